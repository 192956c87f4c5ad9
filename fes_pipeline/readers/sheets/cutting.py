"""Cut rows of text into cells, and read the plain numbers among them on the way."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...method.compiling.jit import as_int, compiled, inlined
from .rows import GAP

_GAP, _ZERO, _POINT, _MINUS = map(ord, (GAP, "0", ".", "-"))
# Up to here, digits and their power of ten are exact doubles, so one division rounds correctly.
_MOST_DIGITS = 15
_POWERS = 10.0 ** np.arange(_MOST_DIGITS + 1)


class Cells(NamedTuple):
    """The chosen cells of some rows, but for plain zeros, which are most of an OTU table."""

    numbers: np.ndarray
    columns: np.ndarray  # Of each cell, among those chosen.
    ends: np.ndarray  # Of each row's cells.
    unread: np.ndarray  # The cells that are no plain numbers,
    texts: pa.Array  # and what they say.


def cut_rows(rows: list[str], places: np.ndarray, points_are_decimal: bool) -> Cells:
    """`places` has each column's place among those chosen, or -1."""
    content, most = np.frombuffer(GAP.join([*rows, ""]).encode(), np.uint8), len(rows) * len(places)
    numbers, ends = np.empty(most), np.empty(len(rows), np.int64)
    columns, unread = np.empty((2, most), np.int32)
    letters, offsets = np.empty(len(content), np.uint8), np.zeros(most + 1, np.int64)
    n_unread = _cut(
        content, places, points_are_decimal, numbers, columns, ends, unread, letters, offsets
    )
    texts = pa.LargeStringArray.from_buffers(n_unread, pa.py_buffer(offsets), pa.py_buffer(letters))
    return Cells(numbers[: ends[-1]], columns[: ends[-1]], ends, unread[:n_unread], texts)


@compiled
def _cut(
    content: np.ndarray,
    places: np.ndarray,
    points_are_decimal: bool,
    numbers: np.ndarray,
    columns: np.ndarray,
    ends: np.ndarray,
    unread: np.ndarray,
    letters: np.ndarray,
    offsets: np.ndarray,
) -> int:
    at = n_cells = n_unread = 0
    for row in range(len(ends)):
        for place in places:
            start, is_negative = at, content[np.uint64(at)] == _MINUS
            at, digits = _read_digits(content, at + is_negative, as_int(0))
            n_digits, n_decimals = at - start - is_negative, 0
            if points_are_decimal and content[np.uint64(at)] == _POINT:
                point = at
                at, digits = _read_digits(content, at + 1, digits)
                n_decimals = at - point - 1
            is_plain = content[np.uint64(at)] == _GAP and 0 < n_digits + n_decimals <= _MOST_DIGITS
            while content[np.uint64(at)] != _GAP:
                at += 1
            if place >= 0 and (digits != 0 or not is_plain):
                if is_plain:
                    numbers[n_cells] = (-digits if is_negative else digits) / _POWERS[n_decimals]
                else:
                    first = offsets[n_unread]
                    for letter in range(at - start):
                        letters[np.uint64(first + letter)] = content[np.uint64(start + letter)]
                    unread[n_unread], offsets[n_unread + 1] = n_cells, first + at - start
                    n_unread += 1
                columns[n_cells] = place
                n_cells += 1
            at += 1
        ends[row] = n_cells
    return n_unread


@inlined
def _read_digits(content: np.ndarray, at: int, digits: int) -> tuple[int, int]:
    while True:
        digit = as_int(content[np.uint64(at)]) - _ZERO
        if digit < 0 or digit > 9:
            return at, digits
        at, digits = at + 1, 10 * digits + digit
