"""Scan one tile of pairs and collect a row for each tested pair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .bounds import MOST_SAMPLES
from .counting import count_rows
from .fisher import Fisher, log10_p_of_scores
from .kernel import Grid, Groups, count_levels, group_features, scan_block
from .partition import Split, split_features
from .rules import Rules
from .spearman import rank_correlations
from .windows import Points, list_windows

# Beyond this (at default depth, 650,000 samples) tables for 16 pairs at once take too much memory.
_MOST_TABLE_ROWS = 2**21


class Block(NamedTuple):
    """Consecutive features, split and ready to be either side of a tile."""

    start: int
    split: Split
    groups: Groups


class Pairs(NamedTuple):
    """By tested pair, in order of `a` and then `b`."""

    a: np.ndarray
    b: np.ndarray
    n_samples: np.ndarray
    log10_p: np.ndarray
    spearman: np.ndarray
    node_a: np.ndarray
    node_b: np.ndarray
    log_odds_ratio: np.ndarray

    def select(self, chosen: np.ndarray | slice) -> "Pairs":
        return Pairs(*(column[chosen] for column in self))


def split_block(values: np.ndarray, start: int, rules: Rules) -> Block:
    """Split the features in the rows of `values`, the first of which is feature `start`."""
    split = split_features(values, rules.depth_a, rules)
    return Block(start, split, group_features(split))


def scan_tile(rows: range, home: Block, blocks: Sequence[Block], rules: Rules) -> Pairs:
    """Scan the features `rows`, all in `home`, against the later features of adjacent blocks."""
    own = home.split.rows(rows.start - home.start, rows.stop - home.start)
    first, stop = blocks[0].start, blocks[-1].start + len(blocks[-1].split.ranks)
    first = max(first, rows.start)
    grid = Grid.allocate(len(rows), stop - first)
    spearman = np.empty(grid.score.shape)
    fisher = Fisher.allocate(rules, 8 * grid.score.size)
    for block in blocks:
        at, diagonal = block.start - first, rows.start - block.start
        levels = count_levels(own.trees.deepest, rules), count_levels(block.groups.deepest, rules)
        too_large = count_rows(*levels, rules.max_resolution) > _MOST_TABLE_ROWS
        if too_large or own.ranks.shape[1] > MOST_SAMPLES:
            _scan_one_by_one(own, block.split, diagonal, rules, fisher, grid, at)
        elif min(levels) > 0:
            scan_block(own.trees, block.groups, diagonal, rules, fisher, grid, at)
        later = block.split.rows(max(-at, 0), len(block.split.ranks))
        spearman[:, max(at, 0) : at + len(block.split.ranks)] = rank_correlations(own, later)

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


def merge_tiles(tiles: Sequence[Pairs]) -> tuple[Pairs, np.ndarray | slice]:
    """Join tiles in order of rows, then columns. Also returns how their rows were reordered."""
    if len(tiles) == 1:
        return tiles[0], slice(None)
    a = np.concatenate([tile.a for tile in tiles])
    order = np.argsort(a, kind="stable") if np.any(a[1:] < a[:-1]) else slice(None)
    return Pairs(*(np.concatenate(parts)[order] for parts in zip(*tiles, strict=True))), order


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
