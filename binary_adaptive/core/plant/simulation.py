"""A simulated plant with lags, dead time and a real actuator, which may integrate.

    y = gain · G(s) e^(−dead_time s) f(u) + H(s) (offset + Σ hⱼ dⱼ)

For a lag, G = 1 / Π (τ s + 1) and H is the first of those lags. For an integrator, G is divided
by s, and H = 1 / s.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from ..checks import Array
from ..noise import Noise
from ..regression.simulation import Response
from .actuator import Actuator
from .dynamics import Dynamics

_MAX_LAGS = 20
_POLE_SEPARATION = 1e-8  # This relative change of the denominator keeps equal lags apart.


class LaggedPlant:
    """It is stepped exactly, and the noise is the switch's.

    With `damping`, the first lag is τ² s² + 2 damping τ s + 1. With an `initial_output`, the plant
    integrates. `wall` is a share of the gain, and the further lag through which it acts. Time
    constants that cannot be simulated raise ValueError.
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
        wall: tuple[float, float] | None = None,
    ) -> None:
        if min(time_constants) <= 0 or len(time_constants) > _MAX_LAGS:
            raise ValueError(f"give at most {_MAX_LAGS}, each above 0; got {time_constants!s:.80}")
        self._noise, self._rng, self._steps = noise, np.random.default_rng(seed), 0
        self._gain, self._offset = gain, offset
        self.strength = 1.0  # It scales the drive from now on, as a battery's charge does.
        self._actuator = Actuator.with_one_band(dead_band, reverse_ratio)
        self._signal_gains = signal_gains or {}
        self._signals = dict.fromkeys(self._signal_gains, 0.0)

        self._G = Dynamics.of_lags(_distinct_lags(time_constants, damping))
        self._G = self._G.with_wall(*wall) if wall else self._G
        self._H = Dynamics.of_lags([[time_constants[0]]])
        if initial_output is not None:
            self._G, self._H = self._G.integrated(), Dynamics(np.zeros((1, 1)), np.ones((1, 1)))
        # A dead time that is no whole number of steps makes each step see two inputs.
        whole, part = divmod(dead_time / period + 1e-9, 1)
        self._parts = [self._G.transition(share * period) for share in (part, 1 - part)]
        self._load_step = self._H.transition(period)
        drive = self._actuator.drive(initial_input)
        self._drives = deque([drive] * (int(whole) + 2), int(whole) + 2)
        self._modes, self._load = drive * self._G.settled(), offset
        self._load_mode, self._origin = offset * self._H.settled(), 0.0
        if initial_output is not None:
            self._origin = initial_output - self.output

    @property
    def output(self) -> float:
        """The output now, with no noise."""
        driven = self._gain * self._G.output(self._modes)
        return self._origin + (driven + self._H.output(self._load_mode)).item()

    def measure(self, signal: str, value: float) -> None:
        """Set a measured signal. A value set before the first step has held for a long time."""
        self._signals[signal] = value
        added = (self._signal_gains[name] * each for name, each in self._signals.items())
        self._load = self._offset + sum(added)
        if not self._steps:
            self._load_mode = self._load * self._H.settled()

    def step(self, value: float) -> Response:
        """Apply an input for one period."""
        self._drives.append(self.strength * self._actuator.drive(value))
        for (kept, added), delayed in zip(self._parts, self._drives, strict=False):
            self._modes = kept * self._modes + added * delayed
        self._load_mode = self._load_step[0] * self._load_mode + self._load_step[1] * self._load
        mean, sigma = self._noise.at(self._steps)
        self._steps += 1
        noise = mean + sigma * self._noise.draw(self._rng)
        return Response(np.array([value, *self._signals.values()]), self.output + noise, noise)


def _distinct_lags(time_constants: Sequence[float], damping: float | None) -> Array:
    """A column of lags that all differ, as a sum of modes needs, with nearly the same product."""
    first, *others = time_constants
    product = np.poly(others)  # Its roots are the lags.
    product = np.polymul(product, [1, -2 * damping * first, first**2] if damping else [1, -first])
    # Adding its mirror image changes the frequency response by just that share, at any frequency.
    mirrored = product * (-1) ** np.arange(len(product))
    return np.roots(product + _POLE_SEPARATION * mirrored)[:, None]
