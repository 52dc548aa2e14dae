"""The guard and the drive together, over every short sequence of readings and wanted inputs."""

import itertools
import math

import pytest

from binary_adaptive.config import schema
from binary_adaptive.loop.drives import make_drive
from binary_adaptive.loop.laws import UNLIMITED
from binary_adaptive.loop.models import make_guard
from binary_adaptive.loop.plant import crossings
from binary_adaptive.loop.stages import Stages
from binary_adaptive_machines.robots import Lift, Sump, Tank

STEP = 1.2  # Seconds. The lift has settled after one step, unless it is pushed.
LEAST_OFF = 2 * STEP
RELAY = {"controller.relay_min_on": 60.0, "controller.relay_min_off": LEAST_OFF}
PAUSING = Lift.settings | {"controller.relay_min_off": LEAST_OFF}
CASES = {
    "lift": (Lift.settings, "double", (-1, 0, 1), 4),
    "lift that creeps and pauses": (PAUSING | {"plant.drift": [-1e-5, 1e-5]}, "int8", (-1, 1), 5),
    "tank": (Tank.settings | RELAY | {"threshold": [0.2, 0.8]}, "boolean", (0, 1), 5),
    "sump": (Sump.settings | RELAY | {"threshold": [15.0, 35.0]}, "boolean", (0.5, 1), 4),
}


class NoLimits:
    def limit_output(self, *_):
        return UNLIMITED


def check(config, field_type, sequence):
    """The promises, from nothing but the readings and the values that were sent."""
    guard, drive = make_guard(config), make_drive(config, field_type)
    stages, upward = Stages(NoLimits(), drive, guard, 0.0), math.copysign(1, config.plant.rate[0])
    least_off, reverses = config.controller.relay_min_off, config.controller.input_min < 0
    last_level, last, overrun, used_until = None, 0.0, 0, {-1: 0.0, 1: 0.0}
    for step, (level, wanted) in enumerate(sequence):
        now, end = step * STEP, level - 1
        guard.see(level, now)
        value = stages.send(wanted, now)
        assert value * upward * end <= 0, sequence
        if reverses and end and last_level == 1 and last * end > 0:
            assert value == 0, sequence  # It comes to rest on an end switch that it has run onto.
            overrun = end
        elif end == -overrun or last * overrun < 0:
            overrun = 0
        assert value * overrun <= 0, sequence  # That switch holds until it is driven back.
        if last:
            used_until[math.copysign(1, last)] = now
        if value and (reverses or not last):
            rested = now - used_until[-math.copysign(1, value) if reverses else 1]
            assert rested >= least_off - 1e-9, sequence
        if not reverses and last and end != upward:
            assert value == 1, sequence  # Only the guard cuts the least time on short.
        last_level, last = level, value


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_sequence_keeps_the_order_of_rank(name, monkeypatch):
    settings, field_type, inputs, depth = CASES[name]
    read, seen = crossings.Crossings.read, set()

    def recording(self, reading):
        before, change = self.state, read(self, reading)
        seen.add((before, self.state, change))
        return change

    monkeypatch.setattr(crossings.Crossings, "read", recording)
    config = schema.resolve(settings)
    for sequence in itertools.product(itertools.product(range(3), inputs), repeat=depth):
        check(config, field_type, sequence)
    if name == "lift":  # The depth is enough for every transition.
        counts = [sum(each[0] is state for each in seen) for state in crossings.State]
        assert counts == [1, 5, 7, 5, 3]
