"""Theorem 3's control law: choose the input that makes the predicted output the reference."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from .domains import Domain
from .memory import LagMemory, loop_terms
from .regressors import Term

_CANCELLED = 1e-9  # A sum that is this small relative to its terms is rounding error.


@dataclass(frozen=True)
class Command:
    """An input, with the output that the model predicts for it."""

    input: float
    predicted_output: float
    saturated: bool  # Whether a limit on the input or on its step changed it.


class Controller:
    """Solves the paper's (32), θᵀφ + E[v] = reference, for the present input.

    Args:
        domain: the estimator's. It must keep the coefficient of a term with the input from zero.
        regressors: the terms of φ, which must be affine in the present input.
        input: the name of that signal. Give each other signal's values to `measure`.
        limits: the least and the greatest input.
        initial_input: the input before the first command.
        noise_mean: E[v].
        dither, dither_decay: command k gets ± dither / k to the power dither_decay.
        seed: of the dither's signs.
        sample_period: the seconds from one command to the next, for `diff` and `lowpass`.

    Raises:
        ValueError: a term is malformed, the model cannot be solved for the input, or an argument
            is out of range.

    Example:
        >>> from binary_adaptive import Box
        >>> controller = Controller(Box([-2, 0.3], [2, 3]), limits=(-5, 5))
        >>> controller.command(theta=[0.5, 2.0], reference=3.5).input
        1.5
    """

    def __init__(
        self,
        domain: Domain,
        regressors: Sequence[str] = ("1", "u"),
        *,
        input: str = "u",
        limits: tuple[float, float] = (-math.inf, math.inf),
        initial_input: float = 0.0,
        noise_mean: float = 0.0,
        dither: float = 0.0,
        dither_decay: float = 0.25,
        seed: int = 0,
        sample_period: float | None = None,
    ) -> None:
        terms = loop_terms(regressors, input)
        if len(terms) != domain.size:
            raise ValueError(f"regressors has {len(terms)} terms, but the domain {domain.size}")
        self._domain, self._input = domain, input
        self._index, self._gain_range = _leading_term(terms, domain, input)
        self._names = [str(term) for term in terms]
        self._noise_mean = checks.number("noise_mean", noise_mean)
        self._dither_decay = checks.number("dither_decay", dither_decay)
        if not 0 <= self._dither_decay < 0.5:
            raise ValueError(f"dither_decay must be at least 0 and below 0.5, got {dither_decay}")
        self.tune(limits, dither)
        self._rng, self._steps = np.random.default_rng(seed), 0
        self._last = checks.number("initial_input", initial_input)
        self._memory = LagMemory(terms, input, sample_period)
        self._memory.rest({input: self._last}, others=None)

    def tune(self, limits: tuple[float, float], dither: float) -> None:
        """Change the input's `limits` and the amplitude of the `dither`."""
        if not limits[0] < limits[1]:
            raise ValueError(f"limits must be (lower, upper) with lower < upper, got {limits}")
        if checks.number("dither", dither) < 0:
            raise ValueError(f"dither must be at least 0, got {dither}")
        self._limits, self._dither = limits, dither

    def measure(self, signal: str, value: float, time: float | None = None) -> None:
        """Give the next value of a measured signal.

        Args:
            signal: Its name in the regressors.
            value: Its value.
            time: The time of the measurement in seconds, which only `diff` needs. By default, it is
                one `sample_period` after the last.

        Raises:
            ValueError: The model lacks the signal, or the value is not finite.
        """
        self._memory.push(signal, value, time)

    def override(self, value: float) -> None:
        """Record that this step's input was `value`, and not one from `command`."""
        self._memory.apply(value)
        self._last = float(value)

    def command(self, theta: ArrayLike, reference: float, max_step: float = math.inf) -> Command:
        """Compute the next input, and record it as sent.

        Args:
            theta: The present estimate.
            reference: The output to reach.
            max_step: The greatest change from the last input.

        Returns:
            A `Command`, with `input`, `predicted_output` and `saturated`.

        Raises:
            ValueError: `theta` is outside the domain, a signal has too few values yet, a term
                divides by zero, the input has no effect in this state, or the input has diverged.
        """
        estimate = checks.vector("theta", theta, self._domain.size)
        if not max_step >= 0:
            raise ValueError(f"max_step must be at least 0, got {max_step}")
        target = checks.number("reference", reference)
        return self.command_within(self._limits, self._dither, estimate, target, max_step)

    def command_within(
        self,
        limits: tuple[float, float],
        dither: float,
        theta: Array,
        reference: float,
        max_step: float,
    ) -> Command:
        """`command` for arguments that are known to be valid. The two limits may be equal."""
        leading, (least, greatest) = theta.item(self._index), self._gain_range
        if not least - 1e-6 * abs(least) <= leading <= greatest + 1e-6 * abs(greatest):
            raise ValueError(
                f"theta gives {self._names[self._index]!r} the coefficient {leading:g}, outside "
                f"the domain's {least:g} to {greatest:g}: estimate it within the same domain"
            )
        unforced, gain = self._output_line(theta)
        wanted = (reference - unforced) / gain
        if dither:
            sign = 1 if self._rng.random() < 0.5 else -1
            wanted += sign * dither / (self._steps + 1) ** self._dither_decay
        value = limited(wanted, self._last, max_step, limits)
        if not abs(value) < checks.MAX_MAGNITUDE:
            raise ValueError(
                "the input has diverged, as the model's inverse is unstable: limit it, or describe "
                "a plant that lags with plant.*"
            )
        self.override(value)
        self._steps += 1
        return Command(self._last, float(unforced + gain * value), bool(value != wanted))

    @property
    def is_ready(self) -> bool:
        """Whether each measured signal has had enough values for its terms."""
        return not self._memory.missing()

    def regressor_line(self) -> tuple[Array, Array]:
        """φ if the next input is zero, and what each unit of that input adds.

        Raises ValueError if a signal has too few values yet, or a term divides by zero.
        """
        if missing := self._memory.missing():
            raise ValueError(f"too few values of {', '.join(missing)} have been measured yet")
        unforced, slopes = self._memory.line()
        if not self._memory.is_plain and math.isnan(slopes.dot(slopes)):
            term = self._names[np.isnan(slopes).argmax()]
            raise ValueError(f"the term {term} divides by zero: check the signals in it")
        return unforced, slopes

    def settled_line(self) -> tuple[Array, Array]:
        """The same, once the input has been constant for long."""
        zero, one = (np.array(self._memory.settled_regressor(value)) for value in (0.0, 1.0))
        return zero, one - zero

    def regressor_for(self, value: float) -> Array:
        """φ if the next input is `value`."""
        unforced, slopes = self._memory.line()
        return unforced + value * slopes

    def set_time(self, seconds: float) -> None:
        """Give the time of the next command, where commands are not `sample_period` apart."""
        self._memory.set_time(seconds)

    def output_for(self, theta: Array, value: float) -> float:
        """The predicted output if the next input is `value`."""
        return float(theta.dot(self.regressor_for(value))) + self._noise_mean

    def input_for(self, theta: Array, output: float) -> float:
        """The inverse of `output_for`."""
        unforced, gain = self._output_line(theta)
        return (output - unforced) / gain

    def amend(self, value: float) -> None:
        """Record that the last command was rounded to `value`. The rate limit ignores this."""
        self._memory.amend(value)

    def _output_line(self, theta: Array) -> tuple[float, float]:
        """The predicted output if the next input is zero, and what each unit of it adds."""
        unforced, slopes = self.regressor_line()
        gain = float(theta.dot(slopes))
        if not (self._memory.is_plain or abs(gain) > _CANCELLED * abs(theta).dot(abs(slopes))):
            raise ValueError(
                f"by the model, {self._input!r} has no effect at these values of the other "
                "signals, so no input gives the reference: keep the plant away from them"
            )
        return float(theta.dot(unforced)) + self._noise_mean, gain


