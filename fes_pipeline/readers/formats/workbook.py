"""Workbooks: .xlsx, .xls and .ods."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from ...errors import examples
from ..limits import TEXT_COPIES, check_size, explaining_damage
from ..options import Label, choose_by_label
from ..sheets.cells import is_number
from ..sheets.rows import GAP, Rows, has_content
from .source import Kind, Source

_STRICT_NAMES = {
    b"purl.oclc.org/ooxml/%s/%s" % name: b"schemas.openxmlformats.org/%s/2006/%s" % name
    for name in ((b"spreadsheetml", b"main"), (b"officeDocument", b"relationships"))
}
_UNSAVED_FORMULA = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_CELL_BYTES = 64  # What calamine holds for each cell of a sheet's rectangle.


def read_workbook_rows(source: Source, label: Label) -> Rows:
    """calamine is faster, but drops errors and number formats, so openpyxl reads what it can."""
    read = _read_xlsx if source.kind is Kind.WORKBOOK else _read_with_calamine
    with explaining_damage(source.name, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
        rows = read(source, label)
    rows.lines = [line for line, text in enumerate(rows.texts, start=1) if has_content(text)]
    texts = [rows.texts[line - 1].rstrip(GAP) for line in rows.lines]
    width = max((text.count(GAP) for text in texts), default=0)
    check_size(8 * width * len(texts), source.name, len(source.content))
    rows.texts = [text + GAP * (width - text.count(GAP)) for text in texts]
    return rows


def _choose_sheet(
    is_visible: dict[str, bool], read: Callable[[str], list[str]], label: Label, name: str
) -> tuple[str, list[str], str]:
    """The first visible sheet, or else the only one with a table: its title, rows and a note."""
    titles = list(is_visible)
    if label.value is not None:
        title = choose_by_label(titles, label, name, "sheet")
        return title, read(title), f"read the sheet {title!r}"
    title, *others = [title for title in titles if is_visible[title]] or titles
    texts, which = read(title), f"the first of {len(titles)}"
    needs_numbers = label.setting not in ("input.taxonomy_label", "input.metadata_label")
    if not _has_table(texts, needs_numbers):
        tables = {k: own for k in others if _has_table(own := read(k), needs_numbers)}
        if tables:
            title = choose_by_label(list(tables), label, name, "sheet")
            texts, which = tables[title], "the only one with a table"
    choice = f", {which} ({label.setting} chooses from {examples(titles, 8)})" if titles[1:] else ""
    return title, texts, f"read the sheet {title!r}{choice}"


def _has_table(texts: list[str], needs_numbers: bool) -> bool:
    """Two rows with two numbers each; or in a file of annotation, with two cells."""
    test = is_number if needs_numbers else has_content
    return sum(sum(map(test, text.split(GAP, 500))) > 1 for text in texts[:500]) > 1


def _read_xlsx(source: Source, label: Label) -> Rows:
    import openpyxl  # Slow to import, and seldom needed.

    content = _as_transitional(source.content)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    is_visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}

    def read(title: str) -> list[str]:
        book[title].reset_dimensions()  # Some programs record them wrongly.
        texts, size = [], 0
        for cells in ([*map(_text, row)] for row in book[title].iter_rows()):
            size += TEXT_COPIES * sum(map(len, cells))  # Many cells may share one long text.
            check_size(size, source.name, 10 * source.n_stored)
            texts.append(GAP.join(cells).rstrip(GAP))
        return texts

    title, texts, note = _choose_sheet(is_visible, read, label, source.name)
    rows = Rows(source.name, "xlsx", texts, [], notes=[note])
    markup = zipfile.ZipFile(io.BytesIO(content)).read(book[title]._worksheet_path)
    if unsaved := b"<f" in markup and _UNSAVED_FORMULA.findall(markup):
        rows.warnings.append(
            f"{len(unsaved):,} formula(s) in {source.name} have no saved value, and were read as "
            f"empty cells: {examples(cell.decode() for cell in unsaved)}. Open the workbook in a "
            "spreadsheet program, and save it again."
        )
    return rows


def _as_transitional(content: bytes) -> bytes:
    """Strict Open XML differs, for a table of values, only in the names of its namespaces."""
    archive, copy = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    if not any(name in archive.read("xl/workbook.xml") for name in _STRICT_NAMES):
        return content
    with zipfile.ZipFile(copy, "w") as renamed:
        for member in archive.namelist():
            part = (
                archive.read(member)
                .replace(b' conformance="strict"', b"")
                .replace(b' dateCompatibility="0"', b"")
            )
            for strict, usual in _STRICT_NAMES.items():
                part = part.replace(strict, usual)
            renamed.writestr(member, part)
    return copy.getvalue()


def _read_with_calamine(source: Source, label: Label) -> Rows:
    import python_calamine as calamine

    is_open_document = source.content.startswith(b"PK")
    if is_open_document:
        check_size(_measure_open_document(source.content), source.name)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        sheets = (s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet)
        is_visible = {s.name: s.visible == calamine.SheetVisibleEnum.Visible for s in sheets}

        def read(title: str) -> list[str]:
            cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            return [GAP.join(map(_as_text, row)) for row in cells]

        _, texts, note = _choose_sheet(is_visible, read, label, source.name)
    except calamine.CalamineError as error:
        raise ValueError(f"{error}; if it has a password, save it without") from error
    return Rows(source.name, "ods" if is_open_document else "xls", texts, [], notes=[note])


def _measure_open_document(content: bytes) -> int:
    """A few bytes can repeat a cell over a whole sheet."""
    total = row = column = height = width = n_letters = 0
    repeats = [1, 1]  # Of the row, and of the cell.

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal total, row, column, height, width
        if tag == "table:table":
            total, row, height, width = total + height * width, 0, 0, 0
        elif tag == "table:table-row":
            repeats[0] = int(attributes.get("table:number-rows-repeated", 1))
            row, column = row + repeats[0], 0
        elif tag.endswith("table-cell"):
            repeats[1] = int(attributes.get("table:number-columns-repeated", 1))
            column += repeats[1]
            if any(name.startswith(("office:", "table:formula")) for name in attributes):
                height, width = row, max(width, column)

    def count(text: str) -> None:
        nonlocal n_letters
        n_letters += len(text.strip()) * repeats[0] * repeats[1]

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = start, count
    try:
        with zipfile.ZipFile(io.BytesIO(content)).open("content.xml") as file:
            parser.ParseFile(file)
    except expat.ExpatError as error:
        raise ValueError(error) from error
    return _CELL_BYTES * (total + height * width) + TEXT_COPIES * n_letters


def _text(cell: Any) -> str:
    text = _as_text(cell.value)
    if (
        cell.value
        and cell.data_type == "n"
        and text.isdecimal()
        and re.fullmatch("00+", cell.number_format)
    ):
        return text.zfill(len(cell.number_format))  # The id 007, as Excel shows it.
    return text


def _as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return "" if value is None else str(value).replace(GAP, " ")
