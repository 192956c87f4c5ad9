"""Outlast the passing faults of shared file systems."""

import errno
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ..errors import RunError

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
