"""The trend test for a list of pairs, where testing all against all would be wasted."""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import compiled
from .statistic import trend_of_pair


class Vectors(NamedTuple):
    """Score vectors by feature and sample, with the samples in block order."""

    scores: np.ndarray  # 0 where missing.
    observed: np.ndarray  # 1 or 0.

    @staticmethod
    def of(scores: np.ndarray) -> "Vectors":
        """Make vectors from scores that have NaN for missing."""
        given = np.nan_to_num(scores), ~np.isnan(scores)
        return Vectors(*(np.ascontiguousarray(array, np.float64) for array in given))


class Trends(NamedTuple):
    """The trend test's results, for each listed pair."""

    n_samples: np.ndarray
    spearman: np.ndarray
    log10_p: np.ndarray  # Two-sided, or NaN if the pair cannot be tested.


def find_trends(
    x: Vectors, a: np.ndarray, y: Vectors, b: np.ndarray, bounds: np.ndarray, n_terms: np.ndarray
) -> Trends:
    """Test row `a[k]` of `x` against row `b[k]` of `y`, for each k.

    `n_terms` is the number of terms that were regressed out, for each pair or for all.
    """
    found = np.empty((3, len(a)))
    rows, columns = (np.ascontiguousarray(array, np.int64) for array in (a, b))
    spent = np.array(np.broadcast_to(n_terms, len(a)), np.float64)
    _test_each(x, rows, y, columns, np.ascontiguousarray(bounds, np.int64), spent, found)
    return Trends(*found)


@compiled
def _test_each(
    x: Vectors,
    a: np.ndarray,
    y: Vectors,
    b: np.ndarray,
    bounds: np.ndarray,
    n_terms: np.ndarray,
    found: np.ndarray,
) -> None:
    for k in range(len(a)):
        i, j = a[k], b[k]
        trend = trend_of_pair(
            x.scores[i], y.scores[j], x.observed[i], y.observed[j], bounds, math.inf, n_terms[k]
        )
        found[0, k], found[1, k], found[2, k] = trend
