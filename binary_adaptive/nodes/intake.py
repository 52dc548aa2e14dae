"""The estimator node's inputs: topics in, samples out, and what is amiss with them."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from ..config import build
from ..signals.fields import FieldError, Signal
from ..signals.sampler import Sampler
from ..signals.wiring import Sample, Tally
from .base import BaseNode
from .topics import TYPES


class Intake:
    """Feeds a `Sampler` from a node's inbox. `on_regressor` hears of each regressor message."""

    def __init__(
        self, node: BaseNode, on_sample: Callable[[Sample], None], on_regressor: Callable[[], None]
    ) -> None:
        self._node, self._on_regressor = node, on_regressor
        self.wiring = wiring = build.wiring(node.config)
        self.tally = Tally(node.trouble)
        self.sampler = Sampler(wiring, self.tally, on_sample)
        self._sensors = {Signal.parse(text).topic for text in wiring.sensors}
        self._sources = {Signal.parse(text).topic for text in wiring.sources}
        self._optional = {wiring.optional} - self._sensors - self._sources
        self._on_change = (self._sensors if wiring.pairing == "hold" else set()) - self._sources
        self._ports = {
            topic: node.inbox.listen(
                topic,
                partial(self._receive, topic),
                TYPES.get(topic),
                # An old reading must not be learnt again after a restart.
                stateful=topic in self._on_change
                or (wiring.pairing == "time" and topic not in self._sensors)
                or topic not in self._sensors | self._sources,
            )
            for topic in self.sampler.readers
        }
        self._driver_seen = False
        self._skips_reported: Counter[str] = Counter()

    @property
    def switch_is_quiet_but_alive(self) -> bool:
        """An on-change switch has a driver, but has yet to say anything."""
        ports = [self._ports[topic] for topic in self._on_change]
        return all(p.publishers for p in ports) and any(p.heard_at is None for p in ports)

    def tick(self) -> None:
        """Let waiting samples through, and notice a switch whose driver has gone."""
        now = self._now()  # read first: what came before it is not overdue
        if not self._node.inbox.caught_up():
            return
        self.sampler.pairing.tick(now)
        alive = all(self._ports[topic].publishers for topic in self._on_change)
        if self._driver_seen and not alive:
            self.sampler.pairing.forget_sensor()
            for topic in self._on_change:
                self._ports[topic].heard_at = None
        self._driver_seen = alive

    def clear(self) -> None:
        """Start afresh after a jump back in time."""
        self.sampler.pairing.tick(self._now())
        self.sampler.pairing.clear()

    def problems(self) -> list[str]:
        """Inputs that are absent or stale, and samples skipped since the last call."""
        found, now, timeout = [], time.monotonic(), self._node.config["input_timeout"]
        for topic, port in self._ports.items():
            if topic in self._optional or (topic in self._on_change and port.publishers):
                continue
            if port.heard_at is None:
                cause = "its publisher is silent" if port.publishers else "nothing publishes it"
                found.append(f"no input on {port.name}, {cause}: check the driver and the name")
            elif topic in self._sensors | self._sources and 0 < timeout < now - port.heard_at:
                found.append(
                    f"stale input on {port.name}, silent for {now - port.heard_at:.0f} s: check "
                    "its driver, or use pairing hold for a switch that is sent on change"
                )
        for reason, count in (self.tally.skipped - self._skips_reported).items():
            found.append(f"{count} unpaired samples were skipped, as {reason}")
        self._skips_reported = self.tally.skipped.copy()
        if self.wiring.pairing == "step" and (waiting := self.sampler.pairing.waiting) > 2:
            found.append(
                f"{waiting} unpaired halves are waiting: check that both "
                "topics carry the same indices, and for lost messages"
            )
        return found + self.sampler.absent_names()

    def _sim_paced(self) -> bool:
        return self._node.sim_time and self.wiring.uses_durations

    def _now(self) -> int:
        return self._node.simulated_time if self._sim_paced() else time.monotonic_ns()

    def _receive(self, topic: str, message: Any, sent: int) -> None:
        now = self._now()
        if self._sim_paced():
            sent = self._node.simulated_clock.time_of(sent)
        elif self._node.config["time_source"] == "arrival":
            sent = now
        try:
            self.sampler.receive(topic, message, sent, now)
        except FieldError as error:
            self.tally.reject(str(error))
            return
        if topic in self._sources:
            self._on_regressor()
