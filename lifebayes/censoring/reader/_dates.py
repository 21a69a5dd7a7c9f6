"""Read dates and time spans as seconds."""

import datetime
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from dateutil import parser

from lifebayes._types import Array
from lifebayes.censoring._validation import RowError, refuse
from lifebayes.censoring.reader import _cells
from lifebayes.censoring.reader._hints import quoted, setting
from lifebayes.censoring.reader._table import Table
from lifebayes.errors import LifebayesError

_DAY = 86400.0
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
# The spreadsheet serial number of 1970-01-01.
_SERIAL_EPOCH = 25569
# Years that are taken as Solar Hijri, the calendar of Iran.
_SOLAR_YEARS = range(1300, 1421)


def day_comes_first(table: Table, names: Iterable[str], extra: str | None) -> bool | None:
    """The order of day and month, if the dates in the columns (and `extra`) show it."""
    texts = [name for name in names if table.frame[name].dtype.kind not in "biufM"]
    cells = [cell for name in texts for cell in table.distinct(name)[0]] + [extra or ""]
    dates = [m for c in cells if (m := _cells.NUMERIC_DATE.fullmatch(_cells.in_ascii(c)))]
    dates = [date for date in dates if len(date[1]) <= 2]
    day_first = next((date[0] for date in dates if int(date[1]) > 12), None)
    month_first = next((date[0] for date in dates if int(date[3]) > 12), None)
    if day_first and month_first:
        raise LifebayesError(
            f"The dates put the day first in {day_first!r} but the month first in {month_first!r}. "
            "Write them all one way, best as 2024-01-31."
        )
    if day_first or month_first:
        return bool(day_first)
    return True if dates and all(date[2] == "." for date in dates) else None


def instants(table: Table, name: str, day_first: bool | None) -> Array:
    """A column of dates as seconds since 1970, NaN where blank."""
    column = table.frame[name]
    if column.dtype.kind == "M":
        return _seconds(pd.to_datetime(column, utc=True))
    cells, codes = table.distinct(name)
    seconds = np.full(len(cells) + 1, np.nan)
    # ISO dates, the bulk of large files, are left to pandas. Its year 1402 is not Iran's.
    iso = [i for i, cell in enumerate(cells) if cell[4:8:3] == "--" and cell[:2] in ("19", "20")]
    texts = pd.Series([cells[i] for i in iso], dtype=object)
    if texts.str.len().nunique() == 1:  # pandas would carry one date's time zone to the next
        seconds[iso] = _seconds(pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce"))
    for i in np.flatnonzero(np.isnan(seconds[:-1])):
        try:
            seconds[i] = np.nan if _cells.is_missing(cells[i]) else instant(cells[i], day_first)
        except LifebayesError as error:
            raise RowError(int((codes == i).argmax()), f"{name} {error}") from None
    return seconds[codes]


def _seconds(dates: pd.Series) -> Array:
    naive = dates.dt.tz_localize(None).to_numpy(dtype="datetime64[us]")
    return (naive - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def instant(cell: str, day_first: bool | None) -> float:
    """One date as seconds since 1970. A date without a time zone is taken as UTC."""
    text = _cells.in_ascii(cell)
    try:
        if match := _cells.NUMERIC_DATE.fullmatch(text):
            return _days(*_year_month_day(match, day_first)) * _DAY + _clock(match[5])
        if match := _cells.WORDED_DATE.fullmatch(text):
            date = parser.parse(text.removesuffix(match[1] or ""), dayfirst=True)
            return _days(date.year, date.month, date.day) * _DAY + _clock(match[1])
        if re.fullmatch(r"\d{8}", text):
            return _days(int(text[:4]), int(text[4:6]), int(text[6:])) * _DAY
        if (number := _cells.number(text)) and 10_000 <= number.value < 100_000:
            return (number.value - _SERIAL_EPOCH) * _DAY
    except LifebayesError:
        raise
    except (ValueError, OverflowError):
        pass
    raise LifebayesError(f"is {quoted(cell)}, which is not a date such as 2024-01-31.")


def _year_month_day(match: re.Match[str], day_first: bool | None) -> tuple[int, int, int]:
    first, second, last = int(match[1]), int(match[3]), int(match[4])
    if len(match[1]) > 2:
        return first, second, last
    if day_first is None and first != second:
        raise LifebayesError(
            f"is {match[0]!r}, which could have the day or the month first. "
            f"Say which: {setting(day_first=True)}, or {setting(day_first=False)}."
        )
    year = last if len(match[4]) > 2 else last + (2000 if last < 69 else 1900)
    return (year, second, first) if day_first else (year, first, second)


def _days(year: int, month: int, day: int) -> int:
    """Days since 1970. Raises ValueError if there is no such date."""
    if year not in _SOLAR_YEARS:
        if not 1700 <= year <= 2400:  # a typing slip, or 9999-12-31 for "no date"
            raise ValueError(year)
        return (datetime.date(year, month, day) - _EPOCH.date()).days
    # Six months of 31 days, five of 30, and one of 29 or 30; eight leap years in 33.
    start, next_start = (365 * y + (8 * y + 21) // 33 for y in (year, year + 1))
    count = start + 30 * (month - 1) + min(month - 1, 6) + day - 1
    if not (1 <= month <= 12 and 1 <= day <= 30 + (month <= 6) and count < next_start):
        raise ValueError(day)
    return count - 492633


def _clock(text: str | None) -> float:
    """Seconds from midnight UTC to a time of day such as ``2:30 PM`` or ``14:30+02:00``."""
    if not text:
        return 0.0

    def zone(name: str | None, offset: int | None) -> int:
        if offset is None and name is not None:
            raise ValueError(name)  # an abbreviation such as CST stands for several zones
        return offset or 0

    moment = parser.parse(text.lstrip(", T"), default=_EPOCH, tzinfos=zone)
    return (moment - _EPOCH).total_seconds()


def spans(table: Table, name: str, unit: str | None) -> Array:
    """A column of time spans, such as ``36:15:00``, as seconds."""
    column = table.frame[name]
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy()
    cells, codes = table.distinct(name)
    matches = [_cells.SPAN.fullmatch(_cells.in_ascii(cell)) for cell in cells]
    bad = [not m and not _cells.is_missing(cell) for m, cell in zip(matches, cells, strict=True)]
    refuse(
        np.array([*bad, False])[codes],
        lambda i: f"{name} is {quoted(cells[codes[i]])}, which is not a time span such as 36:15:00",
    )
    if unit not in ("hours", "minutes") and (short := [m[0] for m in matches if m and not m[3]]):
        raise LifebayesError(
            f"In column {quoted(name)}, {short[0]!r} could be hours and minutes or minutes and "
            f"seconds. Say which: {setting(unit='hours')}, or {setting(unit='minutes')}."
        )

    def seconds(match: re.Match[str]) -> float:
        total = 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3] or 0)
        return total / 60 if match[3] is None and unit == "minutes" else total

    return np.array([*(seconds(m) if m else np.nan for m in matches), np.nan])[codes]
