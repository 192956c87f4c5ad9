"""Brandes's algorithm for betweenness, from 64 sources at once, with a bit for each."""

import numpy as np
from scipy.sparse import csr_array

from ..method.compiling.jit import as_int, compiled, inlined
from .lanes import lowest_lane

MOST_SOURCES = 64


def follow_paths(links: csr_array, sources: np.ndarray) -> tuple[np.ndarray, int]:
    """Return each node's betweenness from these sources, and the length of the longest path."""
    n_nodes = links.shape[0]
    bits = np.arange(len(sources))
    n_paths, shares = np.zeros((2, n_nodes, MOST_SOURCES))
    reached = np.zeros(n_nodes, np.int64)
    fronts = np.zeros((2, n_nodes * len(sources)), np.int64)
    n_paths[sources, bits] = 1
    reached[sources] = 1 << bits
    fronts[:, bits] = sources, 1 << bits
    ends = np.zeros(n_nodes + 2, np.int64)
    totals = np.zeros(n_nodes)
    ends[1] = len(sources)
    graph = links.indptr.astype(np.int64), links.indices.astype(np.uint32)
    marks = np.zeros(n_nodes, np.int64)
    return totals, _follow(graph, fronts, ends, reached, marks, n_paths, shares, totals)


@compiled
def _follow(
    graph: tuple[np.ndarray, np.ndarray],
    fronts: np.ndarray,
    ends: np.ndarray,
    reached: np.ndarray,
    marks: np.ndarray,
    n_paths: np.ndarray,
    shares: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Search breadth first, and then add up Brandes's dependencies from the far end back.

    From `ends[k]` on, `fronts` lists nodes, each with the sources that are k steps away from it.
    """
    (starts, neighbours) = graph
    nodes = fronts[0]
    sources = fronts[1]
    level = as_int(0)
    while ends[level + 1] > ends[level]:
        end = ends[level + 1]
        for at in range(ends[level], ends[level + 1]):
            for other in neighbours[starts[nodes[at]] : starts[nodes[at] + 1]]:
                new = sources[at] & ~reached[other]
                if new:
                    _add(n_paths, as_int(other), nodes[at], new)
                    if not marks[other]:
                        nodes[end] = other
                        end += 1
                    marks[other] |= new
        for at in range(ends[level + 1], end):
            sources[at] = marks[nodes[at]]
            marks[nodes[at]] = 0
            reached[nodes[at]] |= sources[at]
        ends[level + 2] = end
        level += 1

    # A node's share is (1 + its dependency) / its number of paths. Marks are of the level beyond.
    for inner in range(level - 1, 0, -1):
        for at in range(ends[inner], ends[inner + 1]):
            node = nodes[at]
            node_sources = sources[at]
            for other in neighbours[starts[node] : starts[node + 1]]:
                _add(shares, node, as_int(other), node_sources & marks[other])
            while node_sources:
                source = lowest_lane(node_sources)
                node_sources = node_sources & (node_sources - 1)
                totals[node] += shares[node, source] * n_paths[node, source]
                shares[node, source] += 1 / n_paths[node, source]
        for at in range(ends[inner + 1], ends[inner + 2]):
            marks[nodes[at]] = 0
        for at in range(ends[inner], ends[inner + 1]):
            marks[nodes[at]] = sources[at]
    return level - 1


@inlined
def _add(values: np.ndarray, target: int, origin: int, sources: int) -> None:
    """Add one node's values to another's, for each source whose bit is set."""
    while sources:
        source = np.uint64(lowest_lane(sources))
        sources = sources & (sources - 1)
        values[np.uint64(target), source] += values[np.uint64(origin), source]
