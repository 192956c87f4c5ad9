"""Scores that say how high a value is for its feature, on one scale for all features."""

import math
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from ..compiling.jit import compiled, inlined, step, summing
from ..linear_algebra import rank_rows
from .composition import MOST_COUNT

# The variance of the scores of a feature that has neither noise nor ties.
FULL_VARIANCE = (1 + math.sqrt(3 / math.pi)) / 2
_EM_ROUNDS = 30  # Stopping early keeps the fitted distribution smooth.
_N_SEEN = 32  # Grid points among a feature's positive values.
_N_UNSEEN = 8  # Grid points below its smallest positive value.
_N_GRID = _N_SEEN + _N_UNSEEN
# Likelihoods are kept in *tiles*, by grid point and then by column, so that loops along the columns
# are vectorised. A *column* is a positive count, or a zero at one size factor.
_TILE = 64
_BATCH_TILES = 2**7
# Zeros differ only in their size factor, so they are interpolated from a grid of this many.
_N_SIZES = 32
_TAYLOR = np.array([1 / math.factorial(order) for order in range(14)])  # Of e^x.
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
    n_tiles = (np.count_nonzero(counts > 0, axis=1) + _N_SIZES + _TILE - 1) // _TILE
    most_tiles = n_tiles.max() + _BATCH_TILES
    likelihoods = np.empty((most_tiles, _N_GRID * _TILE))
    columns = np.empty((3, most_tiles * _TILE))
    spare = np.empty(_TILE), np.empty(_N_GRID)
    # The likelihoods are needed twice, so features are taken in batches whose tiles stay cached.
    batches = (np.cumsum(n_tiles) - n_tiles) // _BATCH_TILES
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(batches)) + 1, len(counts)]):
        some = slice(start, stop)
        model = counts[some], sizes, size_grid, places, grids[some], log_grids[some]
        starts = np.append(0, np.cumsum(n_tiles[some]))
        priors = np.full((stop - start, _N_GRID), 1 / _N_GRID)
        _fit_priors(model, starts, priors, likelihoods, columns, spare)
        high = np.minimum(np.cumsum(priors, axis=1), 1)
        weighted_scores = priors * _score_of_band(np.maximum(high - priors, 0), high)
        _posterior_means(model, starts, priors, weighted_scores, likelihoods, columns, scores[some])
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
    square = fraction * fraction
    even = odd = (
        0.0  # The terms of the Taylor series, in two sums that need not wait for each other.
    )
    for order in range(12, -1, -2):
        even = even * square + _TAYLOR[order]
        odd = odd * square + _TAYLOR[order + 1]
    power = even + odd * fraction
    for _ in range(7):
        power *= power
    return power


@step
def _list_columns(model: CountModel, row: int, n_columns: int, columns: np.ndarray) -> None:
    """Fill in one feature's columns: their counts, their size factors and their weights.

    The first are for a zero at each size in the size grid, and then comes one for each positive
    count. A weight is the number of samples that the column stands for.
    """
    counts, sizes, size_grid, places, _, _ = model
    column_counts, column_sizes, weights = columns[0], columns[1], columns[2]
    for at in range(n_columns):
        column_counts[at] = weights[at] = 0
        column_sizes[at] = size_grid[min(at, _N_SIZES - 1)]
    at = _N_SIZES
    for sample, count in enumerate(counts[row]):
        if count == 0:
            below = int(places[sample])
            weights[below] += below + 1 - places[sample]
            weights[below + 1] += places[sample] - below
        elif count > 0:
            column_counts[at], column_sizes[at], weights[at] = count, sizes[sample], 1
            at += 1


