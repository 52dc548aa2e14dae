"""What the three nodes share: parameters, housekeeping, diagnostics and the main loop."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSPolicyKind, QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions
from std_srvs.srv import Trigger

from ..config import schema, substitutions
from ..config.files import FOREIGN_PARAMETER
from ..config.settings import Config
from ..core.checks import errors_about
from ..findings import Finding, Lingering, error
from ..signals.simulated_clock import SimulatedClock
from .console import Console
from .inbox import Inbox
from .messages import STREAM
from .rclpy_private import parameter_overrides
from .timer import Timer
from .topics import TYPES

NO_CLOCK = error(
    "no_clock",
    "use_sim_time is set, but no /clock has come",
    "start the simulator or the bag that publishes it, or unset use_sim_time",
)

_HOUSEKEEPING = 0.05  # Seconds between calls of `housekeep`.
_DIAGNOSTICS_QOS = QoSProfile(depth=10)
_FAULT_DURATION = 5.0  # Seconds for which a brief fault stays in the diagnostics.
_OVERRIDABLE = (
    QoSPolicyKind.HISTORY,
    QoSPolicyKind.DEPTH,
    QoSPolicyKind.RELIABILITY,
    QoSPolicyKind.DURABILITY,
)


class Status(NamedTuple):
    """The findings for each of a node's tasks, and the figures for its diagnostics."""

    tasks: dict[str, list[Finding]]
    figures: dict[str, Any]


