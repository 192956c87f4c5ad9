"""Give freed memory back, between stages that could not reuse each other's."""

import ctypes
from contextlib import suppress

import pyarrow as pa


def release_memory() -> None:
    """Arrow has a heap of its own, and glibc one for each thread."""
    pa.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # Another C library.
        ctypes.CDLL(None).malloc_trim(0)
