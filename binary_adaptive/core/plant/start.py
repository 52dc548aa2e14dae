"""The state at a first reading, before which the input is unknown.

integrator:   y ~ N(the middle of what the switches allow, span²)
lag:          y = offset + load + gain · u₀,    with u₀ the input to which it had settled
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..checks import Array
from . import nested
from .flip import Knowledge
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
    model: StateModel, known: Knowledge, span: float, quiet: Range, resting: float, responses: Array
) -> Knowledge:
    """A lag's initial state. `resting` is the typical output at zero input."""
    bank, (low, high) = known.bank, quiet
    edge = low if resting - low < high - resting else high
    share = _SHORT_OF_SWITCH if low <= resting <= high else _PAST_SWITCH
    scale = bank.theta[INVERSE_GAIN]
    spans, unit = span * scale, model.unit(INVERSE_GAIN)
    before = share * model.ranges.direction * (edge - resting) * unit
    stds = np.diag([_OUTPUT_STD, _TREND_STD])[..., None] * spans
    bank = bank.moved({START: before, TREND: 0 * unit}).widened([START, TREND], stds**2)
    phi, _ = model.regressor((0 * scale, 1 + 0 * scale, 0 * scale), responses, 0.0)
    bank = bank.moved({OUTPUT: phi})
    if not known.switchings:
        at_rest = (Nested.of([START], _REST_ODDS, bank),) if low <= resting <= high else ()
        return replace(known, bank=bank, at_rest=at_rest)
    # The heat that a wall still holds acts as a load that fades.
    theta = nested.averaged(bank, model.no_wall).theta
    heat = (1 - 1 / np.maximum(model.settled_ratio(theta), 1)) * spans
    fading = np.array([[1, -1], [-1, 1]])[..., None] * heat**2
    return replace(known, bank=bank.widened([LOAD, TREND], fading))


def weighed_by_start(model: StateModel, bank: KalmanBank, span: float, way: float) -> KalmanBank:
    """Lower the weights of models in which the output began beyond rest, away from the switch.

    A heater rarely starts colder than its surroundings, which a Gaussian prior cannot express.
    Call this once, when the first flips have shown the start. `way` leads from rest to the switch.
    """
    side = np.sign(model.ranges.direction * way)
    margin = side * bank.theta[START] + _REST_TOLERANCE * span * bank.theta[INVERSE_GAIN]
    chance = ndtr(margin / np.sqrt(bank.P[START, START] + np.finfo(float).tiny))
    return bank.weighed(np.log(_BEYOND_REST_ODDS + chance))
