"""Copies, controls, replicates, cohorts and codes, each in two different studies."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import linked_frame, repeated_study, sequenced_frame, write_table

from fes_pipeline import load, read_table
from fes_pipeline.tables.lineage import split_ranks
from fes_pipeline.tables.matching import match_ids

QUICK = "--preset", "network", "--set", "output.report=false", "--set", "output.network=false"


@pytest.fixture
def study(call, tmp_path):
    """Run on these tables, and return what was printed, in one line, and the summary."""

    def study(frames, metadata=None, *flags, status=0):
        frames = frames if isinstance(frames, list) else [frames]
        paths = [write_table(tmp_path / f"t{k}.tsv", own).name for k, own in enumerate(frames)]
        if metadata is not None:
            metadata.to_csv(tmp_path / "m.tsv", sep="\t", index_label="sample")
            flags = "--metadata", "m.tsv", *flags
        printed = call("run", *paths, *QUICK, "--overwrite", *flags, status=status)
        text = " ".join((printed.err + printed.out).split())
        return text, None if status else load(tmp_path / "results").summary

    return study


def advised(text, start):
    return shlex.split(re.search(f"{start}.*?add `(.*?)`", text)[1])


@pytest.mark.parametrize(
    "names", [["again_0", "again_1", "again_2"], [f"{k}x{k}" for k in "abcdefghijklmnop"]]
)
def test_copies_are_named_with_the_flags_that_leave_them_out(names, study):
    frame = sequenced_frame(len(names), 40, 30)
    both = pd.concat([frame, frame[: len(names)].set_axis(names)])
    text, summary = study(both)
    assert f"{len(names)} samples are exact copies" in text and summary["n_samples"] == len(both)
    text, summary = study(both, None, *advised(text, "exact copies"))
    assert summary["samples"] == list(frame.index) and "exact copies" not in text


@pytest.mark.parametrize("how", ["ids", "metadata", "unlike"])
def test_controls_are_named(how, study):
    frame = sequenced_frame(1, 50, 40).assign(kit_a=0, kit_b=0)
    ids = {
        "ids": ["ExtractionBlank.1", "neg_ctrl2"],
        "metadata": ["x1", "x2"],
        "unlike": ["y", "z"],
    }
    controls = sequenced_frame(1, 50, 40)[:2].set_axis(ids[how]).add(1).assign(kit_a=1, kit_b=2)
    if how == "unlike":
        controls[["kit_a", "kit_b"]] = 10**6
    both = pd.concat([frame, controls])
    kinds = ["control"] * 10 + ["water"] * 40 + ["PCR blank" if how == "metadata" else "water"] * 2
    metadata = pd.DataFrame({"kind": kinds}, both.index)
    flags = advised(study(both, metadata)[0], "(?:Blanks|Unlike)")
    text, summary = study(both, metadata, *flags)
    assert summary["samples"] == list(frame.index) and "--exclude-sample" not in text
    assert "No sample matches 'q*'" in study(both, None, "--exclude-sample", "q*", status=2)[0]


@pytest.mark.parametrize("visit", ["--time", "--group"])
def test_replicates_of_a_visit_can_be_merged_by_both_columns(visit, study):
    frame, metadata = repeated_study(n_subjects=8, n_visits=4)
    twins = np.random.default_rng(0).poisson(frame) + frame * 0
    both, metadata = (
        pd.concat([a, b.add_suffix("b", axis=0)]) for a, b in ((frame, twins), (metadata,) * 2)
    )
    design = "--subject", "who", visit, "day"
    text, summary = study(
        both, metadata, *design, *advised(study(both, metadata, *design)[0], "be replicates")
    )
    assert summary["n_samples"] == 32 and "be replicates" not in text
    assert ("day runs from 3 to 8" in text) == (visit == "--time")


@pytest.mark.parametrize("flag", ["--group", "--compare"])
def test_depth_is_judged_within_a_group_and_a_lost_group_is_named(flag, study):
    frame = sequenced_frame(2, 80, 30)
    frame[20:] *= 100
    metadata = pd.DataFrame({"cohort": ["north"] * 20 + ["south"] * 60}, frame.index)
    assert "20 of the 20 samples whose cohort is 'north'" in study(frame, metadata)[0]
    text, summary = study(frame, metadata, flag, "cohort", "--set", "compare.networks=false")
    assert summary["n_samples"] == 80 and "were dropped" not in text


def test_a_missing_gradient_that_takes_a_group_is_named_and_so_is_an_errors_history(study):
    frame = sequenced_frame(3, 40, 30)
    columns = {"arm": ["a"] * 25 + ["b"] * 15, "age": [*range(27), *[""] * 13]}
    metadata = pd.DataFrame(columns, frame.index)
    assert "13 of the 15 samples whose arm is 'b'" in study(frame, metadata, "--gradient", "age")[0]
    text = study(frame, metadata, "--gradient", "age", "--compare", "arm", status=2)[0]
    assert "`--gradient age --compare arm`" in text and "dropped 13 samples: no age" in text


@pytest.mark.parametrize("n_twice", [0, 3])
def test_cohorts_are_joined_and_adjusted_for(n_twice, study):
    names = {f"OTU_{k}": f"Genus{'abcdef'[k % 6]} species{k}" for k in range(60)}
    first, second = (linked_frame(seed).rename(columns=names) for seed in (0, 1))
    second.index = [*first.index[:n_twice], *(f"b{k}" for k in range(n_twice, 40))]
    text, summary = study([first, second.iloc[:, :2:-1]])
    assert (summary["n_samples"], summary["n_features"]) == (80, 60) and "tables" not in summary
    assert summary["settings"]["adjust"]["groups"] == ["table"] and summary["n_direct"] <= 11
    assert ("Each copy is kept" in text) == bool(n_twice)
    assert "DNA and RNA" in study([first, first * 2])[0]


@pytest.mark.parametrize("ending", ["", "_S{}_L001"])
def test_tables_are_matched_through_the_metadata(ending, study):
    frame = sequenced_frame(4, 40, 30)
    tubes = [f"LC{k}" for k in np.random.default_rng(0).permutation(40)]
    compound = pd.DataFrame({"c1": frame.OTU_0 / frame.sum(axis=1), "c2": np.linspace(0, 1, 40)})
    compound.index = [tube + ending.format(k) for k, tube in enumerate(tubes)]
    text, summary = study(
        [frame, compound.sort_index()], pd.DataFrame({"tube": tubes}, frame.index)
    )
    assert summary["n_samples"] == 40 and "through 'tube'" in text
    assert [summary["strongest"][0][end] for end in ("feature_a", "feature_b")] == ["OTU_0", "c1"]


def test_illuminas_endings_are_overlooked_where_ids_stay_apart():
    assert match_ids(["a", "b"], ["b_S390", "a_S7_L001_R1_001"]).ours["b_S390"] == "b"
    assert match_ids(["a_S1", "b_S2"], ["a_S49", "b_S50"]).ours == {
        "a_S49": "a_S1",
        "b_S50": "b_S2",
    }
    assert not match_ids(["soil", "b"], ["soil_S1", "soil_S2"]).ours


@pytest.mark.parametrize("differing", ["diagnosis", "age", "replicate"])
def test_relatives_are_never_advised_to_be_summed(differing, study):
    frame = repeated_study(n_subjects=30, n_visits=3, memory=0, spread=2)[0]
    values = np.tile([31, 5, 64], 30) if differing == "age" else ["CD", "well", "well"] * 30
    metadata = pd.DataFrame(
        {"family": [f"F{k // 3}" for k in range(90)], differing: values}, frame.index
    )
    metadata[differing] = metadata.groupby("family")[differing].transform(
        np.random.default_rng(0).permutation
    )
    assert ("merge_samples" in study(frame, metadata)[0]) == (differing == "replicate")


@pytest.mark.parametrize(("code", "where"), [(-9, "metadata"), (9999, "metadata"), (-999, "table")])
def test_codes_are_warned_of_and_can_be_named(code, where, study):
    frame, rng = sequenced_frame(5, 60, 30), np.random.default_rng(0)
    numbers = pd.DataFrame(rng.uniform(4, 9, (60, 2)).round(2), frame.index, ["pH", "zinc"])
    numbers[:25] = code
    given = (frame, numbers, "--variable", "pH", "--variable", "zinc")
    given = given if where == "metadata" else ([frame, numbers], None)
    text, summary = study(*given)
    assert summary["families"][-1]["n_significant"] == 1
    text, summary = study(*given, *advised(text, "looks like a code"))
    assert summary["families"][-1]["n_significant"] == 0 and "looks like a code" not in text


@pytest.mark.parametrize("odd", ["9999-12-31", "2021", "today", "1e999", "²", "-", "31/02/2021"])
def test_an_odd_cell_neither_stops_a_run_nor_changes_the_advice(odd, study):
    frame, metadata = repeated_study(n_subjects=1, n_visits=60, memory=0.9)
    dates = (pd.Timestamp("2021-01-13") + pd.to_timedelta(metadata.day, "D")).dt.strftime(
        "%d/%m/%Y"
    )
    columns = {"taken": dates, "day": metadata.day.astype(str), "dose": metadata.day % 5 * 1.5}
    metadata = pd.DataFrame(columns).astype(str)
    metadata.iloc[0] = odd
    text = study(frame, metadata)[0]
    assert "--time" in text and "merge_samples" not in text and "--subject" not in text


@pytest.mark.parametrize(
    "remark", ["Actinobacteria (phylum);Actinobacteria", "Actinobacteria;Actinobacteria [class]"]
)
def test_a_remark_on_one_name_leaves_the_other_ranks(remark):
    ranks = split_ranks(f"Bacteria;{remark};Micrococcales;Micrococcaceae;Rothia")
    assert (ranks["genus"], ranks["class"], len(ranks)) == ("Rothia", "Actinobacteria", 6)


@pytest.mark.parametrize(("whole", "name"), [(1, "unmapped"), (100, "Rothia sp.")])
def test_blank_shares_are_zeros_beside_a_row_of_written_zeros(whole, name, tmp_path):
    counts = sequenced_frame(6, 20, 25) // 150
    shares = (whole * counts.div(counts.sum(axis=1), axis=0)).replace(0, np.nan).assign(**{name: 0})
    table = read_table(write_table(tmp_path / "shares.tsv", shares))
    assert table.n_missing == 0 and shares.isna().sum().sum() > 50


@pytest.mark.parametrize("flags", [["core"], ["cultured", "spores"]])
def test_columns_of_yes_and_no_are_doubted(flags, study):
    frame = sequenced_frame(7, 30, 30)
    marks = pd.DataFrame(
        np.eye(30, dtype=int)[: len(flags)] + (np.arange(30) > 20), flags, frame.columns
    )
    assert f"{flags[-1]!r}, which hold only ones and zeros" in study(pd.concat([frame, marks]))[0]


@pytest.mark.parametrize(
    "kingdoms", [("Eukaryota;Alveolata", "Eukaryota;Fungi"), ("Bacteria", "Fungi")]
)
def test_kingdoms_that_were_rarefied_together_are_one_table(kingdoms, call, tmp_path):
    rng = np.random.default_rng(0)
    amounts = np.exp(rng.normal(size=(50, 30)) + np.outer(rng.normal(size=50), np.arange(30) >= 20))
    counts = pd.DataFrame(rng.multinomial(9000, amounts / amounts.sum(axis=1, keepdims=True)).T)
    counts = counts.add_prefix("s").add_prefix("ASV", axis=0)
    counts["taxonomy"] = [f"{kingdoms[k >= 20]};P{k};C;O;F;G{k}" for k in range(30)]
    counts.to_csv(tmp_path / "t.tsv", sep="\t", index_label="id")
    call("run", "t.tsv", *QUICK)
    assert "tables" not in load(tmp_path / "results").summary
