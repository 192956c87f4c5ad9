"""Ranking, centring and regression, on arrays with a row for each feature.

There are two kinds of regression. `Regression` is for a study's design: it also removes the means
of strata, and drops redundant terms. `take_out` is for a few terms that are orthonormal already,
such as factors, and fits many rows with different missing values at once.
"""

from functools import reduce
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..threads import map_threads
from .blocks import Blocks

_CONSTANT_LENGTH = 1e-9  # A centred row that is shorter than this is constant.
_REDUNDANT_LENGTH = 1e-8  # A unit term of which less is left repeats the others.
# `multiply_rows` cuts longer rows into so many parts. The number is fixed, so that rounding does
# not depend on the threads.
_LONG_ROW = 4096
_N_PARTS = 4
_ROUNDING = 1e-6
_LEAST_NEW_SHARE = 1e-3  # Of a row's length, for it to add a direction to `orthonormal`.


def rank_rows(values: np.ndarray, ties: Literal["average", "min", "max"] = "average") -> np.ndarray:
    """Rank the values of each row from 1. NaN stays."""
    return pd.DataFrame(values.T).rank(method=ties).to_numpy().T


def centre_in_blocks(rows: np.ndarray, observed: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Subtract each block's mean from rows in block order.

    Missing values are 0 before and after.
    """
    sizes = np.diff(bounds)
    sums = np.add.reduceat(rows, bounds[:-1], axis=1)
    if observed.all():
        means = sums / np.maximum(sizes, 1).astype(rows.dtype)
        return rows - (means if len(sizes) == 1 else np.repeat(means, sizes, axis=1))
    counts = np.add.reduceat(observed, bounds[:-1], axis=1, dtype=rows.dtype)
    return (rows - np.repeat(sums / np.maximum(counts, 1), sizes, axis=1)) * observed


def zero_filled(values: np.ndarray) -> np.ndarray:
    """Return the values with 0 for NaN. If they have none, they are not copied."""
    is_missing = np.isnan(values)
    return np.where(is_missing, 0, values) if is_missing.any() else values


def centre_in_strata(rows: np.ndarray, observed: np.ndarray, strata: Blocks) -> np.ndarray:
    """Subtract each stratum's mean, with the samples in any order. Missing values must be 0."""
    centred = centre_in_blocks(rows[:, strata.order], observed[:, strata.order], strata.bounds)
    return centred[:, np.argsort(strata.order)]


def multiply_rows(rows: np.ndarray) -> np.ndarray:
    """Return the products of all pairs of rows. Threads share long rows, in fixed parts."""
    parts = np.array_split(rows, _N_PARTS if rows.shape[1] > _LONG_ROW else 1, axis=1)
    return reduce(np.add, map_threads(lambda part: part @ part.T, parts))


def varying_unit_rows(centred: np.ndarray) -> np.ndarray:
    """Scale centred rows to length 1, and drop the constant ones."""
    lengths = np.linalg.norm(centred, axis=1)
    is_varied = lengths > _CONSTANT_LENGTH
    return centred[is_varied] / lengths[is_varied, None]


class Regression(NamedTuple):
    """A regression on the means of strata and further terms, with samples in stratum order."""

    bounds: np.ndarray  # Where each stratum starts, and one past the last.
    basis: np.ndarray  # Orthonormal rows that span the terms, centred in the strata.

    @staticmethod
    def on(terms: np.ndarray, bounds: np.ndarray) -> "Regression":
        """Set up the regression on `terms`, which has a row for each."""
        return Regression(bounds, _centred_basis(terms, np.ones(bounds[-1], bool), bounds))

    @property
    def dof(self) -> int:
        """Return the residual degrees of freedom."""
        n_samples = int(self.bounds[-1])
        n_strata = len(self.bounds) - 1
        return n_samples - n_strata - len(self.basis)

    def residuals(self, rows: np.ndarray) -> np.ndarray:
        """Fit each row on the samples that it has, and return its residuals. NaN stays."""
        observed = ~np.isnan(rows)
        residuals = centre_in_blocks(zero_filled(rows), observed, self.bounds)
        is_complete = observed.all(axis=1)
        residuals -= (residuals @ self.basis.T * is_complete[:, None]) @ self.basis
        # A table that lacks a sample lacks it in every row, so the last basis often fits again.
        last_pattern = None
        for row in np.flatnonzero(~is_complete):
            pattern = observed[row].tobytes()
            if pattern != last_pattern:
                basis = _centred_basis(self.basis, observed[row], self.bounds)
                last_pattern = pattern
            residuals[row] -= basis @ residuals[row] @ basis
            residuals[row, ~observed[row]] = np.nan
        return residuals


def _centred_basis(terms: np.ndarray, observed: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the terms, centred in the strata on the observed samples."""
    if not len(terms):
        return terms
    scaled = terms / np.maximum(np.linalg.norm(terms, axis=1, keepdims=True), _REDUNDANT_LENGTH)
    centred = centre_in_blocks(scaled * observed, np.broadcast_to(observed, terms.shape), bounds)
    _, lengths, axes = np.linalg.svd(centred, full_matrices=False)
    return axes[lengths > _REDUNDANT_LENGTH]


def orthonormal(rows: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Make each row a unit vector, orthogonal to `earlier` and to the rows before it.

    This is the Gram–Schmidt process. A row of which nothing is left becomes 0.
    """
    done = earlier
    for row in rows:
        residual = row - done @ row @ done
        length = np.linalg.norm(residual)
        is_new = length > max(_LEAST_NEW_SHARE * np.linalg.norm(row), _ROUNDING)
        done = np.vstack([done, residual / length if is_new else 0 * residual])
    return done[len(earlier) :]


def take_out(rows: np.ndarray, terms: np.ndarray, observed: np.ndarray | None = None) -> np.ndarray:
    """Regress orthonormal `terms` out of the rows.

    Each row is fitted only where it is `observed`, and is 0 elsewhere.
    """
    slopes = rows @ terms.T
    if observed is None or observed.all():
        return rows - slopes @ terms
    has_missing = ~observed.all(axis=-1)
    products = (terms[:, None] * terms).reshape(-1, terms.shape[1])
    grams = (observed[has_missing] @ products.T).reshape(-1, len(terms), len(terms))
    grams += _ROUNDING * np.eye(len(terms))
    slopes[has_missing] = np.linalg.solve(grams, slopes[has_missing][..., None])[..., 0]
    return (rows - slopes @ terms) * observed
