"""Where each node of a feature's tree is cut in two within a block. Only there can it be free."""

from typing import NamedTuple

import numpy as np

from ..method.blocks import block_of_places
from ..method.scan.partition import TESTABLE, Split, level_of

BLOCK, START, MIDDLE, STOP = range(4)


class Segments(NamedTuple):
    order: np.ndarray  # By feature: its samples by block, and then by leaf.
    first: np.ndarray  # By feature and node: its first row in `places`. The next node's ends it.
    places: np.ndarray  # Rows of a block, and where in `order` the node's two halves lie.
    levels: np.ndarray  # By feature and block: how many levels have a segment.
    bounds: np.ndarray  # Where each block starts in `order`, and the last ends.

    def rows(self, start: int, stop: int) -> "Segments":
        some = slice(start, stop)
        return self._replace(
            order=self.order[some], first=self.first[some], levels=self.levels[some]
        )


def find_segments(split: Split) -> Segments:
    """Those of the testable nodes."""
    (n_features, n_samples), depth = split.leaves.shape, split.trees.depth
    block_of, n_blocks = block_of_places(split.bounds), len(split.bounds) - 1
    keys = (np.arange(n_features)[:, None] * n_blocks + block_of) << (depth + 1) | split.leaves
    order = np.argsort(keys, axis=1, kind="stable")
    keys = np.take_along_axis(keys, order, axis=1).ravel()

    # Neighbours in different leaves of one block part at the middle of their lowest common node.
    differences = keys[1:] ^ keys[:-1]
    middle = np.flatnonzero((differences > 0) & (differences < 1 << depth)) + 1
    below = level_of(differences[middle - 1]) + 1
    feature, node = middle // n_samples, (keys[middle] & (2 << depth) - 1) >> below
    chosen = np.flatnonzero(split.trees.state[feature, node] == TESTABLE)
    by_node = (feature << depth | node)[chosen]
    chosen = chosen[np.argsort(by_node, kind="stable")]
    middle, below, feature = middle[chosen], below[chosen], feature[chosen]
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
