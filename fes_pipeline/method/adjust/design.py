"""A study's design, as the terms of a regression and as blocks of similar samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..blocks import Blocks
from ..linear_algebra import centre_in_blocks
from .posterior import rank_scores
from .seasons import season_terms

_LEAST_COHORT = 20  # A stratum with this many samples is scored and regressed alone.
# If combinations of labels have fewer samples on average, each grouping gets an additive effect.
_LEAST_CELL = 5
_MOST_SPLINE_TERMS = 10
_SMALLEST_SIZE = 5  # Of the blocks that cutting aims at, in samples.
_SIZE_FACTOR = 0.75  # With d gradients, a group of m samples aims at blocks of this × √m / d².
_MOST_SHARE_LEFT = 0.1  # Blocks control a gradient if they leave at most this much of its variance.


@dataclass(frozen=True)
class Design:
    """The groupings, gradients and times to adjust for. Each array has a column for each sample."""

    labels: np.ndarray  # A row of numbered labels for each grouping.
    gradients: np.ndarray
    times: np.ndarray | None = None  # If given, each stratum is a time series.
    forecasts: bool = True  # Whether to remove what a feature's earlier values predict.
    n_harmonics: int = 0  # Of the yearly cycle, if the times are days.

    @cached_property
    def cells(self) -> np.ndarray:
        """Number each sample's combination of labels, which is its *cell*."""
        if not len(self.labels):
            return np.zeros(self.labels.shape[1], np.int64)
        return np.unique(self.labels, axis=1, return_inverse=True)[1].ravel()

    @cached_property
    def is_crossed(self) -> bool:
        """Tell whether the cells are too small to have a mean each, so that effects are added."""
        n_cells = self.cells.max() + 1
        most_labels = self.labels.max(initial=0) + 1
        return bool(n_cells > most_labels and _are_small(self.cells))

    @cached_property
    def strata(self) -> np.ndarray:
        """Number each sample's stratum. Scores are centred and permuted within strata."""
        return self.labels[self.labels.max(axis=1).argmax()] if self.is_crossed else self.cells

    @cached_property
    def cohorts(self) -> np.ndarray:
        """Number the sets of samples that are scored together.

        Each large stratum is a cohort, as it may have other taxa. The small ones share one.
        """
        is_large = np.bincount(self.strata) >= _LEAST_COHORT
        # Without forecasts the slow changes are wanted, which a series loses if regressed alone.
        is_large &= self.forecasts
        return renumber(np.where(is_large[self.strata], self.strata, -1))

    def list_cohorts(self) -> list[np.ndarray]:
        """List the samples of each cohort."""
        return [np.flatnonzero(self.cohorts == k) for k in range(self.cohorts.max() + 1)]

    def terms(self, members: np.ndarray) -> np.ndarray:
        """Return a row for each term of these samples' regression, apart from the strata."""
        crossed = self.labels[:, members] if self.is_crossed else self.labels[:0]
        indicators = [
            row == np.unique(row)[1:, None]
            for row in crossed
            if self._varies_within_strata(row, members)
        ]
        curves = [curve_terms(row) for row in self.gradients[:, members]]
        if self.times is not None:
            curves.append(_time_terms(self.times[members]))
            curves.append(season_terms(self.times[members], self.n_harmonics))
        return np.vstack([np.empty((0, len(members))), *indicators, *curves])

    def least_dof(self, n_compositions: int) -> int:
        """Return the residual degrees of freedom, assuming that no term is redundant."""
        n_terms = sum(len(self.terms(members)) + n_compositions for members in self.list_cohorts())
        return len(self.cells) - int(self.strata.max()) - 1 - n_terms

    def has_series(self, members: np.ndarray | slice = slice(None)) -> bool:
        """Tell whether any stratum of these samples was sampled at more than one time point."""
        if self.times is None:
            return False
        visits = np.unique([self.strata[members], self.times[members]], axis=1)
        return visits.shape[1] > len(np.unique(self.strata[members]))

    def _varies_within_strata(self, labels: np.ndarray, members: np.ndarray) -> bool:
        strata = self.strata[members]
        return np.unique([strata, labels], axis=1).shape[1] > len(np.unique(strata))


def renumber(labels: np.ndarray) -> np.ndarray:
    """Number the distinct labels from 0, in sorted order."""
    return np.unique(labels, return_inverse=True)[1]


def _are_small(cells: np.ndarray) -> bool:
    return len(np.unique(cells)) * _LEAST_CELL > len(cells)


