"""Loop on machines that change and on ovens with walls. The scorecard has the sweeps."""

import copy

import numpy as np
import pytest
from changes import STROKE, Operator

from binary_adaptive import Loop
from binary_adaptive_machines import plants
from binary_adaptive_machines.changing import BrakedLift, random_oven
from binary_adaptive_machines.robots import Lift


@pytest.fixture(scope="module")
def learnt():
    return Operator(Lift(0))


@pytest.mark.parametrize(("up", "down"), [(0.8, 0.8), (0.85, 1.15)], ids=["battery", "payload"])
def test_a_change_of_speed_is_learnt_from_four_homings(learnt, up, down):
    operator = copy.deepcopy(learnt)
    operator.lift.up *= up
    operator.lift.down *= down
    operator.home(4)
    # The old speeds would miss the first of these by over a tenth of the stroke.
    for height in (0.4, 0.1) if operator.lift.output < 0.25 else (0.1, 0.4):
        assert abs(operator.go(height)) < 0.05 * STROKE


@pytest.mark.parametrize("kind", ["Float64", "Int8"], ids=["any speed", "up, stop or down"])
def test_a_resumed_axis_doubts_its_speeds_until_it_has_run_both_ways(kind, tmp_path):
    settings = {"checkpoint.path": str(tmp_path / "lift.npz"), "checkpoint.period": 0}
    settings["controller.input_type"] = f"std_msgs/msg/{kind}"
    Operator(Lift(0), **settings).loop.close()
    charged = Lift(1)
    charged.output = 0.05  # Its search for the top is long, and must not be called overdue.
    charged.up, charged.down = 1.15 * charged.up, 1.15 * charged.down
    operator = Operator(charged, **settings)
    assert operator.step.codes == ("speeds_doubtful",)
    assert abs(charged.output - 0.25) < 3 * operator.step.std
    for _ in range(2):
        operator.loop.check()
        error = operator.go(0.25)
    assert "speeds_doubtful" not in operator.step.codes
    assert abs(error) < 0.03 * STROKE


def test_a_loss_at_each_start_is_within_the_deviation_and_then_learnt():
    operator = Operator(BrakedLift(0))
    operator.home(1)
    first = 0.1 if operator.lift.output < 0.25 else 0.4
    for height in np.linspace(first, 0.25, 16):
        error = operator.go(height)
    assert abs(error) < 3 * operator.step.std
    assert "position_doubtful" in operator.step.codes
    operator.loop.check()
    operator.go(first)
    assert operator.loop._learner.figures()["start_loss"] == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize("with_wall", [True, False])
def test_a_wall_is_found_where_there_is_one(with_wall):
    case = random_oven(2, with_wall)
    loop, references = Loop(case.settings), case.references * 500
    outputs = plants.drive(case, lambda rig, goal: loop.step(rig.bit, goal).input, 0, references)
    assert (loop._learner.figures()["wall_share"] > 0.2) == with_wall
    assert np.median(np.abs(outputs - references)[250:]) < 0.25 * case.span / 5
    assert "large_load" not in {finding.code for finding in loop._learner.warnings()}
