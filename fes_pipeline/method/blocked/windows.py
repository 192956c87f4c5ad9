"""List and test every window of one pair whose samples are in blocks."""

import numpy as np

from ..compiling.jit import as_int, compiled, inlined, step
from ..scan.fisher import Fisher
from ..scan.partition import Trees, level_of
from ..scan.rules import Rules
from ..scan.windows import Points, Windows, count_tests_by_stratum, list_windows, most_windows
from .convolution import Stack
from .mantel_haenszel import add_table, common_odds_ratio, stack_score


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
        orders = np.tile(shared[np.argsort(points.block[shared], kind="stable")], (3, 1))
        stack = Stack.allocate(n_blocks, int(points.weight.sum()))
        depths = a.depth, b.depth
        total = _test_strata(
            points, depths, rules, fisher, stack, orders, n_windows, found, statistics
        )
        count_tests_by_stratum(n_windows, rules, np.zeros_like(n_windows), log_tests)
    level_a, level_b = level_of(found[:total, 0]), level_of(found[:total, 1])
    order = np.lexsort((level_a, level_a + level_b))  # A stratum's windows are in order already.
    found = found[order]
    (score, odds_ratio, variance) = statistics[order].T
    adjusted = score + log_tests[level_a[order], level_b[order]]
    return Windows(found[:, 0], found[:, 1], found[:, 2:], score, adjusted, odds_ratio, variance)


@compiled
def _test_strata(
    points: Points,
    depths: tuple[int, int],
    rules: Rules,
    fisher: Fisher,
    stack: Stack,
    orders: np.ndarray,
    n_windows: np.ndarray,
    found: np.ndarray,
    statistics: np.ndarray,
) -> int:
    """Test the windows of every stratum, and return how many were tested.

    `found` gets each one's nodes and summed table, and `statistics` its score, odds ratio and
    variance. Halving keeps the order of the points, so each window's stay together, block by block.
    """
    by_node_a, by_window, spare = orders[0], orders[1], orders[2]
    n_found = as_int(0)
    for level_a in range(min(n_windows.shape[0], rules.max_resolution + 1)):
        below_a = depths[0] - level_a
        for place in range(len(by_window)):
            by_window[place] = by_node_a[place]
        for level_b in range(min(n_windows.shape[1], rules.max_resolution + 1 - level_a)):
            below = (below_a, depths[1] - level_b)
            start = as_int(0)
            while start < len(by_window):
                members = by_window[start : _end_of_window(points, by_window, start, below)]
                n_tables, (a, b, c, d) = _stack_tables(points, members, below, stack)
                margin = min(min(a + b, c + d), min(a + c, b + d))
                if n_tables and margin >= rules.min_margin and a + b + c + d >= rules.min_window:
                    row = found[n_found]
                    values = statistics[n_found]
                    row[0] = points.leaf_a[members[0]] >> below[0]
                    row[1] = points.leaf_b[members[0]] >> below[1]
                    row[2], row[3], row[4], row[5] = a, b, c, d
                    values[0] = stack_score(fisher, stack, n_tables)
                    values[1], values[2] = common_odds_ratio(stack, n_tables)
                    n_windows[level_a, level_b] += 1
                    n_found += 1
                _halve(members, points.leaf_b, below[1] - 1, spare)
                start += len(members)
        start = as_int(0)
        while start < len(by_node_a):
            stop = _end_of_window(points, by_node_a, start, (below_a, depths[1]))
            _halve(by_node_a[start:stop], points.leaf_a, below_a - 1, spare)
            start = stop
    return n_found


@inlined
def _end_of_window(points: Points, order: np.ndarray, start: int, below: tuple[int, int]) -> int:
    """Return where the window that begins at `order[start]` ends.

    `below` is the number of levels below each of the window's two nodes.
    """
    first = order[start]
    stop = start + 1
    while stop < len(order) and not (
        (points.leaf_a[order[stop]] ^ points.leaf_a[first]) >> below[0]
        | (points.leaf_b[order[stop]] ^ points.leaf_b[first]) >> below[1]
    ):
        stop += 1
    return stop


@step
def _stack_tables(
    points: Points, members: np.ndarray, below: tuple[int, int], stack: Stack
) -> tuple[int, tuple[int, int, int, int]]:
    """Stack a window's informative tables.

    Return their number, and the table summed over blocks.
    """
    n_tables = a = b = c = d = sum_a = sum_b = sum_c = sum_d = as_int(0)
    for place, point in enumerate(members):
        half_a = points.leaf_a[point] >> (below[0] - 1) & 1
        quarter = 2 * half_a + (points.leaf_b[point] >> (below[1] - 1) & 1)
        weight = points.weight[point]
        a += weight * (quarter == 0)
        b += weight * (quarter == 1)
        c += weight * (quarter == 2)
        d += weight * (quarter == 3)
        if place + 1 == len(members) or points.block[members[place + 1]] != points.block[point]:
            n_tables = add_table(stack, n_tables, a, b, c, d)
            sum_a += a
            sum_b += b
            sum_c += c
            sum_d += d
            a = b = c = d = 0
    return n_tables, (sum_a, sum_b, sum_c, sum_d)


@step
def _halve(members: np.ndarray, leaves: np.ndarray, bit: int, spare: np.ndarray) -> None:
    """Move the points of the upper half to the end."""
    n_lower = n_upper = 0
    for point in members:
        if leaves[point] >> bit & 1:
            spare[n_upper] = point
            n_upper += 1
        else:
            members[n_lower] = point
            n_lower += 1
    for place in range(n_upper):
        members[n_lower + place] = spare[place]
