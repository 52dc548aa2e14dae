"""What the controller asks of a control law."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from ..config.settings import Config
from ..core.plant.forecast import SURE
from ..core.regression.law import Command
from ..findings import Finding, warning
from .causes import NO_ANSWER
from .outlook import Outlook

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
    "controller.output_min or output_max holds the input back, in case the switch is wrong or the "
    "load goes away",
    "leave more room between that limit and the reference",
)


class Pause(NamedTuple):
    """A time at the safe input, which a flip ends early."""

    seconds: float
    cause: Finding


class Law(ABC):
    """`signals` are the measured signals that it needs, each with its greatest lag.

    The controller sets `holds_still`, `barred_side` and `confirmed` before each command.
    """

    signals: dict[str, int]
    limits: Limits  # Of the input.
    allowed: Limits  # The same for the last command, narrowed by the output's limits.
    detour: Finding | None = None  # Set if learning will pass a limit of the reference.
    holds_still = False  # The user has called stop, so no check may begin unasked.
    barred_side = 0.0  # 1 if the guard lets the output go no higher, and −1 if no lower.
    confirmed = False  # The operator vouches for the switch, so no limit beyond it applies.
    _safe_input: float
    _sigma: float  # Of the noise.

    @abstractmethod
    def tune(self, config: Config, limits: Limits) -> None:
        """Take new live parameters, which `vet` has passed."""

    @abstractmethod
    def check(self, outlook: Outlook) -> None:
        """Raise ValueError if the outlook is of another model."""

    @abstractmethod
    def command(
        self, outlook: Outlook, reference: float, max_step: float, bounds: Limits
    ) -> Command:
        """The next input. `bounds` come before every other limit."""

    @abstractmethod
    def override(self, value: float) -> None:
        """This step's input was `value`, and not one from `command`."""

    @abstractmethod
    def pushes(self, outlook: Outlook, reference: float, value: float) -> bool:
        """Whether a command pushes against a switch that should have moved."""

    @abstractmethod
    def still_learning(self, outlook: Outlook) -> Finding | None:
        """Why the last command did not follow the reference, or is not yet to be trusted."""

    @abstractmethod
    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[Finding]:
        """What keeps the law from reaching the reference."""

    @abstractmethod
    def resting_output(self, outlook: Outlook) -> float | None:
        """The reference that keeps the output where it is, if the model can tell."""

    def measure(self, signal: str, value: float, time: float | None) -> None:
        """Give the next value of one of `signals`, with its time in seconds if that is known."""
        raise ValueError(f"{signal!r} is not among the model's signals")

    def observe(self, outlook: Outlook) -> None:  # noqa: B027
        """Take each outlook that `check` has passed, whether or not a command follows."""

    def advance(self, value: float, seconds: float, in_control: bool) -> None:  # noqa: B027
        """The actuator really had this value for some time, from the law or as the safe input."""

    def output_bounds(self) -> Limits:
        """The values that the output's limits allow the actuator now, even within a pulse."""
        return self.allowed

    def cut(self, value: float) -> None:
        """A stage of higher rank has changed the input to `value` since the last command."""
        self.rounded(value)

    def rounded(self, value: float) -> None:  # noqa: B027
        """The actuator could take the last command only as `value`."""

    def resume(self) -> None:  # noqa: B027
        """The user has handed control back."""

    def timeout(self, outlook: Outlook, value: float) -> float | None:
        """The longest push with this input in seconds, if the model knows of time. 0 never ends."""
        return None

    def least_timeout(self, outlook: Outlook, value: float) -> float:
        """The seconds below which controller.blind_time does not shorten `timeout`."""
        return 0.0

    def needs_confirmation(self, outlook: Outlook, value: float, timed_out: bool) -> bool:
        """Whether to halt, as only passing a limit of the output could still reach the switch.

        It is asked before each command unless `confirmed`. `value` is the last input, and
        `timed_out` says that the watchdog has expired, which would otherwise trip the loop.
        """
        return False

    @property
    def has_used_room(self) -> bool:
        """Whether a search that began anew now could pass a limit, if the switch is dead."""
        return False

    def only_waits(self, outlook: Outlook, value: float) -> bool:
        """Whether a push with this input is harmless, and teaches the model nothing wrong."""
        return False

    def pause_before_retry(self, outlook: Outlook, value: float) -> Pause | None:
        """A rest, if the switch may yet move on another try. With None, the loop trips."""
        return None

    def has_settled(self, outlook: Outlook) -> bool:
        """False while an output that is near its reference must not count as there yet."""
        return True

    def has_arrived(self, outlook: Outlook, reference: float, tolerance: float) -> bool:
        """Whether the estimate is within the tolerance, and the switch allows that to be true."""
        slack = tolerance + SURE * self._sigma
        is_read = outlook.low != outlook.high
        if is_read and not outlook.low - slack <= reference <= outlook.high + slack:
            return False
        return self.has_settled(outlook) and abs(outlook.output - reference) <= tolerance

    def span(self, outlook: Outlook) -> float:
        """The distance in the output that the loop has to cover, if the model states one."""
        return 0.0

    def late_cause(self) -> Finding:
        """What to say when the switch has not moved in time."""
        return NO_ANSWER

    def alarm(self, outlook: Outlook) -> Finding | None:
        """What the switch shows to be amiss, whether or not the law is in control."""
        return None

    def go_to_switch(self, outlook: Outlook) -> None:
        """Seek a flip now, or raise ValueError."""
        raise ValueError("only plant.* goes back to the switch: set the reference to the threshold")

    def end_check(self) -> bool:
        """Undo `go_to_switch`, and say whether that was in force."""
        return False

    def narrowed(self, least: float, greatest: float) -> Limits:
        """`limits`, narrowed to these. The safe input is always allowed."""
        least, greatest = min(least, self._safe_input), max(greatest, self._safe_input)
        return max(least, self.limits[0]), min(greatest, self.limits[1])

    def vet(self, config: Config, limits: Limits) -> Limits:
        """The outputs that these parameters make possible, or ValueError if they do not suit."""
        return UNLIMITED


def clipped(limits: Limits, bounds: Limits) -> Limits:
    """Each of the limits, moved to within the bounds."""
    least, greatest = (min(max(limit, bounds[0]), bounds[1]) for limit in limits)
    return least, greatest
