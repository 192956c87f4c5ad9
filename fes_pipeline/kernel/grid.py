"""The input and the output of a compiled scan: features laid out in lanes, and a grid of pairs."""

from typing import NamedTuple

import numpy as np

from ..method.compiling.jit import inlined
from ..method.scan.partition import Split
from ..method.scan.rules import Rules
from .bit_planes import as_paths
from .counting import aligned_rows
from .lanes import LANES

ABOVE_CUTOFF = -1  # In `Grid.node_a`: the pair was tested, but its score is above its cutoff.
NO_CUTOFF = 1e20  # It is finite, so that the marks of tested and listed windows stay above it.
# A score is raised by this much before bounds are compared with it, to cover rounding to float32.
RELATIVE_SLACK = 1e-6
ABSOLUTE_SLACK = 1e-4


class LaneGroups(NamedTuple):
    """A panel of features laid out in lanes; each array has one entry per group."""

    depth: int
    feature: np.ndarray  # By lane: its place in the panel, or -1.
    deepest: np.ndarray  # By lane.
    leaves: np.ndarray  # By sample and lane.
    size: np.ndarray  # By node and lane.
    paths: np.ndarray  # By sample and lane.

    def are_in_order(self) -> bool:
        places = self.feature[self.feature >= 0]
        return bool(np.all(places[1:] > places[:-1]))


class Grid(NamedTuple):
    """Each pair's strongest window, by feature a and feature b. `node_a` is 0 if it has none.

    Before the scan, `score` holds each pair's cutoff. A pair whose score is above that gets only
    `ABOVE_CUTOFF`.
    """

    score: np.ndarray
    node_a: np.ndarray
    node_b: np.ndarray
    odds_ratio: np.ndarray
    n_samples: np.ndarray

    @staticmethod
    def of_cutoffs(cutoffs: np.ndarray, n_samples: np.ndarray) -> "Grid":
        shape = cutoffs.shape
        node_a, node_b = np.zeros(shape, np.int32), np.zeros(shape, np.int32)
        return Grid(cutoffs, node_a, node_b, np.empty(shape), n_samples)


def group_features(split: Split) -> LaneGroups:
    """Group features of similar depth and prevalence, since lanes wait for the slowest."""
    trees = split.trees
    n_features = len(trees.deepest)
    feature = np.lexsort((trees.size[:, 2:4].min(axis=1), trees.deepest))
    feature = np.pad(feature, (0, -n_features % LANES), constant_values=-1).reshape(-1, LANES)

    def in_lanes(by_feature: np.ndarray, dtype: np.dtype = split.leaves.dtype) -> np.ndarray:
        rows = aligned_rows(len(feature) * by_feature.shape[1], dtype)
        groups = rows.reshape(len(feature), -1, LANES)
        for group, members in zip(groups, feature, strict=True):
            present = members[members >= 0]
            group[:, : len(present)] = by_feature[present].T
        return groups

    deepest = np.where(feature >= 0, trees.deepest[feature], -1)
    paths = in_lanes(as_paths(split.leaves, trees.depth), np.dtype(np.uint8))
    return LaneGroups(
        trees.depth, feature, deepest, in_lanes(split.leaves), in_lanes(trees.size), paths
    )


def count_levels(deepest: np.ndarray, rules: Rules) -> int:
    """Count the levels that have windows in at least one of these features."""
    return min(int(deepest.max()), rules.max_resolution) + 1


@inlined
def largest(values: np.ndarray) -> int:
    found = -1
    for value in values:
        found = max(found, value)
    return found
