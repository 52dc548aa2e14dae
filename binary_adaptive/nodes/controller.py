"""The controller node, which passes messages to a `Control`, and its commands to the actuator."""

from __future__ import annotations

import math
import time
from array import array
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

from std_msgs.msg import Bool, Float64MultiArray, String

from ..config import build
from ..config.settings import Config
from ..findings import Finding, Severity, warning
from ..loop.control import ActuatorCommand, Control
from ..loop.feeds import HEARTBEAT
from ..loop.figures import figures
from ..loop.latch import Latch, node_state_file
from ..loop.models import model_of
from ..loop.state_estimate import StateEstimate
from ..loop.states import IN_CONTROL, UNTIL_ENABLED, State
from ..loop.timing import LAST_REPEAT, LAST_REPEATS, Now
from ..signals.fields import FieldReader, Signal, header_stamp, read_padded
from ..signals.wiring import REJECTED
from .audience import check_actuator
from .base import BaseNode, Status
from .input_message import input_writer
from .lifecycle import Manageable
from .messages import LATCHED, NEWEST, labelled_message
from .topics import ARRAY, FLOAT, TYPES, state_estimate_topic
from .trajectory_action import TrajectoryAction

UNLIMITED_INPUT = warning(
    "unlimited_input",
    "the input is unlimited",
    "on hardware, set controller.input_min and input_max",
)
UNNAMED_INPUT = warning(
    "unnamed_input",
    "{type} names its entries, but the command has no name, so the actuator may ignore it",
    "put names in the brackets of controller.input",
)

_STATE = ("reference", "predicted_output", "input", "saturated", "in_control")
_COUNTS = ("commands", "saturated", "safe_inputs", "rejected")
_RELAY_TICK, _ACTUATOR_CHECK_PERIOD = 0.005, 0.1  # These are in seconds.


