"""Recognising numbers, bits and missing values as loggers and spreadsheets write them."""

from __future__ import annotations

import math
import re

from ...signals.syntax import BIT_WORDS, NO_STATE_WORDS

_NOT_NUMBERS = ("-nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind")  # C prints NaN so.
_SPREADSHEET_ERRORS = ("#nv", "#div/0!", "#value!", "#wert!", "#num!", "#ref!", "#name?", "#null!")
_GAPS = {*NO_STATE_WORDS, "-", "--", "?", "na", "#n/a", "ovf", *_NOT_NUMBERS, *_SPREADSHEET_ERRORS}
_MISSING = {*_GAPS, "none"}  # The word "none" is not a number, but it can name a state.
_HEXADECIMAL = re.compile(r"0x[\da-f]{1,13}")
_INFINITY = re.compile(r"[+-]?(inf(inity)?|∞)")
# "1,234" and "1.234" are each a fraction in one country and over a thousand in another.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?(e[+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def _tidy(cell: str) -> str:
    return re.sub(r"\s", " ", cell.strip().lower().replace("−", "-").lstrip("'"))


def is_reading(cell: str) -> bool:
    """Return whether a cell is a number or a bit."""
    text = _tidy(cell)
    return text in BIT_WORDS or any(number.fullmatch(text) for number in _NUMBER.values())


def is_gap(cell: str) -> bool:
    """Return whether a cell marks a missing value."""
    return _tidy(cell) in _GAPS


def is_bit(cell: str) -> bool:
    """Return whether a cell is 0, 1 or a word for either."""
    return _tidy(cell) in ("0", "1", *BIT_WORDS)


def is_value(cell: str) -> bool:
    """Return whether a cell is a reading or a missing value, and so cannot name a column."""
    text = _tidy(cell)
    return text in _MISSING or is_reading(cell) or bool(_INFINITY.fullmatch(text))


def is_ambiguous(cell: str) -> bool:
    """Return whether a number's value depends on which decimal mark is meant."""
    return bool(_AMBIGUOUS.fullmatch(_tidy(cell)))


def shown_mark(cell: str) -> str | None:
    """Return the decimal mark of a number that is valid with only one mark, or else None."""
    if "," not in cell and "." not in cell:
        return None
    marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(_tidy(cell))]
    return marks[0] if len(marks) == 1 else None


def parse_cell(cell: str, mark: str, mark_is_certain: bool) -> float:
    """Return a cell's value, or NaN if it is missing. Raise ValueError if it is not a number."""
    text = _tidy(cell)
    if text in _MISSING:
        return math.nan
    if _INFINITY.fullmatch(text):
        return -math.inf if text[0] == "-" else math.inf
    if text in BIT_WORDS:
        return BIT_WORDS[text]
    if _HEXADECIMAL.fullmatch(text):
        return float(int(text, 16))
    if mark not in text and is_ambiguous(text) and not mark_is_certain:
        raise ValueError(ambiguity(cell))
    if _NUMBER[mark].fullmatch(text):
        return float(re.sub(rf"[^\d{mark}e+-]", "", text).replace(",", "."))
    if is_reading(text):
        raise ValueError(f"{cell!r} has another decimal mark than {mark!r}: use one, or --decimal")
    raise ValueError(
        f"{cell!r:.60} is not a number or a bit: correct it, empty the cell, or compare the "
        "column with a state, as in door==closed"
    )


def ambiguity(cell: str) -> str:
    """Return the error message for a number whose decimal mark is ambiguous."""
    return f"{cell!r} may be a fraction or thousands: give --decimal . or --decimal ,"
