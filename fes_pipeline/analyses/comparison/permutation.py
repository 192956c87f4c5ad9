"""Make compared groups alike in how much they can show, where their numbers of samples mislead."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from ...method.adjust.scores import MISSING, Scores, Use
from ...method.blocks import Blocks, block_of_places, centre_in_blocks
from ...method.correction import adjust_each
from .statistics import PanelScores, Sides

# Groups that differ by less, in their share of lost values or freedom, stay as they are.
_UNEVEN = 0.02


class Contrasts(NamedTuple):
    """A stratum of m samples has m - 1 degrees of freedom, and so many independent contrasts."""

    order: np.ndarray  # The samples of all groups, stratum by stratum, and in each by id.
    is_first: np.ndarray  # In that order. A stratum's first sample gets no contrast.

    @staticmethod
    def if_uneven(sides: Sides, ranks: np.ndarray) -> "Contrasts | None":
        """None unless centring takes more from one group than from another."""
        spent = [(len(bounds) - 2) / bounds[-1] for bounds in sides.bounds]
        if np.ptp(spent) <= _UNEVEN:
            return None
        sizes = np.concatenate(list(map(np.diff, sides.bounds)))
        strata = block_of_places(np.append(0, np.cumsum(sizes)))
        return Contrasts(np.lexsort((ranks, strata)), np.diff(strata, prepend=-1) > 0)

    @property
    def samples(self) -> np.ndarray:
        """Those that stand for a contrast."""
        return np.sort(self.order[~self.is_first])

    def apply(self, values: np.ndarray, observed: np.ndarray) -> None:
        """In place, each value against the mean of those before it in its stratum (Helmert)."""
        sums, counts = np.zeros((2, len(values)))
        for sample, is_first in zip(self.order, self.is_first, strict=True):
            sums, counts = sums * ~is_first, counts * ~is_first
            own, seen = values[:, sample].copy(), observed[:, sample].copy()
            observed[:, sample] &= counts > 0
            scale = np.sqrt(counts / (counts + 1)) * observed[:, sample]
            values[:, sample] = (own - sums / np.maximum(counts, 1)) * scale
            sums, counts = sums + own, counts + seen


def even_out_gaps(observed: np.ndarray, groups: list[np.ndarray], starts: tuple[int, ...]) -> None:
    """In place: if one group lacks more of a table, the others lose the same values.

    `groups` have their samples in the order in which they are taken, and `starts` are the first
    features of the tables.
    """
    tables = [own for own in np.split(observed, starts[1:]) if len(own)]
    shares = np.array([own.mean(axis=0) for own in tables]).reshape(len(tables), -1)
    if np.ptp([shares[:, own].mean(axis=1) for own in groups], axis=0).max(initial=0) <= _UNEVEN:
        return
    size = min(map(len, groups))
    # Samples with the same gaps are matched, so that as little as possible is lost.
    matched = [own[:size][np.lexsort(shares[:, own[:size]])] for own in groups]
    common = np.all([observed[:, own] for own in matched], axis=0)
    for own, group in zip(matched, groups, strict=True):
        observed[:, own] = common
        observed[:, group[size:]] &= common[
            :, np.arange(len(group) - size) * size // max(len(group) - size, 1)
        ]


_SCALE = 2**12  # Scores beyond 8 standard deviations are cut there.


class Relabeller(NamedTuple):
    """Permutes group labels within strata. A *unit* is a subject's samples in one group."""

    places: np.ndarray  # The samples of all groups, in the order in which they are taken.
    units: np.ndarray  # Each sample's unit, in that order.
    sides: np.ndarray  # Each unit's group.
    strata: np.ndarray  # Each unit's stratum, which is negative if that is one subject.
    seed: int
    contrasts: Contrasts | None = None  # If so, `places` stand for those.

    @staticmethod
    def of(
        sides: np.ndarray, subjects: np.ndarray, labels: np.ndarray, ranks: np.ndarray, seed: int
    ) -> "Relabeller":
        """By sample: its group, its subject or else a number, its other labels, and its id's rank.

        A subject in several groups is a stratum. Others go by their labels, if groups share those.
        """
        generator = np.random.default_rng(seed)
        turns = generator.permutation(subjects.max() + 1), generator.random(ranks.max() + 1)
        places = np.lexsort((turns[1][ranks], turns[0][subjects]))
        sides, subjects, labels = sides[places], subjects[places], labels[places]
        _, first, units = np.unique([subjects, sides], True, True, axis=1)

        def is_shared(numbers: np.ndarray) -> np.ndarray:
            return pd.Series(sides).groupby(numbers).transform("nunique").to_numpy() > 1

        strata = np.where(is_shared(subjects), -1 - subjects, is_shared(labels) * (1 + labels))
        return Relabeller(places, units.ravel(), sides[first], strata[first], seed)

    def digested(self) -> list[np.ndarray]:
        return [self.places, self.units, self.sides, self.strata, *(self.contrasts or ())]

    def log_n_permutations(self) -> float:
        """Counting only those that differ in more than the names of the groups."""
        counts = pd.crosstab(self.strata, self.sides).to_numpy()
        ways = gammaln(counts.sum(axis=1) + 1).sum() - gammaln(counts + 1).sum()
        return float(ways) - math.lgamma(counts.shape[1] + 1)

    def permute(self, number: int) -> list[np.ndarray]:
        """Each group's samples, cut to one size. Permutation 0 keeps the study's own labels."""
        sides, draws = self.sides.copy(), np.random.default_rng([self.seed, number]).random
        if number:
            shuffled = np.lexsort((draws(len(sides)), self.strata))
            sides[np.argsort(self.strata, kind="stable")] = self.sides[shuffled]
        given = sides[self.units]
        return [self.places[given == side][: np.bincount(given).min()] for side in np.unique(sides)]


