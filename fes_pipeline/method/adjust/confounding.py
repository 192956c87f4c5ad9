"""Signs that something unadjusted makes edges: a common factor, a column or the samples' order."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtr, ndtri

from ..blocks import Blocks
from ..linear_algebra import Regression, centre_in_strata, varying_unit_rows
from .design import renumber

# A common factor is reported only if the sum of all correlations is this many standard errors.
_LEAST_AGREEMENT_Z = 4.0
# Loadings are capped at this quantile, so that one module does not pass for a common factor.
_LOADING_CAP_QUANTILE = 0.75
_QUANTILES = (np.arange(40) + 0.5) / 40  # These stand for the distribution of the loadings.
_THRESHOLDS = np.arange(1.96, 8, 0.05)  # The z-scores that are tried as the cutoff of an edge.
_FALSE_DISCOVERY_RATE = 0.05
# A feature follows a column if the p-value is at most this and so much variance is explained.
FOLLOWING_P_VALUE = 1e-3
LEAST_EXPLAINED = 0.02
_FEWEST_FOLLOWERS = 3
# Labels that hardly repeat say nothing: two zeros that meet would look like proof. So this number
# and this share of the samples must have a label that repeats.
_FEWEST_REPEATED = 10
_LEAST_REPEATED = 0.2
# Neighbouring samples are alike from this correlation on, if it is so many standard errors.
_LEAST_NEIGHBOUR_CORRELATION = 0.1
_LEAST_NEIGHBOUR_Z = 5.0


class CommonFactor(NamedTuple):
    """One factor that all features follow, and the false edges that it would cause."""

    correlation: float  # Of the median feature with it.
    edges: float  # How many edges it alone is expected to make.


def unit_ranks(values: np.ndarray, blocks: Blocks) -> np.ndarray:
    """Rank each row within blocks, centre it and scale it to length 1. Drop constant rows."""
    numbers = blocks.numbers()
    frame = pd.DataFrame(values.T)
    ranks = frame.rank() if len(blocks.sizes) == 1 else frame.groupby(numbers).rank()
    sizes = frame.groupby(numbers).count().to_numpy()[numbers]
    scores = np.nan_to_num(ranks.to_numpy() / (sizes + 1) - 0.5).T
    return varying_unit_rows(scores)


def find_common_factor(
    scores: np.ndarray, partners: np.ndarray | None, dof: int, n_pairs: int, efficiency: float
) -> CommonFactor:
    """Fit one factor to the rows of `scores`, and predict its edges among `n_pairs` pairs.

    The pairs are between `scores` and `partners`, or within `scores` if that is None. Two features
    with loadings a and b have the correlation a b. `efficiency` is the ratio of the test's z-score
    to that of a plain correlation.
    """
    n_features = len(scores)
    total = scores.sum(axis=0)
    agreement = total @ total - n_features  # The sum of all correlations: (sum of loadings)^2.
    if agreement <= _LEAST_AGREEMENT_Z * math.sqrt(2 * n_features**2 / dof):
        return CommonFactor(0.0, 0.0)
    noise = (1 + n_features / agreement) / dof
    loadings = _denoise((scores @ total - 1) / math.sqrt(agreement), noise)
    partner_loadings = (
        loadings if partners is None else _denoise(partners @ total / math.sqrt(agreement), noise)
    )
    expected_z = efficiency * math.sqrt(dof) * np.outer(loadings, partner_loadings).reshape(-1, 1)
    power = (ndtr(expected_z - _THRESHOLDS) + ndtr(-expected_z - _THRESHOLDS)).mean(axis=0)
    power_at_valid_cutoffs = power[power * _FALSE_DISCOVERY_RATE >= 2 * ndtr(-_THRESHOLDS)]
    return CommonFactor(
        float(np.median(loadings)), float(power_at_valid_cutoffs.max(initial=0) * n_pairs)
    )


def _denoise(loadings: np.ndarray, noise: float) -> np.ndarray:
    """Return quantiles of the absolute loadings, after removing the spread that noise adds."""
    if not len(loadings):
        return np.zeros(1)
    shrinkage = math.sqrt(max(1 - noise / max(loadings.var(), noise), 0))
    sizes = np.abs(loadings.mean() + shrinkage * (loadings - loadings.mean()))
    return np.quantile(sizes, np.minimum(_QUANTILES, _LOADING_CAP_QUANTILE))


class Following(NamedTuple):
    """How much of a table follows one column. The defaults mean that nothing does."""

    share: float = 0.0  # The share of the features that follow it.
    # The mean share of a feature's variance that it explains, beyond chance.
    explained: float = 0.0
    n_terms: float = 0.0  # The degrees of freedom that it uses.


class Probe(NamedTuple):
    """A sample of features to test columns against: scores centred in blocks and of length 1."""

    scores: np.ndarray
    blocks: np.ndarray  # The number of each sample's block.

    @staticmethod
    def of(rows: np.ndarray, blocks: np.ndarray) -> "Probe":
        """Centre and scale the rows, and drop the constant ones."""
        blocks = renumber(blocks)
        return Probe(varying_unit_rows(_centre(rows, blocks)), blocks)

    @property
    def dof(self) -> int:
        return len(self.blocks) - int(self.blocks.max()) - 1

    def follows_labels(self, labels: np.ndarray) -> Following:
        """Test the features against a grouping. `labels` count from 0, and -1 is missing."""
        is_repeated = (labels >= 0) & (np.bincount(labels + 1)[labels + 1] > 1)
        if is_repeated.sum() < max(_FEWEST_REPEATED, _LEAST_REPEATED * np.sum(labels >= 0)):
            return Following()
        probe = self._among(is_repeated)
        labels = renumber(labels[is_repeated])
        explained = 1 - (_centre(probe.scores, labels) ** 2).sum(axis=1)
        # Blocks that hold a label's samples leave it less to explain.
        (label, block), counts = np.unique([labels, probe.blocks], axis=1, return_counts=True)
        overlap = counts**2 / np.bincount(probe.blocks)[block] / np.bincount(labels)[label]
        return self._f_test(explained, labels.max() + 1 - overlap.sum(), probe.dof)

    def follows_terms(self, terms: np.ndarray, known: np.ndarray) -> Following:
        """Test the features against regression terms, given for the samples that are `known`."""
        probe = self._among(known)
        basis = probe._basis_of(terms)
        return self._f_test(((probe.scores @ basis.T) ** 2).sum(axis=1), len(basis), probe.dof)

    def follows_neighbours(self, earlier: np.ndarray, later: np.ndarray) -> Following:
        """Test whether the samples in `earlier` resemble their neighbours in `later`.

        In the result, `explained` is the mean correlation between neighbours.
        """
        if len(earlier) < _FEWEST_REPEATED or not len(self.scores):
            return Following()
        block = self.blocks[earlier]
        # Centring makes samples of one block correlate negatively, which is added back.
        centring_bias = (block == self.blocks[later]) / np.bincount(self.blocks)[block]
        products = self.dof * self.scores[:, earlier] * self.scores[:, later] + centring_bias
        by_pair = products.mean(axis=0)
        root = math.sqrt(len(earlier))
        if by_pair.mean() < max(
            _LEAST_NEIGHBOUR_CORRELATION, _LEAST_NEIGHBOUR_Z * max(by_pair.std(), 0.1) / root
        ):
            return Following()
        is_significant = products.mean(axis=1) * root > -ndtri(FOLLOWING_P_VALUE)
        return Following(float(is_significant.mean()), float(by_pair.mean()), 1)

    def without_labels(self, labels: np.ndarray) -> "Probe":
        """Return what is left of the scores once a grouping's means are removed."""
        cells = np.unique([self.blocks, labels], axis=1, return_inverse=True)[1].ravel()
        if 2 * (cells.max() + 1) > len(cells):  # Cells this small would leave little to test.
            cells = max(self.blocks, renumber(labels), key=np.max)
        return Probe.of(_centre(self.scores, renumber(labels)), cells)

    def without_terms(self, terms: np.ndarray, known: np.ndarray) -> "Probe":
        """Return what is left of the scores once these terms are regressed out."""
        basis = self._among(known)._basis_of(terms)
        rows = self.scores.copy()
        rows[:, known] -= rows[:, known] @ basis.T @ basis
        return Probe.of(rows, self.blocks)

    def _among(self, chosen: np.ndarray) -> "Probe":
        return self if chosen.all() else Probe.of(self.scores[:, chosen], self.blocks[chosen])

    def _basis_of(self, terms: np.ndarray) -> np.ndarray:
        """Return an orthonormal basis of the terms, centred within the blocks."""
        blocks = Blocks.of_numbers(self.blocks)
        basis = Regression.on(terms[:, blocks.order], blocks.bounds).basis
        return basis[:, np.argsort(blocks.order)]

    def _f_test(self, explained: np.ndarray, n_terms: float, dof: int) -> Following:
        """Test each feature's share of explained variance, and summarise those that pass."""
        if not (0.5 < n_terms < dof - 3 and len(explained)):
            return Following()
        residual_variance = np.maximum(1 - explained, 1e-12) / (dof - n_terms)
        is_significant = (
            fdtrc(n_terms, dof - n_terms, explained / n_terms / residual_variance)
            <= FOLLOWING_P_VALUE
        )
        beyond_chance = 1 - residual_variance * dof
        n_following = np.count_nonzero(is_significant & (beyond_chance >= LEAST_EXPLAINED))
        share = n_following / len(self.scores) if n_following >= _FEWEST_FOLLOWERS else 0.0
        return Following(share, float(np.mean(beyond_chance)), n_terms)


def _centre(rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Subtract the mean of each label from each row. Missing values become 0."""
    return centre_in_strata(np.nan_to_num(rows), ~np.isnan(rows), Blocks.of_numbers(labels))
