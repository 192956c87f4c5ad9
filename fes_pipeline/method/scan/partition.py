"""Split each feature's values in half again and again, which gives a binary tree.

Nodes are numbered as in a heap: the root is 1 and node k has children 2k and 2k + 1, so cell c of
level i is node 2**i + c. Node 0 holds the samples whose value is missing.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..blocks import Blocks
from ..compiling.jit import compiled, step
from .rules import BALANCED, ECDF, Rules

# A node is testable if each of its halves has `min_margin` samples. Otherwise it either has a
# testable node below it, or is a dead end.
DEAD_END, ABOVE_TESTABLE, TESTABLE = range(3)


class Trees(NamedTuple):
    """The trees of several features; each array has one row per feature."""

    depth: int
    order: np.ndarray  # Samples by rising leaf, the missing ones last.
    first: np.ndarray  # By node: where its samples start in `order`.
    size: np.ndarray  # By node: how many samples it has.
    state: np.ndarray  # By node: DEAD_END, ABOVE_TESTABLE or TESTABLE.
    deepest: np.ndarray  # The deepest level with a testable node, or -1.


class Split(NamedTuple):
    """The trees, leaves and ranks of several features, with their samples in block order."""

    trees: Trees
    leaves: np.ndarray  # By sample: its node at the last level.
    ranks: np.ndarray  # By sample: twice its centred mid-rank in its block, or 0 if missing.
    # By feature: the log of the number of distinct permutations of its values.
    log_permutations: np.ndarray
    bounds: np.ndarray  # Where each block starts, and one past the last.

    def rows(self, start: int, stop: int) -> "Split":
        """Return the split of the features from `start` to `stop`."""
        depth, *arrays = self.trees
        some = slice(start, stop)
        trees = Trees(depth, *(array[some] for array in arrays))
        return Split(
            trees, self.leaves[some], self.ranks[some], self.log_permutations[some], self.bounds
        )

    def scores(self) -> np.ndarray:
        """Return centred mid-ranks over (the block's observed samples + 1), with 0 for missing."""
        n_observed = np.add.reduceat(self.leaves > 0, self.bounds[:-1], axis=1, dtype=np.int64)
        return self.ranks * np.repeat(0.5 / (n_observed + 1), np.diff(self.bounds), axis=1)


def split_features(
    values: np.ndarray, depth: int, rules: Rules, bounds: np.ndarray | None = None
) -> Split:
    """Split each row of `values`, where NaN is missing, in each block on its own."""
    # Numba would compile again for any other kind of array.
    values = np.require(values, np.float64, ["C", "W"])
    return _split_in_order(values, _order_in_blocks(values, bounds), depth, rules, bounds)


def find_testable(values: np.ndarray, rules: Rules, bounds: np.ndarray) -> np.ndarray:
    """Tell which rows have a testable node."""
    if len(bounds) > 2:
        return split_features(values, rules.depth_a, rules, bounds).trees.deepest >= 0
    order = np.tile(np.arange(values.shape[1]), (len(values), 1))  # Sorting values is much faster.
    return _split_in_order(np.sort(values), order, rules.depth_a, rules, bounds).trees.deepest >= 0


def fit_depth(rules: Rules, rows: Iterable[np.ndarray], blocks: Blocks) -> Rules:
    """Leave out the levels that no feature can test, since memory doubles with each.

    No result changes: a tree's upper levels do not depend on its depth.
    """
    depth = rules.depth_a
    margin = rules.min_margin
    deepest = 0
    if 1 << depth <= 4 * len(blocks.order):
        return rules
    size = np.zeros((1, 2 << depth), np.int32)  # Hardly touched, and never read.
    for values in rows:
        values = np.require(blocks.arrange(values)[None], np.float64, ["C", "W"])
        leaves = _find_leaves(
            values, _order_in_blocks(values, blocks.bounds), depth, rules, blocks.bounds, size
        )[0]
        leaves = np.sort(leaves[leaves > 0])
        # Neighbours part at the middle of a node; each of its halves must reach a margin further.
        at = np.flatnonzero(np.diff(leaves)) + 1
        at = at[(at >= margin) & (at + margin <= len(leaves))]
        below = level_of(leaves[at - 1] ^ leaves[at])
        is_testable = (leaves[at - margin] ^ leaves[at + margin - 1]) >> below == 1
        deepest = max(deepest, depth - 1 - int(below[is_testable].min(initial=depth)))
    return rules._replace(depth_a=deepest + 1, depth_b=deepest + 1)


def _order_in_blocks(values: np.ndarray, bounds: np.ndarray | None) -> np.ndarray:
    """Sort each row's samples by block, and within a block by value."""
    if bounds is None or len(bounds) <= 2:
        return _sort_order(values)
    order = np.empty(values.shape, np.int64)
    sizes = np.diff(bounds)
    for size in np.unique(sizes):  # Blocks of one size are sorted in one call.
        starts = bounds[:-1][sizes == size, None]
        places = starts + np.arange(size)
        order[:, places] = _sort_order(values.take(places, axis=1)) + starts
    return order


def _find_leaves(
    values: np.ndarray,
    order: np.ndarray,
    depth: int,
    rules: Rules,
    bounds: np.ndarray,
    size: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the leaves, ranks and log permutations, and add the leaves' sizes to `size`."""
    leaves = np.zeros(values.shape, np.int32)
    ranks = np.zeros(values.shape, np.int32)
    log_permutations = np.zeros(len(values))
    runs = _Runs.allocate(values.shape[1], depth)
    _split_rows(
        values, order, bounds, rules.splits, depth, runs, leaves, ranks, size, log_permutations
    )
    return leaves, ranks, log_permutations


def _split_in_order(
    values: np.ndarray, order: np.ndarray, depth: int, rules: Rules, bounds: np.ndarray | None
) -> Split:
    n_features, n_samples = values.shape
    bounds = np.array([0, n_samples] if bounds is None else bounds, np.int64)
    size = np.zeros((n_features, 2 << depth), np.int32)
    leaves, ranks, log_permutations = _find_leaves(values, order, depth, rules, bounds, size)
    # Narrow counts halve the kernel's memory traffic.
    narrow = np.uint16 if n_samples < 2**16 and depth < 16 else np.uint32
    narrow_leaves = leaves.astype(narrow)
    if len(bounds) > 2:  # Leaf 0 wraps around, so that missing values come last.
        order = np.argsort((leaves - 1).astype(narrow), kind="stable")
    trees = _grow_trees(order.astype(narrow), size, depth, rules.min_margin)
    return Split(trees, narrow_leaves, ranks, log_permutations, bounds)


def split_totals(totals: np.ndarray, depth: int, rules: Rules) -> tuple[np.ndarray, Trees]:
    """Split ordered categories, valued by position. `totals` has a row for each block.

    Returns the leaf of each total, and a tree without `order`.
    """
    leaves = np.zeros(totals.shape, np.int64)
    for block, row in zip(leaves, totals, strict=True):
        filled = np.flatnonzero(row)
        runs = _Runs.allocate(len(filled), depth)
        runs.value[:] = filled
        runs.end[:] = np.cumsum(row[filled])
        _place_runs(runs, len(filled), rules.splits, depth)
        block[filled] = runs.cell + (1 << depth)
    size = np.bincount(leaves.ravel(), totals.ravel(), minlength=2 << depth).astype(np.int32)
    return leaves, _grow_trees(np.empty((1, 0), np.uint32), size[None], depth, rules.min_margin)


def level_of(nodes: np.ndarray) -> np.ndarray:
    """Return each node's level, floor(log2(node))."""
    levels = nodes.astype(np.float32).view(np.int32)
    levels >>= 23  # The float's exponent.
    levels -= 127
    return levels


def cell_of(nodes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return each node's position within its level."""
    first = 1 << levels
    return np.subtract(nodes, first, out=first)


def _sort_order(values: np.ndarray) -> np.ndarray:
    """Argsort each row. NumPy's vectorised sort is slow on long ties, and its stable sort fast."""
    mostly_zero = np.count_nonzero(values) < values.size // 4
    return np.argsort(values, kind="stable" if mostly_zero else None)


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
        leads_on = (state[:, lower] | state[:, upper]) != DEAD_END
        state[:, nodes] = np.where(testable, TESTABLE, leads_on * ABOVE_TESTABLE)
        deepest[(deepest < 0) & testable.any(axis=1)] = level
    first[:, 0] = size[:, 1]
    return Trees(depth, order, first, size, state, deepest)


class _Runs(NamedTuple):
    """One feature's distinct values in ascending order. A *run* is the samples that share one."""

    value: np.ndarray
    end: np.ndarray  # How many samples have this value or less.
    cell: np.ndarray
    path: np.ndarray  # Scratch for the balanced rule: by level, a node's start, cut and end.

    @staticmethod
    def allocate(capacity: int, depth: int) -> "_Runs":
        integers = np.zeros((2, capacity), np.int64)
        return _Runs(np.zeros(capacity), integers[0], integers[1], np.zeros((3, depth + 1)))


@compiled
def _split_rows(
    values: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    rule: int,
    depth: int,
    runs: _Runs,
    leaves: np.ndarray,
    ranks: np.ndarray,
    size: np.ndarray,
    log_permutations: np.ndarray,
) -> None:
    """Split every row in every block, and fill `leaves`, `ranks`, `size` and `log_permutations`."""
    for row in range(len(values)):
        for block in range(len(bounds) - 1):
            samples = order[row, bounds[block] : bounds[block + 1]]
            n_runs = _find_runs(values[row], samples, runs)
            _place_runs(runs, n_runs, rule, depth)
            n_observed = runs.end[n_runs - 1] if n_runs else 0
            size[row, 0] += len(samples) - n_observed
            start = 0
            log_ties = 0.0
            for run in range(n_runs):
                end = runs.end[run]
                leaf = (1 << depth) + runs.cell[run]
                size[row, leaf] += end - start
                for position in range(start, end):
                    leaves[row, samples[position]] = leaf
                    ranks[row, samples[position]] = start + end - n_observed
                if end - start > 1:
                    log_ties += math.lgamma(end - start + 1.0)
                start = end
            log_permutations[row] += math.lgamma(n_observed + 1.0) - log_ties


@step
def _find_runs(values: np.ndarray, order: np.ndarray, runs: _Runs) -> int:
    """Find the runs of equal values among the observed samples, and return their number."""
    n_runs = 0
    previous = math.nan
    for position in range(len(order)):
        value = values[order[position]]
        if math.isnan(value):
            break
        n_runs += value != previous
        runs.value[n_runs - 1] = value
        runs.end[n_runs - 1] = position + 1
        previous = value
    return n_runs


@compiled
def _place_runs(runs: _Runs, n_runs: int, rule: int, depth: int) -> None:
    """Give each run its cell at the last level, by the splitting rule."""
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
    """Place the runs in cells of equal width. Halving the values first prevents overflow."""
    n_cells = 1 << depth
    scale = 0.5 if math.isinf(runs.value[n_runs - 1] - runs.value[0]) else 1.0
    lowest = runs.value[0] * scale
    highest = runs.value[n_runs - 1] * scale
    for run in range(n_runs - 1):
        share = (runs.value[run] * scale - lowest) / (highest - lowest)
        runs.cell[run] = min(int(share * n_cells), n_cells - 1)
    runs.cell[n_runs - 1] = n_cells - 1


@step
def _place_balanced(runs: _Runs, n_runs: int, depth: int) -> None:
    """Walk the leaves from left to right, cutting only the nodes that hold a sample."""
    low, cut, high = runs.path[0], runs.path[1], runs.path[2]
    low[0] = 0
    high[0] = runs.end[n_runs - 1]
    cut[0] = _cut(runs.end, n_runs, low[0], high[0])
    cell = 0
    for run in range(n_runs):
        position = runs.end[run] - 1
        level = depth if run else 0
        while position >= high[level]:
            level -= 1
            cell = cell >> 1
        while level < depth:
            is_upper = position >= cut[level]
            low[level + 1] = cut[level] if is_upper else low[level]
            high[level + 1] = high[level] if is_upper else cut[level]
            level += 1
            cell = 2 * cell + is_upper
            if level < depth:
                cut[level] = _cut(runs.end, n_runs, low[level], high[level])
        runs.cell[run] = cell


@step
def _cut(ends: np.ndarray, n_runs: int, low: float, high: float) -> float:
    """Return where to cut the node [low, high) of sorted positions, so that ties stay together."""
    middle = (low + high) / 2
    above = math.ceil(middle)
    if above - 1 < low or above >= high:
        return middle
    run = 0
    last = n_runs - 1
    while run < last:
        probe = (run + last) // 2
        run, last = (run, probe) if ends[probe] > above else (probe + 1, last)
    start = ends[run - 1] if run else 0
    end = ends[run]
    if start == above:
        return middle
    # An end of the run is inside the node if the node has samples on both sides of it.
    start_inside = start - 1 >= low
    end_inside = end < high
    if start_inside and (not end_inside or middle - start <= end - middle):
        return float(start)
    return float(end) if end_inside else high
