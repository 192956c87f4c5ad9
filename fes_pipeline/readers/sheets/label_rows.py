"""Rows of labels among a table's rows of numbers: groups, taxonomy, and perhaps the real ids."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...tables.lineage import LINEAGE_COLUMNS, is_lineage, is_rank_name, plain_name
from ...tables.names import (
    heads_ids,
    heads_samples,
    look_like_features,
    look_like_samples,
    mostly,
    stem_of,
)
from ...text.formatting import number_repeats
from ..options import Reading
from .cells import is_missing, is_number, is_text
from .sheet import Sheet

_MOST_LEADING, _MOST_TRAILING, _MOST_CELLS = 300, 10, 2_000_000
_PROFILE_HEADINGS = ("cladename", "sampleid", "id", "sample")
_PROBED_COLUMNS, _PROBED_ROWS = 100, 9
_MOST_ABOVE_IDS = 8
_HEADER = -1
Rows = dict[int, list[str]]


def split_off_labels(sheet: Sheet, reading: Reading) -> tuple[Sheet, dict[str, list[str]]]:
    """The sheet without them, under the header that has the ids; and those rows, by name."""
    if not sheet.may_have_word_rows() or not (data := _find_number_columns(sheet)):
        return sheet, {}
    n_leading = min(_MOST_LEADING, _MOST_CELLS // len(sheet.header) + 5, sheet.n_rows)
    (firsts,) = sheet.texts([0])
    slipped = _find_slipped_headers(sheet, firsts, data)
    ends = {*range(n_leading), *range(max(sheet.n_rows - _MOST_TRAILING, 0), sheet.n_rows)}
    rows = {row: sheet.row(row) for row in sorted(ends - slipped - reading.keep.find(firsts))}
    labels = _find_rows_of_words(rows, firsts, data)
    leading = {row: cells for row, cells in rows.items() if row < n_leading}
    best = _choose_header({_HEADER: sheet.header} | _rivals(leading, labels, sheet, data), data)
    header, found = sheet.header, [*sheet.above]
    if best != _HEADER:
        header = [own if own or k in data else header[k] for k, own in enumerate(rows[best])]
        found.append(sheet.header)
        labels |= {row for row in rows if row <= best}
    found += [rows[row] for row in sorted(labels - {best})]
    if gone := labels | slipped:
        sheet = replace(sheet.without(gone), header=header)
    return sheet, _by_name(found, data)


def _by_name(rows: list[list[str]], data: list[int]) -> dict[str, list[str]]:
    names = [_name_of(cells, data[0]) or f"row {k}" for k, cells in enumerate(rows, 1)]
    filled = (_fill_merged(cells, data) for cells in rows)
    return dict(zip(number_repeats(names, "{} {}"), filled, strict=True))


def _find_rows_of_words(rows: Rows, firsts: list[str], data: list[int]) -> set[int]:
    """But for one of a numbered series: that is a sample that failed, and its words are errors."""
    series = Counter(map(stem_of, firsts[:: len(firsts) // 500 + 1]))
    probed = data[:: len(data) // _PROBED_COLUMNS + 1]

    def is_numbered(name: str) -> bool:
        return series[stem_of(name)] >= 3 and "0" in stem_of(name) and not is_rank_name(name)

    wordy = (row for row, cells in rows.items() if _is_words([cells[k] for k in probed]))
    return {row for row in wordy if not is_numbered(rows[row][0])}


def _rivals(leading: Rows, labels: set[int], sheet: Sheet, data: list[int]) -> Rows:
    """The rows that may hold the ids. Under a header of groups, those may be numbers."""
    has_groups = len({sheet.header[k] for k in data}) < len(data)

    def may_hold_ids(row: int, cells: list[str]) -> bool:
        if row in labels or heads_samples(cells[0]):
            return True
        is_near = has_groups and row < _MOST_ABOVE_IDS
        return is_near and _numbers_samples(cells[0], [cells[k] for k in data])

    return {row: cells for row, cells in leading.items() if may_hold_ids(row, cells)}


def _numbers_samples(name: str, cells: list[str]) -> bool:
    if plain_name(name) == "id":
        return True
    is_whole = len(cells) > _MOST_ABOVE_IDS and all(cell.isdecimal() for cell in cells)
    return is_whole and cells == sorted(set(cells), key=int)


def _choose_header(rows: dict[int, list[str]], data: list[int]) -> int:
    """The row whose cells are most like ids. Row -1, the header so far, wins a draw."""

    def merit(row: int) -> tuple[bool, ...]:
        ids, name = [rows[row][k] for k in data], plain_name(_name_of(rows[row], data[0]))
        is_taxonomy = row >= 0 and (is_rank_name(name) or name in LINEAGE_COLUMNS)
        if not all(ids) or len(set(ids)) < len(ids) or is_taxonomy:
            return False, row < 0
        is_named_so = heads_ids(name) and (row < 0 or "sample" in name or name.endswith("id"))
        is_features = look_like_features(ids) and (row < 0 or not mostly(is_lineage, ids))
        return True, is_features, is_named_so, row < 0 or look_like_samples(ids)

    return max(rows, key=merit)


def _find_number_columns(sheet: Sheet) -> list[int]:
    rows = np.unique(np.linspace(sheet.n_rows // 2, sheet.n_rows - 1, _PROBED_ROWS).astype(int))
    found = []
    for column, cells in enumerate(zip(*map(sheet.row, rows.tolist()), strict=True)):
        distinct = set(cells)
        if (
            column
            and any(map(is_number, distinct))
            and sum(map(is_text, distinct)) <= len(cells) / 2
        ):
            found.append(column)
    return found


def _is_words(cells: list[str]) -> bool:
    if all(map(is_number, cells[:: len(cells) // 12 + 1])):
        return False
    n_words = sum(is_text(cell) and plain_name(cell) != "nd" for cell in cells)
    return n_words > 1 and n_words > sum(map(is_number, cells))


def _find_slipped_headers(sheet: Sheet, firsts: list[str], data: list[int]) -> set[int]:
    """Merging profiles leaves a row such as `clade_name 0 relative_abundance 0`."""
    slipped = set()
    for row in (row for row, name in enumerate(firsts) if len(name) < 16 and name[-1:].isalpha()):
        if plain_name(firsts[row]) in _PROFILE_HEADINGS:
            own = sheet.row(row)
            cells = [own[k] for k in data]
            words = [cell for cell in cells if is_text(cell)]
            is_filler = all(not cell.strip("0.") for cell in cells if is_number(cell))
            if words and is_filler and len(set(words)) < len(cells):
                sheet.notes.append(f"ignored {sheet.locate(row)}, the header of a merged file")
                slipped.add(row)
    return slipped


def _name_of(cells: list[str], first_data: int) -> str:
    names = [cell for cell in cells[:first_data] if not is_missing(cell)]
    return next((name for name in names if heads_ids(name)), names[0] if names else "")


def _fill_merged(cells: list[str], data: list[int]) -> list[str]:
    """A group's name often stands only over its first column."""
    filled = [cells[k] for k in data if cells[k]]
    if not cells[data[0]] or 2 * len(filled) > len(data) or len(set(filled)) < len(filled):
        return cells
    return [
        cells[at]
        for at in np.maximum.accumulate([k if cell else 0 for k, cell in enumerate(cells)])
    ]
