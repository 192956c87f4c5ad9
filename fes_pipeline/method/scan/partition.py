"""Split features into binary trees.

Nodes are numbered as in a heap: the root is 1 and node k has children 2k and 2k + 1, so
cell c of level i is node 2**i + c. Node 0 holds the samples whose value is missing.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..blocks import Blocks, block_of_places
from ..compiling.jit import compiled, step
from .rules import BALANCED, ECDF, Rules

# What a node offers: nothing, only a way down to a testable node, or two large halves.
BARREN, ABOVE_TESTABLE, TESTABLE = range(3)


class Trees(NamedTuple):
    """The trees of several features; each array has one row per feature."""

    depth: int
    order: np.ndarray  # Samples by rising leaf, the missing ones last.
    first: np.ndarray  # By node: where its samples start in `order`.
    size: np.ndarray  # By node: how many samples it has.
    state: np.ndarray  # By node: BARREN, ABOVE_TESTABLE or TESTABLE.
    deepest: np.ndarray  # The deepest level with a testable node, or -1.


class Split(NamedTuple):
    """Its samples are in block order."""

    trees: Trees
    leaves: np.ndarray  # By sample: its node at the last level.
    ranks: np.ndarray  # By sample: twice its centred mid-rank in its block, or 0 if missing.
    log_orders: np.ndarray  # The log of how many distinct ways its values can be permuted.
    bounds: np.ndarray  # Where each block starts, and one past the last.

    def rows(self, start: int, stop: int) -> "Split":
        depth, *arrays = self.trees
        some = slice(start, stop)
        trees = Trees(depth, *(array[some] for array in arrays))
        return Split(trees, self.leaves[some], self.ranks[some], self.log_orders[some], self.bounds)

    def scores(self) -> np.ndarray:
        """Centred mid-ranks over one more than the block's observed samples; 0 if missing."""
        n_observed = np.add.reduceat(self.leaves > 0, self.bounds[:-1], axis=1, dtype=np.int64)
        return self.ranks * np.repeat(0.5 / (n_observed + 1), np.diff(self.bounds), axis=1)


def split_features(
    values: np.ndarray, depth: int, rules: Rules, bounds: np.ndarray | None = None
) -> Split:
    """Split each row of `values`, where NaN is missing, in each block on its own."""
    values = np.require(values, np.float64, ["C", "W"])  # Other kinds would compile anew.
    return _split_in_order(values, _order_in_blocks(values, bounds), depth, rules, bounds)


def find_testable(values: np.ndarray, rules: Rules, bounds: np.ndarray) -> np.ndarray:
    """Which rows have a node with two large halves."""
    if len(bounds) > 2:
        return split_features(values, rules.depth_a, rules, bounds).trees.deepest >= 0
    order = np.tile(np.arange(values.shape[1]), (len(values), 1))  # Sorting values is much faster.
    return _split_in_order(np.sort(values), order, rules.depth_a, rules, bounds).trees.deepest >= 0


def fit_depth(rules: Rules, rows: Iterable[np.ndarray], blocks: Blocks) -> Rules:
    """Leave out the levels that no feature can test, since memory doubles with each.

    No result changes: a tree's upper levels do not depend on its depth.
    """
    depth, margin, deepest = rules.depth_a, rules.min_margin, 0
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
    order = _sort_order(values)
    if bounds is None or len(bounds) <= 2:
        return order
    block_of = block_of_places(bounds).astype(np.min_scalar_type(len(bounds)))
    return np.take_along_axis(order, np.argsort(block_of[order], kind="stable"), axis=1)


