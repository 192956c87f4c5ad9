"""Scan one tile of pairs and collect a row for each tested pair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..method.adjust.scores import Scores, values_to_scan
from ..method.blocked.windows import list_windows_in_blocks
from ..method.blocks import Blocks
from ..method.pairs import Pairs
from ..method.scan.fisher import Fisher, log10_p_of_scores
from ..method.scan.partition import Split, split_features
from ..method.scan.rules import Rules
from ..method.scan.windows import Points
from ..method.trend.spearman import Ranks, rank_correlations
from ..method.trend.statistic import combine_tests, count_uncommon
from .blocked_bounds import MOST_BLOCKS
from .blocked_scan import scan_panel_in_blocks
from .bounds import MOST_SAMPLES
from .correlations import Correlations, PowerSums, correlate
from .counting import count_rows
from .grid import Grid, Groups, count_levels, group_features
from .plain_scan import scan_panel
from .score_correlations import ScorePanel, correlate_scores
from .segments import Segments, find_segments

# Beyond this (at default depth, 330,000 samples) tables for 32 pairs at once take too much memory.
_MOST_TABLE_ROWS = 2**20


class Panel(NamedTuple):
    """Consecutive features, split and ready to be either side of a tile."""

    start: int
    split: Split
    groups: Groups
    segments: Segments | None  # With more than one block.
    sums: PowerSums | None  # With more than one block, or the trend test.
    ranks: Ranks | None  # With one block and no missing value.
    scores: ScorePanel | None = None  # In place of the last two, with adjusted scores.


def split_panel(
    values: np.ndarray, start: int, rules: Rules, blocks: Blocks, scores: Scores | None = None
) -> Panel:
    """Split the features in the rows of `values`, the first of which is feature `start`."""
    values = values_to_scan(values, scores)
    split = split_features(blocks.arrange(values), rules.depth_a, rules, blocks.bounds)
    segments = find_segments(split) if len(blocks.sizes) > 1 else None
    if scores and scores.are_tested:
        return Panel(
            start, split, group_features(split), segments, None, None, ScorePanel.of(scores)
        )
    sums = None
    if rules.trend:
        sums = PowerSums.of(
            split.scores(), split.bounds, count_uncommon(values) >= rules.min_margin
        )
    elif segments:
        sums = PowerSums.of(split.scores(), split.bounds, np.zeros(len(values), bool))
    return Panel(
        start, split, group_features(split), segments, sums, None if segments else Ranks.of(split)
    )


def scan_tile(rows: range, home: Panel, panels: Sequence[Panel], rules: Rules) -> Pairs:
    """Scan the features `rows`, all in `home`, against the later features of adjacent panels."""
    inside = rows.start - home.start, rows.stop - home.start
    own = home.split.rows(*inside)
    first, stop = max(panels[0].start, rows.start), panels[-1].start + len(panels[-1].split.ranks)
    grid = Grid.allocate(len(rows), stop - first)
    spearman = np.empty(grid.score.shape)
    trend = np.empty(grid.score.shape if rules.trend else 0)
    fisher = Fisher.of_this_thread(rules)
    for panel in panels:
        at, diagonal = panel.start - first, rows.start - panel.start
        _scan_windows(
            own,
            home.segments and home.segments.rows(*inside),
            panel,
            diagonal,
            rules,
            fisher,
            grid,
            at,
        )
        later = max(-at, 0), len(panel.split.ranks)
        span = np.s_[:, max(at, 0) : at + later[1]]
        found = _correlate(home, inside, panel, later, diagonal - later[0], rules)
        spearman[span] = found.spearman
        if rules.trend:
            trend[span], grid.n_samples[span] = found.log10_p, found.n_samples
    return _collect(rows, range(first, stop), grid, spearman, trend, rules)


def _correlate(
    home: Panel,
    inside: tuple[int, int],
    panel: Panel,
    later: tuple[int, int],
    diagonal: int,
    rules: Rules,
) -> Correlations:
    if home.scores and panel.scores:
        sides = home.scores.rows(*inside), panel.scores.rows(*later)
        return correlate_scores(*sides, diagonal, rules.trend)
    rows, columns = home.split.rows(*inside), panel.split.rows(*later)
    ready = panel.ranks and panel.ranks.after(later[0])
    if home.sums is None or panel.sums is None:
        return Correlations(rank_correlations(rows, columns, ready), *np.empty((2, 0)))
    row_sums, column_sums = home.sums.rows(*inside), panel.sums.rows(*later)
    return correlate(rows, row_sums, columns, column_sums, ready, diagonal)


def _scan_windows(
    rows: Split,
    segments: Segments | None,
    panel: Panel,
    diagonal: int,
    rules: Rules,
    fisher: Fisher,
    grid: Grid,
    at: int,
) -> None:
    levels = count_levels(rows.trees.deepest, rules), count_levels(panel.groups.deepest, rules)
    if min(levels) == 0 or rules.min_window > rows.ranks.shape[1]:  # It might not fit a count.
        return
    too_large = count_rows(*levels, rules.max_resolution) > _MOST_TABLE_ROWS
    if too_large or rows.ranks.shape[1] > MOST_SAMPLES or len(rows.bounds) > MOST_BLOCKS:
        _scan_one_by_one(rows, panel.split, diagonal, rules, fisher, grid, at)
    elif segments and panel.segments:
        columns = panel.groups, panel.segments.levels
        scan_panel_in_blocks(rows.trees, segments, *columns, diagonal, rules, fisher, grid, at)
    else:
        scan_panel(rows.trees, panel.groups, diagonal, rules, fisher, grid, at)


def _collect(
    rows: range, columns: range, grid: Grid, spearman: np.ndarray, trend: np.ndarray, rules: Rules
) -> Pairs:
    tested = grid.node_a > 0
    if rules.trend:
        for column in (grid.score, grid.odds_ratio):
            column[~tested] = np.nan
        tested |= ~np.isnan(trend)
    row_numbers, column_numbers = (
        np.arange(r.start, r.stop, dtype=np.int32) for r in (rows, columns)
    )
    pairs = Pairs(
        a=np.repeat(row_numbers, np.count_nonzero(tested, axis=1)),
        b=np.broadcast_to(column_numbers, tested.shape)[tested],
        n_samples=grid.n_samples[tested],
        log10_p=log10_p_of_scores(grid.score[tested], rules.sidak),
        spearman=spearman[tested],
        node_a=grid.node_a[tested],
        node_b=grid.node_b[tested],
        log_odds_ratio=np.log(grid.odds_ratio[tested]),
    )
    if not rules.trend:
        return pairs
    scan, trend = pairs.log10_p, trend[tested]
    return pairs._replace(
        log10_p=combine_tests(scan, trend), log10_p_scan=scan, log10_p_trend=trend
    )


def _scan_one_by_one(
    rows: Split, columns: Split, diagonal: int, rules: Rules, fisher: Fisher, grid: Grid, at: int
) -> None:
    for row in range(len(rows.ranks)):
        for column in range(max(row + diagonal + 1, 0), len(columns.ranks)):
            a, b = rows.rows(row, row + 1), columns.rows(column, column + 1)
            points = Points.of_samples(a, b)
            windows = list_windows_in_blocks(points, a.trees, b.trees, rules, fisher)
            if len(windows.score):
                best, place = windows.strongest(rules), (row, at + column)
                grid.score[place] = windows.adjusted_score[best]
                grid.odds_ratio[place] = windows.odds_ratio[best]
                grid.node_a[place], grid.node_b[place] = windows.node_a[best], windows.node_b[best]
                grid.n_samples[place] = np.count_nonzero((a.leaves > 0) & (b.leaves > 0))
