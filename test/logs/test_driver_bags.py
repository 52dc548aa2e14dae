"""Switches as drivers publish them, and the times that bags hold, through replay and inspect."""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from findings_of import numbers_in

pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
from bag_writing import (
    BITS,
    EPOCH,
    MILLISECOND,
    U,
    Y,
    define,
    header,
    standard,
    steps,
    true_theta,
    write_mcap,
)
from conftest import ENVIRONMENT

MODEL = ("--regressors", "1", "/u", "--bound", "3")
Pin = define("Pin", "uint8 pin; bool state")
Pins = define("Pins", "Pin[] pins")
Event = define("Event", "uint8 type")
Events = define("Events", "Event[] detections")
Values = define("Values", "string[] interface_names; float64[] values")
Groups = define("Groups", "string[] interface_groups; Values[] interface_values")
Point = define("Point", "float64[] positions")
Tracking = define("Tracking", "string[] joint_names; Point feedback")
Bump = define("Bump", "uint8 bumper; uint8 state")
Contact = define("Contact", "uint8 which; bool pressed")
Reading = define("Reading", "std_msgs/Header header; float64 value")


def shuffled(k, *entries):
    return list(entries[:: (-1) ** k])


def gpio(k, bit):
    flange = Values(shuffled(k, "volts", "limit"), np.array(shuffled(k, U[k], bit), float))
    arm = Values(["position"], np.array([U[k]]))
    return Groups(shuffled(k // 2, "arm", "flange"), shuffled(k // 2, arm, flange))


# A switch's messages, its signal, and all that `inspect` offers where that is not just the signal.
FORMS = {
    "pins": (
        lambda k, bit: Pins(shuffled(k, Pin(4, k % 3 == 0), Pin(17, bit))),
        "/io.pins[pin=17].state",
        ["/io.pins[pin=4].state", "/io.pins[pin=17].state"],
    ),
    "events": (
        lambda k, bit: Events([Event(0)] * (k % 2) + [Event(1)] * bit),
        "/io.detections[type=1]",
        ["/io.detections[type=0]", "/io.detections[type=1]"],
    ),
    "ros2_control": (gpio, "/io.interface_values[flange].values[limit]", None),
    "names further out": (
        lambda k, bit: Tracking(shuffled(k, "a", "b"), Point(np.array(shuffled(k, U[k], bit)))),
        "/io.feedback.positions[b]",
        None,
    ),
    "two conditions": (
        lambda k, bit: Pins([Pin(17, bit)]),
        "/io.pins[pin=17,state=true]",
        ["/io.pins[pin=17].state"],
    ),
    "two on a topic": (
        lambda k, bit: [Bump(0, int(bit)), Bump(2, k % 2)],
        "/io[bumper=0].state",
        ["/io[bumper=0].state", "/io[bumper=2].state"],
    ),
    "two frames": (
        lambda k, bit: [Reading(header(0, "left"), bit), Reading(header(0, "right"), U[k])],
        "/io[header.frame_id=left].value",
        None,
    ),
    "states": (
        lambda k, bit: standard("UInt8", 4 if bit else 5),
        "/io==4",
        ["/io.data==4", "/io.data==5"],
    ),
    "a byte of ones": (lambda k, bit: standard("UInt8", 255 * bit), "/io.data==255", None),
    "flags": (
        lambda k, bit: standard("UInt8", 8 * bit + k % 4),
        "/io&8",
        ["/io.data&1", "/io.data&2", "/io.data&8"],
    ),
    "on and off": (lambda k, bit: standard("String", "ON" if bit else "off"), "/io.data", None),
    "words": (
        lambda k, bit: standard("String", "closed" if bit else "open"),
        "/io==closed",
        ["/io.data==closed", "/io.data==open"],
    ),
    "near and far": (
        lambda k, bit: standard("Float32", -math.inf if bit else math.inf),
        "/io<0.1",
        ["/io.data<inf"],
    ),
    "volts": (lambda k, bit: standard("Float32", 3.0 * bit), "/io.data>1.5", None),
}


@pytest.mark.parametrize(("switch", "signal", "offers"), FORMS.values(), ids=FORMS)
def test_a_switch_is_read_and_offered(switch, signal, offers, tmp_path, command):
    bag = write_mcap(tmp_path / "a.mcap", steps(switch))
    result = command.json("replay", bag, "--bit", signal, *MODEL)
    assert (result["theta"], result["warnings"]) == (true_theta(), [])
    offered = command.json("inspect", bag)["binary"]
    assert sorted(offered) == sorted(offers or [signal])
    for each in set(offered) - {signal}:
        assert command.json("replay", bag, "--bit", each, *MODEL)["samples"] == len(BITS)


def test_no_position_is_offered_in_an_array_whose_entries_shift(tmp_path, command):
    bag = write_mcap(
        tmp_path / "a.mcap", steps(lambda k, bit: Point(np.array([bit, 0.0][k % 2 :])))
    )
    assert command.json("inspect", bag)["binary"] == []


def test_the_presence_of_a_pin_is_not_offered_as_its_state(tmp_path, command):
    bag = write_mcap(tmp_path / "a.mcap", steps(lambda k, bit: Pins([Pin(k % 2, bit)])))
    assert command.json("inspect", bag)["binary"] == [f"/io.pins[pin={n}].state" for n in (0, 1)]


def on_change(k, bit):
    changed = not k or bit != BITS[k - 1]
    return [Contact(0, bit)] * changed + [Contact(1, k // 3 % 2 == 0)] * (k % 3 == 0)


@pytest.mark.parametrize(
    ("switch", "plain", "better"),
    [
        (FORMS["two on a topic"][0], "/io.state", "/io[bumper=0].state"),
        (on_change, "not /io.pressed", "not /io[which=0].pressed"),
    ],
)
def test_a_path_that_mixes_two_switches_gets_a_warning(switch, plain, better, tmp_path, command):
    bag = write_mcap(tmp_path / "a.mcap", steps(switch))
    command.json("replay", bag, "--bit", plain, *MODEL)
    assert "[mixed_switches]" in command.errors and better in command.errors


@pytest.mark.parametrize(
    ("form", "signal", "words"),
    [
        ("pins", "/io.pins[pin=18].state", "pin=17, pin=4"),
        ("pins", "/io.pins[pn=17].state", "pin, state"),
        ("pins", "/io.pins[left].state", "[FIELD=left]"),
        ("two on a topic", "/io[bumper=1].state", "bumper=0, bumper=2"),
        ("ros2_control", "/io.interface_values[flange].values[stop]", "limit, volts"),
        ("states", "/io", "==4"),
        ("states", "/io==idle", "/io==idle"),
        ("words", "/io", "/io=="),
    ],
)
def test_a_signal_that_does_not_fit_is_explained(form, signal, words, tmp_path, command):
    bag = write_mcap(tmp_path / "a.mcap", steps(FORMS[form][0]))
    assert words in command.refusal("replay", bag, "--bit", signal, *MODEL)


def test_an_infinite_measurement_is_beyond_the_threshold_but_no_regressor(tmp_path, command):
    ranges = np.where(abs(Y) > 1, Y * math.inf, Y)
    bag = write_mcap(tmp_path / "a.mcap", steps(lambda k, _: standard("Float64", ranges[k])))
    result = command.json("replay", bag, "--measured", "/io", *MODEL, "--sigma", 1)
    assert (result["theta"], result["rejected"]) == (true_theta(), 0)
    assert 0 < result["least_squares_r2"] < 1
    lagged = command.json("replay", bag, "--measured", "/io", "--regressors", "/io@1")
    assert lagged["samples"] == np.isfinite(ranges[:-1]).sum()


def ms(k, more=0.0):
    return EPOCH + round((10 * k + more) * MILLISECOND)


# For step k: when /u was recorded and sent, and the same for /io.
TIMES = {
    "recorded late": (lambda k: (ms(k, 3), ms(k), ms(k, 1.1), ms(k, 1)), None),
    "recorded in bursts": (lambda k: (ms(k // 5 * 5, 41), ms(k), ms(k, 1.1), ms(k, 1)), None),
    "no sending times": (lambda k: (ms(k), 0, ms(k, 1), 0), None),
    "the recorder's clock is off": (lambda k: (ms(k, 9003), ms(k), ms(k, 9001), ms(k, 1)), None),
    "a sender is ahead": (
        lambda k: (ms(k), ms(k, 80), ms(k, 1), ms(k, 0.9)),
        ("faulty_clock", "/u", 0.08),
    ),
    "a sender is behind": (
        lambda k: (ms(k), ms(k), ms(k, 1), ms(k, -4000)),
        ("clock_behind", "/io", 4),
    ),
}


@pytest.mark.parametrize(("times", "warning"), TIMES.values(), ids=TIMES)
def test_sending_times_are_used_where_they_are_sound(times, warning, tmp_path, command):
    messages = [("/u", standard("Float64", u), *times(k)[:2]) for k, u in enumerate(U)]
    messages += [("/io", standard("Bool", bit), *times(k)[2:]) for k, bit in enumerate(BITS)]
    bag = write_mcap(tmp_path / "a.mcap", messages, chunk_size=2000)
    result = command.json("replay", bag, "--bit", "/io", *MODEL)
    assert result["theta"] == true_theta()
    assert result["codes"] == ([warning[0]] if warning else [])
    if warning:
        code, topic, offset = warning
        assert topic in result["warnings"][0]
        assert numbers_in(result, code)[0] == pytest.approx(offset, rel=0.05)


def test_play_publishes_in_the_order_of_sending(graph, tmp_path):
    from harness import LATCHED
    from std_msgs.msg import Float64MultiArray

    messages = [("u", standard("Float64", u), ms(k, 3), ms(k)) for k, u in enumerate(U)]
    messages += [("io", standard("Bool", bit), ms(k, 1), ms(k, 1)) for k, bit in enumerate(BITS)]
    messages.append(("threshold", standard("Float64", 0.0), ms(1), ms(-360_000)))  # latched
    bag, config = write_mcap(tmp_path / "a.mcap", messages), tmp_path / "a.yaml"
    settings = {
        "bit": "io",
        "regressors": ["1", "u"],
        "noise.sigma": 1.0,
        "domain.lower": -3,
        "domain.upper": 3,
    }
    config.write_text(json.dumps({"/**": {"ros__parameters": settings}}))
    played = [f"{topic}:=/bag{graph.namespace}/{topic}" for topic in ("u", "io", "threshold")]
    graph.start("estimator", settings, *(part for rule in played for part in ("-r", rule)))
    graph.listen("estimate", Float64MultiArray, LATCHED)
    flags = ["play", bag, "--config", config, "--namespace", graph.namespace, "--rate", "4"]
    subprocess.run([sys.executable, "-m", "binary_adaptive", *flags], env=ENVIRONMENT, timeout=60)
    graph.await_last("estimate", pytest.approx(true_theta(), abs=1e-9))


def test_delay_is_in_simulated_seconds_in_a_bag_recorded_on_simulated_time(tmp_path, command):
    messages = [
        (topic, message, time - EPOCH + 60 * MILLISECOND * (topic == "/io"))
        for topic, message, time in steps(lambda k, bit: standard("Bool", bit))
    ]
    slow = [(*message, EPOCH + 3 * message[2]) for message in messages]
    bag = write_mcap(tmp_path / "a.mcap", slow)
    result = command.json("replay", bag, "--bit", "/io", "--delay", 0.06, *MODEL)
    assert result["theta"] == true_theta()


@pytest.mark.parametrize(
    ("late", "boot", "code"), [(120, 0, "steady_latency"), (0, EPOCH - 10**9, "faulty_clock")]
)
def test_stamps_are_checked_and_the_choice_is_reported(late, boot, code, tmp_path, command):
    messages = []
    for k, bit in enumerate(BITS):
        messages.append(("/u", Reading(header(ms(k) - boot), U[k]), ms(k, late)))
        messages.append(("/io", Reading(header(ms(k, 5)), bit), ms(k, 5)))
    bag = write_mcap(tmp_path / "a.mcap", messages)
    flags = ("--bit", "/io.value", "--regressors", "1", "/u.value", "--bound", 3)
    result = command.json("replay", bag, *flags)
    assert result["theta"] == true_theta() and code in result["codes"]
    assert not late or 0.12 in numbers_in(result, code)


STAMPED = "--bit /joy.buttons[0] --regressors 1 /js.position[heater]"
DUTY = "--regressors 1 /duty "


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        *((name, STAMPED) for name in ("two_boots", "whole_seconds", "reboot", "late_regressor")),
        ("events", DUTY + "--bit /hazard.detections[type=1]"),
        ("pins", DUTY + "--bit /io.digital_in_states[pin=17].state"),
        ("gpio", DUTY + "--bit /dyn.interface_values[flange].values[limit]"),
        ("bumpers", DUTY + "--bit /bumper[bumper=0].state --pairing hold --delay 0.025"),
        ("enum", DUTY + "--bit /mode.state==4"),
        ("enum", DUTY + "--bit /text"),
        ("range", DUTY + "--bit /ir.range<0.1"),
        ("range", DUTY + "--measured /ranger.range"),
    ],
)
def test_the_shared_cases_give_the_truth(name, flags, command):
    bag = Path(__file__).resolve().parents[3] / "shared" / "cases" / f"{name}.mcap"
    if not bag.is_file():
        pytest.skip("the cases in ../shared/cases are absent")
    result = command.json("replay", bag, *f"--threshold 40 --sigma 2 --bound 100 {flags}".split())
    assert result["samples"] >= 1499
    assert (abs(np.subtract(result["theta"], [20, 40])) < 2 * np.array(result["std"])).all()
