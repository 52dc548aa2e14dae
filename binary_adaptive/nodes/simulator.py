"""The simulator node."""

from __future__ import annotations

import itertools
import math
import time
from collections import deque
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile
from std_msgs.msg import Bool, Float64, Float64MultiArray

from ..config import build
from ..config.settings import Config
from ..core import checks, switch
from ..core.plant.simulation import LaggedPlant
from ..core.regression.simulation import Response, delay_in_steps, open_loop_input
from ..core.simulated_switch import SimulatedSwitch
from ..findings import warning
from ..loop.models import model_of
from ..signals.fields import FieldReader, Signal
from ..signals.wiring import REJECTED
from .audience import count_listeners
from .base import BaseNode, Status
from .input_message import input_writer
from .messages import LATCHED, STREAM, array_message
from .simulated_signals import SimulatedSignals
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

_SETTLING_TIME = 0.5  # The subscribers must stay the same for this many seconds before the start.
_FIRST_COMMAND = 5.0  # Seconds for which a closed loop on the wall clock waits for a command.
_LOCKSTEP_TIMEOUT = 0.25  # The seconds for which lockstep waits for an estimate or a threshold.


def _check(config: Config) -> None:
    """Raise ValueError for settings that the simulator cannot obey."""
    settings = config.simulator
    if isinstance(config.threshold, str):
        raise ValueError("threshold must be a number or a list for the simulator")
    is_varied = config.adaptive_threshold or settings.threshold_spread
    if isinstance(config.threshold, list) and is_varied:
        raise ValueError("threshold is a ladder, which is fixed: give one number to vary it")
    model_of(config).check_simulator_rate()
    if settings.reference and not settings.reference_steps:
        raise ValueError("simulator.reference_steps must be at least 1")
    if config.delay and not settings.rate and config.pairing != "step":
        raise ValueError(
            "delay is in seconds, which lockstep lacks: set simulator.rate, or set pairing to step"
        )
    if config.delay and not build.simulated_period(config):
        raise ValueError("delay needs to know how long a step is: set sample_period")


def _ticks_of_delay(config: Config, regressor_leads: bool) -> tuple[int, int]:
    """The timer's ticks in a step, and the ticks for which each reading is held back.

    Under step pairing, `delay` means what it means in a `Loop`. Otherwise a reading must come
    `delay` after a time at which its regressor was in force. That is the period before the step if
    the regressor leads it, as a command does. If not, it is the period after.
    """
    if not config.delay:
        return 1, 0
    period = build.simulated_period(config)
    if config.pairing == "step":
        return 1, delay_in_steps(config.delay, period)
    steps = config.delay / period + checks.TIME_ROUNDING
    return (1, math.floor(steps)) if regressor_leads else (2, round(2 * steps) + 1)


