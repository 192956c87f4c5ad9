"""Compute graphs: on Dask's threaded scheduler, or on a cluster that is started when it is needed.

Threads suffice on one machine because the kernel releases the GIL, and they need no port that
runs code.
"""

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from dask import threaded
from dask.callbacks import Callback

from ...settings.schema import ClusterSettings
from ...threads import count_cores, open_pool
from ..graph import TaskGraph
from ..job import Job
from ..progress import Reporter

if TYPE_CHECKING:
    from distributed import Client

    from .remote import DaskWorkers


def count_local_cores(settings: ClusterSettings) -> int:
    """Count the driver's cores. Beside a cluster it takes one, as it may be on a login node."""
    if settings.kind != "local":
        return 1
    return count_cores() if settings.workers == "auto" else min(settings.workers, count_cores())


class Scheduler(ExitStack):
    """Computes the graphs of one run. Leaving it stops any cluster that it started."""

    def __init__(
        self, settings: ClusterSettings, client: "Client | None", reporter: Reporter
    ) -> None:
        super().__init__()
        self._settings = settings
        self._client = client
        self._reporter = reporter
        self._workers: DaskWorkers | None = None

    @property
    def has_cluster(self) -> bool:
        return self._workers is not None

    def connect(self, job: Job) -> None:
        """Start or reach the cluster, if the settings ask for one."""
        if self._client is None and self._settings.kind == "local":
            return
        from .connecting import open_workers  # `distributed` is slow to import.

        opening = open_workers(self._settings, self._client, job.store, self._reporter)
        self._workers = self.enter_context(opening)
        self._workers.require_fit(job)

    def compute(
        self, graph: TaskGraph, note_finished: Callable[[str], None] = lambda key: None
    ) -> Any:
        if self._workers:
            return self._workers.compute(graph, note_finished)
        after_each_task = None, None, None, lambda key, *_: note_finished(key), None
        callbacks = [*Callback.active, after_each_task]
        # With its own pool, an interrupted run waits for its tasks before it unlocks the folder.
        with open_pool(count_local_cores(self._settings)) as pool:
            return threaded.get(graph.tasks, graph.last, pool=pool, callbacks=callbacks)
