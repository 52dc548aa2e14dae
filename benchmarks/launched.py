"""The example files under the real `ros2 launch`, in wall time. The package must be sourced.

Usage: launched.py [heater|lift|fast_lift|tank ...]
"""

import os
import re
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from harness import Graph
from std_msgs.msg import Float64, Float64MultiArray, String

from binary_adaptive.cli.node_processes import keep_dds_local
from binary_adaptive.config import files

EXAMPLES = Path(__file__).parents[1] / "examples"
LAG = 5.0  # seconds, of the heater


class Launch:
    """One of our launch files, with these parameters."""

    def __init__(self, graph, name, settings, *arguments):
        self.graph, file = graph, graph.folder / "parameters.yaml"
        file.write_text(files.render({"/**": settings}))
        self._command = ["ros2", "launch", "binary_adaptive", f"{name}.launch.py", *arguments]
        self._command += [f"params_file:={file}", f"namespace:={graph.namespace}"]
        self.modes = graph.listen("controller_mode", String)
        self.start()

    def start(self):
        self.graph.run("launch", self._command)
        self.process = self.graph.processes["launch"]

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.graph.exit_code("launch")

    def pid(self, role):
        return int(
            re.findall(rf"{role}_node.*started with pid \[(\d+)", self.graph.log("launch"))[-1]
        )

    def processor_seconds(self, role):
        ticks = Path(f"/proc/{self.pid(role)}/stat").read_text().split()[13:15]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    def learn(self):
        """The seconds from the first command until it tracks."""
        self.graph.until(lambda: "learning" in self.modes)
        start = time.monotonic()
        self.graph.until(lambda: self.modes[-1] == "tracking", 300)
        return time.monotonic() - start


def robot(graph, example, changes):
    settings = files.read_values(example, "controller") | changes
    settings["checkpoint.path"] = str(graph.folder / "{namespace}" / "state.npz")
    return Launch(graph, "robot", settings, "controller:=true")


def heater(graph):
    """Held at 43, three degrees above its contact. Each error is from ten lags after the fault."""
    celsius = graph.listen("celsius", Float64)
    graph.run(
        "heater", [sys.executable, EXAMPLES / "heater_node.py", graph.namespace, "polled", f"{LAG}"]
    )
    (fault,) = graph.publishers({"fault": String})
    wiring = {"bit": "not pin", "controller.input": "duty", "controller.reference": 43.0}
    changes = {"controller.input_type": "std_msgs/msg/Float32", "plant.gain": [25.0, 55.0]}
    launch = robot(graph, "robot_heater", wiring | changes)
    print(f"heater: learns in {launch.learn():.0f} s")

    def suffer(name, seconds):
        fault.publish(String(data=name))
        graph.spin(seconds)
        fault.publish(String())

    def restart():
        launch.stop()
        graph.spin(2 * LAG)
        launch.start()

    events = {
        "nothing": lambda: None,
        "wire open for 10 s": lambda: suffer("wire", 10),
        "no power for 8 s": lambda: suffer("power", 8),
        "controller killed": lambda: os.kill(launch.pid("controller"), signal.SIGKILL),
        "restart after 10 s": restart,
    }
    for name, event in events.items():
        celsius.clear()
        launch.modes.clear()
        event()
        graph.spin(10 * LAG)
        settled = len(celsius)
        graph.spin(4 * LAG)
        error = np.median(np.abs(np.array(celsius[settled:]) - 43))
        print(
            f"  {name}: {min(celsius):.1f} to {max(celsius):.1f}, then a median error of "
            f"{error:.2f}; {sorted(set(launch.modes))}; {graph.status('controller')['message']}"
        )


def lift(graph, period=0.05):
    """Ten moves that touch no switch."""
    heights, inputs = graph.listen("height", Float64), graph.listen("control_input", Float64)
    graph.run("lift", [sys.executable, EXAMPLES / "lift_node.py", graph.namespace, "polled"])
    launch = robot(graph, "robot_axis", {"sample_period": period, "controller.reference": 0.25})
    print(f"lift at {1 / period:.0f} Hz: learns in {launch.learn():.0f} s")
    (reference,) = graph.publishers({"reference": Float64})

    def counters():
        seconds = map(launch.processor_seconds, ("estimator", "controller"))
        return np.array([time.monotonic(), len(inputs), *seconds])

    errors, before = [], counters()
    launch.modes.clear()
    for height in np.random.default_rng(0).uniform(0.05, 0.45, 10):
        reference.publish(Float64(data=height))
        graph.spin(1)
        graph.until(lambda: not any(inputs[-round(1 / period) :]), 60)
        errors.append(abs(heights[-1] - height) / 0.46)
    seconds, *counts = counters() - before
    rate, estimator, controller = counts / seconds
    print(
        f"  errors of the stroke: median {np.median(errors):.1%}, worst {max(errors):.1%}; "
        f"heights {min(heights):.3f} to {max(heights):.3f}; {sorted(set(launch.modes))}\n"
        f"  {rate:.1f} commands a second; of a core, the estimator takes {estimator:.0%} and the "
        f"controller {controller:.0%}; {graph.status('controller')['message']}"
    )


def tank(graph):
    """The simulated tank, in lockstep. Each error is over the second half of a reference's time."""
    settings = files.read_values("tank", "simulator") | {"simulator.subscribers": 2}
    levels = graph.listen("plant_output", Float64)
    graph.listen("binary_sensor_indexed", Float64MultiArray)
    references, each = settings["simulator.reference"], settings["simulator.reference_steps"]
    launch = Launch(graph, "closed_loop", settings, f"steps:={each * len(references)}")
    graph.exit_code("launch")
    errors = np.reshape(levels, (-1, each))[:, each // 2 :] - np.c_[references]
    print(f"tank: at most {max(levels):.3f} m; {sorted(set(launch.modes))}")
    for reference, error in zip(references, errors, strict=True):
        print(f"  at {reference} m: RMS error {np.sqrt(np.mean(error**2)):.4f} m")


TRIALS = {
    "heater": heater,
    "lift": lift,
    "fast_lift": lambda graph: lift(graph, 0.01),
    "tank": tank,
}

if __name__ == "__main__":
    keep_dds_local()
    rclpy.init(args=[])
    for trial in sys.argv[1:] or TRIALS:
        with tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
            os.environ["ROS_HOME"] = folder
            TRIALS[trial](graph)
