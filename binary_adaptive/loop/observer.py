"""The estimator's side of a `Loop`, which turns each step's reading into a state estimate."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ..config.settings import Config
from ..findings import Finding, Lingering
from ..signals.clock_faults import SECOND
from ..signals.lockstep import Lockstep
from ..signals.pairing import make_pairing
from ..signals.timed_pairing import TimedPairing
from ..signals.wiring import REJECTED, THRESHOLD, UNREAD, Sample, Tally, Wiring
from .control import Control, Now
from .learning import Learner
from .models import model_of
from .state_estimate import StateEstimate

IMPOSSIBLE = -2  # The level of a ladder whose switches contradict each other.
_SWITCH = "@switch"  # The name of the reading among the signals.


class Observer:
    """Feeds the learner through the nodes' pairing, and passes each result to the controller."""

    def __init__(self, config: Config, period: float, learner: Learner, control: Control) -> None:
        self._learner, self._control, self._input = learner, control, config.controller.input
        wiring = _wiring(config, period)
        pairing = make_pairing(
            wiring, Tally(self._note), self._on_sample, on_withheld=self._on_withheld
        )
        assert isinstance(pairing, TimedPairing)
        self._pairing, self._lockstep = pairing, Lockstep(wiring, pairing)
        self._level = UNREAD  # The level of the last reading.
        self._nanoseconds, self._period_nanoseconds = 0, round(period * SECOND)
        self._has_begun = False
        self._warnings = Lingering(5.0)
        self.now = Now(0.0, 0.0)
        self.output = self.std = self.load = self.surprise = math.nan
        self._adapts = config.adaptive_threshold
        self.threshold: Any = config.threshold

    def advance(self, seconds: float) -> None:
        """Begin the next step."""
        time, self.surprise = self.now.plant + seconds, math.nan
        self.now, self._nanoseconds = Now(time, time), self._nanoseconds + round(seconds * SECOND)

    def put(self, signal: str, value: float) -> None:
        """Take this step's value of the input or of a measured signal."""
        self._lockstep.put(signal, value, self._nanoseconds)

    def put_input(self, value: float) -> None:
        """Take this step's input, and choose the threshold for its reading if that adapts."""
        self.put(self._input, value)
        if self._adapts:
            if (phi := self._pairing.latest_regressor) is not None:
                self.threshold = self._learner.estimator.best_threshold(phi)
            self.put(THRESHOLD, self.threshold)

    def read(self, level: int, last_input: float) -> None:
        """Take this step's reading. The pairing calls back with each sample that is complete."""
        self._level, value = level, None if level == UNREAD else level
        if self._has_begun:
            self._lockstep.read(value, self._nanoseconds, self._period_nanoseconds)
            return
        self._has_begun = True
        self._lockstep.begin(value, self._nanoseconds, last_input, self._period_nanoseconds)
        initial_estimate = self._learner.initial_estimate(max(level, UNREAD))
        self._observe(initial_estimate, level >= 0, level == IMPOSSIBLE)

    def findings(self) -> list[Finding]:
        """Recent problems with the signals."""
        return self._warnings.standing(self.now.steady)

    def _on_sample(self, sample: Sample) -> None:
        # A regression's sample has no φ while a signal is missing, but the switch is alive.
        was_read = sample.level != UNREAD or (not sample.phi and self._level >= 0)
        impossible = sample.impossible or (not sample.phi and self._level == IMPOSSIBLE)
        self._observe(self._learner.learn(sample), was_read, impossible)
        self.surprise = self._learner.surprise

    def _on_withheld(self, sample: Sample) -> None:
        """Give the controller the unchanged model, while a sample may hold an outlier."""
        self._observe(self._learner.initial_estimate(sample.level), True, False)

    def _note(self, finding: Finding) -> None:
        if finding.code != REJECTED.code:  # The controller reports an impossible ladder itself.
            self._warnings.note(finding, self.now.steady)

    def _observe(self, estimate: StateEstimate, was_read: bool, impossible: bool) -> None:
        self.output, self.std, self.load = estimate.output, estimate.std, estimate.load
        if math.isnan(estimate.output) and (phi := self._pairing.latest_regressor) is not None:
            expected = self._learner.estimator.predict(phi)
            self.output, self.std = expected.output, expected.std or self._learner.estimator.sigma
        if impossible:
            estimate = replace(estimate, impossible=True)
        if was_read or impossible:
            self._control.observe(estimate, self.now)


def _wiring(config: Config, period: float) -> Wiring:
    """The nodes' wiring, with one signal for the reading and lags that count steps."""
    wiring = model_of(config).lockstep_wiring({"bit": [_SWITCH], "measured": None})
    return replace(
        wiring.among({wiring.commanded: wiring.commanded}.get),
        lockstep=True,
        threshold_signal=THRESHOLD if config.adaptive_threshold else None,
        reaches={},  # `Control.measure` has filtered these signals.
        max_age=wiring.max_age and max(wiring.max_age, 1.5 * period),
    )
