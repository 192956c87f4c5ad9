"""The composition score and the size factors: how much each sample's values are scaled."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..blocks import Blocks
from ..compiling.jit import compiled
from ..linear_algebra import rank_rows

FEWEST_FEATURES = 20  # A table needs this many features to have a composition score.
# The kinds of table. Restored counts are recovered from proportions, such as percentages.
COUNTS = "counts"
RESTORED = "restored counts"
CONTINUOUS = "continuous"
_LEAST_ZEROS = 0.1  # Fractions with at least this share of zeros are taken to come from counts.
_FIXED_POINT = 2.0**30  # Terms are rounded to multiples of 1 / this, so that their sums are exact.
_BATCH_VALUES = 2**22
MOST_COUNT = 1e15  # Larger counts are capped, so that the fits stay finite.
_ROUNDS = 20
_GRID_POINTS = 64
_WINSORISED_SHARE = 0.2  # At each end of a sample's log ratios.


class Abundances(NamedTuple):
    """A table's values, in the form in which the composition score uses them."""

    kind: str  # COUNTS, RESTORED or CONTINUOUS.
    values: csr_array  # Features by samples, with NaN for missing.


def why_not_composition(values: csr_array) -> str | None:
    """Return the reason why a table can have no composition score, or None if it can."""
    if np.any(values.data < 0):
        return "has negative values"
    if values.shape[0] < FEWEST_FEATURES:
        return f"has only {values.shape[0]} features, where {FEWEST_FEATURES} are needed"
    return None


def as_abundances(values: csr_array) -> Abundances:
    """Classify a table, and turn proportions back into counts where they seem to come from them."""
    if not np.any(np.floor(values.data) < values.data):
        return Abundances(COUNTS, values)
    n_cells = values.shape[0] * values.shape[1]
    if n_cells - values.nnz < _LEAST_ZEROS * (n_cells - np.isnan(values.data).sum()):
        return Abundances(CONTINUOUS, values)
    # A sample's smallest value is most likely one read. Rounding brings the ties back.
    smallest = np.full(values.shape[1], np.inf)
    np.fmin.at(smallest, values.indices, values.data)
    with np.errstate(over="ignore"):
        counts = np.minimum(np.rint(values.data / smallest[values.indices]), np.finfo(float).max)
    return Abundances(RESTORED, csr_array((counts, values.indices, values.indptr), values.shape))


