"""Each measure of a whole network against networkx, or against its definition."""

import networkx as nx
import numpy as np
import pytest

from fes_pipeline.method.graph.measures import (
    MEASURES,
    QUICK,
    THOROUGH,
    _apply_half_exponential,
    measure_graph,
)
from fes_pipeline.method.graph.network import UndirectedGraph

GRAPHS = {
    "one edge": lambda: nx.path_graph(2),
    "a star": lambda: nx.star_graph(7),
    "pieces": lambda: nx.gnm_random_graph(90, 70, seed=1),
    "clusters": lambda: nx.powerlaw_cluster_graph(300, 3, 0.5, seed=2),
    "dense": lambda: nx.gnm_random_graph(250, 9000, seed=3),
    "pairs": lambda: nx.Graph((2 * k, 2 * k + 1) for k in range(150)),
}


def convert(graph):
    graph.remove_nodes_from(list(nx.isolates(graph)))
    a, b = np.array(graph.edges).T
    return UndirectedGraph.of(
        a, b, np.ones(len(a)), np.arange(len(a)) % 4 // 2 - (np.arange(len(a)) % 4 == 0)
    )


def measure(graph, steps=THOROUGH, modules=None):
    found = measure_graph(graph, np.random.default_rng(0), steps, modules)
    return dict(zip(MEASURES, found.values, strict=True)), found.estimated


def robustness(graph, order):
    left = graph.copy()
    sizes = []
    for node in order:
        left.remove_node(node)
        sizes.append(max(map(len, nx.connected_components(left)), default=0))
    return np.mean(sizes) / len(graph)


@pytest.mark.parametrize("name", GRAPHS)
def test_measures_equal_their_definitions(name):
    graph = GRAPHS[name]()
    ours = convert(graph)
    communities = nx.community.louvain_communities(graph, seed=0)
    module_of = {node: number for number, members in enumerate(communities) for node in members}
    found, estimated = measure(ours, modules=np.array([module_of[k] for k in ours.numbers]))
    lengths = [
        k for _, by_target in nx.shortest_path_length(graph) for k in by_target.values() if k
    ]
    expected = {
        "nodes": len(graph),
        "edges": len(graph.edges),
        "density": nx.density(graph),
        "mean_degree": np.mean([degree for _, degree in graph.degree]),
        "positive_share": np.sum(ours.signs > 0) / np.count_nonzero(ours.signs),
        "clustering": nx.transitivity(graph),
        "mean_path_length": np.mean(lengths),
        "diameter": max(lengths),
        "largest_component": max(map(len, nx.connected_components(graph))) / len(graph),
        "modularity": nx.community.modularity(graph, communities),
        "natural_connectivity": np.log(nx.estrada_index(graph) / len(graph)),
        "robustness_targeted": robustness(
            graph, sorted(graph, key=lambda k: (-graph.degree[k], k))
        ),
    }
    orders = (np.random.default_rng(seed).permutation(list(graph)) for seed in range(8))
    if len(graph.edges) < 1000:
        at_random = np.mean([robustness(graph, order) for order in orders])
        assert found["robustness_random"] == pytest.approx(at_random, abs=0.05)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-8, abs=1e-12)
    assert not estimated
    assert measure(ours)[0]["modularity"] == pytest.approx(expected["modularity"], abs=0.02)


def test_random_loss_from_a_complete_graph_leaves_the_rest_whole():
    found = measure(convert(nx.complete_graph(10)))[0]
    assert found["robustness_random"] == found["robustness_targeted"] == pytest.approx(0.45)


@pytest.mark.parametrize("n_links", [1, 25])
def test_estimates_say_so_and_are_close(n_links):
    graph = convert(nx.powerlaw_cluster_graph(1000, n_links, 0.5, seed=4))
    (exact, none) = measure(graph)
    (quick, estimated) = measure(graph, QUICK)
    assert not none and "mean_path_length" in estimated
    assert ("clustering" if n_links > 1 else "natural_connectivity") in estimated
    assert quick == pytest.approx(exact, rel=0.06, abs=0.01)


@pytest.mark.parametrize("name", GRAPHS)
def test_the_chebyshev_series_gives_the_exponential(name):
    links = convert(GRAPHS[name]()).links
    values, axes = np.linalg.eigh(links.toarray())
    vectors = np.random.default_rng(0).choice([-1.0, 1.0], (len(values), 3))
    expected = axes * np.exp((values - values.max()) / 2) @ axes.T @ vectors
    found = _apply_half_exponential(links, values.max(), vectors)
    np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("name", GRAPHS)
def test_rewiring_keeps_every_degree_and_makes_a_simple_graph(name):
    graph = convert(GRAPHS[name]())
    rewired = graph.rewired(np.random.default_rng(0), across=False)
    assert np.array_equal(rewired.degrees, graph.degrees)
    assert rewired.links.max() == 1 and not rewired.links.diagonal().any()
    if name == "clusters":
        assert rewired.links.multiply(graph.links).sum() < 0.15 * graph.links.sum()
        theirs = nx.double_edge_swap(GRAPHS[name](), 5000, 10**5, seed=0)
        assert measure(rewired)[0]["clustering"] == pytest.approx(nx.transitivity(theirs), abs=0.01)


def test_rewiring_across_two_tables_links_no_table_to_itself():
    graph = convert(nx.bipartite.random_graph(30, 50, 0.1, seed=0))
    rewired = graph.rewired(np.random.default_rng(0), across=True)
    assert graph.numbers[rewired.a].max() < 30 <= graph.numbers[rewired.b].min()
    assert not np.array_equal(rewired.b, graph.b)
