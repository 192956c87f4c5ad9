"""The trend test: a rank correlation within blocks, against permutation within blocks.

Its statistic T is the sum of the products of two features' scores, centred in each block.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import compiled, inlined, summing
from .tail import trend_log_p

# A pair's error rate is divided between its two tests, by a weighted Bonferroni correction.
TREND_SHARE = 0.8
SCAN_SHARE = 1 - TREND_SHARE
_CONSTANT = 1e-12  # A spread this small, relative to the sum of squares, is rounding error.
Sums = tuple[float, float, float, float]
_Z_95 = 1.959964  # The 97.5% quantile of the normal distribution.


class Trend(NamedTuple):
    """The trend test's result for one pair."""

    n_samples: int
    spearman: float
    log10_p: float  # NaN if the statistic cannot vary.


def combine_tests(log10_p_scan: np.ndarray, log10_p_trend: np.ndarray) -> np.ndarray:
    """Combine each pair's two tests into one log10 p-value. NaN stands for untested."""
    both = np.minimum(log10_p_scan - math.log10(SCAN_SHARE), 0)
    np.minimum(both, log10_p_trend - math.log10(TREND_SHARE), out=both)
    return np.fmin(log10_p_scan, log10_p_trend, out=both, where=np.isnan(both))


def count_uncommon(values: np.ndarray) -> np.ndarray:
    """Count, in each row, the observed samples that differ from its commonest value."""
    ordered = np.sort(values)
    places = np.arange(values.shape[1], dtype=np.int32)
    starts = np.where(ordered[:, 1:] == ordered[:, :-1], 0, places[1:])
    longest = (places[1:] - np.maximum.accumulate(starts, axis=1)).max(axis=1, initial=0) + 1
    return np.maximum(np.count_nonzero(~np.isnan(values), axis=1) - longest, 0)


@compiled
def cumulant_weights(n: float) -> tuple[float, float, float, float, float]:
    """Return the weights that turn a block's power sums into cumulants, for n samples.

    With X2, X3 and X4 the sums of powers of centred scores, the cumulants of T are w0 X2 Y2,
    w1 X3 Y3 and w2 X4 Y4 + w3 (X4 Y2^2 + X2^2 Y4) + w4 X2^2 Y2^2.
    """
    if n < 2:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    # One over the ways to choose 2, 3 and 4 different samples in order, if there are any.
    two = 1 / (n * (n - 1))
    three = two / (n - 2) if n > 2 else 0.0
    four = three / (n - 3) if n > 3 else 0.0
    many = 6 * three + 9 * four
    return (
        1 / (n - 1),
        n * n * three,
        1 / n + 7 * two + 4 * many,
        -3 * two - 2 * many,
        3 * two + many - 3 / (n - 1) ** 2,
    )


@inlined
def trend_log10_p(log_p: float, variance: float, log_permutations: float) -> float:
    """Return the log10 p-value, raised to at least the chance of one distinct permutation."""
    return max(log_p, -log_permutations) / math.log(10) if variance > 0 else math.nan


@compiled
def trend_of_pair(
    x: np.ndarray,
    y: np.ndarray,
    weight_x: np.ndarray,
    weight_y: np.ndarray,
    bounds: np.ndarray,
    log_permutations: float,
    n_terms: float,
) -> Trend:
    """Test one pair's trend, from scores in block order.

    A point stands for as many samples as the product of its two weights. Scores from which
    `n_terms` were regressed out have that many fewer degrees of freedom.
    """
    dof = 0.0
    n_samples = statistic = k2 = k3 = k4 = bound = spread_x = spread_y = log_shared_permutations = (
        0.0
    )
    for block in range(len(bounds) - 1):
        inside = slice(bounds[block], bounds[block + 1])
        n, products, sums_x, sums_y = _raw_sums(
            x[inside], y[inside], weight_x[inside], weight_y[inside]
        )
        n_samples += n
        if n < 2:
            continue
        dof += n - 1
        (x2, x3, x4), (y2, y3, y4) = _centred(n, sums_x), _centred(n, sums_y)
        spread_x += x2
        spread_y += y2
        if x2 > 0 and y2 > 0:
            w = cumulant_weights(n)
            statistic += products - sums_x[0] * sums_y[0] / n
            k2 += w[0] * x2 * y2
            k3 += w[1] * x3 * y3
            k4 += w[2] * x4 * y4 + w[3] * (x4 * y2**2 + x2**2 * y4) + w[4] * (x2 * y2) ** 2
            bound += math.sqrt(x2 * y2)
            if log_shared_permutations < log_permutations:
                log_shared_permutations += math.lgamma(n + 1)
    shrinkage = math.sqrt(max(dof - n_terms, 0) / dof)
    log_p = trend_log_p(statistic * shrinkage, k2, k3, k4, bound)
    log10_p = trend_log10_p(log_p, k2, min(log_permutations, log_shared_permutations))
    return Trend(int(n_samples), statistic / math.sqrt(spread_x * spread_y), log10_p)


@summing
def _raw_sums(
    x: np.ndarray, y: np.ndarray, weight_x: np.ndarray, weight_y: np.ndarray
) -> tuple[float, float, Sums, Sums]:
    """Return the number of samples, the sum of products, and each feature's four power sums."""
    n = products = x1 = x2 = x3 = x4 = y1 = y2 = y3 = y4 = 0.0
    for point in range(len(x)):
        u = x[point]
        v = y[point]
        weight = weight_x[point] * weight_y[point]
        wu, wv, uu, vv = weight * u, weight * v, u * u, v * v
        n += weight
        products += wu * v
        x1 += wu
        x2 += wu * u
        x3 += wu * uu
        x4 += wu * u * uu
        y1 += wv
        y2 += wv * v
        y3 += wv * vv
        y4 += wv * v * vv
    return n, products, (x1, x2, x3, x4), (y1, y2, y3, y4)


@inlined
def _centred(n: float, sums: Sums) -> tuple[float, float, float]:
    """Turn raw power sums into the second, third and fourth sums about the mean."""
    first, second, third, fourth = sums
    mean = first / n
    spread = second - mean * first
    if spread <= _CONSTANT * second:
        return 0.0, 0.0, 0.0
    return (
        spread,
        third - mean * (3 * second - 2 * mean * first),
        fourth - mean * (4 * third - mean * (6 * second - 3 * mean * first)),
    )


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


def as_fisher_z(correlations: np.ndarray, dof: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Fisher's z and its standard error.

    `dof` is the number of samples, minus the means and terms that were regressed out.
    """
    z = np.arctanh(np.clip(correlations, -1 + 1e-12, 1 - 1e-12))
    return z, np.sqrt((1 + correlations**2 / 2) / np.maximum(dof - 2, 1))


def find_interval(correlations: np.ndarray, dof: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the 95% confidence interval of each correlation."""
    return as_interval(*as_fisher_z(correlations, dof))


def as_interval(z: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn Fisher's z and its standard error into a 95% interval for the correlation."""
    return np.tanh(z - _Z_95 * error).round(4), np.tanh(z + _Z_95 * error).round(4)
