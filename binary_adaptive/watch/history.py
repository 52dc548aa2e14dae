"""The recent past of some quantities, for the chart."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Mapping

import numpy as np

from ..core.checks import Array

TICK = 0.1  # The resolution in seconds.
_SPANS = (5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 300, 420, 600, 900, 1200, 1800)  # In seconds.
_SAMPLES = 1000  # The chart holds about this many samples, so that it suits the plant's speed.
_SHORTEST = 10.0  # However fast the plant is, the chart grows to this many seconds.
_TICKS = round(_SPANS[-1] / TICK)


class History:
    """Keeps the least and the greatest value in each tick, so that a short pulse is never lost."""

    def __init__(self, now: float) -> None:
        self._began = self._now = now
        self._tick = 0
        self._rows: dict[str, Array] = defaultdict(lambda: np.full((2, _TICKS), np.nan))
        self._sampled_at: deque[float] = deque(maxlen=_SAMPLES)

    def advance(self, now: float, held: Mapping[str, float]) -> None:
        """Move on to `now`. The `held` values lasted until then, and all others were unknown."""
        tick = int((now - self._began) / TICK)
        passed, self._tick, self._now = min(tick - self._tick, _TICKS), tick, now
        if passed > 0:
            for name in {*self._rows, *held}:
                rows = self._rows[name]
                rows[:, :-passed] = rows[:, passed:]
                rows[:, -passed:] = held.get(name, math.nan)

    def record(self, values: Mapping[str, float]) -> None:
        """Add values to the present tick."""
        for name, value in values.items():
            if math.isfinite(value):
                rows = self._rows[name]
                rows[0, -1], rows[1, -1] = min(value, rows[0, -1]), max(value, rows[1, -1])

    def count_sample(self) -> None:
        """Note that the estimator has made a sample."""
        self._sampled_at.append(self._now)

    @property
    def span(self) -> int:
        """The seconds that the chart should show."""
        wanted = self._now - self._began
        if len(self._sampled_at) == _SAMPLES:
            wanted = min(wanted, max(self._sampled_at[-1] - self._sampled_at[0], _SHORTEST))
        return next((span for span in _SPANS if span >= wanted), _SPANS[-1])

    def columns(self, name: str, count: int) -> tuple[Array, Array]:
        """The least and the greatest value in each of `count` parts of the span, oldest first."""
        # The parts are fixed in time, so that the picture scrolls without changing its shape.
        step = self.span / TICK / count
        parts = np.arange(1 - count, 1) + self._tick // step
        starts = np.clip(np.ceil(parts * step).astype(int) - self._tick + _TICKS - 1, 0, _TICKS - 1)
        least, greatest = self._rows[name]
        return np.fmin.reduceat(least, starts), np.fmax.reduceat(greatest, starts)

    def extremes(self, name: str) -> tuple[float, float]:
        """The least and the greatest value in the span. Both are NaN if there is none."""
        least, greatest = self._rows[name][:, -round(self.span / TICK) :]
        return float(np.fmin.reduce(least)), float(np.fmax.reduce(greatest))
