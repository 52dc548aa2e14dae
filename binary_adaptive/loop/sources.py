"""The sources that a command depends on: the state estimate and the law's measured signals."""

from __future__ import annotations

import math

from ..config import build
from ..config.settings import Config
from ..core import checks
from ..findings import Finding
from ..signals.outliers import OutlierFilter
from .laws import Law
from .models import model_of
from .plant.guard import Guard

ESTIMATE = "the estimate"


class Sources:
    """Tells which sources are stale, and passes the signals to the law without their outliers."""

    def __init__(self, config: Config, law: Law, guard: Guard) -> None:
        self._law, self._guard = law, guard
        self.heard_at = dict.fromkeys((ESTIMATE, *law.signals), -math.inf)
        self._last: dict[str, tuple[float, float | None]] = {}  # Each signal's value and its time.
        reaches = build.signal_reaches(config)
        self._filters = {name: OutlierFilter(name, reach) for name, reach in reaches.items()}
        # A signal is then sampled at each command, and not at each of its own messages.
        self._is_sampled = bool(config.controller.rate and config.sample_period)

    def tune(self, config: Config) -> None:
        """Take the timeout. It is longer for plant.*, which reads its switch once a period."""
        self.timeout = config.controller.timeout + 2 * model_of(config).reading_period()

    def stale(self, now: float) -> list[str]:
        """The names of the sources that have been silent for longer than the timeout."""
        return [name for name, heard_at in self.heard_at.items() if now - heard_at > self.timeout]

    def measure(self, signal: str, value: float, now: float, time: float | None) -> Finding | None:
        """Take a signal's next value. Returns the warning if it is an outlier."""
        value, check = checks.number(signal, value), self._filters.get(signal)
        if not (outlier := check.fault(value, now) if check else None):
            self._last[signal], self.heard_at[signal] = (value, time), now
            self._guard.measure(signal, value)
        self.repeat(signal)
        return outlier

    def repeat(self, signal: str) -> None:
        """Give the law a signal's last good value, so that a bad one does not shift the lags."""
        if signal in self._last and not self._is_sampled:
            self._law.measure(signal, *self._last[signal])

    def sample(self) -> None:
        """Call this at each command."""
        if self._is_sampled:
            for signal, measurement in self._last.items():
                self._law.measure(signal, *measurement)
