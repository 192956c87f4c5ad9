"""Test whether a pair's correlation differs between groups of samples.

"Differences" in docs/method.md defines the test.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...method.adjust.scores import Scores
from ...method.compiling.jit import compiled, step, summing, view
from ...method.correction import adjust_each
from ...method.groups import ComparedGroups, count_paired
from ...method.linear_algebra import centre_in_blocks, rank_rows
from ...method.trend.statistic import count_uncommon, cumulant_weights
from ...method.trend.tail import trend_log_p

_FEWEST_DOF = 4  # In each group, for a pair to be tested.
_LEAST_RELIABILITY = 0.01
EDGE_SHARE = 0.5  # The edges' share of the error rate. The other pairs have the rest.


class GroupScores(NamedTuple):
    """The scores of consecutive features in one group."""

    scores: np.ndarray  # Adjusted, or else ranks; centred in each block; 0 if missing.
    observed: np.ndarray
    is_complete: np.ndarray  # By feature.
    bounds: np.ndarray  # Where the blocks start.
    subjects: np.ndarray  # Empty where samples are the units.
    n_terms: int
    reliability: np.ndarray  # By feature.


class PanelScores(NamedTuple):
    """The scores of consecutive features in every group."""

    start: int
    groups: list[GroupScores]
    is_varied: np.ndarray  # By group and feature: whether it varies enough to be tested.

    @property
    def is_testable(self) -> np.ndarray:
        return self.is_varied.sum(axis=0) > 1


def spearman_columns(n_groups: int) -> list[str]:
    return [f"spearman_{group + 1}" for group in range(n_groups)]


class Differences(NamedTuple):
    """The tests for a difference in correlation, with a row for each pair."""

    a: np.ndarray
    b: np.ndarray
    spearman: np.ndarray  # By pair and group.
    log10_p: np.ndarray  # NaN if untested.
    is_edge: np.ndarray  # In the network of all groups together.

    def select(self, chosen: np.ndarray) -> "Differences":
        return Differences(*(column[chosen] for column in self))

    def columns(self) -> dict[str, np.ndarray]:
        names = spearman_columns(self.spearman.shape[1])
        by_group = dict(zip(names, np.ascontiguousarray(self.spearman.T), strict=True))
        return {
            "a": self.a,
            "b": self.b,
            **by_group,
            "log10_p": self.log10_p,
            "is_edge": self.is_edge,
        }

    @staticmethod
    def of_columns(columns: Mapping[str, np.ndarray]) -> "Differences":
        a, b, *by_group, log10_p, is_edge = columns.values()
        return Differences(a, b, np.column_stack(by_group), log10_p, is_edge)


def score_panel(
    values: np.ndarray | Scores, start: int, groups: ComparedGroups, min_margin: int
) -> PanelScores:
    """Score some features in each group: take adjusted scores, or rank over the whole group.

    Ranks within small blocks would correlate less, which would pass for a difference.
    """
    scored = []
    is_varied = []
    for group, (samples, bounds) in enumerate(zip(groups.samples, groups.bounds, strict=True)):
        if isinstance(values, Scores):
            in_group = values.with_nan()[:, samples]
            is_varied.append((in_group > 0).any(axis=1))
            assert values.reliability is not None
            reliability = np.maximum(values.reliability[:, group], _LEAST_RELIABILITY)
        else:
            in_group = rank_rows(values[:, samples])
            is_varied.append(count_uncommon(values[:, samples]) >= min_margin)
            reliability = np.ones(len(in_group))
        observed = np.ascontiguousarray(~np.isnan(in_group))
        scores = centre_in_blocks(np.nan_to_num(in_group), observed, bounds)
        subjects = np.arange(0) if groups.subjects is None else groups.subjects[samples]
        scores = np.ascontiguousarray(scores, np.float32)
        is_complete = observed.all(axis=1)
        scored.append(
            GroupScores(
                scores,
                observed,
                np.asarray(is_complete),
                bounds,
                subjects,
                groups.n_terms[group],
                reliability,
            )
        )
    return PanelScores(start, scored, np.array(is_varied))


def compare_pairs(
    home: PanelScores, a: np.ndarray, other: PanelScores, b: np.ndarray
) -> np.ndarray:
    """Return a row of correlations for each group, and then a row of log10 p-values.

    The pairs are of feature `a[k]` in the panel `home` and feature `b[k]` in `other`.
    """
    i, j = a.astype(np.int64) - home.start, b.astype(np.int64) - other.start
    spearman = np.empty((len(home.groups), len(a)))
    tests = []
    for two_groups in map(list, combinations(range(len(home.groups)), 2)):
        found = np.empty((3, len(a)))
        x, y = (tuple(panel.groups[group] for group in two_groups) for panel in (home, other))
        scratches = (np.empty((2, group.scores.shape[1]), np.float32) for group in x)
        sums = np.empty(1 + max(group.subjects.max(initial=-1) for group in x))
        is_paired = count_paired([group.subjects for group in x]) > 0
        _compare(x[0], x[1], y[0], y[1], i, j, is_paired, (*scratches, sums), found)
        is_tested = np.all(
            home.is_varied[two_groups][:, i] & other.is_varied[two_groups][:, j], axis=0
        )
        spearman[two_groups] = found[:2]
        tests.append(np.where(is_tested, found[2], np.nan))
    return np.vstack([spearman, _combine_by_simes(np.array(tests))])


def _combine_by_simes(log10_p: np.ndarray) -> np.ndarray:
    """Combine the rows, which each compare two groups, into one test by Simes's rule."""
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
    if 0 < n_edges < EDGE_SHARE * n_tested:
        shares = EDGE_SHARE / n_edges, (1 - EDGE_SHARE) / (n_tested - n_edges)
        weights = n_tested * np.where(found.is_edge, *shares)
    weighted = np.minimum(found.log10_p - np.log10(weights), 0)
    return np.maximum(adjust_each(weighted, method, n_tested), 10.0**found.log10_p)


