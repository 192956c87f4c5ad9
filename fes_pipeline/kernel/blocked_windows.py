"""Screen the windows of one feature against 32 others in blocks, and bound their p-values.

Only blocks in which a node of feature a splits add to the tests of its windows. The node's samples
in one such block are a *segment*.
"""

import math
from typing import NamedTuple

import numpy as np

from ..method.blocks import block_of_places
from ..method.compiling.jit import as_int, inlined, step, view
from ..method.scan.partition import TESTABLE, Split, level_of
from ..method.scan.rules import Rules
from .blocked_bounds import N_MOMENTS, VARIANCE, add_moments, bound_log_p_in_blocks
from .bounds import WindowList, least_margin, log_lower_bound, passes_screening
from .counting import CountTables, LaneGroup, Tree, aligned_rows, scatter
from .lanes import Vector, floats, integers, lane_bits, load, node_level, store, where

# Up to this many windows, comparing each sample with each window is cheaper than `scatter`.
_MOST_COMPARED_WINDOWS = 20
_MOST_TOTALS = 2**18  # The most rows, of 64 or 128 bytes, that `count_totals` may fill.
BLOCK, START, MIDDLE, STOP = range(4)  # The columns of `Segments.places`.


class Segments(NamedTuple):
    """The segments of some features' testable nodes."""

    order: np.ndarray  # By feature: its samples by block, and then by leaf.
    # By feature and node: its first row in `places`. The next node's is its stop.
    first: np.ndarray
    places: np.ndarray  # By segment: its block, and the bounds of its two halves in `order`.
    levels: np.ndarray  # By feature and block: how many levels have a segment.
    bounds: np.ndarray  # Where each block starts in `order`, and the last ends.

    def rows(self, start: int, stop: int) -> "Segments":
        some = slice(start, stop)
        return self._replace(
            order=self.order[some], first=self.first[some], levels=self.levels[some]
        )


class FeatureSegments(NamedTuple):
    """Feature a's row of `Segments`, with the levels that the b features have in each block."""

    order: np.ndarray
    first: np.ndarray
    places: np.ndarray
    levels_b: np.ndarray
    totals: np.ndarray  # From `count_totals`. It has no rows where they cannot be used.


class BlockScratch(NamedTuple):
    """Working memory for the windows of one node of feature a."""

    moments: np.ndarray  # `N_MOMENTS` rows for each window of one a node.
    ranges: np.ndarray  # Two rows for each: the b node's first leaf, and the leaves in a half.
    lower: np.ndarray  # The tables of a node's two halves in one block.
    upper: np.ndarray

    @staticmethod
    def allocate(levels_b: int, dtype: np.dtype) -> "BlockScratch":
        moments = aligned_rows(N_MOMENTS << levels_b, np.dtype(np.float32))
        return BlockScratch(moments, *(aligned_rows(2 << levels_b, dtype) for _ in range(3)))


def allocate_totals(n_blocks: int, levels_b: int, dtype: np.dtype) -> np.ndarray:
    """Allocate the rows for `count_totals`, or none if they would take too much memory."""
    n_rows = n_blocks * (2 << levels_b)
    return aligned_rows(n_rows if n_rows <= _MOST_TOTALS else 0, dtype)


@step
def count_totals(
    samples: np.ndarray, bounds: np.ndarray, b: LaneGroup, tables: CountTables, totals: np.ndarray
) -> None:
    """Count all samples of each block in the nodes of the b features.

    The lower half of a's root then follows by subtraction, which spares a visit to each zero of a
    rare taxon.
    """
    if len(totals) == 0:
        return
    for block in range(len(bounds) - 1):
        table = totals[first_total(block, b) :]
        scatter(samples[bounds[block] : bounds[block + 1]], b, b.levels, table, tables.places)


@inlined
def first_total(block: int, b: LaneGroup) -> int:
    return as_int(block) * (2 << b.levels)


@inlined
def has_totals(segments_a: FeatureSegments, node_a: int) -> bool:
    return node_a == 1 and len(segments_a.totals) > 0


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
            _sum_moments(segments_a, node_a, b, windows.node_b[first:n_listed], tables, work)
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
def count_halves(
    samples: np.ndarray, leaves: np.ndarray, low: Vector, half: Vector
) -> tuple[Vector, Vector]:
    """Count the samples in the two halves of the b node that starts at leaf `low`."""
    lower = both = low & 0
    for sample in samples:
        offset = load(leaves, sample) - low  # Lower leaves wrap around, to above the node.
        lower = where(offset < half, lower + 1, lower)
        both = where(offset < half + half, both + 1, both)
    return lower, both - lower


@inlined
def set_range(ranges: np.ndarray, at: int, lane: int, node: int, depth: int) -> None:
    """Describe one lane's b node for `count_halves`: its first leaf, and the leaves in a half."""
    below = depth - node_level(node)
    ranges[at, lane] = node << below
    ranges[at + 1, lane] = 1 << (below - 1)


