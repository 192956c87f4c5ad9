"""Whether a pair's correlation differs between groups of samples, called *sides*.

docs/method.md defines the test.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...method.adjust.scores import Scores
from ...method.blocks import Blocks, block_of_places, centre_in_blocks
from ...method.compiling.jit import compiled, step, summing, view
from ...method.correction import adjust_each
from ...method.trend.statistic import count_uncommon, cumulant_weights
from ...method.trend.tail import trend_log_p

FEWEST_SAMPLES = 15  # On each side.
_LEAST_RELIABILITY = 0.01
_EDGE_SHARE = 0.5  # The edges' share of the error rate. The other pairs have the rest.


class Sides(NamedTuple):
    """The samples in block order, by side. No block lies on two sides."""

    samples: tuple[np.ndarray, ...]
    bounds: tuple[np.ndarray, ...]  # For each side, where its blocks start.
    subjects: np.ndarray | None  # By sample, where they are the units of the test.
    n_terms: tuple[int, ...]  # For each side, how many its adjusted scores were regressed on.

    @staticmethod
    def of(
        side_of_sample: np.ndarray, blocks: Blocks, subjects: np.ndarray | None = None
    ) -> "Sides":
        """A sample that is alone in its block says nothing, and is left out."""
        first_samples, numbers = blocks.order[blocks.bounds[:-1]], block_of_places(blocks.bounds)
        sides = range(side_of_sample.max() + 1)
        own = [(side_of_sample[first_samples] == side) & (blocks.sizes > 1) for side in sides]
        samples = tuple(blocks.order[is_own[numbers]] for is_own in own)
        bounds = tuple(np.append(0, np.cumsum(blocks.sizes[is_own])) for is_own in own)
        return Sides(samples, bounds, subjects, (0,) * len(own))

    @property
    def n_paired(self) -> int:
        return _count_paired(
            [] if self.subjects is None else [self.subjects[own] for own in self.samples]
        )


def _count_paired(subjects: list[np.ndarray]) -> int:
    """The subjects on several sides, if they have most of the samples, and else 0."""
    if not subjects or not len(subjects[0]):
        return 0
    is_shared = np.bincount(np.concatenate(list(map(np.unique, subjects)))) > 1
    return int(is_shared.sum()) * bool(is_shared[np.concatenate(subjects)].mean() > 0.5)


class SideScores(NamedTuple):
    """Consecutive features on one side."""

    scores: np.ndarray  # Adjusted, or else ranks; centred in each block; 0 if missing.
    observed: np.ndarray
    is_complete: np.ndarray  # By feature.
    bounds: np.ndarray  # Where the blocks start.
    subjects: np.ndarray  # Empty where samples are the units.
    n_terms: int
    reliability: np.ndarray  # By feature.


class PanelScores(NamedTuple):
    start: int
    sides: list[SideScores]
    is_varied: np.ndarray  # By side and feature: enough to be tested.

    @property
    def is_testable(self) -> np.ndarray:
        return self.is_varied.sum(axis=0) > 1


def spearman_columns(n_sides: int) -> list[str]:
    return [f"spearman_{side + 1}" for side in range(n_sides)]


class Differences(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    spearman: np.ndarray  # By pair and side.
    log10_p: np.ndarray  # NaN if untested.
    is_edge: np.ndarray  # In the network of all sides together.

    def select(self, chosen: np.ndarray) -> "Differences":
        return Differences(*(column[chosen] for column in self))

    def columns(self) -> dict[str, np.ndarray]:
        names = spearman_columns(self.spearman.shape[1])
        sided = dict(zip(names, np.ascontiguousarray(self.spearman.T), strict=True))
        return {"a": self.a, "b": self.b, **sided, "log10_p": self.log10_p, "is_edge": self.is_edge}

    @staticmethod
    def of_columns(columns: Mapping[str, np.ndarray]) -> "Differences":
        a, b, *sided, log10_p, is_edge = columns.values()
        return Differences(a, b, np.column_stack(sided), log10_p, is_edge)


def score_panel(
    values: np.ndarray | Scores, start: int, sides: Sides, min_margin: int
) -> PanelScores:
    """Ranks within small blocks would correlate less, which would pass for a difference."""
    scored, is_varied = [], []
    for side, (samples, bounds) in enumerate(zip(sides.samples, sides.bounds, strict=True)):
        if isinstance(values, Scores):
            own = values.with_gaps()[:, samples]
            is_varied.append((own > 0).any(axis=1))
            assert values.reliability is not None
            reliability = np.maximum(values.reliability[:, side], _LEAST_RELIABILITY)
        else:
            own = pd.DataFrame(values[:, samples].T).rank().to_numpy().T
            is_varied.append(count_uncommon(values[:, samples]) >= min_margin)
            reliability = np.ones(len(own))
        observed = np.ascontiguousarray(~np.isnan(own))
        scores = centre_in_blocks(np.nan_to_num(own), observed, bounds)
        subjects = np.arange(0) if sides.subjects is None else sides.subjects[samples]
        scores, is_complete = np.ascontiguousarray(scores, np.float32), observed.all(axis=1)
        scored.append(
            SideScores(
                scores,
                observed,
                np.asarray(is_complete),
                bounds,
                subjects,
                sides.n_terms[side],
                reliability,
            )
        )
    return PanelScores(start, scored, np.array(is_varied))


def compare_pairs(
    home: PanelScores, a: np.ndarray, other: PanelScores, b: np.ndarray
) -> np.ndarray:
    """A row for each side's correlations, and then log10 p. `a` and `b` number the features."""
    i, j = a.astype(np.int64) - home.start, b.astype(np.int64) - other.start
    spearman, tests = np.empty((len(home.sides), len(a))), []
    for two in map(list, combinations(range(len(home.sides)), 2)):
        found = np.empty((3, len(a)))
        own, theirs = (tuple(panel.sides[side] for side in two) for panel in (home, other))
        rooms = (np.empty((2, side.scores.shape[1]), np.float32) for side in own)
        sums = np.empty(1 + max(side.subjects.max(initial=-1) for side in own))
        is_paired = _count_paired([side.subjects for side in own]) > 0
        _compare(own[0], own[1], theirs[0], theirs[1], i, j, is_paired, (*rooms, sums), found)
        is_tested = np.all(home.is_varied[two][:, i] & other.is_varied[two][:, j], axis=0)
        spearman[two] = found[:2]
        tests.append(np.where(is_tested, found[2], np.nan))
    return np.vstack([spearman, _combine_by_simes(np.array(tests))])


