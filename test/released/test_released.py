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


@releases_with("plant.npz")
def test_a_plants_checkpoint_opens_whole(release, pinned):
    learner = make_learner(schema.resolve(files.read_values(release / "plant.yaml", "estimator")))
    load_checkpoint(learner.estimator, release / "plant.npz")
    assert learner.estimator.samples == pinned["plant"]["samples"]
    figures = learner.figures()
    assert figures["switchings"] == pinned["plant"]["switchings"]
    for name, value in pinned["plant"]["estimate"].items():
        assert figures[name] == pytest.approx(value, rel=1e-9), name


@releases_with("plant.npz")
@pytest.mark.parametrize("reference", [40, 43])
def test_a_loop_resumed_from_it_controls_the_plant(release, pinned, reference, monkeypatch):
    monkeypatch.chdir(release)
    loop = Loop("plant.yaml")
    assert loop.estimate == pytest.approx(loop.estimate | pinned["plant"]["estimate"], rel=1e-9)
    steps, _, outputs = zip(*surface.heat(loop, reference, 1200), strict=True)
    assert "safe" not in {step.mode for step in steps}
    assert np.median(np.abs(np.array(outputs[600:]) - reference)) < 0.75


@releases_with("plant.csv")
def test_a_plants_replay_keeps_its_keys_and_columns(release, pinned, command):
    flags = ["--config", release / "plant.yaml", "--bit", "contact", "--out", release / "out"]
    assert set(pinned["plant"]["json"]) <= set(
        command.json("replay", release / "plant.csv", *flags)
    )
    header = (release / "out/trajectory.csv").read_text().partition("\n")[0].split(",")
    assert header[: len(pinned["plant"]["columns"])] == pinned["plant"]["columns"]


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
