"""A graph as its edges, and random graphs with the same degrees."""

from dataclasses import dataclass, replace
from functools import cached_property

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
class Graph:
    """An undirected graph as a list of edges. Nodes are numbered from 0, and each has an edge."""

    a: np.ndarray
    b: np.ndarray
    weights: np.ndarray  # Only the search for modules uses them.
    signs: np.ndarray  # 1 if increasing, -1 if decreasing, and else 0.
    numbers: np.ndarray  # Each node's original number.

    @staticmethod
    def of(a: np.ndarray, b: np.ndarray, weights: np.ndarray, signs: np.ndarray) -> "Graph":
        """Make a graph of the nodes that these edges join."""
        numbers, ends = np.unique(np.append(a, b), return_inverse=True)
        return Graph(ends[: len(a)], ends[len(a) :], weights, signs, numbers)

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

    def rewired(self, generator: np.random.Generator, across: bool) -> "Graph":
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
