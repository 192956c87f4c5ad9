"""Text formats that say where their table lies: GCT and GEO's series matrix."""

from dataclasses import replace

from ...errors import InputError
from ..sheets.rows import GAP, Rows

_GEO_BEGIN, _GEO_END = "!series_matrix_table_begin", "!series_matrix_table_end"


def unframe_rows(rows: Rows) -> Rows:
    """Cut out the table, and leave other rows as they are."""
    if len(rows.texts) > 2 and rows.cells(0)[0] in ("#1.2", "#1.3"):
        return _unframe_gct(rows)
    if rows.texts and rows.texts[0].startswith("!"):
        return _unframe_geo(rows)
    return rows


def _unframe_gct(rows: Rows) -> Rows:
    sizes = [int(cell) for cell in rows.texts[1].split() if cell.isdecimal()]
    n_rows, n_columns, n_beside, n_above = [*sizes, 1, 0][:4] if len(sizes) in (2, 4) else (-1,) * 4
    header = rows.texts[2].rstrip().split(GAP)
    if (len(rows.texts), len(header)) != (3 + n_above + n_rows, 1 + n_beside + n_columns):
        raise InputError(
            f"{rows.name}, line {rows.lines[1]}: these sizes are not those of the GCT table below. "
            "Check whether the file is cut short."
        )
    above = [rows.cells(row) for row in range(3, 3 + n_above)]
    body = slice(3 + n_above, None)
    texts, lines = [rows.texts[2], *rows.texts[body]], [rows.lines[2], *rows.lines[body]]
    return replace(
        rows,
        format="gct",
        texts=texts,
        lines=lines,
        above=above,
        beside=set(range(1, 1 + n_beside)),
    )


def _unframe_geo(rows: Rows) -> Rows:
    marks = [text.partition(GAP)[0].strip() for text in rows.texts]
    if _GEO_BEGIN not in marks:
        return rows
    if _GEO_END not in marks:
        raise InputError(f"{rows.name} lacks the line {_GEO_END}. Check whether it is cut short.")
    start, stop = marks.index(_GEO_BEGIN) + 1, marks.index(_GEO_END)
    if stop - start < 2:
        raise InputError(
            f"{rows.name} describes its samples, but has no values. GEO keeps those of "
            "sequencing studies in supplementary files."
        )
    above = [
        _geo_annotation(rows.cells(row))
        for row in range(start)
        if marks[row].startswith("!Sample_")
    ]
    return replace(
        rows, format="geo", texts=rows.texts[start:stop], lines=rows.lines[start:stop], above=above
    )


def _geo_annotation(cells: list[str]) -> list[str]:
    """A row of characteristics, such as `tissue: gut`, is named after them."""
    name, *values = cells
    keys = {value.partition(": ")[0] for value in values if value}
    if "characteristics" in name and len(keys) == 1 and any(": " in value for value in values):
        return [keys.pop(), *(value.partition(": ")[2] for value in values)]
    return [name.removeprefix("!Sample_"), *values]
