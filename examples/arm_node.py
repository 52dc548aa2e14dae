"""A MuJoCo arm in wall time, with the topics of config/joint.yaml. It needs the package mujoco.

It picks up 0.3 kg after a minute, and hits something 50 seconds later.
"""

import contextlib

import numpy as np
import rclpy
from rclpy.duration import Duration
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

from binary_adaptive_machines.arm import PERIOD, Arm

THRESHOLD = 1.0  # amperes
PICK_UP, COLLISION = 60.0, 110.0  # seconds

rclpy.init()
node, arm = rclpy.create_node("arm"), Arm(np.random.default_rng(2))
joints = node.create_publisher(JointState, "joint_states", 10)
comparator = node.create_publisher(Bool, "binary_sensor", 10)
start = node.get_clock().now()


def step():
    """Simulate up to the present, even if this call is late, and publish the last reading."""
    readings = []
    while arm.time <= (node.get_clock().now() - start).nanoseconds / 1e9:
        if abs(arm.time - PICK_UP) < PERIOD / 2:
            node.get_logger().info("picking up 0.3 kg")
            arm.carry(0.3)
        if abs(arm.time - COLLISION) < PERIOD / 2:
            node.get_logger().info("hitting an obstacle")
            arm.collide()
        readings.append(arm.step())
    if readings:
        publish(*readings[-1])


def publish(time, position, velocity, current):
    state = JointState(name=["elbow"], position=[position], velocity=[velocity])
    state.header.stamp = (start + Duration(seconds=time)).to_msg()
    joints.publish(state)
    comparator.publish(Bool(data=bool(current >= THRESHOLD)))


node.create_timer(PERIOD, step)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
