"""The files that a release stored still open. Never regenerate a release's folder.

Each results.json holds what that release computed from the files beside it.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import released_plants

from binary_adaptive import Loop, load_checkpoint
from binary_adaptive.config import build, files, schema
from binary_adaptive.loop.latch import Latch, node_state_file
from binary_adaptive.loop.models import make_learner
from binary_adaptive.loop.states import Kept, State

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/results.json"))
PARAMETER_FILES = sorted(
    path for each in RELEASES for path in [*each.glob("robot*.yaml"), *each.glob("config/*.yaml")]
)


def releases_with(name):
    """Run a test on those releases that stored this file."""
    folders = [folder for folder in RELEASES if (folder / name).exists()]
    return pytest.mark.parametrize("release", folders, indirect=True, ids=lambda each: each.name)


def plants_with(suffix):
    """Run a test on each heater and lift for which a release stored such a file."""
    found = [(each, name) for each in RELEASES for name in ("plant", "lift")]
    found = [(each, name) for each, name in found if (each / f"{name}{suffix}").exists()]
    ids = [f"{each.name}-{name}" for each, name in found]
    return pytest.mark.parametrize(("release", "name"), found, indirect=["release"], ids=ids)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "release"))


@pytest.fixture
def stored(release):
    return json.loads((release / "results.json").read_text())


def test_the_bag_replays_to_the_same_result_and_keys(release, stored, command):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    bag, out = release / "bag", release / "out"
    for flags in (["--out", out], ["--config", release / "config.yaml"]):
        result = command.json("replay", bag, *flags)
        for key, value in stored["result"].items():
            assert result[key] == pytest.approx(value, abs=1e-9)
    header = (out / "trajectory.csv").read_text().partition("\n")[0].split(",")
    assert header[: len(stored["trajectory"]["columns"])] == stored["trajectory"]["columns"]
    for name, arguments in {
        "replay": ["replay", bag],
        "replay --measured": ["replay", bag, "--measured", "plant_output"],
        "inspect": ["inspect", bag],
        "suggest": ["suggest", bag],
    }.items():
        assert set(stored["json"][name]) <= set(command.json(*arguments)), name


def test_the_checkpoint_opens_under_its_configuration(release, stored):
    config = schema.resolve(files.read_values(release / "config.yaml", "estimator"))
    load_checkpoint(estimator := build.estimator(config), release / "checkpoint.npz")
    assert estimator.samples == stored["result"]["samples"]
    assert estimator.theta == pytest.approx(stored["result"]["theta"], abs=1e-12)
    assert estimator.std == pytest.approx(stored["result"]["std"], abs=1e-12)


@releases_with("defaults.npz")
@pytest.mark.parametrize("name", ["defaults", "paper_gain"])
def test_a_regression_resumes_from_a_file_that_relied_on_the_defaults(
    release, stored, name, monkeypatch
):
    monkeypatch.chdir(release)
    was = stored["regressions"][name]
    config = schema.resolve(files.read_values(f"{name}.yaml", "estimator"))
    load_checkpoint(estimator := build.estimator(config), f"{name}.npz")
    assert estimator.samples == was["samples"]
    np.testing.assert_allclose(estimator.theta, was["theta"], rtol=1e-12)
    np.testing.assert_allclose(estimator.P, was["P"], rtol=1e-12)
    assert list(Loop(f"{name}.yaml").estimate.values()) == pytest.approx(was["theta"], rel=1e-12)


@plants_with(".npz")
def test_a_plants_checkpoint_opens_whole(release, stored, name):
    values = files.read_values(release / f"{name}.yaml", "estimator")
    learner = make_learner(schema.resolve(values))
    load_checkpoint(learner.estimator, release / f"{name}.npz")
    assert learner.estimator.samples == stored[name]["samples"]
    figures = learner.figures()
    assert figures["switchings"] == stored[name]["switchings"]
    for key, value in stored[name]["estimate"].items():
        assert figures[key] == pytest.approx(value, rel=1e-9), key


@releases_with("plant.npz")
def test_a_loop_resumed_from_it_controls_the_plant(release, stored, monkeypatch):
    reference = 43
    monkeypatch.chdir(release)
    loop = Loop("plant.yaml")
    assert loop.estimate == pytest.approx(loop.estimate | stored["plant"]["estimate"], rel=1e-9)
    steps, _, outputs = zip(*released_plants.heat(loop, reference, 1200), strict=True)
    assert "safe" not in {step.mode for step in steps}
    assert np.median(np.abs(np.array(outputs[600:]) - reference)) < 0.75


@releases_with("lift.npz")
def test_a_lift_resumed_from_it_checks_it_and_reaches_its_goal(release, stored, monkeypatch):
    monkeypatch.chdir(release)
    loop = Loop("lift.yaml")
    assert loop.estimate == pytest.approx(stored["lift"]["estimate"], rel=1e-9)
    steps, levels, heights = zip(*released_plants.lift(loop, 0.3, 300), strict=True)
    assert np.count_nonzero(np.diff(levels)) == 6  # It homes, and makes a stroke each way.
    assert not any("checkpoint_rejected" in step.codes for step in steps)
    assert steps[-1].mode == "tracking" and heights[-1] == pytest.approx(0.3, abs=0.005)


@plants_with(".csv")
def test_a_plants_replay_keeps_its_result_keys_and_columns(release, stored, command, name):
    flags = ["--config", release / f"{name}.yaml", "--bit", "contact", "--out", release / "out"]
    result, was = command.json("replay", release / f"{name}.csv", *flags), stored[name]
    assert set(was["json"]) <= set(result)
    assert set(was.get("plant_keys", ())) <= set(result["plant"])
    header = (release / "out/trajectory.csv").read_text().partition("\n")[0].split(",")
    assert header[: len(was["columns"])] == was["columns"]
    if old := was.get("result"):
        assert (result["names"], result["samples"]) == (old["names"], old["samples"])
        # A better fit may move an estimate, but only within the deviation that was stated for it.
        assert np.all(np.abs(np.subtract(result["theta"], old["theta"])) <= np.array(old["std"]))
        assert result["verdict"] == old["verdict"]


@pytest.mark.parametrize(
    "file", PARAMETER_FILES, ids=lambda file: str(file.relative_to(RELEASES[0].parent))
)
def test_a_copy_of_a_shipped_parameter_file_is_accepted(file):
    values = files.read_values(file, "estimator")
    learner = make_learner(schema.resolve(values))
    assert len(learner.theta) == len(learner.estimator.names) > 1


@pytest.mark.parametrize(
    "file",
    [file for file in PARAMETER_FILES if file.match("robot*") and file.parent != RELEASES[0]],
    ids=lambda file: str(file.relative_to(RELEASES[0].parent)),
)
def test_a_copy_of_a_robots_parameter_file_drives_its_actuator(file, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    loop = Loop(file)
    if file.name == "robot_axis.yaml":
        assert [abs(loop.step(1, 0.3).input) for _ in range(5)][-1] == 1
    else:
        assert max(loop.step(False, 41).input for _ in range(5)) > 0


@releases_with("controller.state")
def test_a_disabled_or_tripped_controller_stays_so(release, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(release))
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    (folder := release / "binary_adaptive/7/left").mkdir(parents=True)
    file = Path(shutil.copy(release / "controller.state", folder))
    state = {"disabled\n": State.DISABLED, "tripped\n": State.TRIPPED}[file.read_text()]
    assert Latch(node_state_file("/left/controller")).recall() == Kept(state)
    assert Latch(node_state_file("/right/controller")).recall() == Kept()


def test_the_demo_reports_the_same_keys_and_estimate(ros, demo):
    stored = json.loads((RELEASES[-1] / "results.json").read_text())
    result = stored["result"]
    live = demo("--steps", str(result["samples"]))
    assert set(stored["json"]["demo"]) <= set(live)
    # A better default may move the estimate, but only within the deviation that was stated for it.
    assert np.all(np.abs(np.subtract(live["theta"], result["theta"])) <= result["std"])
