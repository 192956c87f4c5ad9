"""Write cells that a spreadsheet shows and never runs, and that XML can hold."""

import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from ..store.atomic_files import replacing

_BATCH = 2**15
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NEEDS_QUOTES = re.compile(r'["\t\n\r,;]')
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def safe_cell(text: str) -> str:
    """Turn text into a TSV cell that no spreadsheet runs as a formula."""
    # An apostrophe marks it as text. One that has a mark gets another, so texts stay distinct.
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    with replacing(path) as file:
        write_cells(table, file)


def write_cells(table: pd.DataFrame, file: BinaryIO) -> None:
    safe = cache(safe_cell)

    def format_cells(cells: Iterable[object]) -> list[str]:
        return [safe(cell) if isinstance(cell, str) else str(cell) for cell in cells]

    def format_column(column: pd.Series) -> list[str]:
        is_numeric = column.dtype.kind in "biuf"
        texts = list(map(str, column.tolist())) if is_numeric else format_cells(column.tolist())
        for row in np.flatnonzero(column.isna()).tolist():
            texts[row] = ""
        return texts

    file.write("\t".join(format_cells(table.columns)).encode() + b"\n")
    for start in range(0, len(table), _BATCH):
        columns = (
            format_column(column) for _, column in table.iloc[start : start + _BATCH].items()
        )
        lines = map("\t".join, zip(*columns, strict=True))
        file.write("\n".join([*lines, ""]).encode())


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
