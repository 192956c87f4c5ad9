"""Find the rows that sum up their neighbours: subtotals, and clades among their children."""

from bisect import bisect_left

import numpy as np
from scipy.sparse import csr_array

_TOLERANCE = 1e-4
_N_WEIGHTINGS = 4
_FEWEST_VALUES, _LEAST_COUNT = 5, 100  # A rarer row could be such a sum by chance.


def find_subtotals(values: csr_array) -> set[int]:
    """They may stand above their parts or below them, and inside each other."""
    if not values.nnz or not values.data.min() >= 0:
        return set()
    # A few random sums of a row stand for all of its values.
    weights = np.random.default_rng(0).random((values.shape[1], _N_WEIGHTINGS))
    with np.errstate(over="ignore", invalid="ignore"):
        sums, totals = values @ weights, values.sum(axis=1)
        if not np.isfinite(sums.sum()):
            return set()
    is_telling = (np.diff(values.indptr) >= _FEWEST_VALUES) & (
        (totals >= _LEAST_COUNT) | (totals % 1 > 0)
    )
    rows = np.flatnonzero(totals > 0).tolist()
    return max((_sums_of_earlier(order, sums, is_telling) for order in (rows, rows[::-1])), key=len)


def _sums_of_earlier(order: list[int], sums: np.ndarray, is_telling: np.ndarray) -> set[int]:
    """Once a sum is found, it takes the place of its parts."""
    running, firsts = np.zeros((len(order) + 1, _N_WEIGHTINGS)), [0.0]
    found, is_sure = set(), False
    for row in order:
        top, own = len(firsts) - 1, sums[row]
        start = bisect_left(firsts, firsts[top] - own[0] * (1 + _TOLERANCE))
        is_sum = start < top and firsts[top] - firsts[start] >= own[0] * (1 - _TOLERANCE)
        if is_sum and np.allclose(running[top] - running[start], own, _TOLERANCE, 0):
            found.add(row)
            is_sure |= top - start > 1 and is_telling[row]
        else:
            start = top
        running[start + 1] = running[start] + own
        firsts[start + 1 :] = [running[start + 1, 0]]
    return found if is_sure else set()
