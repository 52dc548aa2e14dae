"""config/engine.yaml under the real `ros2 launch`, on examples/engine_node.py, in wall time.

Usage: launched_engine.py [SEED ...]
Each run takes two minutes, and is scored on its second half. The package must be sourced. A pulse
that comes more than a step late spoils λ, so the machine should be otherwise idle.
"""

import sys
import tempfile

import numpy as np
import rclpy
from harness import Graph
from launched import EXAMPLES, Launch
from scoring.trials.engine import best_jump_and_ramp
from std_msgs.msg import Float64

from binary_adaptive.cli.node_processes import keep_dds_local
from binary_adaptive.config import files
from binary_adaptive_machines.engine import STEPS_PER_THROTTLE, THROTTLE_MOVES

STEPS = STEPS_PER_THROTTLE * THROTTLE_MOVES


def error(graph, seed, wanted):
    """The relative RMS error of λ, and the controller's modes."""
    settings = files.read_values("engine", "controller") | {"controller.reference": 1 / wanted}
    launch, found = (
        Launch(graph, "robot", settings, "controller:=true"),
        graph.listen("lambda", Float64),
    )
    graph.until(lambda: launch.modes)
    graph.run("engine", [sys.executable, EXAMPLES / "engine_node.py", graph.namespace, f"{seed}"])
    graph.until(lambda: len(found) >= STEPS, 300)
    modes = set(launch.modes)
    launch.stop()
    return np.sqrt(np.mean((wanted / np.array(found[STEPS // 2 : STEPS]) - 1) ** 2)), modes


def main(seeds):
    keep_dds_local()
    rclpy.init()
    for seed in map(int, seeds or [0]):
        print(f"seed {seed}, jump and ramp at λ = 1: {best_jump_and_ramp(seed):.2%}")
        for wanted in (1.0, 0.97):
            with tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
                rms, modes = error(graph, seed, wanted)
            print(
                f"seed {seed}, λ = {wanted}: {rms:.2%}; modes: {', '.join(sorted(modes))}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
