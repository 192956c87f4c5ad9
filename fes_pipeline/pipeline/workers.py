"""What the stages need of those who run their tasks, and the simplest such: this thread."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from ..settings.schema import ClusterSettings
from .job import Job
from .retries import retrying

Pending: TypeAlias = Any  # A submitted task. As an argument of another, it stands for its result.


def count_local_cores(settings: ClusterSettings) -> int:
    """For the driver's own work. Beside a cluster it may well be on a login node."""
    if settings.kind != "local":
        return 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, settings.workers if isinstance(settings.workers, int) else 2**16)


class Workers(ABC):
    @abstractmethod
    def require_fit(self, job: Job) -> None: ...

    @abstractmethod
    def submit(self, task: Callable[..., Any], *arguments: Any) -> Pending: ...

    @abstractmethod
    def gather(self, futures: dict[Pending, int]) -> Iterator[tuple[int, Any]]:
        """Yield each task's number and result as it finishes."""


class ThisThread(Workers):
    """For a job that would be done before Dask is imported."""

    def require_fit(self, job: Job) -> None:
        pass

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Pending:
        return _Call(task, arguments)

    def gather(self, futures: dict[Pending, int]) -> Iterator[tuple[int, Any]]:
        return ((number, call.result) for call, number in futures.items())


@dataclass(eq=False)
class _Call:
    task: Callable[..., Any]
    arguments: tuple[Any, ...]

    @cached_property
    def result(self) -> Any:
        given = (one.result if isinstance(one, _Call) else one for one in self.arguments)
        return retrying(self.task, *given)
