"""The probability that a significant pair is a direct link, and the network that follows.

Each pair is judged from both of its ends, and a logistic regression turns that into a probability.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import expit

from ..pairs import Pairs
from .partners import MOST_PARTNERS, Links, explain_feature
from .shapes import Shapes

# Of the log odds, in the order of `Evidence.terms`. `benchmarks/probabilities.py` estimates them.
COEFFICIENTS = (-1.47, 0.63, 1.01, -5.4, -0.66, -0.53)
_LEAST_BATCH, _MOST_BATCHES = 128, 256
_DECIMALS = 7  # Beyond these, the order of a pair's features can show in its p-value.


class Ends(NamedTuple):
    """A row for each judged end of some links, with `a` before `b`."""

    a: np.ndarray
    b: np.ndarray
    given_all: np.ndarray  # z, given the end's other partners together,
    given_one: np.ndarray  # and given the one that explains most.
    shortfall: np.ndarray  # Of its correlation, from that of the end's strongest link.
    place: np.ndarray  # Among the end's links, from 1 for the smallest p-value.


class Evidence(NamedTuple):
    """By judged pair, in order of `a` and then `b`."""

    a: np.ndarray
    b: np.ndarray
    terms: np.ndarray


class Doubts(NamedTuple):
    """As `Evidence`."""

    a: np.ndarray
    b: np.ndarray
    p_direct: np.ndarray  # The probability that it is not direct.

    def level(self) -> float:
        """The largest `p_direct` of an edge: there are as many as the probabilities sum to."""
        n_edges = round(math.fsum(1 - self.p_direct))
        return float(np.sort(self.p_direct)[n_edges - 1]) if n_edges else 0.0

    def of_pairs(self, pairs: Pairs, significant: np.ndarray) -> np.ndarray:
        """NaN unless `significant`, and 1 for a pair that was too weak to be judged."""
        p_direct, rows = np.where(significant, 1.0, np.nan), np.flatnonzero(significant)
        places = np.searchsorted(_keys(pairs.a[rows], pairs.b[rows]), _keys(self.a, self.b))
        p_direct[rows[places]] = self.p_direct
        return p_direct


Columns = TypeVar("Columns", Links, Ends, Doubts)


def join(parts: Iterable[Columns]) -> Columns:
    first, *rest = parts
    return type(first)(*map(np.concatenate, zip(first, *rest, strict=True)))


def starting_at(rows: Columns, features: range) -> Columns:
    """The rows whose `a` is one of these features."""
    start, stop = np.searchsorted(rows.a, [features.start, features.stop])
    return type(rows)(*(column[start:stop] for column in rows))


def batch_features(n_features: int) -> list[range]:
    size = max(_LEAST_BATCH, -(-n_features // _MOST_BATCHES))
    return [range(n_features)[at : at + size] for at in range(0, n_features, size)]


def both_ways(pairs: Pairs) -> Links:
    """Each pair from both of its ends, in order of `a`."""
    is_shaped, log10_p = (pairs.node_a > 1) | (pairs.node_b > 1), pairs.log10_p
    if pairs.log10_p_scan is not None and pairs.log10_p_trend is not None:
        is_shaped &= ~(pairs.log10_p_trend < pairs.log10_p_scan)
        log10_p = np.fmin(pairs.log10_p_scan, pairs.log10_p_trend)
    log10_p = log10_p.round(_DECIMALS)
    node_a, node_b = pairs.node_a * is_shaped, pairs.node_b * is_shaped
    links = join(
        [
            Links(pairs.a, pairs.b, log10_p, node_a, node_b),
            Links(pairs.b, pairs.a, log10_p, node_b, node_a),
        ]
    )
    return links.select(np.argsort(links.a, kind="stable"))


def judge_ends(links: Links, shapes: Shapes, across: bool) -> Ends:
    """`links` are all those that start at some features, which each judge their strongest.

    `across` two tables they judge all, since only one end has a given mediator as its partner.
    """
    links = links.select(np.lexsort((links.log10_p, links.a)))
    _, starts, counts = np.unique(links.a, return_index=True, return_counts=True)
    found = [Ends(*np.empty((2, 0), np.int32), *np.empty((4, 0)))]
    for own in map(links.select, map(slice, starts, starts + counts)):
        places = np.searchsorted(own.log10_p, own.log10_p) + 1  # Equals share the best.
        n_mediators = min(int(np.count_nonzero(places <= MOST_PARTNERS)), 8 * MOST_PARTNERS)
        own = own if across else own.select(slice(n_mediators))
        strengths, given_all, given_one = explain_feature(own, n_mediators, shapes)
        a, b = np.minimum(own.a, own.b), np.maximum(own.a, own.b)
        found.append(
            Ends(a, b, given_all, given_one, strengths.max() - strengths, places[: len(a)])
        )
    return join(found)


def gather_evidence(parts: Sequence[Ends], freedom: int, across: bool) -> Evidence:
    """One end is enough to explain a link away, and enough to need it."""
    ends = join(parts)
    order = np.argsort(keys := _keys(ends.a, ends.b), kind="stable")
    _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    both = order[[first, first + counts - 1]]
    terms = (
        np.ones(len(first)),
        ends.given_all[both].min(axis=0) if across else ends.given_all[both].mean(axis=0),
        ends.given_one[both].min(axis=0),
        ends.shortfall[both].min(axis=0),
        np.log(ends.place[both].min(axis=0)),
        np.full(len(first), math.log(max(freedom, 1))),
    )
    return Evidence(ends.a[both[0]], ends.b[both[0]], np.column_stack(terms))


def weigh_evidence(evidence: Evidence) -> Doubts:
    log_odds = (evidence.terms @ np.array(COEFFICIENTS)).round(5)
    return Doubts(evidence.a, evidence.b, expit(-log_odds))


def _keys(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a.astype(np.int64) << 32 | b
