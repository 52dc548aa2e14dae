"""A heater in wall time behind a thermostat contact. It shares no code with the package.

Usage: heater_node.py NAMESPACE polled|on_change SECONDS_OF_LAG
`celsius` is the truth, for scoring. `fault` takes "wire" (open), "power" (cut) or "" for none.
"""

import collections
import contextlib
import math
import random
import signal
import sys
import time

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool, Float32, Float64, String

TICK = 0.01
DRIVER_TIMEOUT = 2.0  # seconds without a command, after which the heater goes off


def main(namespace, sending, lag):
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, lag = rclpy.create_node("heater", namespace=namespace), float(lag)
    commands = collections.deque([(-math.inf, 0.0)])
    node.create_subscription(
        Float32, "duty", lambda m: commands.append((time.monotonic(), m.data)), 10
    )
    faults = [""]
    node.create_subscription(String, "fault", lambda m: faults.append(m.data), 10)
    pin, truth = (
        node.create_publisher(Bool, "pin", 10),
        node.create_publisher(Float64, "celsius", 10),
    )
    element = probe = 21.0
    closed, told, then = False, False, time.monotonic()

    def step():
        nonlocal element, probe, closed, told, then
        now = time.monotonic()
        while len(commands) > 1 and commands[1][0] < now - lag / 15:
            commands.popleft()
        powered = faults[-1] != "power" and now - commands[0][0] < DRIVER_TIMEOUT
        element += (21 + 38 * commands[0][1] * powered - element) * -math.expm1((then - now) / lag)
        probe += (element - probe) * -math.expm1((then - now) / (lag / 8))
        closed, then = probe + random.gauss(0, 0.03) >= (39.5 if closed else 40.5), now
        truth.publish(Float64(data=probe))
        before, told = told, closed and faults[-1] != "wire"
        if sending == "polled" or told != before:
            pin.publish(Bool(data=not told))  # active low

    node.create_timer(TICK, step)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
