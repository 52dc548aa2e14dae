"""The law of a regression model, within the limits of the input and the output."""

from __future__ import annotations

import math
from dataclasses import replace

from scipy.optimize import brentq

from ...config import build, controller_limits
from ...config.settings import Config
from ...core.checks import Array
from ...core.regression.memory import loop_terms
from ...core.regression.regressors import arguments_of, signals_of
from ...findings import Finding, warning
from .. import arrival
from ..causes import CHECKING_CHECKPOINT, NO_ANSWER
from ..laws import (
    HELD_BACK,
    SATURATED,
    UNLIMITED,
    UNTIL_CONFIRMED,
    Decision,
    Law,
    Limits,
    Pause,
    Progress,
    clipped,
    narrowed,
)
from ..plant.law import LEARNING
from ..plant.steering import Edge, Returns, edges_of
from ..state_estimate import StateEstimate
from .plausible import PlausiblePlants
from .report import Report
from .search import SwitchSearch
from .sweep import Sweep
from .zeros import UNSTABLE_INVERSE, InputZeros

_WIDEST_INPUT = 1e12  # This stands in for a limit of the input that is not stated.

UNANSWERED = warning(
    "no_answer_yet",
    "the switch has not changed state yet",
    "wait; if it never does, check its wiring",
)


