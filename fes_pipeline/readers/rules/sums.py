"""Find the rows that are exact sums of others."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...tables.table import holds_counts

_N_PROJECTIONS = 4
# A row with fewer non-zero values, or a smaller total, could equal a sum of others by chance.
_MIN_VALUES = 5
_MIN_TOTAL = 100
_MAX_ROWS_TO_SOLVE = 300  # In larger tables, only sums of neighbouring rows are sought.


class Subtotals(NamedTuple):
    """The rows that equal the sum of two or more neighbouring rows."""

    sums: list[int]
    n_covered: int  # The number of rows that are such a sum, or a part of one.


def tolerance_for(values: csr_array) -> float:
    """Return the relative error that a sum may have: more for decimals, which were rounded."""
    return 1e-9 if holds_counts(values) else 1e-4


def has_enough_values(values: csr_array) -> np.ndarray:
    """Flag the rows that are too common to equal a sum of others by chance."""
    totals = values.sum(axis=1)
    is_large = (totals >= _MIN_TOTAL) | (totals % 1 > 0)
    return (np.diff(values.indptr) >= _MIN_VALUES) & is_large


def find_subtotals(values: csr_array) -> Subtotals:
    """Find subtotals, which may stand above their parts or below them, and may be nested."""
    # A few random projections of a row stand for all of its values.
    projections = values @ np.random.default_rng(0).random((values.shape[1], _N_PROJECTIONS))
    if not values.nnz or not values.data.min() >= 0 or not np.isfinite(projections.sum()):
        return Subtotals([], 0)
    rows = np.flatnonzero(projections[:, 0] > 0).tolist()
    tolerance = tolerance_for(values)
    below_parts = _sums_of_earlier(rows, projections, tolerance)
    above_parts = _sums_of_earlier(rows[::-1], projections, tolerance)
    found = max(below_parts, above_parts, key=lambda subtotals: subtotals.n_covered)
    return found if has_enough_values(values)[found.sums].any() else found._replace(sums=[])


def _sums_of_earlier(order: list[int], projections: np.ndarray, tolerance: float) -> Subtotals:
    """Find the rows that equal the sum of the rows just before them in `order`.

    Rows go on a stack. One that equals the sum of the top entries replaces them, so that a
    subtotal can be a part of a later one.
    """
    cumulative = np.zeros((len(order) + 1, _N_PROJECTIONS))  # Entry k sums k rows of the stack.
    keys = [0.0]  # The first column of `cumulative`, as a list to search.
    first_steps: list[int] = []  # For each entry of the stack, the step of its first part.
    is_covered = np.zeros(len(order), bool)
    sums = []
    for step, row in enumerate(order):
        top = len(keys) - 1
        target = projections[row]
        start = bisect_left(keys, keys[top] - target[0] * (1 + tolerance))
        is_near = start < top and keys[top] - keys[start] >= target[0] * (1 - tolerance)
        if not is_near or not np.allclose(
            cumulative[top] - cumulative[start], target, rtol=tolerance, atol=0
        ):
            start = top
            first_steps.append(step)
        elif top - start > 1:  # A copy of one row replaces it too, but is no subtotal.
            sums.append(row)
            is_covered[first_steps[start] : step + 1] = True
        cumulative[start + 1] = cumulative[start] + target
        keys[start + 1 :] = [cumulative[start + 1, 0]]
        del first_steps[start + 1 :]
    return Subtotals(sums, int(is_covered.sum()))


def find_scattered_sums(values: csr_array) -> list[int]:
    """Find the rows that equal a sum of smaller rows anywhere in the table.

    Such a row lies in the span of the smaller ones, with weights of 0 and 1. That is informative
    only if there are more samples than rows.
    """
    if values.shape[0] > min(_MAX_ROWS_TO_SOLVE, values.shape[1] - _MIN_VALUES):
        return []
    rows = values[:, : 2 * _MAX_ROWS_TO_SOLVE].toarray()
    if not np.isfinite(np.square(rows).sum()):
        return []
    is_common = has_enough_values(values)
    independent: list[int] = []
    basis = np.empty((0, rows.shape[1]))  # It is orthonormal, and spans the independent rows.
    sums = []
    for row in np.argsort(rows.sum(axis=1), kind="stable").tolist():
        residual = rows[row] - basis @ rows[row] @ basis
        if np.linalg.norm(residual) > 1e-3 * np.linalg.norm(rows[row]):
            basis = np.vstack([basis, residual / np.linalg.norm(residual)])
            independent.append(row)
        elif is_common[row] and independent:
            weights = np.linalg.lstsq(rows[independent].T, rows[row])[0]
            if np.allclose(weights, weights > 0.5, atol=0.02) and weights.sum() > 1.5:
                sums.append(row)
    return sums
