"""What is left of a graph's largest component as its nodes are removed."""

import numpy as np

from ..compiling.jit import compiled
from .links import Graph

_MOST_ORDERS, _FEWEST_ORDERS = 200, 3


def targeted_curve(graph: Graph) -> np.ndarray:
    """Nodes go by their degree in the whole graph, and equals in the order of their numbers."""
    return _follow_removals(graph, np.argsort(-graph.degrees, kind="stable")[None])


def random_curve(graph: Graph, generator: np.random.Generator, steps: int) -> np.ndarray:
    """The mean of as many random orders as fit in about so many steps."""
    n_orders = np.clip(steps // (40 * (len(graph.a) + graph.n_nodes)), _FEWEST_ORDERS, _MOST_ORDERS)
    orders = np.tile(np.arange(graph.n_nodes), (n_orders, 1))
    return _follow_removals(graph, generator.permuted(orders, axis=1))


def _follow_removals(graph: Graph, orders: np.ndarray) -> np.ndarray:
    """The largest component as a share of all nodes, after 0, 1, ... and all are removed."""
    starts, neighbours = graph.links.indptr.astype(np.int64), graph.links.indices.astype(np.int64)
    sums, (parents, sizes) = np.zeros(graph.n_nodes + 1), np.empty((2, graph.n_nodes), np.int64)
    _add_backwards(starts, neighbours, np.ascontiguousarray(orders), parents, sizes, sums)
    return sums / (len(orders) * graph.n_nodes)


@compiled
def _add_backwards(
    starts: np.ndarray,
    neighbours: np.ndarray,
    orders: np.ndarray,
    parents: np.ndarray,
    sizes: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Components are hard to split, but easy to join (Newman and Ziff)."""
    for row in range(len(orders)):
        largest = 0
        for node in range(len(sizes)):
            parents[node], sizes[node] = node, 0
        for place in range(len(sizes) - 1, -1, -1):
            root = node = orders[row, place]
            sizes[node] = 1
            for at in range(starts[node], starts[node + 1]):
                other = neighbours[at]
                while parents[other] != other:
                    parents[other] = parents[parents[other]]
                    other = parents[other]
                if sizes[other] and other != root:
                    if sizes[other] > sizes[root]:
                        root, other = other, root
                    parents[other] = root
                    sizes[root] += sizes[other]
            largest = max(largest, sizes[root])
            sums[place] += largest