class RegressionLaw(Law):
    """Theorem 3's law, whose setpoint is the reference except in two cases.

    The setpoint stays at the threshold until a resumed θ is checked and, under a limit of the
    output, until the plant is learnt. While the switch is late, `SwitchSearch` decides how far
    past it the setpoint lies.
    """

    def __init__(self, config: Config) -> None:
        self._law, self._safe_input = build.controller(config), config.controller.safe_input
        own = config.controller.input
        self._terms = loop_terms(build.loop_regressors(config), own)
        self.signals = {name: lag for name, lag in signals_of(self._terms).items() if name != own}
        self._typical_theta, self._sigma = build.domain(config).center, build.noise(config).at(0)[1]
        self._zeros = InputZeros(self._terms, own)
        filtered = arguments_of(self._terms, "lowpass")
        self._input_lingers = bool(signals_of(self._terms)[own]) or own in filtered
        # The estimator's filters start at the first input that it hears. So that must be the safe
        # input, at which the plant has been, or its first samples would all be wrong.
        self._begins_at_rest, self._is_resting = own in filtered, False
        self._time = 0.0
        self._law.set_time(self._time)
        self._plants, self._returns = PlausiblePlants(config), Returns(config, anywhere=False)
        self._search = SwitchSearch(self._law, config)
        self._sweep = Sweep(config.hysteresis, self._sigma)
        self._first_report: Report | None = None  # Kept until the first command under a limit.
        self._parsed: tuple[StateEstimate, Report] | None = None
        self._last: StateEstimate | None = None
        self._last_side = 0  # 1 if the last flip was upward, and −1 if it was downward.
        self._input, self._setpoint, self._is_learning = self._safe_input, math.nan, False
        self._predicted = math.nan  # The output that the last command should give.
        self._barred: Edge | None = None  # The edge from which a limit has held the input back.

    def tune(self, config: Config, limits: Limits) -> Limits:
        self.limits = self.allowed = limits
        self._config, self._safe_input = config, config.controller.safe_input
        self._outputs = controller_limits.stated_limits(config, "output")
        self._has_limit = any(map(math.isfinite, self._outputs))
        self.excursion = self._returns.tune(config) if self._has_limit else None
        self._search.tune(config, limits)
        # With the paper's gain and no limit, the law is left exactly as it was published.
        is_published = config.gain == "paper" and not self._has_limit
        self._searches = not is_published and config.controller.blind_time != 0
        return UNLIMITED

    def observe(self, estimate: StateEstimate) -> None:
        if estimate.lagged:
            raise ValueError("it is of plant.*: give estimator and controller the same model")
        report = self._report(estimate)  # This checks the size of the estimate.
        last, self._last = self._last, estimate
        if last is None and not estimate.overdue:
            self._first_report = report
        if last is not None and estimate.flips > last.flips:
            self._last_side = 1 if estimate.level > last.level else -1
            self._search.note_flip(report.theta, estimate.std)
            self._barred = None
        if self._has_limit:
            self._plants.observe(estimate, report.phi)

    @property
    def progress(self) -> Progress:  # type: ignore[override]
        if self._has_limit and not self._config.adaptive_threshold:
            return self._plants.progress
        return Progress(self._last.flips if self._last else 0, 1)  # It tracks from the first flip.

    def resume(self) -> None:
        self._search.restart()
        self._barred = None

    def command(
        self, estimate: StateEstimate, reference: float, max_step: float, bounds: Limits
    ) -> Decision:
        (theta, phi, _), self.allowed = self._report(estimate), self.limits
        is_ready = self._law.is_ready  # If not, `command_within` says which signal is missing.
        self._setpoint, self._is_learning = reference, False
        if self._has_limit and is_ready:
            self._keep_limits(estimate, theta)
        if is_ready and (edge := self._edge_to_learn_at(estimate)):
            self._setpoint, self._is_learning = self._sweep.setpoint(edge, estimate.readings), True
        # Dither is paused during the sweep, as an error in `delay` would turn it into noise.
        dither = 0.0 if self._is_learning else self._config.controller.dither
        setpoint = self._setpoint
        if self._searches and is_ready:
            setpoint = self._search.setpoint(estimate, theta, phi, setpoint)
        self._is_resting = self._begins_at_rest
        limits = clipped((self._safe_input,) * 2 if self._is_resting else self.allowed, bounds)
        command = self._law.command_within(limits, dither, theta, setpoint, max_step)
        self._predicted = command.predicted_output
        if command.input in self.allowed and command.input not in self.limits:
            for edge in edges_of(estimate):
                if edge.passed_by(setpoint) > max(edge.passed_by(command.predicted_output), 0.0):
                    self._barred = edge
        pushed = self._seeks_flip(estimate, command.input)
        self._search.count(estimate, pushed)
        return Decision(
            command, self._purpose(estimate), pushed, self._config.controller.blind_time
        )

    def note_input(self, value: float, is_commanded: bool) -> None:
        self._input, self._begins_at_rest = value, False
        if is_commanded:
            self._law.amend(value)
        else:
            self._law.override(value)
            self._plants.search(None)

    def limit_output(self, sent: float, seconds: float, in_control: bool) -> Limits:
        self._time += seconds
        self._law.set_time(self._time)  # Commands may be uneven, and `lowpass` goes by seconds.
        return self.allowed

    def measure(self, signal: str, value: float, time: float | None) -> None:
        self._law.measure(signal, value, time)

    def on_missing_flip(
        self, estimate: StateEstimate, value: float, timed_out: bool
    ) -> Pause | Finding | None:
        if not timed_out:
            return None
        return UNTIL_CONFIRMED if not self.confirmed and self._is_limited() else NO_ANSWER

    def _is_limited(self) -> bool:
        """Whether a limit of the output may have kept the switch from moving."""
        if not (edge := self._barred):
            return False
        # If even the weakest plausible plant would have flipped the switch, the switch is at fault.
        ends = (end for end in self.allowed if math.isfinite(end))
        weakest = (self._plants.reach(self._law.regressor_for(end), -edge.side) for end in ends)
        return max(map(edge.passed_by, weakest)) < 0

    def _purpose(self, estimate: StateEstimate) -> Finding | None:
        if not estimate.checked:
            return CHECKING_CHECKPOINT
        if not estimate.flips:
            return UNANSWERED
        return LEARNING if self._is_learning else None

    def has_arrived(self, estimate: StateEstimate, reference: float) -> bool:
        """The tolerance must also hold two deviations of the estimate, without the noise.

        Under `delay` or `debounce` the estimate is of an earlier input, so the last command must
        be within the tolerance too.
        """
        tolerance = self.tolerance
        if not abs(self._predicted - reference) <= tolerance:
            return False
        room = tolerance - 2 * math.sqrt(max(estimate.std**2 - self._sigma**2, 0.0))
        is_sure = abs(estimate.output - reference) <= room
        return is_sure and arrival.is_within(estimate, reference, tolerance, self._sigma)

    def resting_output(self, estimate: StateEstimate) -> float | None:
        return estimate.output if estimate.flips and math.isfinite(estimate.output) else None

    def findings(
        self, estimate: StateEstimate, reference: float | None, value: float
    ) -> list[Finding]:
        if reference is None or self._is_resting:
            return []
        found = [SATURATED] if value in self.limits else [HELD_BACK] * (value in self.allowed)
        if self._zeros.are_unstable(self._report(estimate).theta):
            found.append(UNSTABLE_INVERSE)
        return found

    def _report(self, estimate: StateEstimate) -> Report:
        if self._parsed is None or self._parsed[0] is not estimate:
            self._parsed = estimate, Report.of(estimate, len(self._terms))
        return self._parsed[1]

    def _as_at_rest(self, estimate: StateEstimate) -> StateEstimate:
        """A switch that has not been read is taken to be in the state that the safe input gives."""
        if estimate.low != estimate.high:
            return estimate
        if self._law.output_for(self._report(estimate).theta, self._safe_input) >= estimate.low:
            return replace(estimate, high=math.inf, level=1)
        return replace(estimate, low=-math.inf, level=0)

    def _seeks_flip(self, estimate: StateEstimate, value: float) -> bool:
        estimate = self._as_at_rest(estimate)
        low, high = estimate.low, estimate.high
        if estimate.flips:
            return estimate.overdue or not low < self._setpoint < high
        # The estimate adapts to a switch that never flips, so test the domain's centre too.
        typical = self._law.output_for(self._typical_theta, value)
        if value in self.limits and not low < typical < high:
            return True
        return not low + self._sigma < self._setpoint < high - self._sigma

    def _keep_limits(self, estimate: StateEstimate, theta: Array) -> None:
        """Narrow the input to what keeps every plausible plant within the output's limits."""
        plants, (unforced, slopes) = self._plants, self._law.regressor_line()
        if self._first_report is not None:
            plants.resume(self._first_report, slopes)
            self._first_report = None
        if estimate.low == estimate.high:  # A switch that is sent on change is read by its silence.
            plants.observe(self._as_at_rest(estimate), unforced + self._input * slopes)
        plants.search(self._barred, self.confirmed)
        direction = 1 if slopes.dot(theta) > 0 else -1
        lines = [(unforced, slopes)]
        if self._input_lingers:  # It goes on acting through its lags and filters.
            lines.append(self._law.settled_line())
        ends = [self._farthest_input(end, end * direction, lines) for end in (-1, 1)]
        self.allowed = narrowed((ends[0], ends[1]), self.limits, self._safe_input)

    def _edge_to_learn_at(self, estimate: StateEstimate) -> Edge | None:
        """None if the loop may follow its reference, or if the threshold follows the output."""
        if (estimate.checked and not self._has_limit) or self.holds_still:
            return None
        if self._config.adaptive_threshold or not edges_of(estimate):
            return None
        edge = self._next_edge(estimate)
        if not estimate.checked:
            return edge
        wanted = self._law.input_for(self._report(estimate).theta, self._setpoint)
        phi = self._law.regressor_for(min(max(wanted, self.limits[0]), self.limits[1]))
        return None if self._plants.is_learnt(phi, abs(self._setpoint - edge.output)) else edge

    def _next_edge(self, estimate: StateEstimate) -> Edge:
        edges = edges_of(self._as_at_rest(estimate))
        # Between two switches, go back over the one that was crossed last.
        return max(edges, key=lambda e: (e.side == -self._last_side, e.passed_by(self._setpoint)))

    def _farthest_input(self, end: int, side: int, lines: list[tuple[Array, Array]]) -> float:
        """The input toward one `end` at which a plausible plant reaches the limit on `side`.

        Each of `lines` is φ at zero input, and what a unit of input adds to it.
        """
        limit, safe, farthest = self._outputs[side > 0], self._safe_input, self.limits[end > 0]
        if math.isinf(limit):
            return farthest

        def excess(value: float) -> float:
            reach = self._plants.reach
            return max([side * (reach(zero + value * unit, side) - limit) for zero, unit in lines])

        widest = end * min(end * farthest, _WIDEST_INPUT)
        if excess(widest) <= 0:
            return farthest
        return safe if excess(safe) >= 0 else float(brentq(excess, safe, widest))
