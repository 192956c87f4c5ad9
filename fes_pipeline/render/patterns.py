"""Name the shape of a dependence. The name describes the pair, and is no test."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

from ..store.pair_batches import has_column

PATTERNS = ("increasing", "decreasing", "non-monotone", "local")
INCREASING, DECREASING, NON_MONOTONE, LOCAL = range(len(PATTERNS))
# An edge also has a kind, which says how likely it is to be direct.
KINDS = ("likely direct", "shared cause", "uncertain")
LIKELY_DIRECT, SHARED_CAUSE, UNCERTAIN = range(len(KINDS))


def classify_rows(rows: pa.Table | pd.DataFrame, n_blocks: int) -> np.ndarray:
    return classify(lambda name: rows[name].to_numpy(), n_blocks, has_column(rows, "log10_p_trend"))


def classify(column: Callable[[str], np.ndarray], n_blocks: int, has_trend: bool) -> np.ndarray:
    """Return each pair's place in `PATTERNS`, by the rule that docs/outputs.md states.

    `column` reads a column of the pairs by its name.
    """
    spearman = column("spearman")
    spans_a = column("level_a") == 0  # The strongest window spans the whole range of feature a.
    spans_b = column("level_b") == 0
    is_median_split = spans_a & spans_b
    if has_trend:
        log10_p_trend = column("log10_p_trend")
        is_trend = ~np.isnan(log10_p_trend) & ~(column("log10_p_scan") < log10_p_trend)
        is_median_split &= ~is_trend
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            # The log likelihood ratio of a correlation is near the log of its p-value.
            log10_p_trend = (column("n_samples") - n_blocks - 1) / 2 * np.log10(1 - spearman**2)
        is_trend = log10_p_trend <= column("log10_p")
    direction = np.where(is_median_split, column("log_odds_ratio"), spearman)
    is_monotone = is_median_split | is_trend
    return np.select(
        [is_monotone & (direction >= 0), is_monotone, spans_a | spans_b],
        [INCREASING, DECREASING, NON_MONOTONE],
        LOCAL,
    )
