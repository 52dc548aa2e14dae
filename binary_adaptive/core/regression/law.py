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
from .regressors import LagMemory, Term, parse_terms


@dataclass(frozen=True)
class Command:
    """An input, and what it is expected to do."""

    input: float
    predicted_output: float
    saturated: bool  # a limit on the input or its step changed it


class Controller:
    """Solves θᵀφ + E[v] = reference for the present input. See docs/library.md."""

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
    ) -> None:
        terms = parse_terms(regressors)
        if len(terms) != domain.size:
            raise ValueError(f"regressors has {len(terms)} terms, but the domain {domain.size}")
        if Term(input) not in terms:
            raise ValueError(f"regressors lacks the present input: add the term {input!r}")
        self._domain, self._input, self._index = domain, input, terms.index(Term(input))
        self._gain_range = least, greatest = domain.extent(np.eye(domain.size)[self._index])
        if least <= 0 <= greatest:
            raise ValueError(
                f"the domain lets the coefficient of {input!r} reach zero ({least:g} to "
                f"{greatest:g}), and the control law divides by it: bound it away from zero"
            )
        self._noise_mean = checks.number("noise_mean", noise_mean)
        self._dither_decay = checks.number("dither_decay", dither_decay)
        if not 0 <= self._dither_decay < 0.5:
            raise ValueError(f"dither_decay must be at least 0 and below 0.5, got {dither_decay}")
        self.tune(limits, dither)
        self._rng, self._steps = np.random.default_rng(seed), 0
        self._last = checks.number("initial_input", initial_input)
        self._memory = LagMemory(terms)
        self._memory.fill(input, self._last)

    def tune(self, limits: tuple[float, float], dither: float) -> None:
        """Change the input's limits and the dither's amplitude."""
        if not limits[0] < limits[1]:
            raise ValueError(f"limits must be (lower, upper) with lower < upper, got {limits}")
        if checks.number("dither", dither) < 0:
            raise ValueError(f"dither must be at least 0, got {dither}")
        self._limits, self._dither = limits, dither

    def measure(self, signal: str, value: float) -> None:
        """Give the next value of a measured signal."""
        self._memory.push(signal, value)

    def override(self, value: float) -> None:
        """Record that this step's input was `value`, and not one from `command`."""
        self._memory.push(self._input, value)
        self._last = float(value)

    def command(self, theta: ArrayLike, reference: float, max_step: float = math.inf) -> Command:
        """The next input, at most `max_step` from the last. It is remembered as sent."""
        estimate = checks.vector("theta", theta, self._domain.size)
        target = checks.number("reference", reference)
        gain, (least, greatest) = estimate[self._index], self._gain_range
        if not least - 1e-6 * abs(least) <= gain <= greatest + 1e-6 * abs(greatest):
            raise ValueError(
                f"theta gives {self._input!r} the coefficient {gain:g}, outside the domain's "
                f"{least:g} to {greatest:g}: give estimator and controller the same domain"
            )
        if not max_step >= 0:
            raise ValueError(f"max_step must be at least 0, got {max_step}")
        if missing := self._memory.missing():
            raise ValueError(f"too few values of {', '.join(missing)} have been measured yet")

        unforced = self._output_for(estimate, 0.0)
        wanted = (target - unforced) / gain
        if self._dither:
            sign = 1 if self._rng.random() < 0.5 else -1
            wanted += sign * self._dither / (self._steps + 1) ** self._dither_decay
        value = limited(wanted, self._last, max_step, self._limits)
        if not abs(value) < checks.MAX_MAGNITUDE:
            raise ValueError(
                "the input has diverged, as the model's inverse is unstable: limit it, or describe "
                "a plant that lags with plant.*"
            )
        self.override(value)
        self._steps += 1
        return Command(float(value), float(unforced + gain * value), bool(value != wanted))

    def _output_for(self, theta: Array, value: float) -> float:
        """The predicted output, were `value` the next input."""
        return theta @ self._memory.regressor_after(self._input, value) + self._noise_mean


class LoopController(Controller):
    """A `Controller` with what a supervised loop needs, which is not public."""

    def output_for(self, theta: Array, value: float) -> float:
        """The predicted output, were `value` the next input."""
        return self._output_for(theta, value)

    def input_for(self, theta: Array, output: float) -> float:
        """The inverse of `output_for`."""
        return float((output - self._output_for(theta, 0.0)) / theta[self._index])

    def command_within(
        self, limits: tuple[float, float], theta: ArrayLike, reference: float, max_step: float
    ) -> Command:
        """`command`, under new limits that may leave only one input."""
        self._limits = limits
        return self.command(theta, reference, max_step)

    def amend(self, value: float) -> None:
        """The last command arrived as `value`. The rate limit goes on from the exact one."""
        self._memory.amend(self._input, value)


def limited(wanted: float, last: float, max_step: float, limits: tuple[float, float]) -> float:
    """The nearest input within a step of the last. Where the two conflict, the limits win."""
    return min(max(min(max(wanted, last - max_step), last + max_step), limits[0]), limits[1])
