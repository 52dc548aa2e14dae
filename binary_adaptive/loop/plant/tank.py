"""The law of an integrator with a load, such as a tank, a sump or an air receiver."""

from __future__ import annotations

from ...config.settings import Config
from ...core.plant import law
from ...core.plant.forecast import SURE, Forecast
from ...core.plant.ranges import PlantRanges
from ...findings import Finding, error
from ..laws import HELD_BACK
from ..outlook import Outlook
from .integrator import OVERTRAVEL, IntegratorLaw
from .steering import Edge, Plan, edges_of

_EMPTY = 0.0  # The output of a tank that holds nothing.

LIMIT_IN_DOUBT = error(
    "limit_may_be_passed",
    "the switch is late, so either the load has grown, or the switch is stuck and the output is "
    "past controller.output_min or output_max",
    "look at the plant, and call disable if the switch is stuck; a narrower plant.drift makes the "
    "loop trip sooner",
)


class TankLaw(IntegratorLaw):
    """The worst drift within plant.drift decides when to check, and when a flip is late."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config, ranges)
        self._flips = 0
        self._resumed_at: int | None = None  # The count of flips when control was handed back.

    def resume(self) -> None:
        self._resumed_at = self._flips

    def check(self, outlook: Outlook) -> None:
        super().check(outlook)
        self._flips = outlook.flips

    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[Finding]:
        found, edge = super().doubts(outlook, reference, value), self._plan.edge
        forecast = Forecast(*outlook.model)
        if edge is None:
            return found
        if self._can_predict(outlook, forecast) and self._passes_limit(forecast, edge):
            return [LIMIT_IN_DOUBT]
        # On the way to the switch, the limit behind the output holds nothing back.
        return [finding for finding in found if finding is not HELD_BACK]

    def _knows_output(self, outlook: Outlook) -> bool:
        """A tank that was left alone may have run empty or full."""
        return outlook.located and outlook.flips != self._resumed_at

    def _farthest_outputs(self) -> list[float]:
        return [*super()._farthest_outputs(), _EMPTY]

    def _is_late(self, outlook: Outlook, forecast: Forecast, edge: Edge) -> bool:
        rose = forecast.flip_direction > 0
        start = outlook.low + self._band if rose else outlook.high - self._band
        modelled = forecast.output + edge.side * forecast.overrun
        shortfall = law.spare_drift(forecast, -edge.side) * forecast.waited
        margin = OVERTRAVEL * abs(edge.output - start) + SURE * self._sigma
        return edge.passed_by(modelled) - shortfall > margin

    def _between_flips(
        self, outlook: Outlook, forecast: Forecast, reference: float, visit: Plan
    ) -> Plan:
        edge, *others = edges_of(outlook)
        due = not self._knows_output(outlook)
        if not others:  # Away from its one edge, the output can drift unseen.
            far = law.safe_outputs(forecast, self._outputs, edge.output)[edge.side < 0]
            if edge.side > 0 and reference > _EMPTY:
                far = max(far, (min(reference, edge.output - self._band) + _EMPTY) / 2)
            due |= edge.side * (self._reach(outlook, forecast, -edge.side) - far) <= 0
        return self._check_if_due(forecast, reference, visit, due)
