"""Whether replay's verdict and intervals are earned, on logs of plants whose truth is known.

Usage: verdicts.py [LOGS [FIRST_SEED]]. The plants are networks of masses and losses, which no
model of the package matches exactly.
"""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from binary_adaptive.analysis.replay import replay
from binary_adaptive.config import schema
from binary_adaptive.logs import opening

INPUTS = ("thermostat", "pulses", "steps", "varied")


class Log(NamedTuple):
    columns: dict
    settings: dict
    output: np.ndarray
    truth: dict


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


def make_log(seed):
    """A quarter of the seeds have each kind of input."""
    rng, kind = np.random.default_rng(seed), INPUTS[seed % len(INPUTS)]
    A, b = network(rng)
    slowest = -1 / np.linalg.eigvals(A).real.max()
    lag, steps_in_a_lag = 10 ** rng.uniform(1, 3.3), rng.uniform(30, 100)
    period, rows = float(f"{lag / steps_in_a_lag:.2g}"), int(steps_in_a_lag * rng.uniform(10, 20))
    kept = expm(A * slowest * period / lag)
    settled = -np.linalg.solve(A, b)
    gain, ambient = rng.uniform(20, 150), rng.uniform(15, 25)
    settled *= gain / settled[2]
    duty = rng.uniform(0.15, 0.6)
    threshold, sigma = ambient + duty * gain, duty * gain * 10 ** rng.uniform(-2.8, -2)
    band = duty * gain * rng.uniform(0.02, 0.15) * (kind == "thermostat" or rng.random() < 0.3)
    delay = int(rng.uniform(0, 0.08) * steps_in_a_lag)
    drift = np.cumsum(rng.standard_normal(rows)) / rows**0.5 * duty * gain * rng.uniform(0, 0.03)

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

    def around(value, width):
        least = value / width ** rng.uniform(0.15, 0.85)
        return [least, least * width]

    coldest = ambient - rng.uniform(0.5, 3.5)
    settings = {
        "bit": ["contact"],
        "controller.input": "heater",
        "sample_period": period,
        "threshold": threshold,
        "hysteresis": band,
        "noise.sigma": sigma,
        "plant.gain": around(gain, 6),
        "plant.offset": [coldest, coldest + 4],
        "plant.time_constant": around(lag, 16),
        "plant.dead_time": [0.0, lag * rng.uniform(0.15, 0.4)],
    }
    columns = {"time": period * np.arange(rows), "heater": inputs, "contact": bits}
    return Log(columns, settings, output, {"gain": gain, "time_constant": lag})


def score(seed):
    """Whether it is sound, its R², whether each interval holds the truth, and the band's share."""
    log = make_log(seed)
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "log.csv")
        table = np.column_stack(list(log.columns.values()))
        np.savetxt(path, table, "%.10g", ",", header=",".join(log.columns), comments="")
        opened = opening.open_log(path, opening.Hints(), stack)
        result = replay(opened, schema.resolve(log.settings), stack)
        summary, (low, high) = result.summary, result.band(np.arange(len(log.output)))
    intervals = dict(zip(summary["names"], summary["intervals"], strict=True))
    return (
        summary["verdict"] == "sound",
        1 - np.mean((result.outputs - log.output) ** 2) / log.output.var(),
        *(intervals[name][0] <= value <= intervals[name][1] for name, value in log.truth.items()),
        np.mean((low <= log.output) & (log.output <= high)),
    )


def main(logs=200, first=0):
    seeds = np.arange(first, first + logs)
    sound, r2, gain, lag, band = np.transpose([score(seed) for seed in seeds])
    sound, kinds = sound > 0, np.take(INPUTS, seeds % len(INPUTS))
    print("input       logs  R²≥0.8  sound  of those, R²≥0.8  gain held  lag held  within the band")
    for name in (*INPUTS, "all"):
        each = (kinds == name) | (name == "all")
        counts = (np.sum(each & part) for part in (True, r2 >= 0.8, sound, sound & (r2 >= 0.8)))
        shares = (f"{part[each].mean():9.0%}" for part in (gain, lag, band))
        print(f"{name:10}", *(f"{count:6}" for count in counts), " " * 8, *shares)
    good = (kinds == "varied") & (r2 >= 0.95)
    print(f"varied, with R² of 0.95 or more: {np.sum(good & sound)} of {good.sum()} are sound")
    print(f"the least R² of a sound model: {r2[sound].min(initial=1):.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
