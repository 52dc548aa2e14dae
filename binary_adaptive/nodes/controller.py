"""The controller node."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

from std_msgs.msg import Float64, Float64MultiArray

from ..config import build
from ..config.schema import Config
from ..core import checks
from ..core.control import Command
from ..core.regressors import parse_terms, signals_of
from ..signals.fields import FieldReader, Signal, read_padded
from .base import BaseNode
from .messages import NEWEST, array_message
from .topics import ARRAY, FLOAT, TYPES

_SAFE_REPEAT = 0.2  # seconds; a safe input that is sent once can be lost


class ControllerNode(BaseNode):
    """Silent until it has had an estimate and a reference; then it commands, or is safe."""

    def __init__(self) -> None:
        super().__init__("controller")
        self._law = build.controller(self.config)
        self._size = len(parse_terms(build.loop_regressors(self.config)))
        self._theta: Any = None
        self._reference: float | None = self.config["controller.reference"]
        self._heard_at: dict[str, float] = {}  # the estimate and each measured signal
        self._measured: dict[str, float] = {}
        self._enabled, self._engaged, self._due = True, False, False
        self._halted_by: str | None = None
        self._pace_clock = (lambda: self.simulated_time / 1e9) if self.sim_time else time.monotonic
        self._sent_at = (time.monotonic(), 0.0)  # on the steady clock, and on the pace's
        self._counts = {"commands": 0, "saturated": 0, "safe_inputs": 0, "rejected": 0}

        self._state = self.outlet(Float64MultiArray, "controller_state")
        self._input = self.outlet(Float64, self.config["controller.input"], NEWEST)
        self.inbox.listen("estimate", self._on_estimate, ARRAY, stateful=True)
        self.inbox.listen("reference", self._on_reference, FLOAT, stateful=True)
        self._signals = self._listen_to_measurements()
        self.inbox.on_drained = self._act_if_due
        self.trigger("enable", partial(self._enable, True))
        self.trigger("disable", partial(self._enable, False))
        if rate := self.config["controller.rate"]:
            self.every(1 / rate, self._on_tick, self._pace_clock)

    def _listen_to_measurements(self) -> list[str]:
        config, own = self.config, self.config["controller.input"]
        lags = signals_of(parse_terms(build.loop_regressors(config)))
        rate, period = config["controller.rate"], config["sample_period"]
        if period and any(lags.values()) and not math.isclose(rate * period, 1, rel_tol=0.01):
            raise ValueError(f"lags are sample_period apart: set controller.rate to {1 / period:g}")
        paced = config["pairing"] == "hold" and config["regressors"]
        if paced and rate * config["controller.timeout"] <= 1:
            raise ValueError(
                "under pairing hold each command leads to an estimate: set controller.rate, and "
                "controller.timeout to more than its period"
            )
        signals = [Signal.parse(text) for text in lags if text != own]
        for topic in dict.fromkeys(signal.topic for signal in signals):
            readers = {s.text: FieldReader(s) for s in signals if s.topic == topic}
            self.inbox.listen(topic, partial(self._on_measured, readers), TYPES.get(topic), True)
        return [signal.text for signal in signals]

    def start(self) -> None:
        super().start()
        if not all(map(math.isfinite, build.input_limits(self.config))):
            self.get_logger().warning(
                "the input is unlimited: on hardware, set controller.input_min and input_max"
            )

    def _on_estimate(self, message: Any, _: int) -> None:
        try:
            self._theta = checks.vector("it", read_padded(message).data, self._size)
        except ValueError as error:
            self._reject(f"estimate: {error}")
        else:
            self._heard_at["the estimate"] = time.monotonic()
            self._due = not self.config["controller.rate"]

    def _on_reference(self, message: Any, _: int) -> None:
        try:
            self._reference = checks.number("reference", getattr(message, "data", message))
        except ValueError as error:
            self._reject(f"{error}; the last reference stands")

    def _on_measured(self, readers: dict[str, FieldReader], message: Any, _: int) -> None:
        for signal, reader in readers.items():
            try:
                if (value := reader(message)) is None:
                    continue
                self._measured[signal] = checks.number(signal, value)
                self._heard_at[signal] = time.monotonic()
            except ValueError as error:
                self._reject(str(error))
            # After a bad value the last good one is repeated, so that the lags keep their places.
            if signal in self._measured and not self.config["sample_period"]:
                self._law.measure(signal, self._measured[signal])

    def _reject(self, detail: str) -> None:
        self._counts["rejected"] += 1
        self.trouble("rejected", detail)

    def _on_tick(self) -> None:
        if self.config["sample_period"]:
            for signal, value in self._measured.items():
                self._law.measure(signal, value)
        self._act()

    def _act_if_due(self) -> None:
        if self._due:
            self._act()

    def _missing(self) -> list[str]:
        """What the first command waits for."""
        missing = [name for name in ("the estimate", *self._signals) if name not in self._heard_at]
        if self._reference is None:
            missing.append("a reference")
        if not self._input.get_subscription_count():
            missing.append(f"a subscriber to {self._input.topic_name}")
        return missing

    def _fault(self) -> str | None:
        """Why the law must not be used now."""
        if not self._enabled:
            return "the controller is disabled (call its enable service)"
        for name, heard_at in self._heard_at.items():
            if time.monotonic() - heard_at > self.config["controller.timeout"]:
                return f"{name} is stale (check its source and the sensor, or controller.timeout)"
        return None

    def _act(self) -> None:
        """Send one input."""
        if not self._engaged and self._missing():
            return
        self._engaged, self._due = True, False
        fault = self._fault()
        if fault is None and self._reference is not None:
            try:
                command = self._law.command(self._theta, self._reference, self._max_step())
            except ValueError as error:
                fault = str(error)
            else:
                self._send(command, None)
                return
        self._send_safe(fault)

    def _max_step(self) -> float:
        if self.config["controller.max_rate"] is None:
            return math.inf
        rate = self.config["controller.rate"]
        elapsed = max(self._pace_clock() - self._sent_at[1], 0.0)
        # A pause must not be saved up for one large step.
        longest = self.config["controller.timeout"] if self._counts["commands"] else _SAFE_REPEAT
        return self.config["controller.max_rate"] * min(elapsed, 1 / rate if rate else longest)

    def _send_safe(self, reason: str | None) -> None:
        value = self.config["controller.safe_input"]
        self._law.override(value)
        self._send(Command(value, math.nan, False), reason)

    def _send(self, command: Command, halted_by: str | None) -> None:
        self._input.publish(Float64(data=command.input))
        self._sent_at = (time.monotonic(), self._pace_clock())
        reference = math.nan if self._reference is None else self._reference
        state = (reference, command.predicted_output, command.input, command.saturated)
        self._state.publish(array_message((*state, halted_by is None)))
        self._counts["safe_inputs" if halted_by else "commands"] += 1
        if command.saturated:
            self._counts["saturated"] += 1
            self.trouble(
                "saturated input",
                "a limit holds it back: ask for a nearer reference, or widen controller.input_min, "
                "input_max or max_rate",
            )
        if bool(halted_by) != bool(self._halted_by):
            self.get_logger().info(
                f"safe input, as {halted_by}" if halted_by else "control resumes"
            )
        self._halted_by = halted_by

    def _enable(self, enabled: bool) -> str:
        self._enabled = enabled
        if not enabled:
            self._send_safe(self._fault())
        elif self._halted_by:
            self._halted_by = "no command has been due since enabling" if self._engaged else None
        return "enabled" if enabled else "disabled, and the safe input is sent"

    def can_change(self, name: str) -> bool:
        return name.startswith("controller.")

    def change(self, config: Config) -> None:
        self._law.tune(build.input_limits(config), config["controller.dither"])
        if config["controller.reference"] is not self.config["controller.reference"]:
            self._reference = config["controller.reference"]

    def housekeep(self) -> None:
        if self._enabled and not self._engaged:
            return
        fault, silence = self._fault(), time.monotonic() - self._sent_at[0]
        rate = self.config["controller.rate"]
        period = 1 / rate if rate else 0.0
        if rate and silence > 2 * period + self.config["controller.timeout"]:
            fault = fault or "/clock has stopped"
        if self._halted_by and silence > max(_SAFE_REPEAT, 1.5 * period):
            self._send_safe(fault or self._halted_by)
        elif fault and not self._halted_by:
            self._send_safe(fault)

    def status(self) -> tuple[list[str], dict[str, Any]]:
        problems = [f"sending the safe input, as {self._halted_by}"] if self._halted_by else []
        if not self._engaged and self._missing():
            problems.append(f"no input yet: waiting for {', '.join(self._missing())}")
        return problems, dict(self._counts)

    def stop(self) -> None:
        self._send_safe("the node is stopping")
