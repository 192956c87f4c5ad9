"""Scores that say how high a value is for its feature, on one scale for all features."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ..compiling.jit import compiled, dot, summing
from ..linear_algebra import rank_rows
from .composition import MOST_COUNT

# The variance of the scores of a feature that has neither noise nor ties.
FULL_VARIANCE = (1 + math.sqrt(3 / math.pi)) / 2
_EM_ROUNDS = 30  # Stopping early keeps the fitted distribution smooth.
_N_SEEN = 32  # Grid points among a feature's positive values.
_N_UNSEEN = 8  # Grid points below its smallest positive value.
# Zeros differ only in their size factor, so they are interpolated from a grid of this many.
_N_SIZES = 32
_LOWEST_LOG_LIKELIHOOD = -50  # Relative to the likeliest grid point. It prevents underflow.


def rank_scores(values: np.ndarray) -> np.ndarray:
    """Score measurements by rank in each row. Ties share a band of quantiles, and NaN stays."""
    n_observed = np.count_nonzero(~np.isnan(values), axis=1)[:, None]
    low, high = rank_rows(values, ties="min"), rank_rows(values, ties="max")
    return _score_of_band((low - 1) / n_observed, high / n_observed)


def count_scores(counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the posterior mean score of each count, if count ~ Poisson(size * abundance).

    Each row's distribution of abundances is fitted on a grid. So a zero in a deep sample scores
    lower than a zero in a shallow one. Every row needs a positive count, and NaN stays.
    """
    counts = np.ascontiguousarray(np.minimum(counts, MOST_COUNT))
    grids = _abundance_grids(counts / sizes)
    (size_grid, places) = _size_grid(sizes)
    likelihoods = np.empty((counts.shape[1] + _N_SIZES, grids.shape[1]))
    weights = np.empty(len(likelihoods))
    sums = np.empty(grids.shape[1])
    priors = np.full(grids.shape, 1 / grids.shape[1])
    scores = np.empty(counts.shape)
    model = counts, sizes, size_grid, places, grids, np.log(grids)
    _fit_priors(model, priors, likelihoods, weights, sums)
    high = np.minimum(np.cumsum(priors, axis=1), 1)
    low = np.maximum(high - priors, 0)
    _posterior_means(
        model, priors, priors * _score_of_band(low, high), likelihoods, weights, scores
    )
    return scores


def _score_of_band(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the mean score of the quantiles from `low` to `high`.

    The score is half a normal score, which has power, and half a uniform one, which resists
    outliers.
    """
    density_low, density_high = (np.exp(-(ndtri(end) ** 2) / 2) for end in (low, high))
    normal = (density_low - density_high) / np.maximum(high - low, 1e-9) / math.sqrt(2 * math.pi)
    return (normal + math.sqrt(3) * (low + high - 1)) / 2


def _abundance_grids(abundances: np.ndarray) -> np.ndarray:
    """Choose each row's grid: quantiles of its positive values, and geometric steps below them.

    Unlike an even grid, quantiles are not made coarse by an outlier.
    """
    ordered = np.sort(np.nan_to_num(abundances))
    n_samples = ordered.shape[1]
    n_positive = np.count_nonzero(ordered, axis=1)[:, None]
    quantiles = ndtr(np.linspace(-2.5, 2.5, _N_SEEN))
    quantiles = (quantiles - quantiles[0]) / (quantiles[-1] - quantiles[0])
    places = n_samples - n_positive + np.rint(quantiles * (n_positive - 1)).astype(int)
    seen = np.take_along_axis(ordered, places, axis=1)
    lowest = np.minimum(seen[:, 0], ordered.mean(axis=1)) / 20
    unseen = np.geomspace(lowest, seen[:, 0], _N_UNSEEN, endpoint=False, axis=1)
    return np.ascontiguousarray(np.hstack([unseen, seen]))


def _size_grid(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a geometric grid of size factors, and each sample's fractional position on it."""
    logs = np.linspace(np.log(sizes.min()) - 1e-6, np.log(sizes.max()) + 1e-6, _N_SIZES)
    return np.exp(logs), (np.log(sizes) - logs[0]) / (logs[1] - logs[0])


# The counts, the size factors, both results of `_size_grid`, the abundance grids and their logs.
CountModel = tuple[np.ndarray, ...]


@summing
def _list_likelihoods(
    model: CountModel, row: int, likelihoods: np.ndarray, weights: np.ndarray
) -> int:
    """Fill in one feature's likelihoods at each grid point, and return the number of rows used.

    The first rows are for a zero at each size in the size grid, and then comes one for each
    positive count. `weights` gets the number of samples that each row stands for.
    """
    counts, sizes, size_grid, places, grids, log_grids = model
    grid = grids[row]
    log_grid = log_grids[row]
    n_rows = len(size_grid)
    for at in range(len(size_grid)):
        weights[at] = 0
        for k in range(len(grid)):
            log_likelihood = size_grid[at] * (grid[0] - grid[k])
            likelihoods[at, k] = math.exp(max(log_likelihood, _LOWEST_LOG_LIKELIHOOD))
    for sample in range(len(sizes)):
        count = counts[row, sample]
        likelihood = likelihoods[n_rows]
        if count == 0:
            below = int(places[sample])
            weights[below] += below + 1 - places[sample]
            weights[below + 1] += places[sample] - below
        elif count > 0:
            highest = -math.inf
            for k in range(len(grid)):
                likelihood[k] = count * log_grid[k] - sizes[sample] * grid[k]
                highest = max(highest, likelihood[k])
            for k in range(len(grid)):
                likelihood[k] = math.exp(max(likelihood[k] - highest, _LOWEST_LOG_LIKELIHOOD))
            weights[n_rows] = 1
            n_rows += 1
    return n_rows


@compiled
def _fit_priors(
    model: CountModel,
    priors: np.ndarray,
    likelihoods: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fit each feature's probabilities of its grid points, by expectation-maximisation (EM)."""
    for row in range(len(priors)):
        prior = priors[row]
        n_rows = _list_likelihoods(model, row, likelihoods, weights)
        n_observed = 0.0
        for at in range(n_rows):
            n_observed += weights[at]
        for _ in range(_EM_ROUNDS):
            for k in range(len(prior)):
                sums[k] = 0
            for at in range(n_rows):
                if weights[at] > 0:
                    factor = weights[at] / dot(prior, likelihoods[at])
                    for k in range(len(prior)):
                        sums[k] += factor * likelihoods[at, k]
            for k in range(len(prior)):
                prior[k] = max(prior[k] * sums[k] / n_observed, 1e-30)


@compiled
def _posterior_means(
    model: CountModel,
    priors: np.ndarray,
    weighted_scores: np.ndarray,
    likelihoods: np.ndarray,
    means: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores` with the posterior mean score of each count."""
    counts, _, _, places, _, _ = model
    for row in range(len(counts)):
        for at in range(_list_likelihoods(model, row, likelihoods, means)):
            marginal = dot(priors[row], likelihoods[at])
            means[at] = dot(weighted_scores[row], likelihoods[at]) / marginal
        at = _N_SIZES
        for sample in range(len(places)):
            if counts[row, sample] == 0:
                below = int(places[sample])
                rise = means[below + 1] - means[below]
                scores[row, sample] = means[below] + (places[sample] - below) * rise
            elif counts[row, sample] > 0:
                scores[row, sample] = means[at]
                at += 1
            else:
                scores[row, sample] = math.nan
