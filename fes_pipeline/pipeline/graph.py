"""Make the tasks of a graph with `dask.delayed`, and leave out those whose files are whole."""

import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from dask.delayed import Delayed, delayed
from dask.utils import ensure_dict

from ..errors import RunError
from ..store.sealed import Facts, read_receipt
from ..version import __version__
from .job import Job, find_finished, retrying
from .progress import Bar, Step

Result: TypeAlias = Delayed | Facts  # A task, or the facts of the file that it wrote earlier.


class TaskGraph(NamedTuple):
    tasks: dict[str, Any]  # By key, as Dask's schedulers take them.
    last: str  # The key of the task that gathers the results.
    steps: dict[str, Step]  # By key: how the task counts towards the timings and progress bars.


@dataclass(frozen=True)
class Builder:
    """Collects tasks. Each is a function of the job and of arguments, which may be other tasks."""

    job: Job
    stage: str  # Its key in the timings of run.json.
    steps: dict[str, Step] = field(default_factory=dict)
    # In every key, so that a cluster which outlives a run never answers with that run's results.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def add(
        self,
        task: Callable[..., Any],
        *arguments: Any,
        after: Result | None = None,
        file: Path | None = None,
    ) -> Delayed:
        """Add a task that writes `file`, and that waits for `after` without taking its result."""
        key = f"{task.__name__}-{len(self.steps):07d}-{self.token}"
        self.steps[key] = Step(self.stage)
        # Bound beforehand, or Dask would search every list and dataclass for more tasks.
        plain = [... if isinstance(argument, Delayed) else argument for argument in arguments]
        call = delayed(partial(_run, task, self.job, file, plain), name=key, traverse=False)
        # By position: for a task in a keyword, Dask would optimise the whole graph before it.
        inputs = [argument for argument in (*arguments, after) if isinstance(argument, Delayed)]
        return call(*inputs, dask_key_name=key)

    def add_missing(
        self,
        files: Iterable[Path],
        describe: Callable[[int], tuple[Any, ...]],
        after: Result | None = None,
        bar: Bar | None = None,
    ) -> list[Result]:
        """Add a task for each file that is not whole, with the call that `describe` gives."""
        paths = list(files)
        results: dict[int, Result] = dict(find_finished(self.job, paths))
        for number in sorted(set(range(len(paths))) - set(results)):
            task = results[number] = self.add(*describe(number), after=after, file=paths[number])
            self.steps[task.key] = Step(self.stage, bar, bar.sizes[number] if bar else 0)
        return [results[number] for number in range(len(paths))]

    def gather(self, results: Sequence[Any]) -> Delayed:
        """Add a task that lists these results, so that two stages are not joined all to all."""
        task = self.add(gather, *results)
        # Every later task copies the layers of the graph before it, so those become one.
        return Delayed(task.key, ensure_dict(task.dask))

    def finish(self, results: Sequence[Any]) -> TaskGraph:
        """Return the graph of the tasks that these results need."""
        last = self.gather(results)
        return TaskGraph(
            last.dask, last.key, {k: v for k, v in self.steps.items() if k in last.dask}
        )


def gather(job: Job, *results: Any) -> list[Any]:
    return list(results)


def _run(
    task: Callable[..., Any], job: Job, file: Path | None, plain: list[Any], *inputs: Any
) -> Any:
    # Workers that join late miss the check before the scan.
    if job.version != __version__:
        raise RunError(
            f"A worker has fes-pipeline {__version__}, not {job.version}. Install the same."
        )
    if not job.work.is_dir():
        raise RunError(f"A worker cannot see {job.folder}. Use a folder that all hosts share.")
    # Dask repeats a task whose result died with its worker, but the file is still there.
    if file and (facts := retrying(read_receipt, file, job.receipts)):
        return facts
    results = iter(inputs)
    arguments = [next(results) if argument is ... else argument for argument in plain]
    return retrying(task, job, *arguments)
