"""A finished run as a study in which given pairs can be tested, with its own design."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...method.scan.partition import Split, split_features
from ...method.trend.statistic import Vectors, as_fisher_z, count_uncommon, find_trends
from ...render.names import name_features
from ...store.stored_run import (
    StoredRun,
    feature_scores,
    feature_values,
    sample_blocks,
    scan_rules,
    scanned_values,
)
from ...store.values import has_stored_values
from ...summary import share_spent
from ...threads import map_threads
from .statistics import OneSidedTests, judge_windows, split_tails

_PANEL_VALUES, _BATCH_VALUES, _BATCH_PAIRS = 2**22, 2**18, 2**14


class Correlated(NamedTuple):
    n_samples: np.ndarray
    spearman: np.ndarray
    sided: OneSidedTests


class OtherStudy:
    def __init__(self, name: str, run: StoredRun) -> None:
        if not has_stored_values(
            run.store, has_scores=bool(run.summary.get("adjustment", {}).get("scores"))
        ):
            raise InputError(
                f"{run.path} lacks the values that its run tested, which are in "
                f"{run.store.name}. "
                "Copy the whole folder, or run its command again."
            )
        self.name, self.run = name, run

    @cached_property
    def features(self) -> pd.DataFrame:
        return name_features(self.run)

    def correlate(self, a: np.ndarray, b: np.ndarray) -> Correlated:
        """By the trend test of this run. A feature's number is -1 if the run lacks it."""
        found = np.full((3, len(a)), np.nan)
        for rows, numbers, ends in self._cut(a, b):
            found[:, rows] = self._find_trends(numbers, ends)
        n_samples, spearman, log10_p = np.where(np.isnan(found[2]), np.nan, found)
        effect = as_fisher_z(spearman, n_samples * (1 - share_spent(self.run.summary)))
        return Correlated(
            n_samples, spearman, OneSidedTests(*split_tails(log10_p, spearman), *effect)
        )

    def find_cuts(self, a: np.ndarray, b: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Where each pair's window starts, is halved and ends, as shares of the samples."""
        cuts, depth = np.empty((len(a), 6)), scan_rules(self.run).depth_a
        for rows, numbers, ends in self._cut(a, b):
            leaves = self._in_batches(lambda some: self._split(some, depth).leaves, numbers)
            leaves = np.sort(leaves, axis=1).astype(np.int64)
            keys = (leaves + (np.arange(len(leaves))[:, None] << depth + 2)).ravel()
            for side, (own, node) in enumerate(
                zip(ends, nodes[:, rows].astype(np.int64), strict=True)
            ):
                shift = depth - np.log2(node).astype(int) - 1
                firsts = [
                    node * 0 + 1,
                    *((2 * node + k) << shift for k in range(3)),
                    node * 0 + (2 << depth),
                ]
                places = np.searchsorted(keys, np.array(firsts) + (own << depth + 2))
                cuts[rows, 3 * side : 3 * side + 3] = (
                    (places[1:4] - places[0]) / (places[4] - places[0])
                ).T
        return cuts

    def judge_windows(self, a: np.ndarray, b: np.ndarray, cuts: np.ndarray) -> OneSidedTests:
        found, bounds = np.full((4, len(a)), np.nan), sample_blocks(self.run).bounds
        for rows, numbers, ends in self._cut(a, b):
            quantiles = self._in_batches(self._read_ranks, numbers) + 0.5
            found[:, rows] = judge_windows(quantiles, ends[0], ends[1], cuts[rows], bounds)
        return OneSidedTests(*found)

    def _find_trends(self, numbers: np.ndarray, ends: np.ndarray) -> np.ndarray:
        layout = feature_scores(self.run, np.arange(0))
        bounds = (layout.strata if layout else sample_blocks(self.run)).bounds
        spent = np.array(layout.n_terms if layout else 0)
        own = Vectors.of(self._in_batches(self._read_scores, numbers))

        def test(some: np.ndarray) -> np.ndarray:
            return np.array(find_trends(own, some[0], own, some[1], bounds, spent))

        starts = range(_BATCH_PAIRS, ends.shape[1], _BATCH_PAIRS)
        return np.hstack(map_threads(test, np.split(ends, starts, axis=1)))

    def _cut(self, a: np.ndarray, b: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Rows of pairs whose features fit in memory, those features, and each end's place."""
        known = np.flatnonzero((a >= 0) & (b >= 0) & (a != b))
        numbers, ends = np.unique([a[known], b[known]], return_inverse=True)
        panels = ends.reshape(2, -1) // max(_PANEL_VALUES // self.run.summary["n_samples"], 1)
        tiles = panels.min(axis=0) * len(numbers) + panels.max(axis=0)
        for rows in (known[tiles == tile] for tile in np.unique(tiles)):
            own, places = np.unique([a[rows], b[rows]], return_inverse=True)
            yield rows, own, places.reshape(2, -1)

    def _in_batches(
        self, read: Callable[[np.ndarray], np.ndarray], numbers: np.ndarray
    ) -> np.ndarray:
        """Ranking takes many times the memory of its result."""
        step = max(_BATCH_VALUES // self.run.summary["n_samples"], 1)
        return np.vstack(map_threads(read, np.split(numbers, range(step, len(numbers), step))))

    def _read_scores(self, numbers: np.ndarray) -> np.ndarray:
        """In block order. A feature that is too rare is 0 throughout."""
        if scores := feature_scores(self.run, numbers):
            return scores.strata.arrange(scores.with_nan())
        n_uncommon = count_uncommon(feature_values(self.run, numbers))
        return self._read_ranks(numbers) * (n_uncommon >= scan_rules(self.run).min_margin)[:, None]

    def _read_ranks(self, numbers: np.ndarray) -> np.ndarray:
        """Quantiles within blocks, less a half."""
        split = self._split(numbers, 1)
        return np.where(split.leaves > 0, split.scores(), np.nan)

    def _split(self, numbers: np.ndarray, depth: int) -> Split:
        bounds = sample_blocks(self.run).bounds
        return split_features(
            scanned_values(self.run, numbers), depth, scan_rules(self.run), bounds
        )
