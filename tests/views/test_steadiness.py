"""What the views say does not hang on the order of a file, or on what a figure has room for."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import linked_frame, related_frame, sequenced_frame, write_metadata, write_table

from fes_pipeline import load


def test_an_edge_without_a_window_is_judged_by_its_median_splits(call, tmp_path):
    frame = related_frame(24, 12) + 4 * related_frame(24, 1, seed=1).to_numpy()
    call("run", write_table(tmp_path / "t.tsv", frame), "--set", "scan.trend=true")
    result = load("results")
    assert len(result.edges) > 20 and result.edges.log_odds_ratio.isna().all()
    assert len(result.to_networkx(min_effect=0.001).edges) == len(result.edges)
    upper = frame > frame.median()
    tables = [
        pd.crosstab(upper[e.source], upper[e.target]) + 0.5 for e in result.edges.itertuples()
    ]
    effects = np.array(
        [np.log(t.iat[0, 0] * t.iat[1, 1] / t.iat[0, 1] / t.iat[1, 0]) for t in tables]
    )
    n_strong = len(result.to_networkx(min_effect=4).edges)
    assert 0 < n_strong == np.count_nonzero(effects >= 4) < len(effects)


@pytest.mark.parametrize("preset", ["scan", "network"])
def test_guilds_and_modules_do_not_follow_the_order_of_features(call, tmp_path, preset):
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(150, 12)) @ (rng.random((12, 90)) < 0.14)
    frame = sequenced_frame(latent=0.7 * causes + 0.7 * rng.normal(size=(150, 90)))
    found = []
    for name, ordered in (("as given", frame), ("reversed", frame.iloc[:, ::-1])):
        table = write_table(tmp_path / f"{name}.tsv", ordered)
        call("run", table, "-o", name, "--preset", preset, "--set", "prepare.normalize=relative")
        found.append(load(name).nodes.set_index("id").sort_index()[["guild", "module", "x", "y"]])
    assert found[0].guild.nunique() > 5
    pd.testing.assert_frame_equal(*found)


def test_files_have_whole_names_and_gephi_has_labels_and_colours(call, tmp_path):
    frame = linked_frame(n_samples=100).T
    rng, genus = (
        np.random.default_rng(0),
        "Incertae sedis of the most uncertain family that we know",
    )
    frame.index = ["".join(rng.choice(list("ACGT"), 150)) for _ in frame.index]
    frame.assign(taxonomy=f"k__Bacteria; g__{genus}").to_csv("t.tsv", sep="\t", index_label="id")
    call("run", "t.tsv", "--preset", "network")
    call("network", "results", "--format", "gexf")
    for name in ("edges", "nodes", "guilds"):
        text = (tmp_path / f"results/{name}.tsv").read_text()
        assert genus in text and "…" not in text
    graph = nx.read_gexf("results/network.gexf")
    for sequence, node in graph.nodes(data=True):
        assert node["label"].startswith(genus) and node["feature"] == sequence
        assert set(node["viz"]) == {"color", "position", "size"}


def test_proportions_have_no_depths(call, tmp_path):
    counts = sequenced_frame(n_samples=60) // 20
    counts.iloc[0] = np.arange(60) // 55
    table = write_table(tmp_path / "t.tsv", counts.div(counts.sum(axis=1), axis=0))
    printed = " ".join(call("inspect", table, "--preset", "network").out.split())
    assert "these are proportions" in printed and "Depths" not in printed
    assert "median depth, going by their smallest share" in printed


def test_the_methods_paragraph_counts_in_good_english(call, tmp_path):
    frame = related_frame(64, 4)[["OTU_1", "OTU_3"]]
    metadata = write_metadata(tmp_path / "m.tsv", site=[f"x{k % 8}" for k in range(64)])
    call("run", write_table(tmp_path / "t.tsv", frame), "--metadata", metadata, "--group", "site")
    page = (tmp_path / "results/report.html").read_text()
    assert "Of 1 pair," in page and "8 blocks of 8 samples" in page and "1 pairs" not in page
