"""An output folder: its lock, which of its files a run wrote, and which a user has changed."""

import fnmatch
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..errors import InputError, examples
from .atomic_files import explaining_full_disk, read_json, remove_temporary_files, write_json
from .locking import Busy, locking
from .sealed import checksum_of

# A run says the lowest version that describes it. docs/outputs.md lists what each one added.
FORMAT_VERSIONS = (1, 2, 3, 4, 5)
SUMMARY = "run.json"
PAIRS = "pairs.parquet"
FEATURES = "features.parquet"
STORE = "fes-store"  # The folder of the files that only this package reads.

_STATE = "state.json"
_PART = re.compile(r"part-\d{6}\.parquet")
_SLACK_SECONDS = 2  # Some file systems round the time of a change to this.


def part_name(strip: int) -> str:
    return f"part-{strip:06d}.parquet"


def list_parts(pairs: Path) -> list[Path]:
    return sorted(path for path in pairs.glob("*") if _PART.fullmatch(path.name))


def read_state(folder: Path) -> dict[str, Any]:
    """Read the record of which scan a folder holds, and which files its run wrote."""
    return read_json(folder / STORE / _STATE) or {}


class OutputFolder:
    """A folder that is being written to. It never removes a file that no run wrote."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        """`names` match all other files that any run can write beside its pairs."""
        self.path = path
        self.store = path / STORE
        self._names = [SUMMARY, PAIRS, FEATURES, *names]

    @property
    def state(self) -> dict[str, Any]:
        return read_state(self.path)

    @property
    def written_files(self) -> list[str]:
        """The names of the files that a run wrote here, with run.json first."""
        listed = self.state.get("files")
        if listed is None:  # The store was lost, but run.json still shows what wrote the rest.
            is_run = "n_significant" in (read_json(self.path / SUMMARY) or {})
            listed = self._names if is_run else ()
        return self._keep_known(listed)

    def _keep_known(self, names: Collection[str]) -> list[str]:
        """Keep the names that a run can write, in the order of `_names`."""
        plain = sorted(name for name in names if Path(name).name == name)
        return [name for pattern in self._names for name in fnmatch.filter(plain, pattern)]

    @contextmanager
    def locked(self) -> Iterator[None]:
        with explaining_full_disk(self.path), ExitStack() as stack:
            try:
                with explaining_full_disk(self.path):
                    self.store.mkdir(parents=True, exist_ok=True)
                    stack.enter_context(locking(self.store))
            except Busy as error:
                text = f"Another run is writing to {self.path}. Wait for it, or use another folder."
                raise InputError(f"{text} {error}".strip()) from error
            except OSError as error:
                raise InputError(
                    f"Cannot write to {self.path}: {error.strerror}. Choose another output folder."
                ) from error
            remove_temporary_files(self.path, self.store)
            yield

    def record(self, names: Collection[str] = (), **state: Any) -> None:
        """Note files as a run's before they are written, and add these keys to the state."""
        files = sorted({*self.state.get("files", self.written_files), *names})
        write_json(self.store / _STATE, self.state | state | {"files": files})

    def sizes(self, names: Collection[str]) -> dict[str, int]:
        paths = (self.path / name for name in names)
        return {path.name: path.stat().st_size for path in paths if path.is_file()}

    def require_free(self, names: Collection[str], replaceable: Collection[str]) -> None:
        taken = [
            name for name in names if name not in replaceable and os.path.lexists(self.path / name)
        ]
        if taken:
            raise InputError(
                f"{self.path} already has {examples(taken)}, which this run did not write. "
                "Use another folder, or add --overwrite to replace that."
            )

    def require_removable(self, names: Collection[str]) -> None:
        for path in (self.path / name for name in names):
            if not _is_folder(path):
                continue
            removable = [path / ".DS_Store", *(list_parts(path) if path.name == PAIRS else [])]
            if others := [entry.name for entry in path.iterdir() if entry not in removable]:
                raise InputError(
                    f"{path} holds {examples(others)}, which no run wrote. Move that first."
                )

    def remove(self, names: Collection[str]) -> None:
        """Remove files, run.json first, so that what is left never passes for a whole run."""
        self.require_removable(names)
        for path in (self.path / name for name in self._keep_known(names)):
            if _is_folder(path):
                discarded = self.store / "scan-removed"
                shutil.rmtree(discarded, ignore_errors=True)
                shutil.rmtree(path.rename(discarded))
            else:
                path.unlink(missing_ok=True)
        kept = [name for name in self.written_files if name not in names]
        write_json(self.store / _STATE, self.state | {"files": kept})

    def remove_stored(self, patterns: Iterable[str]) -> None:
        """Remove the files and folders of the store that match these patterns."""
        for path in [path for pattern in patterns for path in self.store.glob(pattern)]:
            if _is_folder(path):
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)

    def clear(self, names: Collection[str], stored: Iterable[str]) -> None:
        """Remove the run that is here, any files with these names, and these stored files."""
        self.remove({*self.written_files, *names})
        self.remove_stored(stored)
        write_json(self.store / _STATE, {"files": [], "checksums": {}})

    @contextmanager
    def writing(self, names: Collection[str]) -> Iterator[None]:
        """Note the checksums of the files that are written meanwhile, to tell later edits by."""
        # Or a file that is replaced just before an interruption would be taken for edited.
        known = self.state.get("checksums", {})
        others = {name: checksum for name, checksum in known.items() if name not in names}
        self.record(names, checksums=others)
        yield
        written = {name: checksum_of(self.path / name) for name in names if _is_editable(name)}
        self.record(checksums=others | written)

    def set_aside_edits(self, names: Collection[str]) -> list[str]:
        """Rename those of these files that a user has changed, and return a message for each."""
        messages = []
        written = self.written_files
        for path in (self.path / name for name in names if name in written and _is_editable(name)):
            if path.is_file() and self._is_edited(path):
                marks = chain(["edited"], (f"edited-{number}" for number in count(2)))
                copies = (path.with_stem(f"{path.stem}.{mark}") for mark in marks)
                kept = path.rename(next(copy for copy in copies if not os.path.lexists(copy)))
                messages.append(
                    f"{path.name} has changed since the run wrote it, and is kept as {kept}."
                )
        return messages

    def _is_edited(self, path: Path) -> bool:
        checksums = self.state.get("checksums")
        if checksums is not None:
            return path.name in checksums and checksums[path.name] != checksum_of(path)
        # Format 1 noted only the sizes of its files, and wrote run.json last.
        status = path.stat()
        summary = self.path / SUMMARY
        if summary.exists() and status.st_mtime > summary.stat().st_mtime + _SLACK_SECONDS:
            return True
        return bool(self.state.get("sizes", {}).get(path.name, status.st_size) != status.st_size)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _is_editable(name: str) -> bool:
    return name != SUMMARY and not name.endswith(".parquet")
