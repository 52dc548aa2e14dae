"""The law of a plant that settles, such as a heater."""

from __future__ import annotations

import math
from collections import deque

from ...config.settings import Config
from ...core.plant import law
from ...core.plant.actuator import Actuator
from ...core.plant.forecast import SETTLING_LAGS, SURE, Forecast
from ...core.plant.ranges import SYMMETRIC, PlantRanges, middle
from ...findings import Finding, error
from ..causes import WAITS_FOR_LOAD
from ..laws import UNLIMITED, Limits, Pause
from ..state_estimate import StateEstimate
from .health import is_stuck
from .lag_limits import FilteredDrive, GainBound
from .law import FIRST_ERROR, PlantLaw
from .motion import SIDES
from .steering import LEARNING_SWITCHINGS, THERMOSTAT_SWITCHINGS, Edge, Plan, edges_of

# A search that is repeated under a cap gets this many times the usual timeout.
_RETRY_PATIENCE = 2.0
# An open door may add a load of this share of the distance from rest to the switch.
_USUAL_LOAD = 0.5

# The next three set the timeout of a flip while only the stated ranges are known.
_LEAST_WAIT = 1.2  # The least timeout, in multiples of the slowest time constant.
# The timeout over the time that a typical gain needs, since the true gain may be lower.
_WAIT_MARGIN = 2.0
# The timeout assumes that the edge lies within this share of the input's full effect.
_FARTHEST = 0.85

STAYS = error(
    "output_driven_elsewhere",
    "the switch stays {state} at zero input",
    "cut the power and look: something else drives the output, or the actuator or the switch is "
    "stuck",
)


