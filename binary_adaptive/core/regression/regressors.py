"""Regressors whose terms are a constant, lagged signals, and functions of those."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from .. import checks
from .expressions import MAX_LAG, Expression, Use, find_names, parse_expression, rename_signals

_RANGE = re.compile(r"@(\d{1,20})\.\.(\d{1,20})")
_LAST_LAG = re.compile(r"(.*?)\s*(?:@(\d{1,20}))?", re.S)


class Term(NamedTuple):
    """A signal or an expression some steps ago, or the constant 1 where `signal` is None.

    An expression is parsed only when it is needed, since a table may have a column of that name.
    """

    signal: str | None
    lag: int = 0
    names: tuple[str, ...] = ()  # The signals in it whose names look like expressions.

    def __str__(self) -> str:
        return f"{self.signal}@{self.lag}" if self.lag else self.signal or "1"

    @property
    def expression(self) -> Expression:
        """The term's expression with its lag applied. Raises ValueError if it is malformed."""
        if self.signal is None:
            return Expression()
        return parse_expression(self.signal, self.names).lagged(self.lag)

    @property
    def is_derived(self) -> bool:
        """Whether the term is computed from signals, and is not a plain signal or the constant."""
        return self.expression.signal != self.signal

    def renamed(self, name_of: Callable[[str], str]) -> Term:
        """A copy of the term with its signals renamed."""
        return Term(self.signal and rename_signals(self.signal, name_of), self.lag)

    def readings(self) -> list[Term]:
        """What the term may mean in a log whose names are not known yet."""
        name, lag = _split_lag(str(self))
        found = [Term(name, lag, (name,))] if self.signal and '"' not in name else []
        for each in (self, self._with_names(lambda _: True)):
            with suppress(ValueError):
                found += [each] if each.expression.uses() else []
        return found

    def among(self, name_like: Callable[[str], str | None]) -> Term:
        """Resolve the term where a signal's own name may look like an expression.

        `name_like` gives the column or topic that a name would match, perhaps only loosely. Text
        that is a valid expression is taken for a name only if that has the same spelling, or for
        `a-b` if `a` matches nothing.
        """

        def is_name(text: str) -> bool:
            if (found := name_like(text)) is None:
                return False
            first = re.split("[-+,]", text)[0].strip()
            is_spelled = all(sign in found for sign in re.findall(r"\s*[-+,]\s*", text))
            return is_spelled or (first != "" and name_like(first) is None)

        name, lag = _split_lag(str(self))
        whole, resolved = Term(name, lag, (name,)), self._with_names(is_name)
        try:
            if not self.is_derived:
                return self
        except ValueError:
            return whole if name_like(name) else resolved
        is_whole = name in resolved.names or (name_like(name) or "").casefold() == name.casefold()
        return whole if is_whole else resolved

    def _with_names(self, is_name: Callable[[str], bool]) -> Term:
        with suppress(ValueError):  # A malformed term is refused when its expression is needed.
            return self._replace(names=find_names(self.signal or "", is_name))
        return self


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
    has_two_lags = "@" in name and not re.search("[-+*(]", name)
    if not name or (name == "1" and name != text) or has_two_lags:
        raise ValueError(f"{given!r} is not a term: write 1, SIGNAL, SIGNAL@3 or SIGNAL@0..19")
    if lag > MAX_LAG:
        raise ValueError(f"{given!r} exceeds the limit of {MAX_LAG} on a lag: thin the signal")
    if lag and re.search("[-+*@]", name):
        try:
            lags_all = parse_expression(text) == parse_expression(name).lagged(lag)
            if not lags_all and re.search("[-+*]", name):
                return Term(text)  # The lag belongs only to the last factor.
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


def arguments_of(terms: Sequence[Term], *functions: str) -> set[str]:
    """The signals that appear inside any of these functions."""
    return {x for term in terms for name in functions for x in term.expression.arguments_of(name)}
