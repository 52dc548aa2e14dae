"""Feeding a log to a regression's learner, and recording its prediction for each sample."""

from __future__ import annotations

import math
import warnings
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...config.settings import Config
from ...core.checks import Array, EstimatorWarning
from ...loop.regression.learner import RegressionLearner
from ...signals.wiring import Sample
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
        self._make_sample = partial(Sample, clip=spool.clip) if spool.clip else Sample
        self._recorder = trajectory and _Recorder(self.learner, config, spool, trajectory)

    def learn(self, block: Block, tripped: bool, kept: Array) -> None:
        """Take the next samples. Only those that are `kept` are scored."""
        self.learner.set_blind(tripped)
        if not len(kept):
            return
        estimator, recorder, ladder = self.estimator, self._recorder, block.rungs.shape[1] > 1
        update, predicts = self.learner.update, self._predicts or ladder
        columns = block.level, block.rungs if ladder else block.rungs[:, 0], block.measured
        scores, predictions = [], []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimatorWarning)  # They are kept in `findings`.
            for sample in map(self._make_sample, block.phi, *(each.tolist() for each in columns)):
                if predicts:
                    predictions.append(estimator.predict(sample.phi, sample.threshold))
                if recorder:
                    recorder.before(sample.phi)
                update(sample)
                scores.append(estimator.log_likelihood)
                if recorder:
                    recorder.after()
        log_likelihoods = np.array(scores)
        self.total_loss -= log_likelihoods[kept].sum()
        if predicts:
            outputs = np.array([each.output for each in predictions])
            odds = np.reshape([each.probability for each in predictions], (len(kept), -1))
            self.predictions.append(outputs[kept])
            self.spreads.append(np.array([each.std for each in predictions], float)[kept])
        else:
            odds = np.where(block.level, np.exp(log_likelihoods), -np.expm1(log_likelihoods))
            odds = odds[:, None]
        self.probabilities.append(odds[kept, odds.shape[1] // 2])
        if self._trajectory and recorder:
            self._trajectory.record(block, kept, recorder.steps(outputs, odds))

    @property
    def last_detection(self) -> int:
        """The sample at which the last change of θ was detected, or 0."""
        since = self.learner.samples_since_detection
        return 0 if since is None else self.estimator.samples - since


class _Recorder:
    """Collects the estimator's state around each update, for the trajectory."""

    def __init__(
        self, learner: RegressionLearner, config: Config, spool: Spool, trajectory: Trajectory
    ) -> None:
        self._learner, self._excitation = learner, trajectory.excitation
        self._estimator = estimator = learner.estimator
        self._changes = estimator.changes
        self._adaptive, self._has_covariance = config.adaptive_threshold, estimator.std is not None
        # With this spacing, the covariances together take no more room than the estimates.
        self._spacing = max(spool.rows // _COVARIANCES, spool.size)
        self._next_look, self._next_covariance = 1.0, 1
        self._clear()

    def before(self, phi: ArrayLike) -> None:
        """Note what the node would say of a regressor before its reading."""
        estimator = self._estimator
        spread = np.dot(phi, estimator.root).tolist() if self._has_covariance else ()
        self._spreads.append(math.hypot(estimator.sigma, *spread))
        if self._adaptive:
            self._wishes.append(estimator.best_threshold(phi))

    def after(self) -> None:
        """Note the estimate."""
        estimator, row = self._estimator, len(self._thetas)
        self._thetas.append(estimator.theta)
        if self._has_covariance:
            self._stds.append(estimator.std)
            if estimator.samples >= self._next_covariance:
                self._covariances[row] = estimator.P
                self._next_covariance = estimator.samples + self._spacing
        self._surprises.append(self._learner.surprise)
        if estimator.changes != self._changes:
            self._changes = estimator.changes
            if (before := estimator.theta_before_change) is not None:
                self._before_change[row] = before
        if estimator.samples >= self._next_look:
            excitation = estimator.excitation()
            self._excitation.append((estimator.samples, excitation.lambda_min, excitation.ratio))
            self._next_look = _LOOK_AGAIN * estimator.samples

    def steps(self, outputs: Array, probabilities: Array) -> Steps:
        """Return all that was noted since the last call."""
        steps = Steps(
            outputs,
            probabilities,
            np.array(self._thetas),
            np.array(self._stds) if self._has_covariance else None,
            np.column_stack([outputs, self._spreads]),
            surprise=np.array(self._surprises),
            next_threshold=np.array(self._wishes) if self._adaptive else None,
            covariances=self._covariances,
            before_change=self._before_change,
        )
        self._clear()
        return steps

    def _clear(self) -> None:
        self._thetas: list[Array] = []
        self._stds: list[Array | None] = []
        self._spreads: list[float] = []
        self._surprises: list[float] = []
        self._wishes: list[float] = []
        self._covariances: dict[int, Array] = {}
        self._before_change: dict[int, Array] = {}
