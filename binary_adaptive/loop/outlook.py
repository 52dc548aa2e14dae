"""What the learner tells the controller after each fresh reading."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..signals.wiring import UNREAD


@dataclass(frozen=True)
class Outlook:
    """One message holds it all, so that a model never meets another reading's state."""

    model: Sequence[float]  # θ, or the fields of a plant's Forecast
    lagged: bool = False  # whether the model is plant.*
    readings: int = 0  # so far; 0 is an opening, which says only that the switch is alive
    flips: int = 0
    # The outputs between which the switch stays as it is. They are equal if its state is unknown.
    low: float = -math.inf
    high: float = math.inf
    overdue: bool = False  # the switch was expected to flip
    output: float = math.nan
    std: float = math.nan
    time: float = math.nan  # in seconds, where time passes in steps
    load: float = math.nan  # of plant.*
    impossible: bool = False  # a ladder's switches contradict each other
    level: int = UNREAD  # as it was read, whatever the model makes of it
    located: bool = True  # false while an integrator's output is unknown
    age: float = 0.0  # seconds for which the reading waited in the estimator's queue
    checked: bool = True  # false until fresh flips have agreed with a resumed model

    def values(self) -> list[float]:
        """The numbers of its message: each of HEADER, then the model."""
        return [*(getattr(self, name) for name in HEADER), *self.model]

    @classmethod
    def from_values(cls, values: Sequence[float]) -> Outlook:
        """The inverse of `values`."""
        if len(values) <= len(HEADER) or not all(map(math.isfinite, values[:3])):
            raise ValueError("it is not an outlook: leave that topic to the estimator")
        header = (kind(value) for kind, value in zip(_KINDS, values, strict=False))
        return cls(values[len(HEADER) :], *header)


HEADER = tuple(each.name for each in fields(Outlook))[1:]
_KINDS: tuple[Any, ...] = tuple(type(each.default) for each in fields(Outlook)[1:])
