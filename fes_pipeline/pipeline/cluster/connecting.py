"""Start or reach the Dask cluster that the settings describe, and stop only what we started."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
from distributed import Client

from ...errors import InputError, RunError
from ...settings.schema import ClusterSettings
from ...threads import ProcessSetting
from ..progress import Reporter
from .batch import start_batch_cluster
from .batch_options import batch_options, count_jobs
from .remote import DaskWorkers
from .scheduler import count_local_cores

_OWN_CLUSTER = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.allowed-failures": 10,  # Jobs end through no fault of their tasks.
    "distributed.deploy.lost-worker-timeout": "3s",
}


def count_cluster_cores(settings: ClusterSettings) -> int | None:
    """Count the cores that the run will have, if the settings tell."""
    if settings.kind == "scheduler":
        return None
    if settings.kind == "local":
        return count_local_cores(settings)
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
    stack.enter_context(_configuring_dask())
    return start_batch_cluster(settings, store, stack, reporter)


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


@ProcessSetting
def _configuring_dask() -> dask.config.set:
    return dask.config.set(_OWN_CLUSTER)


@ProcessSetting
@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Silence Dask's log, which would only repeat the failures that reach the caller."""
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
