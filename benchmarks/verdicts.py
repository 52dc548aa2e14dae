"""Whether replay's verdict and intervals are earned, on logs of plants whose truth is known.

The heaters are networks of masses and losses, and the lifts have friction, weight and slip, so no
model of the package matches them exactly. The scorecard and the tests both use it.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scoring.product import replay

INPUTS = ("thermostat", "pulses", "steps", "varied")
LONGER = 8  # A long log lasts this many times as long as its first part.


class Log(NamedTuple):
    columns: dict
    settings: dict
    output: np.ndarray
    truth: dict


def around(rng, value, width):
    least = value / width ** rng.uniform(0.15, 0.85)
    return [least, least * width]


def network(rng):
    """dx/dt = A x + b u for a heater, a body, a probe and perhaps a wall, above the ambient.

    The body's own time constant is 1, and its steady gain about 1.
    """
    masses = np.array([rng.uniform(0.03, 0.3), 1.0, 0.002, rng.uniform(0.1, 0.6)])
    lags = masses[0] / 10 ** rng.uniform(-1.7, -0.6), masses[2] / 10 ** rng.uniform(-2.3, -1.2)
    links = [*lags, rng.uniform(0.5, 5) * (rng.random() < 0.5)]
    flows = -np.diag([rng.uniform(0, 0.1), 1.0, 0.0, rng.uniform(0, 0.3) if links[2] else 9.0])
    for other, link in zip((0, 2, 3), links, strict=True):
        flows[np.ix_([1, other], [1, other])] += link * np.array([[-1, 1], [1, -1]])
    return flows / masses[:, None], np.eye(4)[0] / masses[0]


def heater_log(seed, length=1):
    """A quarter of the seeds have each kind of input."""
    rng, kind = np.random.default_rng(seed), INPUTS[seed % len(INPUTS)]
    A, b = network(rng)
    slowest = -1 / np.linalg.eigvals(A).real.max()
    lag, steps_in_a_lag = 10 ** rng.uniform(1, 3.3), rng.uniform(30, 100)
    period, rows = float(f"{lag / steps_in_a_lag:.2g}"), int(steps_in_a_lag * rng.uniform(10, 20))
    rows *= length
    kept = expm(A * slowest * period / lag)
    settled = -np.linalg.solve(A, b)
    gain, ambient = rng.uniform(20, 150), rng.uniform(15, 25)
    settled *= gain / settled[2]
    duty = rng.uniform(0.15, 0.6)
    threshold, sigma = ambient + duty * gain, duty * gain * 10 ** rng.uniform(-2.8, -2)
    band = duty * gain * rng.uniform(0.02, 0.15) * (kind == "thermostat" or rng.random() < 0.3)
    delay = int(rng.uniform(0, 0.08) * steps_in_a_lag)
    drift = np.cumsum(rng.standard_normal(rows)) * (length / rows) ** 0.5
    drift *= duty * gain * rng.uniform(0, 0.03)

    cycle = int(steps_in_a_lag * rng.uniform(0.5, 1.5))
    if kind == "pulses":
        inputs = (np.arange(rows) % cycle < duty * cycle) * 1.0
    elif kind == "steps":
        levels = np.resize([min(duty * rng.uniform(1.3, 2.5), 1), 0.0], rows)
        inputs = levels.repeat(int(steps_in_a_lag * rng.uniform(1.5, 4)))[:rows]
    else:
        holds = (steps_in_a_lag * 10 ** rng.uniform(-1, 0.1, rows)).astype(int)
        levels = rng.uniform(0, min(2 * duty, 1), rows)
        if rng.random() < 0.5:  # a relay
            levels = np.resize([1.0, 0.0], rows)
            holds = 1 + (holds * 2 * np.where(levels, duty, 1 - duty)).astype(int)
        inputs = levels.repeat(holds)[:rows]

    state = settled * duty * rng.uniform(0.8, 1.1) * (rng.random() < 0.5)
    output, bits = np.empty(rows), np.zeros(rows)
    for k in range(rows):
        output[k] = ambient + state[2] + drift[k]
        edge = threshold + band * (0.5 - bits[k - 1])
        bits[k] = output[k] + sigma * rng.standard_normal() >= edge
        if kind == "thermostat":
            inputs[k] = 1 - bits[k]
        goal = settled * inputs[max(k - delay, 0)]
        state = goal + kept @ (state - goal)

    coldest = ambient - rng.uniform(0.5, 3.5)
    settings = {
        "bit": ["contact"],
        "controller.input": "drive",
        "sample_period": period,
        "threshold": threshold,
        "hysteresis": band,
        "noise.sigma": sigma,
        "plant.gain": around(rng, gain, 6),
        "plant.offset": [coldest, coldest + 4],
        "plant.time_constant": around(rng, lag, 16),
        "plant.dead_time": [0.0, lag * rng.uniform(0.15, 0.4)],
    }
    columns = {"time": period * np.arange(rows), "drive": inputs, "contact": bits}
    return Log(columns, settings, output, {"gain": gain, "time_constant": lag})


def lift_log(seed, length=1):
    """A lift between two end switches. Its log begins before the first command.

    It homes at each end, and then mixes further homings with moves that reach no switch.
    """
    rng, period = np.random.default_rng(seed), 0.05
    stroke, lag = rng.uniform(0.3, 1.0), rng.uniform(0.04, 0.2)
    rate, friction = stroke / rng.uniform(2.5, 6), rng.uniform(0.08, 0.22)
    weight, slip = friction * rng.uniform(0, 0.5), rng.uniform(0, 0.02)
    sigma, band, delay = 4e-4 * stroke, 2e-3 * stroke, rng.integers(2)
    rows, idle = length * int(rng.uniform(10, 20) * stroke / rate / period), rng.integers(100)
    homing = rng.uniform(0.3, 0.9)  # This share of the moves goes on to a switch.
    rungs, position = np.array([0, stroke]), stroke * rng.uniform(0.1, 0.9)
    closed, speed, wear = position >= rungs, 0.0, 0.0
    command, side, left, moves = 0.0, 1, idle, 0
    inputs, levels, output = np.zeros((3, rows))
    for k in range(rows):
        felt = position + 0.5 * sigma * rng.standard_normal()
        closed = felt >= rungs + (0.5 - closed) * band
        output[k], levels[k], left = position, closed.sum(), left - 1
        if command and (left < 0 or levels[k] == 1 + side):
            command, left = 0.0, rng.integers(10, 30)
        elif left < 0:
            side = rng.choice([-1, 1]) if levels[k] == 1 else 1 - levels[k]
            command, moves = side * rng.uniform(0.5, 1), moves + 1
            homes = moves <= 2 or rng.random() < homing
            left = rows if homes else rng.uniform(0.2, 0.8) * stroke / rate / period
        inputs[k] = command
        wear += -wear * period / 5 + slip * (0.4 * period) ** 0.5 * rng.standard_normal()
        for _ in range(5):
            force = inputs[k - delay] - weight
            force -= friction * np.sign(speed) if speed else np.clip(force, -friction, friction)
            faster = speed + (rate * (1 + wear) * force - speed) * period / 5 / lag
            speed = faster if faster * speed >= 0 else 0.0
            position += speed * period / 5
    inputs[:idle] = np.nan
    settings = {
        "bit": ["contact"],
        "controller.input": "drive",
        "sample_period": period,
        "threshold": rungs.tolist(),
        "hysteresis": band,
        "noise.sigma": sigma,
        "plant.rate": around(rng, rate, 5),
        "plant.dead_band": [0.0, 0.35],
        "plant.reverse_ratio": [0.5, 2.0],
        "plant.time_constant": [0.02, 0.3],
        "plant.dead_time": [0.0, 0.1],
    }
    columns = {"time": period * np.arange(rows), "drive": inputs, "contact": levels}
    return Log(columns, settings, output, {"rate": rate, "time_constant": lag})


def first_part(log):
    rows = len(log.output) // LONGER
    columns = {name: values[:rows] for name, values in log.columns.items()}
    return log._replace(columns=columns, output=log.output[:rows])


def score(log):
    """Whether it is sound, its R², and whether each interval holds the truth.

    The R² takes a second replay, because a measured signal also changes the verdict.
    """
    result = replay(log.columns, log.settings)
    r2 = replay(log.columns | {"truth": log.output}, log.settings, "--measured", "truth")["r2"]
    intervals = dict(zip(result["names"], result["intervals"], strict=True))
    held = [intervals[name][0] <= value <= intervals[name][1] for name, value in log.truth.items()]
    return result["verdict"] == "sound", r2, *held
