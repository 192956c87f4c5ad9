"""Find the header among titles and comments, and square the rows below it."""

import re
from collections import Counter

from ...errors import InputError
from ...tables.lineage import plain_name
from ...tables.names import count_rows_up, heads_ids, is_annotation, is_feature_id
from ...text.formatting import count_of
from .cells import is_number, is_text
from .rows import GAP, Rows, has_content
from .text_sheet import TextSheet

_MOST_FOOTNOTES = 50
_PROSE = re.compile(r"^[*†‡!]|^(?i:notes?|source)\b|[:=] |(\S+ ){3}| .*[a-z]{4}\.$")


def sheet_of_rows(rows: Rows, is_annotation_file: bool = False) -> TextSheet:
    """In metadata and taxonomy, as QIIME 2 allows, a row may leave out its last empty cells."""
    if not rows.texts:
        raise InputError(f"{rows.name} is empty.")
    at = _find_header(rows) if rows.above is None else 0
    header, body, lines, types = rows.cells(at), [], [], []
    for text, line in zip(rows.texts[at + 1 :], rows.lines[at + 1 :], strict=True):
        if text.startswith("#q2:types"):
            types = text.split(GAP)
        elif not _is_comment(text, len(header)):
            body.append(text)
            lines.append(line)
    notes = list(rows.notes)
    if not is_annotation_file and (n_footnotes := _count_footnotes(body, lines, len(header))):
        notes.append(f"ignored {count_of(n_footnotes, 'line')} below the table")
        del body[-n_footnotes:], lines[-n_footnotes:]
    if not body:
        raise InputError(f"{rows.name} has no rows below its header on line {rows.lines[at]}.")
    widths = [text.count(GAP) + 1 for text in body]
    header = _fit_header(header, body, widths, f"{rows.name}, line {rows.lines[at]}")
    # A section's heading may stand alone. The last row is more likely cut off.
    alone = zip(body[:-1], widths, lines, strict=False)
    headings = {line for text, width, line in alone if width == 1 and not re.search(r"\d", text)}
    body = [
        text + GAP * (len(header) - width)
        if width == len(header) or (is_annotation_file and width < len(header)) or line in headings
        else _fit_row(text, header, rows.name, line)
        for text, width, line in zip(body, widths, lines, strict=True)
    ]
    categorical = {
        column for column, kind in enumerate(types) if kind.strip().lower() == "categorical"
    }
    above = [
        cells[: len(header)]
        for cells in map(rows.cells, range(at))
        if len(cells) >= len(header) > 3
        and _count_filled(cells[1:]) > 1
        and not cells[0].startswith("#")
    ]
    if n_titles := at - len(above):
        notes.append(f"ignored {count_of(n_titles, 'line')} above the header")
    return TextSheet(
        name=rows.name,
        format=rows.format,
        header=header,
        n_rows=len(body),
        categorical=categorical | rows.beside,
        above=above + [(cells + [""] * len(header))[: len(header)] for cells in rows.above or ()],
        notes=notes,
        warnings=rows.warnings,
        body=body,
        lines=[*lines, rows.lines[at]],
        delimiter=rows.delimiter,
    )


