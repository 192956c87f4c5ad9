"""Screen the windows of one feature against 32 others in blocks, and bound their p-values."""

import math

import numpy as np

from ..method.compiling.jit import as_int, inlined, step
from ..method.scan.partition import TESTABLE
from ..method.scan.rules import Rules
from .blocked_bounds import N_MOMENTS, VARIANCE, bound_log_p_in_blocks
from .blocked_moments import BlockScratch, sum_moments
from .bounds import WindowList, log_lower_bound, passes_screening
from .counting import CountTables, LaneGroup, Tree
from .lanes import floats, integers, lane_bits, load, node_level, store, where
from .segments import FeatureSegments


@step
def bound_windows_in_blocks(
    a: Tree,
    segments_a: FeatureSegments,
    b: LaneGroup,
    tables: CountTables,
    rules: Rules,
    windows: WindowList,
    work: BlockScratch,
) -> int:
    """List the windows that pass screening with their lower bounds, and return their number.

    Stratum (i, j) is row i * b.levels + j of `n_windows` and `n_strata`.
    """
    n_listed = as_int(0)
    for stratum in range(a.levels * b.levels):
        store(windows.n_windows, stratum, 0)
    for level_a in range(a.levels):
        nodes_b = windows.testable_b[
            : windows.first_testable_b[min(b.levels, rules.max_resolution + 1 - level_a)]
        ]
        for node_a in range(1 << level_a, 2 << level_a):
            if (
                a.state[node_a] != TESTABLE
                or segments_a.first[node_a] == segments_a.first[node_a + 1]
            ):
                continue
            first = n_listed
            n_listed = _screen(node_a, nodes_b, tables, rules, windows, n_listed)
            if n_listed == first:
                continue
            for window in range(first, n_listed):
                work.passing[window - first] = lane_bits(load(windows.lower_bound, window) == 0)
            sum_moments(segments_a, node_a, b, windows.node_b[first:n_listed], tables, work)
            for window in range(first, n_listed):
                at = N_MOMENTS * (window - first)
                stratum = stratum_of(windows, window, b)
                is_informative = floats(0) < load(work.moments, at + VARIANCE)
                tested = (load(windows.lower_bound, window) == 0) & is_informative
                lower_bound = where(
                    tested, bound_log_p_in_blocks(work.moments, at), floats(math.inf)
                )
                store(windows.lower_bound, window, lower_bound)
                n_windows = load(windows.n_windows, stratum)
                store(windows.n_windows, stratum, where(tested, n_windows + 1, n_windows))
    _count_strata(a, b, windows)
    return n_listed


@step
def adjust_lower_bounds(
    windows: WindowList, n_listed: int, b: LaneGroup, n_resolutions: np.ndarray
) -> None:
    """Adjust each lower bound for the number of tests, by adding log(L T R)."""
    for window in range(n_listed):
        stratum = stratum_of(windows, window, b)
        n_tests = floats(load(windows.n_windows, stratum)) * load(windows.n_strata, stratum)
        log_tests = log_lower_bound(n_tests * load(n_resolutions, 0))
        store(windows.lower_bound, window, load(windows.lower_bound, window) + log_tests)


@inlined
def stratum_of(windows: WindowList, window: int, b: LaneGroup) -> int:
    return node_level(windows.node_a[window]) * b.levels + node_level(windows.node_b[window])


@inlined
def _screen(
    node_a: int,
    nodes_b: np.ndarray,
    tables: CountTables,
    rules: Rules,
    windows: WindowList,
    window: int,
) -> int:
    """List the windows whose summed table passes in some lane, with a bound of 0 there."""
    lower = tables.start[2 * node_a]
    upper = tables.start[2 * node_a + 1]
    for node_b in nodes_b:
        top = lower + 2 * node_b
        bottom = upper + 2 * node_b
        n00 = load(tables.counts, top)
        n01 = load(tables.counts, top + 1)
        n10 = load(tables.counts, bottom)
        n11 = load(tables.counts, bottom + 1)
        passes = passes_screening(n00, n01, n10, n11, rules)
        if lane_bits(passes):
            store(windows.lower_bound, window, where(passes, 0, floats(math.inf)))
            windows.node_a[window] = node_a
            windows.node_b[window] = node_b
            window += 1
    return window


@inlined
def _count_strata(a: Tree, b: LaneGroup, windows: WindowList) -> None:
    """Fill in T: for each stratum, the strata of its resolution that have a tested window."""
    for resolution in range(a.levels + b.levels - 1):
        levels_a = range(max(0, resolution + 1 - b.levels), min(resolution + 1, a.levels))
        n_strata = integers(0)
        for level_a in levels_a:
            has_windows = load(windows.n_windows, level_a * b.levels + resolution - level_a) >= 1
            n_strata = where(has_windows, n_strata + 1, n_strata)
        for level_a in levels_a:
            store(windows.n_strata, level_a * b.levels + resolution - level_a, n_strata)
