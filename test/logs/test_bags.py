import hashlib
import shutil
import sqlite3

import numpy as np
import pytest
from findings_of import numbers_in

from binary_adaptive import Box, Estimator, Gaussian

pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

STORE = get_typestore(Stores.ROS2_JAZZY)
COUNTS = {
    "talker_sqlite3": ({"/topic": 10, "/rosout": 10}, 20),
    "talker_sqlite3/talker.db3": ({"/topic": 10}, 20),
    "split_sqlite3": ({"AAA": 804}, 6074),
    "split_mcap_converted": ({"AAA": 804}, 6074),
    "split_no_metadata": ({"/chatter": 3177}, 3177),
    "file_compression": ({"/topic": 383, "/rosout": 392}, 775),
    "message_compression": ({"/topic": 369, "/rosout": 758}, 1127),
    "kilted_mcap_zstd": ({"/rosout": 6}, 6),
    "cdr_test_mcap": ({"/test_topic": 3, "/array_topic": 4}, 7),
    "cdr_test_mcap/cdr_test_0.mcap": ({"/test_topic": 3}, 7),
    "foxy_cdr_test": ({"/test_topic": 3, "/array_topic": 4}, 7),
    "seek_mcap": ({"topic1": 5}, 5),
    "service_events_mcap": ({}, 10),
    "empty_bag": ({}, 0),
    "jazzy_jointstate_sim": ({"/joint_states": 1866, "/imu/data": 4712}, 6578),
    "neato_bump_sim": ({"/bump": 372, "/odom": 374}, 6920),
}


def fingerprint(path):
    return {
        file: hashlib.sha1(file.read_bytes()).digest() for file in path.rglob("*") if file.is_file()
    }


@pytest.mark.parametrize("name", COUNTS)
def test_real_bags_give_their_counts_and_are_left_alone(name, data, command):
    folder = data / "bags" / name.partition("/")[0]
    before, counts = fingerprint(folder), command.json("inspect", data / "bags" / name)["counts"]
    assert COUNTS[name][0].items() <= counts.items()
    assert sum(counts.values()) == COUNTS[name][1]
    assert fingerprint(folder) == before


def test_real_refusals(data, command):
    neato, custom = data / "bags/neato_bump_sim", ("--msg-path", data / "msg")

    def refusal(bit, *more):
        return command.refusal("replay", neato, "--bit", bit, "--regressors", "1", *more)

    assert "wrong_format" in command.refusal("inspect", data / "bags/wrong_rmw_sqlite3")
    assert "neato2_interfaces/msg/Bump" in refusal("/bump.left_front")
    assert "left_front, left_side, right_front" in refusal("/bump.left", *custom)
    assert "/odom" in refusal("/bumper.left_front", *custom)


@pytest.mark.parametrize("pairing", ["time", "hold"])
def test_the_neato_bumper_is_predicted_from_odometry(pairing, data, command):
    bag, custom = data / "bags/neato_bump_sim", ("--msg-path", data / "msg")
    assert "/bump.left_front" in command.json("inspect", bag, *custom)["binary"]
    terms = ("1", "/odom.pose.pose.position.x", "/odom.twist.twist.linear.x")
    result = command.json(
        "replay",
        bag,
        *custom,
        "--bit",
        "/bump.left_front",
        "--regressors",
        *terms,
        "--pairing",
        pairing,
    )
    assert result["samples"] + result["skipped"] == (372 if pairing == "time" else 374)
    assert result["log_loss"] < 0.5 * result["constant_log_loss"]


def test_simulated_stamps_pair_with_each_other(data, command):
    bag, flags = (
        data / "bags/jazzy_jointstate_sim",
        ("--measured", "/imu/data.angular_velocity.z", "--regressors", "1"),
    )
    names = command.refusal("replay", bag, *flags, "/joint_states.velocity[elbow]")
    joint = names.rpartition(": ")[2].split(",")[0].strip()
    result = command.json(
        "replay", bag, *flags, f"/joint_states.velocity[{joint}]", "--set", "max_age=0.2"
    )
    assert result["samples"] > 4600


RNG = np.random.default_rng(0)
U = RNG.standard_normal(3000)
BITS = 0.3 + U + RNG.standard_normal(3000) > 0
FLAGS = ("--bit", "not /io&4", "--regressors", "1", "u", "--bound", "3")