@view
def lower_half(segments_a: FeatureSegments, segment: int) -> np.ndarray:
    return segments_a.order[segments_a.places[segment, START] : segments_a.places[segment, MIDDLE]]


@view
def upper_half(segments_a: FeatureSegments, segment: int) -> np.ndarray:
    return segments_a.order[segments_a.places[segment, MIDDLE] : segments_a.places[segment, STOP]]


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


@step
def _sum_moments(
    segments_a: FeatureSegments,
    node_a: int,
    b: LaneGroup,
    nodes_b: np.ndarray,
    tables: CountTables,
    work: BlockScratch,
) -> None:
    """Sum the moments of the windows of one node of a, over the blocks in which it splits."""
    for window, node_b in enumerate(nodes_b):
        below = b.depth - node_level(node_b)
        store(work.ranges, 2 * window, as_int(node_b) << below)
        store(work.ranges, 2 * window + 1, 1 << (below - 1))
        for moment in range(N_MOMENTS):
            store(work.moments, N_MOMENTS * window + moment, 0)
    levels = node_level(nodes_b[-1]) + 1
    subtracts = has_totals(segments_a, node_a)
    for segment in range(segments_a.first[node_a], segments_a.first[node_a + 1]):
        block = segments_a.places[segment, BLOCK]
        reach = min(levels, as_int(segments_a.levels_b[block]))
        lower = lower_half(segments_a, segment)
        upper = upper_half(segments_a, segment)
        if subtracts:
            lower = lower[:0]
        scatters = min(len(nodes_b), (1 << reach) - 1) > _MOST_COMPARED_WINDOWS
        if scatters:
            scatter(lower, b, reach, work.lower, tables.places)
            scatter(upper, b, reach, work.upper, tables.places)
        for window, node_b in enumerate(nodes_b):
            if node_b >> reach:
                break
            if scatters:
                n00 = load(work.lower, 2 * node_b)
                n01 = load(work.lower, 2 * node_b + 1)
                n10 = load(work.upper, 2 * node_b)
                n11 = load(work.upper, 2 * node_b + 1)
            else:
                low = load(work.ranges, 2 * window)
                half = load(work.ranges, 2 * window + 1)
                n00, n01 = count_halves(lower, b.leaves, low, half)
                n10, n11 = count_halves(upper, b.leaves, low, half)
            if subtracts:
                total = first_total(block, b) + 2 * node_b
                n00 = load(segments_a.totals, total) - n10
                n01 = load(segments_a.totals, total + 1) - n11
            if lane_bits(least_margin(n00, n01, n10, n11) >= 1):
                at = N_MOMENTS * window
                add_moments(work.moments, at, floats(n00), floats(n01), floats(n10), floats(n11))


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


def find_segments(split: Split) -> Segments:
    """Find the blocks in which each testable node has samples in both halves."""
    (n_features, n_samples) = split.leaves.shape
    depth = split.trees.depth
    block_of = block_of_places(split.bounds)
    n_blocks = len(split.bounds) - 1
    keys = (np.arange(n_features)[:, None] * n_blocks + block_of) << (depth + 1) | split.leaves
    order = np.argsort(keys, axis=1, kind="stable")
    keys = np.take_along_axis(keys, order, axis=1).ravel()

    # Neighbours in different leaves of one block part at the middle of their lowest common node.
    differences = keys[1:] ^ keys[:-1]
    middle = np.flatnonzero((differences > 0) & (differences < 1 << depth)) + 1
    below = level_of(differences[middle - 1]) + 1
    feature = middle // n_samples
    node = (keys[middle] & (2 << depth) - 1) >> below
    chosen = np.flatnonzero(split.trees.state[feature, node] == TESTABLE)
    by_node = (feature << depth | node)[chosen]
    chosen = chosen[np.argsort(by_node, kind="stable")]
    middle = middle[chosen]
    below = below[chosen]
    feature = feature[chosen]
    start, stop = (np.searchsorted(keys, (keys[middle] >> below) + k << below) for k in (0, 1))
    block = block_of[middle % n_samples]
    places = [block, *(place - feature * n_samples for place in (start, middle, stop))]

    nodes = (np.arange(n_features)[:, None] << depth) + np.arange((1 << depth) + 1)
    levels = np.zeros((n_features, n_blocks), np.uint8)
    np.maximum.at(levels, (feature, block), (depth - below + 1).astype(np.uint8))
    return Segments(
        order.astype(split.leaves.dtype),
        np.searchsorted(np.sort(by_node), nodes),
        np.stack(places, axis=1).astype(np.uint32),
        levels,
        np.array(split.bounds, np.int64),
    )
