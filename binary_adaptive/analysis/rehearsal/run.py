"""One run of a rehearsal, in which `Loop` learns, holds the reference, and loses a wire."""

from __future__ import annotations

import copy
import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...config import schema
from ...config.settings import Config
from ...core.checks import Array
from ...core.plant.ranges import middle, width
from ...core.plant.simulation import LaggedPlant
from ...core.regression.simulation import delay_in_steps
from ...core.simulated_switch import SimulatedSwitch
from ...loop.causes import UNPROVEN
from ...loop.models import PlantModel, RegressionModel, model_of
from ...loop.standalone import Loop, Step
from .lagged_plants import lagged_plants
from .plants import Plants, Truth
from .regression_plants import RegressionPlants

# These times are in units of `Plants.pace`.
_SETTLING = 4  # The error counts from this long after learning.
_HOLDING = 24
_WIRE_TEST = 24
_SIGNAL_CYCLE = 20

_HOLDING_SHARE = 0.4  # The holding takes at most this share of all steps.
_LEAST_STEPS = 500  # Holding and each wire test last at least this many steps.

_PLANTS: dict[type, Any] = {RegressionModel: RegressionPlants, PlantModel: lagged_plants}


class Trace(NamedTuple):
    """A record with one row a step. The output is the true one after that step, without noise."""

    output: Array
    input: Array
    level: Array
    mode: Array
    steps: list[Step]

    def followed_by(self, other: Trace) -> Trace:
        """Return this trace with the other appended."""
        arrays = map(np.concatenate, zip(self[:4], other[:4], strict=True))
        return Trace._make([*arrays, self.steps + other.steps])


@dataclass
class Run:
    """The rehearsal of one plant. The stages that were not reached are missing."""

    truth: Truth
    learning: Trace
    settling: int = 0  # The steps at the start of `holding` whose errors do not count.
    holding: Trace | None = None
    estimate: dict[str, float] = field(default_factory=dict)  # The estimate after the holding.
    wires: dict[str, Trace] = field(default_factory=dict)  # For a switch stuck "off" and "on".
    cut_short: bool = False  # Whether the steps ran out.

    @property
    def confirmations(self) -> int:
        """How often the loop halted until its sound switch was confirmed."""
        traces = filter(None, (self.learning, self.holding))
        return sum(UNPROVEN.code in step.codes for trace in traces for step in trace.steps)


class _Bench:
    """A loop, a plant and the switches between them."""

    def __init__(self, plants: Plants, truth: Truth, reference: float, seed: int) -> None:
        self.plants, self.reference = plants, reference
        config, rng = plants.config, np.random.default_rng(seed)
        self.pace = plants.pace(truth, reference) / plants.period  # This and the lag are in steps.
        self.lag = math.ceil(plants.lag(truth) / plants.period)
        self.readable = 0, len(plants.rungs)  # The levels that the wires can pass on.
        self.is_sound = True  # While this holds, each halt for the switch is confirmed.
        self.loop = Loop(schema.settings(config))
        self.loop.enable()  # This overrides controller.start_disabled.
        self._plant, self._steps = plants.simulator(truth, rng), 0
        self.switch = SimulatedSwitch(config.hysteresis, config.flip_probability, rng)
        for name, values in plants.signals.items():
            self._plant.measure(name, middle(values))
        # The readings that are on their way to the loop, with the next one first.
        self._readings = deque[int](maxlen=1 + delay_in_steps(config.delay or 0.0, plants.period))
        self._apply(config.controller.safe_input, config.threshold)

    def run(self, most: float, done: Callable[[list[str]], bool] = lambda _: False) -> Trace:
        """Take at most `most` steps, until `done` is true of the modes so far."""
        rows, modes, steps = list[tuple[float, float, int]](), list[str](), list[Step]()
        while len(rows) < most and not (modes and done(modes)):
            self._measure()
            level = min(max(self._readings[0], self.readable[0]), self.readable[1])
            step = self.loop.step(level, self.reference)
            rows.append((self._apply(step.input, step.threshold), step.input, level))
            modes.append(step.mode)
            steps.append(step)
            if self.is_sound and UNPROVEN.code in step.codes:
                self.loop.confirm_switch()
        output, value, levels = np.reshape(rows, (-1, 3)).T
        return Trace(output, value, levels, np.array(modes, str), steps)

    def change_speed(self, change: float, most: int) -> Trace:
        """Change an axis's speed, and home it at alternate ends as its user would."""
        assert isinstance(self._plant, LaggedPlant)
        self._plant.strength = 1 + change
        rungs, goal, trace = self.plants.rungs, self.reference, self.run(0)
        for end in (rungs[-1], rungs[0], rungs[-1]) if rungs[1:] else ():
            self.reference = float(np.clip(end, *self.plants.limits))
            # A check ends at the next flip, so the axis must first leave the switch that it is on.
            left = most - len(trace.mode)
            away = self.run(left, lambda _: 0 < (self.switch.level or 0) < len(rungs))
            trace = trace.followed_by(away)
            with suppress(ValueError):  # The loop may have stopped.
                self.loop.check()
            back = self.run(most - len(trace.mode), lambda modes: modes[-1] != "learning")
            trace = trace.followed_by(back)
        self.reference = goal
        return trace

    def _measure(self) -> None:
        self._steps += 1
        for index, (name, values) in enumerate(self.plants.signals.items()):
            cycles = math.sqrt(index + 1) * self._steps / (_SIGNAL_CYCLE * self.pace)
            value = middle(values) + width(values) / 2 * math.sin(2 * math.pi * cycles)
            self._plant.measure(name, value)
            self.loop.measure(name, value)

    def _apply(self, value: float, threshold: Any) -> float:
        """Take a step of the plant, and return its output without the noise."""
        response = self._plant.step(value)
        self._readings.append(self.switch.read(response.output, threshold))
        return response.output - response.noise + self.plants.config.noise.mean