def _find_leaves(
    values: np.ndarray,
    order: np.ndarray,
    depth: int,
    rules: Rules,
    bounds: np.ndarray,
    size: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The leaves, ranks and log orders of `Split`. The leaves' sizes are added to `size`."""
    leaves, ranks = np.zeros(values.shape, np.int32), np.zeros(values.shape, np.int32)
    log_orders, runs = np.zeros(len(values)), _Runs.allocate(values.shape[1], depth)
    _split_rows(values, order, bounds, rules.splits, depth, runs, leaves, ranks, size, log_orders)
    return leaves, ranks, log_orders


def _split_in_order(
    values: np.ndarray, order: np.ndarray, depth: int, rules: Rules, bounds: np.ndarray | None
) -> Split:
    n_features, n_samples = values.shape
    bounds = np.array([0, n_samples] if bounds is None else bounds, np.int64)
    size = np.zeros((n_features, 2 << depth), np.int32)
    leaves, ranks, log_orders = _find_leaves(values, order, depth, rules, bounds, size)
    # Narrow counts halve the kernel's memory traffic.
    narrow = np.uint16 if n_samples < 2**16 and depth < 16 else np.uint32
    narrow_leaves = leaves.astype(narrow)
    if len(bounds) > 2:  # Leaf 0 wraps around, so that missing values come last.
        order = np.argsort((leaves - 1).astype(narrow), kind="stable")
    trees = _grow_trees(order.astype(narrow), size, depth, rules.min_margin)
    return Split(trees, narrow_leaves, ranks, log_orders, bounds)


def split_of_nothing() -> Split:
    """One feature of two samples, with the usual types of a split, and nothing compiled for it."""
    leaves, size = np.array([[2, 3]], np.uint16), np.array([[0, 0, 1, 1]], np.int32)
    trees = _grow_trees(np.array([[0, 1]], np.uint16), size, 1, 1)
    return Split(trees, leaves, np.array([[-1, 1]], np.int32), np.zeros(1), np.array([0, 2]))


def split_totals(totals: np.ndarray, depth: int, rules: Rules) -> tuple[np.ndarray, Trees]:
    """Split ordered categories, valued by position. `totals` has a row for each block.

    Returns the leaf of each total, and a tree without `order`.
    """
    leaves = np.zeros(totals.shape, np.int64)
    for block, row in zip(leaves, totals, strict=True):
        filled = np.flatnonzero(row)
        runs = _Runs.allocate(len(filled), depth)
        runs.value[:], runs.end[:] = filled, np.cumsum(row[filled])
        _place_runs(runs, len(filled), rules.splits, depth)
        block[filled] = runs.cell + (1 << depth)
    size = np.bincount(leaves.ravel(), totals.ravel(), minlength=2 << depth).astype(np.int32)
    return leaves, _grow_trees(np.empty((1, 0), np.uint32), size[None], depth, rules.min_margin)


def level_of(nodes: np.ndarray) -> np.ndarray:
    levels = nodes.astype(np.float32).view(np.int32)
    levels >>= 23  # The float's exponent.
    levels -= 127
    return levels


def cell_of(nodes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    first = 1 << levels
    return np.subtract(nodes, first, out=first)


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
    path: np.ndarray  # Scratch for the balanced rule: by level, a node's start, cut and end.

    @staticmethod
    def allocate(most: int, depth: int) -> "_Runs":
        whole = np.zeros((2, most), np.int64)
        return _Runs(np.zeros(most), whole[0], whole[1], np.zeros((3, depth + 1)))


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
    log_orders: np.ndarray,
) -> None:
    for row in range(len(values)):
        for block in range(len(bounds) - 1):
            samples = order[row, bounds[block] : bounds[block + 1]]
            n_runs = _find_runs(values[row], samples, runs)
            _place_runs(runs, n_runs, rule, depth)
            n_observed = runs.end[n_runs - 1] if n_runs else 0
            size[row, 0] += len(samples) - n_observed
            start, log_ties = 0, 0.0
            for run in range(n_runs):
                end, leaf = runs.end[run], (1 << depth) + runs.cell[run]
                size[row, leaf] += end - start
                for position in range(start, end):
                    leaves[row, samples[position]] = leaf
                    ranks[row, samples[position]] = start + end - n_observed
                if end - start > 1:
                    log_ties += math.lgamma(end - start + 1.0)
                start = end
            log_orders[row] += math.lgamma(n_observed + 1.0) - log_ties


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
    """Walk the leaves from left to right, cutting only the nodes that hold a sample."""
    low, cut, high = runs.path[0], runs.path[1], runs.path[2]
    low[0], high[0] = 0, runs.end[n_runs - 1]
    cut[0] = _cut(runs.end, n_runs, low[0], high[0])
    cell = 0
    for run in range(n_runs):
        position = runs.end[run] - 1
        level = depth if run else 0
        while position >= high[level]:
            level, cell = level - 1, cell >> 1
        while level < depth:
            is_upper = position >= cut[level]
            low[level + 1] = cut[level] if is_upper else low[level]
            high[level + 1] = high[level] if is_upper else cut[level]
            level, cell = level + 1, 2 * cell + is_upper
            if level < depth:
                cut[level] = _cut(runs.end, n_runs, low[level], high[level])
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
