"""Regressors whose terms are a constant, lagged signals, and functions of those."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from ..checks import Array
from .expressions import MAX_LAG, Expression, Use, parse_expression, rename_signals

_RANGE = re.compile(r"@(\d{1,20})\.\.(\d{1,20})")
_LAST_LAG = re.compile(r"(.*?)\s*(?:@(\d{1,20}))?", re.S)

Messages = tuple[tuple[float, float], ...]  # A signal's latest times and values, newest first.


class Term(NamedTuple):
    """A signal or an expression some steps ago, or the constant 1 where `signal` is None.

    An expression is parsed only when it is needed, since a table may have a column of that name.
    """

    signal: str | None
    lag: int = 0

    def __str__(self) -> str:
        return f"{self.signal}@{self.lag}" if self.lag else self.signal or "1"

    @property
    def expression(self) -> Expression:
        """The term's expression with its lag applied. Raises ValueError if it is malformed."""
        return parse_expression(self.signal).lagged(self.lag) if self.signal else Expression()

    @property
    def is_derived(self) -> bool:
        """Whether the term is a function or a product, and not a plain signal or the constant."""
        return self.signal is not None and parse_expression(self.signal).signal != self.signal

    def renamed(self, name_of: Callable[[str], str]) -> Term:
        """A copy of the term with its signals renamed."""
        return Term(self.signal and rename_signals(self.signal, name_of), self.lag)

    def readings(self) -> list[Term]:
        """What the term may mean in a table: the expression if it is valid, and a column."""
        name, lag = _split_lag(str(self))
        as_column = [] if '"' in name else [Term(f'"{name}"', lag)]
        try:
            return [self, *as_column] if self.is_derived else [self]
        except ValueError:
            return as_column

    def among(self, column_like: Callable[[str], str | None]) -> Term:
        """Resolve the term in a table, where a column's own name may look like an expression.

        `column_like` gives the column that a name would match. A valid expression stays an
        expression unless that column has the same spelling.
        """
        readings, name = self.readings(), _split_lag(str(self))[0]
        column = column_like(name) if readings and readings[-1] != self else None
        if column is None or (self in readings and column.casefold() != name.casefold()):
            return self
        return readings[-1]


def parse_terms(texts: Iterable[str | int]) -> list[Term]:
    """Expand terms such as `1`, `u`, `u@3`, `u@0..19` and `sign(v)@1`."""
    terms: list[Term] = []
    for text in (str(text).strip() for text in texts):
        span = _RANGE.search(text)
        first, last = map(int, span.groups()) if span else (0, 0)
        if last < first:
            raise ValueError(f"the lags of {text!r} run backwards: write @{last}..{first}")
        checks.parameter_count(len(terms) + last - first + 1)
        terms += [_term(_RANGE.sub(f"@{lag}", text, 1), text) for lag in range(first, last + 1)]
    for term, count in Counter(terms).items():
        if count > 1:
            raise ValueError(f"the term {term} is given {count} times: keep one")
    return terms


def _term(text: str, given: str) -> Term:
    name, lag = _split_lag(text)
    if not name or (name == "1" and name != text) or ("@" in name and not re.search(r"[*(]", name)):
        raise ValueError(f"{given!r} is not a term: write 1, SIGNAL, SIGNAL@3 or SIGNAL@0..19")
    if lag > MAX_LAG:
        raise ValueError(f"{given!r} exceeds the limit of {MAX_LAG} on a lag: thin the signal")
    if lag and re.search(r"[*@]", name):
        try:
            if parse_expression(text) != parse_expression(name).lagged(lag) and "*" in name:
                return Term(text)  # The lag belongs only to the product's last factor.
        except ValueError:
            return Term(text)  # The malformed term is refused later, when its expression is needed.
    return Term(None if name == "1" else name, lag)


def _split_lag(text: str) -> tuple[str, int]:
    match = _LAST_LAG.fullmatch(text)
    assert match
    return match[1], int(match[2] or 0)


def uses_of(terms: Sequence[Term]) -> list[Use]:
    """Each appearance of a signal."""
    return [use for term in terms for use in term.expression.uses()]


