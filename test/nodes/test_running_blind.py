"""Faults that only real processes and real DDS can show."""

import fcntl
import os
import select
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from harness import LATCHED, padded
from std_msgs.msg import Bool, Float64, Float64MultiArray
from std_srvs.srv import Trigger

from binary_adaptive.loop.state_estimate import StateEstimate

HEATER = {
    "regressors": ["1", "control_input"],
    "domain.lower": [5.0, 15.0],
    "domain.upper": [35.0, 80.0],
    "threshold": 40.0,
    "noise.sigma": 2.0,
    "controller.input_min": 0.0,
    "controller.input_max": 1.0,
    "controller.reference": 41.0,
}


class Heater:
    def __init__(self, graph):
        self.sent, self.wire = graph.listen("control_input", Float64), True
        self._switch = graph.node.create_publisher(Bool, "binary_sensor", 100)
        self._rng = np.random.default_rng(0)

    def poll(self):
        output = 20 + 35 * (self.sent[-1] if self.sent else 0) + 2 * self._rng.standard_normal()
        self._switch.publish(Bool(data=bool(self.wire and output >= 40)))


def restart(graph, role, settings):
    graph.processes[role].kill()
    graph.processes[role].wait()
    graph.spin(0.2)
    graph.start(role, settings)


def test_waiting_for_the_first_goal_is_no_error_but_a_dead_input_is(graph):
    heater = Heater(graph)
    settings = HEATER | {"input_timeout": 1.0, "controller.output_max": 90.0}
    del settings["controller.reference"]
    for role in ("estimator", "controller"):
        graph.start(role, settings)

    def is_healthy():
        return graph.status()["level"] == graph.status("controller")["level"] == 1

    graph.until(is_healthy, each=heater.poll)
    graph.until(lambda: graph.status("controller")["progress"] == "0.0", each=heater.poll)
    figures = graph.status("controller")
    assert [figures[key] for key in ("mode", "reference", "tolerance")] == ["waiting", "nan", "4.0"]
    graph.await_code("stale_input", naming="binary_sensor")
    graph.until(is_healthy, each=heater.poll)
    graph.processes.pop("controller").kill()
    graph.await_code("no_input", naming="control_input", each=heater.poll)


def test_a_broken_wire_trips_for_good_and_is_unlearnt(graph):
    heater = Heater(graph)
    estimates = graph.listen("estimate", Float64MultiArray, LATCHED)
    for role in ("estimator", "controller"):
        graph.start(role, HEATER)
    graph.until(lambda: graph.count("samples") > 200, each=heater.poll)
    graph.until(lambda: graph.status("controller")["message"] == "ok", each=heater.poll)
    assert graph.entries[f"{graph.namespace[1:]}/controller: control"].message == "ok"
    before, heater.wire = estimates[-1], False
    graph.await_code("switch_not_answering", "controller", each=heater.poll)
    graph.await_code("not_learning", each=heater.poll)
    assert graph.status("controller")["level"] == graph.status()["level"] == 2
    # Only the output near the reference is well known, so θ itself moves from flip to flip.
    graph.until(lambda: abs(np.subtract(estimates[-1], before) @ [1, 0.6]) < 0.7)

    heater.wire = True
    restart(graph, "controller", HEATER)
    heater.sent.clear()
    graph.until(lambda: len(heater.sent) > 30, each=heater.poll)
    assert set(heater.sent) == {0}
    (line,) = (each for each in graph.log("controller").splitlines() if "controller.state" in each)
    assert "tripped" in line
    assert graph.call("controller/enable").success
    graph.until(lambda: heater.sent[-1] == pytest.approx(0.6, abs=0.05), each=heater.poll)


def test_nothing_but_a_fresh_reading_leads_to_a_command(graph):
    heater = Heater(graph)
    for role in ("estimator", "controller"):
        graph.start(role, HEATER)
    graph.until(lambda: graph.count("samples") > 20, each=heater.poll)
    graph.spin(1.5)  # past the timeout, so that no command is still on its way
    graph.await_code("stale", "controller", naming="the estimate")
    graph.await_last("control_input", 0)
    heater.sent.clear()
    assert graph.call("estimator/reset").success
    restart(graph, "estimator", HEATER)
    graph.await_code("no_input", naming="binary_sensor")
    restart(graph, "controller", HEATER)
    graph.await_code("stale", "controller", naming="the estimate")
    assert set(heater.sent) == {0}
    graph.until(lambda: heater.sent[-1] > 0, each=heater.poll)


def test_a_state_estimate_says_how_long_its_reading_waited(graph, tmp_path):
    """A save into a full pipe blocks the node's own thread, while DDS goes on receiving.

    SIGSTOP would stop DDS too, and the node could then wake to an empty queue.
    """
    os.mkfifo(pipe := tmp_path / ".state.npz.partial")
    checkpoint = {"checkpoint.path": str(tmp_path / "state.npz"), "checkpoint.period": 0}
    heater, state_estimates = Heater(graph), graph.listen("estimate/outlook", Float64MultiArray)
    for role in ("estimator", "controller"):
        graph.start(role, HEATER | checkpoint)
    graph.until(lambda: graph.count("samples") > 100 and state_estimates, each=heater.poll)
    save = graph.client(Trigger, "estimator/save")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as disk:
        fcntl.fcntl(disk, fcntl.F_SETPIPE_SZ, 4096)  # less than the checkpoint's size
        save.call_async(Trigger.Request())
        graph.until(lambda: select.select([disk], [], [], 0)[0], each=heater.poll)
        end = time.monotonic() + 1.0
        graph.until(lambda: time.monotonic() > end, each=heater.poll)
        state_estimates.clear()
        os.set_blocking(disk.fileno(), True)
        disk.read()

    def ages():
        return [StateEstimate.from_values(each).age for each in state_estimates]

    graph.until(lambda: max(ages(), default=0) > 0.5, each=heater.poll)
    graph.until(lambda: ages()[-1] < 0.2, each=heater.poll)


def test_an_on_change_switch_that_never_speaks_trips_it(graph):
    heater = Heater(graph)
    for role in ("estimator", "controller"):
        graph.start(role, {**HEATER, "pairing": "hold", "controller.rate": 100.0})
    graph.await_code("switch_not_answering", "controller")
    graph.await_last("control_input", 0)
    assert max(heater.sent) > 0


def test_old_latched_messages_are_not_followed(graph):
    settings = {**HEATER, "controller.timeout": 60.0}
    old = {"estimate": padded(20, 40, offset=0), "reference": Float64(data=55.0)}
    publishers = {t: graph.node.create_publisher(type(m), t, LATCHED) for t, m in old.items()}
    for topic, message in old.items():
        publishers[topic].publish(message)
    # While this one is there, the subscription cannot ask for what is latched.
    passing = graph.node.create_publisher(Float64, "reference", 1)
    sent = graph.listen("control_input", Float64)
    graph.start("controller", settings)
    graph.await_code("waiting", "controller", naming="the estimate")
    assert graph.set("controller", "controller.reference", 30.0).successful
    graph.node.destroy_publisher(passing)
    graph.spin(1.5)
    assert not sent
    publishers["estimate"].publish(old["estimate"])
    graph.await_last("control_input", 0.25)
