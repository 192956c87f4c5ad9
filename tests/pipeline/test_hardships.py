"""Adaptive clusters, failing file systems, killed processes and extreme input."""

import errno
import os
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import dask
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from helpers import (
    FES,
    assert_same_rows,
    awkward_frame,
    config_for,
    random_settings,
    related_frame,
    two_groups,
    write_table,
)

from fes_pipeline import RunError, load, run, screen
from fes_pipeline.analyses.pairs import correction_tasks
from fes_pipeline.pipeline import job
from fes_pipeline.prepare import steps

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}


def test_an_adaptive_cluster_starts_from_no_workers(table, tmp_path):
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="200ms", wait_count=20)
        assert (
            len(run(config_for(table, tmp_path, cluster={"timeout": 60}), client=client).pairs)
            == 780
        )


@pytest.mark.parametrize("code", [errno.ENOENT, errno.ESTALE, errno.EIO])
def test_passing_faults_are_outlasted_and_lasting_ones_explained(
    table, tmp_path, monkeypatch, code
):
    monkeypatch.setattr(job, "_PAUSES", (0, 0, 0))
    read, faults = correction_tasks.map_arrays, [code] * 7

    def flaky(path):
        if path.name.startswith("bucket") and faults:
            raise OSError(faults.pop(), "simulated", str(path))
        return read(path)

    monkeypatch.setattr(correction_tasks, "map_arrays", flaky)
    with pytest.raises(RunError, match=r"kept failing.*bucket"):
        run(config_for(table, tmp_path))
    assert_same_rows(run(config_for(table, tmp_path)).pairs, screen(related_frame()))
    assert not faults


