"""A simulated plant with lags, dead time and a real actuator, which may integrate."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import expm

from ..noise import Noise
from ..regression.simulation import Response
from .ranges import past_dead_band


class LaggedPlant:
    """offset + gain e^(−dead_time s) / Π (τ s + 1), stepped exactly. The noise is the switch's.

    With `damping`, the first factor is τ² s² + 2 damping τ s + 1. With an `initial_output`, the
    plant integrates: that sum is the output's slope. Each measured signal adds to the offset, and
    acts through the first lag.
    """

    def __init__(
        self,
        period: float,
        noise: Noise,
        seed: int,
        *,
        gain: float,
        offset: float,
        time_constants: Sequence[float],
        damping: float | None = None,
        dead_time: float = 0.0,
        initial_input: float = 0.0,
        initial_output: float | None = None,
        dead_band: float = 0.0,
        reverse_ratio: float = 1.0,
        signal_gains: Mapping[str, float] | None = None,
    ) -> None:
        if min(time_constants) <= 0 or len(time_constants) > 20:
            raise ValueError(f"give at most 20, each above 0; got {time_constants!s:.80}")
        self._noise, self._rng, self._steps = noise, np.random.default_rng(seed), 0
        self._gain, self._offset = gain, offset
        self._dead_band, self._reverse_ratio = dead_band, reverse_ratio
        self._signal_gains, self._integrates = signal_gains or {}, initial_output is not None
        self._signals = dict.fromkeys(self._signal_gains, 0.0)

        # The state: the drive and each lag's output; a resonance's speed; the offset with the
        # signals; and their share of the output, which for an integrator is all of it.
        self._order = order = len(time_constants)
        speed, load, rest = range(order + 1, order + 4)
        rates, first = np.zeros((order + 4, order + 4)), time_constants[0]
        for row, tau in enumerate(time_constants, 1):
            rates[row, row - 1 : row + 1] = 1 / tau, -1 / tau
        if damping:
            rates[speed], rates[1] = rates[1], np.eye(order + 4)[speed] / first
            rates[speed, speed] = -2 * damping / first
        if self._integrates:
            rates[rest, [order, load]] = gain, 1.0
        else:
            rates[rest, [load, rest]] = 1 / first, -1 / first
        whole, part = divmod(dead_time / period + 1e-9, 1)
        self._parts = [expm(rates * share * period) for share in (part, 1 - part)]
        drive, start = (
            self._drive(initial_input),
            offset if initial_output is None else initial_output,
        )
        self._state = np.array([drive] * (order + 1) + [0.0, offset, start])
        self._drives = deque([drive] * (int(whole) + 2), int(whole) + 2)

    @property
    def output(self) -> float:
        """The output now, with no noise."""
        driven = 0.0 if self._integrates else self._gain * self._state[self._order]
        return float(self._state[-1] + driven)

    def measure(self, signal: str, value: float) -> None:
        """Give a measured signal a new value. Before the first step, it has had that for long."""
        self._signals[signal] = value
        added = (self._signal_gains[name] * each for name, each in self._signals.items())
        self._state[-2] = self._offset + sum(added)
        if not self._steps and not self._integrates:
            self._state[-1] = self._state[-2]

    def step(self, value: float) -> Response:
        """Apply an input for one period."""
        self._drives.append(self._drive(value))
        for transition, delayed in zip(self._parts, self._drives, strict=False):
            self._state[0] = delayed
            self._state = transition @ self._state
        mean, sigma = self._noise.at(self._steps)
        self._steps += 1
        noise = mean + sigma * self._noise.draw(self._rng)
        return Response(np.array([value, *self._signals.values()]), self.output + noise, noise)

    def _drive(self, value: float) -> float:
        return past_dead_band(value, self._dead_band, self._reverse_ratio)
