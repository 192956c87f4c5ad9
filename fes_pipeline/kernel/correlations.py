"""Rank correlations and the trend test for a tile, mostly as matrix products.

Where no value is missing, each cumulant is a sum over blocks of one feature's power sums times
the other's. Pairs with missing values have sums of their own, and go one at a time.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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
    """By feature and block, of centred scores."""

    second: np.ndarray
    third: np.ndarray
    fourth: np.ndarray
    is_varied: np.ndarray  # By feature: whether the trend test takes it.

    @staticmethod
    def of(scores: np.ndarray, bounds: np.ndarray, is_varied: np.ndarray) -> "PowerSums":
        squares = scores * scores
        powers = (squares, squares * scores, squares * squares)
        second, third, fourth = (np.add.reduceat(power, bounds[:-1], axis=1) for power in powers)
        return PowerSums(second, third, fourth, is_varied)

    def rows(self, start: int, stop: int) -> "PowerSums":
        return PowerSums(*(array[start:stop] for array in self))

    def spread_with(self, other: "PowerSums") -> np.ndarray:
        return np.sqrt(np.outer(self.second.sum(axis=1), other.second.sum(axis=1)))


class Tested(NamedTuple):
    """The features of one side of a tile."""

    sums: PowerSums
    log_orders: np.ndarray
    has_gaps: np.ndarray
    samples: Callable[[], tuple[np.ndarray, np.ndarray]]  # The scores, and which are observed.


class Correlations(NamedTuple):
    """By feature a and feature b."""

    spearman: np.ndarray
    log10_p: np.ndarray  # Of the trend; NaN if untested.
    n_samples: np.ndarray


def correlate(
    rows: Split,
    row_sums: PowerSums,
    columns: Split,
    column_sums: PowerSums,
    ready: Ranks | None,
    diagonal: int,
) -> Correlations:
    """Row r is tested against column c wherever c > r + `diagonal`."""
    sizes = np.diff(rows.bounds)
    spread = row_sums.spread_with(column_sums)
    if len(sizes) == 1:
        spearman = rank_correlations(rows, columns, ready)
        statistic = spearman * spread
    else:
        weights = np.repeat(0.25 / (sizes + 1.0) ** 2, sizes)
        statistic = (rows.ranks * weights) @ columns.ranks.astype(np.float64).T
        with np.errstate(invalid="ignore", divide="ignore"):
            spearman = statistic / spread
    a, b = _tested(rows, row_sums), _tested(columns, column_sums)
    return judge_trends(statistic, spearman, a, b, rows.bounds, diagonal, 0)


def _tested(split: Split, sums: PowerSums) -> Tested:
    has_gaps = split.trees.size[:, 0] > 0
    return Tested(sums, split.log_orders, has_gaps, lambda: (split.scores(), split.leaves > 0))


def judge_trends(
    statistic: np.ndarray,
    spearman: np.ndarray,
    a: Tested,
    b: Tested,
    bounds: np.ndarray,
    diagonal: int,
    n_terms: int,
) -> Correlations:
    """The first two hold where no value is missing. `n_terms` is as in `trend_of_pair`."""
    found = Correlations(
        spearman, np.full(spearman.shape, np.nan), np.full(spearman.shape, bounds[-1], np.int32)
    )
    # A floor of -inf stands for a feature that the trend test does not take.
    orders_a, orders_b = (np.where(s.sums.is_varied, s.log_orders, -np.inf) for s in (a, b))
    if a.sums.is_varied.any() and b.sums.is_varied.any():
        cumulants = _cumulants(a.sums, b.sums, np.diff(bounds))
        spare = tuple(np.empty((4, len(orders_b))))
        _test_complete(statistic, cumulants, orders_a, orders_b, diagonal, spare, found.log10_p)
    if a.has_gaps.any() or b.has_gaps.any():
        (x, has_x), (y, has_y) = a.samples(), b.samples()
        rows = x, has_x.astype(np.float64), orders_a, a.has_gaps
        columns = y, has_y.astype(np.float64), orders_b, b.has_gaps
        _test_incomplete(rows, columns, bounds, diagonal, float(n_terms), found)
    np.clip(found.spearman, -1, 1, out=found.spearman)
    return found


def _cumulants(x: PowerSums, y: PowerSums, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """The second to fourth, and the Cauchy–Schwarz bound."""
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
    orders_a: np.ndarray,
    orders_b: np.ndarray,
    diagonal: int,
    spare: tuple[np.ndarray, ...],
    log10_p: np.ndarray,
) -> None:
    """`trend_log_p`, with each step taken for a whole row, so that pairs overlap in time."""
    k2, k3, k4, bound = cumulants
    z, deviance, wald, normal = spare
    for a in range(len(orders_a)):
        partners = range(max(a + diagonal + 1, 0), len(orders_b) * (orders_a[a] >= 0))
        for b in partners:
            z[b], skewness, kurtosis, reach = standardize(
                statistic[a, b], k2[a, b], k3[a, b], k4[a, b], bound[a, b]
            )
            deviance[b], wald[b] = deviance_and_wald(z[b], skewness, kurtosis, reach)
        for b in partners:
            normal[b] = normal_deviate(z[b], deviance[b], wald[b])
        for b in partners:
            log_orders = min(orders_a[a], orders_b[b])
            if log_orders >= 0:
                log_p = log_both_normal_tails(normal[b])
                log10_p[a, b] = trend_log10_p(log_p, k2[a, b], log_orders)


@compiled
def _test_incomplete(
    rows: tuple[np.ndarray, ...],
    columns: tuple[np.ndarray, ...],
    bounds: np.ndarray,
    diagonal: int,
    n_terms: float,
    found: Correlations,
) -> None:
    (x, has_x, orders_a, gaps_a), (y, has_y, orders_b, gaps_b) = rows, columns
    for b in range(len(y)):
        for a in range(min(len(x), b - diagonal)):
            if gaps_a[a] or gaps_b[b]:
                log_orders = min(orders_a[a], orders_b[b])
                trend = trend_of_pair(x[a], y[b], has_x[a], has_y[b], bounds, log_orders, n_terms)
                found.n_samples[a, b], found.spearman[a, b] = trend.n_samples, trend.spearman
                found.log10_p[a, b] = trend.log10_p if log_orders >= 0 else math.nan
