"""The compiled scan of some features against a panel of others, in a single block.

It finds each lane's strongest window with few exact tests. A window's adjusted score is at least
its lower bound plus log(L T R). So the *favourite*, whose sum is lowest, is tested first, and then
only the *challengers*, whose sum is below the favourite's score.

A *candidate* is a window in one lane, numbered window * LANES + lane. Which of them win is as good
as random, so the loops here avoid branching on it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..method.compiling.jit import as_int, compiled, inlined, step
from ..method.scan.fisher import (
    TIE_TOLERANCE,
    Fisher,
    compute_score,
    is_certain,
    log_probability,
    memo_key,
    recall_score,
)
from ..method.scan.partition import Trees
from ..method.scan.rules import Rules, count_resolutions
from .bounds import WindowList, bound_windows, find_testable_nodes, log_lower_bound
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
    append_lanes,
    floats,
    integers,
    lane_bits,
    load,
    load_lane,
    lowest_lane,
    minimum,
    store,
    where,
)

_NO_WINDOW = 2**32 - 1
# Replaces the lower bound of a window once it is a candidate. It is above every limit, but differs
# from the infinity of a window that failed screening.
_LISTED = 1e30


class _Search(NamedTuple):
    """The state of the search for each lane's strongest window."""

    lowest: np.ndarray  # One row: the lowest adjusted score so far, or infinity.
    cutoff: np.ndarray  # By lane: the score above which the pair is not needed.
    window: np.ndarray  # One row: the favourite, and in the end the strongest.
    n_resolutions: np.ndarray  # One row: R.
    limit: np.ndarray  # One row: a float32 a little above `lowest` or `cutoff`.
    candidates: np.ndarray
    scores: np.ndarray  # By candidate: its adjusted score, if it was tested.
    logs: np.ndarray  # log k, for every L, T and R.

    @staticmethod
    def allocate(most_windows: int) -> "_Search":
        return _Search(
            lowest=np.zeros(LANES),
            cutoff=np.zeros(LANES),
            window=aligned_rows(1, np.dtype(np.uint32)),
            n_resolutions=aligned_rows(1, np.dtype(np.uint32)),
            limit=aligned_rows(1, np.dtype(np.float32)),
            candidates=np.zeros((most_windows + 2) * LANES, np.uint32),
            scores=np.zeros(most_windows * LANES),
            logs=np.log(np.maximum(np.arange(most_windows + 64), 1)),
        )


def scan_panel(
    rows: Trees,
    columns: LaneGroups,
    diagonal: int,
    rules: Rules,
    fisher: Fisher,
    grid: Grid,
    at: int,
) -> None:
    """Scan row r against column c wherever c > r + `diagonal`, into grid[r, at + c]."""
    levels_a, levels_b = count_levels(rows.deepest, rules), count_levels(columns.deepest, rules)
    tables = CountTables.allocate(levels_a, levels_b, rules.max_resolution, columns.leaves)
    windows = WindowList.allocate(levels_a, levels_b, rules.max_resolution)
    search = _Search.allocate(len(windows.lower_bound))
    _scan_groups(rows, columns, diagonal, rules, fisher, tables, windows, search, grid, at)


@compiled
def _scan_groups(
    rows: Trees,
    columns: LaneGroups,
    diagonal: int,
    rules: Rules,
    fisher: Fisher,
    tables: CountTables,
    windows: WindowList,
    search: _Search,
    grid: Grid,
    at: int,
) -> None:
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
        for row in range(min(len(rows.deepest), largest(features) - diagonal)):
            levels_a = min(rows.deepest[row], rules.max_resolution) + 1
            if levels_a == 0:
                continue
            a = Tree(levels_a, rows.order[row], rows.first[row], rows.size[row], rows.state[row])
            count_windows(a, b, tables)
            n_strata = bound_windows(a, b, tables, rules, windows)
            for lane in range(LANES):
                both = rows.deepest[row] + deepest[lane]
                search.n_resolutions[0, lane] = count_resolutions(both, rules)
                is_wanted = features[lane] > max(row + diagonal, -1)
                cutoff = grid.score[row, at + features[lane]] if is_wanted else -math.inf
                search.cutoff[lane] = cutoff
            tested = _find_strongest(tables, windows, n_strata, fisher, search)
            for lane in range(LANES):
                if search.lowest[lane] <= search.cutoff[lane]:
                    _record(tables, windows, search, lane, grid, row, at + features[lane])
                elif search.cutoff[lane] > -math.inf:
                    grid.node_a[row, at + features[lane]] = (
                        ABOVE_CUTOFF if tested >> lane & 1 else 0
                    )


