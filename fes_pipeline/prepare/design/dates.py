"""Read a column of dates by a table of formats, of which exactly one must fit."""

import calendar
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import combinations, pairwise

Days = dict[str, float]  # Each cell's days since 1970. A cell that is no date is left out.

# The formats are those of `strptime`, with a space for any separator. A column may mix the
# spellings of one reading, as one that several people filled in does.
_CLEAR = ("%Y %m %d", "%Y %b %d", "%d %b %Y", "%b %d %Y", "%b %d %y")
_MONTHS_ONLY = ("%Y %m", "%m %Y", "%Y %b", "%b %Y")
_DAY_FIRST = (*_CLEAR, *_MONTHS_ONLY, "%d %m %Y", "%d %m %y", "%d %b %y", "%b %y")
_MONTH_FIRST = (*_CLEAR, *_MONTHS_ONLY, "%m %d %Y", "%m %d %y", "%d %b %y", "%b %y")
_YEAR_FIRST = (*_CLEAR, *_MONTHS_ONLY, "%y %m %d", "%y %b %d", "%b %y")
_WITHOUT_YEAR = ("%b %d", "%d %b", "%d %m", "%m %d")
_DIGITS_BY_WIDTH = {
    8: ("%Y%m%d", "%d%m%Y", "%m%d%Y"),
    6: ("%Y%m", "%m%Y", "%y%m%d", "%d%m%y", "%m%d%y"),
}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEARS = range(1800, 2200)  # Others, such as 9999, are codes.
_LEAP_YEAR = 2000  # It stands in for a year that is not given.
_LONGEST_STUDY = 10 * 366  # In days. A reading that spans more is the less likely.
_LONGEST_GAP_IN_MONTHS = 4 * 31  # In days.
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_MONTHS = {name[:end]: number for number, name in enumerate(_MONTH_NAMES, 1) for end in (3, 4, 9)}
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}$")
_CLOCK = re.compile(
    r"[ T]+(?P<hour>\d\d?):(?P<minute>[0-5]\d)(:(?P<second>[0-5]\d(\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(Z|UTC|GMT)? ?((?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?$",
    re.IGNORECASE,
)


class UnclearDates(Exception):
    """A column holds dates that cannot be read for certain. The message says why, of `cell`."""

    def __init__(self, likeliest: Days, cell: str, why: str) -> None:
        super().__init__(f"{cell!r} {why}")
        self.likeliest = likeliest
        self.cell = cell


def spell_day(days: float, with_year: bool = True) -> str:
    moment = _EPOCH + timedelta(days=days)
    text = f"{moment.day} {calendar.month_name[moment.month]}"
    if with_year:
        text += f" {moment.year}"
    return f"{text} {moment:%H:%M}" if moment.hour or moment.minute else text


def is_month(word: str) -> bool:
    return word.lower() in _MONTHS


def read_dates(cells: Collection[str]) -> Days:
    """Read dates by the formats that fit most cells. Readings that fit as many must agree."""
    day_first, month_first, year_first = (
        _read(cells, formats) for formats in (_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST)
    )
    most = max(map(len, (day_first, month_first, year_first)))
    differing = [cell for cell in day_first if month_first.get(cell) != day_first[cell]]
    if len(day_first) == most and all(re.match(r"\d+\.\d+\.", cell) for cell in differing):
        month_first = {}  # Dates with dots start with the day, if they can.
    year_last = [days for days in (day_first, month_first) if len(days) == most]
    days = year_last[0] if year_last else year_first

    _require_years(cells, days)
    if year_last and len(year_first) == most and _is_plausible(year_first, days):
        _require_agreement([days, year_first], "the year may come first or last")
    if most == len(cells):
        _require_agreement(year_last, "it may start with the day or the month")
    _require_not_half_converted(days)
    return days


def read_numbers_as_dates(cells: Collection[str]) -> Days | None:
    """Read numbers such as 080710, 202311 or 11.2020 as dates, if every one of them is a date."""
    if all(map(str.isdecimal, cells)):
        return _read_digits(cells)
    if all(re.fullmatch(r"\d+\.\d+\.", cell) for cell in cells):  # As in German: 31.3.
        return read_dates(cells) or None
    if not all(re.fullmatch(r"\d+\.\d+", cell) for cell in cells):
        return None
    # A spreadsheet drops the zeros at the end of a number, so they are put back.
    fractions = {cell.split(".")[1] for cell in cells}
    width = max(2, *map(len, fractions))
    padded = {cell: cell + "0" * (width - len(cell.split(".")[1])) for cell in cells}
    if days := _read_all(padded, "%m %Y"):
        return days
    # These could be decimal years, but hardly with three or more fractions all under 0.13.
    if len(fractions) > 2 and (days := _read_all(padded, "%Y %m")):
        return days
    has_leading_zero = any(re.match(r"0\d", cell) for cell in cells)
    has_two_decimals = any(len(fraction) == 2 for fraction in fractions)
    # Plain numbers seldom have this many fractions, of which each is a month or a day.
    for layout, fewest_fractions in (("%d %m", 2), ("%m %d", 5)):
        is_suspect = has_leading_zero or len(fractions) >= fewest_fractions
        if is_suspect and has_two_decimals and (days := _read_all(padded, layout)):
            cell = next(iter(days))
            date = spell_day(days[cell], with_year=False)
            raise UnclearDates(days, cell, f"may be a number or {date}, which has no year")
    return None