class PooledScores(NamedTuple):
    """The features that vary in every group, scaled to a variance of 1 within each group."""

    features: np.ndarray
    values: np.ndarray
    observed: np.ndarray
    spent: np.ndarray  # By sample: its share of the degrees of freedom that adjusting took.

    @staticmethod
    def of(
        panel: PanelScores, order: np.ndarray, relabeller: Relabeller, starts: tuple[int, ...]
    ) -> "PooledScores":
        """`order` lists the features as they are to come, and `starts` where their tables then do.

        A feature that is rarer on one side, or read less deeply, is noisier there and has weaker
        links. So it is given as much noise on the other sides.
        """
        features = order[panel.is_varied[:, order].all(axis=0)]
        reliabilities = np.array([side.reliability[features] for side in panel.sides])
        contrasts = relabeller.contrasts
        places = contrasts.order if contrasts else relabeller.places
        noise = np.empty((len(features), len(places)))
        noise[:, places] = np.random.default_rng([relabeller.seed, 0, 2]).normal(size=noise.shape)
        values, observed, spent, start = [], [], [], 0
        for side, kept in zip(panel.sides, reliabilities.min(axis=0) / reliabilities, strict=True):
            scores, seen = side.scores[features].astype(float), side.observed[features]
            own, start = noise[:, start : start + seen.shape[1]], start + seen.shape[1]
            own = centre_in_blocks(own * seen, seen, side.bounds)
            mixed = np.sqrt(kept)[:, None] * _standardise(scores, seen)
            mixed += np.sqrt(1 - kept)[:, None] * _standardise(own, seen)
            values.append(_standardise(mixed, seen))
            observed.append(seen)
            n_samples, n_strata = seen.shape[1], len(side.bounds) - 1
            share = (side.n_terms + n_strata - 1) / n_samples
            spent.append(
                np.full(n_samples, side.n_terms / (n_samples - n_strata) if contrasts else share)
            )
        pooled = PooledScores(features, np.hstack(values), np.hstack(observed), np.hstack(spent))
        given = relabeller.sides[relabeller.units]
        groups = [relabeller.places[given == side] for side in np.unique(given)]
        if contrasts:
            contrasts.apply(pooled.values, pooled.observed)
            for own in groups:
                pooled.values[:, own] = _standardise(pooled.values[:, own], pooled.observed[:, own])
        even_out_gaps(pooled.observed, groups, starts)
        np.multiply(pooled.values, pooled.observed, out=pooled.values)
        return pooled

    def of_samples(self, places: np.ndarray) -> Scores:
        one, observed = Blocks.single(len(places)), self.observed[:, places]
        centred = centre_in_blocks(self.values[:, places], observed, one.bounds)
        whole = np.rint(centred * _SCALE).clip(MISSING + 1, -MISSING - 1)
        values = np.where(observed, whole, MISSING).astype(np.int16)
        return Scores(values, one, self.spent[places].sum(), Use.TREND)


def _standardise(rows: np.ndarray, observed: np.ndarray) -> np.ndarray:
    variances = np.vecdot(rows, rows) / np.maximum(observed.sum(axis=1), 1)
    return rows / np.sqrt(np.maximum(variances, 1e-9))[:, None]


_ROUNDING = 1e-9


def compare_measures(values: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Each measure's p-value, and that corrected for the others. NaN where it is not defined.

    `values` are by permutation, group and measure, with the study's own labels first. The statistic
    is the variance between the groups. A permutation that leaves it undefined does not count.
    """
    spread = values.var(axis=1)
    is_tested = ~np.isnan(spread[0])
    n_as_large = np.count_nonzero(spread >= spread[0] * (1 - _ROUNDING) - _ROUNDING**2, axis=0)
    n_defined = np.count_nonzero(~np.isnan(spread), axis=0)
    p_values, p_adjusted = np.full((2, len(is_tested)), np.nan)
    p_values[is_tested] = n_as_large[is_tested] / n_defined[is_tested]
    p_adjusted[is_tested] = adjust_each(np.log10(p_values[is_tested]), method, int(is_tested.sum()))
    return p_values, np.maximum(p_adjusted.round(12), p_values)
