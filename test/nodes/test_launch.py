"""Each launch file under the real `ros2 launch`, from an installed package."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import numpy as np
import pytest

# Not `launch`: our own folder of that name would import as an empty package.
pytest.importorskip("launch_ros", reason="launch_ros is absent: source a ROS 2 installation")
from ament_index_python.packages import get_packages_with_prefixes
from conftest import ROOT, code_blocks, shown_commands
from diagnostic_msgs.msg import DiagnosticArray
from harness import BEST_EFFORT, LATCHED
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Float64, Float64MultiArray, String

from binary_adaptive.config import files

if not shutil.which("ros2") or "binary_adaptive" not in get_packages_with_prefixes():
    pytest.skip("needs ros2, and the package built and sourced", allow_module_level=True)

MODEL = (
    "/**:\n  ros__parameters:\n    regressors: [1, control_input]\n"
    "    domain: {lower: [-1, 0.5], upper: [1, 1.5]}\n"
    "    noise.sigma: 1\n"
)
CONTROLLER = (
    "controller:\n  ros__parameters:\n"
    "    controller: {rate: 20, reference: 50, input_min: -1, input_max: 1, safe_input: -1}\n"
    "    controller.timeout: 100\n"
)


@contextmanager
def launched(graph, name, *arguments, fails=False, crashes=False, namespace=None):
    """One of our launch files by its name, or another by its path."""
    log = graph.folder / "launch.log"
    target = ["binary_adaptive", f"{name}.launch.py"] if isinstance(name, str) else [name]
    namespace = graph.node.get_namespace() if namespace is None else namespace
    command = [
        "ros2",
        "launch",
        *target,
        *[f"namespace:={namespace}"] * bool(namespace),
        *arguments,
    ]
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)  # as a terminal's Ctrl-C does
        process.wait(30)
    assert bool(process.returncode) == fails, log.read_text()
    if not (fails or crashes):
        # A node's own lines begin with its name, and may report an input that comes late.
        assert not re.search(r"Traceback|has died|^\[ERROR\]", log.read_text(), re.M)


def follow_into(graph, name):
    """Let the graph follow its nodes into the namespace of a simulation or a bag."""
    graph.node.create_subscription(DiagnosticArray, f"/{name}/diagnostics", graph._on_report, 100)
    graph.namespace = f"/{name}{graph.namespace}"


def failure(graph, name, *arguments):
    """The log of a launch that fails by itself."""
    with launched(graph, name, *arguments, fails=True) as process:
        graph.until(lambda: process.poll() is not None)
    return (graph.folder / "launch.log").read_text()


def params_file(graph, text):
    (graph.folder / "robot.yaml").write_text(text)
    return f"params_file:={graph.folder}/robot.yaml"


def drive(graph):
    """Answer as a switch until the controller is at its upper limit."""
    sent = graph.listen("control_input", Float64)
    (switch,) = graph.publishers({"binary_sensor": Bool})
    graph.until(lambda: 1 in sent, each=lambda: switch.publish(Bool()))
    return sent, lambda: switch.publish(Bool())


@pytest.mark.parametrize(
    # In lockstep the open loop can be over before this test's node has discovered it.
    ("name", "rate", "truth"),
    [("closed_loop", 0, [0.4, 0.9]), ("identification", 300, [0.5, -0.5])],
)
def test_simulations_learn_and_end(name, rate, truth, graph):
    follow_into(graph, name)
    graph.listen(theta := f"{graph.namespace}/theta", Float64MultiArray, LATCHED)
    arguments = "steps:=1500", "seed:=1", f"rate:={rate}", "estimate_topic:=theta"
    with launched(graph, name, *arguments) as process:
        graph.until(lambda: process.poll() is not None)
    graph.until(lambda: graph.count("samples") == 1500)
    graph.await_last(theta, pytest.approx(truth, abs=0.3))


def test_the_readmes_launch_line_learns_from_the_example_publisher(graph, monkeypatch):
    (line,) = (words for words in shown_commands("README.md") if words[:2] == ["ros2", "launch"])
    monkeypatch.chdir(ROOT)
    estimates = graph.listen("estimate", Float64MultiArray, LATCHED)
    graph.run_script("publisher", "examples/publisher.py")
    with launched(graph, line[3].removesuffix(".launch.py"), *line[4:]):
        graph.until(lambda: len(estimates) > 400)
    assert estimates[-1] == pytest.approx([0.5, -1.0, 0.8], abs=0.45)
    assert (graph.folder / "launch.log").read_text().count(" ± ") == 3


@pytest.mark.parametrize("controller", [False, True])
def test_robot_takes_a_file_that_rcl_would_refuse(controller, graph, tmp_path):
    (tmp_path / "robot.yaml").write_text(
        MODEL + "    controller: {rate: 20, reference: 0.5, safe_input: -1}\n"
    )
    sent = graph.listen("motor", Float64)
    arguments = [f"params_file:={tmp_path}/robot.yaml", f"controller:={controller}"]
    with launched(
        graph, "robot", *arguments, "binary_sensor_topic:=gpio", "control_input_topic:=motor"
    ):
        (switch,) = graph.publishers({"gpio": Bool})
        if controller:
            graph.until(
                lambda: graph.count("samples") > 10 and sent and sent[-1] != -1,
                each=lambda: switch.publish(Bool()),
            )
        else:
            graph.await_code("no_input", naming="motor")
    graph.spin(0.5)
    assert sent[-1:] == ([-1] if controller else [])


@pytest.mark.parametrize("pairing", ["recorded", "time"])
def test_a_bag_is_played_from_its_first_message(pairing, graph, tmp_path, command):
    pytest.importorskip("rosbags", reason="the packages for bags are absent: see docs/install.md")
    bag, flags, arguments = tmp_path / "bag", [], []
    demo = [
        "ros2",
        "run",
        "binary_adaptive",
        "binary-adaptive",
        "demo",
        "--steps",
        "300",
        "--record",
        bag,
    ]
    subprocess.run(demo, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    if pairing == "time":
        command.text(
            "replay", bag, "--pairing", "time", "--set", "max_age=1", "--out", tmp_path / "out"
        )
        flags, arguments = (
            ["--config", tmp_path / "out/config.yaml"],
            [f"params_file:={tmp_path}/out/config.yaml"],
        )
    follow_into(graph, "bag")
    graph.listen(estimate := f"{graph.namespace}/estimate", Float64MultiArray, LATCHED)
    with launched(graph, "bag", f"bag:={bag}", *arguments) as process:
        graph.until(lambda: process.poll() is not None)
    graph.until(lambda: graph.count("samples") == 300)
    replayed = command.json("replay", bag, *flags)["theta"]
    graph.await_last(estimate, pytest.approx(replayed, abs=1e-9))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_launch_leaves_the_safe_input_and_no_node(number, graph):
    arguments = params_file(graph, MODEL + CONTROLLER), "controller:=true"
    with launched(graph, "robot", *arguments, fails=True) as process:
        sent, answer = drive(graph)
        process.send_signal(number)
        graph.until(lambda: not graph.node.count_publishers("estimate"), 10, each=answer)
        graph.until(lambda: not graph.node.count_publishers("control_input"), 10, each=answer)
        graph.await_last("control_input", -1)
    assert max(sent) == 1  # the named section applies in a namespace


def test_a_killed_controller_returns_by_default_and_sends_the_safe_input(graph):
    text = MODEL + CONTROLLER.replace("reference: 50, ", "")
    arguments = params_file(graph, text), "controller:=true"
    log, reference = (
        graph.folder / "launch.log",
        graph.node.create_publisher(Float64, "reference", 1),
    )
    with launched(graph, "robot", *arguments, crashes=True):
        graph.until(reference.get_subscription_count)
        reference.publish(Float64(data=50.0))
        sent, answer = drive(graph)
        os.kill(int(re.search(r"controller_node.*pid \[(\d+)", log.read_text())[1]), signal.SIGKILL)
        graph.until(lambda: sent[-1] == -1, each=answer)
        assert log.read_text().count("process started") == 3


def test_a_bad_parameter_fails_the_launch_and_is_not_respawned(graph):
    text = MODEL + "    theta0: [1, 2, 3]\n" + CONTROLLER
    log = failure(graph, "robot", params_file(graph, text), "controller:=true")
    assert "theta0" in log and log.count("process started") == 2


def test_a_controller_sends_its_safe_input_when_the_estimator_is_refused_later(graph, tmp_path):
    checkpoint = tmp_path / "state.npz"
    text = MODEL + f"    checkpoint: {{path: {checkpoint}, period: 0}}\n" + CONTROLLER
    arguments = params_file(graph, text), "controller:=true"
    with launched(graph, "robot", *arguments, fails=True) as process:
        drive(graph)
        checkpoint.write_text("damaged")
        log = (tmp_path / "launch.log").read_text()
        os.kill(int(re.search(r"estimator_node.*pid \[(\d+)", log)[1]), signal.SIGKILL)
        graph.until(lambda: process.poll() is not None)
    graph.await_last("control_input", -1)
    assert (tmp_path / "launch.log").read_text().count("process started") == 3


def robot_topics(graph, *names):
    """Listen as the robot's drivers do. The result holds every message of any of the topics."""
    heard = []
    for name in names:
        kind = Clock if name == "/clock" else Float64
        graph.node.create_subscription(kind, name, heard.append, BEST_EFFORT)
    return heard


