"""The compiled scan of some features against a panel of others, within blocks.

Each lane's windows are tested in the order of their lower bounds, until no other can be stronger.
"""

import math
from typing import NamedTuple

import numpy as np

from ..method.blocked.convolution import Stack
from ..method.blocked.mantel_haenszel import add_table, common_odds_ratio, stack_score
from ..method.compiling.jit import as_int, compiled, inlined, step
from ..method.scan.fisher import TIE_TOLERANCE, Fisher, is_certain
from ..method.scan.partition import Trees
from ..method.scan.rules import Rules, count_resolutions
from .blocked_moments import BlockScratch
from .blocked_windows import adjust_lower_bounds, bound_windows_in_blocks, stratum_of
from .bounds import WindowList, find_testable_nodes
from .counting import CountTables, LaneGroup, Tree, aligned_rows, count_windows, lay_out
from .grid import (
    ABOVE_CUTOFF,
    ABSOLUTE_SLACK,
    RELATIVE_SLACK,
    Grid,
    LaneGroups,
    count_levels,
    largest,
)
from .lanes import (
    LANES,
    Vector,
    floats,
    integers,
    lane_bits,
    load,
    load_lane,
    lowest_lane,
    minimum,
    node_level,
    store,
    where,
)
from .segments import (
    BLOCK,
    FeatureSegments,
    Segments,
    allocate_totals,
    choose_count_type,
    count_halves,
    count_totals,
    first_total,
    half_of,
    has_totals,
    set_range,
)

# Replaces the lower bound of a window once it is tested. It is above every limit, but differs from
# the infinity of a window that failed screening.
_TESTED = 1e30


class _Search(NamedTuple):
    """The state of the search for each lane's strongest window."""

    score: np.ndarray  # By lane: the lowest adjusted score so far, or infinity.
    cutoff: np.ndarray  # By lane: the score above which the pair is not needed.
    window: np.ndarray  # By lane: the window with the lowest score.
    odds_ratio: np.ndarray  # By lane: that window's odds ratio.
    n_resolutions: np.ndarray  # One row: R.
    limit: np.ndarray  # One row: a float32 a little above `score` or `cutoff`.
    candidate: np.ndarray  # One row: the window to test next.
    ranges: np.ndarray  # Two rows: its b node, as `count_halves` takes it.
    counts: np.ndarray  # Four rows for each block: its table.
    stack: Stack

    @staticmethod
    def allocate(
        n_blocks: int, n_samples: int, leaf_type: np.dtype, count_type: np.dtype
    ) -> "_Search":
        return _Search(
            score=np.zeros(LANES),
            cutoff=np.zeros(LANES),
            window=np.zeros(LANES, np.int64),
            odds_ratio=np.zeros(LANES),
            n_resolutions=aligned_rows(1, np.dtype(np.uint32)),
            limit=aligned_rows(1, np.dtype(np.float32)),
            candidate=aligned_rows(1, np.dtype(np.uint32)),
            ranges=aligned_rows(2, leaf_type),
            counts=aligned_rows(4 * n_blocks, count_type),
            stack=Stack.allocate(n_blocks, n_samples),
        )


def scan_panel_in_blocks(
    rows: Trees,
    segments: Segments,
    columns: LaneGroups,
    column_levels: np.ndarray,
    diagonal: int,
    rules: Rules,
    fisher: Fisher,
    grid: Grid,
    at: int,
) -> None:
    """Scan as `scan_panel` does, within blocks.

    `column_levels` is the columns' `Segments.levels`.
    """
    levels_a, levels_b = count_levels(rows.deepest, rules), count_levels(columns.deepest, rules)
    leaf_type = columns.leaves.dtype
    count_type = choose_count_type(segments.bounds, leaf_type)
    n_blocks = segments.levels.shape[1]
    group_levels = (column_levels[columns.feature] * (columns.feature >= 0)[..., None]).max(axis=1)
    work = (
        CountTables.allocate(levels_a, levels_b, rules.max_resolution, columns.leaves),
        WindowList.allocate(levels_a, levels_b, rules.max_resolution),
        BlockScratch.allocate(levels_b, leaf_type, count_type),
        _Search.allocate(n_blocks, rows.order.shape[1], leaf_type, count_type),
        allocate_totals(n_blocks, levels_b, count_type),
    )
    _scan_groups(rows, segments, columns, group_levels, diagonal, rules, fisher, work, grid, at)


