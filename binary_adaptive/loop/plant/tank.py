"""The law of an integrator with a load, such as a tank, a sump or an air receiver."""

from __future__ import annotations

import math
from collections import deque

from ...config.settings import Config
from ...core.plant import law
from ...core.plant.forecast import SURE, Forecast
from ...core.plant.ranges import PlantRanges
from ...findings import Finding, error, warning
from ..laws import HELD_BACK, Limits
from ..outlook import Outlook
from .crossings import SIDES
from .integrator import OVERTRAVEL, IntegratorLaw
from .steering import Edge, Plan, edges_of

_EMPTY = 0.0  # The output of a tank that holds nothing.
_UNSEEN_IN_BAND = 0.25  # Bands. A rest within the band ends when a load may have cost so much.

LIMIT_IN_DOUBT = error(
    "limit_may_be_passed",
    "the switch is late, so either the load has grown, or the switch is stuck and the output is "
    "past controller.output_min or output_max",
    "look at the plant, and call disable if the switch is stuck; a narrower plant.drift makes the "
    "loop trip sooner",
)


LIMIT_UNPROTECTED = warning(
    "limit_unprotected",
    "a load within plant.drift can delay the switch for so long that a stuck switch could take the "
    "output past controller.output_min or output_max before the loop trips",
    "narrow plant.drift, or set controller.blind_time, or fit an overflow or a relief valve",
)


class TankLaw(IntegratorLaw):
    """The worst drift within plant.drift decides when to check, and when a flip is late."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config, ranges)
        self._flips = 0
        self._way = self._band  # How far the worst drift may have kept the output from its switch.
        self._drifts: deque[float] = deque(maxlen=2)  # As learnt at the last two flips.
        self._enforced: set[int] = set()  # The sides whose limit holds whatever the switch says.
        self._resumed_at: int | None = None  # The count of flips when control was handed back.

    def tune(self, config: Config, limits: Limits) -> None:
        super().tune(config, limits)
        self._detour_of_learning = self.detour
        self._judge_limits(self._ranges.typical_gain, self._outputs)

    def resume(self) -> None:
        self._resumed_at = self._flips

    def observe(self, outlook: Outlook) -> None:
        super().observe(outlook)
        forecast, edge = Forecast(*outlook.model), edges_of(outlook)[0]
        if outlook.flips != self._flips:
            self._flips, self._way = outlook.flips, self._band
            self._drifts.append(forecast.offset)
        self._judge_limits(forecast.gain, law.safe_outputs(forecast, self._outputs, edge.output))

    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[Finding]:
        found, edge = super().doubts(outlook, reference, value), self._plan.edge
        forecast = Forecast(*outlook.model)
        if edge is None:
            return found
        if self._can_predict(outlook, forecast) and self._passes_limit(forecast, edge):
            return [LIMIT_IN_DOUBT]
        # On the way to the switch, the limit behind the output holds nothing back.
        return [finding for finding in found if finding is not HELD_BACK]

    def least_timeout(self, outlook: Outlook, value: float) -> float:
        """Filling from empty takes far longer than a flip may be late."""
        predicts = self._can_predict(outlook, Forecast(*outlook.model))
        return 0.0 if predicts else self.timeout(outlook, value)

    def _judge_limits(self, rate: float, outputs: Limits) -> None:
        """A limit can stop a stuck switch only if it leaves the heaviest load time to cross."""
        rungs, way = self._config.threshold, self._stroke + self._band
        self._enforced, self.detour = set(), self._detour_of_learning
        if self._config.controller.blind_time or isinstance(rungs, str):
            return
        centre = (rungs[0] + rungs[-1]) / 2 if isinstance(rungs, list) else rungs
        for side, limit in zip(SIDES, outputs, strict=True):
            if math.isinf(limit):
                continue
            driven = max(side * rate * value for value in self.limits)
            slowest, fastest = sorted(driven + side * drift for drift in self._ranges.offset)
            if (1 + OVERTRAVEL) * way * fastest <= (side * (limit - centre) + way / 2) * slowest:
                self._enforced.add(side)
            else:
                self.detour = self.detour or LIMIT_UNPROTECTED

    def _passes_limit(self, forecast: Forecast, edge: Edge) -> bool:
        """The last flip may have been the wire breaking, so the drift before it counts too."""
        lighter = max([0.0, *(edge.side * (drift - forecast.offset) for drift in self._drifts)])
        overrun = forecast.overrun + lighter * forecast.waited
        return super()._passes_limit(forecast._replace(overrun=overrun), edge)

    def _knows_output(self, outlook: Outlook) -> bool:
        """A tank that was left alone may have run empty or full."""
        return outlook.located and outlook.flips != self._resumed_at

    def _farthest_outputs(self) -> list[float]:
        return [*super()._farthest_outputs(), _EMPTY]

    def _is_late(self, outlook: Outlook, forecast: Forecast, edge: Edge) -> bool:
        if self._config.controller.blind_time:  # The user has stated the longest sound wait.
            return forecast.overrun > SURE * self._sigma or self._passes_limit(forecast, edge)
        if edge.side in self._enforced and self._passes_limit(forecast, edge):
            return True
        shortfall = law.spare_drift(forecast, -edge.side) * forecast.waited
        passed = edge.passed_by(forecast.output) + forecast.overrun - shortfall
        # The worst drift can leave so little speed that an error in the rate halves it.
        self._way = max(self._way, -passed)
        return passed > self._way + SURE * self._sigma

    def _between_flips(
        self, outlook: Outlook, forecast: Forecast, reference: float, visit: Plan
    ) -> Plan:
        edge, *others = edges_of(outlook)
        due = not self._knows_output(outlook)
        if not others:
            due |= self._room(forecast, edge) <= 0
            if self._is_in_band(reference, edge) and math.isfinite(self._outputs[edge.side > 0]):
                # The longer a load may have acted unseen, the longer a stuck switch is believed.
                unseen = law.spare_drift(forecast, -edge.side) * forecast.waited
                due |= unseen > _UNSEEN_IN_BAND * self._band
            if edge.side > 0 and (lowest := min(reference, edge.output - self._band)) > _EMPTY:
                due |= self._room(forecast, edge, (lowest + _EMPTY) / 2) <= 0
        return self._check_if_due(forecast, reference, visit, due)
