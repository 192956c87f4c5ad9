"""The significant windows of chosen pairs."""

import math

import numpy as np
import pandas as pd

from ...method.blocked.windows import list_windows_in_blocks
from ...method.scan.fisher import Fisher
from ...method.scan.partition import split_features
from ...method.scan.windows import NodeRanges, Points, Windows, describe_windows
from ...store.stored_run import (
    StoredRun,
    sample_blocks,
    scan_rules,
    scanned_values,
    screened_features,
)

_BATCH_VALUES = 2**22


def name_windows(run: StoredRun, windows: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """The content of windows.parquet."""
    names, both = screened_features(run).feature.array, pairs.iloc[windows.index]
    labels = {f"feature_{side}": names.take(both[side].to_numpy()) for side in "ab"}
    return pd.concat([pd.DataFrame(labels), windows.reset_index(drop=True)], axis=1)


def find_windows(run: StoredRun, pairs: pd.DataFrame) -> pd.DataFrame:
    """Each pair's windows with an adjusted p up to alpha, strongest first, indexed by its row."""
    if pairs.empty:  # Any pair gives the columns and their types.
        return _find_in_batch(run, np.array([[0, 1]]), 0)[:0]
    step = max(1, _BATCH_VALUES // max(2 * run.summary["n_samples"], 8 << scan_rules(run).depth_a))
    both = pairs[["a", "b"]].to_numpy()
    return pd.concat(
        _find_in_batch(run, both[at : at + step], at) for at in range(0, len(both), step)
    )


def _find_in_batch(run: StoredRun, pairs: np.ndarray, first_row: int) -> pd.DataFrame:
    rules, alpha = scan_rules(run), run.summary["settings"]["correction"]["alpha"]
    highest_score = math.log(-math.log1p(-alpha) if rules.sidak else alpha)
    numbers, places = np.unique(pairs, return_inverse=True)
    places = places.reshape(-1, 2)
    blocks = sample_blocks(run)
    values = scanned_values(run, numbers)
    split = split_features(values, rules.depth_a, rules, blocks.bounds)
    singles = [split.rows(row, row + 1) for row in range(len(numbers))]
    fisher, found = Fisher.of_this_thread(rules), []
    for a, b in ((singles[i], singles[j]) for i, j in places):
        windows = list_windows_in_blocks(Points.of_samples(a, b), a.trees, b.trees, rules, fisher)
        found.append(windows.select(np.flatnonzero(windows.adjusted_score <= highest_score)))

    windows = Windows(*map(np.concatenate, zip(*found, strict=True)))
    rows = np.repeat(np.arange(len(found)), [len(some.score) for some in found])
    windows = windows.select(np.lexsort((windows.adjusted_score, rows)))
    axis = NodeRanges.of_values(split.trees, split.leaves, values)
    axis_a, axis_b = (axis._replace(feature=features) for features in places[rows].T)
    return pd.DataFrame(describe_windows(windows, axis_a, axis_b, rules), index=first_row + rows)
