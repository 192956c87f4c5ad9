"""Count the windows of one feature against a group of 32 others.

Each node of feature a gets a *table*: for each node of the b features, and each lane, how many
samples are in both. A window's four counts are then in the tables of its a node's two children.
Only the smaller child is counted; the larger is the parent minus the smaller, so the zeros of a
rare taxon are never visited.

A table's *reach* is the deepest level of b that it holds. Tables of up to 128 cells are counted in
bit planes, whose cost grows with the cells. Finer ones are counted by *scattering*, as a histogram
is, whose cost does not.
"""

from typing import NamedTuple

import numpy as np

from ..method.compiling.jit import as_int, inlined, step, view
from ..method.scan.partition import DEAD_END
from .bit_planes import MOST_LEVELS, count_plane_rows, count_run, slice_planes, sum_upwards
from .lanes import LANES, PACKED_ROWS, increment, integers, load, load_packed, prefetch, store


class Tree(NamedTuple):
    """Feature a: one row of `Trees`."""

    levels: int  # How many levels have windows.
    order: np.ndarray
    first: np.ndarray
    size: np.ndarray
    state: np.ndarray


class LaneGroup(NamedTuple):
    """The b features, one in each lane."""

    levels: int  # How many levels have windows in some lane.
    depth: int
    leaves: np.ndarray  # By sample.
    size: np.ndarray  # By node.
    paths: np.ndarray  # By sample: see `as_paths`.


class CountTables(NamedTuple):
    """The tables of all nodes of feature a, and working memory for counting them."""

    counts: np.ndarray  # All tables, end to end; a row is a b node.
    start: np.ndarray  # By a node: the row where its table starts.
    reach: np.ndarray  # By a level: the last b level that its tables hold.
    spare: np.ndarray  # One more table.
    places: np.ndarray  # A batch of samples to scatter.
    planes: np.ndarray

    @staticmethod
    def allocate(
        levels_a: int, levels_b: int, max_resolution: int, leaves: np.ndarray
    ) -> "CountTables":
        dtype = leaves.dtype
        n_samples = leaves.shape[-2]
        return CountTables(
            aligned_rows(count_rows(levels_a, levels_b, max_resolution), dtype),
            np.zeros(2 << levels_a, np.int64),
            np.zeros(levels_a + 1, np.int64),
            aligned_rows(2 << levels_b, dtype),
            aligned_rows(16, np.dtype(np.uint32)),
            aligned_rows(count_plane_rows(n_samples), np.dtype(np.uint8)),
        )


def count_rows(levels_a: int, levels_b: int, max_resolution: int) -> int:
    """Count the rows of all tables together."""
    return sum(2 << (i + min(levels_b, max_resolution + 2 - i)) for i in range(levels_a + 1))


def aligned_rows(n_rows: int, dtype: np.dtype) -> np.ndarray:
    """Allocate zeroed rows of lanes, none of which straddles two cache lines."""
    n_bytes = n_rows * LANES * dtype.itemsize
    memory = np.zeros(n_bytes + 64, np.uint8)
    offset = -memory.ctypes.data % 64
    return memory[offset : offset + n_bytes].view(dtype).reshape(n_rows, LANES)


@step
def lay_out(tables: CountTables, levels_b: int, max_resolution: int) -> None:
    """Give each a node a table just fine enough for the windows of its parent."""
    row = 0
    for level in range(len(tables.reach)):
        tables.reach[level] = min(levels_b, max_resolution + 2 - level)
        for node in range(1 << level, 2 << level):
            tables.start[node] = row
            row += 2 << tables.reach[level]


@step
def count_windows(a: Tree, b: LaneGroup, tables: CountTables) -> None:
    """Fill the table of every node of feature a that some window needs."""
    _count_root(a, b, tables)
    scattered = 0
    while scattered < a.levels and tables.reach[scattered + 1] > MOST_LEVELS:
        scattered += 1
    if scattered:  # Most samples are then visited anyway, and the next levels come cheap.
        scattered = min(scattered + 2, a.levels)
    _count_top_levels(a, b, tables, scattered)
    start, stop = _span_to_count(a)
    if scattered < a.levels:
        slice_planes(a.order[start:stop], b.paths, tables.planes)
    for level in range(1, a.levels + 1):
        reach = tables.reach[level]
        for parent in range(1 << (level - 1), 1 << level):
            if a.state[parent] == DEAD_END:
                continue
            smaller = _smaller_child(a, parent)
            table = _table(tables, smaller)
            if level > scattered:
                first = a.first[smaller] - start
                count_run(tables.planes, first, first + a.size[smaller], reach, table)
            _subtract(_table(tables, parent), table, _table(tables, smaller ^ 1), reach)


