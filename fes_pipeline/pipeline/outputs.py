"""Write the files that the analyses make of a run's pairs."""

import shutil
import uuid
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

from ..render.report.page import write_report
from ..render.section import OutputFile, list_files
from ..render.tsv import write_cells
from ..render.workbook import write_workbook
from ..store.atomic_files import replacing
from ..store.folder import FEATURES, PAIRS, SUMMARY, OutputFolder
from ..store.stored_run import StoredRun
from ..summary import Summary, merge
from ..threads import map_threads, side_by_side, using_threads
from .analysis import Analysis, list_sections
from .cluster.scheduler import Scheduler
from .graph import Builder
from .job import Job, retrying

WORKBOOK = "network.xlsx"
REPORT = "report.html"


def open_folder(path: Path, analyses: Sequence[Analysis]) -> OutputFolder:
    names = [file.name for analysis in analyses for file in analysis.section.files]
    return OutputFolder(path, [*names, WORKBOOK, REPORT])


def choose_files(
    analyses: Sequence[Analysis], summary: Summary, written: Collection[str] = ()
) -> list[OutputFile]:
    """List the files that a run writes. Of the formats, those are the ones `written` before."""
    output = summary["settings"]["output"]
    files = [
        file
        for file in _list_with_workbook(analyses, summary)
        if (output["network"] or not file.follows_edges)
        and (not file.format or file.name in written)
    ]
    if output["report"]:
        files.append(OutputFile(REPORT, write=partial(write_report, list_sections(analyses))))
    return files


def name_files(files: Sequence[OutputFile]) -> list[str]:
    """Name these files, together with those that every run has."""
    return [PAIRS, FEATURES, *(file.name for file in files), SUMMARY]


def write_outputs(
    job: Job,
    run: StoredRun,
    analyses: Sequence[Analysis],
    files: Sequence[OutputFile],
    scheduler: Scheduler,
) -> Summary:
    """Write the files here or on the run's cluster, and return the summary with all findings."""
    for stale in job.work.glob("views-*"):
        shutil.rmtree(stale, ignore_errors=True)
    if not scheduler.has_cluster:
        return retrying(_find_and_write, run, analyses, files, job.folder)
    # A worker may outlive an interrupted run, so only the driver writes to the folder itself.
    staging = job.work / f"views-{uuid.uuid4().hex}"
    staging.mkdir()
    builder = Builder(job, "views")
    task = builder.add(write_on_worker, run.summary, analyses, files, staging)
    (summary,) = scheduler.compute(builder.finish([task]))
    for file in files:
        retrying((staging / file.name).replace, job.folder / file.name)
    shutil.rmtree(staging, ignore_errors=True)
    return summary


def write_on_worker(
    job: Job,
    summary: Summary,
    analyses: Sequence[Analysis],
    files: Sequence[OutputFile],
    staging: Path,
) -> Summary:
    from distributed import get_worker

    with using_threads(get_worker().state.nthreads):
        run = StoredRun(job.folder, summary, edge_filters={})
        return _find_and_write(run, analyses, files, staging)


def rewrite_for_edges(
    run: StoredRun,
    analyses: Sequence[Analysis],
    formats: Collection[str],
    overwrite: bool,
    warn: Callable[[str], None],
) -> list[str]:
    """Write a finished run's network again with its `edge_filters`, and name those files."""
    folder = open_folder(run.path, analyses)
    with folder.locked():
        # The formats of an earlier choice are written again, so that all files agree.
        files = [
            file
            for file in _list_with_workbook(analyses, run.summary)
            if file.follows_edges
            and (not file.format or file.format in formats or file.name in folder.written_files)
        ]
        names = [file.name for file in files]
        folder.require_free(names, replaceable=names if overwrite else folder.written_files)
        for message in folder.set_aside_edits(names):
            warn(message)
        with folder.writing(names):
            folder.record(choice=run.edge_filters)
            map_threads(partial(_write_file, run, run.path), files)
    return names


def _list_with_workbook(analyses: Sequence[Analysis], summary: Summary) -> list[OutputFile]:
    sections = list_sections(analyses)
    write = partial(write_workbook, sections)
    workbook = OutputFile(WORKBOOK, write=write, follows_edges=True, format="xlsx")
    return [*list_files(sections, summary), workbook]


def _find_and_write(
    run: StoredRun,
    analyses: Sequence[Analysis],
    files: Sequence[OutputFile],
    destination: Path,
) -> Summary:
    finders = [
        partial(analysis.findings, run)
        for analysis in analyses
        if analysis.findings and analysis.section.applies(run.summary)
    ]
    for findings in side_by_side(*finders):
        run.summary = merge(run.summary, findings)
    # The report comes last in the list and takes longest, so it starts first.
    map_threads(partial(_write_file, run, destination), reversed(files))
    return run.summary


def _write_file(run: StoredRun, destination: Path, output: OutputFile) -> None:
    with replacing(destination / output.name) as file:
        if output.write:
            output.write(run, file)
        elif output.table:
            write_cells(output.table(run), file)
