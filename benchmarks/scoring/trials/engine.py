"""An engine's mixture behind a switching oxygen sensor, as config/engine.yaml controls it."""

import itertools
from functools import partial
from pathlib import Path

import binary_adaptive
from binary_adaptive_machines import engine

from ..product import require
from ..rows import Row, Trial

TUNINGS = list(itertools.product((0.0, 0.001, 0.003), (0.0001, 0.0002, 0.0005, 0.001, 0.002)))


def our_error(seed, wanted):
    """The relative RMS error with λ held at `wanted`."""
    file = Path(binary_adaptive.__file__).parents[1] / "config" / "engine.yaml"
    require(file.exists(), "config/engine.yaml")
    loop, plant = binary_adaptive.Loop(file), engine.Engine(seed)

    def control(air):
        loop.measure("air", air)
        return loop.step(plant.rich, 1 / wanted).input

    return engine.error(plant, control, 1 / wanted)


def best_jump_and_ramp(seed):
    """The least error of any tuning on this very engine, with λ held at 1."""
    plants = (engine.Engine(seed) for _ in TUNINGS)
    return min(
        engine.error(plant, engine.jump_and_ramp(plant, *tuning), 1.0)
        for plant, tuning in zip(plants, TUNINGS, strict=True)
    )


def mixture(seed):
    at_one, theirs = our_error(seed, 1.0), best_jump_and_ramp(seed)
    return {"at_one": (at_one, theirs), "ratio": at_one / theirs, "rich": our_error(seed, 0.97)}


_error = partial(Row, target=0.0035, style=".2%", resolution=0.0002)
TRIALS = {
    "mixture": Trial(
        "an engine with a switching oxygen sensor, through throttle steps",
        mixture,
        {
            "at_one": _error("RMS error of λ at 1", "jump and ramp"),
            "ratio": Row("the same, ratio", "jump and ramp", worst_target=1.0, resolution=0.05),
            "rich": _error("RMS error of λ at 0.97"),
        },
        quick=1,
    ),
}
