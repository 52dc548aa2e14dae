import math
import re
from itertools import product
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


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "cp1252"), *product(["", "\ufeff"], ["utf-8", "utf-16-le", "utf-16-be", "utf-32-be"])],
)
def test_a_name_keeps_its_accents(mark, encoding, tmp_path):
    (tmp_path / "p.yaml").write_bytes((mark + FILE.replace(": y", ": Kühler °C")).encode(encoding))
    assert files.read_values(tmp_path / "p.yaml", "estimator")["measured"] == "Kühler °C"


@pytest.mark.parametrize("text", ["[-.inf, 2]", "[-inf, 2]", "[-.Inf, 2.0]", "['-Infinity', 2]"])
def test_a_limit_of_clip_may_be_infinite(text):
    assert files.parse_value("clip", text) == [-math.inf, 2.0]


def test_what_is_written_reads_back_with_a_plain_yaml_reader():
    values = {**VALUES, "noise.sigma": 1e-7, "estimate_sigma": True, "clip": [-math.inf, math.inf]}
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
    ("old", "new", "named"),
    [
        ("1e-3", "0,5", "line 8: noise.sigma.*0,5"),
        ("1e-3", "", "line 8: noise.sigma"),
        ("1e-3", ".nan", "noise.sigma"),
        ("1e-3", "1\n      sigma: 2", "line 9: noise.sigma"),
        ("sigma", "sgima", "noise.sgima .*noise.sigma"),
        ("noise:\n      sigma", "sigma", "^sigma .*noise.sigma"),
        ("    measured", "\tmeasured", "line 4.*tabs"),
        ("ros__parameters", "ros_parameters", "line 4.*ros__parameters"),
        ("1.5, 2]", "1.5]", "domain.lower, domain.upper: .*2.*3"),
        ("lower: -1, ", "", "domain.lower.*domain.upper"),
        ("u@0..1", "u@1..0", "regressors: .*1..0"),
        ("u@0..1", "u@0..99999999", "regressors: .* 1000\\b"),
        ("u@0..1", "u@20000, v", "regressors: .* 10000"),
        ("u@0..1", "u, u@0", "regressors: .*u"),
        ("u@0..1", "y@0..1", "y@1"),
        ("measured: y", "noise.kind: student_t", "student_t.*noise.dof"),
        ("measured: y", "pairing:", "pairing: .*time, hold, step"),
        ("measured: y", "noise.dof: 4", "noise.dof.*gaussian"),
        ("measured: y", "threshold: [1, 0]", "threshold"),
        ("measured: y", "clip: [0, 1]", "clip.*measured"),
        ("measured: y", "measured: y\n    clip: [1, 1]", "line 5: clip"),
        ("measured: y", "measured: y\n    clip: [.nan, 1]", "line 5: clip"),
        ("measured: y", "measured: y\n    clip: [0, 1]\n    hysteresis: 1", "hysteresis.*clip"),
        ("measured: y", "measured: y\n    clip: [0, 1]\n    threshold: [0, 1]", "threshold.*clip"),
        ("measured: y", "pairing: step\n    debounce: 1", "debounce.*step"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(old, new, named):
    with pytest.raises(ValueError, match=named):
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
    with pytest.raises(ValueError, match="reference"):
        Control(config).reference.set(config.controller.output_max + 0.01, 0.0)


@pytest.mark.parametrize("name", ["robot_heater", "robot_axis"])
def test_two_robots_can_share_an_example_file(name):
    path = files.read_values(name, "estimator")["checkpoint.path"]
    assert len({checkpoint_file(path, namespace) for namespace in ("/", "/left", "/right")}) == 3


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"plant.gain": [1, 2]}, "plant.rate.*plant.gain"),
        ({"plant.drift": [-0.5, -0.4]}, "plant.drift"),
        ({"plant.dead_band": [0, 1]}, "plant.dead_band"),
        ({"plant.signals": ["a"], "plant.signal_gains": [1]}, "signal_gains.* 1 .* 2"),
        ({"plant.signal_gains": [1, 2]}, "signal_gains.* 2 .* 0"),
        ({"plant.rate": [-1, 1]}, "rate"),
        ({"plant.reverse_ratio": [0, 1]}, "reverse_ratio"),
        ({"threshold": [0.1, 0.2, 0.3]}, "bit.* 2 .*threshold"),
        ({"controller.output_max": 0.4}, "controller.output_max"),
        ({"controller.reference": 0.6}, "0.02.*0.48"),
    ],
)
def test_a_bad_axis_is_refused_in_one_line(change, named):
    config = schema.resolve(files.read_values("robot_axis", "controller") | change)
    with pytest.raises(ValueError, match=named) as refusal:
        build.wiring(config)
        Control(config)
    assert "\n" not in str(refusal.value)


def test_a_controller_refuses_a_sensor_that_clips():
    values = files.read_values("robot", "controller") | {"measured": "y", "clip": [0, 100]}
    with pytest.raises(ValueError, match="clip"):
        Control(schema.resolve(values))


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
