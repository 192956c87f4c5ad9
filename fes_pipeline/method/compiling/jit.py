"""The decorators that compile functions with Numba, and all of their options.

Compiled code cannot allocate memory, so callers pass in arrays for its results and scratch work.
"""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending

Function = TypeVar("Function", bound=Callable[..., Any])

intrinsic: Callable[[Any], Any] = extending.intrinsic  # Callers leave out the first argument.

# Widens a count to 64 bits. `as_int(0)` also keeps Numba from compiling a function a second time,
# for the literal 0.
as_int = cast(Callable[[Any], int], np.int64)

_PACKAGE = Path(__file__).parents[2]

_njit: Any = numba.njit
_NEWEST_TESTED = (0, 68)
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_STEP_OPTIONS = dict(_OPTIONS)
# These options are private to Numba. Without them, compiling and running only take longer.
if tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) <= _NEWEST_TESTED:
    # Compiled code allocates nothing, so it needs no reference counts (`_nrt`). They would cost
    # more than many of the small functions themselves.
    _OPTIONS |= {"no_cfunc_wrapper": True, "_nrt": False}
    _STEP_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}


@cache
def _digest_sources(folder: Path) -> str:
    """Hash all files whose code a compiled function of this folder can call."""
    folders = folder, _PACKAGE / "method", _PACKAGE / "kernel"
    sources = sorted({path for parent in folders for path in parent.rglob("*.py")})
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    # Numba names the cache file after the function and misses edits in other files.
    function.__qualname__ += f"_{_digest_sources(Path(inspect.getfile(function)).parent)}"
    dispatcher = _njit(function, nogil=True, **_OPTIONS)
    with suppress(Exception):  # No cache folder is writable, or Numba has changed.
        from .cache import CheckedCache

        dispatcher._cache = CheckedCache(function)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, _njit(function, **_STEP_OPTIONS))


def inlined(function: Function) -> Function:
    """Compile a `step` that is too small to be worth a call."""
    return cast(Function, _njit(function, forceinline=True, **_STEP_OPTIONS))


def summing(function: Function) -> Function:
    """Compile a `step` whose sums may be taken in any order, so that they can be vectorised."""
    return cast(Function, _njit(function, fastmath={"reassoc", "contract"}, **_STEP_OPTIONS))


def view(function: Function) -> Function:
    """Compile a function that returns part of an array, by pasting it into its callers.

    Without reference counts, a real call cannot return an array.
    """
    return cast(Function, _njit(function, inline="always"))


@summing
def dot(one: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for k in range(len(one)):
        total += one[k] * other[k]
    return total
