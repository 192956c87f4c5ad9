"""Find the header among titles and comments, and make it and the rows below equally wide.

Two tables of rules do the guessing: `_HEADER_RULES` says which row is the header, and
`_SHORT_HEADER_RULES` what a header lacks if the rows are wider. Each rule serves one kind of file,
and returns None for any other. The first rule that answers decides.
"""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ...errors import InputError
from ...tables.lineage import plain_name
from ...tables.names import are_row_numbers, is_annotation_heading, is_feature_id, is_id_heading
from ...text.formatting import count_of
from .cells import is_number, is_text
from .sheet import SEPARATOR, TextRows, has_content
from .text_sheet import TextSheet

_MAX_FOOTNOTES = 50
_N_ROWS_COMPARED = 100
# A footnote's mark, "Note" or "Source", a definition, four words, or the end of a sentence.
_PROSE = re.compile(r"^[*†‡!]|^(?i:notes?|source)\b|[:=] |(\S+ ){3}| .*[a-z]{4}\.$")


def sheet_of_rows(rows: TextRows, is_annotation_file: bool = False) -> TextSheet:
    """Make a sheet of the header and the rows below it, without comments and footnotes.

    In a file of metadata or taxonomy, a row may leave out its last empty cells, as QIIME 2 allows.
    """
    if not rows.texts:
        raise InputError(f"{rows.name} is empty.")
    header_row = _find_header(rows) if rows.annotation_rows is None else 0
    header = rows.cells(header_row)
    header_line = rows.line_numbers[header_row]
    notes = list(rows.notes)

    body, line_numbers, categorical = _read_body(rows, header_row, len(header))
    n_footnotes = 0 if is_annotation_file else _count_footnotes(body, line_numbers, len(header))
    if n_footnotes:
        notes.append(f"ignored {count_of(n_footnotes, 'line')} below the table")
        del body[-n_footnotes:], line_numbers[-n_footnotes:]
    if not body:
        raise InputError(f"{rows.name} has no rows below its header on line {header_line}.")

    widths = [text.count(SEPARATOR) + 1 for text in body]
    header = _complete_header(header, body, widths, f"{rows.name}, line {header_line}")
    for row, width in enumerate(widths):
        if width != len(header):
            # The last row is more likely cut off than the heading of a section.
            is_heading = width == 1 and row < len(body) - 1 and not re.search(r"\d", body[row])
            location = f"{rows.name}, line {line_numbers[row]}"
            body[row] = _fit_row(body[row], header, is_annotation_file or is_heading, location)

    rows_above = _annotation_above(rows, header_row, len(header))
    if n_titles := header_row - len(rows_above):
        notes.append(f"ignored {count_of(n_titles, 'line')} above the header")
    for cells in rows.annotation_rows or ():
        rows_above.append((cells + [""] * len(header))[: len(header)])
    return TextSheet(
        name=rows.name,
        format=rows.format,
        header=header,
        n_rows=len(body),
        categorical=categorical | rows.annotation_columns,
        rows_above=rows_above,
        notes=notes,
        warnings=rows.warnings,
        body=body,
        line_numbers=[*line_numbers, header_line],
        delimiter=rows.delimiter,
    )


# Which row is the header?


class _Candidates(NamedTuple):
    """The first rows of a file that fill about as many cells as its data does."""

    rows: TextRows
    comments: list[int]  # Those that start with #, up to `first`.
    first: int | None  # The first that does not start with #.
    second: int | None  # The next one after that.


def _comment_that_heads_ids(found: _Candidates) -> int | None:
    """Choose a comment such as `#OTU ID` or `#SampleID`, as QIIME and `biom convert` write it."""
    rows = found.rows
    for row in found.comments:
        # MetaPhlAn puts a `#SampleID` line above its real header, `#clade_name`.
        next_corner = rows.cells(row + 1)[0] if row + 1 < len(rows.texts) else ""
        if is_id_heading(rows.cells(row)[0]) and plain_name(next_corner) != "cladename":
            return row
    return None


def _comment_above_numbers(found: _Candidates) -> int | None:
    """Choose the last comment, whatever it says, if the rows without a # start with data."""
    if not found.comments:
        return None
    if found.first is not None:
        corner, *cells = found.rows.cells(found.first)
        if is_id_heading(corner) or not any(map(is_number, cells)):
            return None
    return found.comments[-1]


def _row_below_wide_title(found: _Candidates) -> int | None:
    """Choose the second row if the first is a title that its commas or spaces cut into cells."""
    if found.first is None or found.second is None:
        return None
    title = found.rows.cells(found.first)[0]
    if not title or is_id_heading(title):
        return None
    corner, *names = found.rows.cells(found.second)
    has_id_heading = is_id_heading(corner) and any(map(is_text, names))
    has_empty_corner = not corner and not any(map(is_number, names))
    is_header = (has_id_heading or has_empty_corner) and not _recurs(found.rows, found.second)
    return found.second if is_header else None


