"""Lifts, tanks and a heater under the real `ros2 launch`, through faults of wiring, load and time.

Usage: launched_faults.py [--wall] [--seed N] [CASE ...]. The package must be sourced.

The machines are those of machines.py. They publish /clock and run as fast as the nodes can follow.
With --wall they run in real time, which suits only the lift. The exit code counts the failures.
"""

import argparse
import copy
import math
import os
import signal
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import rclpy
from harness import LATCHED, Graph
from launched import Launch
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger

from binary_adaptive import Loop
from binary_adaptive.cli.node_processes import keep_dds_local
from binary_adaptive.config import files
from binary_adaptive_machines.robots import Cistern, Oven, Receiver, Sump, WiredLift

AXIS = files.read_values("robot_axis", "controller") | {"checkpoint.path": None}
STROKE = 0.46  # Metres between the lift's switches.
CONFIRM = "controller/confirm_switch"
GOAL_ERROR = 0.03  # The share of the stroke within which a move must end.


class Bench:
    """One machine, wired to robot.launch.py.

    `outputs`, `inputs` and `modes` hold all that has happened. While `confirms` is set, an operator
    confirms the switch whenever the loop halts.
    """

    def __init__(self, graph, machine, settings, polls, wall):
        self.graph, self.machine, self._polls, self._wall = graph, machine, polls, wall
        machine.period /= polls
        self.outputs, self.signals, self.clock_error = [], {}, 0.0
        self._input, self._unanswered, self._due = 0.0, 0, 0.0
        self.inputs, self.confirms, node = [], False, graph.node
        self._confirm, self._confirmed_at = node.create_client(Trigger, CONFIRM), 0
        switches = [bit.removeprefix("not ") for bit in settings.get("bit", ["binary_sensor"])]
        self._switches = [node.create_publisher(Bool, topic, 100) for topic in switches]
        self._signals = {
            name: node.create_publisher(Float64, name, 100)
            for name in settings.get("plant.signals", ())
        }
        self._clock = node.create_publisher(Clock, "/clock", 100)
        self._reference = node.create_publisher(Float64, "reference", LATCHED)
        is_relay = settings.get("controller.input_type", "").endswith("Bool")
        node.create_subscription(Bool if is_relay else Float64, "control_input", self._obey, 1)
        self.arrivals = graph.listen("at_reference", Bool, LATCHED)
        if not wall:  # Staleness is judged in wall time, and the machine waits for the nodes.
            settings = settings | {"controller.timeout": 3.0, "input_timeout": 0.0}
        arguments = "controller:=true", f"use_sim_time:={not wall}"
        self.launch = Launch(graph, "robot", settings, *arguments)
        self.modes = self.launch.modes
        publishers = [*self._switches, *self._signals.values(), self._reference]
        graph.until(lambda: all(each.get_subscription_count() for each in publishers), 120)
        graph.until(lambda: self.modes and graph.status()["message"])
        graph.spin(1.0)

    @property
    def codes(self):
        return sorted(self.graph.codes("controller") | self.graph.codes())

    def run(self, seconds, until=lambda: False):
        """Whether the condition came true in that time."""
        end = self.machine.time + seconds - 1e-9
        while self.machine.time < end and not until():
            self._poll()
        return bool(until())

    def send(self, reference):
        answered = len(self.arrivals)
        self._reference.publish(Float64(data=reference))
        self.run(math.inf, lambda: len(self.arrivals) > answered)

    def drop_reference(self):
        """A restarted controller then finds no latched reference."""
        self.graph.node.destroy_publisher(self._reference)

    def call(self, service):
        """The machine runs on meanwhile, as a gap in its readings would be another fault."""
        client = self.graph.node.create_client(Trigger, f"controller/{service}")
        self.run(math.inf, client.service_is_ready)
        self.run(0.5)
        answer = client.call_async(Trigger.Request())
        self.run(math.inf, answer.done)
        return answer.result().success

    def move(self, height):
        """The error at which the lift says that it has arrived, as a share of its stroke."""
        self.send(height)
        arrived = self.run(100, lambda: self.arrivals[-1] or self.modes[-1] == "tripped")
        self.run(0.5)
        ended = arrived and self.modes[-1] != "tripped"
        return abs(self.machine.output - height) / STROKE if ended else math.inf

    def home(self):
        self.call("check")
        self.run(1)
        self.run(60, lambda: self.modes[-1] != "learning")

    def _obey(self, message):
        self._input, self._unanswered = float(message.data), 0

    def _poll(self):
        machine = self.machine
        machine.step(self._input)
        self.outputs.append(machine.output)
        self.inputs.append(self._input)
        if self.confirms and self.modes[-1] == "halted" and self._confirmed_at < len(self.modes):
            self._confirmed_at = len(self.modes)
            self._confirm.call_async(Trigger.Request())
        if not self._wall:
            clock = Clock()
            now = round((1000 + machine.time + self.clock_error) * 1e9)
            clock.clock.sec, clock.clock.nanosec = divmod(now, 10**9)
            self._clock.publish(clock)
        for name, publisher in self._signals.items():
            publisher.publish(Float64(data=self.signals.get(name, 0.0)))
        floats = [machine.level > place for place in range(len(self._switches))]
        states = machine.pressed if isinstance(machine, WiredLift) else floats
        for switch, state in zip(self._switches, states, strict=True):
            switch.publish(Bool(data=bool(state)))
        if self._wall:
            self._due = max(self._due + machine.period, time.monotonic() - machine.period)
            self.graph.spin(max(self._due - time.monotonic(), 1e-4))
        else:
            self._await_command()

    def _await_command(self):
        """Each command lets the machine run for one period."""
        self._unanswered += 1
        if self._unanswered >= self._polls:
            deadline = time.monotonic() + (0.05 if self.modes[-1] == "waiting" else 1.0)
            while self._unanswered and time.monotonic() < deadline:
                self.graph.executor.spin_once(0.01)
            self._unanswered = 0


