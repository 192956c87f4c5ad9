"""Choose the samples of a run, and record why others were dropped."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, examples
from ..tables.names import count_rows_up
from ..tables.table import Table
from .covariates import Covariates
from .metadata import describe_lookalikes, find_column, find_lookalikes


class Selection:
    """One or two tables whose samples are narrowed together."""

    def __init__(self, table: Table) -> None:
        self.tables = [table]
        self.dropped: list[dict[str, Any]] = []
        self.warnings: list[str] = []

    @property
    def samples(self) -> list[str]:
        return self.tables[0].samples

    def drop(self, unwanted: np.ndarray, reason: str) -> None:
        if unwanted.any():
            self._record([self.samples[k] for k in np.flatnonzero(unwanted)], reason)
            self.tables = [take_samples(table, np.flatnonzero(~unwanted)) for table in self.tables]

    def check_metadata(self, metadata: pd.DataFrame) -> None:
        self._require_overlap(list(metadata.index), "the metadata")
        unknown = ~pd.Index(self.samples).isin(metadata.index)
        if unknown.any():
            names = examples(np.array(self.samples, dtype=object)[unknown])
            self.warnings.append(f"The metadata lacks {unknown.sum()} of the samples: {names}.")

    def keep_by_metadata(self, metadata: pd.DataFrame, wanted: dict[str, list[str]]) -> None:
        self.drop(~pd.Index(self.samples).isin(metadata.index), "not in the metadata")
        for column, values in wanted.items():
            cells = find_column(metadata, column, "prepare.samples")
            matches, cells = _has_value(cells, values).loc[self.samples], cells.loc[self.samples]
            kept = set(cells[matches])
            if alike := [
                s for s in find_lookalikes(cells.unique()) if 0 < len(kept & {*s}) < len(s)
            ]:
                consequence = "prepare.samples kept only the spelling that it names."
                self.warnings.append(describe_lookalikes(column, alike, consequence))
            self.drop(
                ~matches.to_numpy(), f"{column} is not {' or '.join(values)} (prepare.samples)"
            )

    def keep_with_covariates(self, covariates: Covariates) -> None:
        """`covariates` has a row for each sample that is left."""
        for setting, column in covariates.columns():
            self.drop(column.loc[self.samples].isna().to_numpy(), f"no {column.name} ({setting})")

    def add_second(self, second: Table) -> None:
        self._require_overlap(second.samples, "the second table")
        if count_rows_up(self.samples) and count_rows_up(second.samples):
            self.warnings.append(
                "The sample ids of both tables look like row numbers. Check that the same "
                "number means the same sample."
            )
        places = pd.Index(second.samples).get_indexer(self.samples)
        seen = {*self.samples, *(name for drop in self.dropped for name in drop["ids"])}
        unmatched = [name for name in second.samples if name not in seen]
        if unmatched or (places < 0).any():
            self.warnings.append(
                f"{(places < 0).sum()} samples of the first table and {len(unmatched)} of the "
                "second have no match in the other, and were left out."
            )
        self.drop(places < 0, "not in the second table")
        if unmatched:
            self._record(unmatched, "only in the second table")
        self.tables.append(take_samples(second, places[places >= 0]))

    def _record(self, ids: list[str], reason: str) -> None:
        self.dropped.append({"kind": "samples", "count": len(ids), "reason": reason, "ids": ids})

    def _require_overlap(self, ids: list[str], other: str) -> None:
        if set(ids).isdisjoint(self.samples):
            raise InputError(
                f"The table shares no sample id with {other}. The table has "
                f"{examples(self.samples)}; {other} has {examples(ids)}. Make the ids agree."
            )


def take_samples(table: Table, places: np.ndarray) -> Table:
    values = table.values[:, places]
    values.sort_indices()
    return replace(table, values=values, samples=[table.samples[k] for k in places], sample_data={})


def _has_value(cells: pd.Series, values: list[str]) -> pd.Series:
    """Match as text. A value that no cell spells may still match as a number or in another case."""
    found = cells.isin(values)
    for value in set(values) - set(cells):
        number = pd.to_numeric(value, errors="coerce")
        alike = (cells.str.lower() == value.lower()) | (
            pd.to_numeric(cells, errors="coerce") == number
        )
        if not alike.any():
            raise InputError(
                f"No sample has {cells.name}: {value} (prepare.samples). "
                f"That column holds {examples(cells.unique(), 20)}."
            )
        found |= alike
    return found


def explain_drops(dropped: list[dict[str, Any]]) -> str:
    return " ".join(f"Dropped {d['count']:,} {d['kind']}: {d['reason']}." for d in dropped)
