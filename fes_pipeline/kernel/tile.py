"""Scan one tile of pairs and collect a row for each tested pair."""

import math
from collections.abc import Sequence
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
from ..method.trend.statistic import TREND_SHARE, combine_tests, count_uncommon
from .blocked_bounds import MOST_BLOCKS
from .blocked_scan import scan_panel_in_blocks
from .bounds import MOST_SAMPLES
from .correlations import Correlations, PowerSums, correlate
from .counting import count_rows
from .grid import NO_CUTOFF, Grid, Groups, count_levels, group_features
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


class Scanned(NamedTuple):
    pairs: Pairs
    n_tested: np.ndarray  # By family, with those that were left out as weak.
    all_have_windows: bool  # Likewise.


class _Part(NamedTuple):
    """The features of a panel that are columns of a tile."""

    panel: Panel
    later: tuple[int, int]  # Their places in the panel,
    span: tuple[slice, slice]  # and in the tile's arrays.

    @staticmethod
    def of(panel: Panel, first_column: int) -> "_Part":
        at, size = panel.start - first_column, len(panel.split.ranks)
        return _Part(panel, (max(-at, 0), size), np.s_[:, max(at, 0) : at + size])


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
    inside = rows.start - home.start, rows.stop - home.start
    first, stop = max(panels[0].start, rows.start), panels[-1].start + len(panels[-1].split.ranks)
    spearman = np.empty((len(rows), stop - first))
    trend = np.empty(spearman.shape if rules.trend else 0)
    n_samples = np.empty(spearman.shape, np.int32)
    most = np.broadcast_to(most_p, len(rows))[:, None] * (1 + 1e-6)
    parts = [_Part.of(panel, first) for panel in panels]
    is_plain = not (home.sums or home.scores)  # Then only the pairs that are kept are correlated.
    for panel, later, span in () if is_plain else parts:
        found = _correlate(home, inside, panel, later, rows.start - panel.start - later[0], rules)
        spearman[span] = found.spearman
        if rules.trend:
            trend[span], n_samples[span] = found.log10_p, found.n_samples
    cutoffs, is_trending = _choose_cutoffs(most, trend, spearman.shape, rules)
    grid, fisher = Grid.of_cutoffs(cutoffs, n_samples), Fisher.of_this_thread(rules)
    own, segments = home.split.rows(*inside), home.segments and home.segments.rows(*inside)
    for panel in (_from_feature(panel, rows.start) for panel in panels):
        at, diagonal = panel.start - first, rows.start - panel.start
        _scan_windows(own, segments, panel, diagonal, rules, fisher, grid, at)
    is_kept, is_tested = grid.node_a > 0, grid.node_a != 0
    if rules.trend:
        is_tested |= ~np.isnan(trend)
        is_kept = is_kept | is_trending if most.min() < 1 else is_tested
    for chosen in (is_kept, is_tested):
        families.clear_labels(chosen, rows.start, first)
    for panel, later, span in parts if is_plain else ():
        ready, chosen = panel.ranks and panel.ranks.after(later[0]), is_kept[span]
        fill_correlations(own, panel.split.rows(*later), ready, chosen, spearman[span])
    pairs = _collect(rows.start, first, is_kept, grid, spearman, trend, rules)
    n_tested = families.count_in_grid(is_tested, rows.start, first)
    return Scanned(pairs, n_tested, bool(n_tested.sum() == np.count_nonzero(grid.node_a)))


def _from_feature(panel: Panel, start: int) -> Panel:
    """A panel for the windows of features from `start` on. Only whole groups can be skipped."""
    if start <= panel.start or panel.groups.are_in_order():
        return panel
    later = start - panel.start, len(panel.split.ranks)
    split, segments = panel.split.rows(*later), panel.segments and panel.segments.rows(*later)
    return Panel(start, split, group_features(split), segments, None, None)


def _choose_cutoffs(
    most_p: np.ndarray, trend: np.ndarray, shape: tuple[int, ...], rules: Rules
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's cutoff, and whether its trend alone keeps it."""
    cutoffs = np.broadcast_to(_as_cutoffs(most_p, rules), shape).copy()
    if not rules.trend or most_p.min() >= 1:
        return cutoffs, np.zeros((1, 1), bool)
    # A pair that the trend keeps needs its scan, and any other a scan that passes by itself.
    is_trending = trend <= np.log10(most_p)
    shared = _as_cutoffs(np.where(most_p < 1, most_p * (1 - TREND_SHARE), 1), rules)
    np.copyto(cutoffs, shared, where=~np.isnan(trend))
    cutoffs[is_trending] = NO_CUTOFF
    return cutoffs, is_trending


def _as_cutoffs(most_p: np.ndarray, rules: Rules) -> np.ndarray:
    below_one = np.minimum(most_p, 1 - 1e-9)
    scores = np.log(-np.log1p(-below_one) if rules.sidak else below_one)
    return np.where(most_p < 1, scores, NO_CUTOFF)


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
    assert home.sums and panel.sums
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
    first_a: int,
    first_b: int,
    is_kept: np.ndarray,
    grid: Grid,
    spearman: np.ndarray,
    trend: np.ndarray,
    rules: Rules,
) -> Pairs:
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
    scan, trend = pairs.log10_p, trend[is_kept]
    return pairs._replace(
        log10_p=combine_tests(scan, trend), log10_p_scan=scan, log10_p_trend=trend
    )


def _scan_one_by_one(
    rows: Split, columns: Split, diagonal: int, rules: Rules, fisher: Fisher, grid: Grid, at: int
) -> None:
    singles = [columns.rows(column, column + 1) for column in range(len(columns.ranks))]
    for row in np.flatnonzero(rows.trees.deepest >= 0).tolist():
        a, first = rows.rows(row, row + 1), max(row + diagonal + 1, 0)
        for column, b in enumerate(singles[first:], first):
            points = Points.of_samples(a, b)
            windows = list_windows_in_blocks(points, a.trees, b.trees, rules, fisher)
            if len(windows.score):
                best, place = windows.strongest(rules), (row, at + column)
                own, adjusted = windows.score[best], windows.adjusted_score[best]
                if len(rows.bounds) > 2:  # The kernel takes one logarithm of L T R: the same bits.
                    adjusted = own + math.log(round(math.exp(adjusted - own)))
                grid.score[place] = adjusted
                grid.odds_ratio[place] = windows.odds_ratio[best]
                grid.node_a[place], grid.node_b[place] = windows.node_a[best], windows.node_b[best]
                grid.n_samples[place] = np.count_nonzero((a.leaves > 0) & (b.leaves > 0))
