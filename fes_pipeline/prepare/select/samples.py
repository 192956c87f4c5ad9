"""The samples that a study still has, and the record of those that were dropped."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack

from ...summary import Dropped, Merged
from ...tables.table import Table, flag_empty_samples, list_samples
from ..design.covariates import Covariates
from .joining import VARIABLES, Part

_SETTINGS_THAT_CHOOSE_SAMPLES = ("prepare.samples", "prepare.exclude_samples", "compare.groups")


@dataclass(frozen=True)
class Selection:
    """A study's tables and design, with the same samples in the same order.

    Each step of preparing takes one and returns another. None is changed in place.
    """

    tables: list[Table]
    covariates: Covariates
    groups: pd.Series | None = None  # Each sample's compared group, as a categorical.
    # What each table is, if several form one network. Each of those may lack some samples.
    parts: list[Part] = field(default_factory=list)
    has_measurements: bool = False  # The first table holds measurements, and no abundances.
    unmatched_table: Table | None = None  # input.second_table, until its samples are matched.
    metadata: pd.DataFrame | None = None  # It keeps the rows of dropped samples.
    merged: Merged | None = None  # How replicates were summed.
    # For each file and each of its features: why its lineage leaves it out, or "".
    excluded_taxa: list[np.ndarray] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def samples(self) -> list[str]:
        return self.tables[0].samples

    def with_table(self, number: int, table: Table) -> "Selection":
        tables = list(self.tables)
        tables[number] = table
        return replace(self, tables=tables)

    def with_warnings(self, *warnings: str) -> "Selection":
        return replace(self, warnings=[*self.warnings, *warnings])

    def with_aligned(self, tables: list[Table]) -> "Selection":
        """Start over with these tables. A sample that one of them lacks is missing there."""
        samples = list_samples(tables)
        parts = []
        for table, part in zip(tables, self.parts, strict=False):
            absent = pd.Index(samples).difference(table.samples, sort=False)
            parts.append(replace(part, lacking={"not in it": list(absent)}))
        return replace(
            self,
            tables=[_with_samples(table, samples) for table in tables],
            covariates=Covariates.none(samples),
            parts=parts,
        )

    def without(
        self, is_unwanted: np.ndarray, reason: str, setting: str | None = None, where: str = ""
    ) -> "Selection":
        """Drop these samples from every table, and record why, and which setting did it."""
        if not is_unwanted.any():
            return self
        ids = [self.samples[place] for place in np.flatnonzero(is_unwanted)]
        record = record_drop(ids, _name_setting(reason, setting) + where, setting)
        kept = np.flatnonzero(~is_unwanted)
        return replace(
            self,
            tables=[take_samples(table, kept) for table in self.tables],
            covariates=self.covariates.take(kept),
            groups=None if self.groups is None else self.groups.iloc[kept],
            dropped=[*self.dropped, record],
        )

    def without_in_table(
        self, number: int, is_unusable: np.ndarray, reason: str, setting: str | None = None
    ) -> "Selection":
        """Drop samples that are of no use in one table, unless another part still has them."""
        if not self.parts:
            where = " in the second table" if number else ""
            return self.without(is_unusable, reason, setting, where)
        table = self.tables[number]
        is_unusable = is_unusable & ~flag_empty_samples(table.values)
        if not is_unusable.any():
            return self

        parts = list(self.parts)
        ids = [self.samples[place] for place in np.flatnonzero(is_unusable)]
        lacking = parts[number].lacking | {_name_setting(reason, setting): ids}
        parts[number] = replace(parts[number], lacking=lacking)
        usable = take_samples(table, np.flatnonzero(~is_unusable))
        blanked = replace(self.with_table(number, _with_samples(usable, self.samples)), parts=parts)
        is_absent = [
            flag_empty_samples(table.values)
            for table, part in zip(blanked.tables, parts, strict=True)
            if part.kind != VARIABLES
        ]
        return blanked.without(is_unusable & np.all(is_absent, axis=0), reason, setting)


def record_drop(ids: list[str], reason: str, setting: str | None = None) -> Dropped:
    record = Dropped(kind="samples", count=len(ids), reason=reason, ids=ids)
    if setting:
        record["setting"] = setting
    return record


def is_on_purpose(drop: Dropped) -> bool:
    """Tell whether the user chose to leave these samples out, and no filter did it."""
    return drop.get("setting") in _SETTINGS_THAT_CHOOSE_SAMPLES


def explain_drops(dropped: list[Dropped]) -> str:
    return " ".join(
        f"Dropped {drop['count']:,} {drop['kind']}: {drop['reason']}." for drop in dropped
    )


def _name_setting(reason: str, setting: str | None) -> str:
    return f"{reason} ({setting})" if setting else reason


def take_samples(table: Table, places: np.ndarray) -> Table:
    values = table.values[:, places]
    values.sort_indices()
    samples = [table.samples[place] for place in places]
    return replace(table, values=values, samples=samples, sample_data={})


def _with_samples(table: Table, samples: list[str]) -> Table:
    """Give the table exactly these samples, with missing values for those that it lacks."""
    if table.samples == samples:
        return table
    places = pd.Index(table.samples).get_indexer(samples)
    gap = csr_array(np.full((len(table.features), 1), np.nan))
    values = hstack([table.values, gap], format="csr")[:, places]  # A place of -1 is the gap.
    values.sort_indices()
    return replace(table, values=values, samples=samples, sample_data={})
