"""Start and end dates, and time spans."""

import datetime
from math import inf

import pandas as pd
import pytest

import lifebayes as lb


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-02-03", "2024-03-21"),
        ("2024/2/3", "2024/3/21"),
        ("03/02/2024", "21/03/2024"),
        ("2/3/2024", "3/21/2024"),
        ("2/3/24 12:00 AM", "3/21/24 12:00 AM"),
        ("03.02.2024", "21.03.2024"),
        ("3 Feb 2024", "21-MAR-24"),
        ('"February 3rd, 2024"', '"Thu, 21 March 2024"'),
        ("2024-02-03T02:00:00+02:00", "2024-03-21T00:00:00Z"),
        ("20240203", "20240321"),
        ("45325", "45372"),
        ("۲۰۲۴-۰۲-۰۳", "۲۰۲۴-۰۳-۲۱"),
        ("۱۴۰۲/۱۱/۱۴", "1403-01-02"),
        ("1402/11/14", "2024-03-21"),
    ],
)
def test_every_spelling_of_the_same_47_days(read, start, end):
    data = read(f"start date,end date\n{start},{end}")
    assert data == lb.LifeData([47], unit="days")


def test_solar_leap_years(read):
    assert read("start,end\n1403/12/30,2025-03-21\n1399/01/01,1400/01/01").lower.tolist() == [
        1,
        366,
    ]


def test_dates_with_and_without_a_time_zone(read):
    text = "start,end\n2024-01-01T00:00+06:00,2024-01-02\n2024-01-01 00:00,2024-01-02"
    assert read(text, unit="h") == lb.LifeData([30, 24], unit="hours")


def test_day_and_month_that_could_be_swapped(read):
    text = "start,end\n01/02/2024,01/03/2024"
    with pytest.raises(lb.LifebayesError, match=r"Line 2.*--day-first / day_first=True"):
        read(text)
    assert [read(text, day_first=first).lower[0] for first in (True, False)] == [29, 1]


@pytest.mark.parametrize(
    "as_of", ["2024-01-31", datetime.date(2024, 1, 31), pd.Timestamp(2024, 1, 31)]
)
def test_a_blank_end_is_censored_at_the_date_given(rows, as_of):
    text = "installed,failure date\n2024-01-01,2024-01-11\n2024-01-21,"
    with pytest.raises(lb.LifebayesError, match=r"Line 3.*--as-of"):
        rows(text)
    assert rows(text, as_of=as_of) == [(10, 10, 1), (10, inf, 1)]


def test_entry_by_the_calendar(read):
    text = "start,entry,end\n2024-01-01,2024-01-05,2024-01-11\n2024-01-08,2024-01-05,2024-01-11"
    assert read(text).entry.tolist() == [4, 0]


def test_typed_dates_and_spans_in_a_dataframe():
    start = pd.to_datetime(["2024-03-30 12:00"]).tz_localize("Europe/Berlin")
    end = pd.to_datetime(["2024-03-31 12:00"]).tz_localize("Europe/Berlin")
    expected = lb.LifeData([23], unit="hours")  # the clocks went forward
    assert lb.read(pd.DataFrame({"start": start, "end": end}), unit="hours") == expected
    assert lb.read(pd.DataFrame({"time": end - start})) == expected


def test_time_spans(read):
    assert read("time\n36:15:00\n0:30:00") == lb.LifeData([36.25, 0.5], unit="hours")
    assert read("minutes\n36:15") == lb.LifeData([36.25], unit="minutes")
    assert read("time\n36:15", unit="hours").lower[0] == 36.25


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("start,end\n2024-02-01,2024-01-01", {}, r"Line 2: end \(2024-01-01\) is before start"),
        (
            "start,end\n2024-02-01,2024-02-30",
            {},
            "Line 2: end is '2024-02-30', which is not a date",
        ),
        ("start,end\n2024-02-01,9999-12-31", {}, "not a date"),
        ("start,end\n1402/01/01,1402/12/30", {}, "not a date"),
        ("start,end\n2024-02-01,March 2024", {}, "not a date"),
        ("start,end\n13/01/2024,01/14/2024", {}, "day first in '13/01/2024' but the month first"),
        ("start,end\n13/01/2024,14/01/2024", {"day_first": False}, "not a date"),
        ("start,end\n2024-01-01,2024-02-01\n,2024-02-01", {}, "Line 3: start is missing"),
        ("start,end,event\n2024-01-01,,1", {"as_of": "2024-02-01"}, "end is blank, which contra"),
        ("start,end\n2024-03-01,", {"as_of": "2024-02-01"}, "is after as_of"),
        ("start,end\n2024-01-01,", {"as_of": "soon"}, "as_of is 'soon'"),
        ("start,end\n2024-01-01,2024-02-01", {"unit": "km"}, "cannot be converted to 'km'"),
        ("time\n2024-01-01", {}, "--start"),
        ("time\n36:15", {}, "--unit hours"),
    ],
)
def test_faults(read, text, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        read(text, **options)
