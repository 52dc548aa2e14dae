"""A plant to try the estimator on. It publishes a regressor and the bit that answers it."""

import time
from contextlib import suppress

import numpy as np
import rclpy
from std_msgs.msg import Bool, Float64MultiArray

theta, rng = np.array([0.5, -1.0, 0.8]), np.random.default_rng(0)
rclpy.init()
node = rclpy.create_node("plant")
regressor = node.create_publisher(Float64MultiArray, "regressor", 100)
sensor = node.create_publisher(Bool, "binary_sensor", 100)
with suppress(KeyboardInterrupt):
    while rclpy.ok():
        phi = [1.0, rng.normal(), rng.normal()]  # a bias and two inputs
        regressor.publish(Float64MultiArray(data=phi))
        sensor.publish(Bool(data=bool(theta @ phi + rng.normal() >= 0.0)))
        time.sleep(0.01)
