"""List and test every window of one pair whose samples are in blocks."""

from typing import NamedTuple

import numpy as np

from ..compiling.jit import as_int, compiled, inlined, step
from ..scan.fisher import Fisher
from ..scan.partition import DEAD_END, TESTABLE, Trees, level_of
from ..scan.rules import Rules
from ..scan.windows import Points, Windows, count_tests_by_stratum, list_windows, most_windows
from .convolution import Stack
from .mantel_haenszel import add_table, common_odds_ratio, stack_score


class _Work(NamedTuple):
    """The working memory and the results of `_test_windows`."""

    stack: Stack
    states: tuple[np.ndarray, np.ndarray]  # Of the nodes of a and of b.
    orders: np.ndarray  # Three rows of points: by node of a, by window, and a spare one.
    pending: np.ndarray  # For each of the two trees: the nodes to visit, with their points' range.
    n_windows: np.ndarray  # By stratum.
    found: np.ndarray  # By window: its two nodes, and its summed table.
    statistics: np.ndarray  # By window: its score, its odds ratio and the variance of its log.


def list_windows_in_blocks(
    points: Points, a: Trees, b: Trees, rules: Rules, fisher: Fisher
) -> Windows:
    """Test every window that passes screening, as `list_windows` does, in any number of blocks."""
    n_blocks = int(points.block.max(initial=0)) + 1
    if n_blocks == 1:
        return list_windows(points, a, b, rules, fisher)
    n_windows = np.zeros((int(a.deepest[0]) + 1, int(b.deepest[0]) + 1), np.int64)
    capacity = most_windows(points, a, b, rules)
    found = np.empty((capacity, 6), np.int32)
    statistics = np.empty((capacity, 3))
    total = 0
    log_tests = np.zeros(n_windows.shape)
    if n_windows.size:
        shared = np.flatnonzero((points.leaf_a > 0) & (points.leaf_b > 0))
        blocks = points.block[shared].astype(np.min_scalar_type(n_blocks))  # These sort fastest.
        by_block = shared[np.argsort(blocks, kind="stable")]
        in_order = Points(*(column[by_block] for column in points))
        orders = np.tile(np.arange(len(shared)), (3, 1))
        pending = np.empty((2, max(a.depth, b.depth) + 2, 3), np.int64)
        stack = Stack.allocate(n_blocks, int(points.weight.sum()))
        depths = a.depth, b.depth
        work = _Work(stack, (a.state[0], b.state[0]), orders, pending, n_windows, found, statistics)
        total = _test_windows(in_order, depths, rules, fisher, work)
        count_tests_by_stratum(n_windows, rules, np.zeros_like(n_windows), log_tests)
    level_a, level_b = level_of(found[:total, 0]), level_of(found[:total, 1])
    order = np.lexsort((found[:total, 1], found[:total, 0], level_a + level_b))
    found = found[order]
    (score, odds_ratio, variance) = statistics[order].T
    adjusted = score + log_tests[level_a[order], level_b[order]]
    return Windows(found[:, 0], found[:, 1], found[:, 2:], score, adjusted, odds_ratio, variance)


@compiled
def _test_windows(
    points: Points, depths: tuple[int, int], rules: Rules, fisher: Fisher, work: _Work
) -> int:
    """Walk down a's tree and test the windows of each node. Return how many were tested.

    The points come block by block. Halving keeps their order, so each node's do too.
    """
    order, copy, spare = work.orders[0], work.orders[1], work.orders[2]
    n_found = as_int(0)
    n_pending = _push(work.pending[0], as_int(0), as_int(1), as_int(0), len(order))
    while n_pending:
        n_pending -= 1
        node_a, start, stop = work.pending[0, n_pending]
        if work.states[0][node_a] == DEAD_END:
            continue
        level_a = _level_of(node_a)
        members = order[start:stop]
        for place, point in enumerate(members):
            copy[place] = point
        n_lower = _halve(members, points.leaf_a, depths[0] - level_a - 1, spare)
        if work.states[0][node_a] == TESTABLE and 0 < n_lower < len(members):
            n_found = _test_node(points, node_a, len(members), depths, rules, fisher, work, n_found)
        if level_a + 1 < min(work.n_windows.shape[0], rules.max_resolution + 1):
            n_pending = _push(work.pending[0], n_pending, 2 * node_a, start, start + n_lower)
            n_pending = _push(work.pending[0], n_pending, 2 * node_a + 1, start + n_lower, stop)
    return n_found


