"""What every executable does before NumPy or ROS is loaded."""

from __future__ import annotations

import importlib.util
import os
import signal

_ROS_MODULES = ("rclpy", "std_msgs", "std_srvs", "diagnostic_msgs")


class StopRequest:
    """Turns SIGINT, SIGTERM and SIGHUP into a flag, so that the last words still go out."""

    def __init__(self) -> None:
        self.made = False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._handle)

    def _handle(self, *_: object) -> None:
        self.made = True

    def ignore_more(self) -> None:
        """`ros2 launch` repeats Ctrl-C, and Python drops our handlers as it exits."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)


def limit_blas_threads() -> None:
    """Our matrices are small: a pool of spinning threads would only add jitter."""
    if not {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"} & set(os.environ):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"


def require_ros() -> None:
    """Say how to get ROS if it is not there."""
    missing = [name for name in _ROS_MODULES if importlib.util.find_spec(name) is None]
    if missing:
        raise ValueError(
            f"this needs ROS 2, and {', '.join(missing)} cannot be imported. Source it (source "
            "/opt/ros/jazzy/setup.bash), or run scripts/demo.sh in a checkout, which installs the "
            "ros-rclpy wheels into .venv"
        )
