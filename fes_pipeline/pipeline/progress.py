"""How a run tells its caller what is happening."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Reporter:
    """Silent but for Python warnings. The command replaces it with one that prints."""

    def say(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    @contextmanager
    def progress(self, stage: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
        """Yield a function to call with each number of pairs that is finished."""
        yield lambda n_pairs: None


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[stage] = seconds.get(stage, 0) + time.perf_counter() - started