def signals_of(terms: Sequence[Term]) -> dict[str, int]:
    """Each signal in order of appearance, with the number of earlier values that are needed."""
    deepest: dict[str, int] = {}
    for signal, lag, order in uses_of(terms):
        deepest[signal] = max(lag + order, deepest.get(signal, 0))
    return deepest


def differentiated(terms: Sequence[Term]) -> set[str]:
    """The signals that appear inside a `diff`, whose times are therefore needed."""
    return {use.signal for use in uses_of(terms) if use.order}


def steady_regressor(terms: Sequence[Term], values: Mapping[str, float]) -> Array:
    """φ in the steady state in which each signal has a constant value."""
    return np.array(
        [term.expression.value(lambda name, _, back: (-back, values[name]), {}) for term in terms]
    )


def checked_period(sample_period: float | None) -> float:
    """A checked sample period for a `LagMemory`, or 0 if it is unknown."""
    return 0.0 if sample_period is None else checks.positive("sample_period", sample_period)


class LagMemory:
    """The recent values of each signal. `period` is the seconds in a step, or 0 if unknown."""

    def __init__(self, terms: Sequence[Term], period: float = 0.0) -> None:
        self._expressions, self._period = [term.expression for term in terms], period
        self._plain = None if any(term.is_derived for term in terms) else terms
        # Of a signal's uses outside a `diff`, only the deepest can lack a value.
        uses, self._timed = sorted(uses_of(terms)), differentiated(terms)
        deepest = {use.signal: use for use in uses if not use.order}
        self._uses = {*deepest.values(), *(use for use in uses if use.order)}
        # For each lag, the messages that were the latest at that step.
        self._steps: dict[str, deque[Messages]] = {
            signal: deque(maxlen=depth + 1) for signal, depth in signals_of(terms).items()
        }
        self._kept = 1 + max((use.order for use in self._uses), default=0)

    def push(self, signal: str, value: float, time: float | None = None) -> None:
        """Add a signal's next value, measured at `time` in seconds, or else one period later.

        A repeated time means a repeated message, which shifts the lags but does not change `diff`.
        """
        if signal not in self._steps:
            raise ValueError(f"{signal!r} is not among the signals {list(self._steps)}")
        self._steps[signal].appendleft(self._after(signal, checks.number(signal, value), time))

    def amend(self, signal: str, value: float) -> None:
        """Correct a signal's newest value."""
        (time, _), *earlier = self._steps[signal][0]
        self._steps[signal][0] = ((time, value), *earlier)

    def fill(self, signal: str, value: float) -> None:
        """Fill a signal's whole history with one value."""
        for _ in range((self._steps[signal].maxlen or 0) + self._kept):
            self.push(signal, value)

    def missing(self) -> list[str]:
        """The signals whose history is still too short for their terms."""
        short = {
            signal
            for signal, lag, order in self._uses
            if len(self._steps[signal]) <= lag or len(self._steps[signal][lag]) <= order
        }
        return [signal for signal in self._steps if signal in short]

    def regressor_after(self, signal: str, value: float) -> Array:
        """φ as it will be once `value` is pushed for `signal`."""
        steps: dict[str, Sequence[Messages]] = {**self._steps}
        if signal in steps:
            steps[signal] = [self._after(signal, value, None), *steps[signal]]
        if self._plain is not None:  # Plain terms are evaluated three times as fast in this way.
            return np.array([steps[name][lag][0][1] if name else 1.0 for name, lag in self._plain])

        def look(name: str, lag: int, back: int) -> tuple[float, float]:
            return steps[name][lag][back]

        return np.array([expression.value(look, {}) for expression in self._expressions])

    def _after(self, signal: str, value: float, time: float | None) -> Messages:
        if signal not in self._timed:
            return ((0.0, value),)
        latest = self._steps[signal][0] if self._steps[signal] else ()
        if time is None:
            if not self._period:
                raise ValueError(f"diff({signal}) is a change in a second: set sample_period")
            time = latest[0][0] + self._period if latest else 0.0
        elif latest and checks.number("time", time) <= latest[0][0]:
            # After a step back of the clock, the earlier messages are of no use.
            latest = latest[1:] if time == latest[0][0] else ()
        return ((time, value), *latest)[: self._kept]
