"""Real processes on loopback: killed drivers, killed workers, and other people's clusters."""

import filecmp
import gc
import json
import os
import signal
import stat
import subprocess
import sys
from contextlib import ExitStack
from itertools import pairwise

import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import FES, assert_same_rows, config_for, fes, related_frame, two_groups, wait_until

from fes_pipeline import InputError, RunError, load, run, screen
from fes_pipeline.pipeline import outputs
from fes_pipeline.pipeline.cluster.batch import build_cluster
from fes_pipeline.pipeline.cluster.batch_options import walltime_seconds
from fes_pipeline.pipeline.cluster.connecting import count_cluster_cores
from fes_pipeline.settings.schema import ClusterSettings

NO_VIEWS = ["--set", "output.network=false", "--set", "output.report=false"]
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def stamps(folder, pattern):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob(f"fes-store/**/{pattern}")}


def start(table, folder):
    command = [*FES, "run", table, "-o", folder, "--workers", "1", *NO_VIEWS]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("stage", ["tile-*.arrow", "part-*.parquet"])
def test_a_killed_driver_resumes_where_it_was(large, tmp_path, stage):
    table, expected = large
    with start(table, tmp_path) as driver:
        wait_until(lambda: len(stamps(tmp_path, stage)) >= 2)
        driver.send_signal(signal.SIGSTOP)  # Holds it in that stage.
        listening = {
            c.laddr.ip for c in psutil.Process(driver.pid).net_connections() if c.status == "LISTEN"
        }
        driver.kill()
    assert not listening
    assert not (tmp_path / "pairs.parquet").exists() and not (tmp_path / "run.json").exists()
    tiles, parts = stamps(tmp_path, "tile-*.arrow"), stamps(tmp_path, "part-*.parquet")
    result = run(config_for(table, tmp_path, cluster={"workers": 2}))
    assert_same_rows(result.pairs, expected)
    assert result.summary["n_tiles_scanned"] == result.summary["n_tiles"] - len(tiles)
    assert parts == {name: (tmp_path / "pairs.parquet" / name).stat().st_mtime_ns for name in parts}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_cleanly(large, tmp_path, number):
    with start(large[0], tmp_path) as driver:
        wait_until(lambda: stamps(tmp_path, "tile-*.arrow"))
        driver.send_signal(number)
        printed = driver.communicate(timeout=60)[1]
    assert driver.returncode == 128 + number
    assert "Traceback" not in printed and "resume" in printed


def test_a_worker_writes_the_views_that_the_driver_would(tmp_path, client, monkeypatch):
    frame, metadata = two_groups(n_samples=120)
    given = {"input": {"metadata": metadata}, "output": {"network": True, "report": True}}
    compared = {"preset": "network", "compare": {"column": "status", "permutations": 9}}
    here = run(config_for(frame, tmp_path / "here", **given) | compared)
    monkeypatch.setattr(outputs, "write_cells", None)
    there = run(config_for(frame, tmp_path / "there", **given) | compared, client=client)
    names = [
        path.name for path in here.path.iterdir() if path.is_file() and path.name != "run.json"
    ]
    assert filecmp.cmpfiles(here.path, there.path, names, shallow=False)[1:] == ([], [])
    assert (
        there.summary["network"] == load(there.path).summary["network"] == here.summary["network"]
    )
    assert not list(there.path.rglob("views-*"))


