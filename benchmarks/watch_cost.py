"""The processor time of `--help`, of a frame of `watch`, and of a loop while it is watched."""

import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import rclpy
from harness import Graph
from rich.console import Console, Group

from binary_adaptive.cli.node_processes import keep_dds_local
from binary_adaptive.config import files
from binary_adaptive.nodes.watcher import connected
from binary_adaptive.watch.history import TICK
from binary_adaptive.watch.screen import Terminal, draw
from binary_adaptive.watch.state import Watch

COMMAND = [sys.executable, "-m", "binary_adaptive"]
ROUNDS, SECONDS = 3, 4.0


def process_time(command):
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    usage = os.wait4(child.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime


def time_help():
    for words in (["--help"], ["replay", "--help"], ["watch", "--help"]):
        commands = [*COMMAND, *words], [sys.executable, "-c", "pass"]
        times = [[*map(process_time, commands)] for _ in range(9)]
        ours, bare = map(median, zip(*times, strict=True))
        print(f"{' '.join(words)}: {ours:.3f} s, or {ours / bare:.1f} times a bare interpreter")


def node_time(graph):
    """The seconds for which all threads of the estimator and the controller have run."""
    folders = [Path(f"/proc/{graph.processes[x].pid}/task") for x in ("estimator", "controller")]
    stats = [stat for folder in folders for stat in folder.glob("*/schedstat")]
    return sum(int(stat.read_text().split()[0]) for stat in stats) / 1e9


def share_of_a_core(clock, step):
    began, before = time.monotonic(), clock()
    while time.monotonic() - began < SECONDS:
        time.sleep(TICK)
        step()
    return (clock() - before) / (time.monotonic() - began)


def time_frame(watch, width, height):
    """The peer is rich alone, printing the lines of the same frame once they are made."""
    console = Console(file=io.StringIO(), force_terminal=True, color_system="256", width=width)
    drawing = printing = 0.0
    for _ in range(50):
        start = time.thread_time()
        lines = draw(watch, Terminal(width, height, shades=True))
        drawn = time.thread_time()
        console.print(Group(*lines))
        drawing, printing = drawing + drawn - start, printing + time.thread_time() - drawn
    whole = drawing + printing
    print(
        f"  a frame of {width} by {height}: {20 * whole:.1f} ms, {whole / printing:.1f} times rich"
    )


def time_loop(example, rate, folder):
    with Graph(folder) as graph:
        for role in ("estimator", "controller", "simulator"):
            graph.start(role, files.read_values(example, role) | {"simulator.rate": rate})
        graph.until(lambda: graph.status("controller")["mode"] == "tracking")
        alone, watched, polling = [], [], []
        for _ in range(ROUNDS):
            alone.append(share_of_a_core(lambda: node_time(graph), lambda: None))
            with connected(watch := Watch(graph.namespace)) as watcher:

                def poll(watcher=watcher):
                    watcher.poll(time.monotonic())

                graph.until(lambda w=watch: w.loop and w.loop.is_complete, each=poll)
                watched.append(share_of_a_core(lambda: node_time(graph), poll))
                polling.append(share_of_a_core(time.thread_time, poll))
        alone, watched, polling = map(median, (alone, watched, polling))
        print(f"{example} at {rate:g} Hz: the nodes take {watched / alone:.2f} times as long when")
        print(f"  watched ({alone:.1%} of a core alone), and reading takes {polling:.1%} of a core")
    time_frame(watch, 80, 24)
    time_frame(watch, 200, 60)


if __name__ == "__main__":
    time_help()
    keep_dds_local()
    rclpy.init()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["ROS_HOME"] = scratch
        time_loop("heater", 50.0, scratch)
        time_loop("demo", 200.0, scratch)
    rclpy.shutdown()
