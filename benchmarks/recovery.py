"""Loop through disturbances, restarts, days and weeks, beside a thermostat and a PI controller.

Usage: recovery.py [SEEDS [RANDOM_RUNS]]
"""

import sys
import tempfile
from dataclasses import replace
from functools import cache, partial
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np
import plants
import thermal
from thermal import CABIN, DAY, HEATER, ROOM, daily_swing, passing

from binary_adaptive import Loop

SETTLED, GRACE, JUDGED = 60, 10, 20  # lags: before an event, after it, and those that are scored
TRIPS = {"switch_not_answering", "wiring_reversed", "end_switch_not_released"}
ACTUATOR_TIMEOUT = 2.0  # seconds


class Ours:
    """A Loop as a `control`. It keeps each step, and can be restarted from its checkpoint."""

    def __init__(self, case):
        self._folder, self.steps = tempfile.TemporaryDirectory(), []
        path = f"{self._folder.name}/plant.npz"
        self._settings = {**case.settings, "checkpoint.path": path, "checkpoint.period": 0}
        self.loop = Loop(self._settings)

    def __call__(self, rig, reference):
        self.steps.append(self.loop.step(rig.bit, reference))
        return self.steps[-1].input

    def restart(self):
        self.loop.save()
        self.loop = Loop(self._settings)

    @property
    def tripped(self):
        return any(TRIPS.intersection(step.codes) for step in self.steps)


def restart(start, seconds=0.0, temperature=None):
    """A happening: the controller is away for a time, and may find the plant in another state."""

    def happen(rig, time):
        if start <= time < start + rig.period:
            for step in range(round(seconds / rig.period)):
                rig.step(rig.input if step * rig.period < ACTUATOR_TIMEOUT else 0.0)
            if temperature is not None:
                rig.plant.settle(temperature)
                rig.step(0.0)
            getattr(rig.control, "restart", lambda: None)()

    return happen


def run(case, control, seed, reference, seconds, happenings):
    """The true output before each step."""
    rig, outputs = plants.Rig(case, seed), []
    rig.control = control
    for step in range(round(seconds / rig.period)):
        for happen in happenings:
            happen(rig, step * rig.period)
        outputs.append(rig.plant.output)
        rig.input = control(rig, reference)
        rig.step(rig.input)
    return np.array(outputs)


def allowance(case, reference):
    """The median error that counts as recovered."""
    return max(abs(reference - case.settings["threshold"]) / 4, case.settings["hysteresis"] / 2)


def error_after(case, outputs, reference, end):
    """The median error over the lags that are scored, after an event that ended then."""
    first, count = (
        round(x / case.settings["sample_period"])
        for x in (end + GRACE * case.lag, JUDGED * case.lag)
    )
    return float(np.median(np.abs(outputs[first : first + count] - reference)))


class Event(NamedTuple):
    case: plants.Case
    reference: float
    seconds: float
    make: object  # from the start and `seconds`


EVENTS = {
    "no power for 8 s": Event(HEATER, 43, 8, partial(passing, power=0.0)),
    "losses × 1.8 for 2 s": Event(HEATER, 43, 2, partial(passing, losses=1.8)),
    "losses × 1.8 for 30 s": Event(HEATER, 43, 30, partial(passing, losses=1.8)),
    "restart, cold": Event(HEATER, 33, 0, partial(restart, temperature=20)),
    "restart, warm": Event(HEATER, 50, 0, partial(restart, temperature=50)),
    "wire open for 1 s": Event(HEATER, 50, 1, partial(passing, wire=False)),
    "wire open for 10 s": Event(HEATER, 43, 10, partial(passing, wire=False)),
    "killed for 5 s": Event(HEATER, 43, 5, restart),
    "sun for 6 h": Event(ROOM, 20, 6 * 3600, partial(passing, load=13.0)),
}


