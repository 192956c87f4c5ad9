"""The GraphML files of compared groups and of lags."""

import networkx as nx
import numpy as np
import pandas as pd
from helpers import sequenced_frame, two_groups, write_metadata, write_table

from fes_pipeline import load


def test_each_group_gets_its_network_when_graphml_is_asked_for(call, tmp_path):
    frame, samples = two_groups()
    write_table(tmp_path / "t.tsv", frame)
    write_metadata(tmp_path / "m.tsv", status=samples.status.replace("a", "<a&>").tolist())
    flags = "t.tsv", "--preset=network", "--set=output.report=false"
    call("run", *flags, "--metadata=m.tsv", "--compare=status", "--set=compare.permutations=9")
    folder = tmp_path / "results"
    assert not list(folder.glob("group_*.graphml"))

    for choice in (["--format=graphml"], ["--min-probability=0.9"]):
        call("network", "results", *choice)
        edges = pd.read_csv(folder / "group_edges.tsv", sep="\t")
        graphs = [nx.read_graphml(folder / f"group_{number}.graphml") for number in (1, 2)]
        assert [graph.name for graph in graphs] == ["<a&>", "b"]
        for graph in graphs:
            expected = edges.loc[edges.group == graph.name, ["source", "target"]]
            assert nx.utils.edges_equal(graph.edges, expected.itertuples(index=False))
        assert [graph.has_edge("OTU_0", "OTU_1") for graph in graphs] == [True, False]
        assert graphs[0].nodes["OTU_4"]["x"] == graphs[1].nodes["OTU_4"]["x"]

    (folder / "group_7.graphml").write_text("mine")
    call("run", *flags, "--overwrite")
    assert [file.name for file in folder.glob("group_*")] == ["group_7.graphml"]


def test_the_graph_of_lags_points_from_leader_to_follower(call, tmp_path):
    latent = np.random.default_rng(0).normal(size=(200, 30))
    latent[1:, 1] += 1.5 * latent[:-1, 5]
    latent[2:, 2] -= 1.5 * latent[:-2, 3]
    write_table(tmp_path / "t.tsv", sequenced_frame(latent=latent))
    write_metadata(tmp_path / "m.tsv", day=np.arange(200))
    call("run", "t.tsv", "--preset=network", "--metadata=m.tsv", "--time=day", "--lags=2")
    call("network", "results", "--format=graphml")
    graph = nx.read_graphml(tmp_path / "results/lags.graphml")
    assert graph.is_directed()
    links = set(graph.edges(data="lag"))
    assert {("OTU_5", "OTU_1", 1), ("OTU_3", "OTU_2", 2)} <= links
    listed = load(tmp_path / "results").lags[["leader", "follower", "lag"]]
    assert links == set(listed.itertuples(index=False, name=None))
