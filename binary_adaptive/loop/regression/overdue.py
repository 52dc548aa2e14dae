"""Whether a regression model's switch should have flipped by now."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...core.checks import Array
from ...core.regression.estimator import Estimator, Prediction

_KEPT_AT = 2  # equal readings after which θ and P are kept, too few to be taken for a change of θ
_LONG_RUN = 10  # equal readings before the output is compared with the switch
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
        self._trusted: tuple[Array, Array] | None = None  # θ and a root of P, early in the run
        self._changes: list[int] = []  # the changes of θ that were known then

    def note_flip(self) -> None:
        """The switch has answered."""
        self._unused_before.append(self._unused)
        self.run, self._unused, self._trusted = 0, 0, None

    def note_stay(
        self, phi: Array, expected: Prediction, probability: float, quiet: tuple[float, float]
    ) -> bool:
        """Whether this reading should have been a flip. No output within `quiet` causes one."""
        self.run += 1
        if self.run == _KEPT_AT:
            estimator = self._estimator
            self._trusted, self._changes = (
                (estimator.theta, estimator.root.copy()),
                estimator.changes,
            )
        return self._missed_chance(expected, probability) or self._is_past(phi, expected, quiet)

    def _missed_chance(self, expected: Prediction, probability: float) -> bool:
        # Only the efficient gain's probabilities can be taken at their word.
        if expected.std is None or min(probability, 1 - probability) < _FAIR_CHANCE:
            return False
        self._unused += 1
        return max(self._unused_before, default=0) <= _MOST_UNUSED

    def _is_past(self, phi: Array, expected: Prediction, quiet: tuple[float, float]) -> bool:
        if self._trusted is None or self.run < _LONG_RUN:
            return False
        # The present estimate is no judge, as it learns to agree with a stuck switch.
        estimator, (theta, root) = self._estimator, self._trusted
        output = expected.output + phi @ (theta - estimator.theta)
        beyond = max(quiet[0] - output, output - quiet[1])
        # A change of θ that is found with no flip shows by itself that a flip was expected.
        is_sure = expected.std is None or estimator.changes != self._changes
        return bool(beyond > (0.0 if is_sure else _PAST_SWITCH * np.linalg.norm(phi @ root)))