def plants_of(config: Config) -> Plants:
    """Return the simulated plants for the model that the parameters describe."""
    return _PLANTS[type(model_of(config))](config)


def rehearse(plants: Plants, reference: float, steps: int, job: tuple[int, Truth]) -> Run:
    """Rehearse one plant in at most `steps` steps. `job` holds its seed and its parameters."""
    bench = _Bench(plants, job[1], reference, job[0])
    # A halt clears by itself, so the loop has given up only when it stays safe.
    rest = math.ceil(_SETTLING * bench.pace)
    run = Run(job[1], bench.run(steps, lambda modes: modes[-1] == "tracking" or _safe(modes, rest)))
    longest, steps = max(_HOLDING_SHARE * steps, 2 * rest), steps - len(run.learning.mode)
    if run.learning.mode[-1] != "tracking":
        run.cut_short = run.learning.mode[-1] == "learning"
        return run
    if steps < 2 * rest + 2:
        run.cut_short = True
        return run

    homing = bench.run(0)
    if change := job[1].get("speed_change"):
        rest = math.ceil(rest / min(1 + change, 1))
        homing = bench.change_speed(change, max(steps - 2 * rest - 2, 0))
    run.settling = len(homing.mode) + rest
    if plants.is_axis and not plants.config.controller.check_period:  # An axis stays where it is.
        longest = 2 * rest
    most = min(max(_HOLDING * bench.pace, _LEAST_STEPS), longest, steps - len(homing.mode) - 2)
    run.holding = homing.followed_by(bench.run(most))
    run.estimate, steps = bench.loop.estimate, steps - len(run.holding.mode)
    if run.holding.mode[-1] == "safe":
        return run
    blind = (plants.config.controller.blind_time or 0) / plants.period
    wanted = max(_WIRE_TEST * bench.pace, _LEAST_STEPS) + blind
    for stuck, share in (("off", 0.5), ("on", 1.0)):
        most = min(wanted, int(share * steps))
        run.wires[stuck] = trace = _break_wire(copy.deepcopy(bench), stuck, most)
        run.cut_short |= most < wanted and trace.mode[-1] != "safe"
        steps -= len(trace.mode)
    return run


def _break_wire(bench: _Bench, stuck: str, steps: float) -> Trace:
    """Stick the highest switch off, or the lowest on, and send the loop to that switch."""
    plants, count = bench.plants, len(bench.plants.rungs)
    if count > 1:
        end = plants.rungs[-1 if stuck == "off" else 0]
        bench.reference = float(np.clip(end, *plants.limits))
    bench.readable, bench.is_sound = (0, count - 1) if stuck == "off" else (1, count), False

    def is_at_sound_end() -> bool:
        sound_end = 0 if stuck == "off" else count
        return plants.is_axis and count > 1 and bench.switch.level == sound_end

    def check() -> Trace:
        with suppress(ValueError):  # A regression has no check, and the limits may forbid one.
            bench.loop.check()
        return bench.run(steps, lambda modes: _safe(modes, bench.lag) or is_at_sound_end())

    trace = check()
    if is_at_sound_end():
        # An axis with uncertain speeds goes to the other end first. A flip as it leaves would end a
        # check.
        bench.run(steps, lambda _: not is_at_sound_end())
        bench.run(bench.lag)
        trace = check()
    return trace


def _safe(modes: list[str], steps: int) -> bool:
    """Whether the last `steps` steps all had the safe input."""
    return modes[-1] == "safe" and modes[-steps:] == ["safe"] * steps
