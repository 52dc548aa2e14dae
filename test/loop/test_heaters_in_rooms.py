"""Loop on heaters under a daily swing, a cold charge, a slow relay and a ceiling."""

from dataclasses import replace

import numpy as np
import pytest
import recovery
from scoring.trials import heaters, loads

from binary_adaptive_machines import plants
from binary_adaptive_machines.thermal import HEATER, Body, passing

CEILING = 50.0


def under_ceiling(**settings):
    limited = HEATER.settings | {"controller.output_max": CEILING} | settings
    case = replace(HEATER, settings=limited)
    return case, recovery.Ours(case, attended=True)


@pytest.mark.slow
def test_at_its_switch_it_has_far_less_error_than_the_best_pi_controller():
    assert np.median([heaters.against_pi(seed)["error"] for seed in range(3)]) < 0.65


@pytest.mark.slow
def test_a_daily_swing_is_taken_for_a_load_and_not_for_another_plant():
    found = loads.swing(1)
    assert found["warns"] < 0.05 and found["gain"] < 0.12


@pytest.mark.slow
def test_after_a_cold_charge_it_looks_again_before_it_trusts_the_load():
    assert max(loads.cold_charge(0)["overshoot"]) < 0.6


@pytest.mark.slow
def test_a_slow_relay_under_a_ceiling_ends_learning_and_holds_a_room():
    found = loads.slow_relay(0)
    assert found["error"][0] < 1 and not found["trips"]


@pytest.mark.parametrize("start", [40.3, 40.5])
def test_a_heater_that_starts_as_it_cools_through_its_switch_is_learnt(start):
    def cooling(_):
        body = Body(20, 50, 5, 0.7, 0.3, 0.1)
        body.state[1] = start  # The element is cold, and no heat is on its way.
        return body

    ours = recovery.Ours(case := replace(HEATER, make=cooling))
    outputs = recovery.run(case, ours, 0, 45, 20 * case.lag, [])
    assert abs(np.median(outputs[-300:]) - 45) < 1


def pause(ours, start, end):
    def happen(rig, time):
        if start <= time < start + rig.period:
            ours.loop.disable()
        if end <= time < end + rig.period:
            ours.loop.enable()

    return happen


def test_a_cold_heater_gets_full_power_under_a_ceiling_that_an_open_wire_cannot_pass():
    case, ours = under_ceiling()
    happenings = [pause(ours, 20, 40), passing(40, np.inf, wire=False)]
    outputs = recovery.run(case, ours, 0, 40, 100, happenings, ours.is_tracking)
    inputs = [step.input for step in ours.steps[-len(outputs) :]]
    assert inputs[402:420] == [1.0] * 18  # The input that settles at the ceiling is 0.6.
    assert 40 < outputs[400:].max() < CEILING


@pytest.mark.slow
def test_a_slow_fall_of_the_ambient_does_not_let_the_ceiling_bar_the_switch():
    """The ambient falls by more than the distance from the switch to the ceiling."""

    def night(rig, time):
        rig.plant.load = -4.5 * min(time / 150, 1)

    case, ours = under_ceiling(**{"controller.output_max": 44.0})
    outputs = recovery.run(case, ours, 0, 40, 220, [night], ours.is_tracking)
    assert plants.rms(outputs[-500:] - 40) < HEATER.settings["hysteresis"]
    assert all(step.mode != "safe" for step in ours.steps[-len(outputs) :])
