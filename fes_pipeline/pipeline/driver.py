"""A run from start to finish."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from threadpoolctl import threadpool_limits

from ..analyses.comparison.network_tasks import Groups, remove_unused_groups
from ..analyses.lags.tasks import Lags
from ..errors import InputError
from ..readers.inputs import Frames
from ..settings.schema import Config
from ..store.atomic_files import read_json, remove_temporary_files, write_json
from ..store.earlier_releases import (
    DIRECT_RULE_OF_FORMAT_2,
    EARLIER_RESULTS,
    READ_OTHERWISE,
    has_earlier_direct,
    settle_preset,
    warn_of_format_3,
)
from ..store.edits import note_as_unwritten, note_as_written
from ..store.folder import FORMAT_FILES, PAIRS, SUMMARY, OutputFolder, list_parts
from ..store.memory import release_memory
from ..store.sealed import Facts
from ..store.stored_run import StoredRun
from ..store.values import write_factor_scores, write_moments, write_side_scores
from ..summary import Summary
from ..threads import allowing_threads, meanwhile
from ..version import __version__
from .claim import claim_folder, files_to_write
from .cluster.local import compute_on_threads, count_local_cores
from .earlier_runs import find_earlier_run, find_run_of_command, fingerprint, is_current
from .job import Job, digest
from .outline import build_graph
from .outputs import write_features
from .plan import Plan, make_plan
from .progress import Reporter, timed, tracking
from .summary import Outcome, summarise
from .views import make_views
from .warm_up import compile_kernels
from .work_files import find_finished, retrying, tidy_up, write_inputs

if TYPE_CHECKING:
    from distributed import Client


class Terminated(SystemExit):
    """SIGTERM or SIGHUP, raised so that jobs are cancelled on the way out."""


def carry_out(
    config: Config,
    frames: Frames | None,
    reporter: Reporter,
    client: "Client | None",
    overwrite: bool,
) -> StoredRun:
    config = settle_preset(config, overwrite, reporter.warn)
    try:
        return execute(make_plan(config, reporter, frames), reporter, client, overwrite)
    except InputError as error:
        if overwrite or frames or not (earlier := find_run_of_command(config)):
            raise
        reporter.warn(f"{READ_OTHERWISE} It would have said: {error}")
        return earlier


def execute(plan: Plan, reporter: Reporter, client: "Client | None", overwrite: bool) -> StoredRun:
    folder = OutputFolder(plan.config.output.dir.absolute())
    threads = allowing_threads(count_local_cores(plan.config.cluster))
    is_local = client is None and plan.config.cluster.kind == "local"
    with (
        _raising_on_termination(),
        folder.locked(),
        threadpool_limits(1),
        threads,
        ExitStack() as scheduler,
    ):
        earlier = None if overwrite else find_earlier_run(folder, plan)
        job = _describe_job(plan, folder, claim_folder(folder, plan, overwrite, reporter, earlier))
        seconds, n_strips = dict(plan.seconds), len(plan.tiling.strips())
        retrying(_write_inputs, plan, job, folder)
        published = find_finished(job, map(job.published_part, range(n_strips)))
        if earlier and len(published) == n_strips:
            for message in warn_of_format_3(earlier):
                reporter.warn(message)
            return _finish(plan, job, earlier, seconds, reporter)
        groups = plan.permutations and Groups(plan, plan.permutations, job)
        if outcome := _find_outcome(job, folder, list(published.values()), n_strips):
            reporter.say("Reusing the finished pairs table.")
            if has_earlier_direct(outcome.parts):
                groups = None
                if not plan.config.is_implied("scan.scores"):
                    reporter.warn(EARLIER_RESULTS)
        lags = _describe_lags(plan, job)
        due_lags = lags if lags and not lags.find_counts() else None
        compute = None
        if not outcome or (groups and not groups.is_finished()) or due_lags:
            with timed(seconds, "start"):
                compile_kernels(plan)
            if groups:
                groups.write_inputs(reporter)
            if due_lags:
                due_lags.write_inputs()
            graph = build_graph(job, plan.tiling, None if outcome else published, groups, due_lags)
            n_scanned = sum(
                k.startswith("scan-") and v.stage == "scan" for k, v in graph.steps.items()
            )
            if not outcome and (n_reused := len(plan.tiling.tiles) - n_scanned):
                reporter.say(f"Reusing {n_reused} of {len(plan.tiling.tiles)} scanned tiles.")
            compute = scheduler.enter_context(_open_scheduler(plan, job, client, reporter))
            with tracking(graph.tasks, graph.steps, reporter, seconds) as note_finished:
                results = compute(graph, note_finished)
            # No task moves a file, since Dask may run any task again until the last has finished.
            if not outcome:
                outcome = Outcome(results[0], n_scanned, results[1])
                _publish(job, folder)
            if groups:
                groups.publish()
            if due_lags:
                due_lags.publish()
            release_memory()
        summary = summarise(plan, outcome, job)
        if groups:
            summary["comparison"]["networks"] = groups.summarise()
        if lags:
            summary["lags"] |= cast(Any, lags.find_counts())
        result = _finish(plan, job, summary, seconds, reporter, None if is_local else compute)
        remove_unused_groups(folder.store, result.summary)
        return result


def _describe_lags(plan: Plan, job: Job) -> Lags | None:
    lagging, n_first = plan.prepared.lagging, plan.prepared.screen.sizes[0]
    return Lags(lagging, job, plan.tiling, n_first if job.is_across else None) if lagging else None


def _find_outcome(
    job: Job, folder: OutputFolder, parts: list[Facts], n_strips: int
) -> Outcome | None:
    """The outcome of an earlier call, if its published files are whole and of this correction."""
    if job.direct and has_earlier_direct(parts):
        job = replace(job, direct=DIRECT_RULE_OF_FORMAT_2)
    compared = find_finished(job, [folder.differences]).get(0, {})
    is_whole = len(parts) == n_strips == len(list_parts(folder.path / PAIRS))
    needed = [*parts, compared] if job.is_comparing else parts
    is_current = all(facts.get("correction") == job.correction_id for facts in needed)
    return Outcome(parts, 0, compared) if is_whole and is_current else None


@contextmanager
def _open_scheduler(
    plan: Plan, job: Job, client: "Client | None", reporter: Reporter
) -> Iterator[Callable[..., Any]]:
    """Yield a function that computes a graph."""
    settings = plan.config.cluster
    if client is None and settings.kind == "local":
        yield partial(compute_on_threads, count_local_cores(settings))
        return
    from .cluster.connecting import open_workers  # `distributed` is slow to import.

    with open_workers(settings, client, OutputFolder(job.folder).store, reporter) as workers:
        workers.require_fit(job)
        yield workers.compute


def _write_inputs(plan: Plan, job: Job, folder: OutputFolder) -> None:
    prepared, compared = plan.prepared, plan.prepared.comparison
    sides = compared.sides if compared else None
    write_inputs(job, plan.tiling, prepared.screen, prepared.names, sides)
    if prepared.moments:
        write_moments(folder, prepared.moments)
    if prepared.findings:
        write_factor_scores(folder, prepared.findings.sample_scores, prepared.findings.loadings)
    if compared and compared.scores:
        panels = plan.tiling.panels
        write_side_scores(folder, compared.sides, compared.usable, compared.scores, panels)


def _describe_job(plan: Plan, folder: OutputFolder, state: dict[str, Any]) -> Job:
    screen = plan.prepared.screen
    return Job(
        folder=folder.path,
        version=__version__,
        scan_id=digest([state["identity"], state["keep_up_to"]]),
        rules=screen.rules,
        n_samples=len(plan.prepared.samples),
        n_blocks=len(screen.blocks.sizes),
        n_features=screen.values.shape[0],
        is_across=screen.n_second is not None,
        keep_up_to=state["keep_up_to"],
        histogram_step=state.get("histogram_step", 1),
        method=plan.config.correction.method,
        alpha=plan.config.correction.alpha,
        direct=f"given factors {plan.scores_digest}" if plan.config.correction.direct else None,
        scores=screen.scores and screen.scores.layout(),
        is_comparing=plan.prepared.comparison is not None,
        n_factor_terms=screen.n_factor_terms,
        families=plan.prepared.families,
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
    summary: Summary,
    seconds: dict[str, float],
    reporter: Reporter,
    on_cluster: Callable[..., Any] | None = None,
) -> StoredRun:
    """Write the other tables and the views, and run.json last."""
    folder, names = OutputFolder(job.folder), files_to_write(plan.config, summary)
    earlier = cast(Summary, read_json(folder.path / SUMMARY) or {})
    if "fingerprint" not in summary:  # An earlier release's run keeps its own.
        summary["fingerprint"] = fingerprint(summary, plan.prepared.features)
    # `fes network` records its choice of edges, which the run's own then replace.
    is_same = is_current(earlier, summary) and not folder.state.get("choice")
    if is_same and _has_sizes(folder, names[:-1]):
        tidy_up(job)
        return StoredRun(folder.path, earlier)

    formats = [kind for kind, name in FORMAT_FILES.items() if name in (*names, *folder.own_files)]
    if plan.config.output.network:  # What `fes network` added is written again, so that all agree.
        names[-1:-1] = [FORMAT_FILES[kind] for kind in formats if FORMAT_FILES[kind] not in names]
    folder.remove(set(folder.own_files) - {PAIRS})
    note_as_unwritten(folder, names)
    with timed(seconds, "views"), meanwhile(partial(tidy_up, job)):
        reporter.say(f"Writing {', '.join(names[1:])}.")
        given = plan.prepared.features, plan.prepared.advice.traits
        retrying(write_features, StoredRun(folder.path, summary), *given)
        summary = make_views(job, summary, formats, on_cluster)
    summary["timings"] = {stage: round(value, 3) for stage, value in seconds.items()}
    note_as_written(folder, names)
    folder.record((), sizes=folder.sizes(names[:-1]), choice=None)
    write_json(folder.path / SUMMARY, summary)
    return StoredRun(folder.path, summary)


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
