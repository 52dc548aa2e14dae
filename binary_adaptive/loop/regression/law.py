"""The law of a regression model, within the limits of the input and the output."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.regression.law import Command
from ...core.regression.regressors import parse_terms, signals_of
from ...findings import Finding, warning
from ..laws import HELD_BACK, SATURATED, Law, Limits, clipped
from ..outlook import Outlook
from .report import Report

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
    """Theorem 3's law."""

    def __init__(self, config: Config) -> None:
        self._law, self._safe_input = build.controller(config), config.controller.safe_input
        own, self._terms = config.controller.input, parse_terms(build.loop_regressors(config))
        self.signals = {name: lag for name, lag in signals_of(self._terms).items() if name != own}
        self._typical_theta, self._sigma = build.domain(config).center, build.noise(config).at(0)[1]
        self._flips, self._at_flips = 0, deque[Array](maxlen=2)
        self._own_lags = {lag: at for at, (name, lag) in enumerate(self._terms) if name == own}
        if own in signals_of([term for term in self._terms if term.is_derived]):
            self._own_lags = {}  # The model's inverse is no fixed filter, so it has no roots.

    def tune(self, config: Config, limits: Limits) -> None:
        self._law.tune(limits, config.controller.dither)
        self.limits = self.allowed = limits
        self._safe_input = config.controller.safe_input
        self._outputs = build.stated_limits(config, "output")

    def check(self, outlook: Outlook) -> None:
        if outlook.lagged:
            raise ValueError("it is of plant.*: give estimator and controller the same model")
        self._report(outlook)

    def command(
        self, outlook: Outlook, reference: float, max_step: float, bounds: Limits
    ) -> Command:
        if outlook.flips != self._flips:
            self._flips = outlook.flips
            self._at_flips.append(self._report(outlook).theta)
        self.allowed = self.limits
        if len(self._at_flips) == 2 and any(map(math.isfinite, self._outputs)):
            # The last flip may have been the wire breaking, so judge by θ from the one before.
            ends = (self._law.input_for(self._at_flips[0], each) for each in self._outputs)
            self.allowed = self.narrowed(*sorted(ends))
        return self._law.command_within(
            clipped(self.allowed, bounds), self._report(outlook).theta, reference, max_step
        )

    def override(self, value: float) -> None:
        self._law.override(value)

    def measure(self, signal: str, value: float, time: float | None) -> None:
        self._law.measure(signal, value, time)

    def rounded(self, value: float) -> None:
        self._law.amend(value)

    def pushes(self, outlook: Outlook, reference: float, value: float) -> bool:
        low, high = outlook.low, outlook.high
        if low == high:  # a switch that has never spoken is taken to be as it is at rest
            resting = self._law.output_for(self._report(outlook).theta, self._safe_input)
            low, high = (low, math.inf) if resting >= low else (-math.inf, high)
        if outlook.flips:
            return outlook.overdue or not low < reference < high
        # The estimate learns to agree with a switch that never answers, so ask the domain too.
        typical = self._law.output_for(self._typical_theta, value)
        if value in self.limits and not low < typical < high:
            return True
        return not low + self._sigma < reference < high - self._sigma

    def still_learning(self, outlook: Outlook) -> Finding | None:
        return None if outlook.flips else UNANSWERED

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
