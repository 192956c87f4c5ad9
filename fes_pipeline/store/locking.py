"""Let one run at a time write to a folder.

The system's lock is not enough. Some mounts have none, and on NFS with `nolock` or Lustre with
`localflock` it succeeds but excludes the runs of one node only. So a run also keeps a marker fresh.
"""

import errno
import json
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from .atomic_files import read_json

# As NFS and Lustre answer when they are mounted without locks. 524 is Cray's.
_NO_LOCKS = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, 524}
_BEAT_SECONDS = 20
STALE_SECONDS = 180


class Busy(Exception):
    """Another run holds the folder. The text says what to do if that run is gone after all."""


@contextmanager
def locking(store: Path) -> Iterator[None]:
    """Hold the system's lock, where there is one, and the marker."""
    has_locks = _has_locks(store / "lock")
    try:
        lock = FileLock(store / "lock", timeout=0).acquire() if has_locks else nullcontext()
    except Timeout as error:
        raise Busy("") from error
    with lock, _marking(store / "owner.json", has_locks):
        yield


def _has_locks(path: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


@contextmanager
def _marking(marker: Path, holds_lock: bool) -> Iterator[None]:
    owner = {"host": socket.gethostname(), "process": os.getpid(), "path": str(marker.resolve())}
    if marker.exists() and _is_stale(marker, owner, holds_lock):
        marker.unlink(missing_ok=True)
    try:
        with marker.open("x") as file:
            json.dump(owner, file)
    except FileExistsError as error:
        raise Busy(
            f"If it was killed, its claim ends within {STALE_SECONDS // 60} minutes."
        ) from error
    stopped = threading.Event()

    def beat() -> None:
        while not stopped.wait(_BEAT_SECONDS):
            with suppress(OSError):
                os.utime(marker)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
        marker.unlink(missing_ok=True)


def _is_stale(marker: Path, ours: dict[str, object], holds_lock: bool) -> bool:
    """Say whether the run that left this marker is known to be gone."""
    theirs = read_json(marker) or {}
    # Of another host we know only its silence. It may have the same folder under another path.
    if theirs.get("host") == ours["host"]:
        came_with_a_copy = theirs["path"] != ours["path"]
        if holds_lock or came_with_a_copy or not psutil.pid_exists(theirs["process"]):
            return True
    with suppress(FileNotFoundError):
        return time.time() - marker.stat().st_mtime > STALE_SECONDS
    return False
