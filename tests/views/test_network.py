"""The network files, the windows table and the scan figure."""

import io
import json
import shutil
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import HOSTILE_NAMES, config_for, related_frame, write_table
from matplotlib.collections import PolyCollection

from fes_pipeline import InputError, load, run, scan, scan_table
from fes_pipeline.analyses.network import layout
from fes_pipeline.analyses.network.measures import find_modules
from fes_pipeline.cli import commands

STATISTICS = ["p_value", "p_adjusted", "log10_p", "spearman", "log_odds_ratio"]


def read_tsv(path):
    return pd.read_csv(path, sep="\t", engine="pyarrow")


@pytest.fixture
def folder(hostile_run, tmp_path):
    return shutil.copytree(hostile_run.path, tmp_path / "moved")


def test_graphml_holds_the_significant_pairs_exactly(hostile_run):
    graph, pairs = nx.read_graphml(hostile_run.path / "network.graphml"), hostile_run.pairs
    significant = pairs[pairs.significant]
    assert graph.number_of_edges() == len(significant) and significant.p_value.min() < 1e-60
    for pair in significant.itertuples():
        edge = graph.edges[pair.feature_a, pair.feature_b]
        assert [edge[name] for name in STATISTICS] == [getattr(pair, name) for name in STATISTICS]
        assert edge["weight"] > 0
    assert set(HOSTILE_NAMES) <= set(graph)
    assert all(node["degree"] == graph.degree(name) for name, node in graph.nodes.items())
    assert len({(node["x"], node["y"]) for node in graph.nodes.values()}) == len(graph)
    assert graph.nodes[HOSTILE_NAMES[0]].items() >= {"phylum": "<b>=x", "prevalence": 1}.items()
    assert 'attr.type="float"' not in (hostile_run.path / "network.graphml").read_text()
    # For igraph, which misreads an & in an id, the file repeats the ids as an attribute.
    assert all(node.pop("id") == name for name, node in graph.nodes.items())
    in_memory = hostile_run.to_networkx()
    assert (in_memory.adj, in_memory.nodes) == (graph.adj, graph.nodes)


def test_tsv_cells_are_never_formulas(hostile_run):
    edges, nodes = (read_tsv(hostile_run.path / name) for name in ("edges.tsv", "nodes.tsv"))
    significant = hostile_run.pairs.query("significant")
    assert edges[STATISTICS].to_numpy().tolist() == significant[STATISTICS].to_numpy().tolist()
    assert edges.source.str.removeprefix("'").tolist() == significant.feature_a.tolist()
    assert {*edges.source, *edges.target} == set(nodes.id)
    assert not any(
        cell.startswith(tuple("=+-@")) for cell in [*nodes.id, *nodes.label, *nodes.phylum]
    )


def test_the_network_is_rebuilt_with_other_filters_and_formats(folder):
    pairs = load(folder).pairs
    commands.network(folder, {"alpha": 0.5, "min_effect": 0.8}, ["gexf", "cytoscape"], False)
    expected = pairs.query("p_adjusted <= 0.5 and abs(log_odds_ratio) >= 0.8")
    assert len(read_tsv(folder / "edges.tsv")) == len(expected) != pairs.significant.sum()
    commands.network(folder, {"max_edges": 7}, [], False)
    assert read_tsv(folder / "edges.tsv").log10_p.tolist() == pairs.log10_p.nsmallest(7).tolist()
    cytoscape = nx.cytoscape_graph(json.loads((folder / "network.cyjs").read_text()))
    for graph in (
        nx.read_graphml(folder / "network.graphml"),
        nx.read_gexf(folder / "network.gexf"),
        cytoscape,
    ):
        assert (
            sorted(p for *_, p in graph.edges(data="p_value"))
            == pairs.p_value.nsmallest(7).tolist()
        )


@pytest.mark.parametrize("names", [{}, {"OTU_1": "edge 1", "OTU_3": "edge 3", "OTU_5": "0"}])
def test_every_element_for_cytoscape_has_an_id_of_its_own(names, call, tmp_path):
    result = run(config_for(related_frame(n_features=10).rename(columns=names), tmp_path))
    call("network", tmp_path, "--format", "cytoscape")
    elements = json.loads((tmp_path / "network.cyjs").read_text())["elements"]
    nodes, edges = ([item["data"] for item in elements[kind]] for kind in ("nodes", "edges"))
    ids = [data["id"] for data in nodes + edges]
    assert all(isinstance(name, str) and name for name in ids) and len(set(ids)) == len(ids)
    assert {node["id"] for node in nodes} == set(result.nodes.id) >= set(names.values())
    assert {frozenset([edge["source"], edge["target"]]) for edge in edges} == set(
        map(frozenset, zip(result.edges.source, result.edges.target, strict=True))
    )


def test_graph_files_take_the_strongest_and_edges_tsv_takes_all(table, tmp_path, small_pieces):
    result = run(
        config_for(
            table, tmp_path, output={"network": True, "graph_edges": 5, "keep": "significant"}
        )
    )
    assert len(read_tsv(tmp_path / "edges.tsv")) == len(result.pairs) > 5
    with pytest.warns(UserWarning, match="strongest 5 of"):
        graph = result.to_networkx()
    assert (
        sorted(p for *_, p in graph.edges(data="log10_p"))
        == result.pairs.log10_p.nsmallest(5).tolist()
    )
    with pytest.raises(InputError, match="alpha cannot be higher"):
        result.to_networkx(alpha=0.1)


