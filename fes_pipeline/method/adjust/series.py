"""Remove from each feature what its earlier values predict, which removes autocorrelation.

Within a series, a feature is modelled as a constant level, plus white noise, plus three components
whose autocorrelation decays at different rates. Each feature gets the mix of their variances that
fits it best, and a Kalman filter gives its forecast errors.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import compiled
from ..linear_algebra import Regression, centre_in_blocks

# The time in which each component's autocorrelation falls to 1 / e, in median time steps.
DECAY_TIMES = np.array([1.0, 4.0, 24.0])
_MIX_STEPS = 5  # The components' standard deviations are tried in this many steps.
_LEAST_NOISE = 0.02  # As a share of the variance. Even samples of one time point differ.
_LEVEL_VARIANCE = 1e7  # A flat prior for the level of a series.


class _Filter(NamedTuple):
    """The Kalman filter of one mix of variances."""

    gains: np.ndarray  # By sample, for the level and each component.
    scales: np.ndarray  # One over each forecast's standard error; 0 where a series starts.
    basis: np.ndarray  # An orthonormal basis of the regression's terms, filtered in the same way.
    log_determinant: float  # The part of the restricted likelihood that needs no data.


class Forecaster:
    """A regression with autocorrelated errors, whose residuals are forecast errors.

    The strata of `regression` are the series, and their samples are in order of time.
    """

    def __init__(self, times: np.ndarray, regression: Regression) -> None:
        self._regression = regression
        self._bounds = regression.bounds
        gaps = np.diff(times, prepend=0.0)
        gaps[self._bounds[:-1]] = np.inf
        steps = gaps[(gaps > 0) & (gaps < np.inf)]
        self._decays = np.ones((len(times), 1 + len(DECAY_TIMES)))
        self._decays[:, 1:] = np.exp(-gaps[:, None] / (np.median(steps) * DECAY_TIMES))
        self._decays[self._bounds[:-1]] = 0
        gains, variances = _solve_gains(self._decays, list_variance_mixes())
        self._filters = list(map(self._make_filter, gains, variances))

    def residuals(self, rows: np.ndarray) -> np.ndarray:
        """Return each row's forecast errors under the mix of variances that fits it best.

        They are centred in each series and scaled to the size of the plain residuals. NaN stays.
        """
        observed = ~np.isnan(rows)
        plain = np.ascontiguousarray(np.nan_to_num(self._regression.residuals(rows)))
        best = np.zeros(plain.shape)
        least_misfit = np.full(len(plain), np.inf)
        for kalman in self._filters:
            errors = self._filter(plain, kalman.gains, kalman.scales)
            errors -= errors @ kalman.basis.T @ kalman.basis
            squares = np.maximum(np.vecdot(errors, errors), 1e-20)
            misfit = kalman.log_determinant + self._regression.dof * np.log(squares)
            is_better = misfit < least_misfit
            best[is_better] = errors[is_better]
            least_misfit[is_better] = misfit[is_better]
        _undo_helmert(best, self._bounds)
        best = centre_in_blocks(best * observed, observed, self._bounds)
        best *= np.sqrt(np.vecdot(plain, plain) / np.maximum(np.vecdot(best, best), 1e-20))[:, None]
        return np.where(observed, best, np.nan)

    def _make_filter(self, gains: np.ndarray, variances: np.ndarray) -> _Filter:
        is_forecast = self._decays[:, 0] > 0
        gains = np.ascontiguousarray(gains)
        scales = is_forecast / np.sqrt(variances)
        terms = self._filter(np.ascontiguousarray(self._regression.basis), gains, scales)
        _, lengths, basis = np.linalg.svd(terms, full_matrices=False)
        log_determinant = np.log(variances[is_forecast]).sum() + 2 * np.log(lengths).sum()
        return _Filter(gains, scales, basis, log_determinant)

    def _filter(self, rows: np.ndarray, gains: np.ndarray, scales: np.ndarray) -> np.ndarray:
        errors = np.empty(rows.shape)
        _run_filter(rows, self._decays, gains, scales, errors)
        return errors


def list_variance_mixes() -> np.ndarray:
    """List the mixes to try, as shares of the variance: the noise's, then each component's."""
    steps = itertools.product(range(_MIX_STEPS + 1), repeat=1 + len(DECAY_TIMES))
    mixes = np.array([mix for mix in steps if sum(mix) == _MIX_STEPS][::-1], float) ** 2
    mixes /= mixes.sum(axis=1, keepdims=True)
    mixes[:, 0] = np.maximum(mixes[:, 0], _LEAST_NOISE)
    return mixes


def _solve_gains(decays: np.ndarray, mixes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Kalman gains and the variances of the forecast errors, by mix and sample."""
    n_samples, n_states = decays.shape
    stationary = np.column_stack([np.full(len(mixes), _LEVEL_VARIANCE), mixes[:, 1:]])
    stationary = stationary[:, :, None] * np.eye(n_states)
    gains = np.empty((len(mixes), *decays.shape))
    variances = np.empty((len(mixes), n_samples))
    covariance = stationary
    for at, decay in enumerate(decays):
        covariance = covariance * np.outer(decay, decay) + stationary * (1 - decay**2)
        with_observation = covariance.sum(axis=2)
        variances[:, at] = with_observation.sum(axis=1) + mixes[:, 0]
        gains[:, at] = with_observation / variances[:, at, None]
        covariance -= gains[:, at, :, None] * with_observation[:, None, :]
    return gains, variances


@compiled
def _run_filter(
    rows: np.ndarray, decays: np.ndarray, gains: np.ndarray, scales: np.ndarray, errors: np.ndarray
) -> None:
    """Fill `errors` with each row's standardised one-step forecast errors."""
    for row in range(len(rows)):
        level = fast = middle = slow = 0.0
        for at in range(len(scales)):
            level *= decays[at, 0]
            fast *= decays[at, 1]
            middle *= decays[at, 2]
            slow *= decays[at, 3]
            error = rows[row, at] - (level + fast) - (middle + slow)
            level += gains[at, 0] * error
            fast += gains[at, 1] * error
            middle += gains[at, 2] * error
            slow += gains[at, 3] * error
            errors[row, at] = error * scales[at]


@compiled
def _undo_helmert(errors: np.ndarray, bounds: np.ndarray) -> None:
    """Turn the m - 1 errors of each series into m values that sum to 0, in place.

    This is the inverse of Helmert's contrasts, so a feature without autocorrelation gets its plain
    residuals back.
    """
    for row in range(len(errors)):
        for series in range(len(bounds) - 1):
            later_shares = 0.0
            for place in range(bounds[series + 1] - bounds[series] - 1, 0, -1):
                share = errors[row, bounds[series] + place] / math.sqrt(place * (place + 1))
                errors[row, bounds[series] + place] = place * share - later_shares
                later_shares += share
            errors[row, bounds[series]] = -later_shares
