"""The lags, tanks and axes within the ranges of plant.*."""

from __future__ import annotations

import math

import numpy as np

from ...config import plant
from ...config.settings import Config
from ...core.checks import Array
from ...core.plant.actuator import Actuator
from ...core.plant.ranges import PlantRanges, width
from ...core.plant.simulation import LaggedPlant
from ...core.plant.variants import Axis, Lag, Tank
from .plants import Plants, Truth

_SECOND_LAG = 0.2  # No real plant has only one lag. The second is up to this share of the first.
_AFFECTED = 1 / 3  # This share of lags has a wall, and this share of axes changes its speed.
_WALL_SHARE = (0.2, 0.5)  # The share of the gain that a wall delays.
_WALL_LAG = (5.0, 30.0)  # A wall's lag, in time constants.
_SPEED_CHANGE = 0.2  # The greatest relative change of an axis's speed.
# These are drawn on a logarithmic scale.
_BY_RATIO = ("gain", "rate", "time_constant", "reverse_ratio")
_START_STEPS = 50  # An integrator of unknown length starts up to this many steps from its switch.


class LaggedPlants(Plants):
    """The base of the simulated lags, tanks and axes."""

    has_lag = True

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self.ranges, self.signal_gains, self.size = ranges, ranges.signals, len(ranges.names) + 3
        self.scale_names = ranges.names[0], ranges.offset_name
        super().__init__(config)

    def at(self, shares: Array) -> Truth:
        ranges = zip(self.ranges.by_name.items(), shares.tolist(), strict=False)
        truth = {
            name: low * (high / low) ** share if name in _BY_RATIO else low + share * (high - low)
            for (name, (low, high)), share in ranges
        }
        shape, fault_share, kind = shares[-3:].tolist()
        severity = (fault_share - 1) / _AFFECTED + 1  # It is positive for an affected plant.
        return truth | self._unstated(truth, shape, severity, kind)

    def simulator(self, truth: Truth, rng: np.random.Generator) -> LaggedPlant:
        gain, offset = (truth[name] for name in self.ranges.names[:2])
        start = self._start(rng)
        return LaggedPlant(
            self.period,
            self.noise,
            int(rng.integers(2**32)),
            gain=gain,
            offset=offset,
            time_constants=self._lags(truth),
            dead_time=truth["dead_time"],
            initial_input=self.config.controller.safe_input,
            initial_output=start,
            dead_band=truth.get("dead_band", 0.0),
            reverse_ratio=truth.get("reverse_ratio", 1.0),
            signal_gains={name: truth[name] for name in self.signal_gains},
            wall=(truth["wall_share"], truth["wall_lag"]) if truth.get("wall_share") else None,
        )

    def lag(self, truth: Truth) -> float:
        return sum(self._lags(truth)) + truth["dead_time"] + self.period

    def _lags(self, truth: Truth) -> list[float]:
        return [truth[name] for name in ("time_constant", "second_lag") if name in truth]

    def _without_signals(self, truth: Truth, value: float) -> float:
        gain, offset = (truth[name] for name in self.ranges.names[:2])
        actuator = truth.get("dead_band", 0.0), truth.get("reverse_ratio", 1.0)
        return offset + gain * Actuator.with_one_band(*actuator).drive(value)

    def _signal_gain(self, truth: Truth, signal: str) -> float:
        return truth[signal]

    def _balance(self, output: float) -> float:
        return self.ranges.balance(output)

    def _unstated(self, truth: Truth, shape: float, severity: float, kind: float) -> Truth:
        """Draw the properties that a real plant of this kind may have, but no range states."""
        return {}

    def _start(self, rng: np.random.Generator) -> float | None:
        """The first output, or None for a plant that has settled."""
        return None


class Lags(LaggedPlants):
    """Plants that settle. Each has a second lag, and some have a wall."""

    def _unstated(self, truth: Truth, shape: float, severity: float, kind: float) -> Truth:
        share = _WALL_SHARE[0] + severity * width(_WALL_SHARE)
        return {
            "second_lag": _SECOND_LAG * shape * truth["time_constant"],
            "wall_share": share if severity > 0 else 0.0,
            "wall_lag": (_WALL_LAG[0] + kind * width(_WALL_LAG)) * truth["time_constant"],
        }

    def _reference_offset(self) -> float:
        return (self.rungs[0] - self.steady(self.typical, self.config.controller.safe_input)) / 5


class Integrators(LaggedPlants):
    """Integrators, each of which starts at a random place in its travel."""

    def pace(self, truth: Truth, reference: float) -> float:
        """The lag, plus a third of the time from a switch to the reference."""
        if not self.can_hold(truth, reference):
            return self.lag(truth)
        distance = max(abs(reference - rung) for rung in self.rungs) + self.config.hysteresis
        return self.lag(truth) + distance / min(abs(self.steady(truth, x)) for x in self.inputs) / 3

    def _start(self, rng: np.random.Generator) -> float:
        return self.rungs[0] + rng.uniform(0.1, 0.9) * self._start_range()

    def _start_range(self) -> float:
        """The signed distance from the lowest switch to the farthest output at a start."""
        switch = self.rungs[0]
        if self.rungs[1:]:
            return self.rungs[-1] - switch
        rises = self.steady(self.typical, self.config.controller.safe_input) >= 0
        if math.isfinite(self.limits[rises]) and (self.limits[rises] > switch) == rises:
            return self.limits[rises] - switch
        if not rises and switch > 0:  # A tank may begin empty.
            return -switch
        speed = max(abs(self.steady(self.typical, value)) for value in self.inputs)
        return (1 if rises else -1) * _START_STEPS * self.period * speed


class Tanks(Integrators):
    """Tanks. The default reference is on the side of the switch that the drift leads away from."""

    def _reference_offset(self) -> float:
        return self._start_range() * (-1 / 5)


class Axes(Integrators):
    """Axes, some of which change their speed after learning."""

    is_axis = True

    def _unstated(self, truth: Truth, shape: float, severity: float, kind: float) -> Truth:
        change = math.copysign(_SPEED_CHANGE * max(severity, 0.0), kind - 0.5)
        rate = np.clip(truth["rate"] * (1 + change), *self.ranges.gain)
        return {"speed_change": float(rate) / truth["rate"] - 1}

    def _reference_offset(self) -> float:
        return self._start_range() / 2


_KINDS: dict[type, type[LaggedPlants]] = {Lag: Lags, Tank: Tanks, Axis: Axes}


def lagged_plants(config: Config) -> Plants:
    """Return the lags, tanks or axes that the ranges of plant.* describe."""
    ranges = plant.ranges(config)
    return _KINDS[type(ranges)](config, ranges)
