"""`Loop` on one plant: it learns, holds the reference, and then a wire breaks."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...config import schema
from ...core import switch
from ...core.checks import Array
from ...core.plant.ranges import middle, width
from ...loop.standalone import Loop
from .plants import Plants, Truth

# In units of `Plants.pace`.
_SETTLING = 4  # after learning, before the error counts
_HOLDING = 24
_WIRE_TEST = 24
_SIGNAL_CYCLE = 20

_HOLDING_SHARE = 0.4  # of all steps, at most
_LEAST_STEPS = 500  # of the holding and of a wire's test, however quick the plant


class Trace(NamedTuple):
    """A row for each step. The output is the true one after it, without the noise."""

    output: Array
    input: Array
    level: Array
    mode: Array
    reason: list[str]


@dataclass
class Run:
    """A plant's rehearsal. It lacks the parts that were not reached."""

    truth: Truth
    learning: Trace
    settling: int = 0  # steps at the start of `holding`
    holding: Trace | None = None
    estimate: dict[str, float] = field(default_factory=dict)  # at the end of that
    wires: dict[str, Trace] = field(default_factory=dict)  # "off" and "on": as the switch is stuck
    cut_short: bool = False  # for want of steps


class _Bench:
    """A loop, a plant and the switches between them."""

    def __init__(self, plants: Plants, truth: Truth, reference: float, seed: int) -> None:
        self.plants, self.reference, self._rng = plants, reference, np.random.default_rng(seed)
        self.pace = plants.pace(truth, reference) / plants.period  # in steps, as is the next
        self.lag = math.ceil(plants.lag(truth) / plants.period)
        self.readable = 0, len(plants.rungs)  # the levels that the wires can pass on
        self.loop = Loop(schema.settings(plants.config))
        self.loop.enable()  # whatever controller.start_disabled says
        self._plant, self._steps = plants.simulator(truth, self._rng), 0
        self._level: int | None = None
        for name, values in plants.signals.items():
            self._plant.measure(name, middle(values))
        self._apply(plants.config.controller.safe_input)

    def run(self, most: float, done: Callable[[list[str]], bool] = lambda _: False) -> Trace:
        """Take steps until the modes so far say that it is `done`."""
        rows, modes, reasons = list[tuple[float, float, int]](), list[str](), []
        while len(rows) < most and not (modes and done(modes)):
            self._measure()
            level = self._read()
            step = self.loop.step(level, self.reference)
            rows.append((self._apply(step.input), step.input, level))
            modes.append(step.mode)
            reasons.append(step.reason)
        output, value, levels = np.reshape(rows, (-1, 3)).T
        return Trace(output, value, levels, np.array(modes), reasons)

    def _measure(self) -> None:
        self._steps += 1
        for index, (name, values) in enumerate(self.plants.signals.items()):
            cycles = math.sqrt(index + 1) * self._steps / (_SIGNAL_CYCLE * self.pace)
            value = middle(values) + width(values) / 2 * math.sin(2 * math.pi * cycles)
            self._plant.measure(name, value)
            self.loop.measure(name, value)

    def _read(self) -> int:
        level, count = self._level or 0, len(self.plants.rungs)
        if self._rng.random() < self.plants.config.flip_probability:
            level = (level + int(self._rng.integers(1, count + 1))) % (count + 1)
        return min(max(level, self.readable[0]), self.readable[1])

    def _apply(self, value: float) -> float:
        response, config = self._plant.step(value), self.plants.config
        self._level = switch.level_of(
            response.output, config.threshold, config.hysteresis, self._level
        )
        return response.output - response.noise + config.noise.mean


def rehearse(plants: Plants, reference: float, steps: int, job: tuple[int, Truth]) -> Run:
    """One plant, with the seed of its noise. The whole takes at most so many steps."""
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

    run.settling = rest
    if plants.is_axis and not plants.config.controller.check_period:  # it stays where it is
        longest = 2 * rest
    run.holding = bench.run(min(max(_HOLDING * bench.pace, _LEAST_STEPS), longest, steps - 2))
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
    """The highest switch sticks off, or the lowest on, and the loop goes to look for it."""
    plants, count = bench.plants, len(bench.plants.rungs)
    if count > 1:
        end = plants.rungs[-1 if stuck == "off" else 0]
        bench.reference = min(max(end, plants.limits[0]), plants.limits[1])
    bench.readable = (0, count - 1) if stuck == "off" else (1, count)
    with suppress(ValueError):  # a regression has no check, and the limits may forbid one
        bench.loop.check()
    return bench.run(steps, lambda modes: _safe(modes, bench.lag))


def _safe(modes: list[str], steps: int) -> bool:
    """Whether the last so many steps were all safe."""
    return modes[-1] == "safe" and modes[-steps:] == ["safe"] * steps
