"""Loop on axes, tanks and real motors, built from physics."""

import copy
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
import robot_plants
from robot_plants import Run

from binary_adaptive import Loop
from binary_adaptive.loop.plant import health
from binary_adaptive_machines.robots import Cabin, Lift, Tank, Winch

TANK_FILE = str(Path(__file__).parents[2] / "config" / "tank.yaml")

# These hold for the worst of 20 seeds. The scorecard gives the typical figures.
LIMITS = {
    "lift": {"worst of ten moves, % of the stroke": 4, "hard stops hit": 0},
    "winch": {"worst move, % of the distance": 1, "past the switch, m": 0.06},
    "tank 0.1 m above it": {"RMS error, m": 0.06},
    "spindle": {"median error at 800, %": 10, "median error at 2200, %": 10},
    "chamber": {"error at 10 over on/off": 0.5, "share of steps cooling at 40": 0},
    "measured ambient": {"error over a thermostat's": 0.6},
}


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.slow
def test_each_plant_meets_its_target(name):
    figures = robot_plants.trial((name, 1))
    for figure, limit in LIMITS[name].items():
        assert figures[figure] <= figures.get(limit, limit), figure
    assert figures["within two deviations"] > 0.85
    assert not figures["tripped"]


@cache
def learnt_lift(**settings):
    run = Run(Lift(0, **settings)).learn(0.25)
    run.hold(0.25, 6)
    return run


def lift(**settings):
    return copy.deepcopy(learnt_lift(**settings))


def test_the_lift_is_named_and_rests_at_zero_input_until_it_is_asked():
    run = lift()
    truth = {"rate": 0.06 / 0.8, "dead_band": 0.2, "reverse_ratio": 0.08 / 0.06}
    assert {name: run.loop.estimate[name] for name in truth} == pytest.approx(truth, rel=0.1)
    run.hold(0.25, 15)
    assert {(step.input, step.reason) for step in run.steps[-300:]} == {(0, "ok")}
    run.loop.check()
    heights = run.hold(0.25, 15)
    assert heights.min() < 0.021 or heights.max() > 0.479
    assert heights[-1] == pytest.approx(0.25, abs=0.007)


def test_between_two_switches_only_a_band_that_is_far_off_is_named():
    learner = lift().loop._learner
    assert not health.other_band(learner.estimator, learner.summary._replace(band=-0.002))
    assert health.other_band(learner.estimator, learner.summary._replace(band=0.02))


def test_an_axis_warns_of_its_doubt_or_homes_each_check_period():
    unhomed, homed = lift(), lift(**{"controller.check_period": 20})
    for run in (unhomed, homed):
        for height in [0.08, 0.42] * 2:
            run.hold(height, 7)
    assert "position_doubtful" in unhomed.steps[-1].codes
    assert 0.03 < min(unhomed.outputs[-560:]) < max(unhomed.outputs[-560:]) < 0.47
    assert any("homing" in step.codes for step in homed.steps[-560:])


def test_a_reference_beyond_an_end_switch_is_rejected_and_one_on_it_is_reached():
    run = lift()
    assert run.hold(0.49, 5).max() < 0.26
    assert "reference_rejected" in run.steps[-1].codes
    assert run.hold(0.48, 10)[-1] == pytest.approx(0.48, abs=0.007)
    assert not run.machine.crashed


def test_a_switch_that_does_not_come_trips_it_within_its_travel_and_six_tenths():
    run = Run(Winch(0)).learn(1.0)
    run.hold(1.0, 12)
    run.machine.wire = 1
    run.loop.check()
    assert run.hold(1.0, 15).min() > -0.6
    assert run.tripped
    assert run.steps[-1].input == 0


def test_a_winch_with_a_narrow_rate_is_not_told_to_home_after_one_move():
    run = Run(Winch(2)).learn(1.0)
    assert run.hold(1.0, 10)[-1] == pytest.approx(1.0, abs=0.01)
    assert run.steps[-1].codes == ()


def test_a_slow_drive_does_not_stall_short_of_the_switch():
    winch = Winch(0)
    winch.lag = 0.47
    run = Run(winch).learn(0.25)
    run.hold(0.25, 8)
    run.loop.check()
    assert run.hold(0.25, 25)[-1] == pytest.approx(0.25, abs=0.008)
    assert run.steps[-1].reason == "ok"


