"""Parquet files, whose columns have types."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array, vstack

from ..sheets.cells import UnreadableCell, is_number, is_text, parse_cells
from ..sheets.sheet import Sheet
from .source import Source, check_size, explaining_damage

_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)


@dataclass
class ParquetSheet(Sheet):
    table: pa.Table = None

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        return [[_text(cell) for cell in self.table[column].to_pylist()] for column in columns]

    def text_columns(self) -> list[int]:
        others = [column for column in range(len(self.header)) if not self._is_numeric(column)]
        return [
            column
            for column, cells in zip(others, self.texts(others), strict=True)
            if any(map(is_text, cells)) and not any(map(is_number, cells))
        ]

    def numbers(self, rows: Sequence[int], columns: Sequence[int], blank: float) -> csr_array:
        chosen = np.asarray(rows)
        batches = np.array_split(columns, len(columns) * len(rows) // 2**22 + 1)
        parts = [
            csr_array(np.array([self._numbers(int(column), chosen, blank) for column in batch]))
            for batch in batches
            if len(batch)
        ]
        return vstack(parts).T.tocsr()

    def locate(self, row: int) -> str:
        return f"row {row + 1}" if row >= 0 else "header"

    def _is_numeric(self, column: int) -> bool:
        return any(test(self.table.schema[column].type) for test in _NUMERIC)

    def _numbers(self, column: int, rows: np.ndarray, blank: float) -> np.ndarray:
        if self._is_numeric(column):
            return (
                self.table[column].cast(pa.float64(), safe=False).fill_null(blank).to_numpy()[rows]
            )
        try:
            return parse_cells(pa.array(self.texts([column])[0]).take(rows), blank)
        except UnreadableCell as cell:
            raise self.error(int(rows[cell.position]), column, cell.problem) from None


def read_parquet_sheet(source: Source) -> ParquetSheet:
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
    sheet = ParquetSheet(source.name, "parquet", header, table.num_rows, table=table)
    if indexes and table.num_columns == len(names) and not stored:
        # The frame had only row numbers; a column may still hold the ids.
        sheet.table = table.add_column(0, "", pa.array(range(table.num_rows)))
        sheet.header, sheet.starts_with_positions = ["", *header], True
    return sheet


def _text(cell: object) -> str:
    if isinstance(cell, list):
        return "; ".join(map(_text, cell))
    return "" if cell is None else cell.decode() if isinstance(cell, bytes) else str(cell)
