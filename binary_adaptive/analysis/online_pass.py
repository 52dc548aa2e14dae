"""The estimator's pass over a log's samples."""

from __future__ import annotations

import warnings
from collections.abc import Callable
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
