"""The prepared values, without their zeros, and the adjusted scores: a row for each feature."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array

from ..analyses.comparison.statistics import PanelScores, Sides, score_panel
from ..analyses.lags.statistics import Moments
from ..method.adjust.scores import MISSING, Layout, Scores, Use
from ..method.blocks import Blocks
from ..method.factors.model import Factors
from .atomic_files import replacing
from .folder import OutputFolder

_SCHEMA = pa.schema({"samples": pa.large_list(pa.int32()), "values": pa.large_list(pa.float64())})


def write_values(path: Path, values: csr_array, panels: Sequence[range]) -> None:
    """A panel is a row group, so that a task reads only its own."""
    with _writing(path, _SCHEMA, "snappy") as writer:
        for panel in panels:
            rows = values[panel.start : panel.stop]
            columns = (rows.indices.astype(np.int32), rows.data)
            lists = [pa.LargeListArray.from_arrays(rows.indptr, column) for column in columns]
            writer.write_table(pa.table(lists, schema=_SCHEMA))


def read_values(path: Path, features: Sequence[int], n_samples: int) -> np.ndarray:
    """The dense rows of screened features, by their numbers."""
    values = np.zeros((len(features), n_samples))
    for inside, (samples, data) in _read_rows(path, features):
        rows = np.repeat(inside, samples.value_lengths().to_numpy())
        values[rows, samples.flatten().to_numpy()] = data.flatten().to_numpy()
    return values


def write_scores(folder: OutputFolder, scores: Scores, panels: Sequence[range]) -> None:
    write_blocks(folder.strata, scores.strata, None)
    _write_dense(folder.scores, panels, scores=scores.values)


def _write_dense(path: Path, panels: Sequence[range], **arrays: np.ndarray) -> None:
    types = {name: pa.large_list(pa.from_numpy_dtype(own.dtype)) for name, own in arrays.items()}
    # Compressing would save a quarter, and take longer than all the rest of reading.
    with _writing(path, pa.schema(types), "none") as writer:
        for panel in panels:
            starts = np.arange(len(panel) + 1)
            lists = [
                pa.LargeListArray.from_arrays(starts * own.shape[1], own[panel].ravel())
                for own in arrays.values()
            ]
            writer.write_table(pa.table(lists, list(arrays)))


def read_scores(
    folder: OutputFolder, features: Sequence[int], n_samples: int, layout: Layout
) -> Scores:
    (values,) = _read_dense(folder.scores, features, (n_samples, np.int16))
    strata = read_blocks(folder.strata, n_samples, layout.n_strata)
    return Scores(values, strata, layout.n_terms, Use(layout.use))


def _read_dense(path: Path, features: Sequence[int], *shapes: tuple[int, type]) -> list[np.ndarray]:
    """`shapes` are each column's width and type."""
    arrays: list[np.ndarray] = [np.empty((len(features), width), kind) for width, kind in shapes]
    for inside, columns in _read_rows(path, features):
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


def _read_rows(path: Path, features: Sequence[int]) -> Iterator[tuple[np.ndarray, list[pa.Array]]]:
    """For each row group, the places in `features` that it holds, and their columns."""
    wanted, start = np.asarray(features), 0
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        for group in range(file.num_row_groups):
            stop = start + file.metadata.row_group(group).num_rows
            inside = np.flatnonzero((start <= wanted) & (wanted < stop))
            if inside.size:
                table = file.read_row_group(group, use_threads=False).take(wanted[inside] - start)
                yield inside, [column.combine_chunks() for column in table.columns]
            start = stop


def write_blocks(path: Path, blocks: Blocks, sides: np.ndarray | None) -> None:
    if len(blocks.sizes) > 1:
        columns = {"block": blocks.numbers()} | ({} if sides is None else {"side": sides})
        with replacing(path) as file:
            pq.write_table(pa.table(columns), file, write_page_checksum=True)


