"""Which significant pairs are direct: each is judged from both of its ends."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import erfc

from ..pairs import Pairs
from .partners import Links, Remainder, explain_feature
from .shapes import Shapes

# What a squared z-score must exceed: so much for the log of the samples, for that of the partners
# (less a little), and for a window that was picked from many.
_PER_LOG_FREEDOM, _PER_LOG_PARTNERS, _FOR_WINDOW = 1.5, 3.5, 5.0
_LEAST_BATCH, _MOST_BATCHES = 128, 256


class Ends(NamedTuple):
    """A row for each end of some links, in order of `a`."""

    a: np.ndarray
    b: np.ndarray
    z: np.ndarray
    skewness: np.ndarray
    is_local: np.ndarray
    n_partners: np.ndarray


Columns = TypeVar("Columns", Links, Ends)


def join(parts: Iterable[Columns]) -> Columns:
    first, *rest = parts
    return type(first)(*map(np.concatenate, zip(first, *rest, strict=True)))


def batch_features(n_features: int) -> list[range]:
    size = max(_LEAST_BATCH, -(-n_features // _MOST_BATCHES))
    return [range(n_features)[at : at + size] for at in range(0, n_features, size)]


def both_ways(pairs: Pairs) -> Links:
    """Each pair from both of its ends, in order of `a`."""
    is_shaped = (pairs.node_a > 1) | (pairs.node_b > 1)
    if pairs.log10_p_scan is not None and pairs.log10_p_trend is not None:
        is_shaped &= ~(pairs.log10_p_trend < pairs.log10_p_scan)
    node_a, node_b = pairs.node_a * is_shaped, pairs.node_b * is_shaped
    links = join(
        [
            Links(pairs.a, pairs.b, pairs.log10_p, node_a, node_b),
            Links(pairs.b, pairs.a, pairs.log10_p, node_b, node_a),
        ]
    )
    return links.select(np.argsort(links.a, kind="stable"))


def starting_at(rows: Columns, features: range) -> Columns:
    """The rows whose `a` is one of these features."""
    start, stop = np.searchsorted(rows.a, [features.start, features.stop])
    return type(rows)(*(column[start:stop] for column in rows))


def judge_ends(links: Links, shapes: Shapes) -> Ends:
    """`links` are all those that start at some features."""
    links = links.select(np.lexsort((links.b, links.log10_p, links.a)))
    _, starts, counts = np.unique(links.a, return_index=True, return_counts=True)
    found = Remainder(*(np.empty(len(links.a), kind) for kind in (float, float, np.uint8)))
    for rows in map(slice, starts, starts + counts):
        for column, values in zip(found, explain_feature(links.select(rows), shapes), strict=True):
            column[rows] = values
    a, b = np.minimum(links.a, links.b), np.maximum(links.a, links.b)
    order = np.argsort(a, kind="stable")
    return Ends(*(column[order] for column in (a, b, *found, np.repeat(counts, counts))))


def direct_p_values(parts: Sequence[Ends], significant: np.ndarray, across: bool) -> np.ndarray:
    """For pairs in order of a and b; NaN unless `significant`. `parts` have both ends of those.

    `across` two tables, a mediator is a partner of one end only, so that end decides.
    """
    ends = join(parts)
    order = np.lexsort((ends.b, ends.a)).reshape(-1, 2).T
    z = ends.z[order].min(axis=0) if across else ends.z[order].mean(axis=0)
    z = _as_normal(z, ends.skewness[order].mean(axis=0))
    allowance = np.maximum(_PER_LOG_PARTNERS * np.log(ends.n_partners[order].mean(axis=0)) - 1, 0)
    allowance += _FOR_WINDOW * ends.is_local[order].any(axis=0)
    p_direct = np.full(len(significant), np.nan)
    p_direct[significant] = erfc(np.sqrt(np.maximum(z * z - allowance, 0) / 2))
    return p_direct


def direct_level(freedom: int) -> float:
    """The largest `p_direct` of a direct edge.

    It falls as samples grow, because noisy partners explain a link away only in part.
    """
    return math.erfc(math.sqrt(_PER_LOG_FREEDOM * math.log(max(freedom, 2)) / 2))


def _as_normal(z: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """By a Poisson's deviance: two rare taxa reach a large z in a few samples."""
    skewness = np.maximum(skewness, 1e-4)
    excess = np.maximum(z, 0) * skewness
    deviance = 2 * np.maximum((1 + excess) * np.log1p(excess) - excess, 0)
    return np.where(z > 0, np.sqrt(deviance) / skewness + skewness / 6, 0)
