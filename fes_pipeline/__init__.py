"""Find the dependent pairs in a big table by Fisher exact scanning (Ma and Mao)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError, RunError
    from .method.sampler import sample_table
    from .pipeline.driver import run
    from .readers import read_table
    from .results import load
    from .scanning import scan, scan_table
    from .screening import screen

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "RunError",
    "load",
    "read_table",
    "run",
    "sample_table",
    "scan",
    "scan_table",
    "screen",
]

# Imported on first use, so that `fes --help` does not wait for Numba, pandas and Dask.
_MODULES = {
    "InputError": "errors",
    "RunError": "errors",
    "load": "results",
    "read_table": "readers",
    "run": "pipeline.driver",
    "sample_table": "method.sampler",
    "scan": "scanning",
    "scan_table": "scanning",
    "screen": "screening",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
