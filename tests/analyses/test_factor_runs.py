"""Factors in whole runs: their files and words, and with the other options."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import (
    assert_same_rows,
    config_for,
    found_pairs,
    linked_frame,
    planted,
    sequenced_frame,
    with_hidden_cause,
    write_metadata,
    write_table,
)

from fes_pipeline import InputError, load, run, screen


def preset(frame, folder, metadata=None, **sections):
    config = config_for(frame, folder, **sections) | {"preset": "network"}
    config["input"] |= {"metadata": metadata, "orientation": "samples_as_rows"}
    return run(config)


def test_a_batch_is_a_finding_and_the_advice_can_be_followed(call, tmp_path):
    is_late = np.arange(150) >= 100
    frame = with_hidden_cause(cause=is_late * 4.0)[0].rename(columns={"OTU_10": "=1+1"})
    write_table(tmp_path / "otus.tsv", frame)
    write_metadata(tmp_path / "m.tsv", plate=np.where(is_late, "<b>", "a"), age=np.arange(150) % 7)
    command = "run", "otus.tsv", "--preset", "network", "--metadata", "m.tsv", "-v"
    printed = call(*command).out
    assert "splits the samples in two" in printed and "add `--factors auto`" in printed
    result = load(tmp_path / "results")
    (factor,) = result.factors.itertuples()
    assert (factor.follows, factor.removed) == ("plate", False) and 28 <= factor.n_following <= 34
    assert set(result.summary["factors"][0]["apart"]["samples"]) == set(frame.index[is_late])
    ends = [
        {int(name[4:] or 10) % 2 for name in end.split(", ")}
        for end in (factor.highest, factor.lowest)
    ]
    assert ends in ([{0}, {1}], [{1}, {0}])
    scores = pd.read_csv(result.path / "factor_scores.tsv", sep="\t")
    pd.testing.assert_frame_equal(scores, result.factor_scores)
    assert abs(np.corrcoef(scores.factor_1, is_late)[0, 1]) > 0.85
    assert "<b>)" not in (result.path / "report.html").read_text()
    call("plot", "results", "--kind", "factors", "-o", "factors.svg")
    assert "Factor 1" in (tmp_path / "factors.svg").read_text()
    call("network", "results", "--format", "xlsx")
    sheets = openpyxl.load_workbook(result.path / "network.xlsx").sheetnames
    assert (sheets[0], sheets[-4:-2]) == ("edges", ["factors", "factor_scores"])

    printed = call(*command, "--factors", "auto", "-o", "without").out
    assert "for composition and 1 factor" in printed and "Not adjusted" not in printed
    assert len(load(tmp_path / "without").edges) <= 11
    assert "adjust.factors was 0" in call(*command, "--factors", "1", status=2).err


def test_a_factor_that_rests_on_a_few_samples_names_them(tmp_path):
    frame = sequenced_frame(1, 40, 100)
    frame.iloc[:, :40] //= 10
    frame.iloc[[3, 7], :40] += 2000
    with (
        pytest.warns(UserWarning, match="With only 36 samples"),
        pytest.warns(UserWarning, match="Depth or composition is likely to be making edges"),
    ):
        result = preset(frame, tmp_path, adjust={"composition": False, "factors": 1})
    assert result.factors.note[0].startswith("rests on 2 samples")
    assert set(result.summary["factors"][0]["apart"]["samples"]) == {"s3", "s7"}


@pytest.mark.filterwarnings("ignore:With only (36|40) samples")
def test_runs_without_factors_say_so(tmp_path):
    result = preset(linked_frame(), tmp_path / "none")
    assert result.factors.empty and list(result.factor_scores) == ["sample"]
    plain = run(config_for(linked_frame(), tmp_path / "plain"))
    assert plain.factors is None and plain.factor_scores is None
    for finished, message in ((result, "found no factor"), (plain, "sought no factors")):
        with pytest.raises(InputError, match=message):
            finished.plot(kind="factors")


@pytest.mark.parametrize("factors", [0, "auto"])
def test_a_run_in_many_pieces_equals_screen(factors, tmp_path, small_pieces):
    frame = with_hidden_cause(1)[0]
    expected = screen(frame, scores="adjusted", direct=True, factors=factors)
    assert_same_rows(preset(frame, tmp_path, adjust={"factors": factors}).pairs, expected)


@pytest.mark.parametrize("factors", ["auto", 3])
def test_a_variable_keeps_its_followers(factors, tmp_path):
    frame, cause = with_hidden_cause(2)
    metadata = pd.DataFrame({"pH": cause}, frame.index)
    sections = {"input": {"variables": ["pH"]}, "adjust": {"factors": factors}}
    result = preset(frame, tmp_path, metadata, **sections)
    assert {(f"OTU_{k}", "pH") for k in range(10, 40)} <= found_pairs(result.pairs)
    assert len(result.factors) == (3 if factors == 3 else 0)


@pytest.mark.parametrize("seed", [4, 5])
def test_taking_factors_out_leaves_the_correlations_of_a_variable(seed, tmp_path):
    frame, cause = with_hidden_cause(seed)
    # As alike as chance often makes them.
    values = 0.15 * cause + np.random.default_rng(seed).normal(size=len(frame))
    metadata, given = pd.DataFrame({"pH": values}, frame.index), {"variables": ["pH"]}
    left_in, taken_out = (
        preset(frame, tmp_path / str(n), metadata, input=given, adjust={"factors": n})
        .pairs.query("feature_b == 'pH'")
        .set_index("feature_a")
        for n in (0, 1)
    )
    assert len(left_in) > 40
    assert (left_in.spearman - taken_out.spearman).abs().max() < 0.005


def test_each_table_has_its_own_factors_also_where_it_lacks_samples(tmp_path):
    frame, rng = with_hidden_cause(3)[0], np.random.default_rng(0)
    levels = np.exp(rng.normal(size=(110, 40)) + 1.2 * rng.normal(size=(110, 1))) - 0.1
    compounds = pd.DataFrame(levels, frame.index[:110]).add_prefix("compound_")
    sections = {"input": {"more_tables": [compounds]}, "adjust": {"factors": "auto"}}
    result = preset(frame, tmp_path, **sections)
    assert sorted(factor["table"] for factor in result.summary["factors"]) == [0, 1]
    assert sorted(result.factor_scores.isna().sum()) == [0, 0, 40]
    assert len(found_pairs(result.pairs) - planted()) <= 4


@pytest.mark.parametrize("factors", [0, "auto"])
def test_a_cause_of_one_group_is_a_factor_of_the_comparison(factors, tmp_path):
    is_b = np.arange(240) % 2
    frame = with_hidden_cause(4, 240, cause=np.random.default_rng(0).normal(size=240) * is_b)[0]
    metadata = pd.DataFrame({"status": is_b}, frame.index)
    sections = {"compare": {"column": "status", "permutations": 0}, "adjust": {"factors": factors}}
    result = preset(frame, tmp_path, metadata, **sections)
    n_different, edges = result.differences.significant.sum(), result.group_edges
    assert n_different <= 3 if factors else n_different > 100
    assert edges.probability[edges.group == "1"].sum() < 14


def test_a_small_study_is_offered_a_wider_net(call, tmp_path):
    write_table(tmp_path / "otus.tsv", linked_frame(slope=0.9))
    command = "run", "otus.tsv", "--preset", "network"
    assert "`--alpha 0.2`" in call(*command).out
    assert "--alpha" not in call(*command, "--alpha", "0.2", "-o", "wider").out
    strict, wide = (
        json.loads((tmp_path / k / "run.json").read_text()) for k in ("results", "wider")
    )
    assert wide["n_direct"] > strict["n_direct"]


@pytest.mark.parametrize("seed", [0, 1])
def test_a_keystone_is_named_since_it_may_only_stand_for_a_cause(seed, call, tmp_path):
    latent = np.random.default_rng([seed, 9]).normal(size=(200, 80))
    latent[:, 1:30] += latent[:, :1] * np.resize([0.9, -0.9], 29)
    write_table(tmp_path / "otus.tsv", sequenced_frame(seed, latent=latent))
    printed = " ".join(call("run", "otus.tsv", "--preset=network", "--factors=auto").out.split())
    said = "Many features closely follow OTU_0"
    assert said in printed and said in (tmp_path / "results/report.html").read_text()
    assert load(tmp_path / "results").factors.empty
