"""Replay's time and memory up to a million samples, and beside merely decoding a bag."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from multiprocessing import Process
from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from binary_adaptive.cli.main import main as binary_adaptive

STORE = get_typestore(Stores.ROS2_JAZZY)
ARRAY, BOOL, JOINTS, JOY = (
    *("std_msgs/msg/Float64MultiArray", "std_msgs/msg/Bool"),
    *("sensor_msgs/msg/JointState", "sensor_msgs/msg/Joy"),
)
FLAGS = {
    "indexed": ["--pairing", "step"],
    "Bool": [],
    "JointState and Joy": [
        "--bit",
        "joy.buttons[1]",
        "--regressors",
        "1",
        "joint_states.effort[elbow]",
    ],
    "table": ["--bit", "s", "--regressors", "1", "u@0..2"],
}


def record(n):
    u, v = np.random.default_rng(0).standard_normal((2, n))
    return u, (0.3 + u + v > 0) * 1


def messages(shape, k, u, bit):
    types = STORE.types

    def array(offset, *values):
        return types[ARRAY](
            types["std_msgs/msg/MultiArrayLayout"]([], offset), np.array(values, float)
        )

    if shape == "indexed":
        return {"/regressor": array(1, k, 1, u), "/binary_sensor_indexed": array(1, k, bit)}
    if shape == "Bool":
        return {"/regressor": array(0, 1, u), "/binary_sensor": types[BOOL](bool(bit))}
    header = types["std_msgs/msg/Header"](
        types["builtin_interfaces/msg/Time"](1 + k // 100, k % 100 * 10**7), ""
    )
    return {
        "/joint_states": types[JOINTS](header, ["wrist", "elbow"], *[np.array([0, u])] * 3),
        "/joy": types[JOY](header, np.zeros(2, np.float32), np.array([0, bit], np.int32)),
    }


def write(path, shape, n, plugin=StoragePlugin.MCAP):
    if shape == "table":
        np.savetxt(path, np.column_stack(record(n)), "%.6g", ",", header="u,s", comments="")
        return
    with Writer(path, version=8, storage_plugin=plugin) as writer:
        links = [
            writer.add_connection(t, m.__msgtype__, typestore=STORE)
            for t, m in messages(shape, 0, 0, 0).items()
        ]
        for k, sample in enumerate(zip(*record(n), strict=True)):
            for i, message in enumerate(messages(shape, k, *sample).values()):
                writer.write(
                    links[i],
                    10**7 * k + 10**6 * i,
                    STORE.serialize_cdr(message, message.__msgtype__),
                )


def written(folder, shape, n):
    """Apart, as a child's peak memory starts at its parent's."""
    log = folder / f"{shape}_{n}"
    (writer := Process(target=write, args=(log, shape, n))).start()
    writer.join()
    return log


def cost(log, *flags):
    """The processor's seconds and the peak megabytes of one replay."""
    command = [sys.executable, "-m", "binary_adaptive", "replay", log, *flags]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def scale(folder, shape):
    logs = (written(folder, shape, n) for n in (100_000, 1_000_000))
    (short, _), (long, peak) = (cost(log, *FLAGS[shape], "--out", f"{log}_out") for log in logs)
    print(
        f"{shape}, with --out: a million samples take {long:.0f} s, "
        f"{long / short:.1f} times a tenth; peak {peak:.0f} MB"
    )


def beside_plain_replay(folder):
    log = written(folder, "table", 500_000)
    plain, full = (cost(log, *FLAGS["table"], *out)[0] for out in ([], ["--out", f"{log}_out"]))
    print(f"table of 500,000 rows: --out over plain replay: {full / plain:.2f}")


def beside_decoding(folder, shape, plugin):
    bag, ratios = folder / f"{shape}_{plugin.name}", []
    write(bag, shape, 100_000, plugin)
    for _ in range(5):
        start = time.process_time()
        with AnyReader([bag]) as reader:
            for connection, _, data in reader.messages():
                reader.deserialize(data, connection.msgtype)
        middle = time.process_time()
        with contextlib.redirect_stdout(io.StringIO()):
            assert binary_adaptive(["replay", str(bag), *FLAGS[shape], "--bound", "5"]) == 0
        ratios.append((time.process_time() - middle) / (middle - start))
    print(f"{shape}, {plugin.name}: replay over reading and decoding: {np.median(ratios):.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for each in ("table", "indexed"):
            scale(Path(scratch), each)
        beside_plain_replay(Path(scratch))
        for each in ("indexed", "Bool", "JointState and Joy"):
            for storage in StoragePlugin:
                beside_decoding(Path(scratch), each, storage)
