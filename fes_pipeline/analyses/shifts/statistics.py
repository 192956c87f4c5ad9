"""Test whether scores differ between the compared groups."""

from typing import NamedTuple

import numpy as np

from ...method.linear_algebra import centre_in_blocks
from ...method.trend.statistic import Vectors, find_trends
from .units import UnitDesign

FEWEST_DOF = 3


class Shifts(NamedTuple):
    """The test of each row of scores. All are NaN for a row that cannot be tested."""

    highest: np.ndarray  # The number of the group in which it is highest.
    effect: np.ndarray  # Its correlation with being in that group.
    log10_p: np.ndarray


def count_dof(design: UnitDesign) -> float:
    """Return the units' degrees of freedom, or 0 if nothing is left of the groups."""
    dof = len(design.groups) - (len(design.bounds) - 1) - design.n_terms[0] - 1
    return dof if design.contrasts.any() else 0


def find_shifts(scores: np.ndarray, design: UnitDesign) -> Shifts:
    """Test each group against the others by the trend test, and combine those by Simes's rule.

    `scores` are by row and unit, with NaN for missing.
    """
    vectors = Vectors.of(scores)
    contrasts = Vectors.of(design.contrasts)
    rows = np.arange(len(scores))
    n_groups = len(design.contrasts)
    dof = np.maximum(vectors.observed.sum(axis=1) - (len(design.bounds) - 1), 1)
    centred = centre_in_blocks(vectors.scores, vectors.observed, design.bounds)
    variances, means = _describe_groups(centred, vectors.observed, design)
    trends = []
    for group in range(n_groups):
        inflation = _find_inflation(variances, vectors.observed, design.contrasts[group], design)
        lost_dof = dof - np.maximum(dof - design.n_terms[0], 0) / inflation
        numbers = np.full(len(rows), group)
        trends.append(find_trends(vectors, rows, contrasts, numbers, design.bounds, lost_dof))
    correlations = np.array([trend.spearman for trend in trends])
    ascending = np.sort([trend.log10_p for trend in trends], axis=0)  # NaN comes last.
    n_tested = np.count_nonzero(~np.isnan(ascending), axis=0)
    simes_weights = np.maximum(n_tested, 1) / np.arange(1, n_groups + 1)[:, None]
    log10_p = np.minimum(np.fmin.reduce(ascending + np.log10(simes_weights)), 0)

    # The highest group has the largest mean, among those that the test found above the rest.
    highest = np.where(correlations > 0, means, -np.inf).argmax(axis=0)
    is_tested = ~np.isnan(log10_p) & (dof - design.n_terms[0] > FEWEST_DOF)
    found = highest, correlations[highest, rows], log10_p
    return Shifts(*(np.where(is_tested, column, np.nan) for column in found))


def _describe_groups(
    centred: np.ndarray, observed: np.ndarray, design: UnitDesign
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scores' variances and means, each by group and row."""
    members = (design.groups == np.arange(len(design.contrasts))[:, None]).astype(float)
    counts = members @ observed.T
    means = members @ centred.T / np.maximum(counts, 1)
    squares = members @ (centred**2).T - counts * means**2
    return np.maximum(squares, 0) / np.maximum(counts - 1, 1), means


def _find_inflation(
    variances: np.ndarray, observed: np.ndarray, contrast: np.ndarray, design: UnitDesign
) -> np.ndarray:
    """Return by how much unequal variances widen the test statistic, and at least 1.

    A permutation test is too liberal where a small group varies more than a large one, as it does
    if it was sequenced more deeply. This is the correction that Welch's test makes.
    """
    by_unit = variances[design.groups].T * observed
    weights = contrast**2
    weighted = by_unit @ weights / np.maximum(observed @ weights, 1e-12)
    pooled = by_unit.sum(axis=1) / np.maximum(observed.sum(axis=1), 1)
    return np.maximum(weighted / np.maximum(pooled, 1e-12), 1)
