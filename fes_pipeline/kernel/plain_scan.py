"""The compiled scan of a range of features against a panel of others."""

import math
from typing import NamedTuple

import numpy as np

from ..method.fisher import Fisher
from ..method.jit import compiled, inlined
from ..method.partition import Split, Trees
from ..method.rules import Rules, count_resolutions
from .bounds import Survey, find_live_nodes, survey_windows
from .counting import Group, Tables, Tree, aligned_rows, count_windows, lay_out
from .lanes import LANES
from .strongest import Contest, find_strongest, window_counts

# Features are grouped with others of their depth, but only within spans of this many, so
# that groups on the wrong side of the diagonal can still be skipped whole.
_SORTED_SPAN = 128


class Groups(NamedTuple):
    """A panel of features laid out in lanes; each array has one entry per group."""

    depth: int
    feature: np.ndarray  # By lane: its place in the panel, or -1.
    deepest: np.ndarray  # By lane.
    leaves: np.ndarray  # By sample and lane.
    size: np.ndarray  # By node and lane.


class Grid(NamedTuple):
    """By feature a and feature b: the strongest window. `node_a` is 0 where there is none."""

    score: np.ndarray
    node_a: np.ndarray
    node_b: np.ndarray
    odds_ratio: np.ndarray
    n_samples: np.ndarray

    @staticmethod
    def allocate(n_rows: int, n_columns: int) -> "Grid":
        shape = (n_rows, n_columns)
        node_a, node_b = np.zeros(shape, np.int32), np.empty(shape, np.int32)
        return Grid(np.empty(shape), node_a, node_b, np.empty(shape), np.empty(shape, np.int32))


def group_features(split: Split) -> Groups:
    trees = split.trees
    n_features = len(trees.deepest)
    feature = np.lexsort((trees.deepest, np.arange(n_features) // _SORTED_SPAN))
    feature = np.pad(feature, (0, -n_features % LANES), constant_values=-1).reshape(-1, LANES)

    def in_lanes(by_feature: np.ndarray) -> np.ndarray:
        rows = aligned_rows(len(feature) * by_feature.shape[1], split.leaves.dtype)
        groups = rows.reshape(len(feature), -1, LANES)
        for group, members in zip(groups, feature, strict=True):
            present = members[members >= 0]
            group[:, : len(present)] = by_feature[present].T
        return groups

    deepest = np.where(feature >= 0, trees.deepest[feature], -1)
    return Groups(trees.depth, feature, deepest, in_lanes(split.leaves), in_lanes(trees.size))


def count_levels(deepest: np.ndarray, rules: Rules) -> int:
    """How many levels have windows in at least one of these features."""
    return min(int(deepest.max()), rules.max_resolution) + 1


def scan_panel(
    rows: Trees, columns: Groups, diagonal: int, rules: Rules, fisher: Fisher, grid: Grid, at: int
) -> None:
    """Scan row r against column c wherever c > r + `diagonal`, into grid[r, at + c]."""
    levels_a, levels_b = count_levels(rows.deepest, rules), count_levels(columns.deepest, rules)
    tables = Tables.allocate(levels_a, levels_b, rules.max_resolution, columns.leaves.dtype)
    survey = Survey.allocate(levels_a, levels_b, rules.max_resolution)
    contest = Contest.allocate(len(survey.floor))
    _scan_groups(rows, columns, diagonal, rules, fisher, tables, survey, contest, grid, at)


@compiled
def _scan_groups(
    rows: Trees,
    columns: Groups,
    diagonal: int,
    rules: Rules,
    fisher: Fisher,
    tables: Tables,
    survey: Survey,
    contest: Contest,
    grid: Grid,
    at: int,
) -> None:
    for group in range(len(columns.feature)):
        features, deepest = columns.feature[group], columns.deepest[group]
        levels_b = min(_largest(deepest), rules.max_resolution) + 1
        if levels_b == 0:
            continue
        b = Group(levels_b, columns.depth, columns.leaves[group], columns.size[group])
        lay_out(tables, levels_b, rules.max_resolution)
        find_live_nodes(b, rules.min_margin, survey)
        for row in range(min(len(rows.deepest), _largest(features) - diagonal)):
            levels_a = min(rows.deepest[row], rules.max_resolution) + 1
            if levels_a == 0:
                continue
            a = Tree(levels_a, rows.order[row], rows.first[row], rows.size[row], rows.state[row])
            count_windows(a, b, tables)
            n_strata = survey_windows(a, b, tables, rules, survey)
            for lane in range(LANES):
                both = rows.deepest[row] + deepest[lane]
                contest.n_resolutions[0, lane] = count_resolutions(both, rules)
            find_strongest(tables, survey, n_strata, fisher, contest)
            for lane in range(LANES):
                if contest.score[lane] < math.inf and features[lane] > row + diagonal:
                    _record(tables, survey, contest, lane, grid, row, at + features[lane])


@inlined
def _record(
    tables: Tables, survey: Survey, contest: Contest, lane: int, grid: Grid, row: int, column: int
) -> None:
    window = contest.window[lane]
    a, b, c, d = window_counts(tables, survey, window, lane)
    grid.score[row, column] = contest.score[lane]
    grid.node_a[row, column] = survey.node_a[window]
    grid.node_b[row, column] = survey.node_b[window]
    grid.odds_ratio[row, column] = (a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5))
    grid.n_samples[row, column] = tables.counts[1, lane]


@inlined
def _largest(values: np.ndarray) -> int:
    largest = -1
    for value in values:
        largest = max(largest, value)
    return largest
