"""The whole loop in one object, for a script or a board with no ROS."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config import build, files, schema
from ..config.kinds import DURATION
from ..config.settings import Config
from ..core import checks
from ..core.regression.memory import quoted_signal
from ..core.regression.regressors import arguments_of, parse_terms
from ..findings import Finding
from ..signals.wiring import UNREAD
from .control import Control, Now
from .loop_files import LoopFiles
from .models import make_learner
from .observer import IMPOSSIBLE, Observer
from .states import IN_CONTROL, Kept, State

_CHECK_EVERY = 50  # The steps between two checks of the model's health.
_WHOLE = (int, np.bool_)
_DURATIONS = [each.name for each in schema.CONTROLLER if each.kind is DURATION]


@dataclass(slots=True)
class Step:
    """What to do now, and why.

    Attributes:
        input: What to send to the actuator.
        output: The estimated output.
        std: Its standard deviation, with the noise.
        mode: "learning", "tracking" or "safe".
        reason: Each warning and error in words, or "ok" if there is none.
        load: What has been added to plant.offset or plant.drift. NaN for a regression.
        at_reference: Whether the output has arrived, within controller.tolerance.
        codes: The stable code of each part of `reason`.
        surprise: Minus the log of the chance that the reading had. It is NaN for plant.*, and if
            this step completed no sample.
        threshold: The threshold for the reading that answers this input. Under
            `adaptive_threshold`, set the comparator to it.
    """

    input: float
    output: float
    std: float
    mode: str
    reason: str
    load: float = math.nan
    at_reference: bool = False
    codes: tuple[str, ...] = ()
    surprise: float = math.nan
    threshold: float | list[float] = math.nan


class Loop:
    """The estimator and the controller of the nodes, with all their limits, in one object.

    Args:
        parameters: The path of a node's parameter file, or the parameters by name.

    Raises:
        ValueError: A parameter or the checkpoint cannot be used. The message names the remedy.

    Example:
        >>> domain = {"lower": [5, 15], "upper": [35, 80]}
        >>> rng, output = np.random.default_rng(0), 20.0
        >>> with Loop({"domain": domain, "noise.sigma": 2, "threshold": 40}) as loop:
        ...     for _ in range(1000):
        ...         step = loop.step(output + rng.normal(0, 2) >= 40, reference=40)
        ...         output = 20 + 35 * step.input
        >>> step.mode, round(output)
        ('tracking', 40)
    """

    def __init__(self, parameters: str | os.PathLike[str] | Mapping[str, Any]) -> None:
        config = _resolve(parameters)
        self._period = build.step_period(config)
        for name in build.given(config, "delay", "controller.max_rate", *_DURATIONS):
            if config.value_of(name) and not self._period:
                raise ValueError(f"{name} needs to know how long a step is: set sample_period")
        terms = parse_terms(build.loop_regressors(config))
        if not self._period and arguments_of(terms, "diff", "lowpass"):
            raise ValueError("diff and lowpass need to know how long a step is: set sample_period")
        stated_period, self._period = self._period, self._period or 1.0
        # Each call is a reading and a command, and a reading is late once it is missed.
        timeout = max(config.controller.timeout, 1.5 * self._period)
        paced = {"pairing": "time", "controller.rate": 0.0, "controller.timeout": timeout}
        paced["sample_period"] = stated_period  # The rate may have given it.
        paced["controller.managed"] = False  # A Loop has no lifecycle, only enable and disable.
        self._config = config = config.with_values(paced)
        if isinstance(config.threshold, str):
            raise ValueError("a Loop cannot read threshold from a signal: give its value")
        self._switches = int(np.size(config.threshold))
        self._learner = make_learner(config)
        self._files = LoopFiles(config, self._learner) if config.checkpoint.path else None
        kept = self._files.latch.recall() if self._files else Kept()
        try:
            self._control = Control(config, _field_type(config.controller.input_type), kept)
            self._observer = Observer(config, self._period, self._learner, self._control)
        except ValueError:
            self._files = None  # This releases the lock.
            raise

        self._input = config.controller.safe_input
        self._measured: list[tuple[str, float]] = []  # Their time is known only at the next step.
        self._steps, self._is_closed = 0, False
        self._deferred: list[Callable[[], object]] = []  # The calls that wait for the next step.
        self._warnings: list[Finding] = []

    def __enter__(self) -> Loop:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def step(self, bit: Any, reference: float | None = None, seconds: float | None = None) -> Step:
        """Take the switch's state now, and return the next input.

        Args:
            bit: 0 or 1, or None if it could not be read. For several switches, a list with a bit
                for each from the lowest, or the number that are on.
            reference: The output to reach. With None, the last one stands.
            seconds: The time since the last call, where that was not one period.

        Returns:
            A `Step`, whose `input` goes to the actuator.

        Raises:
            ValueError: `bit` or `seconds` is not valid. Nothing has changed.
        """
        self._require_open()
        level = self._checked(bit)
        elapsed = self._period if seconds is None else checks.positive("seconds", seconds)
        observer, control = self._observer, self._control
        observer.advance(elapsed)
        now = observer.now
        while self._deferred:
            self._deferred.pop(0)()
        for signal, value in self._measured:
            if control.measure(signal, value, now, now.plant):
                observer.put(signal, value)
        self._measured.clear()
        observer.read(level, self._input)
        if reference is not None:
            with suppress(ValueError):  # The refusal is among the findings.
                control.reference.set(reference, now.steady)
        if command := control.act(now) if control.due else control.watch(now):
            self._input = command.value
        elif control.state not in IN_CONTROL:
            self._input = self._config.controller.safe_input
        self._learner.set_blind(control.state is State.TRIPPED)

        observer.put_input(self._input)
        self._steps += 1
        if self._files:
            self._keep_state()
            self._files.saver.stale = True
            self._files.saver.save_if_due(self._config.checkpoint.period, now.plant)
        return self._report(now)

    def measure(self, signal: str, value: float) -> None:
        """Before each step, give the value of each measured signal of the model."""
        known = self._control.law.signals
        name = signal if signal in known else quoted_signal(signal, known)
        self._measured.append((name, checks.number(signal, value)))

    def disable(self) -> None:
        """Return the safe input from the next step on, until `enable`."""
        # The actuator stops only at the next step, and a relay's least time off counts from then.
        self._deferred.append(self._disable_now)

    def enable(self) -> None:
        """Undo `disable`, or a stop for a switch that did not answer."""
        self._call_in_order(self._control.enable)

    def confirm_switch(self) -> None:
        """Say that the switch was checked and works, which ends a halt with `switch_unproven`.

        One search for the switch may then pass `controller.output_max` or `output_min` if it is
        dead after all. The confirmation lapses at the next flip. It may be given beforehand.
        """
        self._call_in_order(self._control.confirm_switch)

    def check(self) -> None:
        """Go back to the switch from the next step on, until it flips."""
        self._control.queue_check()

    def stop(self) -> None:
        """Drop the reference, end a check, and hold the output where it is.

        It lasts until `step` is given a reference again.
        """
        with suppress(ValueError):  # It has stopped already.
            self._control.hold(self._observer.now)

    def save(self) -> None:
        """Write the checkpoint now."""
        self._require_open()
        if self._files is None:
            raise ValueError("checkpoint.path is not set: make the Loop with it")
        self._files.saver.save()

    def close(self) -> None:
        """Save the checkpoint and release its lock. The Loop can take no more steps.

        Raises:
            ValueError: The checkpoint could not be written. The lock is released all the same.
        """
        stored, self._files, self._is_closed = self._files, None, True
        if stored:
            try:
                stored.saver.save_at_exit()
            finally:
                stored.release()

    @property
    def estimate(self) -> dict[str, float]:
        """The model's parameters by name."""
        return self._named(self._learner.theta)

    @property
    def estimate_before_change(self) -> dict[str, float] | None:
        """`estimate` as it was before θ last changed, or None if no change has been found."""
        before = self._learner.theta_before_change
        return None if before is None else self._named(before)

    def _named(self, theta: checks.Array) -> dict[str, float]:
        return dict(zip(self._learner.estimator.names, theta.tolist(), strict=True))

    def _keep_state(self) -> None:
        """A trip and an unproven switch outlast the program. A call of `disable` does not."""
        if self._files:
            state, unproven, _ = self._control.kept
            self._files.latch.keep(Kept(state if state is State.TRIPPED else None, unproven))

    def _disable_now(self) -> None:
        self._control.disable(Now(-math.inf, self._observer.now.plant))

    def _call_in_order(self, call: Callable[[], object]) -> None:
        if self._deferred:
            self._deferred.append(call)
        else:
            call()
            self._keep_state()

    def _require_open(self) -> None:
        if self._is_closed:
            raise ValueError("this Loop is closed: make a new one")

    def _checked(self, bit: Any) -> int:
        """The level, which may be UNREAD or IMPOSSIBLE."""
        switches = self._switches
        if isinstance(bit, _WHOLE) and 0 <= (level := int(bit)) <= switches:
            return level
        if not (isinstance(bit, Sequence) or np.ndim(bit)):
            if bit in (None, *range(switches + 1)):
                return UNREAD if bit is None else int(bit)
        elif len(bit) == switches and all(not np.ndim(x) and x in (None, 0, 1) for x in bit):
            if any(each is None for each in bit):
                return UNREAD
            return int(sum(bit)) if list(bit) == sorted(bit, reverse=True) else IMPOSSIBLE
        ladder = f"{switches} bits from the lowest switch, or a level from 0 to {switches}"
        allowed = "0 or 1" if switches == 1 else ladder
        raise ValueError(f"bit must be {allowed}, or None for no reading; got {bit!r:.60}")

    def _report(self, now: Now) -> Step:
        control, observer = self._control, self._observer
        in_control = control.state in IN_CONTROL
        if self._steps % _CHECK_EVERY == 0:
            self._warnings = self._learner.warnings() if in_control else []
        found = control.findings(now) + self._warnings * in_control + observer.findings()
        if self._files:
            found += self._files.problems()
        return Step(
            float(self._input),
            observer.output,
            observer.std,
            control.state.value if in_control else "safe",
            "; ".join(map(str, found)) if found else "ok",
            observer.load,
            control.at_reference,
            tuple([finding.code for finding in found]),
            observer.surprise,
            observer.threshold,
        )


def loop_values(estimator: Mapping[str, Any], controller: Mapping[str, Any]) -> dict[str, Any]:
    """Merge two nodes' parameters. The estimator's win, apart from controller.*."""
    own = {name: value for name, value in controller.items() if name.startswith("controller.")}
    return {**controller, **estimator, **own}


def _resolve(parameters: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    if isinstance(parameters, str | os.PathLike):
        path = os.fspath(parameters)
        nodes = (files.read_values(path, role) for role in ("estimator", "controller"))
        return schema.resolve(loop_values(*nodes))
    if not isinstance(parameters, Mapping):
        raise ValueError(f"Loop takes a parameter file's path or a dict, not {parameters!r:.60}")
    config = schema.resolve(values := _flattened(parameters))
    for name in schema.foreign(values):
        raise ValueError(f"{name} is not a parameter: see docs/parameters.md")
    return config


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
