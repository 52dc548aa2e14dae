"""Loop on plants with lag, beside a thermostat and a PI controller on the bit.

Usage: real_plants.py [SEEDS [RANDOM_PLANTS [FIRST_PLANT]]]. Needs the bench extra.
"""

import itertools
import sys
from multiprocessing import Pool

import numpy as np
import plants
from plants import show

from binary_adaptive import Loop

# Errors over the thermostat's: at the threshold, off it, just after a load step, and from then on.
TARGETS = np.array([0.5, 0.35, 1.25, 0.5])
LEAST_COVERAGE = 0.85
FAULTS = ("stuck off", "stuck on", "dead actuator", "off from the start")


class Recorded:
    """A Loop as a `control` of plants.py, which keeps each step."""

    def __init__(self, case):
        self.loop, self.steps = Loop(case.settings), []

    def __call__(self, rig, reference):
        self.steps.append(self.loop.step(rig.bit, reference))
        return self.steps[-1].input


def errors(case, make_control, seed):
    """The four errors; and each run's control with the true outputs."""
    first, second = make_control(case), make_control(case)
    *held, outputs = plants.tracking(case, first, seed)
    *loaded, loaded_outputs = plants.load_step(case, second, seed)
    return np.array([*held, *loaded]), [(first, outputs), (second, loaded_outputs)]


def score(job):
    """Loop's errors, the thermostat's, the share within two deviations, and any false trip."""
    name, seed = job
    case = plants.CASES[name] if isinstance(name, str) else plants.random_case(name)
    ours, runs = errors(case, Recorded, seed)
    steps = [step for control, _ in runs for step in control.steps]
    truth = np.concatenate([outputs for _, outputs in runs])
    inside = [abs(y - step.output) <= 2 * step.std for y, step in zip(truth, steps, strict=True)]
    tripped = any(step.mode == "safe" for step in steps)
    return [*ours, *errors(case, plants.thermostat, seed)[0], np.mean(inside), tripped]


def tuned_pi(name, seeds):
    """The mean errors of the PI controller that does best at the threshold."""
    case = plants.CASES[name]
    best = plants.best_pi(case, lambda control: plants.tracking(case, control, 0)[0])
    return np.mean([errors(case, best, seed)[0] for seed in range(seeds)], axis=0)


def time_to_safe(job):
    """From a fault to the safe input, over the sum of the plant's lags and dead time."""
    name, fault, seed = job
    case, start = plants.CASES[name], 0 if fault == "off from the start" else 600 + 7 * seed
    loop, rig = Loop(case.settings), plants.Rig(case, seed)
    reference = (
        case.references[0] if seed % 2 and fault != "stuck on" else case.settings["threshold"]
    )
    for k in range(start + 2000):
        broken = k >= start
        bit = fault == "stuck on" if broken and fault != "dead actuator" else rig.bit
        step = loop.step(bit, reference)
        if step.mode == "safe":
            return (k - start) * case.settings["sample_period"] / case.lag
        rig.step(0.0 if broken and fault == "dead actuator" else step.input)
    return np.inf


def main(seeds=20, random_plants=50, first=0):
    with Pool() as pool:
        for name in plants.CASES if seeds else ():
            if name == "dryer" and not plants.DRYER_RECORD.exists():
                print("dryer: skipped, as hair_dryer.csv is absent")
                continue
            rows = np.array(pool.map(score, [(name, seed) for seed in range(seeds)]))
            print(f"{name}: at the threshold, off it, after a load step, and from then on")
            show("thermostat, mean", rows[:, 4:8].mean(axis=0))
            show("Loop, mean", rows[:, :4].mean(axis=0))
            show("PI on the bit, mean", tuned_pi(name, seeds))
            show("Loop over thermostat, worst seed", (rows[:, :4] / rows[:, 4:8]).max(axis=0))
            print(f"  least coverage {rows[:, 8].min():.0%}, false trips {rows[:, 9].sum():.0f}")
            jobs = itertools.product([name], FAULTS, range(seeds))
            slowest = np.reshape(pool.map(time_to_safe, jobs), (len(FAULTS), -1)).max(axis=1)
            print(
                "  lags to the safe input:",
                *(f"{f} {t:.1f};" for f, t in zip(FAULTS, slowest, strict=True)),
            )

        numbers = range(first, first + random_plants)
        rows = np.array(pool.map(score, [(number, number) for number in numbers], 1))
        if random_plants:
            ratios = rows[:, :4] / rows[:, 4:8]
            missed = (
                (ratios > TARGETS).any(axis=1) | (rows[:, 8] < LEAST_COVERAGE) | (rows[:, 9] > 0)
            )
            print(f"random plants: {np.sum(~missed)} of {random_plants} meet every target")
            show("Loop over thermostat, median", np.median(ratios, axis=0))
            print(f"  mean coverage {rows[:, 8].mean():.0%}, false trips {rows[:, 9].sum():.0f}")
            for row in np.flatnonzero(missed):
                show(f"plant {numbers[row]}; coverage, tripped", [*ratios[row], *rows[row, 8:]])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
