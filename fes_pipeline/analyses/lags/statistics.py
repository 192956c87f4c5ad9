"""Test whether a leader's value predicts a follower's later one, beyond the follower's own past.

"Lags" in docs/method.md defines the test.
"""

import math
from typing import NamedTuple

import numpy as np

from ...method.blocks import block_of_places
from ...method.linear_algebra import centre_in_blocks
from ...method.trend.statistic import Vectors, find_trends
from .pairing import Pairing

_FEWEST_PAIRS_FOR_TERM = 5  # A term of a regression is omitted if fewer pairs have it.
_FEWEST_DOF = 10  # For a leader and a follower to be tested.
_N_AUTOCORRELATIONS = 8  # That widen the variance of a correlation.
# The second test only guards the first and has less power, so its p-value is raised to this.
GUARD_POWER = 1.5
_SMALLEST_Z = 1.0  # No pair with a smaller z-score comes near significance.
_ROUNDING = 1e-6  # A vector counts as 0 if no more than this share of its length is left.
_BATCH_VALUES = 2**16  # The terms of a batch of regressions should fit in the processor's cache.


class Residuals(NamedTuple):
    """What a regression leaves of each feature, at each pair of time points."""

    vectors: Vectors  # Each has length 1.
    # By feature and distance, scaled so that the product of two rows is their added variance.
    autocorrelations: np.ndarray


class LeaderValues(NamedTuple):
    """Each leader's values one lag before the targets."""

    plain: Residuals  # Only centred within each series.
    given_later: Residuals  # With the leader's later values regressed out.
    earlier: np.ndarray  # The centred values of one step further back.


class LaggedLinks(NamedTuple):
    """Tested pairs of a leader and a follower. The fields are columns of the stored table."""

    leader: np.ndarray
    follower: np.ndarray
    n_samples: np.ndarray
    spearman: np.ndarray
    log10_p: np.ndarray


def find_follower_residuals(scores: np.ndarray, pairing: Pairing, factors: np.ndarray) -> Residuals:
    """Return the autoregression residuals, given each follower's past and that of the factors.

    Missing scores are NaN.
    """
    past = pairing.past[: pairing.lag]
    factor_terms = (factors[:, past] * (past >= 0)).reshape(-1, len(pairing.targets))
    return _regress(scores, pairing.targets, pairing.bounds, pairing.past, factor_terms)


def find_leader_values(scores: np.ndarray, pairing: Pairing) -> LeaderValues:
    return LeaderValues(
        plain=_regress(scores, pairing.sources, pairing.bounds),
        given_later=_regress(scores, pairing.sources, pairing.bounds, pairing.later),
        earlier=_regress(scores, pairing.earlier, pairing.bounds).vectors.scores,
    )


def find_lagged_links(
    leaders: LeaderValues, followers: Residuals, pairing: Pairing, n_terms: float
) -> tuple[LaggedLinks, np.ndarray]:
    """Return the pairs that could be significant, and a grid of which pairs were tested.

    Each pair is tested with the leader's plain values, and with those given its later ones. Two
    features that only move together on the same day fail one of these tests, or pass them with
    opposite signs. `n_terms` is the degrees of freedom that adjusting the scores took.
    """
    y = followers.vectors
    dof = pairing.dof
    pair_dof: np.ndarray | float = float(dof)
    if not (y.observed.all() and leaders.plain.vectors.observed.all()):
        pair_dof = leaders.plain.vectors.observed @ y.observed.T - pairing.n_series
    plain = leaders.plain.vectors.scores @ y.scores.T
    given_later = leaders.given_later.vectors.scores @ y.scores.T
    is_tested = (plain != 0) & (given_later != 0) & (pair_dof >= _FEWEST_DOF)
    # Missing values shrink a product, by no more than the share of the pairs that are left.
    lower_bound = _SMALLEST_Z * np.sqrt(np.maximum(pair_dof, 1)) / dof
    is_strong = (plain * given_later > 0) & (np.minimum(abs(plain), abs(given_later)) > lower_bound)
    # An autocorrelated leader also seems to lead at shorter lags than its true one.
    has_longer_lag = (leaders.earlier @ y.scores.T) * np.sign(plain) > abs(plain)
    a, b = np.nonzero(is_tested & is_strong & ~has_longer_lag)

    share_of_dof_left = max(1 - (n_terms + len(pairing.past)) / dof, 0)
    trends = []
    for x in (leaders.plain, leaders.given_later):
        added_variance = np.vecdot(x.autocorrelations[a], followers.autocorrelations[b])
        lost_dof = dof * (1 - share_of_dof_left / (1 + np.maximum(added_variance, 0)))
        trends.append(find_trends(x.vectors, a, y, b, pairing.bounds, lost_dof))
    first, guard = trends
    log10_p = np.maximum(first.log10_p, GUARD_POWER * guard.log10_p)
    is_kept = (first.spearman * guard.spearman > 0) & (log10_p <= 0)
    links = LaggedLinks(a, b, first.n_samples.astype(np.int32), first.spearman, log10_p)
    return LaggedLinks(*(column[is_kept] for column in links)), is_tested


