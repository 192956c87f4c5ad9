"""The table that every reader returns."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

FEATURES_AS_ROWS, SAMPLES_AS_ROWS = "features_as_rows", "samples_as_rows"
FRAME_FORMAT = "dataframe"


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A table as it was read. `values` is sparse, features by samples, with NaN for missing."""

    values: csr_array
    features: list[str]
    samples: list[str]
    taxonomy: list[str | None]  # One lineage for each feature.
    format: str
    orientation: str  # Of the file.
    notes: tuple[str, ...] = ()  # How it was read, and what was ignored.
    warnings: tuple[str, ...] = ()
    sha256: str = ""
    has_sample_ids: bool = True  # If not, its samples are numbered.
    sample_data: dict[str, list[str]] = field(default_factory=dict)  # Annotation, by heading.

    @property
    def n_missing(self) -> int:
        return int(np.isnan(self.values.data).sum())

    def to_frame(self) -> pd.DataFrame:
        """A dense frame with samples in rows, as `screen` takes it."""
        index, columns = (
            pd.Index(self.samples, name="sample"),
            pd.Index(self.features, name="feature"),
        )
        return pd.DataFrame(self.values.toarray().T, index, columns, copy=False)

    def __repr__(self) -> str:
        return f"<Table of {len(self.features)} features x {len(self.samples)} samples>"


def observed_sums(values: csr_array, axis: int) -> np.ndarray:
    """Sums that pass over missing values. Those beyond the range of doubles stop at its end."""
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isnan(values.data.sum()):
            values = values.copy()
            values.data[np.isnan(values.data)] = 0
        return np.nan_to_num(values.sum(axis=axis))


def count_present(values: csr_array) -> np.ndarray:
    """For each feature, the samples in which it is neither zero nor missing."""
    return _count_by_row(values, np.nan_to_num(values.data) != 0)


def count_missing(values: csr_array) -> np.ndarray:
    return _count_by_row(values, np.isnan(values.data))


def _count_by_row(values: csr_array, flags: np.ndarray) -> np.ndarray:
    return np.diff(np.concatenate([[0], np.cumsum(flags)])[values.indptr])


def holds_counts(values: csr_array) -> bool:
    """Whether every observed value is a whole number from 0. Beyond 2^53, all doubles are whole."""
    data = values.data
    return not np.any((data < 0) | (np.floor(data) < data) | (data > 2.0**53))


def locate(values: csr_array, features: list[str], samples: list[str], stored: int) -> str:
    """Name the feature and sample of an entry of `values.data`."""
    row = int(np.searchsorted(values.indptr, stored, side="right")) - 1
    return f"feature {features[row]!r} in sample {samples[values.indices[stored]]!r}"


def sum_rows(values: csr_array, groups: np.ndarray) -> csr_array:
    """A row for each group. A sum is missing if any of its terms is."""
    sums = csr_array((np.ones(len(groups)), (groups, np.arange(len(groups))))) @ values
    sums.eliminate_zeros()
    sums.sort_indices()
    return sums


def list_samples(tables: list[Table]) -> list[str]:
    """Those of any table, in the order in which they are met."""
    return list(dict.fromkeys(sample for table in tables for sample in table.samples))


def take_features(table: Table, rows: np.ndarray) -> Table:
    features, taxonomy = [table.features[k] for k in rows], [table.taxonomy[k] for k in rows]
    return replace(table, values=table.values[rows], features=features, taxonomy=taxonomy)


def find_absent(values: csr_array) -> np.ndarray:
    """The samples in which every value is missing."""
    n_missing = np.bincount(values.indices[np.isnan(values.data)], minlength=values.shape[1])
    return n_missing == values.shape[0]
