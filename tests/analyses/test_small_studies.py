"""Adjusted scores and probabilities in whole runs, and what the product says of them."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ROOT,
    assert_same_rows,
    config_for,
    found_pairs,
    linked_frame,
    planted,
    sequenced_frame,
    write_table,
)

from fes_pipeline import InputError, load, run, screen
from fes_pipeline.analyses.pairs import correction_tasks


def run_preset(table, folder, **sections):
    return run(config_for(table, folder, **sections) | {"preset": "network"})


@pytest.mark.parametrize("keep", ["all", "significant"])
@pytest.mark.parametrize("form", ["counts", "missing", "measurements", "two tables"])
@pytest.mark.filterwarnings("ignore:Composition is not adjusted for")
@pytest.mark.filterwarnings("ignore:The table has 189 missing values")
def test_a_run_in_pieces_equals_screen(form, keep, tmp_path, small_pieces):
    frames, rng = [linked_frame(n_samples=60)], np.random.default_rng(0)
    if form == "missing":
        frames = [frames[0].mask(rng.random(frames[0].shape) < 0.05)]
    if form == "measurements":
        frames = [np.log(frames[0].div(frames[0].sum(axis=1), axis=0) + 1e-5).round(4)]
    if form == "two tables":
        frames = [frames[0].iloc[:, ::2], frames[0].iloc[:, 1::2]]
    paths = [write_table(tmp_path / f"{k}.tsv", frame) for k, frame in enumerate(frames)]
    given = dict(zip(("table", "second_table"), paths, strict=False))
    both = {"normalize_second": "auto"} if paths[1:] else {}
    result = run_preset(None, tmp_path / "out", input=given, output={"keep": keep}, prepare=both)
    expected = screen(*frames, scores="adjusted", direct=True)
    assert found_pairs(expected, "direct") >= planted()
    expected = expected if keep == "all" else expected[expected.significant]
    assert_same_rows(result.pairs, expected.reset_index(drop=True))


@pytest.mark.filterwarnings("ignore:With only 40 samples, little but a strong trend")
def test_an_interrupted_run_resumes(tmp_path, small_pieces, monkeypatch):
    table = write_table(tmp_path / "otus.tsv", linked_frame())
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(correction_tasks, "write_part", lambda *_: 1 / 0)
        run_preset(table, tmp_path / "out")
    resumed = run_preset(table, tmp_path / "out")
    assert resumed.summary["n_tiles_scanned"] == 0
    assert_same_rows(resumed.pairs, run_preset(table, tmp_path / "fresh").pairs)


@pytest.fixture
def cliques(call, tmp_path):
    """Few samples of taxa that form cliques, too small for factors, so no edge is sure."""
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(30, 100))
    latent[:, :36] = 0.5 * latent[:, :36] + np.repeat(rng.normal(size=(30, 9)), 4, axis=1)
    write_table(tmp_path / "otus.tsv", sequenced_frame(latent=latent))
    return call("run", "otus.tsv", "--preset", "network").out


def test_the_edges_are_the_likeliest_pairs_and_all_the_likely_direct(cliques, tmp_path):
    result = load(tmp_path / "results")
    pairs = result.pairs.query("significant")
    edges, others = pairs[pairs.direct], pairs[~pairs.direct]
    n_likely = (pairs.probability >= 0.5).sum()
    assert len(edges) == max(round(pairs.probability.sum()), n_likely) and len(others) > 0
    assert result.factors.empty
    assert (
        edges.p_direct.nsmallest(round(pairs.probability.sum())).max()
        == result.summary["direct_level"]
    )
    assert edges.probability.min() > others.probability.max()
    assert sorted(result.edges.probability) == pytest.approx(sorted(edges.probability))
    said = f"{n_likely} are likely direct"
    assert said in cliques and said in (tmp_path / "results/report.html").read_text()


def test_edges_are_chosen_by_probability_and_correlation(cliques, call, tmp_path):
    result = load(tmp_path / "results")
    pairs = result.pairs.query("significant")
    for limits, chosen in (
        ({"min_probability": 0.1}, pairs.probability >= 0.1),
        ({"min_probability": 0.8}, pairs.probability >= 0.8),
        ({"min_correlation": 0.8}, pairs.direct & (pairs.spearman.abs() >= 0.8)),
    ):
        ((name, value),) = limits.items()
        call("network", "results", f"--{name.replace('_', '-')}", value)
        edges = pd.read_csv(tmp_path / "results/edges.tsv", sep="\t")
        assert 0 < len(edges) == chosen.sum() != pairs.direct.sum()
        assert result.to_networkx(**limits).number_of_edges() == len(edges)
    assert "from 0 to 1" in call("network", "results", "--min-probability", 80, status=2).err
    call("run", "otus.tsv", "-o", "plain")
    with pytest.raises(InputError, match="has no probabilities"):
        load(tmp_path / "plain").to_networkx(min_probability=0.5)


def test_an_empty_network_says_why_and_what_to_try(call, tmp_path):
    write_table(tmp_path / "otus.tsv", sequenced_frame(n_samples=16, n_taxa=150))
    printed = " ".join(call("run", "otus.tsv", "--preset", "network").out.split())
    assert "With 16 samples" in printed and "prepare.top_features=100" in printed
    assert "No pair is significant" in (tmp_path / "results/report.html").read_text()
    assert "No pair is significant" in call("plot", "results", "-o", "n.png", status=2).err


def test_the_preset_keeps_the_results_of_a_folder_that_an_earlier_release_wrote(call, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format_2_preset", tmp_path / "results")
    write_table(tmp_path / "otus.tsv", linked_frame(n_samples=80, n_taxa=24))
    before = load(folder).pairs
    command = "run", "otus.tsv", "--preset", "network", "--set", "output.report=false"
    for given in (command, command[:4]):
        assert "--overwrite" in call(*given).err
        assert_same_rows(load(folder).pairs, before)
        assert len(load(folder).edges) == before.direct.sum() > 0
    call("network", "results", "--format", "xlsx", "--min-correlation", 0.1)
    assert "earlier release" not in call(*command, "--overwrite").err
    assert load(folder).edges.probability.notna().all()
