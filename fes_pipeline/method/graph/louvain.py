"""The Louvain method, for weights of either sign."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..compiling.jit import compiled


def find_communities(affinity: csr_array, generator: np.random.Generator) -> np.ndarray:
    """Return each node's community, maximising modularity with a penalty for negative weights.

    The positive weights give the modularity, and the negative ones inside communities are
    subtracted from it. The last pass moves single nodes, so none is repelled by its community.
    """
    strengths = affinity.maximum(0).sum(axis=1)
    community = np.arange(affinity.shape[0])
    while strengths.any():
        community = _move_nodes(affinity, strengths, community, generator)
        members = csr_array((np.ones(len(community)), (community, np.arange(len(community)))))
        between = members @ affinity @ members.T
        between = (between - diags_array(between.diagonal())).tocsr()
        merged = _move_nodes(between, members @ strengths, np.arange(members.shape[0]), generator)
        if merged.max() == community.max():
            break
        community = merged[community]
    return community


def _move_nodes(
    affinity: csr_array,
    strengths: np.ndarray,
    community: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """Move each node to the community that gains most, or to one of its own, until none moves."""
    n_nodes = len(community)
    shares = strengths / strengths.sum()
    starts = affinity.indptr.astype(np.int64)
    neighbours = affinity.indices.astype(np.int64)
    community = community.astype(np.int64)
    is_due = np.diff(starts) > 0
    graph = starts, neighbours, affinity.data, strengths, shares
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
