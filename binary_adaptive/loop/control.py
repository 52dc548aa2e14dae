"""Every decision about the actuator: to command it, to make it safe, or to stay silent."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from ..config import plant
from ..config.settings import Config
from ..core import checks
from ..core.regression.law import Command
from .drives import make_drive
from .findings import Finding, Lingering
from .models import make_law
from .outlook import Outlook
from .reference import Reference
from .states import IN_CONTROL, TRANSITIONS, UNTIL_ENABLED, Event, State
from .watchdog import Watchdog

SAFE_REPEAT = 0.2  # seconds; a safe input that is sent once can be lost
_ESTIMATE = "the estimate"
_WAITS_FOR_SWITCH = (
    "the switch has not moved although the input is safe (control resumes when it does; if that is "
    "unexpected, check the switch and the actuator)"
)
_LATCHED_REASONS = {
    State.DISABLED: "the controller is disabled (call its enable service)",
    State.TRIPPED: "the switch should have moved and has not (check it, its wiring and the "
    "actuator, then call enable; for a plant that is just slow, raise controller.blind_time)",
}


class Now(NamedTuple):
    """The time in seconds."""

    steady: float  # always runs; staleness is judged by it
    plant: float  # the plant's own, which is another under simulated time


class Order(NamedTuple):
    """`value` goes to the actuator. `command` is None where only a relay's state has changed."""

    value: float
    command: Command | None
    in_control: bool


