"""Compute a graph on Dask's threaded scheduler.

Threads suffice because the kernel releases the GIL, and they need no port that runs code.
"""

from collections.abc import Callable
from typing import Any

from dask import threaded
from dask.callbacks import Callback

from ...settings.schema import ClusterSettings
from ...threads import count_cores, open_pool
from ..builder import Graph


def count_local_cores(settings: ClusterSettings) -> int:
    """Beside a cluster the driver takes one, since it may well be on a login node."""
    if settings.kind != "local":
        return 1
    return count_cores() if settings.workers == "auto" else min(settings.workers, count_cores())


def compute_on_threads(n_threads: int, graph: Graph, note_finished: Callable[[str], None]) -> Any:
    own = None, None, None, lambda key, *_: note_finished(key), None  # Called after each task.
    # With a pool of its own, an interrupted run waits for its tasks before it unlocks the folder.
    with open_pool(n_threads) as pool:
        return threaded.get(graph.tasks, graph.last, pool=pool, callbacks=[*Callback.active, own])
