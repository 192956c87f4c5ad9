"""Correlations and the trend test for a tile of ranks or adjusted scores, as matrix products.

Where no value is missing, each cumulant is a sum over blocks of one feature's power sums times the
other's. Pairs with missing values need sums over the samples that they share, and go one at a time.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..method.adjust.scores import MISSING, Scores
from ..method.compiling.jit import compiled
from ..method.scan.partition import Split
from ..method.trend.spearman import Ranks, rank_correlations
from ..method.trend.statistic import cumulant_weights, trend_log10_p, trend_of_pair
from ..method.trend.tail import (
    deviance_and_wald,
    log_both_normal_tails,
    normal_deviate,
    standardize,
)


class PowerSums(NamedTuple):
    """The sums of powers of centred scores, by feature and block."""

    second: np.ndarray
    third: np.ndarray
    fourth: np.ndarray
    is_varied: np.ndarray  # By feature: whether it varies enough for the trend test.

    @staticmethod
    def of(scores: np.ndarray, bounds: np.ndarray, is_varied: np.ndarray) -> "PowerSums":
        squares = scores * scores
        powers = (squares, squares * scores, squares * squares)
        second, third, fourth = (np.add.reduceat(power, bounds[:-1], axis=1) for power in powers)
        return PowerSums(second, third, fourth, is_varied)

    def rows(self, start: int, stop: int) -> "PowerSums":
        return PowerSums(*(array[start:stop] for array in self))

    def spread_with(self, other: "PowerSums") -> np.ndarray:
        """Return each pair's divisor that turns a sum of products into a correlation."""
        return np.sqrt(np.outer(self.second.sum(axis=1), other.second.sum(axis=1)))


class TrendInputs(NamedTuple):
    """What the trend test needs of the row features, or of the column features, of a tile."""

    sums: PowerSums
    log_permutations: np.ndarray
    has_missing: np.ndarray
    samples: Callable[[], tuple[np.ndarray, np.ndarray]]  # The scores, and which are observed.


class Correlations(NamedTuple):
    """The correlations and trend tests of a tile, by feature a and feature b."""

    spearman: np.ndarray
    log10_p: np.ndarray  # Of the trend; NaN if untested.
    n_samples: np.ndarray


def correlate(
    rows: Split,
    row_sums: PowerSums,
    columns: Split,
    column_sums: PowerSums,
    column_ranks: Ranks | None,
    diagonal: int,
) -> Correlations:
    """Correlate ranks and test their trends, for row r and each column c > r + `diagonal`."""
    sizes = np.diff(rows.bounds)
    spread = row_sums.spread_with(column_sums)
    if len(sizes) == 1:
        spearman = rank_correlations(rows, columns, column_ranks)
        statistic = spearman * spread
    else:
        weights = np.repeat(0.25 / (sizes + 1.0) ** 2, sizes)
        statistic = (rows.ranks * weights) @ columns.ranks.astype(np.float64).T
        with np.errstate(invalid="ignore", divide="ignore"):
            spearman = statistic / spread
    a, b = _trend_inputs(rows, row_sums), _trend_inputs(columns, column_sums)
    return _compute_trends(statistic, spearman, a, b, rows.bounds, diagonal, 0)


def _trend_inputs(split: Split, sums: PowerSums) -> TrendInputs:
    has_missing = split.trees.size[:, 0] > 0
    return TrendInputs(
        sums, split.log_permutations, has_missing, lambda: (split.scores(), split.leaves > 0)
    )


def _compute_trends(
    statistic: np.ndarray,
    spearman: np.ndarray,
    a: TrendInputs,
    b: TrendInputs,
    bounds: np.ndarray,
    diagonal: int,
    n_terms: int,
) -> Correlations:
    """Test the trends of a tile. `n_terms` is as in `trend_of_pair`.

    `statistic` and `spearman` need to be right only for pairs without missing values.
    """
    found = Correlations(
        spearman, np.full(spearman.shape, np.nan), np.full(spearman.shape, bounds[-1], np.int32)
    )
    # -inf marks a feature that varies too little for the trend test.
    permutations_a, permutations_b = (
        np.where(s.sums.is_varied, s.log_permutations, -np.inf) for s in (a, b)
    )
    if a.sums.is_varied.any() and b.sums.is_varied.any():
        cumulants = _cumulants(a.sums, b.sums, np.diff(bounds))
        spare = tuple(np.empty((4, len(permutations_b))))
        _test_complete(
            statistic, cumulants, permutations_a, permutations_b, diagonal, spare, found.log10_p
        )
    if a.has_missing.any() or b.has_missing.any():
        (x, has_x) = a.samples()
        (y, has_y) = b.samples()
        rows = x, has_x.astype(np.float64), permutations_a, a.has_missing
        columns = y, has_y.astype(np.float64), permutations_b, b.has_missing
        _test_incomplete(rows, columns, bounds, diagonal, float(n_terms), found)
    np.clip(found.spearman, -1, 1, out=found.spearman)
    return found