def _combine_by_simes(log10_p: np.ndarray) -> np.ndarray:
    """One test from the rows, which compare two sides each."""
    n_tested = np.maximum(np.count_nonzero(~np.isnan(log10_p), axis=0), 1)
    ranks = np.arange(1, len(log10_p) + 1)[:, None]
    return np.fmin.reduce(np.sort(log10_p, axis=0) + np.log10(n_tested / ranks))


def adjust_differences(found: Differences, n_tested: int, method: str) -> np.ndarray:
    """Correct over all tested pairs, with half of the error rate for the network's edges.

    Being an edge goes by the sum of the correlations, which is all but independent of their
    differences. `found` needs every edge, but of the other pairs only those with a small p.
    """
    n_edges = np.count_nonzero(found.is_edge)
    weights = np.ones(len(found.a))
    if 0 < n_edges < _EDGE_SHARE * n_tested:
        shares = _EDGE_SHARE / n_edges, (1 - _EDGE_SHARE) / (n_tested - n_edges)
        weights = n_tested * np.where(found.is_edge, *shares)
    weighted = np.minimum(found.log10_p - np.log10(weights), 0)
    return np.maximum(adjust_each(weighted, method, n_tested), 10.0**found.log10_p)


class _PairOnSide(NamedTuple):
    x: np.ndarray  # The two features' scores.
    y: np.ndarray
    n: int  # The samples that count.
    freedom: int
    r: float
    scales: tuple[float, float]  # They give each feature a variance of 1.


