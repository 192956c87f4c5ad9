"""A sheet whose cells are text, and the parsing of its numbers."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array

from .cells import (
    UnreadableCell,
    find_decimal_mark,
    groups_thousands,
    is_number,
    is_text,
    parse_cells,
)
from .sheet import SEPARATOR, Sheet

_CHUNK_CELLS = 2**17
_END_CHARACTERS = 400  # The ids and the taxonomy usually lie within this many of a row's ends.
_GROUPED_BY_COMMAS = r"^\s*[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*$"


class _SparseRows(NamedTuple):
    """Some rows of a sparse matrix."""

    values: np.ndarray
    columns: np.ndarray
    row_ends: np.ndarray  # For each row, the number of values up to its end.


@dataclass
class TextSheet(Sheet):
    """A sheet from delimited text or a workbook."""

    body: list[str] = field(default_factory=list)  # Rows as wide as the header, as in `TextRows`.
    line_numbers: list[int] = field(default_factory=list)  # Those of the rows, then the header's.
    delimiter: str = ""

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        width = len(self.header)
        if list(columns) == [0]:
            if width == 1:
                return [list(self.body)]
            return [[text[: text.find(SEPARATOR)].strip() for text in self.body]]
        # Ids and taxonomy are at the ends of a row, so split only as far as needed from each end.
        found: dict[int, list[str]] = {}
        if left := [column for column in columns if column < width // 2]:
            last = max(left)
            split = [_first_cells(text, last + 1) for text in self.body]
            found |= {column: [cells[column].strip() for cells in split] for column in left}
        if right := [column for column in columns if column >= width // 2]:
            first = min(right)
            split = [_last_cells(text, width - first) for text in self.body]
            found |= {k: [cells[k - first].strip() for cells in split] for k in right}
        return [found[column] for column in columns]

    def row(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.body[row].split(SEPARATOR)]

    def without(self, rows: Collection[int]) -> "TextSheet":
        body = [text for row, text in enumerate(self.body) if row not in rows]
        line_numbers = [number for row, number in enumerate(self.line_numbers) if row not in rows]
        return replace(self, n_rows=len(body), body=body, line_numbers=line_numbers)

    def with_cells(self, columns: Mapping[int, list[str]]) -> "TextSheet":
        body = []
        for row, text in enumerate(self.body):
            cells = text.split(SEPARATOR)
            for column, new_cells in columns.items():
                cells[column] = new_cells[row]
            body.append(SEPARATOR.join(cells))
        return replace(self, body=body)

    def text_columns(self) -> list[int]:
        # A sample of the rows rules out most columns, and only the rest are read in full.
        step = self.n_rows // max(10, 50_000 // len(self.header)) + 1
        sample = zip(*(text.split(SEPARATOR) for text in self.body[::step]), strict=True)
        unsure = [column for column, cells in enumerate(sample) if not any(map(is_number, cells))]
        return [
            column
            for column, cells in zip(unsure, map(set, self.texts(unsure)), strict=True)
            if any(map(is_text, cells)) and not any(map(is_number, cells))
        ]

    def locate(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.line_numbers[row]}"

    def numbers(self, rows: Sequence[int], columns: Sequence[int], blank: float) -> csr_array:
        shape = len(rows), len(columns)
        try:
            values = _stack(self._parse(rows, columns, blank, decimal_mark=None), shape)
            self._refuse_points_as_thousands(values, rows, columns)
            return values
        except UnreadableCell as cell:
            if not is_number(cell.text):
                raise self._cell_error(cell, rows, columns) from None
            mark = self._decide_decimal_mark(rows, columns, cell)  # The number has a comma.
        self.notes.append("commas are decimal marks" if mark == "," else "commas group thousands")
        try:
            return _stack(self._parse(rows, columns, blank, mark), shape)
        except UnreadableCell as cell:
            raise self._cell_error(cell, rows, columns) from None

    def _chunks(
        self, rows: Sequence[int], columns: Sequence[int]
    ) -> Iterator[tuple[range, np.ndarray, pa.Array]]:
        """Yield a range of `rows` at a time, with the positions and texts of its non-zero cells."""
        step = max(1, _CHUNK_CELLS // len(self.header))
        is_chosen = np.zeros(len(self.header), bool)
        is_chosen[np.asarray(columns)] = True
        for start in range(0, len(rows), step):
            texts = [self.body[row] for row in rows[start : start + step]]
            yield range(start, start + len(texts)), *_non_zero_cells(texts, is_chosen)

    def _parse(
        self, rows: Sequence[int], columns: Sequence[int], blank: float, decimal_mark: str | None
    ) -> Iterator[_SparseRows]:
        """Parse a chunk of rows at a time. Without a decimal mark, a comma is an error."""
        width = len(self.header)
        new_column = np.zeros(width, np.int32)
        new_column[np.asarray(columns)] = np.arange(len(columns))
        for chunk, positions, cells in self._chunks(rows, columns):
            if decimal_mark == ".":
                is_grouped = pc.match_substring_regex(cells, _GROUPED_BY_COMMAS)
                cells = pc.if_else(is_grouped, pc.replace_substring(cells, ",", ""), cells)
            try:
                values = parse_cells(cells, blank, decimal_mark or ".", self.may_censor)
            except UnreadableCell as cell:
                row, column = divmod(int(positions[cell.position]), width)
                position = chunk[row] * len(columns) + int(new_column[column])
                raise UnreadableCell(position, cell.text) from None
            if not values.all():  # Some zeros were written another way, such as 0.00.
                stored = np.flatnonzero(values)
                values = values[stored]
                positions = positions[stored]
            row_ends = np.searchsorted(positions, width * np.arange(1, len(chunk) + 1))
            yield _SparseRows(values, np.tile(new_column, len(chunk))[positions], row_ends)

    def _decide_decimal_mark(
        self, rows: Sequence[int], columns: Sequence[int], first: UnreadableCell
    ) -> str:
        """Return the decimal mark that some cell proves, or else the delimiter suggests."""
        for _, _, cells in self._chunks(rows, columns):
            marked = cells.filter(pc.match_substring_regex(cells, "[.,]")).unique()
            if mark := find_decimal_mark(cell.as_py().strip() for cell in marked):
                return mark
        if self.delimiter == ";":
            return ","
        problem = (
            f"{first.text!r} could have a decimal comma or a thousands separator. "
            "Save the table without thousands separators, and with a decimal point."
        )
        raise self._cell_error(first, rows, columns, problem)

    def _refuse_points_as_thousands(
        self, values: csr_array, rows: Sequence[int], columns: Sequence[int]
    ) -> None:
        """Refuse a table of counts in which 1234 may have been saved as 1.234.

        Such a table has whole numbers in the hundreds, nothing from 1000 up, and exactly three
        digits after every point.
        """
        data = values.data
        head = data[:1000].clip(-1000, 1000)
        if np.any(np.abs(head.round(3) - head) > 1e-9):
            return
        if self.delimiter in ("", ",") or not 100 <= np.fmax.reduce(data, initial=0) < 1000:
            return
        rounded = np.floor(data)
        is_fraction = rounded < data
        is_whole = rounded == data
        if not is_fraction.any() or not np.any(is_whole & (data >= 100)):
            return
        if self.delimiter != ";" and is_fraction.sum() > is_whole.sum():
            return
        for _, _, cells in self._chunks(rows, columns):
            marked = cells.filter(pc.match_substring(cells, ".")).unique().to_pylist()
            if not all(groups_thousands(cell.strip(), ".") for cell in marked if is_number(cell)):
                return
        first = is_fraction.argmax()
        raise self.error(
            rows[int(np.searchsorted(values.indptr, first, side="right")) - 1],
            columns[values.indices[first]],
            f"{data[first]:.3f} could have a decimal point or a thousands separator. "
            "Save the table without thousands separators, or with commas between cells.",
        )

    def _cell_error(
        self, cell: UnreadableCell, rows: Sequence[int], columns: Sequence[int], problem: str = ""
    ) -> Exception:
        row, column = divmod(cell.position, len(columns))
        return self.error(rows[row], columns[column], problem or cell.problem)


def _non_zero_cells(rows: list[str], is_chosen: np.ndarray) -> tuple[np.ndarray, pa.Array]:
    """Return the positions, counted row by row, and the texts of the chosen cells other than "0".

    Most cells of an OTU table are zeros. Arrow's `split_pattern` would copy each of them, which
    makes reading several times slower.
    """
    content = np.frombuffer(SEPARATOR.join(["", *rows, ""]).encode(), np.uint8)
    is_separator = content == ord(SEPARATOR)
    separators = np.flatnonzero(is_separator)  # Cell k lies between separators k and k + 1.
    precedes_zero = np.zeros(len(content), bool)
    precedes_zero[:-2] = (content[1:-1] == ord("0")) & is_separator[2:]
    positions = np.flatnonzero(np.tile(is_chosen, len(rows)) & ~precedes_zero[separators[:-1]])
    # With these offsets, the wanted cells alternate with the stretches of text between them.
    offsets = np.zeros(2 * len(positions) + 1, np.int64)
    offsets[1::2] = separators[positions] + 1
    offsets[2::2] = separators[1:][positions]
    pieces = pa.LargeStringArray.from_buffers(
        2 * len(positions), pa.py_buffer(offsets), pa.py_buffer(content)
    )
    return positions, pieces.take(np.arange(1, len(pieces), 2))


def _stack(chunks: Iterable[_SparseRows], shape: tuple[int, int]) -> csr_array:
    """Join chunks of rows to one matrix, without holding all the values twice.

    Room for all rows is reserved from the density of those so far.
    """
    values = np.empty(0)
    columns = np.empty(0, np.int32)
    row_starts = [0]
    for chunk in chunks:
        start = row_starts[-1]
        row_starts += (start + chunk.row_ends).tolist()
        stop = row_starts[-1]
        if stop > len(values):
            expected = stop * shape[0] / (len(row_starts) - 1)
            room = min(int(1.3 * expected), shape[0] * shape[1])
            values = _enlarge(values[:start], room)
            columns = _enlarge(columns[:start], room)
        values[start:stop] = chunk.values
        columns[start:stop] = chunk.columns
    size = row_starts[-1]
    bounds = np.array(row_starts, np.int32 if size < 2**31 else np.int64)
    return csr_array((values[:size], columns[:size], bounds), shape)


def _enlarge(array: np.ndarray, size: int) -> np.ndarray:
    """Copy an array into a larger one from Arrow's pool, which reuses the memory of parsing."""
    larger = np.frombuffer(pa.allocate_buffer(size * array.itemsize), array.dtype)
    larger[: len(array)] = array
    return larger


def _first_cells(text: str, count: int) -> list[str]:
    """Split off the first cells. Splitting copies the rest of the row, so try its start first."""
    cells = text[:_END_CHARACTERS].split(SEPARATOR, count)
    return (cells if len(cells) > count else text.split(SEPARATOR, count))[:count]


def _last_cells(text: str, count: int) -> list[str]:
    cells = text[-_END_CHARACTERS:].rsplit(SEPARATOR, count)
    return (cells if len(cells) > count else text.rsplit(SEPARATOR, count))[-count:]
