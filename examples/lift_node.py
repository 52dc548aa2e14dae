"""A simulated lift in wall time, with the topics of config/robot_axis.yaml.

Usage: lift_node.py NAMESPACE polled|on_change [POLLS_A_SECOND]
`height` is the truth, for scoring. A switch that is sent on change is silent until its first.
"""

import contextlib
import signal
import sys
import time

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool, Float64

from binary_adaptive_machines.robots import Lift

MOTOR_TIMEOUT = 0.5  # seconds without a command, after which it stops


def main(namespace, sending, rate=100):
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, lift = rclpy.create_node("lift", namespace=namespace), Lift(seed=0)
    switches = [node.create_publisher(Bool, f"{end}_switch", 10) for end in ("bottom", "top")]
    truth = node.create_publisher(Float64, "height", 10)
    command, pressed = 0.0, (False, False)
    commanded_at = then = time.monotonic()

    def move():
        nonlocal then
        now = time.monotonic()
        lift.period, then = now - then, now
        lift.step(command if now - commanded_at < MOTOR_TIMEOUT else 0.0)

    def obey(message):
        nonlocal command, commanded_at
        move()
        command, commanded_at = message.data, then

    def poll():
        nonlocal pressed
        move()
        before, pressed = pressed, (lift.level == 0, lift.level == 2)
        for switch, was, state in zip(switches, before, pressed, strict=True):
            if sending == "polled" or state != was:
                switch.publish(Bool(data=state))
        truth.publish(Float64(data=lift.output))
        if lift.crashed:
            node.get_logger().error("the lift has hit a hard stop", once=True)

    node.create_subscription(Float64, "control_input", obey, 10)
    node.create_timer(1 / float(rate), poll)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
