"""A proved upper bound on a trend's normal deviate, which spares most pairs their p-value.

Both approximations of `method/trend/tail.py` have a deviance of at most z^2 times a weighted mean
of 1 / W(m), for m from 0 to z, where W(m) = 1 + a m - b m^2 with b >= 0. If the mean of m is c z,
that is at most z^2 (1 - c + c / W(z)) while W(z) is positive, as 1 / W is convex. For skewness s
and kurtosis k:

- The quadratic family has c = 1/3, a = s and b = max(s^2 - k, 0) / 2. Its deviate exceeds the root
  of the deviance by no more than `MOST_CORRECTION`.
- The beta has c = 2/3, b = (1.5 s^2 - k) / (6 + 2 k - 1.5 s^2) < 0.53 and a = s (1 + b) / 2. By
  Jensen's inequality its Wald statistic is at most that root times sqrt(1 + 2 z |a| / 3), so with
  |s| < 0.3 the deviate exceeds the root by less than 0.12 + z / 100.

All of this is for scores in one stratum, with no missing value.
"""

import math

import numpy as np
from scipy.special import ndtri

from ..method.compiling.jit import compiled, inlined
from ..method.trend.statistic import cumulant_weights, trend_log10_p
from ..method.trend.tail import MOST_CORRECTION, is_like_beta, trend_log_p
from .correlations import PowerSums

_SLACK = 0.02  # For rounding, and for the step that the tail takes around 0.


def least_deviate(p_value: float) -> float:
    """Return a lower bound on the normal deviate of a pair with this p-value."""
    return float(-ndtri(p_value / 2) - _SLACK)


def bound_deviates(
    statistics: np.ndarray, rows: PowerSums, columns: PowerSums, n_samples: int, diagonal: int
) -> np.ndarray:
    """Bound the deviate of row r and each column c > r + `diagonal`. An untested pair gets NaN."""
    upper_bounds = np.empty(statistics.shape, np.float32)
    _bound_each(
        statistics, _standardise(rows), _standardise(columns), n_samples, diagonal, upper_bounds
    )
    return upper_bounds


def find_tails(
    statistics: np.ndarray, sums: PowerSums, a: np.ndarray, b: np.ndarray, n_samples: int
) -> np.ndarray:
    """Return the log10 p-values of the listed pairs."""
    log10_p = np.empty(len(a))
    _find_tails(statistics, np.hstack(sums[:3]), a, b, n_samples, log10_p)
    return log10_p


def _standardise(sums: PowerSums) -> np.ndarray:
    """Return each feature's scale, and its third and fourth power sums at a length of 1."""
    second = np.where(sums.is_varied, sums.second[:, 0], np.nan)
    scale = 1 / np.sqrt(second)
    return np.array([scale, sums.third[:, 0] * scale / second, sums.fourth[:, 0] / second**2])


@compiled
def _bound_each(
    statistics: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    n_samples: int,
    diagonal: int,
    upper_bounds: np.ndarray,
) -> None:
    w = cumulant_weights(float(n_samples))
    for a in range(len(statistics)):
        first = max(a + diagonal + 1, 0)
        scale = rows[0, a] / math.sqrt(w[0])
        skewness_scale = rows[1, a] * w[1] / w[0] ** 1.5
        slope = (w[2] * rows[2, a] + w[3]) / w[0] ** 2
        intercept = (w[3] * rows[2, a] + w[4]) / w[0] ** 2
        for b in range(min(first, statistics.shape[1])):
            upper_bounds[a, b] = math.nan
        row_statistics = statistics[a, first:]
        found = upper_bounds[a, first:]
        scales, thirds, fourths = columns[0, first:], columns[1, first:], columns[2, first:]
        for b in range(len(row_statistics)):
            z = row_statistics[b] * scale * scales[b]
            found[b] = _bound_deviate(z, skewness_scale * thirds[b], intercept + slope * fourths[b])


@inlined
def _bound_deviate(z: float, skewness: float, kurtosis: float) -> float:
    square = skewness * skewness
    size = abs(z)
    if is_like_beta(skewness, kurtosis):
        curvature = (1.5 * square - kurtosis) / (6 + 2 * kurtosis - 1.5 * square)
        slope = skewness * (1 + curvature) / 2
        centre = 2 / 3
        correction = 0.12 + size / 100
    else:
        curvature = max(square - kurtosis, 0.0) / 2
        slope = skewness
        centre = 1 / 3
        correction = MOST_CORRECTION
    variance = max(1 + (slope - curvature * z) * z, 1e-30)
    return size * math.sqrt(1 - centre + centre / variance) + correction


@compiled
def _find_tails(
    statistics: np.ndarray,
    sums: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    n_samples: int,
    log10_p: np.ndarray,
) -> None:
    w = cumulant_weights(float(n_samples))
    log_permutations = math.lgamma(n_samples + 1)
    for k in range(len(a)):
        x, y = sums[a[k]], sums[b[k]]
        k2, k3 = w[0] * x[0] * y[0], w[1] * x[1] * y[1]
        k4 = (w[2] * x[2] + w[3] * x[0] ** 2) * y[2] + (w[3] * x[2] + w[4] * x[0] ** 2) * y[0] ** 2
        log_p = trend_log_p(statistics[k], k2, k3, k4, math.sqrt(x[0]) * math.sqrt(y[0]))
        log10_p[k] = trend_log10_p(log_p, k2, log_permutations)