def _cumulants(x: PowerSums, y: PowerSums, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each pair's second to fourth cumulants, and its Cauchy–Schwarz bound."""
    distinct, places = np.unique(sizes, return_inverse=True)
    w = np.array([cumulant_weights(float(size)) for size in distinct])[places].T
    squared = x.second**2
    fourth = np.hstack([w[2] * x.fourth + w[3] * squared, w[3] * x.fourth + w[4] * squared])
    return (
        np.dot(w[0] * x.second, y.second.T),
        np.dot(w[1] * x.third, y.third.T),
        np.dot(fourth, np.hstack([y.fourth, y.second**2]).T),
        np.dot(np.sqrt(x.second), np.sqrt(y.second).T),
    )


@compiled
def _test_complete(
    statistic: np.ndarray,
    cumulants: tuple[np.ndarray, ...],
    permutations_a: np.ndarray,
    permutations_b: np.ndarray,
    diagonal: int,
    spare: tuple[np.ndarray, ...],
    log10_p: np.ndarray,
) -> None:
    """Compute `trend_log_p` a step at a time for a whole row, so that pairs overlap in time."""
    k2, k3, k4, bound = cumulants
    z, deviance, wald, normal = spare
    for a in range(len(permutations_a)):
        if not permutations_a[a] >= 0:
            continue
        partners = range(max(a + diagonal + 1, 0), len(permutations_b))
        for b in partners:
            z[b], skewness, kurtosis, reach = standardize(
                statistic[a, b], k2[a, b], k3[a, b], k4[a, b], bound[a, b]
            )
            deviance[b], wald[b] = deviance_and_wald(z[b], skewness, kurtosis, reach)
        for b in partners:
            normal[b] = normal_deviate(z[b], deviance[b], wald[b])
        for b in partners:
            log_permutations = min(permutations_a[a], permutations_b[b])
            if log_permutations >= 0:
                log_p = log_both_normal_tails(normal[b])
                log10_p[a, b] = trend_log10_p(log_p, k2[a, b], log_permutations)


@compiled
def _test_incomplete(
    rows: tuple[np.ndarray, ...],
    columns: tuple[np.ndarray, ...],
    bounds: np.ndarray,
    diagonal: int,
    n_terms: float,
    found: Correlations,
) -> None:
    """Test the pairs that have missing values, one at a time."""
    (x, has_x, permutations_a, has_missing_a) = rows
    (y, has_y, permutations_b, has_missing_b) = columns
    for b in range(len(y)):
        for a in range(min(len(x), b - diagonal)):
            if has_missing_a[a] or has_missing_b[b]:
                log_permutations = min(permutations_a[a], permutations_b[b])
                trend = trend_of_pair(
                    x[a], y[b], has_x[a], has_y[b], bounds, log_permutations, n_terms
                )
                found.n_samples[a, b] = trend.n_samples
                found.spearman[a, b] = trend.spearman
                found.log10_p[a, b] = trend.log10_p if log_permutations >= 0 else math.nan


class ScorePanel(NamedTuple):
    """Consecutive features, with their samples in the order of the strata."""

    values: np.ndarray
    sums: PowerSums
    bounds: np.ndarray
    n_terms: int

    @staticmethod
    def of(scores: Scores) -> "ScorePanel":
        """Arrange some features' adjusted scores for testing."""
        values = scores.strata.arrange(scores.values)
        bounds = scores.strata.bounds
        sums = PowerSums.of(_zero_filled(values), bounds, scores.is_varied())
        return ScorePanel(values, sums, bounds, scores.n_terms)

    @property
    def shrinkage(self) -> float:
        """Return the factor that shrinks the trend statistic for the terms regressed out."""
        dof = self.bounds[-1] - (len(self.bounds) - 1)
        return math.sqrt(max(dof - self.n_terms, 0) / max(dof, 1))

    def rows(self, start: int, stop: int) -> "ScorePanel":
        return self._replace(values=self.values[start:stop], sums=self.sums.rows(start, stop))

    def trend_inputs(self) -> TrendInputs:
        log_permutations = np.full(len(self.values), gammaln(np.diff(self.bounds) + 1).sum())
        return TrendInputs(
            self.sums,
            log_permutations,
            self.values.min(axis=1) == MISSING,
            lambda: (_zero_filled(self.values), self.values != MISSING),
        )


def correlate_scores(
    rows: ScorePanel, columns: ScorePanel, diagonal: int, has_trend: bool
) -> Correlations:
    """Correlate adjusted scores, for row r and each column c > r + `diagonal`."""
    products = multiply_scores(rows, columns)
    with np.errstate(invalid="ignore", divide="ignore"):
        spearman = products / rows.sums.spread_with(columns.sums)
    products *= rows.shrinkage
    a, b = rows.trend_inputs(), columns.trend_inputs()
    if not has_trend:
        a = a._replace(sums=a.sums._replace(is_varied=np.zeros(len(rows.values), bool)))
    return _compute_trends(products, spearman, a, b, rows.bounds, diagonal, rows.n_terms)


def multiply_scores(rows: ScorePanel, columns: ScorePanel) -> np.ndarray:
    return _zero_filled(rows.values) @ _zero_filled(columns.values).T


def _zero_filled(values: np.ndarray) -> np.ndarray:
    filled = values.astype(np.float64)
    if values.min(initial=0) == MISSING:
        filled[values == MISSING] = 0
    return filled
