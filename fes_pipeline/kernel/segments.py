"""Cut the nodes of feature a into segments, and count those in the nodes of the b features.

Only blocks in which a node of feature a splits add to the tests of its windows. The node's samples
in one such block are a *segment*.
"""

from typing import NamedTuple

import numpy as np

from ..method.blocks import block_of_places
from ..method.compiling.jit import as_int, compiled, inlined, step, view
from ..method.scan.partition import TESTABLE, Split
from .counting import CountTables, LaneGroup, aligned_rows, scatter
from .lanes import Vector, load, node_level, where

_MOST_TOTALS = 2**18  # The most rows, of up to 128 bytes, that `count_totals` may fill.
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


def find_segments(split: Split) -> Segments:
    """Find the blocks in which each testable node has samples in both halves."""
    trees = split.trees
    n_blocks = len(split.bounds) - 1
    block_of = block_of_places(split.bounds).astype(np.min_scalar_type(n_blocks))
    by_block = np.argsort(block_of[trees.order], kind="stable")
    order = np.take_along_axis(trees.order, by_block, axis=1)
    leaves = np.take_along_axis(split.leaves, order, axis=1)

    nodes = np.zeros(leaves.shape, np.int32)
    n_segments = np.zeros((len(leaves), (1 << trees.depth) + 1), np.int64)
    _find_middles(leaves, split.bounds, trees.state, nodes, n_segments)
    first = np.cumsum(n_segments).reshape(n_segments.shape) - n_segments
    places = np.empty((n_segments.sum(), 4), np.uint32)
    levels = np.zeros((len(leaves), n_blocks), np.uint8)
    segments = Segments(order, first, places, levels, np.array(split.bounds, np.int64))
    _fill_places(leaves, nodes, trees.depth, first.copy(), segments)
    return segments


@compiled
def _find_middles(
    leaves: np.ndarray,
    bounds: np.ndarray,
    state: np.ndarray,
    nodes: np.ndarray,
    n_segments: np.ndarray,
) -> None:
    """Note in `nodes` where the upper half of a segment starts, and count each node's segments.

    Neighbours in different leaves of one block part at the middle of their lowest common node.
    """
    for feature in range(len(leaves)):
        for block in range(len(bounds) - 1):
            for place in range(bounds[block] + 1, bounds[block + 1]):
                before = as_int(leaves[feature, place - 1])
                leaf = as_int(leaves[feature, place])
                if leaf > before:  # Missing values come last, with the leaf 0.
                    node = leaf >> (node_level(leaf ^ before) + 1)
                    if state[feature, node] == TESTABLE:
                        nodes[feature, place] = node
                        n_segments[feature, node] += 1


@compiled
def _fill_places(
    leaves: np.ndarray, nodes: np.ndarray, depth: int, next_rows: np.ndarray, segments: Segments
) -> None:
    """Widen each middle in `nodes` to its whole segment, and fill in `places` and `levels`."""
    for feature in range(len(leaves)):
        for block in range(len(segments.bounds) - 1):
            block_start, block_stop = segments.bounds[block], segments.bounds[block + 1]
            for middle in range(block_start, block_stop):
                node = as_int(nodes[feature, middle])
                if not node:
                    continue
                level = node_level(node)
                below = depth - level
                start = stop = middle
                while start > block_start and leaves[feature, start - 1] >> below == node:
                    start -= 1
                while stop < block_stop and leaves[feature, stop] >> below == node:
                    stop += 1
                row = segments.places[next_rows[feature, node]]
                row[BLOCK], row[START], row[MIDDLE], row[STOP] = block, start, middle, stop
                next_rows[feature, node] += 1
                segments.levels[feature, block] = max(segments.levels[feature, block], level + 1)


@view
def half_of(segments_a: FeatureSegments, segment: int, half: int) -> np.ndarray:
    """Return the samples of a segment's lower half, which is 0, or of its upper half."""
    place = segments_a.places[np.uint64(segment)]
    return segments_a.order[place[START + half] : place[MIDDLE + half]]


def choose_count_type(bounds: np.ndarray, leaf_type: np.dtype) -> np.dtype:
    """Choose the type of one block's counts. With bytes, all lanes fit one register."""
    fits_byte = np.diff(bounds).max() <= np.iinfo(np.uint8).max
    return np.dtype(np.uint8) if fits_byte else leaf_type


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
