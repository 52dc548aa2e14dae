"""Loop on plants with lag, beside a thermostat. The scorecard and the tests both use it."""

import numpy as np

from binary_adaptive import Loop
from binary_adaptive_machines import plants

FAULTS = ("stuck off", "stuck on", "dead actuator", "off from the start")


class Recorded:
    """A Loop as a `control` of plants.py, which keeps each step."""

    def __init__(self, case):
        self.loop, self.steps = Loop(case.settings), []

    def __call__(self, rig, reference):
        self.steps.append(self.loop.step(rig.bit, reference))
        return self.steps[-1].input


def errors(case, make_control, seed):
    """The four errors; and each run's control with the true outputs."""
    first, second = make_control(case), make_control(case)
    *held, outputs = plants.tracking(case, first, seed)
    *loaded, loaded_outputs = plants.load_step(case, second, seed)
    return np.array([*held, *loaded]), [(first, outputs), (second, loaded_outputs)]


def score(seed):
    """Loop's errors, the thermostat's, the share within two deviations, and any false trip."""
    case = plants.random_case(seed)
    ours, runs = errors(case, Recorded, seed)
    steps = [step for control, _ in runs for step in control.steps]
    truth = np.concatenate([outputs for _, outputs in runs])
    inside = [abs(y - step.output) <= 2 * step.std for y, step in zip(truth, steps, strict=True)]
    tripped = any(step.mode == "safe" for step in steps)
    return ours, errors(case, plants.thermostat, seed)[0], np.mean(inside), tripped


def time_to_safe(job):
    """From a fault to the safe input, over the sum of the plant's lags and dead time."""
    name, fault, seed = job
    case, start = plants.CASES[name], 0 if fault == "off from the start" else 600 + 7 * seed
    loop, rig = Loop(case.settings), plants.Rig(case, seed)
    reference = (
        case.references[0] if seed % 2 and fault != "stuck on" else case.settings["threshold"]
    )
    for k in range(start + 2000):
        broken = k >= start
        bit = fault == "stuck on" if broken and fault != "dead actuator" else rig.bit
        step = loop.step(bit, reference)
        if step.mode == "safe":
            return (k - start) * case.settings["sample_period"] / case.lag
        rig.step(0.0 if broken and fault == "dead actuator" else step.input)
    return np.inf
