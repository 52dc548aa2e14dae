"""Learning a regression model, with a way back to before a fault."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from ..config import build
from ..config.schema import Config
from ..core import switch
from ..core.checks import Array
from ..core.estimator import Estimator
from ..signals.wiring import UNREAD, Sample
from . import health
from .learning import Learner, OnPrediction
from .outlook import Outlook

_RECENT = 4000  # readings that are judged
_LONG_RUN = 10  # equal readings, after which the next may come from a broken switch
_FAIR_CHANCE = 0.14  # of a flip; 150 such pass unused once in ten billion runs
_MOST_UNUSED = 50  # chances in a run, beyond which the noise is not white
_JOURNAL = 256  # samples between copies of the state


class RegressionLearner(Learner):
    """Feeds an `Estimator`."""

    estimator: Estimator

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.estimator = build.estimator(config)
        self._rung = np.size(config["threshold"]) // 2  # the switch whose odds are kept
        self._recent: deque[tuple[int, float]] = deque(maxlen=_RECENT)
        self._journal = _Journal(self.estimator)
        self._run, self._chances = 0, _Chances()
        self._trusted: tuple[Array, Array] | None = None  # θ and P early in a long run

    def opening(self, level: int = UNREAD) -> Outlook:
        return self._outlook(self.estimator.theta, level)

    def learn(self, sample: Sample, on_prediction: OnPrediction | None = None) -> Outlook:
        estimator, flipped = self.estimator, self._count(sample)
        if sample.level == UNREAD:
            return self._outlook(estimator.theta, UNREAD)
        phi = np.array(sample.phi)
        expected = estimator.predict(phi, sample.threshold)
        ladder = isinstance(sample.threshold, list)
        probability = float(expected.probability[self._rung] if ladder else expected.probability)
        if on_prediction:
            on_prediction(expected.output, probability)
        if not self.blind:
            self._recent.append((sample.level, probability))
            if not self.paused:
                self._journal.update(flipped, phi, sample.level, sample.threshold)
        self._run = 0 if flipped else self._run + 1
        self._trusted = None if flipped else self._trusted
        # Only the efficient gain's probabilities can be taken at their word.
        chance = 0.0 if expected.std is None else min(probability, 1 - probability)
        missed_chance = self._chances.note(flipped, chance)
        return self._outlook(
            estimator.theta,
            sample.level,
            overdue=missed_chance or self._is_overdue(phi, expected.output),
            output=expected.output,
            std=estimator.sigma if expected.std is None else expected.std,
        )

    def reset(self, theta: Any = None) -> None:
        self.estimator.reset(theta)
        self._recent.clear()
        self._journal, self._trusted, self._run = _Journal(self.estimator), None, 0

    def doubts(self) -> list[str]:
        levels, probabilities = np.reshape(self._recent, (-1, 2)).T
        found = health.findings(self.estimator, levels, probabilities, self._rung)
        return found or list(filter(None, [health.silent_bit(self._run)]))

    def figures(self) -> dict[str, Any]:
        excitation = self.estimator.excitation()
        return {
            "lambda_min": excitation.lambda_min,
            "excitation_ratio": excitation.ratio,
            "least_known": excitation.least_known,
        }

    @property
    def theta(self) -> Array:
        return self.estimator.theta

    @property
    def covariance(self) -> Array | None:
        return None if self.estimator.std is None else self.estimator.P

    def _unlearn(self) -> None:
        self._journal.rewind()
        for _ in range(min(self._run + 1, len(self._recent))):
            self._recent.pop()

    def _is_overdue(self, phi: Array, output: float) -> bool:
        """The estimate itself is no judge, as it learns to agree with a stuck switch."""
        if self._run < _LONG_RUN or not self.flips:
            return False
        if self._trusted is None:
            P = self.covariance
            self._trusted = self.theta, np.zeros((len(phi),) * 2) if P is None else P
        theta, P = self._trusted
        output += phi @ (theta - self.estimator.theta)
        low, high = switch.quiet_range(self._threshold, self._band, self._level)
        return bool(max(low - output, output - high) > 2 * math.sqrt(max(phi @ P @ phi, 0.0)))


class _Chances:
    """Near the threshold the noise alone should flip the switch, wherever the reference is."""

    def __init__(self) -> None:
        self._unused = 0
        self._past: deque[int] = deque([0], maxlen=100)  # in each run that ended

    def note(self, flipped: bool, chance: float) -> bool:
        """Whether a fair chance to flip went unused, by a switch that seldom lets many pass."""
        if flipped:
            self._past.append(self._unused)
            self._unused = 0
        elif chance >= _FAIR_CHANCE:
            self._unused += 1
            return max(self._past) <= _MOST_UNUSED
        return False


class _Journal:
    """A copy of the state and the samples since. Copying at every flip would cost too much."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._base: dict[str, Any] | None = None
        self._samples: list[tuple[Any, ...]] = []
        self._trusted = 0  # of the samples: those before the last flip

    def update(self, flipped: bool, *sample: Any) -> None:
        """Learn from a sample."""
        if self._base is None or (flipped and len(self._samples) >= _JOURNAL):
            self._base, self._samples = self._estimator.state(), []
        if flipped:
            self._trusted = len(self._samples)
        if len(self._samples) < _JOURNAL:
            self._samples.append(sample)
        self._estimator.update(*sample)

    def rewind(self) -> None:
        """Undo the last flip and all that followed."""
        if self._base is not None:
            self._estimator.restore(self._base)
            del self._samples[self._trusted :]
            for sample in self._samples:
                self._estimator.update(*sample)
