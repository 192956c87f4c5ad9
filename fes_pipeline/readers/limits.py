"""Refuse input that is too large or damaged, in plain words."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError

MOST_UNPACKED_BYTES = 2 * 2**30
MOST_LINE_BYTES = 2**28
TEXT_COPIES = 6  # Of a cell's text, that reading it may hold at once.
_LINE_COST = 64  # Bytes of memory, beyond its text.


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


_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, OverflowError),
    *(RuntimeError, AssertionError, SyntaxError, zlib.error, lzma.LZMAError, zipfile.BadZipFile),
)


class LineWatch:
    """Follows text as it is unpacked, so that absurd lines are refused before they are held."""

    def __init__(self, name: str) -> None:
        self._name, self._length, self._n_lines = name, 0, 0

    def see(self, chunk: bytes) -> None:
        last = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        self._length = len(chunk) - last - 1 + (self._length if last < 0 else 0)
        self._n_lines += chunk.count(b"\n") or chunk.count(b"\r") if last >= 0 else 0
        check_size(self._n_lines * _LINE_COST, self._name)
        if self._length > MOST_LINE_BYTES:
            raise InputError(
                f"{self._name}, line {self._n_lines + 1}: this line is longer than the limit of "
                f"{MOST_LINE_BYTES / 2**20:g} MiB. Check that the file is a table, with line ends."
            )
