"""Sound plants in awkward conditions, on which Loop must learn and must not trip."""

from functools import partial

import numpy as np
from recovery import TRIPS
from robot_plants import Run

from binary_adaptive import Loop
from binary_adaptive_machines.robots import Lift, Tank

from ..fits import correlated
from ..rows import Row, Trial, count
from .limits import learnt_tank
from .tracking import DEMO


def _demo_trips(seed, references, correlation=0.0, **settings):
    loop, value = Loop(DEMO | {"sample_period": 0.01} | settings), 0.0
    noises = 0.3 * correlated(np.random.default_rng(seed), len(references), correlation)
    for reference, noise in zip(references, noises, strict=True):
        step = loop.step(0.4 + 0.9 * value + noise >= 0.5, reference)
        if TRIPS.intersection(step.codes):
            return True
        value = step.input
    return False


def regression(seed):
    moving = np.repeat([0.7, 0.3] * 4, 400)
    return {
        "ramp": _demo_trips(seed, np.repeat([0.7, -2, 0.7], 400), **{"controller.max_rate": 1.0}),
        "debounce": _demo_trips(seed, np.repeat([0.5, 0.6, 0.4, 0.7] * 2, 400), debounce=0.05),
        "slow_noise": _demo_trips(seed, moving, 0.99),
    }


def stiff_lift(seed):
    lift = Lift(seed, **{"controller.output_max": 0.5})
    lift.friction = lift.rng.uniform(0.19, 0.28)
    run = Run(lift).learn(0.25)
    run.go(0.25)
    return {"trips": run.steps[-1].mode == "safe"}


def hanging_float(thresholds, seconds, seed):
    """The lowest float hangs once, when the level next falls to it. With one float, every other
    seed has it hang in its upper position instead.
    """
    position = seed % 2 if np.size(thresholds) == 1 else 0
    rate, load = np.random.default_rng(seed).uniform([0.003, -0.0012], [0.005, -0.0005])
    run = learnt_tank(seed, rate, load, threshold=thresholds, **{"controller.output_max": None})
    for _ in range(1000):
        if run.machine.level == position:
            break
        run.hold(np.min(thresholds) + (0.03 if position else -0.03), run.machine.period)
    run.machine.wire = position
    run.hold(0.5, seconds)
    run.machine.wire = None
    run.hold(0.5, 900)
    return {"trips": run.steps[-1].mode == "safe"}


class BalancedTank(Tank):
    """At half speed its pump, which has a dead band of 0.124, only just beats the draw."""

    settings = Tank.settings | {"threshold": [0.3, 0.7], "plant.dead_band": [0.0, 0.3]}
    draw = 0.00093

    def move(self, value, seconds):
        super().move(max(value - 0.124, 0.0) * 0.0025 / 0.003, seconds)


def balanced_tank(seed):
    run = Run(BalancedTank(seed))
    run.hold(0.5, 2 * run.machine.period)
    while len(run.steps) < 4000 and run.steps[-1].mode != "tracking":
        run.hold(0.5, run.machine.period)
    return {"steps": len(run.steps)}


_trips = partial(count, target=0)
_TRIPS = {"trips": _trips("trips")}
TRIALS = {
    "regression": Trial(
        "the demo's regression",
        regression,
        {
            "ramp": _trips("trips on a long ramp under `max_rate`"),
            "debounce": _trips("trips with five samples of `debounce`"),
            "slow_noise": _trips("trips under noise with a correlation of 0.99"),
        },
        seeds=12,
        quick=3,
    ),
    "stiff_lift": Trial("a lift with much friction, under a ceiling", stiff_lift, _TRIPS),
    "hanging_float": Trial(
        "a tank's float hangs once for 180 s", partial(hanging_float, 0.5, 180), _TRIPS
    ),
    "hanging_lower_float": Trial(
        "the lower of two floats hangs for 120 s", partial(hanging_float, [0.3, 0.7], 120), _TRIPS
    ),
    "balanced_tank": Trial(
        "a tank's pump balances the draw at half speed",
        balanced_tank,
        {"steps": Row("steps of learning, up to 4,000", style=",.0f")},
        seeds=4,
        quick=1,
    ),
}
