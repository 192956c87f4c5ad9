"""The scripts in workflows/, and runs under a real Slurm."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, assert_same_rows, related_frame, shared, write_table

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


def test_the_snakefile_runs_several_tables(tmp_path, environment):
    pytest.importorskip("snakemake")
    (tmp_path / "tables").mkdir()
    frames = {"gut $1.tsv": related_frame(seed=1), "skin.tsv": related_frame(seed=2)}
    for name, frame in frames.items():
        write_table(tmp_path / "tables" / name, frame)
    (tmp_path / "settings.yaml").write_text("scan: {depth: 2}")
    command = ["snakemake", "--snakefile", ROOT / "workflows/Snakefile", "--cores", "2"]
    subprocess.run(
        [*command, "--config", "settings=settings.yaml"], cwd=tmp_path, env=environment, check=True
    )
    for name, frame in frames.items():
        assert_same_rows(load(tmp_path / "results" / name).pairs, screen(frame, depth=2))
