"""What the controller asks of a control law, and the law of a regression model."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from ..config import build
from ..config.schema import Config
from ..core import checks
from ..core.checks import Array
from ..core.control import Command
from ..core.regressors import parse_terms, signals_of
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


class RegressionLaw(Law):
    """Theorem 3's law."""

    def __init__(self, config: Config) -> None:
        self._law, self._safe_input = build.controller(config), config["controller.safe_input"]
        own, self._terms = config["controller.input"], parse_terms(build.loop_regressors(config))
        self.signals = {name: lag for name, lag in signals_of(self._terms).items() if name != own}
        self._typical_theta, self._sigma = build.domain(config).center, build.noise(config).at(0)[1]
        self._flips, self._at_flips = 0, deque[Array](maxlen=2)
        self._own_lags = {lag: at for at, (name, lag) in enumerate(self._terms) if name == own}

    def tune(self, config: Config, limits: Limits) -> None:
        self._law.tune(limits, config["controller.dither"])
        self.limits = self.allowed = limits
        self._safe_input = config["controller.safe_input"]
        self._outputs = build.stated_limits(config, "output")

    def check(self, outlook: Outlook) -> None:
        if outlook.lagged:
            raise ValueError("it is of plant.*: give estimator and controller the same model")
        checks.vector("it", outlook.model, len(self._terms))

    def command(self, outlook: Outlook, reference: float, max_step: float) -> Command:
        if outlook.flips != self._flips:
            self._flips = outlook.flips
            self._at_flips.append(np.array(outlook.model))
        self.allowed = self.limits
        if len(self._at_flips) == 2 and any(map(math.isfinite, self._outputs)):
            # The last flip may have been the wire breaking, so judge by θ from the one before.
            ends = (self._law.input_for(self._at_flips[0], each) for each in self._outputs)
            self.allowed = self.drawn_in(*sorted(ends))
        return self._law.command_within(self.allowed, outlook.model, reference, max_step)

    def override(self, value: float) -> None:
        self._law.override(value)

    def measure(self, signal: str, value: float) -> None:
        self._law.measure(signal, value)

    def rounded(self, value: float) -> None:
        self._law.amend(value)

    def pushes(self, outlook: Outlook, reference: float, value: float) -> bool:
        low, high = outlook.low, outlook.high
        if low == high:  # a switch that has never spoken is taken to be as it is at rest
            resting = self._law.output_for(np.asarray(outlook.model), self._safe_input)
            low, high = (low, math.inf) if resting >= low else (-math.inf, high)
        if outlook.flips:
            return outlook.overdue or not low < reference < high
        # The estimate learns to agree with a switch that never answers, so ask the domain too.
        typical = self._law.output_for(self._typical_theta, value)
        if value in self.limits and not low < typical < high:
            return True
        return not low + self._sigma < reference < high - self._sigma

    def still_learning(self, outlook: Outlook, reference: float) -> str | None:
        return None if outlook.flips else "the switch has not been seen to answer yet"

    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[str]:
        found = [SATURATED] if value in self.limits else [HELD_BACK] * (value in self.allowed)
        if 0 < max(self._own_lags) <= 200:  # the roots of a longer one take too long
            polynomial = np.zeros(max(self._own_lags) + 1)
            polynomial[list(self._own_lags)] = np.take(outlook.model, list(self._own_lags.values()))
            if np.abs(np.roots(polynomial)).max() >= 1:
                found.append(
                    "the model's inverse is unstable, as the input's past outweighs its present, "
                    "so the input will swing: describe a plant that lags with plant.*"
                )
        return found
