import signal
from itertools import pairwise

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from harness import BEST_EFFORT, LATCHED, RELIABLE, padded
from rcl_interfaces.srv import DescribeParameters
from std_msgs.msg import Bool, Float64, Float64MultiArray

from binary_adaptive import Box, Estimator, Gaussian, load_checkpoint
from binary_adaptive.config import files

BOX = {"noise.sigma": 1.0, "domain.lower": [-2, -2], "domain.upper": [2, 2]}
AXIS = files.read_values("robot_axis", "controller") | {"checkpoint.path": None}
STEP = {**BOX, "pairing": "step"}
HALVES = {"regressor": Float64MultiArray, "binary_sensor_indexed": Float64MultiArray}
RNG = np.random.default_rng(0)
PHI = np.column_stack([np.ones(8000), RNG.standard_normal(8000)])
BITS = PHI @ [0.5, -0.5] + RNG.standard_normal(8000) >= 0


def library(rows, thresholds=0.0, **options):
    estimator = Estimator(Box([-2, -2], [2, 2]), Gaussian(), **options)
    estimator.run(PHI[rows], BITS[rows], thresholds)
    return estimator


def send_steps(graph, publishers, steps, bits=BITS):
    for k in steps:
        publishers[0].publish(padded(k, *PHI[k]))
        publishers[1].publish(padded(k, bits[k]))
        graph.spin(0.0005)


def test_step_pairing_under_loss_duplication_and_disorder(graph):
    graph.start("estimator", STEP)
    graph.listen("estimate", Float64MultiArray, LATCHED)
    publishers, rng, events = graph.publishers(HALVES), np.random.default_rng(1), []
    for k, side in np.ndindex(1000, 2):
        for _ in range(rng.choice(3, p=[0.1, 0.8, 0.1])):
            events.append((k + (rng.random() < 0.1) * rng.uniform(0, 20), k, side))
    seen, order = set(), []
    for _, k, side in sorted(events):
        publishers[side].publish(padded(k, BITS[k]) if side else padded(k, *PHI[k]))
        if (k, side) not in seen and (k, 1 - side) in seen:
            order.append(k)
        seen.add((k, side))
        graph.spin(0.0005)
    graph.until(lambda: graph.count("samples") == len(order))
    graph.await_last("estimate", pytest.approx(library(order).theta, abs=1e-9))
    fates = ("samples", "samples", "unpaired", "waiting", "duplicates")  # a sample has two halves
    graph.until(lambda: sum(map(graph.count, fates)) == len(events))
    assert graph.codes() & {"samples_skipped", "halves_waiting"}


@pytest.mark.parametrize("qos", [RELIABLE, BEST_EFFORT], ids=["reliable", "best effort"])
def test_time_pairing_with_lost_bits_bad_messages_and_a_backlog(qos, graph):
    node = graph.start("estimator", BOX)
    graph.listen("estimate", Float64MultiArray, LATCHED)
    graph.listen("covariance", Float64MultiArray, LATCHED)
    chances = graph.listen("probability", Float64)
    kinds = {"regressor": Float64MultiArray, "binary_sensor": Bool, "threshold": Float64}
    regressor, switch, threshold = graph.publishers(kinds, qos)
    bad, used = {11: [1, np.nan], 12: [1], 13: [1, 2, 3], 15: [np.inf, 0]}, []
    for k in range(200):
        if qos is RELIABLE and k in (100, 130):  # the topics pile up, each in its own queue
            node.send_signal(signal.SIGSTOP if k == 100 else signal.SIGCONT)
        if k == 150:
            threshold.publish(Float64(data=0.5))
        regressor.publish(padded(*bad.get(k, PHI[k]), offset=0))
        if k % 7:
            switch.publish(Bool(data=bool(BITS[k])))
            used += [k] * (k not in bad)
        graph.spin(0.005)
    graph.until(lambda: graph.count("samples") == len(used) == len(chances))
    expected = library(used, [0.5 * (k >= 150) for k in used])
    graph.await_last("covariance", pytest.approx(expected.P.ravel()))
    graph.await_last("estimate", pytest.approx(expected.theta, abs=1e-9))
    assert chances[-1] == pytest.approx(
        library(used[:-1], [0.5 * (k >= 150) for k in used[:-1]]).predict(PHI[199], 0.5).probability
    )
    assert (graph.count("rejected"), graph.log("estimator").count("[message_rejected]")) == (4, 1)
    graph.await_code("stale_input")


