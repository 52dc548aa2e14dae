"""Each node in a network namespace of its own, with 5% packet loss and a five-second partition.

Needs root, iproute2 and nftables. The bridge is in a new namespace too, so no packet leaves.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from binary_adaptive.cli.node_processes import end_nodes
from binary_adaptive.config import files, schema

SAFE, REFERENCE, TIMEOUT = -3.0, 0.7, 0.5
SETTINGS = {
    "simulator.rate": 100.0,
    "simulator.reference": [REFERENCE],
    "controller.safe_input": SAFE,
    "controller.timeout": TIMEOUT,
    "controller.rate": 100.0,
}
# Shared memory would bypass the network.
PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
<transport_descriptors><transport_descriptor><transport_id>udp</transport_id><type>UDPv4</type>
</transport_descriptor></transport_descriptors>
<participant profile_name="udp_only" is_default_profile="true"><rtps>
<userTransports><transport_id>udp</transport_id></userTransports>
<useBuiltinTransports>false</useBuiltinTransports></rtps></participant></profiles>"""


def shell(script, host=None):
    prefix = ["nsenter", "-n", "-t", str(host.pid)] if host else []
    subprocess.run([*prefix, "sh", "-ec", script], check=True)


def make_host(number):
    """A sleeping process that holds a namespace, joined to the bridge."""
    host = subprocess.Popen(
        ["unshare", "-n", "sh", "-c", "echo; exec sleep 600"], stdout=subprocess.PIPE
    )
    host.stdout.readline()
    shell(
        f"ip link add v{number} type veth peer name eth0 netns {host.pid}; "
        f"ip link set v{number} master hub up"
    )
    shell(
        f"ip link set lo up; ip addr add 192.0.2.{number}/24 dev eth0; ip link set eth0 up; "
        "ip route add default dev eth0",
        host,
    )
    return host


def drop(host, percent):
    rule = f"iifname eth0 numgen random mod 100 <= {percent - 1} drop"
    shell(
        "nft 'flush ruleset; "
        f"table ip f {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}'",
        host,
    )


def trial(folder, hosts):
    import rclpy
    from harness import Graph
    from std_msgs.msg import Float64MultiArray

    rclpy.init(args=[])
    with Graph(folder) as graph:
        # The probe shares the bridge's namespace, where nothing is dropped on arrival.
        applied = []  # (time, the input that the plant really had)
        graph.node.create_subscription(
            Float64MultiArray,
            "regressor",
            lambda m: applied.append((time.monotonic(), m.data[-1])),
            1000,
        )
        file = folder / "parameters.yaml"
        file.write_text(
            files.render({"/**": {**files.read_values("demo", "estimator"), **SETTINGS}})
        )
        nodes = []
        try:
            for role, host in hosts.items():
                drop(host, 5)
                command = [
                    "nsenter",
                    "-n",
                    "-t",
                    str(host.pid),
                    sys.executable,
                    "-m",
                    "binary_adaptive.nodes.executables",
                    role,
                ]
                arguments = ["--ros-args", "--params-file", file, "-r", f"__ns:={graph.namespace}"]
                nodes.append(subprocess.Popen([*command, *arguments], stderr=subprocess.DEVNULL))

            def tracking():
                return len(applied) > 50 and all(
                    abs(0.4 + 0.9 * u - REFERENCE) < 0.15 for _, u in applied[-50:]
                )

            graph.until(tracking, 90)
            applied.clear()
            graph.spin(20)
            print(
                "5% loss: the plant had the safe input for "
                f"{np.mean([u == SAFE for _, u in applied]):.1%} of 20 s"
            )
            for role in ("estimator", "simulator"):
                partition(graph, role, applied, tracking)
        finally:
            end_nodes(nodes)


def partition(graph, role, applied, tracking):
    graph.until(tracking, 90)
    safe_before, port = (
        graph.count("safe_inputs", "controller"),
        f"v{list(schema.NODES).index(role) + 1}",
    )
    shell(f"ip link set {port} nomaster")
    applied.clear()
    start = time.monotonic()
    graph.spin(5)
    sent = graph.count("safe_inputs", "controller") - safe_before
    assert sent > 0
    arrival = next(
        (f"reached the plant after {t - start:.2f} s" for t, u in applied if u == SAFE),
        "could not reach the plant",
    )
    shell(f"ip link set {port} master hub")
    start, commands = time.monotonic(), graph.count("commands", "controller")
    graph.until(lambda: graph.count("commands", "controller") > commands + 50 and tracking(), 90)
    print(
        f"{role} cut off for 5 s: the safe input went out, and {arrival}; "
        f"tracking again {time.monotonic() - start:.1f} s after"
    )


def main():
    if sys.argv[1:] != ["--inside"]:
        os.execvp("unshare", ["unshare", "-n", sys.executable, __file__, "--inside"])
    shell(
        "ip link set lo up; ip link add hub type bridge mcast_snooping 0; "
        "ip addr add 192.0.2.9/24 dev hub; ip link set hub up; ip route add default dev hub"
    )
    hosts = {}
    with tempfile.TemporaryDirectory() as scratch:
        (profile := Path(scratch, "udp.xml")).write_text(PROFILE)
        os.environ.pop("ROS_LOCALHOST_ONLY", None)
        os.environ.update(
            FASTRTPS_DEFAULT_PROFILES_FILE=str(profile),
            ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET",
            ROS_DOMAIN_ID="42",
        )
        try:
            for number, role in enumerate(schema.NODES, 1):
                hosts[role] = make_host(number)
            trial(Path(scratch), hosts)
        finally:
            for host in hosts.values():
                host.kill()


if __name__ == "__main__":
    main()
