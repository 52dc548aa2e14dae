"""The plants that a parameter file allows, and the conditions that the file leaves open."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.plant.actuator import Actuator
from ...core.plant.ranges import PlantRanges, Range, middle, width
from ...core.plant.simulation import LaggedPlant
from ...core.regression.regressors import parse_terms, signals_of, steady_regressor
from ...core.regression.simulation import Plant
from ..rounding import rounded

Truth = dict[str, float]  # A plant's parameters, named as in `Loop.estimate`.

_SECOND_LAG = 0.2  # No real plant has only one lag. The second is up to this share of the first.
_AFFECTED = 1 / 3  # This share of lags has a wall, and this share of axes changes its speed.
_WALL_SHARE = (0.2, 0.5)  # The share of the gain that a wall delays.
_WALL_LAG = (5.0, 30.0)  # A wall's lag, in time constants.
_SPEED_CHANGE = 0.2  # The greatest relative change of an axis's speed.
_BY_RATIO = ("gain", "rate", "time_constant", "reverse_ratio")  # These are drawn in the logarithm.
_SIGNAL_SWING = 0.05  # The measured signals move the output by this share of the input's effect.
_SEARCH = 50  # An integrator of unknown length starts up to this many steps from its switch.
_DERIVED_SIGNAL = (0.5, 1.5)  # No file states its values. Near 1, a product keeps its size.
_REGRESSION_LAG = 50  # Steps. A regression responds at once, but its estimate does not.


class Plants(ABC):
    """All plants within the stated ranges."""

    size: int  # The number of shares in a draw.
    integrates = is_axis = False
    signal_gains: dict[str, Range]

    def __init__(self, config: Config) -> None:
        self.config, self.noise = config, build.noise(config)
        self.rungs = np.ravel(config.threshold).tolist()
        seconds = build.step_period(config)
        self.period, self.timed = seconds or 1.0, bool(seconds)
        self.has_relay = (config.controller.input_type or "").endswith(("/Bool", "/BoolMultiArray"))
        least, greatest = build.input_limits(config)
        self.inputs = (max(least, 0), min(greatest, 1)) if self.has_relay else (least, greatest)
        # What is allowed of both the reference and the output.
        ends = np.transpose([build.stated_limits(config, x) for x in ("reference", "output")])
        self.limits = float(ends[0].max()), float(ends[1].min())
        self.typical = self.at(np.full(self.size, 0.5))
        self.signals = self._signals()

    @abstractmethod
    def at(self, shares: Array) -> Truth:
        """The plant that lies so far along each range, from 0 to 1."""

    @abstractmethod
    def simulator(self, truth: Truth, rng: np.random.Generator) -> Plant | LaggedPlant:
        """A plant that has long had the safe input."""

    @abstractmethod
    def lag(self, truth: Truth) -> float:
        """The seconds for which an input goes on acting."""

    @abstractmethod
    def _unloaded(self, truth: Truth, value: float) -> float:
        """`steady`, with the signals at zero."""

    @abstractmethod
    def _signal_gain(self, truth: Truth, signal: str) -> float: ...

    @abstractmethod
    def _way_out(self) -> float:
        """A fair distance for a reference from a single switch. Its sign is the likelier side."""

    def draw(self, count: int) -> list[Truth]:
        """A Latin hypercube, so that each range is covered from end to end."""
        rng = np.random.default_rng(0)
        shares = [(rng.permutation(count) + 0.5) / count for _ in range(self.size)]
        return [self.at(each) for each in np.transpose(shares)]

    def steady(self, truth: Truth, value: float) -> float:
        """The settled output under an input; for an integrator, its slope."""
        load = sum(self._signal_gain(truth, name) * middle(x) for name, x in self.signals.items())
        return self._unloaded(truth, value) + load

    def can_hold(self, truth: Truth, output: float) -> bool:
        """Whether the input's limits let a plant go to an output from either side."""
        low, high = sorted(self.steady(truth, value) for value in self.inputs)
        return low < (0.0 if self.integrates else output) < high

    def can_switch(self, truth: Truth) -> bool:
        """Whether a plant can turn some switch both on and off."""
        half = self.config.hysteresis / 2
        return any(all(self.can_hold(truth, x + d) for d in (-half, half)) for x in self.rungs)

    def pace(self, truth: Truth, reference: float) -> float:
        """The lag; for an integrator, with a third of the time from a switch to the reference."""
        if not self.integrates or not self.can_hold(truth, reference):
            return self.lag(truth)
        way = max(abs(reference - rung) for rung in self.rungs) + self.config.hysteresis
        return self.lag(truth) + way / min(abs(self.steady(truth, x)) for x in self.inputs) / 3

    def reference(self) -> float:
        """The stated one, or else one that no switch can see."""
        if (stated := self.config.controller.reference) is not None:
            return stated
        choices = [middle((self.rungs[0], self.rungs[1]))] if self.rungs[1:] else []
        choices += [self.rungs[0] + side * rounded(self._way_out(), 2) for side in (1, -1)]
        for choice in choices:
            if self.limits[0] < choice < self.limits[1] and self.can_hold(self.typical, choice):
                return choice
        return min(max(self.rungs[0], self.limits[0]), self.limits[1])

    def _signals(self) -> dict[str, Range]:
        """No file states their values. Take the least that leave the input a third to spare."""
        low, high = sorted(self._unloaded(self.typical, value) for value in self.inputs)
        target, load = 0.0 if self.integrates else float(np.mean(self.rungs)), 0.0
        swing = self.noise.at(0)[1]
        if math.isfinite(effect := high - low):
            load = target - min(max(target, low + effect / 3), high - effect / 3)
            swing = _SIGNAL_SWING * effect
        carriers = [name for name, (a, b) in self.signal_gains.items() if a * b >= 0 and a + b]
        found = {}
        for name, gains in self.signal_gains.items():
            mean = load / len(carriers) / middle(gains) if name in carriers else 0.0
            reach = swing / len(self.signal_gains) / (max(map(abs, gains)) or 1.0)
            found[name] = mean - reach, mean + reach
        return found


