"""The signals' recent values, from which the controller and the simulated plant compute φ."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from .. import checks
from ..checks import Array
from .formulas import Formulas, Registers
from .regressors import Term, parse_terms, signals_of, uses_of

Messages = tuple[tuple[float, float], ...]  # A signal's latest times and values, newest first.


def loop_terms(regressors: Iterable[str], input: str) -> list[Term]:
    """Parse the terms of a loop. The input's name is one signal, even if it holds a hyphen."""
    return [term.among({input: input}.get) for term in parse_terms(regressors)]


def quoted_signal(name: str, known: Collection[str]) -> str:
    """Return a name in double quotes, if the terms have it so. Otherwise raise ValueError."""
    if (quoted := f'"{name}"') in known:
        return quoted
    problem = f"{name!r} is not among the signals {[*known]}"
    if re.search("[-+]", str(name)):
        problem += f": write {quoted} in regressors, with the quotes, or it is read as arithmetic"
    raise ValueError(problem)


class LagMemory:
    """Holds each signal's recent values and the filters' state. A step applies one input.

    Steps are one `sample_period` apart, unless the owner calls `set_time`.
    """

    def __init__(self, terms: Sequence[Term], input: str, sample_period: float | None) -> None:
        self._input, self._formulas = input, Formulas([term.expression for term in terms])
        self._period = (
            0.0 if sample_period is None else checks.positive("sample_period", sample_period)
        )
        self._time, self._is_timed = 0.0, False  # The time is that of the next step.
        self._state = self._state_before = self._formulas.start
        self._timed = {use.signal for use in uses_of(terms) if use.order}
        self._kept = 1 + max((back for _, _, back in self._formulas.lookups), default=0)
        # For each lag, the messages that were the latest at that step.
        depths = signals_of(terms)
        self._steps: dict[str, deque[Messages]] = {
            signal: deque(maxlen=depths.get(signal, 0) + 1) for signal in (*depths, input)
        }
        # The input's values are stored only once they are applied, so its lags count from there.
        self._reads = [
            (self._steps[signal], lag - (signal == input), back)
            for signal, lag, back in self._formulas.lookups
        ]
        self.signals, self._is_complete = list(depths), False
        self.is_plain = not any(term.is_derived for term in terms)
        self._plain_slopes = np.array([term[:2] == (input, 0) for term in terms], float)
        self._line: tuple[Array, Array] | None = None  # It is kept until anything changes.

    def push(self, signal: str, value: float, time: float | None = None) -> None:
        """Add a signal's next value, measured at `time` in seconds, or else one period later.

        A repeated time means a repeated message, which shifts the lags but does not change `diff`.
        """
        if signal not in self._steps:
            signal = quoted_signal(signal, self.signals)
        self._steps[signal].appendleft(self._after(signal, checks.number(signal, value), time))
        self._line = None

    def rest(self, values: Mapping[str, float], others: float | None = 0.0) -> None:
        """Fill each signal's history with its value, or else with `others` unless that is None."""
        for signal, steps in self._steps.items():
            if (value := values.get(signal, others)) is not None:
                for _ in range((steps.maxlen or 0) + self._kept):
                    self.push(signal, value)
        self._state = self._formulas.start
        self._settle()

    def set_time(self, seconds: float) -> None:
        """Give the time of the next step."""
        self._time, self._is_timed, self._line = seconds, True, None

    def apply(self, value: float) -> None:
        """End this step, whose input was `value`."""
        if self._formulas.filtered and not self.missing():
            state = self._evaluate(checks.number(self._input, value))[1]
            self._state_before, self._state = self._state, state
        self.push(self._input, value)
        self._time += 0.0 if self._is_timed else self._period

    def amend(self, value: float) -> None:
        """Correct the input of the step that has just ended."""
        inputs = self._steps[self._input]
        if value != inputs[0][0][1]:
            inputs.popleft()
            self._state = self._state_before
            self._time -= 0.0 if self._is_timed else self._period
            self.apply(value)

    def missing(self) -> list[str]:
        """The signals whose history is still too short for their terms."""
        if self._is_complete:
            return []
        short = {
            key[0]
            for key, (steps, lag, back) in zip(self._formulas.lookups, self._reads, strict=True)
            if lag >= 0 and (len(steps) <= lag or len(steps[lag]) <= back)
        }
        # After a step back of its clock, a signal's gap moves on through its lags.
        gaps = (len(each) < self._kept for x in self._timed for each in self._steps[x])
        self._is_complete = not (short or any(gaps))
        return sorted(short)

    def regressor_for(self, value: float) -> list[float]:
        """φ if this step's input is `value`. A term that cannot be computed is NaN."""
        return self._evaluate(value)[0]

    def line(self) -> tuple[Array, Array]:
        """φ at zero input, and what a unit of input adds, for terms that are affine in it."""
        if self._line is None:
            zero = np.array(self.regressor_for(0.0))
            self._line = (
                zero,
                self._plain_slopes if self.is_plain else self.regressor_for(1.0) - zero,
            )
        return self._line

    def settled_regressor(self, value: float) -> list[float]:
        """φ once the input has been `value` for long, with the other signals as they are."""
        messages = self._messages(value)
        for place, (signal, _, _) in enumerate(self._formulas.lookups):
            if signal == self._input:
                messages[2 * place + 1] = value
        return self._formulas.evaluate(self._formulas.start, self._time, messages)[0]

    def _evaluate(self, value: float) -> tuple[list[float], Registers]:
        if self._formulas.filtered and not (self._period or self._is_timed):
            raise ValueError("lowpass needs to know how long a step is: set sample_period")
        if self._state is self._formulas.start:
            self._settle()
        return self._formulas.evaluate(self._state, self._time, self._messages(value))

    def _settle(self) -> None:
        """Start the filters at rest under the last input, once every signal has a value."""
        if not self._formulas.filtered or self.missing() or not (last := self._steps[self._input]):
            return
        messages = self._messages(last[0][0][1])
        self._state = self._formulas.evaluate(self._state, self._time - self._period, messages)[1]

    def _messages(self, value: float) -> list[float]:
        present, messages = self._after(self._input, value, None), list[float]()
        for steps, lag, back in self._reads:
            messages += (present if lag < 0 else steps[lag])[back]
        return messages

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
            latest, self._is_complete = latest[1:] if time == latest[0][0] else (), False
        return ((time, value), *latest)[: self._kept]
