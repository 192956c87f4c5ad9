"""Whether a feature's value predicts another's some steps later, beyond the follower's own past.

docs/method.md defines the test.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...method.blocks import block_of_places
from ...method.linear_algebra import centre_in_blocks
from ...method.trend.statistic import Vectors, find_trends

_TOLERANCE = 0.35  # Of a step: how far a gap may be from a whole number of them.
# Pairs of a series. In fewer, centring makes a follower's far past give its present away.
_SHORT = 7
_FEWEST_ROWS = 5  # That a term of a regression needs.
_MOST_DISTANCE = 8  # Of the autocorrelations that widen a pair's variance.
# The second test only guards the first and has less power, so its p-value is raised to this.
GUARD_POWER = 1.5
_LEAST_Z = 1.0  # No pair below this comes near significance.


class Moments(NamedTuple):
    """When each column of some scores was observed."""

    series: np.ndarray
    times: np.ndarray

    def find(self, wanted: "Moments", shift: float, step: float) -> np.ndarray:
        """For each of `wanted`, our column in its series at about `shift` before it, or -1."""
        start = min(self.times.min(), wanted.times.min())
        span = 2 * (max(self.times.max(), wanted.times.max()) - start + abs(shift) + step)
        keys = self.series * span + (self.times - start)
        order, sought = (
            np.argsort(keys, kind="stable"),
            wanted.series * span + (wanted.times - start) - shift,
        )
        after = np.searchsorted(keys[order], sought).clip(max=len(keys) - 1)
        near = order[[np.maximum(after - 1, 0), after]]
        gaps = np.abs(keys[near] - sought)
        return np.where(
            gaps.min(axis=0) <= _TOLERANCE * step, np.choose(gaps.argmin(axis=0), near), -1
        )

    def select(self, chosen: np.ndarray) -> "Moments":
        return Moments(self.series[chosen], self.times[chosen])


class Pairing(NamedTuple):
    """The pairs of moments that lie one lag apart, series by series and in order of time."""

    lag: int
    targets: np.ndarray  # The follower's sample.
    past: np.ndarray  # By step and pair: its earlier samples, or -1.
    sources: np.ndarray  # The leader's column.
    earlier: np.ndarray  # Its column one step before that, or -1.
    later: np.ndarray  # By step and pair: its columns from then until the target, or -1.
    bounds: np.ndarray  # Where each series starts.

    @staticmethod
    def of(samples: Moments, leading: Moments, lag: int, step: float) -> "Pairing":
        """`samples` must be in a fixed order where their times are equal."""
        targets = np.lexsort((samples.times, samples.series))
        targets = targets[leading.find(samples.select(targets), lag * step, step) >= 0]
        # A series' only pair says nothing, once that series' level is taken out.
        _, places, counts = np.unique(
            samples.series[targets], return_inverse=True, return_counts=True
        )
        targets, bounds = targets[counts[places] > 1], np.append(0, np.cumsum(counts[counts > 1]))
        if not len(targets):
            return Pairing(lag, targets, targets, targets, targets, targets, bounds)
        ends = samples.select(targets)
        n_past = lag + (len(targets) >= _SHORT * (len(bounds) - 1))
        past = [samples.find(ends, k * step, step) for k in range(1, n_past + 1)]
        earlier, sources, *later = (
            leading.find(ends, k * step, step) for k in range(lag + 1, -1, -1)
        )
        return Pairing(lag, targets, np.array(past), sources, earlier, np.array(later), bounds)

    @property
    def dof(self) -> int:
        return len(self.targets) - (len(self.bounds) - 1)


class Residuals(NamedTuple):
    """By feature and pair of moments, of length 1."""

    vectors: Vectors
    memory: np.ndarray  # By feature and distance. Products of two give their added variance.


class Leads(NamedTuple):
    """Each leader's value one lag before the targets."""

    plain: Residuals
    beyond: Residuals  # Less what its later values tell of it.
    earlier: np.ndarray  # The scores of its value one step before that.


class Lagged(NamedTuple):
    leader: np.ndarray
    follower: np.ndarray
    n_samples: np.ndarray
    spearman: np.ndarray
    log10_p: np.ndarray


def find_surprises(scores: np.ndarray, pairing: Pairing, factors: np.ndarray) -> Residuals:
    """What neither a follower's own past nor that of the `factors` predicts. NaN is missing."""
    shared = [line[own] * (own >= 0) for line in factors for own in pairing.past[: pairing.lag]]
    return _regress(scores, pairing.targets, pairing.past, pairing.bounds, shared)


def find_leads(scores: np.ndarray, pairing: Pairing) -> Leads:
    def regress(columns: np.ndarray, others: np.ndarray = pairing.later[:0]) -> Residuals:
        return _regress(scores, columns, others, pairing.bounds)

    beyond, earlier = regress(pairing.sources, pairing.later), regress(pairing.earlier)
    return Leads(regress(pairing.sources), beyond, earlier.vectors.scores)


