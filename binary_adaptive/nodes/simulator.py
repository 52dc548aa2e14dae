"""The simulator node."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile
from std_msgs.msg import Bool, Float64, Float64MultiArray

from ..config import build
from ..core import checks, switch
from ..core.regression.regressors import parse_terms, signals_of
from ..core.regression.simulation import Plant, Response, open_loop_input
from ..findings import warning
from ..loop.models import model_of
from ..signals.fields import FieldReader, Signal
from ..signals.wiring import REJECTED
from .base import BaseNode, Status
from .input_message import input_writer
from .messages import LATCHED, STREAM, array_message
from .simulated_joints import SimulatedJoints
from .topics import ARRAY, FLOAT

UNHEARD = warning(
    "simulator_unheard",
    "the simulator is waiting for subscribers to the bit",
    "start the estimator",
)
UNDRIVEN = warning(
    "simulator_undriven",
    "the simulator is in lockstep, and no command has come for its next step",
    "start or enable the controller",
)

_SETTLE = 0.5  # Seconds for which the subscribers must have stayed the same before the start.
_FIRST_COMMAND = 5.0  # Seconds for which a closed loop on the wall clock waits for a command.
_NUDGE = 0.25  # Seconds after which lockstep goes on without an estimate or a next_threshold.


class SimulatorNode(BaseNode):
    """Simulates a plant and its switch, and generates the signals other than the input."""

    def __init__(self) -> None:
        super().__init__("simulator")
        config = self.config
        self._plant = build.plant(config)
        self._rng, input_rng = (
            np.random.default_rng([config.simulator.seed, stream]) for stream in (1, 2)
        )
        self._closed_loop = config.simulator.input == "controller"
        self._lockstep = not config.simulator.rate
        if isinstance(config.threshold, str):
            raise ValueError("threshold must be a number or a list for the simulator")
        self._ladder = isinstance(config.threshold, list)
        self._varying = config.adaptive_threshold or config.simulator.threshold_spread > 0
        if self._ladder and self._varying:
            raise ValueError("threshold is a ladder, which is fixed: give one number to vary it")
        model_of(config).check_simulator_rate()
        if config.simulator.reference and not config.simulator.reference_steps:
            raise ValueError("simulator.reference_steps must be at least 1")

        rate = config.simulator.rate
        # messages.py explains why the queue is short.
        queue = QoSProfile(depth=max(10, round(rate / 4))) if rate else STREAM
        self._regressor = self.add_publisher(Float64MultiArray, "regressor", queue)
        self._bit = self.add_publisher(Bool, "binary_sensor", queue)
        self._indexed_bit = self.add_publisher(Float64MultiArray, "binary_sensor_indexed", queue)
        self._output = self.add_publisher(Float64, "plant_output")
        self._threshold_out = self.add_publisher(Float64, "threshold") if self._varying else None
        self._reference = None
        if config.simulator.reference:
            self._reference = self.add_publisher(Float64, "reference", LATCHED)
        self._initial = self.add_publisher(Bool, "initial_reading")
        own, self._input_message = config.controller.input, input_writer(config)
        self._read_input = FieldReader(Signal.parse(own))
        self._signals = {}
        signals = [x for x in signals_of(parse_terms(build.loop_regressors(config))) if x != own]
        self._joints = SimulatedJoints(self, signals if isinstance(self._plant, Plant) else [])
        for text in (each for each in signals if each not in self._joints.signals):
            if Signal.parse(text).topic != text:
                raise ValueError(
                    "regressors: the simulator sends plain topics and a joint's position or "
                    f"velocity only, not {text}"
                )
            self._signals[text] = self.add_publisher(Float64, text, LATCHED)
        if not self._closed_loop and self._input_message.field_type not in ("double", "float"):
            raise ValueError("simulator.input makes fractions: use a float controller.input_type")
        if self._closed_loop:
            sent = self._input_message
            self.inbox.listen(sent.topic, self._on_input, sent.type, any_type=True)
        else:
            self._input_out = self.add_publisher(
                self._input_message.kind, self._input_message.topic
            )
            self._inputs = open_loop_input(
                config.simulator.input,
                input_rng,
                config.simulator.amplitude,
                config.simulator.period,
            )
            if self._lockstep:
                self.inbox.listen("estimate", self._on_estimate, ARRAY)
        if config.adaptive_threshold:
            self.inbox.listen("next_threshold", self._on_threshold, FLOAT)

        self._input, self._threshold = config.controller.safe_input, config.threshold
        self._step, self._rejected = 0, 0
        # A plant with lag has a state from the start, and so has its switch.
        self._level: int | None = None
        if not isinstance(self._plant, Plant):
            self._level = switch.level_of(self._plant.output, self._threshold, 0.0, None)
        self._unread: Response | None = None  # An output that waits for its threshold.
        self._running = self._has_timer = self._input_waits = False
        self._audience, self._moved_at = 0, time.monotonic()

    def _on_input(self, message: Any, _: int) -> None:
        if (value := self._checked("the input", self._read_input, message)) is not None:
            self._input, self._input_waits = value, True
            if self._running and self._lockstep:
                self._advance()

    def _on_estimate(self, *_: Any) -> None:
        if self._running and self._unread is None:
            self._advance()

    def _on_threshold(self, message: Any, _: int) -> None:
        if (value := self._checked("next_threshold", attrgetter("data"), message)) is not None:
            self._threshold = value
            self._read_switch()

    def _checked(self, name: str, read: Callable[[Any], Any], message: Any) -> float | None:
        try:
            return checks.number(name, read(message))
        except ValueError as error:
            self._rejected += 1
            self.trouble(REJECTED.about(cause=error))
            return None

    def _advance(self) -> None:
        """Apply an input, and publish the regressor."""
        self._read_switch()
        if self.finished:
            return
        if not self._closed_loop:
            self._input = float(next(self._inputs))
            self._input_out.publish(self._input_message.holding(self._input, self.stamp()))
        self._unread, self._moved_at = self._plant.step(self._input), time.monotonic()
        padding: list[Any] = [self._step]
        if spread := self.config.simulator.threshold_spread:
            shift = self._rng.uniform(-spread, spread)
            self._threshold = float(np.add(self.config.threshold, shift))
            padding.append(self._threshold)
        self._regressor.publish(array_message([*padding, *self._unread.phi], len(padding)))
        if not self.config.adaptive_threshold:
            self._read_switch()

    def _read_switch(self) -> None:
        """Publish the reading of the output, if one waits."""
        response, self._unread = self._unread, None
        if response is None:
            return
        switches = np.size(self._threshold)
        loaded = self._step >= self.config.simulator.load_step
        felt = response.output + loaded * self.config.simulator.load
        level = switch.level_of(felt, self._threshold, self.config.hysteresis, self._level)
        self._level = level
        if self._rng.random() < (self.config.flip_probability or 0.0):
            level = (level + int(self._rng.integers(1, switches + 1))) % (switches + 1)
        padding: list[Any] = [self._step]
        self._step += 1
        # Behind a lag, the noise is the switch's and not the output's.
        output = felt if isinstance(self._plant, Plant) else felt - response.noise
        self._output.publish(Float64(data=output))
        if self._threshold_out:
            self._threshold_out.publish(Float64(data=self._threshold))
            padding.append(self._threshold)
        if not self._ladder:
            self._bit.publish(Bool(data=bool(level)))
        # Under step pairing the next command answers the indexed bit, so these come before it.
        self._prepare_step()
        self._indexed_bit.publish(array_message([*padding, level], len(padding)))
        self.finished = self._step == self.config.simulator.steps

    def _prepare_step(self) -> None:
        """Publish what the controller must know to choose the next input."""
        if isinstance(self._plant, Plant):
            for signal, value, seconds in self._joints.publish(self._step):
                self._plant.measure(signal, value, seconds)
        for place, (signal, publisher) in enumerate(self._signals.items(), 1):
            value = self._rng.standard_normal()
            is_load = signal in (self.config.plant.signals or ())
            if is_load:  # A lag would average white noise away.
                turns = place * self._step / self.config.simulator.period
                value = self.config.simulator.amplitude * math.sin(2 * math.pi * turns)
            if isinstance(self._plant, Plant) or is_load:
                self._plant.measure(signal, value)
            publisher.publish(Float64(data=value))
        if self._reference and (levels := self.config.simulator.reference):
            place = self._step // self.config.simulator.reference_steps % len(levels)
            self._reference.publish(Float64(data=levels[place]))

    def housekeep(self) -> None:
        if not self._running:
            self._start_if_heard()
        elif not (self._lockstep or self._has_timer):
            self._start_pace()
        elif self._lockstep and time.monotonic() - self._moved_at > _NUDGE:
            if self._unread is not None:
                self._read_switch()
            elif not self._closed_loop:
                self._advance()
            elif not self._step:
                self._announce()

    def _start_if_heard(self) -> None:
        audience = sum(publisher.get_subscription_count() for publisher in self._own_publishers[1:])
        if audience != self._audience:
            self._audience, self._moved_at = audience, time.monotonic()
        listeners = max(p.get_subscription_count() for p in (self._bit, self._indexed_bit))
        settled = time.monotonic() - self._moved_at > _SETTLE
        if listeners < self.config.simulator.subscribers or not settled:
            return
        self._running = True
        self._prepare_step()
        if self._lockstep and (self._input_waits or not self._closed_loop):
            self._advance()

    def _start_pace(self) -> None:
        """Wait for a command first, as DDS may connect the input seconds after the bit.

        The controller would take a plant that ignores it for so long for a broken one.
        """
        waited = time.monotonic() - self._moved_at > _FIRST_COMMAND
        if self._input_waits or waited or not self._closed_loop:
            self._has_timer = True
            self.every(1 / self.config.simulator.rate, self._advance)
        else:
            self._announce()

    def _announce(self) -> None:
        """Publish an initial reading, which the controller needs for its first command."""
        self._initial.publish(Bool(data=bool(self._level)))

    def status(self) -> Status:
        problems = []
        if not self._running:
            problems.append(UNHEARD)
        elif self._lockstep and time.monotonic() - self._moved_at > 1.0:
            problems.append(UNDRIVEN)
        figures = {"steps": self._step, "rejected": self._rejected}
        return Status({"plant": problems}, figures)

    def log_result(self) -> None:
        self.get_logger().info(f"ended after {self._step} steps")
