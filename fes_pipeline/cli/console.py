"""Print messages and progress in the terminal."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from numba.core import event

from ..pipeline.progress import Bar, Reporter
from ..render.headlines import LABEL_WIDTH
from ..text.formatting import format_duration
from .escaping import printable

_SECONDS_BETWEEN_LINES = 30  # In a log, which cannot show a bar.


class ConsoleReporter(Reporter):
    """A reporter that prints to standard error, with live bars in a terminal."""

    def __init__(self, quiet: bool = False, verbose: bool = False) -> None:
        self._quiet = quiet
        self._verbose = verbose
        self._display: Any = None  # Rich's live display, while a bar is shown.

    def say(self, message: str) -> None:
        if not self._quiet:
            print(printable(message), file=sys.stderr, flush=True)

    def mention(self, message: str) -> None:
        if self._verbose:
            self.say(message)

    def warn(self, message: str) -> None:
        print(f"Warning: {printable(message)}", file=sys.stderr, flush=True)

    @contextmanager
    def progress(self, bar: Bar, done: int) -> Iterator[Callable[[int], None]]:
        started = last_line = time.monotonic()
        finished = done
        total = sum(bar.sizes)
        unit = bar.unit
        is_live = sys.stderr.isatty() and not self._quiet

        def advance(size: int) -> None:
            nonlocal finished, last_line
            finished += size
            now = time.monotonic()
            rate = max(finished - done, 1) / max(now - started, 1e-3)
            left = format_duration((total - finished) / rate)
            pace = f"of {total:,} {unit}, {rate:,.0f} {unit}/s, {left} left"
            if move_bar:
                move_bar(completed=finished, description=pace)
                return
            line = f"{bar.label}: {finished / total:.0%} {pace}"
            is_slow = now - started >= _SECONDS_BETWEEN_LINES
            if now - last_line >= _SECONDS_BETWEEN_LINES or (is_slow and finished == total):
                self.say(line)
                last_line = now
            elif finished == total:
                self.mention(line)

        with self._show_bar(bar, done) if is_live else nullcontext() as move_bar:
            yield advance

    @contextmanager
    def _show_bar(self, bar: Bar, done: int) -> Iterator[Callable[..., None]]:
        """Show a bar, in the display of an earlier stage if that one is still running."""
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn

        columns = (
            "{task.fields[label]:<10}",
            BarColumn(),
            TaskProgressColumn(),
            "{task.description}",
        )
        outer = self._display
        total = sum(bar.sizes)
        progress = Progress(*columns, console=Console(stderr=True), transient=not self._verbose)
        opened = nullcontext(outer) if outer else progress
        with opened as display:
            row = display.add_task(
                f"of {total:,} {bar.unit}", total=total, completed=done, label=bar.label
            )
            self._display = display
            try:
                yield partial(display.update, row)
            finally:
                self._display = outer

    @contextmanager
    def announcing_compilation(self) -> Iterator[None]:
        with event.install_listener("numba:compile", _FirstCompilation(self)):
            yield


class _FirstCompilation(event.Listener):
    """A listener that announces Numba's first compilation, and no later one."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter: Reporter | None = reporter

    def on_start(self, happening: Any) -> None:
        if self._reporter:
            self._reporter.say(
                "Compiling, which takes up to a minute. Later runs reuse it (NUMBA_CACHE_DIR)."
            )
            self._reporter = None

    def on_end(self, happening: Any) -> None:
        pass


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    for label, text in lines:
        print(f"{label:<{LABEL_WIDTH}}{printable(text)}".rstrip())