def _leading_term(
    terms: Sequence[Term], domain: Domain, name: str
) -> tuple[int, tuple[float, float]]:
    """The index and range of a term with the present input whose coefficient cannot be zero."""
    ranges = {}
    for place, term in enumerate(terms):
        degree = term.expression.degree(name)
        if degree > 1:
            raise ValueError(
                f"the term {term} is not affine in the present {name!r}, so the control law cannot "
                f"solve for it: use {name}@1 there, or drop the term"
            )
        if degree:
            ranges[place] = domain.extent(np.eye(domain.size)[place])
    if not ranges:
        raise ValueError(f"regressors lacks the present input: add the term {name!r}")
    for place, (least, greatest) in ranges.items():
        if not least <= 0 <= greatest:
            return place, (least, greatest)
    place, (least, greatest) = next(iter(ranges.items()))
    raise ValueError(
        f"the domain lets the coefficient of {str(terms[place])!r} reach zero ({least:g} to "
        f"{greatest:g}), and the control law divides by it: bound it away from zero"
    )


def limited(wanted: float, last: float, max_step: float, limits: tuple[float, float]) -> float:
    """The nearest input within a step of the last. Where the two conflict, the limits win."""
    return min(max(min(max(wanted, last - max_step), last + max_step), limits[0]), limits[1])
