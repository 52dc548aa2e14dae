"""How nodes get their parameters and how they end, without `launch_ros`."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from conftest import ENVIRONMENT, ROOT

from binary_adaptive.installing import missing_package
from binary_adaptive.nodes.command_line import ros_arguments
from binary_adaptive.nodes.launch_arguments import MISSPELT, Arguments, is_launched_directly

SECTIONS = """\
/**:
  ros__parameters:
    regressors: ["1", "control_input"]
    domain: {lower: [5.0, 15.0], upper: [35.0, 80.0]}
    noise.sigma: 2.0
    controller.dither: 0.5
    checkpoint.path: null
controller:
  ros__parameters:
    use_sim_time: false
    controller: {input_min: 0.0, input_max: 1.0, safe_input: 0.2, rate: 20.0}
"""
DEFAULTS = {"namespace": "", "use_sim_time": "", "controller": "false", "steps": ""}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "p.yaml").write_text(SECTIONS)
    return str(tmp_path / "p.yaml")


def written(path):
    return yaml.safe_load(Path(path).read_text())["/**"]["ros__parameters"]


@pytest.mark.parametrize(
    "rules",
    [
        ["-r", "__ns:=/a", "-r", "__ns:=/b"],
        ["--remap", "__node:=heater", "-r", "other:__ns:=/b", "-r", "__ns:=/a"],
        ["-r", "controller:__name:=heater", "-r", "controller:__ns:=/a", "-r", "heater:__ns:=/b"],
    ],
)
def test_the_node_is_known_by_the_name_that_ros_gives_it(rules, ros, tmp_path):
    import rclpy

    node = rclpy.create_node("controller", cli_args=["--ros-args", *rules])
    name = node.get_fully_qualified_name()
    node.destroy_node()
    names = [f"{space}/{each}" for space in ("", "/a", "/b") for each in ("controller", "heater")]
    sections = {each: {"ros__parameters": {"controller.input": each}} for each in names}
    (tmp_path / "p.yaml").write_text(yaml.dump(sections))
    typed = ["node", "--ros-args", *rules, "--params-file", str(tmp_path / "p.yaml")]
    with ros_arguments(typed, "controller") as arguments:
        assert written(arguments[-1]) == {"controller.input": name}


def test_a_later_file_beats_an_earlier_ones_named_section(file, tmp_path):
    (tmp_path / "q.yaml").write_text("/**: {ros__parameters: {controller.input_max: 0.5}}")
    typed = ["node", "--ros-args", "--params-file", file, "--params-file", f"{tmp_path}/q.yaml"]
    with ros_arguments([*typed, "-p", "a:=1"], "controller") as arguments:
        values = written(arguments.pop(3))
    assert arguments == ["node", "--ros-args", "--params-file", "-p", "a:=1"]
    assert (values["controller.input_max"], values["controller.safe_input"]) == (0.5, 0.2)


def test_launch_arguments_beat_a_named_section_in_a_pushed_namespace(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/fleet/r1/simulator: {ros__parameters: {simulator.seed: 3, use_sim_time: false}}\n"
        "/r1/simulator: {ros__parameters: {simulator.seed: 4}}"
    )
    typed = {"namespace": "r1", "ros_namespace": "/fleet", "use_sim_time": "true"}
    given = Arguments({**typed, "params_file": tmp_path / "p.yaml"}, pytest.fail)
    values = written(given.parameter_file("simulator", given.file_values("simulator")))
    assert values == {"simulator.seed": 3, "use_sim_time": True}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("controler", "controller"),
        ("estimate_topc", "estimate_topic"),
        ("noise.sigma", "params_file"),
        ("world", "--show-args"),
    ],
)
def test_an_unknown_launch_argument_is_refused(name, words):
    with pytest.raises(ValueError, match=f"{name} .*{words}"):
        Arguments({**DEFAULTS, name: "1"}, pytest.fail).check_names(DEFAULTS, included=False)


def test_an_including_launch_file_may_have_other_arguments():
    warnings = []
    typed = {**DEFAULTS, "world": "a", "controler": "true", "step": "1", "steps": "2"}
    Arguments(typed, warnings.append).check_names(DEFAULTS, included=True)
    assert warnings == [MISSPELT.about(name="controler", guess="controller")]
    ours = "/share/binary_adaptive/launch/robot.launch.py"
    assert is_launched_directly(ours, ["ros2", "launch", "binary_adaptive", "robot.launch.py"])
    assert is_launched_directly(ours, ["ros2", "launch", ours, "a:=1"])
    assert not is_launched_directly(ours, ["ros2", "launch", "mine", "robot.launch.py"])


def test_install_hints_keep_to_the_versions_of_setup_py():
    allowed = re.findall(r'"((?:mcap|rosbags|zstandard)\b.*)"', (ROOT / "setup.py").read_text())
    for hint in (missing_package("rosbags.typesys"), (ROOT / "docs/install.md").read_text("utf-8")):
        assert " ".join(["pip install", *map(repr, allowed)]) in hint


def test_a_python_that_refuses_pip_is_given_a_venv(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "prefix", sys.base_prefix)
    monkeypatch.setattr("sysconfig.get_path", lambda _: tmp_path)
    assert "-m venv" not in missing_package("mcap")
    (tmp_path / "EXTERNALLY-MANAGED").touch()
    assert "-m venv --system-site-packages" in missing_package("mcap")


# Starts a command, as `ros2 launch` or a shell would, and passes on no signal.
STARTER = """
import os, subprocess, sys
from binary_adaptive.process import child_environment
extra = child_environment() if sys.argv[1] == "child_environment" else {}
child = subprocess.Popen(sys.argv[2:], env={**os.environ, **extra})
print(child.pid, flush=True)
child.wait()
"""


@pytest.mark.parametrize(
    ("script", "verb", "stops"),
    [
        ("service", "child_environment", True),
        ("ros2", "launch", True),
        ("service", "launch", False),
    ],
)
def test_a_node_ends_with_its_launcher_and_with_no_other_parent(
    script, verb, stops, graph, file, tmp_path
):
    from std_msgs.msg import Float64

    sent = graph.listen("control_input", Float64)
    (tmp_path / script).write_text(STARTER)
    node = [sys.executable, "-m", "binary_adaptive.nodes.executables", "controller", "--ros-args"]
    node += ["--params-file", file, "-r", f"__ns:={graph.namespace}"]
    command = [sys.executable, tmp_path / script, verb, *node]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE) as starter:
        pid = int(starter.stdout.readline())
        try:
            graph.await_code("waiting", "controller")
            graph.until(lambda: graph.node.count_publishers("control_input"))
            graph.until(lambda: "no_actuator" not in graph.codes("controller"))  # on its side too
            starter.kill()
            if not stops:
                graph.spin(1.0)
                assert not sent
                os.kill(pid, signal.SIGTERM)
            graph.await_last("control_input", 0.2)  # so the named section applies in a namespace
        finally:
            starter.kill()
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGTERM)
