"""The action's messages. loop/test_trajectory_goals.py tests what a goal does."""

import signal
from importlib.util import find_spec

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
import rclpy
from action_msgs.msg import GoalStatus
from conftest import ROOT
from goal_runs import NODE_SETTINGS
from harness import LATCHED
from rclpy.action import ActionClient
from rclpy.duration import Duration
from std_msgs.msg import Bool, Float64, Float64MultiArray

from binary_adaptive.loop.state_estimate import StateEstimate
from binary_adaptive.process import BAD_PARAMETER

needs_type = pytest.mark.skipif(not find_spec("control_msgs"), reason="control_msgs is absent")


class Robot:
    """A controller, and an estimator that reports the input as the output unless it is `stuck`."""

    def __init__(self, graph, estimator):
        self.graph, self.stuck, self.feedback, self._readings = graph, None, [], 0
        graph.start("controller", NODE_SETTINGS)
        self.sent = graph.listen("control_input", Float64)
        self.arrivals = graph.listen("at_reference", Bool, LATCHED)
        (self.reference,) = graph.publishers({"reference": Float64})
        self._estimates = estimator.create_publisher(Float64MultiArray, "estimate/outlook", 10)
        graph.node.create_timer(0.03, self._report)

    def _report(self):
        self._readings += 1
        output = self.stuck if self.stuck is not None else self.sent[-1] if self.sent else 0.0
        estimate = StateEstimate([0, 1], readings=self._readings, flips=1, output=output, std=0.01)
        self._estimates.publish(Float64MultiArray(data=list(map(float, estimate.values()))))

    def connect(self):
        from control_msgs.action import FollowJointTrajectory

        self._goal_type = FollowJointTrajectory.Goal
        name = "controller/follow_joint_trajectory"
        self._client = ActionClient(self.graph.node, FollowJointTrajectory, name)
        self.graph.until(self._client.server_is_ready)
        self.graph.spin(0.5)  # The server's side of the match comes a little later.

    def wait_for(self, future):
        self.graph.until(future.done)
        return future.result()

    def send(self, *points, joint="lift", **fields):
        from trajectory_msgs.msg import JointTrajectoryPoint

        goal = self._goal_type(**fields)
        goal.trajectory.joint_names = [joint]
        goal.trajectory.points = [
            JointTrajectoryPoint(positions=[position], time_from_start=Duration(seconds=t).to_msg())
            for t, position in points
        ]
        self.feedback = feedback = []
        return self.wait_for(
            self._client.send_goal_async(goal, lambda m: feedback.append(m.feedback))
        )

    def ending(self, handle, code=""):
        """The status and the error code of a goal, whose words must have this finding's code."""
        answer = self.wait_for(handle.get_result_async())
        assert code in answer.result.error_string
        return answer.status, answer.result.error_code


@pytest.fixture
def robot(graph):
    """The estimator needs a node of its own, since it would not count as an actuator."""
    estimator = rclpy.create_node("estimator", namespace=graph.namespace)
    yield Robot(graph, estimator)
    estimator.destroy_node()


@pytest.mark.skipif(bool(find_spec("control_msgs")), reason="control_msgs is installed")
def test_a_joint_without_control_msgs_is_refused(graph):
    graph.start("controller", NODE_SETTINGS)
    assert graph.exit_code("controller") == BAD_PARAMETER
    assert "controller.joint" in graph.log("controller") and "control_msgs" in graph.log(
        "controller"
    )


@needs_type
def test_each_way_in_which_a_goal_ends(graph, robot):
    from control_msgs.action import FollowJointTrajectory
    from control_msgs.msg import JointTolerance

    robot.connect()
    codes = FollowJointTrajectory.Result
    invalid = GoalStatus.STATUS_ABORTED, codes.INVALID_GOAL
    for _ in range(2):
        assert not robot.send((0, 0.5), joint="arm").accepted
    assert graph.log("controller").count("[goal_rejected]") == 2

    assert robot.ending(robot.send((0, 0.5))) == (GoalStatus.STATUS_SUCCEEDED, codes.SUCCESSFUL)
    graph.await_last("at_reference", True)
    assert robot.sent[-1] == pytest.approx(0.5)

    robot.stuck = 0.5
    ramp = robot.send((0, 0.0), (1000, 1.0))
    graph.until(lambda: len(robot.feedback) > 3 and ramp.status == GoalStatus.STATUS_EXECUTING)
    last = robot.feedback[-1]
    elapsed = Duration.from_msg(last.desired.time_from_start).nanoseconds / 1e9
    assert (last.joint_names, last.actual.positions[0]) == (["lift"], 0.5)
    assert last.desired.positions[0] == pytest.approx(elapsed / 1000) and elapsed > 0
    assert last.error.positions[0] == pytest.approx(elapsed / 1000 - 0.5)
    graph.await_last("at_reference", False)
    graph.until(lambda: graph.status("controller")["goal"] == "point 2 of 2")

    second = robot.send((0, 0.9))
    assert robot.ending(ramp, "goal_preempted") == invalid
    assert not robot.wait_for(ramp.cancel_goal_async()).goals_canceling
    assert robot.wait_for(second.cancel_goal_async()).goals_canceling
    assert robot.ending(second, "goal_stopped")[0] == GoalStatus.STATUS_CANCELED
    graph.until(lambda: robot.sent[-1] == pytest.approx(0.5))

    late = robot.send((0, 0.9), goal_time_tolerance=Duration(seconds=0.1).to_msg())
    assert robot.ending(late) == (GoalStatus.STATUS_ABORTED, codes.GOAL_TOLERANCE_VIOLATED)
    narrow = [JointTolerance(name="lift", position=0.1)]
    off = robot.send((0, 0.9), (1000, 1.0), path_tolerance=narrow)
    assert robot.ending(off) == (GoalStatus.STATUS_ABORTED, codes.PATH_TOLERANCE_VIOLATED)

    replaced = robot.send((0, 0.9))
    robot.reference.publish(Float64(data=0.7))
    assert robot.ending(replaced, "goal_preempted") == invalid
    disabled = robot.send((0, 0.9))
    assert graph.call("controller/disable").success
    assert robot.ending(disabled, "disabled") == invalid
    assert not robot.send((0, 0.9)).accepted
    assert graph.call("controller/enable").success

    result = robot.send((0, 0.9)).get_result_async()
    graph.until(lambda: len(robot.feedback) > 3)
    graph.processes["controller"].send_signal(signal.SIGINT)
    assert robot.wait_for(result).status == GoalStatus.STATUS_ABORTED
    assert graph.exit_code("controller") == 0
    graph.await_last("control_input", 0)


@needs_type
def test_the_documented_script_reports_arrival_and_lateness_and_cancels_on_ctrl_c(graph, robot):
    def start(height, seconds):
        graph.run_script("goal", ROOT / "examples/goal.py", height, seconds)

    start(0.3, 0)
    assert graph.exit_code("goal") == 2 and "SECONDS" in graph.log("goal")
    start(0.3, 60)
    assert graph.exit_code("goal") == 0 and robot.sent[-1] == pytest.approx(0.3)
    robot.stuck = 0.3
    start(0.6, 0.2)
    assert graph.exit_code("goal") == 1 and "[goal_late]" in graph.log("goal")
    start(0.8, 60)
    graph.until(lambda: robot.sent[-10:] == pytest.approx([0.8] * 10))
    graph.processes["goal"].send_signal(signal.SIGINT)
    assert graph.exit_code("goal") == 1
    graph.until(lambda: robot.sent[-1] == pytest.approx(0.3))
