"""Record which significant pairs are edges, how likely each is direct, and what explains it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...method.factors.model import Factors
from ...method.pairs import LIKELY_PROBABILITY, NO_CAUSE, Pairs, Verdicts

if TYPE_CHECKING:
    from .probability import Ends

_LEAST_EXPLAINED = 0.05  # A cause carries at least so much of a link's correlation.
_BATCH_PAIRS = 2**14


class IndirectProbabilities(NamedTuple):
    """The judged pairs' probabilities of being indirect, in order of `a` and then `b`.

    All fields are flat arrays, so that they can be stored.
    """

    a: np.ndarray
    b: np.ndarray
    p_direct: np.ndarray  # The probability of being indirect.
    is_edge: np.ndarray
    cause: np.ndarray  # A feature's number, minus a factor's number, or `NO_CAUSE`.
    level: np.ndarray  # One value: the `p_direct` up to which pairs are edges, factors aside.
    # The strengths of those pairs beyond the factors, as a sparse matrix of features by features.
    strengths: np.ndarray
    partners: np.ndarray
    starts: np.ndarray

    @staticmethod
    def of(
        ends: "Ends", p_direct: np.ndarray, is_edge: np.ndarray, level: float
    ) -> "IndirectProbabilities":
        cause = np.where(ends.explained > _LEAST_EXPLAINED, ends.cause, NO_CAUSE)
        size = ends.b.max(initial=0) + 1
        links = csr_array((np.maximum(ends.strength, 0), (ends.a, ends.b)), (size, size))
        links = links + links.T
        return IndirectProbabilities(
            a=ends.a,
            b=ends.b,
            p_direct=p_direct,
            is_edge=is_edge.astype(np.uint8),
            cause=cause,
            level=np.array([level]),
            strengths=links.data,
            partners=links.indices,
            starts=links.indptr,
        )

    def add_to(self, verdicts: Verdicts, pairs: Pairs, factors: Factors | None) -> Verdicts:
        """Add the columns on direct edges to the verdicts.

        `pairs` must be all those of some features `a`. A significant pair that was too weak to be
        judged gets a `p_direct` of 1.
        """
        rows = np.flatnonzero(verdicts.significant)
        keys = pair_keys(pairs.a[rows], pairs.b[rows])
        span = slice(0)
        if len(rows):
            span = slice(*np.searchsorted(self.a, [pairs.a[rows[0]], pairs.a[rows[-1]] + 1]))
        judged = rows[np.searchsorted(keys, pair_keys(self.a[span], self.b[span]))]
        p_direct = np.where(verdicts.significant, 1.0, np.nan)
        direct = np.zeros(len(p_direct), bool)
        cause = np.full(len(p_direct), NO_CAUSE, np.int32)
        p_direct[judged] = self.p_direct[span]
        direct[judged] = self.is_edge[span]
        is_likely = 1 - self.p_direct[span] >= LIKELY_PROBABILITY
        cause[judged] = np.where(is_likely, NO_CAUSE, self.cause[span])
        others = np.setdiff1d(rows, judged, assume_unique=True)
        for some in np.split(others, range(_BATCH_PAIRS, len(others), _BATCH_PAIRS)):
            cause[some] = self._explain_weak(pairs.select(some), factors)
        return Verdicts(*verdicts[:2], p_direct, direct, 1 - p_direct, cause)

    def _explain_weak(self, pairs: Pairs, factors: Factors | None) -> np.ndarray:
        """Find each unjudged pair's cause: a factor, or a feature with judged links to both."""
        cause = np.full(len(pairs.a), NO_CAUSE)
        most_carried = np.zeros(len(pairs.a))
        size = len(self.starts) - 1
        inside = np.flatnonzero(pairs.b < size)
        links = csr_array((self.strengths, self.partners, self.starts), (size, size))
        paths = (links[pairs.a[inside]] * links[pairs.b[inside]]).tocoo()
        rising = np.argsort(paths.data, kind="stable")  # So that the strongest path is set last.
        rows = inside[paths.row[rising]]
        cause[rows] = paths.col[rising]
        most_carried[rows] = paths.data[rising]
        if factors:
            loadings_a, loadings_b = factors.loadings[pairs.a], factors.loadings[pairs.b]
            carried = loadings_a * loadings_b * np.where(pairs.spearman < 0, -1, 1)[:, None]
            for loadings in (loadings_a, loadings_b):
                most_carried *= np.sqrt(np.maximum(1 - np.vecdot(loadings, loadings), 0))
            is_more = carried.sum(axis=1) > most_carried
            cause[is_more] = -factors.numbers[carried.argmax(axis=1)[is_more]]
            most_carried = np.maximum(most_carried, carried.sum(axis=1))
        # These pairs are weak, so a quarter of their correlation is enough.
        return np.where(
            most_carried > np.minimum(_LEAST_EXPLAINED, np.abs(pairs.spearman) / 4), cause, NO_CAUSE
        )


def pair_keys(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Pack each pair into one integer, which sorts by `a` and then `b`."""
    return a.astype(np.int64) << 32 | b
