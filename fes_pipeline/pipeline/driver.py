"""A run from start to finish. It loops over the analyses that it is given, and knows none."""

import hashlib
import platform
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING, cast

import pandas as pd

from ..errors import InputError
from ..prepare.design.covariates import number_series
from ..prepare.design.groups import number_groups
from ..readers.inputs import Frames
from ..render.feature_lists import write_feature_lists
from ..settings.schema import Config
from ..store.atomic_files import read_json, replacing, write_json
from ..store.folder import FEATURES, PAIRS, SUMMARY, OutputFolder
from ..store.pair_batches import release_memory
from ..store.stored_run import StoredRun
from ..store.values import PERCENTAGES, TRAITS, write_time_points, write_values
from ..summary import Summary, merge
from ..threads import side_by_side, using_threads
from ..version import __version__
from .analysis import Analysis, Tasks
from .claim import OtherRun, claim_folder
from .cluster.scheduler import Scheduler, count_local_cores
from .earlier_runs import (
    KEPT_AS_FORMAT_2,
    agrees_with_format_2,
    find_earlier_run,
    find_run_of_command,
    settle_preset,
    warn_of_kept_results,
    warn_of_upgrade,
)
from .graph import Builder, Result
from .job import Job, digest, find_whole_parts, retrying
from .outputs import choose_files, name_files, open_folder, write_outputs
from .plan import RunPlan, check_cluster_settings, make_plan
from .progress import Reporter, timed, tracking

if TYPE_CHECKING:
    from distributed import Client

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "dask", "distributed")
_OF_THE_CALL = ("finished", "n_tiles_scanned")  # These differ when a finished run is repeated.


class Terminated(SystemExit):
    """SIGTERM or SIGHUP, raised so that jobs are cancelled on the way out."""


def carry_out(
    config: Config,
    analyses: Sequence[Analysis],
    reporter: Reporter,
    frames: Frames | None = None,
    client: "Client | None" = None,
    overwrite: bool = False,
    update: bool = False,
) -> StoredRun:
    """Plan a run and carry it out, or as much of it as its folder still lacks.

    With `update`, another run in the folder is replaced, as with `overwrite`.
    """
    check_cluster_settings(config.cluster)
    config = settle_preset(config, overwrite, reporter.warn)
    plan = None
    try:
        plan = make_plan(config, analyses, reporter, frames)
        folder = open_folder(config.output.dir.absolute(), analyses)
        with (
            _raising_on_termination(),
            folder.locked(),
            using_threads(count_local_cores(config.cluster)),
            Scheduler(config.cluster, client, reporter) as scheduler,
        ):
            driver = _Driver(plan, folder, scheduler, reporter)
            if update:
                with suppress(OtherRun):
                    return driver.run(overwrite)
            return driver.run(overwrite or update)
    except InputError as error:
        # After an upgrade, the input of a finished run may be refused, or be prepared otherwise.
        is_about_input = plan is None or isinstance(error, OtherRun)
        if overwrite or not is_about_input:
            raise
        earlier = find_run_of_command(config, analyses, frames)
        if not earlier:
            raise
        reporter.warn(warn_of_upgrade(earlier.summary, None if plan else error))
        return earlier


