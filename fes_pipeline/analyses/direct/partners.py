"""How much of each link of a feature is left once its other partners have explained it."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from ...method.compiling.jit import compiled
from ...method.factors.model import Factors
from .shapes import BEND, LINE, Shapes, unit

MOST_PARTNERS = 24  # That may explain a link. It bounds the work, and few have more.
_SURE = 3.0  # Standard errors at which a partner, or a curve of it, enters a fit.
# Mediators are measured with noise, so what they explain is uncertain by this share.
_MEDIATOR_ERROR = 0.35
_RIDGE = 0.01  # Makes copies of a partner share its weight, whichever comes first.
BATCH_VALUES = 2**20  # With less in each call to NumPy, threads mostly wait for each other.


class Links(NamedTuple):
    """Significant pairs, each seen from its end `a`."""

    a: np.ndarray
    b: np.ndarray
    log10_p: np.ndarray  # The smaller of the scan's and the trend's.
    node_a: np.ndarray  # The strongest window, or 0 where a monotone link describes it.
    node_b: np.ndarray

    def select(self, chosen: Any) -> "Links":
        return Links(*(column[chosen] for column in self))


class _Views(NamedTuple):
    """By feature and link, the shapes that show it."""

    target: np.ndarray  # The feature's own: a curve's number, or minus a node of its tree.
    partners: np.ndarray  # The partner's number among the features.
    place: np.ndarray  # The row of `vectors` with the partner's shape, or -1 for its line.
    vectors: np.ndarray

    def of_features(self, rows: np.ndarray) -> "_Views":
        return _Views(self.target[rows], self.partners[rows], self.place[rows], self.vectors)


class Judged(NamedTuple):
    """By feature and link."""

    strength: np.ndarray  # The correlation of the link's two shapes.
    given_all: np.ndarray  # Its z-score, given all the feature's other partners.
    given_one: np.ndarray  # Its z-score given the one partner that explains most.
    z: np.ndarray  # Given no partner.
    cause: np.ndarray  # That one partner's number. For a factor, minus its number.
    explained: np.ndarray  # The part of the link's correlation that runs through `cause`.


def explain_features(links: Links, n_mediators: int, shapes: Shapes) -> list[Judged]:
    """The links as they are, and then, if there are factors, in what those leave.

    The columns of `links` have a row for each feature, whose first links are its mediators.
    """
    features, n_links = links.a[:, 0], links.a.shape[1]
    own = shapes.curves(features)
    found = np.empty((2 if shapes.factors else 1, len(Judged._fields), *links.a.shape))
    mediators = _view_links(own, links.select(np.s_[:, :n_mediators]), shapes)
    step = max(BATCH_VALUES // shapes.n_samples // len(features), n_mediators)
    for start, stop in pairwise([0, *range(n_mediators, n_links, step), n_links]):
        some = links.select(np.s_[:, start:stop])
        views = _view_links(own, some, shapes) if start else mediators
        for rows, shape in _list_targets(views.target):
            target = own[rows, np.maximum(shape, 0)]
            if (is_node := shape < 0).any():
                target[is_node] = shapes.contrasts(features[rows[is_node]], -shape[is_node])
            offered = _follow(target, mediators.of_features(rows), shapes)
            judged = _follow(target, views.of_features(rows), shapes) if start else offered
            numbers = _Numbers(features[rows, None], links.b[rows, :n_mediators], some.b[rows])
            results = np.array(_judge(offered, judged, numbers, some.log10_p[rows], shapes))
            row, link = np.nonzero(views.target[rows] == shape[:, None])
            found[..., rows[row], start + link] = results[..., row, link]
    return [Judged(*columns) for columns in found]


class _Numbers(NamedTuple):
    """Of the features, with a row for each target."""

    targets: np.ndarray
    mediators: np.ndarray
    partners: np.ndarray  # Those that are judged.


def _judge(
    offered: np.ndarray, judged: np.ndarray, numbers: _Numbers, log10_p: np.ndarray, shapes: Shapes
) -> list[Judged]:
    """`offered` are the targets with their mediators, and `judged` the same with their partners."""
    products, factors = _multiply(offered, judged), shapes.factors
    signs = np.where(products[1][..., 0] < 0, -1, 1)
    found = [(_explain(*products, numbers, signs, shapes, shapes.freedom), shapes.freedom)]
    if factors:
        freedom, own = max(shapes.freedom - len(factors.terms), 1), judged @ factors.terms.T
        if shapes.has_gaps:
            both = (offered, np.hstack(numbers[:2])), (judged, np.hstack(numbers[::2]))
            products = _multiply(*(shapes.beyond_factors(*given) for given in both))
        else:
            theirs = own if judged is offered else offered @ factors.terms.T
            products = (
                _partial(products[0], theirs, theirs),
                _partial(products[1], own[:, 1:], theirs),
            )
        beyond = _explain(*products, numbers, signs, shapes, freedom)
        found.append((_blame_factors(beyond, own, signs, factors), freedom))
    variance = _variance(judged, found[0][0].strength, log10_p)
    return [_as_z_scores(own, variance, freedom) for own, freedom in found]


def _multiply(offered: np.ndarray, judged: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The products among the first, and those of the judged partners with them."""
    among = offered @ offered.mT
    return among, among[:, 1:] if judged is offered else judged[:, 1:] @ offered.mT


