"""A sheet whose cells are text, and the numbers in it."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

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
from .cutting import Cells, cut_rows
from .rows import GAP
from .sheet import Sheet

_CHUNK_CELLS = 2**15
_NEAR_END = 400  # Letters.
_GROUPED_BY_COMMAS = r"^\s*[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*$"
_UNGROUP = "Save the table without thousands separators, and with a decimal point."


@dataclass
class TextSheet(Sheet):
    body: list[str] = field(default_factory=list)  # Rows as wide as the header, joined by GAP.
    lines: list[int] = field(default_factory=list)  # Of each row, and last of the header.
    delimiter: str = ""

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        width = len(self.header)
        found: dict[int, list[str]] = {}
        # Ids and taxonomy are at the ends, so split only as far as needed.
        if list(columns) == [0]:
            return [[text[: text.find(GAP)].strip() if width > 1 else text for text in self.body]]
        if near := [column for column in columns if column < width // 2]:
            last = max(near)
            split = [_first_cells(text, last + 1) for text in self.body]
            found |= {column: [cells[column].strip() for cells in split] for column in near}
        if far := [column for column in columns if column >= width // 2]:
            first = min(far)
            split = [_last_cells(text, width - first) for text in self.body]
            found |= {column: [cells[column - first].strip() for cells in split] for column in far}
        return [found[column] for column in columns]

    def row(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.body[row].split(GAP)]

    def without(self, rows: Collection[int]) -> "TextSheet":
        body = [text for row, text in enumerate(self.body) if row not in rows]
        lines = [line for row, line in enumerate(self.lines) if row not in rows]
        return replace(self, n_rows=len(body), body=body, lines=lines)

    def text_columns(self) -> list[int]:
        step = self.n_rows // max(10, 50_000 // len(self.header)) + 1
        sample = zip(*(text.split(GAP) for text in self.body[::step]), strict=True)
        unsure = [column for column, cells in enumerate(sample) if not any(map(is_number, cells))]
        return [
            column
            for column, cells in zip(unsure, map(set, self.texts(unsure)), strict=True)
            if any(map(is_text, cells)) and not any(map(is_number, cells))
        ]

    def locate(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def numbers(self, rows: Sequence[int], columns: Sequence[int], blank: float) -> csr_array:
        try:
            values = self._parse(rows, columns, blank, style=None)
            self._refuse_points_as_thousands(values, rows, columns)
            return values
        except UnreadableCell as cell:
            if not is_number(cell.text):
                raise self._cell_error(cell, rows, columns) from None
            mark = self._decide_decimal_mark(rows, columns, cell)
        self.notes.append("commas are decimal marks" if mark == "," else "commas group thousands")
        try:
            return self._parse(rows, columns, blank, style=mark)
        except UnreadableCell as cell:
            raise self._cell_error(cell, rows, columns) from None

    def _chunks(
        self, rows: Sequence[int], columns: Sequence[int], points_are_decimal: bool
    ) -> Iterator[tuple[int, Cells]]:
        """The cells of some rows at a time, with the place of the first of these."""
        step, places = max(1, _CHUNK_CELLS // len(self.header)), np.full(len(self.header), -1)
        places[np.asarray(columns)] = np.arange(len(columns))
        for start in range(0, len(rows), step):
            some = [self.body[row] for row in rows[start : start + step]]
            yield start, cut_rows(some, places, points_are_decimal)

    def _parse(
        self, rows: Sequence[int], columns: Sequence[int], blank: float, style: str | None
    ) -> csr_array:
        def finish(first_row: int, cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            numbers, places, ends, unread, texts = cells
            if not len(unread):
                return numbers, places, ends
            if style == ".":
                grouped = pc.match_substring_regex(texts, _GROUPED_BY_COMMAS)
                texts = pc.if_else(grouped, pc.replace_substring(texts, ",", ""), texts)
            try:
                numbers[unread] = parse_cells(texts, blank, style or ".", self.may_censor)
            except UnreadableCell as cell:
                at = unread[cell.position]
                row = first_row + int(np.searchsorted(ends, at, side="right"))
                raise UnreadableCell(row * len(columns) + int(places[at]), cell.text) from None
            stored = np.flatnonzero(numbers != 0)
            return numbers[stored], places[stored], np.searchsorted(stored, ends)

        chunks = itertools.starmap(finish, self._chunks(rows, columns, style != ","))
        return _stack(chunks, (len(rows), len(columns)))

    def _decide_decimal_mark(
        self, rows: Sequence[int], columns: Sequence[int], first: UnreadableCell
    ) -> str:
        for cells in (chunk.texts for _, chunk in self._chunks(rows, columns, False)):
            marked = cells.filter(pc.match_substring_regex(cells, "[.,]")).unique()
            if mark := find_decimal_mark(cell.as_py().strip() for cell in marked):
                return mark
        if self.delimiter == ";":
            return ","
        doubt = f"{first.text!r} could have a decimal comma or a thousands separator. {_UNGROUP}"
        raise self._cell_error(first, rows, columns, doubt)

    def _refuse_points_as_thousands(
        self, values: csr_array, rows: Sequence[int], columns: Sequence[int]
    ) -> None:
        """Counts saved as 1.234 would otherwise pass for small numbers."""
        data = values.data
        head = data[:1000].clip(-1000, 1000)
        if np.any(np.abs(head.round(3) - head) > 1e-9):
            return
        if self.delimiter in ("", ",") or not 100 <= np.fmax.reduce(data, initial=0) < 1000:
            return
        rounded = np.floor(data)
        is_fraction, is_whole = rounded < data, rounded == data
        if not is_fraction.any() or not np.any(is_whole & (data >= 100)):
            return
        if self.delimiter != ";" and is_fraction.sum() > is_whole.sum():
            return
        for cells in (chunk.texts for _, chunk in self._chunks(rows, columns, False)):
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


def _stack(chunks: Iterable[tuple[np.ndarray, ...]], shape: tuple[int, int]) -> csr_array:
    """Room is made for all rows from the density of the first, to spare copying them again."""
    values, indices, starts = np.empty(0), np.empty(0, np.int32), [0]
    for numbers, columns, ends in chunks:
        start = starts[-1]
        starts += (start + ends).tolist()
        if starts[-1] > len(values):
            room = min(int(1.3 * starts[-1] * shape[0] / (len(starts) - 1)), shape[0] * shape[1])
            larger = _allocate(room, np.float64), _allocate(room, np.int32)
            larger[0][:start], larger[1][:start] = values[:start], indices[:start]
            values, indices = larger
        values[start : starts[-1]], indices[start : starts[-1]] = numbers, columns
    size = starts[-1]
    bounds = np.array(starts, np.int32 if size < 2**31 else np.int64)
    return csr_array((values[:size], indices[:size], bounds), shape)


def _allocate(count: int, kind: type) -> np.ndarray:
    """From Arrow's pool, which keeps the memory that parsing has touched already."""
    return np.frombuffer(pa.allocate_buffer(count * np.dtype(kind).itemsize), kind)


def _first_cells(text: str, count: int) -> list[str]:
    """Splitting copies the rest of the row, so the start alone is tried first."""
    cells = text[:_NEAR_END].split(GAP, count)
    return (cells if len(cells) > count else text.split(GAP, count))[:count]


def _last_cells(text: str, count: int) -> list[str]:
    cells = text[-_NEAR_END:].rsplit(GAP, count)
    return (cells if len(cells) > count else text.rsplit(GAP, count))[-count:]
