"""Which significant pairs are edges, how likely each is direct, and what explains the rest."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...method.factors.model import Factors
from ...method.pairs import NO_CAUSE, Pairs, Verdicts

if TYPE_CHECKING:
    from .probability import Ends

_LEAST_EXPLAINED = 0.05  # A cause carries at least so much of a link's correlation.
_BATCH_PAIRS = 2**14


class Doubts(NamedTuple):
    """Of the judged pairs, in order of `a` and then `b`. All are flat arrays, to be stored."""

    a: np.ndarray
    b: np.ndarray
    p_direct: np.ndarray
    is_edge: np.ndarray
    cause: np.ndarray  # A feature's number, minus a factor's number, or `NO_CAUSE`.
    level: np.ndarray  # One value: the largest `p_direct` of an edge, leaving the factors aside.
    # The strengths of those pairs beyond the factors, as a sparse matrix of features by features.
    strengths: np.ndarray
    partners: np.ndarray
    starts: np.ndarray

    @staticmethod
    def of(ends: "Ends", p_direct: np.ndarray, is_edge: np.ndarray, level: float) -> "Doubts":
        cause = np.where(ends.explained > _LEAST_EXPLAINED, ends.cause, NO_CAUSE)
        size = ends.b.max(initial=0) + 1
        links = csr_array((np.maximum(ends.strength, 0), (ends.a, ends.b)), (size, size))
        links = links + links.T
        own = ends.a, ends.b, p_direct, is_edge.astype(np.uint8), cause, np.array([level])
        return Doubts(*own, links.data, links.indices, links.indptr)

    def add_to(self, verdicts: Verdicts, pairs: Pairs, factors: Factors | None) -> Verdicts:
        """`pairs` are all those of some features `a`. One that was too weak to be judged gets 1."""
        rows = np.flatnonzero(verdicts.significant)
        keys, own = pair_keys(pairs.a[rows], pairs.b[rows]), slice(0)
        if len(rows):
            own = slice(*np.searchsorted(self.a, [pairs.a[rows[0]], pairs.a[rows[-1]] + 1]))
        judged = rows[np.searchsorted(keys, pair_keys(self.a[own], self.b[own]))]
        p_direct = np.where(verdicts.significant, 1.0, np.nan)
        direct, cause = np.zeros(len(p_direct), bool), np.full(len(p_direct), NO_CAUSE, np.int32)
        p_direct[judged], direct[judged] = self.p_direct[own], self.is_edge[own]
        cause[judged] = np.where(self.p_direct[own] > 0.5, self.cause[own], NO_CAUSE)
        others = np.setdiff1d(rows, judged, assume_unique=True)
        for some in np.split(others, range(_BATCH_PAIRS, len(others), _BATCH_PAIRS)):
            cause[some] = self._explain_weak(pairs.select(some), factors)
        return Verdicts(*verdicts[:2], p_direct, direct, 1 - p_direct, cause)

    def _explain_weak(self, pairs: Pairs, factors: Factors | None) -> np.ndarray:
        """By a factor, or by a feature with which both ends have a judged link."""
        cause, most = np.full(len(pairs.a), NO_CAUSE), np.zeros(len(pairs.a))
        size = len(self.starts) - 1
        inside = np.flatnonzero(pairs.b < size)
        links = csr_array((self.strengths, self.partners, self.starts), (size, size))
        paths = (links[pairs.a[inside]] * links[pairs.b[inside]]).tocoo()
        rising = np.argsort(paths.data, kind="stable")  # So that the strongest path is set last.
        rows = inside[paths.row[rising]]
        cause[rows], most[rows] = paths.col[rising], paths.data[rising]
        if factors:
            own, other = factors.loadings[pairs.a], factors.loadings[pairs.b]
            carried = own * other * np.where(pairs.spearman < 0, -1, 1)[:, None]
            for loadings in (own, other):
                most *= np.sqrt(np.maximum(1 - np.vecdot(loadings, loadings), 0))
            is_more = carried.sum(axis=1) > most
            cause[is_more] = -factors.numbers[carried.argmax(axis=1)[is_more]]
            most = np.maximum(most, carried.sum(axis=1))
        # These pairs are weak, so a little is much of them.
        return np.where(
            most > np.minimum(_LEAST_EXPLAINED, np.abs(pairs.spearman) / 4), cause, NO_CAUSE
        )


def pair_keys(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a.astype(np.int64) << 32 | b