def read_blocks(path: Path, n_samples: int, n_blocks: int) -> Blocks:
    if n_blocks == 1:
        return Blocks.single(n_samples)
    return Blocks.of_numbers(pq.read_table(path, page_checksum_verification=True)[0].to_numpy())


def write_side_scores(
    folder: OutputFolder,
    side_of_sample: np.ndarray,
    sides: Sides,
    scores: Scores,
    panels: Sequence[range],
) -> None:
    columns = {
        "block": scores.strata.numbers(),
        "side": side_of_sample,
        "n_terms": np.array(sides.n_terms)[side_of_sample],
    } | ({} if sides.subjects is None else {"subject": sides.subjects})
    with replacing(folder.sides) as file:
        pq.write_table(pa.table(columns), file, write_page_checksum=True)
    assert scores.reliability is not None
    _write_dense(folder.side_scores, panels, scores=scores.values, reliability=scores.reliability)


def read_side_of_samples(folder: OutputFolder) -> np.ndarray:
    return pq.read_table(folder.sides if folder.sides.exists() else folder.blocks)[
        "side"
    ].to_numpy()


def read_sides(folder: OutputFolder) -> Sides:
    path = folder.sides if folder.sides.exists() else folder.blocks
    table = pq.read_table(path, page_checksum_verification=True)
    own = {name: table[name].to_numpy() for name in table.column_names}
    sides = Sides.of(own["side"], Blocks.of_numbers(own["block"]), own.get("subject"))
    if "n_terms" not in own:
        return sides
    return sides._replace(n_terms=tuple(int(own["n_terms"][some[0]]) for some in sides.samples))


def read_side_scores(
    folder: OutputFolder, features: Sequence[int], n_samples: int, min_margin: int = 0
) -> PanelScores:
    """What a comparison correlates, numbered from 0."""
    if not folder.sides.exists():
        values = read_values(folder.values, features, n_samples)
        return score_panel(values, 0, read_sides(folder), min_margin)
    sides = read_sides(folder)
    shapes = (n_samples, np.int16), (len(sides.samples), float)
    rows, reliability = _read_dense(folder.side_scores, features, *shapes)
    scores = Scores(rows, Blocks.single(n_samples), 0, Use.TREND, reliability)
    return score_panel(scores, 0, sides, min_margin)


def write_factors(folder: OutputFolder, factors: Factors | None) -> None:
    if not factors:
        folder.factors.unlink(missing_ok=True)
        return
    with replacing(folder.factors) as file:
        np.savez(file, **factors._asdict())


def read_factors(folder: OutputFolder) -> Factors:
    with np.load(folder.factors) as arrays:
        return Factors(**arrays)


def write_factor_scores(folder: OutputFolder, lines: np.ndarray, loadings: np.ndarray) -> None:
    with replacing(folder.factor_scores) as file:
        np.savez(file, lines=lines, loadings=loadings)


def read_factor_scores(folder: OutputFolder) -> np.ndarray:
    """By factor and sample."""
    with np.load(folder.factor_scores) as arrays:
        return arrays["lines"]


def read_factor_loadings(folder: OutputFolder) -> np.ndarray:
    """By factor and feature."""
    with np.load(folder.factor_scores) as arrays:
        return arrays["loadings"]


def write_lag_scores(work: Path, scores: Scores, panels: Sequence[range]) -> None:
    _write_dense(work / "scores.parquet", panels, scores=scores.values)


def read_lag_scores(work: Path, features: Sequence[int], n_samples: int) -> np.ndarray:
    """With NaN for missing."""
    (values,) = _read_dense(work / "scores.parquet", features, (n_samples, np.int16))
    return np.where(values == MISSING, np.nan, values)


def write_moments(folder: OutputFolder, moments: Moments) -> None:
    with replacing(folder.moments) as file:
        pq.write_table(pa.table(moments._asdict()), file, write_page_checksum=True)


def read_moments(folder: OutputFolder) -> Moments:
    return Moments(*(column.to_numpy() for column in pq.read_table(folder.moments).columns))
