"""Read workbooks: .xlsx, .xls and .ods."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from ...errors import examples
from ..limits import TEXT_COPIES, check_size, explaining_damage
from ..options import PartChoice, choose_by_label
from ..sheets.cells import is_number
from ..sheets.sheet import SEPARATOR, TextRows, has_content
from .input_file import FileKind, InputFile

_STRICT_NAMES = {
    b"purl.oclc.org/ooxml/%s/%s" % name: b"schemas.openxmlformats.org/%s/2006/%s" % name
    for name in ((b"spreadsheetml", b"main"), (b"officeDocument", b"relationships"))
}
_UNSAVED_FORMULA = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_CELL_BYTES = 64  # What calamine holds for each cell of a sheet's rectangle.


def read_workbook_rows(source: InputFile, label: PartChoice) -> TextRows:
    """Read one sheet as rows of equal width.

    calamine is faster, but drops errors and number formats, so openpyxl reads what it can.
    """
    read = _read_xlsx if source.kind is FileKind.WORKBOOK else _read_with_calamine
    with explaining_damage(source.name, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
        rows = read(source, label)
    rows.line_numbers = [
        number for number, text in enumerate(rows.texts, start=1) if has_content(text)
    ]
    texts = [rows.texts[number - 1].rstrip(SEPARATOR) for number in rows.line_numbers]
    width = max((text.count(SEPARATOR) for text in texts), default=0)
    check_size(8 * width * len(texts), source.name, len(source.content))
    rows.texts = [text + SEPARATOR * (width - text.count(SEPARATOR)) for text in texts]
    return rows


def _choose_sheet(
    is_visible: dict[str, bool], read: Callable[[str], list[str]], label: PartChoice, name: str
) -> tuple[str, list[str], str]:
    """Return the title and the rows of the sheet to use, and a note on the choice.

    That is the sheet that the label names, or the first visible one, or the only one with a table.
    """
    titles = list(is_visible)
    if label.value is not None:
        title = choose_by_label(titles, label, name, "sheet")
        return title, read(title), f"read the sheet {title!r}"
    title, *others = [title for title in titles if is_visible[title]] or titles
    texts = read(title)
    reason = f"the first of {len(titles)}"
    if not _has_table(texts, label.is_for_annotation):
        tables = {}
        for other in others:
            other_texts = read(other)
            if _has_table(other_texts, label.is_for_annotation):
                tables[other] = other_texts
        if tables:
            title = choose_by_label(list(tables), label, name, "sheet")
            texts = tables[title]
            reason = "the only one with a table"
    note = f"read the sheet {title!r}"
    if len(titles) > 1:
        note += f", {reason} ({label.setting} chooses from {examples(titles, 8)})"
    return title, texts, note


def _has_table(texts: list[str], is_annotation: bool) -> bool:
    """Tell whether two rows have two numbers each, or in a sheet of annotation, two cells."""
    counts = has_content if is_annotation else is_number
    return sum(sum(map(counts, text.split(SEPARATOR, 500))) > 1 for text in texts[:500]) > 1


def _read_xlsx(source: InputFile, label: PartChoice) -> TextRows:
    import openpyxl  # Slow to import, and seldom needed.

    content = _as_transitional(source.content)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    is_visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}

    def read(title: str) -> list[str]:
        book[title].reset_dimensions()  # Some programs record them wrongly.
        texts = []
        size = 0
        for row in book[title].iter_rows():
            cells = list(map(_text_as_shown, row))
            size += TEXT_COPIES * sum(map(len, cells))  # Many cells may share one long text.
            check_size(size, source.name, 10 * source.n_stored)
            texts.append(SEPARATOR.join(cells).rstrip(SEPARATOR))
        return texts

    title, texts, note = _choose_sheet(is_visible, read, label, source.name)
    rows = TextRows(source.name, "xlsx", texts, [], notes=[note])
    markup = zipfile.ZipFile(io.BytesIO(content)).read(book[title]._worksheet_path)
    unsaved = _UNSAVED_FORMULA.findall(markup) if b"<f" in markup else []
    if unsaved:
        rows.warnings.append(
            f"{len(unsaved):,} formula(s) in {source.name} have no saved value, and were read as "
            f"empty cells: {examples(cell.decode() for cell in unsaved)}. Open the workbook in a "
            "spreadsheet program, and save it again."
        )
    return rows


def _as_transitional(content: bytes) -> bytes:
    """Convert Strict Open XML, which openpyxl cannot read, to the usual form.

    For a table of values, the two differ only in the names of their namespaces.
    """
    archive = zipfile.ZipFile(io.BytesIO(content))
    copy = io.BytesIO()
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


def _read_with_calamine(source: InputFile, label: PartChoice) -> TextRows:
    import python_calamine as calamine

    is_open_document = source.content.startswith(b"PK")
    if is_open_document:
        check_size(_measure_open_document(source.content), source.name)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        sheets = (
            sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        )
        is_visible = {
            sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible for sheet in sheets
        }

        def read(title: str) -> list[str]:
            cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            return [SEPARATOR.join(map(_as_text, row)) for row in cells]

        _, texts, note = _choose_sheet(is_visible, read, label, source.name)
    except calamine.CalamineError as error:
        raise ValueError(f"{error}; if it has a password, save it without") from error
    return TextRows(source.name, "ods" if is_open_document else "xls", texts, [], notes=[note])


def _measure_open_document(content: bytes) -> int:
    """Estimate the memory that an .ods takes, where a few bytes can repeat a cell."""
    n_earlier_cells = n_letters = 0
    row = column = 0  # The position in the current sheet.
    height = width = 0  # The extent of its filled cells.
    row_repeats = cell_repeats = 1

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal n_earlier_cells, row, column, height, width, row_repeats, cell_repeats
        if tag == "table:table":
            n_earlier_cells += height * width
            row = height = width = 0
        elif tag == "table:table-row":
            row_repeats = int(attributes.get("table:number-rows-repeated", 1))
            row += row_repeats
            column = 0
        elif tag.endswith("table-cell"):
            cell_repeats = int(attributes.get("table:number-columns-repeated", 1))
            column += cell_repeats
            if any(name.startswith(("office:", "table:formula")) for name in attributes):
                height = row
                width = max(width, column)

    def count(text: str) -> None:
        nonlocal n_letters
        n_letters += len(text.strip()) * row_repeats * cell_repeats

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.CharacterDataHandler = count
    try:
        with zipfile.ZipFile(io.BytesIO(content)).open("content.xml") as file:
            parser.ParseFile(file)
    except expat.ExpatError as error:
        raise ValueError(error) from error
    return _CELL_BYTES * (n_earlier_cells + height * width) + TEXT_COPIES * n_letters


def _text_as_shown(cell: Any) -> str:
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
    return "" if value is None else str(value).replace(SEPARATOR, " ")
