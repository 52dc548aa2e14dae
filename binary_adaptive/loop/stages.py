"""The last stages before the actuator. Every value that is sent passes through here.

From the highest rank to the lowest:

1. the safe input;
2. the guard;
3. a relay's least time off, and the pause before a reversal;
4. controller.output_min and output_max;
5. a relay's least time on, and the limits of the input and its rate, which the law keeps;
6. the law.
"""

from __future__ import annotations

import math

from .drives import Drive
from .laws import Law, Limits, clipped
from .plant.guard import Guard


class Stages:
    """Turns the law's input into the value to send, and tells each stage what was sent."""

    def __init__(self, law: Law, drive: Drive, guard: Guard, safe_input: float) -> None:
        self._law, self._drive, self._guard = law, drive, guard
        self.sent, self._in_control, self._time = safe_input, False, math.inf

    def advance(self, now: float) -> None:
        """Call this first whenever time has passed."""
        if now > self._time:
            self._law.limit_output(self.sent, now - self._time, self._in_control)
        self._time = now

    def input_bounds(self, now: float) -> Limits:
        """The bounds that the later stages will apply, so that the law can allow for them."""
        guarded = self._guard.bounds(now)
        return guarded if self._drive.pulses else clipped(self._drive.bounds(now), guarded)

    def is_barred(self, now: float) -> bool:
        """Whether the guard forbids the value that the actuator has."""
        least, greatest = self._guard.bounds(now)
        return not least <= self.sent <= greatest

    def send(self, wanted: float, now: float) -> float:
        """Return the value to send for this input. Each stage overrules those before it."""
        value = self._drive.propose(wanted, now)
        limited = self._law.limit_output(self.sent, 0.0, self._in_control)
        for bounds in (limited, self._drive.bounds(now), self._guard.bounds(now)):
            value = self._drive.within(value, bounds)
        return self._note(value, now, True)

    def send_safe(self, value: float, now: float) -> float:
        """Return the safe input as it is sent. No stage overrules it."""
        return self._note(self._drive.nearest(value), now, False)

    def _note(self, value: float, now: float, in_control: bool) -> float:
        self._drive.note_sent(value, now, safe=not in_control)
        self._guard.note_input(value, now)
        self.sent, self._in_control = value, in_control
        return value
