"""Find how much of each of a feature's links is left once its other partners have explained it.

A feature's *partners* are those with which it is significant. The feature is the *target* of a
regression on its strongest partners, the *mediators*. A link is *judged* by the correlation that
they leave.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from ...method.compiling.jit import compiled
from ...method.factors.model import Factors
from .shapes import LINEAR, QUADRATIC, Shapes, sum_squared_products, unit

MOST_PARTNERS = 24  # Mediators of one feature. It bounds the work, and few have more direct links.
ENTRY_Z = 3.0  # Standard errors at which a partner, or a curve of it, enters a fit.
# Mediators are measured with noise, so what they explain is uncertain by this share.
MEDIATOR_ERROR = 0.35
RIDGE = 0.01  # Makes copies of a partner share its weight, whichever comes first.
_MOST_LASSO_ROUNDS = 5000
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


class _LinkShapes(NamedTuple):
    """The pair of vectors that shows each link best, by feature and link."""

    target: np.ndarray  # The feature's vector: a curve's number, or minus a node of its tree.
    partners: np.ndarray  # The partner's number among the features.
    place: np.ndarray  # The row of `vectors` with the partner's vector, or -1 for its scores.
    vectors: np.ndarray

    def of_features(self, rows: np.ndarray) -> "_LinkShapes":
        return _LinkShapes(self.target[rows], self.partners[rows], self.place[rows], self.vectors)


class Judged(NamedTuple):
    """What is left of each link when other features explain it, by feature and link."""

    strength: np.ndarray  # The correlation of the link's two shapes.
    given_all: np.ndarray  # Its z-score, given all the feature's other partners.
    given_one: np.ndarray  # Its z-score given the one partner that explains most.
    z: np.ndarray  # Given no partner.
    cause: np.ndarray  # That one partner's number. For a factor, minus its number.
    explained: np.ndarray  # The part of the link's correlation that runs through `cause`.


def explain_features(links: Links, n_mediators: int, shapes: Shapes) -> list[Judged]:
    """Judge the links as they are and then, if there are factors, with those regressed out.

    The columns of `links` have a row for each feature, whose first links are its mediators.
    """
    features = links.a[:, 0]
    n_links = links.a.shape[1]
    curves = shapes.curves(features)
    found = np.empty((2 if shapes.factors else 1, len(Judged._fields), *links.a.shape))
    mediators = _choose_link_shapes(curves, links.select(np.s_[:, :n_mediators]), shapes)
    step = max(BATCH_VALUES // shapes.n_samples // len(features), n_mediators)
    for start, stop in pairwise([0, *range(n_mediators, n_links, step), n_links]):
        some = links.select(np.s_[:, start:stop])
        link_shapes = _choose_link_shapes(curves, some, shapes) if start else mediators
        for rows, shape in _list_targets(link_shapes.target):
            target = curves[rows, np.maximum(shape, 0)]
            if (is_node := shape < 0).any():
                target[is_node] = shapes.contrasts(features[rows[is_node]], -shape[is_node])
            with_mediators = _stack_vectors(target, mediators.of_features(rows), shapes)
            judged = (
                _stack_vectors(target, link_shapes.of_features(rows), shapes)
                if start
                else with_mediators
            )
            numbers = _FeatureNumbers(
                features[rows, None], links.b[rows, :n_mediators], some.b[rows]
            )
            results = np.array(_judge(with_mediators, judged, numbers, some.log10_p[rows], shapes))
            row, link = np.nonzero(link_shapes.target[rows] == shape[:, None])
            found[..., rows[row], start + link] = results[..., row, link]
    return [Judged(*columns) for columns in found]


class _FeatureNumbers(NamedTuple):
    """The numbers of the features in a batch, with a row for each target."""

    targets: np.ndarray
    mediators: np.ndarray
    partners: np.ndarray  # Those that are judged.


def _judge(
    with_mediators: np.ndarray,
    judged: np.ndarray,
    numbers: _FeatureNumbers,
    log10_p: np.ndarray,
    shapes: Shapes,
) -> list[Judged]:
    """Judge a batch of links, before and after any factors are regressed out.

    `with_mediators` has the vectors of each target and its mediators, and `judged` those of each
    target and the partners to judge.
    """
    products = _multiply(with_mediators, judged)
    factors = shapes.factors
    signs = np.where(products[1][..., 0] < 0, -1, 1)
    plain = _explain(*products, numbers, signs, shapes, shapes.dof)
    found = [(plain, shapes.dof)]
    if factors:
        dof = max(shapes.dof - len(factors.terms), 1)
        loadings = judged @ factors.terms.T
        if shapes.has_missing:
            products = _multiply(
                shapes.beyond_factors(
                    with_mediators, np.hstack([numbers.targets, numbers.mediators])
                ),
                shapes.beyond_factors(judged, np.hstack([numbers.targets, numbers.partners])),
            )
        else:
            mediator_loadings = (
                loadings if judged is with_mediators else with_mediators @ factors.terms.T
            )
            products = (
                _partial_correlations(products[0], mediator_loadings, mediator_loadings),
                _partial_correlations(products[1], loadings[:, 1:], mediator_loadings),
            )
        beyond = _explain(*products, numbers, signs, shapes, dof)
        found.append((_attribute_to_factors(beyond, loadings, signs, factors), dof))
    variance = _variance(judged, plain.strength, log10_p)
    return [_as_z_scores(correlations, variance, dof) for correlations, dof in found]


def _multiply(with_mediators: np.ndarray, judged: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the products among target and mediators, and the judged partners' with them."""
    among = with_mediators @ with_mediators.mT
    return among, among[:, 1:] if judged is with_mediators else judged[:, 1:] @ with_mediators.mT


