"""Values from the authors' R code and from an independent implementation."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, fes, shared

from fes_pipeline import load, read_table, scan, screen

NAMES = ["feature_a", "feature_b"]


def read_expected(name):
    return pd.read_csv(shared(f"expected/{name}"), sep="\t", dtype=dict.fromkeys(NAMES, str))


@pytest.mark.parametrize("combine", ["sidak", "bonferroni"])
def test_cases_from_the_authors_code(combine):
    lines = shared("expected/authors_r_code.jsonl").read_text().splitlines()
    assert len(lines) == 43
    for case in map(json.loads, lines):
        expected, settings = case[f"p_{combine}"], case["options"] | {"combine": combine}
        if expected is not None:
            frame = pd.DataFrame({"x": case["x"], "y": case["y"]})
            expected = pytest.approx(expected, rel=1e-6, abs=0)
            assert scan(case["x"], case["y"], **settings).pvalue == expected, case["name"]
            assert screen(frame, **settings).p_value[0] == expected, case["name"]


@pytest.mark.parametrize("splits", ["balanced", "ecdf"])
def test_global_gut_pairs(splits):
    expected = read_expected("global_gut_pairs.tsv")
    frame = read_table(shared("data/global_gut.biom")).to_frame()
    frame = frame[pd.unique(expected[NAMES].to_numpy().ravel())]
    scanned = [
        scan(frame[a], frame[b], splits=splits).log10_pvalue for a, b in expected[NAMES].values
    ]
    screened = screen(frame, splits=splits).set_index(NAMES).log10_p
    looked_up = [
        screened.get((a, b), screened.get((b, a), np.nan)) for a, b in expected[NAMES].values
    ]
    assert len(expected) == 600
    np.testing.assert_allclose(scanned, expected[f"log10_p_{splits}"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(looked_up, expected[f"log10_p_{splits}"], rtol=0, atol=1e-6)


def test_american_gut_with_the_papers_settings(tmp_path):
    command = ["run", ROOT / "configs/american_gut.yaml", "-o", tmp_path]
    command += ["--set", f"input.table={shared('data/american_gut_2016_top75.tsv.gz')}"]
    command += ["--set", "prepare.max_zeros_per_sample=7"]
    fes(*command)
    run, expected = load(tmp_path), read_expected("american_gut_paper_settings.tsv")
    assert run.pairs[NAMES].to_numpy().tolist() == expected[NAMES].to_numpy().tolist()
    np.testing.assert_allclose(run.pairs.log10_p, expected.log10_p, rtol=0, atol=1e-6)
    assert (run.summary["n_samples"], run.summary["n_significant"]) == (512, 782)
    assert nx.read_graphml(tmp_path / "network.graphml").number_of_edges() == 782
    fes(*command, "--set", "correction.method=sidak")
    assert load(tmp_path).pairs.significant.sum() == 186


def test_real_files_of_every_format():
    expected = read_expected("formats.tsv")
    assert len(expected) == 16
    for row in expected.itertuples():
        settings = {"label": row.setting.split("=")[1]} if pd.notna(row.setting) else {}
        frame = read_table(shared(f"data/formats/{row.file}"), **settings).to_frame()
        assert frame.shape == (row.n_samples, row.n_features), row.file
        assert frame.sum().sum() == pytest.approx(row.total, rel=1e-6), row.file
