"""The estimator node's subscriptions, which turn messages into samples."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from ..config import build
from ..findings import Finding, warning
from ..loop.feeds import CommandWatch, Inputs
from ..signals.clock_faults import SECOND
from ..signals.clocks import latency_limit, least_step
from ..signals.fields import FieldError, Padded, Signal, header_stamp
from ..signals.pairing import make_pairing
from ..signals.sampler import MessageReader
from ..signals.screening import HAS_OUTLIER
from ..signals.step_pairing import StepPairing
from ..signals.ties import Decision
from ..signals.wiring import AT_START, UNREAD, Sample, Tally
from .base import BaseNode
from .inbox import Port
from .input_message import input_type
from .topics import TYPES

NO_COMMAND = warning(
    "input_unknown",
    "the controller has fallen silent, so the plant's input is unknown",
    "restart the controller",
)
SKIPPED = warning(
    "samples_skipped",
    "samples were skipped because their messages could not be paired ({counts})",
    "if this goes on, check that each signal is published in time for its reading",
)
HALVES_WAITING = warning(
    "halves_waiting",
    "{count} regressors or bits are waiting for a partner with the same index",
    "check that both topics carry the same indices",
)

_LONGEST_START = 3.0  # Seconds for which samples may be skipped at a start without a warning.


class Intake:
    """Feeds a pairing from a node's inbox.

    `on_regressor` is called for each regressor message. `on_withheld` gets each reading that makes
    no sample for now, and `on_tie` gets the decision of each tie.
    """

    def __init__(
        self,
        node: BaseNode,
        on_sample: Callable[[Sample], None],
        on_regressor: Callable[[], None],
        on_withheld: Callable[[Sample], None],
        on_tie: Callable[[Decision], None] | None = None,
    ) -> None:
        self._node, self._on_sample, self._on_regressor = node, on_sample, on_regressor
        self.wiring = build.wiring(node.config)
        self.tally = Tally(on_finding=node.trouble)
        self._reader = MessageReader(self.wiring, self.tally)
        self.pairing = make_pairing(
            self.wiring, self.tally, self._pass_on, on_withheld=on_withheld, on_tie=on_tie
        )
        self._latest: dict[str, Any] = {}  # Each signal's last value.
        self.inputs = Inputs(self.wiring)
        self.commands = CommandWatch(self.wiring.sample_period)
        self._actuator = Signal.parse(node.config.controller.input).topic
        types = dict(TYPES)
        if node.config.controller.input_type:
            types[self._actuator] = input_type(node.config)
        listen = partial(node.inbox.listen, any_type=True)
        self.ports: dict[str, Port] = {}
        for topic, readers in self._reader.readers.items():
            handler, stateful = partial(self._receive, topic), self.inputs.keeps_last(topic)
            port = self.ports[topic] = listen(topic, handler, types.get(topic), stateful)
            port.on_loss = partial(self.pairing.lose, [signal for signal, _ in readers])
        self._leapt = 0
        self._skips_reported: Counter[str] = Counter()
        self._starting_since = math.inf
        self._read_at = dict.fromkeys(self.inputs.switches, -math.inf)

    def switch_is_alive(self, since: float) -> bool:
        """Whether the switch has given a usable reading since `since`, or is sent on change.

        Each switch of a ladder must have given one at some time.
        """
        times = self._read_at.values()
        read = max(times) > since and min(times) > -math.inf
        return read or self.inputs.switch_is_held(self.ports)

    def switch_values(self) -> list[float]:
        """Each sensor's last value, or NaN if it has none or no driver. An array gives its sum."""
        last = (self._latest.get(text, math.nan) for text in self.wiring.sensors)
        values = (sum(each.data) if isinstance(each, Padded) else each for each in last)
        return [
            math.nan if self.ports[topic].heard_at is None else value
            for topic, value in zip(self.inputs.switches, values, strict=True)
        ]

    def tick(self) -> None:
        """Let waiting samples through, and notice a driver or a controller that has gone."""
        # The clocks are read first, so that all that had come by then has been handled.
        now, plant_time = self._now(), self._plant_time()
        if self._node.inbox.caught_up():
            if self._actuator in self.ports:
                self.commands.check(plant_time)
            self._follow_jump()
            self.pairing.tick(now)
            if self.inputs.driver_has_left(self.ports):
                for signal, topic in zip(self.wiring.sensors, self.inputs.switches, strict=True):
                    if self.ports[topic].heard_at is None:
                        self.pairing.forget_sensor(signal)

    def unread_sample(self) -> Sample | None:
        """A sample with no reading for a regressor message, unless each period makes one anyway."""
        threshold = math.nan if self.wiring.threshold is None else self.wiring.threshold
        return None if self.wiring.sampling.periodic else Sample((), UNREAD, threshold)

    def hear_mode(self, mode: str) -> None:
        """Take an announcement of the controller, which shows that it is alive."""
        self.wiring.controlled = True
        self.commands.hear_mode(mode, self._plant_time())

    def stamp_of(self, sample: Sample) -> int:
        """A sample's time on the node's ROS clock, in nanoseconds."""
        now, pairing = self._node.stamp(), self.pairing
        if isinstance(pairing, StepPairing) or math.isnan(sample.time):
            return now
        if abs(sample.time * SECOND - now) < latency_limit(self.wiring):  # The clocks are the same.
            return round(sample.time * SECOND)
        age = pairing.stream.time_at(self._now()) - round(sample.time * SECOND)
        is_comparable = self._on_simulated_clock() or not self._node.sim_time
        return max(now - max(age, 0), 0) if is_comparable else now

    def clear(self) -> None:
        """Start afresh after a jump back in time."""
        self.pairing.tick(self._now())
        self.pairing.clear()

    def findings(self) -> list[Finding]:
        """The errors about inputs that are dead, or whose messages lack a named entry."""
        ports, commands = dict(self.ports), self.ports.get(self._actuator)
        if commands and commands.publishers and self.commands.is_idle(self._plant_time()):
            del ports[self._actuator]  # The controller reports what it is waiting for.
        found = self.inputs.findings(ports, time.monotonic(), self._node.config.input_timeout)
        return found + self._reader.absent_names()

    def warnings(self) -> list[Finding]:
        """The warnings about samples that were skipped, are waiting, or may be mispaired."""
        skipped = self.tally.skipped - self._skips_reported
        self._skips_reported = self.tally.skipped.copy()
        del skipped[HAS_OUTLIER]  # An outlier has a warning of its own.
        now, is_starting = time.monotonic(), any(reason in skipped for reason in AT_START)
        self._starting_since = min(self._starting_since, now) if is_starting else math.inf
        if self.commands.is_idle(self._plant_time()):  # The first command may be long in coming.
            self._starting_since = now
        if now - self._starting_since < _LONGEST_START:
            skipped = Counter({why: n for why, n in skipped.items() if why not in AT_START})
        counts = ", and ".join(f"{count} as {reason}" for reason, count in skipped.items())
        found = [SKIPPED.about(counts=counts)] if counts else []
        found += self.tally.standing.values()
        config = self._node.config  # Under a delay, the regressors of that long always wait.
        delayed = (config.delay or 0.0) / (build.step_period(config) or math.inf)
        if self.wiring.pairing == "step" and (waiting := self.pairing.waiting) > 2 + delayed:
            found.append(HALVES_WAITING.about(count=waiting))
        return found

    def _pass_on(self, sample: Sample) -> None:
        if self.wiring.resting_level is not None and not self.inputs.switch_is_held(self.ports):
            sample.level = UNREAD  # A switch with no driver must not pass for one at rest.
        if self.commands.lapsed:
            self._node.trouble(NO_COMMAND)
            if not self.wiring.sampling.periodic:
                self.tally.drop("the input was unknown")
                return
            sample.phi = [math.nan] * len(sample.phi)
        self._on_sample(sample)

    def _follow_jump(self) -> None:
        """End the run at a forward jump of /clock, which no message's own times can show."""
        leapt = self._node.simulated_clock.leapt
        step, self._leapt = leapt - self._leapt, leapt
        if self.wiring.sampling.ends_at_step and step > least_step(self.wiring):
            self.pairing.clear(step)

    def _plant_time(self) -> float:
        return self._node.simulated_time / SECOND if self._node.sim_time else time.monotonic()

    def _on_simulated_clock(self) -> bool:
        return self._node.sim_time and self.wiring.uses_durations

    def _now(self) -> int:
        return self._node.simulated_time if self._on_simulated_clock() else time.monotonic_ns()

    def _receive(self, topic: str, message: Any, sent: int) -> None:
        now, rejected = self._now(), self.tally.rejected
        if topic == self._actuator:
            self.commands.hear_command(self._plant_time())
        if self._on_simulated_clock():
            self._follow_jump()
            sent = now = self._node.simulated_clock.time_of(sent)
        elif self._node.config.time_source == "arrival":
            sent = now
        try:
            values = self._reader.read(topic, message)
        except FieldError as error:
            self.tally.reject(str(error))
            return
        if values:
            self._latest.update(values)
            stamp = header_stamp(message) if self.wiring.use_stamps else 0
            self.pairing.feed(values, stamp, sent, now)
        if topic in self.inputs.switches and self.tally.rejected == rejected:
            self._read_at[topic] = time.monotonic()
        if topic in self.inputs.regressors:
            self._on_regressor()
