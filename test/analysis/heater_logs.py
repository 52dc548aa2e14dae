"""Logs of a plant with lag, simulated with SciPy alone."""

import numpy as np
from scipy import signal

RANGES = {
    "plant.gain": [0.3, 1.2],
    "plant.offset": [20, 24],
    "plant.time_constant": [10, 90],
    "plant.dead_time": [0, 10],
}


def settings(**values):
    return [f"--set={name}={value}" for name, value in values.items()]


PLANT = ["--threshold", 50, "--sigma", 0.1, *settings(**RANGES, **{"controller.input": "u"})]


def heater(rows=700, period=2.0, gain=0.6, lag=30.0, dead_rows=2, seed=0):
    """22 + gain e^(−dead s) / (lag s + 1), from rest. A row's input holds until the next row."""
    rng, kept = np.random.default_rng(seed), np.exp(-period / lag)
    u = np.resize([100.0, 0.0], rows).repeat(rng.integers(5, 25, rows))[:rows]
    y = 22 + gain * signal.lfilter([0] * (dead_rows + 1) + [1 - kept], [1, -kept], u)
    return {"t": period * np.arange(rows), "u": u, "y": y + 0.05 * rng.standard_normal(rows)}


def incubator(inputs, period=5.0, gain=120.0, lags=(600.0, 40.0), start=0.0, band=None):
    """22 + gain / ((lag s + 1)(second s + 1)). With a `band`, a thermostat drives it instead."""
    rng, (kept, kept_second) = np.random.default_rng(0), np.exp(-period / np.array(lags))
    u, y, body, element = np.array(inputs, float), np.empty(len(inputs)), start, 0.0
    for k in range(len(u)):
        y[k] = 22 + body + 0.02 * rng.standard_normal()
        if band and u[k]:  # an input of 0 is a thermostat that is not running yet
            u[k] = y[k] < band[int(u[k - 1])]
        for _ in range(10):
            element += (1 - kept_second**0.1) * (gain * u[k] - element)
            body += (1 - kept**0.1) * (element - body)
    return {"t": period * np.arange(len(u)), "u": u, "y": y}


def one_cycle():
    """A pulse every 500 s, long after the start."""
    columns = incubator(np.arange(2000) % 100 < 12)
    return {name: values[1100:] for name, values in columns.items()}


def write(path, columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.8g", ",", header=",".join(columns), comments="")
    return path
