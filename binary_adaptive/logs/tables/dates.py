"""Reading dates and times of day as loggers and spreadsheets write them.

pandas reads the dates from explicit formats, because its own guess takes 03.04.2026 for 4 March.
The time of day is split off first. It may exceed 24 hours or lack the hours, and pandas rejects or
misreads those forms.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.checks import Array

DAY = 86_400
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?Z?")
_CLOCK = re.compile(
    r"(?<![\d:+])(\d+):(\d\d)(?::(\d\d))?([.,]\d+|(?<=:\d\d:\d\d):\d{3})?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?"
    r"(?:\s*\b(?!oct)[a-z]{1,4}t\b| utc)?(?!\S)"  # The name of a time zone is ignored.
)
_COMPACT = re.compile(r"20\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){2}")  # 20260105143000
_BASIC = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t_ -]|(?=\d{6}$))(\d\d):?(\d\d):?(\d\d)")
_OTHER_MARKS = re.compile(r"(?<=\d)[t_ ](\d\d)([.-])(\d\d)\2(\d\d)(?=$|[.,]\d+$)")  # 14-30-00
_NO_YEAR = re.compile(r"[a-z]{3} +\d\d?")  # Syslog writes dates such as "Jan 5".
_DAYS_PASSED = re.compile(r"(\d+) days?,? ")  # Python and pandas write durations so.
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SMALL = r"(?:0?[1-9]|[12]\d|3[01])"  # This matches the number of a day or a month.
_DATE = re.compile(
    rf"{_WEEKDAY}(?:(?:\d{{4}}|\d\d?)(?P<mark>[-/.]) ?{_SMALL}(?P=mark) ?(?:\d{{4}}|\d\d?)\.?"
    rf"|\W*(?:\d+\W*{_MONTH}\W*\d+|{_MONTH}\W*\d+\W+\d+)\W*)"
)
# These formats apply to a date whose parts have been joined by bars.
_UNAMBIGUOUS = ("%Y|%m|%d", "%Y|%b|%d", "%d|%b|%Y", "%b|%d|%Y", "%d|%b|%y", "%b|%d|%y")
_ORDERS = {
    "day first": (*_UNAMBIGUOUS, "%d|%m|%Y", "%d|%m|%y"),
    "month first": (*_UNAMBIGUOUS, "%m|%d|%Y", "%m|%d|%y"),
    "year first": ("%y|%m|%d",),
}


def split_moment(cell: str) -> tuple[str, float] | None:
    """Split a cell into its date, which may be empty, and the seconds since midnight UTC.

    Return None if the cell holds neither a date nor a time of day.
    """
    text = cell.strip("[] \t\xa0").lower()
    if passed := _DAYS_PASSED.match(text):
        rest = split_moment(text[passed.end() :])
        return rest and (rest[0], rest[1] + DAY * int(passed[1]))
    if not text.isdigit() or is_compact(text):
        text = _BASIC.sub(r"\1-\2-\3 \4:\5:\6", text)
    if ":" not in text:
        text = _OTHER_MARKS.sub(r" \1:\3:\4", text)
    clock = _CLOCK.search(text)
    day = text
    if clock:
        day = (text[: clock.start()].rstrip("t_,- \xa0") + text[clock.end() :]).strip()
        day += " 2000" * bool(_NO_YEAR.fullmatch(day))  # A leap year allows 29 February.
    if not (_DATE.fullmatch(day) if day else clock):
        return None
    if not clock:
        return day, 0.0
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = clock.groups()
    if fraction and not seconds:  # A spreadsheet writes mm:ss.0.
        hours, minutes, seconds = 0, hours, minutes
    hours = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    total = 3600 * hours + 60 * int(minutes) + int(seconds or 0)
    if sign:
        total -= int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    return day, total + float("." + fraction[1:]) if fraction else total


def is_compact(cell: str) -> bool:
    """Return whether a number spells a date and a time, as 20260105143000 does."""
    return bool(_COMPACT.fullmatch(cell))


def iso_seconds(cells: Sequence[str]) -> Array | None:
    """Convert all cells at once to Unix time. Return None unless each is ISO 8601 in UTC."""
    if not all(map(_ISO.fullmatch, cells)):
        return None
    try:
        moments = np.array([cell.rstrip("Z") for cell in cells], "datetime64[us]")
    except ValueError:
        return None
    return moments.astype(np.int64) / 1e6


def day_numbers(dates: Sequence[str]) -> pd.DataFrame:
    """Return the days since 1970, with a column for each day-month order that fits all dates.

    An impossible date, such as 30 February, is NaN and does not rule out any order.
    """
    texts = pd.Series(dates, dtype=object).str.replace(f"^{_WEEKDAY}", "", regex=True)
    joined = texts.str.findall(r"(?<![a-z])[a-z]{3}|\d+").str.join("|")
    joined = joined.str.replace(r"\b\d\b", r"0\g<0>", regex=True)  # %y needs two digits.
    is_dotted = texts.str.match(r"\d\d?\. ?\d").any()  # Dates with dots put the day first.
    found = {}
    for order in ["day first"] if is_dotted else _ORDERS:
        days = pd.Series(np.nan, texts.index)
        for form in _ORDERS[order]:
            read = pd.to_datetime(joined, format=form, errors="coerce")
            days = days.fillna((read - pd.Timestamp(0)).dt.days)
        found[order] = days
    table = pd.DataFrame(found)
    return table[table.dropna(how="all").dropna(axis=1).columns]
