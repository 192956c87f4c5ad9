"""Tell numbers, words and missing values apart, and parse many cells at a time."""

import math
import re
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MISSING = frozenset(
    {
        *("", "na", "n/a", "#n/a", "#na", "<na>", "n.a.", "nan", "-nan", "null", "none", "\\n"),
        *("-", "--", "–", "—", ".", "?", "missing", "unknown", "unspecified"),
        *("not applicable", "not available", "not collected", "not provided", "restricted access"),
    }
)
CENSORED = sys.float_info.max  # With a sign, it stands for >100 or <LOD until `settle_censored`.
_BRACKETS = ("<>", "[]", "()")
_LIMIT = re.compile(
    r"(?i)([<>]=?|[≤≥]) ?([+-]?[.,]?\d[\d.,]*(e[+-]?\d+)?|[lu]?lo[dq]|[a-z]?dl|rl)"
    r"|b\.?d\.?l\.?|bl?lo?[dq]|below (the )?(lo[dq]|detection( limit)?)|not detected"
)
_THOUSANDS_MARKS = " \u00a0\u202f'\u2019"
_NUMBER = re.compile(
    rf"[+\-−]?([.,]?\d[\d.,{_THOUSANDS_MARKS}]*([eE][+-]?\d+)?|(?i:inf(inity)?))", re.ASCII
)
_DOTTED = re.compile(r"\d+(\.\d{1,2})(\.\d+)+( [\d.]+)?")  # A date, or an enzyme's number.
_PLAIN_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:inf(inity)?))", re.ASCII)


# By the decimal mark: the numbers that Arrow reads as they are meant.
_USUAL_NUMBER = {".": r"^-?\d+(\.\d+)?$", ",": r"^-?\d+$"}


class UnreadableCell(Exception):
    """A cell that is no number. The caller knows its row and column, and words the error."""

    def __init__(self, position: int, text: str) -> None:
        self.position = position
        self.text = text
        self.problem = (
            f"{text[:40]!r} is not a number. Correct it, write NA if it is missing, or give it a "
            "number in input.recode."
        )
        if is_censored(text):
            self.problem = (
                f"{text[:40]!r} is a limit, which only measurements and metadata may hold. "
                "Set input.kind: measurements, or write 0 for values below detection."
            )


def is_missing(cell: str) -> bool:
    """Tell whether a cell says "no value", also in brackets or as `missing: lab stock`."""
    cell = cell.strip().lower()
    return (
        cell in MISSING
        or cell.startswith("missing:")
        or (cell[0] + cell[-1] in _BRACKETS and cell[1:-1] in MISSING)
    )


def is_censored(cell: str) -> bool:
    """Tell whether a cell says that a value is beyond what could be measured, as <LOD does."""
    return bool(_LIMIT.fullmatch(cell.strip()))


def settle_censored(values: np.ndarray) -> None:
    """Replace one feature's censored values by numbers below or above all its others.

    The low ones become 0 if all measured values are positive.
    """
    is_low = values == -CENSORED
    is_high = values == CENSORED
    measured = values[~is_low & ~is_high & ~np.isnan(values)]
    lowest, highest = (measured.min(), measured.max()) if measured.size else (1, 0)
    values[is_low] = 0 if lowest > 0 else 2 * lowest - 1
    values[is_high] = 2 * abs(highest) + 1


def is_number(cell: str) -> bool:
    """Tell whether a cell looks like a number in some locale."""
    if cell.isascii() and cell.replace(".", "", 1).isdigit():  # Most are, and this test is fast.
        return True
    return bool(_NUMBER.fullmatch(cell.strip())) and not _DOTTED.fullmatch(cell.strip())


def number_as_text(number: float) -> str:
    return f"{number:.15g}" if not math.isnan(number) else ""


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell) and not is_censored(cell)


def groups_thousands(cell: str, mark: str) -> bool:
    """Tell whether `mark` could be a thousands separator in this cell."""
    return bool(re.fullmatch(rf"[+\-−]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^\d{mark}]\d*)?", cell))


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark that some cell shows to be the decimal one, or None if none does."""
    for cell in filter(is_number, cells):
        for mark, other in (",.", ".,"):
            if mark in cell:
                is_grouping = groups_thousands(cell, mark)
                if is_grouping and (cell.count(mark) > 1 or other in cell):
                    return other
                if not is_grouping and cell.count(mark) == 1 and other not in cell:
                    return mark
    return None


def parse_cells(
    cells: pa.Array, blank: float, decimal_mark: str = ".", may_censor: bool = False
) -> np.ndarray:
    """Parse cells, correctly rounded, with NaN for a missing value and `blank` for an empty cell.

    Arrow parses the usual spellings. Python, which is far slower, sees only the others.
    """
    if decimal_mark == "." or not pc.any(pc.match_substring(cells, ".")).as_py():
        with_points = cells if decimal_mark == "." else pc.replace_substring(cells, ",", ".")
        with suppress(pa.ArrowInvalid):
            return _cast(with_points)
        with suppress(pa.ArrowInvalid):
            return _cast_with_missing(with_points, blank)

    def parse_one(cell: str) -> float | None:
        if may_censor and is_censored(cell):
            return CENSORED if cell.strip()[0] in ">≥" else -CENSORED
        return _parse_one(cell.strip(), blank, decimal_mark)

    is_usual = pc.match_substring_regex(cells, _USUAL_NUMBER[decimal_mark])
    numbers = _cast(pc.if_else(is_usual, cells, None))
    others = np.flatnonzero(np.isnan(numbers))
    try:
        numbers[others] = _parse_distinct(cells.take(others), parse_one)
    except UnreadableCell as cell:
        raise UnreadableCell(int(others[cell.position]), cell.text) from None
    return numbers


def _cast(cells: pa.Array) -> np.ndarray:
    pc.cast(cells[:2000], pa.float64())  # A cast that fails is slow, so try a few first.
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _cast_with_missing(cells: pa.Array, blank: float) -> np.ndarray:
    cells = pc.ascii_trim_whitespace(cells)
    is_absent = pc.is_in(cells, pa.array(["", "NA", "N/A"], cells.type))
    numbers = _cast(pc.if_else(is_absent, None, cells))
    numbers[pc.binary_length(cells).to_numpy() == 0] = blank
    return numbers


def _parse_distinct(cells: pa.Array, parse: Callable[[str], float | None]) -> np.ndarray:
    """Parse each distinct text once. `parse` returns None for one that is no number."""
    coded = cells.dictionary_encode()
    codes = coded.indices.to_numpy()
    texts = coded.dictionary.to_pylist()
    numbers = [parse(text) for text in texts]
    if None in numbers:
        first = numbers.index(None)
        raise UnreadableCell(int(np.argmax(codes == first)), texts[first].strip())
    return np.array(numbers, dtype=np.float64)[codes]


def _parse_one(cell: str, blank: float, decimal_mark: str) -> float | None:
    if is_missing(cell):
        return np.nan if cell else blank
    marks = _THOUSANDS_MARKS + ("," if decimal_mark == "." else ".")
    # A comma is dropped only once the table has shown that it groups thousands.
    if groups_thousands(cell, marks.replace(",", "")):
        cell = re.sub(f"[{marks}]", "", cell)
    cell = cell.replace("−", "-")
    if decimal_mark == ",":
        cell = cell.translate(str.maketrans(",.", ".,"))
    return float(cell) if _PLAIN_NUMBER.fullmatch(cell) else None
