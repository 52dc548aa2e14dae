"""Dates and times of day as loggers and spreadsheets write them."""

from __future__ import annotations

import re
from datetime import date
from functools import lru_cache

import numpy as np

DAY = 86_400
EPOCH = "1970-01-01"
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?Z?")
_CLOCK = re.compile(
    r"(?<![\d:+])(\d+):(\d\d)(?::(\d\d))?([.,]\d+|(?<=:\d\d:\d\d):\d{3})?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?"
    r"(?:\s*\b(?!oct)[a-z]{1,4}t\b| utc)?(?!\S)"  # a zone's name, which is passed over
)
_COMPACT = re.compile(r"20\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){2}")  # 20260105143000
_BASIC = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t_ -]|(?=\d{6}$))(\d\d):?(\d\d):?(\d\d)")
_OTHER_MARKS = re.compile(r"(?<=\d)[t_ ](\d\d)([.-])(\d\d)\2(\d\d)(?=$|[.,]\d+$)")  # 14-30-00
_NO_YEAR = re.compile(r"[a-z]{3} +\d\d?")  # as syslog writes it
_DAYS_PASSED = re.compile(r"(\d+) days?,? ")  # as Python and pandas write a duration
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_THREE_NUMBERS = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")


def split_moment(cell: str) -> tuple[str, float] | None:
    """A cell's date, as text that may be empty, and its seconds from that midnight in UTC."""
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
        day += " 2000" * bool(_NO_YEAR.fullmatch(day))  # any leap year will do
    if not (readings(day) if day else clock):
        return None
    if not clock:
        return day, 0.0
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = clock.groups()
    if fraction and not seconds:  # a spreadsheet's mm:ss.0
        hours, minutes, seconds = 0, hours, minutes
    hours = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    total = 3600 * hours + 60 * int(minutes) + int(seconds or 0)
    if sign:
        total -= int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    return day, total + float("." + fraction[1:]) if fraction else total


def is_compact(cell: str) -> bool:
    """Whether a number spells a date and a time, as 20260105143000 does."""
    return bool(_COMPACT.fullmatch(cell))


def iso_seconds(cells: list[str]) -> list[float] | None:
    """The quick way to seconds since `EPOCH`, for cells that are all ISO 8601 in UTC."""
    if not all(map(_ISO.fullmatch, cells)):
        return None
    try:
        moments = np.array([cell.rstrip("Z") for cell in cells], "datetime64[us]")
    except ValueError:
        return None
    return (moments.astype(np.int64) / 1e6).tolist()


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, int]:
    """The day since 1970 that a date means, under each order that makes sense of it."""
    text = _WEEKDAY.sub("", text)
    if numbers := _THREE_NUMBERS.fullmatch(text):
        first, mark, second, third = numbers.groups()
        if len(first) == 4:
            return _days(day_first=(first, second, third), month_first=(first, second, third))
        if mark == ".":
            return _days(day_first=(third, second, first))
        return _days(
            day_first=(third, second, first),
            month_first=(third, first, second),
            year_first=(first, second, third),
        )
    words, digits = re.findall(r"[a-z]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(digits) != 2 or words[0][:3] not in _MONTHS:
        return {}
    day, year = digits[::-1] if len(digits[0]) == 4 else digits
    parts = (year, str(_MONTHS.index(words[0][:3]) + 1), day)
    return _days(day_first=parts, month_first=parts)


def _days(**orders: tuple[str, str, str]) -> dict[str, int]:
    found = {}
    for order, (year, month, day) in orders.items():
        try:
            whole_year = int(year) + 2000 * (len(year) <= 2)
            found[order] = (date(whole_year, int(month), int(day)) - date.fromisoformat(EPOCH)).days
        except (ValueError, OverflowError):
            continue
    return found
