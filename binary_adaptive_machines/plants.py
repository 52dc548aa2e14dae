"""Plants with lag, the runs that score a controller on them, and two peers.

Nothing here shares code with the package. The tests use it too.
"""

import contextlib
import io
import itertools
import random
from collections import deque
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import signal

DRYER_RECORD = Path(__file__).resolve().parents[2] / "shared/data/tables/hair_dryer.csv"
PI_LEARNS = 12  # lags for which the PI controller stays at the threshold before it may leave


class Linear:
    """offset + gain e^(−dead_time s) / denominator(s), with a load that wanders over 500 steps."""

    def __init__(self, rng, offset, gain, denominator, dead_time, period, wander=0.0, warm=0.0):
        self._rng, self._offset, self._wander = rng, offset, wander
        A, B, C, D = signal.tf2ss([gain], denominator)
        whole, part = divmod(dead_time / period + 1e-9, 1)
        # A dead time that is no whole number of steps makes each step see two inputs.
        early, late = (
            signal.cont2discrete((A, B, C, D), share * period)[:2] for share in (part, 1 - part)
        )
        self._A, self._C = late[0] @ early[0], C[0]
        self._B = np.hstack([late[0] @ early[1], late[1]])
        self._state = np.linalg.solve(A, -B[:, 0] * warm)
        self._inputs = deque([warm] * (int(whole) + 2), int(whole) + 2)
        self._drift, self.load = wander * rng.standard_normal(), 0.0
        self.output = offset + gain * warm

    def step(self, value):
        self._inputs.append(value)
        self._state = self._A @ self._state + self._B @ (self._inputs[0], self._inputs[1])
        self._drift += -self._drift / 500 + self._wander * self._rng.standard_normal() / 250**0.5
        self.output = self._offset + self._C @ self._state + self._drift + self.load


class Lab:
    """Heater 1 of the tclab package's model. A load changes the ambient temperature."""

    def __init__(self, rng):
        from tclab import TCLabModel

        random.seed(int(rng.integers(1 << 30)))
        with contextlib.redirect_stdout(io.StringIO()):
            self._lab = TCLabModel(synced=False)
        self._lab.update(0.0)
        self._time, self.load, self.output = 0.0, 0.0, 21.0

    def step(self, value):
        self._lab.Ta = 21.0 + self.load
        self._lab.Q1(100 * value)
        self._time += 5
        self._lab.update(self._time)
        self.output = self._lab._T1


@cache
def _dryer_fit():
    record = np.genfromtxt(DRYER_RECORD, delimiter=",", names=True)
    lags = np.lib.stride_tricks.sliding_window_view((record["u"] - 3.41) / 3, 40)[:, ::-1]
    phi = np.column_stack([np.ones(len(lags)), lags])
    theta = np.linalg.lstsq(phi, record["y"][39:], rcond=None)[0]
    return theta, record["y"][39:] - phi @ theta


class Dryer:
    """Forty lags fitted to a real hair dryer, disturbed by the fit's own residuals."""

    def __init__(self, rng):
        self._theta, self._residuals = _dryer_fit()
        self._inputs, self._at = np.zeros(40), int(rng.integers(len(self._residuals)))
        self.load, self.output = 0.0, self._theta[0]

    def step(self, value):
        self._inputs = np.append(value, self._inputs[:-1])
        self._at = (self._at + 1) % len(self._residuals)
        level = self._theta[0] + self._residuals[self._at] + self.load
        self.output = level + self._theta[1:] @ self._inputs


@dataclass
class Case:
    """A plant, and what the user says of it. `lag` is the sum of its lags and dead time."""

    make: object
    settings: dict
    references: tuple
    span: float
    lag: float


def described(period, threshold, band, sigma, offset, gain, time_constant, dead):
    """The parameters of a plant with an input from 0 to 1."""
    return {
        "sample_period": period,
        "threshold": threshold,
        "hysteresis": band,
        "noise.sigma": sigma,
        "plant.offset": list(offset),
        "plant.gain": list(gain),
        "plant.time_constant": list(time_constant),
        "plant.dead_time": [0.0, dead],
        "controller.input_min": 0.0,
        "controller.input_max": 1.0,
    }


def _case(make, *told):
    return Case(make, described(*told[:8]), *told[8:])


_OVEN = partial(
    Linear, offset=20, gain=60, denominator=[120, 1], dead_time=20, period=2, wander=0.15
)
_SPRING = partial(
    Linear, offset=0, gain=2, denominator=[1 / 9, 1 / 6, 1], dead_time=0.1, period=0.05
)
# fmt: off
CASES = {
    "lab": _case(Lab, 5, 45, 1, 0.1, (15, 27), (25, 120), (37, 600), 60, (50, 40, 47), 60, 160),
    "oven": _case(_OVEN, 2, 50, 2, 0.2, (14, 26), (30, 120), (25, 400), 40, (56, 44, 52), 60, 140),
    "dryer": _case(Dryer, 0.08, 4.9, 0, 0.1, (3.2, 3.6), (1.5, 6), (0.12, 2), 0.24,
                   (5.3, 4.5, 5.1), 2.85, 0.65),
    "spring": _case(_SPRING, 0.05, 1, 0.04, 0.01, (-0.05, 0.05), (1, 4), (0.12, 2), 0.2,
                    (1.2, 0.8, 1.1), 2, 0.77),
}
# fmt: on


