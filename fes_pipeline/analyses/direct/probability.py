"""Find the probability that each significant pair is a direct link, and choose the edges.

Each pair is judged from both of its ends, and a logistic regression turns that into a probability.
Where there are factors it is judged twice: as it is, which chooses the edges, and in what the
factors leave, which gives the probability that is reported. A pair that is likely direct by that
probability is an edge too.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import expit

from ...method.pairs import LIKELY_PROBABILITY, Pairs
from .partners import BATCH_VALUES, MOST_PARTNERS, Judged, Links, explain_features
from .shapes import Shapes
from .trend_links import judge_trend_links
from .verdicts import IndirectProbabilities, pair_keys

# The weights of `Predictors.terms` in the log odds. `benchmarks/probabilities.py` estimates them.
COEFFICIENTS = (-1.47, 0.63, 1.01, -5.4, -0.66, -0.53)

# Factors make pairs significant that are no likelier to be linked than any other. So the log odds
# get a *rarity penalty* if fewer pairs stand out beyond the factors than would in the simulated
# networks behind `COEFFICIENTS`.
_STANDING_OUT_Z = 3.5
_USUAL_SHARE_PER_DOF = 1 / 6000  # Of all pairs, in those networks.
_MOST_DOF = 300  # The usual share grows no further.
_RARITY_WEIGHT = 1.4
# The rarity penalty falls linearly to 0 between these z-scores, which chance does not reach.
_PENALTY_FADES = 3.5, 6.0

_LEAST_BATCH = 512  # Features.
_MOST_BATCHES = 256
_DECIMALS = 7  # Further decimals of a p-value can depend on the order of the pair's features.


class Ends(NamedTuple):
    """Links as judged from one end, with a row for each judged end and `a` before `b`.

    `Judged` describes the other columns.
    """

    a: np.ndarray
    b: np.ndarray
    is_beyond: np.ndarray  # 1 if the factors were regressed out for this row.
    cause: np.ndarray
    explained: np.ndarray
    strength: np.ndarray
    z: np.ndarray
    given_all: np.ndarray
    given_one: np.ndarray
    shortfall: np.ndarray  # How far its correlation is below that of the end's strongest link.
    place: np.ndarray  # Its rank among the end's links, from 1 for the strongest.

    def select(self, chosen: Any) -> "Ends":
        return Ends(*(column[chosen] for column in self))


class Predictors(NamedTuple):
    """The predictors of each judged pair's probability, in order of `a` and then `b`."""

    terms: np.ndarray  # A column for each of `COEFFICIENTS`.
    weaker: Ends  # The end at which most of it is explained.


class Scope(NamedTuple):
    """What the probabilities need to know about the whole screen."""

    n_pairs: int
    dof: int
    n_factor_terms: int
    is_across: bool  # Only the pairs across two tables are tested.


Columns = TypeVar("Columns", Links, Ends)


def join(parts: Iterable[Columns]) -> Columns:
    """Concatenate records of columns."""
    first, *rest = parts
    return type(first)(*map(np.concatenate, zip(first, *rest, strict=True)))


def batch_features(n_features: int) -> list[range]:
    """Cut the features into the ranges that are judged together."""
    size = max(_LEAST_BATCH, math.ceil(n_features / _MOST_BATCHES))
    return [range(n_features)[at : at + size] for at in range(0, n_features, size)]


def both_ways(pairs: Pairs) -> Links:
    """List each pair as a link from each of its ends, in order of `a`."""
    is_shaped = (pairs.node_a > 1) | (pairs.node_b > 1)
    log10_p = pairs.log10_p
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


def find_indirect_probabilities(
    significant: Pairs,
    shapes: Shapes,
    n_pairs: int,
    across: bool,
    map_batches: Callable[..., Iterable] = map,
) -> IndirectProbabilities:
    """Find each significant pair's probability of being indirect, all in memory.

    A run does the same steps as separate tasks.
    """
    judge = partial(judge_batch, lists=[both_ways(significant)], shapes=shapes, across=across)
    ends = list(map_batches(judge, batch_features(shapes.n_features)))
    n_terms = len(shapes.factors.terms) if shapes.factors else 0
    return weigh_ends(ends, Scope(n_pairs, shapes.dof, n_terms, across))


def judge_batch(features: range, lists: Iterable[Links], shapes: Shapes, across: bool) -> Ends:
    """Judge the links of these features. `lists`, from `both_ways`, hold every significant pair."""
    ends = [features.start, features.stop]
    parts = (links.select(slice(*np.searchsorted(links.a, ends))) for links in lists)
    return judge_ends(join(parts), shapes, across)


