"""Store a study's values and scores with a row for each feature, and its design."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array

from ..method.adjust.scores import ScoreLayout, Scores, ScoreUse
from ..method.blocks import Blocks
from .atomic_files import replacing

_VALUES = "values.parquet"
_SCORES = "scores.parquet"
_STRATA = "strata.parquet"
_TIME_POINTS = "moments.parquet"
BLOCKS = "blocks.parquet"
TRAITS = "traits.parquet"
PERCENTAGES = "percentages.parquet"  # Only for pictures, and only if the values were thinned.
# These two are text, for the R package.
FEATURE_LIST = "features.tsv"
MEMBER_LIST = "members.tsv"
STUDY_FILES = (
    FEATURE_LIST,
    MEMBER_LIST,
    _VALUES,
    PERCENTAGES,
    _SCORES,
    _STRATA,
    _TIME_POINTS,
    BLOCKS,
    TRAITS,
)

_SCHEMA = pa.schema({"samples": pa.large_list(pa.int32()), "values": pa.large_list(pa.float64())})


class RecentPanels:
    """Keeps the panels that were read last, since decoding one takes far longer than using it."""

    def __init__(self, most_bytes: int = 2**28) -> None:
        self._most_bytes = most_bytes
        self._tables: dict[tuple[Path, int], pa.Table] = {}
        self._lock = threading.Lock()

    def read(self, path: Path, file: pq.ParquetFile, group: int) -> pa.Table:
        table = self._tables.get((path, group))
        if table is None:
            table = file.read_row_group(group, use_threads=False)
            with self._lock:
                self._tables[path, group] = table
                while sum(kept.nbytes for kept in self._tables.values()) > self._most_bytes:
                    del self._tables[next(iter(self._tables))]
        return table


def write_values(
    store: Path, values: csr_array, panels: Sequence[range], name: str = _VALUES
) -> None:
    """Write each panel as a row group, so that a task reads only the one that it needs."""
    with _writing(store / name, _SCHEMA, "snappy") as writer:
        for panel in panels:
            rows = values[panel.start : panel.stop]
            columns = (rows.indices.astype(np.int32), rows.data.astype(float, copy=False))
            lists = [pa.LargeListArray.from_arrays(rows.indptr, column) for column in columns]
            writer.write_table(pa.table(lists, schema=_SCHEMA))


def read_values(
    store: Path,
    features: Sequence[int],
    n_samples: int,
    name: str = _VALUES,
    recent: RecentPanels | None = None,
) -> np.ndarray:
    """Read the dense rows of screened features, by their numbers."""
    values = np.zeros((len(features), n_samples))
    for inside, (samples, data) in _read_row_groups(store / name, features, recent):
        rows = np.repeat(inside, samples.value_lengths().to_numpy())
        values[rows, samples.flatten().to_numpy()] = data.flatten().to_numpy()
    return values


def write_scores(store: Path, scores: Scores, panels: Sequence[range]) -> None:
    write_blocks(store / _STRATA, scores.strata)
    write_rows(store / _SCORES, panels, scores=scores.values)


def write_rows(path: Path, panels: Sequence[range], **arrays: np.ndarray) -> None:
    """Write dense arrays that have a row for each feature."""
    types = {
        name: pa.large_list(pa.from_numpy_dtype(array.dtype)) for name, array in arrays.items()
    }
    # Compressing would save a quarter, and take longer than all the rest of reading.
    with _writing(path, pa.schema(types), "none") as writer:
        for panel in panels:
            starts = np.arange(len(panel) + 1)
            lists = [
                pa.LargeListArray.from_arrays(starts * array.shape[1], array[panel].ravel())
                for array in arrays.values()
            ]
            writer.write_table(pa.table(lists, list(arrays)))


def read_scores(
    store: Path,
    features: Sequence[int],
    n_samples: int,
    layout: ScoreLayout,
    recent: RecentPanels | None = None,
) -> Scores:
    (values,) = read_rows(store / _SCORES, features, (n_samples, np.int16), recent=recent)
    strata = read_blocks(store / _STRATA, n_samples, layout.n_strata)
    return Scores(values, strata, layout.n_terms, ScoreUse(layout.use))


def read_rows(
    path: Path,
    features: Sequence[int],
    *shapes: tuple[int, type],
    recent: RecentPanels | None = None,
) -> list[np.ndarray]:
    """Read these features' rows of each array. `shapes` are each array's width and type."""
    arrays: list[np.ndarray] = [np.empty((len(features), width), kind) for width, kind in shapes]
    for inside, columns in _read_row_groups(path, features, recent):
        for array, rows in zip(arrays, columns, strict=True):
            array[inside] = rows.flatten().to_numpy().reshape(len(inside), -1)
    return arrays


@contextmanager
def _writing(path: Path, schema: pa.Schema, compression: str) -> Iterator[pq.ParquetWriter]:
    with (
        replacing(path) as file,
        pq.ParquetWriter(
            file, schema, compression=compression, use_dictionary=False, write_page_checksum=True
        ) as writer,
    ):
        yield writer


def _read_row_groups(
    path: Path, features: Sequence[int], recent: RecentPanels | None
) -> Iterator[tuple[np.ndarray, list[pa.Array]]]:
    """Yield for each row group the places in `features` that it holds, and their columns."""
    wanted = np.asarray(features)
    start = 0
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        for group in range(file.num_row_groups):
            stop = start + file.metadata.row_group(group).num_rows
            inside = np.flatnonzero((start <= wanted) & (wanted < stop))
            if inside.size:
                panel = (recent or RecentPanels()).read(path, file, group)
                rows = wanted[inside] - start
                is_whole = np.array_equal(rows, np.arange(len(panel)))
                table = panel if is_whole else panel.take(rows)
                yield inside, [column.combine_chunks() for column in table.columns]
            start = stop


def write_blocks(path: Path, blocks: Blocks, groups: np.ndarray | None = None) -> None:
    """Store each sample's block, and the number of its group if the study has `groups`."""
    if len(blocks.sizes) == 1:
        return
    columns = {"block": blocks.numbers()}
    if groups is not None:
        columns["side"] = groups
    with replacing(path) as file:
        pq.write_table(pa.table(columns), file, write_page_checksum=True)


def read_blocks(path: Path, n_samples: int, n_blocks: int) -> Blocks:
    if n_blocks == 1:
        return Blocks.single(n_samples)
    return Blocks.of_numbers(pq.read_table(path, page_checksum_verification=True)[0].to_numpy())


def write_time_points(store: Path, series: np.ndarray, times: np.ndarray) -> None:
    with replacing(store / _TIME_POINTS) as file:
        pq.write_table(pa.table({"series": series, "times": times}), file, write_page_checksum=True)


def read_time_points(store: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of each sample's series, and its time."""
    table = pq.read_table(store / _TIME_POINTS)
    return table["series"].to_numpy(), table["times"].to_numpy()


def has_stored_values(store: Path, has_scores: bool) -> bool:
    return (store / _VALUES).exists() and (not has_scores or (store / _SCORES).exists())