class ControllerNode(BaseNode, Manageable):
    """Acts on the state estimate, or on a bare `estimate` from the user's own estimator."""

    def __init__(self) -> None:
        super().__init__("controller")
        config, self._latch = self.config, Latch(node_state_file(self.get_fully_qualified_name()))
        self._message = input_writer(config)
        self._control = Control(config, self._message.field_type, self._latch.recall())
        model_of(config).check_controller_rate()
        self._plant_clock = (lambda: self.simulated_time / 1e9) if self.sim_time else time.monotonic
        self._counts: Counter[str] = Counter()
        self._reported_state: State | None = None
        self._arrived: bool | None = None  # The last message on `at_reference`.

        self._mode = self.add_publisher(String, "controller_mode", LATCHED)
        self._arrival = self.add_publisher(Bool, "at_reference", LATCHED)
        self._state = self.add_publisher(Float64MultiArray, "controller_state")
        self._state_message = labelled_message("state", _STATE)
        self._input = self.add_publisher(self._message.kind, self._message.topic, NEWEST)
        # Neither subscription is latched, as only a fresh reading may lead to a command.
        self._state_estimates = self.inbox.listen(
            state_estimate_topic(self), self._on_state_estimate, ARRAY
        )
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
        self.trigger("confirm_switch", self._confirm_switch)
        self.trigger("check", self._check)
        self.trigger("stop", self._hold)
        if config.controller.managed:
            self.manage()
        self._action: TrajectoryAction | None = None
        if joint := config.controller.joint:
            self._action = TrajectoryAction(self, self._control, joint, self._now, self._supersede)
        self._check_actuator()
        self.every(_ACTUATOR_CHECK_PERIOD, self._check_actuator)
        self.every(HEARTBEAT, self._publish_mode)
        if self.sim_time:  # The estimator then times the heartbeat by /clock, which may run faster.
            self.every(HEARTBEAT, self._publish_mode, self._plant_clock)
        if rate := config.controller.rate:
            self.every(1 / rate, self._act, self._plant_clock)
        if self._message.field_type == "boolean":
            self.every(_RELAY_TICK, self.housekeep)

    def start(self) -> None:
        super().start()
        if words := self._latch.contents:
            self.get_logger().info(f"an earlier run left the state '{words}' in {self._latch.path}")
        if not all(map(math.isfinite, self._control.law.limits)):
            self.log(UNLIMITED_INPUT)
        if self._message.lacks_names:
            self.log(UNNAMED_INPUT.about(type=self._message.type))
        if excursion := self._control.law.excursion:
            self.log(excursion)
        if pause := self.config.controller.relay_min_off:
            self.get_logger().info(f"the relay stays off for the first {pause:g} s: relay_min_off")
        self._report_state()

    def _now(self) -> Now:
        return Now(time.monotonic(), self._plant_clock())

    def _on_state_estimate(self, message: Any, _: int) -> None:
        try:
            self._control.observe(StateEstimate.from_values(message.data.tolist()), self._now())
        except ValueError as error:
            self._reject(f"estimate: {error}")

    def _on_estimate(self, message: Any, _: int) -> None:
        if self._state_estimates.publishers or self.count_publishers(self._state_estimates.name):
            return
        try:
            self._control.observe(StateEstimate(read_padded(message).data, readings=1), self._now())
        except ValueError as error:
            self._reject(f"estimate: {error}")

    def _on_reference(self, message: Any, sent: int) -> None:
        heard_at = time.monotonic() - self._references.age(sent)
        try:
            self._control.reference.set(getattr(message, "data", message), heard_at)
        except ValueError as error:
            self._reject(error, self._control.reference.refusal)
        self._publish_arrival()

    def _on_measured(self, readers: dict[str, FieldReader], message: Any, sent: int) -> None:
        measured_at = self._time_of(message, sent)
        for signal, reader in readers.items():
            try:
                if (value := reader(message)) is not None:
                    self._control.measure(signal, value, self._now(), measured_at)
            except ValueError as error:
                self._reject(error)
                self._control.sources.repeat(signal)

    def _time_of(self, message: Any, sent: int) -> float | None:
        """A measurement's time in seconds, for `diff`. In lockstep, steps are one period apart."""
        if self.config.pairing == "step" and build.step_period(self.config):
            return None
        stamp = header_stamp(message) if self.config.time_source == "auto" else 0
        return (stamp or (self.simulated_time if self.sim_time else sent)) / 1e9

    def _reject(self, cause: object, finding: Finding | None = None) -> None:
        self._counts["rejected"] += 1
        self.trouble(finding or REJECTED.about(cause=cause))

    def _check_actuator(self) -> None:
        topic = self._state_estimates.topic
        self._actuator_findings = check_actuator(self, self._input, self._message, topic)
        # The lack of an actuator is a warning while the controller waits, and an error after that.
        absent = self._actuator_findings.absent
        self._control.absent_actuator = absent and replace(absent, severity=Severity.ERROR)
        self._control.estimator_is_there = bool(self._state_estimates.publishers)

    def _act_if_due(self) -> None:
        if self._control.due:
            self._act()

    def _act(self) -> None:
        if self._action:
            self._action.update()
        self._send(self._control.act(self._now()))

    def _supersede(self) -> None:
        """Note a reference that has not come on the topic, so that no latched one replaces it."""
        self._references.supersede()
        self._publish_arrival()

    def _send(self, actuator_command: ActuatorCommand | None) -> None:
        if actuator_command is None:
            return
        value, command, in_control = actuator_command
        if in_control:  # After a crash, the state file must show that a command may have been sent.
            self._latch.keep(self._control.kept)
        self._input.publish(self._message.holding(value, self.stamp()))
        if command:
            reference = math.nan if (given := self._control.reference.value) is None else given
            state = reference, command.predicted_output, command.input, command.saturated
            self._state_message.data = array("d", (*state, in_control))
            self._state.publish(self._state_message)
            self._counts["commands" if in_control else "safe_inputs"] += 1
            self._counts["saturated"] += command.saturated
        self._report_state()

    def _report_state(self) -> None:
        """Report a new state to the estimator, the log, the diagnostics and the state file."""
        self._latch.keep(self._control.kept)
        if self._control.at_reference != self._arrived:
            self._publish_arrival()
        before, state, cause = self._reported_state, self._control.state, self._control.cause
        if state is before or state is State.STOPPED:
            return
        self._reported_state = state
        self._publish_mode()
        if cause and state in (State.TRIPPED, State.HALTED, State.DISABLED):
            self.get_logger().info(f"{state.value} ({cause.code})")
            self.log(replace(cause, text=f"sending the safe input, as {cause.text}"))
        elif state in IN_CONTROL:
            self.get_logger().info(state.value)
        if before is not None:
            self.diagnose_soon()

    def _publish_mode(self) -> None:
        self._mode.publish(String(data=self._control.state.value))

    def _publish_arrival(self) -> None:
        self._arrived = self._control.at_reference
        self._arrival.publish(Bool(data=self._arrived))

    def _enable(self) -> str:
        control = self._control
        if control.state in UNTIL_ENABLED:
            control.enable()
            self._report_state()
            return "enabled" if control.active else "enabled, but silent until it is activated"
        if control.state is State.HALTED or not control.active:
            standing = "; ".join(map(str, control.findings(self._now())))
            raise ValueError(f"it is neither disabled nor tripped, so nothing is done; {standing}")
        return "it was enabled already"

    def _disable(self) -> str:
        self._send(actuator_command := self._control.disable(self._now()))
        self._report_state()
        done = "disabled, and the safe input is sent" if actuator_command else "disabled"
        if self._control.state is State.TRIPPED:
            done = "it stays tripped, which holds the safe input too"
        parts = done, self._actuator_findings.absent, self._latch.problem
        return "; ".join(str(part) for part in parts if part)

    def _confirm_switch(self) -> str:
        self._control.confirm_switch()
        self._report_state()
        done = "the switch counts as working until it next flips"
        self.get_logger().info(done)
        waits = self._control.state in UNTIL_ENABLED
        return f"{done}; call enable to go on" if waits else done

    def _check(self) -> str:
        self._control.check()
        return "going back to the switch"

    def _hold(self) -> str:
        self._control.hold(self._now())
        self._references.supersede()
        self._report_state()
        if self._control.state in IN_CONTROL:
            return "the reference is dropped, and the output is held where it is"
        return "the reference is dropped"

    def set_active(self, active: bool) -> None:
        if active:
            self._control.activate()
        else:
            self._send(self._control.deactivate(self._now()))
            self._references.supersede()
        self.get_logger().info("active" if active else "inactive")
        self._report_state()
        self.diagnose_soon()

    def can_change(self, name: str) -> bool:
        return name.startswith("controller.")

    def change(self, config: Config) -> None:
        renewed = config.controller.reference is not self.config.controller.reference
        self._control.tune(config, renewed)
        if renewed:
            self._supersede()

    def after_turn(self) -> None:
        if self._action:
            self._action.update()
            self._report_state()
            self._action.send_results()

    def housekeep(self) -> None:
        self._send(self._control.watch(self._now()))

    def status(self) -> Status:
        control = [*self._control.findings(self._now()), *filter(None, [self._latch.problem])]
        control += self._action.goals.findings() if self._action else []
        codes = {finding.code for finding in control}
        actuator = [each for each in self._actuator_findings if each and each.code not in codes]
        counts = {name: self._counts[name] for name in _COUNTS}
        tasks = {"control": control, "actuator": actuator}
        goal = {"goal": self._action.goals.summary} if self._action else {}
        return Status(tasks, {**figures(self._control, self._now()), **goal, **counts})

    def stop(self) -> None:
        self._send(actuator_command := self._control.stop(self._now()))
        self.after_turn()
        for _ in range(LAST_REPEATS if actuator_command else 0):
            time.sleep(LAST_REPEAT)
            self._send(actuator_command)
        if self._reported_state in IN_CONTROL:  # The estimator must assume the safe input.
            self._mode.publish(String(data=State.HALTED.value))
