"""What other processes can do to a node: die, share its checkpoint, or send the wrong type."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from geometry_msgs.msg import Twist
from harness import Graph, padded
from std_msgs.msg import Bool, ByteMultiArray, Float32MultiArray, Float64, Float64MultiArray, String

from binary_adaptive.config import files
from binary_adaptive.nodes.topics import TYPES

BOX = {"noise.sigma": 1.0, "domain.lower": [-2.0, 0.5], "domain.upper": [2.0, 2.0]}
REGRESSION = {**BOX, "regressors": ["1", "control_input"]}
PLANT = {**files.read_values("heater", "estimator"), "pairing": "time", "sample_period": 0.05}
LIMITS = {"controller.input_min": 0.0, "controller.input_max": 1.0, "controller.blind_time": 999.0}


@pytest.mark.parametrize(
    "model",
    [{**PLANT, "controller.reference": 40.0}, {**REGRESSION, "controller.reference": 0.5}],
    ids=["plant", "regression"],
)
def test_the_command_of_a_dead_controller_is_not_learnt_from(model, graph):
    sent, settings = graph.listen("control_input", Float64), {**model, **LIMITS}
    graph.start("estimator", settings)
    switch = graph.node.create_publisher(Bool, "binary_sensor", 10)

    def poll():
        switch.publish(Bool())

    def learnt_in_a_report():
        """The samples that were learnt between two later reports, while readings came."""
        counts = []
        for _ in range(2):
            last = graph.status()
            graph.until(lambda last=last: graph.status() is not last, each=poll)
            counts.append(graph.count("samples"))
        return counts[1] - counts[0]

    def start_controller():
        sent.clear()
        controller = graph.start("controller", settings)
        graph.until(lambda: any(sent) and graph.count("samples"), each=poll)
        # DDS may connect controller_mode seconds after the commands.
        graph.until(lambda: graph.status()["controlled"] == "True", each=poll)
        assert learnt_in_a_report()
        return controller

    start_controller().kill()
    graph.await_code("input_unknown", each=poll)
    assert not learnt_in_a_report()
    start_controller().terminate()  # the safe input holds
    graph.until(lambda: graph.processes["controller"].poll() is not None, each=poll)
    learnt_in_a_report()
    assert learnt_in_a_report()


def test_a_checkpoint_serves_one_running_node(graph, tmp_path):
    shared = {**BOX, "checkpoint.path": str(tmp_path / "state.npz")}
    (tmp_path / "link.npz").symlink_to("state.npz")
    first = graph.start("estimator", shared)
    graph.until(lambda: graph.status()["message"])
    with Graph(tmp_path) as other:
        other.start("estimator", {**BOX, "checkpoint.path": str(tmp_path / "link.npz")})
        assert other.exit_code("estimator") == 2
        (line,) = other.log("estimator").splitlines()
        assert f"{graph.namespace}/estimator" in line and str(first.pid) in line

        other.start("estimator", {**BOX, "checkpoint.path": line.rpartition("as in ")[2]})
        assert other.call("estimator/save").success
        assert (tmp_path / other.namespace[1:] / "link.npz").exists()

    first.kill()
    first.wait()
    graph.start("estimator", shared)
    graph.until(lambda: "configuration:" in graph.log("estimator").split("configuration:", 1)[1])
    assert graph.processes["estimator"].poll() is None


def test_no_type_on_our_topics_ends_a_node(graph):
    settings = {
        **REGRESSION,
        "adaptive_threshold": True,
        "simulator.theta": [0.4, 0.9],
        "simulator.rate": 20.0,
    }
    roles = ("estimator", "controller", "simulator")
    # Each node has topics of its own, so that only the probe publishes to it.
    for role in roles:
        graph.start(role, settings, *(w for t in TYPES for w in ("-r", f"{t}:={role}/{t}")))
    graph.until(lambda: all(graph.status(role)["message"] for role in roles))
    topics = [f"{role}/{topic}" for role in roles for topic in (*TYPES, "estimate/outlook")]
    messages = [Twist(), String(data="x"), Float64(), padded(0, 1), ByteMultiArray(data=[b"1"])]
    for message in messages:
        publishers = [graph.node.create_publisher(type(message), topic, 1) for topic in topics]
        for _ in range(10):
            graph.spin(0.1)
            for publisher in publishers:
                publisher.publish(message)
        if isinstance(message, Twist):
            graph.await_code("wrong_type", naming="Twist")
        for publisher in publishers:
            graph.node.destroy_publisher(publisher)
    graph.spin(0.3)
    assert [graph.processes[role].poll() for role in roles] == [None] * 3

    estimates = graph.listen("estimator/estimate", Float64MultiArray)
    alike = graph.node.create_publisher(Float32MultiArray, "estimator/set_estimate", 1)
    graph.until(
        lambda: [1.0, 1.5] in estimates,
        each=lambda: alike.publish(Float32MultiArray(data=[1.0, 1.5])),
    )
