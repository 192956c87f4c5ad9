"""Leave out lines of numbers that are not data: a total, a length, the pH beside taxa.

A line goes where the signs are clear, and otherwise stays with a warning.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import examples
from ..tables.matrix import Lines, Matrix
from ..tables.table import FEATURES_AS_ROWS
from .options import Reading
from .sheets.names import is_feature_id
from .stray_signs import Findings, judge_copies, judge_features, judge_samples, judge_totals

_FEATURES, _SAMPLES = 0, 1


def drop_strays(matrix: Matrix, name: str, reading: Reading) -> None:
    """The matrix has features as rows. What was measured on samples moves to their annotation."""
    kinds = ("row", "column") if matrix.orientation == FEATURES_AS_ROWS else ("column", "row")
    doubtful: tuple[set[str], set[str]] = set(), set()

    def lines(axis: int) -> Lines:
        return matrix.columns if axis else matrix.rows

    def drop(axis: int, places: set[int], messages: list[str], message: str) -> None:
        if gone := sorted(places - reading.keep.find(lines(axis).ids)):
            listed = examples((lines(axis).ids[at] for at in gone), 12)
            messages.append(message.replace("{}", f"{kinds[axis]}(s) {listed}", 1))
            _set_aside(matrix, axis, gone)

    def judge(axis: int, method: Callable[[Any, Lines], Findings]) -> set[int]:
        found = method(matrix.values.T if axis else matrix.values, lines(axis))
        doubtful[axis].update(lines(axis).ids[at] for at in found.doubtful)
        return found.clear

    for axis in (_FEATURES, _SAMPLES):
        drop(
            axis,
            reading.ignore.find(lines(axis).ids),
            matrix.notes,
            "ignored the {} (input.ignore)",
        )
    if matrix.is_all_data or 0 in matrix.values.shape:
        return
    note = "ignored the {}, which describe features (see input.keep)"
    drop(_SAMPLES, judge(_SAMPLES, judge_samples), matrix.notes, note)
    note = "ignored the {}, which repeat the others as shares (see input.keep)"
    drop(_SAMPLES, judge(_SAMPLES, judge_copies), matrix.notes, note)
    # A second table may well be sample metadata.
    if not reading.is_second or any(map(is_feature_id, matrix.rows.ids)):
        warning = (
            f"The {{}} of {name} stand beside its features, and were left out as sample "
            "metadata. List any that is a feature in input.keep."
        )
        drop(_FEATURES, judge(_FEATURES, judge_features), matrix.warnings, warning)
    for axis in (_SAMPLES, _FEATURES):
        note = "ignored the {}, which sum up the others (see input.keep)"
        drop(axis, judge(axis, judge_totals), matrix.notes, note)
        ids, kept = lines(axis).ids, reading.keep.find(lines(axis).ids)
        if unsure := [
            label for at, label in enumerate(ids) if label in doubtful[axis] and at not in kept
        ]:
            matrix.warnings.append(
                f"The {kinds[axis]}(s) {examples(unsure, 8)} of {name} may not be data, but were "
                "read as such. List them in input.ignore if they are not, or else in input.keep."
            )


def _set_aside(matrix: Matrix, axis: int, gone: list[int]) -> None:
    rest = np.delete(np.arange(matrix.values.shape[axis]), gone).tolist()
    if axis:
        matrix.keep_columns(rest)
        return
    for at in gone[:1000]:
        numbers = matrix.values[[at]].toarray()[0].tolist()
        matrix.columns.annotation[matrix.rows.ids[at]] = [f"{x:.15g}" * (x == x) for x in numbers]
    matrix.keep_rows(rest)
