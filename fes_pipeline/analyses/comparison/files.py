"""The pairs that differ between groups, with their names."""

import numpy as np
import pandas as pd

from ...store.run_features import read_differences, side_scores
from ...store.stored_run import StoredRun
from .statistics import compare_pairs, spearman_columns


def list_differences(run: StoredRun, features: pd.DataFrame) -> pd.DataFrame:
    """The rows of differences.tsv."""
    found = read_differences(run)
    labels = {
        f"{title}_{side}": features[column].array.take(found[side].to_numpy())
        for title, column in (("feature", "feature"), ("name", "display_name"))
        for side in "ab"
    }
    sided = spearman_columns(len(run.summary["comparison"]["groups"]))
    numbers = found.assign(p_value=10.0**found.log10_p)[
        [*sided, "p_value", "p_adjusted", "significant", "log10_p", "is_edge"]
    ]
    return pd.concat([pd.DataFrame(labels), numbers], axis=1)


def correlate_on_sides(run: StoredRun, pairs: pd.DataFrame) -> np.ndarray:
    """By side and pair, even where they were not tested."""
    numbers, ends = np.unique(pairs[["a", "b"]].to_numpy(), return_inverse=True)
    scores = side_scores(run, numbers)
    a, b = ends.reshape(-1, 2).T
    return compare_pairs(scores, a, scores, b)[:-1]
