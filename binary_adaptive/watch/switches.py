"""The state of each switch, read from its own topic as the estimator reads it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..config import build
from ..config.settings import Config
from ..signals.fields import FieldReader, read_padded

# A value from the diagnostics may be older than one from a message, by up to this many seconds.
REPORT_LAG = 1.5


class Switch(NamedTuple):
    """What the screen shows of one switch."""

    signal: str
    threshold: float
    is_on: bool | None  # None if the state is unknown. `problem` then says why.
    changes: int
    problem: str


class Switches:
    """Follows the switches and their thresholds. Under `clip`, each limit counts as a switch."""

    def __init__(self, config: Config) -> None:
        self.wiring = wiring = build.wiring(config)
        self.timeout = (config.input_timeout or 2.0) + 2 * config.sample_period
        self._is_polled = wiring.pairing != "hold" and bool(config.input_timeout)
        rungs = math.nan if wiring.threshold is None else wiring.threshold
        self.thresholds: list[float] = np.ravel(rungs).tolist()
        if config.clip:  # A reading at the lower limit is off, as it means "at most".
            rungs = [math.nextafter(config.clip[0], math.inf), config.clip[1]]
            self.thresholds = [
                r for r, limit in zip(rungs, config.clip, strict=True) if math.isfinite(limit)
            ]
        wanted = [*wiring.sensors, None if config.clip else wiring.threshold_signal]
        self.signals: dict[str, list[str]] = {}  # The signals on each topic.
        self._readers: dict[str, FieldReader] = {}
        for signal in (each for each in wiring.signals if each.text in wanted):
            self.signals.setdefault(signal.topic, []).append(signal.text)
            self._readers[signal.text] = FieldReader(signal)
        self._values: dict[str, float] = {}
        self._heard_at: dict[str, float] = {}
        self._last_states: dict[int, bool] = {}
        self._changes: Counter[int] = Counter()

    def hear(self, topic: str, message: Any, now: float) -> None:
        """Take a message on one of the topics of `signals`."""
        for signal in self.signals[topic]:
            if (value := self._read(signal, message)) is None:
                continue
            if signal in self.wiring.sensors:
                self.set(signal, value, now)
            else:
                self.thresholds = [value]

    def set(self, sensor: str, value: float, now: float) -> None:
        """Take a sensor's new value."""
        self._values[sensor], self._heard_at[sensor] = value, now
        self._count_changes()

    def hear_report(self, values: Sequence[float], now: float) -> None:
        """Take the estimator's own values of the sensors, which are NaN if it has none.

        A switch that is sent only on change may have sent its state before the watch began.
        """
        for sensor, value in zip(self.wiring.sensors, values, strict=False):
            if not self._is_polled and now - self._heard_at.get(sensor, -math.inf) > REPORT_LAG:
                self._values[sensor] = value
                if math.isnan(value):
                    del self._values[sensor]
        self._count_changes()

    def states(self, now: float) -> list[Switch]:
        """Each switch, from the lowest."""
        found = []
        for place, threshold in enumerate(self.thresholds):
            sensor, is_on, problem = self._sensor(place), self._state(place), ""
            if sensor not in self._values:
                problem = "no message yet"
            elif self._is_polled and (age := now - self._heard_at[sensor]) > self.timeout:
                is_on, problem = None, f"silent for {age:.0f} s"
            elif is_on is None:
                problem = f"reads {self._values[sensor]:g}"
            found.append(Switch(sensor, threshold, is_on, self._changes[place], problem))
        return found

    def _read(self, signal: str, message: Any) -> float | None:
        try:
            if signal not in self.wiring.arrays:
                return self._readers[signal](message)
            padded = read_padded(message)
        except ValueError:  # The estimator reports the cause.
            return math.nan
        if padded.threshold is not None and len(self.thresholds) == 1:
            self.thresholds = [padded.threshold]
        return sum(padded.data)

    def _sensor(self, place: int) -> str:
        sensors = self.wiring.sensors
        return sensors[place if len(sensors) > 1 else 0]

    def _state(self, place: int) -> bool | None:
        value, threshold = self._values.get(self._sensor(place), math.nan), self.thresholds[place]
        if self.wiring.measured:
            return None if math.isnan(value + threshold) else value >= threshold
        if len(self.wiring.sensors) > 1:
            return value == 1 if value in (0, 1) else None
        return value > place if value in range(len(self.thresholds) + 1) else None

    def _count_changes(self) -> None:
        for place in range(len(self.thresholds)):
            if (is_on := self._state(place)) is not None:
                self._changes[place] += is_on != self._last_states.get(place, is_on)
                self._last_states[place] = is_on