def test_equal_names_in_two_tables_stay_distinct(table, tmp_path):
    result = run(
        config_for(table, tmp_path, input={"second_table": table}, output={"report": True})
    )
    assert result.to_networkx().edges["OTU_0", "OTU_0 (second table)"]["spearman"] == 1
    commands.plot(tmp_path, "OTU_0", "OTU_0", tmp_path / "pair.pdf", False)
    assert (tmp_path / "pair.pdf").read_bytes().startswith(b"%PDF")


def test_characters_that_xml_forbids_are_replaced_only_there(tmp_path):
    frame = related_frame(n_features=4).rename(columns={"OTU_1": "a\x01", "OTU_3": "a\x02"})
    result = run(
        config_for(write_table(tmp_path / "t.tsv", frame), tmp_path, output={"network": True})
    )
    assert nx.read_graphml(tmp_path / "network.graphml").has_edge("a\ufffd", "a\ufffd'")
    assert "a\x01" in set(result.pairs.feature_a)


def test_modules_are_found_and_no_nodes_overlap(monkeypatch):
    monkeypatch.setattr(layout, "MOST_BY_FORCE", 20)
    graph = nx.disjoint_union_all(map(nx.complete_graph, [30, 12, 12] + [3, 2] * 50))
    edges = pd.DataFrame(list(graph.edges), columns=["a", "b"]).assign(weight=1.0)
    modules = find_modules(edges, 0)
    places = layout.lay_out(edges, modules.astype(int), 0)
    assert modules.value_counts().sort_index().tolist() == [30, 12, 12] + [3] * 50 + [2] * 50
    points = places[["x", "y"]].to_numpy()
    assert np.sort(np.linalg.norm(points[:, None] - points, axis=2))[:, 1].min() > 20


def test_the_windows_table_equals_scan(table, tmp_path):
    result, frame = run(config_for(table, tmp_path, output={"windows": 20})), related_frame()
    groups = list(result.windows.groupby(["feature_a", "feature_b"], sort=False))
    assert [rows.log10_p_adjusted.iloc[0] for _, rows in groups] == pytest.approx(
        result.pairs.log10_p.nsmallest(20).tolist()
    )
    for (a, b), rows in groups:
        expected = scan(frame[a], frame[b]).windows.query("p_adjusted <= 0.05")
        expected = expected.sort_values("log10_p_adjusted", kind="stable")
        assert rows[expected.columns].to_numpy().tolist() == expected.to_numpy().tolist()


def test_plots_need_only_the_folder_and_keep_names_as_text(folder, monkeypatch):
    monkeypatch.chdir(folder)
    commands.plot(folder, HOSTILE_NAMES[1], HOSTILE_NAMES[2], folder / "pair.svg", False)
    assert ElementTree.parse(folder / "pair.svg").getroot().tag.endswith("svg")
    commands.plot(folder, "onerror", "OTU_0", folder / "by a part.png", False)
    commands.plot(folder, "../up", HOSTILE_NAMES[1], None, False)
    assert len(list(folder.glob("scan_.._up_*.png"))) == 1
    for arguments, message in [
        (("OTU_99", "OTU_2", None), "no feature 'OTU_99'"),
        (("OTU_0", "OTU_2", folder / "pair.svg"), "--overwrite"),
        (("OTU_0", "OTU_2", folder / "pair.doc"), r"\.png, \.svg or \.pdf"),
    ]:
        with pytest.raises(InputError, match=message):
            commands.plot(folder, *arguments, False)


@pytest.mark.parametrize("splits", ["balanced", "ecdf", "range"])
def test_under_ties_each_drawn_window_holds_its_own_samples(splits):
    rng = np.random.default_rng(0)
    x = rng.poisson(np.exp(rng.normal(size=400))).astype(float)
    y = rng.poisson(x).astype(float)
    x[:30] = y[20:60] = np.nan
    result = scan(x, y, splits=splits)
    axes = result.plot().axes
    points = np.ma.filled(axes[1].collections[0].get_offsets(), np.nan)
    panels = [panel for panel in axes if panel.get_title().startswith("levels")]
    paths = [path for panel in panels for path in panel.collections[0].get_paths()]
    assert all(isinstance(panel.collections[0], PolyCollection) for panel in panels)
    totals = result.windows[["n00", "n01", "n10", "n11"]].sum(axis=1).tolist()
    assert [path.contains_points(points).sum() for path in paths] == totals
    n_outlined = sum(len(panel.collections[1].get_paths()) for panel in panels)
    assert n_outlined == (result.windows.p_adjusted <= 0.05).sum() > 0


@pytest.mark.parametrize(
    ("counts", "title"), [([[1, 1]], "no window"), ([[10**6, 5], [7, 10**6]], "e-60")]
)
def test_untested_pairs_and_huge_tables_can_be_drawn(counts, title):
    figure = scan_table(counts).plot()
    figure.savefig(io.BytesIO())
    assert title in figure.get_suptitle()
