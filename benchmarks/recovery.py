"""Loop through disturbances and restarts, beside a PI controller on the bit.

The scorecard and the tests both use it.
"""

import tempfile
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from binary_adaptive import Loop
from binary_adaptive_machines import plants, thermal
from binary_adaptive_machines.thermal import HEATER, ROOM, passing

SETTLED, GRACE, SCORED = 40, 10, 20  # lags: before an event, after it, and those that are scored
TRIPS = {"switch_not_answering", "wiring_reversed", "end_switch_not_released"}
LONGEST_LEARNING = 20_000  # steps
ACTUATOR_TIMEOUT = 2.0  # seconds


def attend(loop, step, wire=None):
    """An operator answers `switch_unproven` by confirming the switch, unless its wire is faulty."""
    if wire is None and "switch_unproven" in step.codes:
        loop.confirm_switch()


def close(loop):
    """Close the Loop, or save it if its release has no `close`."""
    getattr(loop, "close", loop.save)()


def restarted(loop, settings):
    """A new Loop from the checkpoint of this one."""
    close(loop)
    return Loop(settings)


class Ours:
    """A Loop as a `control`. It keeps each step, and can be restarted from its checkpoint.

    If it is `attended`, an operator confirms a sound switch whenever the loop asks.
    """

    def __init__(self, case, attended=False):
        self._attended = attended
        self._folder, self.steps = tempfile.TemporaryDirectory(), []
        path = f"{self._folder.name}/plant.npz"
        self._settings = {**case.settings, "checkpoint.path": path, "checkpoint.period": 0}
        self.loop = Loop(self._settings)

    def __call__(self, rig, reference):
        self.steps.append(self.loop.step(rig.bit, reference))
        if self._attended:
            attend(self.loop, self.steps[-1], rig.wire)
        return self.steps[-1].input

    def is_tracking(self):
        return bool(self.steps) and self.steps[-1].mode == "tracking"

    def restart(self):
        self.loop = restarted(self.loop, self._settings)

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


def run(case, control, seed, reference, seconds, happenings, after=None):
    """The true output before each step. With `after`, the run begins once that returns true."""
    rig, outputs = plants.Rig(case, seed), []
    rig.control, learning = control, 0
    while after and not after():
        rig.step(control(rig, reference))
        if (learning := learning + 1) > LONGEST_LEARNING:
            raise RuntimeError(f"the loop still learns after {LONGEST_LEARNING} steps")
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
        for x in (end + GRACE * case.lag, SCORED * case.lag)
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
    case = {"heater": HEATER, "room": ROOM}[name]
    threshold = case.settings["threshold"]

    def error(control):
        outputs = run(case, control, 0, threshold, 40 * case.lag, [])
        return plants.rms(outputs[len(outputs) // 2 :] - threshold)

    return plants.best_pi(case, error)


def event(name, seed):
    """The median errors of Loop and of the PI controller afterwards; and whether Loop tripped."""
    case, reference, seconds, make = EVENTS[name]
    start = (SETTLED + 1.3 * (seed % 20)) * case.lag
    ours, length = Ours(case), start + seconds + (GRACE + SCORED) * case.lag
    controls = ours, tuned_pi("room" if case is ROOM else "heater")(case)
    runs = (run(case, c, seed, reference, length, [make(start, seconds)]) for c in controls)
    return *(error_after(case, y, reference, start + seconds) for y in runs), ours.tripped


def random_run(number):
    """The worst error over its allowance, the spans past the ceiling, and whether it tripped."""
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
        time += seconds + (GRACE + SCORED + rng.uniform(0, 10)) * lag
    ours = Ours(case, attended=True)
    outputs = run(case, ours, number, reference, time, happenings)
    worst = max(error_after(case, outputs, reference, end) for end in ends)
    # No controller can undo the sun, so the ceiling is judged on what the input alone caused.
    inputs = iter(step.input for step in ours.steps)
    sunless = [each for each, kind in zip(happenings, story, strict=True) if kind != "sun"]
    peak = run(case, lambda *_: next(inputs), number, reference, time, sunless).max()
    return worst / allowance(case, reference), (peak - ceiling) / span, ours.tripped
