"""Write all tables of a run as one Excel workbook, for a paper's supplement."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any, BinaryIO

import pandas as pd

from ..settings.yaml_file import as_yaml
from ..store.stored_run import StoredRun
from .section import Section, applying, list_files
from .tsv import as_portable, as_xml_text

# These are Excel's limits.
MOST_ROWS = 1_048_575  # Below the header.
_MOST_COLUMNS = 16_384
_MOST_LETTERS = 32_767  # In a cell.


def write_workbook(sections: Sequence[Section], run: StoredRun, file: BinaryIO) -> None:
    """Write a sheet for each table of the run, one with its settings, and one of definitions."""
    import openpyxl  # It is slow to import, and seldom needed.

    # The network comes first, since Excel opens on the first sheet and pandas reads only that.
    network_first = sorted(sections, key=_has_edges, reverse=True)
    tables = {}
    definitions = []
    for section in network_first:
        for output in list_files([section], run.summary):
            make_sheet = output.sheet or output.table
            if make_sheet and (table := make_sheet(run)) is not None:
                tables[output.stem] = table
                for column in table.columns[:_MOST_COLUMNS]:
                    definitions.append((output.stem, column, _define(column, [section, *sections])))
    book = openpyxl.Workbook(write_only=True)
    for title, table in tables.items():
        _write_sheet(book.create_sheet(title), table.iloc[:MOST_ROWS, :_MOST_COLUMNS])
    _write_sheet(book.create_sheet("settings"), _list_settings(run, sections, _note_cuts(tables)))
    headings = ["sheet", "column", "meaning"]
    _write_sheet(book.create_sheet("columns"), pd.DataFrame(definitions, columns=headings), 150)
    book.save(file)


def _define(column: str, sections: Sequence[Section]) -> str:
    """Return the column's meaning by the first section that knows it."""
    for section in sections:
        for pattern, meaning in section.columns.items():
            if fnmatchcase(column, pattern):
                return meaning
    return ""


def _has_edges(section: Section) -> bool:
    return any(file.follows_edges for file in section.files)


def _note_cuts(tables: dict[str, pd.DataFrame]) -> list[str]:
    return [
        f"The sheet {title} has {most:,} of {size:,} {what}, which is Excel's limit; {title}.tsv "
        "has all."
        for title, table in tables.items()
        for size, most, what in zip(
            table.shape, (MOST_ROWS, _MOST_COLUMNS), ("rows", "columns"), strict=True
        )
        if size > most
    ]


def leading_with(table: pd.DataFrame, first: list[str]) -> pd.DataFrame:
    """Move these columns to the front."""
    return table[[*first, *table.columns.drop(first)]]


def _list_settings(run: StoredRun, sections: Sequence[Section], notes: list[str]) -> pd.DataFrame:
    summary = run.summary
    rows: list[tuple[str, object]] = [("fes-pipeline", summary["versions"]["fes-pipeline"])]
    rows += [
        (key, summary[key]) for key in ("n_samples", "n_features", "n_tested", "n_significant")
    ]
    for section in applying(sections, summary):
        rows += section.workbook_notes(run)
    rows += [("note", note) for note in notes]
    for name, given in summary["settings"].items():
        named = (
            {f"{name}.{key}": value for key, value in given.items()}
            if isinstance(given, dict)
            else {name: given}
        )
        rows += [
            (key, as_yaml(value) if isinstance(value, list | dict) else value)
            for key, value in named.items()
        ]
    return pd.DataFrame(rows, columns=["setting", "value"], dtype=object)


def _write_sheet(sheet: Any, table: pd.DataFrame, most_width: int = 45) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def as_cell(value: Any) -> Any:
        if not isinstance(value, str):
            return as_portable(value)
        # Excel reads _x0041_ as an escape, and openpyxl takes = for a formula and # for an error.
        text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", as_xml_text(value))[:_MOST_LETTERS]
        if not text.startswith(tuple("=+-@#")):
            return text
        cell = WriteOnlyCell(sheet, text)
        cell.data_type, cell.quotePrefix = "s", True
        return cell

    cells = table.astype(object).where(table.notna(), None)
    header = []
    for place, name in enumerate(cells, 1):
        widest = max(len(text) for text in [name, *cells[name][:200]] if isinstance(text, str))
        sheet.column_dimensions[get_column_letter(place)].width = min(
            max(widest + 3, 12), most_width
        )
        header.append(WriteOnlyCell(sheet, as_xml_text(name)))
        header[-1].font = Font(bold=True)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(cells) + 1}"
    sheet.append(header)
    for row in cells.itertuples(index=False):
        sheet.append(list(map(as_cell, row)))
