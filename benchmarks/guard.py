"""Loop when the machine or its wiring departs from the learnt model, beside on/off control.

Each trial takes a seed and returns its figures. The scorecard and the tests both run them.
"""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import recovery
from robot_plants import Run

from binary_adaptive_machines import thermal
from binary_adaptive_machines.robots import Sump, WiredLift

STROKE = 0.46


def learnt_lift(seed, **faults):
    lift = WiredLift(seed)
    vars(lift).update(faults)
    run = Run(lift).learn(0.25)
    run.go(0.25)
    return run, np.random.default_rng([20, seed])


def after_next_goal(run, rng):
    goal = rng.uniform(0.1, 0.4)
    run.go(goal)
    return {
        "s against a stop": run.machine.pushed_stop,
        "next goal's error, %": 100 * abs(run.machine.output - goal) / STROKE,
    }


def swapped(seed, on_switch=False):
    """The leads or the plugs, on a new lift or on one that was learnt before."""
    run = learnt_lift(seed)[0] if seed % 4 > 1 and not on_switch else Run(WiredLift(seed))
    if on_switch:
        run.machine.place((0.01, 0.49)[seed // 2 % 2])
    if run.steps:
        run.loop.check()
    setattr(run.machine, *(("leads", -1.0), ("plugs_swapped", True))[seed % 2])
    run.hold(0.25, 20)
    return {"s against a stop": run.machine.pushed_stop, "tripped": run.tripped}


def magnet(seed):
    run, rng = learnt_lift(seed, magnet=0.01 * STROKE)
    for height in (0.1, 0.4):
        run.go(height)
        run.loop.check()
        run.go(height)
    return {**after_next_goal(run, rng), "tripped": run.tripped}


def brushed(seed):
    """At rest, or on the way toward the switch or away from it."""
    run, rng = learnt_lift(seed)
    goal, switch = (0.25, 0.1, 0.4)[seed % 3], ("bottom", "top")[seed % 2]
    run.hold(goal, rng.uniform(0.5, 4.5))
    run.machine.forced[switch] = True
    run.hold(goal, 0.1)
    run.machine.forced.clear()
    brushed_at = len(run.steps)
    run.go(goal)
    wrong = run.machine.period * sum(
        abs(step.output - true) > 0.03 * STROKE and step.reason == "ok"
        for step, true in zip(run.steps[brushed_at:], run.outputs[brushed_at:], strict=True)
    )
    return {**after_next_goal(run, rng), "s wrong and ok": wrong, "tripped": run.tripped}


def mended(seed):
    """An end switch sticks pressed, and is mended after a goal has failed."""
    run, rng = learnt_lift(seed)
    run.machine.forced[("bottom", "top")[seed % 2]] = True
    run.hold(0.25, 1)
    run.hold(0.2, 15)
    run.machine.forced.clear()
    run.hold(0.2, 2)
    run.loop.enable()
    return after_next_goal(run, rng)


def changed_speed(seed):
    """By 20%, both ways alike or each its own way, with five moves between homings."""
    run, rng = learnt_lift(seed)
    run.machine.up *= (0.8, 1.2)[seed % 2]
    run.machine.down *= (0.8, 1.2)[seed // 2 % 2]
    for _ in range(2):
        for goal in rng.uniform(0.05, 0.45, 5):
            run.go(goal)
        run.loop.check()
        run.go(goal)
    return {"s against a stop": run.machine.pushed_stop, "tripped": run.tripped}


def broken_end_switch(seed):
    run, _ = learnt_lift(seed)
    lift, top = run.machine, seed % 2
    run.go(goal := (0.15, 0.35)[top])
    lift.forced[("bottom", "top")[top]] = False
    run.loop.check()
    run.go(goal)
    strokes = lift.pushed_stop * (lift.up if top else lift.down) / STROKE
    return {"strokes' time against the stop": strokes, "tripped": run.tripped}


def reservoir(kind, seed, **settings):
    """One with a random load, learnt and held within its band.

    Its ceiling lies 0.2 to 2 bands above the switch.
    """
    rng, told = np.random.default_rng([21, seed]), kind.settings
    band, drifts = told["hysteresis"], told["plant.drift"]
    tight = 0.2 * 10 ** rng.uniform(0, 1)
    ceiling = told["threshold"] + band * (0.5 + tight)
    machine = kind(seed, **{"controller.output_max": ceiling}, **settings)
    machine.load = drifts[0] + rng.uniform(0.15, 0.85) * (drifts[1] - drifts[0])
    run, crossing = Run(machine, attended=True), band / abs(kind.rate)
    run.learn(told["threshold"]).hold(told["threshold"], rng.uniform(20, 30) * crossing)
    return run, rng, ceiling, crossing


def load_steps(kind, seed):
    """Two steps to anywhere within plant.drift. On/off control gets the same steps."""
    run, rng, ceiling, crossing = reservoir(kind, seed)
    told, first, peer, peak = kind.settings, len(run.outputs), deepcopy(run.machine), 0.0
    for load in rng.uniform(*told["plant.drift"], 2):
        run.machine.load = peer.load = load
        for _ in run.hold(told["threshold"], rng.uniform(20, 30) * crossing):
            peer.step(float(peer.level == (kind.rate < 0)))
            peak = max(peak, peer.output)
    outputs = np.array(run.outputs[first:])
    return {
        "tripped": run.tripped,
        "halted": any("switch_unproven" in step.codes for step in run.steps[first:]),
        "drained": outputs.min() == 0,
        "bands past the ceiling": (outputs.max() - ceiling) / told["hysteresis"],
        "the same under on/off control": (peak - ceiling) / told["hysteresis"],
    }


def stuck_switch(kind, seed):
    """The bands past the ceiling, if the switch reads low for good. A sump's safe input pumps."""
    run, _, ceiling, crossing = reservoir(
        kind, seed, **{"controller.safe_input": float(kind is Sump)}
    )
    run.machine.wire = 0
    peak = run.hold(kind.settings["threshold"], 30 * crossing).max()
    return (peak - ceiling) / kind.settings["hysteresis"]


def heater(seed, broken=False):
    """A ceiling 10% to 40% of the span above the switch, and 1.4 times the losses for five lags."""
    rng, case = np.random.default_rng([22, seed]), thermal.random_case(seed)
    threshold, lag = case.settings["threshold"], case.lag
    span = threshold - case.make(None).ambient
    ceiling = threshold + rng.uniform(0.1, 0.4) * span
    case = replace(case, settings=case.settings | {"controller.output_max": ceiling})
    start, ours = rng.uniform(15, 18) * lag, recovery.Ours(case, attended=True)
    event = (20 * lag, {"wire": False}) if broken else (5 * lag, {"losses": 1.4})
    outputs = recovery.run(
        case,
        ours,
        seed,
        threshold,
        start + 20 * lag,
        [thermal.passing(start, event[0], **event[1])],
        after=ours.is_tracking,
    )
    period = case.settings["sample_period"]
    after = round(start / period)
    figures = {"spans past the ceiling": (outputs[after:].max() - ceiling) / span}
    if broken:
        safe = [step.mode == "safe" for step in ours.steps[after - len(outputs) :]] + [True]
        return {**figures, "lags to the safe input": safe.index(True) * period / lag}
    error = np.median(abs(outputs[-round(5 * lag / period) :] - threshold)) / span
    return {**figures, "tripped": ours.tripped, "error afterwards, spans": error}


TRIALS = {
    "swapped": swapped,
    "swapped_on_switch": lambda seed: swapped(seed, on_switch=True),
    "magnet": magnet,
    "brushed": brushed,
    "mended": mended,
    "changed_speed": changed_speed,
    "broken_end_switch": broken_end_switch,
    "heater_losses": heater,
    "heater_broken": lambda seed: heater(seed, broken=True),
}
