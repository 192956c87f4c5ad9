"""A sheet whose cells are text, and the numbers in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array, vstack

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

_CHUNK_CELLS = 2**20
_UNGROUP = "Save the table without thousands separators, and with a decimal point."


@dataclass
class TextSheet(Sheet):
    body: list[str] = field(default_factory=list)  # Rows as wide as the header, joined by GAP.
    lines: list[int] = field(default_factory=list)  # Of each row, and last of the header.
    delimiter: str = ""

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        width = len(self.header)
        near = [column for column in columns if column < width // 2]
        far = [column - width for column in columns if column >= width // 2]
        found: dict[int, list[str]] = {column: [] for column in columns}
        n_near, n_far = max(near, default=-1) + 1, -min(far, default=0)
        for text in self.body:  # Ids and taxonomy are at the ends, so split only those.
            for chosen, cells in ((near, text.split(GAP, n_near)), (far, text.rsplit(GAP, n_far))):
                for column in chosen:
                    found[column % width].append(cells[column].strip())
        return [found[column] for column in columns]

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

    def _chunks(self, rows: Sequence[int], columns: Sequence[int]) -> Iterator[pa.Array]:
        step = max(1, _CHUNK_CELLS // len(self.header))
        wanted = pa.array(np.tile(np.isin(np.arange(len(self.header)), columns), step))
        for start in range(0, len(rows), step):
            texts = pa.array([self.body[row] for row in rows[start : start + step]], pa.string())
            cells = pc.split_pattern(texts, GAP).flatten()
            yield cells.filter(wanted[: len(cells)])

    def _parse(
        self, rows: Sequence[int], columns: Sequence[int], blank: float, style: str | None
    ) -> csr_array:
        parts, done = [], 0
        for cells in self._chunks(rows, columns):
            if style == ".":
                grouped = pc.match_substring_regex(
                    cells, r"^\s*[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*$"
                )
                cells = pc.if_else(grouped, pc.replace_substring(cells, ",", ""), cells)
            try:
                numbers = parse_cells(cells, blank, style or ".")
            except UnreadableCell as cell:
                raise UnreadableCell(done + cell.position, cell.text) from None
            parts.append(csr_array(numbers.reshape(-1, len(columns))))
            done += len(cells)
        return vstack(parts, format="csr")

    def _decide_decimal_mark(
        self, rows: Sequence[int], columns: Sequence[int], first: UnreadableCell
    ) -> str:
        for cells in self._chunks(rows, columns):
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
        is_fraction = np.floor(data) < data
        fractions, whole = data[is_fraction], data[np.floor(data) == data]
        if (
            self.delimiter in ("", ",")
            or not fractions.size
            or not 100 <= whole.max(initial=0) < 1000
        ):
            return
        if self.delimiter != ";" and fractions.size > whole.size:
            return
        for cells in self._chunks(rows, columns):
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
