"""Scan one tile of pairs and collect a row for each tested pair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..method.fisher import Fisher, log10_p_of_scores
from ..method.pairs import Pairs
from ..method.partition import Split, split_features
from ..method.rules import Rules
from ..method.spearman import rank_correlations
from ..method.windows import Points, list_windows
from .bounds import MOST_SAMPLES
from .counting import count_rows
from .plain_scan import Grid, Groups, count_levels, group_features, scan_panel

# Beyond this (at default depth, 650,000 samples) tables for 16 pairs at once take too much memory.
_MOST_TABLE_ROWS = 2**21


class Panel(NamedTuple):
    """Consecutive features, split and ready to be either side of a tile."""

    start: int
    split: Split
    groups: Groups


def split_panel(values: np.ndarray, start: int, rules: Rules) -> Panel:
    """Split the features in the rows of `values`, the first of which is feature `start`."""
    split = split_features(values, rules.depth_a, rules)
    return Panel(start, split, group_features(split))


def scan_tile(rows: range, home: Panel, panels: Sequence[Panel], rules: Rules) -> Pairs:
    """Scan the features `rows`, all in `home`, against the later features of adjacent panels."""
    own = home.split.rows(rows.start - home.start, rows.stop - home.start)
    first, stop = panels[0].start, panels[-1].start + len(panels[-1].split.ranks)
    first = max(first, rows.start)
    grid = Grid.allocate(len(rows), stop - first)
    spearman = np.empty(grid.score.shape)
    fisher = Fisher.allocate(rules, 8 * grid.score.size)
    for panel in panels:
        at, diagonal = panel.start - first, rows.start - panel.start
        levels = count_levels(own.trees.deepest, rules), count_levels(panel.groups.deepest, rules)
        too_large = count_rows(*levels, rules.max_resolution) > _MOST_TABLE_ROWS
        if too_large or own.ranks.shape[1] > MOST_SAMPLES:
            _scan_one_by_one(own, panel.split, diagonal, rules, fisher, grid, at)
        elif min(levels) > 0:
            scan_panel(own.trees, panel.groups, diagonal, rules, fisher, grid, at)
        later = panel.split.rows(max(-at, 0), len(panel.split.ranks))
        spearman[:, max(at, 0) : at + len(panel.split.ranks)] = rank_correlations(own, later)

    tested = grid.node_a > 0
    row_numbers = np.arange(rows.start, rows.stop, dtype=np.int32)
    return Pairs(
        a=np.repeat(row_numbers, np.count_nonzero(tested, axis=1)),
        b=np.broadcast_to(np.arange(first, stop, dtype=np.int32), tested.shape)[tested],
        n_samples=grid.n_samples[tested],
        log10_p=log10_p_of_scores(grid.score[tested], rules.sidak),
        spearman=spearman[tested],
        node_a=grid.node_a[tested],
        node_b=grid.node_b[tested],
        log_odds_ratio=np.log(grid.odds_ratio[tested]),
    )


def _scan_one_by_one(
    rows: Split, columns: Split, diagonal: int, rules: Rules, fisher: Fisher, grid: Grid, at: int
) -> None:
    for row in range(len(rows.ranks)):
        for column in range(max(row + diagonal + 1, 0), len(columns.ranks)):
            a, b = rows.rows(row, row + 1), columns.rows(column, column + 1)
            windows = list_windows(Points.of_samples(a, b), a.trees, b.trees, rules, fisher)
            if len(windows.score):
                best, place = (
                    windows.select(np.array([windows.strongest(rules)])),
                    (row, at + column),
                )
                grid.score[place], grid.odds_ratio[place] = (
                    best.adjusted_score[0],
                    best.odds_ratios()[0],
                )
                grid.node_a[place], grid.node_b[place] = best.node_a[0], best.node_b[0]
                grid.n_samples[place] = np.count_nonzero((a.leaves > 0) & (b.leaves > 0))
