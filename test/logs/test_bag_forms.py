"""Each form of bag that test_bags.py takes from the shared data, written here; and the limits."""

import shutil
import sqlite3
import struct
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from findings_of import numbers, numbers_in

pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
import lz4.frame
import mcap.reader
import mcap.writer
import yaml
import zstandard
from bag_writing import STORE, define, standard, steps, true_theta, write_mcap
from conftest import ENVIRONMENT
from mcap.writer import CompressionType, IndexType
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from binary_adaptive.logs.opening import Hints, open_log

MESSAGES = list(steps(lambda k, bit: standard("Bool", bit)))
MODEL = ("--regressors", "1", "/u", "--bound", "3")
SQLITE, MCAP = StoragePlugin.SQLITE3, StoragePlugin.MCAP


def write_folder(path, plugin=SQLITE, compression=None, messages=MESSAGES):
    writer, links = Writer(path, version=8, storage_plugin=plugin), {}
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        for topic, message, time in messages:
            kind = message.__msgtype__
            if topic not in links:
                links[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(links[topic], time, STORE.serialize_cdr(message, kind))
    return path


def only_file(folder):
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def edited(folder, script):
    with closing(sqlite3.connect(only_file(folder))) as database:
        database.executescript(script)
    return folder


def with_metadata(folder, **changes):
    metadata = yaml.safe_load((folder / "metadata.yaml").read_text())
    metadata["rosbag2_bagfile_information"].update(changes)
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    return folder


def split(path, plugin):
    """Eleven files, so that the tenth must not sort before the second."""
    only_file(write_folder(path, plugin)).unlink()
    names = []
    for i in range(11):
        part = write_folder(path.with_name(f"part_{i}"), plugin, None, MESSAGES[37 * i :][:37])
        names.append(only_file(part).rename(path / only_file(part).name).name)
    return with_metadata(path, relative_file_paths=[f"folder/{name}" for name in names])


def write_ros1(path, compression=None):
    store = get_typestore(Stores.ROS1_NOETIC)
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        kinds = {"/u": "std_msgs/msg/Float64", "/io": "std_msgs/msg/Bool"}
        links = {t: writer.add_connection(t, kind, typestore=store) for t, kind in kinds.items()}
        for topic, message, time in MESSAGES:
            writer.write(links[topic], time, store.serialize_ros1(message, kinds[topic]))
    return path


FORMS = {
    "sqlite3": write_folder,
    "sqlite3 alone": lambda path: only_file(write_folder(path)),
    "by its metadata": lambda path: write_folder(path, MCAP) / "metadata.yaml",
    "sqlite3 by file": lambda path: write_folder(path, SQLITE, CompressionMode.FILE),
    "sqlite3 by message": lambda path: write_folder(path, SQLITE, CompressionMode.MESSAGE),
    "mcap by file": lambda path: write_folder(path, MCAP, CompressionMode.FILE),
    "split sqlite3": lambda path: split(path, SQLITE),
    "split mcap": lambda path: split(path, MCAP),
    "old, with no definitions, slashes or /msg/": lambda path: only_file(
        edited(
            write_folder(path),
            "DROP TABLE message_definitions; "
            "UPDATE topics SET name = ltrim(name, '/'), type = replace(type, '/msg/', '/')",
        )
    ),
    "QoS unlike the metadata's": lambda path: edited(
        write_folder(path), "UPDATE topics SET offered_qos_profiles = '- depth: 3'"
    ),
    "a definition that does not parse": lambda path: edited(
        write_folder(path),
        "INSERT INTO topics VALUES (9, '/event', 'rig/srv/Ask_Event', 'cdr', '', ''); "
        "INSERT INTO message_definitions VALUES (9, 'rig/srv/Ask_Event', 'ros2msg', '---', '')",
    ),
    "lz4 chunks": lambda path: write_mcap(path, MESSAGES, compression=CompressionType.LZ4),
    "no chunks": lambda path: write_mcap(path, MESSAGES, use_chunking=False),
    "no index": lambda path: write_mcap(path, MESSAGES, index_types=IndexType.NONE),
    "no statistics": lambda path: write_mcap(path, MESSAGES, use_statistics=False),
    "ROS 1": write_ros1,
    "ROS 1, bzip2": lambda path: write_ros1(path, "BZ2"),
    "ROS 1, lz4": lambda path: write_ros1(path, "LZ4"),
}


@pytest.mark.parametrize("write", FORMS.values(), ids=FORMS)
def test_each_form_is_read_whole(write, tmp_path, command):
    bag = write(tmp_path / "bag")
    assert list(command.json("inspect", bag)["counts"].values()) == [200, 200]
    result = command.json("replay", bag, "--bit", "/io", *MODEL)
    assert (result["theta"], result["warnings"]) == (true_theta(), [])


def test_the_stamps_of_ros1_are_used_and_one_cut_off_is_refused(tmp_path, command):
    store, kind = get_typestore(Stores.ROS1_NOETIC), "sensor_msgs/msg/Temperature"
    header, time = store.types["std_msgs/msg/Header"], store.types["builtin_interfaces/msg/Time"]
    with rosbag1.Writer(bag := tmp_path / "a.bag") as writer:
        links = {t: writer.add_connection(t, kind, typestore=store) for t in ("/u", "/io")}
        for topic, value, stamp in MESSAGES:
            message = store.types[kind](header(7, time(*divmod(stamp, 10**9)), ""), value.data, 0)
            late = 120_000_000 * (topic == "/u")
            writer.write(links[topic], stamp + late, store.serialize_ros1(message, kind))
    flags = ("--bit", "/io.temperature", "--regressors", "1", "/u.temperature", "--bound", 3)
    assert command.json("replay", bag, *flags)["theta"] == true_theta()
    bag.write_bytes(bag.read_bytes()[:9000])
    assert "rosbag reindex" in command.refusal("inspect", bag)


def test_missing_files_and_metadata_are_never_silent(tmp_path, command):
    bag = split(tmp_path / "bag", SQLITE)
    (bag / "part_3.db3").unlink()
    assert sum(command.json("inspect", bag)["counts"].values()) == 400 - 37
    assert "[bag_file_missing]" in command.errors and "part_3.db3" in command.errors
    (bag / "metadata.yaml").unlink()
    assert sum(command.json("inspect", bag)["counts"].values()) == 400 - 37
    assert "[no_metadata]" in command.errors


def replayed(command, bag):
    result = command.json("replay", bag, "--bit", "/io", *MODEL)
    assert result["theta"] == true_theta()
    return dict(zip(result["codes"], result["warnings"], strict=True))


@pytest.mark.parametrize("plugin", StoragePlugin)
def test_a_file_that_the_metadata_does_not_list_is_named_and_left_out(plugin, tmp_path, command):
    bag = write_folder(tmp_path / "bag", plugin)
    only_file(write_folder(tmp_path / "a", MCAP, None, MESSAGES[100:])).rename(bag / "other.mcap")
    said = replayed(command, bag)
    assert list(said) == ["bag_file_unlisted"] and "other.mcap" in said["bag_file_unlisted"]


def test_files_that_were_renamed_or_unpacked_are_still_read(tmp_path, command):
    bag = write_folder(tmp_path / "bag")
    only_file(bag).rename(bag / "renamed.db3")
    assert list(replayed(command, bag)) == ["bag_file_missing"]
    assert not replayed(command, with_metadata(bag, relative_file_paths=["renamed.db3.zstd"] * 2))


@pytest.mark.parametrize("is_listed", [True, False])
@pytest.mark.parametrize("length", [100, 400])
def test_a_copy_in_any_format_counts_once(length, is_listed, tmp_path, command):
    bag = write_folder(tmp_path / "bag")
    with_metadata(bag, relative_file_paths=["a.mcap", only_file(bag).name])
    write_mcap(bag / "a.mcap", MESSAGES[:length])
    if not is_listed:
        (bag / "metadata.yaml").unlink()
    assert "a.mcap" in replayed(command, bag)["bag_file_copy"]


@pytest.mark.parametrize("plugin", StoragePlugin)
def test_an_empty_bag_is_said_to_be(plugin, tmp_path, command):
    assert "no messages" in command.text("inspect", write_folder(tmp_path / "b", plugin, None, []))


def test_another_serialisation_is_refused_by_name(tmp_path, command):
    bag = edited(write_folder(tmp_path / "bag"), "UPDATE topics SET serialization_format = 'xml'")
    assert "'xml'" in command.refusal("inspect", bag)


@pytest.mark.parametrize("serialisation", ["json", "protobuf"])
@pytest.mark.parametrize("in_folder", [True, False])
def test_another_serialisation_matters_only_if_used(in_folder, serialisation, tmp_path, command):
    notes = [("/notes", standard("String", "{}"), MESSAGES[0][2])]
    bag = write_folder(tmp_path / "bag", messages=[*notes, *MESSAGES])
    edited(bag, f"UPDATE topics SET serialization_format = '{serialisation}' WHERE id = 1")
    bag = bag if in_folder else only_file(bag)
    assert not replayed(command, bag)
    found = command.json("inspect", bag)
    assert found["counts"] == {"/io": 200, "/notes": 1, "/u": 200}
    assert found["codes"] == ["type_refused"] and "not decoded" in found["types"]["/notes"]
    refusal = command.refusal("replay", bag, "--bit", "/notes", *MODEL)
    assert "/notes" in refusal and serialisation in refusal


NESTED_IDL = f"""{"=" * 80}
IDL: rig/msg/Nested
#pragma once
  #include "rig/msg/Inner.idl"
module rig {{ module msg {{ struct Nested {{ rig::msg::Inner inner; }}; }}; }};
{"=" * 80}
IDL: rig/msg/Inner
#include <std_msgs/msg/Bool.idl>
module rig {{ module msg {{ struct Inner {{ std_msgs::msg::Bool on; }}; }}; }};
"""


def test_an_idl_type_may_include_others(tmp_path, command):
    bag = edited(
        write_folder(tmp_path / "bag"),
        "UPDATE topics SET type = 'rig/msg/Nested' WHERE name = '/io'; INSERT INTO "
        f"message_definitions VALUES (9, 'rig/msg/Nested', 'ros2idl', '{NESTED_IDL}', '')",
    )
    assert (
        command.json("replay", bag, "--bit", "/io.inner.on.data", *MODEL)["theta"] == true_theta()
    )


def test_a_topic_with_a_hyphen_is_no_difference(tmp_path, command):
    messages = [(topic.replace("u", "arm-u"), *rest) for topic, *rest in MESSAGES]
    flags = ("--bit", "/io", "--regressors", "1", "/arm-u", "--bound", 3)
    result = command.json("replay", write_mcap(tmp_path / "bag.mcap", messages), *flags)
    assert result["theta"] == true_theta()


def test_a_type_that_the_bag_does_not_define_comes_from_msg_path(tmp_path, command):
    switch = define("Switch", "int8 left; int8 right")
    messages = steps(lambda k, bit: switch(0, int(bit)))
    bag = write_folder(tmp_path / "bag", messages=messages)
    edited(bag, "DROP TABLE message_definitions")
    flags = ("replay", bag, "--bit", "/io.right", *MODEL)
    assert all(name in command.refusal(*flags) for name in ("rig/msg/Switch", "--msg-path"))
    (tmp_path / "rig/msg").mkdir(parents=True)
    (tmp_path / "rig/msg/Switch.msg").write_text("int8 left\nint8 right\n")
    assert command.json(*flags, "--msg-path", tmp_path / "rig")["theta"] == true_theta()


def zstd_bomb(start=b""):
    """16 GB of zeros in one frame that does not declare its size."""
    blocks = [struct.pack("<I", len(start) << 3)[:3] + start]
    blocks += [struct.pack("<I", 131072 << 3 | 2)[:3] + b"\0"] * 131072
    return b"\x28\xb5\x2f\xfd\x00\x58" + b"".join(blocks) + b"\x01\0\0"


def packed_file(content):
    def write(path, monkeypatch):
        path.write_bytes(content())
        return path

    return write


def huge_chunk(path, monkeypatch):
    monkeypatch.setattr(mcap.writer.zstandard, "compress", lambda data: zstd_bomb())
    return write_mcap(path, MESSAGES)


def huge_chunk_cut_off(path, monkeypatch):
    path.write_bytes(huge_chunk(path, monkeypatch).read_bytes()[:400_000])
    return path


def huge_message(path, monkeypatch):
    return edited(
        write_folder(path), f"UPDATE messages SET data = x'{zstd_bomb().hex()}' WHERE id = 9"
    )


def huge_ros1_chunk(path, monkeypatch):
    packer = lz4.frame.LZ4FrameCompressor()
    bomb = packer.begin() + packer.compress(bytes(1 << 20)) * 1200
    monkeypatch.setattr(rosbag1.writer, "lz4_compress", lambda *_: bomb)
    return write_ros1(path, "LZ4")


HOSTILE = {
    "no bag": (packed_file(zstd_bomb), "zstd -d", 10**6),
    "a bag's start": (packed_file(lambda: zstd_bomb(b"\x89MCAP0\r\n")), "1000", 10**9),
    "outgrows the disk": (packed_file(lambda: zstd_bomb(b"SQLite format 3")), "TMPDIR", 10**6),
    "chunk": (huge_chunk, "256 MB", 10**6),
    "chunk, cut off": (huge_chunk_cut_off, "256 MB", 10**6),
    "message": (huge_message, "/u", 10**6),
    "ROS 1 chunk": (huge_ros1_chunk, "256 MB", 10**6),
}
CAPPED = """
import resource, sys
from binary_adaptive.cli.main import main
for kind, most in (("DATA", 10**9), ("CPU", 20), ("FSIZE", int(sys.argv[2]))):
    resource.setrlimit(getattr(resource, f"RLIMIT_{kind}"), (most, most))
sys.exit(main(["inspect", sys.argv[1]]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(("write", "words", "disk"), HOSTILE.values(), ids=HOSTILE)
def test_what_unpacks_hugely_is_refused_under_caps(write, words, disk, tmp_path, monkeypatch):
    command = [sys.executable, "-c", CAPPED, write(tmp_path / "bag", monkeypatch), str(disk)]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and words in done.stderr, done.stderr


def test_unpacking_stops_before_the_disk_is_full(tmp_path, monkeypatch, command):
    usage = shutil.disk_usage(tmp_path)._replace(free=70 << 20)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    (bag := tmp_path / "a.mcap.zstd").write_bytes(zstandard.compress(b"SQLite f" + bytes(10 << 20)))
    assert "TMPDIR" in command.refusal("inspect", bag)


class OldDecompressor:
    """Before zstandard 0.18, a stream could not say where it ends."""

    def decompressobj(self):
        return object()


def misfit(*_, **__):
    raise TypeError("got an unexpected keyword argument")


OLD_ZSTANDARD = (zstandard, "ZstdDecompressor", OldDecompressor)
LIBRARY_FAILURES = {
    "zstd chunks": (lambda path: write_mcap(path, MESSAGES), OLD_ZSTANDARD),
    **{
        form: (FORMS[form], OLD_ZSTANDARD)
        for form in ("no statistics", "mcap by file", "sqlite3 by message")
    },
    "mcap": (FORMS["no chunks"], (mcap.reader.SeekingReader, "get_summary", misfit)),
    "ROS 1": (write_ros1, (rosbag1.Reader, "open", misfit)),
    "decoding": (write_folder, (type(STORE), "deserialize_cdr", misfit)),
    "definitions": (write_folder, (type(STORE), "register", misfit)),
}


@pytest.mark.parametrize(("write", "patch"), LIBRARY_FAILURES.values(), ids=LIBRARY_FAILURES)
def test_a_library_that_fails_is_blamed_and_not_the_bag(
    write, patch, tmp_path, monkeypatch, command
):
    bag = write(tmp_path / "bag")
    monkeypatch.setattr(*patch)
    said = command.refusal("replay", bag, "--bit", "/io", *MODEL)
    assert "docs/install.md" in said


def test_a_row_that_holds_no_bytes_is_damage_and_costs_only_itself(tmp_path, command):
    bag = edited(write_folder(tmp_path / "bag"), "UPDATE messages SET data = 7 WHERE id = 10")
    result = command.json("replay", bag, "--bit", "/io", *MODEL)
    assert result["samples"] == 199 and numbers_in(result, "messages_undecodable")[0] == 1


def test_spare_bytes_are_allowed_only_beside_an_empty_array(ros):
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import JointState

    from binary_adaptive.logs.bags.message_types import Decoders
    from binary_adaptive.logs.bags.topic import Topic

    decode = Decoders([]).for_topic(Topic("sensor_msgs/msg/JointState", "cdr", "", 1))
    for name in ("a", "elbow", "long_elbow"):
        for velocity in ([], [2.0]):
            sent = JointState(name=[name], position=[1.5], velocity=velocity)
            assert decode(serialize_message(sent)).position.tolist() == [1.5]
    full = JointState(name=["a"], position=[1.0], velocity=[2.0], effort=[3.0])
    assert decode(serialize_message(full) + bytes(4)) is None


def test_a_bag_with_too_many_messages_is_refused_unread(tmp_path, monkeypatch, command):
    monkeypatch.setattr("binary_adaptive.logs.bags.reader.MAX_MESSAGES", 10)
    monkeypatch.setattr("binary_adaptive.logs.bags.reader.MessageReader", None)
    bag = write_mcap(tmp_path / "bag.mcap", MESSAGES)
    assert 10 in numbers(
        command.refusal("replay", bag, "--bit", "/io", *MODEL).replace(str(bag), "")
    )


def test_inspect_finds_an_entry_by_a_label_that_no_other_shares(tmp_path, command):
    status = define("Status", "string hardware_id; string name; uint8 level")
    statuses = define("Statuses", "rig/Status[] status")

    def switch(k, bit):
        both = [status("arm", "Limit (top)", int(bit)), status("arm", "cpu", 0)]
        return statuses(both[:: (-1) ** k])

    bag = write_mcap(tmp_path / "bag.mcap", steps(switch))
    (offered,) = command.json("inspect", bag)["binary"]
    assert command.json("replay", bag, "--bit", offered, *MODEL)["theta"] == true_theta()


def test_a_series_has_the_recorded_times_and_is_none_for_what_the_bag_lacks(tmp_path):
    with ExitStack() as stack:
        bag = open_log(write_mcap(tmp_path / "bag.mcap", MESSAGES), Hints(), stack)
        assert list(zip(*bag.series("u"), strict=True)) == [
            (time / 1e9, message.data) for _, message, time in MESSAGES[::2]
        ]
        assert bag.series("reference") is None and bag.series("u.position[2]") is None
