"""Direct edges in whole runs, and the preset."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_rows, config_for, related_frame, sequenced_frame, write_table

from fes_pipeline import InputError, load, run, screen
from fes_pipeline.analyses.direct import tasks as direct_tasks


@pytest.mark.parametrize("keep", ["all", "significant"])
@pytest.mark.parametrize("n_first", [40, 25])
@pytest.mark.filterwarnings("ignore:The table has 40 missing values")
def test_turning_it_on_reuses_the_scan(keep, n_first, tmp_path, small_pieces, monkeypatch):
    # The run judges its features in several batches, and `screen` in one.
    batches = [range(start, min(start + 7, 40)) for start in range(0, 40, 7)]
    monkeypatch.setattr(direct_tasks, "batch_features", lambda n_features: batches)
    frame = related_frame(200)
    frame.iloc[::5, 1] = np.nan
    frames = [frame.iloc[:, :n_first], frame.iloc[:, n_first:]][: 1 + (n_first < 40)]
    paths = [write_table(tmp_path / f"{k}.tsv", some) for k, some in enumerate(frames)]
    given = dict(zip(("table", "second_table"), paths, strict=False))
    for number, is_direct in enumerate((False, True, False)):
        sections = {"scan": {"trend": True}, "correction": {"direct": is_direct}}
        result = run(
            config_for(None, tmp_path / "out", input=given, output={"keep": keep}, **sections)
        )
        expected = screen(*frames, trend=True, direct=is_direct)
        expected = expected if keep == "all" else expected[expected.significant]
        assert_same_rows(result.pairs, expected.reset_index(drop=True))
        assert (result.summary["n_tiles_scanned"] == 0) == (number > 0)
        if is_direct:
            assert (
                0 < result.summary["n_direct"] == expected.direct.sum() < expected.significant.sum()
            )
            assert len(result.factors) > 0 and expected.explained_by.eq("factor 1").any()


@pytest.fixture
def chains(tmp_path):
    latent = np.random.default_rng(0).normal(size=(400, 60))
    for k in range(1, 60):
        latent[:, k] = 0.8 * latent[:, k - 1] * (k % 10 > 0) + 0.6 * latent[:, k]
    write_table(tmp_path / "otus.tsv", sequenced_frame(latent=latent))
    return {(f"OTU_{k - 1}", f"OTU_{k}") for k in range(60) if k % 10}


def read_edges(folder):
    return set(map(tuple, pd.read_csv(folder / "edges.tsv", sep="\t")[["source", "target"]].values))


def test_the_preset_finds_the_chains_that_the_plain_run_buries(call, chains, tmp_path):
    assert "--preset network" in call("run", "otus.tsv", "-o", "plain").out
    printed = call("run", "otus.tsv", "--preset", "network").out
    assert "are likely direct" in printed and "--preset" not in printed
    found, result = read_edges(tmp_path / "results"), load(tmp_path / "results")
    assert len(found ^ chains) <= 3 and len(read_edges(tmp_path / "plain")) > 2 * len(chains)
    assert result.to_networkx().number_of_edges() == len(found)
    assert "probability of being direct" in (tmp_path / "results/report.html").read_text()
    call("network", "results", "--all-edges")
    assert len(read_edges(tmp_path / "results")) == result.summary["n_significant"] > len(found)
    with pytest.raises(InputError, match="alpha cannot be higher"):
        result.to_networkx(alpha=0.2)
    assert "Time" in call("run", "otus.tsv", "--preset", "network", "--dry-run").out


def test_a_run_without_edges(call, tmp_path):
    write_table(tmp_path / "otus.tsv", sequenced_frame(n_samples=12))
    assert (
        "Network      No pair is significant" in call("run", "otus.tsv", "--preset", "network").out
    )


def test_the_demo_keeps_its_links_under_the_preset(call):
    call("demo")
    assert int(call("demo", "--preset", "network").out.split("Recovered")[1].split()[0]) >= 27
