"""What a user reads in a node's terminal."""

import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ENVIRONMENT

from binary_adaptive import Box, Estimator, Gaussian
from binary_adaptive.config import files, schema
from binary_adaptive.findings import error, warning
from binary_adaptive.loop.models import model_of
from binary_adaptive.nodes import estimator_log, usage
from binary_adaptive.nodes.console import TRANSIENT_CODES, Console

STALE = error("stale_input", "{topic} is silent for {seconds} s", "check it")
WEAK = warning("weak_excitation", "{direction} is unknown", "vary it")
ABSENT = error("no_input", "no input", "start the driver")


def logged(reports):
    """The second, level and code of each line, for one list of standing findings a second."""
    lines, now = [], 0

    def level(name):
        return lambda text: lines.append((now, name, re.search(r"(\w+)\]?$", text)[1]))

    console = Console(
        SimpleNamespace(**{name: level(name) for name in ("info", "warning", "error")})
    )
    for now, findings in enumerate(reports):
        console.report_all(findings, now)
    return lines


def test_a_standing_finding_is_logged_once_although_its_text_changes():
    reports = [
        [STALE.about(topic="/a", seconds=k), WEAK.about(direction="uw"[k % 2])] for k in range(200)
    ]
    assert logged(reports) == [(0, "error", "stale_input"), (0, "warning", "weak_excitation")]


def test_each_topic_gets_a_line():
    def stale(k, *topics):
        return [STALE.about(topic=topic, seconds=k) for topic in topics]

    reports = [stale(0, "/joint2"), *(stale(k, "/joint2", "/joint1") for k in (1, 2, 3))]
    assert [second for second, _, _ in logged(reports)] == [0, 1]


def test_each_change_of_the_parameters_gets_a_line():
    changed = warning("parameters_changed", "near sample {k}", "none is needed")
    reports = [[changed.about(k=k)] for k in (100, 100, 900, 900)]
    assert [second for second, _, _ in logged(reports)] == [0, 2]


def test_a_finding_is_logged_again_only_after_it_has_cleared():
    assert logged(([[STALE, WEAK]] + [[]] * 9) * 2) == [
        (0, "error", "stale_input"),
        (0, "warning", "weak_excitation"),
        (5, "info", "stale_input"),
        (10, "error", "stale_input"),
        (15, "info", "stale_input"),
    ]
    assert [second for second, _, _ in logged([[WEAK], *[[]] * 70, [WEAK]])] == [0, 60, 71]


def test_what_is_normal_during_a_start_is_logged_only_if_it_lasts():
    assert logged([[ABSENT]] * 4 + [[]] + [[ABSENT]] * 9) == [(10, "error", "no_input")]


def test_the_transient_codes_exist(ros):
    from binary_adaptive.troubleshooting import catalogue

    assert {finding.code for finding in catalogue()} >= TRANSIENT_CODES


@pytest.mark.parametrize(
    ("settings", "pattern"),
    [
        ({}, "Zhang.*gain: efficient"),
        ({"gain": "paper"}, "Algorithm 1.*gain: paper"),
        ({"gain": "paper", "beta": 0.3}, r"β.*0\.3.*gain: paper"),
        ({"gain": "tight"}, "gain: tight"),
        (files.read_values("heater", "estimator"), r"plant\.\*"),
    ],
)
def test_the_method_is_named(settings, pattern):
    assert re.search(pattern, model_of(schema.resolve(settings)).method())


def test_no_term_reads_as_an_equation_of_numbers():
    names, theta = ("1", "u@1", "theta[2]"), np.array([100.6, 2, 3])
    line = estimator_log.result(schema.resolve({}), 9, names, theta, np.diag([0.04, 1, 9]))
    assert line.endswith("bias = 100.6 ± 0.2, theta[u@1] = 2 ± 1, theta[2] = 3 ± 3")
    line = estimator_log.result(schema.resolve({"gain": "paper"}), 9, names, theta, None)
    assert "±" not in line and "bias = 100.6" in line


def test_the_estimator_logs_its_method_each_warning_once_and_its_result(graph, tmp_path):
    from harness import padded
    from std_msgs.msg import Float64MultiArray

    settings = {"domain.lower": [-2, -2], "domain.upper": [2, 2], "noise.sigma": 1.0}
    node = graph.start("estimator", settings | {"pairing": "step", "colour": 1, "flavour": 2})
    topics = dict.fromkeys(("regressor", "binary_sensor_indexed"), Float64MultiArray)
    regressor, switch = graph.publishers(topics)
    u, noise = np.random.default_rng(0).standard_normal((2, 200))
    phis, bits = np.column_stack([u, u]), u + noise >= 0  # Two equal terms cannot be told apart.
    for k in range(200):
        regressor.publish(padded(k, *phis[k]))
        switch.publish(padded(k, bits[k]))
    graph.await_code("weak_excitation")
    graph.until(lambda: graph.count("samples") == 200)
    node.terminate()  # which makes one more report
    assert graph.exit_code("estimator") == 0

    first, *_, last = (log := graph.log("estimator")).splitlines()
    assert "(gain: efficient)" in first
    assert (log.count("[weak_excitation]"), log.count("[foreign_parameter]")) == (1, 2)
    expected = Estimator(Box([-2, -2], [2, 2]), Gaussian(1.0))
    expected.run(phis, bits)
    shown = np.array(re.findall(r"theta\[\d\] = (\S+) ± ([^,]+)", last), float)
    assert shown == pytest.approx(np.column_stack([expected.theta, expected.std]), rel=0.05)


@pytest.mark.parametrize("role", schema.NODES)
def test_help_lists_every_parameter(role, capsys):
    assert usage.answer(role, ["--ros-args", "-h"])
    listed = re.findall(r"^  (\S+) \(", capsys.readouterr().out, re.M)
    assert listed == [each.name for each in schema.NODES[role]]


@pytest.mark.slow
def test_an_executable_prints_its_help_and_ends():
    command = [sys.executable, "-m", "binary_adaptive.nodes.executables", "estimator", "--help"]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("usage: ros2 run binary_adaptive estimator_node")


def test_an_argument_that_ros_would_ignore_is_refused():
    assert not usage.answer("estimator", ["a:=b", "--ros-args", "--params-file", "p.yaml", "--"])
    with pytest.raises(ValueError, match=r"--params-file.*--ros-args"):
        usage.answer("estimator", ["--params-file", "p.yaml"])
