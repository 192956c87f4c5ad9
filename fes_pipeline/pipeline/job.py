"""What a task knows of its run, and how it outlasts the passing faults of shared file systems."""

import errno
import hashlib
import json
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..errors import RunError
from ..kernel.tiling import Tiling
from ..method.adjust.scores import ScoreLayout, Scores
from ..method.blocks import Blocks
from ..method.families import Families
from ..method.scan.rules import Rules
from ..prepare.screens import Screen
from ..store.atomic_files import remove_temporary_files
from ..store.folder import PAIRS, STORE, list_parts, part_name
from ..store.sealed import Facts, read_receipt
from ..store.values import (
    BLOCKS,
    read_blocks,
    read_scores,
    read_values,
    write_blocks,
    write_scores,
    write_values,
)

Made = TypeVar("Made")

# NFS remembers for up to a minute that a file was not there.
_PAUSES = (0.1, 0.4, 1, 2, 4, 8, 16, 32)
_PASSING = ("ENOENT", "ESTALE", "EIO", "EAGAIN", "EBUSY", "ETIMEDOUT", "EREMOTEIO", "ENOTCONN")
WORK_FOLDERS = "scan-*"


@dataclass(frozen=True)
class Job:
    """The few facts that travel with every task. A task reads the rest from the store."""

    folder: Path
    version: str
    format_version: int
    scan_id: str  # In paths, so that workers left over from another run cannot mix theirs in.
    rules: Rules
    n_samples: int
    n_blocks: int
    n_features: int
    scores: ScoreLayout | None
    is_across: bool  # Only the pairs across two tables are tested.
    families: Families
    method: str
    alpha: float
    keep_up_to: float | None  # Tiles drop larger p-values; None keeps all rows to the end.
    histogram_step: int  # Only the pairs of one feature in so many have every p-value worked out.

    @property
    def store(self) -> Path:
        return self.folder / STORE

    @property
    def work(self) -> Path:
        """The folder for scratch files."""
        return self.store / WORK_FOLDERS.replace("*", self.scan_id)

    @property
    def receipts(self) -> Path:
        return self.work / "receipts"

    def published_part(self, strip: int) -> Path:
        return self.folder / PAIRS / part_name(strip)

    def write_screen(
        self, screen: Screen, tiling: Tiling, groups: np.ndarray | None = None
    ) -> None:
        """Store the values and scores that the tasks read."""
        self.receipts.mkdir(parents=True, exist_ok=True)
        remove_temporary_files(self.work, self.receipts)
        write_values(self.store, screen.values, tiling.panels)
        write_blocks(self.store / BLOCKS, screen.blocks, groups)
        if screen.scores:
            write_scores(self.store, screen.scores, tiling.panels)

    def read_screen(self, features: range) -> Screen:
        """Read the values and scores of these features."""
        values = read_values(self.store, features, self.n_samples)
        scores = self.scores and read_scores(self.store, features, self.n_samples, self.scores)
        return Screen(values, self.rules, self.read_blocks(), scores)

    def read_blocks(self) -> Blocks:
        return read_blocks(self.store / BLOCKS, self.n_samples, self.n_blocks)

    def remove_receipts(self, *kinds: str) -> None:
        """Remove the receipts of the scratch files whose names start with these words."""
        for receipt in [path for kind in kinds for path in self.receipts.glob(f"{kind}-*")]:
            receipt.unlink()


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def digest_arrays(*arrays: np.ndarray) -> str:
    return digest(
        [hashlib.sha256(np.ascontiguousarray(array).data).hexdigest() for array in arrays]
    )


def digest_scores(scores: Scores) -> str:
    content = hashlib.sha256(scores.values.data).hexdigest()
    return digest([content, scores.strata.numbers().tolist(), scores.n_terms])


def retrying(work: Callable[..., Made], *arguments: Any) -> Made:
    """Call something that is safe to repeat, and call it again after a passing fault."""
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
    """Return the facts of the files that are whole, by their place in `paths`."""

    # Asking for a file by name would make NFS remember, for this host, that it is not there.
    @cache
    def names_in(folder: Path) -> set[str]:
        return {path.name for path in folder.glob("*")}

    there = {k: path for k, path in enumerate(paths) if path.name in names_in(path.parent)}
    with ThreadPoolExecutor(2) as pool:
        receipts = pool.map(lambda path: retrying(read_receipt, path, job.receipts), there.values())
        return {number: facts for number, facts in zip(there, receipts, strict=True) if facts}


def find_whole_parts(job: Job, tiling: Tiling) -> list[Facts]:
    """Return the facts of the published parts of the pairs, or nothing unless all are whole."""
    n_strips = len(tiling.strips())
    parts = find_finished(job, map(job.published_part, range(n_strips)))
    is_whole = len(parts) == n_strips == len(list_parts(job.folder / PAIRS))
    return list(parts.values()) if is_whole else []
