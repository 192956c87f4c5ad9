"""A word for the shape of a dependence. It describes; it is no test."""

import numpy as np
import pandas as pd
import pyarrow as pa

PATTERNS = ("increasing", "decreasing", "non-monotone", "local")


def classify(rows: pa.Table | pd.DataFrame) -> np.ndarray:
    """For each pair, its place in PATTERNS. docs/outputs.md states the rule."""

    def column(name: str) -> np.ndarray:
        return rows[name].to_numpy()

    is_whole_a, is_whole_b = column("level_a") == 0, column("level_b") == 0
    spearman = column("spearman")
    with np.errstate(divide="ignore", invalid="ignore"):
        # The log likelihood ratio of a correlation: near the log of its p-value.
        log10_trend = (column("n_samples") - 2) / 2 * np.log10(1 - spearman**2)
    is_root = is_whole_a & is_whole_b
    direction = np.where(is_root, column("log_odds_ratio"), spearman)
    is_monotone = is_root | (log10_trend <= column("log10_p"))
    return np.select(
        [is_monotone & (direction >= 0), is_monotone, is_whole_a | is_whole_b], [0, 1, 2], 3
    )
