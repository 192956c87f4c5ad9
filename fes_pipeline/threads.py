"""Share work among this process's threads, and leave its settings as they were found."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from functools import wraps
from importlib import import_module
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

Given = TypeVar("Given")
Made = TypeVar("Made")

_MOST_THREADS = 4  # Outside the scan, Python's share of the work leaves more with nothing to do.
_SWITCH_SECONDS = 2e-4
_GRANTED_CORES = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "PBS_NUM_PPN",
    "NCPUS",
    "LSB_DJOB_NUMPROC",
)
# A new thread starts from the defaults, so no thread of a pool starts others.
_allowed_threads = ContextVar("allowed threads", default=1)
_granted_threads = ContextVar("granted threads", default=1)  # This one is handed on to pools.
_libraries = ContextVar[ThreadpoolController]("numerical libraries")


def count_cores() -> int:
    """Count the cores that may be used. Not every batch system binds a job to those it grants."""
    from dask.system import cpu_count

    for name in _GRANTED_CORES:
        granted = os.environ.get(name, "")
        if granted.isdecimal() and int(granted):
            return min(int(granted), cpu_count())
    return int(cpu_count())


class ProcessSetting(Generic[Made]):
    """A change to the process that the first of overlapping calls makes, and the last undoes."""

    def __init__(self, change: Callable[[], AbstractContextManager[Made]]) -> None:
        self._change = change
        self._lock = threading.Lock()
        self._undo = ExitStack()
        self._n_calls = 0

    @contextmanager
    def __call__(self) -> Iterator[Made]:
        with self._lock:
            if not self._n_calls:
                self._value = self._undo.enter_context(self._change())
            self._n_calls += 1
        try:
            yield self._value
        finally:
            with self._lock:
                self._n_calls -= 1
                if not self._n_calls:
                    self._undo.close()


@ProcessSetting
@contextmanager
def _tuned_for_threads() -> Iterator[ThreadpoolController]:
    # SciPy has its own BLAS, which can only be limited once it is loaded.
    import_module("scipy.linalg")
    libraries = ThreadpoolController()
    usual_interval = sys.getswitchinterval()
    # After each short call into NumPy, a thread would otherwise wait 5 ms for a busy one.
    sys.setswitchinterval(min(usual_interval, _SWITCH_SECONDS))
    try:
        with libraries.limit(limits=1):
            yield libraries
    finally:
        sys.setswitchinterval(usual_interval)


@contextmanager
def using_threads(n_threads: int) -> Iterator[None]:
    """Let `map_threads` use up to so many threads, and keep BLAS to one in each."""
    with _tuned_for_threads() as libraries, ExitStack() as undo:
        undo.callback(_libraries.reset, _libraries.set(libraries))
        for variable in (_allowed_threads, _granted_threads):
            undo.callback(variable.reset, variable.set(min(n_threads, _MOST_THREADS)))
        yield


def open_pool(n_threads: int) -> ThreadPoolExecutor:
    """Start a pool inside `using_threads`. MKL and OpenMP need their limit in each thread."""
    inherited = _libraries.get(), _granted_threads.get()
    return ThreadPoolExecutor(n_threads, initializer=_start_thread, initargs=inherited)


def _start_thread(libraries: ThreadpoolController, n_granted: int) -> None:
    libraries.limit(limits=1)
    _libraries.set(libraries)
    _granted_threads.set(n_granted)


def count_granted_threads() -> int:
    """Count the threads of `using_threads`, for long work that a thread of a pool has to share."""
    return _granted_threads.get()


def map_threads(
    work: Callable[[Given], Made], items: Iterable[Given], n_threads: int | None = None
) -> list[Made]:
    """Apply `work` to each item. They start in order, so the longest should come first."""
    items = list(items)
    n_threads = n_threads or _allowed_threads.get()
    if min(n_threads, len(items)) < 2:
        return list(map(work, items))
    pool = open_pool(n_threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(*calls: Callable[[], Any], n_threads: int | None = None) -> list[Any]:
    """Make these calls through `map_threads`."""
    return map_threads(lambda call: call(), calls, n_threads)


class _Memo:
    """The result of one function for one object."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.results: list[Any] = []

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Memo, ()  # A copy of the object starts afresh, since no lock can be pickled.


def remembered(function: Callable[[Given], Made]) -> Callable[[Given], Made]:
    """Compute a function of one object only once, however many threads ask for it.

    The result is kept on that object, such as a run, and goes when the object does.
    """
    key = f"_{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def recall(owner: Given) -> Made:
        memo = vars(owner).setdefault(key, _Memo())
        with memo.lock:
            if not memo.results:
                memo.results.append(function(owner))
        return memo.results[0]

    return recall
