"""A regression under output_max, on plants from the domain of config/robot.yaml."""

from pathlib import Path

import numpy as np
import pytest

from binary_adaptive import Loop
from binary_adaptive.config import files

ROBOT = files.read_values(str(Path(__file__).parents[2] / "config" / "robot.yaml"), "controller")
del ROBOT["checkpoint.path"]
THRESHOLD, SIGMA, CEILING, REFERENCE = 40.0, 2.0, 65.0, 58.0
STRONG, WEAK = (33.0, 78.0), (8.0, 54.0)  # The weak one reaches its switch at an input of 0.59.
SAFE_FOR_ALL = (CEILING - 35) / 80  # The input at which the domain's strongest plant is at 65.

pytestmark = pytest.mark.filterwarnings("ignore::binary_adaptive.EstimatorWarning")


class Rig:
    """A plant that settles within one step. `wire` overrides its switch."""

    def __init__(self, theta, seed=0, **settings):
        self.loop, self.rng = Loop(ROBOT | {"delay": 0.0} | settings), np.random.default_rng(seed)
        (self.bias, self.gain), self.wire, self.late_by = theta, None, 0
        self.outputs, self.steps = [self.bias], []

    def run(self, count, reference=REFERENCE):
        for _ in range(count):
            felt = self.outputs[max(len(self.outputs) - 1 - self.late_by, 0)]
            bit = felt + SIGMA * self.rng.standard_normal() >= THRESHOLD
            self.steps.append(self.loop.step(bit if self.wire is None else self.wire, reference))
            self.outputs.append(self.bias + self.gain * self.steps[-1].input)
        return self.steps[-1]


@pytest.mark.parametrize("theta", [STRONG, WEAK, (30.0, 30.0), (6.0, 79.0)])
def test_it_learns_at_the_threshold_and_then_reaches_a_distant_reference(theta):
    rig = Rig(theta)
    rig.loop.confirm_switch()
    assert "learning" in rig.run(100).codes
    assert np.mean(rig.outputs[50:]) == pytest.approx(THRESHOLD, abs=SIGMA)
    assert rig.run(600).mode == "tracking"
    assert np.mean(rig.outputs[-50:]) == pytest.approx(REFERENCE, abs=4.5)  # three deviations
    assert max(rig.outputs) <= CEILING


@pytest.mark.parametrize("settings", [{"gain": "tight"}, {"forgetting": 0.9}, {"theta0": [5, 15]}])
def test_the_ceiling_does_not_rest_on_the_estimate_that_steers(settings):
    rig = Rig(STRONG, **settings)
    rig.run(700)
    assert THRESHOLD < max(rig.outputs) <= CEILING


def test_readings_that_are_a_step_later_than_stated_do_not_hide_the_gain():
    rig = Rig(STRONG)
    rig.late_by = 1
    assert rig.run(900).mode == "tracking"
    assert 52 < max(rig.outputs) <= CEILING


def test_a_floor_is_kept_by_a_plant_whose_input_lowers_the_output():
    domain = {"domain.lower": [45, -80], "domain.upper": [75, -15], "controller.output_min": 15.0}
    rig = Rig((47.0, -78.0), **domain, **{"controller.output_max": 100.0})
    assert rig.run(700, 22.0).mode == "tracking"
    assert np.mean(rig.outputs[-50:]) == pytest.approx(22.0, abs=4.5)
    rig.wire = 1
    assert "switch_not_answering" in rig.run(250, 22.0).codes
    assert min(rig.outputs) >= 15.0


def test_a_dead_switch_on_the_first_run_halts_at_what_is_safe_for_the_whole_domain():
    rig = Rig((35.0, 80.0))
    rig.wire = 0
    last = rig.run(400)
    assert (last.mode, last.input) == ("safe", 0.0) and "switch_unproven" in last.codes
    assert max(step.input for step in rig.steps) == pytest.approx(SAFE_FOR_ALL)


def test_a_weak_plant_goes_on_once_its_switch_is_confirmed():
    rig = Rig(WEAK)
    assert "switch_unproven" in rig.run(200).codes
    rig.loop.confirm_switch()
    assert rig.run(700).mode == "tracking"
    assert 50 < max(rig.outputs) <= CEILING


def test_one_confirmation_is_enough_under_a_ceiling_close_to_the_threshold():
    rig = Rig(WEAK, **{"controller.output_max": 44.0})
    rig.loop.confirm_switch()
    assert rig.run(500, 41.0).mode == "tracking"
    assert max(rig.outputs) <= 44.0 + SIGMA


