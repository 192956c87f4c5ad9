"""How much of each of one feature's links is left once its other partners have explained it.

docs/networks.md gives the steps. The constants were chosen on the simulations of
benchmarks/graphs.py with seed 1, and on random halves of real tables.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from ..compiling.jit import compiled
from .shapes import BEND, LINE, Shapes, unit

_MOST_MEDIATORS = 48
_PENALTY, _ROUNDS = 3.5, 3
_NEGLIGIBLE_SHARE = 0.2
_LINE_FAVOUR = 1.3
_SURE_BEND = 3.0
# A mediator is measured with noise, so more passes through it than it seems to carry.
_RELIABILITY, _CURVED_RELIABILITY = 0.7, 0.3
_WEAK_PATH_SHARE = 0.5
_MEDIATOR_WEIGHT = 0.25
_BATCH_VALUES = 2**19


class Links(NamedTuple):
    """Significant pairs."""

    a: np.ndarray
    b: np.ndarray
    log10_p: np.ndarray
    node_a: np.ndarray  # The strongest window, or 0 where a monotone link describes it.
    node_b: np.ndarray

    def select(self, chosen: np.ndarray | slice) -> "Links":
        return Links(*(column[chosen] for column in self))


class Remainder(NamedTuple):
    """By link."""

    z: np.ndarray
    skewness: np.ndarray  # Of such a z-score under independence.
    is_local: np.ndarray  # Whether it was judged by its window.


class _Fit(NamedTuple):
    """One shape of a feature, explained by the partners that the lasso chose."""

    feature: np.ndarray  # Its number alone.
    target: np.ndarray
    partners: np.ndarray
    vectors: np.ndarray  # Each correlates positively with the target,
    strengths: np.ndarray  # by this much.
    weights: np.ndarray
    inverse: np.ndarray  # Of their correlations with each other.
    reliability: np.ndarray
    unexplained: float


def explain_feature(links: Links, shapes: Shapes) -> Remainder:
    """`links` all have this feature as `a`, and are in order of strength."""
    step = max(_BATCH_VALUES // shapes.n_samples, _MOST_MEDIATORS)
    batches = (links.select(slice(at, at + step)) for at in range(0, len(links.a), step))
    own, theirs = np.hstack([_choose_shapes(batch, shapes) for batch in batches])
    z, skewness = np.empty((2, len(own)))
    best = links.b[:_MOST_MEDIATORS]
    offers = shapes.vectors(best, theirs[: len(best)]), shapes.lines(best), shapes.bends(best)
    for shape in np.unique(own):
        target = shapes.vectors(links.a[:1], shape[None])[0]
        mediators, is_curved = _adapt(target, *offers, theirs[: len(best)] != LINE, shapes.freedom)
        reliability = np.where(is_curved, _CURVED_RELIABILITY, _RELIABILITY)
        fit = _fit(links.a[:1], target, best, mediators, reliability, shapes)
        judged = np.flatnonzero(own == shape)
        for some in (judged[at : at + step] for at in range(0, len(judged), step)):
            n_best = np.searchsorted(some, len(best))
            vectors = shapes.vectors(links.b[some], theirs[some])
            vectors[:n_best] = mediators[some[:n_best]]
            left, skew = _judge(fit, links.b[some], vectors, shapes)
            z[some], skewness[some] = np.array([left, skew]) * math.sqrt(shapes.freedom)
    return Remainder(z, skewness, own > 0)


def _choose_shapes(links: Links, shapes: Shapes) -> np.ndarray:
    """For each link, the shape of a and the shape of b that correlate most."""
    line, bend = shapes.lines(links.a[:1])[0], shapes.bends(links.a[:1])[0]
    lines = shapes.lines(links.b)
    straight, chosen = np.abs(lines @ line), np.full((2, len(lines)), LINE)
    evidence = -ndtri_exp(links.log10_p * math.log(10) - math.log(2))
    doubtful = np.flatnonzero(straight * math.sqrt(shapes.freedom) < evidence)
    links = links.select(doubtful)
    bends, by_window = shapes.bends(links.b), np.zeros(len(doubtful))
    if (local := links.node_a > 0).any():
        some = links.select(local)
        halves = shapes.contrasts(some.a, some.node_a), shapes.contrasts(some.b, some.node_b)
        by_window[local] = np.vecdot(*halves)
    strengths = (
        _LINE_FAVOUR * straight[doubtful],
        bends @ line,
        lines[doubtful] @ bend,
        bends @ bend,
        by_window,
    )
    best = np.argmax(np.abs(strengths), axis=0)
    smooth = np.array([[LINE, LINE, BEND, BEND, LINE], [LINE, BEND, LINE, BEND, LINE]])[:, best]
    chosen[:, doubtful] = np.where(best == len(strengths) - 1, (links.node_a, links.node_b), smooth)
    return chosen


def _adapt(
    target: np.ndarray,
    usual: np.ndarray,
    lines: np.ndarray,
    bends: np.ndarray,
    is_curved: np.ndarray,
    freedom: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each partner as its link's shape or as a parabola, whichever follows the target better."""
    slopes, curves = lines @ target, bends @ target
    curves *= np.abs(curves) * math.sqrt(freedom) > _SURE_BEND
    is_better = np.hypot(slopes, curves) > np.abs(usual @ target) + 1e-6
    vectors, better = usual.copy(), np.flatnonzero(is_better)
    vectors[better] = unit(
        slopes[better, None] * lines[better] + curves[better, None] * bends[better]
    )
    return vectors, np.where(is_better, curves != 0, is_curved)


