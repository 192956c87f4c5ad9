"""A sheet whose columns have types, as in Parquet files and data frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.sparse import csr_array, vstack

from .cells import UnreadableCell, is_number, is_text, parse_cells
from .sheet import Sheet

_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)


@dataclass
class TypedSheet(Sheet):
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


def _text(cell: object) -> str:
    if isinstance(cell, list):
        return "; ".join(map(_text, cell))
    return "" if cell is None else cell.decode() if isinstance(cell, bytes) else str(cell)


def sheet_of_frame(frame: pd.DataFrame, name: str, kind: str) -> TypedSheet:
    """The index becomes the first column."""
    ids = [_label(label) for label in frame.index]
    columns = [pa.array(ids, pa.string()), *(_as_array(cells) for _, cells in frame.items())]
    header = [_label(frame.index.name), *map(_label, frame.columns)]
    table = pa.table(columns, names=header)
    return TypedSheet(name, kind, header, len(frame), table=table)


def _label(label: object) -> str:
    return _text(list(label) if isinstance(label, tuple) else label).strip()


def _as_array(cells: pd.Series) -> pa.Array:
    if cells.dtype.kind in "biuf":
        return pa.array(np.asarray(cells) if hasattr(cells, "sparse") else cells, from_pandas=True)
    return pa.array(list(map(_label, cells.astype(object).where(cells.notna(), None))), pa.string())
