"""The scan of one pair of variables, given as samples or as a table of counts."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from .adjust.scores import MISSING, Scores, values_to_scan
from .blocked.windows import list_windows_in_blocks
from .blocks import Blocks, block_of_places
from .scan.fisher import Fisher, log10_p_of_scores
from .scan.partition import Trees, split_features, split_totals
from .scan.rules import Rules
from .scan.windows import NodeRanges, Points, describe_windows
from .trend.statistic import combine_tests, trend_of_pair


class PairEnd(NamedTuple):
    """One variable of a pair. Its arrays run over the pair's points, which are in block order."""

    trees: Trees
    values: np.ndarray
    leaves: np.ndarray
    ranks: np.ndarray  # As in `Split`.
    log_permutations: float  # As in `Split`.


class PairScan:
    """Every tested window of a pair and its trend, with the points that a figure draws."""

    def __init__(
        self,
        a: PairEnd,
        b: PairEnd,
        weights: np.ndarray,
        bounds: np.ndarray,
        points: Points,
        rules: Rules,
        adjusted: Scores | None = None,
    ) -> None:
        self.adjusted = adjusted
        self.a = a
        self.b = b
        self.weights = weights
        self.bounds = bounds
        self._rules = rules
        fisher = Fisher.of_this_thread(rules)
        self.tested = list_windows_in_blocks(points, a.trees, b.trees, rules, fisher)
        self.log10_p_scan = self.log10_p_trend = math.nan
        if len(self.tested.score):
            best = self.tested.adjusted_score[[self.tested.strongest(rules)]]
            self.log10_p_scan = float(log10_p_of_scores(best, rules.sidak)[0])
        if rules.trend and adjusted:
            self.log10_p_trend = _test_adjusted_trend(adjusted)
        elif rules.trend and min(map(self._count_uncommon, (a, b))) >= rules.min_margin:
            self.log10_p_trend = self._test_trend()
        both_tests = np.array([self.log10_p_scan]), np.array([self.log10_p_trend])
        self.log10_p = float(combine_tests(*both_tests)[0])

    @cached_property
    def windows(self) -> pd.DataFrame:
        """Return a row for each tested window."""
        a, b = (
            NodeRanges.of_values(s.trees, s.leaves[None], s.values[None]) for s in (self.a, self.b)
        )
        return pd.DataFrame(describe_windows(self.tested, a, b, self._rules), copy=False)

    def scores(self, end: PairEnd) -> np.ndarray:
        """Return one variable's scores for the trend test, as `Split.scores` does."""
        block = block_of_places(self.bounds)
        n_observed = np.bincount(block, self.weights * (end.leaves > 0))
        return end.ranks * (0.5 / (n_observed + 1))[block]

    def _count_uncommon(self, end: PairEnd) -> float:
        """Count the observed samples that differ from the variable's commonest value."""
        observed = end.leaves > 0
        ties = np.bincount(pd.factorize(end.values[observed])[0], self.weights[observed])
        return float(ties.sum() - ties.max(initial=0))

    def _test_trend(self) -> float:
        """Return the log10 p-value of the trend test on ranks."""
        a, b = self.a, self.b
        weights = self.weights * (a.leaves > 0) * 1.0, (b.leaves > 0) * 1.0
        log_permutations = min(a.log_permutations, b.log_permutations)
        scores = self.scores(a), self.scores(b)
        return trend_of_pair(*scores, *weights, self.bounds, log_permutations, 0).log10_p


def _test_adjusted_trend(scores: Scores) -> float:
    """Return the log10 p-value of the trend test on two features' adjusted scores."""
    values = scores.strata.arrange(scores.values)
    strata = scores.strata
    (has_x, has_y) = (values != MISSING) * 1.0
    (x, y) = values * 1.0
    log_permutations = float(gammaln(strata.sizes + 1).sum())
    return trend_of_pair(
        x, y, has_x, has_y, strata.bounds, log_permutations, scores.n_terms
    ).log10_p


def scan_samples(
    x: np.ndarray, y: np.ndarray, rules: Rules, blocks: Blocks, scores: Scores | None = None
) -> PairScan:
    """Scan two variables that have a value for each sample, with NaN for missing."""
    scores = scores if scores and scores.are_tested else None
    x, y = values_to_scan(np.array([x, y]), scores)
    splits = []
    ends = []
    for values, depth in ((blocks.arrange(x), rules.depth_a), (blocks.arrange(y), rules.depth_b)):
        split = split_features(values[None], depth, rules, blocks.bounds)
        splits.append(split)
        ends.append(
            PairEnd(split.trees, values, split.leaves[0], split.ranks[0], split.log_permutations[0])
        )
    points = Points.of_samples(*splits)
    return PairScan(ends[0], ends[1], points.weight, splits[0].bounds, points, rules, scores)


def scan_counts(tables: np.ndarray, rules: Rules) -> PairScan:
    """Scan a contingency table of ordered categories. `tables` has one for each block."""
    if tables.any():
        tables = tables[tables.any(axis=(1, 2))]
    block, rows, columns = np.nonzero(tables)
    a = _end_of_totals(tables.sum(axis=2), (block, rows), rules.depth_a, rules)
    b = _end_of_totals(tables.sum(axis=1), (block, columns), rules.depth_b, rules)
    points = Points(a.leaves, b.leaves, tables[block, rows, columns], block.copy())
    bounds = np.searchsorted(block, np.arange(len(tables) + 1))
    return PairScan(a, b, points.weight, bounds, points, rules)


def _end_of_totals(
    totals: np.ndarray, cells: tuple[np.ndarray, np.ndarray], depth: int, rules: Rules
) -> PairEnd:
    """Split one variable of a contingency table. `cells` gives each point's block and category."""
    leaves, trees = split_totals(totals, depth, rules)
    sizes = totals.sum(axis=1, keepdims=True)
    ranks = 2 * np.cumsum(totals, axis=1) - totals - sizes
    log_permutations = float(gammaln(sizes + 1).sum() - gammaln(totals + 1).sum())
    return PairEnd(trees, cells[1].astype(float), leaves[cells], ranks[cells], log_permutations)
