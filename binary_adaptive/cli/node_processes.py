"""Running the nodes as processes of their own, on this machine only, and recording them."""

from __future__ import annotations

import os
import random
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ..process import StopRequest, child_environment

_STALL = 60.0  # A run has stalled after this many seconds without a step.
# The seconds to wait for the nodes to leave the graph. Fast DDS can hang if it ends meanwhile.
_LEAVING = 0.2


def keep_dds_local() -> None:
    """Confine DDS to this machine, and to a domain that is not the user's."""
    own = os.environ.get("ROS_DOMAIN_ID", "0")
    os.environ["ROS_DOMAIN_ID"] = random.choice([str(n) for n in range(1, 101) if str(n) != own])
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def start_node(
    role: str, arguments: list[str], log: Path, **environment: str
) -> subprocess.Popen[bytes]:
    """Start a node that ends when this process does, however that happens."""
    package_parent = str(Path(__file__).absolute().parents[2])
    search = os.pathsep.join(filter(None, [package_parent, os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "binary_adaptive.nodes.executables", role, "--ros-args"]
    environment = {**os.environ, **child_environment(), "PYTHONPATH": search, **environment}
    with log.open("ab") as output:
        return subprocess.Popen(command + arguments, stdout=output, stderr=output, env=environment)


def end_nodes(processes: Collection[subprocess.Popen[bytes]]) -> None:
    """Ask the nodes to end, and kill them after ten seconds."""
    for process in processes:
        process.send_signal(signal.SIGINT)
    for process in processes:
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def run_nodes(
    roles: list[str], parameters: Path, types: Mapping[str, str], on_progress: Callable[[int], Any]
) -> dict[str, list[tuple[int, Any]]]:
    """Run until the simulator ends, and return the recorded messages.

    The logs and the controller's state file go beside `parameters`.
    """
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from ..nodes.recorder import Recorder

    keep_dds_local()
    stop, namespace = StopRequest(), f"/demo_{uuid.uuid4().hex[:8]}"
    arguments = ["--params-file", str(parameters), "-r", f"__ns:={namespace}"]
    arguments += ["-r", "/diagnostics:=diagnostics"]
    logs = {role: parameters.with_name(f"{role}.log") for role in roles}
    processes, home = {}, str(parameters.parent)
    try:
        for role in roles:
            processes[role] = start_node(role, arguments, logs[role], ROS_HOME=home)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        recorder = Recorder(namespace, types, roles)
        steps, moved_at = 0, time.monotonic()
        while processes["simulator"].poll() != 0:
            time.sleep(0.03)  # Reading in batches leaves the processors to the nodes.
            recorder.read()
            if len(recorder.recorded["plant_output"]) > steps:
                steps, moved_at = len(recorder.recorded["plant_output"]), time.monotonic()
                on_progress(steps)
            if stop.made:
                raise KeyboardInterrupt
            for role, process in processes.items():
                if process.poll():
                    raise ValueError(f"the {role} failed: {logs[role].read_text()[-1500:].strip()}")
            if time.monotonic() - moved_at > _STALL:
                raise ValueError(
                    f"the loop stalled after {steps} steps: check that the loopback interface is "
                    "up, and that no firewall blocks UDP on it"
                )
        end_nodes(processes.values())
        recorder.read()
        return recorder.recorded
    finally:
        end_nodes(processes.values())
        time.sleep(_LEAVING)
        rclpy.try_shutdown()