class LagLaw(PlantLaw):
    """The law of a lag. An output limit caps the input at the value that would settle there.

    Until the plant is learnt, the cap is that of the strongest plant that a `GainBound` allows. A
    relay's pulse may exceed the cap, and so may the input on the way to a setpoint within the
    limits, for as long as the `FilteredDrive` stays under it. A limit on the other side, such as a
    heater's floor, ends a relay's pause early in the same way.
    """

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config, ranges)
        self._filtered, self._actuator = FilteredDrive(config.sample_period), Actuator()
        self._bounds = {side: GainBound(ranges, side) for side in SIDES}
        self._paused_at: int | None = None  # The count of flips when a search last paused.
        self._retries = False  # Whether that search has been resumed since.
        self._least_lag = ranges.time_constant[0]  # A lower bound on the plant's time constant.
        self._caps = UNLIMITED  # The inputs that would settle at the limits of the output.
        self._least_input = -math.inf  # The lower cap, even if the safe input lies below it.
        self._flips = 0
        # The forecasts just after the last two flips.
        self._at_flips: deque[Forecast] = deque(maxlen=2)
        # The drive's integral, and the seconds, since a limit first cut a pulse of this search.
        self._while_cut = 0.0, 0.0

    def observe(self, estimate: StateEstimate) -> None:
        super().observe(estimate)
        forecast, (shortest, _) = Forecast(*estimate.model), self._ranges.time_constant
        # Without its dead time the lag is a sum of two time constants, so the longer one is at
        # least half of it.
        learnt = (forecast.lag - self._ranges.dead_time[1]) / 2
        self._least_lag = max(shortest, learnt * self._can_predict(estimate, forecast))
        self._actuator = forecast.actuator
        if estimate.flips != self._flips:
            self._flips, self._while_cut = estimate.flips, (0.0, 0.0)
            self._filtered.note_flip()
            self._at_flips.append(forecast)
        if self._is_learnt(estimate, forecast):
            # The cap already allows for the gain's error, and the ratio of the gain to the time
            # constant is known better than either.
            self._least_lag = forecast.time_constant
            self._filtered.forget_peaks()
        for bound in self._bounds.values():
            bound.observe(estimate)

    def advance(self, value: float, seconds: float, in_control: bool) -> None:
        edge, drive = self._plan.edge, self._actuator.drive(value)
        self._filtered.advance(drive, seconds, self._least_lag, self.confirmed and in_control)
        if not in_control or edge is None:
            self._while_cut = 0.0, 0.0
        elif self._while_cut[1] or self._cuts_pulses(edge, value):
            self._while_cut = self._while_cut[0] + drive * seconds, self._while_cut[1] + seconds
        for side, bound in self._bounds.items():
            if math.isfinite(self._outputs[side > 0]):
                bound.advance(value, seconds, self._measured)

    def output_bounds(self) -> Limits:
        # A confirmed switch will end a long pulse by itself.
        if self.confirmed:
            return UNLIMITED
        least, greatest = UNLIMITED if self._caps == self.limits else self._widened(self._caps)
        # A relay delays a pulse until its least time on is due. The lower cap overrules that delay,
        # but never asks for more than the law does, or for a pulse that the upper cap forbids.
        if (steady := min(self._least_input, self._last)) > 0:
            needed = self._widened((steady, steady))[0]
            if 0 < math.ceil(needed) <= greatest:
                least = max(least, needed)
        return least, greatest

    def pushes(self, estimate: StateEstimate, reference: float, value: float) -> bool:
        # Under a confirmed switch the cap keeps rising, so the search has not yet failed.
        is_rising = self.confirmed and self._is_at_cap(value)
        return not is_rising and super().pushes(estimate, reference, value)

    def needs_confirmation(self, estimate: StateEstimate, value: float, timed_out: bool) -> bool:
        is_learnt = self._is_learnt(estimate, Forecast(*estimate.model))
        return timed_out and not is_learnt and self._is_at_cap(value)

    def timeout(self, estimate: StateEstimate, value: float) -> float:
        forecast, edge, ranges = Forecast(*estimate.model), self._plan.edge, self._ranges
        if edge is None or self._can_predict(estimate, forecast):
            # Under a cap that settles just past the switch, a search from rest takes long.
            return SETTLING_LAGS * forecast.lag * (_RETRY_PATIENCE if self._retries else 1.0)
        # The slowest plant within the ranges must have had time to reach the edge.
        lags = SETTLING_LAGS if value == self._safe_input else _LEAST_WAIT
        if effect := ranges.typical_gain * value:
            share = min((edge.output - forecast.offset + forecast.load) / effect, _FARTHEST)
            lags = max(lags, -_WAIT_MARGIN * math.log1p(-share))
        slowest = lags * ranges.time_constant[1] + ranges.dead_time[1]
        if forecast.switchings < 2 or self._is_at_cap(value):
            return slowest
        return min(slowest, FIRST_ERROR * forecast.lag)

    def pause_before_retry(self, estimate: StateEstimate, value: float) -> Pause | None:
        forecast, edge = Forecast(*estimate.model), self._plan.edge
        if edge is None or forecast.noisy or not self._is_at_cap(value):
            return None
        rest = middle((forecast.least_offset, forecast.greatest_offset))
        load = max(forecast.greatest_offset - rest, _USUAL_LOAD * abs(edge.output - rest))
        settled = rest - edge.side * load + forecast.gain * self._mean_drive(value)
        if edge.passed_by(settled) >= 0:
            return None
        self._paused_at = estimate.flips
        return Pause(forecast.lag, WAITS_FOR_LOAD)

    def findings(
        self, estimate: StateEstimate, reference: float | None, value: float
    ) -> list[Finding]:
        found, forecast = super().findings(estimate, reference, value), Forecast(*estimate.model)
        is_as_at_rest = estimate.low < forecast.offset - forecast.load < estimate.high
        if self._last or is_as_at_rest or not is_stuck(forecast, self._ranges):
            return found
        return [STAYS.about(state="on" if forecast.load > 0 else "off"), *found]

    def _make_plan(self, estimate: StateEstimate, forecast: Forecast, reference: float) -> Plan:
        self._retries = self._paused_at == estimate.flips
        return super()._make_plan(estimate, forecast, reference)

    def _can_predict(self, estimate: StateEstimate, forecast: Forecast) -> bool:
        return forecast.switchings >= THERMOSTAT_SWITCHINGS

    def _is_late(self, estimate: StateEstimate, forecast: Forecast, edge: Edge) -> bool:
        """Whether the flip is overdue, or cannot come although the input is at a limit."""
        past = edge.output + edge.side * SURE * self._sigma
        slope = law.slope(forecast, self._ranges, past, self._mean_drive(self._last))
        is_cut = self._while_cut[1] > 0
        at_limit = is_cut or self._last in self.allowed
        is_capped = at_limit and (is_cut or self._last not in self.limits)
        if is_capped and forecast.overrun > SURE * self._sigma:
            return True  # Under a cap, the uncertainty can grow as fast as the overrun.
        return bool(forecast.overdue or (at_limit and edge.side * slope <= 0))

    def _is_at_cap(self, value: float) -> bool:
        """Whether a limit of the output allows no more than this input toward the switch."""
        edge = self._plan.edge
        if edge is None or not self._is_held_back(edge, self.allowed):
            return False
        return self._while_cut[1] > 0 or value == self.allowed[edge.side == self._ranges.direction]

    def _cuts_pulses(self, edge: Edge, value: float) -> bool:
        """Whether the actuator pulses beyond the cap, and may not go on for another step."""
        end = edge.side == self._ranges.direction
        is_pulse = value == self.limits[end] != self._last
        return is_pulse and self._is_held_back(edge, self.narrowed(*self.output_bounds()))

    def _mean_drive(self, value: float) -> float:
        """The drive that reaches the plant for this input, which is less if pulses are cut."""
        total, seconds = self._while_cut
        return total / seconds if seconds else self._actuator.drive(value)

    def _widened(self, caps: Limits) -> Limits:
        """The range of inputs for one step that keeps the filtered drive within the caps."""
        steady = self._actuator.drive(caps[0]), self._actuator.drive(caps[1])
        search = self._plan.edge.side * self._ranges.direction if self._plan.edge else 0
        drives = self._filtered.widened(steady, self._least_lag, search)
        low, high = map(self._actuator.input_for, drives)
        return min(low, caps[0]), max(high, caps[1])

    def _inputs_within_limits(self, estimate: StateEstimate, forecast: Forecast) -> Limits:
        inputs, is_learnt = [], forecast.switchings >= LEARNING_SWITCHINGS
        if is_learnt:
            edge = edges_of(estimate)[0].output
            least, greatest = law.safe_outputs(forecast, self._outputs, edge)
            lowest, highest = self._possible_offsets(forecast)
            ends = least - lowest, greatest - highest
            inputs.append(self._inputs_of(forecast, law.drives_for(*ends, forecast.gain)))
        if self.confirmed or not is_learnt:
            low, high = sorted(self._bounds.values(), key=lambda b: b.side * self._ranges.direction)
            now = self._outputs, self._measured, self.confirmed
            inputs.append((low.furthest_input(*now), high.furthest_input(*now)))
        self._least_input = min(x[0] for x in inputs)
        self._caps = caps = self.narrowed(self._least_input, max(x[1] for x in inputs))
        setpoint = self._plan.setpoint
        if setpoint is None or not self._is_learnt(estimate, forecast):
            return caps
        holding = forecast.actuator.input_for(law.holding_drive(forecast, self._ranges, setpoint))
        return self._widened(caps) if caps[0] <= holding <= caps[1] else caps

    def _possible_offsets(self, forecast: Forecast) -> Limits:
        """The least and the greatest offset that the output limits must allow for.

        Away from the switch, a load may disappear unseen. On the way to the switch a flip would
        show that, so the load of the last two flips counts as lasting. Otherwise the cap would keep
        the switch out of reach on a cold night. It takes two flips, since a breaking wire causes
        one.
        """
        edge, lowest, highest = self._plan.edge, forecast.lowest, forecast.highest
        if edge is None or len(self._at_flips) < 2:
            return lowest, highest
        offsets = [law.offset_now(forecast, then, edge.output) for then in self._at_flips]
        if edge.side > 0:
            return lowest, min(highest, max(*offsets, forecast.least_offset))
        return max(lowest, min(*offsets, forecast.greatest_offset)), highest

    def _learning_margin(self, forecast: Forecast) -> float:
        on_off = forecast.switchings < THERMOSTAT_SWITCHINGS
        return math.inf if on_off else law.margin(forecast, self._sigma)

    def _drive(self, forecast: Forecast, setpoint: float) -> float:
        drive = law.drive_for(forecast, setpoint)
        if self._ranges.reverse_ratio == SYMMETRIC or math.isinf(setpoint):
            return drive
        # Heating and cooling are not opposed if zero input reaches the setpoint within a lag.
        opposed = drive * law.holding_drive(forecast, self._ranges, setpoint) < 0
        near = abs(forecast.output - forecast.offset) < math.e * abs(setpoint - forecast.offset)
        return 0.0 if opposed and near else drive
