"""Parquet files."""

import pyarrow as pa
import pyarrow.parquet as pq

from ..limits import check_size, explaining_damage
from ..sheets.typed_sheet import TypedSheet
from .source import Source


def read_parquet_sheet(source: Source) -> TypedSheet:
    with explaining_damage(source.name, "Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(source.content))
        layout = file.metadata
        packed = sum(layout.row_group(k).total_byte_size for k in range(layout.num_row_groups))
        check_size(
            max(packed, 8 * layout.num_rows * layout.num_columns), source.name, len(source.content)
        )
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
        sheet.header, sheet.starts_with_positions = ["", *header], True
    return sheet
