"""The files of `replay --out`, as other programs read them."""

import csv
import sys
from collections import defaultdict

import numpy as np
import pytest

pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
from rosbags.highlevel import AnyReader
from test_replay import write_table
from test_replay_like_the_node import STORE, Heater, Valve, record

from binary_adaptive.logs.bags.writer import write_bag

U, V = np.random.default_rng(2).standard_normal((2, 120))
BITS = (0.3 + U + V > 0) * 1
FLAGS = ("--bit", "s", "--regressors", "1", "u", "--bound", 5)
EPOCH = 1_760_000_000


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    """The plots take most of the time, and test/report has their tests."""
    monkeypatch.setattr("binary_adaptive.report.html_page.render", lambda *_: "page")


def messages(path):
    """Each topic's times and messages, read by rosbags, which did not write the file."""
    found = defaultdict(list)
    with AnyReader([path]) as reader:
        for connection, time, data in reader.messages():
            found[connection.topic].append((time, reader.deserialize(data, connection.msgtype)))
    return found


def values(stream):
    return np.array([message.data for _, message in stream])


def trajectory(folder):
    header, *rows = csv.reader((folder / "trajectory.csv").read_text("utf-8").splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


def stamped_bag(path):
    """Both signals are stamped by a simulator's clock, and recorded by the wall's."""
    kind, found = "geometry_msgs/msg/PointStamped", []
    for k, (u, bit) in enumerate(zip(U, BITS, strict=True)):
        stamp = STORE.types["builtin_interfaces/msg/Time"](5 + k // 10, k % 10 * 10**8)
        for late, topic, value in ((0, "left/u", u), (10**6, "left/s", bit)):
            point = STORE.types["geometry_msgs/msg/Point"](float(value), 0.0, 0.0)
            message = STORE.types[kind](STORE.types["std_msgs/msg/Header"](stamp, ""), point)
            found.append(
                (EPOCH * 10**9 + k * 10**8 + late, topic, STORE.serialize_cdr(message, kind))
            )
    write_bag(path, {"left/u": kind, "left/s": kind}, found)
    return np.array([time for time, topic, _ in found if topic == "left/s"])


def test_both_files_are_on_the_bags_own_clock(tmp_path, command):
    recorded, out = stamped_bag(tmp_path / "bag"), tmp_path / "out"
    flags = ("--bit", "s.point.x", "--regressors", "1", "u.point.x", "--namespace", "left")
    result = command.json("replay", tmp_path / "bag", *flags, "--out", out)
    table, topics = trajectory(out), messages(out / "estimates.mcap")
    assert table["time"] == pytest.approx(recorded / 1e9, abs=1e-6)
    assert table["phi:u.point.x"].tolist() == U.tolist()
    for name in ("prediction", "probability"):
        assert values(topics[f"/left/{name}"]).tolist() == table[name].tolist()
    times, estimates = zip(*topics["/left/estimate"], strict=True)
    assert np.abs(times - recorded).max() < 1000
    assert estimates[-1].data.tolist() == result["theta"]
    assert [each.label for each in estimates[-1].layout.dim] == ["theta", "1", "u.point.x"]
    chance = np.where(BITS, table["probability"], 1 - table["probability"])
    assert values(topics["/left/surprise"]) == pytest.approx(-np.log(chance))
    assert values(topics["/left/covariance"])[-1, ::3] ** 0.5 == pytest.approx(result["std"])


@pytest.mark.parametrize("start", [-3.0, 50.0])
def test_a_table_keeps_its_times_and_the_bag_moves_negative_ones(start, tmp_path, command):
    times = start + np.arange(len(U)) / 8
    log = write_table(tmp_path / "log.csv", time=times, u=U, s=BITS)
    command.text("replay", log, *FLAGS, "--out", tmp_path)
    assert trajectory(tmp_path)["time"].tolist() == times.tolist()
    written = [time / 1e9 for time, _ in messages(tmp_path / "estimates.mcap")["/estimate"]]
    assert written == pytest.approx(times - min(start, 0))


@pytest.mark.parametrize("kind", [Valve, pytest.param(Heater, marks=pytest.mark.slow)])
def test_a_closed_loop_has_its_input_its_reference_and_its_trip(kind, tmp_path, command):
    record(kind, "low", 0, tmp_path / "bag", mended=False)
    result = command.json("replay", tmp_path / "bag", "--out", tmp_path / "out")
    table, sent = trajectory(tmp_path / "out"), messages(tmp_path / "bag")
    estimates = messages(tmp_path / "out/estimates.mcap")["/estimate"]
    assert len(table["time"]) == result["samples"] < 0.6 * kind.steps < len(estimates)
    assert estimates[-1][1].data.tolist() == result["theta"]
    assert (table["reference"] == kind.reference).all()
    commands = {round(time / 1e9, 2): message.data for time, message in sent["/control_input"]}
    assert table["input"].tolist() == [commands[round(time, 2)] for time in table["time"].tolist()]


@pytest.mark.parametrize(
    "flags",
    [
        ("--steps", "700", "--set", "simulator.load=1.2", "--set", "simulator.load_step=400"),
        ("--steps", "150", "--config", "heater"),
    ],
    ids=["regression", "plant"],
)
def test_the_topics_are_those_of_the_live_node(flags, ros, demo, tmp_path, command):
    demo(*flags, "--record", "bag")
    result = command.json("replay", tmp_path / "bag", "--out", tmp_path / "out")
    live, ours = messages(tmp_path / "bag"), messages(tmp_path / "out/estimates.mcap")
    own = ("/estimated_load",) if "plant" in result else ("/surprise", "/estimate_before_change")
    streams = {"/estimate", "/prediction", "/probability", "/estimated_output", *own}
    assert ours.keys() == {*streams, "/covariance", "/estimator_config"}
    for topic in streams:
        # The node also publishes its estimate once before the first reading.
        heard = live[topic][topic == "/estimate" :]
        assert values(ours[topic]) == pytest.approx(values(heard), abs=1e-9)
    for topic in ("/estimate", "/estimated_output", "/covariance"):
        (_, theirs), (_, mine) = live[topic][-1], ours[topic][-1]
        assert repr(mine.layout) == repr(theirs.layout)
        assert mine.data == pytest.approx(theirs.data)
    readings = np.array([time for time, _ in live["/binary_sensor_indexed"]])
    assert np.abs([time for time, _ in ours["/estimate"]] - readings).max() < 1000


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("case", ["the log", "the bag's folder", "another bag", "a folder"])
def test_even_force_harms_no_bag(case, tmp_path, command):
    log, out = write_table(tmp_path / "log.csv", u=U, s=BITS), tmp_path / "out"
    if case == "the log":
        command.text("replay", log, *FLAGS, "--out", out)
        log = out / "estimates.mcap"
    elif case == "the bag's folder":
        stamped_bag(log := out)
        (out / "metadata.yaml").unlink()
    elif case == "another bag":
        out.mkdir()
        (out / "estimates.mcap").write_bytes(b"\x89MCAP0\r\n recorded by a user")
    else:
        (out / "config.yaml").mkdir(parents=True)
    before = contents(tmp_path)
    assert str(out) in command.refusal("replay", log, *FLAGS, "--out", out, "--force")
    assert contents(tmp_path) == before


def test_a_failure_in_a_later_log_leaves_the_earlier_results(tmp_path, command):
    logs = [write_table(tmp_path / name, u=U, s=BITS) for name in ("a.csv", "b.csv")]
    command.text("replay", *logs, *FLAGS, "--out", tmp_path / "out")
    write_table(logs[0], u=-U, s=BITS)
    write_table(logs[1], v=U, s=BITS)
    before = contents(tmp_path)
    assert "b.csv" in command.refusal("replay", *logs, *FLAGS, "--out", tmp_path / "out", "--force")
    assert contents(tmp_path) == before


def test_a_table_needs_no_package_for_bags(tmp_path, command, monkeypatch):
    for module in ("analysis.estimate_bag", "logs.bags.writer"):
        monkeypatch.delitem(sys.modules, f"binary_adaptive.{module}", raising=False)
    monkeypatch.setitem(sys.modules, "mcap.writer", None)
    log = write_table(tmp_path / "log.csv", u=U, s=BITS)
    result = command.json("replay", log, *FLAGS, "--out", tmp_path / "out")
    assert result["codes"] == ["estimates_not_written"]
    assert len(trajectory(tmp_path / "out")["time"]) == len(U)
