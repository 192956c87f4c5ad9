"""Hand a graph to a Dask client, and notice when nobody is left to compute it."""

import queue
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker

from ...errors import RunError
from ..graph import TaskGraph
from ..job import Job

_POLL_SECONDS = 2.0
_RESUME = "Run the same command again to resume."


class DaskWorkers:
    def __init__(
        self, client: Client, timeout: float, replace_lost: Callable[[], None] = lambda: None
    ) -> None:
        self.client = client
        self._timeout = timeout
        self._replace_lost = replace_lost
        self._last_seen = self._last_poll = time.monotonic()
        self._pending: set[Future] = set()
        self.advice = "Check the cluster, or raise cluster.timeout."

    def require_fit(self, job: Job) -> None:
        """Wait for a worker, and check that all have our version and share our folder."""

        def probe(marker: str) -> tuple[str | None, bool]:  # Nested, so that it travels by value.
            import importlib
            import pathlib

            try:
                version = importlib.import_module("fes_pipeline").__version__
            except ImportError:
                version = None
            return version, pathlib.Path(marker).exists()

        if not self._poll():  # An adaptive cluster starts no worker until it has a task.
            self._pending.add(self.client.submit(int, pure=False))
        while not self._poll():
            time.sleep(0.2)
        marker = job.work / f"marker-{uuid.uuid4().hex}"
        marker.touch()
        try:
            answers = self.client.run(probe, str(marker), on_error="ignore")
        finally:
            marker.unlink()
        for address, (version, sees_folder) in answers.items():
            _require_fit(address, version, sees_folder, job.version, job.folder)

    def compute(self, graph: TaskGraph, note_finished: Callable[[str], None]) -> Any:
        futures = self.client.get(graph.tasks, list(graph.steps), sync=False)
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._pending.update(futures)
        for future in futures:
            future.add_done_callback(finished.put)
        results: dict[Any, Any] = {}
        while len(results) < len(futures):
            if time.monotonic() - self._last_poll > _POLL_SECONDS:
                self._poll()
            try:
                future = finished.get(timeout=_POLL_SECONDS)
                is_wanted = future.key == graph.last or future.status in ("error", "cancelled")
                results[future.key] = future.result(timeout=_POLL_SECONDS) if is_wanted else None
            except queue.Empty:
                continue
            except TimeoutError:  # Its worker died with the result, so it is being redone.
                if future.status == "error":
                    raise
                finished.put(future)
                continue
            except KilledWorker as error:
                raise RunError(
                    "Workers kept dying on one task, most likely for lack of memory or time. "
                    f"Give them more. {_RESUME}"
                ) from error
            except Exception:
                self._require_scheduler()
                raise
            self._last_seen = time.monotonic()
            self._pending.discard(future)
            future.release()  # Dask keeps the result for as long as other tasks need it.
            note_finished(str(future.key))
        return results[graph.last]

    def cancel_pending(self) -> None:
        if self._pending and self.client.status == "running":
            with suppress(OSError):
                self.client.cancel(list(self._pending))
        self._pending.clear()

    def _poll(self) -> bool:
        """Replace lost jobs, and say whether any worker is there."""
        self._require_scheduler()
        self._replace_lost()
        self._last_poll = time.monotonic()
        with suppress(OSError):
            if self.client.nthreads():
                self._last_seen = self._last_poll
                return True
        if self._last_poll - self._last_seen > self._timeout:
            raise RunError(f"No workers for {self._timeout:g} s. {self.advice} {_RESUME}")
        return False

    def _require_scheduler(self) -> None:
        if self.client.status != "running":
            raise RunError(f"The connection to the Dask scheduler was lost. {_RESUME}")


def _require_fit(
    address: str, version: str | None, sees_folder: bool, our_version: str, folder: Path
) -> None:
    if version != our_version:
        found = f"has fes-pipeline {version}" if version else "cannot import fes-pipeline"
        raise RunError(
            f"The worker at {address} {found}. Install version {our_version} on every worker."
        )
    if not sees_folder:
        raise RunError(
            f"The worker at {address} cannot see {folder}. Use a folder that all hosts share."
        )
