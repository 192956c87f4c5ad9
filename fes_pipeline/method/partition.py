"""Split features into binary trees.

Nodes are numbered as in a heap: the root is 1 and node k has children 2k and 2k + 1, so
cell c of level i is node 2**i + c. Node 0 holds the samples whose value is missing.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import compiled, step
from .rules import BALANCED, ECDF, Rules

# What a node offers: nothing, only a way down to a testable node, or two large halves.
BARREN, ABOVE_TESTABLE, TESTABLE = range(3)


class Trees(NamedTuple):
    """The trees of several features; each array has one row per feature."""

    depth: int
    order: np.ndarray  # Samples by rising value, the missing ones last.
    first: np.ndarray  # By node: where its samples start in `order`.
    size: np.ndarray  # By node: how many samples it has.
    state: np.ndarray  # By node: BARREN, ABOVE_TESTABLE or TESTABLE.
    deepest: np.ndarray  # The deepest level with a testable node, or -1.


class Split(NamedTuple):
    trees: Trees
    leaves: np.ndarray  # By sample: its node at the last level.
    ranks: np.ndarray  # By sample: twice its centred mid-rank, or 0 if missing.

    def rows(self, start: int, stop: int) -> "Split":
        depth, *arrays = self.trees
        trees = Trees(depth, *(array[start:stop] for array in arrays))
        return Split(trees, self.leaves[start:stop], self.ranks[start:stop])


def split_features(values: np.ndarray, depth: int, rules: Rules) -> Split:
    """Split each row of `values`, where NaN is missing."""
    values = np.require(values, np.float64, ["C", "W"])  # Other kinds would compile anew.
    return _split_in_order(values, _sort_order(values), depth, rules)


def find_testable(values: np.ndarray, rules: Rules) -> np.ndarray:
    """Which rows have a node with two large halves. Sorted values tell, and sort much faster."""
    order = np.tile(np.arange(values.shape[1]), (len(values), 1))
    return _split_in_order(np.sort(values), order, rules.depth_a, rules).trees.deepest >= 0


def _split_in_order(values: np.ndarray, order: np.ndarray, depth: int, rules: Rules) -> Split:
    n_features, n_samples = values.shape
    leaves = np.zeros(values.shape, np.int32)
    ranks = np.zeros(values.shape, np.int32)
    size = np.zeros((n_features, 2 << depth), np.int32)
    runs = _Runs.allocate(n_samples, depth)
    _split_rows(values, order, rules.splits, depth, runs, leaves, ranks, size)
    # Narrow counts halve the kernel's memory traffic.
    narrow = np.uint16 if n_samples < 2**16 and depth < 16 else np.uint32
    trees = _grow_trees(order.astype(narrow), size, depth, rules.min_margin)
    return Split(trees, leaves.astype(narrow), ranks)


def split_totals(totals: np.ndarray, depth: int, rules: Rules) -> tuple[np.ndarray, Trees]:
    """Split ordered categories with these totals, valued by position.

    Returns each category's leaf, and a tree without `order`.
    """
    filled = np.flatnonzero(totals)
    runs = _Runs.allocate(len(filled), depth)
    runs.value[:], runs.end[:] = filled, np.cumsum(totals[filled])
    _place_runs(runs, len(filled), rules.splits, depth)
    leaves = np.zeros(len(totals), np.int64)
    leaves[filled] = runs.cell + (1 << depth)
    size = np.bincount(leaves, totals, minlength=2 << depth).astype(np.int32)
    return leaves, _grow_trees(np.empty((1, 0), np.uint32), size[None], depth, rules.min_margin)


def level_of(nodes: np.ndarray) -> np.ndarray:
    return (nodes.astype(np.float32).view(np.int32) >> 23) - 127  # The float's exponent.


def cell_of(nodes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return nodes - (1 << levels)


def _sort_order(values: np.ndarray) -> np.ndarray:
    """Argsort by row. NumPy's vectorised sort is slow on long ties, and its stable sort fast."""
    mostly_zero = np.count_nonzero(values) < values.size // 4
    return np.argsort(values, axis=1, kind="stable" if mostly_zero else None)


def _grow_trees(order: np.ndarray, size: np.ndarray, depth: int, min_margin: int) -> Trees:
    """Complete the trees from the sizes of their leaves and of node 0."""
    first = np.zeros_like(size)
    state = np.zeros(size.shape, np.uint8)
    deepest = np.full(len(size), -1)
    leaves = slice(1 << depth, None)
    first[:, leaves] = np.cumsum(size[:, leaves], axis=1) - size[:, leaves]
    for level in reversed(range(depth)):
        nodes = slice(1 << level, 2 << level)
        lower, upper = (slice(2 * nodes.start + half, 2 * nodes.stop, 2) for half in (0, 1))
        size[:, nodes] = size[:, lower] + size[:, upper]
        first[:, nodes] = first[:, lower]
        testable = np.minimum(size[:, lower], size[:, upper]) >= min_margin
        leads_on = (state[:, lower] | state[:, upper]) != BARREN
        state[:, nodes] = np.where(testable, TESTABLE, leads_on * ABOVE_TESTABLE)
        deepest[(deepest < 0) & testable.any(axis=1)] = level
    first[:, 0] = size[:, 1]
    return Trees(depth, order, first, size, state, deepest)


