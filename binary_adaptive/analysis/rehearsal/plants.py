"""The plants that a parameter file allows, and the conditions that the file leaves open."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ...config import build, controller_limits
from ...config.settings import Config
from ...core.checks import Array
from ...core.plant.ranges import Range, middle
from ...core.plant.simulation import LaggedPlant
from ...core.regression.simulation import Plant
from ..rounding import rounded

Truth = dict[str, float]  # A plant's parameters, named as in `Loop.estimate`.

_SIGNAL_SWING = 0.05  # The measured signals move the output by this share of the input's effect.


class Plants(ABC):
    """All plants within the stated ranges."""

    size: int  # The count of random numbers that define one plant.
    is_axis = False
    has_lag = False  # If it has, the loop returns to the switch now and then.
    scale_names: tuple[str, str] | None = None  # The gain and offset whose ranges fix the scale.
    signal_gains: dict[str, Range]

    def __init__(self, config: Config) -> None:
        self.config, self.noise = config, build.noise(config)
        self.rungs = np.ravel(config.threshold).tolist()
        seconds = build.step_period(config)
        self.period, self.timed = seconds or 1.0, bool(seconds)
        self.has_relay = (config.controller.input_type or "").endswith(("/Bool", "/BoolMultiArray"))
        least, greatest = controller_limits.input_limits(config)
        self.inputs = (max(least, 0), min(greatest, 1)) if self.has_relay else (least, greatest)
        self.limits = controller_limits.travel(config)
        self.typical = self.at(np.full(self.size, 0.5))
        self.signals = self._signals()

    @abstractmethod
    def at(self, shares: Array) -> Truth:
        """Return the plant at these positions within the ranges, each from 0 to 1."""

    @abstractmethod
    def simulator(self, truth: Truth, rng: np.random.Generator) -> Plant | LaggedPlant:
        """Return a simulator of the plant, which has settled under the safe input."""

    @abstractmethod
    def lag(self, truth: Truth) -> float:
        """The seconds for which an input goes on acting."""

    @abstractmethod
    def _without_signals(self, truth: Truth, value: float) -> float:
        """The value of `steady` with the signals at zero."""

    @abstractmethod
    def _signal_gain(self, truth: Truth, signal: str) -> float: ...

    @abstractmethod
    def _reference_offset(self) -> float:
        """The default distance of the reference from a single switch, signed by its usual side."""

    def draw(self, count: int) -> list[Truth]:
        """Draw plants as a Latin hypercube, so that each range is covered from end to end."""
        rng = np.random.default_rng(0)
        shares = [(rng.permutation(count) + 0.5) / count for _ in range(self.size)]
        return [self.at(each) for each in np.transpose(shares)]

    def steady(self, truth: Truth, value: float) -> float:
        """The settled output under an input; for an integrator, its slope."""
        load = sum(self._signal_gain(truth, name) * middle(x) for name, x in self.signals.items())
        return self._without_signals(truth, value) + load

    def can_hold(self, truth: Truth, output: float) -> bool:
        """Whether the input's limits let a plant go to an output from either side."""
        low, high = sorted(self.steady(truth, value) for value in self.inputs)
        return low < self._balance(output) < high

    def can_switch(self, truth: Truth) -> bool:
        """Whether a plant can turn some switch both on and off."""
        half = self.config.hysteresis / 2
        return any(all(self.can_hold(truth, x + d) for d in (-half, half)) for x in self.rungs)

    def pace(self, truth: Truth, reference: float) -> float:
        """The time scale of a move to the reference."""
        return self.lag(truth)

    def reference(self) -> float:
        """Return the stated reference, or else one that lies away from every switch."""
        if (stated := self.config.controller.reference) is not None:
            return stated
        choices = [middle((self.rungs[0], self.rungs[1]))] if self.rungs[1:] else []
        choices += [self.rungs[0] + side * rounded(self._reference_offset(), 2) for side in (1, -1)]
        for choice in choices:
            if self.limits[0] < choice < self.limits[1] and self.can_hold(self.typical, choice):
                return choice
        return min(max(self.rungs[0], self.limits[0]), self.limits[1])

    def _balance(self, output: float) -> float:
        """The value of `steady` at which the output stays there."""
        return output

    def _signals(self) -> dict[str, Range]:
        """Choose the signals' ranges: the least values that leave a third of the input to spare."""
        low, high = sorted(self._without_signals(self.typical, value) for value in self.inputs)
        target, load = self._balance(float(np.mean(self.rungs))), 0.0
        swing = self.noise.at(0)[1]
        if math.isfinite(effect := high - low):
            load = target - min(max(target, low + effect / 3), high - effect / 3)
            swing = _SIGNAL_SWING * effect
        biased = [name for name, (a, b) in self.signal_gains.items() if a * b >= 0 and a + b]
        found = {}
        for name, gains in self.signal_gains.items():
            mean = load / len(biased) / middle(gains) if name in biased else 0.0
            reach = swing / len(self.signal_gains) / (max(map(abs, gains)) or 1.0)
            found[name] = mean - reach, mean + reach
        return found
