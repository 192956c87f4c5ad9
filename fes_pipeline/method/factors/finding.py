"""Find the factors of adjusted scores. docs/method.md gives the rule and its reasons."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import stdtrit

from ..adjust.composition import FEWEST_FEATURES
from ..adjust.confounding import FOLLOWING_P_VALUE, LEAST_EXPLAINED
from ..adjust.scores import Scores
from ..linear_algebra import multiply_rows, orthonormal, take_out
from .model import FactorModel, estimate_noise, quadratic_terms, spared_terms, unit_scores

_MOST_FACTORS = 8  # In one table.
_DOF_PER_FACTOR = 6
# Rescaling finds at most this many. Real tables have ever weaker ones, which each round would add.
_MOST_BY_RESCALING = 4
# A factor's eigenvalue must be that of this many identical features. Sparse networks reach about
# 5, and dense modules of real links 6.
_LEAST_EIGENVALUE = 6.5
# As shares of a table's features, these lower that limit in a small table and raise it in a large.
_SHARE_IN_SMALL_TABLE = 0.2
_SHARE_IN_LARGE_TABLE = 0.02
_FEWEST_FOLLOWERS = 10
_CLOSE_CORRELATION = 0.45  # This makes a feature a follower, however few the samples.
# A keystone explains this much of a component, and leaves at most half of what any other does.
_KEYSTONE_EXPLAINS = 0.8
_KEYSTONE_LEAVES = 0.5
_MOST_KEYSTONES = 5
_LEAST_NOISE = 0.2  # Otherwise a tight pair of features could draw a whole factor to itself.
_NOISE_ROUNDS = 3
_MOST_VARIMAX_ROUNDS = 500
# A quadratic term must explain the variance of this many features, and so many standard errors.
_LEAST_QUADRATIC_VARIANCE = 1.0
_LEAST_QUADRATIC_Z = 4.0


class FoundFactors(NamedTuple):
    """The factors of all tables of a study."""

    model: FactorModel
    tables: np.ndarray  # By factor: the table whose features it is made of.


def find_factors(
    scores: Scores, common: Sequence[np.ndarray], variables: np.ndarray, at_least: int = 0
) -> FoundFactors:
    """Find the factors, strongest first. `common` lists the commonest features of each table.

    Each table is searched after the factors of the earlier tables are regressed out. If fewer than
    `at_least` are found, the next components of the largest table make up the number.
    """
    found = _search(scores, common, variables, [0] * len(common))
    if (n_lacking := at_least - len(found.tables)) > 0 and common:
        counts = np.bincount(found.tables, minlength=len(common))
        counts[np.argmax(list(map(len, common)))] += n_lacking
        found = _search(scores, common, variables, counts.tolist())
    return _add_quadratic_terms(found, scores)


def least_following(dof: int) -> float:
    """Return the smallest correlation at which a feature is said to follow a factor."""
    t = stdtrit(max(dof - 1, 1), FOLLOWING_P_VALUE / 2)
    return max(1 / math.sqrt(1 + max(dof - 1, 1) / t**2), math.sqrt(LEAST_EXPLAINED))


def _search(
    scores: Scores, common: Sequence[np.ndarray], spared: np.ndarray, least_counts: list[int]
) -> FoundFactors:
    """Search each table in turn, and take at least its entry of `least_counts` from it."""
    features = np.concatenate([spared[:0], *common])
    model = FactorModel(features, np.empty((0, len(features))), spared[:0], spared)
    tables = list[int]()
    start = 0
    for table, (of_table, least_count) in enumerate(zip(common, least_counts, strict=True)):
        units = unit_scores(scores, of_table)
        for n_keystones in range(_MOST_KEYSTONES + 1):
            known = np.vstack([spared_terms(scores, model.spared), model.terms(scores)])
            residuals = take_out(units, known)
            dof = scores.dof - int(known.any(axis=1).sum())
            weights = _weigh_features(residuals, _count_factors(residuals, dof))
            keystone = _find_keystone(residuals, weights)
            if keystone is None or n_keystones == _MOST_KEYSTONES:
                break
            model = model._replace(spared=np.append(model.spared, of_table[keystone]))
        weights = weights[_has_followers(residuals, weights, dof)]
        if len(weights) < least_count:
            weights = _weigh_features(
                residuals, max(min(least_count, len(of_table) // 2, dof - 2), 0)
            )
        weights = np.pad(weights, [(0, 0), (start, len(features) - start - len(of_table))])
        tables += [table] * len(weights)
        start += len(of_table)
        weights = np.vstack([model.weights, weights])
        model = model._replace(weights=weights, numbers=np.arange(len(weights)) + 1)
    return _strongest_first(FoundFactors(model, np.array(tables, int)), scores)


def _count_factors(rows: np.ndarray, dof: int) -> int:
    """Count the principal components of these rows that are strong enough to be factors."""
    n_varied = np.count_nonzero(rows.any(axis=1))
    # Samples that the whole table lacks give no degrees of freedom.
    dof -= int(np.count_nonzero(~rows.any(axis=0)))
    if n_varied < FEWEST_FEATURES or dof < _DOF_PER_FACTOR:
        return 0
    # Few samples inflate an eigenvalue (Baik and Silverstein), and noise alone reaches the upper
    # edge of the Marchenko–Pastur law.
    ratio = n_varied / dof
    true_eigenvalue = min(_LEAST_EIGENVALUE, _SHARE_IN_SMALL_TABLE * n_varied)
    true_eigenvalue = max(
        true_eigenvalue, _SHARE_IN_LARGE_TABLE * n_varied, 1 + 2 * math.sqrt(ratio)
    )
    least_observed = true_eigenvalue * (1 + ratio / (true_eigenvalue - 1))
    most = min(_MOST_FACTORS, dof // _DOF_PER_FACTOR)
    count = 0
    products = multiply_rows(rows)
    # A weak factor shows better once the features that it shares with strong ones are scaled up.
    while count < most:
        scales = 1 / np.sqrt(np.maximum(products.diagonal(), _LEAST_NOISE))
        values, axes = _leading_eigenpairs(products * np.outer(scales, scales), most - count)
        if not (is_strong := values >= least_observed).any():
            break
        loadings = axes[:, is_strong] * np.sqrt(values[is_strong]) / scales[:, None]
        products = products - loadings @ loadings.T
        count += int(is_strong.sum())
        most = min(most, _MOST_BY_RESCALING)
    return count


def _leading_eigenpairs(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest eigenvalues, with their vectors."""
    size = len(matrix)
    return eigh(matrix, subset_by_index=[max(size - count, 0), size - 1], check_finite=False)


