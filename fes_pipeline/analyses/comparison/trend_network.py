"""Find a network by the trend test alone, which is quick enough to repeat for permutations."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernel.correlations import ScorePanel, correlate_scores, multiply_scores
from ...kernel.trend_bounds import bound_deviates, find_tails, least_deviate
from ...method.adjust.scores import MISSING, Scores
from ...method.correction import adjust_each
from ...method.families import Families
from ...method.graph.network import UndirectedGraph
from ...method.pairs import Pairs
from ...method.scan.rules import SMALLEST_RULES
from ..direct.probability import both_ways, choose_edges, judge_ends, judge_trend_ends
from ..direct.shapes import Shapes, shape_without_windows
from ..direct.verdicts import pair_keys

_STRIP = 256  # Features whose pairs are tested at a time.
_NARROWINGS = 4  # Rounds of `_find_contenders`.


class EdgeRule(NamedTuple):
    """How a run chooses its edges, which each permuted network must repeat."""

    method: str
    alpha: float
    only_direct: bool
    n_first: int | None  # Features of the first table, if only pairs across two are tested.
    families: Families


class _Listed(NamedTuple):
    """The pairs that may be significant."""

    a: np.ndarray
    b: np.ndarray
    strength: np.ndarray  # -log10 p, or an upper bound on the normal deviate.
    statistic: np.ndarray  # With the sign of the trend.


def find_trend_network(scores: Scores, rule: EdgeRule) -> UndirectedGraph:
    """Return the network that the trend test finds in scores of one stratum."""
    pairs = _find_significant(scores, rule)
    if rule.only_direct and len(pairs.a):
        pairs = pairs.select(_find_direct(pairs, scores, rule.n_first is not None))
    return UndirectedGraph.of(pairs.a, pairs.b, -pairs.log10_p, np.sign(pairs.spearman).astype(int))


def _find_direct(pairs: Pairs, scores: Scores, across: bool) -> np.ndarray:
    """Return the rows of the pairs that are direct edges."""
    linked, ends = np.unique([pairs.a, pairs.b], return_inverse=True)
    pairs = pairs._replace(a=ends.reshape(2, -1)[0], b=ends.reshape(2, -1)[1])
    panel = shape_without_windows(scores.select(linked))._replace(has_missing=_has_missing(scores))
    shapes = Shapes([panel], SMALLEST_RULES, scores.strata)
    if across or shapes.has_missing:
        judged = judge_ends(both_ways(pairs), shapes, across)
    else:
        judged = judge_trend_ends(both_ways(pairs), panel.curves, shapes.dof)
    weaker, p_direct, level = choose_edges(judged, shapes.dof, across)
    edges = pair_keys(weaker.a, weaker.b)[p_direct <= level]
    return np.searchsorted(pair_keys(pairs.a, pairs.b), edges)


def _has_missing(scores: Scores) -> bool:
    return bool(scores.values.min() == MISSING)


def _find_significant(scores: Scores, rule: EdgeRule) -> Pairs:
    """Return the significant pairs, in order of `a` and then `b`.

    Their `spearman` is only a sign.
    """
    panel = ScorePanel.of(scores)
    n_samples = scores.values.shape[1]
    if _has_missing(scores):
        found, n_tested = _list_pairs(panel, rule, _test_all, -math.log10(rule.alpha))
        log10_p = -found.strength
    else:
        found, n_tested = _list_pairs(panel, rule, _bound_all, least_deviate(rule.alpha))
        rows = _find_contenders(found, n_tested, rule)
        found = _Listed(*(column[rows] for column in found))
        log10_p = find_tails(found.statistic, panel.sums, found.a, found.b, n_samples)
    adjusted = np.ones(len(log10_p))
    for in_family, n_tests in rule.families.split(found.a, found.b, n_tested, rule.method):
        # The pairs that were never tested exactly can only change the ranks above this bound.
        upper_bound = math.log10(_largest_significant_p(rule, len(in_family), n_tests))
        in_family = in_family[log10_p[in_family] <= upper_bound + 1e-9]
        adjusted[in_family] = adjust_each(log10_p[in_family], rule.method, n_tests)
    none = np.zeros(len(log10_p), np.int32)
    pairs = Pairs(found.a, found.b, none, log10_p, found.statistic, none, none, none)
    return pairs.select(adjusted <= rule.alpha)


def _largest_significant_p(rule: EdgeRule, n_contenders: int, n_tests: int) -> float:
    """Return an upper bound on a significant p-value, if at most `n_contenders` pairs can pass."""
    n_passing = max(n_contenders, 1)
    n_tests = max(n_tests, 1)
    # The first bounds the cutoffs of Benjamini and Hochberg, and of Holm. The second is Sidak's.
    return max(rule.alpha * n_passing / n_tests, -math.expm1(math.log1p(-rule.alpha) / n_tests))


def _find_contenders(found: _Listed, n_tested: np.ndarray, rule: EdgeRule) -> np.ndarray:
    """Return the rows that can still pass.

    Fewer contenders lower the cutoff, which leaves fewer.
    """
    kept = [np.arange(0)]
    for in_family, n_tests in rule.families.split(found.a, found.b, n_tested, rule.method):
        for _ in range(_NARROWINGS):
            lower_bound = least_deviate(_largest_significant_p(rule, len(in_family), n_tests))
            in_family = in_family[found.strength[in_family] >= lower_bound]
        kept.append(in_family)
    return np.sort(np.concatenate(kept))


def _list_pairs(
    panel: ScorePanel, rule: EdgeRule, measure: Callable[..., tuple[np.ndarray, ...]], least: float
) -> tuple[_Listed, np.ndarray]:
    """List the pairs whose strength by `measure` reaches `least`, and count the tests by family."""
    n_features = len(panel.values)
    strips = []
    n_tested = np.zeros(rule.families.size, int)
    n_rows = n_features if rule.n_first is None else rule.n_first
    for start in range(0, n_rows, _STRIP):
        first = max(start, rule.n_first or 0)
        rows = panel.rows(start, min(start + _STRIP, n_rows))
        strengths, statistics = measure(rows, panel.rows(first, n_features), start - first)
        is_tested = strengths >= 0
        rule.families.clear_labels(is_tested, start, first)
        n_tested += rule.families.count_in_grid(is_tested, start, first)
        places = np.flatnonzero(is_tested & (strengths >= least))
        a, b = np.divmod(places, strengths.shape[1])
        strips.append((a + start, b + first, strengths.take(places), statistics.take(places)))
    return _Listed(*map(np.concatenate, zip(*strips, strict=True))), n_tested


def _test_all(rows: ScorePanel, columns: ScorePanel, diagonal: int) -> tuple[np.ndarray, ...]:
    found = correlate_scores(rows, columns, diagonal, has_trend=True)
    return -found.log10_p, found.spearman


def _bound_all(rows: ScorePanel, columns: ScorePanel, diagonal: int) -> tuple[np.ndarray, ...]:
    statistics = multiply_scores(rows, columns)
    n_samples = int(rows.bounds[-1])
    statistics *= rows.shrinkage
    return bound_deviates(statistics, rows.sums, columns.sums, n_samples, diagonal), statistics