class _Runs(NamedTuple):
    """One feature's distinct values in rising order."""

    value: np.ndarray
    end: np.ndarray  # How many samples have this value or less.
    cell: np.ndarray
    edges: np.ndarray  # Scratch for the balanced rule: where each leaf starts.

    @staticmethod
    def allocate(most: int, depth: int) -> "_Runs":
        whole = np.zeros((2, most), np.int64)
        return _Runs(np.zeros(most), whole[0], whole[1], np.zeros((1 << depth) + 1))


@compiled
def _split_rows(
    values: np.ndarray,
    order: np.ndarray,
    rule: int,
    depth: int,
    runs: _Runs,
    leaves: np.ndarray,
    ranks: np.ndarray,
    size: np.ndarray,
) -> None:
    for row in range(len(values)):
        n_runs = _find_runs(values[row], order[row], runs)
        _place_runs(runs, n_runs, rule, depth)
        n_observed = runs.end[n_runs - 1] if n_runs else 0
        size[row, 0] = values.shape[1] - n_observed
        start = 0
        for run in range(n_runs):
            end, leaf = runs.end[run], (1 << depth) + runs.cell[run]
            size[row, leaf] += end - start
            for position in range(start, end):
                leaves[row, order[row, position]] = leaf
                ranks[row, order[row, position]] = start + end - n_observed
            start = end


@step
def _find_runs(values: np.ndarray, order: np.ndarray, runs: _Runs) -> int:
    n_runs, previous = 0, math.nan
    for position in range(len(order)):
        value = values[order[position]]
        if math.isnan(value):
            break
        n_runs += value != previous
        runs.value[n_runs - 1], runs.end[n_runs - 1] = value, position + 1
        previous = value
    return n_runs


@compiled
def _place_runs(runs: _Runs, n_runs: int, rule: int, depth: int) -> None:
    if n_runs == 0:
        return
    if rule == BALANCED:
        _place_balanced(runs, n_runs, depth)
    elif rule == ECDF:
        for run in range(n_runs):
            runs.cell[run] = ((runs.end[run] - 1) << depth) // runs.end[n_runs - 1]
    else:
        _place_in_range(runs, n_runs, depth)


@step
def _place_in_range(runs: _Runs, n_runs: int, depth: int) -> None:
    n_cells = 1 << depth
    scale = 0.5 if math.isinf(runs.value[n_runs - 1] - runs.value[0]) else 1.0
    lowest, highest = runs.value[0] * scale, runs.value[n_runs - 1] * scale
    for run in range(n_runs - 1):
        share = (runs.value[run] * scale - lowest) / (highest - lowest)
        runs.cell[run] = min(int(share * n_cells), n_cells - 1)
    runs.cell[n_runs - 1] = n_cells - 1


@step
def _place_balanced(runs: _Runs, n_runs: int, depth: int) -> None:
    edges, n_cells = runs.edges, 1 << depth
    edges[0], edges[n_cells] = 0, runs.end[n_runs - 1]
    for level in range(depth):
        width = n_cells >> level
        for left in range(0, n_cells, width):
            edges[left + width // 2] = _cut(runs.end, n_runs, edges[left], edges[left + width])
    cell = 0
    for run in range(n_runs):
        while edges[cell + 1] <= runs.end[run] - 1:
            cell += 1
        runs.cell[run] = cell


@step
def _cut(ends: np.ndarray, n_runs: int, low: float, high: float) -> float:
    """Where the node [low, high) of sorted positions is cut, so that ties stay together."""
    middle = (low + high) / 2
    above = math.ceil(middle)
    if above - 1 < low or above >= high:
        return middle
    run, last = 0, n_runs - 1
    while run < last:
        probe = (run + last) // 2
        run, last = (run, probe) if ends[probe] > above else (probe + 1, last)
    start, end = ends[run - 1] if run else 0, ends[run]
    if start == above:
        return middle
    # An end of the run is inside the node if the node has samples on both sides of it.
    start_inside, end_inside = start - 1 >= low, end < high
    if start_inside and (not end_inside or middle - start <= end - middle):
        return float(start)
    return float(end) if end_inside else high
