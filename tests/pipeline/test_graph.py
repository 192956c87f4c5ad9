"""A run as one Dask graph: what it holds, what resuming leaves out, and how it is shown."""

import pickle
import threading
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

import pytest
from dask.diagnostics import Profiler
from dask.utils import key_split
from helpers import assert_same_rows, config_for, related_frame, two_groups

from fes_pipeline import run, screen
from fes_pipeline.analyses.direct import tasks as direct_tasks
from fes_pipeline.analyses.pairs import correction_tasks
from fes_pipeline.analyses.pairs.job import PairJob
from fes_pipeline.analyses.pairs.tasks import Stages
from fes_pipeline.analyses.registry import ANALYSES
from fes_pipeline.kernel.tiling import plan_tiles
from fes_pipeline.pipeline.analysis import Analysis, AnalysisPlan
from fes_pipeline.pipeline.driver import carry_out
from fes_pipeline.pipeline.graph import Builder
from fes_pipeline.pipeline.progress import Reporter
from fes_pipeline.render.section import Section
from fes_pipeline.settings.yaml_file import load_config


def comparison(folder):
    frame, metadata = two_groups(n_samples=120, n_taxa=40)
    config = config_for(frame, folder, compare={"column": "status", "permutations": 19})
    config["input"]["metadata"] = metadata
    return config | {"preset": "network"}


def profile(config):
    with Profiler() as profiler:
        run(config)
    return Counter(key_split(task.key) for task in profiler.results)


def test_the_profiler_sees_every_task_and_each_panel_is_split_once(tmp_path, small_pieces):
    threads = set(threading.enumerate())
    tasks = profile(comparison(tmp_path))
    n_panels, n_tiles, n_strips, n_screens = 3, 7, 5, 3  # The run and its two groups.
    for_each_screen = {"split": n_panels, "scan": n_tiles, "shape": n_panels, "judge": 1}
    for_each_screen |= {"list_links": n_strips, "weigh": 1, "write_part": n_strips}
    expected = {name: n_screens * count for name, count in for_each_screen.items()}
    expected |= {"score": n_panels, "compare": n_strips, "correct": 1, "pool": 1, "permute": 2}
    assert {name: tasks[name] for name in expected} == expected and tasks["adjust_bucket"]
    assert set(threading.enumerate()) <= threads
    assert not profile(comparison(tmp_path))


def test_resuming_leaves_out_what_is_whole(table, tmp_path, small_pieces, monkeypatch):
    config = config_for(table, tmp_path, correction={"direct": True})
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(direct_tasks, "weigh", lambda *_: 1 / 0)
        run(config)
    next(tmp_path.rglob("tile-000004-*.arrow")).unlink()
    tasks = profile(config)
    assert (tasks["split"], tasks["scan"], tasks["weigh"], tasks["write_part"]) == (1, 1, 1, 5)
    assert not tasks.keys() & {"list_links", "shape", "judge"}


def test_few_tasks_share_many_buckets(table, tmp_path, small_pieces, monkeypatch):
    monkeypatch.setattr(correction_tasks, "_MOST_TASKS", 3)
    config = config_for(table, tmp_path, correction={"method": "holm"})
    assert profile(config)["adjust_bucket"] == 3
    assert_same_rows(run(config).pairs, screen(related_frame(), method="holm"))


def test_every_bar_ends_full(tmp_path, small_pieces):
    left = {}

    class Counting(Reporter):
        @contextmanager
        def progress(self, bar, done):
            sizes = []
            yield sizes.append
            left[bar.label] = sum(bar.sizes) - done - sum(sizes)

    config = comparison(tmp_path)
    frames = {name: config["input"][name] for name in ("table", "metadata")}
    settings = load_config(config | {"input": {name: name for name in frames}})
    result = carry_out(settings, ANALYSES, Counting(), frames)
    labels = "Scanning", "Explaining", "Correcting", "Comparing", "Group 1", "Group 2", "Permuting"
    assert left == dict.fromkeys(labels, 0)
    assert {"scan", "correct", "direct", "compare", "groups", "permute"} < {
        *result.summary["timings"]
    }


def test_the_graph_of_100000_features_is_small_and_has_keys_of_its_own(table, tmp_path):
    jobs = []
    spy = AnalysisPlan(start=lambda job, reporter: jobs.append(job))
    analyses = [*ANALYSES, Analysis("spy", Section(), plan=lambda plan, sources: spy)]
    config = load_config(config_for(table, tmp_path, correction={"direct": True}))
    carry_out(config, analyses, Reporter())
    job = PairJob(**vars(jobs[0]), direct="any rule", n_factor_terms=0)

    def build_graph(job, tiling):
        builder = Builder(job, "pairs")
        return builder.finish([Stages(builder, job, tiling).screen_pairs(published=())])

    small = [build_graph(job, plan_tiles(40, None, 120, 3)) for _ in range(2)]
    assert not small[0].tasks.keys() & small[1].tasks.keys()
    graph = build_graph(replace(job, n_features=100_000), plan_tiles(100_000, None, 1000, 6))
    assert len(graph.tasks) > 10_000 and len(pickle.dumps(graph.tasks)) < 50e6
