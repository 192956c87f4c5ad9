"""Pearson's correlation of each feature's own mid-ranks, over the samples that a pair shares."""

from functools import reduce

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
        spread_x, spread_y = _exact_squares(x)[:, None], _exact_squares(y)
    with np.errstate(invalid="ignore", divide="ignore"):
        covariance /= np.sqrt(spread_x * spread_y)
    return np.clip(covariance, -1, 1, out=covariance)


def _exact_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right.T, the same to the last bit however BLAS orders its sums."""
    return reduce(np.add, (left[:, span] @ right[:, span].T for span in _spans(left.shape[1])))


def _exact_squares(ranks: np.ndarray) -> np.ndarray:
    return reduce(
        np.add, (np.vecdot(ranks[:, span], ranks[:, span]) for span in _spans(ranks.shape[1]))
    )


def _spans(n: int) -> list[slice]:
    """Products of ranks are whole numbers below n^2, so sums of 2^53 / n^2 of them are exact."""
    length = max(2**53 // n**2, 32)
    return [slice(start, start + length) for start in range(0, n, length)]
