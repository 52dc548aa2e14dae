"""Which sections apply to a node, and what a file may hold."""

import random
import re
import struct
import subprocess
import sys

import numpy as np
import pytest
import yaml
from conftest import ENVIRONMENT

from binary_adaptive.config import files, schema
from binary_adaptive.config.sections import choose

MODEL = "regressors: ['1', u], domain: {lower: [5, 15], upper: [35, 80]}, noise.sigma: 2"
LIMITS = "controller: {input_min: 0, input_max: 1, safe_input: 0.2}"


def text_of(sections):
    return "".join(f"'{key}': {{ros__parameters: {{{body}}}}}\n" for key, body in sections.items())


def chosen(sections, role, node=None, namespace=None, warnings=None):
    """For the node of this full name, or as replay does it, which knows no name."""
    name = None
    if node:
        namespace, _, name = node.rpartition("/")
    parsed = files.parse_sections(text_of(sections), "p")
    return choose(
        [parsed], role, namespace, name, (warnings if warnings is not None else []).append
    )


@pytest.fixture
def replay(command, tmp_path):
    """Replays a small table with a file of these sections."""
    rng = np.random.default_rng(0)
    u = rng.uniform(0.3, 0.7, 600)
    rows = np.column_stack([20 + 40 * u + rng.normal(0, 2, 600) >= 40, u])
    np.savetxt(tmp_path / "log.csv", rows, "%g", ",", header="contact,u", comments="")

    def run(sections, *flags, how=command.json):
        (tmp_path / "p.yaml").write_text(text_of(sections))
        config = ["--config", tmp_path / "p.yaml", "--bit", "contact"]
        return how("replay", tmp_path / "log.csv", *config, *flags)

    return run


def test_sections_that_ros_matches_are_merged_as_ros_does(ros, tmp_path):
    import rclpy

    from binary_adaptive.nodes.rclpy_private import parameter_overrides

    matching = ["/**", "/a/**", "/a/*/*", "/**/estimator", "/*/b/estimator", "a/b/estimator"]
    others = ["/a/c/*", "/z/**", "/a/b/camera", "/a/b/controller"]
    names, rng = ["delay", "threshold", "noise.sigma", "max_age"], random.Random(0)
    for trial in range(25):
        keys = [*rng.sample(matching, 3), *rng.sample(others, 2), "/a/b/estimator"]
        rng.shuffle(keys)
        sections = {
            key: ", ".join(f"{name}: {rng.randint(1, 999)}.0" for name in rng.sample(names, 2))
            for key in keys
        }
        file = tmp_path / f"{trial}.yaml"
        file.write_text(text_of(sections))
        arguments = ["--ros-args", "--params-file", str(file)]
        node = rclpy.create_node(
            "estimator", namespace="/a/b", cli_args=arguments, start_parameter_services=False
        )
        expected = parameter_overrides(node)
        node.destroy_node()
        assert chosen(sections, "estimator", "/a/b/estimator") == expected
        assert files.read_values(file, "estimator", "a/b/") == expected


@pytest.mark.parametrize("key", ["controller", "/controller", "/**/controller", "/*"])
@pytest.mark.parametrize("node", ["/controller", "/r1/controller", "/a/b/heater"])
def test_a_section_without_a_namespace_applies_in_any(key, node):
    sections = {"/**": f"{MODEL}, controller.input_max: 9", key: LIMITS}
    assert chosen(sections, "controller", node)["controller.input_max"] == 1


def test_a_namespace_keeps_its_own_values():
    sections = {"/left/*": "threshold: 40", "estimator": "threshold: 1, delay: 2"}
    assert chosen(sections, "estimator", "/left/estimator") == {"threshold": 40, "delay": 2}
    sections = {"/left/estimator": "threshold: 40", "/estimator": "threshold: 1, delay: 2"}
    assert chosen(sections, "estimator", "/left/estimator") == {"threshold": 40}


@pytest.mark.parametrize("shared", [MODEL, f"{MODEL}, {LIMITS.replace('1', '9')}"])
@pytest.mark.parametrize(
    ("key", "node"),
    [
        ("/r1/controller", "/controller"),
        ("/r1/**", "/controller"),
        ("/*/controller", "/controller"),
        ("controler", "/r1/controller"),
        ("heater", "/controller"),
        ("estimator", "/controller"),
    ],
)
def test_limits_that_miss_their_node_are_refused_by_name(key, node, shared):
    with pytest.raises(ValueError, match=f"controller.input_max.*{node}") as error:
        chosen({"/**": shared, key: LIMITS}, "controller", node)
    assert f"section {key} " in str(error.value)


