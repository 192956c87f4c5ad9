"""The table that every reader returns, and sums and counts over its sparse values."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

FEATURES_AS_ROWS = "features_as_rows"
SAMPLES_AS_ROWS = "samples_as_rows"
FRAME_FORMAT = "dataframe"


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    r"""A table of features and samples as it was read, before any filter or normalisation.

    `read_table` returns one.

    Attributes
    ----------
    values : scipy.sparse.csr_array
        The values, with a row for each feature and a column for each sample, however the file
        had them. A missing value is NaN.
    features : list of str
        The ids of the features.
    samples : list of str
        The ids of the samples.
    taxonomy : list of str or None
        The lineage of each feature, or None for a feature that has none.
    format : str
        The format that was recognised, such as "biom-hdf5" or "delimited".
    orientation : {"features_as_rows", "samples_as_rows"}
        How the file was laid out.
    notes : tuple of str
        How the file was read, and what in it was left out.
    warnings : tuple of str
        What may have been read wrongly, and how to settle it.
    sha256 : str
        The checksum of the file. It is empty unless the table was read for a run.
    has_sample_ids : bool
        Whether the file names its samples. If not, they are numbered from 1.
    sample_data : dict of str to list of str
        The sample metadata that the file itself holds, as text, by the name of the column.
    n_missing : int
        The number of missing values.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from fes_pipeline import read_table
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "otus.csv")
    ...     _ = path.write_text("OTU,gut,skin,soil\nOTU1,5,0,2\nOTU2,1,NA,7\n")
    ...     table = read_table(path)
    >>> table
    <Table of 2 features x 3 samples>
    >>> table.samples
    ['gut', 'skin', 'soil']
    >>> table.n_missing
    1
    """

    values: csr_array
    features: list[str]
    samples: list[str]
    taxonomy: list[str | None]
    format: str
    orientation: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sha256: str = ""
    has_sample_ids: bool = True
    sample_data: dict[str, list[str]] = field(default_factory=dict)

    @property
    def n_missing(self) -> int:
        """The number of missing values."""
        return int(np.isnan(self.values.data).sum())

    def to_frame(self) -> pd.DataFrame:
        r"""Return the values as a dense data frame, as `screen` takes them.

        Returns
        -------
        pandas.DataFrame
            A row for each sample and a column for each feature, with NaN for missing values.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from fes_pipeline import read_table
        >>> with TemporaryDirectory() as folder:
        ...     path = Path(folder, "otus.csv")
        ...     _ = path.write_text("OTU,gut,skin\nOTU1,5,0\nOTU2,1,7\n")
        ...     frame = read_table(path).to_frame()
        >>> frame.loc["gut"].to_dict()
        {'OTU1': 5.0, 'OTU2': 1.0}
        """
        index = pd.Index(self.samples, name="sample")
        columns = pd.Index(self.features, name="feature")
        return pd.DataFrame(self.values.toarray().T, index, columns, copy=False)

    def __repr__(self) -> str:
        """Give the table's size."""
        return f"<Table of {len(self.features)} features x {len(self.samples)} samples>"


def observed_sums(values: csr_array, axis: int) -> np.ndarray:
    """Sum along an axis, skipping missing values. An overflow gives the largest float."""
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isnan(values.data.sum()):
            values = values.copy()
            values.data[np.isnan(values.data)] = 0
        return np.nan_to_num(values.sum(axis=axis))


def count_present(values: csr_array) -> np.ndarray:
    """Count, for each feature, the samples in which it is neither zero nor missing."""
    return _count_by_row(values, np.nan_to_num(values.data) != 0)


def count_missing(values: csr_array) -> np.ndarray:
    """Count, for each feature, the samples in which it is missing."""
    return _count_by_row(values, np.isnan(values.data))


def _count_by_row(values: csr_array, flags: np.ndarray) -> np.ndarray:
    return np.diff(np.concatenate([[0], np.cumsum(flags)])[values.indptr])


def holds_counts(values: csr_array) -> bool:
    """Tell whether all observed values are whole numbers that are not negative.

    Floats above 2^53 are always whole, so they are not taken for counts.
    """
    data = values.data
    return not np.any((data < 0) | (np.floor(data) < data) | (data > 2.0**53))


def describe_entry(values: csr_array, features: list[str], samples: list[str], stored: int) -> str:
    """Name the feature and sample of an entry of `values.data`."""
    row = int(np.searchsorted(values.indptr, stored, side="right")) - 1
    return f"feature {features[row]!r} in sample {samples[values.indices[stored]]!r}"


def sum_rows(values: csr_array, groups: np.ndarray) -> csr_array:
    """Sum the rows of each group. A sum is missing if any of its terms is."""
    sums = csr_array((np.ones(len(groups)), (groups, np.arange(len(groups))))) @ values
    sums.eliminate_zeros()
    sums.sort_indices()
    return sums


def list_samples(tables: list[Table]) -> list[str]:
    """List the samples of all tables, in order of first appearance."""
    return list(dict.fromkeys(sample for table in tables for sample in table.samples))


def take_features(table: Table, rows: np.ndarray) -> Table:
    """Return the table with only the features in these rows."""
    features = [table.features[row] for row in rows]
    taxonomy = [table.taxonomy[row] for row in rows]
    return replace(table, values=table.values[rows], features=features, taxonomy=taxonomy)


def flag_empty_samples(values: csr_array) -> np.ndarray:
    """Flag the samples in which every value is missing."""
    n_missing = np.bincount(values.indices[np.isnan(values.data)], minlength=values.shape[1])
    return n_missing == values.shape[0]
