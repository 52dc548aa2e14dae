"""The syntax of a signal: its name, and the `not`, mask or comparison that makes it a bit."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.checks import MAX_MAGNITUDE

# The words that drivers, loggers and spreadsheets write for a switch's state, in lower case.
BIT_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "high", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "off", "no", "low", "falsch", "faux", "falso"), 0.0),
}
NO_STATE_WORDS = frozenset(("", "unavailable", "unknown", "nan", "null", "n/a"))

_OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_OPERATOR = "|".join(_OPERATORS)
_MODIFIERS = re.compile(r"(not\s+)?(.*?)(?:\s*&\s*(0[xX][\da-fA-F]+|0[bB][01]+|[1-9]\d*))?", re.S)
_COMPARED = re.compile(rf"(.*?[^\s<>=!-])\s*({_OPERATOR})\s*([^<>=()\[\]]+)", re.S)


def text_to_number(text: str) -> float:
    """The number or the bit that a text spells, or NaN."""
    word = text.strip().lower()
    if word in BIT_WORDS:
        return BIT_WORDS[word]
    try:
        return float(int(word, 0) if word.startswith(("0x", "0b")) else word)
    except (ValueError, OverflowError):
        return math.nan


@dataclass(frozen=True)
class Comparison:
    """A comparison with a number or a word, as in `/ir.range<0.2`. It is case-insensitive."""

    symbol: str
    word: str
    number: float  # It is NaN if the word spells no number.
    as_float32: float

    @classmethod
    def parse(cls, symbol: str, operand: str) -> Comparison:
        """Build a comparison from its operator and its operand, as in `== 'closed'`."""
        word = operand.strip().strip("'\"").lower()
        number = text_to_number(word)
        return cls(symbol, word, number, float(np.float32(number)) if abs(number) < 1e7 else number)

    @property
    def needs_text(self) -> bool:
        """Whether no number can be compared with it."""
        return math.isnan(self.number)

    def __call__(self, value: float | str) -> float:
        """The result as 1 or 0, or NaN for a value that cannot be compared."""
        compare = _OPERATORS[self.symbol]
        if isinstance(value, str):
            word = value.strip().lower()
            if word in NO_STATE_WORDS and word != self.word:
                return math.nan
            value = text_to_number(word)
            if self.symbol in ("==", "!=") and (self.needs_text or math.isnan(value)):
                return float(compare(word, self.word))
        if value != value or self.needs_text:
            return math.nan
        # A float32 field that was set to 0.1 holds 0.10000000149.
        return float(compare(self.number if value == self.as_float32 else value, self.number))


@dataclass(frozen=True)
class Signal:
    """`[not] TOPIC[.field[key]...][&MASK][==VALUE]`. In a table, all of `name` is the column."""

    text: str
    name: str
    mask: int | None
    inverted: bool
    comparison: Comparison | None = None
    unbounded: bool = False  # Whether an infinity is a valid value, as it is for a range sensor.

    @classmethod
    def parse(cls, text: str, compare: bool = True) -> Signal:
        """Split off the modifiers. A name in double quotes may hold any of their characters."""
        rest, comparison = text.strip(), None
        if compare and (sides := _COMPARED.fullmatch(rest)) and sides[1].count('"') % 2 == 0:
            found = Comparison.parse(sides[2], sides[3])
            if sides[2] in ("==", "!=") or not (found.needs_text or found.word in BIT_WORDS):
                rest, comparison = sides[1], found
        match = _MODIFIERS.fullmatch(rest)
        if not match or not match[2] or (match[3] and not int(match[3], 0)):
            raise ValueError(f"{text!r} is not a signal: write, say, /joy.buttons[3] or not /io&4")
        name = match[2][1:-1] if re.fullmatch(r'"[^"]+"', match[2]) else match[2]
        return cls(text, name, int(match[3], 0) if match[3] else None, bool(match[1]), comparison)

    def among(self, columns: Collection[str]) -> Signal:
        """This signal in a table, where a column's own name may look like a comparison."""
        whole = Signal.parse(self.text, compare=False)
        return replace(whole, unbounded=self.unbounded) if whole.name in columns else self

    @property
    def topic(self) -> str:
        """The name up to the field path."""
        return re.split(r"[.\[]", self.name, maxsplit=1)[0]

    def modify(self, value: Any) -> float:
        """Apply the mask, the comparison and the inversion. What cannot be used becomes NaN."""
        if type(value) is str and (self.comparison is None or self.mask is not None):
            value = text_to_number(value)
        if self.mask is not None:
            whole = abs(value) < MAX_MAGNITUDE and value == int(value)
            value = int(value) & self.mask if whole else math.nan
            if whole and self.comparison is None:
                value = bool(value)
        if self.comparison is not None:
            value = self.comparison(value)
        elif not (abs(value) < MAX_MAGNITUDE or self.unbounded):
            return math.nan
        if self.inverted:
            value = 1 - value if value in (0, 1) else math.nan
        return float(value)
