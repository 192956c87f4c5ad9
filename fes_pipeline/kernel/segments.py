"""Cut the nodes of feature a into segments, and count those in the nodes of the b features.

Only blocks in which a node of feature a splits add to the tests of its windows. The node's samples
in one such block are a *segment*.
"""

from typing import NamedTuple

import numpy as np

from ..method.blocks import block_of_places
from ..method.compiling.jit import as_int, inlined, step, view
from ..method.scan.partition import TESTABLE, Split, level_of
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


@view
def lower_half(segments_a: FeatureSegments, segment: int) -> np.ndarray:
    return segments_a.order[segments_a.places[segment, START] : segments_a.places[segment, MIDDLE]]


@view
def upper_half(segments_a: FeatureSegments, segment: int) -> np.ndarray:
    return segments_a.order[segments_a.places[segment, MIDDLE] : segments_a.places[segment, STOP]]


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
