"""Linear dynamics as a sum of modes. This is the one place where they are discretised.

    G(s) = Σ shareᵢ · pᵢ / (pᵢ − s),        or shareᵢ / s where the pole pᵢ is 0

Mode i follows the input, ṁ = p (m − u), or integrates it, ṁ = u. An input that is held for h
seconds therefore gives, exactly,

    m ← e^(p h) m + (1 − e^(p h)) u,        or m ← m + h u
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..checks import Array

# The number of transitions to cache. Rounding gives even a steady clock a few lengths of step.
STEP_LENGTHS = 4


class Dynamics(NamedTuple):
    """Many transfer functions, one to a column. Each array has a row for each mode."""

    poles: Array
    shares: Array

    @classmethod
    def of_lags(cls, time_constants: Any) -> Dynamics:
        """1 / Π (τ s + 1). The τ must differ; a resonance has a conjugate pair."""
        lags = np.asarray(time_constants)
        differences = lags[:, None] - lags
        own = range(len(lags))
        differences[own, own] = lags
        return cls(-1 / lags, (lags[:, None] / differences).prod(axis=1))

    def integrated(self) -> Dynamics:
        """G(s) / s, for a G that settles at 1."""
        zero = 0 * self.poles[:1]
        shares = np.vstack([zero + 1, self.shares / self.poles])
        return Dynamics(np.vstack([zero, self.poles]), shares)

    def with_wall(self, share: Array | float, lag: Array | float) -> Dynamics:
        """G(s) · (1 − share + share / (lag · s + 1)), for a G that settles at 1."""
        shares = self.shares * (1 - share + share / (1 + self.poles * lag))
        pole = 0 * self.poles[0] - 1 / lag
        return Dynamics(np.vstack([self.poles, pole]), np.vstack([shares, 1 - shares.sum(axis=0)]))

    def transition(self, seconds: Array | float) -> tuple[Array, Array]:
        """The factor by which each mode decays over some time, and what a unit input adds to it."""
        kept = np.exp(self.poles * seconds)
        return kept, np.where(self.poles == 0, seconds, 1 - kept)

    def settled(self) -> Array:
        """The modes after a long time at unit input. An integrating mode is counted from there."""
        return (self.poles != 0).astype(self.poles.dtype)

    def output(self, modes: Array) -> Array:
        """The output for these modes, which may have further leading axes."""
        return (self.shares * modes).sum(axis=-2).real

    def step_response(self, seconds: Array) -> Array:
        """The output at some time after a unit step."""
        return self.output(self.transition(seconds)[1])


def resonance(time_constant: Any, damping: Any) -> Array:
    """The two complex lags of τ² s² + 2 damping τ s + 1, for a damping below 1."""
    turn = np.exp(1j * np.arccos(damping))
    return np.array([time_constant * turn, time_constant / turn])
