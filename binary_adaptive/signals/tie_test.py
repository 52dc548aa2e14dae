"""Which of two neighbouring regressor messages do the readings answer?

The right message leaves nothing for the other to explain. So the readings are fitted to both, and
then to each alone, and the deviance that each message adds is compared with its χ² distribution.

Feedback needs care. An input that was computed from a reading explains that reading well, although
it did not cause it. Such an input shows itself by opposing the effect of the input before it.
"""

from __future__ import annotations

from enum import Enum, auto

import numpy as np
from scipy.special import chdtri

from ..core.checks import Array
from .logistic import fit, standardised

_CHANCE, _PROOF = 1e-2, 1e-6  # The levels of significance for a hint, and for a decision.
_CLEARLY = 4  # The winner must add this many times the deviance that the other adds.
_SAMPLES_PER_COLUMN = 5
_DIFFERENT = 1e-4  # The level of significance at which two estimates differ.
# The share of a regressor's new variance that the bit explains. For a Gaussian cause it is at most
# 0.64, and for a uniform one 0.75.
_MAY_REVEAL, _REVEALS = 0.6, 0.8
_ENOUGH_UNDER_FEEDBACK = 1000  # Samples, before which feedback can pass for a cause.


class Answer(Enum):
    """The message that the readings answer."""

    EARLIER = auto()
    LATER = auto()


def compare(earlier: Array, later: Array, others: Array, bits: Array) -> Answer | None:
    """None if the samples do not tell yet. Each array has a row for each sample.

    `earlier` and `later` hold the terms that depend on the choice, and `others` all the rest.
    """
    size = earlier.shape[1]
    if not np.ptp(bits) or len(bits) < _SAMPLES_PER_COLUMN * (2 * size + others.shape[1]):
        return None
    earlier, later, others = map(standardised, (earlier, later, others))
    known = np.hstack([earlier, others])
    news = later - known @ np.linalg.lstsq(known, later, rcond=1e-9)[0]
    news[:, np.ptp(news, axis=0) < 1e-6] = 0.0  # Lags make some terms appear on both sides.
    freedom = int(np.linalg.matrix_rank(news, 1e-6))
    if not freedom:
        return None
    hint, proof = chdtri(freedom, _CHANCE), chdtri(freedom, _PROOF)

    def are_opposed(of_earlier: Array, of_later: Array) -> bool:
        return bool((news @ of_earlier) @ (news @ of_later) < 0)

    both = fit(np.hstack([later, known]), bits)
    only_earlier, only_later = fit(known, bits), fit(np.hstack([later, others]), bits)
    earlier_adds = only_later.deviance - both.deviance
    later_adds = only_earlier.deviance - both.deviance
    feeds_back = are_opposed(both.coefficients[size : 2 * size], both.coefficients[:size])
    if earlier_adds > proof and (feeds_back or earlier_adds > _CLEARLY * later_adds):
        # An input that was computed from the reading before also tells of correlated noise.
        last_bits = standardised(np.roll(bits, 1)[:, None])
        if _share_explained(news, last_bits) > proof / len(bits):
            memory = both.deviance - fit(np.hstack([later, known, last_bits]), bits).deviance
            if memory > chdtri(1, _CHANCE) or len(bits) < _ENOUGH_UNDER_FEEDBACK:
                return None
        return Answer.EARLIER
    if later_adds < proof:
        return None

    # The later message may reveal the reading so well that the earlier one has nothing to add.
    revealed = _share_explained(news, standardised(bits[:, None]))
    if are_opposed(only_earlier.coefficients[:size], only_later.coefficients[:size]):
        earlier_alone = fit(others, bits).deviance - only_earlier.deviance
        # Under feedback, the earlier input keeps its effect beside the later one.
        kept = fit(np.hstack([later, others]), bits, earlier @ only_earlier.coefficients[:size])
        if earlier_alone > hint and kept.deviance < only_later.deviance + 2 * hint:
            return Answer.EARLIER if earlier_alone > proof and revealed > _MAY_REVEAL else None
        if revealed > _MAY_REVEAL and len(bits) < _ENOUGH_UNDER_FEEDBACK:
            return None
    # Of causes, only one with two levels is revealed so well, and then with some misses.
    has_two_levels = len(np.unique(later)) <= 2 * size
    if revealed > _REVEALS and not (has_two_levels and only_later.deviance > hint):
        return None
    return Answer.LATER if earlier_adds < (hint if feeds_back else later_adds / _CLEARLY) else None


def estimates_differ(present: Array, other: Array, bits: Array) -> bool:
    """Whether the fit to another version of φ lies far outside the present fit's uncertainty."""
    freedom = int((present != other).any(axis=0).sum())
    if not (freedom and np.ptp(bits)) or len(bits) < 2 * _SAMPLES_PER_COLUMN * present.shape[1]:
        return False
    present, other = np.split(standardised(np.vstack([present, other])), 2)
    with_other = fit(present[:, :0], bits, present @ fit(other, bits).coefficients)
    # Two fits to unrelated regressors are independent, so their difference has twice the variance.
    return bool(with_other.deviance - fit(present, bits).deviance > 2 * chdtri(freedom, _DIFFERENT))


def _share_explained(columns: Array, bits: Array) -> float:
    """The greatest share of a column's variance that one standardised column of bits explains."""
    return float(np.max((bits.T @ standardised(columns) / len(bits)) ** 2))