@inlined
def _record(
    tables: CountTables,
    windows: WindowList,
    search: _Search,
    lane: int,
    grid: Grid,
    row: int,
    column: int,
) -> None:
    """Copy one lane's strongest window into the grid."""
    window = search.window[0, lane]
    a, b, c, d = _window_counts(tables, windows, window, lane)
    grid.score[row, column] = search.lowest[lane]
    grid.node_a[row, column] = windows.node_a[window]
    grid.node_b[row, column] = windows.node_b[window]
    grid.odds_ratio[row, column] = (a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5))
    grid.n_samples[row, column] = tables.counts[1, lane]


@step
def _find_strongest(
    tables: CountTables, windows: WindowList, n_strata: int, fisher: Fisher, search: _Search
) -> int:
    """Find each lane's strongest window. Return a bit for each lane that has a window to test."""
    for lane in range(LANES):
        search.lowest[lane] = math.inf
    _set_limits(search)
    start = as_int(0)
    (stop, tested) = _list_favourites(windows, n_strata, search)
    if not stop:
        return tested
    for is_second_round in (False, True):
        if is_second_round:
            _set_limits(search)
            start = stop
            stop = _list_challengers(windows, n_strata, search, stop)
        _recall_scores(tables, windows, fisher, search, start, stop)
        _test_candidates(tables, windows, fisher, search, start, stop)
    _break_ties(windows, fisher, search, stop)
    return tested


@inlined
def _set_limits(search: _Search) -> None:
    for lane in range(LANES):
        score = max(min(search.lowest[lane], search.cutoff[lane]), -_LISTED)
        search.limit[0, lane] = score + abs(score) * RELATIVE_SLACK + ABSOLUTE_SLACK


@inlined
def _window_counts(
    tables: CountTables, windows: WindowList, window: int, lane: int
) -> tuple[int, int, int, int]:
    lower, upper = as_int(windows.lower[window]), as_int(windows.upper[window])
    return (
        as_int(load_lane(tables.counts, lower, lane)),
        as_int(load_lane(tables.counts, lower + 1, lane)),
        as_int(load_lane(tables.counts, upper, lane)),
        as_int(load_lane(tables.counts, upper + 1, lane)),
    )


@inlined
def _list_favourites(windows: WindowList, n_strata: int, search: _Search) -> tuple[int, int]:
    """List each lane's window with the lowest adjusted bound, if that is below the lane's limit.

    Return how many were listed, and a bit for each lane that has a window to test.
    """
    lowest = floats(math.inf)
    best = integers(0)
    for stratum in range(n_strata):
        lower_bound = load(windows.lowest_bound, stratum) + _bound_log_tests(
            windows, search, stratum
        )
        best = where(lower_bound < lowest, load(windows.lowest_window, stratum), best)
        lowest = minimum(lower_bound, lowest)
    store(search.window, 0, best)
    n_listed = as_int(0)
    lanes = lane_bits(lowest < load(search.limit, 0))
    while lanes:
        lane = lowest_lane(lanes)
        lanes = lanes & (lanes - 1)
        search.candidates[np.uint64(n_listed)] = search.window[0, lane] * LANES + lane
        windows.lower_bound[search.window[0, lane], lane] = _LISTED
        n_listed += 1
    return n_listed, lane_bits(lowest < math.inf)


