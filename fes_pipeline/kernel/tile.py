"""Scan one tile of pairs and collect a row for each tested pair."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..method.adjust.scores import Scores, values_to_scan
from ..method.blocked.windows import list_windows_in_blocks
from ..method.blocks import Blocks
from ..method.families import ONE_FAMILY, Families
from ..method.pairs import Pairs
from ..method.scan.fisher import Fisher, log10_p_of_scores
from ..method.scan.partition import Split, split_features
from ..method.scan.rules import Rules
from ..method.scan.windows import Points
from ..method.trend.spearman import Ranks, fill_correlations
from ..method.trend.statistic import SCAN_SHARE, combine_tests, count_uncommon
from .blocked_bounds import MOST_BLOCKS
from .blocked_scan import scan_panel_in_blocks
from .bounds import MOST_SAMPLES
from .correlations import Correlations, PowerSums, ScorePanel, correlate, correlate_scores
from .counting import count_rows
from .grid import NO_CUTOFF, Grid, LaneGroups, count_levels, group_features
from .lanes import LANES
from .plain_scan import scan_panel
from .segments import Segments, find_segments

# Beyond this (at default depth, 330,000 samples) tables for 32 pairs at once take too much memory.
_MOST_TABLE_ROWS = 2**20


class Panel(NamedTuple):
    """Consecutive features, split and ready to be the rows or the columns of a tile."""

    start: int
    split: Split
    groups: LaneGroups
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


class Scanned(NamedTuple):
    """The result of scanning a tile."""

    pairs: Pairs
    n_tested: np.ndarray  # By family, including the pairs that were left out as weak.
    all_have_windows: bool  # Whether every tested pair has a tested window.


class _TileColumns(NamedTuple):
    """The features of a panel that are columns of a tile."""

    panel: Panel
    column_range: tuple[int, int]  # Their start and stop in the panel.
    span: tuple[slice, slice]  # Where they are in the tile's arrays.

    @staticmethod
    def of(panel: Panel, first_column: int) -> "_TileColumns":
        at = panel.start - first_column
        size = len(panel.split.ranks)
        return _TileColumns(panel, (max(-at, 0), size), np.s_[:, max(at, 0) : at + size])


def scan_tile(
    rows: range,
    home: Panel,
    panels: Sequence[Panel],
    rules: Rules,
    most_p: ArrayLike = 1.0,
    families: Families = ONE_FAMILY,
) -> Scanned:
    """Scan the features `rows`, all in `home`, against the later features of adjacent panels.

    Pairs whose p-value is above `most_p`, which may differ by row, can be left out. Most of them
    then need no exact test.
    """
    row_range = rows.start - home.start, rows.stop - home.start
    first = max(panels[0].start, rows.start)
    stop = panels[-1].start + len(panels[-1].split.ranks)
    spearman = np.empty((len(rows), stop - first))
    trend = np.empty(spearman.shape if rules.trend else 0)
    n_samples = np.empty(spearman.shape, np.int32)
    p_limits = np.broadcast_to(most_p, len(rows))[:, None] * (1 + 1e-6)
    parts = [_TileColumns.of(panel, first) for panel in panels]
    is_plain = not (home.sums or home.scores)  # Then only the pairs that are kept are correlated.
    if not is_plain:
        for panel, column_range, span in parts:
            diagonal = rows.start - panel.start - column_range[0]
            found = _correlate(home, row_range, panel, column_range, diagonal, rules)
            spearman[span] = found.spearman
            if rules.trend:
                trend[span] = found.log10_p
                n_samples[span] = found.n_samples

    cutoffs, kept_by_trend = _choose_cutoffs(p_limits, trend, spearman.shape, rules)
    grid = Grid.of_cutoffs(cutoffs, n_samples)
    fisher = Fisher.of_this_thread(rules)
    for some_rows, columns in (piece for panel in panels for piece in _cut_diagonal(rows, panel)):
        in_home = some_rows.start - home.start, some_rows.stop - home.start
        in_grid = slice(some_rows.start - rows.start, some_rows.stop - rows.start)
        _scan_windows(
            home.split.rows(*in_home),
            home.segments and home.segments.rows(*in_home),
            columns,
            some_rows.start - columns.start,
            rules,
            fisher,
            Grid(*(array[in_grid] for array in grid)),
            columns.start - first,
        )

    is_kept = grid.node_a > 0
    is_tested = grid.node_a != 0
    if rules.trend:
        is_tested |= ~np.isnan(trend)
        is_kept = is_kept | kept_by_trend if p_limits.min() < 1 else is_tested
    for chosen in (is_kept, is_tested):
        families.clear_labels(chosen, rows.start, first)
    if is_plain:
        for panel, column_range, span in parts:
            column_ranks = panel.ranks and panel.ranks.after(column_range[0])
            fill_correlations(
                home.split.rows(*row_range),
                panel.split.rows(*column_range),
                column_ranks,
                is_kept[span],
                spearman[span],
            )

    pairs = _collect(rows.start, first, is_kept, grid, spearman, trend, rules)
    n_tested = families.count_in_grid(is_tested, rows.start, first)
    return Scanned(pairs, n_tested, bool(n_tested.sum() == np.count_nonzero(grid.node_a)))


def _cut_diagonal(rows: range, panel: Panel) -> Iterator[tuple[range, Panel]]:
    """Yield pieces of rows and columns that hold few pairs on or below the diagonal.

    The scan can skip only whole lane groups, and those are sorted by prevalence.
    """
    stop = panel.start + len(panel.split.ranks)
    if rows.stop <= panel.start or panel.groups.are_in_order():
        yield rows, panel
    elif not panel.segments:  # Without blocks, a pair costs too little to be worth more pieces.
        yield rows, _regroup(panel, rows.start, stop) if rows.start > panel.start else panel
    else:
        for start in rows[::LANES]:
            yield range(start, min(start + LANES, rows.stop)), _regroup(panel, start, rows.stop)
        if rows.stop < stop:
            yield rows, _regroup(panel, rows.stop, stop)


def _regroup(panel: Panel, start: int, stop: int) -> Panel:
    """Lay out in lanes only the features from `start` to `stop`."""
    column_range = start - panel.start, stop - panel.start
    split = panel.split.rows(*column_range)
    segments = panel.segments and panel.segments.rows(*column_range)
    return Panel(start, split, group_features(split), segments, None, None)


def _choose_cutoffs(
    most_p: np.ndarray, trend: np.ndarray, shape: tuple[int, ...], rules: Rules
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's cutoff for the scan, and whether its trend alone keeps it."""
    cutoffs = np.broadcast_to(_as_cutoffs(most_p, rules), shape).copy()
    if not rules.trend or most_p.min() >= 1:
        return cutoffs, np.zeros((1, 1), bool)
    # A pair that the trend keeps needs its scan, and any other a scan that passes by itself.
    kept_by_trend = trend <= np.log10(most_p)
    shared = _as_cutoffs(np.where(most_p < 1, most_p * SCAN_SHARE, 1), rules)
    np.copyto(cutoffs, shared, where=~np.isnan(trend))
    cutoffs[kept_by_trend] = NO_CUTOFF
    return cutoffs, kept_by_trend


