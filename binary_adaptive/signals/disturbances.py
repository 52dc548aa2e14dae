"""Keeping a wild value of one of `plant.signals` from the model and from the control law.

A signal's *reach* is the change of it that would act as strongly as the actuator's whole range.
A jump of many reaches is believed only once it has lasted, and an absurd value never is.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..findings import Finding, warning

WILD_DISTURBANCE = warning(
    "wild_disturbance",
    "{signal} has the wild value {value}, so its last sound value stands in for it",
    "check that sensor and its wiring; if the value is real, check plant.signal_gains",
)

_JUMP = 10.0  # Reaches. A brief glitch that is smaller moves the output little.
_ABSURD = 1e6  # Reaches from zero.
_LASTING = 1.0  # Seconds, after which a jump is a real step.


class DisturbanceScreen:
    """Judges each value as it comes. A signal that has no reach always passes."""

    def __init__(self, reaches: Mapping[str, float]) -> None:
        self._reaches = reaches
        self._largest_jump = {signal: _JUMP * reach for signal, reach in reaches.items()}
        self._sound: dict[str, float] = {}
        self._far_since: dict[str, float] = {}

    def fault(self, signal: str, value: float, now: float) -> Finding | None:
        """Why the value must not be used, if it must not. `now` is in seconds."""
        if signal not in self._reaches or math.isnan(value):
            return None
        jump = abs(value - self._sound.get(signal, value))
        wild = abs(value) > _ABSURD * self._reaches[signal]
        if not wild and jump > self._largest_jump[signal]:
            wild = abs(now - self._far_since.setdefault(signal, now)) < _LASTING
            if not wild:  # The signal takes such steps, so the next need not wait.
                self._largest_jump[signal] = 2 * jump
        if wild:
            return WILD_DISTURBANCE.about(signal=signal, value=f"{value:g}")
        self._sound[signal] = value
        self._far_since.pop(signal, None)
        return None