class SimulatorNode(BaseNode):
    """Simulates a plant and its switch, and generates the signals other than the input."""

    def __init__(self) -> None:
        super().__init__("simulator")
        config, settings = self.config, self.config.simulator
        self._plant = build.plant(config)
        _check(config)
        self._rng, input_rng = (np.random.default_rng([settings.seed, x]) for x in (1, 2))
        self._closed_loop, self._lockstep = settings.input == "controller", not settings.rate
        self._input, self._threshold = config.controller.safe_input, config.threshold
        self._switch = SimulatedSwitch(config.hysteresis, config.flip_probability, self._rng)
        self._has_lag = isinstance(self._plant, LaggedPlant)
        if isinstance(self._plant, LaggedPlant):  # It has a state from the start.
            self._switch.level = switch.level_of(self._plant.output, self._threshold, 0.0, None)
        # The estimator may build φ from the commands, and so know it before the step.
        is_timed = not self._lockstep and config.pairing != "step"
        reads_input = is_timed and build.wiring(config).terms is not None
        self._regressor_leads = self._closed_loop and reads_input
        self._ticks_per_step, held = _ticks_of_delay(config, self._regressor_leads)
        self._delayed: deque[list[Any] | None] = deque([None] * held)  # The readings on their way.

        # messages.py explains why the queue is short.
        queue = QoSProfile(depth=max(10, round(settings.rate / 4))) if settings.rate else STREAM
        self._regressor = self.add_publisher(Float64MultiArray, "regressor", queue)
        self._bit = self.add_publisher(Bool, "binary_sensor", queue)
        self._indexed_bit = self.add_publisher(Float64MultiArray, "binary_sensor_indexed", queue)
        self._output = self.add_publisher(Float64, "plant_output")
        self._threshold_out = self._reference = None
        if config.adaptive_threshold or settings.threshold_spread:
            self._threshold_out = self.add_publisher(Float64, "threshold")
        if settings.reference:
            self._reference = self.add_publisher(Float64, "reference", LATCHED)
        self._initial = self.add_publisher(Bool, "initial_reading")
        self._signals = SimulatedSignals(self, self._plant, self._rng)
        # A delayed reading needs the signals to be in force at the same times as the input.
        self._signals_lead = self._closed_loop or self._ticks_per_step == 1
        sent = self._input_message = input_writer(config)
        self._read_input = FieldReader(Signal.parse(config.controller.input))
        if self._closed_loop:
            self.inbox.listen(sent.topic, self._on_input, sent.type, any_type=True)
        elif sent.field_type not in ("double", "float"):
            raise ValueError("simulator.input makes fractions: use a float controller.input_type")
        else:
            self._input_out = self.add_publisher(sent.kind, sent.topic)
            self._inputs = open_loop_input(
                settings.input, input_rng, settings.amplitude, settings.period
            )
            if self._lockstep:
                self.inbox.listen("estimate", self._on_estimate, ARRAY)
        if config.adaptive_threshold:
            self.inbox.listen("next_threshold", self._on_threshold, FLOAT)

        self._step, self._rejected, self._ticks = 0, 0, itertools.count()
        self._unread: Response | None = None  # An output that waits for its threshold.
        self._running = self._has_timer = self._input_waits = False
        self._subscribers, self._progress_at = 0, time.monotonic()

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
            if self._regressor_leads:
                self._publish_threshold()
            self._read_switch()

    def _checked(self, name: str, read: Callable[[Any], Any], message: Any) -> float | None:
        try:
            return checks.number(name, read(message))
        except ValueError as error:
            self._rejected += 1
            self.trouble(REJECTED.about(cause=error))
            return None

    def _tick(self) -> None:
        if next(self._ticks) % self._ticks_per_step:
            self._publish_delayed(None)
        else:
            self._advance()

    def _advance(self) -> None:
        """Apply an input, and publish the regressor."""
        self._read_switch()
        if 0 < self.config.simulator.steps == self._step:  # Only the delayed readings are left.
            self._publish_delayed(None)
            return
        if not self._signals_lead:
            self._signals.publish(self._step)
        if not self._closed_loop:
            self._input = float(next(self._inputs))
            self._input_out.publish(self._input_message.holding(self._input, self.stamp()))
        self._unread, self._progress_at = self._plant.step(self._input), time.monotonic()
        padding: list[Any] = [self._step]
        if self.config.simulator.threshold_spread:
            if not self._regressor_leads:
                self._draw_threshold()
            padding.append(self._threshold)
        self._regressor.publish(array_message([*padding, *self._unread.phi], len(padding)))
        if self._regressor_leads or not self.config.adaptive_threshold:
            self._read_switch()

    def _read_switch(self) -> None:
        """Make the reading of the output, if one waits."""
        response, self._unread = self._unread, None
        if response is None:
            return
        settings = self.config.simulator
        output = response.output + (self._step >= settings.load_step) * settings.load
        level = self._switch.read(output, self._threshold)
        # Behind a lag, the noise is the switch's and not the output's.
        self._output.publish(Float64(data=output - response.noise * self._has_lag))
        if not self._regressor_leads:
            self._publish_threshold()
        reading = [self._step, *[self._threshold] * bool(self._threshold_out), level]
        self._step += 1
        self._publish_delayed(reading)

    def _publish_delayed(self, reading: list[Any] | None) -> None:
        """Queue a new reading, if there is one, and publish the one whose delay has passed."""
        self._delayed.append(reading)
        due = self._delayed.popleft()
        if due and not isinstance(self._threshold, list):
            self._bit.publish(Bool(data=bool(due[-1])))
        # Under step pairing the next command answers the indexed bit, so these come before it.
        if reading:
            self._prepare_step()
        if due:
            self._indexed_bit.publish(array_message(due, len(due) - 1))
            self.finished = due[0] + 1 == self.config.simulator.steps

    def _prepare_step(self) -> None:
        """Publish what the controller must know to choose the next input."""
        settings = self.config.simulator
        if self._signals_lead:
            self._signals.publish(self._step)
        if self._regressor_leads and settings.threshold_spread:
            self._draw_threshold()
            self._publish_threshold()
        if self._reference and (levels := settings.reference):
            place = self._step // settings.reference_steps % len(levels)
            self._reference.publish(Float64(data=levels[place]))

    def _draw_threshold(self) -> None:
        spread = self.config.simulator.threshold_spread
        self._threshold = float(np.add(self.config.threshold, self._rng.uniform(-spread, spread)))

    def _publish_threshold(self) -> None:
        if self._threshold_out:
            self._threshold_out.publish(Float64(data=self._threshold))

    def housekeep(self) -> None:
        if not self._running:
            self._start_if_subscribed()
        elif not (self._lockstep or self._has_timer):
            self._start_timer()
        elif self._lockstep and time.monotonic() - self._progress_at > _LOCKSTEP_TIMEOUT:
            if self._unread is not None:
                self._read_switch()
            elif not self._closed_loop:
                self._advance()
            elif not self._input_waits:
                self._publish_initial_reading()

    def _start_if_subscribed(self) -> None:
        count = sum(publisher.get_subscription_count() for publisher in self._own_publishers[1:])
        if count != self._subscribers:
            self._subscribers, self._progress_at = count, time.monotonic()
        listeners = max(count_listeners(self, p) for p in (self._bit, self._indexed_bit))
        settled = time.monotonic() - self._progress_at > _SETTLING_TIME
        if listeners < self.config.simulator.subscribers or not settled:
            return
        self._running = True
        self._prepare_step()
        for _ in range(len(self._delayed) * self._lockstep):  # Each input must yield a reading.
            self._advance()
            self._read_switch()
        if self._lockstep and (self._input_waits or not self._closed_loop):
            self._advance()

    def _start_timer(self) -> None:
        """Wait for a command first, as DDS may connect the input seconds after the bit.

        The controller would take a plant that ignores it for so long for a broken one.
        """
        waited = time.monotonic() - self._progress_at > _FIRST_COMMAND
        if self._input_waits or waited or not self._closed_loop:
            self._has_timer = True
            self.every(1 / (self.config.simulator.rate * self._ticks_per_step), self._tick)
        else:
            self._publish_initial_reading()

    def _publish_initial_reading(self) -> None:
        """Publish an initial reading, which the controller needs for its first command."""
        self._initial.publish(Bool(data=bool(self._switch.level)))

    def status(self) -> Status:
        problems = []
        if not self._running:
            problems.append(UNHEARD)
        elif self._lockstep and time.monotonic() - self._progress_at > 1.0:
            problems.append(UNDRIVEN)
        figures = {"steps": self._step, "rejected": self._rejected}
        return Status({"plant": problems}, figures)

    def log_result(self) -> None:
        self.get_logger().info(f"ended after {self._step} steps")
