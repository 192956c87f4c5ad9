"""Choose the features to screen, and record why others are not."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..errors import InputError
from ..method.blocks import Blocks
from ..method.scan.partition import find_testable
from ..method.scan.rules import Rules
from ..method.trend.statistic import count_uncommon
from ..settings.schema import PrepareSettings
from ..tables.table import (
    Table,
    count_missing,
    count_present,
    find_absent,
    observed_sums,
    take_features,
)
from .samples import Selection

MOST_FEATURES = 100_000
MOST_VALUES = 2_000_000_000


def choose_top_features(values: csr_array, most: int | None, reason: np.ndarray) -> None:
    if most is not None:
        by_total = np.argsort(-observed_sums(values, axis=1), kind="stable")
        why = f"not among the {most} with the largest totals (prepare.top_features)"
        reason[by_total[most:]] = why


def drop_sparse_samples(
    selection: Selection, values: csr_array, settings: PrepareSettings, reason: np.ndarray
) -> None:
    if settings.max_zeros_per_sample is not None:
        chosen = values[np.flatnonzero(reason == "")]
        n_zeros = chosen.shape[0] - np.bincount(chosen.indices, minlength=chosen.shape[1])
        selection.lose(
            0,
            n_zeros > settings.max_zeros_per_sample,
            f"more than {settings.max_zeros_per_sample} zeros (prepare.max_zeros_per_sample)",
        )


def drop_rare_features(table: Table, least: int | float, reason: np.ndarray) -> None:
    present = count_present(table.values)
    if isinstance(least, float):
        n_samples = max(np.count_nonzero(~find_absent(table.values)), 1)
        is_rare, limit = present / n_samples < least, f"{100 * least:g}% of the"
    else:
        is_rare, limit = present < least, str(least)
    reason[is_rare & (reason == "")] = (
        f"non-zero in fewer than {limit} samples (prepare.min_prevalence)"
    )


def set_aside_untestable(
    tables: list[Table], rules: Rules, blocks: Blocks, reasons: list[np.ndarray]
) -> None:
    why = f"present in fewer than {rules.min_margin} samples, or nearly constant (scan.min_margin)"
    # Zeros stay in one half, so the other needs that many non-zero samples.
    for table, reason in zip(tables, reasons, strict=True):
        reason[(count_present(table.values) < rules.min_margin) & (reason == "")] = why
    n_samples = len(tables[0].samples)
    _require_within_limits(sum(int((reason == "").sum()) for reason in reasons), n_samples)
    step = max(1, 2**19 // max(n_samples, 2 << rules.depth_a))
    for table, reason in zip(tables, reasons, strict=True):
        left = np.flatnonzero(reason == "")
        for rows in (left[start : start + step] for start in range(0, len(left), step)):
            values = table.values[rows].toarray()
            if rules.trend:
                is_doubtful = count_uncommon(values) < rules.min_margin
                rows, values = rows[is_doubtful], values[is_doubtful]
            reason[rows[~find_testable(blocks.arrange(values), rules, blocks.bounds)]] = why


def _require_within_limits(n_features: int, n_samples: int) -> None:
    if n_features > MOST_FEATURES or n_features * n_samples > MOST_VALUES:
        raise InputError(
            f"{n_features:,} features x {n_samples:,} samples are left to screen. The limits are "
            f"{MOST_FEATURES:,} features and {MOST_VALUES:,} values. Set prepare.top_features or "
            "raise prepare.min_prevalence."
        )


def describe_features(number: int, table: Table, reason: np.ndarray) -> pd.DataFrame:
    n_missing, n_present = count_missing(table.values), count_present(table.values)
    n_observed = np.maximum(len(table.samples) - n_missing, 1)
    scale = 2.0**-32 if np.any(np.abs(table.values.data) > 1e290) else 1.0  # Lest sums overflow.
    return pd.DataFrame(
        {
            "feature": table.features,
            "table": number,
            "taxonomy": pd.array(table.taxonomy, dtype="string"),
            "n_present": n_present,
            "n_missing": n_missing,
            "prevalence": n_present / n_observed,
            "mean_abundance": observed_sums(table.values * scale, axis=1) / n_observed / scale,
            "screened": reason == "",
            "reason": pd.Series([why or None for why in reason], dtype=object),
        }
    )


def describe_excluded(
    features: pd.DataFrame, tables: list[Table], reasons: list[np.ndarray], numbers: list[int]
) -> pd.DataFrame:
    """With the features that were left out by their lineage, last in the table of their file."""
    rows = [
        describe_features(number, take_features(table, np.flatnonzero(why)), why[why != ""])
        for number, table, why in zip(numbers, tables, reasons, strict=True)
        if why.any()
    ]
    if not rows:
        return features
    return pd.concat([features, *rows]).sort_values("table", kind="stable", ignore_index=True)