@inlined
def _list_challengers(windows: WindowList, n_strata: int, search: _Search, n_listed: int) -> int:
    """List the other windows whose adjusted bound is below the favourite's score."""
    for stratum in range(n_strata):
        limit = load(search.limit, 0) - _bound_log_tests(windows, search, stratum)
        if not lane_bits(load(windows.lowest_bound, stratum) < limit):
            continue
        for window in range(windows.first_window[stratum], windows.first_window[stratum + 1]):
            lanes = lane_bits(load(windows.lower_bound, window) < limit)
            if lanes:
                n_listed = append_lanes(search.candidates, n_listed, window * LANES, lanes)
    return n_listed


@inlined
def _bound_log_tests(windows: WindowList, search: _Search, stratum: int) -> Vector:
    """Return a lower bound on a stratum's log(L T R)."""
    n_tests = floats(load(windows.n_windows, stratum)) * load(windows.n_strata, stratum)
    return log_lower_bound(n_tests * load(search.n_resolutions, 0))


@inlined
def _window_and_lane(candidate: int) -> tuple[Any, Any]:
    return np.uint64(candidate) // np.uint64(LANES), np.uint64(candidate) % np.uint64(LANES)


@inlined
def _recall_scores(
    tables: CountTables, windows: WindowList, fisher: Fisher, search: _Search, start: int, stop: int
) -> None:
    """Look all candidates up in the memo before testing any, so that their cache misses overlap."""
    for candidate in search.candidates[start:stop]:
        window, lane = _window_and_lane(candidate)
        a, b, c, d = _window_counts(tables, windows, window, lane)
        search.scores[candidate] = recall_score(fisher, memo_key(a, b, c, d))


@inlined
def _test_candidates(
    tables: CountTables, windows: WindowList, fisher: Fisher, search: _Search, start: int, stop: int
) -> None:
    """Test the candidates that were not in the memo, and keep each lane's lowest adjusted score."""
    for candidate in search.candidates[start:stop]:
        window, lane = _window_and_lane(candidate)
        score = search.scores[candidate]
        stratum = windows.stratum[window]
        log_tests = (
            search.logs[load_lane(windows.n_windows, stratum, lane)]
            + search.logs[load_lane(windows.n_strata, stratum, lane)]
            + search.logs[load_lane(search.n_resolutions, 0, lane)]
        )
        if math.isnan(score):
            a, b, c, d = _window_counts(tables, windows, window, lane)
            if start:  # A tighter bound often spares a challenger its test.
                score = log_probability(fisher.log_factorials, a, b, c, d)
                score -= fisher.mid_p * math.log(2)
            if not score + log_tests > search.limit[0, lane]:
                score = compute_score(fisher, a, b, c, d)
        search.scores[candidate] = score + log_tests
        search.lowest[lane] = min(search.lowest[lane], score + log_tests)


@inlined
def _break_ties(windows: WindowList, fisher: Fisher, search: _Search, n_listed: int) -> None:
    """Choose the first window that is as strong as any, and report that window's score."""
    store(search.window, 0, _NO_WINDOW)
    for candidate in search.candidates[:n_listed]:
        window, lane = _window_and_lane(candidate)
        is_weaker = search.scores[candidate] > search.lowest[lane] + TIE_TOLERANCE
        search.window[0, lane] = min(
            search.window[0, lane], np.uint32(window) | np.uint32(-as_int(is_weaker))
        )
    for lane in range(LANES):
        if search.lowest[lane] < math.inf:
            search.lowest[lane] = search.scores[np.uint64(search.window[0, lane] * LANES + lane)]
            if is_certain(search.lowest[lane], fisher.sidak):
                search.window[0, lane] = _first_tested(windows, lane)  # All windows tie at p = 1.


@inlined
def _first_tested(windows: WindowList, lane: int) -> int:
    window = 0
    while windows.lower_bound[window, lane] == math.inf:
        window += 1
    return window