def test_a_change_and_each_surprise_are_published_as_in_the_library(graph):
    graph.start("estimator", STEP)
    before = graph.listen("estimate_before_change", Float64MultiArray, LATCHED)
    surprises, publishers = graph.listen("surprise", Float64), graph.publishers(HALVES)
    bits, expected = BITS[:500] ^ (np.arange(500) >= 300), library([])
    scores = expected.run(PHI[:500], bits).log_likelihood
    send_steps(graph, publishers, range(500), bits)
    graph.until(lambda: len(surprises) == 500 and before)
    assert surprises == pytest.approx(-scores)
    assert before == [pytest.approx(expected.theta_before_change)]

    assert graph.call("estimator/pause").success
    send_steps(graph, publishers, [500])
    chance = expected.predict(PHI[500]).probability
    graph.await_last("surprise", pytest.approx(-np.log(chance if BITS[500] else 1 - chance)))
    assert graph.call("estimator/reset").success
    graph.await_last("estimate_before_change", [])


def test_a_sensor_that_clips_is_learnt_from_as_in_the_library(graph):
    graph.start("estimator", {**BOX, "measured": "current", "clip": [0.2, 5.0]})
    graph.listen("estimate", Float64MultiArray, LATCHED)
    regressor, sensor = graph.publishers({"regressor": Float64MultiArray, "current": Float64})
    values = PHI[:150] @ [1.0, -0.5] + np.random.default_rng(3).standard_normal(150)
    expected = library([])
    for phi, value in zip(PHI, np.maximum(values, 0.2), strict=False):
        regressor.publish(padded(*phi, offset=0))
        graph.spin(0.003)
        sensor.publish(Float64(data=value))
        graph.spin(0.003)
        expected.update_clipped(phi, value, 0.2, 5.0)
    graph.await_last("estimate", pytest.approx(expected.theta, abs=1e-9))
    graph.until(lambda: graph.count("samples") == 150)
    assert "no_flip_yet" not in graph.codes()


def test_services_live_parameters_and_checkpoints(graph, tmp_path):
    path = tmp_path / "state" / "estimator.npz"
    settings = {**STEP, "checkpoint.path": str(path), "checkpoint.period": 0.1}
    node = graph.start("estimator", settings)
    graph.listen("estimate", Float64MultiArray, LATCHED)
    *publishers, setter = graph.publishers({**HALVES, "set_estimate": Float64MultiArray})
    graph.await_code("no_input")
    assert '"pairing": "step"' in graph.log("estimator")
    described = graph.request(
        DescribeParameters,
        "estimator/describe_parameters",
        DescribeParameters.Request(names=["gain", "forgetting"]),
    ).descriptors
    assert [(each.read_only, bool(each.description)) for each in described] == [
        (True, True),
        (False, True),
    ]
    assert not graph.set("estimator", "gain", "paper").successful
    assert "forgetting" in graph.set("estimator", "forgetting", 2).reason

    def saved():
        load_checkpoint(estimator := library([]), path)
        return estimator

    send_steps(graph, publishers, range(20))
    setter.publish(padded(1, -1, offset=0))
    graph.await_last("estimate", [1, -1])
    assert graph.call("estimator/reset").success
    graph.await_last("estimate", [0, 0])
    assert graph.call("estimator/pause").success
    send_steps(graph, publishers, range(20, 40))
    assert graph.call("estimator/resume").success
    assert graph.set("estimator", "threshold", 1).successful
    send_steps(graph, publishers, range(40, 100))
    graph.until(lambda: path.exists() and saved().samples == 60)
    node.kill()
    node.wait()

    node = graph.start("estimator", {**settings, "checkpoint.period": 0})
    graph.until(lambda: graph.count("samples") == 60)
    assert graph.set("estimator", "threshold", 1).successful
    graph.await_code("no_input", naming="binary_sensor_indexed, its publisher is silent")
    graph.await_code("no_input", naming="regressor, its publisher is silent")
    graph.spin(0.5)
    send_steps(graph, publishers, range(100, 150))
    graph.until(lambda: graph.count("samples") == 110)
    partial = path.with_name(".estimator.npz.partial")
    partial.symlink_to("/dev/full")
    assert "No space left" in graph.call("estimator/save").message
    graph.await_code("checkpoint_unwritable")
    for _ in range(2):
        node.send_signal(signal.SIGINT)
    assert graph.exit_code("estimator") == 0
    assert saved().theta == pytest.approx(library(range(40, 150), 1.0).theta, abs=1e-12)

    path.write_bytes(damaged := path.read_bytes()[:-50])
    graph.start("estimator", settings)
    assert graph.exit_code("estimator") == 2
    assert str(path) in graph.log("estimator")
    assert path.read_bytes() == damaged


