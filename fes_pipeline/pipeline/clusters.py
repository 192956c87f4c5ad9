"""Start or reach the Dask cluster that the settings describe, and stop only what we started."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
from dask.system import cpu_count
from distributed import Client, Scheduler, SpecCluster, Worker
from distributed.comm import inproc

from ..errors import InputError, RunError
from ..settings.schema import ClusterSettings
from .batch import LOOPBACK, start_batch_cluster
from .batch_options import batch_options, count_jobs
from .dask_workers import DaskWorkers
from .progress import Reporter

_OWN_CLUSTER = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.allowed-failures": 10,  # Jobs end through no fault of their tasks.
    "distributed.deploy.lost-worker-timeout": "3s",
}


def count_cores(settings: ClusterSettings) -> int | None:
    """How many cores the run will have, if the settings tell."""
    if settings.kind == "scheduler":
        return None
    if settings.kind == "local":
        return cpu_count() if settings.workers == "auto" else min(settings.workers, cpu_count())
    return count_jobs(settings) * batch_options(settings)["cores"]


@contextmanager
def open_workers(
    settings: ClusterSettings, client: Client | None, store: Path, reporter: Reporter
) -> Iterator[DaskWorkers]:
    with ExitStack() as stack:
        if client is not None:
            workers = DaskWorkers(client, settings.timeout)
        else:
            stack.enter_context(_quiet_logs())
            workers = _start(settings, store, stack, reporter)
        stack.callback(workers.cancel_pending)
        yield workers


def _start(
    settings: ClusterSettings, store: Path, stack: ExitStack, reporter: Reporter
) -> DaskWorkers:
    if settings.kind == "scheduler":
        return DaskWorkers(stack.enter_context(_connect(settings)), settings.timeout)
    stack.enter_context(dask.config.set(_OWN_CLUSTER))
    if settings.kind != "local":
        return start_batch_cluster(settings, store, stack, reporter)

    # Threads suffice because the kernel releases the GIL, and they need no port that runs code.
    # Dask would look up this host's outside address only to name them.
    inproc.global_manager._ip = inproc.global_manager._ip or "127.0.0.1"
    scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    stack.enter_context(dask.config.set({"temporary-directory": scratch}))
    # Each server starts an HTTP listener even without a dashboard, by default on every interface.
    private = {"protocol": "inproc://", "dashboard": False, "dashboard_address": LOOPBACK}
    worker = private | {"nthreads": count_cores(settings), "memory_limit": 0}
    cluster = SpecCluster(
        scheduler={"cls": Scheduler, "options": private},
        workers={"local": {"cls": Worker, "options": worker}},
    )
    stack.enter_context(cluster)
    return DaskWorkers(stack.enter_context(Client(cluster, set_as_default=False)), settings.timeout)


def _connect(settings: ClusterSettings) -> Client:
    address, seconds = str(settings.address), min(settings.timeout, 30)
    is_file = Path(address).is_file()
    if not is_file and ":" not in address:
        raise InputError(f"The scheduler file {address} does not exist. Check cluster.address.")
    try:
        if is_file:
            return Client(scheduler_file=address, timeout=seconds, set_as_default=False)
        return Client(address, timeout=seconds, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RunError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check cluster.address."
        ) from error


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Failures reach the caller as exceptions, so Dask's log would only repeat or alarm."""
    names = ("distributed", "dask_jobqueue", "tornado", "asyncio")
    children = [name for name in logging.root.manager.loggerDict if name.startswith(names)]
    levels = {logger: logger.level for logger in map(logging.getLogger, (*names, *children))}
    if not logging.getLogger("fes_pipeline").isEnabledFor(logging.DEBUG):
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
