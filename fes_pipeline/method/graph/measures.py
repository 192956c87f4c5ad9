"""The measures of a whole network. docs/method.md defines them."""

import math
from typing import NamedTuple

import numpy as np
import rustworkx
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import eigsh
from scipy.special import ive, logsumexp

from ..compiling.jit import compiled
from .network import UndirectedGraph, find_communities, symmetric_matrix

COUNTED = ("nodes", "edges", "density", "mean_degree", "positive_share")  # Rewiring keeps these.
MEASURES = (
    *COUNTED,
    "clustering",
    "mean_path_length",
    "diameter",
    "largest_component",
    "modularity",
    "natural_connectivity",
    "robustness_random",
    "robustness_targeted",
)
# About how many operations a measure may take before it is estimated instead.
THOROUGH = 2 * 10**7  # For a network that is reported.
QUICK = 10**6  # For one of the many random networks that it is compared with.
_FEWEST_SOURCES = 8  # Nodes from which path lengths are estimated.
_N_TRIPLES = 50_000  # Random paths of two edges, from which clustering is estimated.
# The number of random orders of removal that robustness is averaged over.
_MOST_ORDERS = 200
_FEWEST_ORDERS = 3
_MOST_FOR_WHOLE_SPECTRUM = 200  # Up to this many nodes, finding all eigenvalues is quickest.
_N_LEADING = 6  # Eigenvalues that are found exactly in a larger graph.
_N_PROBES = 16  # Random vectors that estimate the rest.
_LEAST_COEFFICIENT = 1e-15  # Smaller terms of the Chebyshev series are left out.
_NEGLIGIBLE = 1e-10  # If the other eigenvalues add less than this share, the result is exact.


class Topology(NamedTuple):
    """The measures of one network."""

    values: np.ndarray  # In the order of MEASURES, with NaN where one is not defined.
    estimated: frozenset[str]  # The measures that were estimated, because the graph is large.
    curves: np.ndarray  # The robustness curves: for random removal, and for targeted removal.


def count_measures(n_nodes: int, n_edges: int, n_increasing: int, n_decreasing: int) -> np.ndarray:
    """Return the measures in COUNTED, which need only counts."""
    numerators = np.array([2 * n_edges, 2 * n_edges, n_increasing], float)
    denominators = np.array([n_nodes * (n_nodes - 1), n_nodes, n_increasing + n_decreasing])
    return np.array([n_nodes, n_edges, *numerators / np.where(denominators, denominators, np.nan)])


def measure_graph(
    graph: UndirectedGraph,
    generator: np.random.Generator,
    budget: int,
    modules: np.ndarray | None = None,
) -> Topology:
    """Compute all MEASURES, each in about `budget` operations at most.

    `modules` gives each node's module. If it is None, Louvain modules are found here.
    """
    n_by_sign = np.bincount(graph.signs + 1, minlength=3)
    counted = count_measures(graph.n_nodes, len(graph.a), n_by_sign[2], n_by_sign[0])
    if not graph.n_nodes:
        unknown = np.full(len(MEASURES) - len(COUNTED), np.nan)
        return Topology(np.append(counted, unknown), frozenset(), np.empty((2, 0)))
    if modules is None:
        weighted = symmetric_matrix(graph.a, graph.b, graph.weights, graph.n_nodes)
        modules = find_communities(weighted, generator)
    clustering, has_all_triples = _transitivity(graph, generator, budget)
    lengths, has_all_paths = _path_lengths(graph, generator, budget)
    connectivity, has_spectrum = _natural_connectivity(graph.links, generator, budget)
    curves = np.array([_random_curve(graph, generator, budget), _targeted_curve(graph)])
    others = clustering, *lengths, curves[1, 0], _modularity(graph, modules), connectivity
    is_exact = {
        "clustering": has_all_triples,
        "mean_path_length": has_all_paths,
        "diameter": has_all_paths,
        "natural_connectivity": has_spectrum,
    }
    return Topology(
        np.array([*counted, *others, *curves[:, 1:].mean(axis=1)]),
        frozenset(name for name, exact in is_exact.items() if not exact),
        curves,
    )


def _transitivity(
    graph: UndirectedGraph, generator: np.random.Generator, budget: int
) -> tuple[float, bool]:
    """Return the share of two-edge paths whose ends are linked too, and whether it is exact."""
    links = graph.links
    degrees = graph.degrees
    n_triples = degrees * (degrees - 1)
    if n_triples.sum() <= budget:
        starts, neighbours = links.indptr.astype(np.int64), links.indices.astype(np.int64)
        n_closed = _count_closed(starts, neighbours, np.full(graph.n_nodes, -1))
        return n_closed / max(n_triples.sum(), 1), True
    middles = np.repeat(
        np.arange(graph.n_nodes), generator.multinomial(_N_TRIPLES, n_triples / n_triples.sum())
    )
    first = generator.integers(degrees[middles])
    second = (first + generator.integers(1, degrees[middles])) % degrees[middles]
    one, other = links.indices[links.indptr[middles] + [first, second]]
    return links[one, other].mean(), False


@compiled
def _count_closed(starts: np.ndarray, neighbours: np.ndarray, last_linked: np.ndarray) -> int:
    """Count the paths of two edges whose ends are linked, in both directions.

    `last_linked` is working memory. It notes for each node the last one that had it as a neighbour.
    """
    n_closed = 0
    for node in range(len(last_linked)):
        linked = neighbours[starts[node] : starts[node + 1]]
        for middle in linked:
            last_linked[middle] = node
        for middle in linked:
            for end in neighbours[starts[middle] : starts[middle + 1]]:
                n_closed += last_linked[end] == node
    return n_closed


