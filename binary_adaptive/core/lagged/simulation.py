"""A simulated plant with lags and dead time."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from ..noise import Noise
from ..plant import Response


class LaggedPlant:
    """offset + gain e^(−dead_time s) / Π (τ s + 1), stepped exactly. The noise is the switch's.

    With `damping`, the first factor is τ² s² + 2 damping τ s + 1.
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
        damping: float | None,
        dead_time: float,
        initial_input: float,
    ) -> None:
        if min(time_constants) <= 0 or len(time_constants) > 20:
            raise ValueError(f"give at most 20, each above 0; got {time_constants!s:.80}")
        self._gain, self._offset, self._noise = gain, offset, noise
        self._rng, self._steps = np.random.default_rng(seed), 0
        # The state is the input, then each lag's output. A resonance's speed comes last.
        self._order = order = len(time_constants)
        rates = np.zeros((order + 2, order + 2))
        for row, tau in enumerate(time_constants, 1):
            rates[row, row - 1 : row + 1] = 1 / tau, -1 / tau
        if damping:
            tau = time_constants[0]
            rates[-1], rates[1] = rates[1], np.eye(order + 2)[-1] / tau
            rates[-1, -1] = -2 * damping / tau
        whole, part = divmod(dead_time / period + 1e-9, 1)
        self._parts = [expm(rates * share * period) for share in (part, 1 - part)]
        self._state = np.array([initial_input] * (order + 1) + [0.0])
        self._inputs = deque([initial_input] * (int(whole) + 2), int(whole) + 2)

    @property
    def output(self) -> float:
        """The output now, with no noise."""
        return float(self._offset + self._gain * self._state[self._order])

    def step(self, value: float) -> Response:
        """Apply an input for one period."""
        self._inputs.append(value)
        for transition, delayed in zip(self._parts, self._inputs, strict=False):
            self._state[0] = delayed
            self._state = transition @ self._state
        mean, sigma = self._noise.at(self._steps)
        self._steps += 1
        noise = mean + sigma * self._noise.draw(self._rng)
        return Response(np.array([value]), self.output + noise, noise)
