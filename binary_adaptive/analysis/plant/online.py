"""Feeding a log to a plant's learner, and recording its prediction for each sample."""

from __future__ import annotations

import numpy as np

from ...config.settings import Config
from ...core.checks import Array
from ...core.plant.ranges import PlantRanges
from ...core.plant.summary import open_loop, start_of_run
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
        self._inputs: list[Array] = []  # Unlike the spool's, these include those during a trip.
        self._run_times: list[float] = []  # These are seconds since the run began.
        # By each run's first row, this holds the input that the plant had settled to.
        self._starts = {0: 0.0}
        self._known = self.learner.estimator.known  # This is as it was after the last row.
        self._covariance: Array | None = None  # This is the last that was recorded.

    def learn(self, block: Block, tripped: bool, kept: Array) -> None:
        """Take the next rows, of which only those that are `kept` count."""
        self.learner.set_blind(tripped)
        learner, estimator, count = self.learner, self.learner.estimator, len(block.level)
        predicted, covariances = np.full((count, 2), np.nan), {}
        estimates, outputs = np.empty((2, count, len(estimator.names))), np.full((count, 3), np.nan)
        rungs = block.rungs if block.rungs.shape[1] > 1 else block.rungs[:, 0]
        columns = (block.phi, block.level, rungs, block.measured, block.time)

        def keep(output: float, probability: float) -> None:
            predicted[row] = output, probability

        for row, fields in enumerate(zip(*(each.tolist() for each in columns), strict=True)):
            if not self._trajectory:
                learner.take(Sample(*fields), keep)
            elif (estimate := learner.learn(Sample(*fields), keep)).readings:
                outputs[row] = estimate.output, estimate.std, estimate.load
            run_time = estimator.filters.time
            if self._run_times and (run_time == 0 or run_time < self._run_times[-1]):
                self._note_start()
                self._starts[len(self._run_times)] = 0.0
            self._known = estimator.known
            self._run_times.append(run_time)
            self._believed.append(UNREAD if estimator.level is None else estimator.level)
            if self._trajectory:
                estimates[:, row] = learner.theta, learner.summary.std
                if learner.covariance is not self._covariance:
                    covariances[row] = self._covariance = learner.covariance
        self._note_start()
        self.predictions.append(predicted)
        self._inputs.append(block.phi)
        if self._trajectory:
            before, (theta, std) = (predicted[:, 0], predicted[:, 1:]), estimates
            after = theta, std, outputs[:, :2], outputs[:, 2]
            self._trajectory.record(block, kept, Steps(*before, *after, covariances=covariances))

    def responses(self) -> list[Array]:
        """The final model's output in each run, from the input and the run's own start."""
        rows = np.concatenate(self._inputs), np.array(self._run_times)
        inputs, times = (np.split(each, [*self._starts][1:]) for each in rows)
        runs = zip(inputs, times, self._starts.values(), strict=True)
        return [open_loop(self.learner.estimator, *run) for run in runs]

    def as_believed(self, rows: Block) -> tuple[Block, int]:
        """The rows with only those flips that the learner accepted, for the batch fit.

        A pulse that the learner ignored is removed, and the input is marked as unknown wherever the
        learner restarted. Also returns the number of restarts after a change that the input did not
        explain.
        """
        phi, level, believed = rows.phi.copy(), rows.level.copy(), np.array(self._believed)
        known, unexplained = ~np.isnan(phi).any(axis=1), 0
        phi[list(self._starts)] = np.nan
        read = np.flatnonzero(level != UNREAD)
        for stretch in np.split(read, np.flatnonzero(np.diff(level[read])) + 1)[1:]:
            taken = stretch[believed[stretch] == level[stretch]]
            if not len(taken):
                ignored = stretch[believed[stretch] != UNREAD]
                level[ignored] = believed[ignored]
            elif taken[0] in self._starts:
                phi[stretch[0]] = np.nan
                unexplained += int(known[taken[0]] and taken[0] > stretch[0])
        return rows._replace(phi=phi, level=level), unexplained

    def _note_start(self) -> None:
        """Save a run's initial state, which the estimator forgets when the next run begins."""
        first_row = next(reversed(self._starts))
        self._starts[first_row] = start_of_run(self.learner.estimator, self._known)
