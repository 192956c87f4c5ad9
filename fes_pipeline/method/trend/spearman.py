"""Pearson's correlation of each feature's own mid-ranks, over the samples that a pair shares."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiling.jit import as_int, compiled
from ..scan.partition import Split

_MOST_SPARSE_SHARE = 0.2
# With more pairs chosen or fewer samples, one matrix product is faster than a sum for each pair.
_MOST_CHOSEN_SHARE, _FEWEST_CHOOSING = 0.15, 300
_MOST_EXACT = 2**17  # Samples, for which sums of products are exact in any order.


class Ranks(NamedTuple):
    """Consecutive features without a missing value, ready to be multiplied."""

    squares: np.ndarray  # By feature: the sum of its squared ranks.
    # By sample and feature: less the feature's lowest rank, if that leaves mostly zeros.
    raised: csr_array | None

    @staticmethod
    def of(split: Split) -> "Ranks | None":
        if split.trees.size[:, 0].any():
            return None
        raised = split.ranks - split.ranks.min(axis=1, keepdims=True)
        is_sparse = np.count_nonzero(raised) <= _MOST_SPARSE_SHARE * raised.size
        is_exact = raised.shape[1] <= _MOST_EXACT
        return Ranks(
            _exact_squares(split.ranks.astype(np.float64)),
            csr_array(raised).T.tocsr() if is_sparse and is_exact else None,
        )

    def after(self, start: int) -> "Ranks":
        if not start:
            return self
        return Ranks(self.squares[start:], None if self.raised is None else self.raised[:, start:])


def rank_correlations(rows: Split, columns: Split, ready: Ranks | None) -> np.ndarray:
    """One row for each feature of `rows`; NaN where either is constant. `ready` is of `columns`."""
    x = rows.ranks.astype(np.float64)
    if ready is None or rows.trees.size[:, 0].any():
        y = columns.ranks.astype(np.float64)
        covariance = _exact_products(x, y)
        has_x, has_y = (rows.leaves > 0).astype(np.float64), (columns.leaves > 0).astype(np.float64)
        n = np.maximum(_exact_products(has_x, has_y), 1)
        sum_x, sum_y = _exact_products(x, has_y), _exact_products(has_x, y)
        covariance -= sum_x * sum_y / n
        spread_x = _exact_products(x * x, has_y) - sum_x * sum_x / n
        spread_y = _exact_products(has_x, y * y) - sum_y * sum_y / n
    else:
        spread_x, spread_y = _exact_squares(x)[:, None], ready.squares
        if ready.raised is None:
            covariance = _exact_products(x, columns.ranks.astype(np.float64))
        else:
            covariance = _sparse_products(rows.ranks, ready.raised)
    return _normalise(covariance, spread_x * spread_y)


def fill_correlations(
    rows: Split, columns: Split, ready: Ranks | None, chosen: np.ndarray, target: np.ndarray
) -> None:
    """As `rank_correlations` to the last bit, but perhaps only where `chosen`."""
    is_long = _FEWEST_CHOOSING <= rows.ranks.shape[1] <= _MOST_EXACT
    are_few = is_long and np.count_nonzero(chosen) <= _MOST_CHOSEN_SHARE * chosen.size
    if not (are_few and ready and ready.raised is None) or rows.trees.size[:, 0].any():
        target[:] = rank_correlations(rows, columns, ready)
        return
    b, a = np.divmod(np.flatnonzero(chosen.T), len(chosen))  # The rows stay in the cache.
    products, squares = np.empty(len(a)), _exact_squares(rows.ranks.astype(np.float64))
    _multiply_pairs(rows.ranks, columns.ranks, a, b, products)
    target[a, b] = _normalise(products, squares[a] * ready.squares[b])


def _normalise(covariance: np.ndarray, spread: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        np.divide(covariance, np.sqrt(spread, out=spread), out=spread)
    return np.clip(spread, -1, 1, out=spread)


@compiled
def _multiply_pairs(
    rows: np.ndarray, columns: np.ndarray, a: np.ndarray, b: np.ndarray, products: np.ndarray
) -> None:
    for pair in range(len(products)):
        x, y, total = rows[a[pair]], columns[b[pair]], 0
        for sample in range(len(x)):
            total += as_int(x[sample]) * y[sample]
        products[pair] = total


def _sparse_products(ranks: np.ndarray, raised: csr_array) -> np.ndarray:
    """Ranks sum to 0, so raising the others changes nothing. Raising these is undone by a sum."""
    lowest = ranks.min(axis=1, keepdims=True)
    products = lowest * raised.sum(axis=0, dtype=np.int64)
    _add_products(ranks - lowest, raised.indptr, raised.indices, raised.data, products)
    return products


@compiled
def _add_products(
    rows: np.ndarray, first: np.ndarray, column: np.ndarray, value: np.ndarray, products: np.ndarray
) -> None:
    """Visit only the samples that have both features: SciPy takes several times as long."""
    for row in range(len(rows)):
        for sample, own in enumerate(rows[row]):
            if own:
                for at in range(np.uint64(first[sample]), np.uint64(first[sample + 1])):
                    products[row, np.uint32(column[at])] += np.int64(own) * value[at]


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
