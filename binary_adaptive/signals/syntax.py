"""Signals: a topic with a path to one number in its messages, or a table's column."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from ..core.checks import MAX_MAGNITUDE
from .comparison import OPERATOR, Comparison, text_to_number
from .state_words import BIT_WORDS

_MODIFIERS = re.compile(r"(not\s+)?(.*?)(?:\s*&\s*(0[xX][\da-fA-F]+|0[bB][01]+|[1-9]\d*))?", re.S)
_COMPARED = re.compile(rf"(.*?[^\s<>=!-])\s*({OPERATOR})\s*([^<>=()\[\]]+)", re.S)


@dataclass(frozen=True)
class Signal:
    """`[not] TOPIC[.field[key]...][&MASK][==VALUE]`. In a table, all of `name` is the column."""

    text: str
    name: str
    mask: int | None
    inverted: bool
    comparison: Comparison | None = None
    unbounded: bool = False  # whether an infinity is a value, as a range sensor's is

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
