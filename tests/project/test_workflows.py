"""The scripts in workflows/ and the examples in configs/, also under a real Slurm."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ROOT,
    assert_same_rows,
    related_frame,
    repeated_study,
    shared,
    write_metadata,
    write_table,
)

from fes_pipeline import load, screen


def test_under_real_slurm(large, tmp_path, environment):
    with_slurm = shared("tools/with-slurm")
    if os.geteuid() != 0 or not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "ip"))):
        pytest.skip("a private Slurm needs root, and Debian's Slurm packages and iproute2")
    if subprocess.run(["unshare", "--net", "--uts", "true"]).returncode:
        pytest.skip("this machine does not allow a private network namespace")
    table, expected = large
    shutil.copy(table, tmp_path / "otus.tsv")
    command = [with_slurm, sys.executable, ROOT / "tests/project/slurm_scenarios.py", tmp_path]
    subprocess.run(
        command, env=environment | {"PYTHONPATH": str(ROOT / "tests")}, check=True, timeout=500
    )
    assert_same_rows(load(tmp_path / "one node").pairs, expected)
    for name in ("cancelled job", "many_nodes"):
        assert_same_rows(
            load(tmp_path / name).pairs, expected[expected.significant].reset_index(drop=True)
        )
        assert not (tmp_path / name / "fes-store/tls").exists()


@pytest.fixture
def snakemake(tmp_path, environment):
    """Run the Snakefile, and return the names of the runs that it started, or else its error."""
    pytest.importorskip("snakemake")

    def list_logs():
        return {log.stem: log.stat().st_mtime_ns for log in tmp_path.glob("results/*.log")}

    def snakemake(*config, status=0):
        before = list_logs()
        command = ["snakemake", "--snakefile", ROOT / "workflows/Snakefile", "--cores", "2"]
        done = subprocess.run(
            [*command, "--config", *config],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stderr
        if status:
            return done.stdout + done.stderr
        return {name for name, written in list_logs().items() if written != before.get(name)}

    return snakemake


def test_the_snakefile_runs_a_folder_of_tables(snakemake, tmp_path):
    (tmp_path / "2024").mkdir()
    frames = {"gut $1.tsv": related_frame(seed=1), "skin.tsv": related_frame(seed=2)}
    for name, frame in frames.items():
        write_table(tmp_path / "2024" / name, frame)
    (tmp_path / "settings.yaml").write_text("scan: {depth: 2}")
    assert snakemake("settings=settings.yaml", "tables=2024") == set(frames)
    for name, frame in frames.items():
        assert_same_rows(load(tmp_path / "results" / name).pairs, screen(frame, depth=2))


def test_the_snakefile_redoes_only_the_runs_that_an_edit_affects(snakemake, tmp_path):
    data, results = tmp_path / "my data", tmp_path / "results"
    data.mkdir()
    names = ["gut", "skin", "soil"]
    for seed, name in enumerate(names):
        frame, visits = repeated_study(seed, n_subjects=10 + seed, n_taxa=30)
        write_table(data / f"{name}.tsv", frame)
        write_metadata(
            data / f"{name}.meta", **{f"{name}_host": visits.who.tolist()}, day=visits.day.tolist()
        )
    sheet = pd.DataFrame(
        {
            "input.table": [f"{name}.tsv" for name in names],
            "input.metadata": [f"{name}.meta" for name in names],
            "adjust.subject": [f"{name}_host" for name in names],
            "adjust.time": "",
            "scan.depth": ["", "", "3"],
        },
        pd.Index(names, name="name"),
    )
    sheet.to_csv(data / "runs.csv", encoding="utf-8-sig")
    shared_settings = "preset: network\noutput: {report: false}\n"
    (tmp_path / "all.yaml").write_text(shared_settings)
    config = "runs=my data/runs.csv", "settings=all.yaml"

    def list_settings(section, key):
        return [load(results / name).summary["settings"][section][key] for name in names]

    assert snakemake(*config) == set(names)
    assert list_settings("adjust", "subject") == ["gut_host", "skin_host", "soil_host"]

    sheet.loc["skin", "adjust.time"] = "day"
    sheet.to_csv(data / "runs.csv", sep=";")  # As Excel saves it in much of Europe.
    (tmp_path / "all.yaml").write_text(f"# A comment changes nothing.\n{shared_settings}")
    assert snakemake(*config) == {"skin"}
    assert list_settings("adjust", "time") == [None, "day", None]

    # The soil's row overrules the depth.
    (tmp_path / "all.yaml").write_text(shared_settings + "scan: {depth: 2}")
    assert snakemake(*config) == {"gut", "skin"}
    assert list_settings("scan", "depth") == [2, 2, 3]

    # A run that was stopped before its last files keeps its pairs.
    pairs = {file: file.stat().st_mtime_ns for file in (results / "gut/pairs.parquet").iterdir()}
    for name in ("workflow.done", "run.json", "edges.tsv"):
        (results / "gut" / name).unlink()
    assert snakemake(*config) == {"gut"}
    assert pairs == {file: file.stat().st_mtime_ns for file in pairs}

    summary = pd.read_csv(results / "summary.tsv", sep="\t")
    assert summary.n_samples.tolist() == [80, 88, 96]
    assert summary.n_edges.tolist() == [len(load(results / name).edges) for name in names]


def test_the_snakefile_refuses_two_runs_in_one_folder(snakemake, tmp_path):
    (tmp_path / "runs.tsv").write_text("input.table\na/otus.tsv\nb/otus.tsv\n")
    assert "a name of its own" in snakemake("runs=runs.tsv", status=1)


@pytest.mark.parametrize(
    ("example", "results"),
    [
        ("cohorts", ["support.tsv", "shifts.tsv", "differences.tsv"]),
        ("repeated_visits", ["lags.tsv"]),
        ("several_tables", ["across.tsv"]),
    ],
)
def test_the_examples_of_common_studies_run(example, results, call, tmp_path):
    frame, visits = repeated_study(n_subjects=16)
    patient = np.arange(len(frame)) // 8
    write_table(tmp_path / "table.tsv", frame.iloc[:, :30])
    write_table(tmp_path / "fungi.tsv", frame.iloc[:, 30:55])
    np.log1p(frame.iloc[:, 55:]).T.to_csv(tmp_path / "metabolites.csv", index_label="id")
    write_metadata(
        tmp_path / "metadata.tsv",
        patient=visits.who.tolist(),
        day=visits.day.tolist(),
        study=np.where(patient < 8, "north", "south"),
        status=np.where(patient % 2, "case", "control"),
        pH=np.random.default_rng(0).normal(7, 1, len(frame)),
    )
    shutil.copy(ROOT / f"configs/{example}.yaml", tmp_path)
    call("run", f"{example}.yaml", "--set", "output.report=false")
    assert len(load(tmp_path / "results").edges) >= 6
    assert all((tmp_path / "results" / name).exists() for name in results)
