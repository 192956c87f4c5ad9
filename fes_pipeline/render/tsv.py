"""Write cells that a spreadsheet shows and never runs, and that XML can hold."""

import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from ..store.atomic_files import replacing

_BATCH = 2**15
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def safe_cell(text: str) -> str:
    """Turn text into a TSV cell that no spreadsheet runs as a formula."""
    # An apostrophe marks it as text. One that has a mark gets another, so texts stay distinct.
    if re.match(r"'*(\s*[=+\-@]|[\t\r])", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'["\t\n\r,;]', text) else text


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    with replacing(path) as file:
        write_cells(table, file)


def write_cells(table: pd.DataFrame, file: BinaryIO) -> None:
    safe = cache(safe_cell)

    def format_cells(cells: Iterable[object]) -> list[str]:
        return [safe(cell) if isinstance(cell, str) else str(cell) for cell in cells]

    file.write("\t".join(format_cells(table.columns)).encode() + b"\n")
    for start in range(0, len(table), _BATCH):
        rows = table.iloc[start : start + _BATCH]
        filled = rows.astype(object).where(rows.notna(), "")
        lines = zip(*(format_cells(cells.tolist()) for _, cells in filled.items()), strict=True)
        file.write("".join("\t".join(line) + "\n" for line in lines).encode())


def as_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Turn a table into rows for JSON, with None in place of NaN."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def as_portable(value: Any) -> Any:
    """Make a value that igraph and Excel can read: neither takes subnormal numbers."""
    if isinstance(value, str):
        return as_xml_text(value)
    return 0.0 if isinstance(value, float) and abs(value) < sys.float_info.min else value


def as_xml_text(text: str) -> str:
    """Replace the characters that XML cannot hold."""
    return _NOT_XML.sub("\ufffd", text)
