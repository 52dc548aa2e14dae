"""The state at a first reading, before which the input is unknown.

integrator:   y ~ N(the middle of what the switches allow, span²)
lag:          y = offset + load + gain · u₀,    with u₀ the input to which it had settled
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..checks import Array
from . import nested
from .kalman import KalmanBank
from .nested import Nested
from .ranges import Range
from .state import INVERSE_GAIN, LOAD, OUTPUT, START, TREND, StateModel

_TREND_STD = 0.05  # The deviation of the load's trend at the start, in spans.
# A lag's output at the first reading, in shares of the way from rest to the switch.
_SHORT_OF_SWITCH, _PAST_SWITCH = 0.5, 1.3
_OUTPUT_STD = 0.5  # Its deviation, in spans.
_REST_ODDS = 2.0  # The prior odds that a new plant short of its switch is exactly at rest.
_REST_TOLERANCE = 0.1  # An output within this many spans of its resting value counts as near rest.
_BEYOND_REST_ODDS = 0.01  # The prior odds that it began on the far side of its resting output.


def anywhere(
    model: StateModel, bank: KalmanBank, span: float, threshold: Any, quiet: Range
) -> KalmanBank:
    """An integrator's initial state. `quiet` is the range of outputs that the reading allows."""
    rungs = np.ravel(threshold)
    middle = np.clip(quiet, rungs[0] - span, rungs[-1] + span).mean()
    bank = bank.moved({OUTPUT: -model.beyond(np.zeros_like(bank.theta), middle)})
    return bank.widened([OUTPUT], (span * bank.theta[INVERSE_GAIN]) ** 2)


def settled(
    model: StateModel,
    bank: KalmanBank,
    span: float,
    quiet: Range,
    signals: Sequence[float],
    responses: Array,
    has_run: bool,
) -> tuple[KalmanBank, tuple[Nested, ...]]:
    """A lag's initial state, and the hypothesis that it is at rest, if that is likely."""
    resting, (low, high) = model.ranges.typical_offset(signals), quiet
    edge = low if resting - low < high - resting else high
    share = _SHORT_OF_SWITCH if low <= resting <= high else _PAST_SWITCH
    scale = bank.theta[INVERSE_GAIN]
    spans, unit = span * scale, model.unit(INVERSE_GAIN, len(scale))
    before = share * model.ranges.direction * (edge - resting) * unit
    stds = np.diag([_OUTPUT_STD, _TREND_STD])[..., None] * spans
    bank = bank.moved({START: before, TREND: 0 * unit}).widened([START, TREND], stds**2)
    phi, _ = model.regressor((0 * scale, 1 + 0 * scale, 0 * scale), responses, 0.0)
    bank = bank.moved({OUTPUT: phi})
    if not has_run:
        return bank, (Nested.of([START], _REST_ODDS, bank),) if low <= resting <= high else ()
    # The heat that a wall still holds acts as a load that fades.
    theta = nested.averaged(bank, model.no_wall).theta
    heat = (1 - 1 / np.maximum(model.settled_ratio(theta), 1)) * spans
    return bank.widened([LOAD, TREND], np.array([[1, -1], [-1, 1]])[..., None] * heat**2), ()


def weighed_by_start(model: StateModel, bank: KalmanBank, span: float, way: float) -> KalmanBank:
    """Lower the weights of models in which the output began beyond rest, away from the switch.

    A heater rarely starts colder than its surroundings, which a Gaussian prior cannot express.
    Call this once, when the first flips have shown the start. `way` leads from rest to the switch.
    """
    side = np.sign(model.ranges.direction * way)
    margin = side * bank.theta[START] + _REST_TOLERANCE * span * bank.theta[INVERSE_GAIN]
    chance = ndtr(margin / np.sqrt(bank.P[START, START] + np.finfo(float).tiny))
    return bank.weighed(np.log(_BEYOND_REST_ODDS + chance))
