"""Loop on lifts whose speeds change, and on ovens with walls, beside a timer and a thermostat.

Usage: changes.py [SEED] shows one MuJoCo lift, and needs the bench extra. The scorecard runs every
trial here over several seeds.
"""

import copy
import sys

import numpy as np

from binary_adaptive import Loop
from binary_adaptive_machines import plants
from binary_adaptive_machines.changing import BrakedLift, MujocoLift, random_oven
from binary_adaptive_machines.plants import rms

BOTTOM, TOP = 0.02, 0.48
STROKE = TOP - BOTTOM
CHANGES = {
    "unchanged": lambda rng: {},
    "2 kg more": lambda rng: {"payload": 2.0},
    "battery, up to 20% in speed": lambda rng: {"battery": 1 + 0.14 * _large(rng)},
    "each way its own, up to 20%": lambda rng: {"gears": [1 + 0.14 * _large(rng) for _ in "ud"]},
}


def _large(rng):
    return rng.choice([-1, 1]) * rng.uniform(0.5, 1)


class Operator:
    """Sends a lift to its goals with a Loop."""

    def __init__(self, lift, **settings):
        self.lift, self.loop = lift, Loop({**lift.settings, **settings})
        self.step = self.loop.step(lift.level, 0.25)
        lift.step(self.step.input)
        self.go(0.25)

    def go(self, height):
        """Until it says that it has arrived, or has rested for two seconds. Returns the error."""
        rested = 0
        while rested < 40:
            self.step = self.loop.step(self.lift.level, height)
            self.lift.step(self.step.input)
            rested = 0 if self.step.input else rested + 1
            if self.step.at_reference and rested > 4:
                break
        return self.lift.output - height

    def home(self, count):
        """At alternate ends, from the further one on."""
        ends = (TOP, BOTTOM) if self.lift.output < 0.25 else (BOTTOM, TOP)
        for number in range(count):
            self.go(end := ends[number % 2])
            if self.lift.level == 1 and self.step.std > 0.005 * STROKE:  # It has stopped short.
                self.loop.check()
                self.go(end)


def timer(lift, heights):
    """The errors of a lift that times a full stroke each way, and then runs at full drive."""

    def run_to(level, value):
        steps = 0
        while lift.level != level:
            lift.step(value)
            steps += 1
        return steps

    def rest():
        for _ in range(10):
            lift.step(0.0)

    speeds = {}
    run_to(0, -1.0)
    for level, value in ((2, 1.0), (0, -1.0)):
        run_to(1, value)
        speeds[value] = STROKE / run_to(level, value)
    run_to(1, 1.0)
    believed, errors = BOTTOM + lift.speed * 0.1, []  # It coasts for about a tenth of a second.
    rest()
    for height in heights:
        value = np.sign(height - believed)
        steps = round(abs(height - believed) / speeds[value])
        believed += value * steps * speeds[value]
        for _ in range(steps):
            lift.step(value)
        rest()
        errors.append(lift.output - height)
    return errors


def after_a_change(operator, changes, heights):
    """Four homings, then some moves: the worst error in % of the stroke, and whether it tripped."""
    vars(operator.lift).update(changes)
    operator.home(4)
    worst = max(abs(operator.go(height)) for height in heights)
    return 100 * worst / STROKE, operator.step.mode == "safe"


def changed_lift(seed):
    """For each change, `after_a_change` and the timer's worst error."""
    learnt, rng, rows = Operator(MujocoLift(seed)), np.random.default_rng([1, seed]), []
    for make in CHANGES.values():
        operator, heights = copy.deepcopy(learnt), rng.uniform(0.05, 0.45, 10)
        ours = after_a_change(operator, make(rng), heights)
        rows.append([*ours, 100 * np.abs(timer(operator.lift, heights)).max() / STROKE])
    return rows


def short_steps(seed):
    """Over fifteen steps of 2%: the last error in %, and in deviations; the worst with `ok`."""
    operator, rows = Operator(BrakedLift(seed)), []
    operator.go(0.1)
    operator.loop.check()
    operator.go(0.1)
    for number in range(1, 16):
        error = abs(operator.go(0.1 + 0.02 * STROKE * number))
        missed = abs(operator.lift.output - operator.step.output) / operator.step.std
        rows.append((100 * error / STROKE, missed, operator.step.reason == "ok"))
    return *rows[-1][:2], max(error * ok for error, _, ok in rows)


def oven(number, with_wall):
    """The RMS error over a thermostat's; coverage; and the share of steps with `ok`.

    It spends 25 lags at the threshold, and is scored from 3 to 25 lags after it leaves.
    """
    case = random_oven(number, with_wall)
    loop, steps = Loop(case.settings), []
    references = np.repeat([case.settings["threshold"], *case.references], 500)

    def control(rig, reference):
        steps.append(loop.step(rig.bit, reference))
        return steps[-1].input

    outputs, theirs = (
        plants.drive(case, each, number, references)[560:]
        for each in (control, plants.thermostat(case))
    )
    errors, their_errors = np.abs(outputs - references[-1]), np.abs(theirs - references[-1])
    estimated, std, ok = np.transpose([(x.output, x.std, x.reason == "ok") for x in steps[560:]])
    covered = np.abs(outputs - estimated) <= 2 * std
    return rms(errors) / rms(their_errors), covered.mean(), ok.mean()


def main(seed=0):
    for name, (ours, tripped, theirs) in zip(CHANGES, changed_lift(seed), strict=True):
        print(f"{name}: {ours:.1f}% of the stroke, a timer {theirs:.1f}%" + ", tripped" * tripped)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
