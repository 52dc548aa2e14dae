"""What every executable does before NumPy or ROS is loaded."""

from __future__ import annotations

import importlib.util
import os
import signal
import threading
import time
from pathlib import Path

BAD_PARAMETER = 2  # The exit code of a node that could not start, and would fail again.

_ROS_MODULES = ("rclpy", "std_msgs", "std_srvs", "diagnostic_msgs")
_LAUNCHER = "BINARY_ADAPTIVE_LAUNCHER"
_WATCH_PERIOD = 0.1  # The seconds between checks that the launcher is alive.


class StopRequest:
    """Turns SIGINT, SIGTERM and SIGHUP into a flag, so that a node can send its safe input first.

    The end of the launcher sets the flag too, because `ros2 launch` and `ros2 run` do not pass
    SIGTERM on.
    """

    def __init__(self) -> None:
        self.made = False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            # Under nohup, SIGHUP stays ignored.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._handle)
        if launcher := _launcher():
            threading.Thread(target=self._watch, args=[launcher], daemon=True).start()

    def _watch(self, launcher: int) -> None:
        while _is_running(launcher):
            time.sleep(_WATCH_PERIOD)
        self.made = True

    def _handle(self, *_: object) -> None:
        self.made = True

    def ignore_more(self) -> None:
        """Ignore further signals, since `ros2 launch` repeats Ctrl-C during the exit."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)


def child_environment() -> dict[str, str]:
    """The environment that makes one of our executables stop when this process has ended."""
    return {_LAUNCHER: str(os.getpid())}


def _launcher() -> int | None:
    """The process that this one must not outlive. A shell or a service manager does not count."""
    if (named := os.environ.pop(_LAUNCHER, "")).isdecimal():
        return int(named)
    parent = os.getppid()  # A user's own launch file does not name itself.
    try:
        words = Path(f"/proc/{parent}/cmdline").read_bytes().split(b"\0")
    except OSError:
        return None
    # The kernel lists a script after its interpreter. A shell's `-c` text is a single word.
    is_ros2 = any(word.rpartition(b"/")[2] == b"ros2" for word in words[:3])
    return parent if is_ros2 and {b"launch", b"run"} & set(words[1:5]) else None


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
        # A process that has ended stays listed until its parent asks for the exit code.
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2][:1] != b"Z"
    except ProcessLookupError:
        return False
    except OSError:  # The process is another user's, or the system has no /proc.
        return True


def limit_blas_threads() -> None:
    """Use one BLAS thread, since a thread pool only adds jitter for matrices this small."""
    if not {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"} & set(os.environ):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"


def require_ros() -> None:
    """Explain how to get ROS if it cannot be imported."""
    missing = [name for name in _ROS_MODULES if importlib.util.find_spec(name) is None]
    if missing:
        raise ValueError(
            f"this needs ROS 2, and {', '.join(missing)} cannot be imported. Source it (source "
            "/opt/ros/jazzy/setup.bash), or run scripts/demo.sh in a checkout, which installs the "
            "ros-rclpy wheels into .venv"
        )
