"""Sum the moments of a node's windows over its segments, for the bounds on their p-values."""

from typing import NamedTuple

import numpy as np

from ..method.compiling.jit import as_int, inlined, step
from .bit_planes import MOST_LEVELS, count_run, slice_planes
from .blocked_bounds import N_MOMENTS, add_moments
from .bounds import least_margin
from .counting import CountTables, LaneGroup, aligned_rows, scatter
from .lanes import QUARTER, floats, lane_bits, load, load_quarter, node_level, store
from .segments import BLOCK, FeatureSegments, count_halves, first_total, half_of, has_totals

# Up to this many windows, comparing each sample with each window is quicker than filling a table.
_MOST_COMPARED_WINDOWS = 10
_LANES_OF_QUARTER = (1 << QUARTER) - 1


class BlockScratch(NamedTuple):
    """Working memory for the windows of one node of feature a."""

    moments: np.ndarray  # `N_MOMENTS` rows for each window.
    ranges: np.ndarray  # Two rows for each: the b node's first leaf, and the leaves in a half.
    n_within_reach: np.ndarray  # By reach: how many of the windows a table of that reach holds.
    lower: np.ndarray  # The tables of a segment's two halves.
    upper: np.ndarray
    passing: np.ndarray  # By window: a bit for each lane in which it passes screening.
    lanes: np.ndarray  # By window: those of these lanes in which the segment is informative.
    windows: np.ndarray  # The windows that have such a lane.
    quarters: np.ndarray  # The quarters that have one, as 4 * window + quarter.

    @staticmethod
    def allocate(levels_b: int, leaf_type: np.dtype, count_type: np.dtype) -> "BlockScratch":
        most_windows = 1 << levels_b
        return BlockScratch(
            moments=aligned_rows(N_MOMENTS * most_windows, np.dtype(np.float32)),
            ranges=aligned_rows(2 * most_windows, leaf_type),
            n_within_reach=np.zeros(levels_b + 1, np.int64),
            lower=aligned_rows(2 * most_windows, count_type),
            upper=aligned_rows(2 * most_windows, count_type),
            passing=np.zeros(most_windows, np.int64),
            lanes=np.zeros(most_windows, np.int64),
            windows=np.zeros(most_windows, np.uint32),
            quarters=np.zeros(4 * most_windows, np.uint32),
        )


@step
def sum_moments(
    segments_a: FeatureSegments,
    node_a: int,
    b: LaneGroup,
    nodes_b: np.ndarray,
    tables: CountTables,
    work: BlockScratch,
) -> None:
    """Sum the moments of the windows of one node of a, in the lanes of `work.passing` at least.

    `nodes_b` must be in rising order.
    """
    levels = node_level(nodes_b[-1]) + 1
    _start_windows(b, nodes_b, levels, work)
    subtracts = has_totals(segments_a, node_a)
    for segment in range(segments_a.first[node_a], segments_a.first[node_a + 1]):
        block = segments_a.places[np.uint64(segment), BLOCK]
        reach = min(levels, as_int(segments_a.levels_b[block]))
        within_reach = nodes_b[: work.n_within_reach[np.uint64(reach)]]
        # A loop, so that the long code for counting is compiled only once.
        for half in range(1 if subtracts else 0, 2):
            samples = half_of(segments_a, segment, half)
            table = work.upper if half else work.lower
            _count_half(samples, b, within_reach, reach, table, tables, work)
        if subtracts:
            for node_b in within_reach:
                for row in (2 * as_int(node_b), 2 * as_int(node_b) + 1):
                    total = load(segments_a.totals, first_total(block, b) + row)
                    store(work.lower, row, total - load(work.upper, row))
        n_quarters = _list_informative_quarters(within_reach, work)
        for listed in work.quarters[:n_quarters]:
            window = as_int(listed) >> 2
            _add_quarter(work, window, as_int(listed) & 3, nodes_b[np.uint64(window)])


@inlined
def _start_windows(b: LaneGroup, nodes_b: np.ndarray, levels: int, work: BlockScratch) -> None:
    """Clear the windows' moments, and fill in their `ranges` and `n_within_reach`."""
    for window, node_b in enumerate(nodes_b):
        below = b.depth - node_level(node_b)
        store(work.ranges, 2 * window, as_int(node_b) << below)
        store(work.ranges, 2 * window + 1, 1 << (below - 1))
        for moment in range(N_MOMENTS):
            store(work.moments, N_MOMENTS * window + moment, 0)
    n_windows = as_int(0)
    for reach in range(levels + 1):
        while n_windows < len(nodes_b) and node_level(nodes_b[n_windows]) < reach:
            n_windows += 1
        work.n_within_reach[reach] = n_windows


@inlined
def _count_half(
    samples: np.ndarray,
    b: LaneGroup,
    nodes_b: np.ndarray,
    reach: int,
    table: np.ndarray,
    tables: CountTables,
    work: BlockScratch,
) -> None:
    """Count one half of a segment in the halves of these b nodes, by the quickest method."""
    if len(nodes_b) <= _MOST_COMPARED_WINDOWS:
        for window, node_b in enumerate(nodes_b):
            low = load(work.ranges, 2 * window)
            half = load(work.ranges, 2 * window + 1)
            n_left, n_right = count_halves(samples, b.leaves, low, half)
            store(table, 2 * node_b, n_left)
            store(table, 2 * node_b + 1, n_right)
    elif reach <= MOST_LEVELS:
        slice_planes(samples, b.paths, tables.planes)
        count_run(tables.planes, as_int(0), len(samples), reach, table)
    else:
        scatter(samples, b, reach, table, tables.places)


@inlined
def _list_informative_quarters(nodes_b: np.ndarray, work: BlockScratch) -> int:
    """List the quarters of windows in which the counted segment is informative, and count them.

    They are few. Each candidate is written and then kept or overwritten, since a branch would often
    be mispredicted.
    """
    n_windows = as_int(0)
    for window, node_b in enumerate(nodes_b):
        left = 2 * as_int(node_b)
        n00, n01 = load(work.lower, left), load(work.lower, left + 1)
        n10, n11 = load(work.upper, left), load(work.upper, left + 1)
        lanes = lane_bits(least_margin(n00, n01, n10, n11) >= 1) & work.passing[np.uint64(window)]
        work.lanes[np.uint64(window)] = lanes
        work.windows[np.uint64(n_windows)] = window
        n_windows += lanes != 0
    n_quarters = as_int(0)
    for listed in work.windows[:n_windows]:
        lanes = work.lanes[listed]
        for quarter in range(4):
            work.quarters[np.uint64(n_quarters)] = 4 * as_int(listed) + quarter
            n_quarters += (lanes >> quarter * QUARTER) & _LANES_OF_QUARTER != 0
    return n_quarters


@inlined
def _add_quarter(work: BlockScratch, window: int, quarter: int, node_b: int) -> None:
    left = 8 * as_int(node_b) + quarter
    right = left + 4
    n00, n01 = floats(load_quarter(work.lower, left)), floats(load_quarter(work.lower, right))
    n10, n11 = floats(load_quarter(work.upper, left)), floats(load_quarter(work.upper, right))
    add_moments(work.moments, N_MOMENTS * window, quarter, n00, n01, n10, n11)
