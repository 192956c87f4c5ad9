"""Choose the features to screen, and record why others are not."""

from itertools import count

import numpy as np
import pandas as pd

from ...errors import InputError
from ...method.blocks import Blocks
from ...method.scan.partition import find_testable, fit_depth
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
from .collapse import collapse_tables, list_taxa, warn_of_other_rank
from .joining import tell_apart
from .samples import Selection, explain_drops
from .selecting import Selected

MOST_FEATURES = 100_000
MOST_VALUES = 2_000_000_000


class FeatureChoice:
    """For each feature of each collapsed table, the reason why it is not screened, or ""."""

    def __init__(self, selection: Selection, settings: PrepareSettings) -> None:
        self._settings, rank = settings, settings.collapse
        tables = collapse_tables(selection.tables, rank)
        self._first = tables[0].values
        self.taxa = [list_taxa(table, rank) if rank else [] for table in tables]
        self.collapsed = [
            len(table.features) if own else None
            for table, own in zip(tables, self.taxa, strict=True)
        ]
        self.warnings = [text for own in self.taxa for text in warn_of_other_rank(own, rank or "")]
        self._reasons = [np.full(len(table.features), "", dtype=object) for table in tables]
        # Measurements are neither rare nor abundant, so those filters pass them by.
        kinds = [part.kind for part in selection.parts]
        self._filtered = [k for k, kind in enumerate(kinds) if kind == ABUNDANCES] or [0]
        if (most := settings.top_features) is not None:
            why = f"not among the {most} with the largest totals (prepare.top_features)"
            for number in self._filtered:
                by_total = np.argsort(-observed_sums(tables[number].values, axis=1), kind="stable")
                self._reasons[number][by_total[most:]] = why

    @property
    def kept(self) -> list[np.ndarray]:
        """The rows of each table that are still to be screened."""
        return [np.flatnonzero(reason == "") for reason in self._reasons]

    def drop_sparse_samples(self, selection: Selection) -> None:
        if (most := self._settings.max_zeros_per_sample) is not None:
            chosen = self._first[self.kept[0]]
            n_zeros = chosen.shape[0] - np.bincount(chosen.indices, minlength=chosen.shape[1])
            selection.lose(
                0, n_zeros > most, f"more than {most} zeros (prepare.max_zeros_per_sample)"
            )
        del self._first  # It can be large.

    def keep_testable(
        self, tested: list[Table], scanned: list[Table], rules: Rules, blocks: Blocks
    ) -> Rules:
        """Returns the rules with no more depth than the kept features can use."""
        for number in self._filtered:
            _drop_rare(tested[number], self._settings.min_prevalence, self._reasons[number])
        rows = (
            table.values[[row]].toarray()[0]
            for table, own in zip(scanned, self.kept, strict=True)
            for row in own[count_present(table.values)[own] >= rules.min_margin]
        )
        fitted = fit_depth(rules, rows, blocks)
        _set_aside_untestable(tested, fitted, blocks, self._reasons)
        return fitted

    def describe(
        self, tested: list[Table], files: list[Table], selected: Selected
    ) -> tuple[pd.DataFrame, list[Dropped]]:
        """features.parquet, and all that was dropped. It is an error if that leaves no pair."""
        parts, excluded = selected.selection.parts, selected.excluded
        features = pd.concat(map(_describe, count(1), tested, self._reasons), ignore_index=True)
        sources = [part.source for part in parts] or [0, 1]
        numbers = [sources.index(file) + 1 for file in range(len(excluded))]
        features = _add_excluded(features, files, excluded, numbers)
        dropped = selected.selection.dropped + [
            Dropped(kind="features", count=int(n_features), reason=reason)
            for reason, n_features in features.reason.value_counts(sort=False).items()
        ]
        n_left = list(map(len, self.kept))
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


def _drop_rare(table: Table, least: int | float, reason: np.ndarray) -> None:
    present = count_present(table.values)
    if isinstance(least, float):
        n_samples = max(np.count_nonzero(~flag_empty_samples(table.values)), 1)
        is_rare, limit = present / n_samples < least, f"{100 * least:g}% of the"
    else:
        is_rare, limit = present < least, str(least)
    reason[is_rare & (reason == "")] = (
        f"non-zero in fewer than {limit} samples (prepare.min_prevalence)"
    )


def _set_aside_untestable(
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


def _describe(number: int, table: Table, reason: np.ndarray) -> pd.DataFrame:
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


def _add_excluded(
    features: pd.DataFrame, tables: list[Table], reasons: list[np.ndarray], numbers: list[int]
) -> pd.DataFrame:
    """With the features that were left out by their lineage, last in the table of their file."""
    rows = [
        _describe(number, take_features(table, np.flatnonzero(why)), why[why != ""])
        for number, table, why in zip(numbers, tables, reasons, strict=True)
        if why.any()
    ]
    if not rows:
        return features
    return pd.concat([features, *rows]).sort_values("table", kind="stable", ignore_index=True)
