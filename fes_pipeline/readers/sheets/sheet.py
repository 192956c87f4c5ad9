"""Grids of cells: rows before their header is found, and sheets, which have a header."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.sparse import csr_array, vstack

from ...errors import InputError
from .cells import UnreadableCell, is_number, is_text, parse_cells

# A row is held as one string with this between its cells, since a string for each cell is slow.
SEPARATOR = "\x1f"
_BATCH_CELLS = 2**22
_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)


@dataclass
class TextRows:
    """The rows of a text file or a workbook that are not empty, before a header is found."""

    name: str
    format: str
    texts: list[str]  # Each row's cells, joined by SEPARATOR.
    line_numbers: list[int]  # Where each row is in the file.
    delimiter: str = ""  # It is empty for a workbook.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # GCT and GEO files say what is annotation. If these rows are given, the header is row 0.
    annotation_rows: list[list[str]] | None = None
    annotation_columns: set[int] = field(default_factory=set)

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.texts[row].split(SEPARATOR)]


def has_content(text: str) -> bool:
    return bool(text) and not text.isspace()  # SEPARATOR counts as white space.


@dataclass
class Sheet(ABC):
    """A header over columns of cells, which is what text, workbooks and data frames share."""

    name: str
    format: str
    header: list[str]
    n_rows: int
    categorical: set[int] = field(default_factory=set)  # Columns declared not to be numbers.
    starts_with_row_numbers: bool = False  # The format says that the first column holds no ids.
    may_censor: bool = False  # Whether `numbers` accepts censored values such as <0.05.
    rows_above: list[list[str]] = field(default_factory=list)  # Annotation above the header.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @abstractmethod
    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        """Return the cells of each of these columns as text."""

    @abstractmethod
    def row(self, row: int) -> list[str]:
        """Return the cells of one row as text."""

    @abstractmethod
    def without(self, rows: Collection[int]) -> "Sheet":
        """Return the sheet without these rows."""

    @abstractmethod
    def with_cells(self, columns: Mapping[int, list[str]]) -> "Sheet":
        """Return the sheet with these cells in these columns."""

    @abstractmethod
    def text_columns(self) -> list[int]:
        """List the columns that hold words and no number."""

    @abstractmethod
    def numbers(self, rows: Sequence[int], columns: Sequence[int], blank: float) -> csr_array:
        """Parse these rows and columns, given in rising order. An empty cell gives `blank`."""

    @abstractmethod
    def locate(self, row: int) -> str:
        """Say where a user finds this row in the file. Row -1 is the header."""

    def columns_with_words(self, rows: Sequence[int], columns: Sequence[int]) -> list[int]:
        """List those of the columns that have a word in any of the rows."""
        with suppress(InputError):  # Parsing is much faster than looking at each cell.
            replace(self, notes=[]).numbers(rows, columns, 0)
            return []
        return [
            column
            for column, cells in zip(columns, self.texts(columns), strict=True)
            if any(map(is_text, {cells[row] for row in rows}))
        ]

    def may_have_word_rows(self) -> bool:
        return True

    def error(self, row: int, column: int, problem: str) -> InputError:
        heading = f" ({self.header[column][:40]})" if self.header[column] else ""
        return InputError(
            f"{self.name}, {self.locate(row)}, column {column + 1}{heading}: {problem}"
        )


@dataclass
class TypedSheet(Sheet):
    """A sheet whose columns have types, as in Parquet files and data frames."""

    table: pa.Table = None
    rows_in_file: Sequence[int] = ()  # Each row's position in the file, once some are left out.

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        return [[_text(cell) for cell in self.table[column].to_pylist()] for column in columns]

    def row(self, row: int) -> list[str]:
        return [_text(column[row].as_py()).strip() for column in self.table.columns]

    def without(self, rows: Collection[int]) -> "TypedSheet":
        kept = np.delete(np.arange(self.n_rows), list(rows))
        rows_in_file = [self._row_in_file(row) for row in kept.tolist()]
        return replace(
            self, n_rows=len(kept), table=self.table.take(kept), rows_in_file=rows_in_file
        )

    def with_cells(self, columns: Mapping[int, list[str]]) -> "TypedSheet":
        arrays = self.table.columns
        for column, cells in columns.items():
            arrays[column] = pa.array(cells, pa.string())
        return replace(self, table=pa.table(arrays, names=self.table.column_names))

    def may_have_word_rows(self) -> bool:
        return not any(map(self._is_numeric, range(1, len(self.header))))

    def _row_in_file(self, row: int) -> int:
        return self.rows_in_file[row] if self.rows_in_file else row

    def text_columns(self) -> list[int]:
        others = [column for column in range(len(self.header)) if not self._is_numeric(column)]
        return [
            column
            for column, cells in zip(others, self.texts(others), strict=True)
            if any(map(is_text, cells)) and not any(map(is_number, cells))
        ]

    def numbers(self, rows: Sequence[int], columns: Sequence[int], blank: float) -> csr_array:
        chosen = np.asarray(rows)
        batches = np.array_split(columns, len(columns) * len(rows) // _BATCH_CELLS + 1)
        parts = [
            csr_array(np.array([self._numbers(int(column), chosen, blank) for column in batch]))
            for batch in batches
            if len(batch)
        ]
        return vstack(parts).T.tocsr()

    def locate(self, row: int) -> str:
        return f"row {self._row_in_file(row) + 1}" if row >= 0 else "header"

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
    if isinstance(cell, bytes):
        return cell.decode()
    return "" if cell is None else str(cell)


def sheet_of_frame(frame: pd.DataFrame, name: str, format: str) -> TypedSheet:
    """Make a sheet of a data frame, with its index as the first column."""
    ids = [_label(label) for label in frame.index]
    columns = [pa.array(ids, pa.string()), *(_as_array(cells) for _, cells in frame.items())]
    header = [_label(frame.index.name), *map(_label, frame.columns)]
    table = pa.table(columns, names=header)
    return TypedSheet(name, format, header, len(frame), table=table)


def _label(label: object) -> str:
    return _text(list(label) if isinstance(label, tuple) else label).strip()


def _as_array(cells: pd.Series) -> pa.Array:
    if cells.dtype == np.float64:
        numbers = cells.to_numpy()
        known = numbers[~np.isnan(numbers)]
        are_whole = (np.abs(known) < 1e15).all() and (known == np.floor(known)).all()
        if are_whole:  # As an id or a label, 7.0 should read "7".
            return pa.array(numbers, from_pandas=True).cast(pa.int64())
    if cells.dtype.kind in "biuf":
        return pa.array(np.asarray(cells) if hasattr(cells, "sparse") else cells, from_pandas=True)
    return pa.array(list(map(_label, cells.astype(object).where(cells.notna(), None))), pa.string())
