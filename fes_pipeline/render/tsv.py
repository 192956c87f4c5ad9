"""Tables as text that a spreadsheet shows, and never runs."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ..store.atomic_files import replacing

_BATCH = 2**15


def safe_cell(text: str) -> str:
    """Text as a TSV cell that no spreadsheet runs as a formula."""
    # Text that is marked already gets another mark, so that different texts stay different.
    if re.match(r"'*(\s*[=+\-@]|[\t\r])", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'["\t\n\r,;]', text) else text


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    safe = cache(safe_cell)

    def spell(cells: Iterable[object]) -> list[str]:
        return [safe(cell) if isinstance(cell, str) else str(cell) for cell in cells]

    with replacing(path) as file:
        file.write("\t".join(spell(table.columns)).encode() + b"\n")
        for rows in (table.iloc[at : at + _BATCH] for at in range(0, len(table), _BATCH)):
            filled = rows.astype(object).where(rows.notna(), "")
            lines = zip(*(spell(cells.tolist()) for _, cells in filled.items()), strict=True)
            file.write("".join("\t".join(line) + "\n" for line in lines).encode())


def as_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON, which has no NaN."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
