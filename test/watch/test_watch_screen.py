"""The watch's state and its frames, from messages that are made here. Nothing needs ROS."""

import json
import math
import re
from array import array
from types import SimpleNamespace as Message

import numpy as np
import pytest
from rich.console import Console

from binary_adaptive.config import files
from binary_adaptive.watch import chart
from binary_adaptive.watch.history import History
from binary_adaptive.watch.screen import Terminal, draw, with_deviation
from binary_adaptive.watch.state import Watch

MODEL = {
    "regressors": ["1", "control_input"],
    "domain.lower": [-3.0, 1.0],
    "domain.upper": [3.0, 7.0],
    "noise.sigma": 1.0,
    "threshold": 40.0,
}
CONTROLLER = {
    "mode": "tracking",
    "reference": 44.0,
    "tolerance": 1.5,
    "at_reference": True,
    "input": 0.25,
    "input_min": 0.0,
    "input_max": 1.0,
    "output_min": -math.inf,
    "output_max": 70.0,
    "progress": 0.4,
    "learning": "4 of 10 switchings",
}
BRAILLE = "[\u2801-\u28ff]"


def vector(*values, names=(), offset=0):
    layout = Message(dim=[Message(label=x) for x in ("theta", *names)], data_offset=offset)
    return Message(data=array("d", values), layout=layout)


def status(name, role, findings=(), hardware="binary_adaptive", **figures):
    figures = {"role": role, "remappings": "", "findings": json.dumps(findings), **figures}
    values = [Message(key=key, value=str(value)) for key, value in figures.items()]
    return Message(name=name, hardware_id=hardware, values=values)


class Rig:
    """A watch of /a, with the figures that each node reports once a second."""

    def __init__(self, settings=(), controller=CONTROLLER, **estimator):
        self.watch, self.ticks = Watch("a"), 0
        self.nodes = {"estimator": {"samples": 12, **estimator}}
        self.nodes |= {"controller": dict(controller)} if controller else {}
        self.wait(0.1)
        self.send("/a/estimator_config", data=files.render({"/**": MODEL | dict(settings)}))

    @property
    def loop(self):
        return self.watch.loop

    def wait(self, seconds):
        for _ in range(round(10 * seconds)):
            now = self.ticks / 10 + 0.01
            if not self.ticks % 10:
                entries = [status(f"/a/{role}", role, **f) for role, f in self.nodes.items()]
                self.watch.take_diagnostics(Message(status=entries), now)
            self.watch.update(now)
            self.ticks += 1

    def topics(self):
        return {feed.topic for feed in self.loop.feeds().values()}

    def send(self, topic, message=None, **fields):
        assert topic in self.topics()
        for feed in self.loop.feeds().values():
            if feed.topic == topic:
                feed.take(message or Message(**fields))

    def run(self, seconds=2.0, output=43.21):
        self.send("/a/estimate", vector(1.234, 5.678, names=["1", "control_input"]))
        self.send("/a/covariance", vector(0.04, 0, 0, 0.25))
        for _ in range(round(10 * seconds)):
            self.wait(0.1)
            self.send("/a/estimated_output", vector(output, 0.5))
            self.send("/a/binary_sensor", data=True)
        return self

    def states(self):
        return [switch.is_on for switch in self.loop.switches]

    def frame(self, width=80, height=24, **options):
        return "\n".join(x.plain for x in draw(self.watch, Terminal(width, height, **options)))


def test_one_screen_shows_the_whole_loop():
    findings = [["few_switchings", 1, "the text", "the remedy"]]
    rig = Rig(findings=findings).run()
    rig.send("/a/controller_state", vector(44, 43, 0.625, 0, 1))
    frame = rig.frame()
    shown = [
        "TRACKING",
        "43.21 ± 0.50",
        "reference 44",
        "limit 70",
        "switch at 40",
        "● on",
        "0.625",
    ]
    shown += ["40%", "4 of 10", "1.23 ± 0.20", "5.68 ± 0.50", "few_switchings", *findings[0][2:]]
    assert [each for each in shown if each not in frame] == []
    assert re.search(BRAILLE, frame) and rig.loop.has_arrived


