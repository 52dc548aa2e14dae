"""The words and number formats that loggers and spreadsheets write, beyond what `float` reads."""

from __future__ import annotations

import math
import re
from contextlib import suppress

from ...signals.syntax import BIT_WORDS, NO_STATE_WORDS

_NOT_NUMBERS = ("-nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind")  # C prints NaN so.
_SPREADSHEET_ERRORS = ("#nv", "#div/0!", "#value!", "#wert!", "#num!", "#ref!", "#name?", "#null!")
_GAPS = {*NO_STATE_WORDS, "-", "--", "?", "na", "#n/a", "ovf", *_NOT_NUMBERS, *_SPREADSHEET_ERRORS}
# The word "none" is not a number, but it is no gap either, since it can name a state.
_WORDS = {**dict.fromkeys([*_GAPS, "none"], math.nan), **BIT_WORDS}
_SWAP_MARKS = str.maketrans(",.", ".,")
# The option `thousands` of pandas accepts a separator anywhere, so it would read 1,5 as 15.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?")
# "1,234" and "1.234" are each a fraction in one country and over a thousand in another.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _tidy(cell: str) -> str:
    return " ".join(cell.lower().replace("−", "-").replace("∞", "inf").split()).lstrip("'")


def readings(cell: str) -> dict[str, float]:
    """Return a cell's value under each decimal mark with which it has one. A gap is NaN.

    >>> readings("1,5"), readings("1,500"), readings("door")
    ({',': 1.5}, {'.': 1500.0, ',': 1.5}, {})
    """
    text, found = _tidy(cell), {}
    if text in _WORDS or "_" in text:  # `float` would accept 1_000.
        return dict.fromkeys(".,", _WORDS[text]) if text in _WORDS else {}
    for mark, plain in ((".", text), (",", text.translate(_SWAP_MARKS))):
        with suppress(ValueError):
            found[mark] = float(
                re.sub("[, '’]", "", plain) if _THOUSANDS.fullmatch(plain) else plain
            )
    return found


def is_reading(cell: str) -> bool:
    """Return whether a cell is a finite number or a bit."""
    return any(map(math.isfinite, readings(cell).values()))


def is_gap(cell: str) -> bool:
    """Return whether a cell marks a missing value."""
    return _tidy(cell) in _GAPS


def is_bit(cell: str) -> bool:
    """Return whether a cell is 0, 1 or a word for either."""
    return _tidy(cell) in ("0", "1", *BIT_WORDS)


def refuse_ambiguous(cell: str) -> None:
    """Raise ValueError for a number whose value depends on which decimal mark is meant."""
    if _AMBIGUOUS.fullmatch(_tidy(cell)):
        raise ValueError(
            f"{cell!r} may be a fraction or thousands: give --decimal . or --decimal ,"
        )