def _as_cutoffs(most_p: np.ndarray, rules: Rules) -> np.ndarray:
    """Convert p-values to the scan's scores."""
    below_one = np.minimum(most_p, 1 - 1e-9)
    scores = np.log(-np.log1p(-below_one) if rules.sidak else below_one)
    return np.where(most_p < 1, scores, NO_CUTOFF)


def _correlate(
    home: Panel,
    row_range: tuple[int, int],
    panel: Panel,
    column_range: tuple[int, int],
    diagonal: int,
    rules: Rules,
) -> Correlations:
    if home.scores and panel.scores:
        panels = home.scores.rows(*row_range), panel.scores.rows(*column_range)
        return correlate_scores(*panels, diagonal, rules.trend)
    rows = home.split.rows(*row_range)
    columns = panel.split.rows(*column_range)
    column_ranks = panel.ranks and panel.ranks.after(column_range[0])
    assert home.sums and panel.sums
    row_sums = home.sums.rows(*row_range)
    column_sums = panel.sums.rows(*column_range)
    return correlate(rows, row_sums, columns, column_sums, column_ranks, diagonal)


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
    """Fill the grid with the strongest windows, by the kernel that suits the table."""
    levels = count_levels(rows.trees.deepest, rules), count_levels(panel.groups.deepest, rules)
    # No window can pass then, and such a `min_window` might overflow the kernel's counts.
    if min(levels) == 0 or rules.min_window > rows.ranks.shape[1]:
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
    first_a: int,
    first_b: int,
    is_kept: np.ndarray,
    grid: Grid,
    spearman: np.ndarray,
    trend: np.ndarray,
    rules: Rules,
) -> Pairs:
    """Turn the kept cells of the grid into a row for each pair."""
    rows, columns = (np.arange(size, dtype=np.int32) for size in is_kept.shape)
    score, node_a, node_b, odds_ratio, n_samples = (array[is_kept] for array in grid)
    if rules.trend:
        for column in (score, odds_ratio):
            column[node_a == 0] = np.nan
    pairs = Pairs(
        a=np.repeat(rows + first_a, np.count_nonzero(is_kept, axis=1)),
        b=np.broadcast_to(columns + first_b, is_kept.shape)[is_kept],
        n_samples=n_samples,
        log10_p=log10_p_of_scores(score, rules.sidak),
        spearman=spearman[is_kept],
        node_a=node_a,
        node_b=node_b,
        log_odds_ratio=np.log(odds_ratio),
    )
    if not rules.trend:
        return pairs
    scan = pairs.log10_p
    trend = trend[is_kept]
    return pairs._replace(
        log10_p=combine_tests(scan, trend), log10_p_scan=scan, log10_p_trend=trend
    )


def _scan_one_by_one(
    rows: Split, columns: Split, diagonal: int, rules: Rules, fisher: Fisher, grid: Grid, at: int
) -> None:
    """Scan pair by pair, for tables that are too large for the vector kernels."""
    singles = [columns.rows(column, column + 1) for column in range(len(columns.ranks))]
    for row in np.flatnonzero(rows.trees.deepest >= 0).tolist():
        a = rows.rows(row, row + 1)
        first = max(row + diagonal + 1, 0)
        for column, b in enumerate(singles[first:], first):
            points = Points.of_samples(a, b)
            windows = list_windows_in_blocks(points, a.trees, b.trees, rules, fisher)
            if len(windows.score):
                best = windows.strongest(rules)
                place = (row, at + column)
                score = windows.score[best]
                adjusted = windows.adjusted_score[best]
                # Take one logarithm of L T R, as the kernel does, to get the same bits.
                if len(rows.bounds) > 2:
                    adjusted = score + math.log(round(math.exp(adjusted - score)))
                grid.score[place] = adjusted
                grid.odds_ratio[place] = windows.odds_ratio[best]
                grid.node_a[place] = windows.node_a[best]
                grid.node_b[place] = windows.node_b[best]
                grid.n_samples[place] = np.count_nonzero((a.leaves > 0) & (b.leaves > 0))