class _Driver:
    """The steps of a run in its locked folder."""

    def __init__(
        self, plan: RunPlan, folder: OutputFolder, scheduler: Scheduler, reporter: Reporter
    ) -> None:
        self._plan = plan
        self._folder = folder
        self._scheduler = scheduler
        self._reporter = reporter
        self._seconds = dict(plan.seconds)

    def run(self, overwrite: bool) -> StoredRun:
        earlier = None if overwrite else find_earlier_run(self._folder.path, self._plan)
        keeps_summary = earlier and earlier["format_version"] > 2
        foreseen = earlier if earlier and keeps_summary else self._plan.describe()
        files = choose_files(self._plan.analyses, foreseen)
        claim_folder(self._folder, self._plan, name_files(files), overwrite, self._reporter)
        job = self._describe_job()
        retrying(self._store_study, job)
        if not earlier or not find_whole_parts(job, self._plan.tiling):
            return self._analyse(job)
        return self._keep_summary(earlier, job) if keeps_summary else self._keep_format_2(job)

    def _analyse(self, job: Job) -> StoredRun:
        tasks = self._start_analyses(job)
        self._compute({name: each for name, each in tasks.items() if not each.is_finished()}, job)
        summary = self._summarise(job)
        for each in tasks.values():
            summary = merge(summary, each.summarise())
        summary["fingerprint"] = _fingerprint(summary, self._plan.study.features)
        summary = self._finish(job, summary, list(tasks.values()))
        unasked = [each for each in self._plan.analyses if each.name not in self._plan.planned]
        self._folder.remove_stored(pattern for each in unasked for pattern in each.stored)
        return StoredRun(job.folder, summary)

    def _keep_summary(self, earlier: Summary, job: Job) -> StoredRun:
        """Leave an earlier release's results as they are, and only write what is missing."""
        self._reporter.warn(warn_of_kept_results(earlier, self._plan))
        self._start_analyses(job)
        return StoredRun(job.folder, self._finish(job, earlier, []))

    def _keep_format_2(self, job: Job) -> StoredRun:
        """Keep the results, but summarise them anew: the files need keys that format 2 lacks."""
        plan = self._plan
        if not plan.config.is_implied("scan.scores"):
            self._reporter.warn(KEPT_AS_FORMAT_2)
        known = {name: each for name, each in plan.planned.items() if each.format_version <= 2}
        self._plan = replace(plan, planned=known)
        return self._analyse(replace(job, format_version=2))

    def _describe_job(self) -> Job:
        state = self._folder.state
        study = self._plan.study
        screen = study.screen
        return Job(
            folder=self._folder.path,
            version=__version__,
            format_version=self._plan.format_version,
            scan_id=digest([state["identity"], state["keep_up_to"]]),
            rules=screen.rules,
            n_samples=len(study.samples),
            n_blocks=len(screen.blocks.sizes),
            n_features=screen.values.shape[0],
            scores=screen.scores and screen.scores.layout(),
            is_across=screen.n_second is not None,
            families=study.families,
            method=self._plan.config.correction.method,
            alpha=self._plan.config.correction.alpha,
            keep_up_to=state["keep_up_to"],
            histogram_step=state.get("histogram_step", 1),
        )

    def _store_study(self, job: Job) -> None:
        study = self._plan.study
        groups = None if study.groups is None else number_groups(study.groups).to_numpy()
        tiling = self._plan.tiling
        writers = [partial(job.write_screen, study.screen, tiling, groups)]
        if study.percentages is not None:
            writers.append(
                partial(write_values, job.store, study.percentages, tiling.panels, PERCENTAGES)
            )
        side_by_side(*writers)
        if study.time:
            times = study.covariates.time.to_numpy(float)[:, 0]
            write_time_points(job.store, number_series(study.covariates), times)

    def _start_analyses(self, job: Job) -> dict[str, Tasks]:
        started = {
            name: retrying(planned.start, job, self._reporter)
            for name, planned in self._plan.planned.items()
        }
        return {name: tasks for name, tasks in started.items() if tasks}

    def _compute(self, unfinished: Mapping[str, Tasks], job: Job) -> None:
        """Compute the tasks of all analyses as one graph, and then publish their results."""
        if not unfinished:
            return
        builder = Builder(job, "start")
        last_tasks: dict[str, Result] = {}
        with timed(self._seconds, "start"):
            for name, tasks in unfinished.items():
                last_tasks[name] = tasks.add_to(replace(builder, stage=name), last_tasks)
        graph = builder.finish(list(last_tasks.values()))
        self._scheduler.connect(job)
        with tracking(graph.tasks, graph.steps, self._reporter, self._seconds) as note_finished:
            results = self._scheduler.compute(graph, note_finished)
        for tasks, result in zip(unfinished.values(), results, strict=True):
            tasks.publish(result, self._folder)
        release_memory()

    def _summarise(self, job: Job) -> Summary:
        study = self._plan.study
        versions = {"fes-pipeline": __version__, "python": platform.python_version()}
        return {
            "format_version": job.format_version,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": versions | {name: version(name) for name in _LIBRARIES},
            **self._plan.describe(),
            "scan_id": job.scan_id,
            "features_digest": digest(study.features.taxonomy.fillna("").tolist()),
            "samples": study.samples,
        }

    def _finish(self, job: Job, summary: Summary, tasks: Sequence[Tasks]) -> Summary:
        """Write the files beside the pairs unless they are up to date, and run.json last."""
        folder = self._folder
        # The formats that `fes network` added are written again, so that all files agree.
        files = choose_files(self._plan.analyses, summary, folder.written_files)
        names = name_files(files)
        stored = cast(Summary, read_json(folder.path / SUMMARY) or {})
        if self._is_up_to_date(stored, summary):
            _tidy_up(tasks)
            return stored

        folder.remove(set(folder.written_files) - {PAIRS})
        self._reporter.mention(f"Writing {', '.join(name for name in names if name != PAIRS)}.")
        with folder.writing(names), timed(self._seconds, "views"), ThreadPoolExecutor(1) as waiter:
            tidying = waiter.submit(_tidy_up, tasks)  # It mostly waits for the disk.
            run = StoredRun(job.folder, summary, edge_filters={})
            retrying(self._write_features, run)
            summary = write_outputs(job, run, self._plan.analyses, files, self._scheduler)
            tidying.result()
        summary["timings"] = {stage: round(value, 3) for stage, value in self._seconds.items()}
        folder.record(sizes=folder.sizes(set(names) - {SUMMARY}), choice=None)
        write_json(folder.path / SUMMARY, summary)
        return summary

    def _is_up_to_date(self, stored: Summary, summary: Summary) -> bool:
        """Say whether the folder has the very files that this summary would give."""
        state = self._folder.state
        if state.get("choice"):  # `fes network` chose other edges, which the run's then replace.
            return False
        sizes = state.get("sizes", {})
        names = name_files(choose_files(self._plan.analyses, summary))
        if not stored or self._folder.sizes({*names, *sizes} - {SUMMARY}) != sizes:
            return False
        if "fingerprint" not in stored and summary["format_version"] < self._plan.format_version:
            return agrees_with_format_2(stored, summary, self._plan)
        return stored.get("fingerprint") == summary["fingerprint"]

    def _write_features(self, run: StoredRun) -> None:
        with replacing(run.path / FEATURES) as file:
            self._plan.study.features.to_parquet(file, index=False)
        if len(self._plan.advice.traits.columns):
            with replacing(run.store / TRAITS) as file:
                self._plan.advice.traits.to_parquet(file, index=False)
        # This comes last, since the names of labelled variables are read from the traits.
        if run.summary["settings"]["output"]["network"]:
            write_feature_lists(run, self._plan.study.members)


def _tidy_up(tasks: Sequence[Tasks]) -> None:
    for each in tasks:
        each.tidy_up()


def _fingerprint(summary: Summary, features: pd.DataFrame) -> str:
    """Hash all that the files are made of. The summary names the scan, and has every setting."""
    content = hashlib.sha256(pd.util.hash_pandas_object(features).to_numpy().data).hexdigest()
    facts = {key: value for key, value in summary.items() if key not in _OF_THE_CALL}
    facts["settings"] = summary["settings"] | {"cluster": None}  # It changes no row.
    return digest([content, facts])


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
