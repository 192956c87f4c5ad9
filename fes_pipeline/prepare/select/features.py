"""Choose the features to screen, and record why others are not."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import pandas as pd

from ...errors import InputError
from ...method.blocks import Blocks
from ...method.scan.partition import find_testable
from ...method.scan.rules import Rules
from ...method.trend.statistic import count_uncommon
from ...readers.more_tables import ABUNDANCES
from ...settings.schema import PrepareSettings
from ...summary import Dropped
from ...tables.table import (
    Table,
    count_missing,
    count_present,
    flag_empty_samples,
    observed_sums,
    take_features,
)
from .collapse import collapse_tables, list_taxa
from .joining import tell_apart
from .samples import Selection, explain_drops

# The reason for dropping untestable features ends in this. The methods text counts them by it.
UNTESTABLE_MARK = "(scan.min_margin)"
MOST_FEATURES = 100_000
MOST_VALUES = 2_000_000_000
_BATCH_VALUES = 2**19  # So many values are made dense at a time.


@dataclass(frozen=True)
class FeatureChoice:
    """Which features are screened, once summed by rank. Each list has an entry for each table."""

    reasons: list[np.ndarray]  # For each feature, why it is not screened, or "".
    taxa: list[list[str]]  # The taxa that the table was summed into, commonest first.
    is_filtered: list[bool]  # No filter applies to further tables of measurements.

    @property
    def kept(self) -> list[np.ndarray]:
        """The rows of each table that are still to be screened."""
        return [np.flatnonzero(reasons == "") for reasons in self.reasons]

    def without(self, is_unwanted: list[np.ndarray], reason: str) -> "FeatureChoice":
        """Set these features aside. One that was set aside before keeps its first reason."""
        reasons = [
            np.where(flags & (earlier == ""), np.array(reason, object), earlier)
            for flags, earlier in zip(is_unwanted, self.reasons, strict=True)
        ]
        return replace(self, reasons=reasons)

    def filtered(self, is_unwanted: list[np.ndarray], reason: str) -> "FeatureChoice":
        """Set these features aside, but only in the tables of abundances."""
        flags_by_table = zip(is_unwanted, self.is_filtered, strict=True)
        return self.without([flags & is_filtered for flags, is_filtered in flags_by_table], reason)


def choose_top_features(selection: Selection, settings: PrepareSettings) -> FeatureChoice:
    """Start with all features, or with those that have the largest totals before normalising."""
    rank = settings.collapse
    tables = collapse_tables(selection.tables, rank)
    if selection.parts:
        is_filtered = [part.kind == ABUNDANCES or part.source == 0 for part in selection.parts]
    else:
        is_filtered = [number == 0 for number in range(len(tables))]
    choice = FeatureChoice(
        reasons=[np.full(len(table.features), "", dtype=object) for table in tables],
        taxa=[list_taxa(table, rank) if rank else [] for table in tables],
        is_filtered=is_filtered,
    )
    if (most := settings.top_features) is None:
        return choice
    orders = (np.argsort(-observed_sums(table.values, axis=1), kind="stable") for table in tables)
    reason = f"not among the {most} with the largest totals (prepare.top_features)"
    return choice.filtered([np.argsort(order) >= most for order in orders], reason)


def drop_sparse_samples(
    selection: Selection, choice: FeatureChoice, settings: PrepareSettings
) -> Selection:
    """Drop the samples that have too many zeros among the first table's chosen features."""
    if (most := settings.max_zeros_per_sample) is None:
        return selection
    chosen = collapse_tables(selection.tables, settings.collapse)[0].values[choice.kept[0]]
    n_zeros = chosen.shape[0] - np.bincount(chosen.indices, minlength=chosen.shape[1])
    reason = f"more than {most} zeros"
    return selection.without_in_table(0, n_zeros > most, reason, "prepare.max_zeros_per_sample")


def drop_rare_features(
    choice: FeatureChoice, tables: list[Table], least: int | float
) -> FeatureChoice:
    """Apply prepare.min_prevalence, which is a share of the samples or a number of them."""
    if isinstance(least, float):
        is_rare = [_measure_prevalence(table) < least for table in tables]
        limit = f"{100 * least:g}% of the"
    else:
        is_rare = [count_present(table.values) < least for table in tables]
        limit = str(least)
    reason = f"non-zero in fewer than {limit} samples (prepare.min_prevalence)"
    return choice.filtered(is_rare, reason)


def _measure_prevalence(table: Table) -> np.ndarray:
    n_samples = np.count_nonzero(~flag_empty_samples(table.values))
    return count_present(table.values) / max(n_samples, 1)


