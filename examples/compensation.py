"""Publish the current that cancels a joint's gravity and friction, from the estimate."""

import contextlib
import math

import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

rclpy.init()
node, theta = rclpy.create_node("compensation"), []
current = node.create_publisher(Float64, "holding_current", 1)


def on_estimate(message):
    theta[:] = message.data


def on_state(state):
    if theta and "elbow" in state.name:
        _, viscous, dry, gravity = theta  # In the order of `regressors`.
        at = state.name.index("elbow")
        position, velocity = state.position[at], state.velocity[at]
        friction = viscous * velocity + dry * ((velocity > 0) - (velocity < 0))
        current.publish(Float64(data=friction + gravity * math.cos(position)))


node.create_subscription(Float64MultiArray, "estimate", on_estimate, 1)
node.create_subscription(JointState, "joint_states", on_state, 1)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
