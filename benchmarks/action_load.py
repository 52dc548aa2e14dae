"""The trajectory action's response times, and what a busy client costs the commands.

Usage: action_load.py [ROUNDS]. It needs control_msgs. Each time is given in milliseconds, as the
median, the 99th percentile and the greatest.
"""

import math
import sys
import tempfile
import time

import numpy as np
import rclpy
from control_msgs.action import FollowJointTrajectory
from goal_runs import NODE_SETTINGS
from harness import Graph
from rclpy.action import ActionClient
from rclpy.duration import Duration
from std_msgs.msg import Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectoryPoint

from binary_adaptive.cli.node_processes import keep_dds_local
from binary_adaptive.loop.goal_request import MOST_POINTS
from binary_adaptive.loop.state_estimate import StateEstimate

ACTION = "controller/follow_joint_trajectory"


def goal(points):
    """A goal that stays at 0.5, with velocities and accelerations as a planner sends them."""
    made = FollowJointTrajectory.Goal()
    made.trajectory.joint_names = ["lift"]
    state = {"positions": [0.5], "velocities": [0.0], "accelerations": [0.0]}
    made.trajectory.points = [
        JointTrajectoryPoint(time_from_start=Duration(seconds=k / 10).to_msg(), **state)
        for k in range(points)
    ]
    return made


def busy_client(namespace, points):
    """Send each goal as soon as the last one is accepted, and ask for each result."""
    node = rclpy.create_node("busy_client", namespace=namespace)
    client, message = ActionClient(node, FollowJointTrajectory, ACTION), goal(int(points))
    client.wait_for_server()
    while True:
        future = client.send_goal_async(message)
        rclpy.spin_until_future_complete(node, future, timeout_sec=1)
        if future.done():
            future.result().get_result_async()


def report(name, seconds):
    figures = np.percentile(seconds, [50, 99, 100]) * 1e3
    print(f"{name}: " + ", ".join(f"{each:.1f}" for each in figures), flush=True)


class Bench:
    """A controller, whose estimates come from a node of this process."""

    def __init__(self, graph):
        self.graph, self._readings, self._rng = graph, 0, np.random.default_rng(0)
        graph.start("controller", NODE_SETTINGS | {"controller.reference": 0.5})
        self._sent = graph.listen("control_input", Float64)
        self.estimator = rclpy.create_node("estimator", namespace=graph.namespace)
        self._estimates = self.estimator.create_publisher(Float64MultiArray, "estimate/outlook", 10)
        graph.until(lambda: self._sent, each=self._estimate)
        graph.spin(0.5)

    def _estimate(self, is_faulty=False):
        self._readings += 1
        estimate = StateEstimate(
            [0, 1], readings=self._readings, flips=1, output=0.5, std=0.01, impossible=is_faulty
        )
        self._estimates.publish(Float64MultiArray(data=list(map(float, estimate.values()))))

    def _time_until(self, condition, start):
        while not condition():
            self.graph.executor.spin_once(1)
            if time.perf_counter() - start > 10:
                return math.inf
        return time.perf_counter() - start

    def answer(self, is_faulty):
        """The seconds from an estimate to its command, which is the safe input after a fault."""
        self.graph.spin(self._rng.uniform(0.005, 0.015))
        self._sent.clear()
        start = time.perf_counter()
        self._estimate(is_faulty)
        return self._time_until(lambda: self._sent and (self._sent[-1] == 0) == is_faulty, start)

    def commands(self, name, rounds):
        times = np.array([(self.answer(True), self.answer(False)) for _ in range(rounds)])
        report(f"{name}: from a reading to its command", times[:, 1])
        report(f"{name}: from a fault to the safe input", times[:, 0])

    def goals(self, rounds):
        client = ActionClient(self.graph.node, FollowJointTrajectory, ACTION)
        self.graph.until(client.server_is_ready)
        self.graph.spin(0.5)
        for points in (MOST_POINTS, 100, 1):
            message, accepted, results = goal(points), [], []
            for _ in range(rounds):
                self.graph.spin(0.3 if points == MOST_POINTS else 0.03)  # This client is not busy.
                start = time.perf_counter()
                future = client.send_goal_async(message)
                accepted.append(self._time_until(future.done, start))
                if points == 1:
                    result = future.result().get_result_async()
                    self.graph.spin(0.01)
                    start = time.perf_counter()
                    self._estimate()
                    results.append(self._time_until(result.done, start))
            report(f"accepting a goal of {points} points", accepted)
        report("from the reading that shows arrival to the result", results)
        client.destroy()


def main(rounds=300):
    with tempfile.TemporaryDirectory() as scratch, Graph(scratch) as graph:
        bench = Bench(graph)
        bench.goals(int(rounds) // 10)
        bench.commands("no client", int(rounds))
        for points in (1, 100, MOST_POINTS):
            before = graph.log("controller").count("goal ")
            graph.run("client", [sys.executable, __file__, "client", graph.namespace, str(points)])
            graph.until(lambda n=before: graph.log("controller").count("goal ") > n + 10)
            bench.commands(f"a busy client, with goals of {points} points", int(rounds))
            client = graph.processes.pop("client")
            client.kill()
            client.wait()
        bench.estimator.destroy_node()


if __name__ == "__main__":
    if sys.argv[1:2] == ["client"]:
        rclpy.init(args=[])
        busy_client(*sys.argv[2:])
    keep_dds_local()
    rclpy.init(args=[])
    main(*sys.argv[1:])