def _regress(
    scores: np.ndarray,
    columns: np.ndarray,
    bounds: np.ndarray,
    predictors: np.ndarray | None = None,
    factor_terms: np.ndarray | None = None,
) -> Residuals:
    """Regress each feature's values in `columns` on its values at other time points, within series.

    Each row of `predictors` has the columns of one such time point. `factor_terms` are further
    predictors, which all features share. Without either, the values are only centred.
    """
    values = scores.take(columns, axis=1)
    observed = ~np.isnan(values) & (columns >= 0)
    residuals = centre_in_blocks(np.where(observed, values, 0), observed, bounds)
    lengths_before = np.linalg.norm(residuals, axis=1, keepdims=True)
    if predictors is not None:
        _take_out_terms(residuals, observed, bounds, scores, _list_terms(predictors), factor_terms)
    lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
    is_varied = lengths > _ROUNDING * lengths_before
    residuals = np.ascontiguousarray(residuals * is_varied / np.maximum(lengths, 1e-300))
    vectors = Vectors(residuals, observed.astype(float, order="C"))
    return Residuals(vectors, _find_autocorrelations(residuals, bounds))


def _list_terms(predictors: np.ndarray) -> np.ndarray:
    """Return the columns of each term of the regression, with -1 where the term is 0.

    A value says more where the one a step nearer is missing, so there it gets a term of its own.
    """
    has_nearer = np.ones(predictors.shape, bool)
    has_nearer[1:] = predictors[:-1] >= 0
    terms = np.vstack([np.where(has_nearer, predictors, -1), np.where(has_nearer, -1, predictors)])
    return terms[np.count_nonzero(terms >= 0, axis=1) >= _FEWEST_PAIRS_FOR_TERM]


def _take_out_terms(
    responses: np.ndarray,
    observed: np.ndarray,
    bounds: np.ndarray,
    scores: np.ndarray,
    term_columns: np.ndarray,
    factor_terms: np.ndarray | None,
) -> None:
    """Subtract from each feature's centred response, in place, its least-squares fit."""
    n_pairs = responses.shape[1]
    if factor_terms is None:
        factor_terms = np.empty((0, n_pairs))
    n_terms = len(term_columns) + len(factor_terms)
    if not n_terms:
        return
    padded = np.pad(np.nan_to_num(scores), [(0, 0), (0, 1)])  # Column -1 now holds zeros.
    counts = np.maximum(np.add.reduceat(observed, bounds[:-1], axis=1, dtype=float), 1)
    batch_size = max(_BATCH_VALUES // (n_terms * n_pairs), 1)
    for start in range(0, len(responses), batch_size):
        batch = slice(start, start + batch_size)
        terms = padded[batch].take(term_columns, axis=1)  # By feature, term and pair.
        if len(factor_terms):
            repeated = np.broadcast_to(factor_terms, (len(terms), *factor_terms.shape))
            terms = np.concatenate([terms, repeated], axis=1)
        missing = np.nonzero(~observed[batch])
        terms[missing[0], :, missing[1]] = 0
        means = np.add.reduceat(terms, bounds[:-1], axis=2) / counts[batch, None]
        terms -= np.repeat(means, np.diff(bounds), axis=2)
        terms[missing[0], :, missing[1]] = 0
        responses[batch] -= _fit(terms, responses[batch])


def _fit(terms: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """Return each response's least-squares fit on its terms, by the normal equations.

    A long lag has many terms, and matrix products take them far faster than a loop does. A tiny
    ridge lets a term be 0, or a sum of others.
    """
    products = terms @ terms.mT
    diagonal = np.arange(terms.shape[1])
    squares = products[:, diagonal, diagonal]
    products[:, diagonal, diagonal] = np.where(squares > 0, squares * (1 + _ROUNDING**2), 1)
    slopes = np.linalg.solve(products, terms @ responses[..., None])
    return (slopes.mT @ terms)[:, 0]


def _find_autocorrelations(rows: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return the autocorrelations less those from centring, scaled for Bartlett's formula."""
    series = block_of_places(bounds)
    autocorrelations = np.zeros((len(rows), _N_AUTOCORRELATIONS))
    from_centring = -1 / (np.diff(bounds)[series] - 1)
    for distance in range(1, min(_N_AUTOCORRELATIONS + 1, len(series))):
        in_one_series = series[distance:] == series[:-distance]
        share = in_one_series.sum() / len(series)
        if share:
            sums = np.vecdot(rows[:, distance:] * in_one_series, rows[:, :-distance])
            expected = from_centring[distance:][in_one_series].mean()
            autocorrelations[:, distance - 1] = (sums / share - expected) * math.sqrt(2 * share)
    return autocorrelations