def _recurs(rows: TextRows, row: int) -> bool:
    """Tell whether a row's words stand in the same columns below, as answers do and names don't."""
    words = {(column, cell) for column, cell in enumerate(rows.cells(row)) if is_text(cell)}
    below = range(row + 1, min(row + _N_ROWS_COMPARED, len(rows.texts)))
    return sum(not words.isdisjoint(enumerate(rows.cells(k))) for k in below) > 2


_HEADER_RULES = (_comment_that_heads_ids, _comment_above_numbers, _row_below_wide_title)


def _find_header(rows: TextRows) -> int:
    """Return the header's row. In a plain table, no rule answers, and it is the first wide row."""
    found = _find_candidates(rows)
    for rule in _HEADER_RULES:
        if (row := rule(found)) is not None:
            return row
    return found.first or 0


def _find_candidates(rows: TextRows) -> _Candidates:
    sample = range(len(rows.texts) - 1, -1, -(len(rows.texts) // 20 + 1))
    if not any(SEPARATOR in rows.texts[row] for row in sample):
        raise InputError(
            f"{rows.name} has only one column. Separate cells by tabs, commas or semicolons."
        )
    data = [row for row in sample if not rows.texts[row].startswith("#")] or sample
    n_usual = sorted(_count_filled(rows.cells(row)) for row in data)[len(data) // 2]
    wide_rows = (row for row in range(len(rows.texts)) if _is_wide(rows.cells(row), n_usual))
    comments: list[int] = []
    for row in wide_rows:
        if not rows.cells(row)[0].startswith("#"):
            return _Candidates(rows, comments, row, next(wide_rows, None))
        comments.append(row)
    return _Candidates(rows, comments, None, None)


def _is_wide(cells: list[str], n_usual: int) -> bool:
    """Tell whether a row fills about the usual number of cells. R's header has one fewer."""
    n_filled = _count_filled(cells)
    # One word alone is a title, unless it could be R's header over a single column of values.
    if n_filled == 1 and cells[0] and (len(cells) > 1 or n_usual > 2 or " " in cells[0]):
        return False
    return n_filled >= n_usual - 1 or (2 * n_filled > n_usual and len(cells) >= n_usual - 1)


def _count_filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


# What stands above and below the header?


def _annotation_above(rows: TextRows, header_row: int, width: int) -> list[list[str]]:
    """Return the rows above the header that label its columns, as a row of groups does."""
    return [
        cells[:width]
        for cells in map(rows.cells, range(header_row))
        if len(cells) >= width > 3 and _count_filled(cells[1:]) > 1 and not cells[0].startswith("#")
    ]


def _read_body(
    rows: TextRows, header_row: int, width: int
) -> tuple[list[str], list[int], set[int]]:
    """Return the rows that are no comments, their line numbers, and the categorical columns."""
    body = []
    line_numbers = []
    categorical = set()
    for row in range(header_row + 1, len(rows.texts)):
        text = rows.texts[row]
        if text.startswith("#q2:types"):  # QIIME 2's metadata declares its columns' types.
            types = enumerate(rows.cells(row))
            categorical = {column for column, name in types if name.lower() == "categorical"}
        elif not _is_comment(text, width):
            body.append(text)
            line_numbers.append(rows.line_numbers[row])
    return body, line_numbers, categorical


def _is_comment(text: str, width: int) -> bool:
    """Tell a comment from a row whose id starts with #, which is of full width and has numbers."""
    if not text.lstrip().startswith("#"):
        return False
    cells = text.split(SEPARATOR)
    return len(cells) < width or not any(map(is_number, cells[1:]))


def _count_footnotes(body: list[str], line_numbers: list[int], width: int) -> int:
    """Count the last rows that hold no number, and follow an empty line or read as prose."""
    n_footnotes = 0
    for n_rows in range(1, min(len(body), _MAX_FOOTNOTES)):
        filled = [cell.strip() for cell in body[-n_rows].split(SEPARATOR) if has_content(cell)]
        if any(map(is_number, filled[1:])) or 2 * len(filled) > max(width, 2):
            break
        follows_empty_line = line_numbers[-n_rows] - line_numbers[-n_rows - 1] > 1
        is_prose = _PROSE.search(" ".join(filled)) and not is_feature_id(filled[0])
        if follows_empty_line or (is_prose and n_footnotes == n_rows - 1):
            n_footnotes = n_rows
    return n_footnotes


# What does a header lack that is narrower than its rows?


@dataclass
class _ShortHeader:
    """A header that has fewer names than most rows have cells."""

    names: list[str]  # Without the empty cells at its end.
    written_width: int  # With them.
    body: list[str]
    row_width: int  # The width of most rows.

    @cached_property
    def first_cells(self) -> list[str]:
        return [text.partition(SEPARATOR)[0] for text in self.body]

    @cached_property
    def fullest_row(self) -> list[str]:
        """The cells of the row whose last filled cell lies furthest right, up to that cell."""
        trimmed = (text.rstrip(SEPARATOR + " ") for text in self.body)
        fullest = max(trimmed, key=lambda text: text.count(SEPARATOR))
        return fullest.split(SEPARATOR)[: self.row_width]

    @property
    def n_unnamed(self) -> int:
        """The number of filled columns beyond the header's names."""
        return len(self.fullest_row) - len(self.names)

    @property
    def names_the_ids(self) -> bool:
        """Whether the first name is a heading of ids, and so stands over the right column."""
        return is_id_heading(self.names[0]) and not are_row_numbers(self.first_cells)


def _ranks_without_id_heading(header: _ShortHeader) -> list[str] | None:
    """Add the heading of the ids to a taxonomy from R, whose header starts at `Kingdom`."""
    starts_at_top = plain_name(header.names[0]) in ("domain", "superkingdom", "kingdom", "phylum")
    lacks_one = header.row_width == len(header.names) + 1
    # The first cells are ids if all differ, since features do not each have a kingdom.
    are_ids = len(set(header.first_cells)) == len(header.first_cells) > 2
    return ["", *header.names] if starts_at_top and lacks_one and are_ids else None


def _rows_with_trailing_delimiters(header: _ShortHeader) -> list[str] | None:
    """Add nothing if the rows only end in empty cells, as spreadsheets and mothur write them."""
    return header.names if header.n_unnamed <= 0 else None


def _unnamed_last_columns(header: _ShortHeader) -> list[str] | None:
    """Add empty names at the end of a header that cannot be R's, which lacks only its first."""
    has_cells_for_all = len(header.fullest_row) <= header.written_width
    if header.n_unnamed > 1 or has_cells_for_all or not header.names[0]:
        return header.names + [""] * header.n_unnamed
    return None


def _unnamed_taxonomy(header: _ShortHeader) -> list[str] | None:
    """Add an empty name over a last column of lineages or words that was pasted on without one."""
    last_cell = header.fullest_row[-1]
    is_new_lineage = re.search(";|__", last_cell) and not is_annotation_heading(header.names[-1])
    if is_text(last_cell) and (header.names_the_ids or is_new_lineage):
        return [*header.names, ""]
    return None


def _header_from_r(header: _ShortHeader) -> list[str] | None:
    """Add the heading of the row names, which R's `write.table` leaves out."""
    second_cells = (text.split(SEPARATOR, 2)[1] for text in header.body if SEPARATOR in text)
    if header.names_the_ids and any(map(is_number, second_cells)):
        return None  # The ids have their heading, so some sample lacks its name.
    return ["", *header.names]


_SHORT_HEADER_RULES = (
    _ranks_without_id_heading,
    _rows_with_trailing_delimiters,
    _unnamed_last_columns,
    _unnamed_taxonomy,
    _header_from_r,
)


def _complete_header(
    cells: list[str], body: list[str], widths: list[int], location: str
) -> list[str]:
    """Return the header with a name, perhaps an empty one, for each column that is filled."""
    names = list(cells)
    while len(names) > 1 and not names[-1]:
        names.pop()
    row_width = Counter(widths).most_common(1)[0][0]
    if row_width <= len(names):
        return names
    header = _ShortHeader(names, len(cells), body, row_width)
    for rule in _SHORT_HEADER_RULES:
        if completed := rule(header):
            return completed
    raise InputError(
        f"{location}: the header has {len(names)} cells, and the rows have "
        f"{len(header.fullest_row)}. Add the name that is missing."
    )


def _fit_row(text: str, header: list[str], may_be_short: bool, location: str) -> str:
    """Pad a row that lacks only annotation, or trim one whose extra cells are empty."""
    width = text.count(SEPARATOR) + 1
    if width < len(header):
        lacks_only_annotation = all(is_annotation_heading(k) or not k for k in header[width:])
        if may_be_short or lacks_only_annotation:
            return text + SEPARATOR * (len(header) - width)
    else:
        kept, *extra = text.rsplit(SEPARATOR, width - len(header))
        if not has_content("".join(extra)):
            return kept
    raise InputError(
        f"{location}: this row has {width} cell(s), and the header has {len(header)}. "
        "Check whether the row is cut short or has a stray delimiter."
    )
