"""A regression that resumes a checkpoint, on the same plant and on another."""

import numpy as np
import pytest

from binary_adaptive import Loop

THRESHOLD, SIGMA, REFERENCE, CEILING = 40.0, 2.0, 56.0, 65.0
SETTINGS = {
    "domain": {"lower": [-60, 15], "upper": [35, 200]},
    "noise.sigma": SIGMA,
    "threshold": THRESHOLD,
    "controller": {"input_min": 0, "input_max": 1.5},
}
LIMITED = {"controller.output_max": CEILING}
STORED = (10.0, 70.0)

pytestmark = pytest.mark.filterwarnings("ignore::binary_adaptive.EstimatorWarning")


def run(path, theta, count, seed=0, settings=LIMITED, confirm=False, wire=None):
    """The steps of one run of the program, and the true output that each step found."""
    rng, outputs, steps = np.random.default_rng(seed), [theta[0]], []
    with Loop(SETTINGS | settings | {"checkpoint.path": str(path)}) as loop:
        if confirm:
            loop.confirm_switch()
        for _ in range(count):
            bit = outputs[-1] + SIGMA * rng.standard_normal() >= THRESHOLD
            steps.append(loop.step(bit if wire is None else wire, REFERENCE))
            outputs.append(theta[0] + theta[1] * steps[-1].input)
    return steps, np.array(outputs[:-1])


@pytest.fixture
def path(tmp_path):
    steps, _ = run(path := tmp_path / "model.npz", STORED, 450, seed=1, confirm=True)
    assert steps[-1].at_reference
    return path


def codes_of(steps):
    return {code for step in steps for code in step.codes}


@pytest.mark.parametrize("settings", [{}, LIMITED], ids=["free", "ceiling"])
def test_the_same_plant_stays_at_its_switch_until_it_is_checked_and_then_arrives(path, settings):
    steps, outputs = run(path, STORED, 450, settings=settings)
    checking = np.array(["checking_checkpoint" in step.codes for step in steps])
    assert checking[:15].all() and outputs[checking].max() < THRESHOLD + 3 * SIGMA
    assert not any(step.at_reference for step in np.array(steps)[checking])
    assert steps[-1].at_reference and outputs[-1] == pytest.approx(REFERENCE, abs=2 * SIGMA)
    assert not codes_of(steps) & {"checkpoint_rejected", "switch_unproven"}
    assert not path.with_name("model.rejected.npz").exists()


@pytest.mark.parametrize("factor", [0.5, 2.0])
@pytest.mark.parametrize("pivot", [STORED[0], THRESHOLD], ids=["same bias", "same switching input"])
def test_another_gain_is_learnt_anew_under_the_ceiling_with_no_false_arrival(path, factor, pivot):
    stored = path.read_bytes()
    theta = pivot + factor * (STORED[0] - pivot), factor * STORED[1]
    steps, outputs = run(path, theta, 800, confirm=factor < 1)
    assert "checkpoint_rejected" in codes_of(steps)
    assert path.with_name("model.rejected.npz").read_bytes() == stored
    assert outputs.max() <= CEILING
    arrived = np.array([step.at_reference for step in steps])
    assert arrived[-1] and np.abs(outputs[arrived] - REFERENCE).max() <= 3 * SIGMA


def test_a_dead_switch_is_sought_no_further_than_the_stored_plant_needs(path):
    steps, outputs = run(path, STORED, 250, wire=0)
    assert "switch_unproven" in steps[-1].codes and "checkpoint_rejected" not in codes_of(steps)
    assert THRESHOLD < outputs.max() < THRESHOLD + 4 * SIGMA


def test_it_does_not_arrive_where_it_has_not_learnt_the_output(tmp_path):
    for seed in range(3):
        steps, _ = run(tmp_path / f"{seed}.npz", STORED, 100, seed, settings={})
        assert not any(step.at_reference for step in steps)
