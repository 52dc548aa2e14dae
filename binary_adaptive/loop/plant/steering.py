"""The switching edges that the law steers to, and the settings that limit returns to them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...config import build, controller_limits
from ...config.settings import Config
from ...findings import Finding, warning
from ..state_estimate import StateEstimate

# The first flips are made under on/off control, before any model is used.
THERMOSTAT_SWITCHINGS = 3
# After this many flips the plant is learnt, and the output may leave the switch.
LEARNING_SWITCHINGS = 10

EXCURSION = warning(
    "learning_detour",
    "learning takes the output to the threshold, which lies outside controller.reference_min and "
    "reference_max",
    "make sure that this is safe",
)


class Edge(NamedTuple):
    """An output at which a switch would flip."""

    side: int  # 1 if it lies above the output, else −1.
    output: float

    def passed_by(self, output: float) -> float:
        """How far beyond the edge that is."""
        return self.side * (output - self.output)


class Plan(NamedTuple):
    """What the next command is for. An infinite setpoint gives on/off control, and None rests."""

    setpoint: float | None
    edge: Edge | None = None  # Where a flip is sought.
    purpose: Finding | None = None  # Why the reference is not being followed.
    warning: Finding | None = None


def edges_of(estimate: StateEstimate) -> list[Edge]:
    """One, or two between the switches of a ladder."""
    both = Edge(-1, estimate.low), Edge(1, estimate.high)
    return [edge for edge in both if math.isfinite(edge.output)]


class Returns:
    """The settings and requests about returns to a switch.

    With `anywhere`, the output may also return to a switch outside the reference limits.
    """

    def __init__(self, config: Config, anywhere: bool) -> None:
        self._band, self._sigma = config.hysteresis, build.sigma(config)
        self._anywhere = anywhere
        self._asked_at: int | None = None  # The count of flips when a check was asked for.

    def tune(self, config: Config) -> Finding | None:
        """Take the live parameters, and warn if learning must pass the reference's limits."""
        self.period = config.controller.check_period
        self._references = controller_limits.stated_limits(config, "reference")
        if isinstance(rungs := config.threshold, str):
            return None
        return None if any(self.allows(Edge(0, rung)) for rung in np.ravel(rungs)) else EXCURSION

    def allows(self, edge: Edge) -> bool:
        """Whether the edge's switch lies within the reference's limits."""
        (least, greatest), half = self._references, self._band / 2 + self._sigma
        threshold = edge.output - edge.side * self._band / 2
        return self._anywhere or least - half <= threshold <= greatest + half

    def ask(self, estimate: StateEstimate) -> None:
        """Ask for a check, which lasts until the next flip."""
        if not any(map(self.allows, edges_of(estimate))):
            raise ValueError("the threshold lies outside the reference limits: widen those first")
        self._asked_at = estimate.flips

    def is_asked(self, estimate: StateEstimate) -> bool:
        """Whether that check is still to be made."""
        if self._asked_at != estimate.flips:
            self._asked_at = None
        return self._asked_at is not None

    def cancel(self) -> bool:
        """End that check, and say whether there was one."""
        asked, self._asked_at = self._asked_at is not None, None
        return asked
