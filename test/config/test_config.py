import re
from pathlib import Path

import pytest
import yaml

from binary_adaptive.config import build, files, schema
from binary_adaptive.loop.control import Control
from binary_adaptive.loop.saver import checkpoint_file

ROOT = Path(__file__).resolve().parents[2]
FILE = """\
/**:
  ros__parameters:
    # 5 °C
    measured: y
    regressors: [1, u@0..1]
    domain: {lower: -1, upper: [1, 1.5, 2]}
    noise:
      sigma: 1e-3
"""
VALUES = {
    "measured": "y",
    "regressors": ["1", "u@0..1"],
    "domain.lower": [-1.0],
    "domain.upper": [1.0, 1.5, 2.0],
    "noise.sigma": 0.001,
}


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_means_the_same_however_it_is_saved(encoding, newline, tmp_path):
    (tmp_path / "p.yaml").write_bytes(FILE.replace("\n", newline).encode(encoding))
    assert files.read_values(tmp_path / "p.yaml", "estimator") == VALUES


def test_what_is_written_reads_back_with_a_plain_yaml_reader():
    values = {**VALUES, "noise.sigma": 1e-7, "estimate_sigma": True}
    assert yaml.safe_load(files.render({"/**": values})) == {"/**": {"ros__parameters": values}}


def test_a_node_section_beats_the_shared_one_and_other_nodes_are_left_alone():
    text = FILE + "robot:\n  learner:\n    ros__parameters: {noise.sigma: 2}\n"
    text += (
        "camera:\n  ros__parameters: {fps: 30}\ncontroller:\n  ros__parameters: {noise.sigma: 3}\n"
    )
    assert files.values_for(files.parse_sections(text, ""), "estimator") == {
        **VALUES,
        "noise.sigma": 2,
    }


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1e-3", "0,5", "line 8: noise.sigma.*with a point"),
        ("1e-3", "", "line 8: noise.sigma"),
        ("1e-3", ".nan", "noise.sigma"),
        ("1e-3", "1\n      sigma: 2", "line 9: noise.sigma is set twice"),
        ("sigma", "sgima", "did you mean noise.sigma"),
        ("noise:\n      sigma", "sigma", "did you mean noise.sigma"),
        ("    measured", "\tmeasured", "not tabs"),
        ("ros__parameters", "ros_parameters", "must stand under"),
        ("1.5, 2]", "1.5]", "domain.lower, domain.upper: upper has size 2, expected 3"),
        ("lower: -1, ", "", "got domain.upper"),
        ("u@0..1", "u@1..0", "regressors: .*backwards"),
        ("u@0..1", "u@0..99999999", "limit of 1000"),
        ("u@0..1", "u@20000, v", "limit of 10000"),
        ("u@0..1", "u, u@0", "given 2 times"),
        ("u@0..1", "y@0..1", "y is the reading"),
        ("measured: y", "noise.kind: student_t", "needs noise.dof"),
        ("measured: y", "pairing:", "pairing: expected one of .*, got no value"),
        ("measured: y", "noise.dof: 4", "noise.dof has no meaning"),
        ("measured: y", "threshold: [1, 0]", "rising"),
        ("measured: y", "pairing: step\n    delay: 1", "delay has no meaning"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(old, new, words):
    with pytest.raises(ValueError, match=words):
        config = schema.resolve(
            files.values_for(files.parse_sections(FILE.replace(old, new), "p"), "estimator")
        )
        build.estimator(config)
        build.wiring(config)


@pytest.mark.parametrize("name", ["demo", "example1", "example2", "example3", "robot"])
def test_each_example_builds(name):
    config = schema.resolve(files.read_values(name, "estimator"))
    assert build.estimator(config).names == ("1", "control_input")
    assert build.wiring(config).pairing == ("time" if name == "robot" else "step")


@pytest.mark.parametrize("name", ["heater", "tank", "robot", "robot_heater"])
def test_each_example_that_could_overheat_or_overflow_has_a_ceiling(name):
    config = schema.resolve(files.read_values(name, "controller"))
    with pytest.raises(ValueError, match="is outside"):
        Control(config).reference.set(config.controller.output_max + 0.01, 0.0)


@pytest.mark.parametrize("name", ["robot_heater", "robot_axis"])
def test_two_robots_can_share_an_example_file(name):
    path = files.read_values(name, "estimator")["checkpoint.path"]
    assert len({checkpoint_file(path, namespace) for namespace in ("/", "/left", "/right")}) == 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"plant.gain": [1, 2]}, "plant.rate is for a plant that integrates"),
        ({"plant.drift": [-0.5, -0.4]}, "no input between its limits could raise"),
        ({"plant.dead_band": [0, 1]}, "an input of 1 might do nothing"),
        ({"plant.signals": ["a"], "plant.signal_gains": [1]}, "has 1 numbers, but .* needs 2"),
        ({"plant.signal_gains": [1, 2]}, "has 2 numbers, but .* needs 0"),
        ({"plant.rate": [-1, 1]}, "holds zero"),
        ({"plant.reverse_ratio": [0, 1]}, "must be above 0"),
        ({"threshold": [0.1, 0.2, 0.3]}, "bit names 2 switches"),
        ({"controller.output_max": 0.4}, "would keep the switch from turning on"),
        ({"controller.reference": 0.6}, "outside 0.02 to 0.48"),
    ],
)
def test_a_bad_axis_is_refused_in_one_line(change, words):
    config = schema.resolve(files.read_values("robot_axis", "controller") | change)
    with pytest.raises(ValueError, match=words) as refusal:
        build.wiring(config)
        Control(config)
    assert "\n" not in str(refusal.value)


def test_the_parameter_page_is_the_schema():
    from binary_adaptive.config.page import page

    assert (ROOT / "docs" / "parameters.md").read_text("utf-8") == page()


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            titles = re.findall("^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles]
            assert not anchor or anchor in anchors, f"{page.name}: {name}#{anchor}"
