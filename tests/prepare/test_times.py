"""Metadata columns as times."""

import numpy as np
import pandas as pd
import pytest

from fes_pipeline import InputError
from fes_pipeline.prepare.design.times import require_times


def read(*cells):
    column = pd.Series(cells, [f"s{k}" for k in range(len(cells))], name="when")
    return require_times(column).values


@pytest.mark.parametrize(
    "cells",
    [
        ("0", "2", "14"),
        ("0,5", "2,5", "14,5"),
        ("T0", "T2", "t14"),
        ("day -1", "Day 1", "day_13"),
        ("1 day", "3 days", "15 days"),
        ("2024-02-28", "2024-03-01", "2024-03-13"),
        ("2024-02-28 00:00:00", "2024-03-01T00:00", "2024-03-13T02:00+02:00"),
        ("20240228", "20240301", "20240313"),
        ("2024/2/28", "2024/3/1", "2024/03/13"),
        ("28/02/2024", "01/03/2024", "13/03/2024"),
        ("2/28/24", "3/1/24", "3/13/24"),
        ("2/28/2024 9:30", "3/1/2024 9:30", "3/13/2024 9:30 AM"),
        ("28.2.24", "1.3.24", "13.3.24"),
        ("28-Feb-24", "1 March 2024", "Mar 13, 2024"),
        ("022824", "030124", "031324"),
        ("2282024", "03012024", "3132024"),
        ("Day-1", "Day-3", "Day-15"),
        ("Day-7", "Day-5", "Day7"),
        ("baseline", "week 2", "Week 14"),
        ("Pre-op", "2", "14"),
        ("2024-02-28 10:00:00 UTC", "2024-03-01 12:00:00 +0200", "2024-03-13 10:00 GMT"),
        ("28/02/2024 12:15 am", "29/02/2024 23:15-01:00", "13/03/2024 0:15Z"),
        ("28-Feb-24", "01-Mar-24", "13-Mar-24"),
        ("01-Mar-24", "03-Mar-24", "15-Mar-24"),
        ("1.25", "3.25", "15.25"),
        ("87-02-28", "87-03-02", "87-03-14"),
    ],
)
def test_every_spelling_gives_the_same_gaps(cells):
    times = read(*cells, "not collected", "")
    np.testing.assert_allclose(times - times.iloc[0], [0, 2, 14, np.nan, np.nan], atol=1e-9)


def test_dotted_dates_start_with_the_day_and_others_must_tell():
    assert read("1.2.22", "3.2.22").diff().iloc[1] == 2
    with pytest.raises(InputError, match="may start with the day or the month"):
        read("1/2/22", "3/2/22")


@pytest.mark.parametrize(
    ("cells", "odd"),
    [
        (("0", "7", "baseline"), "baseline"),
        (("2024-01-01", "2024-02-30"), "2024-02-30"),
        (("13/01/2024", "01/13/2024", "14/01/2024"), "01/13/2024"),
        (("2024-03-30 10:00", "2024-03-31 25:00"), "2024-03-31 25:00"),
        (("30/03/2024 10:00", "31/03/2024 10:75"), "31/03/2024 10:75"),
        (("30/03/2024 10:00", "31/03/2024 13:00 pm"), "31/03/2024 13:00 pm"),
        (("day 1", "week 1"), "day 1"),
    ],
)
def test_a_cell_that_is_no_time_is_named(cells, odd):
    with pytest.raises(InputError, match=f"sample 's{cells.index(odd)}' has '{odd}'"):
        read(*cells)


def test_a_column_without_times_is_all_missing():
    assert read("", "NA").isna().all()


@pytest.mark.parametrize(
    "cells",
    [
        ("202311", "202312", "202402"),
        ("11.2023", "12.2023", "2.2024"),
        ("2023.11", "2023.12", "2024.02"),
        ("2023Nov", "2023Dec", "2024Feb"),
        ("Nov-23", "Dec-23", "Feb-24"),
        ("11/2023", "2023-12", "February 2024"),
    ],
)
def test_months(cells):
    assert read(*cells).diff().tolist()[1:] == [30, 62]


