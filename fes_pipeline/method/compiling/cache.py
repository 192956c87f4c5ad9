"""A cache of compiled code that can be damaged, or shared by different machines, without harm.

Numba's cache numbers its files, so two machines can write to the same one, and it runs whatever it
finds in them.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_DIGEST_BYTES = 32


class _CheckedFiles:
    """Cache files, which are named after all that their code depends on and have a checksum."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder = folder
        self._stem = stem

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        stored_key, data = pickle.loads(payload)
        return data if stored_key == key else None

    def save(self, key: Any, data: Any) -> None:
        payload = dumps((key, data))
        partial = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        """Name the file for a key, which holds the signature, the processor and its features."""
        described = repr((key, numba.__version__, llvmlite.__version__))
        name = hashlib.sha256(described.encode()).hexdigest()[:24]
        return self._folder / f"{self._stem}.{name}.nbc"


class CheckedCache(FunctionCache):
    """Numba's function cache with checked files. A failure of it only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, *arguments: Any) -> Any:
        # Skip Numba's `load_overload`, which first sets up all that it needs to compile.
        with suppress(Exception):
            return self._load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)
