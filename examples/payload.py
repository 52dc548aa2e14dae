"""Weigh a joint's payload and detect its collisions, from the estimator's topics."""

import contextlib
from collections import deque

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64, Float64MultiArray

GRAVITY = 3  # The place of the term cos(position) in `regressors`.
AMPERES_PER_KG = 9.81 * 0.15 / 2.0  # g times the payload's lever arm, over the torque constant.
ALARM = 35.0  # The sum of ten surprises that counts as a collision. One misread bit gives 9.2.

rclpy.init()
node, before, surprises = rclpy.create_node("payload"), [], deque(maxlen=10)
payload = node.create_publisher(Float64, "payload", 1)


def on_before_change(message):
    before[:] = message.data


def on_estimate(message):
    if before:
        kilograms = (message.data[GRAVITY] - before[GRAVITY]) / AMPERES_PER_KG
        payload.publish(Float64(data=kilograms))
        node.get_logger().info(f"the last change added {kilograms:.2f} kg", throttle_duration_sec=5)


def on_surprise(message):
    surprises.append(message.data)
    if sum(surprises) > ALARM:
        node.get_logger().warning("collision", throttle_duration_sec=1)


latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
node.create_subscription(Float64MultiArray, "estimate_before_change", on_before_change, latched)
node.create_subscription(Float64MultiArray, "estimate", on_estimate, 1)
node.create_subscription(Float64, "surprise", on_surprise, 100)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
