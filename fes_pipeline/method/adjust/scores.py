"""Adjusted scores: how high each value is, given its sample's depth, composition and design.

"Adjusted scores" in docs/method.md gives the steps.
"""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...threads import map_threads
from ..blocks import Blocks
from ..linear_algebra import Regression, centre_in_blocks, multiply_rows, zero_filled
from ..trend.statistic import count_uncommon
from .composition import CONTINUOUS, FEWEST_FEATURES
from .design import Design, renumber
from .posterior import FULL_VARIANCE, count_scores, rank_scores
from .series import Forecaster

# Scores are stored as 16-bit integers, so that sums of their products are exact in any order.
MISSING = -(2**15)
_LARGEST = 2**15 - 1
# A sample's composition and weight come from the *reference* features: the commonest of its table.
_LEAST_PRESENT = 10  # Samples in which a reference is present.
_MOST_REFERENCES = 2000
_MOST_WEIGHT = 2.0  # A nearly empty sample has only noise to magnify.
_MOST_TIED = 0.1  # Adjusted scores are scanned only if at most this share of the values is tied.
_BATCH_VALUES = 2**19
_BATCHES_AT_ONCE = 8
_ROUNDING = 1e-5  # Anything smaller is rounding error.


class ScoreUse(StrEnum):
    """What a run uses adjusted scores for. Each use includes those before it."""

    DIRECT = "direct"  # Only to find the direct edges.
    TREND = "trend"  # Also for the trend test.
    SCAN = "scan"  # Also for the scan, where blocks cannot adjust for the design.


class ScoreLayout(NamedTuple):
    """What is needed to read stored scores."""

    n_strata: int
    n_terms: int
    use: ScoreUse


class Scores(NamedTuple):
    """The adjusted scores of some features, and the design that they are adjusted for."""

    values: np.ndarray  # Features by samples.
    strata: Blocks
    n_terms: int  # The number of terms that were regressed out, apart from the means of the strata.
    use: ScoreUse
    # By feature, the share of its true variance that noise and ties leave. Only comparisons
    # use it, and store it with each group's scores.
    reliability: np.ndarray | None = None

    @property
    def are_tested(self) -> bool:
        """Tell whether the p-values come from these scores, and not only the direct edges."""
        return self.use != ScoreUse.DIRECT

    @property
    def dof(self) -> int:
        """Return the residual degrees of freedom."""
        return len(self.strata.order) - len(self.strata.sizes) - self.n_terms

    def layout(self) -> ScoreLayout:
        return ScoreLayout(len(self.strata.sizes), self.n_terms, self.use)

    def select(self, features: np.ndarray | slice) -> "Scores":
        return self._replace(values=self.values[features], reliability=None)

    def with_nan(self) -> np.ndarray:
        """Return the scores as floats, with NaN for missing."""
        values = self.values.astype(float)
        if self.values.min(initial=0) == MISSING:
            values[self.values == MISSING] = np.nan
        return values

    def standardised(self) -> np.ndarray:
        """Return the scores with a variance of 1 for each feature, and NaN for missing."""
        values = self.with_nan()
        mean_squares = _mean_of_observed(values.T**2)
        return values / np.sqrt(np.maximum(mean_squares, _ROUNDING))[:, None]

    def only_where(self, is_kept: np.ndarray) -> "Scores":
        """Set the scores of the features that are not kept to 0. Missing values stay missing."""
        return self._replace(values=self.values * (is_kept[:, None] | (self.values == MISSING)))

    def is_varied(self) -> np.ndarray:
        """Tell for each feature whether its scores vary. They are centred, so some are positive."""
        return self.values.max(axis=1) > 0


