"""Find the rows that are exact sums of others."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .table import holds_counts

_N_WEIGHTINGS = 4
_FEWEST_VALUES, _LEAST_COUNT = 5, 100  # A rarer row could be such a sum by chance.
_MOST_SOLVED = 300  # Rows, among which any set may be tried.


class Subtotals(NamedTuple):
    sums: list[int]  # Of two or more different neighbours.
    n_covered: int  # The rows that are such a sum, or part of one.
    copies: list[int]  # Of one neighbour.


def tolerance_for(values: csr_array) -> float:
    return 1e-9 if holds_counts(values) else 1e-4  # Decimals were rounded.


def is_telling(values: csr_array) -> np.ndarray:
    totals = values.sum(axis=1)
    is_large = (totals >= _LEAST_COUNT) | (totals % 1 > 0)
    return (np.diff(values.indptr) >= _FEWEST_VALUES) & is_large


def find_subtotals(values: csr_array) -> Subtotals:
    """They may stand above their parts or below them, and inside each other."""
    # A few random sums of a row stand for all of its values.
    sums = values @ np.random.default_rng(0).random((values.shape[1], _N_WEIGHTINGS))
    if not values.nnz or not values.data.min() >= 0 or not np.isfinite(sums.sum()):
        return Subtotals([], 0, [])
    rows, tolerance = np.flatnonzero(sums[:, 0] > 0).tolist(), tolerance_for(values)
    both_ways = (_sums_of_earlier(order, sums, tolerance) for order in (rows, rows[::-1]))
    found = max(both_ways, key=lambda found: found.n_covered)
    return found if is_telling(values)[found.sums].any() else found._replace(sums=[])


def _sums_of_earlier(order: list[int], sums: np.ndarray, tolerance: float) -> Subtotals:
    """Once a sum or a copy is found, it takes the place of its parts on a stack."""
    running, firsts = np.zeros((len(order) + 1, _N_WEIGHTINGS)), [0.0]
    found, copies, begins, is_covered = [], [], list[int](), np.zeros(len(order), bool)
    for place, row in enumerate(order):
        top, own = len(firsts) - 1, sums[row]
        start = bisect_left(firsts, firsts[top] - own[0] * (1 + tolerance))
        is_near = start < top and firsts[top] - firsts[start] >= own[0] * (1 - tolerance)
        if not is_near or not np.allclose(running[top] - running[start], own, tolerance, 0):
            start = top
            begins.append(place)
        elif top - start > 1:
            found.append(row)
            is_covered[begins[start] : place + 1] = True
        else:
            copies.append(row)
        running[start + 1] = running[start] + own
        firsts[start + 1 :], begins[start + 1 :] = [running[start + 1, 0]], []
    return Subtotals(found, int(is_covered.sum()), copies)


def find_scattered_sums(values: csr_array) -> list[int]:
    """Of smaller rows anywhere. That can be told only with more samples than rows."""
    if values.shape[0] > min(_MOST_SOLVED, values.shape[1] - _FEWEST_VALUES):
        return []
    rows, found, parts = values[:, : 2 * _MOST_SOLVED].toarray(), [], list[int]()
    if not np.isfinite(np.square(rows).sum()):
        return []
    basis, telling = np.empty((0, rows.shape[1])), is_telling(values)
    for row in np.argsort(rows.sum(axis=1), kind="stable").tolist():
        left = rows[row] - basis @ rows[row] @ basis
        if np.linalg.norm(left) > 1e-3 * np.linalg.norm(rows[row]):
            basis, parts = np.vstack([basis, left / np.linalg.norm(left)]), [*parts, row]
        elif telling[row] and parts:
            weights = np.linalg.lstsq(rows[parts].T, rows[row])[0]
            if np.allclose(weights, weights > 0.5, atol=0.02) and weights.sum() > 1.5:
                found.append(row)
    return found
