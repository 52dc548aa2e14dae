"""What the controller asks of a control law."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

from ..config.settings import Config
from ..core.regression.law import Command
from .outlook import Outlook

Limits = tuple[float, float]


class Law(ABC):
    """`signals` are the measured signals that it needs, each with its greatest lag."""

    signals: dict[str, int]
    limits: Limits  # of the input
    allowed: Limits  # the same for the last command, drawn in by the output's limits
    detour: str | None = None  # a warning that learning will pass a limit of the reference
    _safe_input: float

    @abstractmethod
    def tune(self, config: Config, limits: Limits) -> None:
        """Take new live parameters, which `vet` has passed."""

    @abstractmethod
    def check(self, outlook: Outlook) -> None:
        """Raise ValueError if the outlook is of another model."""

    @abstractmethod
    def command(self, outlook: Outlook, reference: float, max_step: float) -> Command:
        """The next input."""

    @abstractmethod
    def override(self, value: float) -> None:
        """This step's input was `value`, and not one from `command`."""

    @abstractmethod
    def pushes(self, outlook: Outlook, reference: float, value: float) -> bool:
        """Whether a command pushes against a switch that should have moved."""

    @abstractmethod
    def still_learning(self, outlook: Outlook, reference: float) -> str | None:
        """Why the model is not yet to be trusted."""

    @abstractmethod
    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[str]:
        """What keeps the law from reaching the reference."""

    def measure(self, signal: str, value: float) -> None:
        """Give the next value of one of `signals`."""
        raise ValueError(f"{signal!r} is not among the model's signals")

    def rounded(self, value: float) -> None:  # noqa: B027
        """The actuator could take the last command only as `value`."""

    def patience(self, outlook: Outlook, value: float) -> float | None:
        """The longest push with this input in seconds, if the model knows of time."""
        return None

    def only_waits(self, outlook: Outlook, value: float) -> bool:
        """Whether a push with this input is harmless, and teaches the model nothing wrong."""
        return False

    def alarm(self, outlook: Outlook) -> str | None:
        """What the switch shows to be amiss, whether or not the law is in control."""
        return None

    def go_to_switch(self, outlook: Outlook) -> None:
        """Seek a flip now, or raise ValueError."""
        raise ValueError("only plant.* goes back to the switch: set the reference to the threshold")

    def drawn_in(self, least: float, greatest: float) -> Limits:
        """`limits`, narrowed to these. The safe input is always allowed."""
        least, greatest = min(least, self._safe_input), max(greatest, self._safe_input)
        return max(least, self.limits[0]), min(greatest, self.limits[1])

    def vet(self, config: Config, limits: Limits) -> Limits:
        """The outputs that these parameters make possible, or ValueError if they do not suit."""
        return -math.inf, math.inf


SATURATED = (
    "saturated input: the reference is out of reach; check the switch, the actuator and the "
    "reference, and only then controller.input_min and input_max"
)
HELD_BACK = (
    "controller.output_min or output_max holds the input back, in case the switch is wrong or the "
    "load goes away: leave more room between that limit and the reference"
)