@pytest.mark.parametrize(
    ("name", "namespace"),
    [("closed_loop", ""), ("closed_loop", "r1"), ("closed_loop", "/r1"), ("identification", "")],
)
def test_a_simulation_leaves_the_robots_topics_and_files_alone(name, namespace, graph, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(graph.folder / "home"))
    (checkpoint := graph.folder / "robot.npz").write_text("the robot's")
    motor, output = f"{graph.namespace}/motor", f"{graph.namespace}/output"
    settings = files.read_values("demo", "simulator") | {
        "regressors": ["1", motor],
        "controller.input": motor,
        "output": output,
        "checkpoint.path": str(checkpoint),
    }
    robot = "/r1" if namespace else ""
    heard = robot_topics(graph, motor, output, f"{robot}/reference", f"{robot}/plant_output", "/p")
    moved = graph.listen(f"/{name}{motor}", Float64)
    arguments = params_file(graph, files.render({"/**": settings})), "prediction_topic:=/p"
    with launched(graph, name, *arguments, "rate:=100", namespace=namespace):
        graph.until(lambda: len(set(moved)) > 50)
        assert ("estimator", f"/{name}{robot}") in graph.node.get_node_names_and_namespaces()
    assert not heard and not any(entry.startswith(f"/{name}") for entry in graph.entries)
    assert checkpoint.read_text() == "the robot's"
    assert not (graph.folder / "home/binary_adaptive").exists()


