"""PBS, SGE and LSF, through stand-in commands that run the job script on loopback."""

import asyncio
import os
import re
import subprocess

import pytest
from helpers import ROOT, assert_same_rows, config_for, related_frame

from fes_pipeline import RunError, run, screen
from fes_pipeline.pipeline.cluster import batch_jobs
from fes_pipeline.settings.yaml_file import load_config

# The script comes as an argument or on standard input. A job's id is its process group.
SUBMIT = """
script=$(mktemp "$(dirname "$0")/job-XXXXXX"); cat "${1:-/dev/stdin}" > "$script"
setsid bash "$script" < /dev/null > /dev/null 2>&1 &
echo "Job <$!> is submitted."
"""
ON_LOOPBACK = {
    "scheduler_options": {"host": "127.0.0.1"},
    "worker_extra_args": ["--host", "127.0.0.1"],
}


@pytest.fixture
def commands(tmp_path, monkeypatch):
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def define(**scripts):
        for name, script in scripts.items():
            (folder / name).write_text(f"#!/bin/bash\n{script}")
            (folder / name).chmod(0o755)

    cancel = 'kill -KILL -- "-$1"'
    define(qsub=SUBMIT, bsub=SUBMIT, qdel=cancel, bkill=cancel, qconf="echo mpi; echo threaded")
    define.scripts = lambda: [path.read_text() for path in folder.glob("job-*")]
    return define


def run_on(kind, table, folder, **options):
    shipped = load_config(
        ROOT / "workflows/many_nodes.yaml", {"input.table": table}
    ).cluster.options
    cluster = {
        "kind": kind,
        "workers": 1,
        "timeout": 120,
        "options": shipped | ON_LOOPBACK | options,
    }
    return run(config_for(table, folder / "out", cluster=cluster))


@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        ("pbs", ["-A lab", "-l select=1:ncpus=8:mem=7630MB", "-l walltime=01:00:00"]),
        ("sge", ["-P lab", "-pe threaded 8", "-l h_vmem=954M", "-l h_rt=01:00:00"]),
        ("lsf", ['-P "lab"', "-n 8", "-W 01:00"]),
    ],
)
def test_the_shipped_config_runs_from_end_to_end(commands, table, tmp_path, kind, directives):
    assert_same_rows(run_on(kind, table, tmp_path, account="lab").pairs, screen(related_frame()))
    (script,) = commands.scripts()
    assert set(directives) <= set(re.findall(r"^#(?:PBS|\$|BSUB) (.*)", script, re.MULTILINE))
    setup = "\n".join(script.splitlines()[:-1])
    shown = subprocess.check_output(
        ["bash", "-c", f"{setup}\necho $OPENBLAS_NUM_THREADS $OMP_NUM_THREADS"]
    )
    assert shown == b"1 1\n"


def test_lsfs_reason_for_rejecting_a_job_is_shown(commands, table, tmp_path):
    commands(bsub="echo 'nope: No such queue. Job not submitted.' >&2; exit 255")
    with pytest.raises(RunError, match="bsub did not accept a job: nope: No such queue"):
        run_on("lsf", table, tmp_path)


def test_a_job_that_dies_before_it_connects_is_replaced(commands, table, tmp_path):
    once = f"mkdir {tmp_path}/once && exit 1"
    assert len(run_on("pbs", table, tmp_path, job_script_prologue=[once]).pairs) == 780
    assert len(commands.scripts()) == 2


def test_jobs_that_keep_dying_stop_the_run_with_their_log(commands, table, tmp_path):
    with pytest.raises(RunError, match=r"(?s)4 jobs in a row.*ends:.*no-such-python"):
        run_on("sge", table, tmp_path, python="no-such-python")
    assert len(commands.scripts()) == 4


def test_a_job_that_never_starts_is_noticed_by_asking(commands, table, tmp_path, monkeypatch):
    monkeypatch.setattr(batch_jobs, "_FIRST_QUERY", 0.1)
    commands(bsub="echo 'Job <7> is submitted.'", bjobs="echo '7 me EXIT normal'", bkill="true")
    with pytest.raises(RunError, match="Job 7 left no log"):
        run_on("lsf", table, tmp_path)


@pytest.mark.parametrize("variable", ["SQUEUE_STATES", "SQUEUE_USERS"])
def test_a_users_filters_hide_no_pending_job(variable, commands, table, tmp_path, monkeypatch):
    monkeypatch.setattr(batch_jobs, "_FIRST_QUERY", 0.1)
    monkeypatch.setenv(variable, "other")
    monkeypatch.setenv("SCANCEL_PARTITION", "other")
    commands(
        sbatch=f"echo >> {tmp_path}/submitted; echo 'Submitted batch job 7'",
        squeue=f'touch {tmp_path}/asked; [ -n "${variable}" ] || echo PENDING',
        scancel=f'[ -n "$SCANCEL_PARTITION" ] || touch {tmp_path}/cancelled',
    )
    cluster = {"kind": "slurm", "workers": 1, "timeout": 3, "options": ON_LOOPBACK}
    with pytest.raises(RunError, match="No worker"):
        run(config_for(table, tmp_path / "out", cluster=cluster))
    assert (tmp_path / "asked").exists() and (tmp_path / "cancelled").exists()
    assert (tmp_path / "submitted").read_text() == "\n"


def test_ctrl_c_while_jobs_are_checked_still_cancels_them(commands, table, tmp_path, monkeypatch):
    """Dask answers Ctrl-C by cancelling what the driver waits for."""
    commands(qsub="echo 7", qdel=f"touch {tmp_path}/cancelled")
    replace_lost = batch_jobs.JobKeeper.replace_lost

    def interrupt(keeper):
        replace_lost(keeper)
        cluster, sync = keeper._cluster, keeper._cluster.sync

        async def cancel_midway(work):
            waiting = asyncio.ensure_future(work())
            while not cluster._correct_state_waiting:
                await asyncio.sleep(0)
            waiting.cancel()

        with monkeypatch.context() as patch:
            patch.setattr(cluster, "sync", lambda work: sync(cancel_midway, work))
            replace_lost(keeper)
        raise KeyboardInterrupt

    monkeypatch.setattr(batch_jobs.JobKeeper, "replace_lost", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run_on("pbs", table, tmp_path)
    assert (tmp_path / "cancelled").exists()
