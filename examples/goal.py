"""Send one goal, and wait until the controller has reached it. Usage: goal.py HEIGHT SECONDS"""

import sys
import time

import rclpy
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger

rclpy.init()
node, answers = rclpy.create_node("goal"), []
goal = node.create_publisher(Float64, "reference", 1)
stop = node.create_client(Trigger, "controller/stop")
node.create_subscription(Bool, "at_reference", lambda message: answers.append(message.data), 10)
height, deadline = float(sys.argv[1]), time.monotonic() + float(sys.argv[2])
while answers[-2:] != [True, True]:  # The first answer may be about the goal before.
    if time.monotonic() > deadline:
        rclpy.spin_until_future_complete(node, stop.call_async(Trigger.Request()), timeout_sec=5)
        sys.exit("the lift did not arrive")
    goal.publish(Float64(data=height))  # Repeated, as one that is sent before discovery is lost.
    time.sleep(0.1)
    rclpy.spin_once(node, timeout_sec=0)