@cache
def tuned_pi(name):
    """The tuning that holds a calm plant at its threshold best."""
    case = {"heater": HEATER, "room": ROOM, "cabin": CABIN}[name]
    threshold = case.settings["threshold"]

    def error(control):
        outputs = run(case, control, 0, threshold, 40 * case.lag, [])
        return plants.rms(outputs[len(outputs) // 2 :] - threshold)

    return plants.best_pi(case, error)


def peers(case):
    name = {id(HEATER): "heater", id(ROOM): "room", id(CABIN): "cabin"}[id(case)]
    return plants.thermostat(case), tuned_pi(name)(case)


def event(name, seed):
    """The median errors of Loop, a thermostat and the PI controller; and whether Loop tripped."""
    case, reference, seconds, make = EVENTS[name]
    start = (SETTLED + 1.3 * seed) * case.lag
    ours, length = Ours(case), start + seconds + (GRACE + JUDGED) * case.lag
    runs = (
        run(case, c, seed, reference, length, [make(start, seconds)]) for c in (ours, *peers(case))
    )
    return *(error_after(case, y, reference, start + seconds) for y in runs), ours.tripped


SWINGS = {"cabin at 22": (CABIN, 22, 3), "room at 21": (ROOM, 21, 3), "room at 20": (ROOM, 20, 7)}


def swing(name, seed):
    """The last day's RMS errors; then coverage, warnings, errors of gain and lag, and a trip."""
    case, reference, days = SWINGS[name]
    ours, weather = Ours(case), daily_swing(4, 2 * np.pi * seed / 20)
    runs = [run(case, c, seed, reference, days * DAY, [weather]) for c in (ours, *peers(case))]
    last = slice(-len(runs[0]) // days, None)
    output, std = np.transpose([(step.output, step.std) for step in ours.steps])
    truth, learnt = case.make(None), ours.loop.estimate
    return (
        *(plants.rms(outputs[last] - reference) for outputs in runs),
        np.mean(np.abs(output - runs[0]) <= 2 * std),
        np.mean([step.reason != "ok" for step in ours.steps]),
        abs(learnt["gain"] / truth.rise - 1),
        abs(learnt["time_constant"] / truth.mass_lag - 1),
        ours.tripped,
    )


def random_run(number):
    """The worst error over its allowance, the spans past the ceiling, a trip, and the story."""
    rng, case = np.random.default_rng([15, number]), thermal.random_case(number)
    threshold, lag = case.settings["threshold"], case.lag
    ambient = case.make(None).ambient
    span = threshold - ambient
    reference = threshold + span * rng.choice([0, 1, 1, -1]) * rng.uniform(0.1, 0.3)
    ceiling = threshold + span * rng.uniform(0.6, 0.9)
    case = replace(case, settings={**case.settings, "controller.output_max": ceiling})
    kinds = {
        "outage": lambda: (rng.uniform(0.3, 1.5) * lag, partial(passing, power=0.0)),
        "door": lambda: (
            rng.uniform(0.3, 8) * lag,
            partial(passing, losses=rng.uniform(1.1, 1.45)),
        ),
        "sun": lambda: (
            rng.uniform(1, 8) * lag,
            partial(passing, load=span * rng.uniform(0.1, 1.2)),
        ),
        "wire": lambda: (rng.uniform(0.1, 1.7) * lag, partial(passing, wire=bool(rng.integers(2)))),
        "restart": lambda: (0.0, partial(restart, temperature=rng.uniform(ambient, reference))),
    }
    time, happenings, ends, story = rng.uniform(25, 50) * lag, [], [], rng.choice(list(kinds), 3)
    for kind in story:
        seconds, make = kinds[kind]()
        happenings.append(make(time, seconds))
        ends.append(time + seconds)
        time += seconds + (GRACE + JUDGED + rng.uniform(0, 10)) * lag
    ours = Ours(case)
    outputs = run(case, ours, number, reference, time, happenings)
    worst = max(error_after(case, outputs, reference, end) for end in ends)
    # No controller can undo the sun, so the ceiling is judged on what the input alone caused.
    inputs = iter(step.input for step in ours.steps)
    sunless = [each for each, kind in zip(happenings, story, strict=True) if kind != "sun"]
    peak = run(case, lambda *_: next(inputs), number, reference, time, sunless).max()
    return (
        worst / allowance(case, reference),
        (peak - ceiling) / span,
        ours.tripped,
        " ".join(story),
    )


def main(seeds=20, random_runs=200):
    with Pool() as pool:
        print("median error afterwards, worst seed: Loop, thermostat, PI; allowed; trips")
        for name, (case, reference, *_) in EVENTS.items() if seeds else ():
            rows = np.array(pool.map(partial(event, name), range(seeds)))
            plants.show(
                name, [*rows[:, :3].max(axis=0), allowance(case, reference), rows[:, 3].sum()]
            )
        print("RMS error, mean: Loop, thermostat, PI; worst seed: Loop over thermostat, coverage,")
        print("warnings, error of gain and of time constant; trips")
        for name in SWINGS if seeds else ():
            rows = np.array(pool.map(partial(swing, name), range(seeds)))
            worst = (rows[:, 0] / rows[:, 1]).max(), rows[:, 3].min(), *rows[:, 4:7].max(axis=0)
            plants.show(name, [*rows[:, :3].mean(axis=0), *worst, rows[:, 7].sum()])
        if results := pool.map(random_run, range(random_runs), 2):
            errors, peaks, trips, _ = map(np.array, zip(*results, strict=True))
            print(
                f"random runs: {np.sum(errors <= 1)} of {random_runs} recover, {trips.sum()} trip,"
            )
            print(f"and the highest peak is {peaks.max():+.3f} spans from its ceiling")
            for number in np.flatnonzero((errors > 1) | (peaks > 0.1)):
                plants.show(f"run {number}: {results[number][3]}", results[number][:3])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
