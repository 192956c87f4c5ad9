"""The scan of one pair, of samples or of a table of counts."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from .fisher import Fisher, log10_p_of_scores
from .partition import split_features, split_totals
from .rules import Rules
from .windows import Axis, Points, describe_windows, list_windows


class PairScan:
    """Every tested window of a pair, with the points that a figure draws."""

    def __init__(
        self,
        points: Points,
        axes: tuple[Axis, Axis],
        coordinates: tuple[np.ndarray, np.ndarray],
        rules: Rules,
    ) -> None:
        self.coordinates, self.weights = coordinates, points.weight
        self._axes, self._rules = axes, rules
        fisher = Fisher.allocate(rules, len(points.weight))
        self.tested = list_windows(points, axes[0].trees, axes[1].trees, rules, fisher)
        self.log10_p = math.nan
        if len(self.tested.score):
            best = self.tested.adjusted_score[[self.tested.strongest(rules)]]
            self.log10_p = float(log10_p_of_scores(best, rules.sidak)[0])

    @cached_property
    def windows(self) -> pd.DataFrame:
        return pd.DataFrame(describe_windows(self.tested, *self._axes, self._rules), copy=False)


def scan_samples(x: np.ndarray, y: np.ndarray, rules: Rules) -> PairScan:
    a, b = (
        split_features(x[None], rules.depth_a, rules),
        split_features(y[None], rules.depth_b, rules),
    )
    x, y_sorted, y = x[a.trees.order[0]], y[b.trees.order[0]], y[a.trees.order[0]]
    axes = Axis(a.trees, x[None]), Axis(b.trees, y_sorted[None])
    return PairScan(Points.of_samples(a, b), axes, (x, y), rules)


def scan_counts(table: np.ndarray, rules: Rules) -> PairScan:
    rows, columns = np.nonzero(table)
    leaves, axes = [], []
    for totals, depth in ((table.sum(axis=1), rules.depth_a), (table.sum(axis=0), rules.depth_b)):
        leaf, trees = split_totals(totals, depth, rules)
        leaves.append(leaf)
        axes.append(Axis(trees, np.arange(len(totals), dtype=float)[None], ends=np.cumsum(totals)))
    points = Points(leaves[0][rows], leaves[1][columns], table[rows, columns])
    coordinates = rows.astype(float), columns.astype(float)
    return PairScan(points, (axes[0], axes[1]), coordinates, rules)
