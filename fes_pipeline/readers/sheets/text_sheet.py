"""A sheet whose cells are text, and the numbers in it."""

from collections.abc import Collection, Iterator, Sequence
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
from .rows import GAP
from .sheet import Sheet

_CHUNK_CELLS = 2**17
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
        if near := [column for column in columns if column < width // 2]:
            last = max(near)
            split = [text.split(GAP, last + 1)[: last + 1] for text in self.body]
            found |= {column: [cells[column].strip() for cells in split] for column in near}
        if far := [column for column in columns if column >= width // 2]:
            first = min(far)
            split = [text.rsplit(GAP, width - first)[first - width :] for text in self.body]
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
        self, rows: Sequence[int], columns: Sequence[int]
    ) -> Iterator[tuple[pa.Array, np.ndarray]]:
        """The chosen cells other than `0`, with their positions among all chosen cells."""
        width = len(self.header)
        step, place = max(1, _CHUNK_CELLS // width), np.full(width, -1)
        place[np.asarray(columns)] = np.arange(len(columns))
        wanted = np.tile(place >= 0, step)
        for start in range(0, len(rows), step):
            text = GAP.join([self.body[row] for row in rows[start : start + step]])
            cells, found = _cells_but_zeros(text, wanted)
            row, column = np.divmod(found.astype(np.uint32), np.uint32(width))
            yield cells, (start + row.astype(np.int64)) * len(columns) + place[column]

    def _parse(
        self, rows: Sequence[int], columns: Sequence[int], blank: float, style: str | None
    ) -> csr_array:
        values, places = [], []
        for cells, positions in self._chunks(rows, columns):
            if style == ".":
                grouped = pc.match_substring_regex(cells, _GROUPED_BY_COMMAS)
                cells = pc.if_else(grouped, pc.replace_substring(cells, ",", ""), cells)
            try:
                numbers = parse_cells(cells, blank, style or ".", self.may_censor)
            except UnreadableCell as cell:
                raise UnreadableCell(int(positions[cell.position]), cell.text) from None
            stored = numbers != 0
            values.append(numbers[stored])
            places.append(positions[stored])
        positions = np.concatenate(places)
        starts = np.searchsorted(positions, np.arange(len(rows) + 1) * len(columns))
        positions %= len(columns)
        return csr_array((np.concatenate(values), positions, starts), (len(rows), len(columns)))

    def _decide_decimal_mark(
        self, rows: Sequence[int], columns: Sequence[int], first: UnreadableCell
    ) -> str:
        for cells, _ in self._chunks(rows, columns):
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
        if self.delimiter in ("", ",") or not 100 <= np.fmax.reduce(data, initial=0) < 1000:
            return
        rounded = np.floor(data)
        is_fraction, is_whole = rounded < data, rounded == data
        if not is_fraction.any() or not np.any(is_whole & (data >= 100)):
            return
        if self.delimiter != ";" and is_fraction.sum() > is_whole.sum():
            return
        for cells, _ in self._chunks(rows, columns):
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


def _cells_but_zeros(text: str, wanted: np.ndarray) -> tuple[pa.Array, np.ndarray]:
    """The wanted cells that are not `0`, and their numbers. Most of an OTU table is skipped."""
    content = np.frombuffer(f"{GAP}{text}{GAP}{GAP}".encode(), np.uint8)
    is_gap = content == ord(GAP)
    gaps = np.flatnonzero(is_gap[:-1])
    precedes_zero = (content[1:-1] == ord("0")) & is_gap[2:]
    found = np.flatnonzero(~precedes_zero[gaps[:-1]] & wanted[: len(gaps) - 1])
    # Arrow's strings lie end to end, so every second one is what stands between two cells.
    offsets = np.append(np.column_stack([gaps[found] + 1, gaps[found + 1]]), len(content))
    both = pa.LargeStringArray.from_buffers(
        2 * len(found), pa.py_buffer(offsets), pa.py_buffer(content)
    )
    return both.take(np.arange(0, len(both), 2)), found
