"""A comparison with a number or a word, such as the `<0.2` of `/ir.range<0.2`."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass

import numpy as np

from .state_words import BIT_WORDS, NO_STATE_WORDS

_OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
OPERATOR = "|".join(_OPERATORS)


def text_to_number(text: str) -> float:
    """The number or the bit that a text spells; else NaN."""
    word = text.strip().lower()
    if word in BIT_WORDS:
        return BIT_WORDS[word]
    try:
        return float(int(word, 0) if word.startswith(("0x", "0b")) else word)
    except (ValueError, OverflowError):
        return math.nan


@dataclass(frozen=True)
class Comparison:
    """Words are compared whatever their case."""

    symbol: str
    word: str
    number: float  # NaN if the word spells none
    as_float32: float

    @classmethod
    def parse(cls, symbol: str, operand: str) -> Comparison:
        """From the two sides of, say, `== 'closed'`."""
        word = operand.strip().strip("'\"").lower()
        number = text_to_number(word)
        return cls(symbol, word, number, float(np.float32(number)) if abs(number) < 1e7 else number)

    @property
    def needs_text(self) -> bool:
        """Whether no number can be compared with it."""
        return math.isnan(self.number)

    def __call__(self, value: float | str) -> float:
        """1 or 0, or NaN for a value that gives no answer."""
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