def find_lagged(
    leads: Leads, surprises: Residuals, pairing: Pairing, n_terms: float
) -> tuple[Lagged, np.ndarray]:
    """The pairs that could be significant, and by leader and follower whether each was tested.

    Two features that only move together on the same day pass one of the two tests at most, or
    pass them with opposite signs. So the weaker counts, if their signs agree. A leader that
    remembers its past also seems to lead at shorter lags than its own, where it is left out.
    """
    y, freedom = surprises.vectors, pairing.dof
    shared: np.ndarray | float = float(freedom)
    if not (y.observed.all() and leads.plain.vectors.observed.all()):
        shared = leads.plain.vectors.observed @ y.observed.T - (len(pairing.bounds) - 1)
    plain, beyond = (own.vectors.scores @ y.scores.T for own in (leads.plain, leads.beyond))
    is_tested = (plain != 0) & (beyond != 0) & (shared >= 2 * _FEWEST_ROWS)
    # Missing values shrink a product, by no more than the share of the pairs that are left.
    least = _LEAST_Z * np.sqrt(np.maximum(shared, 1)) / freedom
    is_strong = (plain * beyond > 0) & (np.minimum(abs(plain), abs(beyond)) > least)
    is_echo = (leads.earlier @ y.scores.T) * np.sign(plain) > abs(plain)
    a, b = np.nonzero(is_tested & is_strong & ~is_echo)
    trends, kept = [], max(1 - (n_terms + len(pairing.past)) / freedom, 0)
    for own in (leads.plain, leads.beyond):
        widening = 1 + np.maximum(np.vecdot(own.memory[a], surprises.memory[b]), 0)
        trends.append(
            find_trends(own.vectors, a, y, b, pairing.bounds, freedom * (1 - kept / widening))
        )
    log10_p = np.maximum(trends[0].log10_p, GUARD_POWER * trends[1].log10_p)
    is_kept = (trends[0].spearman * trends[1].spearman > 0) & (log10_p <= 0)
    columns = a, b, trends[0].n_samples.astype(np.int32), trends[0].spearman, log10_p
    return Lagged(*(column[is_kept] for column in columns)), is_tested


def _regress(
    scores: np.ndarray,
    columns: np.ndarray,
    others: np.ndarray,
    bounds: np.ndarray,
    shared: Sequence[np.ndarray] = (),
) -> Residuals:
    """Each feature on its own values at other moments, and on `shared` terms, within series."""
    observed = ~np.isnan(scores[:, columns]) & (columns >= 0)
    left = centre_in_blocks(np.where(observed, scores[:, columns], 0), observed, bounds)
    size, earlier = np.linalg.norm(left, axis=1, keepdims=True), list[np.ndarray]()
    for given in chain(_list_terms(scores, others), shared):
        term = centre_in_blocks(given * observed, observed, bounds)
        length = np.linalg.norm(term, axis=1, keepdims=True)
        for before in earlier:
            term -= before * np.vecdot(term, before)[:, None]
        earlier.append(_unit(term, length))
        left -= earlier[-1] * np.vecdot(left, earlier[-1])[:, None]
    left = _unit(left, size)
    return Residuals(Vectors(left, observed.astype(float, order="C")), _find_memory(left, bounds))


def _list_terms(scores: np.ndarray, others: np.ndarray) -> Iterator[np.ndarray]:
    """A value says more where a nearer one is missing, so it gets a second term for that."""
    for k, own in enumerate(others):
        has_nearer = others[k - 1] >= 0 if k else np.ones(len(own), bool)
        for rows in ((own >= 0) & has_nearer, (own >= 0) & ~has_nearer):
            if rows.sum() >= _FEWEST_ROWS:
                yield np.nan_to_num(scores[:, own]) * rows


def _unit(rows: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Of length 1, or 0 where nothing but rounding is left of `size`."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.ascontiguousarray(rows * (lengths > 1e-6 * size) / np.maximum(lengths, 1e-300))


def _find_memory(rows: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Autocorrelations beyond those that centring gives, scaled for Bartlett's formula."""
    series, memory = block_of_places(bounds), np.zeros((len(rows), _MOST_DISTANCE))
    by_centring = 1 / (np.diff(bounds)[series] - 1)
    for distance in range(1, min(_MOST_DISTANCE + 1, len(series))):
        is_same = series[distance:] == series[:-distance]
        if share := is_same.sum() / len(series):
            sums = np.vecdot(rows[:, distance:] * is_same, rows[:, :-distance])
            expected = -by_centring[distance:][is_same].mean()
            memory[:, distance - 1] = (sums / share - expected) * math.sqrt(2 * share)
    return memory
