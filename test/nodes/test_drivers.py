"""Message shapes that real drivers publish, with no glue node."""

import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from harness import BEST_EFFORT, LATCHED, RELIABLE, Graph
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, JointState, Joy
from std_msgs.msg import Bool, Float64, Float64MultiArray, Int32

from binary_adaptive import Box, Estimator, Gaussian

RNG = np.random.default_rng(0)
U = RNG.standard_normal(60)
BITS = (U + RNG.standard_normal(60) > 0).tolist()
MODEL = {"noise.sigma": 1.0, "domain.lower": -3, "domain.upper": 3}
MILLISECOND = 1_000_000


def expected(rows):
    estimator = Estimator(Box([-3] * 3, [3] * 3), Gaussian())
    estimator.run([[1, U[k], U[k - 1]] for k in rows], [BITS[k] for k in rows])
    return pytest.approx(estimator.theta, abs=1e-9)


def stamped(message, nanoseconds):
    if hasattr(message, "header"):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(nanoseconds, 10**9)
    return message


SHAPES = {
    # Kobuki's bumper is a uint8 mask in a stamped message; this is a standard message like it.
    "mask": (
        "io.power_supply_status&0x04",
        lambda bit: BatteryState(power_supply_status=3 + 4 * bit),
        RELIABLE,
    ),
    "joy": ("io.buttons[2]", lambda bit: Joy(buttons=[1, 0, int(bit)]), RELIABLE),
    "active-low micro-ROS": ("not io", lambda bit: Int32(data=1 - bit), BEST_EFFORT),
    "selected text": (
        "io[name=door].values[key=latch].value==closed",
        lambda bit: DiagnosticStatus(
            name="door", values=[KeyValue(), KeyValue(key="latch", value=["open", "Closed"][bit])]
        ),
        RELIABLE,
    ),
}


@pytest.mark.parametrize(("bit", "make", "qos"), SHAPES.values(), ids=SHAPES)
def test_a_polled_switch_against_a_joint(bit, make, qos, graph):
    graph.start(
        "estimator", {**MODEL, "bit": bit, "regressors": ["1", "joint_states.effort[elbow]@0..1"]}
    )
    graph.listen("estimate", Float64MultiArray, LATCHED)
    joints, switch = graph.publishers({"joint_states": JointState, "io": type(make(True))}, qos)
    for k in range(60):
        names, efforts = ["elbow", "wrist"], [U[k], 9.0]
        order, now = slice(None, None, (-1) ** k), (1000 + 10 * k) * MILLISECOND
        joints.publish(stamped(JointState(name=names[order], effort=efforts[order]), now))
        joints.publish(stamped(JointState(name=["gripper"], effort=[7.0]), now))
        switch.publish(stamped(make(BITS[k]), now))
        graph.spin(0.005)
    graph.until(lambda: graph.count("samples") == 59)
    graph.await_last("estimate", expected(range(1, 60)))


def test_stamps_from_two_boots_are_named_and_not_used(graph):
    terms = ["1", "joints.effort[elbow]@0..1"]
    graph.start("estimator", {**MODEL, "bit": "joy.buttons[0]", "regressors": terms})
    graph.listen("estimate", Float64MultiArray, LATCHED)
    joints, switch = graph.publishers({"joints": JointState, "joy": Joy})
    for k in range(60):
        now = time.monotonic_ns()
        joints.publish(stamped(JointState(name=["elbow"], effort=[U[k]]), now + 3000 * MILLISECOND))
        switch.publish(stamped(Joy(buttons=[int(BITS[k])]), now))
        graph.spin(0.04)
    graph.await_code("faulty_clock", naming="joy.buttons[0]")
    graph.await_last("estimate", expected(range(1, 60)))


def play_under_a_slow_clock(drive, switch, clock):
    """50 Hz signals under a 40 Hz clock, at a quarter of their speed. Returns the worst hold-up."""
    events = [(25 * k, clock, None) for k in range(62)]  # in milliseconds
    # The first input is far from a tick. If a hold-up sent them together, it would rightly be taken
    # for a simulator's.
    events += [(262 + 20 * k, drive, Float64(data=U[k])) for k in range(60)]
    events += [(292 + 20 * k, switch, Bool(data=BITS[k])) for k in range(60)]
    began, held_up = time.monotonic(), 0.0
    for due, publisher, message in sorted(events, key=lambda event: event[0]):
        time.sleep(max(began + due / 250 - time.monotonic(), 0))
        if message is None:
            message, now = Clock(), 10**9 + round((time.monotonic() - began) * 1e9 / 4)
            message.clock.sec, message.clock.nanosec = divmod(now, 10**9)
        publisher.publish(message)
        held_up = max(held_up, time.monotonic() - began - due / 250)
    return held_up


