"""Filter and normalise the input, in the order that docs/method.md gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from ..errors import InputError
from ..method.partition import find_testable
from ..method.rules import Rules, require_enough_samples, resolve_rules
from ..readers.inputs import Inputs
from ..settings.schema import PrepareSettings, ScanSettings
from ..tables.table import Table, count_missing, count_present, holds_counts, observed_sums
from .normalize import normalize
from .samples import Selection

MOST_FEATURES = 100_000
MOST_VALUES = 2_000_000_000
_FEW_SAMPLES = 50


@dataclass(frozen=True)
class Prepared:
    values: csr_array  # The features to screen, first table first, by the kept samples.
    features: pd.DataFrame  # Every input feature: features.parquet.
    samples: list[str]
    rules: Rules
    normalization: list[dict[str, Any]]  # For each table.
    dropped: list[dict[str, Any]]
    warnings: list[str]

    @property
    def names(self) -> list[str]:
        return list(self.features.feature[self.features.screened])

    @property
    def sizes(self) -> tuple[int, int | None]:
        """The features to screen in the first table, and in the second if there is one."""
        n_first = int((self.features.screened & (self.features.table == 1)).sum())
        return n_first, self.values.shape[0] - n_first if len(self.normalization) > 1 else None


def prepare(inputs: Inputs, settings: PrepareSettings, scan: ScanSettings) -> Prepared:
    selection = Selection(inputs.table)
    if inputs.metadata is not None:
        selection.keep_by_metadata(inputs.metadata, settings.samples)
    elif settings.samples:
        raise InputError("prepare.samples selects on sample metadata. Set input.metadata too.")
    if inputs.second is not None:
        selection.add_second(inputs.second)
    # For each feature of each table: why it is not screened, or "".
    reasons = [np.full(len(table.features), "", dtype=object) for table in selection.tables]

    _choose_top_features(selection, settings, reasons[0])
    normalization = [_normalize(selection, number, settings) for number in range(len(reasons))]
    n_samples = len(selection.samples)
    rules = resolve_rules(n_samples, **scan.model_dump())
    require_enough_samples(
        n_samples, rules, _explain(selection.dropped) or _orientation_hint(inputs)
    )
    _drop_rare_features(selection.tables[0], settings.min_prevalence, reasons[0])
    _set_aside_untestable(selection.tables, rules, reasons)

    features = pd.concat(map(_describe, (1, 2), selection.tables, reasons), ignore_index=True)
    dropped = selection.dropped + [
        {"kind": "features", "count": int(count), "reason": reason}
        for reason, count in features.reason.value_counts(sort=False).items()
    ]
    n_left = [int((reason == "").sum()) for reason in reasons]
    if sum(n_left) < 2 or 0 in n_left:
        need = "two are needed" if len(n_left) == 1 else "each table needs one"
        raise InputError(
            f"Too few features are left to test: {' and '.join(map(str, n_left))}, where {need}. "
            f"{_explain(dropped)} Relax those settings, or check the table with `fes inspect`."
        )
    values = vstack(
        [
            table.values[np.flatnonzero(reason == "")]
            for table, reason in zip(selection.tables, reasons, strict=True)
        ],
        format="csr",
    )
    warnings = [*_warn_of_missing(inputs), *selection.warnings]
    if n_samples < _FEW_SAMPLES:
        warnings.append(
            f"With only {n_samples} samples, little but a strong trend can be found, so a pair "
            "without an edge may well be dependent. Shapes take a hundred samples or more."
        )
    return Prepared(values, features, selection.samples, rules, normalization, dropped, warnings)


def _choose_top_features(
    selection: Selection, settings: PrepareSettings, reason: np.ndarray
) -> None:
    values = selection.tables[0].values
    if settings.top_features is not None:
        by_total = np.argsort(-observed_sums(values, axis=1), kind="stable")
        reason[by_total[settings.top_features :]] = (
            f"not among the {settings.top_features} with the largest totals (prepare.top_features)"
        )
    if settings.max_zeros_per_sample is not None:
        chosen = values[np.flatnonzero(reason == "")]
        n_zeros = chosen.shape[0] - np.bincount(chosen.indices, minlength=chosen.shape[1])
        selection.drop(
            n_zeros > settings.max_zeros_per_sample,
            f"more than {settings.max_zeros_per_sample} zeros (prepare.max_zeros_per_sample)",
        )


def _normalize(selection: Selection, number: int, settings: PrepareSettings) -> dict[str, Any]:
    table = selection.tables[number]
    if number == 0:
        result = normalize(
            table, settings.normalize, settings.rarefy_depth, settings.seed, "prepare.normalize"
        )
    else:
        result = normalize(
            table, settings.normalize_second, "auto", settings.seed + 1, "prepare.normalize_second"
        )
    selection.tables[number] = replace(table, values=result.values)
    selection.warnings += result.warnings
    remaining = np.ones(len(table.samples), bool)
    for reason, unusable in result.unusable.items():
        selection.drop(unusable[remaining], reason + " in the second table" * number)
        remaining &= ~unusable
    return {"method": result.method, "rarefy_depth": result.rarefy_depth}


def _drop_rare_features(table: Table, least: int | float, reason: np.ndarray) -> None:
    present = count_present(table.values)
    if isinstance(least, float):
        is_rare, limit = present / len(table.samples) < least, f"{100 * least:g}% of the"
    else:
        is_rare, limit = present < least, str(least)
    reason[is_rare & (reason == "")] = (
        f"non-zero in fewer than {limit} samples (prepare.min_prevalence)"
    )


def _set_aside_untestable(tables: list[Table], rules: Rules, reasons: list[np.ndarray]) -> None:
    why = f"too rare or too constant for two halves of {rules.min_margin} samples (scan.min_margin)"
    # Zeros stay in one half, so the other needs that many non-zero samples.
    for table, reason in zip(tables, reasons, strict=True):
        reason[(count_present(table.values) < rules.min_margin) & (reason == "")] = why
    n_samples = len(tables[0].samples)
    _require_within_limits(sum(int((reason == "").sum()) for reason in reasons), n_samples)
    step = max(1, 2**19 // max(n_samples, 2 << rules.depth_a))
    for table, reason in zip(tables, reasons, strict=True):
        left = np.flatnonzero(reason == "")
        for rows in (left[start : start + step] for start in range(0, len(left), step)):
            reason[rows[~find_testable(table.values[rows].toarray(), rules)]] = why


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
    return pd.DataFrame(
        {
            "feature": table.features,
            "table": number,
            "taxonomy": pd.array(table.taxonomy, dtype="string"),
            "n_present": n_present,
            "n_missing": n_missing,
            "prevalence": n_present / n_observed,
            "mean_abundance": observed_sums(table.values, axis=1) / n_observed,
            "screened": reason == "",
            "reason": pd.Series([why or None for why in reason], dtype=object),
        }
    )


def _explain(dropped: list[dict[str, Any]]) -> str:
    return " ".join(f"Dropped {d['count']:,} {d['kind']}: {d['reason']}." for d in dropped)


def _orientation_hint(inputs: Inputs) -> str:
    if len(inputs.table.features) <= len(inputs.table.samples):
        return ""
    return "If features and samples are swapped, set input.orientation."


def _warn_of_missing(inputs: Inputs) -> list[str]:
    warnings = []
    for table, name in zip(inputs.tables, ("table", "second table"), strict=False):
        if table.n_missing:
            could_be_zeros = table is inputs.table and inputs.blanks_are_missing
            warnings.append(
                f"The {name} has {table.n_missing:,} missing values; each pair uses the samples "
                "that have both of its features."
                + " If empty cells mean no reads, set input.blank: zero."
                * (could_be_zeros and holds_counts(table.values))
            )
    return warnings
