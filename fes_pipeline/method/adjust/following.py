"""How much of a table follows a column of labels, a number, or the order of its samples."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtri

from ..blocks import Blocks, centre_in_blocks
from .design import Regression, renumber

_FOLLOWING = 1e-3  # A feature follows a column at this p-value,
_LEAST_EXPLAINED = 0.02  # if that explains so much of its variance.
# Labels that hardly repeat say nothing: two zeros that meet would look like proof.
_FEWEST_REPEATED, _LEAST_REPEATED = 10, 0.2
_LEAST_LIKENESS, _SURE = 0.1, 5.0  # Of neighbours, as a correlation and in standard errors.


class Following(NamedTuple):
    share: float = 0.0  # Of the features.
    explained: float = 0.0  # Their mean share of variance, beyond chance.
    n_terms: float = 0.0


class Probe(NamedTuple):
    """Some features' scores, centred in blocks and of length 1."""

    scores: np.ndarray
    blocks: np.ndarray  # Of each sample.

    @staticmethod
    def of(rows: np.ndarray, blocks: np.ndarray) -> "Probe":
        """Constant rows are left out."""
        blocks = renumber(blocks)
        rows = _centre(rows, blocks)
        lengths = np.linalg.norm(rows, axis=1)
        return Probe(rows[lengths > 1e-9] / lengths[lengths > 1e-9, None], blocks)

    @property
    def freedom(self) -> int:
        return len(self.blocks) - int(self.blocks.max()) - 1

    def follows_labels(self, labels: np.ndarray) -> Following:
        """`labels` count from 0, and -1 is missing."""
        is_repeated = (labels >= 0) & (np.bincount(labels + 1)[labels + 1] > 1)
        if is_repeated.sum() < max(_FEWEST_REPEATED, _LEAST_REPEATED * np.sum(labels >= 0)):
            return Following()
        own, labels = self._among(is_repeated), renumber(labels[is_repeated])
        explained = 1 - (_centre(own.scores, labels) ** 2).sum(axis=1)
        # Blocks that hold a label's samples leave it less to explain.
        (label, block), counts = np.unique([labels, own.blocks], axis=1, return_counts=True)
        taken = counts**2 / np.bincount(own.blocks)[block] / np.bincount(labels)[label]
        return self._judge(explained, labels.max() + 1 - taken.sum(), own.freedom)

    def follows_terms(self, terms: np.ndarray, known: np.ndarray) -> Following:
        """`terms` have a column for each sample that is `known`."""
        own = self._among(known)
        basis = own._span(terms)
        return self._judge(((own.scores @ basis.T) ** 2).sum(axis=1), len(basis), own.freedom)

    def follows_neighbours(self, earlier: np.ndarray, later: np.ndarray) -> Following:
        """`explained` is the mean correlation of such samples, if it is sure and matters."""
        if len(earlier) < _FEWEST_REPEATED or not len(self.scores):
            return Following()
        block = self.blocks[earlier]
        by_centring = (block == self.blocks[later]) / np.bincount(self.blocks)[block]
        products = self.freedom * self.scores[:, earlier] * self.scores[:, later] + by_centring
        by_pair, root = products.mean(axis=0), math.sqrt(len(earlier))
        if by_pair.mean() < max(_LEAST_LIKENESS, _SURE * max(by_pair.std(), 0.1) / root):
            return Following()
        is_sure = products.mean(axis=1) * root > -ndtri(_FOLLOWING)
        return Following(float(is_sure.mean()), float(by_pair.mean()), 1)

    def without_labels(self, labels: np.ndarray) -> "Probe":
        cells = np.unique([self.blocks, labels], axis=1, return_inverse=True)[1].ravel()
        if 2 * (cells.max() + 1) > len(cells):
            cells = max(self.blocks, renumber(labels), key=np.max)
        return Probe.of(_centre(self.scores, renumber(labels)), cells)

    def without_terms(self, terms: np.ndarray, known: np.ndarray) -> "Probe":
        basis, rows = self._among(known)._span(terms), self.scores.copy()
        rows[:, known] -= rows[:, known] @ basis.T @ basis
        return Probe.of(rows, self.blocks)

    def _among(self, chosen: np.ndarray) -> "Probe":
        return self if chosen.all() else Probe.of(self.scores[:, chosen], self.blocks[chosen])

    def _span(self, terms: np.ndarray) -> np.ndarray:
        blocks = Blocks.of_numbers(self.blocks)
        basis = Regression.on(terms[:, blocks.order], blocks.bounds).basis
        return basis[:, np.argsort(blocks.order)]

    def _judge(self, explained: np.ndarray, n_terms: float, freedom: int) -> Following:
        if not (0.5 < n_terms < freedom - 3 and len(explained)):
            return Following()
        left = np.maximum(1 - explained, 1e-12) / (freedom - n_terms)
        is_sure = fdtrc(n_terms, freedom - n_terms, explained / n_terms / left) <= _FOLLOWING
        n_following = np.count_nonzero(is_sure & (1 - left * freedom >= _LEAST_EXPLAINED))
        share = n_following / len(self.scores) * (n_following >= 3)
        return Following(share, float(np.mean(1 - left * freedom)), n_terms)


def _centre(rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Missing values become 0."""
    blocks = Blocks.of_numbers(labels)
    rows = rows[:, blocks.order]
    centred = centre_in_blocks(np.nan_to_num(rows), ~np.isnan(rows), blocks.bounds)
    return centred[:, np.argsort(blocks.order)]