@inlined
def _span_to_count(a: Tree) -> tuple[int, int]:
    """Return the span of a's order that has all smaller children. A rare taxon's has no zeros."""
    smaller = _smaller_child(a, as_int(1))
    node = smaller if a.state[smaller ^ 1] == DEAD_END else 1
    return as_int(a.first[node]), as_int(a.first[node] + a.size[node])


@inlined
def _count_root(a: Tree, b: LaneGroup, tables: CountTables) -> None:
    """Fill the root's table: the b features' sizes, minus the samples that a lacks."""
    if a.size[0]:
        scatter(_samples(a, 0), b, b.levels, tables.spare, tables.places)
    else:
        _clear(tables.spare, b.levels)
    _subtract(b.size, tables.spare, tables.counts, b.levels)


@inlined
def _count_top_levels(a: Tree, b: LaneGroup, tables: CountTables, last_level: int) -> None:
    """Fill the smaller children's tables down to `last_level`, visiting no sample twice.

    That keeps the cost linear in the samples, however many levels need scattering.
    """
    for level in range(1, last_level + 1):
        for node in range(1 << level, 2 << level):
            if a.state[node >> 1] == DEAD_END:
                continue
            if node == _smaller_child(a, node >> 1):
                _clear(_table(tables, node), tables.reach[level])
            if level == last_level or a.state[node] == DEAD_END:
                _add_to_ancestors(a, b, tables, node, level)


@inlined
def _add_to_ancestors(a: Tree, b: LaneGroup, tables: CountTables, node: int, level: int) -> None:
    is_counted = False
    for ancestor_level in range(1, level + 1):
        ancestor = node >> (level - ancestor_level)
        reach = tables.reach[ancestor_level]
        if ancestor != _smaller_child(a, ancestor >> 1):
            continue
        if not is_counted:  # The highest ancestor needs the finest table.
            scatter(_samples(a, node), b, reach, tables.spare, tables.places)
            is_counted = True
        table = _table(tables, ancestor)
        for row in range(0, 2 << reach, PACKED_ROWS):
            store(table, row, load_packed(table, row) + load_packed(tables.spare, row))


@step
def scatter(
    samples: np.ndarray, b: LaneGroup, reach: int, table: np.ndarray, batch: np.ndarray
) -> None:
    """Count samples with one increment for each lane."""
    # The rows between those of the missing values and of the last level are overwritten at the end.
    store(table, 0, 0)
    for row in range(1 << reach, 2 << reach):
        store(table, row, 0)
    for start in range(0, len(samples), len(batch)):
        length = min(len(batch), len(samples) - start)
        for row in range(length):
            nodes = load(b.leaves, samples[np.uint64(start + row)]) >> (b.depth - reach)
            store(batch, row, integers(nodes) * LANES)
        for row in range(length):
            prefetch(b.leaves, samples[np.uint64(min(start + length + row, len(samples) - 1))])
            increment(table, batch, row)
    sum_upwards(table, reach)


@inlined
def _subtract(whole: np.ndarray, part: np.ndarray, rest: np.ndarray, reach: int) -> None:
    for row in range(0, 2 << reach, PACKED_ROWS):
        store(rest, row, load_packed(whole, row) - load_packed(part, row))


@inlined
def _clear(table: np.ndarray, reach: int) -> None:
    for row in range(0, 2 << reach, PACKED_ROWS):
        store(table, row, load_packed(table, row) & 0)


@inlined
def _smaller_child(a: Tree, parent: int) -> int:
    return 2 * parent + (a.size[2 * parent + 1] < a.size[2 * parent])


@view
def _samples(a: Tree, node: int) -> np.ndarray:
    return a.order[a.first[node] : a.first[node] + a.size[node]]


@view
def _table(tables: CountTables, node: int) -> np.ndarray:
    return tables.counts[tables.start[node] :]
