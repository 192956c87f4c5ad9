"""The failures that are explained to the user, without a traceback."""

import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

# Path() folds the two slashes of a URL into one. A single letter is a drive of Windows.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.:-]+):/+(.*)", re.DOTALL)


class InputError(ValueError):
    """The input or the settings cannot be used. The message names the cause.

    The `fes` command prints the message and exits with status 2.

    Examples
    --------
    >>> from fes_pipeline import scan
    >>> try:
    ...     scan([1, 2, 3], [1, 2])
    ... except InputError as error:
    ...     print(error)
    x has 3 values and y has 2; each sample needs both.
    """


class RunError(RuntimeError):
    """A run failed for a known reason outside its input, such as a full disk or lost workers.

    The `fes` command prints the message and exits with status 1.

    Examples
    --------
    >>> import numpy as np, pandas as pd, tempfile
    >>> from fes_pipeline import run
    >>> x = np.random.default_rng(0).uniform(-1, 1, 200)
    >>> table = pd.DataFrame({"x": x, "square": x**2}).add_prefix("sample_", axis=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     try:
    ...         result = run({"input": {"table": table}, "output": {"dir": folder}})
    ...     except RunError as error:
    ...         print(f"Mend this, and call run again to resume: {error}")
    """


def require_local(path: Path) -> Path:
    """Return a path, or refuse it if it is a URL."""
    if url := _URL.fullmatch(path.as_posix()):
        raise InputError(
            f"{url[1]}://{url[2]} is a URL, and only local paths can be read or written. Copy the "
            "input files to this machine first, and copy the results from it afterwards."
        )
    return path


def examples(names: Iterable[object], most: int = 3) -> str:
    """Quote the first few names for a message."""
    shown = [repr(str(name)[:60]) for name in islice(names, most + 1)]
    if len(shown) > most:
        shown[most] = "..."
    return ", ".join(shown)