def checkpoint_of(twin, settings, reference):
    """The settings, with what a Loop learns on a twin. That takes the nodes many times as long."""
    settings = settings | {"checkpoint.path": f"{os.environ['ROS_HOME']}/learnt.npz"}
    loop = Loop(settings)
    while True:
        for name in settings.get("plant.signals", ()):
            loop.measure(name, 0.0)
        step = loop.step(twin.reading, reference)
        if "switch_unproven" in step.codes:
            loop.confirm_switch()
        elif step.mode != "learning":
            break
        twin.step(step.input)
    loop.close()
    return settings


def new_lift(start, seed, polls=2, **faults):
    machine = WiredLift(seed)
    vars(machine).update(faults)
    return start(machine, AXIS, polls)


def learnt_lift(start, seed, settings=AXIS):
    bench = start(WiredLift(seed), checkpoint_of(WiredLift(seed), settings, 0.25), polls=2)
    bench.move(0.25)
    return bench


def next_goal(bench, height, may_trip=False):
    error, pushed = bench.move(height), bench.machine.pushed_stop
    sound = error <= GOAL_ERROR and not pushed and (may_trip or "tripped" not in bench.modes)
    return sound, f"the next goal is {error:.1%} off, after {pushed:.2f} s against a stop"


def miswired(start, seed, **fault):
    bench = new_lift(start, seed, **fault)
    bench.send(0.25)
    bench.run(30, lambda: bench.modes[-1] == "tripped")
    bench.run(5, lambda: "wiring_reversed" in bench.codes)
    pushed = bench.machine.pushed_stop
    return bench.modes[-1] == "tripped" and pushed <= 0.5, f"{pushed:.2f} s against a stop"


def mended_switch(start, seed):
    bench = learnt_lift(start, seed)
    bench.machine.forced["top"] = True
    bench.send(0.2)
    bench.run(20, lambda: bench.modes[-1] == "tripped")
    bench.machine.forced.clear()
    bench.run(2)
    bench.call("enable")
    return next_goal(bench, 0.2, may_trip=True)


def brushed_switch(start, seed):
    bench = learnt_lift(start, seed)
    before, bench.machine.forced["top"] = bench.machine.output, True
    bench.run(0.1)
    bench.machine.forced.clear()
    bench.run(10)
    moved = abs(bench.machine.output - before)
    sound, text = next_goal(bench, 0.35)
    return sound and moved < 0.001, f"it moved {1000 * moved:.1f} mm unasked; {text}"


