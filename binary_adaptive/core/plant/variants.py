"""The three kinds of plant. With w = offset + gain · f(u):

Lag     τ ẏ = w − y     It settles, as a heater does.
Tank      ẏ = w         It integrates, and drifts at zero input.
Axis      ẏ = w         It integrates, and its offset is 0, so it stands still at zero input.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks import Array
from .dynamics import Dynamics
from .process_noise import IntegratorLoad, LagLoad, LoadModel
from .ranges import UNBOUNDED, PlantRanges, Range, width
from .shapes import integrator_shapes, lag_shapes


class Lag(PlantRanges):
    """A plant whose output settles at offset + gain · f(u)."""

    gain_name, offset_name, scale_name = "gain", "offset", "offset"
    scale_remedy = "narrow plant.offset or plant.gain, or state hysteresis"
    grid_error = 0.05
    wall_lags = (6.0, 24.0)
    shapes = staticmethod(lag_shapes)

    @staticmethod
    def dynamics(lag: Array, second_lag: Array) -> Dynamics:
        return Dynamics.of_lags([lag, second_lag])

    @staticmethod
    def offset_effect(seconds: Array) -> Array:
        return np.ones(len(seconds))

    def balance(self, output: float) -> float:
        return output

    def slope(self, excess: float, lag: float) -> float:
        return excess / lag

    def reachable(self, inputs: Range, threshold: Any) -> Range:
        if self.signals:
            return UNBOUNDED
        ends = [end for value in inputs for end in self.effects(value)]
        return self.offset[0] + min(ends), self.offset[1] + max(ends)

    def resting_level(self, threshold: Any) -> int:
        return int(np.count_nonzero(self.typical_offset() >= np.ravel(threshold)))

    def span(self, threshold: Any, band: float, signals: Sequence[float]) -> float:
        """The distance from the resting output to the furthest switch."""
        rest = self.typical_offset(signals)
        rungs = threshold if isinstance(threshold, list) else [threshold]
        return max(abs(rungs[0] - rest), abs(rungs[-1] - rest), width(self.offset))

    def load_model(self, span: float, lag: float, gain: float, largest_input: float) -> LoadModel:
        return LagLoad(span, lag)


class Integrator(PlantRanges):
    """A plant whose output changes by offset + gain · f(u) in a second."""

    gain_name, offset_name, scale_name = "rate", "drift", "rate"
    scale_remedy = "narrow plant.rate, state hysteresis, or add a second switch"
    grid_error = 0.0
    integrates = True
    shapes = staticmethod(integrator_shapes)

    @staticmethod
    def dynamics(lag: Array, second_lag: Array) -> Dynamics:
        return Dynamics.of_lags([lag]).integrated()

    @staticmethod
    def offset_effect(seconds: Array) -> Array:
        return seconds

    def balance(self, output: float) -> float:
        return 0.0

    def slope(self, excess: float, lag: float) -> float:
        return excess

    def reachable(self, inputs: Range, threshold: Any) -> Range:
        # The strongest input must overcome any drift in the range. If only the drift can move the
        # output back, the range must hold such a drift.
        ends = [end for value in inputs for end in self.effects(value)]
        up = max(ends) + self.offset[max(ends) <= 0]
        down = min(ends) + self.offset[min(ends) < 0]
        if not self.signals and (up <= 0 or down >= 0):
            raise ValueError(
                f"with plant.drift = {list(self.offset)}, no input between its limits could "
                f"{'raise' if up <= 0 else 'lower'} the output: check plant.drift, plant.rate, "
                "controller.input_min and input_max"
            )
        several = isinstance(threshold, list) and len(threshold) > 1
        return (threshold[0], threshold[-1]) if several else UNBOUNDED

    def resting_level(self, threshold: Any) -> int:
        """An integrator is assumed to be between its end switches, or clear of a single one."""
        count = np.size(threshold)
        return count // 2 if count > 1 else int(self.typical_offset() >= 0)

    def span(self, threshold: Any, band: float, signals: Sequence[float]) -> float:
        """The distance across all its switches."""
        return (threshold[-1] - threshold[0] if isinstance(threshold, list) else 0.0) + band

    def load_model(self, span: float, lag: float, gain: float, largest_input: float) -> LoadModel:
        crossing = span / (gain * largest_input)
        drift_share = width(self.offset) / abs(self.typical_gain * largest_input)
        return IntegratorLoad(span, lag + crossing, largest_input, drift_share)


class Tank(Integrator):
    """An integrator with a drift or measured signals, such as a level or a pressure."""


class Axis(Integrator):
    """An integrator that stays where it is at zero input."""

    is_axis = True

    @property
    def longest_start(self) -> float:
        """A brake or static friction delays a start, but not a stop, so it is no pure dead time."""
        return self.dead_time[1]


def kind_of(integrates: bool, offset: Range, signals: object) -> type[PlantRanges]:
    """The variant for a plant with this range of offset or drift, and these measured signals."""
    if not integrates:
        return Lag
    return Axis if offset == (0, 0) and not signals else Tank
