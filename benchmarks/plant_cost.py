"""A step of Loop with plant.* beside a plain update at p = 10, and its memory over a long run.

Usage: plant_cost.py [STEPS]
"""

import resource
import sys
import time
from functools import partial

import numpy as np

from binary_adaptive import Box, Estimator, Gaussian, Loop
from binary_adaptive_machines import plants
from binary_adaptive_machines import robots as machines


def update_seconds():
    rng = np.random.default_rng(0)
    phi = rng.standard_normal((10_000, 10))
    bits = (phi.sum(axis=1) / 10**0.5 + rng.standard_normal(len(phi)) >= 0).tolist()
    update, start = Estimator(Box([-2] * 10, [2] * 10), Gaussian()).update, time.process_time()
    for row, bit in zip(phi, bits, strict=True):
        update(row, bit)
    return (time.process_time() - start) / len(bits)


def step_seconds(settings, make_rig):
    """At the threshold, where flips are most frequent, and from a fresh start."""
    loop, rig, spent = Loop(settings), make_rig(0), 0.0
    reference = float(np.mean(settings["threshold"]))
    for _ in range(2000):
        level = rig.level if isinstance(rig, machines.Machine) else rig.bit
        start = time.process_time()
        step = loop.step(level, reference)
        spent += time.process_time() - start
        rig.step(step.input)
    return spent / 2000


def endure(steps):
    case = plants.CASES["oven"]
    loop, rig, errors = Loop(case.settings), plants.Rig(case, 0), np.zeros(2000)
    for k in range(steps):
        reference = (50, 50, 56, 50, 44)[k // 2000 % 5]
        step = loop.step(rig.bit, reference)
        errors[k % 2000] = rig.plant.output - reference
        rig.step(step.input)
        if (k + 1) % (steps // 5) == 0:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{k + 1} steps: {peak:.1f} MB, error {errors[1000:].mean():.2f}, {step.reason}")


def main(steps=1_000_000):
    rigs = {name: (case.settings, partial(plants.Rig, case)) for name, case in plants.CASES.items()}
    for machine in (machines.Lift, machines.Tank, machines.Spindle, machines.Chamber):
        rigs[machine.__name__.lower()] = machine.settings, machine
    for name, rig in rigs.items():
        if name != "dryer" or plants.DRYER_RECORD.exists():
            rounds = np.array([(step_seconds(*rig), update_seconds()) for _ in range(5)])
            ratio = np.median(rounds[:, 0] / rounds[:, 1])
            print(f"{name}: {np.median(rounds[:, 0]) * 1e6:.0f} µs, or {ratio:.0f} updates")
    if steps:
        endure(steps)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
