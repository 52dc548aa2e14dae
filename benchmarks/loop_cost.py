"""The processor time of a regression's `Loop.step`, and of `rehearse`. Needs the bench extra.

Each is a ratio to one update of padasip's recursive least squares (RLS) at p = 10 in the same run.
The time of a step leaves out that of the simulated plant, and the time of a rehearsal does not.
"""

import gc
import time

import numpy as np
from plant_cost import rls_seconds

from binary_adaptive import Loop
from binary_adaptive.analysis.rehearsal.run import plants_of, rehearse
from binary_adaptive.config import files, schema
from binary_adaptive_machines.engine import Engine

STEPS, ROUNDS = 3000, 3
LIMITS = {"controller.input_min": -5.0, "controller.input_max": 5.0}


def lags(size, **changes):
    """A bias and the input's last values, of which only the newest matters."""
    return {
        "regressors": ["1", f"control_input@0..{size - 2}"],
        "domain.lower": [-2.0, 0.5] + [-0.2 / size] * (size - 2),
        "domain.upper": [2.0, 2.0] + [0.2 / size] * (size - 2),
        "noise.sigma": 0.3,
        "threshold": 0.5,
        **LIMITS,
        **changes,
    }


def static_steps(settings):
    """The seconds of each step of a loop around y = 0.4 + 0.9 u + v."""
    loop, output = Loop(settings), 0.0
    for noise in np.random.default_rng(0).normal(0, 0.3, STEPS).tolist():
        start = time.process_time()
        step = loop.step(output + noise >= 0.5, 0.7)
        yield time.process_time() - start
        output = 0.4 + 0.9 * step.input


def engine_steps():
    loop, engine = Loop("engine"), Engine(0)
    for air in engine.airs[:STEPS].tolist():
        rich, start = engine.rich, time.process_time()
        loop.measure("air", air)
        step = loop.step(rich, 1.0)
        yield time.process_time() - start
        engine.step(step.input, air)


def rehearsed_steps(name):
    plants = plants_of(
        schema.resolve(files.read_values(name, "controller") | {"checkpoint.path": None})
    )
    start = time.process_time()
    run = rehearse(plants, plants.reference(), STEPS, (0, plants.typical))
    steps = sum(len(x.mode) for x in (run.learning, run.holding, *run.wires.values()) if x)
    return [(time.process_time() - start) / steps]


CASES = {
    "2 terms": lambda: static_steps(lags(2)),
    "10 terms": lambda: static_steps(lags(10)),
    "100 terms": lambda: static_steps(lags(100)),
    "2 terms under a ceiling": lambda: static_steps(lags(2, **{"controller.output_max": 4.0})),
    "the engine": engine_steps,
    "a step of rehearse engine": lambda: rehearsed_steps("engine"),
    "a step of rehearse robot": lambda: rehearsed_steps("robot"),
}


def main():
    gc.freeze()
    for name, steps in CASES.items():
        rounds = np.array([(np.mean([*steps()]), rls_seconds()) for _ in range(ROUNDS)])
        ratio, seconds = np.median(rounds[:, 0] / rounds[:, 1]), rounds[:, 0].min()
        print(f"{name}: {ratio:.1f} RLS; {seconds * 1e6:.0f} µs", flush=True)


if __name__ == "__main__":
    main()
