"""Take the rows of labels out of a table of numbers: groups, taxonomy, and perhaps the real ids.

Spreadsheets, LEfSe and PCL files often have several header rows, and the ids need not be in the
first. `_ID_ROW_RULES` lists the kinds of row that may hold them, and `_HeaderScore` ranks those.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...tables.lineage import LINEAGE_COLUMNS, is_lineage, is_rank_name, plain_name
from ...tables.names import (
    is_id_heading,
    is_sample_heading,
    look_like_features,
    look_like_samples,
    mostly,
    series_pattern,
)
from ...text.formatting import number_repeats
from ..options import ReadOptions
from .cells import is_missing, is_number, is_text
from .sheet import Sheet

# Labels are sought only in the first and last rows, and in fewer of them if the table is wide.
_MAX_LEADING_ROWS = 300
_MAX_TRAILING_ROWS = 10
_MAX_LEADING_CELLS = 2_000_000
# This many columns show whether a row holds words, and this many rows whether a column is data.
_N_PROBED_COLUMNS = 100
_N_PROBED_ROWS = 9
_MAX_ROWS_ABOVE_NUMERIC_IDS = 8
_MIN_NUMERIC_IDS = 9  # Fewer counts could be in rising order by chance.
_PROFILE_HEADINGS = ("cladename", "sampleid", "id", "sample")
_HEADER = -1  # The row number of the sheet's present header.

CellsByRow = dict[int, list[str]]


def split_off_labels(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, dict[str, list[str]]]:
    """Return the sheet under the header that has the ids, and its other rows of labels by name."""
    data_columns = _find_data_columns(sheet) if sheet.may_have_word_rows() else []
    if not data_columns:
        return sheet, {}
    (row_names,) = sheet.texts([0])
    stray_headers = _find_stray_headers(sheet, row_names, data_columns)

    n_leading = min(_MAX_LEADING_ROWS, _MAX_LEADING_CELLS // len(sheet.header) + 5, sheet.n_rows)
    trailing = range(max(sheet.n_rows - _MAX_TRAILING_ROWS, 0), sheet.n_rows)
    searched = {*range(n_leading), *trailing} - stray_headers - options.keep.find(row_names)
    rows = {row: sheet.row(row) for row in sorted(searched)}
    label_rows = _find_rows_of_words(rows, row_names, data_columns)
    # A name that many rows have is a category, such as `sample` or `blank`, and heads no ids.
    n_by_name = Counter(row_names)
    leading = {
        row: cells
        for row, cells in rows.items()
        if row < n_leading and (n_by_name[cells[0]] < 3 or not cells[0])
    }
    id_row = _find_id_row(sheet.header, leading, label_rows, data_columns)

    header = sheet.header
    labels = list(sheet.rows_above)
    if id_row != _HEADER:
        # The old header still names the columns of annotation that the new one leaves empty.
        header = [
            cell if cell or column in data_columns else sheet.header[column]
            for column, cell in enumerate(rows[id_row])
        ]
        labels.append(sheet.header)
        label_rows |= {row for row in rows if row <= id_row}
    labels += [rows[row] for row in sorted(label_rows - {id_row})]
    if removed := label_rows | stray_headers:
        sheet = replace(sheet.without(removed), header=header)
    return sheet, _by_name(labels, data_columns)


def _find_data_columns(sheet: Sheet) -> list[int]:
    """List the columns, after the first, that hold numbers in the lower half of the sheet."""
    rows = np.unique(np.linspace(sheet.n_rows // 2, sheet.n_rows - 1, _N_PROBED_ROWS).astype(int))
    found = []
    for column, cells in enumerate(zip(*map(sheet.row, rows.tolist()), strict=True)):
        distinct = set(cells)
        has_few_words = sum(map(is_text, distinct)) <= len(cells) / 2
        if column > 0 and has_few_words and any(map(is_number, distinct)):
            found.append(column)
    return found


# Which rows hold no data?


def _find_stray_headers(sheet: Sheet, row_names: list[str], data_columns: list[int]) -> set[int]:
    """Find rows such as `clade_name 0 relative_abundance 0`, which merging profiles leaves."""
    found = set()
    for row, name in enumerate(row_names):
        is_short_word = len(name) < 16 and name[-1:].isalpha()  # This test is the faster one.
        if not is_short_word or plain_name(name) not in _PROFILE_HEADINGS:
            continue
        whole_row = sheet.row(row)
        cells = [whole_row[column] for column in data_columns]
        words = [cell for cell in cells if is_text(cell)]
        numbers_are_zeros = all(not cell.strip("0.") for cell in cells if is_number(cell))
        if words and numbers_are_zeros and len(set(words)) < len(cells):
            sheet.notes.append(f"ignored {sheet.locate(row)}, the header of a merged file")
            found.add(row)
    return found


def _find_rows_of_words(
    rows: CellsByRow, row_names: list[str], data_columns: list[int]
) -> set[int]:
    """Find the rows that hold words where the others hold numbers, as a row of groups does.

    A row of a numbered series does not count. It is a sample that failed, and its words are errors.
    """
    n_by_pattern = Counter(map(series_pattern, row_names[:: len(row_names) // 500 + 1]))
    probed = data_columns[:: len(data_columns) // _N_PROBED_COLUMNS + 1]

    def is_in_series(name: str) -> bool:
        pattern = series_pattern(name)
        return n_by_pattern[pattern] >= 3 and "0" in pattern and not is_rank_name(name)

    return {
        row
        for row, cells in rows.items()
        if _are_mostly_words([cells[column] for column in probed]) and not is_in_series(cells[0])
    }


def _are_mostly_words(cells: list[str]) -> bool:
    if all(map(is_number, cells[:: len(cells) // 12 + 1])):
        return False
    # "n.d." stands for a value that was not detected, and is no label.
    n_words = sum(is_text(cell) and plain_name(cell) != "nd" for cell in cells)
    return n_words > 1 and n_words > sum(map(is_number, cells))


# Which row holds the ids?


class _LeadingRow(NamedTuple):
    """One of the first rows under the header."""

    name: str  # Its first cell.
    cells: list[str]  # Those in the columns of data.
    holds_words: bool
    is_under_groups: bool  # It is close under a header that repeats its names.


def _further_header_row(row: _LeadingRow) -> bool:
    """Accept any row of words, as in a spreadsheet with rows for the group, the site and the id."""
    return row.holds_words


def _row_named_as_samples(row: _LeadingRow) -> bool:
    """Accept a row such as LEfSe's `subject_id`, whose ids may be numbers."""
    return is_sample_heading(row.name)


