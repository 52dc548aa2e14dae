"""Heaters and rooms built from masses and losses, and the things that happen to them.

Nothing here shares code with the package. The tests use it too.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from .plants import Case, described

DAY = 86_400.0


@dataclass
class Body:
    """An element heats a mass, which loses heat to the ambient. A probe with its own lag reads it.

    `rise` is what full power adds once settled, and each lag is a heat capacity over a conductance.
    """

    ambient: float
    rise: float
    mass_lag: float
    element_lag: float
    dead_time: float
    period: float
    probe_lag: float = 0.0
    cooling: float = 1.0  # the power of a negative input, over that of a positive one
    # What happens to it.
    power: float = 1.0
    losses: float = 1.0
    load: float = 0.0  # degrees added to the ambient, as by the weather or the sun
    state: np.ndarray = field(init=False)

    def __post_init__(self):
        self.settle(self.ambient)

    def settle(self, temperature):
        """As after a long time at that temperature."""
        value = (temperature - self.ambient) / self.rise
        self.state = np.array([value, temperature, temperature])
        count = round(self.dead_time / self.period) + 1
        self._inputs = deque([value] * count, count)

    @property
    def output(self):
        return self.state[2 if self.probe_lag else 1]

    def step(self, value):
        self._inputs.append(self.power * value * (self.cooling if value < 0 else 1))
        lags = self.element_lag, self.mass_lag, self.probe_lag or self.period
        transition = _transition(self.rise, *lags, self.losses, self.period)
        self.state = transition @ (*self.state, self._inputs[0], self.ambient + self.load)


@lru_cache(256)
def _transition(rise, element, mass, probe, losses, period):
    rates = np.zeros((5, 5))  # element, mass, probe; input, ambient
    rates[0, [0, 3]] = -1 / element, 1 / element
    rates[1, [0, 1, 4]] = rise / mass, -losses / mass, losses / mass
    rates[2, [1, 2]] = 1 / probe, -1 / probe
    return expm(rates * period)[:3]


def _case(truth, threshold, band, sigma, offset, gain, time_constant, dead_time):
    ambient, rise, mass, element, dead, period, *probe = truth
    settings = described(period, threshold, band, sigma, offset, gain, time_constant, dead_time)
    references = tuple(threshold + share * (threshold - ambient) for share in (0.2, -0.2, 0.1))
    lag = mass + element + dead + sum(probe)
    return Case(lambda rng: Body(*truth), settings, references, rise, lag)


HEATER = _case((20, 50, 5, 0.7, 0.3, 0.1), 40, 1, 0.05, (15, 25), (20, 80), (1, 15), 1)
ROOM = _case((10, 22, 5400, 600, 180, 60), 20, 0.5, 0.03, (5, 15), (10, 40), (1200, 18_000), 900)
CABIN = _case((10, 22, 780, 90, 30, 15), 20, 0.5, 0.03, (5, 15), (10, 40), (200, 3000), 120)


def other_heater(truth, **settings):
    """Another body, given as the arguments of `Body`, behind the switch and ranges of HEATER."""
    body = Body(*truth)
    lag = body.mass_lag + body.element_lag + body.dead_time + body.probe_lag
    return Case(lambda rng: Body(*truth), HEATER.settings | settings, (), body.rise, lag)


def random_case(number):
    """A heater of any speed. Its ranges are fourfold in gain and tenfold in time, off centre."""
    rng = np.random.default_rng([14, number])
    ambient, mass, span = rng.uniform(5, 25), 10 ** rng.uniform(0.5, 3.5), rng.uniform(10, 60)
    rise, period = span * rng.uniform(2, 3.5), mass / rng.uniform(25, 50)
    element, probe, dead = mass * rng.uniform([0.03, 0.01, 0], [0.25, 0.08, 0.12])
    truth = ambient, rise, mass, element, period * round(dead / period), period, probe
    offset = ambient + span * (np.array([-0.2, 0.2]) + rng.uniform(-0.05, 0.05))
    gain, lag = (
        rise * np.array([1, 4]) / rng.uniform(1.3, 3),
        mass * np.array([1, 10]) / rng.uniform(1.5, 6),
    )
    band, sigma = span * rng.uniform(0.02, 0.06), span * 0.0025
    return _case(truth, ambient + span, band, sigma, offset, gain, lag, 0.25 * mass)


def daily_swing(size, phase):
    """A happening: the ambient through day and night."""

    def happen(rig, time):
        rig.plant.load = size * math.sin(2 * math.pi * time / DAY + phase)

    return happen


def passing(start, seconds, **changes):
    """A happening: a plant's attributes, or the rig's `wire`, have other values for a time."""
    usual = {"power": 1.0, "losses": 1.0, "load": 0.0, "wire": None}

    def happen(rig, time):
        if start <= time < start + seconds + 2 * rig.period:
            for name, value in changes.items():
                now = value if time < start + seconds else usual[name]
                setattr(rig if name == "wire" else rig.plant, name, now)

    return happen
