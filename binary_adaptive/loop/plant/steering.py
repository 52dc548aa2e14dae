"""Where to steer a plant.* model: to the reference, or to a switch, to learn or to check."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core.plant import law
from ...core.plant.forecast import SURE, Forecast
from ...core.plant.ranges import PlantRanges, Range
from ..outlook import Outlook

THERMOSTAT_SWITCHINGS = 3  # between the input's limits, before any model is used
LEARNING_SWITCHINGS = 10  # in all, before the output may leave the switches
FULL_SPEED_SWITCHINGS = LEARNING_SWITCHINGS // 2  # by which an integrator has gone both ways
_PROOF_PERIOD = 1.0  # lags between flips at the threshold, so that a stuck switch shows in time
_THROWN = 0.5  # the calmness below which the load is unknown, whatever the variance says
_ROOM = 3 * SURE  # deviations to a limit: to find the switch, to be safe, and for the way there
_LOST = 0.03  # of an axis's travel: a deviation that gets a warning

_CHECKING = "going back to the switch, to check the load"
_HOMING = "going to a switch, to find the position"
_UNCHECKED = (
    "the switch has long been silent, so the load may have changed unseen: unset "
    "controller.check_period or set it above 0, and keep the threshold within the reference limits"
)
_DETOUR = (
    "learning takes the output to the threshold, which lies outside controller.reference_min and "
    "reference_max: make sure that this is safe"
)
_POSITION_LOST = "the position is in doubt: call check, or set controller.check_period"


class Edge(NamedTuple):
    """An output at which a switch would flip."""

    side: float  # 1 if it lies above the output, else −1
    output: float

    def passed_by(self, output: float) -> float:
        """How far beyond the edge that is."""
        return self.side * (output - self.output)


class Plan(NamedTuple):
    """An infinite aim makes the law a thermostat."""

    aim: float
    edge: Edge | None = None  # where a flip is sought
    purpose: str | None = None  # why the reference is not being followed
    warning: str | None = None


def edges_of(outlook: Outlook) -> list[Edge]:
    """One, or two between the switches of a ladder."""
    both = Edge(-1.0, outlook.low), Edge(1.0, outlook.high)
    return [edge for edge in both if math.isfinite(edge.output)]


class Steering:
    """Makes a plan for each command."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self._ranges, self._band = ranges, config.hysteresis
        self._sigma = build.noise(config).at(0)[1]
        self.stroke = float(np.ptp(config.threshold)) if isinstance(config.threshold, list) else 0.0
        self._asked_at: int | None = None  # the count of flips when a check was asked for

    def tune(self, config: Config) -> None:
        """Take the live parameters."""
        self._period = config.controller.check_period
        self._references = build.stated_limits(config, "reference")
        self._outputs = build.stated_limits(config, "output")
        self.detour = None
        if not isinstance(rungs := config.threshold, str):
            if not any(self._may_visit(Edge(0.0, rung)) for rung in np.ravel(rungs)):
                self.detour = _DETOUR

    def ask_for_check(self, outlook: Outlook) -> None:
        """It lasts until the next flip."""
        if not any(map(self._may_visit, edges_of(outlook))):
            raise ValueError("the threshold lies outside the reference limits: widen those first")
        self._asked_at = outlook.flips

    def plan(self, outlook: Outlook, forecast: Forecast, reference: float, drives: Range) -> Plan:
        """`drives` are the least and the greatest that the actuator can give."""
        self._asked_at = self._asked_at if self._asked_at == outlook.flips else None
        asked, margin = self._asked_at is not None, law.margin(forecast, self._sigma)
        edges = sorted(edges_of(outlook), key=lambda edge: -edge.passed_by(reference))
        allowed = list(filter(self._may_visit, edges))
        nearest, edge = edges[0], (allowed or edges)[0]
        purpose = _HOMING if self._ranges.is_axis else _CHECKING

        if forecast.switchings < LEARNING_SWITCHINGS:
            return self._learn(forecast, allowed or [edge], drives)
        if self._ranges.integrates and not forecast.flip_direction:
            return Plan(edge.side * math.inf, edge, _HOMING)
        if (beyond := nearest.passed_by(reference)) > self._sigma:  # a flip lies on the way
            aim = nearest.output + nearest.side * max(beyond, margin)
            return Plan(aim, nearest, purpose if asked else None)

        distance = abs(edge.output - reference)
        margin = law.margin(forecast, self._sigma, distance * (not self._ranges.integrates))
        visit = Plan(edge.output + edge.side * margin, edge, purpose)
        if allowed and (asked or 0 < (self._period or 0) <= forecast.waited):
            return visit
        if self._ranges.is_axis:  # it never moves unasked
            travel = max(self.stroke, abs(forecast.output - edge.output))
            lost = forecast.uncertainty > _LOST * travel + self._band + SURE * self._sigma
            return Plan(reference, warning=_POSITION_LOST if lost else None)
        if thrown := forecast.calmness < _THROWN:
            # The load that the model sees may have passed, so ease off as a thermostat would.
            holding = law.holding_drive(forecast, self._ranges, edge.output)
            if edge.side * self._ranges.direction * holding < 0:
                visit = visit._replace(aim=edge.side * math.inf)
        down, up = sorted(law.slope(forecast, self._ranges, reference, each) for each in drives)
        due = thrown or law.is_worth_a_check(forecast, distance + self._sigma, (down, up))
        if self._ranges.integrates:  # any later, and the output's limit would bar the way
            due |= _ROOM * forecast.uncertainty > edge.passed_by(self._outputs[edge.side > 0])
        if distance <= self._band + self._sigma:
            # Within the band, flipping the switch is part of holding the reference.
            due |= not self._ranges.integrates and forecast.waited >= _PROOF_PERIOD * forecast.lag
            return visit._replace(purpose=None) if due else Plan(reference)
        if due and allowed and self._period != 0:
            return visit
        return Plan(reference, warning=_UNCHECKED if due else None)

    def _learn(self, forecast: Forecast, edges: list[Edge], drives: Range) -> Plan:
        """Cross the band again and again. Between two switches, go on to the next."""
        ranges, edge = self._ranges, edges[0]
        for each in edges:
            slopes = (each.side * law.slope(forecast, ranges, each.output, x) for x in drives)
            if each.side == (forecast.flip_direction or -1) and max(slopes) > 0:
                edge = each
        bold = ranges.integrates or forecast.switchings < THERMOSTAT_SWITCHINGS
        aim = edge.output + edge.side * (math.inf if bold else law.margin(forecast, self._sigma))
        count = f"{forecast.switchings:.0f} switchings so far"
        return Plan(aim, edge, f"learning the plant at the threshold, with {count}")

    def _may_visit(self, edge: Edge) -> bool:
        """An axis's switches are its own limits, so it may always go home."""
        (least, greatest), half = self._references, self._band / 2 + self._sigma
        threshold = edge.output - edge.side * self._band / 2
        return self._ranges.is_axis or least - half <= threshold <= greatest + half