def test_an_arrival_is_not_shown_beside_a_newer_reference_or_estimate():
    assert not Rig().run(output=41.0).loop.has_arrived
    rig = Rig().run(output=44.0)
    rig.send("/a/controller_state", vector(45, 43, 1, 0, 1))
    assert rig.loop.reference == 45 and not rig.loop.has_arrived


def test_the_watch_subscribes_to_nothing_that_a_publisher_may_wait_for():
    heard = {"estimate", "covariance", "estimated_output", "estimator_config", "controller_state"}
    assert Rig().topics() == {f"/a/{name}" for name in (*heard, "binary_sensor", "threshold")}


@pytest.mark.parametrize(
    ("dead", "mode"),
    [
        (["estimator", "controller"], "silent"),
        (["estimator"], "estimator silent"),
        (["controller"], "controller silent"),
    ],
)
def test_a_dead_node_looks_dead_and_recovers(dead, mode):
    rig = Rig(findings=[["old", 1, "text", "remedy"]]).run()
    rig.send("/a/controller_state", vector(44, 43, 0.625, 0, 1))
    figures = {role: rig.nodes.pop(role) for role in dead}
    rig.wait(3.2)
    loop, frame = rig.loop, rig.frame()
    assert loop.reports.mode == mode and "TRACKING" not in frame
    assert loop.findings[0].code == "node_silent" and "node_silent" in frame
    if "estimator" in dead:
        assert rig.states() == [None] and "43.21" not in frame and len(loop.findings) == 1
        assert "/a/binary_sensor" not in rig.topics()
    if "controller" in dead:
        assert np.isnan([loop.input, loop.reference, loop.learning[0]]).all()
        assert not loop.has_arrived
    rig.nodes |= figures
    rig.wait(1)
    assert rig.loop.reports.mode == "tracking"


def test_a_stream_that_stops_is_not_held():
    rig = Rig().run()
    rig.wait(2.2)
    assert rig.states() == [None] and math.isnan(rig.loop.output.value)
    assert math.isnan(rig.loop.history.columns("output", 50)[0][-1])


def test_each_switch_of_a_ladder_shows_before_anything_else_flows():
    bits = ["not /io.pins[0]", "/io.pins[1]"]
    rig = Rig({"bit": bits, "threshold": [0.02, 0.48]}, {"mode": "waiting"})
    assert rig.states() == [None, None]
    for pins, states in [([1, 0], [False, False]), ([0, 1], [True, True]), ([0, 4], [True, None])]:
        rig.send("/io", pins=pins)
        assert rig.states() == states
    assert [switch.changes for switch in rig.loop.switches] == [1, 1]
    assert all(text in rig.frame() for text in bits)


@pytest.mark.parametrize(
    ("settings", "topic", "message", "states"),
    [
        ({"threshold": [1, 2, 3]}, "binary_sensor", Message(data=2), [True, True, False]),
        ({"threshold": [1, 2], "measured": "y"}, "y", Message(data=1.5), [True, False]),
        ({"threshold": 0.0, "measured": "y", "clip": [0, 5]}, "y", Message(data=0), [False, False]),
        ({"threshold": 0.0, "measured": "y", "clip": [0, 5]}, "y", Message(data=5), [True, True]),
        ({"pairing": "step"}, "binary_sensor_indexed", vector(7, 1, offset=1), [True]),
        ({"pairing": "step"}, "initial_reading", Message(data=False), [False]),
        ({"bit": ["door==open"]}, "door", Message(data="open"), [True]),
        ({}, "binary_sensor", Message(linear=1), [None]),
    ],
)
def test_each_form_of_reading_gives_the_switches_states(settings, topic, message, states):
    rig = Rig(settings)
    rig.send(f"/a/{topic}", message)
    assert rig.states() == states