def test_stages_have_their_order_and_plain_numbers_stay():
    assert read("post", "Pre", "follow-up").tolist() == [1, 0, 2]
    for cells in (
        ("100000", "250000", "315000"),
        ("2019.5", "2020.25", "2021"),
        ("45351", "45353"),
    ):
        assert read(*cells).tolist() == list(map(float, cells))


@pytest.mark.parametrize(
    ("cells", "both"),
    [
        (("24-02-27", "24-03-01", "24-03-13"), "24 February 2027 or 27 February 2024"),
        (("080710", "090810"), "10 July 2008 or 8 July 2010"),
        (("2021-04-05", "20/04/2021", "13/05/2021"), "5 April 2021 or 4 May 2021"),
        (("4/20/21", "2021-11-03 00:00:00"), "3 November 2021 or 11 March 2021"),
        (("Jan-07", "Jan-21", "Feb-04"), "1 January 2007 or 7 January"),
        (("24-May-01", "24-May-09", "24-Jun-02"), "24 May 2001 or 1 May 2024"),
        (("01.05", "02.05", "03.05"), "a number or 1 May"),
        (("29.05", "30.05", "1.06"), "a number or 29 May"),
        (("05.30", "05.31", "06.01"), "a number or 30 May"),
    ],
)
def test_a_refusal_gives_both_readings(cells, both):
    with pytest.raises(InputError, match=both):
        read(*cells)


@pytest.mark.parametrize("odd", ["today", "now", "9999-12-31", "0001-01-01T00:00+05:00"])
def test_the_clock_and_codes_are_no_dates(odd):
    with pytest.raises(InputError, match="sample 's1' has"):
        read("2024-01-01", odd, "2024-01-03")


LAYOUTS = [
    *(mark.join(order) for mark in ("-", "/", ".", "") for order in (
        ("%Y", "%m", "%d"), ("%y", "%m", "%d"), ("%d", "%m", "%Y"), ("%d", "%m", "%y")
    )),
    *("%m/%d/%Y", "%m/%d/%y", "%m-%d-%y", "%m%d%y", "%m%d%Y", "%-d/%-m/%y", "%-m/%-d/%Y %H:%M"),
    *("%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%d%b%Y", "%Y-%m-%dT%H:%M:%S"),
]  # fmt: skip


@pytest.mark.parametrize("seed", range(12))
def test_the_same_times_in_any_spelling_give_the_same_gaps_or_a_refusal(seed):
    rng, n_read = np.random.default_rng(seed), 0
    gaps = rng.integers(1, [4, 30, 200][seed % 3], rng.integers(4, 30))
    start = pd.Timestamp(1995 + int(rng.integers(30)), 1, 1) + pd.Timedelta(days=rng.integers(365))
    dates = start + pd.to_timedelta(np.cumsum(gaps), "D")
    for layout in LAYOUTS:
        try:
            times = read(*dates.strftime(layout))
        except InputError as refusal:
            assert " or " in str(refusal) and "may be" in str(refusal), layout
            continue
        assert times.diff().tolist()[1:] == gaps[1:].tolist(), layout
        n_read += 1
    assert n_read >= 8


@pytest.mark.parametrize(
    "layout", ["%b-%d", "%b %d", "%B %-d", "%d-%b", "%d.%m", "%m/%d", "%d.%m."]
)
@pytest.mark.parametrize(("start", "n_dates", "gap"), [("05-01", 120, 1), ("10-20", 20, 7)])
def test_dates_without_a_year_are_refused(layout, start, n_dates, gap):
    dates = pd.date_range(f"2023-{start}", periods=n_dates, freq=f"{gap}D")
    with pytest.raises(InputError, match=r"has no year|may be a year or a day"):
        read(*dates.strftime(layout))


@pytest.mark.parametrize(("layout", "months"), [("%b-%y", 1), ("%B %y", 3)])
def test_a_series_of_months_with_short_years_is_read(layout, months):
    dates = pd.date_range("2011-03-01", periods=40, freq=f"{months}MS")
    assert read(*dates.strftime(layout)).diff().tolist()[1:] == dates.diff().days.tolist()[1:]