def _partial_correlations(
    products: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Return the correlations that factors leave, given the rows' and the columns' loadings."""
    left_a, left_b = (
        np.sqrt(np.maximum(1 - np.vecdot(loadings, loadings), 1e-4)) for loadings in (rows, columns)
    )
    return (products - rows @ columns.mT) / (left_a[..., None] * left_b[:, None])


def _as_z_scores(found: Judged, variance: np.ndarray, dof: int) -> Judged:
    """Turn the correlations that `_explain` gives into z-scores."""
    sampling_variance = np.maximum(variance, 1 / dof)
    given_all, given_one, z = (
        left / np.sqrt(sampling_variance + (MEDIATOR_ERROR * (found.strength - left)) ** 2)
        for left in (found.given_all, found.given_one, found.z)
    )
    return found._replace(given_all=given_all, given_one=given_one, z=z)


def _attribute_to_factors(
    beyond: Judged, loadings: np.ndarray, signs: np.ndarray, factors: Factors
) -> Judged:
    """Name a factor as a link's cause if the factors carry more of it than any partner does."""
    carried = loadings[:, 1:] * loadings[:, :1] * signs[..., None]
    spreads = np.sqrt(np.maximum(1 - np.vecdot(loadings, loadings), 0))
    by_partner = beyond.explained * spreads[:, 1:] * spreads[:, :1]
    by_factors = carried.sum(axis=-1)
    cause = np.where(
        by_factors > by_partner, -factors.numbers[carried.argmax(axis=-1)], beyond.cause
    )
    return beyond._replace(cause=cause, explained=np.maximum(by_factors, by_partner))


def _list_targets(targets: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield rounds of features with one of their vectors each, until all have had a turn."""
    is_due = np.ones(targets.shape, bool)
    while len(rows := np.flatnonzero(is_due.any(axis=1))):
        shape = targets[rows, is_due[rows].argmax(axis=1)]
        is_due[rows] &= targets[rows] != shape[:, None]
        yield rows, shape


def _choose_link_shapes(target_curves: np.ndarray, links: Links, shapes: Shapes) -> _LinkShapes:
    """Choose the two vectors that show each link best.

    They are the features' scores, unless the scan found the link and a quadratic curve or its
    window correlates better.
    """
    target = np.full(links.b.shape, LINEAR)
    place = np.full(links.b.shape, -1)
    shaped = np.nonzero(links.node_a)
    if not len(shaped[0]):
        return _LinkShapes(target, links.b, place, np.empty((0, shapes.n_samples)))
    some = links.select(shaped)
    curves = shapes.curves(some.b)
    halves = shapes.contrasts(some.a, some.node_a), shapes.contrasts(some.b, some.node_b)
    smooth = np.abs(
        curves[:, : QUADRATIC + 1] @ target_curves[shaped[0], : QUADRATIC + 1].mT
    ).reshape(len(curves), -1)
    partner_curve, target_curve = np.divmod(smooth.argmax(axis=1), QUADRATIC + 1)
    is_local = np.abs(np.vecdot(*halves)) > smooth.max(axis=1)
    target[shaped] = np.where(is_local, -some.node_a, target_curve)
    place[shaped] = np.arange(len(curves))
    vectors = np.where(is_local[:, None], halves[1], curves[place[shaped], partner_curve])
    return _LinkShapes(target, links.b, place, vectors)


def _stack_vectors(target: np.ndarray, link_shapes: _LinkShapes, shapes: Shapes) -> np.ndarray:
    """Stack each target's vector and its partners'.

    A partner enters as its link's vector, or as a sum of its curves if that follows the target more
    closely.
    """
    vectors, slopes = shapes.project(target, link_shapes.partners)
    partners = vectors[:, 1:]
    by_shape = slopes[..., LINEAR].copy()
    shaped = link_shapes.place >= 0
    if shaped.any():
        link_vectors = link_shapes.vectors[link_shapes.place[shaped]]
        partners[shaped] = link_vectors
        by_shape[shaped] = np.vecdot(link_vectors, target[np.nonzero(shaped)[0]])
    slopes[..., QUADRATIC:] *= np.abs(slopes[..., QUADRATIC:]) * math.sqrt(shapes.dof) > ENTRY_Z
    is_better = np.vecdot(slopes, slopes) > by_shape**2
    shapes.blend(np.where(is_better, link_shapes.partners, -1), unit(slopes), vectors)
    return vectors


def _explain(
    products: np.ndarray,
    with_partners: np.ndarray,
    features: _FeatureNumbers,
    signs: np.ndarray,
    shapes: Shapes,
    dof: int,
) -> Judged:
    """Return each link's correlation, and what all mediators or the best one leave of it.

    The products are from `_multiply`. `signs` make each link positive as it was first found.
    """
    numbers = np.hstack([features.targets, features.mediators])
    among = products
    if shapes.has_missing:
        among = _nearest_valid(products / shapes.overlap(numbers, numbers))
    weights = np.zeros(features.mediators.shape)
    penalty = ENTRY_Z / math.sqrt(dof)
    fit_lasso(among[:, 1:, 1:].copy(), penalty, RIDGE, weights, among[:, 0, 1:].copy())
    residual = np.hstack([np.ones((len(weights), 1)), -weights])
    unexplained = np.maximum(np.vecdot(np.vecdot(products, residual[:, None]), residual), 0.01)

    correlations = np.clip(with_partners / shapes.overlap(features.partners, numbers), -1, 1)
    correlations *= signs[..., None]
    strengths = correlations[..., 0]
    with_target = among[:, :1, 1:]
    shared = correlations[..., 1:] * (features.partners[..., None] != features.mediators[:, None])
    given_all = (strengths - np.vecdot(shared, weights[:, None])) / np.sqrt(unexplained)[:, None]
    spread = np.sqrt(np.maximum((1 - with_target**2) * (1 - shared**2), 1e-6))
    carried = shared * with_target
    given_one = np.minimum(((strengths[..., None] - carried) / spread).min(axis=-1), strengths)
    cause = np.take_along_axis(features.mediators, carried.argmax(axis=-1), axis=1)
    return Judged(strengths, given_all, given_one, strengths, cause, carried.max(axis=-1))


def _variance(judged: np.ndarray, strengths: np.ndarray, log10_p: np.ndarray) -> np.ndarray:
    """Estimate each correlation's variance, which is large if two rare taxa meet in a few samples.

    One estimate comes from the link's p-value and one from its samples' products. Both tend to be
    too high, so the lower is taken.
    """
    squared_z = ndtri_exp(log10_p * math.log(10) - math.log(2)) ** 2
    by_p = -np.log1p(-np.minimum(strengths**2, 0.9999)) / np.maximum(squared_z, 1e-9)
    by_products = np.empty(strengths.shape)
    _sum_with_targets(judged, by_products)
    return np.minimum(by_p, by_products)


@compiled
def _sum_with_targets(judged: np.ndarray, sums: np.ndarray) -> None:
    """Sum the squared products of each target's vector with each of its partners'."""
    for row in range(len(sums)):
        for link in range(sums.shape[1]):
            sums[row, link] = sum_squared_products(judged[row, 0], judged[row, 1 + link])


def _nearest_valid(correlations: np.ndarray) -> np.ndarray:
    """Make correlation matrices positive semidefinite, which missing values can prevent."""
    values, axes = np.linalg.eigh(correlations)
    valid = axes * np.maximum(values, 0)[:, None] @ axes.mT
    lengths = np.sqrt(np.maximum(valid.diagonal(axis1=1, axis2=2), 1e-12))
    return valid / (lengths[:, None] * lengths[..., None])


@compiled
def fit_lasso(
    grams: np.ndarray, penalty: float, ridge: float, weights: np.ndarray, left: np.ndarray
) -> None:
    """Fit a lasso with a ridge for each row, by coordinate descent, into `weights`.

    `left` starts as the predictors' correlations with the target, and follows those with the
    residual.
    """
    n_rows, size = weights.shape
    for row in range(n_rows):
        for _ in range(_MOST_LASSO_ROUNDS):
            largest = 0.0
            for j in range(size):
                unpenalised = left[row, j] + weights[row, j] * grams[row, j, j]
                shrunk = math.copysign(max(abs(unpenalised) - penalty, 0), unpenalised)
                shrunk /= grams[row, j, j] + ridge
                change = shrunk - weights[row, j]
                if change != 0:
                    weights[row, j] = shrunk
                    largest = max(largest, abs(change))
                    for k in range(size):
                        left[row, k] -= change * grams[row, j, k]
            if largest < 1e-12:
                break