@pytest.mark.parametrize(("recorded", "robot"), [("", ""), ("/left", "/left"), ("", "/left")])
def test_a_bag_leaves_the_robots_topics_and_its_checkpoint_alone(recorded, robot, graph):
    pytest.importorskip("rosbags", reason="the packages for bags are absent: see docs/install.md")
    from binary_adaptive.logs.bags.writer import write_bag

    (checkpoint := graph.folder / "robot.npz").write_text("the robot's")
    text = MODEL.replace("control_input", "control_input, /load").replace("0.5]", "0.5, -1]")
    text = text.replace("1.5]", "1.5, 1]") + f"    checkpoint.path: {checkpoint}\n"
    kinds = {
        f"{recorded}/control_input": Float64,
        "/load": Float64,
        f"{recorded}/binary_sensor": Bool,
    }
    rng = np.random.default_rng(0)
    messages = [
        (10**18 + k * 10**7 + place * 10**6, topic, serialize_message(message))
        for k in range(50)
        for place, (topic, kind) in enumerate(kinds.items())
        for message in [Bool(data=k % 3 == 0) if kind is Bool else Float64(data=rng.normal())]
    ]
    types = {topic: f"std_msgs/msg/{kind.__name__}" for topic, kind in kinds.items()}
    write_bag(graph.folder / "bag", types, messages)
    heard = robot_topics(graph, f"{robot}/control_input", "/load", f"{robot}/prediction", "/clock")
    arguments = f"bag:={graph.folder}/bag", params_file(graph, text)
    with launched(graph, "bag", *arguments, namespace=robot) as process:
        graph.until(lambda: process.poll() is not None)
    assert re.search(r"\b50 samples.*±", (graph.folder / "launch.log").read_text())
    assert not heard and checkpoint.read_text() == "the robot's"


