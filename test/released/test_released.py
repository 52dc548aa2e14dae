"""What a release offered and stored keeps working. Never regenerate a release's folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import surface

from binary_adaptive import Loop, load_checkpoint
from binary_adaptive.config import build, files, schema
from binary_adaptive.loop.latch import Latch
from binary_adaptive.loop.models import make_learner
from binary_adaptive.loop.states import State

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
SURFACES = [json.loads((folder / "surface.json").read_text()) for folder in RELEASES]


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
def pinned(release):
    return json.loads((release / "surface.json").read_text())


def test_python_calls_still_bind(pinned):
    present = surface.python_names()
    for name, arguments in pinned["python"].items():
        if arguments is None:
            assert present[name] is None, name
            continue
        positional = [each for each in arguments if each[1] != "KEYWORD_ONLY"]
        assert present[name][: len(positional)] == positional, name
        assert all(each in present[name] for each in arguments), name
        assert all(each in arguments or each[2] is not None for each in present[name]), name


def test_a_step_keeps_its_fields_in_order(pinned):
    fields = pinned.get("step", [])
    assert surface.step_fields()[: len(fields)] == fields


def test_results_keep_their_fields_in_order(pinned):
    present = surface.returned_fields()
    for name, fields in pinned.get("returned", {}).items():
        assert present[name][: len(fields)] == fields, name


def test_every_allowed_word_is_still_allowed(pinned):
    present = surface.choices()
    for name, words in pinned.get("choices", {}).items():
        assert set(words) <= set(present[name]), name


@pytest.mark.parametrize("part", ["flags", "parameters"])
def test_flags_and_parameters_keep_their_defaults(part, pinned):
    present = getattr(surface, part)()
    assert {name: present.get(name) for name in pinned[part]} == pinned[part]


def test_the_bag_replays_to_the_same_result_and_keys(release, pinned, command):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    bag, out = release / "bag", release / "out"
    for flags in (["--out", out], ["--config", release / "config.yaml"]):
        result = command.json("replay", bag, *flags)
        for key, value in pinned["result"].items():
            assert result[key] == pytest.approx(value, abs=1e-9)
    header = (out / "trajectory.csv").read_text().partition("\n")[0].split(",")
    assert header[: len(pinned["trajectory"]["columns"])] == pinned["trajectory"]["columns"]
    for name, arguments in {
        "replay": ["replay", bag],
        "replay --measured": ["replay", bag, "--measured", "plant_output"],
        "inspect": ["inspect", bag],
        "suggest": ["suggest", bag],
    }.items():
        assert set(pinned["json"][name]) <= set(command.json(*arguments)), name


def test_the_checkpoint_opens_under_its_configuration(release, pinned):
    config = schema.resolve(files.read_values(release / "config.yaml", "estimator"))
    load_checkpoint(estimator := build.estimator(config), release / "checkpoint.npz")
    assert estimator.samples == pinned["result"]["samples"]
    assert estimator.theta == pytest.approx(pinned["result"]["theta"], abs=1e-12)
    assert estimator.std == pytest.approx(pinned["result"]["std"], abs=1e-12)


@plants_with(".npz")
def test_a_plants_checkpoint_opens_whole(release, pinned, name):
    values = files.read_values(release / f"{name}.yaml", "estimator")
    learner = make_learner(schema.resolve(values))
    load_checkpoint(learner.estimator, release / f"{name}.npz")
    assert learner.estimator.samples == pinned[name]["samples"]
    figures = learner.figures()
    assert figures["switchings"] == pinned[name]["switchings"]
    for key, value in pinned[name]["estimate"].items():
        assert figures[key] == pytest.approx(value, rel=1e-9), key


@releases_with("plant.npz")
def test_a_loop_resumed_from_it_controls_the_plant(release, pinned, monkeypatch):
    reference = 43
    monkeypatch.chdir(release)
    loop = Loop("plant.yaml")
    assert loop.estimate == pytest.approx(loop.estimate | pinned["plant"]["estimate"], rel=1e-9)
    steps, _, outputs = zip(*surface.heat(loop, reference, 1200), strict=True)
    assert "safe" not in {step.mode for step in steps}
    assert np.median(np.abs(np.array(outputs[600:]) - reference)) < 0.75


@releases_with("lift.npz")
def test_a_lift_resumed_from_it_homes_once_and_reaches_its_goal(release, pinned, monkeypatch):
    monkeypatch.chdir(release)
    loop = Loop("lift.yaml")
    assert loop.estimate == pytest.approx(pinned["lift"]["estimate"], rel=1e-9)
    steps, levels, heights = zip(*surface.lift(loop, 0.3, 200), strict=True)
    assert np.count_nonzero(np.diff(levels)) == 2
    assert steps[-1].mode == "tracking" and heights[-1] == pytest.approx(0.3, abs=0.005)


@plants_with(".csv")
def test_a_plants_replay_keeps_its_result_keys_and_columns(release, pinned, command, name):
    flags = ["--config", release / f"{name}.yaml", "--bit", "contact", "--out", release / "out"]
    result, was = command.json("replay", release / f"{name}.csv", *flags), pinned[name]
    assert set(was["json"]) <= set(result)
    assert set(was.get("plant_keys", ())) <= set(result["plant"])
    header = (release / "out/trajectory.csv").read_text().partition("\n")[0].split(",")
    assert header[: len(was["columns"])] == was["columns"]
    if old := was.get("result"):
        assert (result["names"], result["samples"]) == (old["names"], old["samples"])
        # A better fit may move an estimate, but only within the deviation that was stated for it.
        assert np.all(np.abs(np.subtract(result["theta"], old["theta"])) <= np.array(old["std"]))
        assert result["verdict"] == old["verdict"]


@releases_with("robot_axis.yaml")
def test_a_copy_of_the_axis_file_still_runs(release, monkeypatch):
    monkeypatch.setenv("HOME", str(release))
    loop = Loop(release / "robot_axis.yaml")
    assert [abs(loop.step(1, 0.3).input) for _ in range(5)][-1] == 1


@releases_with("robot_heater.yaml")
@pytest.mark.parametrize("name", ["robot.yaml", "robot_heater.yaml"])
def test_a_copy_of_an_example_file_still_runs(release, name, monkeypatch):
    monkeypatch.setenv("HOME", str(release))
    loop = Loop(release / name)
    assert max(loop.step(False, 41).input for _ in range(5)) > 0


@releases_with("controller.state")
def test_a_disabled_controller_stays_so(release, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(release))
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    (folder := release / "binary_adaptive/7/left").mkdir(parents=True)
    shutil.copy(release / "controller.state", folder)
    assert Latch("/left/controller").recall() is State.DISABLED
    assert Latch("/right/controller").recall() is None


def test_the_demo_runs_as_it_did(ros, demo):
    (steps,) = {pinned["result"]["samples"] for pinned in SURFACES}
    live = demo("--steps", str(steps))
    for pinned in SURFACES:
        assert set(pinned["json"]["demo"]) <= set(live)
        assert live["theta"] == pytest.approx(pinned["result"]["theta"], abs=1e-9)


def test_topics_services_and_diagnostic_keys_are_all_there(graph):
    released = {each for pinned in SURFACES for each in pinned["interfaces"]}
    surface.start_nodes(graph)
    graph.spin(1)
    graph.until(lambda: released <= surface.interfaces(graph))
