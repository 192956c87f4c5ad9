"""Outlast the passing faults of shared file systems."""

import errno
import shutil
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import RunError
from ..kernel.tiling import Tiling
from ..prepare.screens import Screen
from ..store.atomic_files import flush_to_disk, remove_temporary_files, replacing
from ..store.folder import PAIRS, OutputFolder, list_parts
from ..store.sealed import Facts, read_receipt
from ..store.values import write_blocks, write_factors, write_scores, write_values
from .job import Job

Result = TypeVar("Result")

# NFS remembers for up to a minute that a file was not there.
_PAUSES = (0.1, 0.4, 1, 2, 4, 8, 16, 32)
_PASSING = ("ENOENT", "ESTALE", "EIO", "EAGAIN", "EBUSY", "ETIMEDOUT", "EREMOTEIO", "ENOTCONN")


def retrying(work: Callable[..., Result], *arguments: Any) -> Result:
    """Call something that is safe to repeat."""
    pauses = iter(_PAUSES)
    while True:
        try:
            return work(*arguments)
        except OSError as error:
            if error.errno is not None and errno.errorcode.get(error.errno) not in _PASSING:
                raise
            if (pause := next(pauses, None)) is None:
                raise RunError(
                    f"The file system kept failing for {sum(_PAUSES):.0f} s: {error}. "
                    "Run the same command again to resume."
                ) from error
        time.sleep(pause)


def find_finished(job: Job, paths: Iterable[Path]) -> dict[int, Facts]:
    """The facts of the files that are whole, by their place in `paths`."""

    # Asking for a file by name would make NFS remember, for this host, that it is not there.
    @cache
    def names_in(folder: Path) -> set[str]:
        return {path.name for path in folder.glob("*")}

    there = {k: path for k, path in enumerate(paths) if path.name in names_in(path.parent)}
    with ThreadPoolExecutor(2) as pool:
        receipts = pool.map(lambda path: retrying(read_receipt, path, job.receipts), there.values())
        return {number: facts for number, facts in zip(there, receipts, strict=True) if facts}


def write_inputs(
    job: Job, tiling: Tiling, screen: Screen, names: list[str], sides: np.ndarray | None = None
) -> None:
    folder = OutputFolder(job.folder)
    _make_work_folders(job)
    write_values(folder.values, screen.values, tiling.panels)
    write_blocks(folder.blocks, screen.blocks, sides)
    if screen.scores:
        write_scores(folder, screen.scores, tiling.panels)
        write_factors(folder, screen.factors)
    with replacing(job.names) as file:
        pq.write_table(pa.table({"feature": names}), file)


def _make_work_folders(job: Job) -> None:
    for stale in set(job.work.glob("correction-*")) - {job.correction}:
        shutil.rmtree(stale)
    for folder in (job.receipts, job.tiles, job.staged_pairs):
        folder.mkdir(parents=True, exist_ok=True)
    remove_temporary_files(job.work, job.receipts, job.tiles, job.correction, job.staged_pairs)


def tidy_up(job: Job) -> None:
    """Bring the published parts safely to disk, and then remove the scratch files.

    The parts can give the tiles back, unless they keep only significant rows.
    """
    for path in (*list_parts(job.folder / PAIRS), *job.receipts.glob("part-*")):
        retrying(flush_to_disk, path)
    for correction in job.work.glob("correction-*"):
        shutil.rmtree(correction, ignore_errors=True)
    receipts = [
        path
        for kind in ("bucket", "links", "ends", "doubts", "comparison")
        for path in job.receipts.glob(f"{kind}-*")
    ]
    if job.keep_up_to is None:
        shutil.rmtree(job.tiles, ignore_errors=True)
        receipts += job.receipts.glob("tile-*")
    for receipt in receipts:
        receipt.unlink()