class BaseNode(Node):
    """A node whose parameters come from the schema. A bad one raises ValueError."""

    def __init__(self, role: str) -> None:
        super().__init__(role)
        self.finished = False
        self.refusal: ValueError | None = None  # A bad setting that only a message could reveal.
        self._console = Console(self.get_logger())
        self.overrides = parameter_overrides(self)
        # Substitutions in files are expanded already, but those in values from -p are not.
        for name in (each.name for each in schema.NODES[role] if each.name in self.overrides):
            with errors_about(name):
                self.overrides[name] = substitutions.expand(self.overrides[name])
        self.config = schema.resolve(self.overrides)
        self.sim_time = bool(self.get_parameter("use_sim_time").value)
        self.inbox = Inbox(self)
        self.polled_timers: list[Timer] = []
        self.simulated_clock = SimulatedClock()
        if self.sim_time:
            self.inbox.listen("/clock", self._on_clock, "rosgraph_msgs/msg/Clock")
        self._role = role
        remappings = (f"{each}:={self.resolved(each)}" for each in TYPES if self.is_remapped(each))
        self._identity = {"role": role, "remappings": " ".join(remappings)}
        self._own_publishers: list[Any] = []
        self._recent_faults = Lingering(_FAULT_DURATION)
        self._diagnosed_at = time.monotonic() - 0.8  # The first report comes early.
        self._diagnostics = self.add_publisher(DiagnosticArray, "/diagnostics", _DIAGNOSTICS_QOS)
        for parameter in schema.NODES[role]:
            descriptor = ParameterDescriptor(
                description=parameter.description,
                additional_constraints=parameter.kind.label,
                read_only=not (parameter.live and self.can_change(parameter.name)),
                dynamic_typing=True,  # Users type 1 where 1.0 is meant.
            )
            value = self.config.value_of(parameter.name)
            self.declare_parameter(parameter.name, value, descriptor, ignore_override=True)

    @property
    def simulated_time(self) -> int:
        """The last /clock in nanoseconds, in step with the other messages."""
        return self.simulated_clock.now

    def start(self) -> None:
        """Start working, once the subclass has accepted its parameters."""
        self.log(*(FOREIGN_PARAMETER.about(name=name) for name in schema.foreign(self.overrides)))
        shown = json.dumps(schema.settings(self.config, self._role), ensure_ascii=False)
        self.get_logger().info(f"configuration: {shown}")
        self.add_on_set_parameters_callback(self._on_parameters)
        self.every(_HOUSEKEEPING, self._housekeep)

    def can_change(self, name: str) -> bool:
        """Whether this node can take a new value of a live parameter."""
        return False

    def change(self, config: Config) -> None:
        """Apply new live parameters, or raise ValueError and apply none."""

    def housekeep(self) -> None:
        """Do periodic work. This is called 20 times a second, whatever /clock does."""

    def after_turn(self) -> None:
        """Do what must follow the messages, timers and request of one turn of the main loop."""

    def status(self) -> Status:
        """The node's present findings and figures."""
        return Status({}, {})

    def stop(self) -> None:
        """Do the last work before shutdown, while the publishers still work."""

    def log_result(self) -> None:
        """Write the last line of the log."""

    def every(
        self, period: float, action: Callable[[], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        """Repeat an action, by default on a clock that needs no /clock."""
        self.polled_timers.append(Timer(period, action, clock))

    def time_jumped_back(self) -> None:
        """React to a step back of /clock, as when a bag loops."""

    def resolved(self, topic: str) -> str:
        """A topic's full name after remapping. Raises ValueError for an invalid name."""
        try:
            return str(self.resolve_topic_name(topic))
        except Exception:
            raise ValueError(
                f"{topic!r} is no ROS topic name: use letters, digits, _ and /"
            ) from None

    def is_remapped(self, topic: str) -> bool:
        """Whether a remapping rule gives the topic another name."""
        return self.resolve_topic_name(topic) != self.resolve_topic_name(topic, only_expand=True)

    def add_publisher(self, kind: Any, topic: str, qos: QoSProfile = STREAM) -> Any:
        """Create a publisher that takes `qos_overrides`, and is flushed at exit."""
        options = QoSOverridingOptions(policy_kinds=_OVERRIDABLE)
        # rclpy writes overrides into the profile, so the shared one is copied.
        qos = QoSProfile(depth=qos.depth, durability=qos.durability)
        try:
            publisher = self.create_publisher(kind, topic, qos, qos_overriding_options=options)
        except Exception as cause:
            raise ValueError(f"cannot publish {topic!r}: {' '.join(str(cause).split())}") from None
        self._own_publishers.append(publisher)
        return publisher

    def trigger(self, name: str, action: Callable[[], str]) -> None:
        """Offer the service `~/name`. The action returns its reply, or raises to refuse."""

        def serve_request(_: Any, response: Any) -> Any:
            self.inbox.drain()  # Messages that were sent before the call are handled first.
            try:
                response.message, response.success = action(), True
            except (ValueError, OSError) as refusal:
                response.message, response.success = str(refusal), False
            self.get_logger().info(f"{name}: {response.message}")
            return response

        self.create_service(Trigger, f"~/{name}", serve_request)

    def log(self, *findings: Finding) -> None:
        """Log findings that `status` may not hold. One that is in the log already is skipped."""
        self._console.report(findings, time.monotonic())

    def trouble(self, finding: Finding) -> None:
        """Report a brief fault in the diagnostics and in the log."""
        self._recent_faults.note(finding, time.monotonic())
        self.log(finding)

    def stamp(self) -> int:
        """The time for a header, in nanoseconds."""
        return self.simulated_time if self.sim_time else time.time_ns()

    def diagnose_soon(self) -> None:
        """Report at the next housekeeping, and not only after the usual second."""
        self._diagnosed_at = -math.inf

    def diagnose(self) -> None:
        """Publish an entry for the whole node, then one for each task, as aggregators expect."""
        self._diagnosed_at = now = time.monotonic()
        tasks, figures = self.status()
        inputs = tasks.setdefault("inputs", [])
        inputs += self.inbox.problems()
        inputs += self._recent_faults.standing(now)
        if self.sim_time and not self.simulated_time:
            inputs.append(NO_CLOCK)
        figures["dropped"] = "unknown" if self.inbox.dropped is None else self.inbox.dropped
        name = self.get_fully_qualified_name()
        standing = [finding for found in tasks.values() for finding in found]
        self._console.report_all(standing, now)
        rows = [[f.code, f.severity, f.text, f.remedy] for f in _errors_first(standing)]
        figures |= {"findings": json.dumps(rows, ensure_ascii=False), **self._identity}
        whole = _entry(name, standing, figures)
        parts = [_entry(f"{name[1:]}: {task}", found, {}) for task, found in tasks.items()]
        report = DiagnosticArray(status=[whole, *parts])
        report.header.stamp.sec, report.header.stamp.nanosec = divmod(self.stamp(), 10**9)
        self._diagnostics.publish(report)

    def flush(self) -> None:
        """Wait, for half a second at most, until subscribers have what was published."""
        deadline = time.monotonic() + 0.5
        for publisher in reversed(self._own_publishers):
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))

    def _on_clock(self, message: Any, sent: int) -> None:
        now = message.clock.sec * 10**9 + message.clock.nanosec
        if now < self.simulated_time:
            self.time_jumped_back()
        self.simulated_clock.tick(now, sent)

    def _housekeep(self) -> None:
        self.inbox.poll()
        self.housekeep()
        if time.monotonic() - self._diagnosed_at >= 1.0:
            self.diagnose()

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        changed = {}
        try:
            for each in parameters:
                if each.name in schema.SCHEMA:
                    changed[each.name] = schema.convert(each.name, each.value)
                elif each.name == "use_sim_time" and each.value != self.sim_time:
                    raise ValueError("use_sim_time is fixed at start: restart the node")
            config = self.config.with_values(changed)
            self.change(config)
        except ValueError as refusal:
            return SetParametersResult(successful=False, reason=str(refusal))
        self.config = config
        return SetParametersResult(successful=True)


def _errors_first(findings: list[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: -finding.severity)


def _entry(name: str, findings: list[Finding], figures: dict[str, Any]) -> DiagnosticStatus:
    """Build one status. Its message is for people, and its value `codes` is for programs."""
    findings = _errors_first(findings)
    values = {"codes": ",".join(dict.fromkeys(finding.code for finding in findings)), **figures}
    return DiagnosticStatus(
        level=bytes([findings[0].severity]) if findings else DiagnosticStatus.OK,
        name=name,
        message="; ".join(map(str, findings)) or "ok",
        hardware_id="binary_adaptive",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
