"""Spearman's correlation: that of each feature's mid-ranks, over the samples that a pair shares.

Ranks are stored as integers, so every path here gives the same result to the last bit.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiling.jit import as_int, compiled
from ..scan.partition import Split

_MOST_SPARSE_SHARE = 0.2  # Ranks are multiplied as a sparse matrix up to this share of non-zeros.
# With more pairs chosen or fewer samples, one matrix product is faster than a sum for each pair.
_MOST_CHOSEN_SHARE = 0.15
_FEWEST_SAMPLES_TO_CHOOSE = 300
_MOST_EXACT_SAMPLES = 2**17  # Up to this many samples, sums of products are exact in any order.


class Ranks(NamedTuple):
    """Consecutive features without a missing value, ready to be multiplied."""

    squares: np.ndarray  # By feature: the sum of its squared ranks.
    # By sample and feature: the rank minus the feature's lowest, if that leaves mostly zeros.
    shifted: csr_array | None

    @staticmethod
    def of(split: Split) -> "Ranks | None":
        """Prepare these features, or return None if any has a missing value."""
        if split.trees.size[:, 0].any():
            return None
        shifted = split.ranks - split.ranks.min(axis=1, keepdims=True)
        is_sparse = np.count_nonzero(shifted) <= _MOST_SPARSE_SHARE * shifted.size
        is_exact = shifted.shape[1] <= _MOST_EXACT_SAMPLES
        return Ranks(
            _exact_squares(split.ranks.astype(np.float64)),
            csr_array(shifted).T.tocsr() if is_sparse and is_exact else None,
        )

    def after(self, start: int) -> "Ranks":
        """Return the features from `start` on."""
        if not start:
            return self
        return Ranks(
            self.squares[start:], None if self.shifted is None else self.shifted[:, start:]
        )


def rank_correlations(rows: Split, columns: Split, column_ranks: Ranks | None) -> np.ndarray:
    """Correlate each feature of `rows` with each of `columns`. A constant feature gives NaN."""
    x = rows.ranks.astype(np.float64)
    if column_ranks is None or rows.trees.size[:, 0].any():
        y = columns.ranks.astype(np.float64)
        covariance = _exact_products(x, y)
        has_x, has_y = (rows.leaves > 0).astype(np.float64), (columns.leaves > 0).astype(np.float64)
        n = np.maximum(_exact_products(has_x, has_y), 1)
        sum_x, sum_y = _exact_products(x, has_y), _exact_products(has_x, y)
        covariance -= sum_x * sum_y / n
        spread_x = _exact_products(x * x, has_y) - sum_x * sum_x / n
        spread_y = _exact_products(has_x, y * y) - sum_y * sum_y / n
    else:
        spread_x = _exact_squares(x)[:, None]
        spread_y = column_ranks.squares
        if column_ranks.shifted is None:
            covariance = _exact_products(x, columns.ranks.astype(np.float64))
        else:
            covariance = _sparse_products(rows.ranks, column_ranks.shifted)
    return _normalise(covariance, spread_x * spread_y)


def fill_correlations(
    rows: Split, columns: Split, column_ranks: Ranks | None, chosen: np.ndarray, target: np.ndarray
) -> None:
    """Write `rank_correlations` into `target`, at least for the `chosen` pairs."""
    is_long = _FEWEST_SAMPLES_TO_CHOOSE <= rows.ranks.shape[1] <= _MOST_EXACT_SAMPLES
    are_few = is_long and np.count_nonzero(chosen) <= _MOST_CHOSEN_SHARE * chosen.size
    if (
        not (are_few and column_ranks and column_ranks.shifted is None)
        or rows.trees.size[:, 0].any()
    ):
        target[:] = rank_correlations(rows, columns, column_ranks)
        return
    b, a = np.divmod(np.flatnonzero(chosen.T), len(chosen))  # The rows stay in the cache.
    products = np.empty(len(a))
    squares = _exact_squares(rows.ranks.astype(np.float64))
    _multiply_pairs(rows.ranks, columns.ranks, a, b, products)
    target[a, b] = _normalise(products, squares[a] * column_ranks.squares[b])


def _normalise(covariance: np.ndarray, spread: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        np.divide(covariance, np.sqrt(spread, out=spread), out=spread)
    return np.clip(spread, -1, 1, out=spread)


@compiled
def _multiply_pairs(
    rows: np.ndarray, columns: np.ndarray, a: np.ndarray, b: np.ndarray, products: np.ndarray
) -> None:
    for pair in range(len(products)):
        x = rows[a[pair]]
        y = columns[b[pair]]
        total = 0
        for sample in range(len(x)):
            total += as_int(x[sample]) * y[sample]
        products[pair] = total


def _sparse_products(ranks: np.ndarray, shifted: csr_array) -> np.ndarray:
    """Multiply ranks by shifted ranks, and get the products of the unshifted ones.

    Centred ranks sum to 0, so the columns' shift changes nothing. The rows' shift is undone by a
    sum.
    """
    lowest = ranks.min(axis=1, keepdims=True)
    products = lowest * shifted.sum(axis=0, dtype=np.int64)
    _add_products(ranks - lowest, shifted.indptr, shifted.indices, shifted.data, products)
    return products


@compiled
def _add_products(
    rows: np.ndarray, first: np.ndarray, column: np.ndarray, value: np.ndarray, products: np.ndarray
) -> None:
    """Add a sparse product, visiting only samples that have both features. SciPy is slower."""
    for row in range(len(rows)):
        for sample, rank in enumerate(rows[row]):
            if rank:
                for at in range(np.uint64(first[sample]), np.uint64(first[sample + 1])):
                    products[row, np.uint32(column[at])] += np.int64(rank) * value[at]


def _exact_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return left @ right.T, the same to the last bit however BLAS orders its sums."""
    return reduce(np.add, (left[:, span] @ right[:, span].T for span in _spans(left.shape[1])))


def _exact_squares(ranks: np.ndarray) -> np.ndarray:
    return reduce(
        np.add, (np.vecdot(ranks[:, span], ranks[:, span]) for span in _spans(ranks.shape[1]))
    )


def _spans(n: int) -> list[slice]:
    """Cut n samples into spans within which sums of products of ranks are exact.

    The products are integers below n^2, so a double holds the sum of 2^53 / n^2 of them.
    """
    length = max(2**53 // n**2, 32)
    return [slice(start, start + length) for start in range(0, n, length)]
