"""Write a run's views: on the driver's threads, or as a task on the cluster that is still there."""

import shutil
import uuid
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ..store.stored_run import StoredRun
from ..summary import Summary
from ..threads import allowing_threads
from .builder import Builder
from .job import Job
from .outputs import write_views
from .work_files import retrying


def make_views(
    job: Job, summary: Summary, formats: Collection[str], on_cluster: Callable[..., Any] | None
) -> Summary:
    """Returns the summary with what the views found. `on_cluster` computes a graph."""
    for stale in job.work.glob("views-*"):
        shutil.rmtree(stale, ignore_errors=True)
    if not on_cluster:
        retrying(write_views, StoredRun(job.folder, summary), formats)
        return summary
    # A worker may outlive an interrupted run, so only the driver writes to the folder itself.
    staging, builder = job.work / f"views-{uuid.uuid4().hex}", Builder(job, "views")
    staging.mkdir()
    graph = builder.finish([builder.add(views, summary, formats, staging)])
    ((summary, names),) = on_cluster(graph, lambda key: None)
    for name in names:
        retrying((staging / name).replace, job.folder / name)
    shutil.rmtree(staging, ignore_errors=True)
    return summary


def views(
    job: Job, summary: Summary, formats: Collection[str], staging: Path
) -> tuple[Summary, list[str]]:
    from distributed import get_worker

    with allowing_threads(get_worker().state.nthreads):
        write_views(StoredRun(job.folder, summary, staging), formats)
    return summary, [path.name for path in staging.iterdir() if not path.name.startswith(".")]