@pytest.mark.parametrize("phase", [0, np.pi])
def test_a_draw_that_wanders_between_two_floats_is_within_the_stated_doubt(phase):
    tank = Tank(0, threshold=[0.3, 0.7])
    tank.phase = phase
    run = Run(tank).learn(0.5)
    run.hold(0.5, 3000)
    assert not run.tripped
    assert run.coverage > 0.95


@pytest.mark.parametrize(("reference", "limit"), [(0.4, {"max": 0.8}), (0.6, {"min": 0.2})])
@pytest.mark.slow
def test_a_limit_beyond_the_float_does_not_stop_a_check(reference, limit):
    limits = {f"controller.output_{end}": level for end, level in limit.items()}
    errors = []
    for seed in range(3):
        run = Run(Tank(seed, **limits), attended=True).learn(0.5)
        first = len(run.steps)
        levels = run.hold(reference, 4000)
        assert all(step.mode != "safe" for step in run.steps[first:])
        assert levels[500:].min() < 0.52 and levels[500:].max() > 0.48
        errors.append(np.median(abs(levels - reference)))
    assert max(errors) < 0.05  # On/off control is 0.1 off.


@pytest.mark.parametrize("reference", [0.3, 0.6])
def test_a_float_that_sticks_after_a_long_wait_does_not_overfill_the_tank(reference):
    run = Run(Tank(3, **{"controller.output_max": 0.95})).learn(0.5)
    run.hold(reference, 2900)
    assert not run.tripped
    run.machine.wire = 0
    assert run.hold(reference, 2000).max() < 0.95
    assert run.steps[-1].codes[0] == "switch_unproven"


def test_a_tanks_return_to_its_float_lasts_until_the_flip():
    loop, level, flow, is_on, modes = Loop(TANK_FILE), 0.44, 0.0, False, []
    for reference in [0.5] * 400 + [0.45] * 800:
        was_on, is_on = is_on, level >= (0.48 if is_on else 0.52)
        step = loop.step(is_on, reference)
        modes = [] if is_on != was_on else [*modes, step.mode]
        assert len(list(groupby(modes))) <= 3
        flow += 0.33 * (step.input - flow)
        level += 0.006 * flow - 0.002


def test_it_says_so_where_nothing_fixes_the_scale():
    run = Run(Winch(0, hysteresis=0.0, **{"plant.rate": [0.3, 3.0]})).learn(1.0)
    run.hold(1.0, 10)
    assert "loose_scale" in run.steps[-1].codes


def test_a_stale_signal_halts_the_loop():
    run = Run(Cabin(0))
    run.hold(20, 600)
    step = [run.loop.step(0, 20) for _ in range(6)][-1]
    assert (step.mode, step.input) == ("safe", 0)
    assert "stale" in step.codes
    run.hold(20, 60)
    assert run.steps[-1].mode != "safe"


@pytest.mark.parametrize(
    ("machine", "settings"),
    [
        (Lift, {"plant.gain": [1, 2]}),
        (Tank, {"plant.drift": [-0.01, 0]}),
        (Lift, {"plant.dead_band": [0, 1]}),
        (Cabin, {"plant.signal_gains": [1, 2, 3]}),
    ],
)
def test_bad_settings_are_refused_in_one_line_that_names_them(machine, settings):
    with pytest.raises(ValueError, match=next(iter(settings))) as refusal:
        Loop({**machine.settings, **settings})
    assert "\n" not in str(refusal.value)


@pytest.mark.slow
def test_a_lag_between_two_switches_takes_its_scale_from_them():
    wide = {"plant.offset": [-10, 20], "hysteresis": 0.0, "threshold": [18.0, 23.0]}
    wide |= {"plant.signals": None, "plant.signal_gains": None}
    runs = (Run(Cabin(seed, **wide)).learn(20.5) for seed in range(3))
    errors = [np.median(abs(run.hold(20.5, 10_000) - 20.5)) for run in runs]
    assert np.median(errors) < 0.5 and max(errors) < 1  # The switches are 2.5 away.
