"""Whether the end switches and `max_rate` hold when other settings pull against them."""

import numpy as np
from robot_plants import Run

from binary_adaptive import Loop
from binary_adaptive_machines.robots import Cistern, Sump, WiredLift

from ..rows import Row, Trial, count
from .tracking import DEMO


def relay(seed):
    told = {
        "threshold": [0.2, 0.8],
        "controller.output_max": 0.9,
        "controller.input_type": "std_msgs/msg/Bool",
        "controller.relay_period": 150.0,
        "controller.relay_min_on": 60.0,
    }
    run, pumping = Run(Cistern(seed, **told), attended=True), 0.0
    for _ in range(1500):
        is_full = run.machine.level == 2
        run.hold(0.75, run.machine.period)
        pumping += run.machine.period * is_full * run.steps[-1].input
    return {"pumping": pumping}


def drifting_lift(seed):
    """A tiny stated drift must not switch off the rules for an axis."""
    run = Run(WiredLift(seed, **{"plant.drift": [-1e-5, 1e-5]}))
    setattr(run.machine, *(("leads", -1.0), ("plugs_swapped", True))[seed % 2])
    run.hold(0.25, 40)
    return {"pushing": run.machine.pushed_stop}


def dry_sump(_seed):
    told = {"threshold": [10.0, 35.0], "hysteresis": 2.0}
    slow = {"controller.safe_input": 1.0, "controller.max_rate": 0.05}
    loop = Loop(Sump.settings | told | slow)
    steps = [loop.step([0, 0], 20.0) for _ in range(5)]
    return {"pumping": sum(step.input > 0 and step.mode != "safe" for step in steps)}


def missed_readings(seed):
    """A third of the readings are missing, and the reference jumps."""
    rng = np.random.default_rng(seed)
    loop = Loop(DEMO | {"sample_period": 0.1, "controller.max_rate": 1.0})
    step, fastest = loop.step(0, 0.7), 0.0
    for reference in np.repeat(rng.uniform(-1, 2, 20), 30):
        bit = 0.4 + 0.9 * step.input + rng.normal(0, 0.3) >= 0.5
        last, step = step, loop.step(None if rng.random() < 1 / 3 else bit, reference)
        if step.mode != "safe":
            fastest = max(fastest, abs(step.input - last.input) / 0.1)
    return {"rate": fastest}


TRIALS = {
    "relay": Trial(
        "a tank between two floats has a relay with a least time on",
        relay,
        {"pumping": Row("seconds of pumping on the top float", worst_target=0.0, style=".0f")},
        seeds=4,
        quick=1,
    ),
    "drifting_lift": Trial(
        "a lift with a stated drift has swapped leads or plugs",
        drifting_lift,
        {"pushing": Row("seconds against a hard stop", worst_target=0.0, style=".1f")},
        seeds=4,
    ),
    "dry_sump": Trial(
        "a sump starts below its lower float, with `safe_input` 1 and `max_rate`",
        dry_sump,
        {"pumping": count("commands that pump", target=0)},
        seeds=1,
        quick=1,
    ),
    "missed_readings": Trial(
        "a third of the readings are missing",
        missed_readings,
        {"rate": Row("fastest change of the input, over `max_rate`", worst_target=1.0)},
        seeds=4,
    ),
}