def _id_row_under_groups(row: _LeadingRow) -> bool:
    """Accept a row named `ID` under a header of groups."""
    return row.is_under_groups and plain_name(row.name) == "id"


def _sample_numbers_under_groups(row: _LeadingRow) -> bool:
    """Accept rising whole numbers under a header of groups, as when mice are numbered."""
    if not row.is_under_groups or len(row.cells) < _MIN_NUMERIC_IDS:
        return False
    are_whole = all(cell.isdecimal() for cell in row.cells)
    return are_whole and row.cells == sorted(set(row.cells), key=int)


_ID_ROW_RULES = (
    _further_header_row,
    _row_named_as_samples,
    _id_row_under_groups,
    _sample_numbers_under_groups,
)


class _HeaderScore(NamedTuple):
    """How well a row serves as the header. Earlier fields outweigh later ones."""

    has_unique_names: bool
    has_feature_ids: bool = False
    has_id_heading: bool = False
    is_header_or_has_sample_ids: bool = False


def _find_id_row(
    header: list[str], leading: CellsByRow, label_rows: set[int], data_columns: list[int]
) -> int:
    """Return the row whose cells are most like ids. The earliest wins a tie."""
    header_has_groups = len({header[column] for column in data_columns}) < len(data_columns)
    scores = {_HEADER: _score_as_header(header, data_columns, is_header=True)}
    for row, cells in leading.items():
        candidate = _LeadingRow(
            name=cells[0],
            cells=[cells[column] for column in data_columns],
            holds_words=row in label_rows,
            is_under_groups=header_has_groups and row < _MAX_ROWS_ABOVE_NUMERIC_IDS,
        )
        if any(rule(candidate) for rule in _ID_ROW_RULES):
            scores[row] = _score_as_header(cells, data_columns, is_header=False)
    return max(scores, key=scores.__getitem__)


def _score_as_header(cells: list[str], data_columns: list[int], is_header: bool) -> _HeaderScore:
    """Score a row. One that is not the header yet must meet stricter tests."""
    ids = [cells[column] for column in data_columns]
    name = plain_name(_name_of(cells, data_columns))
    is_taxonomy = not is_header and (is_rank_name(name) or name in LINEAGE_COLUMNS)
    if not all(ids) or len(set(ids)) < len(ids) or is_taxonomy:
        return _HeaderScore(has_unique_names=False, is_header_or_has_sample_ids=is_header)
    if is_header:
        return _HeaderScore(True, look_like_features(ids), is_id_heading(name), True)
    return _HeaderScore(
        has_unique_names=True,
        has_feature_ids=look_like_features(ids) and not mostly(is_lineage, ids),
        has_id_heading=is_id_heading(name) and ("sample" in name or name.endswith("id")),
        is_header_or_has_sample_ids=look_like_samples(ids),
    )


# What do the other rows of labels say?


def _by_name(rows: list[list[str]], data_columns: list[int]) -> dict[str, list[str]]:
    names = [_name_of(cells, data_columns) or f"row {k}" for k, cells in enumerate(rows, 1)]
    filled = (_fill_merged(cells, data_columns) for cells in rows)
    return dict(zip(number_repeats(names, "{} {}"), filled, strict=True))


def _name_of(cells: list[str], data_columns: list[int]) -> str:
    """Return a row's name from its cells left of the data, preferring a heading of ids."""
    names = [cell for cell in cells[: data_columns[0]] if not is_missing(cell)]
    return next(filter(is_id_heading, names), names[0] if names else "")


def _fill_merged(cells: list[str], data_columns: list[int]) -> list[str]:
    """Repeat each group's name to the right, if it stands only over the group's first column."""
    names = [cells[column] for column in data_columns if cells[column]]
    is_sparse = 2 * len(names) <= len(data_columns)
    if not cells[data_columns[0]] or not is_sparse or len(set(names)) < len(names):
        return cells
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled
