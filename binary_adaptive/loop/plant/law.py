"""What the laws of a lag, a tank and an axis share: a plan for each command, and its input."""

from __future__ import annotations

import math
from abc import abstractmethod

from ...config import build, controller_limits, plant
from ...config.settings import Config
from ...core.plant import law
from ...core.plant.forecast import Forecast
from ...core.plant.ranges import PlantRanges
from ...core.regression.law import Command, limited
from ...findings import Finding, warning
from ...signals.wiring import UNREAD
from .. import arrival, laws
from ..causes import CHECKING_CHECKPOINT, NO_ANSWER, WAITS_FOR_SWITCH
from ..laws import Decision, Law, Limits, Pause
from ..state_estimate import StateEstimate
from .steering import LEARNING_SWITCHINGS, Edge, Plan, Returns, edges_of

FIRST_ERROR = 4.0  # The factor by which the first flips may misjudge the plant's speed.
_DISTURBED = 1.0  # Above this process noise the load counts as unknown, whatever its variance.

LEARNING = warning("learning", "learning the plant at the threshold", "wait")
CHECKING = warning(
    "checking",
    "going back to the switch, to check the load",
    "wait, or choose how often with controller.check_period",
)
UNCHECKED = warning(
    "load_unchecked",
    "the switch has not flipped for a long time, so the load may have changed unseen",
    "call check, or unset controller.check_period and keep the threshold within the reference "
    "limits",
)
TOO_UNCERTAIN = warning(
    "tolerance_too_tight",
    "the estimate is less certain than controller.tolerance, so at_reference stays false",
    "call check, narrow the ranges, or raise the tolerance",
)


class PlantLaw(Law):
    """On/off control at first, and then the predictive law, with returns to the switch."""

    _return_purpose = CHECKING
    _late_cause = NO_ANSWER
    _returns_anywhere = False
    _least_drive = 0.0  # The share of the input's limit below which the input is zero.

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self._ranges, self._returns = ranges, Returns(config, self._returns_anywhere)
        self._band, self._sigma = config.hysteresis, build.sigma(config)
        self.signals, self._measured = dict.fromkeys(ranges.signals, 0), [0.0] * len(ranges.signals)
        self._last, self._plan = config.controller.safe_input, Plan(None)
        self._recent_input = self._last  # The mean of what was sent during the last `debounce`.
        self._is_checked = True  # This is false while a resumed model may be another plant's.

    def tune(self, config: Config, limits: Limits) -> Limits:
        build.plant_ranges(config)
        reachable = plant.reachable_outputs(config, self._ranges, limits)
        self.limits = self.allowed = limits
        self._config, self._safe_input = config, config.controller.safe_input
        self._outputs = controller_limits.stated_limits(config, "output")
        self.excursion = self._returns.tune(config)
        return reachable

    def observe(self, estimate: StateEstimate) -> None:
        if not estimate.lagged:
            raise ValueError("it is not of plant.*: give estimator and controller the same model")
        if len(estimate.model) != len(Forecast._fields) or not math.isfinite(sum(estimate.model)):
            raise ValueError("it is incomplete or not finite: run both nodes from one release")
        forecast = Forecast(*estimate.model)
        if forecast.step_coefficient * self._ranges.direction <= 0:
            raise ValueError("its gain has the other sign: give both nodes the same plant.gain")
        self._is_checked = estimate.checked
        self.progress = laws.Progress(int(forecast.switchings), LEARNING_SWITCHINGS)
        self.span, self.horizon = self._span(estimate), forecast.horizon

    def measure(self, signal: str, value: float, time: float | None) -> None:
        """Store a signal for the limits. The estimator already feeds it forward in its forecast."""
        self._measured[[*self.signals].index(signal)] = value

    def command(
        self, estimate: StateEstimate, reference: float, max_step: float, bounds: Limits
    ) -> Decision:
        forecast = Forecast(*estimate.model)
        self._plan = plan = self._make_plan(estimate, forecast, reference)
        drive = 0.0 if plan.setpoint is None else self._drive(forecast, plan.setpoint)
        # Rounding to zero would stop an axis just short of the switch that it seeks.
        seeks = plan.edge is not None and drive * plan.edge.side * self._ranges.direction > 0
        wanted = self._input_of(forecast, drive, must_move=seeks)
        self.allowed = self.narrowed(*self._inputs_within_limits(estimate, forecast))
        bounds = laws.clipped(self.allowed, bounds)
        self._last = value = limited(wanted, self._last, max_step, bounds)
        forced = forecast.step_coefficient * forecast.actuator.drive(value)
        command = Command(value, forecast.free_response + forced, value != wanted)
        if not self.pushes(estimate, reference, value):
            return Decision(command, plan.purpose, False, None)
        return Decision(command, plan.purpose, True, self._longest_push(estimate, value))

    def note_input(self, value: float, is_commanded: bool) -> None:
        if not is_commanded:  # After a command, the rate limit goes on from the unrounded value.
            self._last = value

    def limit_output(self, sent: float, seconds: float, in_control: bool) -> Limits:
        if seconds:
            self.advance(sent, seconds, in_control)
            if debounce := self._config.debounce:
                self._recent_input += (self._recent_input - sent) * math.expm1(-seconds / debounce)
        least, greatest = self.output_bounds()
        # Once the law wants no input, only a relay's least time on can still be sending one.
        if not self._last and least <= 0 and self._may_pass_limit():
            return least, 0.0
        return least, greatest

    def on_missing_flip(
        self, estimate: StateEstimate, value: float, timed_out: bool
    ) -> Pause | Finding | None:
        if not self.confirmed and self.needs_confirmation(estimate, value, timed_out):
            return laws.UNTIL_CONFIRMED
        if not timed_out:
            return None
        if value == self._safe_input and not Forecast(*estimate.model).noisy:
            return Pause(math.inf, WAITS_FOR_SWITCH)  # Waiting at the safe input does no harm.
        return self.pause_before_retry(estimate, value) or self._late_cause

    def resume(self) -> None:
        """A plant that settles has nothing to forget."""

    def set_check(self, estimate: StateEstimate | None) -> bool:
        if estimate is None:
            return self._returns.cancel()
        self._returns.ask(estimate)
        return False

    def resting_output(self, estimate: StateEstimate) -> float | None:
        forecast = Forecast(*estimate.model)
        return forecast.output if self._is_learnt(estimate, forecast) and estimate.located else None

    def has_arrived(self, estimate: StateEstimate, reference: float) -> bool:
        # The deviation includes how far the model has gone past a switch that has not yet flipped.
        is_known = estimate.located and estimate.std <= self.tolerance
        is_near = arrival.is_within(estimate, reference, self.tolerance, self._sigma)
        is_near = is_near and abs(self._present_output(estimate) - reference) <= self.tolerance
        return is_known and is_near and self._believes_reading(estimate)

    def findings(
        self, estimate: StateEstimate, reference: float | None, value: float
    ) -> list[Finding]:
        return [] if reference is None else self._warnings(estimate, reference)

    # A lag, a tank and an axis differ in the methods from here on.

    def advance(self, value: float, seconds: float, in_control: bool) -> None:
        """Follow the value that the actuator really had, for the limits of the output."""

    def output_bounds(self) -> Limits:
        """The values that the limits of the output allow now, even within a relay's pulse."""
        return self.allowed

    def _may_pass_limit(self) -> bool:
        """Whether the rest of a relay's pulse could pass a limit that `output_bounds` would miss.

        Those bounds rest on a resumed model, and the plant may now be a stronger one.
        """
        return not self._is_checked and math.isfinite(self._outputs[self._ranges.direction > 0])

    def needs_confirmation(self, estimate: StateEstimate, value: float, timed_out: bool) -> bool:
        """Whether only passing a limit of the output could still reach the switch."""
        return False

    def pause_before_retry(self, estimate: StateEstimate, value: float) -> Pause | None:
        """A halt after which the switch may yet move. With None, the loop trips."""
        return None

    def narrowed(self, least: float, greatest: float) -> Limits:
        """The limits of the input, narrowed to these."""
        return laws.narrowed((least, greatest), self.limits, self._safe_input)

    @abstractmethod
    def timeout(self, estimate: StateEstimate, value: float) -> float:
        """The seconds for which this input may push against a late switch. 0 means no limit."""

    def _longest_push(self, estimate: StateEstimate, value: float) -> float:
        stated = self._config.controller.blind_time
        return self.timeout(estimate, value) if stated is None else stated

    def _span(self, estimate: StateEstimate) -> float:
        rungs = self._config.threshold
        rungs = edges_of(estimate)[0].output if isinstance(rungs, str) else rungs
        return self._ranges.span(rungs, self._band, self._measured)

    def _warnings(self, estimate: StateEstimate, reference: float) -> list[Finding]:
        forecast = Forecast(*estimate.model)
        if not self._is_learnt(estimate, forecast):
            return []
        found = [self._plan.warning] if self._plan.warning else []
        if (self._config.controller.tolerance or math.inf) < forecast.std:
            found.append(TOO_UNCERTAIN)
        holding = law.holding_drive(forecast, self._ranges, reference)
        causes = (laws.SATURATED, self.limits), (laws.HELD_BACK, self.allowed)
        for finding, (least, greatest) in causes:
            if not forecast.actuator.drive(least) <= holding <= forecast.actuator.drive(greatest):
                return [*found, finding]
        return found

    def pushes(self, estimate: StateEstimate, reference: float, value: float) -> bool:
        """Whether this input pushes against a switch that should have moved."""
        forecast, edge = Forecast(*estimate.model), self._plan.edge
        if forecast.noisy or edge is None:
            return bool(forecast.noisy)
        return not self._can_predict(estimate, forecast) or self._is_late(estimate, forecast, edge)

    @abstractmethod
    def _can_predict(self, estimate: StateEstimate, forecast: Forecast) -> bool:
        """Whether the model can tell when a flip is due."""

    @abstractmethod
    def _is_late(self, estimate: StateEstimate, forecast: Forecast, edge: Edge) -> bool:
        """Whether a sound plant would have flipped the switch at that edge by now."""

    @abstractmethod
    def _inputs_within_limits(self, estimate: StateEstimate, forecast: Forecast) -> Limits:
        """The inputs that keep the output within controller.output_min and output_max."""

    @abstractmethod
    def _learning_margin(self, forecast: Forecast) -> float:
        """How far past an edge the setpoint lies while the plant is being learnt."""

    def _make_plan(self, estimate: StateEstimate, forecast: Forecast, reference: float) -> Plan:
        edges = sorted(edges_of(estimate), key=lambda edge: -edge.passed_by(reference))
        allowed = [e for e in edges if self._returns.allows(e) and e.side != self.barred_side]
        nearest, asked = edges[0], self._returns.is_asked(estimate)
        edge = self._edge_to_return_to(forecast, allowed or edges)
        if not estimate.checked:
            return self._learn(forecast, allowed or [edge])._replace(purpose=CHECKING_CHECKPOINT)
        if forecast.switchings < LEARNING_SWITCHINGS:
            return self._learn(forecast, allowed or [edge])
        if not estimate.located:
            return Plan(edge.side * math.inf, edge, self._return_purpose)
        # The output crosses a switch on its way.
        if (beyond := nearest.passed_by(reference)) > self._sigma:
            margin = max(beyond, law.margin(forecast, self._sigma))
            purpose = self._return_purpose if asked else None
            return Plan(nearest.output + nearest.side * margin, nearest, purpose)
        distance = 0.0 if self._ranges.integrates else abs(edge.output - reference)
        margin = law.margin(forecast, self._sigma, distance)
        check = Plan(edge.output + edge.side * margin, edge, self._return_purpose)
        if allowed and (asked or self._period_is_over(forecast)):
            return check
        return self._between_flips(estimate, forecast, reference, check)

    @staticmethod
    def _is_learnt(estimate: StateEstimate, forecast: Forecast) -> bool:
        return estimate.checked and forecast.switchings >= LEARNING_SWITCHINGS

    def _present_output(self, estimate: StateEstimate) -> float:
        """The output now. The estimate is `debounce` old, and a relay may have pulsed since."""
        if not (age := self._config.debounce):
            return estimate.output
        forecast = Forecast(*estimate.model)
        forced = forecast.step_coefficient * forecast.actuator.drive(self._recent_input)
        slope = (forecast.free_response + forced - estimate.output) / forecast.horizon
        return estimate.output + slope * age

    def _believes_reading(self, estimate: StateEstimate) -> bool:
        """False while the model takes the last reading for a spurious pulse."""
        rungs = self._config.threshold
        if isinstance(rungs, list):
            believed = sum(rung <= estimate.low + self._band for rung in rungs)
        else:
            believed = math.isfinite(estimate.low)
        return estimate.level in (UNREAD, believed)

    def _period_is_over(self, forecast: Forecast) -> bool:
        """Whether controller.check_period calls for a check. After a stop it never does."""
        return not self.holds_still and 0 < (self._returns.period or 0) <= forecast.waited

    def _learn(self, forecast: Forecast, edges: list[Edge]) -> Plan:
        """Plan to cross the band repeatedly. Between two switches, go on to the next one."""
        edge = edges[0]
        for each in edges:
            fastest = max(each.side * slope for slope in self._slopes(forecast, each.output))
            if each.side == (forecast.flip_direction or -1) and fastest > 0:
                edge = each
        setpoint = edge.output + edge.side * self._learning_margin(forecast)
        return Plan(setpoint, edge, LEARNING)

    def _between_flips(
        self, estimate: StateEstimate, forecast: Forecast, reference: float, check: Plan
    ) -> Plan:
        """Hold a reference that no flip can verify, or else make the `check` at the switch."""
        edge = check.edge
        assert edge is not None
        if disturbed := forecast.process_noise > _DISTURBED:
            # The estimated load may have gone, so back off fully, as a thermostat would.
            holding = law.holding_drive(forecast, self._ranges, edge.output)
            if edge.side * self._ranges.direction * holding < 0:
                check = check._replace(setpoint=edge.side * math.inf)
        distance, slopes = abs(edge.output - reference), self._slopes(forecast, reference)
        due = disturbed or law.is_worth_a_check(forecast, distance + self._sigma, slopes)
        due = due or self._must_check(estimate, forecast, reference)
        if self._is_in_band(reference, edge):
            return check._replace(purpose=None) if due else Plan(reference)
        may_check = self._returns.allows(edge) and self._returns.period != 0
        if due and may_check and not self.holds_still:
            return check
        return Plan(reference, warning=UNCHECKED if due else None)

    def _must_check(self, estimate: StateEstimate, forecast: Forecast, reference: float) -> bool:
        """Whether a check is due, whatever error it costs."""
        return False

    def _is_in_band(self, reference: float, edge: Edge) -> bool:
        """Whether the reference is in the band, where flips are part of holding it."""
        return abs(edge.output - reference) <= self._band + self._sigma

    def _edge_to_return_to(self, forecast: Forecast, edges: list[Edge]) -> Edge:
        """Choose the edge for a check. The `edges` are sorted by distance from the reference."""
        return edges[0]

    def _drive(self, forecast: Forecast, setpoint: float) -> float:
        return law.drive_for(forecast, setpoint)

    def _input_of(self, forecast: Forecast, drive: float, must_move: bool = False) -> float:
        least = self._least_drive * abs(self.limits[drive > 0])
        return law.input_of(forecast, self._ranges, drive, least, must_move)

    def _slopes(self, forecast: Forecast, output: float) -> Limits:
        """The output's slopes at this output under the input's limits, the least first."""
        drives = (forecast.actuator.drive(limit) for limit in self.limits)
        down, up = sorted(law.slope(forecast, self._ranges, output, drive) for drive in drives)
        return down, up

    def _inputs_of(self, forecast: Forecast, drives: Limits) -> Limits:
        return self._input_of(forecast, drives[0]), self._input_of(forecast, drives[1])

    def _is_held_back(self, edge: Edge, inputs: Limits) -> bool:
        """Whether these inputs stop short of the actuator's limit toward an edge."""
        end = edge.side == self._ranges.direction
        return inputs[end] != self.limits[end]