def test_a_switch_that_is_sent_on_change_takes_its_state_from_the_estimator():
    rig = Rig({"pairing": "hold"}, switches="1.0")
    rig.wait(9.9)
    assert rig.states() == [True]
    rig.send("/a/binary_sensor", data=False)
    rig.wait(0.2)  # A report comes that was made before that message.
    assert rig.states() == [False]
    rig.nodes["estimator"]["switches"] = "nan"  # The driver has gone.
    rig.wait(2)
    assert rig.states() == [None]


def test_a_pulse_between_two_frames_is_counted_and_drawn():
    rig = Rig().run()
    for state in (False, True):
        rig.send("/a/binary_sensor", data=state)
    assert rig.loop.switches[0].changes == 2
    assert chart.strip(rig.loop.history, "switch 0", 25).plain.endswith("██▄")


def test_remapped_topics_and_a_moving_threshold_are_followed():
    rig = Rig(controller=None, remappings="binary_sensor:=/gpio threshold:=/level")
    rig.send("/gpio", data=True)
    rig.send("/level", data=2.5)
    assert rig.loop.switches[0][1:3] == (2.5, True)


@pytest.mark.parametrize(
    ("settings", "topic", "message"),
    [
        ({}, "control_input", Message(data=0.75)),
        ({"pairing": "step"}, "regressor", vector(3, 1, 0.75, offset=1)),
    ],
)
def test_an_estimator_alone_shows_its_input_and_how_much_it_has_learnt(settings, topic, message):
    rig = Rig(settings, controller=None)
    rig.send(f"/a/{topic}", message)
    rig.send("/a/estimate", vector(1, 2))
    rig.send("/a/covariance", vector(0.03, 0, 0, 0.75))
    assert (rig.loop.reports.mode, rig.loop.input) == ("estimator only", 0.75)
    assert rig.loop.learning[0] == pytest.approx(0.5)  # A uniform draw over 6 has a variance of 3.


def test_the_papers_gain_shows_no_deviations():
    assert np.isnan([std for *_, std in Rig({"gain": "paper"}).run().loop.parameters]).all()


def test_loops_elsewhere_are_listed_and_a_node_name_picks_one_of_two():
    entries = [
        status("/left/estimator", "estimator"),
        status("/hub/renamed", "controller", mode="tripped", remappings="estimate:=/left/estimate"),
        status("/two/first", "estimator"),
        status("/two/second", "estimator", remappings="estimate:=/other"),
        status("/sim/simulator", "simulator"),
        status("/battery", "estimator", hardware="cell"),
        Message(name="/old/estimator", hardware_id="binary_adaptive", values=[]),
    ]

    def watched(namespace):
        watch = Watch(namespace)
        watch.take_diagnostics(Message(status=entries), 0.0)
        watch.update(0.0)
        return watch

    for namespace in ("/", "two"):
        listed = [line.plain.split()[:2] for line in draw(watched(namespace), Terminal(80, 24))[3:]]
        assert [name for name, _ in listed] == ["/left", "/two/first", "/two/second"]
        assert listed[0][1] == "TRIPPED"
    assert watched("/two/second/").loop.reports.main.node == "/two/second"


@pytest.mark.parametrize("unicode", [True, False])
def test_names_stay_text(unicode):
    name = "[red]x[/] :smile: \x1b]0;t\x07\x9b2J\u202e\n"
    figures = {**CONTROLLER, "mode": name, "learning": name}
    rig = Rig({"bit": ["io[/b]"]}, figures, findings=[[name, 2, name + "θ ± 漢", name]])
    rig.send("/a/estimate", vector(1, names=[name]))
    frame = rig.frame(160, None, unicode=unicode)
    assert frame.count("[red]x[/] :smile:") == 5 and "io[/b]" in frame
    assert all(line.isprintable() for line in frame.split("\n"))
    assert unicode or (frame.isascii() and "theta +/- ?" in frame)


