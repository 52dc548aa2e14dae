"""What the controller asks of a control law."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from ..config.settings import Config
from ..core.regression.law import Command
from ..findings import Finding, warning
from .causes import UNPROVEN
from .state_estimate import StateEstimate

Limits = tuple[float, float]
UNLIMITED = (-math.inf, math.inf)

SATURATED = warning(
    "saturated",
    "the input is saturated, so the reference is out of reach",
    "check the switch, the actuator and the reference, and only then controller.input_min and "
    "input_max",
)
HELD_BACK = warning(
    "held_back",
    "the input is capped so that a stuck switch or a lighter load cannot take the output past "
    "controller.output_min or output_max",
    "leave more room between that limit and the reference",
)


class Decision(NamedTuple):
    """The result of `Law.command`."""

    command: Command
    purpose: Finding | None  # Why the law is not following the reference, if it is not.
    is_pushing: bool  # Whether the input pushes against a switch that should have moved.
    timeout: float | None  # The seconds that such a push may last. None counts samples instead.


class Pause(NamedTuple):
    """A halt at the safe input. A flip of the switch ends it early."""

    seconds: float  # If this is infinite, the loop does not try again by itself.
    cause: Finding


UNTIL_CONFIRMED = Pause(math.inf, UNPROVEN)


class Progress(NamedTuple):
    """How far learning has come. The default is that of a law with nothing left to learn."""

    switchings: int = 0
    needed: int = 0
    readings_share: float = 1.0  # A regression under a limit also needs enough readings.

    @property
    def share(self) -> float:
        """The progress from 0 to 1."""
        switchings_share = self.switchings / self.needed if self.needed else 1.0
        return min(switchings_share, self.readings_share, 1.0)

    @property
    def is_passive(self) -> bool:
        """Whether the law only awaits a first flip, and follows its reference meanwhile."""
        return self.switchings < self.needed == 1

    def __str__(self) -> str:
        text = f"{min(self.switchings, self.needed)} of {self.needed} switchings"
        if self.switchings < self.needed or self.readings_share >= 1:
            return text
        return f"{text}, and {math.floor(100 * self.readings_share)}% of the readings"


class Law(ABC):
    """A control law, as the supervisor in control.py sees it.

    The supervisor sets `holds_still`, `barred_side` and `confirmed` before each command, and
    `tolerance` before it calls `has_arrived`.
    """

    signals: dict[str, int]  # The measured signals that the law needs, each with its greatest lag.
    limits: Limits  # The limits of the input.
    allowed: Limits  # The same at the last command, narrowed to keep the limits of the output.
    excursion: Finding | None = None  # This is set if learning will pass a limit of the reference.
    has_used_room = False  # A new search for a dead switch would now pass a limit of the output.
    progress = Progress()
    horizon = 0.0  # The law steers the output to where it should be this many seconds ahead.
    checks_by_itself = True  # If not, only a call of `check` can reduce the uncertainty at rest.
    span = 0.0  # The extent of the output's usual range, which the default tolerance depends on.
    tolerance = math.nan  # The greatest distance from the reference that counts as arrival.
    holds_still = False  # The user has called stop, so the law must not begin a check by itself.
    barred_side = 0.0  # This is 1 if the guard lets the output go no higher, and −1 if no lower.
    confirmed = False  # The operator has confirmed that the switch works.

    @abstractmethod
    def tune(self, config: Config, limits: Limits) -> Limits:
        """Take new live parameters, and return the range of outputs that they allow.

        Raises ValueError, with nothing changed, if they do not suit the law.
        """

    @abstractmethod
    def observe(self, estimate: StateEstimate) -> None:
        """Take each state estimate. Raises ValueError if it belongs to another model."""

    @abstractmethod
    def measure(self, signal: str, value: float, time: float | None) -> None:
        """Take the next value of one of `signals`, with its time in seconds if that is known."""

    @abstractmethod
    def command(
        self, estimate: StateEstimate, reference: float, max_step: float, bounds: Limits
    ) -> Decision:
        """Choose the next input. `bounds` outrank every other limit."""

    @abstractmethod
    def note_input(self, value: float, is_commanded: bool) -> None:
        """Take the input as it was sent: the last command after rounding, or else another value."""

    def limit_output(self, sent: float, seconds: float, in_control: bool) -> Limits:
        """Return the values that the limits of the output allow the actuator now.

        The actuator has had the value `sent` for `seconds` since the last call.
        """
        return self.allowed

    @abstractmethod
    def on_missing_flip(
        self, estimate: StateEstimate, value: float, timed_out: bool
    ) -> Pause | Finding | None:
        """Return a halt, or the cause of a trip, or None to go on with the search.

        `value` is the last input, and `timed_out` says that the watchdog has expired.
        """

    @abstractmethod
    def findings(
        self, estimate: StateEstimate, reference: float | None, value: float
    ) -> list[Finding]:
        """Return the law's warnings. `reference` is None while the law is not in control."""

    @abstractmethod
    def has_arrived(self, estimate: StateEstimate, reference: float) -> bool:
        """Whether the output is at the reference for which the last command was made."""

    @abstractmethod
    def resting_output(self, estimate: StateEstimate) -> float | None:
        """Return the reference that keeps the output where it is, if the model knows it."""

    @abstractmethod
    def resume(self) -> None:
        """Start afresh, as the user has handed control back."""

    def set_check(self, estimate: StateEstimate | None) -> bool:
        """Begin a return to the switch, or with None cancel one. True if one was cancelled.

        Raises ValueError if the law cannot return to the switch.
        """
        if estimate:
            raise ValueError(
                "only plant.* goes back to the switch: set the reference to the threshold"
            )
        return False


def narrowed(bounds: Limits, limits: Limits, safe_input: float) -> Limits:
    """The limits of the input, narrowed to the bounds. The safe input is always allowed."""
    least, greatest = min(bounds[0], safe_input), max(bounds[1], safe_input)
    return max(least, limits[0]), min(greatest, limits[1])


def clipped(limits: Limits, bounds: Limits) -> Limits:
    """Each of the limits, moved to within the bounds."""
    (low, high), (least, greatest) = limits, bounds
    if least <= low <= high <= greatest:
        return limits
    return min(max(low, least), greatest), min(max(high, least), greatest)
