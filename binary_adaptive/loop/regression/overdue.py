"""Whether a regression model's switch should have flipped by now."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...core.checks import Array
from ...core.regression.estimator import Estimator, Prediction

# These count equal readings.
_KEPT_AT = 2  # θ and P are stored after so many, which is too few to be detected as a change of θ.
_LONG_RUN = 10  # From here on, the output under the stored θ is compared with the threshold.

_PAST_SWITCH = 2.0  # The output must be past the threshold by this many standard deviations.

# A reading with this probability of a flip is a chance. Under white noise, 150 chances in a row
# pass without a flip once in ten billion runs.
_FAIR_CHANCE = 0.14
_MOST_UNUSED = 50  # A finished run with more chances than this shows that the noise is correlated.
_RUNS = 100  # So many past runs are searched for that sign.


class OverdueFlip:
    """A flip is due if the output is past the switch, or so near that noise should cause one."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self.run = 0  # The readings since the last flip.
        self._unused = 0  # The chances of a flip among them.
        self._unused_before: deque[int] = deque(maxlen=_RUNS)  # The same for each finished run.
        self._trusted: tuple[Array, Array] | None = None  # θ and a root of P, early in the run.
        self._changes: list[int] = []  # The changes of θ that were known then.

    def note_flip(self) -> None:
        """Call this when the switch flips."""
        self._unused_before.append(self._unused)
        self.run, self._unused, self._trusted = 0, 0, None

    def note_stay(
        self, phi: Array, expected: Prediction, probability: float, quiet: tuple[float, float]
    ) -> bool:
        """Whether this reading should have been a flip. No output within `quiet` causes one."""
        self.run += 1
        if self.run == _KEPT_AT:
            self._trusted = self._estimator.theta, self._estimator.root.copy()
            self._changes = self._estimator.changes
        return self._missed_chance(expected, probability) or self._is_past(phi, expected, quiet)

    def _missed_chance(self, expected: Prediction, probability: float) -> bool:
        # Only the efficient gain gives calibrated probabilities.
        if expected.std is None or min(probability, 1 - probability) < _FAIR_CHANCE:
            return False
        self._unused += 1
        return max(self._unused_before, default=0) <= _MOST_UNUSED

    def _is_past(self, phi: Array, expected: Prediction, quiet: tuple[float, float]) -> bool:
        if self._trusted is None or self.run < _LONG_RUN:
            return False
        # The stored θ is used, because the present one adapts to a stuck switch.
        estimator, (theta, root) = self._estimator, self._trusted
        output = expected.output + phi @ (theta - estimator.theta)
        beyond = max(quiet[0] - output, output - quiet[1])
        # A change of θ that is found with no flip shows by itself that a flip was expected.
        is_sure = expected.std is None or estimator.changes != self._changes
        return bool(beyond > (0.0 if is_sure else _PAST_SWITCH * np.linalg.norm(phi @ root)))
