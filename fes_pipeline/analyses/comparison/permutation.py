"""Make the groups comparable, and test their whole networks by permuting the labels.

"Tests of whole networks" in docs/method.md gives the steps.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from ...method.adjust.scores import MISSING, Scores, ScoreUse
from ...method.blocks import Blocks, block_of_places
from ...method.correction import adjust_each
from ...method.groups import ComparedGroups
from ...method.linear_algebra import centre_in_blocks
from .statistics import PanelScores

# Groups stay as they are if their shares of missing values, or of lost degrees of dof, differ
# by no more than this.
_UNEVEN = 0.02
_SCALE = 2**12  # Stored as 16-bit integers, scores then reach 8 standard deviations.
_ROUNDING = 1e-9  # Statistics this close count as equal.


class Contrasts(NamedTuple):
    """Helmert's contrasts, which turn a stratum of m samples into m - 1 independent values."""

    order: np.ndarray  # The samples of all groups, stratum by stratum, and in each by id.
    is_first: np.ndarray  # In that order. A stratum's first sample gets no contrast.

    @staticmethod
    def if_uneven(groups: ComparedGroups, ranks: np.ndarray) -> "Contrasts | None":
        """Return contrasts if centring costs one group more degrees of dof than another."""
        lost_dof = [(len(bounds) - 2) / bounds[-1] for bounds in groups.bounds]
        if np.ptp(lost_dof) <= _UNEVEN:
            return None
        sizes = np.concatenate(list(map(np.diff, groups.bounds)))
        strata = block_of_places(np.append(0, np.cumsum(sizes)))
        return Contrasts(np.lexsort((ranks, strata)), np.diff(strata, prepend=-1) > 0)

    @property
    def samples(self) -> np.ndarray:
        """Return the samples that stand for a contrast."""
        return np.sort(self.order[~self.is_first])

    def apply(self, values: np.ndarray, observed: np.ndarray) -> None:
        """Replace each value, in place, by its contrast with the mean of those before it."""
        sums, counts = np.zeros((2, len(values)))
        for sample, is_first in zip(self.order, self.is_first, strict=True):
            sums = sums * ~is_first
            counts = counts * ~is_first
            current = values[:, sample].copy()
            seen = observed[:, sample].copy()
            observed[:, sample] &= counts > 0
            scale = np.sqrt(counts / (counts + 1)) * observed[:, sample]
            values[:, sample] = (current - sums / np.maximum(counts, 1)) * scale
            sums = sums + current
            counts = counts + seen