def test_a_killed_worker_loses_nothing(large, tmp_path, client):
    table, expected = large
    victim = next(iter(client.run(os.getpid).values()))
    command = [*FES, "run", table, "-o", tmp_path, *NO_VIEWS, "--set", "output.keep=significant"]
    command += [
        "--set",
        "cluster.kind=scheduler",
        "--set",
        f"cluster.address={client.scheduler.address}",
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as driver:
        wait_until(lambda: len(stamps(tmp_path, "tile-*.arrow")) >= 3)
        os.kill(victim, signal.SIGKILL)
        finished = stamps(tmp_path, "tile-*.arrow")
    assert driver.returncode == 0 and len(finished) < load(tmp_path).summary["n_tiles"]
    assert finished.items() <= stamps(tmp_path, "tile-*.arrow").items()
    assert_same_rows(load(tmp_path).pairs, expected[expected.significant].reset_index(drop=True))
    assert client.submit(abs, -1).result() == 1


def test_a_given_client_is_used_and_left_running(table, tmp_path, client, small_pieces):
    assert_same_rows(
        run(config_for(table, tmp_path / "a"), client=client).pairs, screen(related_frame())
    )
    (tmp_path / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    cluster = {"kind": "scheduler", "address": tmp_path / "scheduler.json"}
    assert_same_rows(
        run(config_for(table, tmp_path / "b", cluster=cluster)).pairs, screen(related_frame())
    )
    assert client.submit(abs, -1).result() == 1


def test_unfit_workers_are_refused_before_the_scan(table, tmp_path, client):
    def set_version(version):
        import fes_pipeline

        fes_pipeline.__version__, before = version, fes_pipeline.__version__
        return before

    def hide_files(hidden):
        import pathlib

        pathlib.Path.exists = lambda path, **_: not hidden and os.path.exists(path)  # noqa: PTH110

    client.wait_for_workers(2)
    version = next(iter(client.run(set_version, "0.0.1").values()))
    with pytest.raises(RunError, match=r"has fes-pipeline 0\.0\.1"):
        run(config_for(table, tmp_path / "out"), client=client)
    client.run(set_version, version)
    client.run(hide_files, True)
    with pytest.raises(RunError, match="cannot see"):
        run(config_for(table, tmp_path / "out"), client=client)
    client.run(hide_files, False)
    assert not stamps(tmp_path / "out", "tile-*")


def test_no_workers_in_time_is_an_error(table, tmp_path):
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.raises(RunError, match=r"No workers for 0\.5 s"),
    ):
        run(config_for(table, tmp_path / "out", cluster={"timeout": 0.5}), client=client)


def test_a_local_cluster_stays_within_the_allowed_cores():
    allowed = len(os.sched_getaffinity(0))
    assert count_cluster_cores(ClusterSettings(workers=1)) == 1
    assert count_cluster_cores(ClusterSettings(workers=allowed + 5)) <= allowed


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "lsf"])
def test_job_scripts_use_tls_and_retire_before_the_walltime(kind, tmp_path):
    store = tmp_path / "it's $(here) too"
    store.mkdir()
    options = {
        "walltime": "01:40" if kind == "lsf" else "01:40:00",
        "python": "printf '%s\\n'",
        "scheduler_options": {"host": "127.0.0.1"},
    }
    options |= {"use_stdin": True} if kind == "lsf" else {}
    with ExitStack() as stack:
        cluster = stack.enter_context(
            build_cluster(ClusterSettings(kind=kind, options=options), store, stack)
        )
        words = subprocess.check_output(
            ["bash", "-c", cluster.job_script()], text=True
        ).splitlines()
        following = dict(pairwise(words))
        key = store / following["--tls-key"]
        assert key.parent == store / "tls" and "PRIVATE KEY" in key.read_text()
        assert [stat.S_IMODE(path.stat().st_mode) for path in (key, key.parent)] == [0o600, 0o700]
        assert words[2].startswith("tls://127.0.0.1:") and cluster.security.require_encryption
        assert (following["--lifetime"], following["--lifetime-stagger"]) == ("5100s", "300s")
        assert following["--dashboard-address"] == "127.0.0.1:0"
        assert {s.getsockname()[0] for s in cluster.scheduler.http_server._sockets.values()} == {
            "127.0.0.1"
        }
    assert not key.parent.exists()


@pytest.mark.parametrize(
    ("text", "kind", "seconds"),
    [
        ("90", "slurm", 5400),
        ("5:30", "slurm", 330),
        ("1-02", "slurm", 93600),
        ("1-0:30", "slurm", 88200),
        ("1:30", "lsf", 5400),
        ("90", "pbs", 90),
        ("2:00:01", "sge", 7201),
    ],
)
def test_walltimes(text, kind, seconds):
    assert walltime_seconds(text, kind) == seconds


# A cluster that dask-jobqueue refuses is left half built, and complains when it is collected.
@pytest.mark.filterwarnings("ignore:unclosed cluster:ResourceWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [({"security": False}, "TLS"), ({"walltime": "soon"}, "walltime"), ({"quue": "a"}, "quue")],
)
def test_bad_batch_options_are_explained(table, tmp_path, options, message):
    options |= {"scheduler_options": {"host": "127.0.0.1"}}
    with pytest.raises(InputError, match=message):
        run(config_for(table, tmp_path / "out", cluster={"kind": "slurm", "options": options}))
    gc.collect()


def test_a_rejected_job_is_explained(table, tmp_path):
    sbatch = tmp_path / "sbatch"
    sbatch.write_text(f"#!{sys.executable}\nraise SystemExit('invalid partition: nope')")
    sbatch.chmod(0o755)
    settings = [
        "--set",
        "cluster.kind=slurm",
        "--set",
        "cluster.options.scheduler_options.host=127.0.0.1",
    ]
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    printed = fes("run", table, "-o", tmp_path / "out", *settings, env=environment, status=1).stderr
    assert "sbatch did not accept a job: invalid partition: nope" in printed
    assert "Traceback" not in printed
