"""Refuse input that is too large or damaged, in plain words."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError

MOST_UNPACKED_BYTES = 2 * 2**30
MOST_LINE_BYTES = 2**28
TEXT_COPIES = 6  # Reading may hold this many copies of a cell's text at once.
_LINE_COST = 64  # A line of text takes this many bytes of memory beyond its characters.


def check_size(n_bytes: int, name: str, stored_bytes: int = 0) -> None:
    """Refuse data that expands past the limit. Data that is large on disk too may pass."""
    if n_bytes > max(MOST_UNPACKED_BYTES, 20 * stored_bytes):
        raise InputError(
            f"{name} expands to more than the limit of {MOST_UNPACKED_BYTES / 2**30:g} GiB. "
            "If it is a real table, give it uncompressed or as sparse BIOM."
        )


@contextmanager
def explaining_damage(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into a plain error."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        reason = f"{error} is absent" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{name} is not a whole, valid {kind} ({reason}). Copy or export it again."
        ) from error


# The libraries have no common exception for a damaged file.
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
    RuntimeError,
    AssertionError,
    SyntaxError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


class LineLimits:
    """A check on text as it is unpacked, which refuses too many or too long lines early."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._line_length = 0
        self._n_lines = 0

    def check(self, chunk: bytes) -> None:
        last_line_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        if last_line_end < 0:
            self._line_length += len(chunk)
        else:
            self._line_length = len(chunk) - last_line_end - 1
            self._n_lines += chunk.count(b"\n") or chunk.count(b"\r")
        check_size(self._n_lines * _LINE_COST, self._name)
        if self._line_length > MOST_LINE_BYTES:
            raise InputError(
                f"{self._name}, line {self._n_lines + 1}: this line is longer than the limit of "
                f"{MOST_LINE_BYTES / 2**20:g} MiB. Check that the file is a table, with line ends."
            )
