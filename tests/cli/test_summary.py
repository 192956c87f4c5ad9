"""The short summary, the whole one, and the table of several runs."""

import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, repeated_study, shared, with_hidden_cause, write_table

from fes_pipeline import load
from fes_pipeline.cli.summaries import print_summary

NETWORK = "--preset", "network"


def assert_short(printed):
    lines = printed.out.splitlines()
    assert len(lines) <= 20
    assert max(map(len, lines)) <= 100
    labels = [line[:13].strip() for line in lines]
    assert {"Tested", "Network", "Next"} <= set(labels)


def test_it_stays_short_with_every_option_and_long_names(call, tmp_path):
    frame, metadata = repeated_study(0, 24, 6)
    long = "of_a_very_long_and_tedious_name_" * 3
    frame = frame.add_suffix(f"_{long}")
    metadata[f"diet_{long}"] = np.repeat([f"{long}{k}" for k in range(3)], 48)
    metadata[f"pH_{long}"] = np.log1p(frame.iloc[:, 0])
    metadata.to_csv(tmp_path / "m.tsv", sep="\t", index_label="id")
    parts = frame.iloc[:, :30], frame.iloc[:, 30:]
    tables = [write_table(tmp_path / f"{long}{k}.tsv", part) for k, part in enumerate(parts)]
    design = "--subject", "who", "--time", "day", "--lags", 1, "--variable", f"pH_{long}"
    comparison = "--compare", f"diet_{long}", "--set", "compare.permutations=9"
    printed = call(
        "run", *tables, *NETWORK, "--metadata", "m.tsv", *design, *comparison, "-o", long
    )
    assert_short(printed)
    assert re.search(r"^Compared .*\n(.*\n)*Lags .*delay of 1 day", printed.out, re.MULTILINE)


def test_the_whole_summary_is_the_same_during_a_run_and_after(call, tmp_path):
    table = write_table(tmp_path / "otus.tsv", with_hidden_cause()[0])
    short = call("run", table, *NETWORK)
    assert_short(short)
    edges = load("results").edges
    assert f"{len(edges)} edges, from" in short.out
    assert f"{(edges.kind == 'likely direct').sum()} are likely direct" in short.out
    assert "--factors auto" in short.out and "Factors" not in short.out
    whole = call("run", table, *NETWORK, "--verbose").out
    assert "Factors" in whole and whole == call("summary", "results").out


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "tests/stored").iterdir()))
def test_every_format_has_a_summary(name, call, capsys, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored" / name, tmp_path / "run")
    assert f"Significant  {load(folder).summary['n_significant']:,} " in call("summary", folder).out
    print_summary(load(folder).summary, folder, is_whole=False)
    assert_short(capsys.readouterr())


def test_several_runs_give_a_table(call, tmp_path):
    table = write_table(tmp_path / "otus.tsv", with_hidden_cause()[0])
    call("run", table, *NETWORK, "-o", "=preset")
    call("run", table, "-o", "plain")
    printed = call("summary", "=preset", "plain").out
    rows = pd.read_csv(io.StringIO(printed), sep="\t")
    assert rows.folder.tolist() == ["'=preset", "plain"]
    assert rows.n_edges.tolist() == [len(load(name).edges) for name in ("=preset", "plain")]
    assert rows.n_likely_direct.notna().tolist() == [True, False]
    call("summary", "=preset", "plain", "-o", "runs.tsv")
    assert (tmp_path / "runs.tsv").read_text() == printed
    assert "exists" in call("summary", "plain", "-o", "runs.tsv", status=2).err


@pytest.fixture
def colorectal():
    table, metadata = (
        shared(f"data/studies/colorectal{end}") for end in (".tsv.gz", "_metadata.tsv")
    )
    return table, *NETWORK, "--metadata", metadata


def test_the_readme_has_the_summary_of_the_colorectal_study(colorectal, call):
    printed = call(
        "run", *colorectal, "--group", "studyID", "--group", "study_condition", "-o", "crc"
    )
    assert_short(printed)
    assert printed.out in (ROOT / "README.md").read_text()
    assert not load("crc").nodes.display_name.str.contains("_").any()


def test_advice_names_the_cohorts_that_keep_most_samples(colorectal, call):
    warned = call("inspect", *colorectal).err
    assert "`--group studyID`" in warned and "--group country" not in warned
    assert all(
        "--compare or --variable" in line for line in warned.splitlines() if "--group" in line
    )