def _partial(products: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The correlations that factors leave, given the loadings of the rows and of the columns."""
    left_a, left_b = (np.sqrt(np.maximum(1 - np.vecdot(own, own), 1e-4)) for own in (rows, columns))
    return (products - rows @ columns.mT) / (left_a[..., None] * left_b[:, None])


def _as_z_scores(found: Judged, variance: np.ndarray, freedom: int) -> Judged:
    """`_explain` gives correlations."""
    doubt = np.maximum(variance, 1 / freedom)
    given_all, given_one, z = (
        left / np.sqrt(doubt + (_MEDIATOR_ERROR * (found.strength - left)) ** 2)
        for left in (found.given_all, found.given_one, found.z)
    )
    return found._replace(given_all=given_all, given_one=given_one, z=z)


def _blame_factors(
    beyond: Judged, loadings: np.ndarray, signs: np.ndarray, factors: Factors
) -> Judged:
    """The cause of a link is a factor if the factors carry more of it than any partner does."""
    carried = loadings[:, 1:] * loadings[:, :1] * signs[..., None]
    spreads = np.sqrt(np.maximum(1 - np.vecdot(loadings, loadings), 0))
    by_partner, by_factors = (
        beyond.explained * spreads[:, 1:] * spreads[:, :1],
        carried.sum(axis=-1),
    )
    cause = np.where(
        by_factors > by_partner, -factors.numbers[carried.argmax(axis=-1)], beyond.cause
    )
    return beyond._replace(cause=cause, explained=np.maximum(by_factors, by_partner))


def _list_targets(targets: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rounds of features with one of their shapes each, until every shape has had its turn."""
    is_due = np.ones(targets.shape, bool)
    while len(rows := np.flatnonzero(is_due.any(axis=1))):
        shape = targets[rows, is_due[rows].argmax(axis=1)]
        is_due[rows] &= targets[rows] != shape[:, None]
        yield rows, shape


def _view_links(own: np.ndarray, links: Links, shapes: Shapes) -> _Views:
    """A link is two lines, unless the scan found it and bends or its window show it better."""
    target, place = np.full(links.b.shape, LINE), np.full(links.b.shape, -1)
    shaped = np.nonzero(links.node_a)
    if not len(shaped[0]):
        return _Views(target, links.b, place, np.empty((0, shapes.n_samples)))
    some = links.select(shaped)
    curves = shapes.curves(some.b)
    halves = shapes.contrasts(some.a, some.node_a), shapes.contrasts(some.b, some.node_b)
    smooth = np.abs(curves[:, : BEND + 1] @ own[shaped[0], : BEND + 1].mT).reshape(len(curves), -1)
    theirs, ours = np.divmod(smooth.argmax(axis=1), BEND + 1)
    is_local = np.abs(np.vecdot(*halves)) > smooth.max(axis=1)
    target[shaped], place[shaped] = np.where(is_local, -some.node_a, ours), np.arange(len(curves))
    vectors = np.where(is_local[:, None], halves[1], curves[place[shaped], theirs])
    return _Views(target, links.b, place, vectors)


def _follow(target: np.ndarray, views: _Views, shapes: Shapes) -> np.ndarray:
    """The target, then each partner as its link's shape or, if closer, as a sum of its curves."""
    vectors, slopes = shapes.project(target, views.partners)
    partners, by_shape, shaped = vectors[:, 1:], slopes[..., LINE].copy(), views.place >= 0
    if shaped.any():
        partners[shaped] = own = views.vectors[views.place[shaped]]
        by_shape[shaped] = np.vecdot(own, target[np.nonzero(shaped)[0]])
    slopes[..., BEND:] *= np.abs(slopes[..., BEND:]) * math.sqrt(shapes.freedom) > _SURE
    if (better := np.vecdot(slopes, slopes) > by_shape**2).any():
        curves = shapes.curves(views.partners[better])
        partners[better] = unit((unit(slopes[better])[:, None] @ curves)[:, 0])
    return vectors


def _explain(
    products: np.ndarray,
    with_partners: np.ndarray,
    features: _Numbers,
    signs: np.ndarray,
    shapes: Shapes,
    freedom: int,
) -> Judged:
    """Each partner's correlation with its target, and what all or the best mediator leave of it.

    The products are from `_multiply`. `signs` turn each link, as it was found, to positive.
    """
    numbers = np.hstack(features[:2])
    among = products
    if shapes.has_gaps:
        among = _nearest_valid(products / shapes.overlap(numbers, numbers))
    weights, penalty = np.zeros(features.mediators.shape), _SURE / math.sqrt(freedom)
    _descend(among[:, 1:, 1:].copy(), penalty, _RIDGE, weights, among[:, 0, 1:].copy())
    residual = np.hstack([np.ones((len(weights), 1)), -weights])
    unexplained = np.maximum(np.vecdot(np.vecdot(products, residual[:, None]), residual), 0.01)

    correlations = np.clip(with_partners / shapes.overlap(features.partners, numbers), -1, 1)
    correlations *= signs[..., None]
    strengths, with_target = correlations[..., 0], among[:, :1, 1:]
    shared = correlations[..., 1:] * (features.partners[..., None] != features.mediators[:, None])
    given_all = (strengths - np.vecdot(shared, weights[:, None])) / np.sqrt(unexplained)[:, None]
    spread = np.sqrt(np.maximum((1 - with_target**2) * (1 - shared**2), 1e-6))
    carried = shared * with_target
    given_one = np.minimum(((strengths[..., None] - carried) / spread).min(axis=-1), strengths)
    cause = np.take_along_axis(features.mediators, carried.argmax(axis=-1), axis=1)
    return Judged(strengths, given_all, given_one, strengths, cause, carried.max(axis=-1))


def _variance(judged: np.ndarray, strengths: np.ndarray, log10_p: np.ndarray) -> np.ndarray:
    """Each correlation's variance, which is large for two rare taxa that meet in a few samples.

    Both estimates lean high: one by the link's p-value, the other by its samples' products.
    It overwrites `judged`.
    """
    squared_z = ndtri_exp(log10_p * math.log(10) - math.log(2)) ** 2
    by_p = -np.log1p(-np.minimum(strengths**2, 0.9999)) / np.maximum(squared_z, 1e-9)
    squares = np.square(judged, out=judged)
    return np.minimum(by_p, np.vecdot(squares[:, 1:], squares[:, :1]))


def _nearest_valid(correlations: np.ndarray) -> np.ndarray:
    """Correlations from different samples need not fit together."""
    values, axes = np.linalg.eigh(correlations)
    valid = axes * np.maximum(values, 0)[:, None] @ axes.mT
    lengths = np.sqrt(np.maximum(valid.diagonal(axis1=1, axis2=2), 1e-12))
    return valid / (lengths[:, None] * lengths[..., None])


@compiled
def _descend(
    grams: np.ndarray, penalty: float, ridge: float, weights: np.ndarray, left: np.ndarray
) -> None:
    """A lasso for each row, by coordinate descent. `left` has correlations with the residual."""
    n_rows, size = weights.shape
    for row in range(n_rows):
        for _ in range(5000):
            largest = 0.0
            for j in range(size):
                free = left[row, j] + weights[row, j] * grams[row, j, j]
                shrunk = math.copysign(max(abs(free) - penalty, 0), free)
                shrunk /= grams[row, j, j] + ridge
                change = shrunk - weights[row, j]
                if change != 0:
                    weights[row, j], largest = shrunk, max(largest, abs(change))
                    for k in range(size):
                        left[row, k] -= change * grams[row, j, k]
            if largest < 1e-12:
                break