@summing
def _fill_tile(
    counts: np.ndarray,
    sizes: np.ndarray,
    grid: np.ndarray,
    log_grid: np.ndarray,
    highest: np.ndarray,
    tile: np.ndarray,
) -> None:
    """Fill in the Poisson likelihoods, relative to each column's highest."""
    for at in range(_TILE):
        highest[at] = -math.inf
    for k in range(_N_GRID):
        abundance, log_abundance = grid[k], log_grid[k]
        of_point = tile[k * _TILE :]
        for at in range(_TILE):
            log_likelihood = counts[at] * log_abundance - sizes[at] * abundance
            of_point[at] = log_likelihood
            highest[at] = max(highest[at], log_likelihood)
    for k in range(_N_GRID):
        of_point = tile[k * _TILE :]
        for at in range(_TILE):
            of_point[at] = max(of_point[at] - highest[at], _LOWEST_LOG_LIKELIHOOD)
    for at in range(len(tile)):
        tile[at] = _exp(tile[at])


@summing
def _mix(weights: np.ndarray, tile: np.ndarray, mixtures: np.ndarray) -> None:
    """Sum each column's likelihoods, with these weights for the grid points."""
    for at in range(_TILE):
        mixtures[at] = 0
    for k in range(0, _N_GRID, 8):  # Eight at a time save stores.
        eight = weights[k:]
        some = tile[k * _TILE :]
        for at in range(_TILE):
            total = mixtures[at]
            for point in range(8):
                total += eight[point] * some[point * _TILE + at]
            mixtures[at] = total


@summing
def _add_posteriors(tile: np.ndarray, factors: np.ndarray, sums: np.ndarray) -> None:
    """Add the columns' posteriors, each still divided by the prior."""
    for k in range(_N_GRID):
        of_point = tile[k * _TILE :]
        total = 0.0
        for at in range(_TILE):
            total += of_point[at] * factors[at]
        sums[k] += total


@compiled
def _fit_priors(
    model: CountModel,
    starts: np.ndarray,
    priors: np.ndarray,
    likelihoods: np.ndarray,
    columns: np.ndarray,
    spare: tuple[np.ndarray, np.ndarray],
) -> None:
    """Fit each feature's probabilities of its grid points, by expectation-maximisation (EM).

    Its tiles of `likelihoods` are filled in too. `starts` says where they begin.
    """
    grids, log_grids = model[4:]
    factors, sums = spare
    for row in range(len(priors)):
        prior = priors[row]
        tiles = likelihoods[starts[row] : starts[row + 1]]
        _list_columns(model, row, len(tiles) * _TILE, columns)
        for number in range(len(tiles)):
            counts, sizes = columns[0, number * _TILE :], columns[1, number * _TILE :]
            _fill_tile(counts, sizes, grids[row], log_grids[row], factors, tiles[number])
        n_observed = 0.0
        for weight in columns[2, : len(tiles) * _TILE]:
            n_observed += weight
        for _ in range(_EM_ROUNDS):
            for k in range(_N_GRID):
                sums[k] = 0
            for number in range(len(tiles)):
                _mix(prior, tiles[number], factors)
                weights = columns[2, number * _TILE :]
                for at in range(len(factors)):
                    factors[at] = weights[at] / factors[at]
                _add_posteriors(tiles[number], factors, sums)
            for k in range(_N_GRID):
                prior[k] = max(prior[k] * sums[k] / n_observed, 1e-30)


@compiled
def _posterior_means(
    model: CountModel,
    starts: np.ndarray,
    priors: np.ndarray,
    weighted_scores: np.ndarray,
    likelihoods: np.ndarray,
    columns: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores` with the posterior mean score of each count."""
    counts, _, _, places, _, _ = model
    means, totals = columns[0], columns[1]
    for row in range(len(counts)):
        n_tiles = starts[row + 1] - starts[row]
        for number in range(n_tiles):
            tile = likelihoods[starts[row] + number]
            _mix(weighted_scores[row], tile, means[number * _TILE :])
            _mix(priors[row], tile, totals[number * _TILE :])
        for at in range(n_tiles * _TILE):
            means[at] /= totals[at]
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