def composition_score(table: Abundances) -> np.ndarray:
    """Return each sample's mean of log(1 + count), or its mean rank in a continuous table.

    The sums are exact, so the order of the features cannot break a tie between samples.
    """
    values = table.values
    n_features, n_samples = values.shape
    is_missing = np.isnan(values.data)
    n_observed = n_features - np.bincount(values.indices[is_missing], minlength=n_samples)
    if table.kind == CONTINUOUS:
        step = max(1, _BATCH_VALUES // n_samples)
        batches = (values[at : at + step].toarray() for at in range(0, n_features, step))
        totals = np.sum([_rank_sums(batch) for batch in batches], axis=0)
    else:
        terms = np.rint(np.log1p(np.nan_to_num(values.data)) * _FIXED_POINT)
        totals = np.bincount(values.indices, terms, minlength=n_samples) / _FIXED_POINT
    return totals / np.maximum(n_observed, 1)


def _rank_sums(values: np.ndarray) -> np.ndarray:
    """Sum each sample's mid-ranks, stretched to one scale for features with missing values."""
    ranks = rank_rows(values)
    stretch = (values.shape[1] + 1) / (np.count_nonzero(~np.isnan(values), axis=1) + 1)
    return np.nansum(np.rint(ranks * stretch[:, None] * 2) / 2, axis=0)


def size_factors(table: Abundances, groups: Blocks) -> np.ndarray:
    """Fit the size factors in each group, since groups may hold different taxa.

    No sample may be empty.
    """
    fit = _fit_log_ratios if table.kind == CONTINUOUS else _fit_counts
    by_sample = csr_array(table.values.T)
    factors = np.ones(table.values.shape[1])
    for members in np.split(groups.order, groups.bounds[1:-1]):
        if len(members) > 1:
            fitted = fit(by_sample[members])
            factors[members] = fitted / np.exp(np.mean(np.log(fitted)))
    return factors


def _fit_counts(by_sample: csr_array) -> np.ndarray:
    """Fit count = sample factor * feature mean, by updating the two in turn.

    Counts are capped and weighted by 1 / (1 + fit), so an abundant taxon weighs no more than any
    other that is usually present.
    """
    sample = np.repeat(np.arange(by_sample.shape[0]), np.diff(by_sample.indptr))
    is_missing = np.isnan(by_sample.data)
    counts = np.minimum(np.nan_to_num(by_sample.data), MOST_COUNT)
    seen = np.bincount(by_sample.indices, counts, by_sample.shape[1]) > 0
    kept = seen[by_sample.indices]
    sample = sample[kept]
    counts = counts[kept]
    missing = np.flatnonzero(is_missing[kept])
    feature = (np.cumsum(seen) - 1)[by_sample.indices[kept]]

    def refit(
        current: np.ndarray, of_count: np.ndarray, other: np.ndarray, other_of_count: np.ndarray
    ) -> np.ndarray:
        """Update the sample factors given the feature means, or the reverse.

        `of_count` and `other_of_count` give each count's index in `current` and in `other`.
        """
        observed = np.zeros(len(current))
        other_of_missing = other[other_of_count[missing]]
        _add_capped(counts, current, of_count, other, other_of_count, observed)
        weights = 1 / (1 + current[of_count[missing]] * other_of_missing)
        missing_exposure = np.bincount(of_count[missing], weights * other_of_missing, len(current))
        exposure = _weighted_exposure(current, other)
        return observed / np.maximum(exposure - missing_exposure, 1e-3 * exposure)

    richness = np.bincount(sample, np.log1p(counts))
    factors = richness / richness.mean()
    means = np.bincount(feature, counts) / len(factors)
    for _ in range(_ROUNDS):
        means = refit(means, feature, factors, sample)
        factors = refit(factors, sample, means, feature)
    return factors


@compiled
def _add_capped(
    counts: np.ndarray,
    current: np.ndarray,
    of_count: np.ndarray,
    other: np.ndarray,
    other_of_count: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each count, capped at 3 * fit + 3 and weighted, to its sample's or feature's sum."""
    for k in range(len(counts)):
        fit = current[of_count[k]] * other[other_of_count[k]]
        sums[of_count[k]] += 1 / (1 + fit) * min(counts[k], 3 * fit + 3)


def _weighted_exposure(current: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the sum of other / (1 + c * other) for each c in `current`, zero counts included.

    The sum is smooth in c, so interpolating it spares a pass over every cell of a sparse table.
    """
    grid = (
        current
        if len(current) <= _GRID_POINTS
        else np.geomspace(current.min(), current.max(), _GRID_POINTS)
    )
    sums = np.array([(other / (1 + point * other)).sum() for point in grid])
    return (
        sums if grid is current else np.exp(np.interp(np.log(current), np.log(grid), np.log(sums)))
    )


def _fit_log_ratios(by_sample: csr_array) -> np.ndarray:
    """Return the winsorised mean of each sample's ratios to the features' geometric means."""
    by_sample = by_sample.copy()
    by_sample.data = np.nan_to_num(by_sample.data)
    by_sample.eliminate_zeros()
    logs = np.log(by_sample.data)
    feature = by_sample.indices
    ratios = logs - np.bincount(feature, logs)[feature] / np.bincount(feature)[feature]
    means = [
        np.clip(
            of_sample, *np.quantile(of_sample, [_WINSORISED_SHARE, 1 - _WINSORISED_SHARE])
        ).mean()
        for of_sample in np.split(ratios, by_sample.indptr[1:-1])
    ]
    return np.exp(means)
