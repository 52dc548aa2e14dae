"""A checkpoint is checked before it is trusted, and "arrived" is true only when it is."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from robot_plants import Run

from binary_adaptive import Loop
from binary_adaptive.config import schema
from binary_adaptive.loop.control import Control, Now
from binary_adaptive.loop.state_estimate import StateEstimate
from binary_adaptive_machines import thermal
from binary_adaptive_machines.plants import Rig
from binary_adaptive_machines.robots import Cistern, Winch, WiredLift

HEATER = thermal.HEATER.settings | {"controller.output_max": 60.0}
STROKE = 0.46


def heat(loop, gain, lag, lags, start=20.0):
    """The steps at a reference of 50, and the true temperature at each."""
    body = thermal.Body(20, gain, lag, 0.7, 0.3, 0.1)
    body.settle(start)
    rig, steps, outputs = Rig(replace(thermal.HEATER, make=lambda _: body), 0), [], []
    for _ in range(round(10 * lags * (lag + 1))):
        outputs.append(body.output)
        steps.append(loop.step(rig.bit, 50))
        rig.step(steps[-1].input)
    return steps, np.array(outputs)


def has(steps, code):
    return any(code in step.codes for step in steps)


@pytest.fixture(scope="module")
def heater_checkpoint(tmp_path_factory):
    path = tmp_path_factory.mktemp("heater") / "heater.npz"
    with Loop(HEATER | {"checkpoint.path": str(path)}) as loop:
        loop.confirm_switch()
        heat(loop, 38, 5, 20)
    return path.read_bytes()


@pytest.fixture
def resumed(heater_checkpoint, tmp_path):
    (tmp_path / "heater.npz").write_bytes(heater_checkpoint)
    return Loop(HEATER | {"checkpoint.path": str(tmp_path / "heater.npz")})


@pytest.mark.parametrize("start", [20.0, 50.0])
@pytest.mark.slow
def test_the_same_heater_is_back_within_eight_lags_with_no_confirmation(resumed, start):
    steps, outputs = heat(resumed, 38, 5, 8, start)
    assert steps[0].codes == ("checking_checkpoint",)
    assert any(step.at_reference for step in steps) and abs(outputs[-1] - 50) < 3
    assert not has(steps, "checkpoint_rejected") and not has(steps, "switch_unproven")


@pytest.mark.parametrize(("gain", "lag"), [(76, 5), (70, 12), (38, 10), (38, 2.5)])
@pytest.mark.slow
def test_another_heater_is_learnt_anew_under_its_ceiling(resumed, gain, lag, tmp_path):
    stored = resumed.estimate
    steps, outputs = heat(resumed, gain, lag, 16)
    resumed.close()
    arrived = np.array([step.at_reference for step in steps])
    assert has(steps, "checkpoint_rejected")
    assert outputs.max() < 60 and np.all(abs(outputs[arrived] - 50) < 3)
    old = Loop(HEATER | {"checkpoint.path": str(tmp_path / "heater.rejected.npz")}).estimate
    assert old["gain"] == pytest.approx(stored["gain"], rel=0.02)


def test_a_stronger_heater_on_a_slow_relay_stays_under_its_ceiling(heater_checkpoint, tmp_path):
    (tmp_path / "heater.npz").write_bytes(heater_checkpoint)
    relay = {"controller.input_type": "std_msgs/msg/Bool", "controller.relay_min_on": 4.0}
    loop = Loop(HEATER | relay | {"checkpoint.path": str(tmp_path / "heater.npz")})
    assert 45 < heat(loop, 76, 3, 6)[1].max() < 60


@pytest.mark.parametrize(("before", "after"), [(0.04, 0.08), (0.08, 0.04), (0.06, 0.055)])
@pytest.mark.slow
def test_a_lift_measures_a_stroke_before_it_arrives(before, after, tmp_path):
    lift = WiredLift(0, **{"checkpoint.path": str(tmp_path / "lift.npz")})
    lift.up = lift.down = before
    run = Run(lift).learn(0.25)
    run.go(0.25)
    run.restart()
    lift.up = lift.down = after
    first = len(run.steps)
    run.go(0.35, longest=150)
    arrived = [step.at_reference for step in run.steps[first:]]
    heights = np.array(run.outputs[first:])
    assert np.ptp(heights[: arrived.index(True)]) > STROKE
    assert abs(heights[arrived] - 0.35).max() < 0.03 * STROKE
    assert has(run.steps, "checkpoint_rejected") == (abs(np.log(after / before)) > 0.5)
    assert not run.tripped


@pytest.mark.parametrize("rate", [0.003, 0.006])
@pytest.mark.parametrize("floats", [0.5, [0.3, 0.6]])
def test_a_tank_checks_its_pump(floats, rate, tmp_path):
    tank = Cistern(0, **{"checkpoint.path": str(tmp_path / "tank.npz"), "threshold": floats})
    run = Run(tank)
    run.loop.confirm_switch()
    run.learn(0.45)
    run.restart()
    tank.rate = rate
    assert run.hold(0.45, 1500).max() < 0.95
    assert has(run.steps, "checkpoint_rejected") == (rate != 0.003)
    assert not run.tripped


def test_a_new_goal_is_not_reached_before_a_command_is_made_for_it_however_unsure_the_model():
    domain = {"domain.lower": [5, 15], "domain.upper": [35, 80], "noise.sigma": 1.0}
    control, now = Control(schema.resolve(domain | {"controller.rate": 1.0})), Now(0.0, 0.0)

    def arrives(reference, **estimate):
        state_estimate = StateEstimate(
            (20.0, 35.0), readings=9, flips=9, **{"low": 40.0, **estimate}
        )
        control.reference.set(reference, 0.0)
        control.observe(state_estimate, now)
        before = control.at_reference
        control.act(now)
        return before, control.at_reference

    assert arrives(45, output=45.0, std=1.0) == (False, True)
    assert arrives(45.5, output=45.0, std=1.0) == (False, True)
    assert arrives(50, output=45.0, std=30.0) == (False, False)
    assert arrives(50, output=50.0, std=1.0, low=-np.inf, high=40.0) == (False, False)


def test_a_tank_whose_upper_float_hangs_is_not_at_its_goal_while_that_float_is_on():
    run = Run(Cistern(0, threshold=[0.3, 0.7], **{"controller.output_max": None})).learn(0.5)
    run.hold(0.7, 2)
    while run.machine.output < 0.7:
        run.loop.check()
        run.hold(0.7, 2)
        assert run.machine.time < 5000
    run.machine.wire = 1
    run.hold(0.7, 180)
    run.machine.wire, first = None, len(run.steps)
    levels = run.hold(0.5, 600)
    assert levels.max() > 0.8
    assert not any(
        s.at_reference for s, y in zip(run.steps[first:], levels, strict=True) if y > 0.68
    )


@cache
def _learnt_door(input_type):
    run = Run(WiredLift(0, **{"controller.input_type": input_type})).learn(0.25)
    run.go(0.25)
    return run


def door(input_type=None):
    return copy.deepcopy(_learnt_door(input_type))


@pytest.mark.parametrize("input_type", [None, "std_msgs/msg/Int8"])
@pytest.mark.slow
def test_a_goal_at_an_end_switch_closes_that_switch_and_rests_on_it(input_type):
    run = door(input_type)
    for goal, switch in ((0.48, 1), (0.02, 0)) * 2:
        first = len(run.steps)
        run.go(goal)
        assert run.machine.pressed[switch] and run.steps[-1].at_reference
        arrived = [step.at_reference for step in run.steps[first:]]
        assert np.ptp(np.array(run.outputs[first:])[arrived]) < 0.001
    assert not run.machine.pushed_stop


def test_a_winchs_goal_at_its_home_switch_closes_it():
    run = Run(Winch(0)).learn(1.0)
    run.go(1.0)
    run.go(0.0)
    assert (run.machine.level, run.steps[-1].at_reference) == (0, True)


@pytest.mark.parametrize("patience", [3.0, 30.0])
def test_a_blocked_door_never_arrives_and_learns_no_speed_from_it(patience):
    """Its user opens it again either before the loop gives up, or after."""
    run = door()
    run.go(0.48)
    lift, estimate, first = run.machine, run.loop.estimate, len(run.steps)
    end = lift.time + STROKE / lift.down + patience * 0.5
    while lift.time < end:
        run.hold(0.02, lift.period)
        lift.place(max(lift.output, 0.02 + 0.22 * STROKE))
    assert not any(step.at_reference for step in run.steps[first:])
    assert run.tripped == ("switch_not_answering" in run.steps[-1].codes) == (patience == 30)
    run.loop.enable()
    run.go(0.48)
    assert lift.pressed[1] and run.steps[-1].at_reference
    assert run.loop.estimate["rate"] == pytest.approx(estimate["rate"], rel=0.01)
    run.go(0.25)
    assert lift.output == pytest.approx(0.25, abs=0.03 * STROKE)
