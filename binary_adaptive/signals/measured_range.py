"""Stand-ins for the infinities by which a sensor says that it is out of range."""

from __future__ import annotations

import math

from ..core.checks import MAX_MAGNITUDE
from .wiring import Tally, Threshold


class MeasuredRange:
    """An infinity gives a true bit, but a fit can be scored only against finite values."""

    def __init__(self, signal: str, tally: Tally) -> None:
        self._signal, self._tally = signal, tally
        self._low, self._high = math.inf, -math.inf
        self._reported = False

    def finite(self, measured: float, threshold: Threshold) -> float:
        """The value itself, or the end of the range seen so far."""
        if abs(measured) < MAX_MAGNITUDE:
            self._low, self._high = min(self._low, measured), max(self._high, measured)
            return measured
        if not self._reported:
            self._reported = True
            self._tally.report(
                "out of range",
                f"{self._signal} is infinite at times: the estimate is unharmed, but scores "
                "against this signal take the ends of its range instead, and may be poor",
            )
        rungs = threshold if isinstance(threshold, list) else [threshold]
        return max(self._high, *rungs) if measured > 0 else min(self._low, *rungs)
