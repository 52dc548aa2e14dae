"""Loop on sound axes, tanks and motors."""

from functools import partial

import changes
import robot_plants

from ..product import require_package
from ..rows import Row, Trial, count


def _from_robot_plants(name, figure, peer, seed):
    found = robot_plants.trial((name, seed))
    return {
        "error": (found[figure], found[peer]) if peer else found[figure],
        "trips": found["tripped"],
    }


def _plant(title, name, figure, peer, row, seeds=6, quick=1):
    """`name`, `figure` and `peer` are as robot_plants.py has them."""
    run = partial(_from_robot_plants, name, figure, peer)
    return Trial(title, run, {"error": row, "trips": count("trips")}, seeds, quick)


def changed_lift(seed):
    require_package("mujoco")
    found = dict(zip(changes.CHANGES, changes.changed_lift(seed), strict=True))
    trips = sum(tripped for _, tripped, _ in found.values())
    return {name: (ours, theirs) for name, (ours, _, theirs) in found.items()} | {"trips": trips}


def short_steps(seed):
    return dict(zip(("error", "deviations", "unwarned"), changes.short_steps(seed), strict=True))


_percent = partial(Row, style=".1f", resolution=0.3)
_TANK = "RMS error, m", "on/off", Row("RMS error in metres", "on/off", style=".3f")
TRIALS = {
    "lift": _plant(
        "a lift whose speed wanders by 1%",
        *("lift", "worst of ten moves, % of the stroke", "the same for a timer"),
        _percent("worst of ten moves, in % of the stroke", "timer"),
        seeds=8,
        quick=2,
    ),
    "changed_lift": Trial(
        "a MuJoCo lift changes, and homes four times; the worst of ten moves, in % of the stroke",
        changed_lift,
        {name: _percent(name, "timer") for name in changes.CHANGES} | {"trips": count("trips")},
        seeds=6,
        quick=1,
    ),
    "short_steps": Trial(
        "fifteen short steps of a motor that loses 0.1 s at each start",
        short_steps,
        {
            "error": _percent("last error, in % of the stroke"),
            "deviations": _percent("the same, in stated deviations"),
            "unwarned": _percent("greatest error with no warning, in %"),
        },
    ),
    "winch": _plant(
        "a winch",
        *("winch", "worst move, % of the distance", None),
        Row("worst of five moves, in % of the distance", resolution=0.1),
    ),
    "tank": _plant("a tank at its float", "tank at its float", *_TANK),
    "tank_above": _plant("a tank 10 cm above it", "tank 0.1 m above it", *_TANK),
    "tank_between": _plant("a tank between two floats", "tank midway between two", *_TANK),
    "spindle": _plant(
        "a spindle with friction",
        *("spindle", "median error at 800, %", None),
        _percent("median error at 800 rpm, in %"),
    ),
    "cabin": _plant(
        "a cabin with a measured ambient",
        *("measured ambient", "error over a thermostat's", None),
        Row("RMS error, ratio", "thermostat", resolution=0.02),
        seeds=5,
        quick=0,
    ),
}