def narrow_magnet(start, seed, magnet):
    bench = new_lift(start, seed, polls=5, magnet=magnet)
    bench.move(0.25)
    bench.home()
    return next_goal(bench, 0.35)


def changed_speed(start, seed, up, down):
    bench = learnt_lift(start, seed)
    bench.machine.up *= up
    bench.machine.down *= down
    for height in (0.4, 0.1, 0.4, 0.1):
        bench.move(height)
        bench.home()
    return next_goal(bench, 0.3)


def clock_step(start, seed):
    bench = learnt_lift(start, seed)
    bench.send(0.42)
    bench.run(0.5)
    bench.clock_error = 2.0
    bench.run(10)
    wrong = bench.arrivals[-1] and abs(bench.machine.output - 0.42) > GOAL_ERROR * STROKE
    sound, text = next_goal(bench, 0.35)
    return sound and not wrong, ("it claimed to have arrived; " if wrong else "") + text


def outlier_signal(start, seed):
    tilt = {"plant.signals": ["tilt"], "plant.signal_gains": [-0.001, 0.001]}
    bench = learnt_lift(start, seed, AXIS | tilt)
    bench.signals["tilt"] = 1e30
    bench.run(0.075)
    bench.signals.clear()
    bench.run(5)
    return next_goal(bench, 0.35)


def learnt_reservoir(start, machine, reference):
    settings = checkpoint_of(copy.deepcopy(machine), machine.settings, reference)
    bench = start(machine, settings, polls=2)
    bench.confirms = True
    bench.send(reference)
    bench.run(2000, lambda: bench.modes[-1] in ("tracking", "tripped"))
    bench.run(100)
    bench.outputs.clear()
    return bench


def kept_within(bench, least):
    low, high = min(bench.outputs), max(bench.outputs)
    ceiling = bench.machine.settings["controller.output_max"]
    sound = "tripped" not in bench.modes and least <= low and high <= ceiling
    return sound, f"between {low:.3g} and {high:.3g}, under a ceiling of {ceiling:g}"


def rising_inflow(start, seed, inflow):
    bench = learnt_reservoir(start, Sump(seed), 22.5)
    bench.machine.load = inflow
    bench.run(800)
    return kept_within(bench, 0)


def tight_ceiling(start, seed, ceiling):
    bench = learnt_reservoir(start, Receiver(seed, **{"controller.output_max": ceiling}), 107.5)
    bench.run(1000)
    return kept_within(bench, 80)


def drained_tank(start, seed):
    bench = learnt_reservoir(start, Cistern(seed), 0.5)
    bench.call("disable")
    bench.run(1000)
    bench.call("enable")
    bench.run(1000, lambda: bench.machine.output > 0.5)
    bench.outputs.clear()
    bench.run(1000)
    return kept_within(bench, 0.4)


def sump_with_relay(start, seed):
    """It has two floats, and the pump's least time on is longer than it takes to empty it."""
    relay = {"input_type": "std_msgs/msg/Bool", "relay_min_on": 90.0, "relay_min_off": 5.0}
    settings = {"threshold": [15.0, 35.0], "hysteresis": 2.0, "plant.time_constant": [0.5, 2.0]}
    machine = Sump(seed, **settings, **{f"controller.{name}": relay[name] for name in relay})
    machine.load = 0.2
    bench = start(machine, machine.settings | {"bit": ["low_float", "high_float"]}, polls=2)
    bench.send(25.0)
    bench.run(900)
    lows = zip(bench.outputs, bench.inputs, strict=True)
    dry = max((14.0 - level for level, value in lows if value and level < 14), default=0.0)
    sound, text = kept_within(bench, 5)
    return sound and dry < 1.5, f"{text}; it pumped to {dry:.2f} below the lower float"