def _find_header(rows: Rows) -> int:
    sample = range(len(rows.texts) - 1, -1, -(len(rows.texts) // 20 + 1))
    data = [row for row in sample if not rows.texts[row].startswith("#")] or sample
    filled = sorted(_count_filled(rows.cells(row)) for row in data)[len(data) // 2]
    if max(rows.texts[row].count(GAP) for row in sample) == 0:
        raise InputError(
            f"{rows.name} has only one column. Separate cells by tabs, commas or semicolons."
        )

    def is_wide(row: int) -> bool:
        cells = rows.cells(row)
        count = _count_filled(cells)
        if count == 1 and cells[0] and (len(cells) > 1 or filled > 2 or " " in cells[0]):
            return False
        return count >= filled - 1 or (2 * count > filled and len(cells) >= filled - 1)

    def is_all_words(row: int) -> bool:
        return not any(map(is_number, rows.cells(row)[1:]))

    wide = (row for row in range(len(rows.texts)) if is_wide(row))
    commented = None
    for row in wide:
        first = rows.cells(row)[0]
        if not first.startswith("#"):
            if commented is not None and not is_all_words(row) and not heads_ids(first):
                return commented
            following = next(wide, None)
            # A title may have about as many words or commas as the header has cells.
            if following and first and not heads_ids(first):
                corner, *names = rows.cells(following)
                if (heads_ids(corner) and any(map(is_text, names))) or (
                    not corner and is_all_words(following)
                ):
                    return following
            return row
        if heads_ids(first) and not _is_followed_by_heading(rows, row):
            return row
        commented = row
    return commented or 0


def _is_followed_by_heading(rows: Rows, row: int) -> bool:
    """MetaPhlAn puts a `#SampleID` line above its `#clade_name` header."""
    return row + 1 < len(rows.texts) and plain_name(rows.cells(row + 1)[0]) == "cladename"


def _count_filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _is_comment(text: str, width: int) -> bool:
    """An id may start with # too, but then its row is as wide as the rest and has numbers."""
    if not text.lstrip().startswith("#"):
        return False
    cells = text.split(GAP)
    return len(cells) < width or not any(map(is_number, cells[1:]))


def _count_footnotes(body: list[str], lines: list[int], width: int) -> int:
    """The last rows, if they hold no number, and are set apart by a gap or read as prose."""
    count = 0
    for n_rows in range(1, min(len(body), _MOST_FOOTNOTES)):
        filled = [cell.strip() for cell in body[-n_rows].split(GAP) if has_content(cell)]
        if any(map(is_number, filled[1:])) or 2 * len(filled) > max(width, 2):
            break
        is_prose = _PROSE.search(" ".join(filled)) and not is_feature_id(filled[0])
        if lines[-n_rows] - lines[-n_rows - 1] > 1 or (is_prose and count == n_rows - 1):
            count = n_rows
    return count


def _fit_header(header: list[str], body: list[str], widths: list[int], place: str) -> list[str]:
    """Drop empty cells at its end, and add the one that R leaves out."""
    written_width = len(header)
    while len(header) > 1 and not header[-1]:
        header = header[:-1]
    width = Counter(widths).most_common(1)[0][0]
    if width <= len(header):
        return header
    firsts = [text.partition(GAP)[0] for text in body]
    is_top_rank = plain_name(header[0]) in ("domain", "superkingdom", "kingdom", "phylum")
    if is_top_rank and width == len(header) + 1 and len(set(firsts)) == len(firsts) > 2:
        return ["", *header]  # Each feature cannot have a kingdom of its own.
    extents = [text.rstrip(GAP + " ").count(GAP) + 1 for text in body]
    extent = min(max(extents), width)
    if extent <= len(header):
        return header
    last = body[extents.index(max(extents))].split(GAP)[extent - 1]
    seconds = (text.split(GAP, 2)[1] for text in body if GAP in text)
    names_ids = heads_ids(header[0]) and not count_rows_up(firsts)
    lacks_last_name = is_text(last) and (
        names_ids or (bool(re.search(";|__", last)) and not is_annotation(header[-1]))
    )
    if extent > len(header) + 1 or extent <= written_width or not header[0] or lacks_last_name:
        return header + [""] * (extent - len(header))
    if names_ids and any(map(is_number, seconds)):
        raise InputError(
            f"{place}: the header has {len(header)} cells, and the rows have {extent}. "
            "Add the name that is missing."
        )
    return ["", *header]


def _fit_row(text: str, header: list[str], name: str, line: int) -> str:
    extra = text.count(GAP) + 1 - len(header)
    if extra < 0 and all(is_annotation(heading) or not heading for heading in header[extra:]):
        return text + GAP * -extra
    kept, *rest = text.rsplit(GAP, max(extra, 0))
    if extra > 0 and not has_content("".join(rest)):
        return kept
    raise InputError(
        f"{name}, line {line}: this row has {len(header) + extra} cell(s), and the header has "
        f"{len(header)}. Check whether the row is cut short or has a stray delimiter."
    )