def test_the_driver_asks_for_no_file_that_is_not_there(table, tmp_path, monkeypatch, small_pieces):
    asked = []
    monkeypatch.setattr(job, "read_receipt", lambda path, _: asked.append(path))
    assert len(run(config_for(table, tmp_path)).pairs) == 780 and not asked


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Several tasks in each stage, and the result of an undisturbed run."""
    folder, (frame, metadata) = (
        tmp_path_factory.mktemp("study"),
        two_groups(n_samples=120, n_taxa=520),
    )
    metadata.to_csv(folder / "samples.csv", index_label="SampleID")
    command = [*FES, "run", write_table(folder / "t.tsv", frame), "--preset=network", "--quiet"]
    command += [
        "--metadata",
        folder / "samples.csv",
        "--set=compare.column=status",
        "--set=compare.permutations=9",
        "--set=output.report=false",
    ]
    subprocess.run([*command, "-o", folder / "whole"], check=True)
    with (
        # Dask would close a nanny whose worker happens to be dead again 15 s after a death.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield (
            [
                *command,
                "--set=cluster.kind=scheduler",
                "--set=cluster.timeout=60",
                f"--set=cluster.address={cluster.scheduler_address}",
            ],
            client,
            load(folder / "whole"),
        )


@pytest.mark.parametrize(("seed", "task"), list(enumerate(["scan", "judge", "compare"])))
def test_the_driver_and_then_a_worker_are_killed_in_each_stage(study, tmp_path, seed, task):
    command, client, whole = study

    class Killer(WorkerPlugin):
        """At the n-th task of the stage, it kills the process that the order names, or its own."""

        name = "killer"

        def __init__(self, order, n_tasks):
            self.order, self.n_tasks, self.prefix = order, n_tasks, f"{task}-"

        def transition(self, key, start, finish, **_):
            if finish == "executing" and key.startswith(self.prefix):
                self.n_tasks -= 1
                if self.n_tasks == 0 and self.order.exists():
                    victim = int(self.order.read_text()) or os.getpid()
                    self.order.unlink()
                    os.kill(victim, signal.SIGKILL)
                    time.sleep(1)  # Or it might finish the stage before it hears of the death.

    order, folder = tmp_path / "order", tmp_path / "out"
    client.wait_for_workers(1)
    client.register_plugin(Killer(order, np.random.default_rng(seed).integers(1, 3)))
    with subprocess.Popen([*command, "-o", folder]) as driver:
        order.write_text(str(driver.pid))
    assert driver.returncode == -signal.SIGKILL and not (folder / "run.json").exists()

    (tmp_path / "order").write_text("0")
    client.register_plugin(Killer(order, 1))
    subprocess.run([*command, "-o", folder], check=True, timeout=180)
    assert not order.exists()
    assert_same_rows(load(folder).pairs, whole.pairs)
    assert_same_rows(load(folder).differences, whole.differences)


def test_a_full_cache_folder_only_costs_the_cache(tmp_path):
    script = (
        "import resource, signal\n"
        "from fes_pipeline.method.trend.statistic import cumulant_weights\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))\n"
        "print(cumulant_weights(3.0)[0])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"0.5\n"


def test_memory_follows_the_data_and_not_the_depth(tmp_path):
    frame = related_frame(200, 299)
    run(config_for(frame, tmp_path / "warm", output={"report": True}))
    tracemalloc.start()
    deep = run(config_for(frame, tmp_path / "deep", scan={"depth": 20}, output={"report": True}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6 and deep.summary["settings"]["scan"]["depth"] == 20
    assert_same_rows(deep.pairs, screen(frame, depth=9, max_resolution=16))


@pytest.mark.parametrize("seed", range(12))
def test_leaving_out_untestable_levels_changes_nothing(seed, monkeypatch):
    frame = awkward_frame(seed, 90, missing=seed % 2)
    groups = np.arange(90) % (1 + seed % 3) if seed % 3 else None
    settings = random_settings(seed) | {"depth": 11, "groups": groups}
    fitted = screen(frame, **settings)
    monkeypatch.setattr(steps, "fit_depth", lambda rules, *_: rules)
    assert_same_rows(fitted, screen(frame, **settings))


@pytest.mark.parametrize("preset", ["scan", "network"])
@pytest.mark.parametrize("lowest", [-1, 0.01])
def test_values_near_the_largest_double(call, tmp_path, preset, lowest):
    frame = related_frame().rank(pct=True) * (1 - lowest) + lowest
    table = write_table(tmp_path / "t.tsv", frame * 1.7e308)
    call("inspect", table, "--json")
    call("run", table, "--preset", preset)
    call("plot", "results", "OTU_1", "OTU_3")
    assert np.isfinite(load("results").features.mean_abundance).all()
    if preset == "scan":
        assert_same_rows(load("results").pairs, screen(frame))


def test_no_graph_file_holds_a_subnormal_number(call, tmp_path):
    x = np.arange(1050.0)
    call(
        "run",
        write_table(
            tmp_path / "t.tsv", pd.DataFrame({"OTU_1": x + 0.5, "OTU_2": x}).add_prefix("s", axis=0)
        ),
    )
    call("network", "results", "--format", "gexf", "--format", "cytoscape")
    pair = load("results").pairs.iloc[0]
    assert 0 < pair.p_value < sys.float_info.min
    assert not any("e-31" in path.read_text() for path in Path("results").glob("network.*"))
    assert (
        nx.read_graphml("results/network.graphml").edges["OTU_1", "OTU_2"]["log10_p"]
        == pair.log10_p
    )


def test_odd_ids_stay_distinct_and_on_one_line(call, tmp_path):
    frame = related_frame(n_features=8).rename(
        columns={"OTU_1": "=1+1", "OTU_3": "'=1+1", "OTU_5": "a\nb"}
    )
    folder = tmp_path / "two\nlines"
    printed = call("run", write_table(tmp_path / "t.tsv", frame), "-o", folder).out
    assert not any(line.startswith(("b", "lines")) for line in printed.splitlines())
    nodes = pd.read_csv(folder / "nodes.tsv", sep="\t")
    assert {"'=1+1", "''=1+1"} <= set(nodes.id) and nodes.id.is_unique
