"""Regressors made of a bias and lagged signals."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from ..checks import Array

MAX_LAG = 10_000


class Term(NamedTuple):
    """A signal some steps ago, or the constant 1 where `signal` is None."""

    signal: str | None
    lag: int = 0

    def __str__(self) -> str:
        return f"{self.signal}@{self.lag}" if self.lag else self.signal or "1"


def parse_terms(texts: Iterable[str | int]) -> list[Term]:
    """Expand terms such as `1`, `u`, `u@3` and `u@0..19`."""
    terms: list[Term] = []
    for text in (str(text).strip() for text in texts):
        match = re.fullmatch(r"([^@]*[^@\s])\s*(?:@(\d{1,20})(?:\.\.(\d{1,20}))?)?", text)
        if not match or (match[1] == "1" and match[2]):
            raise ValueError(f"{text!r} is not a term: write 1, SIGNAL, SIGNAL@3 or SIGNAL@0..19")
        first = int(match[2] or 0)
        last = int(match[3] or first)
        if last < first:
            raise ValueError(f"the lags of {text!r} run backwards: write @{last}..{first}")
        checks.parameter_count(len(terms) + last - first + 1)
        if last > MAX_LAG:
            raise ValueError(f"{text!r} exceeds the limit of {MAX_LAG} on a lag: thin the signal")
        terms += [Term(None if text == "1" else match[1], lag) for lag in range(first, last + 1)]
    for term, count in Counter(terms).items():
        if count > 1:
            raise ValueError(f"the term {term} is given {count} times: keep one")
    return terms


def signals_of(terms: Sequence[Term]) -> dict[str, int]:
    """Each signal's greatest lag, in order of appearance."""
    deepest: dict[str, int] = {}
    for signal, lag in terms:
        if signal is not None:
            deepest[signal] = max(lag, deepest.get(signal, 0))
    return deepest


class LagMemory:
    """The recent values of each signal, newest first."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._terms = terms
        self._values: dict[str, deque[float]] = {
            signal: deque(maxlen=lag + 1) for signal, lag in signals_of(terms).items()
        }

    def push(self, signal: str, value: float) -> None:
        """Add a signal's next value."""
        if signal not in self._values:
            raise ValueError(f"{signal!r} is not among the signals {list(self._values)}")
        self._values[signal].appendleft(checks.number(signal, value))

    def amend(self, signal: str, value: float) -> None:
        """Correct a signal's newest value."""
        self._values[signal][0] = value

    def fill(self, signal: str, value: float) -> None:
        """Take a signal to have had one value for ever."""
        history = self._values[signal]
        history.extendleft([value] * (history.maxlen or 0))

    def missing(self) -> list[str]:
        """The signals that have too short a past for their lags."""
        return [name for name, past in self._values.items() if len(past) != past.maxlen]

    def regressor_after(self, signal: str, value: float) -> Array:
        """φ as it will be once `value` is pushed for `signal`."""
        values: dict[str, Sequence[float]] = {**self._values}
        values[signal] = [value, *values.get(signal, ())]
        return np.array([values[name][lag] if name else 1.0 for name, lag in self._terms])
