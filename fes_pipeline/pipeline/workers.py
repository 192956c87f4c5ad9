"""What the stages need of those who run their tasks, and the simplest such: local threads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any, TypeAlias

from dask.system import cpu_count

from ..settings.schema import ClusterSettings
from .job import Job
from .retries import retrying

Pending: TypeAlias = Any  # A submitted task. As an argument of another, it stands for its result.


def count_local_cores(settings: ClusterSettings) -> int:
    """Beside a cluster the driver takes one, since it may well be on a login node."""
    if settings.kind != "local":
        return 1
    return cpu_count() if settings.workers == "auto" else min(settings.workers, cpu_count())


class Workers(ABC):
    @abstractmethod
    def require_fit(self, job: Job) -> None: ...

    @abstractmethod
    def submit(self, task: Callable[..., Any], *arguments: Any) -> Pending: ...

    @abstractmethod
    def gather(self, futures: dict[Pending, int]) -> Iterator[tuple[int, Any]]:
        """Yield each task's number and result as it finishes."""


class LocalThreads(Workers):
    """Threads suffice because the kernel releases the GIL, and they need no port that runs code."""

    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self._pool = pool

    def require_fit(self, job: Job) -> None:
        pass

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Pending:
        return self._pool.submit(_call, task, arguments)

    def gather(self, futures: dict[Pending, int]) -> Iterator[tuple[int, Any]]:
        for future in as_completed(list(futures)):
            yield futures.pop(future), future.result()


@contextmanager
def open_threads(settings: ClusterSettings) -> Iterator[LocalThreads]:
    pool = ThreadPoolExecutor(count_local_cores(settings))
    try:
        yield LocalThreads(pool)
    finally:
        pool.shutdown(cancel_futures=True)


def _call(task: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Tasks start in order, so those that this one waits for are already running."""
    return retrying(task, *(one.result() if isinstance(one, Future) else one for one in arguments))
