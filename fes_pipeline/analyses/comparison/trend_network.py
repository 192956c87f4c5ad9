"""The network of some scores by the trend test alone, which is quick enough to permute."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernel.score_correlations import ScorePanel, correlate_scores, multiply_scores
from ...kernel.trend_bounds import cap_deviates, find_tails, least_deviate
from ...method.adjust.scores import MISSING, Scores
from ...method.correction import adjust_each
from ...method.families import Families
from ...method.graph.links import Graph
from ...method.pairs import Pairs
from ...method.scan.rules import SMALLEST_RULES
from ..direct.probability import both_ways, choose_edges, judge_ends
from ..direct.shapes import Shapes, shape_without_windows
from ..direct.verdicts import pair_keys

_STRIP, _NARROWINGS = 256, 4


class EdgeRule(NamedTuple):
    method: str
    alpha: float
    only_direct: bool
    n_first: int | None  # Features of the first table, if only pairs across two are tested.
    families: Families


class _Listed(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    strength: np.ndarray
    statistic: np.ndarray  # With the sign of the trend.


def find_trend_network(scores: Scores, rule: EdgeRule) -> Graph:
    """The scores are of one stratum."""
    pairs = _find_significant(scores, rule)
    if rule.only_direct and len(pairs.a):
        pairs = pairs.select(_find_direct(pairs, scores, rule.n_first is not None))
    return Graph.of(pairs.a, pairs.b, -pairs.log10_p, np.sign(pairs.spearman).astype(int))


def _find_direct(pairs: Pairs, scores: Scores, across: bool) -> np.ndarray:
    linked, ends = np.unique([pairs.a, pairs.b], return_inverse=True)
    pairs = pairs._replace(a=ends.reshape(2, -1)[0], b=ends.reshape(2, -1)[1])
    panel = shape_without_windows(scores.select(linked))._replace(has_gaps=_has_gaps(scores))
    shapes = Shapes([panel], SMALLEST_RULES, scores.strata)
    judged = judge_ends(both_ways(pairs), shapes, across)
    weaker, p_direct, level = choose_edges(judged, shapes.freedom, across)
    edges = pair_keys(weaker.a, weaker.b)[p_direct <= level]
    return np.searchsorted(pair_keys(pairs.a, pairs.b), edges)


def _has_gaps(scores: Scores) -> bool:
    return bool(scores.values.min() == MISSING)


def _find_significant(scores: Scores, rule: EdgeRule) -> Pairs:
    """In order of `a` and then `b`. Of their `spearman`, only the sign holds."""
    panel, n_samples = ScorePanel.of(scores), scores.values.shape[1]
    if _has_gaps(scores):
        found, n_tested = _list_pairs(panel, rule, _test_all, -math.log10(rule.alpha))
        log10_p = -found.strength
    else:
        found, n_tested = _list_pairs(panel, rule, _cap_all, least_deviate(rule.alpha))
        rows = _find_contenders(found, n_tested, rule)
        found = _Listed(*(column[rows] for column in found))
        log10_p = find_tails(found.statistic, panel.sums, found.a, found.b, n_samples)
    adjusted = np.ones(len(log10_p))
    for own, n_tests in rule.families.split(found.a, found.b, n_tested, rule.method):
        # A pair that was spared may rank among these, but only among those that cannot pass.
        own = own[log10_p[own] <= math.log10(_most_p(rule, len(own), n_tests)) + 1e-9]
        adjusted[own] = adjust_each(log10_p[own], rule.method, n_tests)
    none = np.zeros(len(log10_p), np.int32)
    pairs = Pairs(found.a, found.b, none, log10_p, found.statistic, none, none, none)
    return pairs.select(adjusted <= rule.alpha)


def _most_p(rule: EdgeRule, n_contenders: int, n_tests: int) -> float:
    """No p-value above this is significant, if only so many pairs can be."""
    n_passing, n_tests = max(n_contenders, 1), max(n_tests, 1)
    # The first bounds the cutoffs of Benjamini and Hochberg, and of Holm. The second is Sidak's.
    return max(rule.alpha * n_passing / n_tests, -math.expm1(math.log1p(-rule.alpha) / n_tests))


def _find_contenders(found: _Listed, n_tested: np.ndarray, rule: EdgeRule) -> np.ndarray:
    """The fewer pairs can pass, the lower is the cutoff, which leaves fewer again."""
    kept = [np.arange(0)]
    for own, n_tests in rule.families.split(found.a, found.b, n_tested, rule.method):
        for _ in range(_NARROWINGS):
            own = own[found.strength[own] >= least_deviate(_most_p(rule, len(own), n_tests))]
        kept.append(own)
    return np.sort(np.concatenate(kept))


def _list_pairs(
    panel: ScorePanel, rule: EdgeRule, measure: Callable[..., tuple[np.ndarray, ...]], least: float
) -> tuple[_Listed, np.ndarray]:
    """Those whose strength by `measure` reaches `least`, and by family how many were tested."""
    n_features, strips, n_tested = len(panel.values), [], np.zeros(rule.families.size, int)
    n_rows = n_features if rule.n_first is None else rule.n_first
    for start in range(0, n_rows, _STRIP):
        first, rows = max(start, rule.n_first or 0), panel.rows(start, min(start + _STRIP, n_rows))
        strengths, statistics = measure(rows, panel.rows(first, n_features), start - first)
        rule.families.clear_labels(is_tested := strengths >= 0, start, first)
        n_tested += rule.families.count_in_grid(is_tested, start, first)
        places = np.flatnonzero(is_tested & (strengths >= least))
        a, b = np.divmod(places, strengths.shape[1])
        strips.append((a + start, b + first, strengths.take(places), statistics.take(places)))
    return _Listed(*map(np.concatenate, zip(*strips, strict=True))), n_tested


def _test_all(rows: ScorePanel, columns: ScorePanel, diagonal: int) -> tuple[np.ndarray, ...]:
    found = correlate_scores(rows, columns, diagonal, has_trend=True)
    return -found.log10_p, found.spearman


def _cap_all(rows: ScorePanel, columns: ScorePanel, diagonal: int) -> tuple[np.ndarray, ...]:
    statistics, n_samples = multiply_scores(rows, columns), int(rows.bounds[-1])
    statistics *= rows.shrinkage
    return cap_deviates(statistics, rows.sums, columns.sums, n_samples, diagonal), statistics