def _time_terms(times: np.ndarray) -> np.ndarray:
    """Return an indicator for each time point, or a spline if time points have few samples."""
    return curve_terms(times) if _are_small(times) else times == np.unique(times)[1:, None]


def curve_terms(values: np.ndarray) -> np.ndarray:
    """Return a spline basis in the values' ranks, with more terms for more samples."""
    scores = rank_scores(values[None])[0]
    distinct = np.unique(scores)
    n_terms = min(len(distinct) - 1, max(math.isqrt(len(values)) // 2, 1), _MOST_SPLINE_TERMS)
    if not n_terms:
        return np.empty((0, len(values)))
    degree = min(n_terms, 3)
    inner = np.quantile(distinct, np.linspace(0, 1, n_terms - degree + 2))
    knots = np.pad(inner, degree, mode="edge")
    return spline_basis(scores, knots, degree)[1:]


def spline_basis(values: np.ndarray, knots: np.ndarray, degree: int) -> np.ndarray:
    """Return a row for each B-spline, by the recursion of Cox and de Boor.

    SciPy has them too, but its module is slow to import.
    """
    last_interval = len(knots) - degree - 2
    intervals = np.minimum(np.searchsorted(knots, values, side="right") - 1, last_interval)
    basis = (np.arange(len(knots) - 1)[:, None] == intervals).astype(float)
    for order in range(1, degree + 1):
        widths = (knots[order:] - knots[:-order])[:, None]
        rises = (values - knots[:-order, None]) / np.where(widths > 0, widths, 1)
        basis = (rises * basis)[:-1] + ((1 - rises) * basis)[1:]
    return basis


def make_blocks(groups: np.ndarray, gradients: np.ndarray) -> Blocks:
    """Cut each group of samples into blocks along the gradients.

    `groups` numbers each sample's group from 0, and `gradients` has a row for each gradient.
    """
    by_group = Blocks.of_numbers(groups)
    if not len(gradients):
        return by_group
    numbers = np.empty(len(groups), np.int64)
    n_blocks = 0
    for members in np.split(by_group.order, by_group.bounds[1:-1]):
        ideal_size = _SIZE_FACTOR * math.sqrt(len(members)) / len(gradients) ** 2
        size = max(_SMALLEST_SIZE, math.floor(ideal_size))
        for block in _cut(members, gradients, size):
            numbers[block] = n_blocks
            n_blocks += 1
    return Blocks.of_numbers(numbers)


def blocks_suffice(blocks: Blocks, design: Design) -> bool:
    """Tell whether comparing samples within these blocks is enough to adjust for the design.

    Blocks cannot adjust for additive effects or time series, and must be narrow along every
    gradient.
    """
    if design.is_crossed or design.has_series():
        return False
    return bool(np.all(share_left(blocks, design) <= _MOST_SHARE_LEFT))


def share_left(blocks: Blocks, design: Design) -> np.ndarray:
    """Return the share of each gradient's within-group variance that remains within blocks."""

    def sum_of_squares_within(partition: Blocks) -> np.ndarray:
        scores = partition.arrange(rank_scores(design.gradients))
        centred = centre_in_blocks(scores, np.ones(scores.shape, bool), partition.bounds)
        return (centred**2).sum(axis=1)

    if not len(design.gradients):
        return np.empty(0)
    return sum_of_squares_within(blocks) / np.maximum(
        sum_of_squares_within(Blocks.of_numbers(design.cells)), 1e-9
    )


def _cut(group: np.ndarray, gradients: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Yield a group's blocks, by cutting it in two along each gradient in turn."""
    waiting = [(group, 0)]
    while waiting:
        members, turn = waiting.pop()
        n_parts = len(members) // size
        in_turn = ((turn + step) % len(gradients) for step in range(len(gradients)))
        varying = (k for k in in_turn if len(np.unique(gradients[k, members])) > 1)
        gradient = next(varying, None) if n_parts >= 2 else None
        if gradient is None:
            yield members
            continue
        members = members[np.argsort(gradients[gradient, members], kind="stable")]
        values = gradients[gradient, members]
        possible_cuts = (
            np.flatnonzero(values[1:] > values[:-1]) + 1
        )  # A cut never separates tied values.
        cut = possible_cuts[
            np.argmin(np.abs(possible_cuts * n_parts - len(members) * (n_parts // 2)))
        ]
        waiting += [(members[cut:], gradient + 1), (members[:cut], gradient + 1)]
