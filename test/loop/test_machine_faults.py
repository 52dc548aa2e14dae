"""Loop on machines that depart from its model. The scorecard runs these over many seeds."""

import guard
import numpy as np
import pytest
from robot_plants import Run

from binary_adaptive_machines.robots import Cabin, Cistern, Sump, Winch, WiredLift

LIMITS = {
    "swapped": {"s against a stop": 0.5},
    "swapped_on_switch": {"s against a stop": 3},
    "magnet": {"s against a stop": 0, "next goal's error, %": 3, "tripped": 0},
    "brushed": {"s against a stop": 0, "next goal's error, %": 3, "s wrong and ok": 0.1},
    "mended": {"s against a stop": 0, "next goal's error, %": 3},
    "broken_end_switch": {"strokes' time against the stop": 0.6},
    "heater_losses": {"tripped": 0, "spans past the ceiling": 0.02},
    "heater_broken": {"lags to the safe input": 5, "spans past the ceiling": 0.02},
}


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.slow
def test_each_fault_stays_within_its_limits(name):
    figures = guard.TRIALS[name](1)
    assert {k: figures[k] for k, limit in LIMITS[name].items() if figures[k] > limit} == {}


@pytest.mark.parametrize("fault", [{"leads": -1.0}, {"plugs_swapped": True}])
def test_reversed_wiring_is_named(fault):
    run = Run(WiredLift(0))
    vars(run.machine).update(fault)
    run.hold(0.25, 12)
    assert (run.steps[-1].mode, run.steps[-1].codes[0]) == ("safe", "wiring_reversed")


def test_after_a_step_of_the_clock_an_axis_stays_still_and_homes_before_it_next_moves():
    run, _ = guard.learnt_lift(0)
    run.hold(0.42, 1)
    run.machine.step(run.loop.step(run.machine.reading, 0.42, seconds=2.05).input)
    run.hold(0.42, 3)
    assert {(step.input, step.codes[0]) for step in run.steps[-50:]} == {(0, "position_unknown")}
    first = len(run.steps)
    run.go(0.4)
    assert run.steps[first].codes[0] == "homing"
    assert run.machine.output == pytest.approx(0.4, abs=0.014)


def test_a_winch_whose_switch_sticks_pressed_trips_and_once_mended_homes_again():
    run = Run(Winch(0)).learn(1.0)
    run.go(1.0)
    run.machine.wire = 0
    assert np.ptp(run.hold(1.0, 3)) < 0.001
    assert run.hold(0.5, 10).max() < 1.6
    assert run.tripped
    run.machine.wire = None
    run.hold(0.5, 1)
    run.loop.enable()
    run.go(0.5)
    assert run.machine.output == pytest.approx(0.5, abs=0.015)


def test_switches_that_contradict_each_other_halt_the_loop():
    run = Run(WiredLift(0))
    run.hold(0.25, 0.5)
    step = run.loop.step([False, True], 0.25)
    assert (step.input, step.mode, step.codes[0]) == (0, "safe", "switches_contradict")
    for bad in ([1], [0, 2], [[0, 1], 0], "01", 3):
        with pytest.raises(ValueError, match=r"^bit "):
            run.loop.step(bad)


@pytest.mark.parametrize("ceiling", [33.0, 50.0])
@pytest.mark.slow
def test_a_sump_follows_any_inflow_within_its_range(ceiling):
    run = Run(Sump(0, **{"controller.output_max": ceiling}))
    run.machine.load = 0.1
    run.learn(22.5)
    for run.machine.load in (0.02, 0.35, 0.0, 0.4):
        levels = run.hold(22.5, 400)
        assert 0 < levels.min() < levels.max() < ceiling
    assert all(step.mode != "safe" for step in run.steps)


@pytest.mark.parametrize("seed", [418, 419])
def test_the_heaviest_load_trips_no_tank_whose_rate_is_learnt_too_high(seed):
    """These learn under a light load, which leaves the rate least certain."""
    run = Run(Cistern(seed, **{"controller.output_max": None}))
    run.machine.load = -0.0003
    run.learn(0.5).hold(0.5, 300)
    run.machine.load = -0.002
    assert run.hold(0.5, 800).min() > 0.2
    assert all(step.mode != "safe" for step in run.steps)


def test_one_outlier_of_a_signal_is_named_and_does_no_lasting_harm():
    run = Run(Cabin(0)).learn(20)
    run.loop.measure("outdoors", 1e30)
    step = run.loop.step(run.machine.reading, 20)
    run.machine.step(step.input)
    assert "wild_disturbance" in step.codes
    assert abs(run.hold(20, 4000) - 20).max() < 1
