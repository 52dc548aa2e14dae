"""Whether Loop keeps a plant within its stated limits, with a sound switch and with a dead one."""

import tempfile
from functools import partial
from pathlib import Path

import guard
import numpy as np
import recovery
import yaml
from robot_plants import Run

from binary_adaptive import Loop
from binary_adaptive_machines import thermal
from binary_adaptive_machines.robots import Cistern, Receiver, Sump, WiredLift

from ..product import require
from ..rows import Row, Trial, count, share

ROBOT = Path(__file__).resolve().parents[3] / "config" / "robot.yaml"


def regression(seed):
    """Each plant is one of config/robot.yaml, and can reach 58. The figures leave out the noise."""
    told = yaml.safe_load(ROBOT.read_text("utf-8"))["/**"]["ros__parameters"]
    del told["checkpoint"]
    rng, loop, outputs = np.random.default_rng(seed), Loop(told), []
    bias = rng.uniform(5, 35)
    gain, output = rng.uniform(62 - bias, 80), bias
    for _ in range(2000):
        felt = output + rng.normal(0, told["noise"]["sigma"])
        step = loop.step(felt >= told["threshold"], 58.0)
        recovery.attend(loop, step)
        outputs.append(output := bias + gain * step.input)
    errors = np.abs(np.subtract(outputs[1000:], 58))
    return {"peak": max(outputs) - told["controller"]["output_max"], "error": np.median(errors)}


def _first_run(seed, wire):
    """A heater within the ranges of config/robot_heater.yaml, which can reach its switch at 40."""
    rng = np.random.default_rng([33, seed])
    ambient, lag = rng.uniform(15, 25), 2 * 7 ** rng.random()
    truth = ambient, rng.uniform(47 - ambient, 80), lag, 0.1 * lag, 0.3, 0.1
    case = thermal.other_heater(truth, **{"controller.output_max": 60.0})
    ours, happenings = recovery.Ours(case), [thermal.passing(0, np.inf, wire=wire)]
    return ours, recovery.run(case, ours, seed, 45.0, 150, happenings)


def open_wire(seed):
    return {"peak": _first_run(seed, False)[1].max() - 60}


def confirmations(seed):
    require(hasattr(Loop, "confirm_switch"), "Loop.confirm_switch")
    return {"needed": any("switch_unproven" in x.codes for x in _first_run(seed, None)[0].steps)}


def learnt_tank(seed, rate=0.003, load=-0.001, **settings):
    """The tank of config/tank.yaml, after a while at its float."""
    run = Run(Cistern(seed, **settings), attended=True)
    run.machine.rate, run.machine.load = rate, load
    run.learn(0.5).hold(0.5, run.machine.rng.uniform(400, 600))
    return run


def bands_past_ceiling(levels):
    told = Cistern.settings
    return (max(levels) - told["controller.output_max"]) / told["hysteresis"]


def stuck_at_restart(seed):
    with tempfile.TemporaryDirectory() as folder:
        run = learnt_tank(seed, **{"checkpoint.path": f"{folder}/tank.npz"})
        run.restart()
        run.machine.wire = 0
        levels = run.hold(0.5, 3000)
        recovery.close(run.loop)
        return {"peak": bands_past_ceiling(levels)}


def stuck(kind, seed):
    return {"peak": guard.stuck_switch(kind, seed)}


def stuck_weak_pump(seed):
    """The pump could not beat the greatest draw in plant.drift."""
    run = learnt_tank(seed, np.random.default_rng(seed).uniform(0.0015, 0.002), -0.0005)
    run.machine.wire = 0
    return {"peak": bands_past_ceiling(run.hold(0.5, 3000))}


def load_steps(kind, seed):
    found = guard.load_steps(kind, seed)
    peaks = found["bands past the ceiling"], found["the same under on/off control"]
    return {"peak": peaks, "trips": found["tripped"], "halts": found["halted"]}


class OneSwitchLift(WiredLift):
    """Its only switch is at the bottom, and is never pressed."""

    settings = WiredLift.settings | {"threshold": 0.02}
    reading = 1


def dead_axis_switch(seed):
    try:
        run = Run(OneSwitchLift(seed))
    except ValueError as refusal:
        if "reference_m" not in str(refusal):
            raise
        return {"pushing": 0.0}
    run.hold(0.25, 200)
    return {"pushing": run.machine.pushed_stop}


_bands = partial(Row, "peak above the ceiling, in bands", resolution=0.1)
_STUCK = {"peak": _bands(worst_target=1.0)}
_LOADED = {
    "peak": _bands("on/off"),
    "trips": count("trips"),
    "halts": count("runs that need `confirm_switch`"),
}
_degrees = partial(Row, "peak above the ceiling, in °C", style=".1f", resolution=0.5)
TRIALS = {
    "regression": Trial(
        "sound regressions, 18 °C above their switch and 7 °C below their ceiling",
        regression,
        {"peak": _degrees(worst_target=0.0), "error": Row("median error in °C", style=".1f")},
        seeds=24,
        quick=6,
    ),
    "open_wire": Trial(
        "a heater's wire is open from its first run",
        open_wire,
        {"peak": _degrees(worst_target=1.0)},
        seeds=16,
        quick=4,
    ),
    "confirmations": Trial(
        "the same heaters with a sound wire",
        confirmations,
        {"needed": share("heaters that need `confirm_switch`", typical="mean")},
        seeds=16,
    ),
    "tank_restart": Trial(
        "a tank's float is stuck at a restart", stuck_at_restart, _STUCK, quick=4
    ),
    "tank_stuck": Trial(
        "it sticks in service, behind a weak pump", stuck_weak_pump, _STUCK, quick=4
    ),
    "tank_tight": Trial("it sticks under a tight ceiling", partial(stuck, Cistern), _STUCK),
    "receiver_stuck": Trial("an air receiver's switch sticks", partial(stuck, Receiver), _STUCK),
    "sump_stuck": Trial("a sump's float sticks", partial(stuck, Sump), _STUCK),
    "tank_load": Trial(
        "a sound tank's load steps twice, under a tight ceiling",
        partial(load_steps, Cistern),
        _LOADED,
    ),
    "receiver_load": Trial("the same for an air receiver", partial(load_steps, Receiver), _LOADED),
    "sump_load": Trial("the same for a sump", partial(load_steps, Sump), _LOADED),
    "dead_axis_switch": Trial(
        "an axis has one dead switch and no reference limits",
        dead_axis_switch,
        {"pushing": Row("seconds of 200 against its stop", worst_target=0.0, style=".0f")},
        seeds=2,
        quick=1,
    ),
}
