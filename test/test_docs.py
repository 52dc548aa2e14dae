"""The programs and commands that the docs show, taken from their text.

The lift's script is in nodes/test_in_a_robot.py, and `ros2 launch` is in nodes/test_launch.py.
"""

import re
import shlex
import shutil
import time
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT, code_blocks, shown_commands
from scipy.signal import lfilter

from binary_adaptive.cli.main import _joined_negatives, _parser
from binary_adaptive.config import files

PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]
RELEASE = ROOT / "test/released/b0335a0"


def our_commands(page):
    """The arguments of each call of `binary-adaptive`."""
    for words in shown_commands(page):
        if words[0] == "scripts/demo.sh":
            yield ["demo", *words[1:]]
        elif "binary-adaptive" in words:
            yield words[words.index("binary-adaptive") + 1 :]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))


def write_table(name, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(name, rows, "%.6g", ",", header=",".join(columns), comments="")


@pytest.mark.parametrize(
    "arguments", [each for page in PAGES for each in our_commands(page)], ids=shlex.join
)
def test_every_command_is_understood(arguments):
    assert _parser().parse_args(_joined_negatives(arguments)).command == arguments[0]


@pytest.mark.slow
def test_the_commands_for_logs_run(command, tmp_path):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    rng = np.random.default_rng(0)
    u = np.repeat(np.resize([100.0, 20.0], 30), rng.integers(8, 30, 30))
    y = 22 + 0.6 * lfilter([0, 0.064], [1, -0.936], u)  # a lag of 150 s, sampled every 10 s
    y += 0.1 * rng.standard_normal(len(u))
    write_table("heater.csv", time=10 * np.arange(len(u)), u=u, y=y, contact=y >= 56)
    u = rng.choice([3.4, 6.4], 400)
    write_table("dryer.csv", u=u, y=lfilter([0, 0.5], [1, -0.5], u) + rng.normal(0, 0.095, 400))
    duty = rng.random(300)
    doors = np.where(duty + 0.3 * rng.standard_normal(300) > 0.5, "closed", "open")
    rows = [f"{50 * k},{duty[k]:.2f},{doors[k]}" for k in range(300)]
    header = code_blocks("docs/tables.md", "")[0].splitlines()[0]
    (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
    shutil.copytree(RELEASE / "bag", "my_bag")  # in place of the demo's, which takes long

    for arguments in [*our_commands("docs/replay.md"), *our_commands("docs/tables.md")]:
        if arguments[0] != "demo":
            result = command.json(*arguments)
            if arguments[0] == "replay":
                assert result["log_loss"] < result["constant_log_loss"], arguments
    assert (tmp_path / "result/report.html").exists()


def test_the_librarys_parts_learn_their_plant():
    (program,) = (each for each in code_blocks("docs/library.md") if "Estimator(" in each)
    exec(program, names := {})
    assert (np.abs(names["est"].theta - [0.5, 0.8]) < 4 * names["est"].std).all()
    assert names["est"].std.max() < 0.1


def test_the_librarys_loop_holds_a_heater_and_leaves_it_off(monkeypatch):
    shutil.copy(RELEASE / "config/robot_heater.yaml", "heater.yaml")
    duties, temperatures = [0.0], [20.0]
    closed = False

    def sleep(seconds):
        nonlocal closed
        settled = 20 + 60 * duties[-1]
        temperatures.append(settled + (temperatures[-1] - settled) * np.exp(-seconds / 5))
        closed = temperatures[-1] >= (39.5 if closed else 40.5)
        if len(temperatures) > 800:
            raise KeyboardInterrupt

    monkeypatch.setattr(time, "sleep", sleep)
    hardware = {
        "contact": SimpleNamespace(is_closed=lambda: closed),
        "heater": SimpleNamespace(set_duty=duties.append),
    }
    with pytest.raises(KeyboardInterrupt):
        exec(code_blocks("docs/library.md")[0], hardware)
    assert np.median(temperatures[-300:]) == pytest.approx(43, abs=1)
    assert duties[-1] == 0


def test_the_example_publisher_teaches_the_estimator_its_parameters(graph):
    from harness import LATCHED
    from std_msgs.msg import Float64MultiArray

    estimates = graph.listen("estimate", Float64MultiArray, LATCHED)
    graph.start("estimator", files.read_values(ROOT / "examples/estimator.yaml", "estimator"))
    graph.run_script("publisher", ROOT / "examples/publisher.py")
    graph.until(lambda: len(estimates) > 400)
    assert estimates[-1] == pytest.approx([0.5, -1.0, 0.8], abs=0.45)


def test_the_joints_script_publishes_its_holding_current(graph):
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64, Float64MultiArray

    currents = graph.listen("holding_current", Float64)
    graph.run_script("compensation", ROOT / "examples/compensation.py")
    estimate, joints = graph.publishers({"estimate": Float64MultiArray, "joint_states": JointState})

    def send():
        estimate.publish(Float64MultiArray(data=[0.08, 0.15, 0.25, 1.5]))
        joints.publish(JointState(name=["elbow"], position=[0.0], velocity=[-2.0]))

    graph.until(lambda: currents, each=send)
    assert currents[-1] == pytest.approx(-0.3 - 0.25 + 1.5)
    graph.processes.pop("compensation").kill()


def test_the_nodes_have_the_documented_topics_and_services(graph):
    page = (ROOT / "docs/nodes.md").read_text("utf-8").partition("## Restarts")[0]
    documented = set()
    for names, kind in re.findall(r"^\| (`.*?`) \| (\w*)", page.partition("## Topics")[2], re.M):
        for name in re.findall("`(.*?)`", names):
            is_service = name.startswith(("controller/", "estimator/"))
            documented.add((name, "std_srvs/srv/Trigger" if is_service else f"std_msgs/msg/{kind}"))
    assert len(documented) > 25
    settings = files.read_values("demo", "simulator") | {"adaptive_threshold": True}
    for role in ("estimator", "controller", "simulator"):
        graph.start(role, settings | {"simulator.rate": 1.0})

    def missing():
        node = graph.node
        found = node.get_topic_names_and_types() + node.get_service_names_and_types()
        return documented - {(n.removeprefix(f"{graph.namespace}/"), t[0]) for n, t in found}

    try:
        graph.until(lambda: not missing())
    except TimeoutError:
        pytest.fail(f"the nodes lack {missing()}")
