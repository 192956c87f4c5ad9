"""How a run tells its caller what is happening."""

import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple


class Reporter:
    """A reporter that only issues Python warnings. The command has one that prints."""

    def say(self, message: str) -> None:
        pass

    def mention(self, message: str) -> None:
        """Say what only a reader who asked for every detail needs."""

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    @contextmanager
    def progress(self, bar: "Bar", done: int) -> Iterator[Callable[[int], None]]:
        """Yield a function to call with the size of each task that finishes. Bars may be nested."""
        yield lambda size: None


@dataclass(frozen=True, eq=False)
class Bar:
    label: str
    sizes: list[int]  # Of all its tasks, including those that an earlier call finished.
    unit: str = "pairs"


class Step(NamedTuple):
    stage: str  # Its key in the timings of run.json.
    bar: Bar | None = None
    size: int = 0


@contextmanager
def tracking(
    tasks: Mapping[str, Any],
    steps: Mapping[str, Step],
    reporter: Reporter,
    seconds: dict[str, float],
) -> Iterator[Callable[[str], None]]:
    """Yield a function to call with the key of each task that finishes.

    Stages overlap, so the time since the task before it counts for this task's stage.
    """
    to_do = Counter[Bar]()
    last = time.perf_counter()
    awaited: dict[Bar, set[str]] = {}  # A bar appears once its first task can start.
    for key, (_, bar, size) in steps.items():
        if bar and size:
            to_do[bar] += size
            awaited.setdefault(bar, set(tasks[key].dependencies))
    shown: dict[Bar, Callable[[int], None]] = {}

    def show_bars(also: Bar | None = None) -> None:
        for bar in [bar for bar, keys in awaited.items() if bar is also or not keys]:
            shown[bar] = stack.enter_context(reporter.progress(bar, sum(bar.sizes) - to_do[bar]))
            del awaited[bar]

    def note_finished(key: str) -> None:
        nonlocal last
        stage, bar, size = steps[key]
        now = time.perf_counter()
        seconds[stage] = seconds.get(stage, 0) + now - last
        last = now
        for keys in awaited.values():
            keys.discard(key)
        show_bars(also=bar)
        if bar and size:
            shown[bar](size)

    with ExitStack() as stack:
        show_bars()
        yield note_finished


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[stage] = seconds.get(stage, 0) + time.perf_counter() - started
