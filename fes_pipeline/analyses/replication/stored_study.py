"""Test given pairs in a finished run, with that run's own values and design."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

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

_PANEL_VALUES = 2**22  # Twice this many values are in memory at once.
_BATCH_VALUES = 2**18  # A thread ranks this many values at once.
_BATCH_PAIRS = 2**14  # A thread tests this many pairs at once.
_REMEDY = "Copy the whole folder again, or repeat its `fes run` with --overwrite."


class Correlations(NamedTuple):
    """The trend of each pair in one study. All values are NaN for an untested pair."""

    n_samples: np.ndarray
    spearman: np.ndarray
    tests: OneSidedTests


class StoredStudy:
    """A finished run, or one group of it. Its features are known by their numbers."""

    def __init__(self, name: str, run: StoredRun) -> None:
        has_scores = bool(run.summary.get("adjustment", {}).get("scores"))
        if not has_stored_values(run.store, has_scores=has_scores):
            raise InputError(
                f"{run.path} lacks the values that its run tested, which are in {run.store.name}. "
                f"{_REMEDY}"
            )
        self.name = name
        self.run = run
        with explaining_damage(run):
            self.features: pd.DataFrame = name_features(run)

    def is_group_beside(self, other: "StoredStudy") -> bool:
        """Tell whether both are compared groups of one run, which share its list of features."""
        return self.run.features is other.run.features

    @cached_property
    def is_testable(self) -> np.ndarray:
        """Whether each feature is common enough to test. A group lists its whole run's features."""
        min_margin = scan_rules(self.run).min_margin

        def judge(numbers: np.ndarray) -> np.ndarray:
            is_common = count_uncommon(feature_values(self.run, numbers)) >= min_margin
            return (is_common | np.nan_to_num(self._read_scores(numbers)).any(axis=1))[:, None]

        return self._in_batches(judge, np.arange(len(self.features)))[:, 0]

    def read_values(self, numbers: np.ndarray) -> np.ndarray:
        """Read the normalised values of these features, with the samples in the run's order."""
        with explaining_damage(self.run):
            return feature_values(self.run, numbers)

    def correlate(self, a: np.ndarray, b: np.ndarray) -> Correlations:
        """Test the trend of each pair of features. A number is negative if the run lacks one."""
        (trends,) = self.find_trends(a, b, np.zeros(self.run.summary["n_samples"], int))
        is_tested = ~np.isnan(trends[2])
        n_samples, spearman, log10_p = np.where(is_tested, trends, np.nan)
        effect = as_fisher_z(spearman, n_samples * (1 - share_spent(self.run.summary)))
        tests = OneSidedTests(*split_tails(log10_p, spearman), *effect)
        return Correlations(n_samples, spearman, tests)

    def find_trends(self, a: np.ndarray, b: np.ndarray, part_of_sample: np.ndarray) -> np.ndarray:
        """Return the fields of `Trends` by part of the samples, field and pair.

        Parts are numbered from 0, and no stratum may lie in two.
        """
        layout = feature_scores(self.run, np.arange(0))
        strata = layout.strata if layout else sample_blocks(self.run)
        part_of_stratum = part_of_sample[strata.order[strata.bounds[:-1]]]
        # The terms of the regression are shared out by the parts' degrees of freedom.
        dof = np.bincount(part_of_stratum, strata.sizes - 1)
        n_terms = (layout.n_terms if layout else 0) * dof / max(dof.sum(), 1)
        trends = np.full((len(dof), 3, len(a)), np.nan)
        for pairs, numbers, ends in self._tile_pairs(a, b):
            scores = self._in_batches(self._read_scores, numbers)
            for part in np.flatnonzero(dof):
                vectors = Vectors.of(scores[:, strata.arrange(part_of_sample) == part])
                bounds = np.append(0, np.cumsum(strata.sizes[part_of_stratum == part]))
                trends[part][:, pairs] = _find_trends(vectors, ends, bounds, n_terms[part])
        return trends

    def find_cuts(self, a: np.ndarray, b: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Return where each pair's window starts, is halved and ends, as shares of the samples.

        `nodes` has the window's node in the tree of a, and in that of b. The root is node 1.
        """
        cuts = np.empty((len(a), 6))
        depth = scan_rules(self.run).depth_a
        for pairs, numbers, ends in self._tile_pairs(a, b):
            leaves = self._in_batches(lambda batch: self._split(batch, depth).leaves, numbers)
            cuts[pairs, :3] = _locate_nodes(leaves, ends[0], nodes[0, pairs], depth)
            cuts[pairs, 3:] = _locate_nodes(leaves, ends[1], nodes[1, pairs], depth)
        return cuts

    def judge_windows(self, a: np.ndarray, b: np.ndarray, cuts: np.ndarray) -> OneSidedTests:
        """Test each pair in the one window that `cuts` gives for it."""
        tests = np.full((4, len(a)), np.nan)
        for pairs, numbers, ends in self._tile_pairs(a, b):
            quantiles = self._in_batches(self._read_ranks, numbers) + 0.5
            bounds = sample_blocks(self.run).bounds
            tests[:, pairs] = judge_windows(quantiles, ends[0], ends[1], cuts[pairs], bounds)
        return OneSidedTests(*tests)

    def _tile_pairs(self, a: np.ndarray, b: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Divide the pairs into tiles whose features fit in memory.

        Yield each tile's pairs, its features, and the position among those of each pair's ends.
        """
        known = np.flatnonzero((a >= 0) & (b >= 0) & (a != b))
        numbers, ends = np.unique([a[known], b[known]], return_inverse=True)
        panels = ends.reshape(2, -1) // max(_PANEL_VALUES // self.run.summary["n_samples"], 1)
        tiles = panels.min(axis=0) * len(numbers) + panels.max(axis=0)
        for tile in np.unique(tiles):
            pairs = known[tiles == tile]
            features, positions = np.unique([a[pairs], b[pairs]], return_inverse=True)
            yield pairs, features, positions.reshape(2, -1)

    def _in_batches(
        self, read: Callable[[np.ndarray], np.ndarray], numbers: np.ndarray
    ) -> np.ndarray:
        """Read a few features at a time, as ranking takes many times the memory of its result."""
        step = max(_BATCH_VALUES // self.run.summary["n_samples"], 1)
        with explaining_damage(self.run):
            return np.vstack(map_threads(read, np.split(numbers, range(step, len(numbers), step))))

    def _read_scores(self, numbers: np.ndarray) -> np.ndarray:
        """Read what the trend test takes, in block order. A feature that is too rare is all 0."""
        if scores := feature_scores(self.run, numbers):
            return scores.strata.arrange(scores.with_nan())
        n_uncommon = count_uncommon(feature_values(self.run, numbers))
        return self._read_ranks(numbers) * (n_uncommon >= scan_rules(self.run).min_margin)[:, None]

    def _read_ranks(self, numbers: np.ndarray) -> np.ndarray:
        """Read each value's quantile within its block, centred on 0."""
        split = self._split(numbers, 1)
        return np.where(split.leaves > 0, split.scores(), np.nan)

    def _split(self, numbers: np.ndarray, depth: int) -> Split:
        values = scanned_values(self.run, numbers)
        return split_features(values, depth, scan_rules(self.run), sample_blocks(self.run).bounds)


def _find_trends(
    vectors: Vectors, ends: np.ndarray, bounds: np.ndarray, n_terms: float
) -> np.ndarray:
    def test(batch: np.ndarray) -> np.ndarray:
        return np.array(
            find_trends(vectors, batch[0], vectors, batch[1], bounds, np.array(n_terms))
        )

    starts = range(_BATCH_PAIRS, ends.shape[1], _BATCH_PAIRS)
    return np.hstack(map_threads(test, np.split(ends, starts, axis=1)))


@contextmanager
def explaining_damage(run: StoredRun) -> Iterator[None]:
    """Turn a failure to read a run's files into an error that names the folder."""
    try:
        yield
    except PermissionError as error:
        raise InputError(
            f"You may not read all files in {run.path}. Ask its owner for access."
        ) from error
    except MemoryError:  # Arrow's own kind of it would be taken for damage below.
        raise
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"A file in {run.path} is missing or damaged. {_REMEDY}") from error


def _locate_nodes(
    leaves: np.ndarray, features: np.ndarray, nodes: np.ndarray, depth: int
) -> np.ndarray:
    """Return the share of samples below each node, below its upper half, and up to its end.

    `leaves` has the leaf of each feature and sample, or 0 for a missing value.
    """
    # With each feature's leaves moved to a range of their own, one search serves all features.
    spacing = 4 << depth
    sorted_leaves = np.sort(leaves, axis=1).astype(np.int64)
    keys = (sorted_leaves + spacing * np.arange(len(leaves))[:, None]).ravel()

    def count_below(leaf: np.ndarray | int) -> np.ndarray:
        return np.searchsorted(keys, leaf + spacing * features)

    nodes = nodes.astype(np.int64)
    levels_below = depth - np.log2(nodes).astype(int) - 1  # Below the node's two halves.
    first_leaves = [(2 * nodes + half) << levels_below for half in range(3)]
    start = count_below(1)
    n_observed = count_below(2 << depth) - start
    return np.transpose([(count_below(leaf) - start) / n_observed for leaf in first_leaves])
