"""Make one sample of the replicates that share a label."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, examples
from ...readers.sheets.cells import is_text
from ...summary import Merged
from ...tables.table import Table, holds_counts, sum_rows
from ...text.formatting import join_names, number_repeats
from ..design.metadata import (
    as_gradient,
    as_labels,
    describe_lookalikes,
    find_column,
    find_lookalikes,
)

SETTING = "prepare.merge_samples"
# A column with one of these words in its name says how a sample was processed.
_TECHNICAL_WORDS = {
    "aliquot",
    "barcode",
    "batch",
    "core",
    "extraction",
    "index",
    "lane",
    "library",
    "pcr",
    "plate",
    "rep",
    "replicate",
    "run",
    "subsample",
    "well",
}


def tells_apart(labels: pd.Series) -> bool:
    """Tell whether samples that differ in this column are no replicates.

    That holds for a diagnosis or an age, but not for a lane, a sample's own id or a measurement.
    """
    words = {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(labels.name))}
    if "age" in words:
        return True
    if words & _TECHNICAL_WORDS or labels.dropna().is_unique:
        return False
    return labels.nunique() <= 2 or any(map(is_text, labels.dropna().unique()))


class Merger:
    """A merging of the samples that agree in some columns. One without a label stays as it is."""

    def __init__(
        self, metadata: pd.DataFrame | None, columns: list[str], samples: list[str]
    ) -> None:
        self._column = join_names(columns)
        self._samples = samples
        self._differing: list[str] = []  # The columns which show that some were no replicates.
        labels = [as_labels(find_column(metadata, column, SETTING)) for column in columns]
        cells = pd.concat(labels, axis=1).dropna()
        keys = list(cells.itertuples(index=False, name=None))
        distinct = sorted(set(keys))
        # The labels ("a_b", "c") and ("a", "b_c") must still give two samples.
        names = number_repeats(list(map("_".join, distinct)), "{} ({})")
        name_of = dict(zip(distinct, names, strict=True))
        self._labels = pd.Series([name_of[key] for key in keys], cells.index, object)
        assert metadata is not None
        self._metadata = metadata
        unlabelled = set(samples).difference(self._labels.index)
        if clashes := sorted(unlabelled.intersection(self._labels)):
            raise InputError(
                f"The sample {clashes[0]!r} has no {self._column} ({SETTING}), but its id is the "
                f"{self._column} of other samples. Give it a label."
            )

    def describe(self) -> Merged:
        n_after = len(set(self._rename(self._samples)))
        return {"column": self._column, "n_before": len(self._samples), "n_after": n_after}

    def warnings(self) -> list[str]:
        """List what looks wrong. Call it after `merge_metadata`, which finds some of that."""
        labels = self._labels.reindex(self._samples)
        warnings = []
        if alike := find_lookalikes(labels.unique()):
            warnings.append(describe_lookalikes(self._column, alike, "They are separate samples."))
        if not labels.dropna().duplicated().any():
            warnings.append(
                f"{SETTING} has no effect, because no two samples share a {self._column}."
            )
        elif len(alone := labels.index[labels.isna()]):
            warnings.append(f"Samples without a {self._column} were not merged: {examples(alone)}.")
        if self._differing:
            warnings.append(
                f"Samples that share their {self._column} were summed although they differ in "
                f"{examples(self._differing)}. If they are no replicates, merge by that too "
                f"({SETTING})."
            )
        return warnings

    def merge_table(self, table: Table, may_be_reads: bool = True) -> Table:
        """Sum reads. Average other values, which must not grow with the number of replicates."""
        numbers, ids = pd.factorize(np.array(self._rename(table.samples), object))
        is_reads = may_be_reads and holds_counts(table.values)
        by_sample = csr_array(table.values.T)
        merged = sum_rows(by_sample, numbers) if is_reads else _average(by_sample, numbers)
        return replace(table, values=csr_array(merged.T), samples=list(ids), sample_data={})

    def merge_metadata(
        self, label_columns: Collection[object], number_columns: Collection[object]
    ) -> pd.DataFrame:
        """Return a row for each merged sample. Where its replicates differ, numbers are averaged.

        The run uses the given columns, so replicates must not differ in their labels there.
        """
        merged_ids = np.array(self._rename(self._samples), object)
        columns = []
        for name, cells in self._metadata.reindex(self._samples).items():
            by_id = as_labels(cells).groupby(merged_ids, sort=False)
            is_mixed = by_id.nunique() > 1
            merged = by_id.first().mask(is_mixed)
            if is_mixed.any() and tells_apart(as_labels(cells)):
                self._differing.append(name)
            if is_mixed.any() and name not in label_columns:
                with suppress(InputError):  # Words have no mean, and stay empty.
                    means = as_gradient(cells).groupby(merged_ids, sort=False).mean()
                    merged = merged.mask(is_mixed, means.map(str))
            if merged[is_mixed].isna().any() and name in (*label_columns, *number_columns):
                raise InputError(
                    f"The samples of {self._column} {is_mixed.idxmax()!r} differ in {name!r}, so "
                    f"they are no replicates ({SETTING}). Merge by a column that tells them "
                    "apart, or use adjust.subject instead."
                )
            columns.append(merged.fillna(""))
        return pd.concat(columns, axis=1)

    def _rename(self, samples: list[str]) -> list[str]:
        """Return the id of the merged sample that each of these goes into."""
        return list(map(self._labels.to_dict().get, samples, samples))


def _average(rows: csr_array, groups: np.ndarray) -> csr_array:
    """Average the rows of each group, skipping missing values."""
    return csr_array(pd.DataFrame(rows.toarray()).groupby(groups).mean().to_numpy())
