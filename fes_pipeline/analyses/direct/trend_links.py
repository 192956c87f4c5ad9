"""Judge links that are all trends, as `explain_features` does, but in one compiled loop.

Permutations repeat this hundreds of times on small arrays, where NumPy would mostly wait for
Python. It serves features without missing values or factors, and judges only their mediators.
"""

import math

import numpy as np
from scipy.special import ndtri_exp

from ...method.compiling.jit import compiled, dot, inlined, step
from .partners import ENTRY_Z, MEDIATOR_ERROR, RIDGE, Links, fit_lasso
from .shapes import LINEAR, blend_curves, in_unit_steps, sum_squared_products


def judge_trend_links(links: Links, starts: np.ndarray, curves: np.ndarray, dof: int) -> np.ndarray:
    """Return the rows `strength`, `given_all` and `given_one` of `Judged`, by link.

    `links` are each feature's mediators, and `starts` says where each feature's begin.
    """
    bounds = np.append(starts, len(links.a)).astype(np.int64)
    most = int(np.diff(bounds).max())
    squared_z = ndtri_exp(links.log10_p * math.log(10) - math.log(2)) ** 2
    ends = np.array([links.a, links.b], np.int64)
    work = np.empty((most + 1, curves.shape[2])), np.empty((1, most, most)), np.empty((3, 1, most))
    found = np.empty((3, len(links.a)))
    _judge_features(ends, bounds, squared_z, curves, dof, work, found)
    return found


@compiled
def _judge_features(
    ends: np.ndarray,
    bounds: np.ndarray,
    squared_z: np.ndarray,
    curves: np.ndarray,
    dof: int,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
    found: np.ndarray,
) -> None:
    vectors, grams, rows = work
    gram = grams[0]
    weights, left, with_target = rows[0, 0], rows[1, 0], rows[2, 0]
    target = vectors[-1]
    for feature in range(len(bounds) - 1):
        start = bounds[feature]
        size = bounds[feature + 1] - start
        for sample, value in enumerate(curves[ends[0, start], LINEAR]):
            target[sample] = value
        for j in range(size):
            _choose_vector(target, curves[ends[1, start + j]], dof, vectors[j])
            weights[j] = 0
            left[j] = with_target[j] = dot(vectors[j], target)
            for k in range(j + 1):
                gram[j, k] = gram[k, j] = dot(vectors[j], vectors[k])
        fit_lasso(grams, ENTRY_Z / math.sqrt(dof), RIDGE, rows[0, :, :size], rows[1])
        unexplained = dot(target, target)
        for j in range(size):
            unexplained += weights[j] * (dot(gram[j, :size], weights[:size]) - 2 * with_target[j])

        for j in range(size):
            sign = -1 if with_target[j] < 0 else 1
            strength = given_one = min(abs(with_target[j]), 1)
            by_mediators = 0.0
            for k in range(size):
                shared = sign * min(max(gram[j, k], -1), 1) * (j != k)
                by_mediators += shared * weights[k]
                spread = math.sqrt(max((1 - with_target[k] ** 2) * (1 - shared**2), 1e-6))
                given_one = min((strength - shared * with_target[k]) / spread, given_one)
            given_all = (strength - by_mediators) / math.sqrt(max(unexplained, 0.01))
            by_p = -math.log1p(-min(strength**2, 0.9999)) / max(squared_z[start + j], 1e-9)
            variance = max(min(by_p, sum_squared_products(vectors[j], target)), 1 / dof)
            found[0, start + j] = strength
            found[1, start + j] = _as_z_score(given_all, strength, variance)
            found[2, start + j] = _as_z_score(given_one, strength, variance)


@step
def _choose_vector(target: np.ndarray, curves: np.ndarray, dof: int, vector: np.ndarray) -> None:
    """Write a partner's scores, or the sum of its curves if that follows the target better."""
    slopes = dot(curves[0], target), dot(curves[1], target), dot(curves[2], target)
    quadratic = slopes[1] * (abs(slopes[1]) * math.sqrt(dof) > ENTRY_Z)
    cubic = slopes[2] * (abs(slopes[2]) * math.sqrt(dof) > ENTRY_Z)
    if not quadratic and not cubic:
        for sample, value in enumerate(curves[LINEAR]):
            vector[sample] = value
        return
    length = math.sqrt(slopes[0] ** 2 + quadratic**2 + cubic**2)
    shares = (
        in_unit_steps(slopes[0], length),
        in_unit_steps(quadratic, length),
        in_unit_steps(cubic, length),
    )
    blend_curves(curves, shares, vector)


@inlined
def _as_z_score(left: float, strength: float, variance: float) -> float:
    return left / math.sqrt(variance + (MEDIATOR_ERROR * (strength - left)) ** 2)