def drop_untestable_features(
    choice: FeatureChoice, tables: list[Table], rules: Rules, blocks: Blocks
) -> FeatureChoice:
    """Set aside the features that neither a window nor the trend can test."""
    least = rules.min_margin
    reason = f"present in fewer than {least} samples, or nearly constant {UNTESTABLE_MARK}"
    # Zeros stay in one half, so the other needs that many non-zero samples.
    choice = choice.without([count_present(table.values) < least for table in tables], reason)
    _require_within_limits(sum(map(len, choice.kept)), len(tables[0].samples))
    is_untestable = [
        _flag_untestable(table, rows, rules, blocks)
        for table, rows in zip(tables, choice.kept, strict=True)
    ]
    return choice.without(is_untestable, reason)


def _flag_untestable(table: Table, rows: np.ndarray, rules: Rules, blocks: Blocks) -> np.ndarray:
    """Flag the table's untestable features, looking only at these rows."""
    is_untestable = np.zeros(len(table.features), bool)
    step = max(1, _BATCH_VALUES // max(len(table.samples), 2 << rules.depth_a))
    for start in range(0, len(rows), step):
        batch = rows[start : start + step]
        values = table.values[batch].toarray()
        if rules.trend:  # The trend tests any feature that varies enough, even without a window.
            needs_window = count_uncommon(values) < rules.min_margin
            batch = batch[needs_window]
            values = values[needs_window]
        is_untestable[batch] = ~find_testable(blocks.arrange(values), rules, blocks.bounds)
    return is_untestable


def describe_features(
    choice: FeatureChoice,
    tested: list[Table],
    mean_shares: list[np.ndarray | None],
    files: list[Table],
    selection: Selection,
) -> tuple[pd.DataFrame, list[Dropped]]:
    """Return features.parquet, and all that was dropped. Refuse a study that has no pair left."""
    parts = selection.parts
    described = list(map(_describe, count(1), tested, choice.reasons))
    for rows, shares in zip(described, mean_shares, strict=True):
        if shares is not None:
            rows["mean_abundance"] = shares
    features = pd.concat(described, ignore_index=True)
    file_of_table = [part.source for part in parts] or [0, 1]
    table_numbers = [file_of_table.index(file) + 1 for file in range(len(files))]
    features = _add_excluded(features, files, selection.excluded_taxa, table_numbers)
    dropped = selection.dropped + [
        Dropped(kind="features", count=int(n_features), reason=reason)
        for reason, n_features in features.reason.value_counts(sort=False).items()
    ]
    n_left = list(map(len, choice.kept))
    _require_pairs([sum(n_left)] if parts else n_left, dropped)
    return tell_apart(features, parts) if parts else features, dropped


def _require_pairs(n_left: list[int], dropped: list[Dropped]) -> None:
    if sum(n_left) < 2 or 0 in n_left:
        need = "two are needed" if len(n_left) == 1 else "each table needs one"
        remedy = f"{explain_drops(dropped)} Relax those settings"
        raise InputError(
            f"Too few features are left to test: {' and '.join(map(str, n_left))}, where {need}. "
            f"{remedy if dropped else 'Collapse less, if at all'}, or check the table with "
            "`fes inspect`."
        )


def _require_within_limits(n_features: int, n_samples: int) -> None:
    if n_features > MOST_FEATURES or n_features * n_samples > MOST_VALUES:
        raise InputError(
            f"{n_features:,} features x {n_samples:,} samples are left to screen. The limits are "
            f"{MOST_FEATURES:,} features and {MOST_VALUES:,} values. Set prepare.top_features or "
            "raise prepare.min_prevalence."
        )


def _describe(number: int, table: Table, reason: np.ndarray) -> pd.DataFrame:
    """Return one table's rows of features.parquet."""
    n_missing = count_missing(table.values)
    n_present = count_present(table.values)
    n_observed = np.maximum(len(table.samples) - n_missing, 1)
    # Huge values are scaled down, so that their sums do not overflow.
    scale = 2.0**-32 if np.any(np.abs(table.values.data) > 1e290) else 1.0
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


def _add_excluded(
    features: pd.DataFrame, tables: list[Table], reasons: list[np.ndarray], numbers: list[int]
) -> pd.DataFrame:
    """Add the features that their lineage left out, after the others of their file."""
    rows = [
        _describe(number, take_features(table, np.flatnonzero(why)), why[why != ""])
        for number, table, why in zip(numbers, tables, reasons, strict=True)
        if why.any()
    ]
    if not rows:
        return features
    return pd.concat([features, *rows]).sort_values("table", kind="stable", ignore_index=True)
