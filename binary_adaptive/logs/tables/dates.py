"""Reading dates and times of day with dateutil.

dateutil takes 50 µs for a cell, rejects more than 23 hours, and finds a date in almost any text. It
is therefore given only cells that have the form of a date, without their hours, minutes and
seconds. Many rows share what remains, so it reads each date only once.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime, timezone
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser

DAY = 86_400
COMPACT = re.compile(r"20\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){2}")  # 20260105143000
_BASIC = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t_ -]|(?=\d{6}$))(\d\d):?(\d\d):?(\d\d)")
_OTHER_MARKS = re.compile(r"(?<=\d)[t_ ](\d\d)([.-])(\d\d)\2(\d\d)(?=$|[.,]\d+$)")  # 14-30-00
_CLOCK = re.compile(
    r"(?:^(\d+) days?,? )?(?<![\d:+])(\d+):(\d\d)(?::(\d\d))?([.,]\d+|(?<=:\d\d:\d\d):\d{3})?"
    r"\s*([ap]\.?m\.?)?\s*(?:z|utc|gmt)?\s*([+-]\d\d?:?(?:\d\d)?)?"
    r"(?:\s*\b(?!oct)[a-z]{1,4}t\b| utc)?(?!\S)"  # The name of a time zone is ignored.
)
_SECONDS = re.compile(r":\d\d:(\d\d(?:\.\d+)?)(?![\d.,:])")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+)?"
    r"(?P<date>(?:\d{4}|\d\d?)(?P<mark>[-/.]) ?\d\d?(?P=mark) ?(?:\d{4}|\d\d?)\.?"
    rf"|\d+\W*{_MONTH}[a-z]*\W*\d+|{_MONTH}[a-z]*\W*\d+(?:\W+\d+)?)(?(mark)|\W*)"
)
_FIRST_FIELD = {"dmy": "day", "mdy": "month", "ymd": "year"}
_LEAP_YEAR = datetime(2000, 1, 1, tzinfo=timezone.utc)  # Syslog leaves out the year.


class Start(NamedTuple):
    """What a row's hours are counted from. Each part is as the cell spells it, or empty."""

    date: str
    half: str = ""  # This is AM or PM.
    zone: str = ""


class _Years(parser.parserinfo):
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """Read 69 to 99 as 19xx, as `strptime` does, since a clock that was never set shows 70."""
        return year if year > 99 else year + (1900 if year > 68 else 2000)


_PARSER = parser.parser(_Years())


def split_moment(cell: str) -> tuple[Start, float] | None:
    """Split a cell into its start and the seconds since, or return None if it is not a time.

    >>> split_moment("Jan 31, 2026 2:30 PM")
    (Start(date='jan 31, 2026', half='pm', zone=''), 9000.0)
    """
    if not (seconds := _SECONDS.search(cell)):
        return _split(cell)
    minute = _split(f"{cell[: seconds.start(1)]}00{cell[seconds.end() :]}")  # This is often cached.
    return minute and (minute[0], minute[1] + float(seconds[1]))


@lru_cache(1024)
def _split(cell: str) -> tuple[Start, float] | None:
    text = " ".join(cell.lower().split()).strip("[] ")
    if not text.isdigit() or COMPACT.fullmatch(text):
        text = _BASIC.sub(r"\1-\2-\3 \4:\5:\6", text)
    if ":" not in text:
        text = _OTHER_MARKS.sub(r" \1:\3:\4", text)
    if not (clock := _CLOCK.search(text)):
        date = _DATE.fullmatch(text)
        return (Start(date["date"]), 0.0) if date and len(re.findall(r"\d+", text)) > 1 else None
    rest = (text[: clock.start()].rstrip("t_,- ") + text[clock.end() :]).strip()
    if not (date := _DATE.fullmatch(rest)) and rest:
        return None
    days, hours, minutes, seconds, fraction, half, zone = clock.groups("")
    if fraction and not seconds:  # A spreadsheet writes mm:ss.0.
        hours, minutes, seconds = "0", hours, minutes
    whole = 24 * int(days or 0) + (int(hours) % 12 if half else int(hours))
    total = 3600 * whole + 60 * int(minutes) + float(f"0{seconds}.{fraction[1:]}")
    return Start(date["date"] if date else "", half, zone), total


def is_moment(cell: str) -> bool:
    """Return whether a cell is a valid date or time of day."""
    moment = split_moment(cell[:80])
    return bool(moment and any(math.isfinite(_unix_time(moment[0], x)) for x in _FIRST_FIELD))


def unix_times(starts: Sequence[Start], order: str | None, column: str) -> pd.DataFrame:
    """Return each start's Unix time, with a column for each order of the date that fits them all.

    An impossible date, such as 30 February, is NaN and does not rule out any order. So is a
    missing date, unless all are missing.

    Raises:
        ValueError: The day or the month could come first, and the intervals would differ.
    """
    is_dotted = any(re.match(r"\d\d?\. ?\d", each.date) for each in starts)  # The day is first.
    orders = [order or "dmy"] if order or is_dotted else [*_FIRST_FIELD]
    table = pd.DataFrame([[_unix_time(each, x) for x in orders] for each in starts], None, orders)
    if any(dated := [bool(each.date) for each in starts]):
        table[~np.array(dated)] = math.nan
    table = table[table.dropna(how="all").dropna(axis=1).columns]
    if {"dmy", "mdy"} <= {*table} and (table["dmy"] - table["mdy"]).nunique() > 1:
        raise ValueError(
            f"dates such as {starts[0].date} in {column!r} could begin with the day or the month, "
            "which changes the time between rows: give --date-order dmy or --date-order mdy"
        )
    return table


@lru_cache(1024)
def _unix_time(start: Start, order: str) -> float:
    first = re.match(r"(\d\d?)\W+\d", start.date)
    if not first and order != "mdy":  # A month's name or a leading 2026 shows the order itself.
        return _unix_time(start, "mdy")
    date = re.sub(rf"(?<={_MONTH})[a-z]+", "", start.date) or "1970-01-01"
    text = f"{date} 00:00{start.half} {start.zone}"
    try:
        moment = _PARSER.parse(
            text, default=_LEAP_YEAR, dayfirst=order == "dmy", yearfirst=order == "ymd"
        )
        # dateutil silently takes another order if the given one does not fit.
        fits = not first or getattr(moment, _FIRST_FIELD[order]) % 100 == int(first[1])
        return moment.timestamp() if fits else math.nan
    except (ValueError, ArithmeticError):
        return math.nan