@compiled
def _scan_groups(
    rows: Trees,
    segments: Segments,
    columns: LaneGroups,
    group_levels: np.ndarray,
    diagonal: int,
    rules: Rules,
    fisher: Fisher,
    work: tuple[CountTables, WindowList, BlockScratch, _Search, np.ndarray],
    grid: Grid,
    at: int,
) -> None:
    tables, windows, scratch, search, totals = work
    for group in range(len(columns.feature)):
        features = columns.feature[group]
        deepest = columns.deepest[group]
        levels_b = min(largest(deepest), rules.max_resolution) + 1
        if levels_b == 0:
            continue
        b = LaneGroup(
            levels_b,
            columns.depth,
            columns.leaves[group],
            columns.size[group],
            columns.paths[group],
        )
        lay_out(tables, levels_b, rules.max_resolution)
        find_testable_nodes(b, rules.min_margin, windows)
        count_totals(segments.order[0], segments.bounds, b, tables, totals)
        for row in range(min(len(rows.deepest), largest(features) - diagonal)):
            levels_a = min(rows.deepest[row], rules.max_resolution) + 1
            if levels_a == 0:
                continue
            a = Tree(levels_a, rows.order[row], rows.first[row], rows.size[row], rows.state[row])
            # The totals count every sample, so they are of no use if a lacks some.
            usable_totals = totals[: len(totals) if a.size[0] == 0 else 0]
            segments_a = FeatureSegments(
                segments.order[row],
                segments.first[row],
                segments.places,
                group_levels[group],
                usable_totals,
            )
            count_windows(a, b, tables)
            n_listed = bound_windows_in_blocks(a, segments_a, b, tables, rules, windows, scratch)
            for lane in range(LANES):
                both = rows.deepest[row] + deepest[lane]
                search.n_resolutions[0, lane] = count_resolutions(both, rules)
                is_wanted = features[lane] > max(row + diagonal, -1)
                cutoff = grid.score[row, at + features[lane]] if is_wanted else -math.inf
                search.cutoff[lane] = cutoff
            adjust_lower_bounds(windows, n_listed, b, search.n_resolutions)
            tested = _find_strongest(segments_a, b, windows, n_listed, fisher, search)
            for lane in range(LANES):
                place = (row, at + features[lane])
                window = search.window[lane]
                if search.score[lane] <= search.cutoff[lane]:
                    grid.score[place] = search.score[lane]
                    grid.node_a[place] = windows.node_a[window]
                    grid.node_b[place] = windows.node_b[window]
                    grid.odds_ratio[place] = search.odds_ratio[lane]
                    grid.n_samples[place] = tables.counts[1, lane]
                elif search.cutoff[lane] > -math.inf:
                    grid.node_a[place] = ABOVE_CUTOFF if tested >> lane & 1 else 0


@step
def _find_strongest(
    segments_a: FeatureSegments,
    b: LaneGroup,
    windows: WindowList,
    n_listed: int,
    fisher: Fisher,
    search: _Search,
) -> int:
    """Find each lane's strongest window. Return a bit for each lane that has a window to test."""
    for lane in range(LANES):
        search.score[lane] = math.inf
        cutoff = max(search.cutoff[lane], -_TESTED)
        search.limit[0, lane] = cutoff + abs(cutoff) * RELATIVE_SLACK + ABSOLUTE_SLACK
    is_last = False
    tested = as_int(0)
    while not is_last:
        lowest = _choose_candidates(windows, n_listed, search)
        tested = lane_bits(lowest < math.inf)
        lanes = lane_bits(lowest < load(search.limit, 0))
        if not lanes:
            is_last = True
            lanes = _choose_first_of_ties(windows, n_listed, fisher, search)
        while lanes:
            node_a = as_int(windows.node_a[search.candidate[0, lowest_lane(lanes)]])
            lanes = _test_candidates(segments_a, node_a, b, windows, fisher, search, lanes)
    return tested


@inlined
def _choose_candidates(windows: WindowList, n_listed: int, search: _Search) -> Vector:
    """Choose each lane's window with the lowest bound, and return those bounds."""
    lowest = floats(math.inf)
    candidate = integers(0)
    for window in range(n_listed):
        lower_bound = load(windows.lower_bound, window)
        candidate = where(lower_bound < lowest, window, candidate)
        lowest = minimum(lower_bound, lowest)
    store(search.candidate, 0, candidate)
    return lowest


@inlined
def _choose_first_of_ties(
    windows: WindowList, n_listed: int, fisher: Fisher, search: _Search
) -> int:
    """Restart each lane whose p-value is 1 with only its first window, since all of them tie."""
    lanes = as_int(0)
    for lane in range(LANES):
        if search.score[lane] <= search.cutoff[lane] and is_certain(
            search.score[lane], fisher.sidak
        ):
            first = search.window[lane]
            for window in range(n_listed):
                if windows.lower_bound[window, lane] < math.inf and _precedes(
                    windows, window, first
                ):
                    first = window
            search.candidate[0, lane] = first
            search.score[lane] = math.inf
            lanes |= 1 << lane
    return lanes


