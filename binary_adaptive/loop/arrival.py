"""The part of the test for `at_reference` that is the same for every model."""

from __future__ import annotations

from ..config import build
from ..config.settings import Config
from ..core.plant.forecast import SURE
from .laws import Law
from .reference import Reference
from .state_estimate import StateEstimate

_SPAN_SHARE = 0.02


class Arrival:
    """Decides whether a loop that is tracking has arrived at its reference."""

    def __init__(self, law: Law, reference: Reference) -> None:
        self._law, self._reference = law, reference

    def tune(self, config: Config) -> None:
        """Take the parameters."""
        self._stated = config.controller.tolerance
        self._switch_width = config.hysteresis + 2 * build.sigma(config)

    @property
    def own_tolerance(self) -> float:
        """controller.tolerance, or else the switch's width plus a share of the plant's span."""
        return self._stated or self._switch_width + _SPAN_SHARE * self._law.span

    @property
    def tolerance(self) -> float:
        """The tolerance in force, which a goal may have stated."""
        return self._reference.tolerance or self.own_tolerance

    def is_shown_by(self, estimate: StateEstimate) -> bool:
        """Whether this estimate is at the reference, and a command has been made for that."""
        reference, value = self._reference, self._reference.value
        if value is None or value != reference.commanded:
            return False
        if reference.is_held or not reference.is_final:
            return False
        self._law.tolerance = self.tolerance
        return bool(self._law.has_arrived(estimate, value))


def is_within(estimate: StateEstimate, reference: float, distance: float, sigma: float) -> bool:
    """Whether the estimate is that near the reference, and the switch does not contradict it."""
    slack = distance + SURE * sigma
    is_read = estimate.low != estimate.high
    if is_read and not estimate.low - slack <= reference <= estimate.high + slack:
        return False
    return abs(estimate.output - reference) <= distance