@compiled
def _compare(
    x1: SideScores,
    x2: SideScores,
    y1: SideScores,
    y2: SideScores,
    rows: np.ndarray,
    columns: np.ndarray,
    is_paired: bool,
    rooms: tuple[np.ndarray, ...],
    found: np.ndarray,
) -> None:
    room1, room2, sums = rooms
    for pair in range(len(rows)):
        i, j = rows[pair], columns[pair]
        one, two = _pair_on_side(x1, i, y1, j, room1), _pair_on_side(x2, i, y2, j, room2)
        found[0, pair], found[1, pair], found[2, pair] = one.r, two.r, math.nan
        left1, left2 = one.freedom - x1.n_terms, two.freedom - x2.n_terms
        if not (min(left1, left2) >= 4 and abs(one.r - two.r) <= 2):
            continue
        kept1 = math.sqrt(x1.reliability[i] * y1.reliability[j])
        kept2 = math.sqrt(x2.reliability[i] * y2.reliability[j])
        weight1, weight2 = _even_out(one.r, two.r, kept1, kept2, left1 / (left1 + left2))
        pooled = (left1 * weight2 * one.r + left2 * weight1 * two.r) / (left1 + left2)
        null1, null2, log_p = pooled * weight2, pooled * weight1, -math.inf
        if not is_paired:
            r1, r2 = pooled + weight1 * (one.r - null1), pooled + weight2 * (two.r - null2)
            moments1, moments2 = _influence_moments(one, null1), _influence_moments(two, null2)
            log_p = _log_p(left1, left2, r1, r2, moments1, moments2)
        if len(sums):
            for subject in range(len(sums)):
                sums[subject] = 0
            _add_influences(one, null1, weight1 / one.n, x1.subjects, sums)
            _add_influences(two, null2, -weight2 / two.n, x2.subjects, sums)
            spent = math.sqrt((left1 + left2) / (one.freedom + two.freedom))
            log_p = max(log_p, _log_p_of_signs((weight1 * one.r - weight2 * two.r) * spent, sums))
        found[2, pair] = log_p / math.log(10)


@step
def _even_out(
    r1: float, r2: float, kept1: float, kept2: float, share: float
) -> tuple[float, float]:
    """Weights that weaken each side's correlation as much as noise has weakened the other's.

    Reliabilities are estimates, and near copies share their noise. So the weights may explain a
    difference away, but never make or turn one.
    """
    ratio, level = kept1 / kept2, r1 / r2
    if not level > 0:
        return 1.0, 1.0
    ratio = min(max(ratio, min(level, 1)), max(level, 1))
    mean = math.sqrt(share * ratio**2 + 1 - share)
    return 1 / mean, ratio / mean


Moments = tuple[float, float, float]  # The second, third and fourth.


@step
def _log_p(f1: float, f2: float, r1: float, r2: float, one: Moments, other: Moments) -> float:
    """The influences are permuted between sides of f1 and f2 independent samples."""
    n, share = f1 + f2, f1 / (f1 + f2)
    r, mix = share * r1 + (1 - share) * r2, share * (1 - share)
    x2, x3, x4 = n * mix, n * mix * (1 - 2 * share), n * mix * (1 - 3 * mix)
    y2, y3, y4 = (
        f1 * one[0] + f2 * other[0],
        f1 * one[1] + f2 * other[1],
        f1 * one[2] + f2 * other[2],
    )
    if y2 < 1e-9:
        return 0.0
    w = cumulant_weights(n)
    k2, k3 = w[0] * x2 * y2, w[1] * x3 * y3
    k4 = w[2] * x4 * y4 + w[3] * (x4 * y2**2 + x2**2 * y4) + w[4] * (x2 * y2) ** 2
    # The sides may differ in spread, and rare taxa that never meet show too little of it.
    least = (1 - r * r) ** 2
    unpooled = max(one[0] - (r1 - r) ** 2, least) / f1 + max(other[0] - (r2 - r) ** 2, least) / f2
    statistic = (r1 - r2) * min(x2, math.sqrt(k2 / unpooled))
    # A feature that is rare on one side alone would make the other side's tail seem thin.
    k3 *= k3 * statistic > 0
    return min(trend_log_p(statistic, k2, k3, k4, math.sqrt(x2 * y2)), 0.0)


