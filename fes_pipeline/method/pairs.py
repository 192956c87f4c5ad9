"""The result of a scan of many pairs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

NO_CAUSE = -(2**31)  # In `Verdicts.explained_by`: nothing explains the pair.
LIKELY_PROBABILITY = 0.5  # From here on a pair is likely direct, and always an edge.


class Pairs(NamedTuple):
    """The results, as columns with a row for each tested pair, in order of `a` and then `b`."""

    a: np.ndarray
    b: np.ndarray
    n_samples: np.ndarray
    log10_p: np.ndarray
    spearman: np.ndarray
    node_a: np.ndarray  # The strongest window's nodes, or 0 where no window was tested.
    node_b: np.ndarray
    log_odds_ratio: np.ndarray
    # These two are None without the trend test, and NaN where untested.
    log10_p_scan: np.ndarray | None = None
    log10_p_trend: np.ndarray | None = None

    def columns(self) -> dict[str, np.ndarray]:
        return {name: column for name, column in self._asdict().items() if column is not None}

    def select(self, chosen: np.ndarray | slice) -> "Pairs":
        return Pairs(*(column[chosen] for column in self.columns().values()))


class Verdicts(NamedTuple):
    """The results that depend on all pairs together, as columns with a row for each pair."""

    p_adjusted: np.ndarray
    significant: np.ndarray
    p_direct: np.ndarray | None = None  # NaN unless significant.
    direct: np.ndarray | None = None
    probability: np.ndarray | None = None
    explained_by: np.ndarray | None = None  # A feature's number, or minus that of a factor.

    @staticmethod
    def of(p_adjusted: np.ndarray, alpha: float) -> "Verdicts":
        return Verdicts(p_adjusted, p_adjusted <= alpha)

    def columns(self) -> dict[str, np.ndarray]:
        return {name: column for name, column in self._asdict().items() if column is not None}

    def select(self, chosen: slice) -> "Verdicts":
        return Verdicts(*(column[chosen] for column in self.columns().values()))


def merge_tiles(tiles: Sequence[Pairs]) -> tuple[Pairs, np.ndarray | slice]:
    """Join tiles' pairs in order of `a` and then `b`. Also return how the rows were reordered."""
    if len(tiles) == 1:
        return tiles[0], slice(None)
    a = np.concatenate([tile.a for tile in tiles])
    order = np.argsort(a, kind="stable") if np.any(a[1:] < a[:-1]) else slice(None)
    columns = zip(*(tile.columns().values() for tile in tiles), strict=True)
    return Pairs(*(np.concatenate(parts)[order] for parts in columns)), order
