"""Whether a regression model's switch should have flipped by now."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ...core.checks import Array
from ...core.regression.estimator import Estimator, Prediction

_LONG_RUN = 10  # equal readings before θ and P are kept; at every flip that would cost too much
_PAST_SWITCH = 2.0  # deviations by which the output must be past the switch, as θ may be ill known
_FAIR_CHANCE = 0.14  # of a flip; 150 such pass unused once in ten billion runs
_MOST_UNUSED = 50  # chances in a run, beyond which the noise is not white and proves nothing
_RUNS = 100  # past runs that show whether it is white


class OverdueFlip:
    """A flip is due if the output is past the switch, or so near that noise should cause one."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self.run = 0  # readings since the last flip
        self._unused = 0  # fair chances among them
        self._unused_before: deque[int] = deque(maxlen=_RUNS)  # in each run that ended
        self._trusted: tuple[Array, Array] | None = None  # θ and P early in a long run

    def note_flip(self) -> None:
        """The switch has answered."""
        self._unused_before.append(self._unused)
        self.run, self._unused, self._trusted = 0, 0, None

    def note_stay(
        self, phi: Array, expected: Prediction, probability: float, quiet: tuple[float, float]
    ) -> bool:
        """Whether this reading should have been a flip. No output within `quiet` causes one."""
        self.run += 1
        return self._missed_chance(expected, probability) or self._is_past(phi, expected, quiet)

    def _missed_chance(self, expected: Prediction, probability: float) -> bool:
        # Only the efficient gain's probabilities can be taken at their word.
        if expected.std is None or min(probability, 1 - probability) < _FAIR_CHANCE:
            return False
        self._unused += 1
        return max(self._unused_before, default=0) <= _MOST_UNUSED

    def _is_past(self, phi: Array, expected: Prediction, quiet: tuple[float, float]) -> bool:
        if self.run < _LONG_RUN:
            return False
        # The present estimate is no judge, as it learns to agree with a stuck switch.
        estimator = self._estimator
        if self._trusted is None:
            P = np.zeros_like(estimator.P) if expected.std is None else estimator.P
            self._trusted = estimator.theta, P
        theta, P = self._trusted
        output = expected.output + phi @ (theta - estimator.theta)
        beyond = max(quiet[0] - output, output - quiet[1])
        return bool(beyond > _PAST_SWITCH * math.sqrt(max(phi @ P @ phi, 0.0)))
