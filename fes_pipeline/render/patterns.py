"""A word for the shape of a dependence. It describes; it is no test."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

from ..store.pair_batches import has_column

PATTERNS = ("increasing", "decreasing", "non-monotone", "local")
INCREASING, DECREASING = 0, 1


def classify_rows(rows: pa.Table | pd.DataFrame, n_blocks: int) -> np.ndarray:
    return classify(lambda name: rows[name].to_numpy(), n_blocks, has_column(rows, "log10_p_trend"))


def classify(column: Callable[[str], np.ndarray], n_blocks: int, has_trend: bool) -> np.ndarray:
    """For each pair, its place in PATTERNS. docs/outputs.md states the rule."""
    is_whole_a, is_whole_b = column("level_a") == 0, column("level_b") == 0
    is_root, spearman = is_whole_a & is_whole_b, column("spearman")
    if has_trend:
        is_trend = ~(column("log10_p_scan") < column("log10_p_trend")) & ~np.isnan(
            column("log10_p_trend")
        )
        is_root &= ~is_trend
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            # The log likelihood ratio of a correlation: near the log of its p-value.
            log10_trend = (column("n_samples") - n_blocks - 1) / 2 * np.log10(1 - spearman**2)
        is_trend = log10_trend <= column("log10_p")
    direction, is_monotone = (
        np.where(is_root, column("log_odds_ratio"), spearman),
        is_root | is_trend,
    )
    return np.select(
        [is_monotone & (direction >= 0), is_monotone, is_whole_a | is_whole_b], [0, 1, 2], 3
    )
