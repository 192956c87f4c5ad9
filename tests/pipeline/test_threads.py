"""Work that is shared among this machine's cores."""

import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import scipy.linalg
from helpers import config_for, fes, related_frame, two_groups, write_table
from threadpoolctl import threadpool_info, threadpool_limits

from fes_pipeline import run, screen
from fes_pipeline.analyses.registry import ANALYSES
from fes_pipeline.pipeline.analysis import Analysis
from fes_pipeline.pipeline.driver import carry_out
from fes_pipeline.pipeline.progress import Reporter
from fes_pipeline.render.section import Section
from fes_pipeline.settings.yaml_file import load_config
from fes_pipeline.threads import map_threads, remembered, using_threads


def test_the_command_on_all_cores_writes_what_a_call_on_one_thread_does(tmp_path):
    frame, metadata = two_groups(n_samples=120)
    table, samples = write_table(tmp_path / "otus.tsv", frame), tmp_path / "m.tsv"
    metadata.to_csv(samples, sep="\t", index_label="id")
    flags = "--preset=network", "--compare=status", "--set=compare.permutations=29"
    fes("run", table, "--metadata", samples, *flags, "-o", tmp_path / "two")
    given = {"input": {"metadata": samples}, "output": {"network": True}, "cluster": {"workers": 1}}
    compared = {"preset": "network", "compare": {"column": "status", "permutations": 29}}
    written = list(run(config_for(table, tmp_path / "one", **given) | compared).path.glob("*.tsv"))
    assert len(written) > 8
    for path in written:
        assert path.read_bytes() == (tmp_path / "two" / path.name).read_bytes(), path.name


@pytest.mark.parametrize("n_threads", [1, 3])
def test_a_map_keeps_the_order_and_raises_any_failure(n_threads):
    with using_threads(n_threads):
        assert map_threads(lambda x: x * x, range(50)) == [x * x for x in range(50)]
        with pytest.raises(ZeroDivisionError):
            map_threads(lambda x: 1 / x, range(-5, 5))


def test_threads_share_one_remembered_result_which_no_pickle_takes_along():
    calls = []

    @remembered
    def compute(owner):
        calls.append(owner)
        return object()

    owner = SimpleNamespace()
    with using_threads(4):
        assert len(set(map_threads(compute, [owner] * 20))) == len(calls) == 1
    assert compute(pickle.loads(pickle.dumps(owner))) is not compute(owner)


def read_process_settings():
    assert scipy.linalg  # Its BLAS is loaded.
    blas = [library["num_threads"] for library in threadpool_info()]
    return blas, sys.getswitchinterval(), signal.getsignal(signal.SIGTERM)


def test_runs_that_overlap_leave_the_process_as_they_found_it(table, tmp_path):
    """The first run ends while the second goes on, which is the order that nesting gets wrong."""
    names = "first", "second"
    has_started = {name: threading.Event() for name in names}
    may_end = {name: threading.Event() for name in names}

    def run_and_pause(name):
        def pause(finished):
            has_started[name].set()
            assert may_end[name].wait(120)
            return {}

        analyses = [*ANALYSES, Analysis("pause", Section(), findings=pause)]
        carry_out(load_config(config_for(table, tmp_path / name)), analyses, Reporter())

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = read_process_settings()
        calls = {}
        for name in names:
            calls[name] = pool.submit(run_and_pause, name)
            assert has_started[name].wait(120)
        during = read_process_settings()
        may_end["first"].set()
        calls["first"].result()
        assert read_process_settings() == during != before
        may_end["second"].set()
        calls["second"].result()
        assert read_process_settings() == before
        screen(related_frame(), workers=2)
        assert read_process_settings() == before
