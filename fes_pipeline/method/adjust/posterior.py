"""Scores that say how high a value is for its feature, on one scale for all features."""

import math
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from ..compiling.jit import compiled, dot, inlined, summing
from ..linear_algebra import rank_rows
from .composition import MOST_COUNT

# The variance of the scores of a feature that has neither noise nor ties.
FULL_VARIANCE = (1 + math.sqrt(3 / math.pi)) / 2
_EM_ROUNDS = 30  # Stopping early keeps the fitted distribution smooth.
_N_SEEN = 32  # Grid points among a feature's positive values.
_N_UNSEEN = 8  # Grid points below its smallest positive value.
_N_GRID = _N_SEEN + _N_UNSEEN
_BATCH_ROWS = 2**13  # Of likelihoods.
# Zeros differ only in their size factor, so they are interpolated from a grid of this many.
_N_SIZES = 32
_LOWEST_LOG_LIKELIHOOD = -50.0  # Relative to the likeliest grid point. It prevents underflow.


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
    log_grids = np.log(grids)
    scores = np.empty(counts.shape)
    n_rows = np.count_nonzero(counts > 0, axis=1) + _N_SIZES
    likelihoods = np.empty((max(n_rows.max(), _BATCH_ROWS) + _BATCH_ROWS, _N_GRID))
    weights = np.empty(len(likelihoods))
    # The likelihoods are needed twice, so features are taken in batches whose rows stay cached.
    batches = (np.cumsum(n_rows) - n_rows) // _BATCH_ROWS
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(batches)) + 1, len(counts)]):
        some = slice(start, stop)
        model = counts[some], sizes, size_grid, places, grids[some], log_grids[some]
        starts = np.append(0, np.cumsum(n_rows[some]))
        priors = np.full((stop - start, _N_GRID), 1 / _N_GRID)
        _fit_priors(model, starts, priors, likelihoods, weights, np.empty(_N_GRID))
        high = np.minimum(np.cumsum(priors, axis=1), 1)
        weighted_scores = priors * _score_of_band(np.maximum(high - priors, 0), high)
        _posterior_means(model, starts, priors, weighted_scores, likelihoods, weights, scores[some])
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


@inlined
def _exp(x: float) -> float:
    """Return e^x for x from -50 to 0, to 13 digits. Unlike `math.exp`, it can be vectorised."""
    fraction = x / 128
    power = 1.0
    for order in range(13, 0, -1):
        power = 1 + power * (fraction * (1 / order))
    for _ in range(7):
        power *= power
    return power


@summing
def _list_likelihoods(
    model: CountModel, row: int, likelihoods: np.ndarray, weights: np.ndarray
) -> None:
    """Fill in one feature's likelihoods at each grid point.

    The first rows are for a zero at each size in the size grid, and then comes one for each
    positive count. `weights` gets the number of samples that each row stands for.
    """
    counts, sizes, size_grid, places, grids, log_grids = model
    grid = grids[row]
    log_grid = log_grids[row]
    for at in range(_N_SIZES):
        weights[at] = 0
        for k in range(_N_GRID):
            likelihoods[at, k] = size_grid[at] * (grid[0] - grid[k])
    n_rows = _N_SIZES
    for sample in range(len(sizes)):
        count = counts[row, sample]
        if count == 0:
            below = int(places[sample])
            weights[below] += below + 1 - places[sample]
            weights[below + 1] += places[sample] - below
        elif count > 0:
            likelihood = likelihoods[n_rows]
            size = sizes[sample]
            for k in range(_N_GRID):
                likelihood[k] = count * log_grid[k] - size * grid[k]
            highest = _find_highest(likelihood)
            for k in range(_N_GRID):
                likelihood[k] -= highest
            weights[n_rows] = 1
            n_rows += 1
    for at in range(n_rows):
        likelihood = likelihoods[at]
        for k in range(len(likelihood)):
            likelihood[k] = _exp(max(likelihood[k], _LOWEST_LOG_LIKELIHOOD))


@inlined
def _find_highest(values: np.ndarray) -> float:
    """Return the largest of a grid's values, by four chains that need not wait for each other."""
    a, b, c, d = values[0], values[1], values[2], values[3]
    for k in range(4, _N_GRID, 4):
        a, b = max(a, values[k]), max(b, values[k + 1])
        c, d = max(c, values[k + 2]), max(d, values[k + 3])
    return max(max(a, b), max(c, d))


@summing
def _sum_posteriors(
    prior: np.ndarray, likelihoods: np.ndarray, weights: np.ndarray, sums: np.ndarray
) -> None:
    """Sum the rows' posteriors, each still divided by the prior. Four at a time save stores."""
    for k in range(_N_GRID):
        sums[k] = 0
    n_in_fours = len(weights) // 4 * 4
    for at in range(0, n_in_fours, 4):
        a, b, c, d = likelihoods[at], likelihoods[at + 1], likelihoods[at + 2], likelihoods[at + 3]
        of_a = of_b = of_c = of_d = 0.0
        for k in range(_N_GRID):
            of_a += prior[k] * a[k]
            of_b += prior[k] * b[k]
            of_c += prior[k] * c[k]
            of_d += prior[k] * d[k]
        of_a, of_b = weights[at] / of_a, weights[at + 1] / of_b
        of_c, of_d = weights[at + 2] / of_c, weights[at + 3] / of_d
        for k in range(_N_GRID):
            sums[k] += of_a * a[k] + of_b * b[k] + of_c * c[k] + of_d * d[k]
    for at in range(n_in_fours, len(weights)):
        factor = weights[at] / dot(prior, likelihoods[at])
        for k in range(_N_GRID):
            sums[k] += factor * likelihoods[at, k]


@compiled
def _fit_priors(
    model: CountModel,
    starts: np.ndarray,
    priors: np.ndarray,
    likelihoods: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fit each feature's probabilities of its grid points, by expectation-maximisation (EM).

    Its rows of `likelihoods` are filled in too. `starts` says where they begin.
    """
    for row in range(len(priors)):
        prior = priors[row]
        rows = slice(starts[row], starts[row + 1])
        _list_likelihoods(model, row, likelihoods[rows], weights[rows])
        n_observed = 0.0
        for weight in weights[rows]:
            n_observed += weight
        for _ in range(_EM_ROUNDS):
            _sum_posteriors(prior, likelihoods[rows], weights[rows], sums)
            for k in range(len(prior)):
                prior[k] = max(prior[k] * sums[k] / n_observed, 1e-30)


@compiled
def _posterior_means(
    model: CountModel,
    starts: np.ndarray,
    priors: np.ndarray,
    weighted_scores: np.ndarray,
    likelihoods: np.ndarray,
    means: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores` with the posterior mean score of each count."""
    counts, _, _, places, _, _ = model
    for row in range(len(counts)):
        for at in range(starts[row + 1] - starts[row]):
            likelihood = likelihoods[starts[row] + at]
            means[at] = dot(weighted_scores[row], likelihood) / dot(priors[row], likelihood)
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
