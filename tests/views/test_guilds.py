"""Guilds, centralities, and the share of a graph that each pattern gets."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import config_for, related_frame, shared

from fes_pipeline import run
from fes_pipeline.analyses.guilds.membership import find_guilds, weigh_affinity
from fes_pipeline.analyses.network import edges as edge_list
from fes_pipeline.analyses.network import measures
from fes_pipeline.analyses.network.choice import fair_share
from fes_pipeline.method.graph.network import symmetric_matrix


def links_of(graph):
    a, b = np.array(graph.edges).T
    return symmetric_matrix(a, b, np.ones(len(a)), len(graph))


def test_rivals_are_one_module_but_two_guilds(tmp_path):
    frame = related_frame(300, 24)
    frame.iloc[:, 1::4] *= -1
    result = run(config_for(frame, tmp_path, output={"network": True}))
    nodes = result.nodes.set_index("id")
    rising, falling = (set(nodes.guild[frame.columns[start::4]]) for start in (3, 1))
    assert len(rising) == len(falling) == 1 and rising != falling
    guilds = pd.read_csv(tmp_path / "guilds.tsv", sep="\t", index_col=0)
    assert guilds["size"].to_dict() == nodes.guild.value_counts().to_dict()
    assert set(nodes.guild[guilds.hubs[1].split("; ")]) == {1}


@pytest.mark.parametrize("seed", range(10))
def test_at_most_a_tenth_of_the_edges_inside_any_guild_decrease(seed):
    rng = np.random.default_rng(seed)
    a, b = np.array(nx.gnp_random_graph(80, rng.uniform(0.03, 0.6), seed).edges).T
    falling = rng.uniform(0.02, 0.5)
    patterns = rng.choice(3, len(a), p=[0.9 - falling, falling, 0.1])
    guild = find_guilds(
        symmetric_matrix(a, b, weigh_affinity(patterns, rng.uniform(-1, 1, len(a))), 80), seed
    )
    inside = guild[a] == guild[b]
    assert (
        inside.any()
        and pd.Series(patterns == 1)[inside].groupby(guild[a][inside]).mean().max() <= 0.1
    )


def test_without_decreasing_edges_guilds_are_as_modular_as_networkx_finds():
    graph = nx.planted_partition_graph(8, 25, 0.3, 0.03, seed=0)
    ours = pd.Series(range(200)).groupby(find_guilds(links_of(graph), 0)).agg(set)
    theirs = nx.community.louvain_communities(graph, seed=0)
    assert nx.community.modularity(graph, ours) >= nx.community.modularity(graph, theirs) - 0.005


def test_betweenness_equals_networkx_or_says_that_it_is_estimated(monkeypatch):
    graph = nx.disjoint_union_all(
        [nx.barabasi_albert_graph(400, 2, 0), nx.path_graph(5), nx.path_graph(2)]
    )
    expected = pd.Series(nx.betweenness_centrality(graph)).sort_index()
    values, n_sources = measures.betweenness(links_of(graph), 0)
    assert n_sources == 407 and values == pytest.approx(expected.to_numpy())
    monkeypatch.setattr(measures, "MOST_OPERATIONS", 1)
    values, n_sources = measures.betweenness(links_of(graph), 0)
    assert n_sources == 71 and np.corrcoef(values, expected)[0, 1] > 0.95


@pytest.mark.parametrize(
    "graph", [nx.path_graph(150), nx.complete_graph(70), nx.grid_2d_graph(9, 11), nx.star_graph(64)]
)
def test_betweenness_with_long_paths_no_paths_and_many_equal_ones(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    expected = pd.Series(nx.betweenness_centrality(graph)).sort_index().to_numpy()
    assert measures.betweenness(links_of(graph), 0)[0] == pytest.approx(expected, abs=1e-12)


def test_roles_in_guilds():
    roles = measures.guild_roles(links_of(nx.star_graph(4)), np.array([0, 0, 0, 0, 1]))
    assert roles["participation"].tolist() == [1 - (9 + 1) / 16, 0, 0, 0, 0]
    assert roles["within_guild_z"] == pytest.approx([3**0.5, *[-(3**-0.5)] * 3, 0])


def test_each_pattern_has_a_share_and_the_strongest_have_the_rest():
    edges = pd.DataFrame({"pattern": [0] * 500 + [2] * 50 + [3] * 4})
    assert fair_share(edges, 80).index.tolist() == [*range(66), *range(500, 510), *range(550, 554)]
    assert len(fair_share(edges, 1000)) == len(edges)


def test_guilds_cover_more_than_the_graph_and_any_limit_is_stated(table, tmp_path, monkeypatch):
    config = config_for(table, tmp_path, output={"network": True, "graph_edges": 5})
    result = run(config)
    assert result.nodes.module.isna().any() and result.nodes.guild.notna().all()
    assert not result.summary["network"]["shortcuts"]
    monkeypatch.setattr(edge_list, "MOST_ANALYSED", 30)
    assert "strongest 30 edges" in run(config, overwrite=True).summary["network"]["shortcuts"][0]


@pytest.mark.filterwarnings(
    "ignore:The run tested 2 features of chloroplast",
    "ignore:Depth or composition is likely to be making edges",
    "ignore:Unlike all other samples",
    "ignore:Neighbouring samples in the file",
)
def test_a_real_graph_keeps_its_shapes(tmp_path):
    run(
        config_for(shared("data/global_gut.biom"), tmp_path, output={"network": True, "windows": 0})
    )
    patterns = pd.Series(
        nx.get_edge_attributes(nx.read_graphml(tmp_path / "network.graphml"), "pattern")
    )
    assert len(patterns) == 10_000 and patterns.isin(["non-monotone", "local"]).sum() >= 500
