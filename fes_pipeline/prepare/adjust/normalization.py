"""Choose how each table's depth and composition are treated, and drop the samples too shallow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...method.adjust.composition import RESTORED, as_abundances, why_not_composition
from ...readers.more_tables import ABUNDANCES
from ...settings.schema import PrepareSettings
from ...summary import Normalization
from ...tables.table import Table, count_missing, flag_empty_samples, holds_counts, observed_sums
from ..select.collapse import collapse_tables
from ..select.samples import Selection, take_samples
from .depth import normalize

LEVEL = "level"  # The method that thins the samples of each block to one depth.
_LEAST_COHORT = 5  # A group with this many samples has a median depth to be judged by.


class Composition(NamedTuple):
    """Where composition is adjusted for."""

    is_adjusted: list[bool]  # For each table.
    why_off: str | None  # Why `auto` left it off.


class Normalised(NamedTuple):
    """How the tables were normalised. Each list has an entry for each table."""

    methods: list[Normalization]
    kinds: list[str | None]  # Its kind of abundances, if its composition is adjusted for.
    why_off: str | None  # Why `auto` left composition off.
    mean_shares: list[np.ndarray | None]  # By feature, where shares were turned into counts.
    depths: pd.Series | None  # The first table's totals, also of the samples too shallow.

    @property
    def are_levelled(self) -> list[bool]:
        return [chosen["method"] == LEVEL for chosen in self.methods]


def choose_composition(selection: Selection, wanted: bool | str, setting: str) -> Composition:
    """Choose the tables whose composition is adjusted for.

    These are the tables that hold abundances. A second table must hold counts to be taken for one.
    """
    tables = [table.values for table in selection.tables]
    if not wanted:
        return Composition([False] * len(tables), None)
    problem = why_not_composition(tables[0])
    if selection.has_measurements and wanted is not True:
        problem = "holds measurements"
    if problem and wanted is True:
        raise InputError(
            f"{setting} needs abundances of many features, but the table {problem}. "
            "Give the whole table of counts, or turn it off."
        )
    if parts := selection.parts:
        is_adjusted = [
            part.kind == ABUNDANCES and not why_not_composition(table)
            for table, part in zip(tables, parts, strict=True)
        ]
        return Composition(is_adjusted, f"{parts[0].name} {problem}" if problem else None)
    if problem:
        return Composition([False] * len(tables), f"the table {problem}")
    others = [holds_counts(table) and not why_not_composition(table) for table in tables[1:]]
    return Composition([True, *others], None)


def normalize_tables(
    selection: Selection, settings: PrepareSettings, composition: Composition
) -> tuple[Selection, Normalised]:
    """Normalise each table. For `LEVEL` it only drops samples, as thinning needs the blocks."""
    # Composition is judged on the finest features. Other tables are summed by rank first, since
    # sums of shares would break ties.
    are_summed = [not is_adjusted for is_adjusted in composition.is_adjusted]
    tables = collapse_tables(selection.tables, settings.collapse, are_summed)
    selection = replace(selection, tables=tables)
    methods = []
    kinds = []
    depths = None
    shares: dict[int, Table] = {}
    for number, adjusts_composition in enumerate(composition.is_adjusted):
        selection, method = _normalize_table(selection, number, settings, adjusts_composition)
        kind = None
        if adjusts_composition:
            table = selection.tables[number]
            kind, values = as_abundances(table.values)
            selection = selection.with_table(number, replace(table, values=values))
            if kind == RESTORED:
                shares[number] = table
        if method["method"] == LEVEL:
            if number == 0:
                depths = pd.Series(
                    observed_sums(selection.tables[0].values, axis=0), selection.samples
                )
            selection = _drop_shallow(selection, number, kind)
        methods.append(method)
        kinds.append(kind)
    means = [
        _average_shares(shares[number], table, settings.collapse) if number in shares else None
        for number, table in enumerate(selection.tables)
    ]
    return selection, Normalised(methods, kinds, composition.why_off, means, depths)


def _average_shares(shares: Table, counts: Table, rank: str | None) -> np.ndarray:
    """Return each feature's mean share, over the samples that its table of `counts` still has."""
    kept = np.array(counts.samples, object)[~flag_empty_samples(counts.values)]
    places = np.flatnonzero(pd.Index(shares.samples).isin(kept))
    (summed,) = collapse_tables([take_samples(shares, places)], rank)
    n_observed = np.maximum(len(places) - count_missing(summed.values), 1)
    return observed_sums(summed.values, axis=1) / n_observed


def _normalize_table(
    selection: Selection, number: int, settings: PrepareSettings, adjusts_composition: bool
) -> tuple[Selection, Normalization]:
    part = selection.parts[number] if selection.parts else None
    is_second_table = number > 0 and part is None
    method = settings.normalize_second if is_second_table else settings.normalize
    if adjusts_composition and method == "auto":
        return selection, {"method": LEVEL, "rarefy_depth": None}
    is_used_as_given = number == 0 and selection.has_measurements and method in ("auto", "none")
    if is_used_as_given or (part and part.kind != ABUNDANCES):
        return selection, {"method": "none", "rarefy_depth": None}

    table = selection.tables[number]
    setting = "prepare.normalize_second" if is_second_table else "prepare.normalize"
    depth = settings.rarefy_depth if number == 0 else "auto"
    even = normalize(table, method, depth, settings.seed + number, setting, adjusts_composition)
    selection = selection.with_table(number, replace(table, values=even.values))
    prefix = f"{part.name}: " if part else ""
    selection = selection.with_warnings(*(prefix + warning for warning in even.warnings))
    if even.method["method"] != "none":
        selection = selection.without_in_table(number, even.totals == 0, "their total is zero")
    if (reads := even.method["rarefy_depth"]) is not None:
        totals = pd.Series(even.totals, table.samples)[selection.samples].to_numpy()
        reason = f"fewer than {reads:,} reads"
        selection = selection.without_in_table(
            number, totals < reads, reason, "prepare.rarefy_depth"
        )
    return selection, even.method


def _drop_shallow(selection: Selection, number: int, kind: str | None) -> Selection:
    """Drop the samples that are so shallow that levelling would thin their whole block away."""
    totals = observed_sums(selection.tables[number].values, axis=0)
    selection = selection.without_in_table(number, totals == 0, "their total is zero")
    totals = observed_sums(selection.tables[number].values, axis=0)
    reason = "under a tenth of the median total"
    if kind == RESTORED:
        reason = "under a tenth of the median depth, going by their smallest share"
    is_shallow = flag_shallow(totals, selection.covariates.cohorts())
    return selection.without_in_table(number, is_shallow, reason)


def flag_shallow(totals: np.ndarray, cohorts: pd.DataFrame) -> np.ndarray:
    """Flag the totals that are under a tenth of the median.

    A group that was read less deeply than the others is judged by its own median.
    """
    positive = pd.Series(np.where(totals > 0, totals, np.nan))
    usual = np.full(len(totals), positive.median() if positive.count() else 1.0)
    for _, labels in cohorts.items():
        by_label = positive.groupby(labels.to_numpy())
        is_large = by_label.transform("count") >= _LEAST_COHORT
        usual = np.fmin(usual, by_label.transform("median").where(is_large))
    return np.asarray(10 * totals < usual)
