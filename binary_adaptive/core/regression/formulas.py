"""The values of a regressor's terms, for the controller, the simulator and the estimator alike.

The terms are compiled into one list of operations on numbered registers, so a part that several
terms share is computed once. The registers of one step are the filters' state at the next.

`lowpass(x, τ)` begins at the first value of x. A step of Δt seconds then gives

    y[k] = y[k−1] + (1 − exp(−Δt / τ)) (x[k] − y[k−1]).

A value that cannot be computed is NaN, and so is all that depends on it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from operator import add, mul, sub

from .expressions import Expression

_ZERO = 1e-12  # `inv` takes anything smaller for zero, as rounding leaves that of a difference.
_TIME, _SECONDS, _FIRST_LOOKUP = range(3)  # The first registers.

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sign": lambda x: float(x > 0) - float(x < 0) if math.isfinite(x) else math.nan,
    "abs": abs,
    "sin": lambda x: math.sin(x) if math.isfinite(x) else math.nan,
    "cos": lambda x: math.cos(x) if math.isfinite(x) else math.nan,
    "inv": lambda x: 1 / x if _ZERO < abs(x) < math.inf else math.nan,
}

Registers = list[float]
Back = Mapping[str | Expression, int]  # How many values `diff` has gone back in each variable.


class Formulas:
    """Computes φ from its signals' messages. The caller keeps the state, which begins as `start`.

    Attributes:
        lookups: The messages that φ needs, each as (signal, lag, messages further back).
        filtered: The signals that appear in a `lowpass`.
        inverted: The signals that appear in an `inv`.
    """

    def __init__(self, expressions: Sequence[Expression]) -> None:
        uses = {use for each in expressions for use in each.uses()}
        self.lookups = sorted(
            {(x.signal, x.lag, back) for x in uses for back in range(x.order + 1)}
        )
        self.filtered, self.inverted = (
            {signal for each in expressions for signal in each.arguments_of(function)}
            for function in ("lowpass", "inv")
        )
        # Each lookup has two registers, for its message's time and for its value.
        self._times = {key: _FIRST_LOOKUP + 2 * place for place, key in enumerate(self.lookups)}
        self._end_of_lookups = _FIRST_LOOKUP + 2 * len(self.lookups)
        self.start: Registers = [-math.inf] + [0.0] * (self._end_of_lookups - 1)
        self._operations: dict[tuple[Callable[..., float], int, int | None], int] = {}
        self._previous: dict[int, int] = {}  # The register that holds another's last value.
        self._constants: dict[float, int] = {}
        self._filters: dict[Expression, int] = {}
        self._terms = [self._compile(each, {}) for each in expressions]

    def evaluate(
        self, state: Registers, time: float, messages: Sequence[float]
    ) -> tuple[list[float], Registers]:
        """Return φ at `time` in seconds, and the state after it.

        `messages` holds the time and then the value of each of `lookups`. If a filter's input is
        unusable, the state stays as it was, so the next step covers this one too.
        """
        registers = state.copy()
        for source, target in self._previous.items():
            registers[target] = state[source]
        registers[: self._end_of_lookups] = time, time - state[_TIME], *messages
        for (function, a, b), target in self._operations.items():
            x = registers[a]
            registers[target] = function(x) if b is None else function(x, registers[b])
        phi = [registers[place] for place in self._terms]
        for place in self._filters.values():
            if not math.isfinite(registers[place]):
                return phi, state
        return phi, registers

    def _compile(self, expression: Expression, back: Back) -> int:
        """The register that will hold an expression's value."""
        function, parts = expression.function, expression.parts
        if expression.signal is not None:
            return (
                self._times[expression.signal, expression.lag, back.get(expression.signal, 0)] + 1
            )
        if not parts:
            return self._constant(expression.number)
        if function == "lowpass":
            return self._earlier(self._filter(expression), back.get(expression, 0))
        if function == "diff":
            return self._derivative(parts[0], back)
        arguments = [self._compile(part, back) for part in parts]
        if function in _FUNCTIONS:
            return self._apply(_FUNCTIONS[function], arguments[0])
        return reduce(partial(self._apply, add if function == "+" else mul), arguments)

    def _filter(self, expression: Expression) -> int:
        if expression not in self._filters:
            value, last = self._compile(expression.parts[0], {}), self._register()
            weight = self._apply(_weight, _SECONDS, self._constant(expression.number))
            output = self._apply(add, last, self._apply(mul, weight, self._apply(sub, value, last)))
            self._filters[expression], self._previous[output] = output, last
        return self._filters[expression]

    def _derivative(self, expression: Expression, back: Back) -> int:
        """Signals may differ in rate, so each variable is differenced by itself."""
        total, later = self._constant(0.0), self._compile(expression, back)
        for key, variable in expression.variables().items():
            steps = back.get(key, 0)
            if isinstance(key, str):
                ends = (self._times[key, variable.lag, x] for x in (steps, steps + 1))
                seconds = self._apply(sub, *ends)
            else:
                seconds = self._earlier(_SECONDS, steps, first=math.inf)
            back = {**back, key: steps + 1}
            earlier = self._compile(expression, back)
            slope = self._apply(_slope, self._apply(sub, later, earlier), seconds)
            total, later = self._apply(add, total, slope), earlier
        return total

    def _earlier(self, register: int, steps: int, first: float = 0.0) -> int:
        """The register with another's value of some steps ago, which is `first` at the start."""
        for _ in range(steps):
            self.start[register] = first
            if register not in self._previous:
                self._previous[register] = self._register()
            register = self._previous[register]
        return register

    def _apply(self, function: Callable[..., float], a: int, b: int | None = None) -> int:
        if (function, a, b) not in self._operations:
            self._operations[function, a, b] = self._register()
        return self._operations[function, a, b]

    def _constant(self, value: float) -> int:
        if value not in self._constants:
            self._constants[value] = self._register(value)
        return self._constants[value]

    def _register(self, value: float = 0.0) -> int:
        self.start.append(value)
        return len(self.start) - 1


def _weight(seconds: float, time_constant: float) -> float:
    return -math.expm1(-seconds / time_constant)


def _slope(change: float, seconds: float) -> float:
    return change / seconds if seconds > 0 else math.nan