def test_delay_holds_between_the_ticks_of_a_slow_clock(ros, tmp_path):
    settings = {**MODEL, "regressors": ["1", "u@0..1"], "delay": 0.02, "use_sim_time": True}
    for _ in range(5):
        with Graph(tmp_path) as trial:
            clock_topic = f"{trial.namespace}/clock"
            trial.start("estimator", settings, "-r", f"/clock:={clock_topic}")
            trial.listen("estimate", Float64MultiArray, LATCHED)
            publishers = trial.publishers({"u": Float64, "binary_sensor": Bool, clock_topic: Clock})
            # A bit that is sent 40 ms late does belong to the next input, so that run is void.
            if play_under_a_slow_clock(*publishers) < 0.03:
                trial.until(lambda trial=trial: trial.count("samples") == 59)
                trial.await_last("estimate", expected(range(1, 60)))
                return
    pytest.skip("this machine is too busy to send on schedule")


def test_the_default_topic_takes_another_type_and_a_stuck_bit_is_reported(graph):
    graph.start("estimator", {**MODEL, "regressors": ["1"]})
    graph.await_code("no_input")
    (switch,) = graph.publishers({"binary_sensor": Int32})
    graph.await_code("model_unconfirmed", each=lambda: switch.publish(Int32(data=1)))
    assert graph.count("samples") >= 200


def test_a_wrong_field_is_reported_with_the_right_ones(graph):
    graph.start("estimator", {**MODEL, "bit": "joy.button[0]", "regressors": ["1"]})
    (joy,) = graph.publishers({"joy": Joy})
    graph.await_code(
        "message_rejected", naming="header, axes, buttons", each=lambda: joy.publish(Joy())
    )
    assert graph.count("samples") == 0


def test_a_latched_bool_sent_on_change_under_a_looping_clock(graph):
    switch = graph.node.create_publisher(Bool, "binary_sensor", LATCHED)
    switch.publish(Bool(data=BITS[0]))  # long before the node is there
    settings = {**MODEL, "pairing": "hold", "delay": 0.05, "debounce": 0.01, "use_sim_time": True}
    clock_topic = f"{graph.namespace}/clock"
    graph.start(
        "estimator", {**settings, "regressors": ["1", "u@0..1"]}, "-r", f"/clock:={clock_topic}"
    )
    estimates = graph.listen("estimate", Float64MultiArray, LATCHED)
    drive, clock = graph.publishers({"u": Float64, clock_topic: Clock})
    graph.await_code("no_clock")
    graph.until(lambda: "binary_sensor" not in graph.status()["message"])

    def at(milliseconds, publisher=None, message=None):
        tick = Clock()
        tick.clock.sec, tick.clock.nanosec = divmod((5000 + milliseconds) * MILLISECOND, 10**9)
        clock.publish(tick)
        if publisher:
            publisher.publish(message)
        graph.spin(0.001)

    for lap in range(2):
        for k in range(60):
            at(100 * k, drive, Float64(data=U[k]))
            if BITS[k] != BITS[k - 1] if k else lap:
                at(100 * k + 20, switch, Bool(data=BITS[k]))
            if k % 5 == 2:  # chatter, just as the switch is read
                at(100 * k + 48, switch, Bool(data=not BITS[k]))
                at(100 * k + 52, switch, Bool(data=BITS[k]))
        at(6100)
    graph.until(lambda: graph.count("samples") == 118)
    graph.await_last("estimate", expected(2 * list(range(1, 60))))

    graph.node.destroy_publisher(switch)
    graph.await_code("no_input", naming="binary_sensor")
    heard = len(estimates)
    for k in range(5):
        at(7000 + 100 * k, drive, Float64(data=0.0))
    graph.spin(0.5)
    assert len(estimates) == heard
