"""The law of an integrator that rests at zero input, such as a lift or a winch.

Each move adds an error to the position, and each touch of a switch removes it. The law advises a
check once two deviations of the position exceed 3% of the stroke. With one switch, it does so once
one deviation exceeds 3% of the distance from that switch.

A change of speed goes unseen until the next switch is reached, and one stroke measures only one
direction. A change therefore takes two to four homings at alternate ends to learn. While the speeds
are uncertain, a check goes to the end switch that was not touched last.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...config import controller_limits
from ...config.settings import Config
from ...core.plant import law
from ...core.plant.forecast import SURE, Forecast
from ...core.plant.ranges import PlantRanges
from ...findings import warning
from ..causes import NO_ANSWER
from ..laws import Limits
from ..state_estimate import StateEstimate
from .integrator import OVERTRAVEL, IntegratorLaw, has_missed_switch, stated_ends
from .steering import LEARNING_SWITCHINGS, Edge, Plan, edges_of

_POSITION_TOLERANCE = 0.03  # The position's uncertainty should fit in this share of the travel.
_LATE_STROKES = 0.55  # Five moves can add up to this error, if each speed has changed by 20%.
_SPEED_TOLERANCE = 0.03  # Above this relative deviation, the speeds count as uncertain.

HOMING = warning("homing", "going to a switch, to find the position", "wait")
POSITION_DOUBTFUL = warning(
    "position_doubtful",
    "the position is uncertain, as errors add up with each move",
    "call check, or set controller.check_period",
)
SPEEDS_DOUBTFUL = warning(
    "speeds_doubtful",
    "the speeds and the position are uncertain, as a switch came early or late, or after a restart",
    "call check twice, which runs to each end switch in turn",
)
POSITION_UNKNOWN = warning(
    "position_unknown",
    "the position is unknown, as a switch or the clock changed in a way that the input does not "
    "explain, so the axis stays still",
    "call check or send a different reference, and it homes first",
)


class AxisLaw(IntegratorLaw):
    """An axis moves only when asked. It may home at any switch, whatever the reference limits."""

    _return_purpose = HOMING
    _returns_anywhere = True
    _late_cause = replace(
        NO_ANSWER,
        remedy="look for an obstruction; if there is none, check the switch, its wiring and the "
        "motor. Then call enable",
    )
    _least_drive = 0.03  # The axis must come to a stop, and not creep.

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config, ranges)
        self._last_reference: float | None = None  # The last reference at a known position.
        self._is_still = True  # Whether the last input was zero after rounding.
        self._is_on_goal_switch = False  # The goal is at an end switch, which is closed.
        self._overtravel = 0.0  # How far the model may pass the edge that is sought.

    def tune(self, config: Config, limits: Limits) -> Limits:
        blind_time = config.controller.blind_time
        if blind_time == 0:
            raise ValueError(
                "with controller.blind_time 0, an axis with a dead switch would push its hard stop "
                "for ever: drop that line, or give the seconds that a search may take"
            )
        if not (self._stroke or blind_time or stated_ends(config)):
            raise ValueError(
                "an axis with one switch would push its hard stop for ever if that switch is dead: "
                "add the ends of its travel under controller, as `reference_min: LOWEST` and "
                "`reference_max: HIGHEST`"
            )
        reachable = super().tune(config, limits)
        self.checks_by_itself = bool(config.controller.check_period)
        return reachable

    def resume(self) -> None:
        self._last_reference = None

    def set_check(self, estimate: StateEstimate | None) -> bool:
        if estimate is None:
            self.resume()  # After a stop, the same goal is a new request.
        return super().set_check(estimate)

    def note_input(self, value: float, is_commanded: bool) -> None:
        super().note_input(value, is_commanded)
        if is_commanded:
            self._is_still = not value

    def has_arrived(self, estimate: StateEstimate, reference: float) -> bool:
        forecast = Forecast(*estimate.model)
        if not self._is_still or abs(forecast.free_response - forecast.output) > self._sigma:
            return False
        if self._end_at(reference):
            return self._is_on_goal_switch
        return super().has_arrived(estimate, reference)

    def _span(self, estimate: StateEstimate) -> float:
        stated = [end for end in controller_limits.travel(self._config) if math.isfinite(end)]
        return self._stroke or float(np.ptp([edges_of(estimate)[0].output, *stated]))

    def pushes(self, estimate: StateEstimate, reference: float, value: float) -> bool:
        return bool(value) and super().pushes(estimate, reference, value)

    def _make_plan(self, estimate: StateEstimate, forecast: Forecast, reference: float) -> Plan:
        if estimate.located and self._is_learnt(estimate, forecast):
            # An axis that has missed its switch may be blocked, so it homes at its next goal.
            has_missed = has_missed_switch(forecast, self._band)
            if reference != self._last_reference:
                self._last_reference = None if has_missed else reference
        elif reference != self._last_reference or self._returns.is_asked(estimate):
            self._last_reference = None
        elif not self._period_is_over(forecast):
            return Plan(None, purpose=POSITION_UNKNOWN)
        plan = super()._make_plan(estimate, forecast, reference)
        end = self._end_at(reference) if plan.purpose is None else 0
        self._is_on_goal_switch = bool(end) and estimate.level == self._level_at(end)
        if self._is_on_goal_switch:
            return Plan(None)
        for edge in edges_of(estimate):
            if edge.side == end:  # Drive until the switch closes, wherever the model expects that.
                beyond = max(edge.passed_by(reference), law.margin(forecast, self._sigma))
                plan = Plan(edge.output + end * beyond, edge)
        if plan.edge and not forecast.overrun:
            way = -plan.edge.passed_by(forecast.output)
            uncertainty = SURE * math.hypot(forecast.uncertainty, self._sigma)
            so_far = self._overtravel if plan.edge == self._plan.edge else 0.0
            with_one_switch = max(OVERTRAVEL * way, uncertainty, so_far)
            self._overtravel = _LATE_STROKES * self._stroke or with_one_switch
        if plan.edge and self._is_still and self._last:
            # An up/stop/down actuator cannot creep, and would stay just short of the switch.
            return plan._replace(setpoint=plan.edge.side * math.inf)
        return plan

    def _end_at(self, reference: float) -> int:
        """The side of the end switch at which a goal lies, or 0.

        A single switch marks the nearer end of the travel, and a goal may lie beyond it.
        """
        if isinstance(self._config.threshold, str):
            return 0
        rungs, (low, high) = (
            np.ravel(self._config.threshold),
            controller_limits.travel(self._config),
        )
        ends = {-1: rungs[0], 1: rungs[-1]}
        if not self._stroke:
            del ends[-1 if high - rungs[0] < rungs[0] - low else 1]
        near = self._band / 2 + self._sigma
        return next((side for side, rung in ends.items() if abs(reference - rung) <= near), 0)

    def _level_at(self, end: int) -> int:
        return int(np.size(self._config.threshold)) if end > 0 else 0

    def _is_late(self, estimate: StateEstimate, forecast: Forecast, edge: Edge) -> bool:
        return forecast.overrun > self._overtravel or self._passes_limit(forecast, edge)

    def _passes_limit(self, forecast: Forecast, edge: Edge) -> bool:
        """Whether the output is past its limit, if the model is learnt and the switch is stuck."""
        modelled = forecast.free_response + edge.side * forecast.overrun
        limit = law.safe_outputs(forecast, self._outputs, edge.output)[edge.side > 0]
        is_learnt = forecast.switchings >= LEARNING_SWITCHINGS
        return is_learnt and edge.passed_by(modelled) > edge.passed_by(limit)

    def _between_flips(
        self, estimate: StateEstimate, forecast: Forecast, reference: float, check: Plan
    ) -> Plan:
        assert check.edge is not None
        travel = max(self._stroke, abs(forecast.output - check.edge.output))
        # No check can remove the uncertainty of the switch itself, or of one start from it.
        speed = max(map(abs, self._slopes(forecast, reference)))
        least = self._band + SURE * self._sigma + speed * self._ranges.longest_start
        # With one switch, most of the deviation is that of plant.rate, which no check reduces.
        if (2 if self._stroke else 1) * forecast.std <= max(_POSITION_TOLERANCE * travel, least):
            return Plan(reference)
        needs_stroke = self._needs_stroke(forecast)
        return Plan(reference, warning=SPEEDS_DOUBTFUL if needs_stroke else POSITION_DOUBTFUL)

    def _edge_to_return_to(self, forecast: Forecast, edges: list[Edge]) -> Edge:
        onward = [edge for edge in edges if edge.side == forecast.flip_direction]
        return onward[0] if onward and self._needs_stroke(forecast) else edges[0]

    def _needs_stroke(self, forecast: Forecast) -> bool:
        """Whether the speeds are uncertain. Only a run between two switches measures them."""
        return bool(self._stroke) and forecast.scale_std > _SPEED_TOLERANCE
