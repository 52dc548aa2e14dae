"""Send the lift to a height, and wait for the result. Usage: goal.py HEIGHT SECONDS

The controller stops the lift if it has not arrived within SECONDS. So does Ctrl-C.
"""

import signal
import sys

import rclpy
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.signals import SignalHandlerOptions
from trajectory_msgs.msg import JointTrajectoryPoint


def wait_for(future, seconds=None):
    rclpy.spin_until_future_complete(node, future, timeout_sec=seconds)
    return future.result() if future.done() else sys.exit("the controller does not answer")


height, seconds = float(sys.argv[1]), float(sys.argv[2])
goal = FollowJointTrajectory.Goal(goal_time_tolerance=Duration(seconds=seconds).to_msg())
goal.trajectory.joint_names = ["lift"]
goal.trajectory.points = [JointTrajectoryPoint(positions=[height])]

rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # ROS must still work after Ctrl-C.
node = rclpy.create_node("goal")
client = ActionClient(node, FollowJointTrajectory, "controller/follow_joint_trajectory")
if not client.wait_for_server(timeout_sec=10):
    sys.exit("no controller offers the action: set controller.joint, and check the namespace")
handle = wait_for(client.send_goal_async(goal), 10)
if not handle.accepted:
    sys.exit("the goal was rejected: the controller's log gives the reason")
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
try:
    answer = wait_for(handle.get_result_async(), seconds + 10)
except KeyboardInterrupt:
    wait_for(handle.cancel_goal_async(), 10)
    sys.exit("the goal was cancelled")
if answer.status != GoalStatus.STATUS_SUCCEEDED:
    sys.exit(answer.result.error_string)
print("the lift has arrived")
