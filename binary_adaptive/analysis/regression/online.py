"""Feeding a log to a regression's learner, and recording its prediction for each sample."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ...config.settings import Config
from ...core.checks import Array, EstimatorWarning
from ...loop.regression.learner import RegressionLearner
from ...signals.wiring import Sample
from ..spool import Block
from ..trajectory import Trajectory

# The excitation is costly and is plotted on a log scale, so it is computed each time the count of
# samples has grown by this factor.
_LOOK_AGAIN = 1.2


class RegressionPass:
    """Learns as the estimator node would."""

    def __init__(self, config: Config, size: int, trajectory: Trajectory | None) -> None:
        self._learner, self._trajectory = RegressionLearner(config, size), trajectory
        self.estimator = self._learner.estimator
        self.prior = self.estimator.theta, self.estimator.P
        # An array for each block. For a ladder, they are those of its middle switch.
        self.probabilities: list[Array] = []
        self.total_loss = 0.0
        self._config, self._next_look = config, 1.0

    def learn(self, block: Block, tripped: bool, kept: Array) -> None:
        """Take the next samples. Only those that are `kept` are recorded."""
        self._learner.set_blind(tripped)
        estimator, trajectory, ladder = self.estimator, self._trajectory, block.rungs.shape[1] > 1
        thresholds = block.rungs if ladder else block.rungs[:, 0]
        rows = zip(block.phi, block.level.tolist(), thresholds.tolist(), strict=True)
        scores, predictions, wishes, thetas, stds = [], [], [], [], []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimatorWarning)  # they are kept in `findings`
            for (phi, level, threshold), is_kept in zip(rows, kept.tolist(), strict=True):
                if not is_kept:
                    self._learner.update(Sample(phi, level, threshold))
                    continue
                if trajectory or ladder:
                    predictions.append(estimator.predict(phi, threshold))
                if trajectory and self._config.adaptive_threshold:
                    wishes.append(estimator.best_threshold(phi))
                self._learner.update(Sample(phi, level, threshold))
                scores.append(estimator.log_likelihood)
                if trajectory:
                    thetas.append(estimator.theta)
                    stds.append(estimator.std)
                    if estimator.samples >= self._next_look:
                        self._look_at_excitation(trajectory)
        if not scores:
            return
        block = block.part(kept)
        self.total_loss -= sum(scores)
        if ladder:
            odds = np.array([each.probability for each in predictions])
        else:
            odds = np.where(block.level, np.exp(scores), -np.expm1(scores))[:, None]
        self.probabilities.append(odds[:, odds.shape[1] // 2])
        if trajectory:
            before = _columns(block, np.array([each.output for each in predictions]), odds)
            before |= {"measured": block.measured} if self._config.measured else {}
            before |= {"next_threshold": np.array(wishes)} if wishes else {}
            trajectory.add(before, np.array(thetas), None if stds[0] is None else np.array(stds))

    @property
    def last_detection(self) -> int:
        """The sample at which the last change of θ was detected, or 0."""
        since = self._learner.samples_since_detection
        return 0 if since is None else self.estimator.samples - since

    def _look_at_excitation(self, trajectory: Trajectory) -> None:
        step, excitation = self.estimator.samples, self.estimator.excitation()
        trajectory.excitation.append((step, excitation.lambda_min, excitation.ratio))
        self._next_look = _LOOK_AGAIN * step


def _columns(block: Block, outputs: Array, probabilities: Array) -> dict[str, Any]:
    """What was known before each sample. `probabilities` has a column for each switch."""
    found, switches = {"bit": block.level, "prediction": outputs}, block.rungs.shape[1]
    for rung in range(switches):
        which = f":{rung}" if switches > 1 else ""
        found[f"threshold{which}"] = block.rungs[:, rung]
        found[f"probability{which}"] = probabilities[:, rung]
    return found