def _path_lengths(
    graph: UndirectedGraph, generator: np.random.Generator, budget: int
) -> tuple[tuple[float, float], bool]:
    """Return the mean and longest distance between connected nodes, and whether they are exact."""
    if graph.n_nodes**2 <= budget / 4:
        copy: rustworkx.PyGraph[None, None] = rustworkx.PyGraph()
        copy.extend_from_edge_list(list(zip(graph.a.tolist(), graph.b.tolist(), strict=True)))
        lengths = rustworkx.graph_distance_matrix(copy, parallel_threshold=graph.n_nodes + 1)
        return (lengths.sum() / np.count_nonzero(lengths), lengths.max()), True
    component = connected_components(graph.links, directed=False)[1]
    n_reached = np.bincount(component)[component] - 1
    n_sources = max(budget // (4 * len(graph.a) + 16 * graph.n_nodes), _FEWEST_SOURCES)
    sources = generator.choice(graph.n_nodes, n_sources, p=n_reached / n_reached.sum())
    lengths = np.nan_to_num(shortest_path(graph.links, "D", indices=sources), posinf=0)
    # The longest path tends to start at a node that is far from some other.
    farthest = lengths.argmax(axis=1)[np.argsort(lengths.max(axis=1))[-2:]]
    longest = np.nan_to_num(shortest_path(graph.links, "D", indices=farthest), posinf=0).max()
    return (np.mean(lengths.sum(axis=1) / n_reached[sources]), longest), False


def _modularity(graph: UndirectedGraph, modules: np.ndarray) -> float:
    shares = np.bincount(modules, graph.degrees) / graph.degrees.sum()
    return float(np.mean(modules[graph.a] == modules[graph.b]) - shares @ shares)


def _targeted_curve(graph: UndirectedGraph) -> np.ndarray:
    """Return the robustness curve for removal by falling degree, with ties in order of number."""
    return _follow_removals(graph, np.argsort(-graph.degrees, kind="stable")[None])


def _random_curve(
    graph: UndirectedGraph, generator: np.random.Generator, budget: int
) -> np.ndarray:
    """Return the mean robustness curve of as many random orders as the budget allows."""
    n_orders = np.clip(
        budget // (40 * (len(graph.a) + graph.n_nodes)), _FEWEST_ORDERS, _MOST_ORDERS
    )
    orders = np.tile(np.arange(graph.n_nodes), (n_orders, 1))
    return _follow_removals(graph, generator.permuted(orders, axis=1))


def _follow_removals(graph: UndirectedGraph, orders: np.ndarray) -> np.ndarray:
    """Return the largest component's share of all nodes, after 0, 1, ... and all are removed."""
    starts = graph.links.indptr.astype(np.int64)
    neighbours = graph.links.indices.astype(np.int64)
    sums = np.zeros(graph.n_nodes + 1)
    (parents, sizes) = np.empty((2, graph.n_nodes), np.int64)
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
    """Add the largest component's size at each step to `sums`, by adding the nodes in reverse.

    Components are hard to split, but easy to join with union-find (Newman and Ziff).
    """
    for row in range(len(orders)):
        largest = 0
        for node in range(len(sizes)):
            parents[node] = node
            sizes[node] = 0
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


def _natural_connectivity(
    links: csr_array, generator: np.random.Generator, budget: int
) -> tuple[float, bool]:
    """Return log(mean(exp(eigenvalue))) of the adjacency matrix, and whether it is exact."""
    n_nodes = links.shape[0]
    is_large = n_nodes**3 > 400 * budget
    start = generator.random(n_nodes) if n_nodes > _MOST_FOR_WHOLE_SPECTRUM else None
    # The leading eigenvalues can only suffice if the first is large, and this bounds its square.
    may_suffice = (links @ np.diff(links.indptr)).max() > math.log(_NEGLIGIBLE) ** 2
    if start is not None and (is_large or may_suffice):
        leading, axes = eigsh(links, _N_LEADING, which="LA", v0=start, tol=1e-7)
        # No other eigenvalue is larger than the least of these.
        rest = n_nodes * math.exp(leading.min() - leading.max())
        if rest < _NEGLIGIBLE or (is_large and rest < 0.01):
            return float(logsumexp(leading)) - math.log(n_nodes), rest < _NEGLIGIBLE
        if is_large:
            return _estimate_log_trace(links, leading, axes, generator) - math.log(n_nodes), False
    return float(logsumexp(np.linalg.eigvalsh(links.toarray()))) - math.log(n_nodes), True


def _estimate_log_trace(
    links: csr_array, leading: np.ndarray, axes: np.ndarray, generator: np.random.Generator
) -> float:
    """Estimate log(trace(exp(links))), by Hutchinson's method beyond the leading eigenvalues."""
    probes = generator.choice([-1.0, 1.0], (len(axes), _N_PROBES))
    top = leading.max()
    probes -= axes @ (axes.T @ probes)
    halves = _apply_half_exponential(links, top, probes)
    return float(top) + math.log(np.exp(leading - top).sum() + np.sum(halves**2) / _N_PROBES)


def _apply_half_exponential(links: csr_array, top: float, vectors: np.ndarray) -> np.ndarray:
    """Multiply vectors by exp((links - top) / 2), where no eigenvalue is larger in size than `top`.

    That bound allows a short Chebyshev series. SciPy's `expm_multiply` cannot be told of it.
    """
    coefficients = ive(np.arange(20 + 7 * math.sqrt(top)), top / 2)
    scaled = links / top
    earlier, current = vectors, scaled @ vectors
    total = coefficients[0] * earlier
    for coefficient in coefficients[1:][coefficients[1:] > _LEAST_COEFFICIENT]:
        total += 2 * coefficient * current
        earlier, current = current, 2 * (scaled @ current) - earlier
    return total
