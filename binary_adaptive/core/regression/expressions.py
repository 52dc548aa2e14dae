"""The parser of derived terms, such as `sign(v)`, `a-b` and `lowpass(u, 0.2)*inv(air)`.

    sum     = product { ("+" | "-") product }
    product = factor { "*" factor }
    factor  = [ "-" ] ( call | "(" sum ")" | number | signal ) [ "@" lag ]
    call    = function "(" sum ")" | "lowpass(" sum "," seconds ")"

A signal is any other text. In double quotes or square brackets, it may hold these characters too.
A name such as `air-flow` is one signal if the caller knows it as one, and otherwise a difference.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, NoReturn

MAX_LAG = 10_000
_LONGEST = 2000  # The most characters in an expression.
_DEEPEST = 8  # The greatest nesting depth of brackets.
_MOST_LOOKUPS = 1000  # The most lookups for one value. Each `diff` at least doubles their number.
_MOST_SIGNS = 16  # The most signs and commas in a name that is not quoted.

_NONLINEAR = ("sign", "abs", "sin", "cos", "inv")
_FUNCTIONS = ("diff", "lowpass", *_NONLINEAR)
# Any other word before a bracket is part of a signal's name, as in `power(W)`.
_LIKE_FUNCTIONS = "a?(?:sin|cos|tan)h?|exp|log|ln|sqrt|sqr?|square|pow|sgn|min|max|mean|sat|der"
_OPENING = re.compile(rf"({'|'.join(_FUNCTIONS)}|{_LIKE_FUNCTIONS})?\(")
_DIGITS = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_NUMBER = re.compile(rf"{_DIGITS}(?=\s*(?:[-+*@),]|$))")
_SECONDS = re.compile(rf",\s*({_DIGITS})\s*(?=\))")
_ENCLOSED = r'"[^"]*"|\[[^\]]*\]|\([^()*@]*\)'
_COMPARED = rf"[<>=]\s*{_NUMBER.pattern}|=\s*[\w'-]+"  # As in `x>-1` and `door==half-open`.
_SIGNAL = re.compile(rf"(?:{_ENCLOSED}|{_COMPARED}|(?!{_SECONDS.pattern})[^-+*@()])+")
_SIGNED_NAME = re.compile(rf"(?:{_ENCLOSED}|[^*@()])+")
_LAG = re.compile(r"@(\d{1,20})")
_SPACES = re.compile(r"\s*")


class Use(NamedTuple):
    """A signal in an expression, with its lag and the number of earlier messages `diff` needs."""

    signal: str
    lag: int
    order: int


@dataclass(frozen=True)
class Expression:
    """A signal, a number, or a function of `parts`. Sums and products are `+` and `*`."""

    function: str = ""
    parts: tuple[Expression, ...] = ()
    signal: str | None = None
    lag: int = 0
    number: float = 1.0  # For `lowpass`, this is the time constant in seconds.

    def lagged(self, lag: int) -> Expression:
        """The same expression, `lag` steps earlier."""
        return replace(self, lag=self.lag + lag, parts=tuple(x.lagged(lag) for x in self.parts))

    def uses(self, order: int = 0) -> list[Use]:
        """Each appearance of a signal."""
        if self.signal is not None:
            return [Use(self.signal, self.lag, order)]
        # A filter remembers its own earlier values.
        order = 0 if self.function == "lowpass" else order + (self.function == "diff")
        return [use for part in self.parts for use in part.uses(order)]

    def arguments_of(self, function: str) -> set[str]:
        """The signals that appear inside a function."""
        if self.function == function:
            return {use.signal for use in self.uses()}
        return {signal for part in self.parts for signal in part.arguments_of(function)}

    def variables(self) -> dict[str | Expression, Expression]:
        """The signals, by name, and the filters. `diff` takes a step back in each by itself."""
        if self.signal is not None or self.function == "lowpass":
            return {self.signal or self: self}
        return {key: each for part in self.parts for key, each in part.variables().items()}

    def degree(self, signal: str) -> float:
        """The polynomial degree in a signal's present value, or infinity if it is no polynomial."""
        if not self.parts:
            return float(self.signal == signal and not self.lag)
        degrees = [part.degree(signal) for part in self.parts]
        inner = max(degrees) if self.function == "+" else sum(degrees)
        return math.inf if inner and self.function in _NONLINEAR else inner

    def lookups(self) -> int:
        """The number of lookups that one value needs."""
        inner = sum(part.lookups() for part in self.parts) or 1
        return inner * (1 + len(self.variables())) if self.function == "diff" else inner


@lru_cache(maxsize=4096)
def parse_expression(text: str, names: tuple[str, ...] = ()) -> Expression:
    """Parse an expression, in which each of `names` is one signal whatever it looks like.

    Raises ValueError, which shows the place of the mistake.
    """
    # A plain name need not balance its brackets.
    if text in names or not (_OPENING.match(text) or re.search("[-+*]", text)):
        return Expression(signal=text)
    return _Parser(text, names.__contains__).whole()


