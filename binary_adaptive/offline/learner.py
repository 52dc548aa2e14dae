"""The estimator's pass over a log's samples, here or in a second process."""

from __future__ import annotations

import multiprocessing
import signal
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from ..config import build
from ..config.schema import Config
from ..core.checks import Array, EstimatorWarning
from ..core.estimator import Estimator
from .spool import Block

Observer = Callable[[Estimator, Array, int, Any, float], None]  # makes the update, and watches it


class Learner:
    """Learns as the estimator node would, and keeps what it predicted of each sample."""

    def __init__(self, config: Config, observer: Observer | None = None) -> None:
        self.estimator = build.estimator(config)
        self.prior = self.estimator.theta, self.estimator.P
        self.rung = np.size(config["threshold"]) // 2  # the switch whose odds are kept
        self.probabilities: list[Array] = []
        self.total_loss = 0.0
        self._observer = observer

    def learn(self, block: Block) -> None:
        """Take the next samples."""
        estimator, observer, ladder = self.estimator, self._observer, block.rungs.shape[1] > 1
        columns = (block.level, block.rungs if ladder else block.rungs[:, 0], block.measured)
        rows = zip(block.phi, *(column.tolist() for column in columns), strict=True)
        scores, odds = [], []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimatorWarning)  # they are kept in `notices`
            for phi, level, threshold, measured in rows:
                if ladder:
                    odds.append(estimator.predict(phi, threshold).probability[self.rung])
                if observer is None:
                    estimator.update(phi, level, threshold)
                else:
                    observer(estimator, phi, level, threshold, measured)
                scores.append(estimator.log_likelihood)
        self.total_loss -= sum(scores)
        self.probabilities.append(
            np.array(odds) if ladder else np.where(block.level, np.exp(scores), -np.expm1(scores))
        )


class ConcurrentLearner:
    """Learns a long log in a second process while it is read, which takes a third off the time.

    `configure` gives the parameters once the size of φ is known. `stack` ends the process.
    """

    def __init__(self, configure: Callable[[int], Config], stack: ExitStack) -> None:
        self._configure, self._stack = configure, stack
        self._learner: Any = None
        self._connection: Any = None
        self._blocks = 0

    def learn(self, block: Block) -> None:
        """Take the next samples."""
        self._blocks += 1
        if self._blocks == 1:
            self._learner = Learner(self._configure(block.phi.shape[1]))
        if self._blocks == 3:  # a short log is not worth a process
            self._connection, far_end = multiprocessing.Pipe()
            ends = (far_end, self._connection)
            process = multiprocessing.Process(target=_serve, args=(self._learner, *ends))
            process.start()
            far_end.close()
            self._stack.callback(process.join)
            self._stack.callback(self._connection.close)
        (self._connection.send if self._connection else self._learner.learn)(block)

    def finish(self) -> Learner:
        """The learner, once it has had every block."""
        if self._connection is None:
            return self._learner
        self._connection.send(None)
        return self._connection.recv()


def _serve(learner: Learner, connection: Any, parents_end: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parents_end.close()  # so that the parent's going, however it goes, ends this process
    with suppress(EOFError, ConnectionError):
        while (block := connection.recv()) is not None:
            learner.learn(block)
        connection.send(learner)
