"""An engine's fuel mixture behind a switching oxygen sensor, and its usual controller.

Nothing here shares code with the package. The output is 1/λ, which is fuel over air.
"""

import math
from collections import deque

import numpy as np

PERIOD, DELAY, NOISE = 0.02, 5, 0.01  # seconds, steps, and the switch's deviation
STEPS_PER_THROTTLE, THROTTLE_MOVES = 150, 40


class Engine:
    """The injector has a gain and an offset. Part of its fuel wets the wall for a while."""

    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)
        self._gain, self._offset, self.wetting, self.staying = self._rng.uniform(
            [0.85, 0.1, 0.2, 0.75], [1.15, 0.3, 0.4, 0.88]
        )
        self.airs = np.repeat(self._rng.uniform(0.5, 2, THROTTLE_MOVES), STEPS_PER_THROTTLE)
        self._film, self._sensed, self._pipe = 0.0, 0.0, deque([0.0] * DELAY, DELAY)
        self.rich = False

    def step(self, pulse, air):
        """Returns the mixture that is burnt. The DELAY-th reading of `rich` from now answers it."""
        fuel = self._gain * pulse - self._offset
        mixture = ((1 - self.wetting) * fuel + (1 - self.staying) * self._film) / air
        self._film = self.staying * self._film + self.wetting * fuel
        self._pipe.append(mixture)
        self._sensed += (self._pipe[0] - self._sensed) * -math.expm1(-PERIOD / 0.005)
        self.rich = self._sensed + self._rng.normal(0, NOISE) >= 1
        return mixture


def error(engine, control, reference):
    """The relative RMS error of λ over the run's second half. `control(air)` gives the pulse."""
    mixtures = np.array([engine.step(control(air), air) for air in engine.airs.tolist()])
    return np.sqrt(np.mean((mixtures[len(mixtures) // 2 :] / reference - 1) ** 2))


def jump_and_ramp(engine, jump, ramp):
    """A correction jumps at each flip and ramps between flips, which holds λ at 1.

    It inverts the true film, and the ramp learns trims of the injector's gain and offset.
    """
    gain, offset, film, airs = 1.0, 0.2, 0.0, deque([1.0] * DELAY, DELAY)

    def control(air):
        nonlocal gain, offset, film
        sign, answered = -1 if engine.rich else 1, airs[0]
        gain += ramp * sign * answered**2 / (1 + answered**2)
        offset += ramp * sign * answered / (1 + answered**2)
        airs.append(air)
        fuel = (air * (1 + jump * sign) - (1 - engine.staying) * film) / (1 - engine.wetting)
        film = engine.staying * film + engine.wetting * fuel
        return gain * fuel + offset

    return control
