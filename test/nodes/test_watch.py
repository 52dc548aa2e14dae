"""`binary-adaptive watch` beside real nodes, in a real pseudo-terminal."""

import fcntl
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import termios
import threading
import time
from contextlib import contextmanager, suppress

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from conftest import ENVIRONMENT
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from harness import BEST_EFFORT, LATCHED
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import Joy
from std_msgs.msg import Bool, Float64, String

from binary_adaptive.config import files
from binary_adaptive.nodes.audience import WATCH_NODE
from binary_adaptive.nodes.watcher import connected
from binary_adaptive.watch.state import Watch

WATCH = [sys.executable, "-m", "binary_adaptive", "watch"]
ENTER, LEAVE, HOME, SHOW_CURSOR = "\x1b[?1049h", "\x1b[?1049l", "\x1b[H", "\x1b[?25h"
UNSET = ("COLUMNS", "LINES", "NO_COLOR", "LC_ALL", "LC_CTYPE")
PLAIN = {name: value for name, value in ENVIRONMENT.items() if name not in UNSET}


class Terminal:
    """A pseudo-terminal that keeps all that is written to it."""

    def __init__(self):
        self.master, self.slave = pty.openpty()
        self.process, self._bytes = None, bytearray()
        self.resize(80, 24)
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        with suppress(OSError):
            while data := os.read(self.master, 65536):
                self._bytes += data

    def resize(self, width, height):
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("4H", height, width, 0, 0))

    @property
    def output(self):
        return self._bytes.decode(errors="replace")

    @property
    def frame(self):
        """The last whole frame, without its styles."""
        text = ["", "", *self.output.rsplit(HOME, 2)][-2]
        return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]|\r", "", text)

    @property
    def size(self):
        lines = self.frame.split("\n")
        return max(map(len, lines)), len(lines)


@contextmanager
def watching(namespace, **environment):
    terminal = Terminal()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], terminal.slave)
    command = ["setsid", "--ctty", *WATCH, "--namespace", namespace]
    environment = {**PLAIN, "TERM": "xterm-256color", "LANG": "en_US.UTF-8", **environment}
    with subprocess.Popen(command, env=environment, **streams) as terminal.process:
        try:
            yield terminal
        finally:
            terminal.process.kill()
            os.close(terminal.slave)
            os.close(terminal.master)
    assert "Traceback" not in terminal.output


def test_the_wiring_is_checked_by_hand_and_the_loop_is_left_as_it_was(graph):
    settings = files.read_values("robot_axis", "controller") | {
        "bit": ["not pins.buttons[0]", "pins.buttons[1]"],
        "controller.reference": 0.25,
    }
    del settings["checkpoint.path"]
    rules = ["pins:=gpio", "estimate:=theta", "estimator_config:=settings", "/diagnostics:=health"]
    rules = [word for rule in rules for word in ("-r", rule)]
    pins, joy = graph.node.create_publisher(Joy, "gpio", BEST_EFFORT), Joy(buttons=[0, 0])
    goal = graph.node.create_publisher(Float64, "reference", 1)

    def until(condition):
        graph.until(condition, each=lambda: pins.publish(joy))

    def lamps():
        return re.findall(r"(on|off) +(?:above|below) ([\d.]+)", terminal.frame)

    def subscriptions(topic):
        found = graph.node.get_subscriptions_info_by_topic(topic)
        return [e.qos_profile.reliability for e in found if e.node_name.startswith(WATCH_NODE)]

    with watching(graph.namespace) as terminal:
        estimator = graph.start("estimator", settings, "-r", "__node:=eye", *rules)
        graph.start("controller", settings, *rules)
        until(
            lambda: lamps() == [("off", "0.48"), ("on", "0.02")] and "dead_band" in terminal.frame
        )
        joy.buttons = [1, 0]
        until(lambda: lamps() == [("off", "0.48"), ("off", "0.02")])
        until(lambda: "WAITING" in terminal.frame and "[no_actuator]" in terminal.frame)
        assert terminal.size == (80, 24)
        until(lambda: subscriptions("theta") == [ReliabilityPolicy.BEST_EFFORT])
        assert subscriptions("gpio") == [ReliabilityPolicy.BEST_EFFORT]
        assert not any(map(subscriptions, ["control_input", goal.topic, "theta/outlook"]))

        terminal.resize(132, 40)
        until(lambda: terminal.size == (132, 40))
        estimator.kill()
        until(lambda: "[node_silent]" in terminal.frame and not lamps())

        os.write(terminal.master, b"\x1a")  # Ctrl-Z
        until(lambda: LEAVE in terminal.output)
        os.waitpid(terminal.process.pid, os.WUNTRACED)
        terminal.process.send_signal(signal.SIGCONT)
        until(lambda: terminal.output.count(ENTER) == 2)
        os.write(terminal.master, b"\x03")  # Ctrl-C
        until(lambda: terminal.process.poll() is not None and terminal.output.count(LEAVE) == 2)
        assert terminal.process.returncode == 0
        assert terminal.output.rfind(SHOW_CURSOR) > terminal.output.rfind("\x1b[?25l")


