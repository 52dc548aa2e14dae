"""Loop after a restart from a checkpoint, and whether it says truly that it has arrived."""

import tempfile
from functools import partial

import guard
import numpy as np
import recovery
from robot_plants import Run

from binary_adaptive_machines import thermal
from binary_adaptive_machines.robots import WiredLift

from ..rows import Row, Trial, count
from .limits import bands_past_ceiling, learnt_tank

CHANGES = (2, 1), (0.5, 1), (1, 2), (1, 0.5), (2, 2), (2, 0.5)  # factors of the gain and the lag


def _restarted_heater(seed, gain, lag):
    """The errors at 50 °C after a cold restart, with each step's claim to have arrived."""
    first = 76.0 if gain < 1 else 38.0
    before, after = (
        thermal.other_heater(
            (20, first * g, 5 * t, 0.7, 0.3, 0.1), **{"controller.output_max": 60.0}
        )
        for g, t in ((1, 1), (gain, lag))
    )
    ours = recovery.Ours(before, attended=True)
    recovery.run(before, ours, seed, 50.0, (5 + seed % 5) * before.lag, [], ours.is_tracking)
    ours.restart()
    errors = recovery.run(after, ours, seed, 50.0, 20 * after.lag, []) - 50
    return errors, np.array([step.at_reference for step in ours.steps[-len(errors) :]])


def other_heater(seed):
    errors, arrived = _restarted_heater(seed, *CHANGES[seed % len(CHANGES)])
    return {"peak": errors.max() - 10, "false": 0.1 * np.sum(arrived & (np.abs(errors) > 3))}


def same_heater(seed):
    errors, arrived = _restarted_heater(seed, 1, 1)
    back = [*(arrived & (np.abs(errors) < 3)), True].index(True)
    return {"lags": 0.1 * back / thermal.HEATER.lag}


def other_lift(seed):
    """Its speed halves or doubles, within the stated range."""
    with tempfile.TemporaryDirectory() as folder:
        lift, speeds = WiredLift(seed, **{"checkpoint.path": f"{folder}/lift.npz"}), [0.04, 0.08]
        lift.up = lift.down = speeds[seed % 2]
        run = Run(lift).learn(0.25)
        run.go(0.25)
        run.restart()
        lift.up = lift.down = speeds[1 - seed % 2]
        errors = [0.0]
        for goal in lift.rng.uniform(0.1, 0.4, 3):
            heights = run.hold(goal, 25)
            arrived = [step.at_reference for step in run.steps[-len(heights) :]]
            errors.extend(np.abs(heights - goal)[arrived])
        recovery.close(run.loop)
    return {"error": 100 * max(errors) / guard.STROKE}


def tripped_tank(seed):
    with tempfile.TemporaryDirectory() as folder:
        run = learnt_tank(seed, **{"checkpoint.path": f"{folder}/tank.npz"})
        run.machine.wire = 0
        for _ in range(4):
            run.hold(0.5, 500)
            run.restart()
    return {"peak": bands_past_ceiling(run.outputs)}


def end_goals(seed):
    run, short = guard.learnt_lift(seed)[0], 0
    for goal, switch in ((0.48, 1), (0.02, 0)) * 2:
        run.go(goal)
        short += not run.machine.pressed[switch]
    return {"short": short}


_at_most_zero = partial(Row, worst_target=0.0, style=".1f", resolution=0.5)
TRIALS = {
    "other_heater": Trial(
        "a checkpoint meets a heater of twice or half the gain or lag",
        other_heater,
        {
            "peak": _at_most_zero("peak above the ceiling, in °C"),
            "false": _at_most_zero("seconds called arrived while over 3 °C off"),
        },
        seeds=12,
    ),
    "same_heater": Trial(
        "it meets the same heater",
        same_heater,
        {"lags": Row("lags until it has arrived", worst_target=8.0, style=".1f", resolution=0.5)},
        seeds=6,
        quick=1,
    ),
    "other_lift": Trial(
        "it meets a lift of twice or half the speed",
        other_lift,
        {"error": Row("greatest error while called arrived, in %", style=".1f", resolution=0.5)},
    ),
    "tripped_tank": Trial(
        "a tank with a stuck float is restarted three times",
        tripped_tank,
        {"peak": Row("peak above the ceiling, in bands", worst_target=1.0, resolution=0.1)},
    ),
    "end_goals": Trial(
        "a lift gets four goals at its end switches",
        end_goals,
        {"short": count("moves that stop short of the switch", target=0)},
        seeds=4,
        quick=1,
    ),
}