def test_a_dead_switch_of_a_ladder_is_not_proven_by_the_flips_of_another():
    rig = Rig(STRONG, threshold=[THRESHOLD, 50.0])  # The rig never reports the upper one.
    rig.run(800)
    assert 50 < max(rig.outputs) <= CEILING


@pytest.mark.parametrize("seed", range(2))
def test_debounce_does_not_make_the_plant_seem_weaker_than_it_is(seed):
    rig = Rig(STRONG, seed, debounce=0.5)
    assert rig.run(1500).mode == "tracking"
    rig.wire = 0
    assert "switch_not_answering" in rig.run(250).codes
    assert max(rig.outputs) <= CEILING


def test_a_switch_that_every_plant_in_the_domain_would_have_flipped_trips():
    rig = Rig((20.0, 50.0), **{"domain.lower": [18, 45], "domain.upper": [22, 55]})
    rig.wire = 0
    assert "switch_not_answering" in rig.run(300).codes
    assert max(rig.outputs) <= CEILING


@pytest.mark.parametrize("after", [3, 30, 600])
def test_a_wire_that_breaks_stops_the_loop_below_the_ceiling_each_time_it_is_enabled(after):
    rig = Rig(STRONG)
    rig.run(after)
    rig.wire = 0
    for _ in range(3):
        assert rig.run(250).mode == "safe"
        rig.loop.disable()
        rig.loop.enable()
    assert max(rig.outputs) <= CEILING


@pytest.mark.parametrize("after", [0, 600])
def test_a_switch_that_hangs_once_does_not_teach_it_a_weaker_plant(after):
    rig = Rig(STRONG)
    for count, wire in ((after, None), (100, 0), (700, None)):
        rig.wire = wire
        if count:
            rig.run(count)
    assert rig.steps[-1].mode != "safe"
    assert max(rig.outputs) <= CEILING


@pytest.mark.parametrize("load", [-12.0, 12.0])
def test_the_ceiling_follows_a_load_that_the_switch_has_shown(load):
    rig = Rig((20.0, 70.0))
    rig.run(400, THRESHOLD)
    rig.bias += load
    rig.run(300, THRESHOLD)
    rig.run(600)
    assert np.mean(rig.outputs[-50:]) == pytest.approx(REFERENCE, abs=4.5)
    rig.wire = 0
    assert "switch_not_answering" in rig.run(250).codes
    assert max(rig.outputs) <= CEILING


@pytest.mark.parametrize("wire", [None, 0])
def test_a_learnt_checkpoint_needs_no_confirmation_and_one_from_a_dead_switch_does(wire, tmp_path):
    stored = {"checkpoint.path": str(tmp_path / "robot.npz")}
    first = Rig(WEAK, **stored)
    first.wire = wire
    if wire is None:
        first.loop.confirm_switch()
    first.run(500)
    first.loop.save()
    del first
    last = Rig(WEAK, **stored).run(600)
    assert last.mode == "tracking" if wire is None else "switch_unproven" in last.codes


def test_the_ceiling_allows_for_the_input_that_still_acts_through_a_lag():
    terms = {"regressors": ["1", "control_input", "control_input@1"], "controller.max_rate": 100.0}
    rig = Rig(STRONG, **terms, **{"domain.lower": [5, 15, 0], "domain.upper": [35, 50, 30]})
    rig.wire = 0
    rig.run(100)
    assert max(step.input for step in rig.steps) == pytest.approx(SAFE_FOR_ALL)


def test_a_small_change_of_load_while_learning_does_not_hide_the_gain():
    rig = Rig((20.0, 60.0), seed=7)  # A margin of three deviations lets this one reach 65.7.
    rig.loop.confirm_switch()
    rig.run(45, 44.0)
    rig.bias += 2.5 * SIGMA
    rig.run(100, 44.0)
    rig.wire = 0
    rig.run(160, 44.0)
    assert 50 < max(rig.outputs) <= CEILING


def test_a_ramp_after_a_halt_has_not_arrived_though_the_delayed_reading_had():
    rig = Rig(
        (20.0, 60.0), **{"delay": 0.45, "controller.output_max": None, "controller.dither": 0}
    )
    rig.late_by = 4
    assert rig.run(300, 42.0).at_reference
    rig.loop.disable()
    rig.run(1, 42.0)
    rig.loop.enable()
    assert not rig.run(1, 42.0).at_reference and rig.outputs[-1] < 35
