"""The whole loop in one object, for a script or a board with no ROS."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config import build, files, plant, schema
from ..config.settings import Config
from ..core import checks
from ..core.regression.regressors import LagMemory, parse_terms
from ..signals.wiring import UNREAD, Sample
from .control import Control, Now, Order
from .models import make_learner
from .saver import Saver
from .states import IN_CONTROL, State

_JUDGE_EVERY = 50  # steps
_TIMED = (
    "max_rate",
    "blind_time",
    "check_period",
    "reference_timeout",
    "relay_period",
    "relay_min_on",
    "relay_min_off",
)


@dataclass(frozen=True)
class Step:
    """What to do now, and why."""

    input: float
    output: float  # as estimated
    std: float
    mode: str  # "learning", "tracking" or "safe"
    reason: str  # "ok" only if nothing is in doubt
    load: float = math.nan  # what has been added to plant.offset or plant.drift


class Loop:
    """The learning, law, limits and supervision of the nodes. See docs/library.md."""

    def __init__(self, parameters: str | os.PathLike[str] | Mapping[str, Any]) -> None:
        config = _resolve(parameters)
        self._period = build.step_period(config)
        for name in build.given(config, *(f"controller.{x}" for x in _TIMED)):
            if config.value_of(name) and not self._period:
                raise ValueError(f"{name} needs to know how long a step is: set sample_period")
        self._period = self._period or 1.0
        # Each call is a reading and a command, and a reading is late once it is missed.
        timeout = max(config.controller.timeout, 1.5 * self._period)
        paced = {"pairing": "time", "controller.rate": 0.0, "controller.timeout": timeout}
        self._config = config = config.with_values(paced)
        if isinstance(config.threshold, str) or config.adaptive_threshold:
            raise ValueError("a Loop's threshold is fixed: give a number, or a list for a ladder")
        self._threshold = config.threshold
        self._learner = make_learner(config)
        self._control = Control(config, _field_type(config.controller.input_type))
        path = config.checkpoint.path
        self._saver = Saver(self._learner.estimator, path) if path else None

        self._own, self._input = config.controller.input, config.controller.safe_input
        lagged = plant.is_named(config)
        self._memory = LagMemory(parse_terms(build.loop_regressors(config)))
        self._memory.fill(self._own, self._input)
        self._phi: Any = None  # of the last input
        self._level, self._lagged = UNREAD, lagged
        self._time, self._steps = 0.0, 0
        self._doubts: list[str] = []

    def step(self, bit: Any, reference: float | None = None, seconds: float | None = None) -> Step:
        """Take the switch's state now, and return the next input.

        `bit` is None if the switch could not be read. With no `reference`, the last one stands.
        `seconds` is the time since the last call, where that was not one period.
        """
        level = self._checked(bit)
        self._time += self._period if seconds is None else checks.positive("seconds", seconds)
        now, control = Now(self._time, self._time), self._control
        self._learn(level, now)
        if reference is not None:
            with suppress(ValueError):  # it is among the findings
                control.reference.set(reference, now.steady)
        self._obey(control.act(now) if control.due else control.watch(now))
        self._learner.set_blind(control.state is State.TRIPPED)

        self._phi = None
        if not self._memory.missing():
            self._phi = self._memory.regressor_after(self._own, self._input)
        self._memory.push(self._own, self._input)
        self._steps += 1
        if self._saver:
            self._saver.stale = True
            self._saver.save_if_due(self._config.checkpoint.period, self._time)
        return self._report(now)

    def measure(self, signal: str, value: float) -> None:
        """Before each step, give the value of each measured signal of the model."""
        if signal not in self._control.law.signals:
            raise ValueError(f"{signal!r} is not among the signals {[*self._control.law.signals]}")
        self._memory.push(signal, value)
        self._control.measure(signal, value, Now(self._time + self._period, math.nan))

    def disable(self) -> None:
        """Return the safe input from the next step on, until `enable`."""
        self._control.disable(Now(-math.inf, self._time))

    def enable(self) -> None:
        """Undo `disable`, or a stop for a switch that did not answer."""
        self._control.enable()

    def check(self) -> None:
        """Go back to the switch from the next step on, until it flips."""
        self._control.check()

    def save(self) -> None:
        """Write the checkpoint now."""
        if self._saver is None:
            raise ValueError("checkpoint.path is not set: make the Loop with it")
        self._saver.save()

    @property
    def estimate(self) -> dict[str, float]:
        """The model's parameters by name."""
        return dict(zip(self._learner.estimator.names, self._learner.theta.tolist(), strict=True))

    def _checked(self, bit: Any) -> int:
        switches = np.size(self._config.threshold)
        if bit is not None and (np.ndim(bit) or bit not in range(switches + 1)):
            allowed = "0 or 1" if switches == 1 else f"a level from 0 to {switches}"
            raise ValueError(f"bit must be {allowed}, or None for no reading; got {bit!r}")
        return UNREAD if bit is None else int(bit)

    def _learn(self, level: int, now: Now) -> None:
        last, self._level = self._level, level
        if not self._steps:  # the first reading answers no input
            outlook, self._level = self._learner.opening(level), UNREAD
        else:
            read = UNREAD if self._phi is None else level
            sample = Sample(self._phi, read, self._threshold, time=now.plant)
            if read != UNREAD and not self._lagged:
                sample.apply_band(self._config.hysteresis, level if last == UNREAD else last)
            outlook = self._learner.learn(sample)
        self._estimated = outlook.output, outlook.std
        self._load = outlook.load
        if math.isnan(outlook.output) and not self._memory.missing():
            phi = self._memory.regressor_after(self._own, self._input)
            expected = self._learner.estimator.predict(phi)
            self._estimated = expected.output, expected.std or self._learner.estimator.sigma
        if level != UNREAD:
            self._control.observe(outlook, now)

    def _obey(self, order: Order | None) -> None:
        if order is not None:
            self._input = order.value
        elif self._control.state not in IN_CONTROL:
            self._input = self._config.controller.safe_input

    def _report(self, now: Now) -> Step:
        state = self._control.state
        if self._steps % _JUDGE_EVERY == 0:
            self._doubts = self._learner.doubts() if state in IN_CONTROL else []
        reasons = [finding.text for finding in self._control.findings(now)]
        reasons += self._doubts if state in IN_CONTROL else []
        reasons += [self._saver.problem] if self._saver and self._saver.problem else []
        mode = state.value if state in IN_CONTROL else "safe"
        return Step(
            float(self._input), *self._estimated, mode, "; ".join(reasons) or "ok", self._load
        )


def _resolve(parameters: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    if isinstance(parameters, Mapping):
        values = _flattened(parameters)
        schema.resolve(values)
        for name in schema.foreign(values):
            raise ValueError(f"{name} is not a parameter: see docs/parameters.md")
    else:
        path = os.fspath(parameters)
        values = files.read_values(path, "estimator")
        for name, value in files.read_values(path, "controller").items():
            if name not in values or name.startswith("controller."):
                values[name] = value
    return schema.resolve(values)


def _flattened(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        nested = isinstance(value, Mapping)
        flat |= _flattened(value, f"{prefix}{name}.") if nested else {f"{prefix}{name}": value}
    return flat


def _field_type(message_type: str | None) -> str:
    """Without ROS, only the names of std_msgs tell what a field holds."""
    match = re.fullmatch(
        r"std_msgs/(?:msg/)?(Bool|Float32|U?Int\d+)(?:MultiArray)?", message_type or ""
    )
    name = match[1].lower() if match else "double"
    return {"bool": "boolean", "float32": "float"}.get(name, name)
