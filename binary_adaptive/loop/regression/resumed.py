"""Whether fresh flips agree with a θ that was resumed from a checkpoint.

A plant that reaches its threshold at another input is found by the estimator's own test for a
change of θ. One that differs only in its gain is not, as its switch flips at the same input. So a
sequential probability ratio test compares the predictions with those of two other plants, whose
outputs lie half and twice as far from the threshold. The loop supplies the evidence, by crossing
the threshold back and forth until the test ends.
"""

from __future__ import annotations

from enum import Enum, auto

import numpy as np
from scipy.special import ndtr, ndtri

from ...core.regression.estimator import Prediction

_SCALES = np.array([1.0, 0.5, 2.0])  # The resumed model, and then the two others.
_MISREAD = 1e-3  # No reading counts as less likely than this.

# These are logs of likelihood ratios.
_TO_AGREE = 5.0  # A plant with half or twice the gain passes at most once in 150 restarts.
_TO_DISAGREE = 10.0
_TO_DISAGREE_AT_END = (
    2.0  # Evidence comes slowly from a stronger plant, as the estimate follows it.
)


class Verdict(Enum):
    """What the flips since the restart show."""

    UNDECIDED = auto()
    AGREES = auto()
    WEAKER = auto()
    STRONGER = auto()


class GainTest:
    """Call `note` with each reading, and `verdict` at each flip.

    Only a flip can end the test, since a dead switch says nothing about the model. Readings at the
    threshold say nothing about the gain, so the test ends at the first flip after `most_readings`.
    """

    def __init__(self, most_readings: int) -> None:
        self._readings_left = most_readings
        self._log_likelihoods = np.zeros(len(_SCALES))

    def note(self, expected: Prediction, level: int) -> None:
        """Take a reading and its prediction. Of several switches, the least certain one counts."""
        self._readings_left -= 1
        above = np.atleast_1d(expected.probability)
        rung = int(np.abs(above - 0.5).argmin())
        deviations = ndtri(above[rung]) * (1 if level > rung else -1)
        self._log_likelihoods += np.log(np.maximum(ndtr(_SCALES * deviations), _MISREAD))

    def verdict(self, may_disagree: bool) -> Verdict:
        """The result so far. Unless it `may_disagree`, contrary evidence only delays it."""
        resumed, weaker, stronger = self._log_likelihoods
        lead = resumed - max(weaker, stronger)
        is_over = self._readings_left <= 0
        if may_disagree and -lead >= (_TO_DISAGREE_AT_END if is_over else _TO_DISAGREE):
            return Verdict.WEAKER if weaker > stronger else Verdict.STRONGER
        return Verdict.AGREES if lead >= _TO_AGREE or is_over else Verdict.UNDECIDED
