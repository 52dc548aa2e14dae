"""The law of an integrator with a load, such as a tank, a sump or an air receiver."""

from __future__ import annotations

import math

from ...config.settings import Config
from ...core.plant import law
from ...core.plant.forecast import SETTLING_LAGS, SURE, Forecast
from ...core.plant.ranges import PlantRanges
from ...findings import Finding, error
from ..laws import HELD_BACK, UNLIMITED, Limits, Pause
from ..state_estimate import StateEstimate
from .integrator import IntegratorLaw
from .motion import SIDES
from .steering import Edge, Plan, edges_of
from .tank_limits import EMPTY, LevelBound

# A rest within the band ends once an unseen load may have moved the level by this many bands.
_UNSEEN_IN_BAND = 0.25
_LONGEST_HANG = 200.0  # Seconds for which a float may hang and then come free.

MAY_HANG = error(
    "switch_late",
    "the switch is later than any load within plant.drift explains",
    "the loop waits in case the switch only hangs, and tries once more; check the switch, the "
    "actuator and the load",
)


class TankLaw(IntegratorLaw):
    """The worst drift in plant.drift decides when to check the load, and when a flip is late.

    A limit beyond the switch is kept by a `LevelBound`, however heavy the load may be.
    """

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config, ranges)
        self._bounds = {side: LevelBound(ranges, side, self._band) for side in SIDES}
        self._overrun = 0.0
        self._resumed_at: int | None = None  # The count of flips when control was handed back.
        self._late_by = 0.0  # How far the model had passed the switch when that last flipped.
        self._way = self._band  # How far the worst drift may have kept the output from its switch.
        self._at_limit_for = 0.0  # Seconds since a limit first held the search back.
        self._paused_at = -math.inf  # The bound on the level when the search paused.
        self._retries = False  # Whether the search has gone on after that pause.
        self._is_check_due = False  # Once a check is due, it stays so until the next flip.

    def resume(self) -> None:
        self._resumed_at = self._flips
        self._begin_search()
        for bound in self._bounds.values():
            bound.resume()

    def observe(self, estimate: StateEstimate) -> None:
        has_flipped = estimate.flips != self._flips
        super().observe(estimate)
        forecast = Forecast(*estimate.model)
        if has_flipped:
            self._late_by = self._overrun
            self._begin_search()
        self._overrun = forecast.overrun if self._can_predict(estimate, forecast) else 0.0
        for bound in self._bounds.values():
            bound.observe(estimate, forecast)

    def advance(self, value: float, seconds: float, in_control: bool) -> None:
        for bound in self._bounds.values():
            bound.advance(value, seconds, in_control, self._measured)
        edge = self._plan.edge
        if edge is None or not in_control:
            self._at_limit_for = 0.0
        elif self._at_limit_for or self._is_held_back(edge, self.output_bounds()):
            self._at_limit_for += seconds

    def output_bounds(self) -> Limits:
        limits, inputs = self._limits_in_force(), [*UNLIMITED]
        for side, bound in self._bounds.items():
            if math.isfinite(limits[side > 0]):
                furthest = bound.furthest_input(limits, self._config.sample_period, self._measured)
                inputs[side == self._ranges.direction] = furthest
        return self.narrowed(*inputs)

    def _may_pass_limit(self) -> bool:
        """Those bounds also allow the safe input, which in a sump is the pump's full power."""
        bound, period = self._bounds[int(self._ranges.direction)], self._config.sample_period
        furthest = bound.furthest_input(self._outputs, period, self._measured)
        return furthest < self._safe_input or super()._may_pass_limit()

    def needs_confirmation(self, estimate: StateEstimate, value: float, timed_out: bool) -> bool:
        # What was pumped before the limit was reached may still be on its way to the switch.
        wait = 0.0 if timed_out else SETTLING_LAGS * Forecast(*estimate.model).lag
        return self._at_limit_for > wait

    @property
    def has_used_room(self) -> bool:  # type: ignore[override]
        return any(
            bound.is_past_switch
            and math.isfinite(self._outputs[side > 0])
            and self.limits[side == self._ranges.direction] != self._safe_input
            for side, bound in self._bounds.items()
        )

    def pause_before_retry(self, estimate: StateEstimate, value: float) -> Pause | None:
        forecast, edge = Forecast(*estimate.model), self._plan.edge
        if edge is None or forecast.noisy or self._config.controller.blind_time or self._retries:
            return None
        # The search has had the time to fill an empty tank.
        if not self._can_predict(estimate, forecast):
            return None
        self._paused_at = max(self._paused_at, self._bounds[edge.side].reach)
        return Pause(_LONGEST_HANG, MAY_HANG)

    def _warnings(self, estimate: StateEstimate, reference: float) -> list[Finding]:
        # A limit behind the output does not restrict the input on the way to the switch.
        found = super()._warnings(estimate, reference)
        return [each for each in found if each is not HELD_BACK or self._plan.edge is None]

    def _longest_push(self, estimate: StateEstimate, value: float) -> float:
        """Filling from empty takes far longer than controller.blind_time, so that is extended."""
        stated = super()._longest_push(estimate, value)
        predicts = self._can_predict(estimate, Forecast(*estimate.model))
        return stated if predicts or not stated else max(stated, self.timeout(estimate, value))

    def _limits_in_force(self) -> Limits:
        """The limits of the output, without the one beyond a switch that has been confirmed."""
        (least, greatest), edge = self._outputs, self._plan.edge
        if not (self.confirmed and edge):
            return least, greatest
        return (least, math.inf) if edge.side > 0 else (-math.inf, greatest)

    def _begin_search(self) -> None:
        self._way, self._at_limit_for = self._band, 0.0
        self._paused_at, self._retries, self._is_check_due = -math.inf, False, False

    def _make_plan(self, estimate: StateEstimate, forecast: Forecast, reference: float) -> Plan:
        self._retries = math.isfinite(self._paused_at)
        plan = super()._make_plan(estimate, forecast, reference)
        if plan.edge != self._plan.edge:
            self._at_limit_for = 0.0
        return plan

    def _inputs_within_limits(self, estimate: StateEstimate, forecast: Forecast) -> Limits:
        unswitched = super()._inputs_within_limits(estimate, forecast)
        bounded = self.output_bounds()
        return max(unswitched[0], bounded[0]), min(unswitched[1], bounded[1])

    def _knows_output(self, estimate: StateEstimate) -> bool:
        """Whether the level is known. A tank that was disabled may have run empty or full."""
        return estimate.located and estimate.flips != self._resumed_at

    def _farthest_outputs(self) -> list[float]:
        return [*super()._farthest_outputs(), EMPTY]

    def _is_late(self, estimate: StateEstimate, forecast: Forecast, edge: Edge) -> bool:
        # The user has stated how late a sound switch can be.
        if self._config.controller.blind_time:
            return forecast.overrun > SURE * self._sigma
        if self._retries:  # The second try goes no further than the first.
            return self._bounds[edge.side].reach >= self._paused_at
        shortfall = law.spare_drift(forecast, -edge.side) * forecast.waited
        # A float that hangs flips late, when the output is already beyond it.
        shortfall += self._late_by * (edge.side != forecast.flip_direction)
        passed = edge.passed_by(forecast.output) + forecast.overrun - shortfall
        # The worst drift can leave so little speed that an error in the rate halves it, so the flip
        # may take twice the distance.
        self._way = max(self._way, -passed)
        return passed > self._way + SURE * self._sigma

    def _must_check(self, estimate: StateEstimate, forecast: Forecast, reference: float) -> bool:
        edge, *others = edges_of(estimate)
        due = self._is_check_due or not self._knows_output(estimate) or self._late_by > self._band
        for side, bound in self._bounds.items():
            # The bound ignores an early flip, which may be a wire breaking. A check corrects it.
            due |= bound.reach - side * forecast.output > bound.room(self._outputs)
        if not others:
            due |= self._room(forecast, edge) <= 0
            if self._is_in_band(reference, edge) and math.isfinite(self._outputs[edge.side > 0]):
                # The longer the load goes unmeasured, the later a stuck switch would be detected.
                unseen = law.spare_drift(forecast, -edge.side) * forecast.waited
                due |= unseen > _UNSEEN_IN_BAND * self._band
            if edge.side > 0 and (lowest := min(reference, edge.output - self._band)) > EMPTY:
                due |= self._room(forecast, edge, (lowest + EMPTY) / 2) <= 0
        self._is_check_due = due
        return due
