"""A cache of compiled code that can be damaged, or shared by unlike machines, without harm.

Numba's own numbers its files, which two machines can do at once, and runs what it finds in them.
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
    """Each file is named after all that its code depends on, and starts with a checksum."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        stored_key, data = pickle.loads(payload)
        return data if stored_key == key else None

    def save(self, key: Any, data: Any) -> None:
        payload, partial = dumps((key, data)), self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        """The key has the signature, the processor and its features."""
        described = repr((key, numba.__version__, llvmlite.__version__))
        name = hashlib.sha256(described.encode()).hexdigest()[:24]
        return self._folder / f"{self._stem}.{name}.nbc"


class CheckedCache(FunctionCache):
    """Whatever goes wrong with it only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # Numba's own would first set up all that it needs to compile.
            return self._load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)
