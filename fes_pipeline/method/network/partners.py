"""How much of each of one feature's links is left once its other partners have explained it."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from ..compiling.jit import compiled
from .shapes import BEND, LINE, Shapes, unit

MOST_PARTNERS = 24  # Bounds the work. Few features have so many direct links.
_SURE = 3.0  # Standard errors at which a partner, or a curve of it, enters a fit.
# Mediators are measured with noise, so what they explain is uncertain by this share.
_MEDIATOR_ERROR = 0.35
_RIDGE = 0.01  # Makes copies of a partner share its weight, whichever comes first.
_BATCH_VALUES = 2**19


class Links(NamedTuple):
    """Significant pairs."""

    a: np.ndarray
    b: np.ndarray
    log10_p: np.ndarray  # Of the test that found it.
    node_a: np.ndarray  # The strongest window, or 0 where a monotone link describes it.
    node_b: np.ndarray

    def select(self, chosen: np.ndarray | slice) -> "Links":
        return Links(*(column[chosen] for column in self))


class _Views(NamedTuple):
    """For each link, the shapes that show it."""

    target: np.ndarray  # Of the feature: a curve, or else minus the node that is contrasted.
    partners: np.ndarray  # Vectors.
    curves: np.ndarray  # The partners'.


def explain_feature(links: Links, n_mediators: int, shapes: Shapes) -> np.ndarray:
    """Three rows: each link's strength, and its z-score given all the others and the best one.

    `links` all have this feature as `a`, and the first of them are the mediators.
    """
    own, found = shapes.curves(links.a[:1])[0], np.empty((3, len(links.a)))
    mediators = _view_links(own, links.select(slice(n_mediators)), shapes)
    step = max(_BATCH_VALUES // shapes.n_samples, n_mediators)
    for start, stop in pairwise([0, *range(n_mediators, len(links.a), step), len(links.a)]):
        views = _view_links(own, links.select(slice(start, stop)), shapes) if start else mediators
        for shape in np.unique(views.target):
            target = own[shape] if shape >= 0 else shapes.contrasts(links.a[:1], -shape[None])[0]
            rows = np.flatnonzero(views.target == shape)
            offered = _follow(target, mediators, shapes.freedom)
            judged = _follow(target, views, shapes.freedom) if start else offered
            features = links.a[:1], links.b[:n_mediators], links.b[start + rows]
            strengths, left = _explain(target, offered, judged[rows], features, shapes)
            variance = _variance(target, judged[rows], strengths, links.log10_p[start + rows])
            doubt = np.maximum(variance, 1 / shapes.freedom)
            z = left / np.sqrt(doubt + (_MEDIATOR_ERROR * (strengths - left)) ** 2)
            found[:, start + rows] = strengths, *z
    return found


def _view_links(own: np.ndarray, links: Links, shapes: Shapes) -> _Views:
    """A link is two lines, unless the scan found it and bends or its window show it better."""
    curves = shapes.curves(links.b)
    views = _Views(np.full(len(curves), LINE), curves[:, LINE].copy(), curves)
    shaped = np.flatnonzero(links.node_a)
    if not len(shaped):
        return views
    some = links.select(shaped)
    halves = shapes.contrasts(some.a, some.node_a), shapes.contrasts(some.b, some.node_b)
    smooth = np.abs(curves[shaped, : BEND + 1] @ own[: BEND + 1].T).reshape(len(shaped), -1)
    theirs, ours = np.divmod(smooth.argmax(axis=1), BEND + 1)
    is_local = np.abs(np.vecdot(*halves)) > smooth.max(axis=1)
    views.target[shaped] = np.where(is_local, -some.node_a, ours)
    views.partners[shaped] = np.where(is_local[:, None], halves[1], curves[shaped, theirs])
    return views


def _follow(target: np.ndarray, views: _Views, freedom: int) -> np.ndarray:
    """Each partner as its link's shape or as a sum of its curves, whichever follows best."""
    slopes = views.curves @ target
    slopes[:, BEND:] *= np.abs(slopes[:, BEND:]) * math.sqrt(freedom) > _SURE
    better = np.flatnonzero(np.vecdot(slopes, slopes) > (views.partners @ target) ** 2)
    if not len(better):
        return views.partners
    vectors = views.partners.copy()
    vectors[better] = unit((unit(slopes[better])[:, None] @ views.curves[better])[:, 0])
    return vectors


def _explain(
    target: np.ndarray,
    mediators: np.ndarray,
    partners: np.ndarray,
    features: tuple[np.ndarray, np.ndarray, np.ndarray],
    shapes: Shapes,
) -> tuple[np.ndarray, np.ndarray]:
    """Each partner's correlation with the target, and what all or the best mediator leave of it.

    `features` are the numbers of the target, the mediators and the partners.
    """
    vectors, numbers = np.vstack([target, mediators]), np.concatenate(features[:2])
    products = vectors @ vectors.T
    among = products
    if shapes.has_gaps:
        among = _nearest_valid(products / shapes.overlap(numbers, numbers))
    weights, penalty = np.zeros(len(mediators)), _SURE / math.sqrt(shapes.freedom)
    _descend(among[1:, 1:].copy(), penalty, _RIDGE, weights, among[0, 1:].copy())
    residual = np.append(1, -weights)
    unexplained = max(residual @ products @ residual, 0.01)

    correlations = np.clip(partners @ vectors.T / shapes.overlap(features[2], numbers), -1, 1)
    correlations *= np.where(correlations[:, :1] < 0, -1, 1)
    strengths, shared = (
        correlations[:, 0],
        correlations[:, 1:] * (features[2][:, None] != features[1]),
    )
    given_all = (strengths - shared @ weights) / math.sqrt(unexplained)
    spread = np.sqrt(np.maximum((1 - among[0, 1:] ** 2) * (1 - shared**2), 1e-6))
    given_each = (strengths[:, None] - shared * among[0, 1:]) / spread
    return strengths, np.array([given_all, np.minimum(given_each.min(axis=1), strengths)])


def _variance(
    target: np.ndarray, partners: np.ndarray, strengths: np.ndarray, log10_p: np.ndarray
) -> np.ndarray:
    """Of each correlation. It is large for two rare taxa that meet in a few samples.

    Both estimates lean high: one by the link's p-value, the other by its samples' products.
    """
    squared_z = ndtri_exp(log10_p * math.log(10) - math.log(2)) ** 2
    by_p = -np.log1p(-np.minimum(strengths**2, 0.9999)) / np.maximum(squared_z, 1e-9)
    return np.minimum(by_p, partners**2 @ target**2)


def _nearest_valid(correlations: np.ndarray) -> np.ndarray:
    """Correlations from different samples need not fit together."""
    values, axes = np.linalg.eigh(correlations)
    valid = axes * np.maximum(values, 0) @ axes.T
    lengths = np.sqrt(np.maximum(valid.diagonal(), 1e-12))
    return valid / np.outer(lengths, lengths)


@compiled
def _descend(
    gram: np.ndarray, penalty: float, ridge: float, weights: np.ndarray, left: np.ndarray
) -> None:
    """The lasso by coordinate descent. `left` has each correlation with the residual."""
    for _ in range(5000):
        largest = 0.0
        for j in range(len(weights)):
            free = left[j] + weights[j] * gram[j, j]
            shrunk = math.copysign(max(abs(free) - penalty, 0), free) / (gram[j, j] + ridge)
            change = shrunk - weights[j]
            if change != 0:
                weights[j], largest = shrunk, max(largest, abs(change))
                for k in range(len(weights)):
                    left[k] -= change * gram[j, k]
        if largest < 1e-12:
            break