def write_bag(path, plugin, compression=None):
    writer = Writer(path, version=8, storage_plugin=plugin)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        kinds = {"/robot/u": "std_msgs/msg/Float64", "/io": "std_msgs/msg/UInt8"}
        links = [
            writer.add_connection(topic, kind, typestore=STORE) for topic, kind in kinds.items()
        ]
        for k in range(3000):
            for offset, (link, value) in enumerate(
                zip(links, (U[k], 3 if BITS[k] else 5), strict=True)
            ):
                message = STORE.serialize_cdr(STORE.types[link.msgtype](value), link.msgtype)
                writer.write(link, 10**7 * k + 10**6 * offset, message)
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def learnt_from(count):
    estimator = Estimator(Box([-3, -3], [3, 3]), Gaussian())
    estimator.run(np.column_stack([np.ones(count), U[:count]]), BITS[:count])
    return estimator.theta.tolist()


@pytest.mark.parametrize("zeros", [0, 5000])
@pytest.mark.parametrize("plugin", StoragePlugin)
def test_a_bag_cut_off_gives_what_can_be_saved(plugin, zeros, tmp_path, command):
    bag = tmp_path / "a bag? 100%"
    file = write_bag(tmp_path / "bag", plugin)
    assert command.json("replay", file.parent, *FLAGS)["theta"] == learnt_from(3000)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10] + bytes(zeros))
    before = fingerprint(file.parent.rename(bag))
    result = command.json("replay", bag, *FLAGS)
    assert 1500 < result["samples"] < 3000
    assert result["theta"] == pytest.approx(learnt_from(result["samples"]), abs=0.003)
    assert "[bag_file_cut_off]" in command.errors
    assert numbers_in(result, "messages_not_stored")[0] == 3000
    assert fingerprint(bag) == before


@pytest.mark.parametrize(
    "mode", [CompressionMode.FILE, CompressionMode.MESSAGE, CompressionMode.STORAGE]
)
def test_compressed_bags_are_read_whole_or_cut_off(mode, tmp_path, command):
    file = write_bag(tmp_path / "bag", StoragePlugin.MCAP, mode)
    assert command.json("replay", file, *FLAGS)["theta"] == learnt_from(3000)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 9 // 10])
    assert sum(command.json("inspect", file)["counts"].values()) > 2500
    assert "[bag_file_cut_off]" in command.errors


def test_messages_left_in_the_journal_are_read(tmp_path, command):
    file = write_bag(tmp_path / "bag", StoragePlugin.SQLITE3)
    recorder = sqlite3.connect(file)
    recorder.executescript(
        "PRAGMA journal_mode = WAL; INSERT INTO messages (topic_id, timestamp, data) "
        "SELECT topic_id, timestamp + 1e11, data FROM messages LIMIT 20"
    )
    crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    recorder.close()
    before = fingerprint(crashed)
    assert command.json("inspect", crashed)["counts"] == {"/io": 3010, "/robot/u": 3010}
    assert fingerprint(crashed) == before


def test_indexed_arrays_whose_layout_changes_and_one_that_is_broken(tmp_path, command):
    array, layout, dimension = (
        STORE.types[f"std_msgs/msg/{name}"]
        for name in ("Float64MultiArray", "MultiArrayLayout", "MultiArrayDimension")
    )
    with Writer(tmp_path / "bag", version=8) as writer:
        links = [
            writer.add_connection(topic, array.__msgtype__, typestore=STORE)
            for topic in ("/regressor", "/binary_sensor_indexed")
        ]
        for k in range(101):
            dimensions = [dimension("x" * (k // 7), 2, 2)] * (k // 5 % 2)
            padding = [k, 0.0][: 1 + k // 3 % 2]
            for link, values in zip(links, ([1, U[k]], [BITS[k]]), strict=True):
                message = array(layout(dimensions, len(padding)), np.array(padding + values, float))
                data = STORE.serialize_cdr(message, link.msgtype)
                writer.write(link, k, data[: -4 if k == 100 else None])
    assert "--pairing step" in command.refusal("replay", tmp_path / "bag")
    result = command.json("replay", tmp_path / "bag", "--pairing", "step", "--bound", 3)
    assert (result["theta"], result["rejected"]) == (learnt_from(100), 2)
    assert "[messages_undecodable]" in command.errors


def test_a_missing_file_is_never_silent(data, tmp_path, command):
    bag = shutil.copytree(
        data / "bags/split_sqlite3", tmp_path / "bag", ignore=lambda *_: ["wbag_2.db3"]
    )
    assert command.json("inspect", bag)["counts"]["AAA"] < 804
    assert "[bag_file_missing]" in command.errors and "wbag_2.db3" in command.errors