@step
def _log_p_of_signs(difference: float, shares: np.ndarray) -> float:
    """Each subject's share of the difference may as well have had the other sign."""
    squares = fourths = bound = 0.0
    for share in shares:
        squares, fourths, bound = squares + share**2, fourths + share**4, bound + abs(share)
    if squares < 1e-14:
        return 0.0
    log_p = trend_log_p(difference, squares, 0.0, -2 * fourths, bound)
    return min(max(log_p, (1 - len(shares)) * math.log(2)), 0.0)


@step
def _add_influences(
    pair: _PairOnSide, r: float, weight: float, subjects: np.ndarray, sums: np.ndarray
) -> None:
    for sample in range(len(pair.x)):
        u, v = pair.scales[0] * pair.x[sample], pair.scales[1] * pair.y[sample]
        sums[subjects[sample]] += weight * (u * v - r / 2 * (u * u + v * v))


@view
def _pair_on_side(x: SideScores, i: int, y: SideScores, j: int, room: np.ndarray) -> _PairOnSide:
    u, v, n = x.scores[i], y.scores[j], x.scores.shape[1]
    freedom = n - (len(x.bounds) - 1)
    if not (x.is_complete[i] and y.is_complete[j]):
        n, freedom = _centre_again(x, i, y, j, room)
        u, v = room[0], room[1]
    r, scales = _correlate(u, v, n)
    return _PairOnSide(u, v, n, freedom, r, scales)


@step
def _centre_again(
    x: SideScores, i: int, y: SideScores, j: int, room: np.ndarray
) -> tuple[int, int]:
    """On the samples that have both. Gaps would otherwise weaken a correlation in small blocks."""
    n = freedom = 0
    for block in range(len(x.bounds) - 1):
        samples, size, sum_u, sum_v = range(x.bounds[block], x.bounds[block + 1]), 0, 0.0, 0.0
        for sample in samples:
            is_shared = x.observed[i, sample] & y.observed[j, sample]
            size += is_shared
            sum_u += is_shared * x.scores[i, sample]
            sum_v += is_shared * y.scores[j, sample]
        mean_u, mean_v = sum_u / max(size, 1), sum_v / max(size, 1)
        for sample in samples:
            is_shared = x.observed[i, sample] & y.observed[j, sample]
            room[0, sample] = is_shared * (x.scores[i, sample] - mean_u)
            room[1, sample] = is_shared * (y.scores[j, sample] - mean_v)
        if size > 1:
            n, freedom = n + size, freedom + size - 1
    return n, freedom


@summing
def _correlate(x: np.ndarray, y: np.ndarray, n: float) -> tuple[float, tuple[float, float]]:
    """The correlation, and what scales each feature to a variance of 1."""
    xx = xy = yy = 0.0
    for sample in range(len(x)):
        u, v = np.float64(x[sample]), np.float64(y[sample])
        xx, xy, yy = xx + u * u, xy + u * v, yy + v * v
    return xy / math.sqrt(xx * yy), (math.sqrt(n / xx), math.sqrt(n / yy))


@summing
def _influence_moments(pair: _PairOnSide, r: float) -> Moments:
    """A sample's influence is how far it moves the correlation, if that is really `r`."""
    x, y, n, _, _, scales = pair
    second = third = fourth = 0.0
    for sample in range(len(x)):
        u, v = scales[0] * x[sample], scales[1] * y[sample]
        influence = u * v - r / 2 * (u * u + v * v)
        square = influence * influence
        second, third, fourth = second + square, third + square * influence, fourth + square**2
    return second / n, third / n, fourth / n
