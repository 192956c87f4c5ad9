"""Values from the authors' R code and from an independent implementation."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, config_for, fes, shared

from fes_pipeline import load, read_table, scan, scan_table, screen
from fes_pipeline.analyses.registry import ANALYSES
from fes_pipeline.pipeline.plan import make_plan
from fes_pipeline.pipeline.progress import Reporter
from fes_pipeline.settings.yaml_file import load_config

NAMES = ["feature_a", "feature_b"]


def read_expected(name):
    return pd.read_csv(shared(f"expected/{name}"), sep="\t", dtype=dict.fromkeys(NAMES, str))


@pytest.mark.parametrize("combine", ["sidak", "bonferroni"])
def test_cases_from_the_authors_code(combine):
    lines = shared("expected/authors_r_code.jsonl").read_text().splitlines()
    assert len(lines) == 43
    for case in map(json.loads, lines):
        expected = case[f"p_{combine}"]
        settings = case["options"] | {"combine": combine}
        if expected is not None:
            frame = pd.DataFrame({"x": case["x"], "y": case["y"]})
            expected = pytest.approx(expected, rel=1e-6, abs=0)
            assert scan(case["x"], case["y"], **settings).pvalue == expected, case["name"]
            assert screen(frame, **settings).p_value[0] == expected, case["name"]


@pytest.mark.filterwarnings("ignore:Depth or composition is likely to be making edges")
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
    run = load(tmp_path)
    expected = read_expected("american_gut_paper_settings.tsv")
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


def test_stacks_of_tables_from_r():
    cases = list(map(json.loads, shared("expected/r_mantelhaen.jsonl").read_text().splitlines()))
    assert len(cases) == 30
    for case in cases:
        result = scan_table(case["tables"], depth=1, mid_p=False, min_window=1, min_margin=1)
        assert result.pvalue == pytest.approx(case["p_exact"], rel=1e-6, abs=0)
        effect = result.windows.filter(like="log_odds_ratio").iloc[0].tolist()
        expected = np.array([case["log_odds_ratio"], *case["interval"]], float)
        assert np.isfinite(effect).all()  # Where R's is infinite, ours has a block of halves added.
        assert effect == pytest.approx(expected, abs=1e-6) or not np.isfinite(expected[0])


@pytest.fixture(scope="module")
def global_gut():
    metadata = pd.read_csv(shared("data/global_gut_metadata.tsv"), sep="\t", index_col=0)
    return read_table(shared("data/global_gut.biom")).to_frame(), metadata


@pytest.mark.filterwarnings(
    "ignore:The run tested 2 features of chloroplast",
    "ignore:The metadata lacks 1 of the samples",
    "ignore:Depth or composition is likely to be making edges",
    "ignore:Unlike all other samples",
    "ignore:.*of the common features follow 'age'",
)
@pytest.mark.parametrize(
    "column", ["country", "country_age", "country_composition", "country_composition_age"]
)
def test_global_gut_in_blocks(column, global_gut, tmp_path):
    expected = read_expected("global_gut_blocked.tsv")
    (frame, _) = global_gut
    named = frame[pd.unique(expected[NAMES].to_numpy().ravel())]
    config = config_for(
        shared("data/global_gut.biom"),
        tmp_path,
        input={"metadata": shared("data/global_gut_metadata.tsv")},
        prepare={"normalize": "none"},
        adjust={
            "groups": "country",
            "gradients": ["age"] * ("age" in column),
            "composition": "composition" in column,
        },
    )
    prepared = make_plan(load_config(config), ANALYSES, Reporter()).study
    pairs = screen(named.loc[prepared.samples], groups=prepared.screen.blocks.numbers())
    found = pairs.set_index(NAMES).log10_p
    looked_up = [found.get((a, b), found.get((b, a), np.nan)) for a, b in expected[NAMES].values]
    np.testing.assert_allclose(looked_up, expected[column], rtol=0, atol=1e-6)


@pytest.mark.filterwarnings("ignore:Left out 1 sample.* a group, gradient or time")
def test_global_gut_trends(global_gut):
    (frame, metadata) = global_gut
    ratios = []
    for row in read_expected("global_gut_trend.tsv").itertuples():
        n_samples = len(frame) if row.samples.startswith("all") else int(row.samples.split("_")[1])
        groups = metadata.country if row.samples.endswith("country") else None
        pair = frame[[row.feature_a, row.feature_b]][:n_samples]
        found = screen(pair, groups=groups, trend=True).iloc[0]
        assert found.spearman == pytest.approx(row.spearman, abs=1e-6)
        ratios.append(10 ** abs(found.log10_p_trend - np.log10(row.p_permutation)))
    assert len(ratios) == 66 and np.quantile(ratios, 0.9) <= 1.3 and max(ratios) <= 2.5
