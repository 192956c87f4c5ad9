"""List and test every window of one pair.

A *window* is a node of feature a crossed with a node of feature b, and their halves form its 2x2
table. A *stratum* holds the windows of one level of a and one level of b, and its *resolution* is
the sum of those levels. A window's p-value is adjusted for L T R tests: L tested windows in its
stratum, T strata with a tested window at its resolution, and R resolutions.
"""

import math
from typing import NamedTuple

import numpy as np

from ..blocks import block_of_places
from ..compiling.jit import as_int, compiled, step
from .fisher import TIE_TOLERANCE, Fisher, is_certain, log10_p_of_scores, table_score
from .partition import Split, Trees, cell_of, level_of
from .rules import Rules, count_resolutions

_NORMAL_975 = 1.959963984540054  # The 97.5% quantile of the normal distribution.


class Points(NamedTuple):
    """The samples of a pair, or the cells of its table, with equal values of `leaf_a` together."""

    leaf_a: np.ndarray
    leaf_b: np.ndarray
    weight: np.ndarray  # How many samples the point stands for.
    block: np.ndarray

    @staticmethod
    def of_samples(a: Split, b: Split) -> "Points":
        """Make a point of each sample. `a` and `b` hold one feature each."""
        order = a.trees.order[0]
        leaf_a, leaf_b = (split.leaves[0, order].astype(np.int64) for split in (a, b))
        return Points(
            leaf_a, leaf_b, np.ones(len(order), np.int64), block_of_places(a.bounds)[order]
        )


class Windows(NamedTuple):
    """A pair's tested windows, ordered by resolution, then by a's node, then by b's."""

    node_a: np.ndarray
    node_b: np.ndarray
    counts: np.ndarray  # Columns n00, n01, n10, n11: the first digit is the half of a.
    score: np.ndarray
    adjusted_score: np.ndarray
    odds_ratio: np.ndarray
    variance: np.ndarray  # Of its logarithm.

    def strongest(self, rules: Rules) -> int:
        """Return the index of the window with the lowest adjusted score, or the first of a tie."""
        lowest = self.adjusted_score.min()
        if is_certain(lowest, rules.sidak):
            return 0
        return int(np.argmax(self.adjusted_score <= lowest + TIE_TOLERANCE))

    def select(self, chosen: np.ndarray) -> "Windows":
        return Windows(*(column[chosen] for column in self))


class NodeRanges(NamedTuple):
    """One end of some windows: the features' trees, and the range of values in each node."""

    trees: Trees
    lowest: np.ndarray
    highest: np.ndarray
    feature: np.ndarray | int = 0  # The feature of each window, or one for all.

    @staticmethod
    def of_values(trees: Trees, leaves: np.ndarray, values: np.ndarray) -> "NodeRanges":
        """Find the range of each node. `leaves` and `values` have a row for each feature."""
        ends = np.full((2, *trees.size.shape), np.nan)
        places = (np.arange(len(leaves))[:, None] * trees.size.shape[1] + leaves).ravel()
        for by_node, extreme in zip(ends, (np.fmin, np.fmax), strict=True):
            extreme.at(by_node.reshape(-1), places, values.ravel())
            for level in reversed(range(trees.depth)):
                below = by_node[:, 2 << level : 4 << level]
                by_node[:, 1 << level : 2 << level] = extreme(below[:, ::2], below[:, 1::2])
        return NodeRanges(trees, ends[0], ends[1])


def list_windows(points: Points, a: Trees, b: Trees, rules: Rules, fisher: Fisher) -> Windows:
    """Test every window that passes screening, in one block. `a` and `b` hold one tree each."""
    deepest_a, deepest_b = int(a.deepest[0]), int(b.deepest[0])
    unsorted = np.empty((most_windows(points, a, b, rules), 6), np.int32)
    n_windows = np.zeros((deepest_a + 1, deepest_b + 1), np.int64)
    if n_windows.size:
        halves = np.zeros((2, 4 << deepest_b), np.int64)
        _count_windows(points, a.depth, b.depth, rules, halves, n_windows, unsorted)
    total = n_windows.sum()
    found = np.empty((total, 6), np.int32)
    scores = np.empty((2, total))
    if total:
        cursor = np.zeros_like(n_windows)
        log_tests = np.zeros(n_windows.shape)
        count_tests_by_stratum(n_windows, rules, cursor, log_tests)
        _score_windows(fisher, unsorted[:total], cursor, log_tests, found, scores)
    n00, n01, n10, n11 = padded = found[:, 2:].T + 0.5
    effect = n00 * n11 / (n01 * n10), (1 / padded).sum(axis=0)
    return Windows(found[:, 0], found[:, 1], found[:, 2:], scores[0], scores[1], *effect)


