"""The guard alone, under any commands and readings."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binary_adaptive.config import schema
from binary_adaptive.loop.models import make_guard
from binary_adaptive_machines.robots import Lift

PERIOD = Lift.settings["sample_period"]
CONFIG = schema.resolve(Lift.settings)


def permitted(guard, level, wanted, now):
    guard.see(level, now)
    least, greatest = guard.bounds(now)
    guard.note_input(value := min(max(wanted, least), greatest), now)
    return value


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 2), st.floats(-1, 1), st.floats(0.001, 2)), max_size=40))
def test_under_any_readings_it_never_drives_outward_from_an_end_switch(steps):
    guard, now, last, value, entered = make_guard(CONFIG), 0.0, None, 0.0, 0
    for level, wanted, seconds in steps:
        end = level - 1
        if end and last == 1 and value * end > 0 and not entered and seconds < 1:
            entered = end
        elif end == -entered:
            entered = 0
        now += seconds
        value, last = permitted(guard, level, wanted, now), level
        assert value * end <= 0
        # A switch that was run onto stays in force until the axis has been driven back.
        assert value * entered <= 0
        entered *= value * entered == 0


@pytest.mark.parametrize("seed", range(30))
def test_under_any_commands_an_axis_is_never_driven_further_beyond_a_narrow_magnet(seed):
    rng, guard = np.random.default_rng(seed), make_guard(CONFIG)
    top_speed, lag = rng.uniform([0.03, 0.02], [0.15, 0.3])
    magnet, end = top_speed * PERIOD * rng.uniform(1.05, 4), rng.choice([-1, 1])
    height, speed, wanted, beyond = 0.25 + 0.2 * end, 0.0, 0.0, 0
    for step in range(1500):
        depth = abs(height - 0.25) - 0.23
        side = int(np.sign(height - 0.25))
        if rng.random() < 0.15:
            wanted = rng.choice([end, end, -end, rng.uniform(-1, 1)])
        value = permitted(guard, 1 + side * (0 < depth < magnet), wanted, step * PERIOD)
        assert depth <= 0 or value * side <= 0
        beyond += depth > 0
        speed += (top_speed * value - speed) * -math.expm1(-PERIOD / lag)
        height += speed * PERIOD
    assert beyond
    assert guard.fault is None


def test_an_end_switch_that_was_run_onto_and_never_lets_go_trips_within_seconds():
    guard = make_guard(CONFIG)
    for step in range(40):
        permitted(guard, int(step < 20), -1.0, step * PERIOD)
    driven = 0.0
    while guard.fault is None and driven < 3.5:
        step += 1
        driven += permitted(guard, 0, 1.0, step * PERIOD) * PERIOD
    assert guard.fault.code == "end_switch_not_released"


def test_a_pulse_against_the_push_pauses_proven_wiring_and_a_lasting_change_trips_it():
    guard = make_guard(CONFIG)
    levels = [0] * 5 + [1] * 40 + [0] * 2 + [1] * 40 + [0] * 40
    sent, faults = zip(
        *((permitted(guard, x, 1.0, k * PERIOD), guard.fault) for k, x in enumerate(levels)),
        strict=True,
    )
    assert sent[44:48] == (1, 0, 0, 1)
    assert faults[87] is None
    assert faults[-1].code == "wiring_reversed"
