"""Rows of labels among a table's rows of numbers: groups, taxonomy, and perhaps the real ids."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...tables.lineage import LINEAGE_COLUMNS, is_lineage, is_rank_name, plain_name
from ...text.formatting import number_repeats
from ..options import Reading
from .cells import is_missing, is_number, is_text
from .names import heads_ids, heads_samples, look_like_features, look_like_samples, mostly, stem_of
from .sheet import Sheet

_MOST_LEADING, _MOST_TRAILING, _MOST_CELLS = 300, 10, 2_000_000
_PROFILE_HEADINGS = ("cladename", "sampleid", "id", "sample")
_PROBED_COLUMNS, _PROBED_ROWS = 100, 9
_MOST_ABOVE_IDS = 8


class LabelRows(NamedTuple):
    sheet: Sheet  # Without them, and under the header that has the ids.
    rows: dict[str, list[str]]  # By name; each is as wide as the header.
    fences: list[int]  # The rows of `sheet` that followed one.


def split_off_labels(sheet: Sheet, reading: Reading) -> LabelRows:
    if not sheet.may_have_word_rows() or not (data := _find_number_columns(sheet)):
        return LabelRows(sheet, {}, [])
    n_leading = min(_MOST_LEADING, _MOST_CELLS // len(sheet.header) + 5, sheet.n_rows)
    (firsts,) = sheet.texts([0])
    slipped = _find_slipped_headers(sheet, firsts, data)
    ends = {*range(n_leading), *range(max(sheet.n_rows - _MOST_TRAILING, 0), sheet.n_rows)}
    cells = {row: sheet.row(row) for row in sorted(ends - slipped - reading.keep.find(firsts))}
    # A sample that failed is one of a numbered series, and its words are errors.
    series = Counter(map(stem_of, firsts[:: len(firsts) // 500 + 1]))
    probed = data[:: len(data) // _PROBED_COLUMNS + 1]
    labels = [
        row
        for row, own in cells.items()
        if _is_words([own[k] for k in probed])
        and (series[stem_of(own[0])] < 3 or "0" not in stem_of(own[0]) or is_rank_name(own[0]))
    ]
    rivals = [
        row for row in cells if row < n_leading and (row in labels or heads_samples(firsts[row]))
    ]
    if len({sheet.header[k] for k in data}) < len(data):  # It has groups, so ids may be numbers.
        rivals += [
            row
            for row in cells
            if row < _MOST_ABOVE_IDS
            and _numbers_samples(firsts[row], [cells[row][k] for k in data])
        ]
    best = _choose_header({-1: sheet.header} | {row: cells[row] for row in rivals}, data)
    header, found = sheet.header, [*sheet.above]
    if best >= 0:
        header = [
            own or old * (k not in data)
            for k, (own, old) in enumerate(zip(cells[best], header, strict=True))
        ]
        found.append(sheet.header)
        labels = sorted({*labels, *(row for row in cells if row <= best)})
    found += [cells[row] for row in labels if row != best]
    names = [_name_of(own, data[0]) or f"row {k}" for k, own in enumerate(found, 1)]
    rows = dict(
        zip(number_repeats(names, "{} {}"), (_fill_merged(own, data) for own in found), strict=True)
    )
    gone = sorted({*labels, *slipped})
    fences = [row - place for place, row in enumerate(gone) if row in labels]
    return LabelRows(
        replace(sheet.without({*gone}), header=header) if gone else sheet, rows, fences
    )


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
        cells[at] for at in np.maximum.accumulate([k * bool(cell) for k, cell in enumerate(cells)])
    ]
