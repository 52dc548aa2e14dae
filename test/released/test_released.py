"""What a release offered and stored keeps working. Never regenerate a release's folder."""

import json
import shutil
from pathlib import Path

import pytest
import surface

from binary_adaptive import load_checkpoint
from binary_adaptive.config import build, files, schema

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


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


def test_the_demo_runs_as_it_did(pinned, ros, demo):
    live = demo("--steps", str(pinned["result"]["samples"]))
    assert set(pinned["json"]["demo"]) <= set(live)
    assert live["theta"] == pytest.approx(pinned["result"]["theta"], abs=1e-9)


def test_topics_services_and_diagnostic_keys_are_all_there(pinned, graph):
    surface.start_nodes(graph)
    graph.spin(1)
    graph.until(lambda: set(pinned["interfaces"]) <= surface.interfaces(graph))
