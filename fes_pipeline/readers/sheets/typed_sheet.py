"""A sheet whose columns have types, as in Parquet files and data frames."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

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
    places: Sequence[int] = ()  # Of the rows in the file, once some are left out.

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        return [[_text(cell) for cell in self.table[column].to_pylist()] for column in columns]

    def row(self, row: int) -> list[str]:
        return [_text(column[row].as_py()).strip() for column in self.table.columns]

    def without(self, rows: Collection[int]) -> "TypedSheet":
        kept = np.delete(np.arange(self.n_rows), list(rows))
        places = [self._place(row) for row in kept.tolist()]
        return replace(self, n_rows=len(kept), table=self.table.take(kept), places=places)

    def may_have_word_rows(self) -> bool:
        return not any(map(self._is_numeric, range(1, len(self.header))))

    def _place(self, row: int) -> int:
        return self.places[row] if self.places else row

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
        return f"row {self._place(row) + 1}" if row >= 0 else "header"

    def _is_numeric(self, column: int) -> bool:
        return any(test(self.table.field(column).type) for test in _NUMERIC)

    def _numbers(self, column: int, rows: np.ndarray, blank: float) -> np.ndarray:
        if self._is_numeric(column):
            return (
                self.table[column].cast(pa.float64(), safe=False).fill_null(blank).to_numpy()[rows]
            )
        try:
            return parse_cells(
                pa.array(self.texts([column])[0]).take(rows), blank, ".", self.may_censor
            )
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
    if cells.dtype == np.float64:
        numbers = cells.to_numpy()
        known = numbers[~np.isnan(numbers)]
        if (np.abs(known) < 1e15).all() and (
            known == np.floor(known)
        ).all():  # As a label, 7.0 is 7.
            return pa.array(numbers, from_pandas=True).cast(pa.int64())
    if cells.dtype.kind in "biuf":
        return pa.array(np.asarray(cells) if hasattr(cells, "sparse") else cells, from_pandas=True)
    return pa.array(list(map(_label, cells.astype(object).where(cells.notna(), None))), pa.string())
