"""Goals of the trajectory action, with no ROS."""

from importlib.util import find_spec

import numpy as np

from binary_adaptive_machines.robots import Lift, Oven

from ..product import require
from ..rows import Row, Trial, count


def _goal_runs():
    require(find_spec("binary_adaptive.loop.goals"), "trajectory action")
    import goal_runs

    return goal_runs


def planned_moves(seed):
    """Six moves as a planner sends them. The lift homes after a goal that has failed."""
    runs, rng = _goal_runs(), np.random.default_rng(seed)
    run = runs.GoalRun(Lift(seed))
    run.finish(runs.point(0, 0.25))
    errors, delays, wrong, unconfirmed, unanswered = [], [], 0, 0, 0
    for target in rng.uniform(0.06, 0.44, 6):
        points = runs.planned(run.control.estimate.output, target, rng.uniform(0.02, 0.05))
        sent = run.send(*points)
        outputs = run.run(60, until=lambda goal=sent: goal.result)
        errors.append(np.nanmax(np.abs(outputs - run.desired)))
        delays.append(sent.time - sent.request.trajectory.duration)
        if sent.result is None:
            unanswered += 1
        elif sent.result.error_code:
            unconfirmed += 1
            run.control.check()
            run.run(20)
        else:
            wrong += abs(run.machine.output - target) > run.control.arrival.tolerance
    return {
        "error": 1000 * max(errors),
        "delay": max(delays),
        "wrong": wrong,
        "unconfirmed": unconfirmed,
        "unanswered": unanswered,
    }


def ramp_and_soak(seed):
    runs = _goal_runs()
    run = runs.GoalRun(Oven(seed))
    sent = run.send(runs.point(60, 46), runs.point(120, 46), runs.point(150, 42))
    run.run(300, until=lambda: sent.has_begun)
    outputs = run.run(300, until=lambda: sent.result)
    return {
        "error": np.sqrt(np.nanmean((outputs - run.desired) ** 2)),
        "failed": sent.result is None or bool(sent.result.error_code),
    }


TRIALS = {
    "lift": Trial(
        "a lift follows six planned moves",
        planned_moves,
        {
            "error": Row("greatest distance from the trajectory, in mm", style=".1f"),
            "delay": Row("latest result, in seconds after the last point", resolution=0.1),
            "wrong": count("successes with the lift outside the tolerance"),
            "unconfirmed": count("goals that failed, as the lift needed homing"),
            "unanswered": count("goals with no result", target=0),
        },
    ),
    "heater": Trial(
        "a heater follows a ramp, a soak and a ramp",
        ramp_and_soak,
        {
            "error": Row("RMS distance from the trajectory, in degrees", resolution=0.03),
            "failed": count("goals that did not succeed", target=0),
        },
    ),
}
