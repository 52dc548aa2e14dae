"""The supervisor, which decides whether to command the actuator, make it safe, or stay silent."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from ..config.settings import Config
from ..core import checks
from ..core.regression.law import Command
from ..findings import Finding, Lingering
from . import causes
from .arrival import Arrival
from .drives import make_drive
from .laws import UNTIL_CONFIRMED, Pause
from .models import make_guard, make_law
from .reference import Reference
from .sources import ESTIMATE, Sources
from .stages import Stages
from .state_estimate import StateEstimate
from .states import IN_CONTROL, OUT_OF_SERVICE, UNTIL_ENABLED, Kept, State
from .timing import LAST_REPEAT, LAST_REPEATS, SAFE_REPEAT, CommandTiming, Now
from .watchdog import Watchdog

_REPEATS_AFTER_CRASH = 50  # These repeats must outlast the discovery of a new publisher.
_WARNING_SHARE = 0.75  # Warn at 75% of the timeout, since normal homing takes up to 70%.
_AT_START = {
    State.DISABLED: causes.DISABLED,
    State.TRIPPED: causes.LEFT_TRIPPED,
    State.HALTED: causes.RESTARTED,
}


class ActuatorCommand(NamedTuple):
    """A value for the actuator. `command` is None if the value changes between two commands."""

    value: float
    command: Command | None
    in_control: bool


class Control:
    """The supervisor that turns state estimates into actuator commands.

    The owner sets `absent_actuator` and `estimator_is_there`. It stores `kept`, and gives the
    stored value to the next run.
    """

    def __init__(
        self, config: Config, field_type: str = "double", kept: Kept | None = None
    ) -> None:
        kept = kept or Kept()
        self.law, self.drive = make_law(config), make_drive(config, field_type)
        self._guard, self._watchdog = make_guard(config), Watchdog()
        self._stages = Stages(self.law, self.drive, self._guard, config.controller.safe_input)
        self.reference, self.config = Reference(), config
        self.arrival, self._timing = Arrival(self.law, self.reference), CommandTiming()
        self.sources = Sources(config, self.law, self._guard)
        self.tune(config, renew_reference=True)
        unlatched = State.HALTED if kept.running else State.WAITING
        self.state = kept.state or (
            State.DISABLED if config.controller.start_disabled else unlatched
        )
        self.cause = _AT_START.get(self.state)  # Why the state is not TRACKING.
        self.active = not config.controller.managed
        self.absent_actuator: Finding | None = None
        self.estimator_is_there = True
        self.estimate: StateEstimate | None = None
        self.due = False  # A state estimate is waiting for its command.
        self._ready_at: float | None = None
        self._command: Command | None = None
        self._wanted = config.controller.safe_input  # The input that the last stages are given.
        self._warnings = Lingering(5.0)
        self._confirmed = False  # The operator has checked the switch since it last flipped.
        self._unproven = kept.unproven  # A limit has ended the search for the switch.
        self._running = kept.running
        self._stopped_in: State | None = None  # A trip or a disable that `stop` has ended.
        self._repeats = _REPEATS_AFTER_CRASH * kept.running  # Safe inputs to send while inactive.

    def tune(self, config: Config, renew_reference: bool = False) -> None:
        """Take new live parameters, or raise ValueError and take none."""
        limits = self.drive.limits(config)
        reachable = self.law.tune(config, limits)
        try:
            self.reference.tune(config, reachable, renew_reference)
        except ValueError:
            self.law.tune(self.config, self.drive.limits(self.config))
            raise
        self.config = config
        for part in (self.arrival, self.sources, self._timing):
            part.tune(config)

    def observe(self, estimate: StateEstimate, now: Now) -> None:
        """Take a reading's state estimate. Raises ValueError if it does not fit the law."""
        now = self._advance(now, estimate)
        self.law.observe(estimate)
        # The initial estimate is republished until the controller receives it, and yields one
        # command.
        if estimate.readings or self.state is State.WAITING:
            if self._watchdog.hear(estimate):
                self._confirmed = self._unproven = False
            self.estimate, self.sources.heard_at[ESTIMATE] = estimate, now.steady
            self.due = not self._timing.tick
        elif not estimate.located and self.estimate and self.estimate.readings:
            # The estimator has lost the output, so an integrator must stop now and not at a
            # timeout.
            self.sources.heard_at[ESTIMATE], self.due = -math.inf, True
        self._guard.see(estimate.level, now.plant, is_initial=not estimate.readings)
        if self.state in IN_CONTROL:  # A stop must not wait for a tick of controller.rate.
            must_stop = estimate.impossible or self._guard.fault is not None
            self.due |= must_stop or self._stages.is_barred(now.plant)

    def measure(self, signal: str, value: float, now: Now, time: float | None = None) -> bool:
        """Take a measured signal's next value. Returns False for an outlier.

        `time` is when it was measured, in seconds on any one clock, or None for one period after
        the last. Raises ValueError if the value is not a finite number.
        """
        if outlier := self.sources.measure(signal, value, now.steady, time):
            self._warnings.note(outlier, now.steady)
        return outlier is None

    def act(self, now: Now) -> ActuatorCommand | None:
        """Make a command. Call this when `due` is set, and at each tick of `controller.rate`."""
        now = self._advance(now)
        self.sources.sample()
        if not self.active or (self.state is State.WAITING and self._missing(now)):
            return None
        self.due = False
        if self.state in OUT_OF_SERVICE or self._guard.awaits_level:
            return self._safe(now)
        try:
            return self._follow_law(now)
        except ValueError as problem:
            return self._halt(now, causes.NO_COMMAND.about(problem=problem))

    def watch(self, now: Now) -> ActuatorCommand | None:
        """Check for stale signals, repeat the safe input and switch a relay. Call this often."""
        now = self._advance(now)
        silence, tick = now.steady - self._timing.sent_at.steady, self._timing.tick
        if not self.active:
            return self._repeat_last(now) if self._repeats and silence >= LAST_REPEAT else None
        if self.state is State.WAITING:
            return self._wait(now)
        fault = self._fault(now)
        if tick and silence > 2 * tick + self.sources.timeout:
            fault = fault or causes.CLOCK_STOPPED
        if self.state not in IN_CONTROL:
            repeat = silence > max(SAFE_REPEAT, 1.5 * tick)
            return self._halt(now, fault or self.cause) if repeat else None
        if fault:
            return self._halt(now, fault)
        before = self._stages.sent
        if (value := self._stages.send(self._wanted, now.plant)) == before:
            return None
        if not self.drive.pulses:  # A stage has cut the input, so the next ramp starts from there.
            self._wanted = value
            self.law.note_input(value, is_commanded=False)
        return ActuatorCommand(value, None, True)

    def disable(self, now: Now) -> ActuatorCommand | None:
        """Hold the safe input until `enable`."""
        # Disabling ends the search that was confirmed.
        self._confirmed &= self.state not in IN_CONTROL
        actuator_command = self._halt(self._advance(now), causes.DISABLED, State.DISABLED)
        return actuator_command if self.active else None

    def enable(self) -> None:
        """Undo `disable` or a trip."""
        if self.state in UNTIL_ENABLED:
            self._guard.reset()
            self._resume()
            self.state, self.cause = State.WAITING, None

    def confirm_switch(self) -> None:
        """Treat the switch as working, until it next flips or the loop trips.

        One search for the switch may then go past the point that is safe with a dead one.
        """
        if self._unproven:
            self._resume()
        self._confirmed, self._unproven = True, False

    def activate(self) -> None:
        """Begin to command, once there is a reference."""
        self.active = True
        self._resume()
        if self.state is State.HALTED:
            self.state, self.cause = State.WAITING, None

    def deactivate(self, now: Now) -> ActuatorCommand:
        """Drop the reference. Only the safe input is sent, a few times, until `activate`."""
        self.active, self._repeats = False, LAST_REPEATS
        self.reference.drop()
        self.law.set_check(None)
        return self._halt(self._advance(now), causes.INACTIVE)

    def hold(self, now: Now) -> None:
        """Drop the reference, end a check, and hold the present output from the next command on.

        Raises ValueError if there is nothing to stop.
        """
        reference = self.reference
        is_set = reference.is_from_goal or not (reference.value is None or reference.is_held)
        if not (self.law.set_check(None) or is_set):
            raise ValueError("there is no reference to drop, and no check to end")
        if self.state in IN_CONTROL:
            self.reference.hold(now.steady)
        else:
            self.reference.drop()

    def check(self) -> None:
        """Go back to the switch now, or raise ValueError if the law is not in control."""
        if self.state not in IN_CONTROL:
            remedy = self.cause or "send a reference, and call check once it is in control"
            raise ValueError(f"the controller is {self.state.value}, so nothing is done; {remedy}")
        self.queue_check()

    def queue_check(self) -> None:
        """Go back to the switch as soon as the law is in control, or raise ValueError."""
        if self.estimate is None:
            raise ValueError("the switch has not been read yet: call check once it has")
        self.law.set_check(self.estimate)

    def stop(self, now: Now) -> ActuatorCommand | None:
        """Return the last command of the process, which the owner repeats LAST_REPEATS times."""
        self._stopped_in, self._running = self.kept.state, False
        actuator_command = self._halt(self._advance(now), causes.STOPPING, State.STOPPED)
        return actuator_command if self.active or self._repeats else None

    @property
    def kept(self) -> Kept:
        """The state that the next run needs, if this run ends now."""
        state = self.state if self.state in UNTIL_ENABLED else self._stopped_in
        return Kept(state, self._unproven or self.law.has_used_room, self._running)

    @property
    def at_reference(self) -> bool:
        """Whether the output has arrived at the last reference that was sent."""
        if self.state is not State.TRACKING or self.reference.refusal or not self.estimate:
            return False
        return self.arrival.is_shown_by(self.estimate)

    @property
    def input(self) -> float:
        """The last value that was sent, or NaN before the first."""
        return math.nan if self._timing.sent_at.steady == -math.inf else self._stages.sent

    def output(self, now: Now) -> tuple[float, float]:
        """The estimated output and its deviation. They are NaN while it is unknown or stale."""
        estimate = self.estimate
        if estimate and estimate.located and ESTIMATE not in self.sources.stale(now.steady):
            return estimate.output, estimate.std
        return math.nan, math.nan

    def findings(self, now: Now) -> list[Finding]:
        """Return the warnings and errors in force. The list is empty only if all is well."""
        found: list[Finding | None] = []
        followed, cause = None, self.cause
        if not self.active:
            found += [causes.INACTIVE, cause if self.state in UNTIL_ENABLED else None]
        elif self.state is State.WAITING:
            missing = ", ".join(self._missing(now)) or "the next reading"
            found.append(causes.WAITING.about(missing=missing))
        elif self.state not in IN_CONTROL and cause:
            found.append(replace(cause, text=f"sending the safe input, as {cause.text}"))
        elif self._command and (followed := self.reference.value) is not None:
            if cause and self.law.progress.share < 1:
                cause = replace(cause, text=f"{cause.text} ({self.law.progress})")
            found += [cause, causes.PAST_END if self._guard.is_past_end else None]
        value = self._command.input if self._command else math.nan
        seen = self.law.findings(self.estimate, followed, value) if self.estimate else []
        if followed is not None and self._watchdog.spent > _WARNING_SHARE:
            seen.append(causes.OVERDUE)
        if self.law.excursion and self.state in (State.WAITING, State.LEARNING):
            found.append(self.law.excursion)
        found.append(self.reference.refusal)
        return [*filter(None, found), *self._warnings.standing(now.steady, seen)]

    def _follow_law(self, now: Now) -> ActuatorCommand:
        estimate, reference = self.estimate, self.reference
        if (fault := self._fault(now)) or estimate is None:
            return self._halt(now, fault)
        self.law.confirmed = self._confirmed
        if actuator_command := self._give_up(estimate, now):
            return actuator_command
        if reference.is_held and reference.value is None:
            reference.hold_at(self.law.resting_output(estimate))
        if reference.value is None:
            return self._halt(now, causes.NO_REFERENCE)
        return self._make_command(estimate, reference.value, now)

    def _make_command(self, estimate: StateEstimate, reference: float, now: Now) -> ActuatorCommand:
        law, timing = self.law, self._timing
        seconds = timing.step_seconds(now, self.state in IN_CONTROL, self.sources.timeout)
        law.holds_still, law.barred_side = self.reference.is_held, self._guard.barred_side
        bounds = self._stages.input_bounds(now.plant)
        decision = law.command(estimate, reference, timing.max_step(seconds), bounds)
        command = decision.command
        self._wanted = wanted = command.input
        sent = self._stages.send(wanted, now.plant)

        ramping = command.saturated and wanted not in law.allowed
        is_excused = self._guard.is_past_end or self.drive.is_waiting
        push = (seconds, decision.timeout) if decision.is_pushing and not is_excused else None
        self._watchdog.count(estimate, wanted, push, ramping)
        law.note_input(mean := wanted if self.drive.pulses else sent, is_commanded=True)
        self.state = State.LEARNING if decision.purpose else State.TRACKING
        self.cause = decision.purpose
        self._command, timing.sent_at, self._running = command, now, True
        self.reference.commanded = reference
        timing.intervals.append(seconds)
        if mean != wanted:
            command = replace(command, input=mean)
        return ActuatorCommand(sent, command, True)

    def _give_up(self, estimate: StateEstimate, now: Now) -> ActuatorCommand | None:
        """Return the safe input if the switch has flipped wrongly or too late, and else None."""
        if fault := self._guard.fault:
            return self._halt(now, fault, State.TRIPPED)
        if self._unproven:
            return self._halt(now, causes.UNPROVEN)
        if self._command is None:
            return None
        timed_out = self._watchdog.spent >= 1 - checks.TIME_ROUNDING
        response = self.law.on_missing_flip(estimate, self._command.input, timed_out)
        if not isinstance(response, Pause):
            return self._halt(now, response, State.TRIPPED) if response else None
        self._unproven = response is UNTIL_CONFIRMED
        if math.isfinite(response.seconds) and not self._watchdog.rest(response.seconds, now.plant):
            return None
        return self._halt(now, response.cause)

    def _halt(
        self, now: Now, cause: Finding | None, state: State = State.HALTED
    ) -> ActuatorCommand:
        """Send the safe input, and enter this state unless the present one outlasts it."""
        if self.state not in OUT_OF_SERVICE or state is State.STOPPED:
            self.state, self.cause = state, cause
            self._confirmed &= state is not State.TRIPPED
        if self.reference.is_from_goal and self.state in OUT_OF_SERVICE:
            self.reference.drop()
        return self._safe(now)

    def _safe(self, now: Now) -> ActuatorCommand:
        value = self.config.controller.safe_input
        self.law.note_input(value, is_commanded=False)
        self._timing.sent_at = now
        sent = self._stages.send_safe(value, now.plant)
        return ActuatorCommand(sent, Command(value, math.nan, False), False)

    def _repeat_last(self, now: Now) -> ActuatorCommand:
        if not self.absent_actuator:
            self._repeats -= 1
            self._running &= bool(self._repeats)
        return self._safe(now)

    def _resume(self) -> None:
        self._watchdog.reset()
        self.law.resume()
        self._ready_at = None

    def _wait(self, now: Now) -> ActuatorCommand | None:
        """Send the safe input if only a reading is missing: some plants report only then."""
        if self._missing(now) != [ESTIMATE] or not self.estimator_is_there:
            self._ready_at = None
        elif self._ready_at is None:
            self._ready_at = now.steady
        elif now.steady - self._ready_at > self.sources.timeout:
            return self._halt(now, self._fault(now))
        return None

    def _missing(self, now: Now) -> list[str]:
        """Name what the first command is waiting for."""
        others = {"a reference": self.reference.value is None, "an actuator": self.absent_actuator}
        return self.sources.stale(now.steady) + [name for name in others if others[name]]

    def _fault(self, now: Now) -> Finding | None:
        for name in self.sources.stale(now.steady):
            return causes.STALE.about(signal=name)
        if self.estimate and self.estimate.age > self.sources.timeout:
            return causes.BEHIND
        if self.estimate and self.estimate.impossible:
            return causes.CONTRADICTION
        return self.reference.fault(now.steady) or self.absent_actuator

    def _advance(self, now: Now, estimate: StateEstimate | None = None) -> Now:
        """Advance the stages, and return the time. In lockstep, plant time counts the steps."""
        estimate = estimate if estimate and estimate.readings else self.estimate or estimate
        if estimate and not math.isnan(estimate.time):
            now = Now(now.steady, estimate.time)
        self._stages.advance(now.plant)
        return now
