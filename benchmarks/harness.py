"""Real node processes, and a node to talk to them. The tests use this too."""

import subprocess
import sys
import time
import uuid
from collections import defaultdict
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from binary_adaptive.cli.node_processes import end_nodes, start_node
from binary_adaptive.config.files import render
from binary_adaptive.process import BAD_PARAMETER

RELIABLE = QoSProfile(depth=4000)
BEST_EFFORT = QoSProfile(depth=4000, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=4000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def padded(*values, offset=1):
    message = Float64MultiArray(data=[float(value) for value in values])
    message.layout.data_offset = offset
    return message


class Graph:
    """One namespace. `heard` has the data of each topic that is listened to."""

    def __init__(self, folder):
        self.folder, self.namespace = Path(folder), f"/n{uuid.uuid4().hex[:8]}"
        self.node = rclpy.create_node("probe", namespace=self.namespace)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.heard, self.processes, self._statuses = defaultdict(list), {}, {}
        self.entries = {}  # the diagnostics by name
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 100)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        end_nodes(self.processes.values())
        self.executor.shutdown()
        self.node.destroy_node()

    def start(self, role, parameters, *arguments):
        file = self.folder / f"{self.namespace[1:]}_{role}.yaml"
        file.write_text(render({"/**": parameters}), "utf-8")
        arguments = ["--params-file", str(file), "-r", f"__ns:={self.namespace}", *arguments]
        self._statuses.pop(f"{self.namespace}/{role}", None)
        self.processes[role] = start_node(role, arguments, file.with_suffix(".log"))
        return self.processes[role]

    def run(self, name, command):
        """Start a process that is none of our nodes, such as a driver."""
        with (self.folder / f"{self.namespace[1:]}_{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(command, stdout=log, stderr=log)

    def run_script(self, name, script, *arguments):
        """Start a Python program whose node takes this namespace from the command line."""
        ros = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        self.run(name, [sys.executable, script, *map(str, arguments), *ros])

    def log(self, role):
        return (self.folder / f"{self.namespace[1:]}_{role}.log").read_text()

    def listen(self, topic, kind, qos=RELIABLE):
        def keep(message):
            self.heard[topic].append(
                list(message.data) if kind is Float64MultiArray else message.data
            )

        self.node.create_subscription(kind, topic, keep, qos)
        return self.heard[topic]

    def publishers(self, kinds, qos=RELIABLE):
        """A publisher for each topic, once all have a subscriber."""
        made = [self.node.create_publisher(kind, topic, qos) for topic, kind in kinds.items()]
        self.until(lambda: all(each.get_subscription_count() for each in made))
        self.spin(0.5)  # the subscriber's side of the match comes a little later
        unseen = [f"{each.topic_name}, nothing publishes it" for each in made]
        self.until(lambda: not any(text in self.status()["message"] for text in unseen))
        return made

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(left)

    def until(self, condition, seconds=120.0, each=lambda: None):
        """Wait for a condition. A node that has refused its parameters ends the wait early."""
        end = time.monotonic() + seconds
        while not condition():
            if any(process.poll() == BAD_PARAMETER for process in self.processes.values()):
                end = min(end, time.monotonic() + 5.0)
            if time.monotonic() > end:
                logs = {role: self.log(role)[-1500:] for role in self.processes}
                last = {topic: values[-1:] for topic, values in self.heard.items()}
                raise TimeoutError(f"gave up waiting.\n{last}\n{self._statuses}\n{logs}")
            each()
            self.spin(0.01)

    def await_last(self, topic, expected):
        """Topics have no common order, so news on one never proves that another has come."""
        self.until(lambda: self.heard[topic][-1:] == [expected])

    def status(self, role="estimator"):
        return self._statuses.get(f"{self.namespace}/{role}", defaultdict(str))

    def count(self, name, role="estimator"):
        return int(self.status(role)[name] or 0)

    def codes(self, role="estimator"):
        return set(filter(None, self.status(role)["codes"].split(",")))

    def await_code(self, code, role="estimator", naming="", **options):
        """`naming` is a part of the message, such as the topic that the finding is about."""
        self.until(
            lambda: code in self.codes(role) and naming in self.status(role)["message"], **options
        )

    def client(self, kind, service):
        """A client whose server is ready."""
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        self.spin(0.2)  # the server's side of the match comes a little later
        return client

    def request(self, kind, service, request):
        client = self.client(kind, service)
        future = client.call_async(request)
        self.until(future.done)
        self.node.destroy_client(client)
        return future.result()

    def call(self, service):
        return self.request(Trigger, service, Trigger.Request())

    def set(self, role, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.request(SetParameters, f"{role}/set_parameters", request).results[0]

    def exit_code(self, role):
        process = self.processes[role]
        self.until(lambda: process.poll() is not None, 120)
        return process.returncode

    def _on_report(self, report):
        for status in report.status:
            self.entries[status.name] = status
            if status.name.startswith(self.namespace):
                values = {each.key: each.value for each in status.values}
                self._statuses[status.name] = defaultdict(
                    str, values, message=status.message, level=status.level[0]
                )