def values_to_scan(values: np.ndarray, scores: Scores | None) -> np.ndarray:
    """Return the values that the scan splits. A feature that it must skip is made constant."""
    if not scores or not scores.are_tested:
        return values
    is_scanned = scores.is_varied()
    if scores.use == ScoreUse.SCAN:
        # The scores of tied values depend on the design alone, which would link such features.
        n_observed = np.count_nonzero(~np.isnan(values), axis=1)
        is_scanned &= count_uncommon(values) >= (1 - _MOST_TIED) * n_observed
        values = scores.standardised()
    return values * is_scanned[:, None]


class RawScores(NamedTuple):
    """Some features' scores before any regression."""

    rows: np.ndarray  # In rising order.
    values: np.ndarray


class TableToScore(NamedTuple):
    """A table to score."""

    values: csr_array  # Every feature, before any thinning.
    wanted: np.ndarray  # The rows to score.
    kind: str | None = None  # As in `Abundances`, if composition is adjusted for.
    sizes: np.ndarray | None = None  # Each sample's size factor.
    keeps_composition: bool = False  # If so, only depth is adjusted for.
    # For a table that is scored again: its references' scores, by the bytes of a cohort's samples.
    memo: dict[bytes, RawScores] | None = None


def adjust_scores(
    sources: Sequence[TableToScore], design: Design, use: ScoreUse, ids: Sequence[str] = ()
) -> Scores:
    """Score the wanted rows of each source, and regress the design out of them.

    The samples' `ids` put those of one time point in a fixed order.
    """
    n_rows = sum(len(source.wanted) for source in sources)
    n_terms = 0
    scores = np.empty((n_rows, len(design.cells)), np.float32)
    squares, counts = np.zeros((2, n_rows))
    cohorts = Blocks.of_numbers(design.cohorts)
    for members in np.split(cohorts.order, cohorts.bounds[1:-1]):
        if design.times is not None:
            members = members[np.lexsort((np.array(ids, object)[members], design.times[members]))]
        strata = Blocks.of_numbers(renumber(design.strata[members]))
        members = members[strata.order]
        scorers = [_TableScorer(source, members) for source in sources]
        terms = np.vstack([design.terms(members), *(scorer.composition for scorer in scorers)])
        regression = Regression.on(terms, strata.bounds)
        n_terms += len(regression.basis)
        regressions = _Regressions(regression, regression)
        is_series = design.forecasts and design.has_series(members) and regression.dof > 0
        if design.times is not None and is_series:
            # The forecaster removes the terms itself, so the second fit only centres.
            forecaster = Forecaster(design.times[members], regression)
            regressions = _Regressions(forecaster, Regression.on(terms[:0], strata.bounds))
        directions = _composition_directions(scorers, strata.bounds)
        start = 0
        for scorer, direction in zip(scorers, directions, strict=True):
            for rows, batch_squares, batch_counts in scorer.adjusted(
                regressions, regression.dof, direction
            ):
                features = slice(start, start + len(rows))
                start += len(rows)
                scores[features, members] = rows
                squares[features] += batch_squares
                counts[features] += batch_counts
    reliability = squares / np.maximum(counts, 1) / FULL_VARIANCE
    strata = Blocks.of_numbers(design.strata)
    return Scores(as_whole_numbers(scores), strata, n_terms, use, reliability.round(6))


class _Regressions(NamedTuple):
    """The two fits that scores go through: before and after the samples are weighted."""

    first: Regression | Forecaster
    weighted: Regression


