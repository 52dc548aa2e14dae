"""Sending a goal, waiting for it and cancelling it."""

import guard
import numpy as np
import pytest
from robot_plants import Run

from binary_adaptive_machines.robots import Cabin, WiredLift


def test_an_axis_is_at_its_reference_only_once_it_rests_there():
    run, _ = guard.learnt_lift(0)
    assert run.steps[-1].at_reference
    first = len(run.steps)
    run.go(0.35)
    there = np.array([step.at_reference for step in run.steps[first:]])
    assert not there[0] and there[-1]
    assert np.ptp(np.array(run.outputs[first:])[there]) < 0.001
    run.hold(0.6, 0.1)
    assert not run.steps[-1].at_reference  # The rejected goal is not reached.


def test_stop_holds_an_axis_where_it_is_and_ends_a_check():
    run, _ = guard.learnt_lift(0)
    for begin in (lambda: run.hold(0.45, 1), lambda: (run.loop.check(), run.hold(None, 1))):
        begin()
        assert run.steps[-1].input
        run.loop.stop()
        heights = run.hold(None, 5)
        assert np.ptp(heights) < 0.015
        assert {(s.input, s.mode, s.at_reference) for s in run.steps[-100:]} == {
            (0, "tracking", False)
        }
    run.go(0.2)
    assert run.steps[-1].at_reference


def test_stop_during_learning_gives_the_safe_input_until_the_next_reference():
    run = Run(WiredLift(0))
    run.hold(0.25, 1)
    run.loop.stop()
    run.loop.stop()
    run.hold(None, 2)
    assert {(step.input, step.codes[0]) for step in run.steps[-40:]} == {(0, "no_reference")}
    run.hold(0.25, 0.2)
    assert run.steps[-1].input


@pytest.mark.slow
def test_stop_holds_a_heater_and_the_tolerance_decides_arrival():
    run = Run(Cabin(0, **{"controller.tolerance": 0.05})).learn(20)
    run.hold(26, 300)
    assert not run.steps[-1].at_reference
    run.loop.stop()
    outputs = run.hold(None, 4000)
    assert abs(outputs[-1] - outputs[0]) < 0.5
    run.hold(22, 3000)
    assert run.steps[-1].output == pytest.approx(22, abs=0.05)
    assert not run.steps[-1].at_reference and "tolerance_too_tight" in run.steps[-1].codes
    run = Run(Cabin(0, **{"controller.tolerance": 1.0})).learn(20)
    outputs = run.hold(22, 3000)
    assert run.steps[-1].at_reference and abs(outputs[-1] - 22) < 1


def test_an_up_stop_down_actuator_pauses_before_each_reversal_and_still_arrives():
    told = {"controller.input_type": "std_msgs/msg/Int8", "controller.relay_min_off": 1.5}
    run = Run(WiredLift(0, **told)).learn(0.25)
    for goal in (0.4, 0.1):
        run.hold(goal, 1)
    run.loop.check()
    run.go(0.3)
    inputs = np.array([step.input for step in run.steps])
    moving = np.flatnonzero(inputs)
    pauses = (np.diff(moving) - 1)[np.diff(inputs[moving]) != 0] * run.machine.period
    assert set(inputs) == {-1, 0, 1}
    assert pauses.min() >= 1.5 - 1e-9
    assert (run.machine.output, run.steps[-1].at_reference) == (pytest.approx(0.3, abs=0.014), True)
