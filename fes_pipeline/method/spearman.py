"""Pearson's correlation of each feature's own mid-ranks, over the samples that a pair shares."""

import numpy as np

from .partition import Split


def rank_correlations(rows: Split, columns: Split) -> np.ndarray:
    """One row for each feature of `rows`; NaN where either is constant."""
    x, y = rows.ranks.astype(np.float64), columns.ranks.astype(np.float64)
    covariance = _exact_products(x, y)
    if rows.trees.size[:, 0].any() or columns.trees.size[:, 0].any():
        has_x, has_y = (rows.leaves > 0).astype(np.float64), (columns.leaves > 0).astype(np.float64)
        n = np.maximum(_exact_products(has_x, has_y), 1)
        sum_x, sum_y = _exact_products(x, has_y), _exact_products(has_x, y)
        covariance -= sum_x * sum_y / n
        spread_x = _exact_products(x * x, has_y) - sum_x * sum_x / n
        spread_y = _exact_products(has_x, y * y) - sum_y * sum_y / n
    else:
        ones = np.ones((1, x.shape[1]))
        spread_x, spread_y = _exact_products(x * x, ones), _exact_products(ones, y * y)
    with np.errstate(invalid="ignore", divide="ignore"):
        covariance /= np.sqrt(spread_x * spread_y)
    return np.clip(covariance, -1, 1, out=covariance)


def _exact_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right.T, the same to the last bit however BLAS orders its sums.

    The products are whole numbers below n^2, so sums of up to 2^53 / n^2 of them are exact.
    """
    n = left.shape[1]
    span = max(2**53 // n**2, 32)
    total = left[:, :span] @ right[:, :span].T
    for start in range(span, n, span):
        total += left[:, start : start + span] @ right[:, start : start + span].T
    return total