def find_names(text: str, is_name: Callable[[str], bool]) -> tuple[str, ...]:
    """The parts of an expression that look like sums, but are the names of signals."""
    parser = _Parser(text, is_name)
    parser.whole()
    return tuple(name for _, name in parser.signals if not _SIGNAL.fullmatch(name))


def rename_signals(text: str, renamed: Callable[[str], str]) -> str:
    """An expression's text, with each signal under another name."""
    if parse_expression(text).signal == text:
        return renamed(text)
    parser = _Parser(text, lambda _: False)
    parser.whole()
    for start, signal in reversed(parser.signals):
        text = text[:start] + renamed(signal) + text[start + len(signal) :]
    return text


def _negative(expression: Expression) -> Expression:
    return Expression("*", (Expression(number=-1.0), expression))


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str, is_name: Callable[[str], bool]) -> None:
        self._text, self._at, self._is_name = text, 0, is_name
        # Each signal's position in the text, and its name.
        self.signals: list[tuple[int, str]] = []

    def whole(self) -> Expression:
        if len(self._text) > _LONGEST:
            self._fail(f"it has more than {_LONGEST} characters")
        expression = self._sum(0)
        if self._at < len(self._text):
            self._fail("expected +, -, * or the end")
        self._at = 0
        if not self.signals:
            self._fail("expected a signal (a constant is the term 1)")
        if max(use.lag for use in expression.uses()) > MAX_LAG:
            self._fail(f"a lag exceeds the limit of {MAX_LAG}")
        if expression.lookups() > _MOST_LOOKUPS:
            self._fail("there are too many diffs and factors")
        return expression

    def _sum(self, depth: int) -> Expression:
        parts = [self._product(depth)]
        while (adds := self._take("+")) or self._take("-"):
            parts.append(self._product(depth) if adds else _negative(self._product(depth)))
        return Expression("+", tuple(parts)) if len(parts) > 1 else parts[0]

    def _product(self, depth: int) -> Expression:
        factors = [self._factor(depth)]
        while self._take("*"):
            factors.append(self._factor(depth))
        return Expression("*", tuple(factors)) if len(factors) > 1 else factors[0]

    def _factor(self, depth: int) -> Expression:
        self._take("")
        is_negative = not self._known_name() and self._take("-")
        self._take("")
        opening = _OPENING.match(self._text, self._at)
        factor = self._bracket(opening, depth + 1) if opening else self._leaf()
        self._take("")
        if lag := _LAG.match(self._text, self._at):
            self._at = lag.end()
            factor = factor.lagged(int(lag[1]))
        return _negative(factor) if is_negative else factor

    def _bracket(self, opening: re.Match[str], depth: int) -> Expression:
        function = opening[1]
        if function and function not in _FUNCTIONS:
            self._fail(f"expected {', '.join(_FUNCTIONS)}, or a name in double quotes")
        if depth > _DEEPEST:
            self._fail(f"brackets nest more than {_DEEPEST} deep")
        self._at = opening.end()
        inner = self._sum(depth)
        number = self._time_constant() if function == "lowpass" else 1.0
        if not self._take(")"):
            self._fail("expected ), +, - or *")
        return Expression(function, (inner,), number=number) if function else inner

    def _time_constant(self) -> float:
        match = _SECONDS.match(self._text, self._at)
        if not (match and 0 < float(match[1]) < math.inf):
            self._fail("expected a comma and seconds above 0, as in lowpass(x, 0.5)")
        self._at = match.end()
        return float(match[1])

    def _leaf(self) -> Expression:
        start, name = self._at, self._known_name()
        if not name and (number := _NUMBER.match(self._text, start)):
            self._at = number.end()
            return Expression(number=float(number[0]))
        if not name:
            match = _SIGNAL.match(self._text, start) or self._fail("expected a signal")
            name = match[0].rstrip()
        self._at += len(name)
        self.signals.append((start, name))
        return Expression(signal=name)

    def _known_name(self) -> str | None:
        """The longest known name that begins here, and holds a sign or a comma."""
        match = _SIGNED_NAME.match(self._text, self._at)
        if not match or _OPENING.match(self._text, self._at):
            return None
        ends = [each.start() for each in re.finditer("[-+,]|$", match[0])][1 : _MOST_SIGNS + 1]
        names = (match[0][:end].rstrip() for end in reversed(ends))
        return next((x for x in names if not _NUMBER.fullmatch(x) and self._is_name(x)), None)

    def _take(self, symbol: str) -> bool:
        """Skip any spaces, and consume the symbol if it comes next."""
        spaces = _SPACES.match(self._text, self._at)
        assert spaces
        found = self._text.startswith(symbol, spaces.end())
        self._at = spaces.end() + found * len(symbol)
        return found

    def _fail(self, problem: str) -> NoReturn:
        before, after = self._text[: self._at], self._text[self._at :]
        shown = f"{'...' * (len(before) > 40)}{before[-40:]}<here>{after[:40]}"
        raise ValueError(f"the term {shown!r} is malformed at character {self._at + 1}: {problem}")
