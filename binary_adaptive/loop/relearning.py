"""Learning samples anew, once a tie has been decided against the pairing that they had."""

from __future__ import annotations

from typing import Any

from ..signals.ties import Decision
from ..signals.wiring import UNREAD, Sample
from .learning import Learner
from .regression.learner import RegressionLearner


class Relearning:
    """Keeps the estimator's state from before the samples that may yet be paired anew."""

    def __init__(self) -> None:
        self._state: dict[str, Any] = {}
        self._window = self._samples = 0
        self._times: set[float] = set()  # Of the samples that were learnt since that state.

    def note(self, learner: Learner, sample: Sample) -> None:
        """Call this just before the learner gets a sample."""
        if not sample.window or sample.level == UNREAD or learner.paused or learner.blind:
            return
        if not self._is_current(learner, sample.window):
            self._state, self._window = learner.estimator.state(), sample.window
            self._times, self._samples = set(), learner.estimator.samples
        self._times.add(sample.time)
        self._samples += 1

    def revise(self, learner: Learner, decision: Decision) -> None:
        """Undo what was learnt from the decision's window, and learn its revised samples."""
        if decision.revised is None or not self._is_current(learner, decision.window):
            return
        assert isinstance(learner, RegressionLearner)  # Only its samples have ties.
        learner.reset()  # The evidence against the model came from the wrong pairs too.
        learner.estimator.restore(self._state)
        for sample in decision.revised:
            if sample.time in self._times:
                learner.teach(sample)
        self._samples = learner.estimator.samples

    def _is_current(self, learner: Learner, window: int) -> bool:
        """After a reset or a trip, the estimator no longer holds the samples that were noted."""
        return window == self._window and learner.estimator.samples == self._samples
