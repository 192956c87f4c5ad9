"""Notice the files that a user has changed, and keep them before they are written again."""

import os
from collections.abc import Collection
from itertools import chain, count
from pathlib import Path

from .folder import EDITABLE, SUMMARY, OutputFolder
from .sealed import checksum_of

_SLACK_SECONDS = 2


def note_as_written(folder: OutputFolder, names: Collection[str]) -> None:
    written = {name: checksum_of(folder.path / name) for name in names if name in EDITABLE}
    folder.record((), checksums=folder.state.get("checksums", {}) | written)


def note_as_unwritten(folder: OutputFolder, names: Collection[str]) -> None:
    """So that a file which is replaced just before an interruption does not pass for edited."""
    known = folder.state.get("checksums", {})
    folder.record(names, checksums={name: known[name] for name in known if name not in names})


def set_aside_edits(folder: OutputFolder, names: Collection[str] = EDITABLE) -> list[str]:
    """Rename those of these files that are not as they were written, and say so."""
    messages, own = [], folder.own_files
    for path in (folder.path / name for name in names if name in own):
        if path.is_file() and _is_edited(folder, path):
            marks = chain(["edited"], (f"edited-{number}" for number in count(2)))
            copies = (path.with_stem(f"{path.stem}.{mark}") for mark in marks)
            kept = path.rename(next(copy for copy in copies if not os.path.lexists(copy)))
            messages.append(
                f"{path.name} has changed since the run wrote it, and is kept as {kept}."
            )
    return messages


def _is_edited(folder: OutputFolder, path: Path) -> bool:
    state = folder.state
    if "checksums" in state:
        return path.name in state["checksums"] and state["checksums"][path.name] != checksum_of(
            path
        )
    # Release 0.1.0 noted only sizes, and wrote run.json last.
    status, summary = path.stat(), folder.path / SUMMARY
    is_later = summary.exists() and status.st_mtime > summary.stat().st_mtime + _SLACK_SECONDS
    return is_later or state.get("sizes", {}).get(path.name, status.st_size) != status.st_size
