"""Kinds of edge, in tables, graph files, figures and the report."""

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from browsing import browse
from helpers import two_groups, with_hidden_cause
from matplotlib.collections import PathCollection

from fes_pipeline import InputError, run


def run_on(frame, folder, metadata=None, **sections):
    given = {"table": frame} | ({} if metadata is None else {"metadata": metadata})
    config = {"preset": "network", "input": given, "output": {"dir": folder}}
    return run(config | {name: config.get(name, {}) | more for name, more in sections.items()})


@pytest.fixture(scope="module", params=[(0, 150), (5, 60)])
def study(request):
    return with_hidden_cause(*request.param)[0]


@pytest.fixture(scope="module")
def result(study, tmp_path_factory):
    return run_on(study, tmp_path_factory.mktemp("kinds"))


def test_each_edge_has_the_kind_that_its_pair_gives(result):
    pairs = result.pairs.query("significant")
    assert pairs.direct[pairs.probability >= 0.5].all()
    edges = pd.read_csv(result.path / "edges.tsv", sep="\t")
    expected = np.where(edges.explained_by.str.startswith("factor "), "shared cause", "uncertain")
    expected = np.where(edges.probability >= 0.5, "likely direct", expected)
    assert edges.kind.tolist() == expected.tolist() == result.edges.kind.tolist()
    assert {"likely direct", "shared cause"} <= set(edges.kind)
    causes = pairs.explained_by[pairs.direct].fillna("").tolist()
    assert edges.explained_by.fillna("").tolist() == causes
    counts = result.summary["network"]["kinds"]
    assert {kind: n for kind, n in counts.items() if n} == edges.kind.value_counts().to_dict()
    assert counts["likely direct"] == result.summary["n_likely_direct"]
    assert counts["shared cause"] == result.summary["n_by_factors"]


def test_graph_files_have_the_kinds_and_causes(result):
    for graph in (nx.read_graphml(result.path / "network.graphml"), result.to_networkx()):
        for edge in result.edges.itertuples():
            attributes = graph.edges[edge.source, edge.target]
            assert attributes["kind"] == edge.kind
            cause = None if pd.isna(edge.explained_by) else edge.explained_by
            assert attributes.get("explained_by") == cause


@pytest.mark.parametrize("width", [85, 180])
def test_all_edges_show_and_the_likely_direct_stand_out(result, width):
    drawing, legend = result.plot(width=width).axes
    curves = [
        lines
        for lines in drawing.collections
        if isinstance(lines, PathCollection) and not len(lines.get_facecolor())
    ]
    assert sum(len(lines.get_paths()) for lines in curves) == len(result.edges)
    assert min(lines.get_alpha() for lines in curves) >= 0.5
    assert min(min(lines.get_linewidths()) for lines in curves) >= 0.25
    on_top = [lines for lines in curves if lines.get_alpha() == 1]
    assert sum(len(lines.get_paths()) for lines in on_top) == result.summary["n_likely_direct"]
    assert min(lines.zorder for lines in on_top) > min(lines.zorder for lines in curves)
    assert legend.get_position().height <= 0.2 + 1e-9


def test_a_least_probability_in_the_settings_does_what_the_flag_does(study, result, tmp_path):
    strict = run_on(study, tmp_path, output={"min_probability": 0.9})
    expected = result.to_networkx(min_probability=0.9)
    assert 0 < len(strict.edges) == len(expected.edges) < len(result.edges)
    assert nx.utils.edges_equal(nx.read_graphml(tmp_path / "network.graphml").edges, expected.edges)
    assert len(strict.to_networkx(all_edges=True).edges) == strict.summary["n_significant"]
    with browse(tmp_path) as page:
        assert page.inner_text("#headlines").startswith(f"{len(strict.edges)} edges ")
        assert page.inner_text("#drawn").startswith(f"{len(strict.edges)} of {len(strict.edges)} ")


def test_a_least_probability_needs_probabilities(study, tmp_path):
    with pytest.raises(InputError, match=r"output\.min_probability needs"):
        run_on(study, tmp_path, output={"min_probability": 0.5}, correction={"direct": False})


@pytest.mark.parametrize("labels", [("control", "CRC"), ("healthy", "sick")])
def test_a_direction_against_labels_names_the_label(labels, tmp_path):
    frame, metadata = two_groups()  # OTU_6 is higher in the second group.
    metadata["status"] = metadata.status.map(dict(zip("ab", labels, strict=True)))
    result = run_on(frame, tmp_path, metadata, input={"variables": ["status"]})
    wanted = f"higher in {labels[1]}"
    for figure in (result.plot(feature="OTU_6"), result.plot(feature="status"), result.plot()):
        assert wanted in " ".join(text.get_text() for axes in figure.axes for text in axes.texts)
    assert result.nodes.set_index("id").display_name["status"] == f"status: {max(labels)}"
    with browse(tmp_path, "#feature=OTU_6") as page:
        assert wanted in page.inner_text("#pairs")
        assert wanted[1:] in page.inner_text("#chosen-facts")


def test_the_workbook_defines_every_column(call, tmp_path):
    frame = with_hidden_cause()[0]
    metadata = pd.DataFrame({"side": ["a", "b"] * 75, "day": np.arange(150)}, frame.index)
    metadata["pH"] = np.log1p(frame.OTU_0)
    sections = {
        "input": {"variables": ["pH"]},
        "adjust": {"time": "day"},
        "scan": {"lags": 1},
        "compare": {"column": "side", "permutations": 9},
    }
    call("network", run_on(frame, tmp_path / "run", metadata, **sections).path, "--format", "xlsx")
    book = openpyxl.load_workbook(tmp_path / "run/network.xlsx")
    meanings = {(sheet, column): meaning for sheet, column, meaning in book["columns"].values}
    sheets = set(book.sheetnames) - {"columns", "settings"}
    assert len(sheets) == 14
    assert all(meanings[sheet, cell.value] for sheet in sheets for cell in book[sheet][1])