def test_the_plain_example_drives_a_motor_and_leaves_it_safe(graph):
    settings = files.parse_sections(MODEL + CONTROLLER, "")  # Rendered, each list has one type.
    with launched(graph, "plain", params_file(graph, files.render(settings))):
        drive(graph)
    graph.await_last("control_input", -1)


def test_a_misspelt_argument_starts_nothing(graph):
    log = failure(graph, "closed_loop", "step:=10")
    assert re.search(r"\bstep\b.*\bsteps\b", log) and "process started" not in log


def test_a_bag_that_is_absent_fails_the_launch(graph):
    assert "absent" in failure(graph, "bag", "bag:=absent", params_file(graph, MODEL))


def test_an_included_launch_file_takes_its_arguments_over_named_sections(graph, tmp_path):
    (tmp_path / "mine.launch.xml").write_text(
        '<launch><arg name="world" default="flat"/><include file="$(find-pkg-share '
        'binary_adaptive)/launch/identification.launch.py"/></launch>'
    )
    # Paced, so that this test's node discovers the estimator before the run is over.
    plant = "simulator:\n  ros__parameters:\n    simulator: {theta: [0, 1], steps: 900, rate: 20}\n"
    arguments = params_file(graph, MODEL + "    pairing: step\n" + plant), "steps:=70", "world:=a"
    follow_into(graph, "identification")
    with launched(graph, tmp_path / "mine.launch.xml", *arguments) as process:
        graph.until(lambda: process.poll() is not None)
    graph.until(lambda: graph.count("samples") == 70)


@pytest.mark.parametrize("scoped", [True, False])
def test_of_two_documented_includes_only_the_first_drives_its_motor(scoped, graph, monkeypatch):
    (text,) = code_blocks("docs/launching.md", "xml")
    text = re.sub(r'"(left|right)"', rf'"{graph.namespace}/\1"', text)
    (graph.folder / "two.launch.xml").write_text(text if scoped else re.sub("</?group>", "", text))
    for side in ("left", "right"):
        (graph.folder / f"{side}.yaml").write_text(MODEL + CONTROLLER)
    monkeypatch.chdir(graph.folder)
    roles = ("left/estimator", "left/controller", "right/estimator")
    with launched(graph, graph.folder / "two.launch.xml"):
        graph.until(lambda: all(graph.status(role)["message"] for role in roles))
    log = (graph.folder / "launch.log").read_text()
    assert log.count("process started") == 3
    assert ("controller_not_inherited" in log) != scoped


def test_one_loop_of_a_bag_is_played_without_what_its_trip_taught(graph, tmp_path):
    pytest.importorskip("rosbags", reason="the packages for bags are absent: see docs/install.md")
    from binary_adaptive.logs.bags.writer import write_bag

    rng, types, messages = np.random.default_rng(0), {}, []

    def record(milliseconds, topic, message):
        types[topic] = f"std_msgs/msg/{type(message).__name__}"
        messages.append((10**18 + milliseconds * 10**6, topic, serialize_message(message)))

    # The wire breaks at sample 100, trips the loop at 150, and is mended at 200.
    for namespace, sound in ((graph.namespace, 1), ("/other", 0)):
        record(0, f"{namespace}/estimator_config", String(data=MODEL))
        for k, value in enumerate(rng.standard_normal(300)):
            bit = k == 99 or (not 100 <= k < 200 and value + rng.standard_normal() >= 0)
            mode = "tripped" if 150 <= k < 200 and sound else "tracking"
            record(5 * k + 1, f"{namespace}/controller_mode", String(data=mode))
            record(5 * k + 2, f"{namespace}/control_input", Float64(data=value))
            record(5 * k + 3, f"{namespace}/binary_sensor", Bool(data=bool(bit)))
    write_bag(tmp_path / "bag", types, messages)
    with launched(graph, "bag", f"bag:={tmp_path}/bag") as process:
        graph.until(lambda: process.poll() is not None)
    assert re.search(r"\b200 samples.*±", (graph.folder / "launch.log").read_text())
