"""The scan of one pair, of samples or of a table of counts."""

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
from .scan.windows import Axis, Points, describe_windows
from .trend.statistic import combine_tests, trend_of_pair


class Side(NamedTuple):
    """One variable of a pair. Its arrays run over the pair's points, which are in block order."""

    trees: Trees
    values: np.ndarray
    leaves: np.ndarray
    ranks: np.ndarray  # As in `Split`.
    log_orders: float


class PairScan:
    """Every tested window of a pair and its trend, with the points that a figure draws."""

    def __init__(
        self,
        a: Side,
        b: Side,
        weights: np.ndarray,
        bounds: np.ndarray,
        points: Points,
        rules: Rules,
        adjusted: Scores | None = None,
    ) -> None:
        self.adjusted = adjusted
        self.a, self.b, self.weights, self.bounds, self._rules = a, b, weights, bounds, rules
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
        self.log10_p = float(
            combine_tests(*np.array([[self.log10_p_scan], [self.log10_p_trend]]))[0]
        )

    @cached_property
    def windows(self) -> pd.DataFrame:
        a, b = (Axis.of_values(s.trees, s.leaves[None], s.values[None]) for s in (self.a, self.b))
        return pd.DataFrame(describe_windows(self.tested, a, b, self._rules), copy=False)

    def scores(self, side: Side) -> np.ndarray:
        """As `Split.scores`."""
        block = block_of_places(self.bounds)
        n_observed = np.bincount(block, self.weights * (side.leaves > 0))
        return side.ranks * (0.5 / (n_observed + 1))[block]

    def _count_uncommon(self, side: Side) -> float:
        observed = side.leaves > 0
        ties = np.bincount(pd.factorize(side.values[observed])[0], self.weights[observed])
        return float(ties.sum() - ties.max(initial=0))

    def _test_trend(self) -> float:
        a, b = self.a, self.b
        weights = self.weights * (a.leaves > 0) * 1.0, (b.leaves > 0) * 1.0
        log_orders = min(a.log_orders, b.log_orders)
        scores = self.scores(a), self.scores(b)
        return trend_of_pair(*scores, *weights, self.bounds, log_orders, 0).log10_p


def _test_adjusted_trend(scores: Scores) -> float:
    values, strata = scores.strata.arrange(scores.values), scores.strata
    (has_x, has_y), (x, y) = (values != MISSING) * 1.0, values * 1.0
    log_orders = float(gammaln(strata.sizes + 1).sum())
    return trend_of_pair(x, y, has_x, has_y, strata.bounds, log_orders, scores.n_terms).log10_p


def scan_samples(
    x: np.ndarray, y: np.ndarray, rules: Rules, blocks: Blocks, scores: Scores | None = None
) -> PairScan:
    scores = scores if scores and scores.are_tested else None
    x, y = values_to_scan(np.array([x, y]), scores)
    splits, sides = [], []
    for values, depth in ((blocks.arrange(x), rules.depth_a), (blocks.arrange(y), rules.depth_b)):
        split = split_features(values[None], depth, rules, blocks.bounds)
        splits.append(split)
        sides.append(
            Side(split.trees, values, split.leaves[0], split.ranks[0], split.log_orders[0])
        )
    points = Points.of_samples(*splits)
    return PairScan(sides[0], sides[1], points.weight, splits[0].bounds, points, rules, scores)


def scan_counts(tables: np.ndarray, rules: Rules) -> PairScan:
    """`tables` has a table for each block."""
    if tables.any():
        tables = tables[tables.any(axis=(1, 2))]
    block, rows, columns = np.nonzero(tables)
    a = _side_of_totals(tables.sum(axis=2), (block, rows), rules.depth_a, rules)
    b = _side_of_totals(tables.sum(axis=1), (block, columns), rules.depth_b, rules)
    points = Points(a.leaves, b.leaves, tables[block, rows, columns], block.copy())
    bounds = np.searchsorted(block, np.arange(len(tables) + 1))
    return PairScan(a, b, points.weight, bounds, points, rules)


def _side_of_totals(
    totals: np.ndarray, cells: tuple[np.ndarray, np.ndarray], depth: int, rules: Rules
) -> Side:
    leaves, trees = split_totals(totals, depth, rules)
    sizes = totals.sum(axis=1, keepdims=True)
    ranks = 2 * np.cumsum(totals, axis=1) - totals - sizes
    log_orders = float(gammaln(sizes + 1).sum() - gammaln(totals + 1).sum())
    return Side(trees, cells[1].astype(float), leaves[cells], ranks[cells], log_orders)