def test_a_running_heater_is_shown_in_ascii_with_no_colour_and_listed_from_elsewhere(graph):
    settings = files.read_values("heater", "simulator") | {"simulator.rate": 20.0}
    for role in ("estimator", "controller", "simulator"):
        graph.start(role, settings)
    with watching(graph.namespace, LANG="C", NO_COLOR="1") as terminal:
        graph.until(lambda: re.search(r"LEARNING.*estimate +[\d.]+ \+/- ", terminal.frame, re.S))
        graph.until(lambda: re.search(r"\| .*\*\*.*gain +[\d.]+ \+/- ", terminal.frame, re.S))
        assert terminal.output.isascii() and not re.search(r"[\[;][34]\d[;m]", terminal.output)
    graph.processes["simulator"].terminate()
    with watching("/nowhere") as terminal:
        terminal.resize(80, 200)  # Other tests' loops are listed too.
        graph.until(lambda: graph.namespace in terminal.frame)


def test_unreadable_settings_are_a_warning_and_a_backlog_is_no_sign_of_life(graph):
    values = [KeyValue(key="role", value="estimator"), KeyValue(key="findings", value="[]")]
    entry = DiagnosticStatus(name=f"{graph.namespace}/e", hardware_id="binary_adaptive")
    entry.values = values
    reports = graph.node.create_publisher(DiagnosticArray, "health", 10)
    graph.node.create_publisher(String, "estimator_config", LATCHED).publish(String(data="{"))
    with connected(watch := Watch(graph.namespace)) as watcher:

        def step(stall=0.0):
            reports.publish(DiagnosticArray(status=[entry]))
            graph.spin(0.1)
            watcher.poll(time.monotonic() + stall)

        graph.until(lambda: watch.loop and watch.loop.findings, each=step)
        assert [finding.code for finding in watch.loop.findings] == ["watch_cannot_read"]
        step(60.0)
        assert [finding.code for finding in watch.loop.findings] == ["node_silent"]


def test_one_frame_shows_a_switch_that_changed_before_the_watch_began(graph):
    settings = files.read_values("robot", "estimator") | {"pairing": "hold"}
    del settings["checkpoint.path"]
    graph.start("estimator", settings)
    (switch,) = graph.publishers({"binary_sensor": Bool})
    switch.publish(Bool(data=True))
    graph.until(lambda: graph.status()["switches"] == "1.0")
    command = [*WATCH, "--namespace", graph.namespace, "--once"]
    frame = subprocess.check_output(command, env=PLAIN, text=True, timeout=60)
    assert re.search(r"on +above 40", frame) and "\x1b" not in frame
    assert re.search(r"control_input +4[78] ", frame)  # The middle of its range is 47.5.