def _read_digits(cells: Collection[str]) -> Days | None:
    longest = max(map(len, cells))
    width = 8 if longest == 7 else longest  # A spreadsheet drops a leading zero.
    if min(map(len, cells)) < width - 1:
        return None
    padded = {cell: cell.zfill(width) for cell in cells}
    readings = [_read_all(padded, layout) for layout in _DIGITS_BY_WIDTH.get(width, ())]
    if width == 8 and readings[0]:
        return readings[0]  # This is the standard, and wins over any other order.
    fitting = list(filter(None, readings))
    _require_agreement(fitting, "digits can be a date in more than one order")
    return fitting[0] if fitting else None


def _is_plausible(year_first: Days, year_last: Days) -> bool:
    """Tell whether two-digit years may come first. Days that are taken for years spread widely."""
    if _span(year_first) < _span(year_last):
        return True
    is_like_iso = any(re.match(r"\d+-\d", cell) for cell in year_first)
    return is_like_iso and _span(year_first) <= _LONGEST_STUDY


def _require_agreement(readings: list[Days], why: str) -> None:
    for one, other in combinations(readings, 2):
        for cell, days in one.items():
            if other.get(cell, days) != days:
                both = f"{spell_day(days)} or {spell_day(other[cell])}"
                raise UnclearDates(one, cell, f"may be {both}: {why}, and no cell tells which")


def _require_years(cells: Collection[str], with_years: Days) -> None:
    """Refuse dates that have no year, and those such as May-01 whose year may be a day."""
    without = max((_read(cells, [layout]) for layout in _WITHOUT_YEAR), key=len)
    if not without or len(without) < len(with_years):
        return
    if lacking := [cell for cell in without if cell not in with_years]:
        raise UnclearDates(without, lacking[0], "has no year")
    # Days that were taken for years would leave long gaps, which a series of months does not have.
    in_order = sorted(with_years.values())
    if any(later - earlier > _LONGEST_GAP_IN_MONTHS for earlier, later in pairwise(in_order)):
        cell = next(iter(without))
        both = f"{spell_day(with_years[cell])} or {spell_day(without[cell], with_year=False)}"
        raise UnclearDates(without, cell, f"may be {both}: its number may be a year or a day")


def _require_not_half_converted(days: Days) -> None:
    """Refuse a column in which Excel converted only some dates, and swapped their day and month."""
    converted = [cell for cell in days if _ISO.match(cell)]
    others = [re.match(r"(\d\d?)\D(\d\d?)\D\d", cell) for cell in days if cell not in converted]
    were_too_large = all(match and max(map(int, match.groups())) > 12 for match in others)
    if not (converted and others and were_too_large):
        return
    respelled = {cell: f"{cell[:4]}-{cell[8:10]}-{cell[5:7]}{cell[10:]}" for cell in converted}
    if swapped := _read_all(respelled, "%Y %m %d"):
        _require_agreement([days, swapped], "a spreadsheet seems to have converted only some cells")


def _span(days: Days) -> float:
    return max(days.values(), default=0) - min(days.values(), default=0)


def _read_all(respelled: Mapping[str, str], layout: str) -> Days | None:
    """Read each cell by its other spelling, unless one of them does not fit the format."""
    days = {}
    for cell, text in respelled.items():
        try:
            days[cell] = _read_cell(text, layout)
        except ValueError:
            return None
    return days


def _read(cells: Collection[str], formats: Sequence[str]) -> Days:
    """Read the cells that fit any of these formats."""
    days = {}
    for layout in formats:
        for cell in cells:
            if cell not in days:
                with suppress(ValueError):
                    days[cell] = _read_cell(cell, layout)
    return {cell: days[cell] for cell in cells if cell in days}


def _read_cell(cell: str, layout: str) -> float:
    """Return the days since 1970, or raise `ValueError` if the cell does not fit the format."""
    if layout == "%Y %m %d" and _ISO.match(cell):
        with suppress(ValueError):
            return _count_days(datetime.fromisoformat(cell))
    hours = 0.0
    if clock := _CLOCK.search(cell):
        hours = _count_hours(clock)
        cell = cell[: clock.start()]
    if not re.fullmatch(r"[\w\s,./-]+", cell):
        raise ValueError(cell)
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", cell))
    # `strptime` would read the names of months in the language of the computer.
    text = " ".join(f"<{_MONTHS[part.lower()]}>" if is_month(part) else part for part in parts)
    layout = layout.replace("%b", "<%m>")
    if "%y" not in layout.lower():
        text += f" {_LEAP_YEAR}"
        layout += " %Y"
    return _count_days(datetime.strptime(text, layout)) + hours / 24


def _count_days(moment: datetime) -> float:
    if moment.year not in _YEARS:
        raise ValueError(moment)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(days=1)


def _count_hours(clock: re.Match[str]) -> float:
    """Return the hours since midnight in UTC."""
    hour = int(clock["hour"])
    hours = hour + int(clock["minute"]) / 60 + float(clock["second"] or 0) / 3600
    if hours > 24 or (clock["half"] and hour > 12):
        raise ValueError(clock[0])
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"].lower() == "pm" else 0)
    if clock["sign"]:
        offset = int(clock["zone_hour"]) + int(clock["zone_minute"] or 0) / 60
        hours -= offset if clock["sign"] == "+" else -offset
    return hours
