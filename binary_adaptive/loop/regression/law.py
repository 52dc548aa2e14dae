"""The law of a regression model, within the limits of the input and the output."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.regression.law import Command
from ...core.regression.regressors import parse_terms, signals_of
from ...findings import Finding, warning
from ..causes import CHECKING_CHECKPOINT
from ..laws import HELD_BACK, SATURATED, Law, Limits, clipped
from ..outlook import Outlook
from ..plant.law import LEARNING
from ..plant.steering import Edge, Visits, edges_of
from .plausible import PlausiblePlants
from .report import Report
from .search import SwitchSearch

_LEARNING_MARGIN = 1.5  # Noise deviations from the switch, where readings say most about the gain.
_WIDEST_INPUT = 1e12  # This stands in for a limit of the input that is not stated.

UNANSWERED = warning(
    "no_answer_yet", "the switch has not been seen to answer yet", "wait, or check its wiring"
)
UNSTABLE_INVERSE = warning(
    "unstable_inverse",
    "the model's inverse is unstable, as the input's past outweighs its present, so the input will "
    "swing",
    "describe a plant that lags with plant.*",
)


class RegressionLaw(Law):
    """Theorem 3's law, whose setpoint is the reference except in two cases.

    The setpoint stays at the threshold until a resumed θ is checked and, under a limit of the
    output, until the plant is learnt. While the switch is late, `SwitchSearch` decides how far
    past it the setpoint lies.
    """

    def __init__(self, config: Config) -> None:
        self._law, self._safe_input = build.controller(config), config.controller.safe_input
        own, self._terms = config.controller.input, parse_terms(build.loop_regressors(config))
        self.signals = {name: lag for name, lag in signals_of(self._terms).items() if name != own}
        self._typical_theta, self._sigma = build.domain(config).center, build.noise(config).at(0)[1]
        self._own_lags = {lag: at for at, (name, lag) in enumerate(self._terms) if name == own}
        if own in signals_of([term for term in self._terms if term.is_derived]):
            self._own_lags = {}  # The model's inverse is no fixed filter, so it has no roots.
        self._plants, self._visits = PlausiblePlants(config), Visits(config, anywhere=False)
        self._search = SwitchSearch(self._law, config)
        self._first_report: Report | None = None  # It is kept for the first command under a limit.
        self._last: Outlook | None = None
        self._last_side = 0  # 1 if the last flip was upward, and −1 if it was downward.
        self._setpoint, self._is_learning = math.nan, False
        self._barred: Edge | None = None  # The edge from which a limit has held the input back.

    def tune(self, config: Config, limits: Limits) -> None:
        self._law.tune(limits, config.controller.dither)
        self.limits = self.allowed = limits
        self._config, self._safe_input = config, config.controller.safe_input
        self._outputs = build.stated_limits(config, "output")
        self._has_limit = any(map(math.isfinite, self._outputs))
        self.detour = self._visits.tune(config) if self._has_limit else None
        self._search.tune(config, limits)
        # With the paper's gain and no limit, the law is left exactly as it was published.
        is_published = config.gain == "paper" and not self._has_limit
        self._searches = not is_published and config.controller.blind_time != 0

    def check(self, outlook: Outlook) -> None:
        if outlook.lagged:
            raise ValueError("it is of plant.*: give estimator and controller the same model")
        self._report(outlook)

    def observe(self, outlook: Outlook) -> None:
        last, self._last = self._last, outlook
        if last is None and not outlook.overdue:
            self._first_report = self._report(outlook)
        if last is not None and outlook.flips > last.flips:
            self._last_side = 1 if outlook.level > last.level else -1
            self._search.note_flip(self._report(outlook).theta, outlook.std)
            self._barred = None
        if self._has_limit:
            self._plants.observe(outlook, self._report(outlook).phi)

    def resume(self) -> None:
        self._search.restart()
        self._barred = None

    def command(
        self, outlook: Outlook, reference: float, max_step: float, bounds: Limits
    ) -> Command:
        theta, self.allowed = self._report(outlook).theta, self.limits
        self._setpoint, self._is_learning = reference, False
        if self._has_limit and self._law.is_ready:
            self._keep_limits(theta)
        if self._law.is_ready and (edge := self._edge_to_learn_at(outlook)):
            self._setpoint = edge.output + edge.side * _LEARNING_MARGIN * self._sigma
            self._is_learning = True
        setpoint = self._setpoint
        if self._searches and self._law.is_ready:
            setpoint = self._search.setpoint(outlook, theta, setpoint)
        command = self._law.command_within(clipped(self.allowed, bounds), theta, setpoint, max_step)
        if command.input in self.allowed and command.input not in self.limits:
            for edge in edges_of(outlook):
                if edge.passed_by(setpoint) > max(edge.passed_by(command.predicted_output), 0.0):
                    self._barred = edge
        return command

    def override(self, value: float) -> None:
        self._law.override(value)
        self._plants.search(None)

    def measure(self, signal: str, value: float, time: float | None) -> None:
        self._law.measure(signal, value, time)

    def rounded(self, value: float) -> None:
        self._law.amend(value)

    def pushes(self, outlook: Outlook, reference: float, value: float) -> bool:
        pushed = self._seeks_flip(outlook, value)
        self._search.count(outlook, pushed)
        return pushed

    def needs_confirmation(self, outlook: Outlook, value: float, timed_out: bool) -> bool:
        if not (timed_out and (edge := self._barred)):
            return False
        # If even the weakest plausible plant would have flipped the switch, the switch is at fault.
        ends = (end for end in self.allowed if math.isfinite(end))
        weakest = (self._plants.reach(self._law.regressor_for(end), -edge.side) for end in ends)
        return max(map(edge.passed_by, weakest)) < 0

    def still_learning(self, outlook: Outlook) -> Finding | None:
        if not outlook.checked:
            return CHECKING_CHECKPOINT
        if not outlook.flips:
            return UNANSWERED
        return LEARNING.about(count=self._plants.learning_flips) if self._is_learning else None

    def has_arrived(self, outlook: Outlook, reference: float, tolerance: float) -> bool:
        """The tolerance must also hold two deviations of the estimate, without the noise."""
        room = tolerance - 2 * math.sqrt(max(outlook.std**2 - self._sigma**2, 0.0))
        is_sure = abs(outlook.output - reference) <= room
        return is_sure and super().has_arrived(outlook, reference, tolerance)

    def resting_output(self, outlook: Outlook) -> float | None:
        return outlook.output if outlook.flips and math.isfinite(outlook.output) else None

    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[Finding]:
        found = [SATURATED] if value in self.limits else [HELD_BACK] * (value in self.allowed)
        if 0 < max(self._own_lags, default=0) <= 200:  # the roots of a longer one take too long
            polynomial = np.zeros(max(self._own_lags) + 1)
            polynomial[list(self._own_lags)] = np.take(outlook.model, list(self._own_lags.values()))
            if np.abs(np.roots(polynomial)).max() >= 1:
                found.append(UNSTABLE_INVERSE)
        return found

    def _report(self, outlook: Outlook) -> Report:
        return Report.of(outlook, len(self._terms))

    def _seeks_flip(self, outlook: Outlook, value: float) -> bool:
        low, high = outlook.low, outlook.high
        if low == high:  # a switch that has never spoken is taken to be as it is at rest
            resting = self._law.output_for(self._report(outlook).theta, self._safe_input)
            low, high = (low, math.inf) if resting >= low else (-math.inf, high)
        if outlook.flips:
            return outlook.overdue or not low < self._setpoint < high
        # The estimate learns to agree with a switch that never answers, so ask the domain too.
        typical = self._law.output_for(self._typical_theta, value)
        if value in self.limits and not low < typical < high:
            return True
        return not low + self._sigma < self._setpoint < high - self._sigma

    def _keep_limits(self, theta: Array) -> None:
        """Narrow the input to what keeps every plausible plant within the output's limits."""
        plants, unforced = self._plants, self._law.regressor_for(0.0)
        slopes = self._law.regressor_for(1.0) - unforced
        if self._first_report is not None:
            plants.resume(self._first_report, slopes)
            self._first_report = None
        plants.search(self._barred, self.confirmed)
        direction = 1 if slopes @ theta > 0 else -1
        ends = [self._farthest_input(end, end * direction, unforced, slopes) for end in (-1, 1)]
        self.allowed = self.narrowed(*ends)

    def _edge_to_learn_at(self, outlook: Outlook) -> Edge | None:
        """None if the loop may follow its reference, or if the threshold follows the output."""
        if (outlook.checked and not self._has_limit) or self.holds_still:
            return None
        if self._config.adaptive_threshold or not edges_of(outlook):
            return None
        edge = self._next_edge(outlook)
        if not outlook.checked:
            return edge
        wanted = self._law.input_for(self._report(outlook).theta, self._setpoint)
        phi = self._law.regressor_for(min(max(wanted, self.limits[0]), self.limits[1]))
        return None if self._plants.is_learnt(phi, abs(self._setpoint - edge.output)) else edge

    def _next_edge(self, outlook: Outlook) -> Edge:
        edges = edges_of(outlook)
        if outlook.low == outlook.high:  # A switch that has never spoken is as it is at rest.
            resting = self._law.output_for(self._report(outlook).theta, self._safe_input)
            return edges[int(resting < outlook.low)]
        # Between two switches, go back over the one that was crossed last.
        return max(edges, key=lambda e: (e.side == -self._last_side, e.passed_by(self._setpoint)))

    def _farthest_input(self, end: int, side: int, unforced: Array, slopes: Array) -> float:
        """The input toward one `end` at which a plausible plant reaches the limit on `side`."""
        limit, safe, farthest = self._outputs[side > 0], self._safe_input, self.limits[end > 0]
        if math.isinf(limit):
            return farthest

        def excess(value: float) -> float:
            regressors = [unforced + value * slopes]
            if len(self._own_lags) > 1:  # The input goes on acting through its lagged terms.
                regressors.append(settled := regressors[0].copy())
                settled[list(self._own_lags.values())] = value
            return max(side * (self._plants.reach(phi, side) - limit) for phi in regressors)

        widest = end * min(end * farthest, _WIDEST_INPUT)
        if excess(widest) <= 0:
            return farthest
        return safe if excess(safe) >= 0 else float(brentq(excess, safe, widest))
