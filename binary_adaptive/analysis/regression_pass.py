"""Feeding a log's samples to a regression's estimator, one by one, and recording each step.

It calls the estimator directly. `RegressionLearner` adds only the watch on a live switch, which
would more than double the cost of a sample.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ..config import build
from ..config.schema import Config
from ..core.checks import Array, EstimatorWarning
from .spool import Block
from .trajectory import Trajectory


class RegressionPass:
    """Learns as the estimator node would, and keeps what it predicted of each sample."""

    def __init__(self, config: Config, trajectory: Trajectory | None) -> None:
        self.estimator = build.estimator(config)
        self.prior = self.estimator.theta, self.estimator.P
        self.probabilities: list[Array] = []  # with a column for each switch
        self.total_loss = 0.0
        self._noise, self._trajectory = build.noise(config), trajectory
        self._adaptive = config["adaptive_threshold"] and trajectory is not None
        self._next_look = 1.0  # the sample at which the excitation is next recorded

    def learn(self, block: Block) -> None:
        """Take the next samples."""
        estimator, trajectory, ladder = self.estimator, self._trajectory, block.rungs.shape[1] > 1
        thresholds = block.rungs if ladder else block.rungs[:, 0]
        rows = zip(block.phi, block.level.tolist(), thresholds.tolist(), strict=True)
        scores, odds, wishes, thetas, stds = [], [], [], [estimator.theta], []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimatorWarning)  # they are kept in `notices`
            for phi, level, threshold in rows:
                if ladder:
                    odds.append(estimator.predict(phi, threshold).probability)
                if self._adaptive:
                    wishes.append(estimator.best_threshold(phi))
                estimator.update(phi, level, threshold)
                scores.append(estimator.log_likelihood)
                if trajectory:
                    thetas.append(estimator.theta)
                    stds.append(estimator.std)
                    if estimator.samples >= self._next_look:
                        self._look_at_excitation(trajectory)
        self.total_loss -= sum(scores)
        ones = np.where(block.level, np.exp(scores), -np.expm1(scores))
        self.probabilities.append(np.array(odds) if ladder else ones[:, None])
        if trajectory:
            self._record(trajectory, block, np.array(thetas), stds, wishes)

    def _look_at_excitation(self, trajectory: Trajectory) -> None:
        step, excitation = self.estimator.samples, self.estimator.excitation()
        trajectory.excitation.append((step, excitation.lambda_min, excitation.ratio))
        self._next_look = 1.2 * step

    def _record(
        self, trajectory: Trajectory, block: Block, thetas: Array, stds: Any, wishes: list[float]
    ) -> None:
        """`thetas` begins with the estimate before the block."""
        outputs = np.einsum("ij,ij->i", block.phi, thetas[:-1]) + self._noise.at(0)[0]
        before = {"bit": block.level, "prediction": outputs}
        switches = block.rungs.shape[1]
        for rung in range(switches):
            which = f":{rung}" if switches > 1 else ""
            before[f"threshold{which}"] = block.rungs[:, rung]
            before[f"probability{which}"] = self.probabilities[-1][:, rung]
        if not np.isnan(block.measured[0]):
            before["measured"] = block.measured
        if wishes:
            before["next_threshold"] = np.array(wishes)
        trajectory.add(before, thetas[1:], None if stds[0] is None else np.array(stds))