class _PairInGroup(NamedTuple):
    """A pair's scores and correlation in one group."""

    x: np.ndarray  # The two features' scores.
    y: np.ndarray
    n: int  # The samples that count.
    dof: int
    r: float
    scales: tuple[float, float]  # They give each feature a variance of 1.


@compiled
def _compare(
    x1: GroupScores,
    x2: GroupScores,
    y1: GroupScores,
    y2: GroupScores,
    rows: np.ndarray,
    columns: np.ndarray,
    is_paired: bool,
    scratches: tuple[np.ndarray, ...],
    found: np.ndarray,
) -> None:
    """Fill `found` with each pair's correlations in two groups, and their difference's log10 p."""
    scratch1, scratch2, sums = scratches
    for pair in range(len(rows)):
        i, j = rows[pair], columns[pair]
        one, two = _pair_in_group(x1, i, y1, j, scratch1), _pair_in_group(x2, i, y2, j, scratch2)
        found[0, pair], found[1, pair] = one.r, two.r
        found[2, pair] = math.nan
        dof1, dof2 = one.dof - x1.n_terms, two.dof - x2.n_terms
        # The second condition fails only where a correlation is NaN.
        if not (min(dof1, dof2) >= _FEWEST_DOF and abs(one.r - two.r) <= 2):
            continue
        reliability1 = math.sqrt(x1.reliability[i] * y1.reliability[j])
        reliability2 = math.sqrt(x2.reliability[i] * y2.reliability[j])
        weight1, weight2 = _attenuation_weights(
            one.r, two.r, reliability1, reliability2, dof1 / (dof1 + dof2)
        )
        pooled = (dof1 * weight2 * one.r + dof2 * weight1 * two.r) / (dof1 + dof2)
        null1 = pooled * weight2
        null2 = pooled * weight1
        log_p = -math.inf
        if not is_paired:
            r1, r2 = pooled + weight1 * (one.r - null1), pooled + weight2 * (two.r - null2)
            moments1, moments2 = _influence_moments(one, null1), _influence_moments(two, null2)
            log_p = _log_p(dof1, dof2, r1, r2, moments1, moments2)
        if len(sums):
            for subject in range(len(sums)):
                sums[subject] = 0
            _add_influences(one, null1, weight1 / one.n, x1.subjects, sums)
            _add_influences(two, null2, -weight2 / two.n, x2.subjects, sums)
            shrinkage = math.sqrt((dof1 + dof2) / (one.dof + two.dof))
            log_p = max(
                log_p, _log_p_of_signs((weight1 * one.r - weight2 * two.r) * shrinkage, sums)
            )
        found[2, pair] = log_p / math.log(10)


@step
def _attenuation_weights(
    r1: float, r2: float, reliability1: float, reliability2: float, share: float
) -> tuple[float, float]:
    """Return weights that weaken each group's correlation as much as noise weakened the other's.

    Reliabilities are estimates, and near copies share their noise. So the weights may explain a
    difference away, but never create or reverse one.
    """
    ratio = reliability1 / reliability2
    observed_ratio = r1 / r2
    if not observed_ratio > 0:
        return 1.0, 1.0
    ratio = min(max(ratio, min(observed_ratio, 1)), max(observed_ratio, 1))
    mean = math.sqrt(share * ratio**2 + 1 - share)
    return 1 / mean, ratio / mean


Moments = tuple[float, float, float]  # The second, third and fourth.


