"""Read a run's pairs in batches, however many there are."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..summary import is_across
from ..threads import count_granted_threads, map_threads, remembered
from .folder import PAIRS, list_parts
from .stored_run import StoredRun, screened_features

_NAMES = ["feature_a", "feature_b"]
_ROW_GROUPS_AT_ONCE = 16
_MOST_ROWS_IN_MEMORY = 2_000_000
# Picks rows, given a function that reads one of their columns. Several threads may call it.
Chooser = Callable[[Callable[[str], np.ndarray]], np.ndarray]


def read_pairs(run: StoredRun, choose: Chooser) -> Iterator[pa.Table]:
    """Yield the chosen rows, with the features' numbers as `a` and `b` in place of names."""
    features = screened_features(run)
    names = pa.array(features.feature.tolist(), pa.string())
    n_first = int((features.table == 1).sum()) if is_across(run.summary) else len(names)
    first_b = n_first if n_first < len(names) else 0  # Two tables may use the same names.

    def numbered(end: str, column: pa.ChunkedArray) -> np.ndarray:
        if end == "a":
            return _numbers(column, names[:n_first])
        return _numbers(column, names[first_b:]) + first_b

    def read_column(file: pq.ParquetFile, group: int, name: str) -> np.ndarray:
        stored = f"feature_{name}" if name in ("a", "b") else name
        column = file.read_row_group(group, [stored], use_threads=False)[0]
        return column.to_numpy() if stored == name else numbered(name, column)

    def read_group(place: tuple[Path, pq.FileMetaData, int]) -> pa.Table | None:
        part, metadata, group = place
        with pq.ParquetFile(part, metadata=metadata, read_dictionary=_NAMES) as file:
            if not (chosen := choose(partial(read_column, file, group))).any():
                return None
            rows = file.read_row_group(group, use_threads=False).filter(chosen)
        a, b = numbered("a", rows["feature_a"]), numbered("b", rows["feature_b"])
        return rows.set_column(0, "a", [a]).set_column(1, "b", [b])

    parts = ((part, pq.read_metadata(part)) for part in list_parts(run.path / PAIRS))
    groups = (
        (part, metadata, group)
        for part, metadata in parts
        for group in range(metadata.num_row_groups)
    )
    while some := list(islice(groups, _ROW_GROUPS_AT_ONCE)):
        chosen = map_threads(read_group, some, count_granted_threads())
        yield from (rows for rows in chosen if rows is not None)


def read_significant(run: StoredRun, choose: Chooser) -> Iterator[pa.Table]:
    """Yield the chosen rows as `read_pairs` does, where only significant ones can be chosen."""
    if run.summary["n_significant"] > _MOST_ROWS_IN_MEMORY:
        yield from read_pairs(run, choose)
        return
    for rows in _significant_in_memory(run):
        chosen = choose(partial(_take_column, rows))
        if chosen.any():
            yield rows.filter(chosen)


@remembered
def _significant_in_memory(run: StoredRun) -> list[pa.Table]:
    """Read the significant pairs once, since several outputs each go through them."""
    return list(read_pairs(run, lambda column: column("significant")))


def _take_column(rows: pa.Table, name: str) -> np.ndarray:
    return rows[name].to_numpy().copy()  # A chooser may write to it.


def strongest_pairs(run: StoredRun, most: int, choose: Chooser | None = None) -> pd.DataFrame:
    """Return the `most` chosen rows with the smallest p-values, strongest first."""
    strongest = Strongest(most)

    def choose_contenders(column: Callable[[str], np.ndarray]) -> np.ndarray:
        contends = column("log10_p") < strongest.limit
        return contends & choose(column) if choose and contends.any() else contends

    for rows in read_pairs(run, choose_contenders):
        strongest.add(rows)
    return strongest.to_frame(run)


class Strongest:
    """Keeps the rows with the smallest p-values, and of tied rows the earlier."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._batches: list[pa.Table] = []
        self.limit = np.inf  # A new row must be below this.

    def add(self, rows: pa.Table) -> None:
        self._batches.append(rows.filter(pc.less(rows["log10_p"], self.limit)))
        if sum(map(len, self._batches)) >= 2 * self._most:
            self.to_table()

    def to_frame(self, run: StoredRun) -> pd.DataFrame:
        return (self.to_table() if self._batches else no_pairs(run)).to_pandas()

    def to_table(self) -> pa.Table:
        rows = pa.concat_tables(self._batches)
        log10_p = rows["log10_p"].to_numpy()
        contenders = np.arange(len(log10_p))
        if len(log10_p) >= self._most:
            self.limit = np.partition(log10_p, self._most - 1)[self._most - 1]
            contenders = np.flatnonzero(log10_p <= self.limit)
        order = contenders[np.argsort(log10_p[contenders], kind="stable")]
        self._batches = [rows.take(order[: self._most])]
        return self._batches[0]


def no_pairs(run: StoredRun) -> pa.Table:
    """Return the columns that `read_pairs` gives, without a row."""
    stored = list(pq.read_schema(list_parts(run.path / PAIRS)[0]))
    return pa.schema([("a", pa.int32()), ("b", pa.int32()), *stored[2:]]).empty_table()


def _numbers(column: pa.ChunkedArray, names: pa.Array) -> np.ndarray:
    coded = column.combine_chunks()
    return pc.index_in(coded.dictionary, names).take(coded.indices).to_numpy()


def has_column(rows: pa.Table | pd.DataFrame, name: str) -> bool:
    return name in (rows.column_names if isinstance(rows, pa.Table) else rows.columns)


def release_memory() -> None:
    """Give back freed memory, which Arrow's heap and glibc's for each thread would keep."""
    pa.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # Another C library.
        ctypes.CDLL(None).malloc_trim(0)
