"""Feeding a log to a plant's learner, and recording its prediction for each sample."""

from __future__ import annotations

import math

import numpy as np

from ...config.settings import Config
from ...core.checks import Array
from ...core.plant.ranges import PlantRanges
from ...core.plant.summary import start_of_run
from ...loop.plant.learner import PlantLearner
from ...signals.wiring import UNREAD, Sample
from ..spool import Block
from ..steps import Steps
from ..trajectory import Trajectory


class PlantPass:
    """Learns as the estimator node would. The lists have an entry for each row.

    A run is a stretch through which the input is known.
    """

    def __init__(self, config: Config, ranges: PlantRanges, trajectory: Trajectory | None) -> None:
        self.learner, self._trajectory = PlantLearner(config, ranges), trajectory
        self.predictions: list[Array] = []  # These hold the output and the bit's probability.
        self._believed: list[int] = []  # The level that the estimator took the switches to have.
        self.inputs: list[Array] = []
        self.run_times: list[Array] = []  # These are seconds since the run began.
        self.starts = {0: 0.0}  # By each run's first row, the input that the plant had settled to.
        self._run = 0
        self._run_time = 0.0
        self._known = self.learner.estimator.known  # This is as it was after the last row.
        self._covariance: Array | None = None  # This is the last that was recorded.

    def open(self, level: int) -> None:
        """Take the switch's state before the first step."""
        self.learner.initial_estimate(level)

    def learn(self, block: Block, tripped: bool, kept: Array) -> None:
        """Take the next rows, of which only those that are `kept` count."""
        self.learner.set_blind(tripped)
        learner, estimator, count = self.learner, self.learner.estimator, len(block.level)
        predicted, run_times = np.full((count, 2), math.nan), np.empty(count)
        estimates, outputs = np.empty((2, count, len(estimator.names))), np.full((count, 3), np.nan)
        covariances = {}
        rungs = block.rungs if block.rungs.shape[1] > 1 else block.rungs[:, 0]
        columns = (block.phi, block.level, rungs, block.measured, block.time)

        def keep(output: float, probability: float) -> None:
            predicted[row] = output, probability

        for row, fields in enumerate(zip(*(each.tolist() for each in columns), strict=True)):
            if not self._trajectory:
                learner.take(Sample(*fields), keep)
            elif (estimate := learner.learn(Sample(*fields), keep)).readings:
                outputs[row] = estimate.output, estimate.std, estimate.load
            run_times[row] = run_time = estimator.filters.time
            if run_time == 0 or run_time < self._run_time:
                self._note_start()
                self._run = len(self._believed)
            self._known, self._run_time = estimator.known, run_time
            self._believed.append(UNREAD if estimator.level is None else estimator.level)
            if self._trajectory:
                estimates[:, row] = learner.theta, learner.summary.std
                if learner.covariance is not self._covariance:
                    covariances[row] = self._covariance = learner.covariance
        self._note_start()
        self.predictions.append(predicted)
        self.inputs.append(block.phi)
        self.run_times.append(run_times)
        if self._trajectory:
            found = predicted[:, 0], predicted[:, 1:], *estimates, outputs[:, :2], outputs[:, 2]
            self._trajectory.record(block, kept, Steps(*found, covariances=covariances))

    def as_believed(self, rows: Block) -> tuple[Block, int]:
        """The rows with only those flips that the learner accepted, for the batch fit.

        A pulse that the learner ignored is removed, and the input is marked as unknown wherever the
        learner restarted. Also returns the number of restarts after a change that the input did not
        explain.
        """
        phi, level, believed = rows.phi.copy(), rows.level.copy(), np.array(self._believed)
        known, unexplained = ~np.isnan(phi).any(axis=1), 0
        phi[list(self.starts)] = np.nan
        read = np.flatnonzero(level != UNREAD)
        for spell in np.split(read, np.flatnonzero(np.diff(level[read])) + 1)[1:]:
            taken = spell[believed[spell] == level[spell]]
            if not len(taken):
                level[spell] = np.where(believed[spell] == UNREAD, level[spell], believed[spell])
            elif taken[0] in self.starts:
                phi[spell[0]] = np.nan
                unexplained += int(known[taken[0]] and taken[0] > spell[0])
        return rows._replace(phi=phi, level=level), unexplained

    def _note_start(self) -> None:
        """Save a run's initial state, which the estimator forgets when the next run begins."""
        self.starts[self._run] = start_of_run(self.learner.estimator, self._known)
