"""The processor time of plant.* in `Loop` and in `replay`, beside peers. Needs the bench extra.

    python benchmarks/plant_cost.py step      Loop.step, over an update of padasip's RLS at p = 10
    python benchmarks/plant_cost.py replay    replay, over a least-squares fit to the true output
    python benchmarks/plant_cost.py memory    the memory of a million steps

Each loop starts afresh and holds its threshold, where flips are most frequent. A small model has
narrow ranges of time, and so few filters. Replay and the fit each run as a program of their own.
"""

import argparse
import gc
import json
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import padasip

from binary_adaptive import Loop
from binary_adaptive_machines import plants, robots

STEPS, ROUNDS, ROWS = 2000, 3, (3_600, 36_000)
OVEN, SPRING = plants.CASES["oven"], plants.CASES["spring"]
# This is the simulated heater of config/heater.yaml, whose ranges make 1,944 models.
HEATER = plants.Case(
    partial(plants.Linear, offset=21, gain=45, denominator=[480, 68, 1], dead_time=6, period=1),
    plants.described(1.0, 40.0, 1.0, 0.05, (15, 25), (20, 80), (15, 240), 20)
    | {"controller.output_max": 70.0},
    *((), 45, 74),
)
# Each plant's settings, a function that builds it from a seed, and the ranges of a small model.
PLANTS = {
    "heater": (HEATER.settings, partial(plants.Rig, HEATER), ([50.0, 70.0], [6.0, 6.0])),
    "oven with a wandering load": (OVEN.settings, partial(plants.Rig, OVEN), None),
    "spring": (SPRING.settings, partial(plants.Rig, SPRING), None),
    "tank": (robots.Tank.settings, robots.Tank, ([4.0, 6.0], [0.0, 0.0])),
    "axis": (robots.Lift.settings, robots.Lift, ([0.08, 0.12], [0.0, 0.0])),
}

# This is how an engineer would fit two lags and a dead time, if a sensor gave the output.
LEAST_SQUARES = """
import sys
import numpy as np, pandas as pd
from scipy import optimize, signal

table, integrates = pd.read_csv(sys.argv[1]), sys.argv[2] == "True"
u, y, k = table["u"].to_numpy(), table["y"].to_numpy(), np.arange(len(table))

def errors(p):
    x = np.interp(k - p[0], k, u, left=0.0)
    for kept in np.exp(-np.exp(-p[1:])):
        x = signal.lfilter([0, 1 - kept], [1, -kept], x)
    terms = np.column_stack([np.ones(len(k)), *((np.cumsum(x), k) if integrates else (x,))])
    return terms @ np.linalg.lstsq(terms, y, rcond=None)[0] - y

optimize.least_squares(errors, [1.5, 3.0, 0.5])
"""


def rls_seconds():
    rng = np.random.default_rng(0)
    rows = list(rng.standard_normal((STEPS, 10)))
    outputs, adapt = [row.sum() for row in rows], padasip.filters.FilterRLS(10, mu=1.0).adapt
    start = time.process_time()
    for output, row in zip(outputs, rows, strict=True):
        adapt(output, row)
    return (time.process_time() - start) / STEPS


def reading(rig):
    return rig.level if isinstance(rig, robots.Machine) else int(rig.bit)


def step_seconds(settings, make_rig):
    loop, rig, seconds = Loop(settings), make_rig(0), []
    reference = float(np.mean(settings["threshold"]))
    for _ in range(STEPS):
        level, start = reading(rig), time.process_time()
        step = loop.step(level, reference)
        seconds.append(time.process_time() - start)
        rig.step(step.input)
    return seconds


def time_steps():
    gc.freeze()
    for name, (settings, make_rig, narrow) in PLANTS.items():
        sizes = {"large": settings}
        if narrow:
            names = "plant.time_constant", "plant.dead_time"
            sizes["small"] = settings | dict(zip(names, narrow, strict=True))
        for size, told in sizes.items():
            rounds = [(step_seconds(told, make_rig), rls_seconds()) for _ in range(ROUNDS)]
            ratio = np.median([np.mean(steps) / rls for steps, rls in rounds])
            # The rounds are equal, so each step's least time leaves out the machine's own stalls.
            least = np.min([steps for steps, _ in rounds], axis=0)
            print(
                f"{name}, {size} model: {ratio:.0f} RLS; mean {least.mean() * 1e6:.0f} µs, "
                f"median {np.median(least) * 1e6:.0f} µs, worst {least.max() * 1e3:.1f} ms"
            )


def write_log(folder, settings, make_rig, count):
    """Write the log of on/off control at a varied power, and its parameter file."""
    rig, rng, rows = make_rig(0), np.random.default_rng(0), []
    top, least = np.size(settings["threshold"]), settings["controller.input_min"]
    rising, power = True, 1.0
    for k in range(count):
        if (level := reading(rig)) == (top if rising else 0):
            rising, power = not rising, rng.uniform(0.7, 1.0)
        value = power * (1.0 if rising else least)
        output = getattr(rig, "plant", rig).output
        rows.append((k * settings["sample_period"], value, level, output))
        rig.step(value)
    log, config = Path(folder, "log.csv"), Path(folder, "config.yaml")
    np.savetxt(log, rows, "%.9g", ",", header="time,u,level,y", comments="")
    told = settings | {"bit": ["level"], "controller.input": "u"}
    config.write_text(json.dumps({"/**": {"ros__parameters": told}}))
    return log, config


def program_seconds(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def time_replays():
    for name in ("heater", "tank", "axis"):
        settings, make_rig, _ = PLANTS[name]
        for count in ROWS:
            with tempfile.TemporaryDirectory() as folder:
                log, config = write_log(folder, settings, make_rig, count)
                ours = program_seconds("-m", "binary_adaptive", "replay", log, "--config", config)
                theirs = program_seconds("-c", LEAST_SQUARES, log, "plant.rate" in settings)
            print(f"{name}, {count} rows: {ours / theirs:.1f} fits; {ours:.1f} s", flush=True)


def watch_memory(steps=1_000_000):
    loop, rig, errors = Loop(OVEN.settings), plants.Rig(OVEN, 0), np.zeros(2000)
    for k in range(steps):
        reference = (50, 50, 56, 50, 44)[k // 2000 % 5]
        step = loop.step(rig.bit, reference)
        errors[k % 2000] = rig.plant.output - reference
        rig.step(step.input)
        if (k + 1) % (steps // 5) == 0:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{k + 1} steps: {peak:.1f} MB, error {errors[1000:].mean():.2f}, {step.reason}")


if __name__ == "__main__":
    parts = {"step": time_steps, "replay": time_replays, "memory": watch_memory}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
