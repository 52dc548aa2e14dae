"""The state estimate that the learner sends to the controller after each reading."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..signals.wiring import UNREAD


@dataclass(slots=True)
class StateEstimate:
    """The model and the state in one message, so that the two always belong together."""

    model: Sequence[float]  # This is θ, or the fields of a plant's Forecast.
    lagged: bool = False  # Whether the model is plant.*.
    readings: int = 0  # The count of readings. It is 0 in the initial estimate.
    flips: int = 0
    # The outputs between which the switch stays as it is. They are equal if its state is unknown.
    low: float = -math.inf
    high: float = math.inf
    overdue: bool = False  # Whether the switch should have flipped by now.
    output: float = math.nan
    std: float = math.nan
    time: float = math.nan  # The plant's time in seconds, in a lockstep run.
    load: float = math.nan  # The load of a plant.* model.
    impossible: bool = False  # Whether a ladder's switches contradict each other.
    level: int = UNREAD  # The level as it was read, even if the model disbelieves it.
    located: bool = True  # This is false while an integrator's output is unknown.
    age: float = 0.0  # The seconds for which the reading waited in the estimator's queue.
    checked: bool = True  # This is false until fresh flips have agreed with a resumed model.

    def values(self) -> list[float]:
        """The numbers of its message: each of HEADER, then the model."""
        return [*(getattr(self, name) for name in HEADER), *self.model]

    @classmethod
    def from_values(cls, values: Sequence[float]) -> StateEstimate:
        """The inverse of `values`."""
        if len(values) <= len(HEADER) or not all(map(math.isfinite, values[:3])):
            raise ValueError("it is not a state estimate: leave that topic to the estimator")
        header = (kind(value) for kind, value in zip(_KINDS, values, strict=False))
        return cls(values[len(HEADER) :], *header)


HEADER = tuple(each.name for each in fields(StateEstimate))[1:]
_KINDS: tuple[Any, ...] = tuple(type(each.default) for each in fields(StateEstimate)[1:])
