"""The controller node: it carries messages to a `Control`, and its orders to the actuator."""

from __future__ import annotations

import math
import time
from array import array
from collections import Counter
from functools import partial
from typing import Any

from std_msgs.msg import Float64MultiArray, String

from ..config import build, plant
from ..config.settings import Config
from ..core.regression.regressors import parse_terms, signals_of
from ..loop.control import Control, Now, Order
from ..loop.feeds import HEARTBEAT
from ..loop.findings import Finding
from ..loop.latch import Latch
from ..loop.outlook import Outlook
from ..loop.states import IN_CONTROL, UNTIL_ENABLED, State
from ..signals.fields import FieldReader, Signal, read_padded
from .audience import Audience, survey
from .base import BaseNode, Status
from .input_message import input_writer
from .messages import LATCHED, NEWEST, labelled_message
from .topics import ARRAY, FLOAT, TYPES, outlook_topic

_STATE = ("reference", "predicted_output", "input", "saturated", "in_control")
_COUNTS = ("commands", "saturated", "safe_inputs", "rejected")
_RELAY_TICK, _SURVEY_TICK = 0.005, 0.1  # seconds


class ControllerNode(BaseNode):
    """Follows the estimator's outlook, or a bare `estimate` from an estimator of the user's own."""

    def __init__(self) -> None:
        super().__init__("controller")
        config, self._latch = self.config, Latch(self.get_fully_qualified_name())
        self._message = input_writer(config)
        self._control = Control(config, self._message.field_type, self._latch.recall())
        self._check_pace()
        self._plant_clock = (lambda: self.simulated_time / 1e9) if self.sim_time else time.monotonic
        self._counts: Counter[str] = Counter()
        self._announced: State | None = None

        self._mode = self.outlet(String, "controller_mode", LATCHED)
        self._state = self.outlet(Float64MultiArray, "controller_state")
        self._state_message = labelled_message("state", _STATE)
        self._input = self.outlet(self._message.kind, self._message.topic, NEWEST)
        # Neither is latched here: only a fresh reading may lead to a command.
        self._outlooks = self.inbox.listen(outlook_topic(self), self._on_outlook, ARRAY)
        self.inbox.listen("estimate", self._on_estimate, ARRAY)
        self._references = self.inbox.listen(
            "reference", self._on_reference, FLOAT, stateful=True, any_type=True
        )
        signals = [Signal.parse(text) for text in self._control.law.signals]
        for topic in dict.fromkeys(signal.topic for signal in signals):
            readers = {s.text: FieldReader(s) for s in signals if s.topic == topic}
            handler = partial(self._on_measured, readers)
            self.inbox.listen(topic, handler, TYPES.get(topic), stateful=True, any_type=True)
        self.inbox.on_drained = self._act_if_due
        self.trigger("enable", self._enable)
        self.trigger("disable", self._disable)
        self.trigger("check", self._check)
        self._audience = self._survey()
        self.every(_SURVEY_TICK, self._follow_audience)
        self.every(HEARTBEAT, self._publish_mode)
        if rate := config.controller.rate:
            self.every(
                1 / rate, lambda: self._send(self._control.act(self._now())), self._plant_clock
            )
        if self._message.field_type == "boolean":
            self.every(_RELAY_TICK, self.housekeep)

    def _check_pace(self) -> None:
        config = self.config
        if plant.is_named(config):
            return
        lags = signals_of(parse_terms(build.loop_regressors(config)))
        rate, period = config.controller.rate, config.sample_period
        spaced = period and any(lags.values()) and config.pairing != "step"
        if spaced and not math.isclose(rate * period, 1, rel_tol=0.01):
            raise ValueError(f"lags are sample_period apart: set controller.rate to {1 / period:g}")
        paced = config.pairing == "hold" and config.regressors
        if paced and rate * config.controller.timeout <= 1:
            raise ValueError(
                "under pairing hold each command leads to an estimate: set controller.rate, and "
                "controller.timeout to more than its period"
            )

    def start(self) -> None:
        super().start()
        if not all(map(math.isfinite, self._control.law.limits)):
            self.get_logger().warning(
                "the input is unlimited: on hardware, set controller.input_min and input_max"
            )
        if detour := self._control.law.detour:
            self.get_logger().warning(str(detour))
        if pause := self.config.controller.relay_min_off:
            self.get_logger().info(f"the relay stays off for the first {pause:g} s: relay_min_off")
        self._announce()

    def _now(self) -> Now:
        return Now(time.monotonic(), self._plant_clock())

    def _on_outlook(self, message: Any, _: int) -> None:
        try:
            self._control.observe(Outlook.from_values(message.data.tolist()), self._now())
        except ValueError as error:
            self._reject(f"estimate: {error}")

    def _on_estimate(self, message: Any, _: int) -> None:
        if self._outlooks.publishers or self.count_publishers(self._outlooks.name):
            return
        try:
            self._control.observe(Outlook(read_padded(message).data, readings=1), self._now())
        except ValueError as error:
            self._reject(f"estimate: {error}")

    def _on_reference(self, message: Any, sent: int) -> None:
        heard_at = time.monotonic() - self._references.age(sent)
        try:
            self._control.reference.set(getattr(message, "data", message), heard_at)
        except ValueError as error:
            self._reject(str(error))

    def _on_measured(self, readers: dict[str, FieldReader], message: Any, _: int) -> None:
        for signal, reader in readers.items():
            try:
                value = reader(message)
            except ValueError as error:
                self._reject(str(error))
                self._control.repeat(signal)
                continue
            try:
                if value is not None:
                    self._control.measure(signal, value, self._now())
            except ValueError as error:
                self._reject(str(error))

    def _reject(self, detail: str) -> None:
        self._counts["rejected"] += 1
        self.trouble("rejected", detail)

    def _survey(self) -> Audience:
        audience = survey(self, self._input, self._message.type, self._outlooks.name)
        self._control.absent_actuator = Finding(audience.absent, True) if audience.absent else None
        self._control.estimator_is_there = bool(self._outlooks.publishers)
        return audience

    def _follow_audience(self) -> None:
        self._audience = self._survey()

    def _act_if_due(self) -> None:
        if self._control.due:
            self._send(self._control.act(self._now()))

    def _send(self, order: Order | None) -> None:
        if order is None:
            return
        self._input.publish(self._message.holding(order.value, self.stamp()))
        if command := order.command:
            reference = self._control.reference.value
            state = (command.predicted_output, command.input, command.saturated, order.in_control)
            self._state_message.data = array(
                "d", (math.nan if reference is None else reference, *state)
            )
            self._state.publish(self._state_message)
            self._counts["commands" if order.in_control else "safe_inputs"] += 1
            self._counts["saturated"] += command.saturated
        self._announce()

    def _announce(self) -> None:
        """Tell of a change of state: the estimator, the log, the diagnostics and the next run."""
        before, state, reason = self._announced, self._control.state, self._control.cause
        if state is before or state is State.STOPPED:
            return
        self._announced = state
        self._publish_mode()
        if state in UNTIL_ENABLED or before in UNTIL_ENABLED:
            self._latch.keep(state)
        if state is State.TRIPPED:
            self.get_logger().error(f"safe input, as {reason}")
        elif state in (State.HALTED, State.DISABLED):
            self.get_logger().info(f"safe input, as {reason}")
        elif state in IN_CONTROL:
            self.get_logger().info(state.value)
        if before is not None:
            self.diagnose_soon()

    def _publish_mode(self) -> None:
        self._mode.publish(String(data=self._control.state.value))

    def _enable(self) -> str:
        self._control.enable()
        self._announce()
        return "enabled"

    def _disable(self) -> str:
        self._send(self._control.disable(self._now()))
        return "; ".join(
            map(str, filter(None, ["disabled, and the safe input is sent", self._latch.problem]))
        )

    def _check(self) -> str:
        self._control.check()
        return "going back to the switch"

    def can_change(self, name: str) -> bool:
        return name.startswith("controller.")

    def change(self, config: Config) -> None:
        renewed = config.controller.reference is not self.config.controller.reference
        self._control.tune(config, renewed)
        if renewed:
            self._references.supersede()

    def housekeep(self) -> None:
        self._send(self._control.watch(self._now()))

    def status(self) -> Status:
        absent, mistyped, rival = self._audience
        control = self._control.findings(self._now())
        control += [Finding(self._latch.problem, error=True)] if self._latch.problem else []
        actuator = [
            Finding(text)
            for text in (absent, rival)
            if text and Finding(text, True) != self._control.cause
        ]
        actuator += [Finding(mistyped, error=bool(absent))] if mistyped else []
        figures = {"mode": self._control.state.value, **{n: self._counts[n] for n in _COUNTS}}
        return Status({"control": control, "actuator": actuator}, figures)

    def stop(self) -> None:
        self._send(self._control.stop(self._now()))
        if self._announced in IN_CONTROL:  # so that the estimator takes the safe input to hold
            self._mode.publish(String(data=State.HALTED.value))
