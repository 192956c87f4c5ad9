"""List the significant windows of some pairs of a finished run."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ...method.blocked.windows import list_windows_in_blocks
from ...method.blocks import block_of_places
from ...method.scan.fisher import Fisher
from ...method.scan.partition import Trees, split_features
from ...method.scan.rules import Rules
from ...method.scan.windows import NodeRanges, Points, Windows, describe_windows
from ...store.stored_run import StoredRun, sample_blocks, scan_rules, scanned_values
from ...threads import count_granted_threads, map_threads

_BATCH_VALUES = 2**25  # Of the features whose trees are kept at once, which take 4 bytes each.
_MANY_SAMPLES = 4000  # With fewer, listing is mostly Python's work, which threads cannot share.
_READ_VALUES = 2**21  # Splitting takes far more memory, so only so many are read at once.


def find_windows(run: StoredRun, pairs: pd.DataFrame) -> pd.DataFrame:
    """Return each pair's significant windows, strongest first, indexed by the pair's row."""
    if pairs.empty:  # Any pair gives the columns and their types.
        return _find_in_batch(run, np.array([[0, 1]]), 0)[:0]
    ends = pairs[["a", "b"]].to_numpy()
    batches = _cut_into_batches(ends, _BATCH_VALUES // _count_values(run))
    return pd.concat(_find_in_batch(run, ends[batch], batch.start) for batch in batches)


def _count_values(run: StoredRun) -> int:
    """Count what a feature takes: its samples, or else the nodes of its tree."""
    return max(run.summary["n_samples"], 16 << scan_rules(run).depth_a)


def _cut_into_batches(pairs: np.ndarray, most_features: int) -> Iterator[slice]:
    start = 0
    features: set[int] = set()
    for row, ends in enumerate(pairs.tolist()):
        if len(features) >= max(most_features, 2):
            yield slice(start, row)
            start = row
            features = set()
        features.update(ends)
    yield slice(start, len(pairs))


def _split(run: StoredRun, numbers: np.ndarray) -> list[np.ndarray]:
    """Return these features' leaves, the ranges of their nodes, and the arrays of their trees."""
    rules = scan_rules(run)
    values = scanned_values(run, numbers)
    split = split_features(values, rules.depth_a, rules, sample_blocks(run).bounds)
    ranges = NodeRanges.of_values(split.trees, split.leaves, values)
    return [split.leaves, ranges.lowest, ranges.highest, *split.trees[1:]]


def _find_in_batch(run: StoredRun, pairs: np.ndarray, first_row: int) -> pd.DataFrame:
    rules = scan_rules(run)
    alpha = run.summary["settings"]["correction"]["alpha"]
    highest_score = math.log(-math.log1p(-alpha) if rules.sidak else alpha)
    numbers, places = np.unique(pairs, return_inverse=True)
    places = places.reshape(-1, 2)
    n_threads = count_granted_threads()
    step = max(_READ_VALUES // _count_values(run), 1)
    batches = np.split(numbers, range(step, len(numbers), step))
    parts = map_threads(partial(_split, run), batches, n_threads)
    leaves, lowest, highest, *arrays = map(np.concatenate, zip(*parts, strict=True))
    trees = Trees(rules.depth_a, *arrays)
    blocks = block_of_places(sample_blocks(run).bounds)

    def list_significant(ends: np.ndarray) -> Windows:
        windows = _list_windows(leaves, trees, ends, blocks, rules)
        return windows.select(np.flatnonzero(windows.adjusted_score <= highest_score))

    found = map_threads(list_significant, places, n_threads if len(blocks) > _MANY_SAMPLES else 1)
    windows = Windows(*map(np.concatenate, zip(*found, strict=True)))
    rows = np.repeat(np.arange(len(found)), [len(some.score) for some in found])
    windows = windows.select(np.lexsort((windows.adjusted_score, rows)))
    axis_a, axis_b = (NodeRanges(trees, lowest, highest, features) for features in places[rows].T)
    return pd.DataFrame(describe_windows(windows, axis_a, axis_b, rules), index=first_row + rows)


def _list_windows(
    leaves: np.ndarray, trees: Trees, ends: np.ndarray, blocks: np.ndarray, rules: Rules
) -> Windows:
    a, b = (Trees(trees.depth, *(array[end : end + 1] for array in trees[1:])) for end in ends)
    # Only the listing for one block needs the points in the order of a's leaves.
    order = slice(None) if blocks[-1] else a.order[0]
    leaf_a, leaf_b = (leaves[end, order].astype(np.int64) for end in ends)
    points = Points(leaf_a, leaf_b, np.ones(len(blocks), np.int64), blocks)
    return list_windows_in_blocks(points, a, b, rules, Fisher.of_this_thread(rules))