def random_case(number):
    """A heater or a cooler, of order one to four or resonant, and sometimes warm at the start."""
    rng = np.random.default_rng([7, number])
    gain, tau = 30 * 4 ** rng.random(), 25 * 16 ** rng.random()
    sign, dead = rng.choice([1, 1, -1]), rng.uniform(0.05, 1) * min(40, tau)
    offset, period, band = rng.uniform(15, 25), 2.0, rng.choice([0, 0.01, 0.02]) * gain
    lags = [tau, *(tau * rng.uniform(0.05, 0.4) / k for k in range(1, rng.integers(1, 5)))]
    denominator = np.poly([-1 / lag for lag in lags]) * np.prod(lags)
    if rng.random() < 0.2:
        tau = min(tau, 100)
        lags, denominator = [tau, tau], [tau**2, 2 * rng.uniform(0.15, 0.7) * tau, 1]
    threshold = offset + sign * gain * rng.uniform(0.35, 0.65)
    warm = rng.uniform(0.2, 0.9) * (rng.random() < 0.25)
    make = partial(
        Linear,
        **{"offset": offset, "gain": sign * gain, "denominator": denominator, "dead_time": dead},
        **{"period": period, "wander": 0.001 * gain, "warm": warm},
    )
    ranges = (14, 26), sorted([30 * sign, 120 * sign]), (25, 400), 40
    references = tuple(threshold + gain * share for share in (0.1, -0.1, 0.04))
    return _case(
        make, period, threshold, band, 0.003 * gain, *ranges, references, gain, sum(lags) + dead
    )


class Rig:
    """A case's plant with its switch, whose noise is half of the stated sigma."""

    def __init__(self, case, seed):
        self._rng, self._settings = np.random.default_rng(seed), case.settings
        self.plant = case.make(self._rng)
        self.period, self.wire = case.settings["sample_period"], None
        self._closed = bool(self.plant.output >= case.settings["threshold"])

    @property
    def bit(self):
        """The contact's state, unless a faulty `wire` gives another."""
        return self._closed if self.wire is None else self.wire

    def step(self, value):
        self.plant.step(value)
        settings = self._settings
        felt = self.plant.output + 0.5 * settings["noise.sigma"] * self._rng.standard_normal()
        edge = settings["threshold"] + (0.5 - self._closed) * settings["hysteresis"]
        self._closed = bool(felt >= edge)


def drive(case, control, seed, references, loads=None):
    """The true output before each step. `control(rig, reference)` gives the input."""
    rig, outputs = Rig(case, seed), []
    for k, reference in enumerate(references):
        outputs.append(rig.plant.output)
        rig.plant.load = 0.0 if loads is None else loads[k]
        rig.step(control(rig, reference))
    return np.array(outputs)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def tracking(case, control, seed):
    """The error at the threshold, and off it; and the outputs."""
    references = np.repeat([case.settings["threshold"], *case.references], [1000, 500, 500, 500])
    outputs = drive(case, control, seed, references)
    errors = outputs - references
    return rms(errors[600:1000]), rms(errors[1000:].reshape(3, 500)[:, 200:]), outputs


def load_step(case, control, seed):
    """The error over the 300 steps after a tenth of the span, up or down, and over the next 500."""
    threshold, loads = case.settings["threshold"], np.zeros(1800)
    loads[1000:] = (-1) ** seed * case.span / 10
    outputs = drive(case, control, seed, [threshold] * 1800, loads)
    return rms(outputs[1000:1300] - threshold), rms(outputs[1300:] - threshold), outputs


def thermostat(case):
    cooler = case.settings["plant.gain"][0] < 0
    return lambda rig, reference: float(rig.bit == cooler)


def pi_on_the_bit(case, proportional, integral_time):
    """u = I ± kp, where I integrates the same sign. It is the strongest simple peer.

    Away from the threshold it sends its mean input there, scaled by the distance from the offset.
    """
    settings, integral, mean = case.settings, 0.5, 0.5
    period, threshold = settings["sample_period"], settings["threshold"]
    offset, direction = np.mean(settings["plant.offset"]), np.sign(settings["plant.gain"][0])
    steps = 0

    def control(rig, reference):
        nonlocal integral, mean, steps
        steps += 1
        if reference != threshold and steps * period > PI_LEARNS * case.lag:
            return min(max(mean * (reference - offset) / (threshold - offset), 0.0), 1.0)
        push = proportional * direction * (-1 if rig.bit else 1)
        integral = min(max(integral + push * period / (integral_time * case.lag), 0.0), 1.0)
        value = min(max(integral + push, 0.0), 1.0)
        mean += (value - mean) * period / (3 * case.lag)
        return value

    return control


def best_pi(case, error):
    """The one of 25 tunings that has the least `error(control)`, as a maker of controls."""
    tunings = itertools.product((0.01, 0.02, 0.05, 0.1, 0.2), (0.3, 0.6, 1, 2, 4))
    makers = [partial(pi_on_the_bit, proportional=p, integral_time=t) for p, t in tunings]
    return min(makers, key=lambda make: error(make(case)))
