"""Loop through things that happen and then stop happening, on bodies built from physics."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import recovery
from recovery import EVENTS, Ours, allowance, error_after

from binary_adaptive import Loop
from binary_adaptive_machines import plants
from binary_adaptive_machines.thermal import HEATER, ROOM, daily_swing, passing

LEARNT = 70  # seconds, for the heater


def heater(**settings):
    named = {f"controller.{name}": value for name, value in settings.items()}
    return replace(HEATER, settings={**HEATER.settings, **named})


def run(case, reference, seconds, *happenings):
    ours = Ours(case)
    return ours, recovery.run(case, ours, 0, reference, seconds, happenings)


def at(time, action):
    """A happening: something is done to the Loop."""
    return lambda rig, now: action(rig.control.loop) if time <= now < time + rig.period else None


@pytest.mark.parametrize("name", ["no power for 8 s", "restart, warm", "wire open for 10 s"])
@pytest.mark.slow
def test_it_comes_back_by_itself_and_does_not_trip(name):
    case, reference, seconds, make = EVENTS[name]
    end = 10 * case.lag + seconds
    ours, outputs = run(case, reference, end + 30 * case.lag, make(10 * case.lag, seconds))
    assert error_after(case, outputs, reference, end) < allowance(case, reference)
    assert not ours.tripped
    assert not any("heavy_noise" in step.codes for step in ours.steps)


@pytest.mark.slow
def test_a_restart_on_a_warm_plant_keeps_the_checkpoint():
    start = recovery.SETTLED * HEATER.lag
    ours, outputs = run(HEATER, 43, start + 12 * HEATER.lag, recovery.restart(start, 5))
    codes = {code for step in ours.steps for code in step.codes}
    assert "checking_checkpoint" in codes and "checkpoint_rejected" not in codes
    assert np.median(np.abs(outputs[-300:] - 43)) < allowance(HEATER, 43)


def test_an_outage_is_followed_by_no_more_overshoot_than_a_thermostats():
    outage = passing(LEARNT, 8, power=0.0)
    theirs = recovery.run(HEATER, plants.thermostat(HEATER), 0, 43, LEARNT + 40, [outage])
    ours = run(HEATER, 43, LEARNT + 40, outage)[1]
    assert ours[10 * LEARNT :].max() < theirs[10 * LEARNT :].max() + 1


@pytest.mark.slow
def test_through_a_day_and_night_it_stays_near_and_knows_its_error():
    ours, outputs = run(ROOM, 21, 1.5 * 86_400, daily_swing(4, 0))
    # An input that was held constant would give 4 / √2. The comparison with a thermostat depends
    # on the weather's phase, and is in the scorecard.
    assert plants.rms(outputs[-1440:] - 21) < 2
    output, std = np.transpose([(step.output, step.std) for step in ours.steps])
    assert np.mean(abs(output - outputs) < 2 * std) > 0.8
    assert not ours.tripped


def test_the_load_is_that_of_the_plant_and_the_output_keeps_to_the_band():
    ours, outputs = run(HEATER, 40, LEARNT + 70, passing(LEARNT, 200, load=-4.0))
    assert ours.steps[10 * LEARNT].load == pytest.approx(0, abs=0.5)
    assert ours.steps[-1].load == pytest.approx(-4, abs=0.8)
    assert plants.rms(outputs[-300:] - 40) < HEATER.settings["hysteresis"] / 2


def test_a_check_goes_to_the_switch_at_once_and_returns():
    ours, outputs = run(heater(check_period=0), 45, LEARNT + 30, at(LEARNT, Loop.check))
    assert outputs[500 : 10 * LEARNT].min() > 44
    assert ours.steps[10 * LEARNT + 1].mode == "learning"
    assert outputs[10 * LEARNT : 10 * LEARNT + 60].min() < 39.6
    assert (ours.steps[-1].mode, outputs[-1]) == ("tracking", pytest.approx(45, abs=0.5))


def test_the_check_period_bounds_the_time_without_a_switching():
    _, outputs = run(heater(check_period=20), 45, 150)
    away = np.diff(np.flatnonzero(outputs[600:] < 39.6)) / 10
    assert 15 < away.max() < 20 + HEATER.lag


@pytest.mark.parametrize("settings", [{"check_period": 0}, {"reference_min": 43}])
@pytest.mark.slow
def test_where_it_may_not_return_it_stops_saying_ok(settings):
    ours, outputs = run(heater(**settings), 45, 400)
    assert outputs[700:].min() > 43
    assert "load_unchecked" in ours.steps[-1].codes
    assert ours.steps[700].std < ours.steps[-1].std


def test_learning_that_passes_a_reference_limit_is_announced_and_a_check_is_refused():
    loop = Loop(heater(reference_min=43).settings)
    assert "learning_detour" in loop.step(False, 45).codes
    with pytest.raises(ValueError, match="reference"):
        loop.check()


@pytest.mark.parametrize(("wire", "reference"), [(False, 34), (True, 46)])
@pytest.mark.slow
def test_a_stuck_switch_is_found_at_any_reference_and_the_ceiling_holds(wire, reference):
    ours, outputs = run(
        heater(output_max=56), reference, LEARNT + 170, passing(LEARNT, 1000, wire=wire)
    )
    assert {(step.mode, step.input) for step in ours.steps[-100:]} == {("safe", 0)}
    assert outputs.max() < 56.5


@pytest.mark.slow
def test_a_load_that_goes_away_does_not_take_it_past_the_ceiling():
    # The loop learns of the open door at the checks, and makes none once it has closed.
    door = passing(LEARNT, 60, losses=1.5)
    events = door, *(at(LEARNT + seconds, Loop.check) for seconds in (10, 25, 40))
    free, capped = (
        run(heater(check_period=0, **limit), 46, LEARNT + 80, *events)[1][10 * LEARNT :].max()
        for limit in ({}, {"output_max": 48})
    )
    assert capped < 48 < free


@pytest.mark.slow
def test_it_does_not_trip_while_the_ceiling_lets_the_input_back_in():
    ours, outputs = run(
        heater(output_max=47), 37, 280, at(0, Loop.confirm_switch), passing(100, 10, load=24.0)
    )
    assert not ours.tripped
    assert np.median(abs(outputs[-400:] - 37)) < 0.75


@pytest.mark.parametrize(("name", "value"), [("output_max", 38), ("output_min", 42)])
def test_a_limit_on_the_wrong_side_of_the_threshold_is_refused(name, value):
    with pytest.raises(ValueError, match=f"controller.{name}"):
        Loop(heater(**{name: value}).settings)


def test_a_wait_at_the_safe_input_is_reported_and_ends_by_itself():
    ours, outputs = run(HEATER, 40, LEARNT + 110, passing(LEARNT, 50, load=25.0))
    assert "waiting_for_switch" in ours.steps[10 * (LEARNT + 48)].codes
    assert (ours.steps[-1].mode, outputs[-1]) == ("tracking", pytest.approx(40, abs=0.7))


@pytest.mark.slow
def test_a_switch_that_stays_on_at_zero_input_raises_a_lasting_alarm_while_disabled():
    disabled = partial(run, HEATER, 40, LEARNT + 150, at(LEARNT, Loop.disable))
    assert disabled()[0].steps[-1].codes == ("disabled",)
    driven = disabled(passing(LEARNT, 150, load=30.0))[0].steps[10 * (LEARNT + 30) :]
    assert all("output_driven_elsewhere" in step.codes for step in driven)


@pytest.mark.slow
def test_a_restart_past_the_switch_keeps_the_accuracy_of_the_stored_model():
    case, reference, _, make = recovery.EVENTS["restart, warm"]
    start = (recovery.SETTLED + 2.6) * case.lag
    length = start + (recovery.GRACE + recovery.SCORED) * case.lag
    outputs = recovery.run(case, recovery.Ours(case), 2, reference, length, [make(start, 0)])
    assert recovery.error_after(case, outputs, reference, start) < 0.2
