"""The prepared values in the store: one row for each screened feature, without its zeros."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array

from ..method.blocks import Blocks
from ..method.network.difference import Sides
from .atomic_files import replacing

_SCHEMA = pa.schema({"samples": pa.large_list(pa.int32()), "values": pa.large_list(pa.float64())})


def write_values(path: Path, values: csr_array, panels: Sequence[range]) -> None:
    """A panel is a row group, so that a task reads only its own."""
    with (
        replacing(path) as file,
        pq.ParquetWriter(file, _SCHEMA, use_dictionary=False, write_page_checksum=True) as writer,
    ):
        for panel in panels:
            rows = values[panel.start : panel.stop]
            columns = (rows.indices.astype(np.int32), rows.data)
            lists = [pa.LargeListArray.from_arrays(rows.indptr, column) for column in columns]
            writer.write_table(pa.table(lists, schema=_SCHEMA))


def read_values(path: Path, features: Sequence[int], n_samples: int) -> np.ndarray:
    """The dense rows of screened features, by their numbers."""
    wanted, values = np.asarray(features), np.zeros((len(features), n_samples))
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        start = 0
        for group in range(file.num_row_groups):
            stop = start + file.metadata.row_group(group).num_rows
            inside = np.flatnonzero((start <= wanted) & (wanted < stop))
            if inside.size:
                table = file.read_row_group(group, use_threads=False).take(wanted[inside] - start)
                samples, data = (column.combine_chunks() for column in table.columns)
                rows = np.repeat(inside, samples.value_lengths().to_numpy())
                values[rows, samples.flatten().to_numpy()] = data.flatten().to_numpy()
            start = stop
    return values


def write_blocks(path: Path, blocks: Blocks, sides: np.ndarray | None) -> None:
    if len(blocks.sizes) > 1:
        columns = {"block": blocks.numbers()} | ({} if sides is None else {"side": sides})
        with replacing(path) as file:
            pq.write_table(pa.table(columns), file, write_page_checksum=True)


def read_blocks(path: Path, n_samples: int, n_blocks: int) -> Blocks:
    if n_blocks == 1:
        return Blocks.single(n_samples)
    return Blocks.of_numbers(pq.read_table(path, page_checksum_verification=True)[0].to_numpy())


def read_sides(path: Path) -> Sides:
    table = pq.read_table(path, page_checksum_verification=True)
    return Sides.of(table["side"].to_numpy(), Blocks.of_numbers(table["block"].to_numpy()))