class _TableScorer:
    """A scorer of one table's features, in the samples of one cohort."""

    def __init__(self, source: TableToScore, members: np.ndarray) -> None:
        self._source = source
        self._values = source.values[:, members]
        self._sizes = None if source.sizes is None else source.sizes[members]
        has_composition = source.kind and not source.keeps_composition
        self._references = _choose_references(self._values) if has_composition else np.arange(0)
        memo = {} if source.memo is None else source.memo
        no_scores = RawScores(np.arange(0), np.empty((0, len(members))))
        self._known = memo.get(members.tobytes(), no_scores)
        self.composition = self._reference_scores = no_scores.values
        if len(self._references):
            scores = np.vstack(map_threads(self._score, self._batches(self._references)))
            self._known = memo[members.tobytes()] = RawScores(self._references, scores)
            self._reference_scores = scores
            self.composition = _mean_of_observed(_centre_rows(scores))[None]

    def adjusted(
        self, regressions: _Regressions, dof: int, direction: np.ndarray
    ) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield the wanted features' adjusted scores in batches.

        With each batch come the sums of squares and the counts of its scores before regression,
        from which reliability is estimated.
        """
        parts = map_threads(regressions.first.residuals, self._batches(self._reference_scores))
        reference_residuals = np.vstack([self._reference_scores[:0], *parts])
        del parts
        weights, reference_length = self._sample_weights(reference_residuals, dof)

        def adjust(rows: np.ndarray) -> tuple[np.ndarray, ...]:
            is_reference = np.isin(rows, self._references)
            places = np.searchsorted(self._references, rows[is_reference])
            raw = self._score(rows)
            scores = np.empty(raw.shape)
            scores[is_reference] = reference_residuals[places]
            scores[~is_reference] = regressions.first.residuals(raw[~is_reference])
            if reference_length:
                scores = regressions.weighted.residuals(scores * weights)
                # A feature is part of the mean that it was regressed on, which biases every
                # correlation downwards. Its expected share of that mean is added back.
                scores += _sum_squares(scores)[:, None] / reference_length * direction
            return (
                scores * self._varies_in_stratum(rows, regressions.weighted.bounds),
                _sum_squares(_centre_rows(raw)),
                np.count_nonzero(~np.isnan(raw), axis=1),
            )

        batches = self._batches(self._source.wanted)
        for at in range(0, len(batches), _BATCHES_AT_ONCE):
            yield from map_threads(adjust, batches[at : at + _BATCHES_AT_ONCE])

    def _varies_in_stratum(self, rows: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Tell for each feature and sample whether the feature varies in the sample's stratum.

        Where it does not, its scores must be 0. Otherwise two taxa that a subject lacks would both
        follow the depths of that subject's samples.
        """
        values = self._values[rows].toarray()
        low, high = (end.reduceat(values, bounds[:-1], axis=1) for end in (np.fmin, np.fmax))
        return np.repeat(low < high, np.diff(bounds), axis=1)

    def _sample_weights(self, residuals: np.ndarray, dof: int) -> tuple[np.ndarray, float]:
        """Return the samples' weights, and the root of the residuals' total sum of squares."""
        squares = _sum_squares(residuals)
        is_varied = squares > _ROUNDING
        if np.count_nonzero(is_varied) < FEWEST_FEATURES // 2:
            return np.ones(residuals.shape[1]), 0.0
        units = residuals[is_varied]
        units /= np.sqrt(squares[is_varied, None])
        weights = np.ones(residuals.shape[1])
        is_present = ~np.isnan(units).all(axis=0)
        if not is_present.all():
            units = units[:, is_present]
            dof = max(dof - int(np.sum(~is_present)), 1)
        weights[is_present] = _weigh_samples(units, dof)
        return weights, float(np.sqrt(squares.sum()))

    def _batches(self, rows: np.ndarray) -> list[np.ndarray]:
        step = max(1, _BATCH_VALUES // self._values.shape[1])
        return [rows[at : at + step] for at in range(0, len(rows), step)]

    def _score(self, rows: np.ndarray) -> np.ndarray:
        """Score these features' values, before any regression."""
        is_known = np.isin(rows, self._known.rows)
        scores = np.empty((len(rows), self._values.shape[1]))
        scores[is_known] = self._known.values[np.searchsorted(self._known.rows, rows[is_known])]
        if not is_known.all():
            scores[~is_known] = self._score_anew(rows[~is_known])
        return scores

    def _score_anew(self, rows: np.ndarray) -> np.ndarray:
        values = self._values[rows].toarray()
        scores = values * 0  # A constant feature says nothing, whatever the depths.
        is_varied = np.fmin.reduce(values, axis=1) < np.fmax.reduce(values, axis=1)
        if not is_varied.any():
            return scores
        if self._sizes is None:
            scores[is_varied] = rank_scores(values[is_varied])
        elif self._source.kind == CONTINUOUS:
            scores[is_varied] = rank_scores(values[is_varied] * (self._sizes.min() / self._sizes))
        else:
            scores[is_varied] = count_scores(values[is_varied], self._sizes)
        return scores


def _choose_references(values: csr_array) -> np.ndarray:
    """Choose the commonest features, keeping ties together. Choose none if they are too few."""
    present = np.diff(np.append(0, np.cumsum(values.data > 0))[values.indptr])
    last = np.sort(present)[-_MOST_REFERENCES:][0]
    references = np.flatnonzero(present >= max(min(_LEAST_PRESENT, values.shape[1] / 4), last, 1))
    return references if len(references) >= FEWEST_FEATURES else references[:0]


def _weigh_samples(units: np.ndarray, dof: int) -> np.ndarray:
    """Return one over each sample's spread, shrunk as far as chance explains the differences."""
    variances = _mean_of_observed(units**2)
    variances /= variances.mean()
    units = zero_filled(units)
    products = multiply_rows(units if len(units) < units.shape[1] else units.T)
    # Correlated features count as fewer, so their mean square varies more by chance.
    by_chance = 2 * max(np.sum(products**2) / len(units) ** 2 - 1 / dof, 0)
    real_share = 1 - by_chance / max(variances.var(), by_chance, _ROUNDING)
    return 1 / np.sqrt(np.maximum(1 + real_share * (variances - 1), _MOST_WEIGHT**-2))


def _mean_of_observed(rows: np.ndarray) -> np.ndarray:
    """Return the mean of each column without its NaNs, or 0 if it has nothing else."""
    sums = rows.sum(axis=0)
    if not np.isnan(sums).any():
        return sums / max(len(rows), 1)
    return np.nansum(rows, axis=0) / np.maximum(np.count_nonzero(~np.isnan(rows), axis=0), 1)


def _centre_rows(rows: np.ndarray) -> np.ndarray:
    return rows - _mean_of_observed(rows.T)[:, None]


def _sum_squares(rows: np.ndarray) -> np.ndarray:
    """Return each row's sum of squares, without its NaNs."""
    filled = zero_filled(rows)
    return np.vecdot(filled, filled)


def _composition_directions(
    scorers: Sequence[_TableScorer], bounds: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield each table's composition as a unit vector, orthogonal to those before it."""
    earlier = np.empty((0, bounds[-1]))
    for scorer in scorers:
        direction = centre_in_blocks(
            scorer.composition, np.ones(scorer.composition.shape, bool), bounds
        )
        direction -= direction @ earlier.T @ earlier
        length = float(np.linalg.norm(direction))
        direction *= 1 / length if length > _ROUNDING else 0.0
        earlier = np.vstack([earlier, direction])
        yield direction.sum(axis=0)


def as_whole_numbers(scores: np.ndarray) -> np.ndarray:
    """Scale each row to fill the range of 16-bit integers. A row of rounding error becomes 0."""
    whole = np.empty(scores.shape, np.int16)
    step = max(1, _BATCH_VALUES // scores.shape[1])

    def convert(start: int) -> None:
        rows = scores[start : start + step]
        largest = np.fmax.reduce(np.abs(rows), axis=1, initial=0, keepdims=True)
        scale = _LARGEST * (largest > _ROUNDING) / np.maximum(largest, _ROUNDING).astype(float)
        # All scores are above MISSING, so `fmax` changes only NaN.
        whole[start : start + step] = np.fmax(np.rint(rows * scale), MISSING)

    map_threads(convert, range(0, len(scores), step))
    return whole