def _fit(
    feature: np.ndarray,
    target: np.ndarray,
    partners: np.ndarray,
    vectors: np.ndarray,
    reliability: np.ndarray,
    shapes: Shapes,
) -> _Fit:
    stacked, features = np.vstack([target, vectors]), np.append(feature, partners)
    products = (stacked @ stacked.T).astype(np.float64)
    correlations = products
    if shapes.has_gaps:
        correlations = _nearest_valid(products / shapes.overlap(features, features))
    strengths, gram = correlations[0, 1:], correlations[1:, 1:].copy()
    weights, left, unexplained = np.zeros(len(partners)), strengths.copy(), 1.0
    # The penalty follows the residual, so that a close fit leaves no more than a loose one.
    for _ in range(_ROUNDS):
        noise = math.sqrt(unexplained / shapes.freedom)
        _descend(gram, _PENALTY * noise, weights, left)
        residual = np.append(1, -weights)
        unexplained = max(residual @ products @ residual, 1e-3)
    chosen = np.flatnonzero(weights)
    signs = np.sign(strengths[chosen])
    return _Fit(
        feature,
        target,
        partners[chosen],
        vectors[chosen] * signs[:, None].astype(np.float32),
        strengths[chosen] * signs,
        weights[chosen] * signs,
        np.linalg.inv(
            gram[np.ix_(chosen, chosen)] * np.outer(signs, signs) + 1e-4 * np.eye(len(chosen))
        ),
        reliability[chosen] * shapes.sharpness[partners[chosen]],
        unexplained,
    )


def _nearest_valid(correlations: np.ndarray) -> np.ndarray:
    """Correlations from different samples need not fit together."""
    values, axes = np.linalg.eigh(correlations)
    rows = unit(axes * np.sqrt(np.maximum(values, 0)))
    return rows @ rows.T


@compiled
def _descend(gram: np.ndarray, penalty: float, weights: np.ndarray, left: np.ndarray) -> None:
    """The lasso by coordinate descent. `left` has each correlation with the residual."""
    for _ in range(500):
        largest = 0.0
        for j in range(len(weights)):
            free = left[j] + weights[j]
            change = math.copysign(max(abs(free) - penalty, 0), free) - weights[j]
            if change != 0:
                weights[j], largest = weights[j] + change, max(largest, abs(change))
                for k in range(len(weights)):
                    left[k] -= change * gram[j, k]
        if largest < 1e-6:
            break


def _judge(
    fit: _Fit, partners: np.ndarray, vectors: np.ndarray, shapes: Shapes
) -> tuple[np.ndarray, np.ndarray]:
    """What is left of each partner's correlation with the target, and the skewness of one term."""
    overlap = shapes.overlap(partners, fit.feature)[:, 0]
    correlations = np.clip(vectors @ fit.target / overlap, -1, 1)
    signs, strengths = np.sign(correlations), np.abs(correlations)
    is_other = partners[:, None] != fit.partners
    shared = vectors @ fit.vectors.T / shapes.overlap(partners, fit.partners)
    shared = np.clip(shared * signs[:, None] * is_other, -0.9999, 0.9999)
    given_all = (strengths - shared @ fit.weights) / math.sqrt(fit.unexplained)

    is_weakest = strengths[:, None] < np.minimum(fit.strengths, shared)
    paths = shared * fit.strengths * np.where(is_weakest, 1 / fit.reliability, _WEAK_PATH_SHARE)
    spread = np.sqrt(np.maximum((1 - fit.strengths**2) * (1 - shared**2), 1e-12))
    given_each = np.where(paths > 0, (strengths[:, None] - paths) / spread, 1)
    given_one = np.minimum(strengths, given_each.min(axis=1, initial=1))

    skewness = signs * np.vecdot(vectors * vectors, vectors) * (fit.target**2 @ fit.target)
    left = given_all + _MEDIATOR_WEIGHT * (given_one - given_all)

    # Both of those lean towards keeping a pair, so least squares decides where it is sure.
    slope, error = _least_squares(fit, strengths, shared, is_other)
    is_explained = slope + 2 * error / math.sqrt(shapes.freedom) < _NEGLIGIBLE_SHARE * strengths
    return overlap * np.where(is_explained, np.minimum(left, slope / error), left), skewness


def _least_squares(
    fit: _Fit, strengths: np.ndarray, shared: np.ndarray, is_other: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each partner's slope beside the chosen others, and its standard error in one sample."""
    slopes = fit.inverse @ fit.strengths
    inflation = 1 / np.maximum(1 - np.vecdot(shared @ fit.inverse, shared), 1e-4)
    slope = (strengths - shared @ slopes) * inflation
    rows, chosen = np.nonzero(~is_other)
    slope[rows], inflation[rows] = slopes[chosen], fit.inverse[chosen, chosen]
    return slope, np.sqrt(inflation * fit.unexplained)
