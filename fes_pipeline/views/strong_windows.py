"""The significant windows of the strongest pairs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..method.fisher import log10_p_of_scores
from ..method.partition import split_features
from ..method.windows import Axis, Points, describe_windows, list_windows
from ..results import Run
from .stored_pairs import (
    feature_values,
    is_significant,
    scan_rules,
    screened_features,
    strongest_pairs,
)

_BATCH_VALUES = 2**22


def significant_windows(run: Run, n_pairs: int) -> pd.DataFrame:
    """The content of windows.parquet."""
    pairs = strongest_pairs(run, n_pairs, is_significant)
    is_empty = pairs.empty
    if is_empty:  # Any pair gives the columns and their types.
        pairs = pd.DataFrame({"a": [0], "b": [1]})
    found = list(find_windows(run, pairs))
    counts, names = (
        [len(windows["p_value"]) for windows in found],
        screened_features(run).feature.array,
    )
    table = pd.DataFrame(
        {f"feature_{side}": names.take(np.repeat(pairs[side].to_numpy(), counts)) for side in "ab"}
        | {name: np.concatenate([windows[name] for windows in found]) for name in found[0]}
    )
    return table[:0] if is_empty else table


def find_windows(run: Run, pairs: pd.DataFrame) -> Iterator[dict[str, np.ndarray]]:
    """For each pair, the columns of its windows with an adjusted p up to alpha, strongest first."""
    rules, alpha = scan_rules(run), run.summary["settings"]["correction"]["alpha"]
    step = max(1, _BATCH_VALUES // max(2 * run.summary["n_samples"], 8 << rules.depth_a))
    for start in range(0, len(pairs), step):
        both = pairs[["a", "b"]].to_numpy()[start : start + step]
        numbers, places = np.unique(both, return_inverse=True)
        values = feature_values(run, numbers)
        split = split_features(values, rules.depth_a, rules)
        values = np.take_along_axis(values, split.trees.order, axis=1)
        for i, j in places.reshape(-1, 2):
            a, b = split.rows(i, i + 1), split.rows(j, j + 1)
            windows = list_windows(Points.of_samples(a, b), a.trees, b.trees, rules)
            order = np.argsort(windows.adjusted_score, kind="stable")
            p_adjusted = 10.0 ** log10_p_of_scores(windows.adjusted_score[order], rules.sidak)
            chosen = windows.select(order[p_adjusted <= alpha])
            yield describe_windows(
                chosen, Axis(a.trees, values[i]), Axis(b.trees, values[j]), rules
            )