@step
def _log_p(dof1: float, dof2: float, r1: float, r2: float, one: Moments, other: Moments) -> float:
    """Return the log p-value of permuting the samples' influences between two groups.

    The statistic is a sum of products of group membership (x) and influence (y). Their sums of
    powers give its cumulants k2, k3 and k4.
    """
    n = dof1 + dof2
    share = dof1 / (dof1 + dof2)
    r = share * r1 + (1 - share) * r2
    mix = share * (1 - share)
    x2 = n * mix
    x3 = n * mix * (1 - 2 * share)
    x4 = n * mix * (1 - 3 * mix)
    y2, y3, y4 = (
        dof1 * one[0] + dof2 * other[0],
        dof1 * one[1] + dof2 * other[1],
        dof1 * one[2] + dof2 * other[2],
    )
    if y2 < 1e-9:
        return 0.0
    w = cumulant_weights(n)
    k2, k3 = w[0] * x2 * y2, w[1] * x3 * y3
    k4 = w[2] * x4 * y4 + w[3] * (x4 * y2**2 + x2**2 * y4) + w[4] * (x2 * y2) ** 2
    # The groups may differ in spread, and rare taxa that never meet show too little of it.
    least = (1 - r * r) ** 2
    unpooled = (
        max(one[0] - (r1 - r) ** 2, least) / dof1 + max(other[0] - (r2 - r) ** 2, least) / dof2
    )
    statistic = (r1 - r2) * min(x2, math.sqrt(k2 / unpooled))
    # Skewness counts only where it thickens the tail: a feature that is rare in one group alone
    # would make the other tail seem thin.
    k3 *= k3 * statistic > 0
    return min(trend_log_p(statistic, k2, k3, k4, math.sqrt(x2 * y2)), 0.0)


@step
def _log_p_of_signs(difference: float, shares: np.ndarray) -> float:
    """Return the log p-value of flipping the sign of each subject's share of the difference."""
    squares = fourths = bound = 0.0
    for share in shares:
        squares += share**2
        fourths += share**4
        bound += abs(share)
    if squares < 1e-14:
        return 0.0
    log_p = trend_log_p(difference, squares, 0.0, -2 * fourths, bound)
    return min(max(log_p, (1 - len(shares)) * math.log(2)), 0.0)


@step
def _add_influences(
    pair: _PairInGroup, r: float, weight: float, subjects: np.ndarray, sums: np.ndarray
) -> None:
    """Add each sample's weighted influence to its subject's sum."""
    for sample in range(len(pair.x)):
        u, v = pair.scales[0] * pair.x[sample], pair.scales[1] * pair.y[sample]
        sums[subjects[sample]] += weight * (u * v - r / 2 * (u * u + v * v))


@view
def _pair_in_group(
    x: GroupScores, i: int, y: GroupScores, j: int, scratch: np.ndarray
) -> _PairInGroup:
    u, v = x.scores[i], y.scores[j]
    n = x.scores.shape[1]
    dof = n - (len(x.bounds) - 1)
    if not (x.is_complete[i] and y.is_complete[j]):
        n, dof = _centre_on_shared(x, i, y, j, scratch)
        u, v = scratch[0], scratch[1]
    r, scales = _correlate(u, v, n)
    return _PairInGroup(u, v, n, dof, r, scales)


@step
def _centre_on_shared(
    x: GroupScores, i: int, y: GroupScores, j: int, scratch: np.ndarray
) -> tuple[int, int]:
    """Centre both features on the samples that have both, and return n and the degrees of dof.

    Missing values would otherwise weaken a correlation in small blocks.
    """
    n = dof = 0
    for block in range(len(x.bounds) - 1):
        samples = range(x.bounds[block], x.bounds[block + 1])
        size = 0
        sum_u = 0.0
        sum_v = 0.0
        for sample in samples:
            is_shared = x.observed[i, sample] & y.observed[j, sample]
            size += is_shared
            sum_u += is_shared * x.scores[i, sample]
            sum_v += is_shared * y.scores[j, sample]
        mean_u, mean_v = sum_u / max(size, 1), sum_v / max(size, 1)
        for sample in samples:
            is_shared = x.observed[i, sample] & y.observed[j, sample]
            scratch[0, sample] = is_shared * (x.scores[i, sample] - mean_u)
            scratch[1, sample] = is_shared * (y.scores[j, sample] - mean_v)
        if size > 1:
            n += size
            dof += size - 1
    return n, dof


@summing
def _correlate(x: np.ndarray, y: np.ndarray, n: float) -> tuple[float, tuple[float, float]]:
    """Return the correlation, and the factors that scale each feature to a variance of 1."""
    xx = xy = yy = 0.0
    for sample in range(len(x)):
        u, v = np.float64(x[sample]), np.float64(y[sample])
        xx += u * u
        xy += u * v
        yy += v * v
    return xy / math.sqrt(xx * yy), (math.sqrt(n / xx), math.sqrt(n / yy))


@summing
def _influence_moments(pair: _PairInGroup, r: float) -> Moments:
    """Return the moments of the samples' influences on the correlation, if that is really `r`."""
    x, y, n, _, _, scales = pair
    second = third = fourth = 0.0
    for sample in range(len(x)):
        u, v = scales[0] * x[sample], scales[1] * y[sample]
        influence = u * v - r / 2 * (u * u + v * v)
        square = influence * influence
        second += square
        third += square * influence
        fourth += square**2
    return second / n, third / n, fourth / n
