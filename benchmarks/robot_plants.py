"""Loop on axes, tanks and real motors, beside a timer or on/off control.

Each trial takes a seed and returns its figures. The scorecard and the tests both run them.
"""

import numpy as np
from recovery import LONGEST_LEARNING, TRIPS, attend, restarted

from binary_adaptive import Loop
from binary_adaptive_machines.plants import rms
from binary_adaptive_machines.robots import Air, Cabin, Chamber, Lift, Spindle, Tank, Winch
from binary_adaptive_machines.thermal import DAY


class Run:
    """A Loop on a machine. It keeps each step with the true output.

    If it is `attended`, an operator confirms a sound switch whenever the loop asks.
    """

    def __init__(self, machine, attended=False):
        self._attended = attended
        self.machine, self.loop = machine, Loop(machine.settings)
        self.steps, self.outputs = [], []

    def hold(self, reference, seconds):
        """The true outputs meanwhile."""
        machine, count = self.machine, round(seconds / self.machine.period)
        for _ in range(count):
            for signal in machine.settings.get("plant.signals") or ():
                self.loop.measure(signal, getattr(machine, signal))
            self.outputs.append(machine.output)
            self.steps.append(self.loop.step(machine.reading, reference))
            machine.step(self.steps[-1].input)
            if self._attended:
                attend(self.loop, self.steps[-1], machine.wire)
        return np.array(self.outputs[-count:])

    def go(self, reference, longest=60):
        """Until an axis has rested for two seconds."""
        end = self.machine.time + longest
        self.hold(reference, 2)
        while any(s.input for s in self.steps[-round(2 / self.machine.period) :]):
            self.hold(reference, 0.25)
            if self.machine.time > end:
                break

    def restart(self):
        """A new Loop resumes from the checkpoint that the machine's settings name."""
        self.loop = restarted(self.loop, self.machine.settings)

    def learn(self, reference):
        """Until the loop is tracking, or has given up."""
        end = len(self.steps) + LONGEST_LEARNING
        while len(self.steps) < 2 or self._is_learning(self.steps[-1]):
            self.hold(reference, self.machine.period)
            if len(self.steps) > end:
                raise RuntimeError(f"the loop still learns after {LONGEST_LEARNING} steps")
        return self

    def _is_learning(self, step):
        waits = {"waiting_for_switch", *["switch_unproven"] * self._attended}
        return step.mode == "learning" or bool(waits.intersection(step.codes))

    @property
    def coverage(self):
        output, std = np.transpose([(step.output, step.std) for step in self.steps])
        return np.mean(np.abs(output - self.outputs) <= 2 * std)

    @property
    def tripped(self):
        return any(TRIPS.intersection(step.codes) for step in self.steps)


def on_off(machine, seconds):
    """The true outputs under full input below the switches, and the least above them."""
    outputs, value = [], 0.0
    least, top = machine.settings["controller.input_min"], np.size(machine.settings["threshold"])
    for _ in range(round(seconds / machine.period)):
        outputs.append(machine.output)
        machine.step(value := {0: 1.0, top: least}.get(machine.level, value))
    return np.array(outputs)


def timer(lift, heights):
    """The errors of a lift that is homed, and then run at full drive for the true travel times."""
    while lift.level:
        lift.step(-1.0)
    believed, errors = 0.02, []
    for height in heights:
        speed = lift.up if height > believed else -lift.down
        steps = round((height - believed) / speed / lift.period)
        believed += steps * lift.period * speed
        for value in [np.sign(speed)] * steps + [0.0] * 20:
            lift.step(value)
        errors.append(lift.output - height)
    return np.array(errors)


def lift(seed):
    run = Run(Lift(seed)).learn(0.25)
    learning, heights = run.machine.time, np.random.default_rng([1, seed]).uniform(0.05, 0.45, 10)
    errors = [run.hold(height, 9)[-1] - height for height in heights]
    return run, {
        "worst of ten moves, % of the stroke": np.abs(errors).max() / 0.0046,
        "the same within 3%": np.abs(errors).max() < 0.03 * 0.46,
        "the same for a timer": np.abs(timer(Lift(seed), heights)).max() / 0.0046,
        "hard stops hit": run.machine.crashed,
        "seconds of learning": learning,
    }


def winch(seed):
    run, lengths = Run(Winch(seed)).learn(1.0), np.random.default_rng([1, seed]).uniform(0.3, 2, 5)
    errors = [run.hold(length, 12)[-1] / length - 1 for length in lengths]
    return run, {
        "worst move, % of the distance": 100 * np.abs(errors).max(),
        "past the switch, m": -min(run.outputs),
    }


def tank(seed, reference=0.5, **settings):
    run = Run(Tank(seed, **settings)).learn(reference)
    ours, theirs = run.hold(reference, 7800)[300:], on_off(Tank(seed, **settings), 9000)[900:]
    return run, {"RMS error, m": rms(ours - reference), "on/off": rms(theirs - reference)}


def air(seed):
    run = Run(Air(seed))
    return run, {"peak, bar": run.hold(8.0, 3600).max()}


def spindle(seed):
    run = Run(Spindle(seed)).learn(1500)
    errors = {
        f"median error at {rpm}, %": 100 * np.median(np.abs(run.hold(rpm, 30)[100:] / rpm - 1))
        for rpm in (800, 2200)
    }
    return run, errors


def chamber(seed):
    run, figures = Run(Chamber(seed)).learn(40), {}
    theirs = on_off(Chamber(seed), 120)[600:]
    for reference in (40, 44, 10):
        figures[f"error at {reference} over on/off"] = rms(
            run.hold(reference, 120)[400:] - reference
        ) / rms(theirs - reference)
        if reference > 20:
            cooling = np.mean([step.input < 0 for step in run.steps[-800:]])
            figures[f"share of steps cooling at {reference}"] = cooling
    return run, figures


def ambient(seed):
    run = Run(Cabin(seed))
    run.hold(20, DAY / 4)
    ours, theirs = run.hold(22, DAY), on_off(Cabin(seed), DAY)[500:]
    return run, {"error over a thermostat's": rms(ours - 22) / rms(theirs - 22)}


TRIALS = {
    "lift": lift,
    "winch": winch,
    "tank at its float": tank,
    "tank 0.1 m above it": lambda seed: tank(seed, 0.6),
    "tank midway between two": lambda seed: tank(seed, threshold=[0.3, 0.7]),
    "air at 8 bar": air,
    "spindle": spindle,
    "chamber": chamber,
    "measured ambient": ambient,
}


def trial(job):
    run, figures = TRIALS[job[0]](job[1])
    return {**figures, "within two deviations": run.coverage, "tripped": run.tripped}
