"""The command, as users call it."""

import json
import os
import re

import pandas as pd
import pytest
import yaml
from helpers import fes, related_frame, write_table

from fes_pipeline import load
from fes_pipeline.cli import demo


def test_a_healthy_run_prints_progress_and_a_summary_only(table, tmp_path):
    short = fes("run", table, cwd=tmp_path)
    assert all(line.startswith("Compiling") for line in short.stderr.splitlines())
    assert "the significant ones of 780 pairs" in short.stdout
    done = fes("run", table, "--verbose", "--overwrite", cwd=tmp_path)
    assert re.search(r"Scanning: 100% of 780 pairs, [\d,]+ pairs/s, 0 s left", done.stderr)
    assert all(
        re.match("Compiling|Scanning|Correcting|Writing", line) for line in done.stderr.splitlines()
    )
    for expected in (
        "40 features × 120 samples",
        "780 tested, 0 untested",
        "Strongest",
        "results: ",
    ):
        assert expected in done.stdout
    quiet = fes("run", table, "--quiet", "--overwrite", cwd=tmp_path)
    assert quiet.stdout + quiet.stderr == ""


def test_the_demo_recovers_and_names_its_planted_links(call, tmp_path):
    assert "Recovered    30 of 30" in call("demo").out
    planted, edges = (
        pd.read_csv(tmp_path / "fes-demo" / name, sep="\t") for name in ("planted.tsv", "edges.tsv")
    )
    both = planted.merge(edges, left_on=["feature_a", "feature_b"], right_on=["source", "target"])
    assert len(both) == 30 and (both.pattern_x == both.pattern_y).mean() >= 0.9
    assert "Reusing" in call("run", "fes-demo/demo.yaml").err
    (tmp_path / "fes-demo/demo.yaml").write_text("mine")
    assert "--overwrite" in call("demo", status=2).err


def test_the_demo_has_humps_and_dips_but_keeps_an_earlier_releases_table(call, tmp_path):
    table, planted = demo.simulate()
    counts = table.drop(columns="taxonomy")
    ranks = (counts / counts.sum()).rank(axis=1, pct=True)
    curves = planted.query("pattern == 'non-monotone'")
    bends = [
        ((ranks.loc[a] - 0.5) ** 2).corr(ranks.loc[b])
        for a, b in zip(curves.feature_a, curves.feature_b, strict=True)
    ]
    assert sorted(round(bend) for bend in bends) == [-1] * 5 + [1] * 5

    (tmp_path / "fes-demo").mkdir()
    earlier = demo.simulate(has_humps=False)[0].to_csv(sep="\t", index_label="#OTU ID")
    (tmp_path / "fes-demo/demo_table.tsv").write_text(earlier)
    assert "Recovered    30 of 30" in call("demo").out
    assert (tmp_path / "fes-demo/demo_table.tsv").read_text() == earlier


def test_init_gives_a_config_that_runs(call, table, tmp_path):
    (tmp_path / "run.yaml").write_text(call("init", table.name).out)
    call("run", "run.yaml", "--workers", 1, "--set", "correction.alpha=1e-3")
    settings = load(tmp_path / "results").summary["settings"]
    assert (settings["correction"]["alpha"], settings["scan"]["depth"]) == (0.001, 3)


def test_a_short_config_has_only_what_was_given(call):
    flags = "--preset", "network", "--group", "no", "--collapse", "genus", "--group", "a: b"
    assert yaml.safe_load(call("init", "007", "--short", *flags).out) == {
        "preset": "network",
        "input": {"table": "007"},
        "prepare": {"collapse": "genus"},
        "adjust": {"groups": ["no", "a: b"]},
    }
    assert call("init", "t.tsv", "--short").out == "input:\n  table: t.tsv\n"


def test_an_update_replaces_only_a_run_that_cannot_be_resumed(call, table, tmp_path):
    def list_pair_files():
        return {file: file.stat().st_mtime_ns for file in tmp_path.glob("results/pairs.parquet/*")}

    call("run", table)
    (tmp_path / "results/notes.txt").write_text("mine")
    first = list_pair_files()
    call("run", table, "--update", "--set", "output.title=Gut")
    assert first and list_pair_files() == first
    call("run", table, "--update", "--metadata", "missing.tsv", status=2)
    assert list_pair_files() == first
    call("run", table, "--update", "--set", "scan.depth=2")
    assert load(tmp_path / "results").summary["settings"]["scan"]["depth"] == 2
    assert (tmp_path / "results/notes.txt").read_text() == "mine"


def test_a_dry_run_estimates_and_writes_nothing(call, table, tmp_path):
    printed = call("run", table, "--dry-run").out
    assert re.search(r"Pairs +780.*\nTime +about \d+ s.*\nDisk ", printed)
    assert list(tmp_path.iterdir()) == [table]


def test_inspect(call, table):
    found = json.loads(call("inspect", table, "--json").out)
    expected = {
        "format": "delimited",
        "orientation": "features_as_rows",
        "n_features": 40,
        "n_samples": 120,
        "n_missing": 0,
    }
    assert found.items() >= expected.items() and found["run"]["n_pairs"] == 780
    assert found["total"] == pytest.approx(related_frame().sum().sum())
    assert "would stop" in call("inspect", table, "--set", "scan.min_window=500").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.tsv"], "absent.tsv does not exist"),
        (["run", "absent.yaml"], "Cannot read the config"),
        (["run", "."], "Is a directory"),
        (["run", "otus.tsv", "--set", "scan.dept=3"], "Did you mean scan.depth"),
        (["run", "otus.tsv", "--set", "depth"], "key=value"),
        (["run", "otus.tsv", "--workers", "0"], "cluster.workers"),
        (["run", "otus.tsv", "-o", "otus.tsv"], "Cannot write to"),
        (["run", "otus.tsv", "--set", "prepare.normalize=rarefy"], "Give raw counts"),
        (["run", "otus.tsv", "--set", "cluster.kind=scheduler"], "needs cluster.address"),
        (["network", "."], "has no run.json"),
    ],
)
def test_bad_input_exits_2_before_anything_is_written(call, table, tmp_path, arguments, message):
    error = call(*arguments, status=2).err
    assert message in error and "Traceback" not in error
    assert list(tmp_path.iterdir()) == [table]


def test_tracebacks_need_debug():
    assert "Traceback" in fes("run", "absent.tsv", "--debug", status=2).stderr


def test_names_cannot_steer_the_terminal(call, tmp_path):
    printed = call("run", write_table(tmp_path / "t.tsv", related_frame().add_suffix("\x1b[2J")))
    assert "\x1b" not in printed.out + printed.err and r"\x1b[2J" in printed.out


def test_help_imports_nothing_slow():
    imported = fes("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imported and not re.search(r"numpy|pandas|numba|dask|pydantic", imported)


def test_a_guessed_code_page_is_reported_for_every_file(call, table, tmp_path):
    (tmp_path / "run.yaml").write_text("input: {table: otus.tsv, metadata: é.csv}", "cp1252")
    (tmp_path / "é.csv").write_text("SampleID,site\ns1,côlon", "cp1252")
    printed = call("inspect", "run.yaml").err
    assert "run.yaml is not valid UTF-8" in printed and "é.csv is not valid UTF-8" in printed
