"""Compute the factors' scores from adjusted scores, and regress the factors out."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...threads import map_threads
from ..adjust.scores import MISSING, Scores, ScoreUse, as_whole_numbers
from ..blocks import Blocks
from ..linear_algebra import centre_in_strata, orthonormal, take_out

# Unit vectors are rounded to multiples of 1 / this, so that their products are exact.
FIXED_POINT = 2.0**20
_BATCH_VALUES = 2**20
_NOISE_ROUNDS = 10
_ROUNDING = 1e-6  # Anything smaller is rounding error.


class Factors(NamedTuple):
    """The factors that remain in some scores, which the probability of a link must allow for."""

    terms: np.ndarray  # Orthonormal rows over the samples.
    numbers: np.ndarray  # By term: the number of its factor.
    loadings: np.ndarray  # By feature and term.


class FactorModel(NamedTuple):
    """Each factor as a weighted sum of some features, so that any samples can be scored on it."""

    features: np.ndarray
    # By term and one of `features`. First comes a linear term for each factor, and then a quadratic
    # term for some.
    weights: np.ndarray
    numbers: np.ndarray  # By term: the number of its factor, from 1.
    spared: np.ndarray  # Variables and keystones: their correlations survive removing factors.

    def terms(self, scores: Scores) -> np.ndarray:
        """Return the terms as orthonormal rows.

        A row is 0 if these samples do not vary along it.
        """
        rows = self.weights @ unit_scores(scores, self.features)
        return orthonormal(rows, spared_terms(scores, self.spared))

    def score_vectors(self, scores: Scores) -> np.ndarray:
        """Return each factor's score vector: its linear term over the samples."""
        return self.terms(scores)[: self.numbers.max(initial=0)]

    def left_in(self, scores: Scores, n_removed: int = 0) -> Factors | None:
        """Return the factors that remain in `scores`, from which the first `n_removed` are gone."""
        chosen_model = self._select(self.numbers > n_removed)
        terms = np.rint(chosen_model.terms(scores) * FIXED_POINT) / FIXED_POINT
        if not (is_used := terms.any(axis=1)).any():
            return None
        return Factors(
            terms[is_used], chosen_model.numbers[is_used], correlate_with(scores, terms[is_used])
        )

    def remove(self, scores: Scores, n_factors: int) -> Scores:
        """Regress the first `n_factors` factors out of every feature."""
        chosen_model = self._select(self.numbers <= n_factors)
        terms = chosen_model.terms(scores)
        values = np.empty_like(scores.values)
        noise_shares = np.zeros((len(values), len(terms)))
        noise_shares[chosen_model.features] = chosen_model._noise_shares(scores, terms)
        spared = spared_terms(scores, self.spared)
        for rows in _batches(scores):
            values_with_nan = scores.select(rows).with_nan()
            is_fitted = _is_fitted(values_with_nan, scores.strata)
            units = unit_scores(scores, rows)
            residuals = (take_out(units, terms, is_fitted) + noise_shares[rows] @ terms) * is_fitted
            if len(spared):
                residuals = _keep_correlations(units, residuals, spared, is_fitted)
            residuals = centre_in_strata(residuals, is_fitted, scores.strata)
            values[rows] = as_whole_numbers(np.where(np.isnan(values_with_nan), np.nan, residuals))
        n_terms = scores.n_terms + int(terms.any(axis=1).sum())
        return scores._replace(values=values, n_terms=n_terms, use=ScoreUse.SCAN)

    def _select(self, chosen: np.ndarray) -> "FactorModel":
        return self._replace(weights=self.weights[chosen], numbers=self.numbers[chosen])

    def _noise_shares(self, scores: Scores, terms: np.ndarray) -> np.ndarray:
        """Return how much of each factor to add back to each feature that the factor is made of.

        A factor holds some of those features' noise. Regressing that out too would bias the
        correlation of any two of its followers downwards.
        """
        residuals = take_out(unit_scores(scores, self.features), terms)
        noise = unexplained = np.vecdot(residuals, residuals)
        for _ in range(_NOISE_ROUNDS):
            spreads = np.sqrt(noise)[:, None]
            axes, lengths, rotation = np.linalg.svd(spreads * self.weights.T, full_matrices=False)
            axes *= lengths > _ROUNDING
            noise = estimate_noise(unexplained, axes)
        return spreads * axes @ rotation


def estimate_noise(unexplained: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Estimate each feature's noise variance, of which its residual lacks the part in `axes`."""
    return np.minimum(unexplained / np.maximum(1 - np.vecdot(axes, axes), _ROUNDING), 1)


def unit_scores(scores: Scores, features: np.ndarray | slice) -> np.ndarray:
    """Return these features' scores as rows of length 1, or 0 if constant. Missing values are 0."""
    values = scores.values[features]
    rows = values.astype(float)
    if values.min(initial=0) == MISSING:
        rows[values == MISSING] = 0
    rows /= np.maximum(np.sqrt(np.vecdot(rows, rows)), _ROUNDING)[:, None]
    return rows


def correlate_with(scores: Scores, terms: np.ndarray) -> np.ndarray:
    """Return each feature's correlation with each unit term, over the samples that it has."""

    def correlate(rows: slice) -> np.ndarray:
        loadings = unit_scores(scores, rows) @ terms.T
        if (is_missing := scores.values[rows] == MISSING).any():
            loadings /= np.sqrt(np.maximum(~is_missing @ terms.T**2, _ROUNDING))
        return loadings.round(6)

    return np.vstack(map_threads(correlate, _batches(scores)))


def _batches(scores: Scores) -> list[slice]:
    step = max(_BATCH_VALUES // scores.values.shape[1], 1)
    return [slice(at, at + step) for at in range(0, len(scores.values), step)]


def spared_terms(scores: Scores, features: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of these features' scores and their quadratic terms."""
    rows = unit_scores(scores, features)
    return orthonormal(np.vstack([rows, quadratic_terms(rows, scores.strata)]), rows[:0])


def quadratic_terms(rows: np.ndarray, strata: Blocks) -> np.ndarray:
    """Return the centred square of each unit row's quantiles."""
    squares = (ndtr(rows * np.sqrt(rows.shape[1])) - 0.5) ** 2
    return centre_in_strata(squares, np.ones(squares.shape, bool), strata)


def _keep_correlations(
    before: np.ndarray, after: np.ndarray, spared: np.ndarray, is_fitted: np.ndarray
) -> np.ndarray:
    """Rescale `after`, so that each row is as correlated with the `spared` terms as `before`.

    What a factor shares with a variable by chance stays in its followers. With less noise around
    it, that would look like a link.
    """
    old, new = (take_out(rows, spared, is_fitted) for rows in (before, after))
    old_length, new_length = (np.linalg.norm(rows, axis=1, keepdims=True) for rows in (old, new))
    return before - old + new * old_length / np.maximum(new_length, _ROUNDING)


def _is_fitted(scores: np.ndarray, strata: Blocks) -> np.ndarray:
    """Tell where a feature is observed and varies within the stratum.

    Factors are removed only there. Otherwise two taxa that a stratum lacks would both take on the
    factors' values in it.
    """
    sizes = np.add.reduceat(np.abs(np.nan_to_num(scores[:, strata.order])), strata.bounds[:-1], 1)
    return (sizes > 0)[:, strata.numbers()] & ~np.isnan(scores)
