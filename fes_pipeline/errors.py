"""The failures that the product explains to its user."""

from collections.abc import Iterable
from itertools import islice


class InputError(ValueError):
    """Bad input or settings. The command exits with status 2."""


class RunError(RuntimeError):
    """A run failed for a known reason outside its input. The command exits with status 1."""


def examples(names: Iterable[object], most: int = 3) -> str:
    """Quote the first few names for a message."""
    shown = [repr(str(name)[:60]) for name in islice(names, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))
