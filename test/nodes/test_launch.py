"""Each launch file under the real `ros2 launch`, from an installed package."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest

# Not `launch`: our own folder of that name would import as an empty package.
pytest.importorskip("launch_ros", reason="launch_ros is absent: source a ROS 2 installation")
from ament_index_python.packages import get_packages_with_prefixes
from harness import LATCHED
from std_msgs.msg import Bool, Float64, Float64MultiArray

if not shutil.which("ros2") or "binary_adaptive" not in get_packages_with_prefixes():
    pytest.skip("needs ros2, and the package built and sourced", allow_module_level=True)


@contextmanager
def launched(graph, name, *arguments):
    log = graph.folder / "launch.log"
    command = [
        "ros2",
        "launch",
        "binary_adaptive",
        f"{name}.launch.py",
        f"namespace:={graph.namespace}",
    ]
    with log.open("w") as output:
        process = subprocess.Popen(
            [*command, *arguments], stdout=output, stderr=output, start_new_session=True
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)  # as a terminal's Ctrl-C does
        process.wait(30)
    assert process.returncode == 0, log.read_text()
    assert not any(word in log.read_text() for word in ("Traceback", "has died", "ERROR"))


@pytest.mark.parametrize(
    ("name", "truth"), [("closed_loop", [0.4, 0.9]), ("identification", [0.5, -0.5])]
)
def test_simulations_learn_and_end(name, truth, graph):
    graph.listen("theta", Float64MultiArray, LATCHED)
    with launched(graph, name, "steps:=1500", "seed:=1", "estimate_topic:=theta") as process:
        graph.until(lambda: process.poll() is not None, 90)
    graph.until(lambda: graph.count("samples") == 1500)
    graph.await_last("theta", pytest.approx(truth, abs=0.3))


@pytest.mark.parametrize("controller", [False, True])
def test_robot_takes_a_file_that_rcl_would_refuse(controller, graph, tmp_path):
    (tmp_path / "robot.yaml").write_text(
        "/**:\n  ros__parameters:\n    regressors: [1, control_input]\n"
        "    domain: {lower: [-1, 0.5], upper: [1, 1.5]}\n"
        "    controller: {rate: 20, reference: 0.5, safe_input: -1}\n"
    )
    sent = graph.listen("motor", Float64)
    arguments = [f"params_file:={tmp_path}/robot.yaml", f"controller:={controller}"]
    with launched(
        graph, "robot", *arguments, "binary_sensor_topic:=gpio", "control_input_topic:=motor"
    ):
        (switch,) = graph.publishers({"gpio": Bool})
        if controller:
            graph.until(
                lambda: graph.count("samples") > 10 and sent[-1] != -1,
                each=lambda: switch.publish(Bool()),
            )
        else:
            graph.await_words("motor, nothing publishes it")
    graph.spin(0.5)
    assert sent[-1:] == ([-1] if controller else [])


@pytest.mark.parametrize("pairing", ["recorded", "time"])
def test_a_bag_is_played_from_its_first_message(pairing, graph, tmp_path, command):
    pytest.importorskip("rosbags", reason="bags need: pip install rosbags zstandard")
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
    graph.listen("estimate", Float64MultiArray, LATCHED)
    with launched(graph, "bag", f"bag:={bag}", *arguments) as process:
        graph.until(lambda: process.poll() is not None, 90)
    graph.until(lambda: graph.count("samples") == 300)
    replayed = command.json("replay", bag, *flags)["theta"]
    graph.await_last("estimate", pytest.approx(replayed, abs=1e-9))
