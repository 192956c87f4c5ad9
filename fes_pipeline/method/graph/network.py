"""A graph as its edges, random graphs with the same degrees, and Louvain communities."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiling.jit import compiled, inlined

_MOVES = 6  # Rewiring moves the average edge this often. Then few in a thousand have never moved.
# The size of the hash table of edges. A collision in it only forbids a swap.
_SLOTS_PER_EDGE = 16
_FEWEST_SLOTS = 2**20
_MOST_ROUNDS = 30  # A nearly complete graph allows few swaps.


def symmetric_matrix(a: np.ndarray, b: np.ndarray, weights: np.ndarray, size: int) -> csr_array:
    """Return the adjacency matrix of the undirected edges from `a` to `b`."""
    return csr_array((np.tile(weights, 2), (np.append(a, b), np.append(b, a))), (size, size))


@dataclass(frozen=True)
class UndirectedGraph:
    """An undirected graph as a list of edges. Nodes are numbered from 0, and each has an edge."""

    a: np.ndarray
    b: np.ndarray
    weights: np.ndarray  # Only the search for modules uses them.
    signs: np.ndarray  # 1 if increasing, -1 if decreasing, and else 0.
    numbers: np.ndarray  # Each node's original number.

    @staticmethod
    def of(
        a: np.ndarray, b: np.ndarray, weights: np.ndarray, signs: np.ndarray
    ) -> "UndirectedGraph":
        """Make a graph of the nodes that these edges join."""
        numbers, ends = np.unique(np.append(a, b), return_inverse=True)
        return UndirectedGraph(ends[: len(a)], ends[len(a) :], weights, signs, numbers)

    @property
    def n_nodes(self) -> int:
        return len(self.numbers)

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.bincount(np.append(self.a, self.b))

    @cached_property
    def links(self) -> csr_array:
        """Return the unweighted adjacency matrix."""
        return symmetric_matrix(self.a, self.b, np.ones(len(self.a)), self.n_nodes)

    def rewired(self, generator: np.random.Generator, across: bool) -> "UndirectedGraph":
        """Return a random graph with the same degrees, by letting pairs of edges swap an end.

        If the graph is `across` two tables, every `a` is in the first table, and stays there.
        """
        a = self.a.astype(np.int64)
        b = self.b.astype(np.int64)
        n_edges = len(self.a)
        size = 1 << min(self.n_nodes**2, max(_SLOTS_PER_EDGE * n_edges, _FEWEST_SLOTS)).bit_length()
        slots = (np.minimum(a, b) * (self.n_nodes | 1) + np.maximum(a, b)) & (size - 1)
        taken = np.zeros(size, np.uint8)
        np.add.at(taken, slots, np.uint8(1))
        n_swaps = 0
        for _ in range(_MOST_ROUNDS):
            partners = generator.integers(n_edges * (1 if across else 2), size=n_edges)
            n_swaps += _swap_ends(a, b, partners, taken, self.n_nodes | 1)
            if 2 * n_swaps >= _MOVES * n_edges:
                break
        return replace(self, a=a, b=b)


@compiled
def _swap_ends(
    a: np.ndarray, b: np.ndarray, partners: np.ndarray, taken: np.ndarray, n_nodes: int
) -> int:
    """Swap an end of each edge with its partner, and return the number of swaps.

    A swap that would give a loop or a double edge is skipped. A partner's number beyond the last
    edge stands for an edge with its ends exchanged.
    """
    n_swaps = 0
    for i in range(len(a)):
        j = partners[i] - len(a) if partners[i] >= len(a) else partners[i]
        start, stop = (a[j], b[j]) if j == partners[i] else (b[j], a[j])
        one = _slot(a[i], stop, n_nodes, taken)
        other = _slot(start, b[i], n_nodes, taken)
        if a[i] != stop and start != b[i] and i != j and taken[one] + taken[other] == 0:
            taken[_slot(a[i], b[i], n_nodes, taken)] -= 1
            taken[_slot(start, stop, n_nodes, taken)] -= 1
            taken[one] += 1
            taken[other] += 1
            a[j] = start
            b[j] = b[i]
            b[i] = stop
            n_swaps += 1
    return n_swaps


@inlined
def _slot(a: int, b: int, n_nodes: int, taken: np.ndarray) -> int:
    """Return an edge's slot in the hash table."""
    return (min(a, b) * n_nodes + max(a, b)) & (len(taken) - 1)


