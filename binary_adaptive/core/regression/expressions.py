"""Derived terms, such as `sign(v)`, `diff(v)` and `u*cos(q@1)`: their parser and their values.

    product = factor { "*" factor }
    factor  = ( function "(" product ")" | "(" product ")" | number | signal ) [ "@" lag ]

A signal is any other text. In double quotes, it may hold these characters too.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, NoReturn

MAX_LAG = 10_000
_DEEPEST = 8  # The greatest nesting depth of brackets.
_MOST_LOOKUPS = 1000  # The most lookups for one value. Each `diff` at least doubles their number.

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sign": lambda x: float(x > 0) - float(x < 0),
    "abs": abs,
    "sin": math.sin,
    "cos": math.cos,
}
# Any other word before a bracket is part of a signal's name, as in `power(W)`.
_LIKE_FUNCTIONS = "a?(?:sin|cos|tan)h?|exp|log|ln|sqrt|sqr?|square|pow|sgn|min|max|mean|sat|der"
_OPENING = re.compile(rf"(diff|sign|abs|{_LIKE_FUNCTIONS})?\(")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
_SIGNAL = re.compile(r'(?:"[^"]*"|\[[^\]]*\]|\([^()*@]*\)|[^*@()])+')
_LAG = re.compile(r"@(\d{1,20})")

# Given a signal, a lag and a number of messages further back, returns a time in seconds and a
# value.
Lookup = Callable[[str, int, int], tuple[float, float]]
Back = Mapping[str, int]


class Use(NamedTuple):
    """A signal in an expression, with its lag and the number of `diff`s around it."""

    signal: str
    lag: int
    order: int


@dataclass(frozen=True)
class Expression:
    """A signal, a number, or a function of `parts`; the product is the function `*`."""

    function: str = ""
    parts: tuple[Expression, ...] = ()
    signal: str | None = None
    lag: int = 0
    number: float = 1.0

    def lagged(self, lag: int) -> Expression:
        """The same expression, `lag` steps earlier."""
        return replace(self, lag=self.lag + lag, parts=tuple(x.lagged(lag) for x in self.parts))

    def uses(self, order: int = 0) -> list[Use]:
        """Each appearance of a signal."""
        if self.signal is not None:
            return [Use(self.signal, self.lag, order)]
        order += self.function == "diff"
        return [use for part in self.parts for use in part.uses(order)]

    def degree(self, signal: str) -> float:
        """The polynomial degree in a signal's present value, or infinity if it is no polynomial."""
        if not self.parts:
            return float(self.signal == signal and not self.lag)
        inner = sum(part.degree(signal) for part in self.parts)
        return math.inf if inner and self.function in _FUNCTIONS else inner

    def value(self, look: Lookup, back: Back) -> float:
        """Evaluate the expression. The result is NaN if a value that it needs is not finite."""
        if self.signal is not None:
            return look(self.signal, self.lag, back.get(self.signal, 0))[1]
        if self.function == "diff":
            return self.parts[0].slope(look, back)
        inner = self.number * math.prod(part.value(look, back) for part in self.parts)
        if not math.isfinite(inner):
            return math.nan
        return _FUNCTIONS[self.function](inner) if self.function in _FUNCTIONS else inner

    def slope(self, look: Lookup, back: Back) -> float:
        """The time derivative. Signals may differ in rate, so each is differenced by itself."""
        total, later = 0.0, self.value(look, back)
        for signal, lag in {use.signal: use.lag for use in self.uses()}.items():
            steps = back.get(signal, 0)
            seconds = look(signal, lag, steps)[0] - look(signal, lag, steps + 1)[0]
            back = {**back, signal: steps + 1}
            earlier = self.value(look, back)
            total += (later - earlier) / seconds if seconds > 0 else math.nan
            later = earlier
        return total

    def lookups(self) -> int:
        """The number of lookups that one value needs."""
        inner = sum(part.lookups() for part in self.parts) or 1
        return inner * (1 + len({use.signal for use in self.uses()}) * (self.function == "diff"))


@lru_cache(maxsize=4096)
def parse_expression(text: str) -> Expression:
    """Parse an expression, or raise a ValueError that shows the place of the mistake."""
    if not (_OPENING.match(text) or "*" in text):  # A plain name need not balance its brackets.
        return Expression(signal=text)
    return _Parser(text).whole()


def rename_signals(text: str, renamed: Callable[[str], str]) -> str:
    """An expression's text, with each signal under another name."""
    if parse_expression(text).signal == text:
        return renamed(text)
    parser = _Parser(text)
    parser.whole()
    for start, signal in reversed(parser.signals):
        text = text[:start] + renamed(signal) + text[start + len(signal) :]
    return text


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0
        # Each signal's position in the text, and its name.
        self.signals: list[tuple[int, str]] = []

    def whole(self) -> Expression:
        expression = self._product(0)
        if self._at < len(self._text):
            self._fail("expected * or the end")
        self._at = 0
        if not self.signals:
            self._fail("expected a signal (a constant is the term 1)")
        if max(use.lag for use in expression.uses()) > MAX_LAG:
            self._fail(f"a lag exceeds the limit of {MAX_LAG}")
        if expression.lookups() > _MOST_LOOKUPS:
            self._fail("there are too many diffs and factors")
        return expression

    def _product(self, depth: int) -> Expression:
        factors = [self._factor(depth)]
        while self._take("*"):
            factors.append(self._factor(depth))
        return Expression("*", tuple(factors)) if len(factors) > 1 else factors[0]

    def _factor(self, depth: int) -> Expression:
        self._take("")
        opening = _OPENING.match(self._text, self._at)
        factor = self._bracket(opening, depth + 1) if opening else self._leaf()
        self._take("")
        if lag := _LAG.match(self._text, self._at):
            self._at = lag.end()
            return factor.lagged(int(lag[1]))
        return factor

    def _bracket(self, opening: re.Match[str], depth: int) -> Expression:
        function = opening[1]
        if function and function != "diff" and function not in _FUNCTIONS:
            self._fail(f"expected diff, {', '.join(_FUNCTIONS)}, or a name in double quotes")
        if depth > _DEEPEST:
            self._fail(f"brackets nest more than {_DEEPEST} deep")
        self._at = opening.end()
        inner = self._product(depth)
        if not self._take(")"):
            self._fail("expected ) or *")
        return Expression(function, (inner,)) if function else inner

    def _leaf(self) -> Expression:
        match = _SIGNAL.match(self._text, self._at)
        if not match:
            self._fail("expected a signal")
        start, word, self._at = self._at, match[0].rstrip(), match.end()
        if _NUMBER.fullmatch(word):
            return Expression(number=float(word))
        self.signals.append((start, word))
        return Expression(signal=word)

    def _take(self, symbol: str) -> bool:
        """Skip any spaces, and consume the symbol if it comes next."""
        self._at = len(self._text) - len(self._text[self._at :].lstrip())
        found = self._text.startswith(symbol, self._at)
        self._at += found * len(symbol)
        return found

    def _fail(self, problem: str) -> NoReturn:
        before, after = self._text[: self._at], self._text[self._at :]
        shown = f"{'...' * (len(before) > 40)}{before[-40:]}<here>{after[:40]}"
        raise ValueError(f"the term {shown!r} is malformed at character {self._at + 1}: {problem}")
