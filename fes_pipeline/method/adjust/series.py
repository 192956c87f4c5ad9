"""Take from each feature what its own past predicts, so that neighbours in time are unalike.

Within a series, a feature is its level, plus noise, plus parts that fade at a few rates. Each
feature gets the mix of those that fits it best, and a Kalman filter gives its forecast errors.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..blocks import centre_in_blocks
from ..compiling.jit import compiled
from .design import Regression

_MEMORIES = np.array([1.0, 4.0, 24.0])  # In which a part fades by e, counted in typical gaps.
_STEPS = 5  # Of each part's share of the variance.
_LEAST_NOISE = 0.02  # Samples of one moment differ too.
_UNKNOWN = 1e7  # The variance of a series' level.


class _Filter(NamedTuple):
    gains: np.ndarray  # By sample, for the level and each part.
    scales: np.ndarray  # One over each forecast's standard error; 0 where a series starts.
    basis: np.ndarray  # Of the regression's terms, filtered alike.
    log_spread: float  # The part of the restricted likelihood that needs no data.


class Forecaster:
    """The strata of `regression` are the series, and their samples are in order of time."""

    def __init__(self, times: np.ndarray, regression: Regression) -> None:
        self._regression, self._bounds = regression, regression.bounds
        gaps = np.diff(times, prepend=0.0)
        gaps[self._bounds[:-1]] = np.inf
        steps = gaps[(gaps > 0) & (gaps < np.inf)]
        self._decays = np.ones((len(times), 1 + len(_MEMORIES)))
        self._decays[:, 1:] = np.exp(-gaps[:, None] / (np.median(steps) * _MEMORIES))
        self._decays[self._bounds[:-1]] = 0
        gains, variances = _solve_gains(self._decays, _list_mixes())
        self._filters = list(map(self._make_filter, gains, variances))

    def residuals(self, rows: np.ndarray) -> np.ndarray:
        """Forecast errors, centred in each series, as large as the plain residuals. NaN stays."""
        observed = ~np.isnan(rows)
        plain = np.ascontiguousarray(np.nan_to_num(self._regression.residuals(rows)))
        best, least = np.zeros(plain.shape), np.full(len(plain), np.inf)
        for own in self._filters:
            errors = self._filter(plain, own.gains, own.scales)
            errors -= errors @ own.basis.T @ own.basis
            squares = np.maximum(np.vecdot(errors, errors), 1e-20)
            misfit = own.log_spread + self._regression.freedom * np.log(squares)
            is_better = misfit < least
            best[is_better], least[is_better] = errors[is_better], misfit[is_better]
        _spread_back(best, self._bounds)
        best = centre_in_blocks(best * observed, observed, self._bounds)
        best *= np.sqrt(np.vecdot(plain, plain) / np.maximum(np.vecdot(best, best), 1e-20))[:, None]
        return np.where(observed, best, np.nan)

    def _make_filter(self, gains: np.ndarray, variances: np.ndarray) -> _Filter:
        is_forecast, gains = self._decays[:, 0] > 0, np.ascontiguousarray(gains)
        scales = is_forecast / np.sqrt(variances)
        terms = self._filter(np.ascontiguousarray(self._regression.basis), gains, scales)
        _, lengths, basis = np.linalg.svd(terms, full_matrices=False)
        log_spread = np.log(variances[is_forecast]).sum() + 2 * np.log(lengths).sum()
        return _Filter(gains, scales, basis, log_spread)

    def _filter(self, rows: np.ndarray, gains: np.ndarray, scales: np.ndarray) -> np.ndarray:
        errors = np.empty(rows.shape)
        _run_filter(rows, self._decays, gains, scales, errors)
        return errors


def _list_mixes() -> np.ndarray:
    """Shares of the variance: for the noise, and then for each part."""
    steps = itertools.product(range(_STEPS + 1), repeat=1 + len(_MEMORIES))
    mixes = np.array([mix for mix in steps if sum(mix) == _STEPS][::-1], float) ** 2
    mixes /= mixes.sum(axis=1, keepdims=True)
    mixes[:, 0] = np.maximum(mixes[:, 0], _LEAST_NOISE)
    return mixes


def _solve_gains(decays: np.ndarray, mixes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By mix and sample, the Kalman gains and the variance of the forecast error."""
    n_samples, n_states = decays.shape
    settled = np.column_stack([np.full(len(mixes), _UNKNOWN), mixes[:, 1:]])
    settled = settled[:, :, None] * np.eye(n_states)
    gains, variances = np.empty((len(mixes), *decays.shape)), np.empty((len(mixes), n_samples))
    doubt = settled
    for at, decay in enumerate(decays):
        doubt = doubt * np.outer(decay, decay) + settled * (1 - decay**2)
        shared = doubt.sum(axis=2)
        variances[:, at] = shared.sum(axis=1) + mixes[:, 0]
        gains[:, at] = shared / variances[:, at, None]
        doubt -= gains[:, at, :, None] * shared[:, None, :]
    return gains, variances


@compiled
def _run_filter(
    rows: np.ndarray, decays: np.ndarray, gains: np.ndarray, scales: np.ndarray, errors: np.ndarray
) -> None:
    for row in range(len(rows)):
        level = fast = middle = slow = 0.0
        for at in range(len(scales)):
            level, fast = level * decays[at, 0], fast * decays[at, 1]
            middle, slow = middle * decays[at, 2], slow * decays[at, 3]
            error = rows[row, at] - (level + fast) - (middle + slow)
            level, fast = level + gains[at, 0] * error, fast + gains[at, 1] * error
            middle, slow = middle + gains[at, 2] * error, slow + gains[at, 3] * error
            errors[row, at] = error * scales[at]


@compiled
def _spread_back(errors: np.ndarray, bounds: np.ndarray) -> None:
    """A series of m has m - 1 errors. Helmert's rotation makes them m values that sum to 0.

    A feature without memory thus gets its plain residuals back.
    """
    for row in range(len(errors)):
        for series in range(len(bounds) - 1):
            owed = 0.0
            for place in range(bounds[series + 1] - bounds[series] - 1, 0, -1):
                share = errors[row, bounds[series] + place] / math.sqrt(place * (place + 1))
                errors[row, bounds[series] + place] = place * share - owed
                owed += share
            errors[row, bounds[series]] = -owed
