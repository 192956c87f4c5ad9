"""Share the work that a run does outside its graph of tasks among the cores that it may use."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Given = TypeVar("Given")
Made = TypeVar("Made")

_MOST_THREADS = 4  # Python's own share of this work leaves more with nothing to do.
_SWITCH_SECONDS = 2e-4
_allowed = ContextVar("threads", default=1)  # A new thread starts from 1, so none starts others.


@contextmanager
def allowing_threads(count: int) -> Iterator[None]:
    token, usual = _allowed.set(min(count, _MOST_THREADS)), sys.getswitchinterval()
    # After each short call into NumPy, a thread would otherwise wait 5 ms for a busy one.
    sys.setswitchinterval(min(usual, _SWITCH_SECONDS))
    try:
        yield
    finally:
        _allowed.reset(token)
        sys.setswitchinterval(usual)


def map_threads(work: Callable[[Given], Made], items: Iterable[Given]) -> list[Made]:
    items = list(items)
    if min(_allowed.get(), len(items)) < 2:
        return list(map(work, items))
    pool = ThreadPoolExecutor(_allowed.get())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def map_ahead(work: Callable[[Given], Made], items: Iterable[Given]) -> Iterator[Made]:
    """As `map`, with only a few results made before the caller takes them."""
    if _allowed.get() < 2:
        yield from map(work, items)
        return
    pool, waiting = ThreadPoolExecutor(_allowed.get()), deque[Future[Made]]()
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > _allowed.get():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(call: Callable[[], object]) -> Iterator[None]:
    """For a call that mostly waits for the disk, and so needs no core of its own."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(call)
        yield
        future.result()


def side_by_side(*calls: Callable[[], Any]) -> list[Any]:
    """They start in this order, so the longest should come first."""
    return map_threads(lambda call: call(), calls)
