"""A run from start to finish."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from ..store.atomic_files import read_json, remove_temporary_files, write_json
from ..store.edits import note_as_unwritten, note_as_written
from ..store.folder import FORMAT_FILES, PAIRS, SUMMARY, OutputFolder, list_parts
from ..store.memory import release_memory
from ..store.sealed import Facts
from ..store.stored_run import StoredRun
from ..store.values import write_side_scores
from ..threads import allowing_threads, meanwhile
from ..version import __version__
from ..views.outputs import write_views
from . import stages
from .claim import EARLIER_RESULTS, claim_folder, files_to_write
from .currency import fingerprint, is_current
from .group_stages import GroupWork, remove_unused_groups
from .job import Job, digest
from .plan import Plan
from .progress import Reporter, timed
from .retries import retrying
from .summary import Outcome, has_earlier_direct, summarise
from .warm_up import compile_kernels
from .workers import Workers, count_local_cores, open_threads

if TYPE_CHECKING:
    from distributed import Client


class Terminated(SystemExit):
    """SIGTERM or SIGHUP, raised so that jobs are cancelled on the way out."""


def execute(plan: Plan, reporter: Reporter, client: "Client | None", overwrite: bool) -> StoredRun:
    folder = OutputFolder(plan.config.output.dir.absolute())
    threads = allowing_threads(count_local_cores(plan.config.cluster))
    with _raising_on_termination(), folder.locked(), threadpool_limits(1), threads:
        job = _describe_job(plan, folder, claim_folder(folder, plan, overwrite, reporter))
        seconds, n_strips = dict(plan.seconds), len(plan.tiling.strips())
        retrying(_write_inputs, plan, job, folder)
        published = stages.find_finished(job, map(job.published_part, range(n_strips)))
        groups = plan.permutations and GroupWork(plan, plan.permutations, job)
        if outcome := _find_outcome(job, folder, list(published.values()), n_strips):
            reporter.say("Reusing the finished pairs table.")
            if has_earlier_direct(outcome.parts):
                groups = None
                if not plan.config.is_implied("scan.scores"):
                    reporter.warn(EARLIER_RESULTS)
        if not outcome or (groups and not groups.is_finished()):
            with timed(seconds, "start"):
                compile_kernels(plan)
            with _open_workers(plan, client, folder, reporter) as workers:
                workers.require_fit(job)
                if not outcome:
                    parts, n_scanned = stages.screen_pairs(
                        job, plan.tiling, set(published), workers, reporter, seconds
                    )
                    compared = stages.compare_groups(job, plan.tiling, workers, reporter, seconds)
                    outcome = Outcome(parts, n_scanned, compared)
                    _publish(job, folder)
                if groups:
                    with timed(seconds, "groups"):
                        groups.make_networks(workers, reporter)
                    with timed(seconds, "permute"):
                        groups.permute(workers, reporter)
            release_memory()
        summary = summarise(plan, outcome, job)
        if groups:
            summary["comparison"]["networks"] = groups.summarise()
        result = _finish(plan, job, summary, seconds, reporter)
        remove_unused_groups(folder.store, result.summary)
        return result


def _find_outcome(
    job: Job, folder: OutputFolder, parts: list[Facts], n_strips: int
) -> Outcome | None:
    """That of the published files, if they are whole and of this correction."""
    if job.direct and has_earlier_direct(parts):
        job = replace(job, direct="direct")
    compared = stages.find_finished(job, [folder.differences]).get(0, {})
    is_whole = len(parts) == n_strips == len(list_parts(folder.path / PAIRS))
    needed = [*parts, compared] if job.is_comparing else parts
    is_current = all(facts.get("correction") == job.correction_id for facts in needed)
    return Outcome(parts, 0, compared) if is_whole and is_current else None


def _open_workers(
    plan: Plan, client: "Client | None", folder: OutputFolder, reporter: Reporter
) -> AbstractContextManager[Workers]:
    if client is None and plan.config.cluster.kind == "local":
        return open_threads(plan.config.cluster)
    from .clusters import open_workers  # Dask is slow to import.

    return open_workers(plan.config.cluster, client, folder.store, reporter)


def _write_inputs(plan: Plan, job: Job, folder: OutputFolder) -> None:
    prepared, compared = plan.prepared, plan.prepared.comparison
    given = prepared.values, prepared.blocks, prepared.adjustment.scores, prepared.names
    stages.write_inputs(job, plan.tiling, *given, compared.sides if compared else None)
    if compared and compared.scores:
        panels = plan.tiling.panels
        write_side_scores(folder, compared.sides, compared.usable, compared.scores, panels)


def _describe_job(plan: Plan, folder: OutputFolder, state: dict[str, Any]) -> Job:
    scores = plan.prepared.adjustment.scores
    return Job(
        folder=folder.path,
        version=__version__,
        scan_id=digest([state["identity"], state["keep_up_to"]]),
        rules=plan.prepared.rules,
        n_samples=len(plan.prepared.samples),
        n_blocks=len(plan.prepared.blocks.sizes),
        n_features=plan.prepared.values.shape[0],
        has_two_tables=plan.prepared.sizes[1] is not None,
        keep_up_to=state["keep_up_to"],
        histogram_step=state.get("histogram_step", 1),
        method=plan.config.correction.method,
        alpha=plan.config.correction.alpha,
        direct=f"probability {plan.scores_digest}" if plan.config.correction.direct else None,
        scores=scores and scores.layout(),
        is_comparing=plan.prepared.comparison is not None,
    )


def _publish(job: Job, folder: OutputFolder) -> None:
    remove_temporary_files(job.staged_pairs)
    folder.remove(folder.own_files)
    folder.record([PAIRS])
    if job.is_comparing:
        job.staged_differences.replace(folder.differences)
    job.staged_pairs.rename(folder.path / PAIRS)


def _finish(
    plan: Plan,
    job: Job,
    summary: dict[str, Any],
    seconds: dict[str, float],
    reporter: Reporter,
) -> StoredRun:
    """Write the other tables and the views, and run.json last."""
    folder, names = OutputFolder(job.folder), files_to_write(plan.config, summary)
    earlier = read_json(folder.path / SUMMARY) or {}
    summary["fingerprint"] = fingerprint(summary, plan.prepared.features)
    is_same = is_current(earlier, summary) and not folder.state.get("choice")  # By `fes network`.
    if is_same and _has_sizes(folder, names[:-1]):
        stages.tidy_up(job)
        return StoredRun(folder.path, earlier)

    formats = [kind for kind, name in FORMAT_FILES.items() if name in (*names, *folder.own_files)]
    if plan.config.output.network:  # What `fes network` added is written again, so that all agree.
        names[-1:-1] = [FORMAT_FILES[kind] for kind in formats if FORMAT_FILES[kind] not in names]
    folder.remove(set(folder.own_files) - {PAIRS})
    note_as_unwritten(folder, names)
    result = StoredRun(folder.path, summary)
    with timed(seconds, "views"), meanwhile(partial(stages.tidy_up, job)):
        reporter.say(f"Writing {', '.join(names[1:])}.")
        retrying(write_views, result, plan.prepared.features, plan.prepared.traits, formats)
    summary["timings"] = {stage: round(value, 3) for stage, value in seconds.items()}
    note_as_written(folder, names)
    folder.record((), sizes=folder.sizes(names[:-1]), choice=None)
    write_json(folder.path / SUMMARY, summary)
    return result


def _has_sizes(folder: OutputFolder, names: list[str]) -> bool:
    recorded = folder.state.get("sizes", {})
    return bool(folder.sizes({*names, *recorded}) == recorded)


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
