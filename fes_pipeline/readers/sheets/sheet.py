"""A header over columns of cells: what text, workbooks and Parquet have in common."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from scipy.sparse import csr_array

from ...errors import InputError
from .cells import is_text


@dataclass
class Sheet(ABC):
    name: str
    format: str
    header: list[str]
    n_rows: int
    categorical: set[int] = field(default_factory=set)  # Columns declared not to be numbers.
    starts_with_positions: bool = False  # The first column only numbers the rows.
    may_censor: bool = False  # Whether `numbers` reads <0.05 and the like.
    above: list[list[str]] = field(default_factory=list)  # Rows over the header, as wide as it.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @abstractmethod
    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        """Each column's cells as text."""

    @abstractmethod
    def row(self, row: int) -> list[str]:
        """One row's cells as text."""

    @abstractmethod
    def without(self, rows: Collection[int]) -> "Sheet":
        """The sheet less these rows."""

    @abstractmethod
    def text_columns(self) -> list[int]:
        """The columns that hold words and no number."""

    @abstractmethod
    def numbers(self, rows: Sequence[int], columns: Sequence[int], blank: float) -> csr_array:
        """The values of these rising rows and columns, with `blank` for an empty cell."""

    @abstractmethod
    def locate(self, row: int) -> str:
        """Where a user finds this row; -1 is the header."""

    def columns_with_words(self, rows: Sequence[int], columns: Sequence[int]) -> list[int]:
        with suppress(InputError):  # Parsing is much faster than looking at each cell.
            replace(self, notes=[]).numbers(rows, columns, 0)
            return []
        cells = zip(columns, self.texts(columns), strict=True)
        return [column for column, own in cells if any(map(is_text, {own[row] for row in rows}))]

    def may_have_word_rows(self) -> bool:
        return True

    def error(self, row: int, column: int, problem: str) -> InputError:
        heading = f" ({self.header[column][:40]})" if self.header[column] else ""
        return InputError(
            f"{self.name}, {self.locate(row)}, column {column + 1}{heading}: {problem}"
        )
