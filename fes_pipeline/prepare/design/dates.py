"""Read dates, however they are spelled. Where a column can be read in two ways, it is refused."""

import calendar
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import combinations

Days = dict[str, float]  # Each cell's days since 1970. A cell that is no date is left out.

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEARS = range(1800, 2200)  # Others, such as 9999, are codes.
_MONTHS = {
    name[:length].lower(): number
    for number, name in enumerate(
        [
            "January",
            "February",
            "March",
            "April",
            "May",
            "June",
            "July",
            "August",
            "September",
            "October",
            "November",
            "December",
        ],
        1,
    )
    for length in (3, 4, 9)
}
_CLOCK = re.compile(r"[ T]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?$", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_LAYOUTS_OF_DIGITS = {
    8: ("YYYYmmdd", "ddmmYYYY", "mmddYYYY"),
    6: ("YYYYmm", "mmYYYY", "yymmdd", "ddmmyy", "mmddyy"),
}
_ORDERS = ("dmy", "mdy", "ymd")
_LONGEST_STUDY = 10 * 366  # In days. A reading that spans more is the less likely.


class TwoReadings(Exception):
    """A column can be read as dates in two ways, which differ in `cell`."""

    def __init__(self, one: Days, other: Days, why: str) -> None:
        self.one = one
        self.why = why
        self.cell = next(cell for cell in one if other.get(cell, one[cell]) != one[cell])
        self.dates = [spell_day(days[self.cell]) for days in (one, other)]


def spell_day(days: float) -> str:
    moment = _EPOCH + timedelta(days=days)
    text = f"{moment.day} {calendar.month_name[moment.month]} {moment.year}"
    return f"{text} {moment:%H:%M}" if moment.hour or moment.minute else text


def read_digits(cells: Collection[str]) -> Days | None:
    """Read numbers such as 080710, 202311 or 11.2020 as dates, if every one of them is a date."""
    readings: list[Days] = []
    if all(map(str.isdecimal, cells)):
        width = max(map(len, cells))
        if width == 7:  # A spreadsheet drops a leading zero.
            width = 8
        if min(map(len, cells)) >= width - 1:
            layouts = _LAYOUTS_OF_DIGITS.get(width, ())
            readings = [_read_each(cells, partial(_by_layout, layout=layout)) for layout in layouts]
    elif all(re.fullmatch(r"\d\d?\.(19|20)\d\d?", cell) for cell in cells):
        if any(len(cell.split(".")[1]) == 4 for cell in cells):
            readings = [_read_each(cells, _read_month_dot_year)]
    elif all(re.fullmatch(r"(19|20)\d\d\.(0[1-9]|1[0-2]?)", cell) for cell in cells):
        # These could be decimal years, but hardly with three or more fractions all under 0.13.
        fractions = {cell[5:] for cell in cells}
        if len(fractions) > 2:
            readings = [_read_each(cells, _read_year_dot_month)]
    complete = [days for days in readings if len(days) == len(cells)]
    if complete and complete[0] is readings[0] and len(next(iter(cells))) == 8:
        return complete[0]  # YYYYmmdd is the standard, and wins over any other order.
    _require_one(complete, "digits can be a date in more than one order")
    return complete[0] if complete else None


def _read_month_dot_year(cell: str) -> float:
    """Read 11.2020, from which a spreadsheet may have dropped the last zero."""
    month, year = cell.split(".")
    return _day(year.ljust(4, "0"), month)


def _read_year_dot_month(cell: str) -> float:
    """Read 2020.10, from which a spreadsheet may have dropped the last zero."""
    year, month = cell.split(".")
    return _day(year, month.ljust(2, "0"))


def read_dates(cells: Collection[str]) -> Days:
    """Read dates in the order that fits most cells. The column must tell which order that is."""
    by_order = {order: _read_each(cells, partial(_read_date, order=order)) for order in _ORDERS}
    most = max(map(len, by_order.values()))
    fitting = {order: days for order, days in by_order.items() if len(days) == most}
    if "mdy" in fitting and "dmy" in fitting:
        differing = [
            cell for cell, days in fitting["dmy"].items() if fitting["mdy"].get(cell) != days
        ]
        # Dates with dots always start with the day.
        if all(re.match(r"\d+\.\d+\.", cell) for cell in differing):
            del fitting["mdy"]
    if "ymd" in fitting and len(fitting) > 1:
        usual = next(iter(fitting.values()))
        span = _span(fitting["ymd"])
        has_hyphens = any("-" in cell for cell in cells)
        if span >= _span(usual) and (span > _LONGEST_STUDY or not has_hyphens):
            del fitting["ymd"]
        else:
            _require_one([usual, fitting["ymd"]], "the year may come first or last")
    if most == len(cells):
        _require_one([*fitting.values()], "it may start with the day or the month")
    days = next(iter(fitting.values()))
    _require_not_half_converted(days)
    _require_years(days)
    return days


def _require_one(readings: list[Days], why: str) -> None:
    for one, other in combinations(readings, 2):
        if any(other.get(cell, days) != days for cell, days in one.items()):
            raise TwoReadings(one, other, f"{why}, and no cell tells which")


def _require_not_half_converted(days: Days) -> None:
    """Refuse a column in which Excel converted only some dates, and swapped their day and month."""
    converted = [cell for cell in days if _ISO.match(cell)]
    others = [re.match(r"(\d\d?)\D(\d\d?)\D\d", cell) for cell in days if cell not in converted]
    if (
        not converted
        or not others
        or not all(match and max(map(int, match.groups())) > 12 for match in others)
    ):
        return
    swapped = _read_each(
        converted, lambda cell: _read_date(f"{cell[:4]}-{cell[8:10]}-{cell[5:7]}{cell[10:]}", "ymd")
    )
    if len(swapped) == len(converted) and any(swapped[cell] != days[cell] for cell in swapped):
        raise TwoReadings(days, swapped, "a spreadsheet seems to have converted only some cells")


def _require_years(days: Days) -> None:
    """Refuse dates such as Jan-21 if their numbers are scattered as days are, and not as years."""
    found = {cell: match for cell in days if (match := re.fullmatch(r"([^\W\d]+)\W*(\d\d)", cell))}
    numbers = {int(match[2]) for match in found.values()}
    if numbers and max(numbers) <= 31 and max(numbers) - min(numbers) >= 2 * len(numbers):
        year = str(datetime.now(UTC).year)
        as_days = _read_each(found, lambda cell: _day(year, found[cell][1], found[cell][2]))
        _require_one([days, as_days], "its number may be a year or a day")


def _span(days: Days) -> float:
    return max(days.values(), default=0) - min(days.values(), default=0)


def _read_each(cells: Collection[str], read: Callable[[str], float]) -> Days:
    """Read the cells that can be read in this way."""
    days = {}
    for cell in cells:
        with suppress(ValueError, OverflowError):
            days[cell] = read(cell)
    return days


def _by_layout(digits: str, layout: str) -> float:
    digits = digits.zfill(len(layout))
    year, month, day = (
        "".join(digit for digit, mark in zip(digits, layout.lower(), strict=True) if mark == letter)
        for letter in "ymd"
    )
    return _day(year, month, day or "1")


def _read_date(cell: str, order: str) -> float:
    """Read one date. `order`, such as dmy, settles only what the cell itself leaves open."""
    if _ISO.match(cell) or re.fullmatch(r"\d{8}", cell):
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            _day(str(moment.year), "1")  # This refuses a year that is a code.
            return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(days=1)
    hours = 0.0
    if clock := _CLOCK.search(cell):
        hours = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
        hours = hours + int(clock[2]) / 60 + float(clock[3] or 0) / 3600
        cell = cell[: clock.start()]
    if not re.fullmatch(r"[\w\s,./-]+", cell):
        raise ValueError(cell)
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", cell))
    if len(parts) == 2:
        year, month = parts if len(parts[0]) == 4 and parts[0].isdecimal() else parts[::-1]
        if len(year) < 4 and month.isdecimal():
            raise ValueError(cell)
        return _day(year, month)
    first, second, _ = parts
    if first.isdecimal() and len(first) == 4:
        order = "ymd"
    elif not first.isdecimal() or not second.isdecimal():
        order = "dmy" if first.isdecimal() else "mdy"
    return _day(*(parts[order.index(letter)] for letter in "ymd")) + hours / 24


def _day(year: str, month: str, day: str = "1") -> float:
    """Return the days since 1970. The month may be a name, and the year may have two digits."""
    number = int(year)
    if len(year) == 2:
        number += 2000 if number < 69 else 1900
    if number not in _YEARS or len(day) > 2:
        raise ValueError(year)
    moment = datetime(number, _MONTHS.get(month.lower()) or int(month), int(day), tzinfo=UTC)
    return float((moment - _EPOCH).days)