@step
def _test_node(
    points: Points,
    node_a: int,
    n_points: int,
    depths: tuple[int, int],
    rules: Rules,
    fisher: Fisher,
    work: _Work,
    n_found: int,
) -> int:
    """Walk down b's tree within one node of a, as far as a window can still pass screening."""
    order, spare = work.orders[1], work.orders[2]
    level_a = _level_of(node_a)
    n_pending = _push(work.pending[1], as_int(0), as_int(1), as_int(0), n_points)
    while n_pending:
        n_pending -= 1
        node_b, start, stop = work.pending[1, n_pending]
        if work.states[1][node_b] == DEAD_END:
            continue
        level_b = _level_of(node_b)
        members = order[start:stop]
        bits = depths[0] - level_a - 1, depths[1] - level_b - 1
        n_tables, (a, b, c, d) = _stack_tables(points, members, bits, work.stack)
        if min(a + b, c + d) < rules.min_margin or a + b + c + d < rules.min_window:
            continue
        if n_tables and min(a + c, b + d) >= rules.min_margin:
            row = work.found[n_found]
            values = work.statistics[n_found]
            row[0], row[1] = node_a, node_b
            row[2], row[3], row[4], row[5] = a, b, c, d
            values[0] = stack_score(fisher, work.stack, n_tables)
            values[1], values[2] = common_odds_ratio(work.stack, n_tables)
            work.n_windows[level_a, level_b] += 1
            n_found += 1
        if level_b + 1 < min(work.n_windows.shape[1], rules.max_resolution + 1 - level_a):
            middle = start + _halve(members, points.leaf_b, bits[1], spare)
            n_pending = _push(work.pending[1], n_pending, 2 * node_b, start, middle)
            n_pending = _push(work.pending[1], n_pending, 2 * node_b + 1, middle, stop)
    return n_found


@inlined
def _push(pending: np.ndarray, n_pending: int, node: int, start: int, stop: int) -> int:
    """Note a node that is still to be visited, unless it has too few points for any window."""
    pending[n_pending, 0], pending[n_pending, 1], pending[n_pending, 2] = node, start, stop
    return n_pending + (stop - start > 1)


@inlined
def _level_of(node: int) -> int:
    level = as_int(0)
    while node >> level > 1:
        level += 1
    return level


@step
def _stack_tables(
    points: Points, members: np.ndarray, bits: tuple[int, int], stack: Stack
) -> tuple[int, tuple[int, int, int, int]]:
    """Stack a window's informative tables. `bits` are those of the leaves that tell its halves.

    Return their number, and the table summed over blocks.
    """
    n_tables = start = sum_a = sum_b = sum_c = sum_d = as_int(0)
    while start < len(members):
        block = points.block[np.uint64(members[start])]
        n = bottom = right = d = as_int(0)
        while start < len(members):
            point = np.uint64(members[np.uint64(start)])
            if points.block[point] != block:
                break
            weight = points.weight[point]
            in_bottom = weight * (points.leaf_a[point] >> bits[0] & 1)
            is_right = points.leaf_b[point] >> bits[1] & 1
            n += weight
            bottom += in_bottom
            right += weight * is_right
            d += in_bottom * is_right
            start += 1
        a, b, c = n - bottom - right + d, right - d, bottom - d
        n_tables = add_table(stack, n_tables, a, b, c, d)
        sum_a += a
        sum_b += b
        sum_c += c
        sum_d += d
    return n_tables, (sum_a, sum_b, sum_c, sum_d)


@step
def _halve(members: np.ndarray, leaves: np.ndarray, bit: int, spare: np.ndarray) -> int:
    """Move the points of the upper half to the end, and return the number in the lower."""
    n_lower = n_upper = as_int(0)
    for point in members:
        # Each point is written to both places, since a branch would mostly be mispredicted.
        is_upper = leaves[np.uint64(point)] >> bit & 1
        spare[np.uint64(n_upper)] = members[np.uint64(n_lower)] = point
        n_upper += is_upper
        n_lower += 1 - is_upper
    for place in range(n_upper):
        members[np.uint64(n_lower + place)] = spare[place]
    return n_lower
