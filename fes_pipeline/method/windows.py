"""Every tested window of one pair, each with its exact p-value."""

import math
from typing import NamedTuple

import numpy as np

from .fisher import (
    DRAW,
    Fisher,
    compute_score,
    is_certain,
    log10_p_of_scores,
    memo_key,
    recall_score,
)
from .jit import compiled, step
from .partition import Split, Trees, cell_of, level_of
from .rules import Rules, count_resolutions

_NORMAL_975 = 1.959963984540054


class Points(NamedTuple):
    """Samples, or the cells of a table, with equal values of `leaf_a` together."""

    leaf_a: np.ndarray
    leaf_b: np.ndarray
    weight: np.ndarray

    @staticmethod
    def of_samples(a: Split, b: Split) -> "Points":
        """The samples of two single features."""
        order = a.trees.order[0]
        leaf_a, leaf_b = (split.leaves[0, order].astype(np.int64) for split in (a, b))
        return Points(leaf_a, leaf_b, np.ones(len(order), np.int64))


class Windows(NamedTuple):
    """By tested window, in the order that settles draws."""

    node_a: np.ndarray
    node_b: np.ndarray
    counts: np.ndarray  # Columns n00, n01, n10, n11: the first digit is the half of a.
    score: np.ndarray
    adjusted_score: np.ndarray

    def strongest(self, rules: Rules) -> int:
        lowest = self.adjusted_score.min()
        if is_certain(lowest, rules.sidak):
            return 0
        return int(np.argmax(self.adjusted_score <= lowest + DRAW))

    def select(self, chosen: np.ndarray) -> "Windows":
        return Windows(*(column[chosen] for column in self))

    def odds_ratios(self) -> np.ndarray:
        n00, n01, n10, n11 = self.counts.T + 0.5
        return n00 * n11 / (n01 * n10)


class Axis(NamedTuple):
    """One feature of a pair: its tree, and its values as sorted runs."""

    trees: Trees
    values: np.ndarray
    ends: np.ndarray | None = None  # Samples up to each value; None if each stands for one.

    def value_at(self, positions: np.ndarray) -> np.ndarray:
        if self.ends is not None:
            positions = np.searchsorted(self.ends, positions, side="right")
        return self.values[positions]


