"""Read a metadata column as times: numbers, dates, or labels such as `day 7` and `baseline`."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...readers.sheets.cells import is_missing, is_number
from .dates import Days, UnclearDates, is_month, read_dates, read_numbers_as_dates, spell_day
from .metadata import as_gradient

# A number with a unit before or after it, such as T0, day_-3 or 6h.
_COUNTED = re.compile(r"([^\W\d_]*)([ _]?-?|--)(\d+(?:\.\d+)?)[ _]?([^\W\d_]*)")
# Words for the stages of a trial, in their order.
_STAGES = (
    re.compile(r"base ?line|bl|before|start|initial|pre(|[ _-].*|op|treatment)"),
    re.compile(r"during|mid(|[ _-].*|dle|point)"),
    re.compile(r"after|end|final|post(|[ _-].*|op|treatment)"),
    re.compile(r"follow[ _-]?up"),
)
_UNIT_OF_DATES = "days"


class Times(NamedTuple):
    """A column as it was read."""

    values: pd.Series  # Dates become days, and NaN is a missing time.
    unit: str  # Such as "week", or "" if the column does not say.
    are_dates: bool = False
    odd_cell: str | None = None  # A cell that fits no reading, or that can be read in two ways.
    problem: str = ""  # What is wrong with it.

    def spell(self, value: float, cells: pd.Series) -> str:
        """Write one of these times for a reader. `cells` are the column's text."""
        if self.are_dates:
            return spell_day(value)
        cell = cells[self.values == value].iloc[0].strip()
        return f"{value:g}" if is_number(cell) else f"{value:g} ({cell[:30]})"


def require_times(cells: pd.Series) -> Times:
    """Read a column of times, and refuse it unless every cell is clear."""
    times = read_times(cells)
    if times.odd_cell is not None:
        raise InputError(times.problem)
    return times


def read_times(cells: pd.Series) -> Times:
    """Read a column of times as far as possible, and note a cell that is not clear."""
    stripped = cells.map(
        lambda cell: np.nan if is_missing(cell) else cell.strip(), na_action="ignore"
    )
    texts = list(stripped.dropna().unique())
    try:
        if all(map(is_number, texts)):
            if not (texts and (days := read_numbers_as_dates(texts))):
                return Times(as_gradient(cells), "")
            return Times(stripped.map(days).astype(float), _UNIT_OF_DATES, True)
        counted, unit = _read_labels(texts)
        dates = {} if len(counted) == len(texts) else read_dates(texts)
    except UnclearDates as unclear:
        problem = f"In {cells.name!r} (adjust.time), {unclear}. Write the dates as 2024-03-31."
        likeliest = stripped.map(unclear.likeliest).astype(float)
        return Times(likeliest, _UNIT_OF_DATES, True, unclear.cell, problem)
    are_dates = len(dates) >= len(counted)
    known = dates if are_dates else counted
    times = Times(
        stripped.map(known).astype(float), _UNIT_OF_DATES if are_dates else unit, are_dates
    )
    if (odd := next((text for text in texts if text not in known), None)) is None:
        return times
    problem = (
        f"The time {cells.name!r} (adjust.time) must hold numbers, labels with one unit, or dates "
        f"such as 2024-03-31, but sample {cells.index[stripped == odd][0]!r} has {odd[:40]!r}. "
        "Correct it, write NA if it is missing, or put the column in adjust.groups if it holds "
        "labels."
    )
    return times._replace(odd_cell=odd, problem=problem)


def in_days(dates: pd.Series) -> pd.Series:
    return (pd.to_datetime(dates, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)


def _read_labels(texts: list[str]) -> tuple[Days, str]:
    """Read labels such as T0 and T1, baseline and week 4, or pre and post. Return the unit too."""
    stages = {
        text: stage
        for text in texts
        for stage, words in enumerate(_STAGES)
        if words.fullmatch(text.lower())
    }
    counted, unit = _read_counted([text for text in texts if text not in stages])
    if counted:
        # A baseline is time 0, unless the numbers reach 0: then it may be before or after them.
        if min(counted.values()) > 0:
            counted |= {text: 0.0 for text, stage in stages.items() if stage == 0}
        return counted, unit
    # Two labels of one stage, such as post-op and post-diet, have no order, and are not read.
    order = sorted(set(stages.values()))
    n_labels = Counter({text.lower(): stage for text, stage in stages.items()}.values())
    times = {
        text: float(order.index(stage)) for text, stage in stages.items() if n_labels[stage] == 1
    }
    return times, "stage"


def _read_counted(texts: list[str]) -> tuple[Days, str]:
    """Read the labels that have the commonest unit. Of equally common units, the last is taken."""
    by_unit: dict[str, list[re.Match[str]]] = {}
    for match in filter(None, map(_COUNTED.fullmatch, texts)):
        unit = (match[1] + match[4]).lower()
        by_unit.setdefault(unit.removesuffix("s") or unit, []).append(match)
    unit = max(reversed(by_unit), key=lambda unit: len(by_unit[unit]), default="")
    if is_month(unit):
        return {}, ""
    matches = by_unit.get(unit, [])
    # In Day-1 and Day-28 the hyphen only joins. Beside Day0 or Day 7, it is a minus.
    only_joins = all(match[1] and match[2].startswith("-") for match in matches)
    n_joining_hyphens = 1 if only_joins else 0
    times = {}
    for match in matches:
        is_negative = match[2].count("-") > n_joining_hyphens
        times[match[0]] = -float(match[3]) if is_negative else float(match[3])
    return times, unit