class Control:
    """Is told what has come, and answers `act`, `watch`, `disable` and `stop` with an order."""

    def __init__(
        self, config: Config, field_type: str = "double", start: State | None = None
    ) -> None:
        self.law, self.drive = make_law(config), make_drive(config, field_type)
        self.reference, self._watchdog = Reference(), Watchdog()
        self.tune(config, renew_reference=True)
        self.state = start or (
            State.DISABLED if config.controller.start_disabled else State.WAITING
        )
        self.reason = _LATCHED_REASONS.get(self.state, "")
        self.absent_actuator: str | None = None  # set by the owner, as is the next
        self.estimator_is_there = True
        self.outlook: Outlook | None = None
        self.due = False  # an outlook waits for its command
        self._heard_at: dict[str, float] = {}  # the estimate and each measured signal
        self._measured: dict[str, float] = {}
        self._sent_at = Now(-math.inf, -math.inf)
        self._ready_at: float | None = None
        self._command: Command | None = None
        self._doubts = Lingering(5.0)

    def tune(self, config: Config, renew_reference: bool = False) -> None:
        """Take new live parameters, or raise ValueError and take none."""
        limits = self.drive.limits(config)
        self.reference.tune(config, self.law.vet(config, limits), renew_reference)
        self.law.tune(config, limits)
        self._config = config
        rate = config.controller.rate
        self._tick = 1 / rate if rate else 0.0
        # A plant with lag is read only once a period.
        grace = 2 * config.sample_period if plant.is_named(config) else 0.0
        self._timeout = config.controller.timeout + grace

    def observe(self, outlook: Outlook, now: Now) -> None:
        """Take the news of a fresh reading, or raise ValueError."""
        self.law.check(outlook)
        # An opening is repeated until it is heard, and is good for one command only.
        if not outlook.readings and self.state is not State.WAITING:
            return
        self._watchdog.hear(outlook)
        self.outlook, self._heard_at[_ESTIMATE], self.due = outlook, now.steady, not self._tick

    def measure(self, signal: str, value: float, now: Now) -> None:
        """Take a measured signal's next value, or raise ValueError."""
        try:
            self._measured[signal] = checks.number(signal, value)
            self._heard_at[signal] = now.steady
        finally:
            self.repeat(signal)

    def repeat(self, signal: str) -> None:
        """Give the law the last good value. After a bad one, that keeps the lags in place."""
        if signal in self._measured and not self._samples_signals():
            self.law.measure(signal, self._measured[signal])

    def act(self, now: Now) -> Order | None:
        """A command is due: for an outlook, or at `controller.rate`."""
        now = self._in_steps(now)
        if self._samples_signals():
            for signal, value in self._measured.items():
                self.law.measure(signal, value)
        if self.state is State.WAITING and self._missing(now):
            return None
        self.due = False
        if self.state in (*UNTIL_ENABLED, State.STOPPED):
            return self._safe(now)
        try:
            return self._follow_law(now)
        except ValueError as fault:
            return self._safe(now, Event.FAULT, str(fault))

    def watch(self, now: Now) -> Order | None:
        """Call this often. It notices silence, repeats the safe input and switches a relay."""
        now = self._in_steps(now)
        silence = now.steady - self._sent_at.steady
        if self.state is State.WAITING:
            return self._wait(now)
        fault = self._fault(now)
        if self._tick and silence > 2 * self._tick + self._timeout:
            fault = fault or "/clock has stopped"
        if self.state not in IN_CONTROL:
            repeat = silence > max(SAFE_REPEAT, 1.5 * self._tick)
            return self._safe(now, Event.FAULT, fault or self.reason) if repeat else None
        if fault:
            return self._safe(now, Event.FAULT, fault)
        value = self.drive.poll(now.plant)
        return None if value is None else Order(value, None, True)

    def disable(self, now: Now) -> Order:
        """Hold the safe input until `enable`."""
        return self._safe(self._in_steps(now), Event.DISABLE)

    def enable(self) -> None:
        """Undo `disable` or a trip."""
        if self.state in UNTIL_ENABLED:
            self._watchdog.reset()
            self._ready_at = None
        self._happen(Event.ENABLE, "")

    def check(self) -> None:
        """Go back to the switch now, or raise ValueError."""
        if self.outlook is None:
            raise ValueError("the switch has not been read yet: call check once it has")
        self.law.go_to_switch(self.outlook)

    def stop(self, now: Now) -> Order:
        """The last order."""
        return self._safe(self._in_steps(now), Event.STOP, "the node is stopping")

    def findings(self, now: Now) -> list[Finding]:
        """Why the controller is not simply tracking. There is nothing only if all is well."""
        found, seen, reference = [], [], self.reference.value
        if self.state is State.WAITING:
            missing = ", ".join(self._missing(now)) or "the next reading"
            found.append(Finding(f"no input yet: waiting for {missing}"))
        elif self.state not in IN_CONTROL:
            fault = self.state in (State.HALTED, State.TRIPPED)
            found.append(Finding(f"sending the safe input, as {self.reason}", fault))
        elif self.outlook and self._command and reference is not None:
            found += [Finding(self.reason)] if self.reason else []
            seen = self.law.doubts(self.outlook, reference, self._command.input)
            if self._spent(self.outlook, self._command) > 0.5:
                seen.append("the switch is overdue: check it, its wiring and the actuator")
        if self.outlook and (alarm := self.law.alarm(self.outlook)):
            found.append(Finding(alarm, error=True))
        if self.law.detour and self.state in (State.WAITING, State.LEARNING):
            found.append(Finding(self.law.detour))
        found += [Finding(self.reference.refusal)] if self.reference.refusal else []
        return found + self._doubts.standing(now.steady, seen)

    def _follow_law(self, now: Now) -> Order:
        """ValueError says why the law must not be used."""
        outlook, reference = self.outlook, self.reference.value
        if (fault := self._fault(now)) or outlook is None or reference is None:
            raise ValueError(fault or self.reason)
        if self._command and self._spent(outlook, self._command) >= 1:
            if self.law.only_waits(outlook, self._command.input):
                raise ValueError(_WAITS_FOR_SWITCH)
            return self._safe(now, Event.BLIND)
        seconds, max_rate = self._step_seconds(now), self._config.controller.max_rate
        command = self.law.command(outlook, reference, max_rate * seconds if max_rate else math.inf)
        slowed = command.saturated and command.input not in self.law.allowed
        pushed = self.law.pushes(outlook, reference, command.input)
        self._watchdog.count(outlook, command.input, seconds, pushed, slowed)
        self.law.rounded(self.drive.nearest(command.input))
        learning = self.law.still_learning(outlook, reference)
        self._happen(Event.LEARN if learning else Event.TRACK, learning or "")
        self._command, self._sent_at = command, now
        value = self.drive.apply(command.input, False, now.plant)
        return Order(value, replace(command, input=self.drive.nearest(command.input)), True)

    def _safe(self, now: Now, event: Event | None = None, reason: str = "") -> Order:
        if event:
            self._happen(event, reason)
        value = self._config.controller.safe_input
        self.law.override(value)
        self._sent_at = now
        return Order(
            self.drive.apply(value, True, now.plant), Command(value, math.nan, False), False
        )

    def _happen(self, event: Event, reason: str) -> None:
        if following := TRANSITIONS[self.state].get(event):
            self.state, self.reason = following, _LATCHED_REASONS.get(following, reason)

    def _wait(self, now: Now) -> Order | None:
        """A plant that speaks only when driven is asked with the safe input."""
        if self._missing(now) != [_ESTIMATE] or not self.estimator_is_there:
            self._ready_at = None
        elif self._ready_at is None:
            self._ready_at = now.steady
        elif now.steady - self._ready_at > self._timeout:
            return self._safe(now, Event.FAULT, self._fault(now) or "")
        return None

    def _stale(self, now: Now) -> list[str]:
        names = (_ESTIMATE, *self.law.signals)
        return [n for n in names if now.steady - self._heard_at.get(n, -math.inf) > self._timeout]

    def _missing(self, now: Now) -> list[str]:
        """What the first command waits for."""
        reference = ["a reference"] if self.reference.value is None else []
        return [*self._stale(now), *reference, *(["an actuator"] if self.absent_actuator else [])]

    def _fault(self, now: Now) -> str | None:
        for name in self._stale(now):
            return (
                f"{name} is stale (check its source and that node's inputs, or controller.timeout)"
            )
        if self.outlook and self.outlook.impossible:
            return "the switches contradict each other (check their wiring, order and polarity)"
        return self.reference.fault(now.steady) or self.absent_actuator

    def _spent(self, outlook: Outlook, command: Command) -> float:
        patience = self._config.controller.blind_time
        if patience is None:
            patience = self.law.patience(outlook, command.input)
        return self._watchdog.spent(patience)

    def _step_seconds(self, now: Now) -> float:
        """The time since the last order. A pause must not be saved up for one large step."""
        period, elapsed = self._config.sample_period, max(now.plant - self._sent_at.plant, 0.0)
        if self._tick:
            return min(elapsed, self._tick)
        if self.state in IN_CONTROL:
            return min(elapsed, max(self._timeout, period))
        return min(elapsed, period or SAFE_REPEAT)

    def _samples_signals(self) -> bool:
        """Whether a signal's lags are commands apart, and not its own messages."""
        return bool(self._tick and self._config.sample_period)

    def _in_steps(self, now: Now) -> Now:
        """In lockstep the plant's time is a count of its steps, however fast they come."""
        if self.outlook is None or math.isnan(self.outlook.time):
            return now
        return now._replace(plant=self.outlook.time)