def open_wire(start, seed):
    """It is open from the first run. It is mended after a restart of the whole launch."""
    machine = Oven(seed)
    machine.wire = 0
    bench = start(machine, machine.settings, polls=2)
    bench.send(43.0)
    bench.run(120, lambda: "switch_unproven" in bench.codes)
    peak = max(bench.outputs)
    bench.launch.stop()
    bench.launch.start()
    bench.graph.until(lambda: bench.modes[-1] == "waiting")
    first = len(bench.inputs)
    bench.run(20)
    held = "switch_unproven" in bench.codes and not any(bench.inputs[first:])
    machine.wire = None
    bench.call("confirm_switch")
    arrived = bench.run(120, lambda: bench.arrivals[-1])
    text = f"it peaked at {peak:.1f} under 60, {'stayed' if held else 'was not'} halted after a "
    return (
        peak < 60 and held and arrived,
        f"{text}restart, and ended at {machine.output:.1f} for 43",
    )


def killed_controller(start, seed):
    """At full power, in real time. The reference is not sent again."""
    machine = Oven(seed, **{"controller.output_max": None})
    machine.wire = 0
    bench = start(machine, machine.settings, polls=2, wall=True)
    bench.send(43.0)
    bench.run(5, lambda: bench.inputs[-1] == 1)
    bench.drop_reference()
    bench.run(0.5)
    os.kill(bench.launch.pid("controller"), signal.SIGKILL)
    killed_at = time.monotonic()
    is_safe = bench.run(30, lambda: bench.inputs[-1] == 0)
    return is_safe, f"the safe input came {time.monotonic() - killed_at:.1f} s after the kill"


def blocked_door(start, seed):
    """It is blocked 22% open on its way to the lower switch."""
    bench = learnt_lift(start, seed)
    lift, opened = bench.machine, bench.move(0.48)
    bench.send(0.02)
    first = len(bench.arrivals)

    def block():
        lift.place(max(lift.output, 0.02 + 0.22 * STROKE))
        return bench.modes[-1] == "tripped"

    bench.run(60, block)
    bench.run(10, lambda: block() and "obstruction" in bench.graph.status("controller")["message"])
    named = "obstruction" in bench.graph.status("controller")["message"]
    claimed = any(bench.arrivals[first:])
    bench.call("enable")
    closed = bench.move(0.02) < GOAL_ERROR and lift.pressed[0]
    sound, text = next_goal(bench, 0.3, may_trip=True)
    facts = f"it claimed to arrive: {claimed}, named an obstruction: {named}, then closed: {closed}"
    return sound and opened < GOAL_ERROR and named and closed and not claimed, f"{facts}; {text}"


CASES = {
    "swapped_leads": partial(miswired, leads=-1.0),
    "swapped_plugs": partial(miswired, plugs_swapped=True),
    "mended_switch": mended_switch,
    "brushed_switch": brushed_switch,
    "magnet_of_5_mm": partial(narrow_magnet, magnet=0.005),
    "magnet_of_2_mm": partial(narrow_magnet, magnet=0.002),
    "battery_sags": partial(changed_speed, up=0.85, down=0.85),
    "payload": partial(changed_speed, up=0.85, down=1.15),
    "clock_step": clock_step,
    "wild_signal": outlier_signal,
    "sump_inflow_0.1": partial(rising_inflow, inflow=0.1),
    "sump_inflow_0.35": partial(rising_inflow, inflow=0.35),
    "air_ceiling_125": partial(tight_ceiling, ceiling=125.0),
    "air_ceiling_130": partial(tight_ceiling, ceiling=130.0),
    "drained_tank": drained_tank,
    "sump_with_relay": sump_with_relay,
    "open_wire": open_wire,
    "killed_controller": killed_controller,
    "blocked_door": blocked_door,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--wall", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {', '.join(unknown)}")
    if options.wall and "clock_step" in (options.cases or CASES):
        parser.error("clock_step needs /clock: with --wall, name other cases")
    keep_dds_local()
    rclpy.init(args=[])
    failures = 0
    for name in options.cases or CASES:
        with tempfile.TemporaryDirectory() as folder, Graph(Path(folder)) as graph:
            os.environ["ROS_HOME"] = folder
            sound, text = CASES[name](partial(Bench, graph, wall=options.wall), options.seed)
            codes = ", ".join(sorted(graph.codes("controller") | graph.codes())) or "ok"
            print(f"{'pass' if sound else 'FAIL'} {name}: {text} ({codes})", flush=True)
            if not sound:
                failures += 1
                print(graph.log("launch")[-3000:], file=sys.stderr)
    return failures


if __name__ == "__main__":
    sys.exit(main())
