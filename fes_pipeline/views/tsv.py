"""Tables as text that a spreadsheet shows, and never runs."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ..store.atomic_files import replacing


def safe_cell(text: str) -> str:
    """Text as a TSV cell that no spreadsheet runs as a formula."""
    # Text that is marked already gets another mark, so that different texts stay different.
    if re.match(r"'*(\s*[=+\-@]|[\t\r])", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'["\t\n\r,;]', text) else text


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    safe = cache(safe_cell)
    columns = (
        [safe(cell) if isinstance(cell, str) else str(cell) for cell in (name, *cells.tolist())]
        for name, cells in table.astype(object).where(table.notna(), "").items()
    )
    with replacing(path) as file:
        file.writelines("\t".join(row).encode() + b"\n" for row in zip(*columns, strict=True))


def as_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON, which has no NaN."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