@pytest.mark.parametrize("size", [1, 3])
def test_one_range_serves_a_regressor_of_any_size(size, graph, tmp_path):
    path, phis = tmp_path / "state.npz", np.random.default_rng(2).standard_normal((40, size))
    settings = {**STEP, "domain.lower": -2, "domain.upper": 2, "checkpoint.path": str(path)}
    expected = Estimator(Box([-2] * size, [2] * size), Gaussian())
    estimates = graph.listen("estimate", Float64MultiArray, LATCHED)

    def send(rows):
        graph.start("estimator", settings)
        publishers = graph.publishers(HALVES)
        for k, phi in enumerate(rows):
            publishers[0].publish(padded(k, *phi))
            publishers[1].publish(padded(k, BITS[k]))
        return publishers

    for rows in (phis[:20], phis[20:]):  # The second run resumes.
        publishers = send(rows)
        expected.run(rows, BITS[:20])
        graph.await_last("estimate", pytest.approx(expected.theta, abs=1e-9))
        graph.processes["estimator"].terminate()
        assert graph.exit_code("estimator") == 0
        for publisher in publishers:
            graph.node.destroy_publisher(publisher)
    assert {len(each) for each in estimates} == {size}

    if size == 3:
        saved = path.read_bytes()
        send(PHI[:20])
        assert graph.exit_code("estimator") == 2
        assert str(path) in graph.log("estimator").splitlines()[-1]
        assert path.read_bytes() == saved


@pytest.mark.parametrize(
    ("role", "settings", "words"),
    [
        ("estimator", {**BOX, "treshold": 1}, "threshold"),
        ("estimator", {**BOX, "bit": "limit switch"}, "limit switch"),
        ("estimator", {**BOX, "domain.upper": [1, 1.5]}, "[1.0, 1.5]"),
        ("controller", BOX, "domain.lower, domain.upper"),
        ("controller", {**AXIS, "plant.drift": [-0.5, -0.4]}, "plant.drift"),
        ("simulator", BOX, "simulator.theta"),
        ("estimator", {**BOX, "measured": "y", "clip": [0, 1], "gain": "paper"}, "clip"),
        ("controller", {**BOX, "measured": "y", "clip": [0, 1]}, "clip"),
    ],
)
def test_a_bad_parameter_stops_the_node_with_one_line(role, settings, words, graph):
    graph.start(role, settings)
    assert graph.exit_code(role) == 2
    *rcl, line = graph.log(role).splitlines()
    assert words in line
    assert len(rcl) <= (words == "[1.0, 1.5]")


def test_past_its_capacity_it_says_what_it_dropped(graph):
    depth = f"qos_overrides.{graph.namespace}/regressor.subscription.depth"
    node = graph.start("estimator", {**STEP, depth: 10})
    publishers = graph.publishers(HALVES)
    send_steps(graph, publishers, range(10))
    graph.until(lambda: graph.count("samples") == 10)
    if graph.status()["dropped"] == "unknown":
        pytest.skip("this middleware gives no sequence numbers")
    for first, last in pairwise((10, 60, 70)):
        node.send_signal(signal.SIGSTOP if first == 10 else signal.SIGCONT)
        send_steps(graph, publishers, range(first, last))
    graph.await_code("messages_dropped")
    graph.until(lambda: graph.count("dropped") + graph.count("samples") == 70)
    assert graph.count("dropped") > 0
