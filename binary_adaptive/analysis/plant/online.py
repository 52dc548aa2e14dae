"""Feeding a log to a plant's learner, and recording what it said at each sample."""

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
from ..trajectory import Trajectory


class PlantPass:
    """Learns as the estimator node would. The lists have an entry for each row.

    A run is a stretch through which the input is known.
    """

    def __init__(self, config: Config, ranges: PlantRanges, trajectory: Trajectory | None) -> None:
        self.learner, self._trajectory = PlantLearner(config, ranges), trajectory
        self.probabilities: list[Array] = []
        self.inputs: list[Array] = []
        self.run_times: list[Array] = []  # seconds since the run began
        self.starts = {0: 0.0}  # By each run's first row, the input that the plant had settled to.
        self._rows = self._run = 0
        self._run_time = 0.0
        self._known: object = None
        self._scored = bool(config.measured)

    def open(self, level: int) -> None:
        """Take the switch's state before the first step."""
        self.learner.opening(level)

    def learn(self, block: Block, tripped: bool) -> None:
        """Take the next rows."""
        self.learner.set_blind(tripped)
        learner, estimator, count = self.learner, self.learner.estimator, len(block.level)
        predicted, run_times = np.full((count, 2), math.nan), np.empty(count)
        estimates = np.empty((count, 2, len(estimator.names)))
        rungs = block.rungs if block.rungs.shape[1] > 1 else block.rungs[:, 0]
        columns = (block.phi, block.level, rungs, block.measured, block.time)

        def keep(output: float, probability: float) -> None:
            predicted[row] = output, probability

        for row, fields in enumerate(zip(*(each.tolist() for each in columns), strict=True)):
            learner.learn(Sample(*fields), keep)
            run_times[row] = estimator.filters.time
            self._note_start(run_times[row])
            estimates[row] = learner.theta, learner.summary.std
        self.probabilities.append(predicted[:, 1])
        self.inputs.append(block.phi)
        self.run_times.append(run_times)

        read = block.level != UNREAD
        if self._trajectory and read.any():
            before = {"bit": block.level, "prediction": predicted[:, 0]}
            before.update(threshold=block.rungs[:, 0], probability=predicted[:, 1])
            if self._scored:
                before["measured"] = block.measured
            before = {name: column[read] for name, column in before.items()}
            self._trajectory.add(before, estimates[read, 0], estimates[read, 1])

    def _note_start(self, run_time: float) -> None:
        """The estimator forgets a run's start when the next begins."""
        estimator, new_run = self.learner.estimator, run_time == 0 or run_time < self._run_time
        if new_run:
            self._run = self._rows
        if new_run or estimator.known is not self._known:
            self._known = estimator.known
            self.starts[self._run] = start_of_run(estimator)
        self._rows, self._run_time = self._rows + 1, run_time
