"""Send the lift to a height, and wait for the result.

The controller stops the lift if it has not arrived within SECONDS. So does Ctrl-C.
"""

import argparse
import signal
import sys

import rclpy
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from trajectory_msgs.msg import JointTrajectoryPoint


def wait_for(future, seconds):
    rclpy.spin_until_future_complete(node, future, timeout_sec=seconds)
    return future.result() if future.done() else sys.exit("the controller does not answer")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("height", metavar="HEIGHT", type=float)
parser.add_argument("seconds", metavar="SECONDS", type=float)
height, seconds = vars(parser.parse_args(remove_ros_args()[1:])).values()
if not 0 < seconds < 1e6:  # In a goal, 0 would mean no limit.
    parser.error("SECONDS must be above 0 and below 1e6")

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
