"""Turn cells of text into numbers, many at a time."""

import re
import sys
from collections.abc import Callable, Iterable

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
BEYOND = sys.float_info.max  # Stands for a censored value until its feature's others are known.
_BRACKETS = ("<>", "[]", "()")
_CENSORED = re.compile(
    r"(?i)([<>]=?|[≤≥]) ?([+-]?[.,]?\d[\d.,]*(e[+-]?\d+)?|[lu]?lo[dq]|[a-z]?dl|rl)"
    r"|b\.?d\.?l\.?|bl?lo?[dq]|below (the )?(lo[dq]|detection( limit)?)|not detected"
)
_GROUPING = " \u00a0\u202f'\u2019"
_NUMBER = re.compile(
    rf"[+\-−]?([.,]?\d[\d.,{_GROUPING}]*([eE][+-]?\d+)?|(?i:inf(inity)?))", re.ASCII
)
_DOTTED = re.compile(r"\d+(\.\d{1,2})(\.\d+)+( [\d.]+)?")  # A date, or an enzyme's number.
_PLAIN_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:inf(inity)?))", re.ASCII)


class UnreadableCell(Exception):
    def __init__(self, position: int, text: str) -> None:
        self.position, self.text = position, text
        self.problem = f"{text[:40]!r} is not a number. Correct it, or write NA if it is missing."
        if is_censored(text):
            self.problem = (
                f"{text[:40]!r} is a limit, which only second tables and metadata may hold. "
                "Write 0 for values below detection."
            )


def is_missing(cell: str) -> bool:
    """Also in brackets, and with a reason, as in the INSDC's `missing: lab stock`."""
    cell = cell.strip().lower()
    return (
        cell in MISSING
        or cell.startswith("missing:")
        or (cell[0] + cell[-1] in _BRACKETS and cell[1:-1] in MISSING)
    )


def is_censored(cell: str) -> bool:
    """Whether it says that a value is beyond what could be measured."""
    return bool(_CENSORED.fullmatch(cell.strip()))


def settle_censored(values: np.ndarray) -> None:
    """Put one feature's censored values beyond its others: the low ones at 0, if that is so."""
    is_low, is_high = values == -BEYOND, values == BEYOND
    measured = values[~is_low & ~is_high & ~np.isnan(values)]
    lowest, highest = (measured.min(), measured.max()) if measured.size else (1, 0)
    values[is_low] = 0 if lowest > 0 else 2 * lowest - 1
    values[is_high] = 2 * abs(highest) + 1


def is_number(cell: str) -> bool:
    """Whether it looks like a number in some locale."""
    is_plain = cell.isascii() and cell.replace(".", "", 1).isdigit()
    return is_plain or bool(_NUMBER.fullmatch(cell.strip()) and not _DOTTED.fullmatch(cell.strip()))


def number_as_text(number: float) -> str:
    return f"{number:.15g}" if number == number else ""


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell) and not is_censored(cell)


def groups_thousands(cell: str, mark: str) -> bool:
    """Whether `mark` could separate thousands here."""
    return bool(re.fullmatch(rf"[+\-−]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^\d{mark}]\d*)?", cell))


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that some cell shows to be the decimal one, or None if none does."""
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
    """Numbers rounded correctly, with NaN for a missing value and `blank` for an empty cell."""
    if decimal_mark == "." or not pc.any(pc.match_substring(cells, ".")).as_py():
        plain = cells if decimal_mark == "." else pc.replace_substring(cells, ",", ".")
        for parse in (_parse_clean, _parse_with_gaps):
            try:
                return parse(plain, blank)
            except pa.ArrowInvalid:
                continue

    def parse_one(cell: str) -> float | None:
        if may_censor and is_censored(cell):
            return BEYOND if cell.strip()[0] in ">≥" else -BEYOND
        return _parse_one(cell.strip(), blank, decimal_mark)

    return _parse_distinct(cells, parse_one)


def _parse_clean(cells: pa.Array, blank: float) -> np.ndarray:
    pc.cast(cells[:2000], pa.float64())  # A cast that fails is slow, so try a few first.
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _parse_with_gaps(cells: pa.Array, blank: float) -> np.ndarray:
    cells = pc.ascii_trim_whitespace(cells)
    is_gap = pc.is_in(cells, pa.array(["", "NA", "N/A"], cells.type))
    numbers = _parse_clean(pc.if_else(is_gap, None, cells), blank)
    numbers[pc.binary_length(cells).to_numpy() == 0] = blank
    return numbers


def _parse_distinct(cells: pa.Array, parse: Callable[[str], float | None]) -> np.ndarray:
    coded = cells.dictionary_encode()
    codes, texts = coded.indices.to_numpy(), coded.dictionary.to_pylist()
    numbers = [parse(text) for text in texts]
    if None in numbers:
        first = numbers.index(None)
        raise UnreadableCell(int(np.argmax(codes == first)), texts[first].strip())
    return np.array(numbers, dtype=np.float64)[codes]


def _parse_one(cell: str, blank: float, decimal_mark: str) -> float | None:
    if is_missing(cell):
        return np.nan if cell else blank
    marks = _GROUPING + ("," if decimal_mark == "." else ".")
    # A comma is dropped only once the table has shown that it groups thousands.
    if groups_thousands(cell, marks.replace(",", "")):
        cell = re.sub(f"[{marks}]", "", cell)
    cell = cell.replace("−", "-")
    if decimal_mark == ",":
        cell = cell.translate(str.maketrans(",.", ".,"))
    return float(cell) if _PLAIN_NUMBER.fullmatch(cell) else None
