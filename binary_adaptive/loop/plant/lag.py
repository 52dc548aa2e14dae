"""The law of a plant that settles, such as a heater."""

from __future__ import annotations

import math

from ...core.plant import law
from ...core.plant.forecast import SETTLING_LAGS, SURE, Forecast
from ...core.plant.ranges import SYMMETRIC, middle
from ...findings import Finding, error
from ..laws import Limits
from ..outlook import Outlook
from .health import is_stuck
from .law import FIRST_ERROR, PlantLaw
from .steering import LEARNING_SWITCHINGS, THERMOSTAT_SWITCHINGS, Edge, Plan, edges_of

_REST_IN_BAND = 0.1  # Lags to rest before the next flip is sought. Meanwhile a load goes unseen.
_USUAL_LOAD = 0.5  # The share of the way from rest to the switch that an open door may add.

# These bound the wait for a flip while little but the ranges is known.
_LEAST_WAIT = 1.2  # Times the slowest time constant.
_WAIT_MARGIN = 2.0  # Times the wait at a typical gain, as the true gain may be less.
_FARTHEST = 0.85  # The share of a full step beyond which an edge counts as out of reach.

STAYS = error(
    "output_driven_elsewhere",
    "the switch stays {state} at zero input",
    "cut the power and look: something else drives the output, or the actuator or the switch is "
    "stuck",
)


class LagLaw(PlantLaw):
    """A limit of the output caps the input at what would settle there."""

    def timeout(self, outlook: Outlook, value: float) -> float:
        forecast, edge, ranges = Forecast(*outlook.model), self._plan.edge, self._ranges
        if edge is None or self._can_predict(outlook, forecast):
            return SETTLING_LAGS * forecast.lag
        # The slowest plant within the ranges must have had time to reach the edge.
        lags = SETTLING_LAGS if value == self._safe_input else _LEAST_WAIT
        if effect := ranges.typical_gain * value:
            share = min((edge.output - forecast.offset + forecast.load) / effect, _FARTHEST)
            lags = max(lags, -_WAIT_MARGIN * math.log1p(-share))
        slowest = lags * ranges.time_constant[1] + ranges.dead_time[1]
        return slowest if forecast.switchings < 2 else min(slowest, FIRST_ERROR * forecast.lag)

    def pause_before_retry(self, outlook: Outlook, value: float) -> float:
        forecast, edge = Forecast(*outlook.model), self._plan.edge
        if edge is None or forecast.noisy:
            return 0.0
        end = edge.side == self._ranges.direction
        if not value == self.allowed[end] != self.limits[end]:
            return 0.0
        rest = middle((forecast.least_offset, forecast.greatest_offset))
        load = max(forecast.greatest_offset - rest, _USUAL_LOAD * abs(edge.output - rest))
        settled = rest - edge.side * load + forecast.gain * forecast.actuator.drive(value)
        return forecast.lag if edge.passed_by(settled) < 0 else 0.0

    def alarm(self, outlook: Outlook) -> Finding | None:
        forecast = Forecast(*outlook.model)
        if self._last or not is_stuck(forecast, self._ranges):
            return None
        return STAYS.about(state="on" if forecast.load > 0 else "off")

    def _can_predict(self, outlook: Outlook, forecast: Forecast) -> bool:
        return forecast.switchings >= THERMOSTAT_SWITCHINGS

    def _is_late(self, outlook: Outlook, forecast: Forecast, edge: Edge) -> bool:
        """A flip that cannot come, although the input is at a limit, is late too."""
        past = edge.output + edge.side * SURE * self._sigma
        slope = law.slope(forecast, self._ranges, past, forecast.actuator.drive(self._last))
        at_limit = self._last in self.allowed
        if at_limit and self._last not in self.limits and forecast.overrun > SURE * self._sigma:
            return True  # Under a ceiling, the doubt can grow as fast as the overrun.
        return bool(forecast.overdue or (at_limit and edge.side * slope <= 0))

    def _drives_within_limits(self, outlook: Outlook, forecast: Forecast) -> Limits:
        edge = edges_of(outlook)[0].output
        least, greatest = law.safe_outputs(forecast, self._outputs, edge)
        if forecast.switchings < LEARNING_SWITCHINGS:
            # A gain that is learnt too high would bar the switch, whose flips must correct it.
            doubt = SURE * forecast.scale_std * abs(edge - forecast.offset)
            least, greatest = min(least, edge - doubt), max(greatest, edge + doubt)
        return law.drives_for(least - forecast.lowest, greatest - forecast.highest, forecast.gain)

    def _learning_margin(self, forecast: Forecast) -> float:
        on_off = forecast.switchings < THERMOSTAT_SWITCHINGS
        return math.inf if on_off else law.margin(forecast, self._sigma)

    def _visit_margin(self, forecast: Forecast, distance: float) -> float:
        return law.margin(forecast, self._sigma, distance)

    def _between_flips(
        self, outlook: Outlook, forecast: Forecast, reference: float, visit: Plan
    ) -> Plan:
        in_band = visit.edge is not None and self._is_in_band(reference, visit.edge)
        # To cross a band that is no wider than the noise costs nothing.
        rest = _REST_IN_BAND * forecast.lag if self._band > SURE * self._sigma else 0.0
        due = in_band and forecast.waited >= rest
        return self._check_if_due(forecast, reference, visit, due)

    def _drive(self, forecast: Forecast, setpoint: float) -> float:
        drive = law.drive_for(forecast, setpoint)
        if self._ranges.reverse_ratio == SYMMETRIC or math.isinf(setpoint):
            return drive
        # A cooler is not run against a heater, if doing nothing gets there within a lag.
        opposed = drive * law.holding_drive(forecast, self._ranges, setpoint) < 0
        near = abs(forecast.output - forecast.offset) < math.e * abs(setpoint - forecast.offset)
        return 0.0 if opposed and near else drive
