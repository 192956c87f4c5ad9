"""Deal the samples out to the compared groups again, in the ways that the design allows."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from ..adjust.scores import MISSING, Scores, Use
from ..blocks import Blocks, centre_in_blocks
from .difference import PanelScores

_SCALE = 2**12  # Scores beyond 8 standard deviations are cut there.


class Dealer(NamedTuple):
    """A *hand* is the samples that stay together. Hands change sides within their *pool*."""

    places: np.ndarray  # Of the samples among those of all sides, in the order they are taken.
    hands: np.ndarray  # By sample, in that order.
    sides: np.ndarray  # By hand.
    pools: np.ndarray
    seed: int

    @staticmethod
    def of(
        sides: np.ndarray, units: np.ndarray, strata: np.ndarray, ranks: np.ndarray, seed: int
    ) -> "Dealer":
        """By sample: its side, its subject or else its own number, its other labels, its id's rank.

        A subject on several sides is a pool. The others go with their labels, if those cross sides.
        """
        generator = np.random.default_rng(seed)
        turns = generator.permutation(units.max() + 1)[units], generator.random(ranks.max() + 1)
        places = np.lexsort((turns[1][ranks], turns[0]))
        sides, units, strata = sides[places], units[places], strata[places]
        _, first, hands = np.unique([units, sides], True, True, axis=1)

        def cross_sides(labels: np.ndarray) -> np.ndarray:
            return pd.Series(sides).groupby(labels).transform("nunique").to_numpy() > 1

        pools = np.where(cross_sides(units), -1 - units, cross_sides(strata) * (1 + strata))
        return Dealer(places, hands.ravel(), sides[first], pools[first], seed)

    def log_n_deals(self) -> float:
        """Of those that differ in more than the names of the groups."""
        counts = pd.crosstab(self.pools, self.sides).to_numpy()
        ways = gammaln(counts.sum(axis=1) + 1).sum() - gammaln(counts + 1).sum()
        return float(ways) - math.lgamma(counts.shape[1] + 1)

    def deal(self, number: int) -> list[np.ndarray]:
        """Groups of one size. Deal 0 is the study's own."""
        sides, draws = self.sides.copy(), np.random.default_rng([self.seed, number]).random
        if number:
            shuffled = np.lexsort((draws(len(sides)), self.pools))
            sides[np.argsort(self.pools, kind="stable")] = self.sides[shuffled]
        dealt = sides[self.hands]
        return [self.places[dealt == side][: np.bincount(dealt).min()] for side in np.unique(sides)]


class PooledScores(NamedTuple):
    """The features that vary on every side, each scaled to a variance of 1 on each."""

    features: np.ndarray
    values: np.ndarray
    observed: np.ndarray
    spent: np.ndarray  # By sample: its share of the degrees of freedom that adjusting took.

    @staticmethod
    def of(panel: PanelScores, order: np.ndarray, dealer: Dealer) -> "PooledScores":
        """The features come in this order.

        A feature that is rarer on one side, or read less deeply, is noisier there and has weaker
        links. So it is given as much noise on the other sides.
        """
        features = order[panel.is_varied[:, order].all(axis=0)]
        reliabilities = np.array([side.reliability[features] for side in panel.sides])
        noise = np.empty((len(features), len(dealer.places)))
        noise[:, dealer.places] = np.random.default_rng([dealer.seed, 0, 2]).normal(
            size=noise.shape
        )
        values, observed, spent, start = [], [], [], 0
        for side, kept in zip(panel.sides, reliabilities.min(axis=0) / reliabilities, strict=True):
            scores, seen = side.scores[features].astype(float), side.observed[features]
            own, start = noise[:, start : start + seen.shape[1]], start + seen.shape[1]
            own = centre_in_blocks(own * seen, seen, side.bounds)
            mixed = np.sqrt(kept)[:, None] * _standardise(scores, seen)
            mixed += np.sqrt(1 - kept)[:, None] * _standardise(own, seen)
            values.append(_standardise(mixed, seen))
            observed.append(seen)
            n_spent = side.n_terms + len(side.bounds) - 2
            spent.append(np.full(seen.shape[1], n_spent / seen.shape[1]))
        return PooledScores(features, np.hstack(values), np.hstack(observed), np.hstack(spent))

    def of_samples(self, places: np.ndarray) -> Scores:
        one, observed = Blocks.single(len(places)), self.observed[:, places]
        centred = centre_in_blocks(self.values[:, places], observed, one.bounds)
        whole = np.rint(centred * _SCALE).clip(MISSING + 1, -MISSING - 1)
        values = np.where(observed, whole, MISSING).astype(np.int16)
        return Scores(values, one, self.spent[places].sum(), Use.TREND)


def _standardise(rows: np.ndarray, observed: np.ndarray) -> np.ndarray:
    variances = np.vecdot(rows, rows) / np.maximum(observed.sum(axis=1), 1)
    return rows / np.sqrt(np.maximum(variances, 1e-9))[:, None]
