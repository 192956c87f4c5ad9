"""Excel workbooks."""

import io
import re
import warnings
from typing import Any

from ...errors import InputError, examples
from ..sheets.rows import GAP, Rows, has_content
from .source import Label, Source, explaining_damage


def read_workbook_rows(source: Source, label: Label) -> Rows:
    import openpyxl  # Slow to import, and seldom needed.

    with explaining_damage(source.name, "Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
        book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
        title = (visible or list(sheets))[0] if label.value is None else label.value
        if title not in sheets:
            raise InputError(
                f"{source.name} has no sheet {title!r}. "
                f"Set {label.setting} to one of: {', '.join(sheets)}."
            )
        sheets[title].reset_dimensions()  # Some programs record them wrongly.
        texts = [GAP.join(map(_text, row)).rstrip(GAP) for row in sheets[title].iter_rows()]

    lines = [line for line, text in enumerate(texts, start=1) if has_content(text)]
    width = max((text.count(GAP) for text in texts), default=0)
    padded = [texts[line - 1] + GAP * (width - texts[line - 1].count(GAP)) for line in lines]
    note = f"read the sheet {title!r}"
    if label.value is None and len(sheets) > 1:
        note += f", the first of {len(sheets)} ({label.setting} chooses from {examples(sheets, 8)})"
    return Rows(source.name, "xlsx", padded, lines, notes=[note])


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and value and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # The id 007, as Excel shows it.
    return str(value).replace(GAP, " ")
