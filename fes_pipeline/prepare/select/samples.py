"""Choose the samples of a run, and record why others were dropped."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack

from ...errors import InputError, examples
from ...summary import Dropped
from ...tables.names import are_row_numbers
from ...tables.table import Table, flag_empty_samples, list_samples
from ..design.covariates import Covariates
from ..design.metadata import describe_lookalikes, find_column, find_lookalikes
from .joining import VARIABLES, Part


class Selection:
    """Tables whose samples are narrowed together."""

    def __init__(self, tables: list[Table], parts: list[Part], dropped: list[Dropped]) -> None:
        self.parts = parts  # Empty unless the tables form one network, and may each lack samples.
        self.align(tables)
        self.dropped = dropped
        self.warnings: list[str] = []

    @property
    def samples(self) -> list[str]:
        return self.tables[0].samples

    def align(self, tables: list[Table]) -> None:
        """Give these tables the same samples, whose values are missing where a table lacks them."""
        samples = list_samples(tables)
        self.tables = [_with_samples(table, samples) for table in tables]
        for table, part in zip(tables, self.parts, strict=False):
            part.lacking = {"not in it": list(pd.Index(samples).difference(table.samples, False))}

    def lose(self, number: int, unwanted: np.ndarray, reason: str) -> None:
        """Samples are of no use in one table. They stay if another part has them."""
        if not self.parts:
            self.drop(unwanted, reason + " in the second table" * number)
            return
        table, ids = self.tables[number], np.array(self.samples, object)
        unwanted = unwanted & ~flag_empty_samples(table.values)
        if unwanted.any():
            self.parts[number].lacking[reason] = ids[unwanted].tolist()
            self.tables[number] = _with_samples(
                take_samples(table, np.flatnonzero(~unwanted)), [*ids]
            )
            tables = zip(self.tables, self.parts, strict=True)
            is_absent = [
                flag_empty_samples(own.values) for own, part in tables if part.kind != VARIABLES
            ]
            self.drop(unwanted & np.all(is_absent, axis=0), reason)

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

    def exclude(self, patterns: list[str]) -> None:
        if idle := [own for own in patterns if not match_samples(self.samples, [own]).any()]:
            raise InputError(
                f"No sample matches {examples(idle)} (prepare.exclude_samples). The ids are such "
                f"as {examples(self.samples)}."
            )
        self.drop(match_samples(self.samples, patterns), "left out by id (prepare.exclude_samples)")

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
        if are_row_numbers(self.samples) and are_row_numbers(second.samples):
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


def match_samples(samples: list[str], patterns: list[str]) -> np.ndarray:
    """In a pattern, * stands for anything, unless a sample has that very id."""
    exact, wild = {*patterns}, [own for own in {*patterns} - {*samples} if "*" in own]
    rule = re.compile(
        "|".join(".*".join(map(re.escape, own.split("*"))) for own in wild), re.DOTALL
    )
    return np.array([k in exact or bool(wild and rule.fullmatch(k)) for k in samples], bool)


def take_samples(table: Table, places: np.ndarray) -> Table:
    values = table.values[:, places]
    values.sort_indices()
    return replace(table, values=values, samples=[table.samples[k] for k in places], sample_data={})


def _with_samples(table: Table, samples: list[str]) -> Table:
    if table.samples == samples:
        return table
    places = pd.Index(table.samples).get_indexer(samples)
    gap = csr_array(np.full((len(table.features), 1), np.nan))
    values = hstack([table.values, gap], format="csr")[:, places]  # A place of -1 is the gap.
    values.sort_indices()
    return replace(table, values=values, samples=samples, sample_data={})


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


def explain_drops(dropped: list[Dropped]) -> str:
    return " ".join(f"Dropped {d['count']:,} {d['kind']}: {d['reason']}." for d in dropped)
