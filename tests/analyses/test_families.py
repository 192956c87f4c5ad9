"""An error rate for each family of pairs, and the answers across tables."""

import importlib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT, assert_same_rows, config_for, linked_frame, sequenced_frame
from scipy.stats import false_discovery_control

from fes_pipeline import InputError, run
from fes_pipeline.analyses.registry import ANALYSES
from fes_pipeline.pipeline.analysis import list_sections
from fes_pipeline.render import workbook
from fes_pipeline.render.preparation import describe_outcome


def study(n_links=0, n_samples=100):
    """Compounds in tight pathways, of which the first few follow a taxon each."""
    rng, taxa = np.random.default_rng(n_samples), sequenced_frame(5, n_samples, 30)
    logs = rng.normal(size=(n_samples, 36))
    logs[:, 6:] += np.repeat(1.5 * rng.normal(size=(n_samples, 3)), 10, axis=1)
    shares = np.log(taxa + 1).sub(np.log(taxa.sum(axis=1)), axis=0)
    logs[:, :n_links] += 1.2 * shares.to_numpy()[:, :n_links]
    compounds = pd.DataFrame(np.exp(logs), taxa.index).add_prefix("c")
    return taxa, compounds.rename(columns={"c0": "=c0"})


def joined(folder, taxa, compounds, given=(), **sections):
    more = [{"table": compounds, "name": "compounds", "kind": "measurements"}]
    given = {"more_tables": more, "orientation": "samples_as_rows", **dict(given)}
    return run(config_for(taxa, folder, input=given, **sections) | {"preset": "network"})


def families_of(result):
    table = result.features.set_index("feature").table
    return [table[result.pairs[end]].to_numpy() for end in ("feature_a", "feature_b")]


@pytest.mark.parametrize("method", ["bh", "by"])
def test_each_family_is_corrected_on_its_own(method, tmp_path, small_pieces):
    taxa, compounds = study(3)
    given = {"metadata": pd.DataFrame({"pH": np.arange(100.0)}, taxa.index), "variables": ["pH"]}
    result = joined(tmp_path / "all", taxa, compounds, given, correction={"method": method})
    by_family = result.pairs.groupby(families_of(result))
    expected = by_family.p_value.transform(false_discovery_control, method=method)
    np.testing.assert_allclose(result.pairs.p_adjusted, expected, rtol=1e-12)
    counts = [
        [family["n_tested"], family["n_significant"]] for family in result.summary["families"]
    ]
    assert counts == [*by_family.significant.agg(["size", "sum"]).to_numpy().tolist(), [0, 0]]
    sections = {"correction": {"method": method}, "output": {"keep": "significant"}}
    kept = joined(tmp_path / "some", taxa, compounds, given, **sections)
    assert_same_rows(kept.pairs, result.pairs.query("significant").reset_index(drop=True))


def test_a_family_wise_rate_keeps_all_together_and_reuses_the_scan(tmp_path, small_pieces):
    joined(tmp_path, *study(3))
    result = joined(tmp_path, *study(3), correction={"method": "holm"})
    ordered = result.pairs.sort_values("log10_p")
    expected = np.maximum.accumulate(ordered.p_value * np.arange(len(ordered), 0, -1)).clip(upper=1)
    np.testing.assert_allclose(ordered.p_adjusted, expected, rtol=1e-12)
    assert result.summary["n_tiles_scanned"] == 0 and not result.summary["by_family"]


def test_links_among_compounds_make_none_across_and_the_hint_counts_shared_samples(tmp_path):
    taxa, compounds = study(n_samples=160)
    result = joined(tmp_path, taxa, compounds[:70])
    assert result.summary["n_significant"] > 100 and result.across.empty
    assert "with compounds: 0 of 1,080; in 70 samples" in str(
        describe_outcome(result.summary, list_sections(ANALYSES))
    )
    with pytest.raises(InputError, match="No pair across"):
        result.plot(kind="heatmap")


