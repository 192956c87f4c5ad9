"""Messages and progress in the terminal."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from numba.core import event

from ..pipeline.progress import Reporter
from ..text.formatting import format_duration
from .escaping import printable

_SECONDS_BETWEEN_LINES = 10


class ConsoleReporter(Reporter):
    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet

    def say(self, message: str) -> None:
        if not self._quiet:
            print(printable(message), file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        print(f"Warning: {printable(message)}", file=sys.stderr, flush=True)

    @contextmanager
    def progress(self, stage: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
        started = last_line = time.monotonic()
        finished = done
        is_live = sys.stderr.isatty() and not self._quiet

        def advance(n_pairs: int) -> None:
            nonlocal finished, last_line
            finished, now = finished + n_pairs, time.monotonic()
            rate = max(finished - done, 1) / max(now - started, 1e-3)
            left = format_duration((total - finished) / rate)
            pace = f"of {total:,} pairs, {rate:,.0f} pairs/s, {left} left"
            if move_bar:
                move_bar(completed=finished, description=pace)
            elif finished == total or now - last_line >= _SECONDS_BETWEEN_LINES:
                self.say(f"{stage}: {finished / total:.0%} {pace}")
                last_line = now

        with _show_bar(stage, total, done) if is_live else nullcontext() as move_bar:
            yield advance

    @contextmanager
    def announcing_compilation(self) -> Iterator[None]:
        with event.install_listener("numba:compile", _FirstCompilation(self)):
            yield


@contextmanager
def _show_bar(stage: str, total: int, done: int) -> Iterator[Callable[..., None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = (
        TextColumn(f"{stage:<10}"),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.description}"),
    )
    with Progress(*columns, console=Console(stderr=True)) as bar:
        yield partial(bar.update, bar.add_task(f"of {total:,} pairs", total=total, completed=done))


class _FirstCompilation(event.Listener):
    def __init__(self, reporter: Reporter) -> None:
        self._reporter: Reporter | None = reporter

    def on_start(self, happening: Any) -> None:
        if self._reporter:
            self._reporter.say(
                "Compiling the kernel, which takes up to half a minute. It is cached for later "
                "runs (in NUMBA_CACHE_DIR, if set)."
            )
            self._reporter = None

    def on_end(self, happening: Any) -> None:
        pass


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    for label, text in lines:
        print(f"{label:<13}{printable(text)}".rstrip())