def list_windows(points: Points, a: Trees, b: Trees, rules: Rules) -> Windows:
    """Test every window that passes screening. `a` and `b` hold one tree each."""
    deepest_a, deepest_b = int(a.deepest[0]), int(b.deepest[0])
    strata = [(i, j) for i in range(deepest_a + 1) for j in range(deepest_b + 1)]
    strata = [(i, j) for i, j in strata if i + j <= rules.max_resolution]
    strata.sort(key=lambda levels: (sum(levels), levels[0]))
    # Windows of a stratum share no sample, and a tested one has at least two points.
    most = min(len(points.weight) // 2, int(a.size[0, 1]) // rules.min_window)
    room = np.array([min(1 << (i + j), most) for i, j in strata], np.int64)
    starts = np.cumsum(room) - room
    cursor = np.zeros((max(deepest_a + 1, 0), max(deepest_b + 1, 0)), np.int64)
    levels = tuple(np.array(strata, np.int64).reshape(-1, 2).T)
    cursor[levels] = starts
    found = np.zeros((room.sum(), 6), np.int32)
    if strata:
        halves = np.zeros((2, 4 << deepest_b), np.int64)
        _count_windows(points, a.depth, b.depth, rules, halves, cursor, found)
    found = found[found[:, 0] > 0]
    score = np.empty(len(found))
    _score_windows(Fisher.allocate(rules, len(found)), found, score)

    n_windows = cursor[levels] - starts
    resolution = levels[0] + levels[1]
    n_strata = np.bincount(resolution, n_windows > 0)[resolution]
    n_resolutions = count_resolutions(deepest_a + deepest_b, rules)
    log_tests = sum(np.log(np.maximum(k, 1)) for k in (n_windows, n_strata, n_resolutions))
    adjusted = score + np.repeat(log_tests, n_windows)
    return Windows(found[:, 0], found[:, 1], found[:, 2:], score, adjusted)


def describe_windows(windows: Windows, a: Axis, b: Axis, rules: Rules) -> dict[str, np.ndarray]:
    """The columns that users see."""
    level_a, level_b = level_of(windows.node_a), level_of(windows.node_b)
    columns = {
        "level_a": level_a,
        "level_b": level_b,
        "cell_a": cell_of(windows.node_a, level_a),
        "cell_b": cell_of(windows.node_b, level_b),
    }
    for name, axis, nodes in (("a", a, windows.node_a), ("b", b, windows.node_b)):
        first, size, n = (
            axis.trees.first[0, nodes],
            axis.trees.size[0, nodes],
            axis.trees.size[0, 1],
        )
        columns[f"quantile_{name}_low"] = first / n
        columns[f"quantile_{name}_high"] = (first + size) / n
        columns[f"value_{name}_low"] = axis.value_at(first)
        columns[f"value_{name}_high"] = axis.value_at(first + size - 1)
    columns |= dict(zip(("n00", "n01", "n10", "n11"), windows.counts.T.astype(int), strict=True))
    for name, log_name, score in (
        ("p_value", "log10_p", windows.score),
        ("p_adjusted", "log10_p_adjusted", windows.adjusted_score),
    ):
        log10_p = log10_p_of_scores(score, rules.sidak)
        columns[name], columns[log_name] = 10.0**log10_p, log10_p
    log_odds = np.log(windows.odds_ratios())
    half_width = _NORMAL_975 * np.sqrt((1 / (windows.counts + 0.5)).sum(axis=1))
    return columns | {
        "log_odds_ratio": log_odds,
        "log_odds_ratio_low": log_odds - half_width,
        "log_odds_ratio_high": log_odds + half_width,
    }


@compiled
def _count_windows(
    points: Points,
    depth_a: int,
    depth_b: int,
    rules: Rules,
    halves: np.ndarray,
    cursor: np.ndarray,
    found: np.ndarray,
) -> None:
    """Write the tested windows of stratum (i, j) to `found`, from row cursor[i, j] on."""
    for level_a in range(min(cursor.shape[0], rules.max_resolution + 1)):
        reach = min(cursor.shape[1], rules.max_resolution + 1 - level_a)
        for index in range(len(points.weight)):
            child = points.leaf_a[index] >> (depth_a - level_a - 1)
            if child == 0:
                continue
            halves[child & 1, points.leaf_b[index] >> (depth_b - reach)] += points.weight[index]
            is_last = index + 1 == len(points.weight)
            if is_last or points.leaf_a[index + 1] >> (depth_a - level_a) != child >> 1:
                _flush_node(child >> 1, reach, rules, halves, cursor[level_a], found)


@step
def _flush_node(
    node_a: int, reach: int, rules: Rules, halves: np.ndarray, cursor: np.ndarray, found: np.ndarray
) -> None:
    """Screen the windows of one a node, and leave `halves` empty again."""
    for level_b in range(reach - 1, -1, -1):
        for node_b in range(1 << level_b, 2 << level_b):
            lower, upper = 2 * node_b, 2 * node_b + 1
            a, b, c, d = halves[0, lower], halves[0, upper], halves[1, lower], halves[1, upper]
            halves[0, lower] = halves[0, upper] = halves[1, lower] = halves[1, upper] = 0
            if node_b > 1:
                halves[0, node_b], halves[1, node_b] = a + b, c + d
            margin = min(a + b, c + d, a + c, b + d)
            if margin >= rules.min_margin and a + b + c + d >= rules.min_window:
                for column, value in enumerate((node_a, node_b, a, b, c, d)):
                    found[cursor[level_b], column] = value
                cursor[level_b] += 1


@compiled
def _score_windows(fisher: Fisher, found: np.ndarray, score: np.ndarray) -> None:
    for window in range(len(found)):
        a, b = np.int64(found[window, 2]), np.int64(found[window, 3])
        c, d = np.int64(found[window, 4]), np.int64(found[window, 5])
        score[window] = recall_score(fisher, memo_key(a, b, c, d))
        if math.isnan(score[window]):
            score[window] = compute_score(fisher, a, b, c, d)
