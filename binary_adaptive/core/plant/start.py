"""The state at a first reading, before which the input is unknown.

integrator:   y ~ N(the middle of what the switches allow, span²)
lag:          y = offset + load + gain · u₀,    with u₀ the input to which it had settled
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array
from . import wall
from .kalman import KalmanBank
from .ranges import Range
from .state import INVERSE_GAIN, LOAD, OUTPUT, START, TREND, StateModel

_TREND_STD = 0.2  # The deviation of the load's trend at the start, in spans.


class _Guess(NamedTuple):
    """Where a lag's output is at the first reading."""

    mean: float  # As a share of the way from rest to the switch.
    std: float  # In spans.


_AT_REST, _SHORT_OF_SWITCH, _PAST_SWITCH = _Guess(0.0, 0.3), _Guess(0.5, 0.7), _Guess(1.3, 0.7)


def anywhere(
    model: StateModel, bank: KalmanBank, span: float, threshold: Any, quiet: Range
) -> KalmanBank:
    """An integrator's start. `quiet` are the outputs between which the reading holds."""
    rungs = np.ravel(threshold)
    middle = np.clip(quiet, rungs[0] - span, rungs[-1] + span).mean()
    bank = bank.moved(OUTPUT, -model.beyond(np.zeros_like(bank.theta), middle))
    return bank.widened([OUTPUT], (span * bank.theta[INVERSE_GAIN]) ** 2)


def settled(
    model: StateModel,
    bank: KalmanBank,
    span: float,
    quiet: Range,
    signals: Sequence[float],
    responses: Array,
    has_run: bool,
) -> tuple[KalmanBank, Array | None]:
    """A lag's start, and the deviation of u₀ if it is likely to be at rest, as a new plant is."""
    resting, (low, high) = model.ranges.typical_offset(signals), quiet
    edge = low if resting - low < high - resting else high
    guess = _SHORT_OF_SWITCH if has_run else _AT_REST
    guess = guess if low <= resting <= high else _PAST_SWITCH
    scale = bank.theta[INVERSE_GAIN]
    mean = guess.mean * model.ranges.direction * (edge - resting) * scale
    std = guess.std * span * scale
    bank = bank.renewed(START, mean, std**2).renewed(TREND, 0.0, (_TREND_STD * span * scale) ** 2)
    phi, _ = model.regressor((0 * scale, 1 + 0 * scale, 0 * scale), responses, 0.0)
    bank = bank.moved(OUTPUT, phi)
    if has_run and model.walls:
        # The heat that a wall still holds acts as a load that fades.
        shares = wall.averaged(bank, model.walls, wall.weighed(bank, model.walls)[1]).theta
        heat = shares[model.walls].sum(axis=0) * span * scale
        bank = bank.widened([LOAD, TREND], np.array([[1, -1], [-1, 1]])[..., None] * heat**2)
    return bank, std if guess is _AT_REST else None