@step
def _test_candidates(
    segments_a: FeatureSegments,
    node_a: int,
    b: LaneGroup,
    windows: WindowList,
    fisher: Fisher,
    search: _Search,
    lanes: int,
) -> int:
    """Test the candidates that lie in one node of a, and return the lanes that are left."""
    segments = range(segments_a.first[node_a], segments_a.first[node_a + 1])
    subtracts = has_totals(segments_a, node_a)
    _count_candidates(segments_a, segments, subtracts, b, windows, search)
    waiting = lanes
    while waiting:
        window = as_int(search.candidate[0, lowest_lane(waiting)])
        alike = waiting & lane_bits(load(search.candidate, 0) == window)
        waiting ^= alike
        if windows.node_a[window] != node_a:
            continue
        if subtracts:
            _subtract_from_totals(segments_a, segments, b, windows.node_b[window], search.counts)
        lanes ^= alike
        while alike:
            lane = lowest_lane(alike)
            alike &= alike - 1
            n_tables = _stack_tables(search, len(segments), lane)
            _test_stack(windows, window, b, lane, fisher, search, n_tables)
    return lanes


@inlined
def _count_candidates(
    segments_a: FeatureSegments,
    segments: range,
    subtracts: bool,
    b: LaneGroup,
    windows: WindowList,
    search: _Search,
) -> None:
    """Count each segment in each lane's own b node. If it `subtracts`, count only upper halves."""
    for lane in range(LANES):
        node_b = as_int(windows.node_b[search.candidate[0, lane]])
        set_range(search.ranges, 0, lane, node_b, b.depth)
    low = load(search.ranges, 0)
    half = load(search.ranges, 1)
    at = 0
    for segment in segments:
        lower = half_of(segments_a, segment, 0)
        n00, n01 = count_halves(lower[:0] if subtracts else lower, b.leaves, low, half)
        n10, n11 = count_halves(half_of(segments_a, segment, 1), b.leaves, low, half)
        for count in (n00, n01, n10, n11):
            store(search.counts, at, count)
            at += 1


@inlined
def _subtract_from_totals(
    segments_a: FeatureSegments, segments: range, b: LaneGroup, node_b: int, counts: np.ndarray
) -> None:
    """Fill in the lower halves' counts, for the lanes whose candidate lies in this b node."""
    for place, segment in enumerate(segments):
        total = first_total(segments_a.places[np.uint64(segment), BLOCK], b) + 2 * as_int(node_b)
        for column in range(2):
            upper = load(counts, 4 * place + 2 + column)
            store(counts, 4 * place + column, load(segments_a.totals, total + column) - upper)


@inlined
def _stack_tables(search: _Search, n_segments: int, lane: int) -> int:
    """Stack one lane's informative tables, and return their number."""
    n_tables = as_int(0)
    for at in range(0, 4 * n_segments, 4):
        a, b = _load_halves(search.counts, at, lane)
        c, d = _load_halves(search.counts, at + 2, lane)
        n_tables = add_table(search.stack, n_tables, a, b, c, d)
    return n_tables


@inlined
def _load_halves(counts: np.ndarray, row: int, lane: int) -> tuple[int, int]:
    return as_int(load_lane(counts, row, lane)), as_int(load_lane(counts, row + 1, lane))


@inlined
def _test_stack(
    windows: WindowList,
    window: int,
    b: LaneGroup,
    lane: int,
    fisher: Fisher,
    search: _Search,
    n_tables: int,
) -> None:
    """Test the stacked tables of one lane's window, and keep it if it is the strongest so far."""
    stratum = stratum_of(windows, window, b)
    n_tests = float(windows.n_windows[stratum, lane]) * windows.n_strata[stratum, lane]
    score = stack_score(fisher, search.stack, n_tables)
    score += math.log(n_tests * search.n_resolutions[0, lane])
    windows.lower_bound[window, lane] = _TESTED
    margin = TIE_TOLERANCE if _precedes(windows, window, search.window[lane]) else -TIE_TOLERANCE
    if score < search.score[lane] + margin:
        search.score[lane] = score
        search.window[lane] = window
        search.odds_ratio[lane] = common_odds_ratio(search.stack, n_tables)[0]
        capped = score if fisher.sidak else min(score, 0)
        limit = capped + abs(score) * RELATIVE_SLACK + ABSOLUTE_SLACK
        search.limit[0, lane] = min(limit, search.limit[0, lane])


@inlined
def _precedes(windows: WindowList, window: int, other: int) -> bool:
    """Tell whether a window wins a tie. Within a resolution, the list has them in that order."""
    resolution = node_level(windows.node_a[window]) + node_level(windows.node_b[window])
    other_resolution = node_level(windows.node_a[other]) + node_level(windows.node_b[other])
    return resolution < other_resolution or (resolution == other_resolution and window < other)