@pytest.mark.parametrize("seed", range(4))
def test_any_frame_fits_any_terminal(seed):
    rng = np.random.default_rng(seed)
    numbers = [0.0, 1.0, -2.5e-7, 1e-300, 3e9, 3e9 + 1e-6, -1e99, 1e308, math.inf, math.nan]
    for _ in range(30):
        figures = CONTROLLER | {key: rng.choice(numbers) for key in [*CONTROLLER][1:-1]}
        findings = [[f"code{n}", 1, "word " * 20, "remedy"] for n in range(rng.choice([0, 1, 9]))]
        rig = Rig({"threshold": [*range(rng.choice([1, 3, 30]))]}, figures, findings=findings)
        size = rng.choice([1, 60])
        rig.send("/a/estimate", vector(*rng.choice(numbers, size), names=["漢" * 50] * size))
        rig.send("/a/covariance", vector(*rng.choice(numbers, size * size)))
        for _ in range(2):
            rig.send("/a/estimated_output", vector(*rng.choice(numbers, 2)))
            rig.wait(0.1)
        terminal = Terminal(*rng.integers(1, [160, 50]).tolist(), *(rng.random(2) < 0.5))
        lines = draw(rig.watch, terminal)
        assert len(lines) <= terminal.height
        assert max(line.cell_len for line in lines) <= terminal.width
        assert terminal.unicode or all(line.plain.isascii() for line in lines)


def test_errors_keep_their_room_when_the_screen_is_short():
    findings = [[f"code{n}", 1, "text", "remedy"] for n in range(20)]
    rig = Rig(controller={**CONTROLLER, "findings": [["trip", 2, "a", "b"]]}, findings=findings)
    rig.send("/a/estimate", vector(*range(100)))
    short, whole = rig.frame(), rig.frame(height=None)
    assert short.index("[trip]") < short.index("[code0]") and "--once" in short.splitlines()[-1]
    assert "[code19]" in whole and "theta[99]" in whole


def test_the_gauge_and_the_chart_put_each_value_in_its_place():
    scale, marks = chart.Scale(0, 10), [chart.Mark("limit", 9.5, chart.LIMIT)]
    assert chart.gauge(3.5, 1.0, marks, scale, 10)[0].plain == "──░█░────║"
    history = History(0.0)
    for tick in range(50):
        history.advance(tick / 10 + 0.01, {})
        history.record({"output": 2.1 if tick < 25 else 6.9, "std": 0.0 if tick < 25 else 1.5})
    rows = [line.plain for line in chart.chart(history, marks, scale, (2, 10), shades=False)]
    assert rows == ["══", "  ", " ░", " ⠉", " ░", "  ", "  ", "⣀ ", "  ", "  "]


def test_a_shaded_band_covers_the_cells_that_the_pattern_does():
    rig, console = Rig(controller=None).run(output=42.0), Console()
    rig.send("/a/estimated_output", vector(42.0, 9.0))
    shaded = [
        (y, x)
        for y, line in enumerate(draw(rig.watch, Terminal(80, 24, shades=True)))
        for x, character in enumerate(line.plain)
        if character == " " and line.get_style_at_offset(console, x).bgcolor
    ]
    rows = enumerate(rig.frame().split("\n"))
    patterned = [(y, x) for y, row in rows for x, each in enumerate(row) if each == "░"]
    gauge = patterned[0][0]
    assert len(shaded) > 5 and shaded == [(y, x) for y, x in patterned if y != gauge]


@pytest.mark.parametrize(("rate", "span"), [(500, 10), (20, 60), (2, 120)])
def test_the_charts_span_suits_the_rate_of_samples(rate, span):
    history = History(0.0)
    for second in range(100):
        history.advance(float(second), {})
        for _ in range(rate):
            history.count_sample()
    assert history.span == span


@pytest.mark.parametrize(
    ("value", "std", "shown"),
    [
        (45.8731, 7.12, "45.9 ± 7.1"),
        (1234.5, 321, "1234 ± 321"),
        (2.5e-9, 1.23e-10, "2.5e-09 ± 1.2e-10"),
        (0.5, math.nan, "0.5"),
    ],
)
def test_a_value_has_the_digits_that_its_deviation_justifies(value, std, shown):
    assert with_deviation(value, std) == shown
