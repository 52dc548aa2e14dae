"""Feeding a log to a regression's estimator, and recording its prediction for each sample."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ...config.settings import Config
from ...core.checks import Array, EstimatorWarning
from ...core.regression.estimator import Estimator, Prediction
from ...loop.regression.learner import RegressionLearner
from ..spool import Block, Spool
from ..steps import Steps
from ..trajectory import Trajectory

# The excitation is costly and is plotted on a log scale, so it is computed each time the count of
# samples has grown by this factor.
_LOOK_AGAIN = 1.2
_COVARIANCES = 400  # The covariance is recorded at most this many times.


class RegressionPass:
    """Learns as the estimator node would. The lists have an array for each block."""

    def __init__(self, config: Config, spool: Spool, trajectory: Trajectory | None) -> None:
        self.learner, self._trajectory = RegressionLearner(config, spool.size), trajectory
        self.estimator = self.learner.estimator
        self.prior = self.estimator.theta, self.estimator.P
        self.probabilities: list[Array] = []  # For a ladder, they are those of its middle switch.
        # The predicted outputs and their deviations. These stay empty if nothing needs them.
        self.predictions: list[Array] = []
        self.spreads: list[Array] = []
        self.total_loss = 0.0
        self._predicts = bool(trajectory or config.measured or config.forgetting < 1)
        self._clip, self._changes = spool.clip, self.estimator.changes
        self._detected_at: dict[int, int] = {}  # For each change's first sample.
        self._before_trip: dict[str, Any] | None = None  # The state that a trip will restore.
        self._recorder = trajectory and _Recorder(self.estimator, config, spool, trajectory)

    def learn(self, block: Block, tripped: bool, kept: Array) -> None:
        """Take the next samples. Those that are not `kept` are unlearnt when their trip begins."""
        estimator = self.estimator
        if tripped and self._before_trip:
            estimator.restore(self._before_trip)
            self._before_trip, self._changes = None, estimator.changes
        elif not (tripped or kept.all() or self._before_trip):
            self._before_trip = estimator.state()
        if not len(kept):
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimatorWarning)  # They are kept in `findings`.
            log_likelihoods, predictions = self._run(block, tripped)
        self.total_loss -= log_likelihoods[kept].sum()
        if predictions:
            outputs = np.array([each.output for each in predictions])
            odds = np.reshape([each.probability for each in predictions], (len(kept), -1))
            self.predictions.append(outputs[kept])
            self.spreads.append(np.array([each.std for each in predictions], float)[kept])
        else:
            odds = np.where(block.level, np.exp(log_likelihoods), -np.expm1(log_likelihoods))
            odds = odds[:, None]
        self.probabilities.append(odds[kept, odds.shape[1] // 2])
        if self._trajectory and self._recorder:
            self._trajectory.record(block, kept, self._recorder.steps(block, outputs, odds))

    @property
    def last_detection(self) -> int:
        """The sample at which the last change of θ was detected, or 0."""
        return self._detected_at[self._changes[-1]] if self._changes else 0

    def _run(self, block: Block, tripped: bool) -> tuple[Array, list[Prediction]]:
        """Return each sample's log-likelihood, and its prediction if anything needs that."""
        estimator, recorder, ladder = self.estimator, self._recorder, block.rungs.shape[1] > 1
        predicts, scores, predictions = self._predicts or ladder, [], []
        rungs = block.measured[:, None] if self._clip else block.rungs
        readings = zip(*(each.tolist() for each in (*block.edges(self._clip), rungs)), strict=True)
        thresholds = (block.rungs if ladder else block.rungs[:, 0]).tolist()
        for phi, reading, threshold in zip(block.phi, readings, thresholds, strict=True):
            if predicts:
                predictions.append(estimator.predict(phi, threshold))
            if recorder:
                recorder.before(phi)
            if not tripped:
                estimator.learn(phi, reading)
            scores.append(estimator.log_likelihood)
            if has_changed := estimator.changes != self._changes:
                self._changes = estimator.changes
                self._detected_at[self._changes[-1]] = estimator.samples
            if recorder:
                surprise = estimator.surprise_at(phi, reading) if tripped else estimator.surprise
                recorder.after(surprise, has_changed)
        return np.array(scores), predictions


class _Recorder:
    """Collects the estimator's state around each update, for the trajectory."""

    def __init__(
        self, estimator: Estimator, config: Config, spool: Spool, trajectory: Trajectory
    ) -> None:
        self._estimator, self._excitation = estimator, trajectory.excitation
        self._adaptive, self._has_covariance = config.adaptive_threshold, estimator.std is not None
        # With this spacing, the covariances together take no more room than the estimates.
        self._spacing = max(spool.rows // _COVARIANCES, spool.size)
        self._next_look, self._next_covariance = 1.0, 1
        self._clear()

    def before(self, phi: Array) -> None:
        """Note what the node would say of a regressor before its reading."""
        if not self._roots:  # The later rows begin with the root that the row before has left.
            self._roots.append(self._estimator.root)
        self._sigmas.append(self._estimator.sigma)
        if self._adaptive:
            self._wishes.append(self._estimator.best_threshold(phi))

    def after(self, surprise: float, has_changed: bool) -> None:
        """Note the estimate."""
        estimator, samples, row = self._estimator, self._estimator.samples, len(self._thetas)
        self._thetas.append(estimator.theta)
        self._roots.append(estimator.root)
        self._surprises.append(surprise)
        if has_changed and (before := estimator.theta_before_change) is not None:
            self._before_change[row] = before
        if samples >= self._next_covariance and self._has_covariance:
            self._covariances[row], self._next_covariance = estimator.P, samples + self._spacing
        if samples >= self._next_look:
            excitation = estimator.excitation()
            self._excitation.append((samples, excitation.lambda_min, excitation.ratio))
            self._next_look = _LOOK_AGAIN * samples

    def steps(self, block: Block, outputs: Array, probabilities: Array) -> Steps:
        """Return all that was noted of a block."""
        stds, spreads = None, np.array(self._sigmas)
        if self._has_covariance:
            roots = np.array(self._roots)
            stds = np.linalg.norm(roots[1:], axis=2)
            spreads = np.hypot(
                spreads, np.linalg.norm(block.phi[:, None] @ roots[:-1], axis=(1, 2))
            )
        steps = Steps(
            outputs,
            probabilities,
            np.array(self._thetas),
            stds,
            np.column_stack([outputs, spreads]),
            surprise=np.array(self._surprises),
            next_threshold=np.array(self._wishes) if self._adaptive else None,
            covariances=self._covariances,
            before_change=self._before_change,
        )
        self._clear()
        return steps

    def _clear(self) -> None:
        self._thetas: list[Array] = []
        self._roots: list[Array] = []
        self._sigmas: list[float] = []
        self._surprises: list[float] = []
        self._wishes: list[float] = []
        self._covariances: dict[int, Array] = {}
        self._before_change: dict[int, Array] = {}
