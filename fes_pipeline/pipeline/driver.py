"""A run from start to finish."""

import platform
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from distributed import Client
from threadpoolctl import threadpool_limits

from ..method.direct import direct_level
from ..store.atomic_files import read_json, remove_temporary_files, replacing, write_json
from ..store.edits import note_as_unwritten, note_as_written
from ..store.folder import (
    FORMAT_FILES,
    NETWORK_FILES,
    PAIRS,
    SUMMARY,
    OutputFolder,
    list_parts,
    part_name,
)
from ..store.sealed import Facts
from ..store.stored_run import StoredRun
from ..store.values import write_blocks, write_values
from ..version import __version__
from ..views.outputs import write_views
from . import stages
from .claim import claim_folder, files_to_write
from .clusters import open_workers
from .job import Job, digest
from .plan import Plan
from .progress import Reporter
from .warm_up import compile_kernels


class Terminated(SystemExit):
    """SIGTERM or SIGHUP, raised so that jobs are cancelled on the way out."""


def execute(plan: Plan, reporter: Reporter, client: Client | None, overwrite: bool) -> StoredRun:
    folder = OutputFolder(plan.config.output.dir.absolute())
    with _raising_on_termination(), folder.locked(), threadpool_limits(1):
        job = _describe_job(plan, folder, claim_folder(folder, plan, overwrite, reporter))
        seconds, n_strips = dict(plan.seconds), len(plan.tiling.strips())
        stages.make_work_folders(job)
        write_values(folder.values, plan.prepared.values, plan.tiling.panels)
        write_blocks(folder.blocks, plan.prepared.blocks)
        with replacing(job.names) as file:
            pq.write_table(pa.table({"feature": plan.prepared.names}), file)

        published = stages.find_finished(job, map(job.published_part, range(n_strips)))
        parts = [facts for facts in published.values() if facts["correction"] == job.correction_id]
        n_scanned = 0
        if len(parts) == n_strips == len(list_parts(folder.path / PAIRS)):
            reporter.say("Reusing the finished pairs table.")
        else:
            with _timed(seconds, "start"):
                compile_kernels(plan)
            with open_workers(plan.config.cluster, client, folder.store, reporter) as workers:
                workers.require_fit(job)
                with _timed(seconds, "scan"):
                    tiles, n_scanned = stages.make_tiles(
                        job, plan.tiling, set(published), workers, reporter
                    )
                with _timed(seconds, "correct"):
                    limits = stages.adjust_buckets(job, plan.tiling, tiles, workers)
                if job.direct:
                    with _timed(seconds, "direct"):
                        stages.judge_links(job, plan.tiling, limits, workers, reporter)
                with _timed(seconds, "correct"):
                    parts = stages.make_parts(job, plan.tiling, tiles, limits, workers, reporter)
            _publish(job, folder)
        stages.remove_scratch(job)
        return _finish(plan, folder, _summarise(plan, parts, n_scanned), seconds, reporter)


def _describe_job(plan: Plan, folder: OutputFolder, state: dict[str, Any]) -> Job:
    return Job(
        folder=folder.path,
        version=__version__,
        scan_id=digest([state["identity"], state["keep_up_to"]]),
        rules=plan.prepared.rules,
        n_samples=len(plan.prepared.samples),
        n_blocks=len(plan.prepared.blocks.sizes),
        n_features=plan.prepared.values.shape[0],
        has_two_tables=len(plan.inputs) > 1,
        keep_up_to=state["keep_up_to"],
        method=plan.config.correction.method,
        alpha=plan.config.correction.alpha,
        direct=plan.config.correction.direct,
    )


def _publish(job: Job, folder: OutputFolder) -> None:
    remove_temporary_files(job.staged_pairs)
    folder.remove(folder.own_files)
    folder.record([PAIRS])
    job.staged_pairs.rename(folder.path / PAIRS)


def _finish(
    plan: Plan,
    folder: OutputFolder,
    summary: dict[str, Any],
    seconds: dict[str, float],
    reporter: Reporter,
) -> StoredRun:
    """Write the other tables and the views, and run.json last."""
    names = files_to_write(plan.config.output)
    earlier = read_json(folder.path / SUMMARY) or {}
    is_same = all(_outcome(earlier).get(key) == value for key, value in _outcome(summary).items())
    is_same &= not folder.state.get("choice")  # As `fes network` leaves it.
    if is_same and folder.state.get("sizes") == folder.sizes(names[:-1]):
        return StoredRun(folder.path, earlier)

    exported = set(FORMAT_FILES.values()) - set(NETWORK_FILES)  # They still match the pairs.
    folder.remove(set(folder.own_files) - {PAIRS, *exported})
    note_as_unwritten(folder, names)
    result = StoredRun(folder.path, summary)
    with _timed(seconds, "views"):
        reporter.say(f"Writing {', '.join(names[1:])}.")
        write_views(result, plan.prepared.features)
    summary["timings"] = {stage: round(value, 3) for stage, value in seconds.items()}
    note_as_written(folder, names)
    folder.record((), sizes=folder.sizes(names[:-1]), choice=None)
    write_json(folder.path / SUMMARY, summary)
    return result


def _outcome(summary: dict[str, Any]) -> dict[str, Any]:
    """What decides the content of a run's files."""
    settings = summary.get("settings", {})
    output = {key: value for key, value in settings.get("output", {}).items() if key != "dir"}
    return {
        "output": output,
        "release": summary.get("versions", {}).get("fes-pipeline"),
        "features": summary.get("features_digest"),
        "parts": summary.get("parts"),
        "followed": summary.get("unadjusted", []),
    }


def _summarise(plan: Plan, parts: list[Facts], n_scanned: int) -> dict[str, Any]:
    prepared, n_tested = plan.prepared, sum(part["n_tested"] for part in parts)
    libraries = ("numpy", "scipy", "numba", "pandas", "pyarrow", "dask", "distributed")
    return {
        "format_version": plan.format_version,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"fes-pipeline": __version__, "python": platform.python_version()}
        | {name: version(name) for name in libraries},
        **plan.describe(),
        "n_tested": n_tested,
        "n_untested": plan.tiling.n_pairs - n_tested,
        "n_significant": sum(part["n_significant"] for part in parts),
        **_summarise_direct(plan, parts),
        "p_histogram": np.sum([part["histogram"] for part in parts], axis=0).tolist(),
        "n_tiles": len(plan.tiling.tiles),
        "n_tiles_scanned": n_scanned,
        "parts": {part_name(strip): part["bytes"] for strip, part in enumerate(parts)},
        "features_digest": digest(prepared.features.taxonomy.fillna("").tolist()),
        "samples": prepared.samples,
    }


def _summarise_direct(plan: Plan, parts: list[Facts]) -> dict[str, Any]:
    if not plan.config.correction.direct:
        return {}
    freedom = len(plan.prepared.samples) - len(plan.prepared.blocks.sizes)
    n_direct = sum(part["n_direct"] for part in parts)
    return {"n_direct": n_direct, "direct_level": direct_level(freedom)}


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[stage] = seconds.get(stage, 0) + time.perf_counter() - started


@contextmanager
def _raising_on_termination() -> Iterator[None]:
    def terminate(number: int, frame: object) -> None:
        # A second signal must not cut the clean-up short.
        for caught in handled:
            signal.signal(caught, signal.SIG_IGN)
        raise Terminated(128 + number)

    wanted = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    handled = [
        number for number in wanted if is_main and signal.getsignal(number) == signal.SIG_DFL
    ]
    for number in handled:
        signal.signal(number, terminate)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