def _equalise_missing(
    observed: np.ndarray, groups: list[np.ndarray], starts: tuple[int, ...]
) -> None:
    """Hide values, in place, so that no group lacks more of a table than the others.

    `groups` have their samples in the order in which they are taken, and `starts` are the first
    features of the tables.
    """
    tables = [table for table in np.split(observed, starts[1:]) if len(table)]
    shares = np.array([table.mean(axis=0) for table in tables]).reshape(len(tables), -1)
    by_group = [shares[:, samples].mean(axis=1) for samples in groups]
    if np.ptp(by_group, axis=0).max(initial=0) <= _UNEVEN:
        return
    size = min(map(len, groups))
    # Samples that lack the same values are matched, so that as little as possible is lost.
    matched = [samples[:size][np.lexsort(shares[:, samples[:size]])] for samples in groups]
    common = np.all([observed[:, samples] for samples in matched], axis=0)
    for matched_samples, samples in zip(matched, groups, strict=True):
        observed[:, matched_samples] = common
        n_extra = len(samples) - size
        observed[:, samples[size:]] &= common[:, np.arange(n_extra) * size // max(n_extra, 1)]


class Relabeller(NamedTuple):
    """A source of permutations of the group labels, within strata.

    A *unit* is a subject's samples in one group. They keep one label between them.
    """

    places: np.ndarray  # The samples of all groups, in the order in which they are taken.
    units: np.ndarray  # Each sample's unit, in that order.
    unit_groups: np.ndarray  # Each unit's group.
    strata: np.ndarray  # Each unit's stratum, which is negative if that is one subject.
    seed: int
    contrasts: Contrasts | None = None  # If given, `places` stand for these.

    @staticmethod
    def of(
        groups: np.ndarray, subjects: np.ndarray, labels: np.ndarray, ranks: np.ndarray, seed: int
    ) -> "Relabeller":
        """Work out the units and strata of a study.

        The arrays give each sample's group, its subject (or a number of its own), its other labels,
        and the rank of its id. A subject in several groups is a stratum. Other units are stratified
        by their labels, where groups share those.
        """
        generator = np.random.default_rng(seed)
        random_keys = generator.permutation(subjects.max() + 1), generator.random(ranks.max() + 1)
        places = np.lexsort((random_keys[1][ranks], random_keys[0][subjects]))
        groups = groups[places]
        subjects = subjects[places]
        labels = labels[places]
        _, first, units = np.unique(
            [subjects, groups], return_index=True, return_inverse=True, axis=1
        )

        def is_shared(numbers: np.ndarray) -> np.ndarray:
            return pd.Series(groups).groupby(numbers).transform("nunique").to_numpy() > 1

        strata = np.where(is_shared(subjects), -1 - subjects, is_shared(labels) * (1 + labels))
        return Relabeller(places, units.ravel(), groups[first], strata[first], seed)

    def digested(self) -> list[np.ndarray]:
        """List the arrays that decide the permutations, to be hashed."""
        return [self.places, self.units, self.unit_groups, self.strata, *(self.contrasts or ())]

    def log_n_permutations(self) -> float:
        """Return the log number of permutations that differ in more than the groups' names."""
        counts = pd.crosstab(self.strata, self.unit_groups).to_numpy()
        ways = gammaln(counts.sum(axis=1) + 1).sum() - gammaln(counts + 1).sum()
        return float(ways) - math.lgamma(counts.shape[1] + 1)

    def permute(self, number: int) -> list[np.ndarray]:
        """Return each group's samples, cut to one size. Permutation 0 keeps the study's labels."""
        groups = self.unit_groups.copy()
        if number:
            random_keys = np.random.default_rng([self.seed, number]).random(len(groups))
            shuffled = np.lexsort((random_keys, self.strata))
            groups[np.argsort(self.strata, kind="stable")] = self.unit_groups[shuffled]
        given = groups[self.units]
        size = np.bincount(given).min()
        return [self.places[given == group][:size] for group in np.unique(groups)]


class PooledScores(NamedTuple):
    """The features that vary in every group, scaled to a variance of 1 within each group."""

    features: np.ndarray
    values: np.ndarray
    observed: np.ndarray
    lost_dof: np.ndarray  # By sample: its share of the degrees of dof that adjusting took.

    @staticmethod
    def of(
        panel: PanelScores, order: np.ndarray, relabeller: Relabeller, starts: tuple[int, ...]
    ) -> "PooledScores":
        """Pool the groups' scores, with equal noise and equal missing values in every group.

        `order` lists the features as they are to come, and `starts` where their tables then begin.
        A feature that is rarer in one group, or read less deeply, is noisier there and has weaker
        links. So it is given as much noise in the other groups.
        """
        features = order[panel.is_varied[:, order].all(axis=0)]
        reliabilities = np.array([group.reliability[features] for group in panel.groups])
        contrasts = relabeller.contrasts
        places = contrasts.order if contrasts else relabeller.places
        noise = np.empty((len(features), len(places)))
        noise[:, places] = np.random.default_rng([relabeller.seed, 0, 2]).normal(size=noise.shape)
        values = []
        observed = []
        lost_dof = []
        start = 0
        for group, signal_share in zip(
            panel.groups, reliabilities.min(axis=0) / reliabilities, strict=True
        ):
            scores = group.scores[features].astype(float)
            seen = group.observed[features]
            group_noise = noise[:, start : start + seen.shape[1]]
            start += seen.shape[1]
            group_noise = centre_in_blocks(group_noise * seen, seen, group.bounds)
            mixed = np.sqrt(signal_share)[:, None] * _standardise(scores, seen)
            mixed += np.sqrt(1 - signal_share)[:, None] * _standardise(group_noise, seen)
            values.append(_standardise(mixed, seen))
            observed.append(seen)
            n_samples = seen.shape[1]
            n_strata = len(group.bounds) - 1
            share = (group.n_terms + n_strata - 1) / n_samples
            lost_dof.append(
                np.full(n_samples, group.n_terms / (n_samples - n_strata) if contrasts else share)
            )
        pooled = PooledScores(features, np.hstack(values), np.hstack(observed), np.hstack(lost_dof))
        given = relabeller.unit_groups[relabeller.units]
        groups = [relabeller.places[given == group] for group in np.unique(given)]
        if contrasts:
            contrasts.apply(pooled.values, pooled.observed)
            for samples in groups:
                pooled.values[:, samples] = _standardise(
                    pooled.values[:, samples], pooled.observed[:, samples]
                )
        _equalise_missing(pooled.observed, groups, starts)
        np.multiply(pooled.values, pooled.observed, out=pooled.values)
        return pooled

    def of_samples(self, places: np.ndarray) -> Scores:
        """Return the scores of these samples, centred as one group."""
        one = Blocks.single(len(places))
        observed = self.observed[:, places]
        centred = centre_in_blocks(self.values[:, places], observed, one.bounds)
        whole = np.rint(centred * _SCALE).clip(MISSING + 1, -MISSING - 1)
        values = np.where(observed, whole, MISSING).astype(np.int16)
        return Scores(values, one, self.lost_dof[places].sum(), ScoreUse.TREND)


def _standardise(rows: np.ndarray, observed: np.ndarray) -> np.ndarray:
    variances = np.vecdot(rows, rows) / np.maximum(observed.sum(axis=1), 1)
    return rows / np.sqrt(np.maximum(variances, 1e-9))[:, None]


def _mark_as_large(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tell by permutation and measure whether the statistic is defined, and at least the study's.

    The statistic is the variance between the groups.
    """
    spread = values.var(axis=1)
    is_as_large = spread >= spread[0] * (1 - _ROUNDING) - _ROUNDING**2
    return ~np.isnan(spread + spread[0]), is_as_large


def count_needed(values: np.ndarray, enough: int) -> int | None:
    """Count the permutations after which every measure has been reached `enough` times.

    Return None if these are too few for that. `values` are as for `compare_measures`.
    """
    is_defined, is_as_large = _mark_as_large(values)
    is_settled = (np.cumsum(is_as_large, axis=0) > enough) | ~is_defined[0]
    all_settled = is_settled.all(axis=1)
    return max(int(all_settled.argmax()), 1) if all_settled.any() else None


def compare_measures(
    values: np.ndarray, method: str, enough: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each measure's p-value and adjusted p-value, or NaN where it is not defined.

    `values` are by permutation, group and measure, with the study's own labels first. A permutation
    that leaves the statistic undefined does not count. A measure that is reached `enough` times has
    Besag and Clifford's p-value, which is that number over the permutations that it took.
    """
    is_defined, is_as_large = _mark_as_large(values)
    n_as_large = np.cumsum(is_as_large, axis=0)
    n_defined = np.cumsum(is_defined, axis=0)
    p_values, p_adjusted = np.full((2, values.shape[2]), np.nan)
    for measure in np.flatnonzero(is_defined[0]):
        p_values[measure] = n_as_large[-1, measure] / n_defined[-1, measure]
        if enough and n_as_large[-1, measure] > enough:
            last = np.argmax(n_as_large[:, measure] > enough)
            p_values[measure] = enough / (n_defined[last, measure] - 1)
    is_tested = is_defined[0]
    p_adjusted[is_tested] = adjust_each(np.log10(p_values[is_tested]), method, int(is_tested.sum()))
    return p_values, np.maximum(p_adjusted.round(12), p_values)