def _weigh_features(rows: np.ndarray, n_factors: int) -> np.ndarray:
    """Return the factors' weights: rotated principal components that discount noisy features."""
    if not n_factors:
        return np.empty((0, len(rows)))
    products = multiply_rows(rows)
    noise = np.ones(len(rows))
    for _ in range(_NOISE_ROUNDS):
        scales = 1 / np.sqrt(noise)
        values, axes = _leading_eigenpairs(products * np.outer(scales, scales), n_factors)
        weights = (axes * scales[:, None] / np.sqrt(np.maximum(values, 1e-9))).T
        loadings = weights @ products
        noise = np.maximum(estimate_noise(1 - (loadings**2).sum(axis=0), axes), _LEAST_NOISE)
    return _varimax(loadings) @ weights


def _varimax(loadings: np.ndarray) -> np.ndarray:
    """Find Kaiser's varimax rotation, which gives each factor followers of its own if it can."""
    rotation = np.eye(len(loadings))
    for _ in range(_MOST_VARIMAX_ROUNDS):
        rotated = rotation @ loadings
        gradient = (rotated**3 - rotated * (rotated**2).mean(axis=1, keepdims=True)) @ loadings.T
        u, _, vt = np.linalg.svd(gradient)
        before = rotation
        rotation = u @ vt
        if np.abs(rotation - before).max() < 1e-9:
            break
    return rotation