def most_windows(points: Points, a: Trees, b: Trees, rules: Rules) -> int:
    """Return an upper bound on the number of tested windows."""
    finest = min(rules.max_resolution, int(a.deepest[0]) + int(b.deepest[0]))
    # Windows of a stratum share no sample, and a tested one has at least two points.
    most = min(len(points.weight) // 2, int(a.size[0, 1]) // rules.min_window)
    return sum((resolution + 1) * min(1 << resolution, most) for resolution in range(finest + 1))


def describe_windows(
    windows: Windows, a: NodeRanges, b: NodeRanges, rules: Rules
) -> dict[str, np.ndarray]:
    """Return the columns of the windows table, as users see them."""
    level_a, level_b = level_of(windows.node_a), level_of(windows.node_b)
    columns = {
        "level_a": level_a,
        "level_b": level_b,
        "cell_a": cell_of(windows.node_a, level_a),
        "cell_b": cell_of(windows.node_b, level_b),
    }
    for name, axis, nodes in (("a", a, windows.node_a), ("b", b, windows.node_b)):
        first = axis.trees.first
        size = axis.trees.size
        low = first[axis.feature, nodes]
        split = first[axis.feature, 2 * nodes + 1]
        high = low + size[axis.feature, nodes]
        for end, position in (("low", low), ("split", split), ("high", high)):
            columns[f"quantile_{name}_{end}"] = position / size[axis.feature, 1]
        columns[f"value_{name}_low"] = axis.lowest[axis.feature, nodes]
        columns[f"value_{name}_split"] = axis.lowest[axis.feature, 2 * nodes + 1]
        columns[f"value_{name}_high"] = axis.highest[axis.feature, nodes]
    columns |= dict(zip(("n00", "n01", "n10", "n11"), windows.counts.T.astype(int), strict=True))
    for name, log_name, score in (
        ("p_value", "log10_p", windows.score),
        ("p_adjusted", "log10_p_adjusted", windows.adjusted_score),
    ):
        log10_p = log10_p_of_scores(score, rules.sidak)
        columns[name] = 10.0**log10_p
        columns[log_name] = log10_p
    log_odds = np.log(windows.odds_ratio)
    half_width = _NORMAL_975 * np.sqrt(windows.variance)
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
    n_windows: np.ndarray,
    found: np.ndarray,
) -> None:
    """Write the tested windows to `found`, and count those of each stratum."""
    n_found = as_int(0)
    for level_a in range(min(n_windows.shape[0], rules.max_resolution + 1)):
        levels_b = min(n_windows.shape[1], rules.max_resolution + 1 - level_a)
        for index in range(len(points.weight)):
            child = points.leaf_a[index] >> (depth_a - level_a - 1)
            if child == 0:
                continue
            halves[child & 1, points.leaf_b[index] >> (depth_b - levels_b)] += points.weight[index]
            is_last = index + 1 == len(points.weight)
            if is_last or points.leaf_a[index + 1] >> (depth_a - level_a) != child >> 1:
                by_level_b = n_windows[level_a]
                n_found = _flush_node(
                    child >> 1, levels_b, rules, halves, by_level_b, found, n_found
                )


@step
def _flush_node(
    node_a: int,
    levels_b: int,
    rules: Rules,
    halves: np.ndarray,
    n_windows: np.ndarray,
    found: np.ndarray,
    n_found: int,
) -> int:
    """Screen the windows of one node of feature a, and leave `halves` empty again."""
    for level_b in range(levels_b - 1, -1, -1):
        for node_b in range(1 << level_b, 2 << level_b):
            lower = 2 * node_b
            upper = 2 * node_b + 1
            a, b, c, d = halves[0, lower], halves[0, upper], halves[1, lower], halves[1, upper]
            halves[0, lower] = halves[0, upper] = halves[1, lower] = halves[1, upper] = 0
            if node_b > 1:
                halves[0, node_b], halves[1, node_b] = a + b, c + d
            margin = min(min(a + b, c + d), min(a + c, b + d))
            if margin >= rules.min_margin and a + b + c + d >= rules.min_window:
                row = found[n_found]
                row[0], row[1], row[2], row[3], row[4], row[5] = node_a, node_b, a, b, c, d
                n_windows[level_b] += 1
                n_found += 1
    return n_found


@compiled
def count_tests_by_stratum(
    n_windows: np.ndarray, rules: Rules, first: np.ndarray, log_tests: np.ndarray
) -> None:
    """Fill in each stratum's log(L T R), and the index of its first window in `Windows`."""
    levels_a, levels_b = n_windows.shape
    log_resolutions = math.log(count_resolutions(levels_a + levels_b - 2, rules))
    total = 0
    for resolution in range(levels_a + levels_b - 1):
        lowest = max(0, resolution + 1 - levels_b)
        stop = min(resolution + 1, levels_a)
        n_strata = 0
        for i in range(lowest, stop):
            n_strata += n_windows[i, resolution - i] > 0
        for i in range(lowest, stop):
            j = resolution - i
            first[i, j] = total
            log_tests[i, j] = math.log(n_windows[i, j]) + math.log(n_strata) + log_resolutions
            total += n_windows[i, j]


@compiled
def _score_windows(
    fisher: Fisher,
    unsorted: np.ndarray,
    cursor: np.ndarray,
    log_tests: np.ndarray,
    found: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Move each window to its stratum's place, with its score and its adjusted score."""
    for index in range(len(unsorted)):
        row = unsorted[index]
        i, j = int(math.log2(row[0] + 0.5)), int(math.log2(row[1] + 0.5))
        a, b, c, d = as_int(row[2]), as_int(row[3]), as_int(row[4]), as_int(row[5])
        score = table_score(fisher, a, b, c, d)
        place = cursor[i, j]
        for column in range(len(row)):
            found[place, column] = row[column]
        scores[0, place] = score
        scores[1, place] = score + log_tests[i, j]
        cursor[i, j] += 1
