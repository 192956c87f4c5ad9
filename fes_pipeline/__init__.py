"""Find the dependent pairs in a big table by Fisher exact scanning (Ma and Mao)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api.all_pairs import screen
    from .api.one_pair import ScanResult, scan, scan_table
    from .api.reading import read_table
    from .api.replication import replicate
    from .api.runs import Run, load, run
    from .errors import InputError, RunError
    from .method.scan.sampler import sample_table
    from .tables.table import Table

__all__ = [
    "InputError",
    "Run",
    "RunError",
    "ScanResult",
    "Table",
    "load",
    "read_table",
    "replicate",
    "run",
    "sample_table",
    "scan",
    "scan_table",
    "screen",
]

# Imported on first use, so that `fes --help` does not wait for Numba, pandas and Dask.
_MODULES = {
    "InputError": "errors",
    "Run": "api.runs",
    "RunError": "errors",
    "ScanResult": "api.one_pair",
    "Table": "tables.table",
    "load": "api.runs",
    "read_table": "api.reading",
    "replicate": "api.replication",
    "run": "api.runs",
    "sample_table": "method.scan.sampler",
    "scan": "api.one_pair",
    "scan_table": "api.one_pair",
    "screen": "api.all_pairs",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