def test_another_robot_is_left_alone_unless_only_it_has_limits():
    sections = {"/**": MODEL, "/right/controller": LIMITS, "/left/*": "threshold: 40"}
    with pytest.raises(ValueError, match="null"):
        chosen(sections, "controller", "/left/controller")
    sections["/left/*"] = "controller: {input_min: -1, input_max: null}"
    values = chosen(sections, "controller", "/left/controller")
    assert [name for name in values if name.startswith("controller")] == ["controller.input_min"]

    sections = {"/**": "threshold: 40", "/right/*": "threshold: 60"}
    assert chosen(sections, "estimator", "/left/estimator") == {"threshold": 40}
    sections["/right/*"] += ", delay: 1"
    with pytest.raises(ValueError, match=r"delay"):
        chosen(sections, "estimator", "/left/estimator")
    assert chosen({**sections, "/left/*": ""}, "estimator", "/left/estimator") == {"threshold": 40}


def test_replay_takes_the_robot_that_it_is_told_to(replay, command):
    sections = {"/**": MODEL, "/left/*": "threshold: 40", "/right/*": "threshold: 60"}
    left = replay(sections, "--namespace", "/left")
    assert left["theta"] == replay({"/**": MODEL}, "--threshold", "40")["theta"]
    assert re.search("/left.*/right.*--namespace", replay(sections, how=command.refusal))
    assert "/middle/estimator" in replay(sections, "--namespace", "middle", how=command.refusal)


def test_replay_takes_the_robot_that_the_bag_holds(command, tmp_path):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    from binary_adaptive.logs.bags.writer import write_bag

    types = {"/left/u": "std_msgs/msg/Float64", "/left/binary_sensor": "std_msgs/msg/Bool"}
    messages = []
    for k, u in enumerate(np.random.default_rng(0).uniform(0.3, 0.7, 100), 1):
        messages.append((k * 10**8, "/left/u", struct.pack("<4sd", b"\0\1", u)))
        closed = struct.pack("<4s?", b"\0\1", u > 0.5)
        messages.append((k * 10**8 + 10**7, "/left/binary_sensor", closed))
    write_bag(tmp_path / "bag", types, messages)
    sections = {"/**": f"{MODEL}, threshold: 40", "/right/*": "threshold: 60"}
    (tmp_path / "p.yaml").write_text(text_of(sections))
    flags = ["replay", tmp_path / "bag", "--config", tmp_path / "p.yaml"]
    assert command.json(*flags)["theta"] == command.json(*flags, "--threshold", 40)["theta"]


@pytest.mark.parametrize(
    ("key", "body"),
    [
        ("camera", "gain: 2.5"),
        ("camera", "gain: 2.5, gain: 3, fps: [1, a, {b: c}], url: $(var url)"),
        ("detector", "threshold: 0.7"),
        ("relay", "delay: 3, topic: in"),
        ("state_estimator", "gain: 0.1, frequency: 30"),
        ("/arm/joint_controller", "gain: 100, threshold: 2"),
    ],
)
def test_another_packages_node_changes_nothing(key, body):
    ours = {"/**": f"{MODEL}, threshold: 40"}
    for role in schema.NODES:
        for node in (None, f"/{role}", f"/r1/{role}"):
            assert chosen({**ours, key: body}, role, node) == chosen(ours, role, node)


@pytest.mark.parametrize("key", ["learner", "/robot/learner", "oven_estimator", "/r1/estimator"])
def test_replay_finds_a_renamed_node(key):
    whole = chosen({"/**": f"{MODEL}, threshold: 40"}, "estimator")
    assert chosen({key: f"{MODEL}, threshold: 40"}, "estimator") == whole
    assert chosen({"/**": MODEL, key: "threshold: 40"}, "estimator") == whole


def test_a_guess_at_a_section_is_announced_and_two_candidates_are_refused():
    warnings = []
    chosen({"/**": MODEL, "learner": "threshold: 40"}, "estimator", warnings=warnings)
    chosen({"/r1/estimator": MODEL}, "controller", "/controller", warnings=warnings)
    chosen({"estimator": MODEL, "fan": MODEL}, "estimator", warnings=warnings)
    for warning, section in zip(warnings, ["learner", "/r1/estimator", "fan"], strict=True):
        assert section in warning.text
    with pytest.raises(ValueError, match=r"fan.*oven"):
        chosen({"oven": MODEL, "fan": MODEL}, "estimator")