def _leave_one_out_correlations(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return, by factor, each feature's correlation with the factor as the others estimate it."""
    loadings = weights @ rows @ rows.T
    squares = np.vecdot(rows, rows)
    spread = np.maximum(1 - 2 * weights * loadings + weights**2 * squares, 1e-9) * squares
    return (loadings - weights * squares) / np.sqrt(np.maximum(spread, 1e-9))


def _find_keystone(rows: np.ndarray, weights: np.ndarray) -> int | None:
    """Find a *keystone*: a feature that itself causes a component, so that its links are real."""
    for explained in _leave_one_out_correlations(rows, weights) ** 2:
        second, best = np.sort(explained)[-2:]
        if best >= _KEYSTONE_EXPLAINS and 1 - best <= _KEYSTONE_LEAVES * (1 - second):
            return int(explained.argmax())
    return None


def _has_followers(rows: np.ndarray, weights: np.ndarray, dof: int) -> np.ndarray:
    """Tell which components have enough followers. A few ASVs of one genome are no factor."""
    least = min(least_following(dof), _CLOSE_CORRELATION)
    is_following = np.abs(_leave_one_out_correlations(rows, weights)) >= least
    return np.count_nonzero(is_following, axis=1) >= min(_FEWEST_FOLLOWERS, len(rows) // 3)


def _strongest_first(found: FoundFactors, scores: Scores) -> FoundFactors:
    """Sort the factors by strength, and sign each so that its closest followers rise with it."""
    model = found.model
    units = unit_scores(scores, model.features)
    factor_scores = model.score_vectors(scores)
    loadings = factor_scores @ units.T
    # Refit the weights to the orthogonal factors, so that sorting them does not change their
    # scores.
    sums = take_out(model.weights @ units, spared_terms(scores, model.spared))
    weights = np.linalg.lstsq(sums.T, factor_scores.T, rcond=1e-6)[0].T @ model.weights
    weights *= np.where((loadings**3).sum(axis=1) < 0, -1, 1)[:, None]
    order = np.argsort(-(loadings**2).sum(axis=1).round(6), kind="stable")
    order = order[factor_scores[order].any(axis=1)]
    model = model._replace(weights=weights[order], numbers=model.numbers[: len(order)])
    return FoundFactors(model, found.tables[order])


def _add_quadratic_terms(found: FoundFactors, scores: Scores) -> FoundFactors:
    """Give a factor a second term if features follow its square, as niches on a gradient do."""
    model = found.model
    factor_scores = model.score_vectors(scores)
    known = np.vstack([spared_terms(scores, model.spared), factor_scores])
    residuals = take_out(unit_scores(scores, model.features), known)
    lengths = np.maximum(np.linalg.norm(residuals, axis=1), 1e-6)
    dof = scores.dof - len(known)
    if dof < _DOF_PER_FACTOR * 2 * len(factor_scores) or not len(factor_scores):
        return found
    loadings = (
        orthonormal(quadratic_terms(factor_scores, scores.strata), known) @ residuals.T / lengths
    )
    by_chance = len(residuals) / dof
    spread = math.sqrt(2 * len(residuals)) / dof
    is_quadratic = np.vecdot(loadings, loadings) - by_chance >= max(
        _LEAST_QUADRATIC_VARIANCE, _LEAST_QUADRATIC_Z * spread
    )
    weights = (loadings * (loadings**2 * dof > 4) / lengths)[is_quadratic]
    numbers = np.append(model.numbers, model.numbers[is_quadratic])
    return found._replace(
        model=model._replace(weights=np.vstack([model.weights, weights]), numbers=numbers)
    )
