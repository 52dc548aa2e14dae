"""Replay's processor time as a ratio to a peer's, and its memory at a million samples.

A table's peer reads it with pandas and fits statsmodels' probit. Both run as programs of their own,
so their start counts. A bag's peer only decodes it with rosbags, and both run in this process.
Name the parts to run (tables, bags, memory), or none for all.
"""

import argparse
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

PROBIT = """
import sys, pandas, statsmodels.api as sm
table = pandas.read_csv(sys.argv[1])
terms = pandas.concat({lag: table.u.shift(lag) for lag in range(3)}, axis=1)
sm.Probit(table.s, sm.add_constant(terms), missing="drop").fit(disp=False).conf_int()
"""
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
BAGS = [shape for shape in FLAGS if shape != "table"]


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


def written(folder, shape, n, plugin=StoragePlugin.MCAP):
    """Write in another process, since a child's peak memory starts at its parent's."""
    log = folder / f"{shape}_{n}_{plugin.name}"
    (writer := Process(target=write, args=(log, shape, n, plugin))).start()
    writer.join()
    return log


def cost(*arguments):
    """The processor's seconds and the peak megabytes of one Python program."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, *arguments], **quiet).pid, 0)
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def replays(log, shape):
    """The arguments of a replay without --out, and of one with it."""
    plain = ["replay", str(log), *FLAGS[shape]]
    return plain, [*plain, "--out", f"{log}_out", "--force"]


def replay_here(arguments):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert binary_adaptive(arguments) == 0


def decode(bag):
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)


def report(title, times):
    """Each row of `times` has the seconds of the peer, of replay, and of replay with --out."""
    peer, plain, full = np.transpose(times)
    print(
        f"{title}: {np.median(plain / peer):.2f} times the peer's {np.median(peer):.2f} s; "
        f"with --out {np.median(full / peer):.2f}",
        flush=True,
    )


def tables(folder, repeats):
    for rows in (3000, 300_000):
        log = written(folder, "table", rows)
        runs = [
            ("-c", PROBIT, log),
            *(("-m", "binary_adaptive", *x) for x in replays(log, "table")),
        ]
        report(f"table of {rows} rows", [[cost(*x)[0] for x in runs] for _ in range(repeats)])


def bags(folder, repeats):
    cases = [(shape, plugin, 100_000) for shape in BAGS for plugin in StoragePlugin]
    for shape, plugin, count in [("Bool", StoragePlugin.MCAP, 3000), *cases]:
        bag = written(folder, shape, count, plugin)
        runs = [(decode, bag), *((replay_here, each) for each in replays(bag, shape))]
        for run in runs if count < 100_000 else ():  # The first runs import the libraries.
            seconds(*run)
        times = [[seconds(*run) for run in runs] for _ in range(repeats)]
        report(f"{plugin.name} bag of {count} samples, {shape}", times)


def memory(folder, _):
    for shape in ("table", "indexed"):
        plain, full = (
            "{:.0f} s and {:.0f} MB".format(*cost("-m", "binary_adaptive", *arguments))
            for arguments in replays(written(folder, shape, 1_000_000), shape)
        )
        print(f"a million samples, {shape}: {plain}; with --out {full}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (memory, tables, bags)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts:
            parts[name](Path(scratch), options.repeats)
