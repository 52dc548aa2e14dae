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
        self.run_times: list[Array] = []  # seconds since the run began
        self.starts: list[float] = []  # for each run, the input that the plant had settled to
        self._known: object = None
        self._scored = bool(config.measured)

    def open(self, level: int) -> None:
        """Take the switch's state before the first step."""
        self.learner.opening(level)
        self.starts.append(0.0)

    def learn(self, block: Block) -> None:
        """Take the next rows."""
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
            self._note_start(run_times[row] == 0)
            estimates[row] = learner.theta, learner.summary.std
        self.probabilities.append(predicted[:, 1])
        self.run_times.append(run_times)

        read = block.level != UNREAD
        if self._trajectory and read.any():
            before = {"bit": block.level, "prediction": predicted[:, 0]}
            before.update(threshold=block.rungs[:, 0], probability=predicted[:, 1])
            if self._scored:
                before["measured"] = block.measured
            before = {name: column[read] for name, column in before.items()}
            self._trajectory.add(before, estimates[read, 0], estimates[read, 1])

    def _note_start(self, new_run: bool) -> None:
        """The estimator forgets a run's start when the next begins."""
        estimator = self.learner.estimator
        if new_run:
            self.starts.append(0.0)
        if new_run or estimator.known is not self._known:
            self._known = estimator.known
            self.starts[-1] = start_of_run(estimator)