def find_communities(affinity: csr_array, generator: np.random.Generator) -> np.ndarray:
    """Return each node's community, maximising modularity with a penalty for negative weights.

    The positive weights give the modularity, and the negative ones inside communities are
    subtracted from it. The last pass moves single nodes, so none is repelled by its community.
    """
    n_nodes = affinity.shape[0]
    nodes = np.repeat(np.arange(n_nodes), np.diff(affinity.indptr))
    entries = _Entries(nodes, affinity.indices.astype(np.int64), affinity.data)
    strengths = np.bincount(nodes, np.maximum(affinity.data, 0), n_nodes)
    community = np.arange(n_nodes)
    while strengths.any():
        community = _move_nodes(entries, strengths, community, generator)
        totals = np.bincount(community, strengths)
        merged = _move_nodes(entries.between(community), totals, np.arange(len(totals)), generator)
        if merged.max() == community.max():
            break
        community = merged[community]
    return community


class _Entries(NamedTuple):
    """A sparse matrix, row by row. For small graphs, SciPy's checks take longer than the work."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray

    def between(self, community: np.ndarray) -> "_Entries":
        """Sum the weights between each two different communities."""
        size = community.max() + 1
        rows, columns = community[self.rows], community[self.columns]
        is_between = rows != columns
        keys, places = np.unique((rows * size + columns)[is_between], return_inverse=True)
        sums = np.bincount(places, self.weights[is_between]).astype(float)
        keys = keys[sums != 0]
        return _Entries(keys // size, keys % size, sums[sums != 0])


def _move_nodes(
    affinity: _Entries,
    strengths: np.ndarray,
    community: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """Move each node to the community that gains most, or to one of its own, until none moves."""
    n_nodes = len(community)
    shares = strengths / strengths.sum()
    starts = np.searchsorted(affinity.rows, np.arange(n_nodes + 1))
    community = community.astype(np.int64)
    is_due = np.diff(starts) > 0
    graph = starts, affinity.columns, affinity.weights, strengths, shares
    sizes = np.bincount(community, None, n_nodes)
    totals = np.bincount(community, shares, n_nodes)
    while is_due.any():
        order = generator.permutation(np.flatnonzero(is_due))
        _sweep(graph, order, community, sizes, totals, is_due, np.zeros(n_nodes))
    return np.unique(community, return_inverse=True)[1]


@compiled
def _sweep(
    graph: tuple[np.ndarray, ...],
    order: np.ndarray,
    community: np.ndarray,
    sizes: np.ndarray,
    totals: np.ndarray,
    is_due: np.ndarray,
    links: np.ndarray,
) -> None:
    """Visit the nodes in `order` once, and mark the neighbours of each that moves as due again."""
    starts, neighbours, weights, strengths, shares = graph
    for node in order:
        is_due[node] = False
        current = community[node]
        row = range(starts[node], starts[node + 1])
        for at in row:
            links[community[neighbours[at]]] += weights[at]
        totals[current] -= shares[node]
        best = -1
        best_gain = 0.0
        for at in row:
            candidate = community[neighbours[at]]
            gain = links[candidate] - strengths[node] * totals[candidate]
            if gain > best_gain:
                best = candidate
                best_gain = gain
        moves = best_gain > links[current] - strengths[node] * totals[current] + 1e-9
        for at in row:
            links[community[neighbours[at]]] = 0
            is_due[neighbours[at]] |= moves
        if moves:
            if best < 0:  # No community attracts the node, so it gets an empty one.
                best = 0
                while best < len(sizes) - 1 and sizes[best]:
                    best += 1
            community[node] = best
            sizes[current] -= 1
            sizes[best] += 1
        totals[community[node]] += shares[node]
