"""Read Parquet files."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..limits import TEXT_COPIES, check_size, explaining_damage
from ..sheets.sheet import TypedSheet
from .input_file import InputFile

_MOST_BATCH_BYTES = 2**28


def read_parquet_sheet(source: InputFile) -> TypedSheet:
    with explaining_damage(source.name, "Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(source.content))
        _check_expansion(file, source)
        table = file.read()
    # pandas stores its index last, or only describes it if it is a range.
    indexes = (table.schema.pandas_metadata or {}).get("index_columns", [])
    stored = [name for name in indexes if isinstance(name, str)]
    names = table.column_names
    table = table.select(sorted(range(len(names)), key=lambda column: names[column] not in stored))
    for index in indexes:
        if not stored and (index["name"] or (index["start"], index["step"]) != (0, 1)):
            numbers = pa.array(range(index["start"], index["stop"], index["step"]))
            table = table.add_column(0, index["name"] or "", numbers)
    header = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    sheet = TypedSheet(source.name, "parquet", header, table.num_rows, table=table)
    if indexes and table.num_columns == len(names) and not stored:
        # The frame had only row numbers; a column may still hold the ids.
        sheet.table = table.add_column(0, "", pa.array(range(table.num_rows)))
        sheet.header = ["", *header]
        sheet.starts_with_row_numbers = True
    return sheet


def _check_expansion(file: pq.ParquetFile, source: InputFile) -> None:
    """Refuse a file that would take too much memory.

    A long text that is stored once may stand in every row, so texts are measured in batches.
    """
    size = 0
    for group in range(file.num_row_groups):
        chunks = list(map(file.metadata.row_group(group).column, range(len(file.schema))))
        size += sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks)
        check_size(size, source.name, source.n_stored)
        text_chunks = [chunk for chunk in chunks if chunk.physical_type.endswith("BYTE_ARRAY")]
        for chunk in text_chunks:
            step = max(_MOST_BATCH_BYTES // chunk.total_uncompressed_size, 1)
            for n_bytes in _measure_texts(file, source, group, chunk, step):
                size += TEXT_COPIES * n_bytes
                check_size(size, source.name, source.n_stored)


def _measure_texts(
    file: pq.ParquetFile, source: InputFile, group: int, chunk: pq.ColumnChunkMetaData, step: int
) -> Iterator[int]:
    """Yield the expanded sizes of the parts of a column that stores repeated text once."""
    name = chunk.path_in_schema
    if chunk.has_dictionary_page and chunk.physical_type == "BYTE_ARRAY":
        coded = pq.ParquetFile(
            pa.BufferReader(source.content), metadata=file.metadata, read_dictionary=[name]
        )
        yield from map(_text_bytes, coded.read_row_group(group, [name])[0].chunks)
    elif chunk.has_dictionary_page or "DELTA_BYTE_ARRAY" in chunk.encodings:
        yield from (batch.nbytes for batch in file.iter_batches(step, [group], [name]))


def _text_bytes(column: pa.Array) -> int:
    if pa.types.is_dictionary(column.type):
        return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
    parts = column.flatten() if pa.types.is_nested(column.type) else []
    return sum(map(_text_bytes, parts if isinstance(parts, list) else [parts]))
