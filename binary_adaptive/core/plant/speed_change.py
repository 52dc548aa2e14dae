"""How the speeds of an axis can change, as directions in the state θ.

    a battery    scales both slopes
    a payload    widens one dead band, and narrows the other
    wear         changes the ratio of the slopes

Each leaves the position where it is, and is no larger than the stated ranges allow.
"""

from __future__ import annotations

import math

import numpy as np

from .kalman import KalmanBank
from .ranges import deviation
from .state import HYSTERESIS_BIAS, INVERSE_GAIN, OUTPUT, StateModel

_SLOPE_STD = 0.12  # The relative size of a change of both slopes.
_RATIO_STD = 0.08  # The same for their ratio.
# The variance that a resume adds, over that of one change. The battery may have been charged.
_VARIANCE_AT_RESUME = 0.5


def widened(model: StateModel, bank: KalmanBank, changes: float = 1.0) -> KalmanBank:
    """The filters, with the variance of this many speed changes added."""
    theta, entries, ranges = bank.theta, model.entries, model.ranges
    battery, payload, wear = directions = np.zeros((3, *theta.shape))
    over_gain = [INVERSE_GAIN, HYSTERESIS_BIAS, OUTPUT]
    battery[over_gain] = _slope_std(model) * theta[over_gain]
    ratio = 1 + theta[at] if (at := entries.get("reverse_ratio")) else 1.0
    if at:
        wear[at] = np.minimum(_RATIO_STD * ratio, deviation(ranges.reverse_ratio))
    if "dead_band" in entries:
        forward, reverse = entries["dead_band"], entries["reverse_dead_band"]
        payload[forward] = deviation(ranges.dead_band)
        payload[reverse] = -ratio * payload[forward]
        wear[reverse] = theta[reverse] * (wear[at] / ratio if at else 0.0)
    covariance = changes * np.einsum("kin,kjn->ijn", directions, directions)
    return bank.widened([*range(model.size)], covariance)


def at_resume(model: StateModel, bank: KalmanBank) -> float:
    """The variance to add after a resume, over that of one change. Restarts do not add it up."""
    # A dead band can make up for a slope, so only the slope's variance given the rest counts.
    P, rest = bank.P.transpose(2, 0, 1), [*model.entries.values()]
    shared = P[:, INVERSE_GAIN, rest]
    explained = np.einsum("ni,nij,nj->n", shared, np.linalg.pinv(P[:, rest][..., rest]), shared)
    relative = (P[:, INVERSE_GAIN, INVERSE_GAIN] - explained) / bank.theta[INVERSE_GAIN] ** 2
    return max(_VARIANCE_AT_RESUME - float(bank.weights @ relative) / _SLOPE_STD**2, 0.0)


def _slope_std(model: StateModel) -> float:
    least, greatest = model.ranges.gain
    return min(_SLOPE_STD, abs(math.log(greatest / least)) / 2)