def test_across_lists_every_significant_pair_with_its_interval(tmp_path, call, monkeypatch):
    result = joined(tmp_path / "out", *study(6), output={"network": True})
    a, b = families_of(result)
    written = pd.read_csv(result.path / "across.tsv", sep="\t")
    assert len(written) == result.pairs.significant[a != b].sum() >= 6
    assert (
        list(written)
        == [*list(result.edges)[:-2], "direct", "explained_by", "kind"]
        == list(result.across)
    )
    assert "'=c0" in set(written.target_name) and (written.n_samples == 100).all()
    assert (
        written.spearman_low < written.spearman
    ).all() and written.log10_p.is_monotonic_increasing
    row = written.iloc[0]
    width = 2 * 1.96 * np.sqrt((1 + row.spearman**2 / 2) / 96)
    assert np.arctanh(row.spearman_high) - np.arctanh(row.spearman_low) == pytest.approx(
        width, 0.01
    )
    call("plot", "out", "--kind", "heatmap", "-o", "map.svg")
    assert ">=c0<" in (tmp_path / "map.svg").read_text()
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    call("network", "out", "--format", "xlsx")
    book = openpyxl.load_workbook(result.path / "network.xlsx")
    notes = [row[1] for row in book["settings"].values if row[0] == "note"]
    assert book["across"].max_row == 5 and any("The sheet across has 4 of" in k for k in notes)


def test_a_diagnosis_has_a_node_for_each_label_and_no_links_among_them(tmp_path):
    latent, label = np.random.default_rng(0).normal(size=(180, 30)), np.arange(180) % 3
    latent[:, 0] += 2 * (label == 1)
    frame = sequenced_frame(latent=latent)
    columns = {"dx": np.array(["CD", "UC", "well"])[label], "arm": np.arange(180) % 2}
    given = {"metadata": pd.DataFrame(columns, frame.index), "variables": ["dx"]}
    compare = {"column": "arm", "permutations": 9}
    config = config_for(frame, tmp_path, input=given, compare=compare, output={"network": True})
    result = run(config | {"preset": "network"})
    assert not result.pairs.feature_a.str.startswith("dx").any()
    assert not result.differences.feature_a.str.startswith("dx").any()
    strongest = result.across.iloc[0]
    assert (strongest.source, strongest.target, strongest.direct) == ("OTU_0", "dx: UC", True)
    assert "a lone link would have to fall" in str(
        describe_outcome(result.summary, list_sections(ANALYSES))
    )


def test_a_design_that_takes_a_variable_away_says_so(tmp_path):
    rng, site = np.random.default_rng(0), np.arange(120) % 4
    frame = sequenced_frame(
        latent=rng.normal(size=(120, 40)) + 1.5 * rng.normal(size=(4, 40))[site]
    )
    columns = {"site": [f"s{k}" for k in site], "pH": site + 0.3 * rng.normal(size=120)}
    given = {"metadata": pd.DataFrame(columns, frame.index), "variables": ["pH"]}
    with pytest.warns(UserWarning, match="--group site`, though that takes") as caught:
        advised = run(config_for(frame, tmp_path / "a", input=given) | {"preset": "network"})
    assert advised.summary["warnings"] == [str(warning.message) for warning in caught]
    with pytest.warns(UserWarning, match="of the variance of 'pH'"):
        run(config_for(frame, tmp_path / "b", input=given, adjust={"groups": ["site"]}))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("design", ["missing", "visits"])
def test_groups_that_hold_unequal_information_are_evened_out(design, seed, tmp_path):
    frame = linked_frame(seed, 160, 60, 25, slope=0.9)
    columns = {"arm": np.arange(160) // 80, "who": np.repeat(np.arange(56), [5] * 16 + [2] * 40)}
    given = {"metadata": pd.DataFrame(columns, frame.index)}
    if design == "missing":
        frame, given["more_tables"] = frame.iloc[:, 40:], [frame.iloc[55:, :40]]
    adjust = {"subject": "who"} if design == "visits" else {}
    compare = {"column": "arm", "permutations": 19}
    config = config_for(frame, tmp_path, input=given, adjust=adjust, compare=compare)
    result = run(config | {"preset": "network"})
    edges = result.topology_tests.set_index("measure").loc["edges"]
    assert edges.p_value > 0.05 and abs(edges.value_1 - edges.value_2) <= 7
    assert result.summary["comparison"]["networks"]["tests"]["n_each"] == (40 if adjust else 80)


def test_options_that_meet_make_few_false_claims(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    crossed = importlib.import_module("crossed")
    options = crossed.OPTIONS
    cases = [
        (option, options[(k + step) % len(options)])
        for k, option in enumerate(options)
        for step in (1, 4)
    ]
    rows = pd.DataFrame(row for case in cases for row in crossed.count_claims(case, seed=0))
    assert rows.kind.nunique() >= 5 and not crossed.judge(rows, "kind").too_many.any()
    assert crossed.judge(rows.assign(claims=1), "kind").too_many.any()