@pytest.mark.parametrize("role", schema.NODES)
@pytest.mark.parametrize("namespace", [None, "/", "/r1", "/r2"])
def test_a_dump_loads_anywhere(role, namespace, tmp_path):
    given = chosen({"/**": MODEL}, "estimator")
    config = schema.resolve(given)
    dump = {each.name: config.value_of(each.name) for each in schema.NODES["estimator"]}
    dump["qos_overrides"] = {"/r1/estimate": {"publisher": {"depth": 1}}}
    (tmp_path / "p.yaml").write_text(yaml.dump({"/r1/estimator": {"ros__parameters": dump}}))
    values = files.read_values(tmp_path / "p.yaml", role, namespace)
    assert schema.resolve(values) == config
    assert values["qos_overrides./r1/estimate.publisher.depth"] == 1


def test_null_is_no_way_to_a_default():
    with pytest.raises(ValueError, match=r"line 1: controller.safe_input"):
        chosen({"/**": "controller.safe_input: null"}, "controller")


@pytest.mark.parametrize(
    ("value", "path"),
    [("$(env PLACE)/a", "/data/a"), ("$(env ABSENT /tmp)/a", "/tmp/a"), ("a$(env ABSENT '')", "a")],
)
def test_the_environment_is_filled_in(value, path, tmp_path, monkeypatch):
    monkeypatch.setenv("PLACE", "/data")
    text = f"/**:\n  ros__parameters:\n    checkpoint.path: {value}\n    delay: $(env ABSENT 2)\n"
    (tmp_path / "p.yaml").write_text(text)
    values = files.read_values(tmp_path / "p.yaml", "estimator")
    assert values == {"checkpoint.path": path, "delay": 2}


@pytest.mark.parametrize(
    "value", ["$(env ABSENT)", "$(var name)", "$(find-pkg-share robot)", "${HOME}", "$HOME"]
)
def test_other_substitutions_are_refused_by_name(value, replay, command):
    error = replay({"/**": f"{MODEL}, checkpoint.path: '{value}/a'"}, how=command.refusal)
    assert "line 1: checkpoint.path" in error and value in error


def test_anchors_and_merges_mean_what_yaml_says():
    text = """
    /a/*:
      ros__parameters: &a {delay: 1, threshold: &level 40, regressors: &terms ['1', u]}
    /b/*:
      ros__parameters: &b {<<: *a, delay: 2, max_age: *level}
    /c/*:
      ros__parameters: &c {regressors: [v], debounce: 5}
    /d/*:
      ros__parameters: {threshold: 3, <<: [*b, *c], bit: *terms}
    """
    expected = {key: value["ros__parameters"] for key, value in yaml.safe_load(text).items()}
    assert files.parse_sections(text, "p") == expected


def chain(first, link, length):
    links = (f"&a{n + 1} {link.replace('@', f'*a{n}')}" for n in range(length))
    return f"[&a0 {first}, {', '.join(links)}]"


# Each value, with the limit that its refusal must name, or else the cause.
EXCESSES = [
    (chain("[1]", "[@, @, @, @, @, @, @, @, @]", 12), "200000"),
    (chain("{a: 1}", "{<<: [@, @, @, @, @, @]}", 15), "200000"),
    (f"[&a {'x' * 50_000}{', *a' * 10_000}]", "200000"),
    ("[" * 50_000 + "]" * 50_000, "40"),
    ("{a: " * 5000 + "}" * 5000, "40"),
    (chain("[1]", "[@]", 2000), "40"),
    ("&a [1, *a]", "alias"),
]
CAPPED = """
import resource, sys
from pathlib import Path
from binary_adaptive.cli.options import assignments
from binary_adaptive.config import files
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for value in sys.stdin.read().splitlines():
    text = f"/**: {{ros__parameters: {{regressors: {value}}}}}"
    Path("p.yaml").write_text(text)
    for read in (
        lambda: files.read_sections("p.yaml"),
        lambda: files.parse_sections(text, "estimator_config"),
        lambda: assignments([f"regressors={value}"]),
    ):
        try:
            read()
        except ValueError as error:
            print(error)
"""


def test_excessive_yaml_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", CAPPED],
        input="\n".join(value for value, _ in EXCESSES),
        cwd=tmp_path,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        check=True,
    )
    expected = [words for _, words in EXCESSES for _ in range(3)]
    for line, words in zip(done.stdout.splitlines(), expected, strict=True):
        assert words in line and len(line) < 200