class LaggedPlants(Plants):
    """Those of plant.*."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self.ranges, self.signal_gains, self.size = ranges, ranges.signals, len(ranges.names) + 3
        self.integrates, self.is_axis = ranges.integrates, ranges.is_axis
        super().__init__(config)

    def at(self, shares: Array) -> Truth:
        truth = {}
        for (name, ends), share in zip(self.ranges.by_name.items(), shares.tolist(), strict=False):
            by_ratio = name in _BY_RATIO
            truth[name] = (
                ends[0] * (ends[1] / ends[0]) ** share
                if by_ratio
                else ends[0] + share * width(ends)
            )
        shape, trouble, kind = shares[-3:].tolist()
        severity = (trouble - 1) / _AFFECTED + 1  # It is positive for the plants that are affected.
        if not self.integrates:
            truth["second_lag"] = _SECOND_LAG * shape * truth["time_constant"]
            share = _WALL_SHARE[0] + severity * width(_WALL_SHARE)
            truth["wall_share"] = share if severity > 0 else 0.0
            truth["wall_lag"] = (_WALL_LAG[0] + kind * width(_WALL_LAG)) * truth["time_constant"]
        if self.is_axis:
            change = math.copysign(_SPEED_CHANGE * max(severity, 0.0), kind - 0.5)
            rate = np.clip(truth["rate"] * (1 + change), *self.ranges.gain)
            truth["speed_change"] = float(rate) / truth["rate"] - 1
        return truth

    def simulator(self, truth: Truth, rng: np.random.Generator) -> LaggedPlant:
        gain, offset = (truth[name] for name in self.ranges.names[:2])
        start = None
        if self.integrates:
            start = self.rungs[0] + rng.uniform(0.1, 0.9) * self._course()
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

    def _unloaded(self, truth: Truth, value: float) -> float:
        gain, offset = (truth[name] for name in self.ranges.names[:2])
        actuator = truth.get("dead_band", 0.0), truth.get("reverse_ratio", 1.0)
        return offset + gain * Actuator.with_one_band(*actuator).drive(value)

    def _signal_gain(self, truth: Truth, signal: str) -> float:
        return truth[signal]

    def _way_out(self) -> float:
        if self.integrates:
            return self._course() * (1 / 2 if self.is_axis else -1 / 5)
        return (self.rungs[0] - self.steady(self.typical, self.config.controller.safe_input)) / 5

    def _course(self) -> float:
        """From its lowest switch, to as far as an integrator may be from that at the start."""
        switch = self.rungs[0]
        if self.rungs[1:]:
            return self.rungs[-1] - switch
        rises = self.steady(self.typical, self.config.controller.safe_input) >= 0
        if math.isfinite(self.limits[rises]) and (self.limits[rises] > switch) == rises:
            return self.limits[rises] - switch
        if not rises and switch > 0:  # A tank may begin empty.
            return -switch
        speed = max(abs(self.steady(self.typical, value)) for value in self.inputs)
        return (1 if rises else -1) * _SEARCH * self.period * speed


class RegressionPlants(Plants):
    """Those of a regression's domain."""

    def __init__(self, config: Config) -> None:
        self._domain, self._input = build.domain(config), config.controller.input
        self._terms, self.size = parse_terms(build.loop_regressors(config)), self._domain.size
        self._derived = set(signals_of([term for term in self._terms if term.is_derived]))
        self._box = np.transpose([self._domain.extent(axis) for axis in np.eye(self.size)])
        self.signal_gains = {
            name: self._domain.extent(self._terms_of(name))
            for name in signals_of(self._terms)
            if name != self._input
        }
        super().__init__(config)

    def at(self, shares: Array) -> Truth:
        theta, center = self._box[0] + shares * (self._box[1] - self._box[0]), self._domain.center
        while not self._domain.contains(theta):  # A ball or a polytope does not fill its box.
            theta = center + 0.9 * (theta - center)
        return dict(zip(map(str, self._terms), theta.tolist(), strict=True))

    def simulator(self, truth: Truth, rng: np.random.Generator) -> Plant:
        seed = int(rng.integers(2**32))
        made = Plant(
            [*truth.values()],
            self.noise,
            [*truth],
            input=self._input,
            seed=seed,
            sample_period=self.period,
        )
        past = {name: middle(values) for name, values in self.signals.items()}
        past[self._input] = self.config.controller.safe_input
        for name, lag in signals_of(self._terms).items():
            for _ in range(lag):
                made.measure(name, past[name])
        return made

    def lag(self, truth: Truth) -> float:
        return _REGRESSION_LAG * self.period

    def _terms_of(self, signal: str) -> Array:
        """Those in which the signal has a gain. One in a derived term counts in `_unloaded`."""
        plain = signal not in self._derived
        return np.array([plain and term.signal == signal for term in self._terms], float)

    def _signals(self) -> dict[str, Range]:
        return {
            name: _DERIVED_SIGNAL if name in self._derived else values
            for name, values in super()._signals().items()
        }

    def _unloaded(self, truth: Truth, value: float) -> float:
        if math.isinf(value):  # No limit is stated, so only the direction matters.
            return abs(value) * (self._unloaded(truth, np.sign(value)) - self._unloaded(truth, 0.0))
        values = {x: middle(_DERIVED_SIGNAL) * (x in self._derived) for x in self.signal_gains}
        phi = steady_regressor(self._terms, {**values, self._input: value})
        return float(phi @ [*truth.values()]) + self.noise.at(0)[0]

    def _signal_gain(self, truth: Truth, signal: str) -> float:
        return float(self._terms_of(signal) @ [*truth.values()])

    def _way_out(self) -> float:
        return self.noise.at(0)[1]  # A regression learns only while the noise flips the switch.


def plants_of(config: Config) -> Plants:
    """For either kind of model."""
    ranges = build.plant_ranges(config)
    return LaggedPlants(config, ranges) if ranges else RegressionPlants(config)