def _rank_links(links: Links) -> tuple[Links, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sort links by feature and strength.

    Return them with each feature's start and count, each link's rank, and each feature's mediators.
    """
    links = links.select(np.lexsort((links.log10_p, links.a)))
    _, starts, counts = np.unique(links.a, return_index=True, return_counts=True)
    is_new = (np.diff(links.a, prepend=-1) != 0) | (np.diff(links.log10_p, prepend=1) != 0)
    ranks = np.maximum.accumulate(is_new * np.arange(len(is_new)))  # Ties share the best rank.
    ranks -= np.repeat(starts - 1, counts)
    n_mediators = np.add.reduceat(ranks <= MOST_PARTNERS, starts, dtype=int)
    # Ties may add mediators, but only up to a limit.
    n_mediators = np.minimum(n_mediators, 8 * MOST_PARTNERS)
    return links, starts, counts, ranks, n_mediators


def judge_trend_ends(links: Links, curves: np.ndarray, dof: int) -> Ends:
    """Do as `judge_ends` for complete trends within one table, but name no cause."""
    links, starts, counts, ranks, n_mediators = _rank_links(links)
    is_judged = np.arange(len(ranks)) < np.repeat(starts + n_mediators, counts)
    links = links.select(is_judged)
    starts = np.cumsum(n_mediators) - n_mediators
    strength, given_all, given_one = judge_trend_links(links, starts, curves, dof)
    unknown = np.zeros(len(strength))
    return Ends(
        a=np.minimum(links.a, links.b),
        b=np.maximum(links.a, links.b),
        is_beyond=unknown,
        **Judged(strength, given_all, given_one, unknown, unknown, unknown)._asdict(),
        shortfall=np.repeat(np.maximum.reduceat(strength, starts), n_mediators) - strength,
        place=ranks[is_judged],
    )


def judge_ends(links: Links, shapes: Shapes, across: bool) -> Ends:
    """Judge each feature's strongest links. `links` must be all those that start at the features.

    If pairs are `across` two tables, every link is judged, since only one end has a given mediator
    as its partner.
    """
    links, starts, counts, ranks, n_mediators = _rank_links(links)
    sizes = np.column_stack([n_mediators, counts if across else n_mediators])
    found = [Ends(*np.empty((4, 0), np.int32), *np.empty((7, 0)))]
    # Features with equal numbers of mediators and of judged links can share arrays.
    for size in np.unique(sizes, axis=0):
        alike = starts[(sizes == size).all(axis=1), None] + np.arange(size[1])
        step = max(BATCH_VALUES // (shapes.n_samples * size[1]), 1)
        for rows in np.split(alike, range(step, len(alike), step)):
            batch = links.select(rows)
            plain, *beyond = explain_features(batch, size[0], shapes)
            found.append(_as_ends(batch, plain, ranks[rows], 0))
            found += [_as_ends(batch, judged, _rank(judged.z), 1) for judged in beyond]
    return join(found)


def _rank(z: np.ndarray) -> np.ndarray:
    """Rank each row from 1 for the largest. Ties share the best rank."""
    order = np.argsort(-z, axis=1)
    is_new = np.diff(np.take_along_axis(z.round(_DECIMALS), order, 1), prepend=np.inf) != 0
    ranks = np.empty(z.shape)
    np.put_along_axis(ranks, order, np.maximum.accumulate(is_new * np.arange(z.shape[1]), 1) + 1, 1)
    return ranks


def _as_ends(links: Links, judged: Judged, places: np.ndarray, is_beyond: int) -> Ends:
    columns = Ends(
        a=np.minimum(links.a, links.b),
        b=np.maximum(links.a, links.b),
        is_beyond=np.full(places.shape, is_beyond, np.int32),
        **judged._replace(cause=judged.cause.astype(np.int32))._asdict(),
        shortfall=judged.strength.max(axis=1, keepdims=True) - judged.strength,
        place=places,
    )
    return Ends(*map(np.ravel, columns))


def gather_predictors(ends: Ends, dof: int, across: bool) -> Predictors:
    """Combine each pair's two ends into its predictors.

    One end is enough to explain a link away, and one is enough to rank it among the strongest.
    """
    keys = pair_keys(ends.a, ends.b)
    order = np.argsort(keys, kind="stable")
    _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    both = order[[first, first + counts - 1]]  # A pair judged from one end has that end twice.
    terms = (
        np.ones(len(first)),
        ends.given_all[both].min(axis=0) if across else ends.given_all[both].mean(axis=0),
        ends.given_one[both].min(axis=0),
        ends.shortfall[both].min(axis=0),
        np.log(ends.place[both].min(axis=0)),
        np.full(len(first), math.log(max(dof, 1))),
    )
    weaker = ends.select(np.where(np.greater(*ends.explained[both]), *both))
    weaker = weaker._replace(z=ends.z[both].min(axis=0), strength=ends.strength[both].min(axis=0))
    return Predictors(np.column_stack(terms), weaker)


def choose_edges(ends: Ends, dof: int, across: bool) -> tuple[Ends, np.ndarray, float]:
    """Return each pair's weaker end, its `p_direct`, and the largest `p_direct` of an edge.

    Like a p-value, `p_direct` is small for a direct link: it is the probability of being indirect.
    """
    terms, weaker = gather_predictors(ends, dof, across)
    p_direct = expit(-(terms @ np.array(COEFFICIENTS)).round(5))
    n_edges = round(math.fsum(1 - p_direct))  # As many as the probabilities sum to.
    return weaker, p_direct, float(np.sort(p_direct)[n_edges - 1]) if n_edges else 0.0


def weigh_ends(parts: Sequence[Ends], scope: Scope) -> IndirectProbabilities:
    """Choose the edges, and find each judged pair's probability of being indirect."""
    ends = join(parts)
    weaker, p_direct, level = choose_edges(
        ends.select(ends.is_beyond == 0), scope.dof, scope.is_across
    )
    is_edge = p_direct <= level
    if scope.n_factor_terms:
        dof = max(scope.dof - scope.n_factor_terms, 1)
        terms, weaker = gather_predictors(ends.select(ends.is_beyond == 1), dof, scope.is_across)
        share = (np.count_nonzero(weaker.z > _STANDING_OUT_Z) + 1) / scope.n_pairs
        usual = min(dof, _MOST_DOF) * _USUAL_SHARE_PER_DOF
        rarity = _RARITY_WEIGHT * min(math.log(share / usual), 0)
        may_be_chance = np.interp(weaker.z, _PENALTY_FADES, (1, 0))
        p_direct = expit(-(terms @ np.array(COEFFICIENTS) + rarity * may_be_chance).round(5))
    is_edge |= 1 - p_direct >= LIKELY_PROBABILITY
    return IndirectProbabilities.of(weaker, p_direct, is_edge, level)
