"""An engine in wall time behind a switching oxygen sensor. It shares no code with the package.

Usage: engine_node.py [NAMESPACE [SEED]]
Every 20 ms it burns the last `pulse`, and sends `air` and `binary_sensor`. `lambda` is the truth,
for scoring.
"""

import contextlib
import itertools
import math
import signal
import sys
import time

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool, Float64

from binary_adaptive_machines.engine import PERIOD, Engine

DRIVER_TIMEOUT = 0.5  # The injector closes after this many seconds without a command.


def main(namespace="", seed=0):
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, engine = rclpy.create_node("engine", namespace=namespace), Engine(int(seed))
    airs = itertools.cycle(engine.airs.tolist())
    air, pulse, commanded_at = next(airs), 0.0, -math.inf

    def on_pulse(message):
        nonlocal pulse, commanded_at
        pulse, commanded_at = message.data, time.monotonic()

    node.create_subscription(Float64, "pulse", on_pulse, 1)
    meter, truth = (node.create_publisher(Float64, name, 10) for name in ("air", "lambda"))
    sensor = node.create_publisher(Bool, "binary_sensor", 10)

    def step():
        nonlocal air
        is_driven = time.monotonic() - commanded_at < DRIVER_TIMEOUT
        mixture, air = engine.step(pulse * is_driven, air), next(airs)
        # The controller answers the bit, so it must have the next step's air by then.
        meter.publish(Float64(data=air))
        sensor.publish(Bool(data=bool(engine.rich)))
        truth.publish(Float64(data=1 / mixture if mixture > 0 else math.inf))

    node.create_timer(PERIOD, step)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
