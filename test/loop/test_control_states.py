"""The controller's decisions, with no ROS and no waiting."""

import math
from enum import Enum

import numpy as np
import pytest

from binary_adaptive.config import files, schema
from binary_adaptive.findings import error
from binary_adaptive.loop.control import Control, Now
from binary_adaptive.loop.latch import Latch, node_state_file
from binary_adaptive.loop.models import make_learner
from binary_adaptive.loop.state_estimate import StateEstimate
from binary_adaptive.loop.states import IN_CONTROL, Kept, State
from binary_adaptive.signals.wiring import Sample

Event = Enum("Event", "LEARN TRACK FAULT TRIP DISABLE ENABLE STOP ACTIVATE")
SAFE = 0.125
NO_ACTUATOR = error("no_actuator", "no actuator", "start it")
SETTINGS = {
    "noise.sigma": 1.0,
    "domain.lower": [5, 15],
    "domain.upper": [35, 80],
    "controller.input_min": 0,
    "controller.input_max": 1,
    "controller.safe_input": SAFE,
    "controller.timeout": 0.5,
    "controller.reference": 41,
}


class Bench:
    """A controller, a clock, and readings of a switch at 40 that is off."""

    def __init__(self, start=None, field_type="double", **settings):
        values = {f"controller.{name}": value for name, value in settings.items()}
        self.config = schema.resolve({**SETTINGS, **values})
        self.control = Control(self.config, field_type, start)
        self.time, self.readings, self.flips = 0.0, 0, 0

    @property
    def now(self):
        return Now(self.time, self.time)

    def read(self, flip=False, theta=(20.0, 35.0)):
        self.time, self.readings, self.flips = self.time + 0.1, self.readings + 1, self.flips + flip
        estimate = StateEstimate(theta, readings=self.readings, flips=self.flips, high=40.0)
        self.control.observe(estimate, self.now)
        return self.control.act(self.now)

    def wait(self, seconds):
        sent_commands = []
        for _ in range(round(seconds / 0.05)):
            self.time += 0.05
            sent_commands += filter(None, [self.control.watch(self.now)])
        return sent_commands

    def codes(self):
        return [finding.code for finding in self.control.findings(self.now)]

    def happen(self, event):
        if event is Event.LEARN:
            self.flips = 0
        if event in (Event.LEARN, Event.TRACK):
            self.read(flip=event is Event.TRACK)
        elif event is Event.FAULT:
            self.wait(2)
        elif event is Event.TRIP:
            for _ in range(200):
                self.read()
        elif event in (Event.ENABLE, Event.ACTIVATE):
            getattr(self.control, event.name.lower())()
        else:
            getattr(self.control, event.name.lower())(self.now)


WAYS_IN = {
    State.WAITING: None,
    State.LEARNING: Event.LEARN,
    State.TRACKING: Event.TRACK,
    State.HALTED: Event.FAULT,
    State.TRIPPED: Event.TRIP,
    State.DISABLED: Event.DISABLE,
    State.STOPPED: Event.STOP,
}
# Where each event leads, in the order of Event.
EXPECTED = {
    State.WAITING: "learning tracking halted tripped disabled waiting stopped waiting",
    State.LEARNING: "learning tracking halted tripped disabled learning stopped learning",
    State.TRACKING: "learning tracking halted tripped disabled tracking stopped tracking",
    State.HALTED: "learning tracking halted tripped disabled halted stopped waiting",
    State.TRIPPED: "tripped tripped tripped tripped tripped waiting stopped tripped",
    State.DISABLED: "disabled disabled disabled disabled disabled waiting stopped disabled",
    State.STOPPED: "stopped stopped stopped stopped stopped stopped stopped stopped",
}


@pytest.mark.parametrize("event", Event, ids=lambda event: event.name)
@pytest.mark.parametrize("state", State, ids=lambda state: state.name)
def test_each_event_in_each_state(state, event):
    bench = Bench()
    if WAYS_IN[state]:
        bench.happen(WAYS_IN[state])
    assert bench.control.state is state
    bench.happen(event)
    assert (
        bench.control.state.value == dict(zip(Event, EXPECTED[state].split(), strict=True))[event]
    )


def test_it_is_silent_until_everything_has_come():
    bench = Bench(reference=None)
    bench.control.absent_actuator = NO_ACTUATOR
    assert (bench.read(), bench.wait(3)) == (None, [])
    assert bench.codes() == ["waiting"]
    bench.control.reference.set(41, bench.time)
    bench.control.absent_actuator = None
    assert bench.control.act(bench.now) is None  # that reading is old by now
    assert bench.read().value == pytest.approx(0.6)


def test_a_stale_reading_gives_the_safe_input_in_time_and_again_and_again():
    bench = Bench()
    bench.read(flip=True)
    assert bench.codes() == []
    assert bench.wait(0.45) == []
    assert [actuator_command.value for actuator_command in bench.wait(1.0)] in (
        [SAFE] * 4,
        [SAFE] * 5,
    )
    assert bench.control.findings(bench.now)[0].is_error
    assert bench.read().in_control


def test_an_estimator_that_is_behind_halts_the_loop_until_it_has_caught_up():
    bench = Bench()
    assert bench.read().in_control
    bench.control.observe(StateEstimate((20.0, 35.0), readings=2, high=40.0, age=0.6), bench.now)
    assert bench.control.act(bench.now).value == SAFE
    assert bench.codes() == ["estimator_behind"]
    assert bench.read().in_control


def test_an_initial_estimate_is_good_for_the_first_command_only():
    bench, initial_estimate = Bench(), StateEstimate((20.0, 35.0), high=40.0)
    bench.control.observe(initial_estimate, bench.now)
    assert bench.control.act(bench.now).in_control
    for _ in range(20):
        bench.control.observe(initial_estimate, bench.now)
        assert not bench.control.due
        bench.wait(0.05)
    assert bench.control.state is State.HALTED


def test_a_restarted_estimator_does_not_clear_the_watchdog():
    bench = Bench()
    bench.read(flip=True)
    for _ in range(4):
        bench.readings = bench.flips = 0
        for _ in range(45):
            bench.read()
    assert bench.control.state is State.TRIPPED


def test_the_first_word_of_an_on_change_switch_is_an_answer():
    bench = Bench()
    for readings in range(1, 280):
        edges = {"low": 40.0, "high": 40.0} if readings < 140 else {"high": 40.0}
        bench.control.observe(StateEstimate((20.0, 35.0), readings=readings, **edges), bench.now)
        assert bench.control.act(bench.now).in_control


def test_an_estimator_that_does_not_hear_the_input_halts_the_loop():
    config = schema.resolve(
        {**files.read_values("heater", "controller"), "controller.reference": 43}
    )
    learner, control = make_learner(config), Control(config)
    for k in range(20):
        control.observe(learner.learn(Sample([math.nan], 0, 40.0, time=k)), Now(k, k))
        actuator_command = control.act(Now(k, k)) if control.due else control.watch(Now(k, k))
    assert (actuator_command.value, control.state) == (0, State.HALTED)


@pytest.mark.parametrize(("blind_time", "steps"), [(2.0, range(19, 22)), (0, [None])])
def test_blind_time_overrides_the_watchdog(blind_time, steps):
    bench = Bench(blind_time=blind_time)
    assert next((k for k in range(1000) if not bench.read().in_control), None) in steps


def test_a_ramp_is_neither_a_warning_nor_a_push():
    bench = Bench(max_rate=0.01)
    bench.read(flip=True)
    for _ in range(450):
        assert bench.read().command.saturated
        assert bench.codes() == []


def test_references_are_limited_and_can_expire():
    bench = Bench(reference_max=50, reference_timeout=1.0)
    for _ in range(15):
        assert bench.read(flip=True).in_control  # the parameter never expires
    with pytest.raises(ValueError, match=r"410\b.*\b50\b"):
        bench.control.reference.set(410, bench.time)
    assert bench.read().value == pytest.approx(0.6)
    assert "reference_rejected" in bench.codes()
    bench.control.reference.set(48, bench.time)
    assert [bench.read(flip=True).in_control for _ in range(12)][8::3] == [True, False]
    assert "reference_stale" in bench.codes()
    with pytest.raises(ValueError, match=r"\b60\b"):
        bench.control.tune(bench.config.with_values({"controller.reference": 60.0}), True)


def test_an_unstable_inverse_is_named():
    lagged = {
        "regressors": ["1", "control_input@0..1"],
        "noise.sigma": 1.0,
        "domain.lower": 1,
        "domain.upper": 80,
    }
    bench = Bench()
    bench.control = Control(schema.resolve({**SETTINGS, **lagged}))
    bench.read(True, (20.0, 30.0, 10.0))
    assert "unstable_inverse" not in bench.codes()
    bench.read(True, (20.0, 10.0, 30.0))
    assert "unstable_inverse" in bench.codes()


@pytest.mark.parametrize("state", [State.DISABLED, State.TRIPPED])
def test_disabled_and_tripped_survive_a_restart(state, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    latch, first = Latch(node_state_file("/r1/controller")), Bench(Kept(state))
    first.control.stop(first.now)
    latch.keep(first.control.kept)
    assert Latch(node_state_file("/r2/controller")).recall() == Kept()
    bench = Bench(latch.recall())
    assert (bench.read().value, bench.control.state) == (SAFE, state)
    bench.control.enable()
    latch.keep(bench.control.kept)
    assert not latch.path.exists()
    assert Bench(start_disabled=True).read().value == SAFE


def test_a_latch_that_cannot_be_written_says_so(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "file"))
    (latch := Latch(node_state_file("/controller"))).keep(Kept(running=True))
    assert latch.problem.code == "crash_unnoticed"
    latch.keep(Kept(State.DISABLED))
    assert latch.problem.code == "state_file_unwritable"


@pytest.mark.parametrize("text", ["", "\0\0", "running for ever"])
def test_a_state_file_that_cannot_be_understood_counts_as_disabled(text, tmp_path):
    (tmp_path / "state").write_text(text)
    assert Latch(tmp_path / "state").recall().state is State.DISABLED


@pytest.mark.parametrize("managed", [False, True])
def test_a_controller_that_died_in_control_sends_the_safe_input_with_no_reference(managed):
    first = Bench()
    assert first.control.kept == Kept()
    first.read()
    bench = Bench(first.control.kept, reference=None, managed=managed)
    bench.control.absent_actuator = NO_ACTUATOR
    assert bench.wait(10)[0].value == SAFE
    bench.control.absent_actuator = None
    assert {actuator_command.value for actuator_command in bench.wait(1)} == {SAFE}
    first.control.stop(first.now)
    assert Bench(first.control.kept, reference=None).wait(3) == []


def test_a_restarted_controller_takes_over_again_by_itself():
    assert Bench(Kept(running=True)).read().in_control


def test_an_unproven_switch_outlasts_a_restart_and_enable_until_it_is_confirmed(tmp_path):
    Latch(tmp_path / "state").keep(Kept(State.DISABLED, unproven=True))
    bench = Bench(Latch(tmp_path / "state").recall())
    bench.control.enable()
    assert (bench.read().value, bench.codes()) == (SAFE, ["switch_unproven"])
    bench.control.confirm_switch()
    assert bench.read().in_control and not bench.control.kept.unproven


@pytest.mark.parametrize("seed", range(40))
def test_any_sequence_of_events_keeps_the_input_safe(seed):
    """What stands as a fault is kept here, apart from the controller's own idea of it."""
    rng = np.random.default_rng(seed)
    rate = float(rng.choice([0, 10]))
    bench = Bench(max_rate=0.5, rate=rate, reference_max=60, reference_timeout=8.0, blind_time=2.0)
    control, off, heard_at, referred_at = bench.control, False, -math.inf, math.inf
    last, last_at, pushed_since, commands = SAFE, -1.0, 0.0, 0
    odds = np.array([40, 2, 2, 1, 3, 1, 4, 1, 3, 1, 1, 1])
    events = "reading flip nonsense silence reference disable enable unplug plug restart jump wild"
    for event in rng.choice(events.split(), 600, p=odds / odds.sum()):
        bench.time += rng.uniform(0.5, 3) if event == "silence" else 0.1
        now, sent_commands = Now(bench.time, bench.time - 50 * (event == "jump")), []
        try:
            if event in ("reading", "flip", "nonsense", "wild"):
                bench.readings, bench.flips = bench.readings + 1, bench.flips + (event == "flip")
                theta = {"nonsense": [math.nan, 1], "wild": [1e40, 1e-9]}.get(event)
                theta = theta or rng.uniform([5, 15], [35, 80])
                control.observe(
                    StateEstimate(theta, False, bench.readings, bench.flips, high=40.0), now
                )
                heard_at = now.steady
            elif event == "restart":
                bench.readings = bench.flips = 0
            elif event == "reference":
                control.reference.set(rng.choice([41, 55, 410, math.nan, math.inf]), now.steady)
                referred_at = now.steady
        except ValueError:
            assert event in ("nonsense", "reference")
        if event == "disable":
            off, sent_commands = True, [control.disable(now)]
        elif event == "enable":
            off = False
            control.enable()
        elif event.endswith("plug"):
            control.absent_actuator = NO_ACTUATOR if event == "unplug" else None
        sent_commands += [control.act(now) if control.due or rate else None, control.watch(now)]

        stale = now.steady - heard_at > 0.5 or now.steady - referred_at > 8
        fault = off or stale or control.absent_actuator
        for actuator_command in filter(None, sent_commands):
            assert 0 <= actuator_command.value <= 1
            assert actuator_command.in_control or actuator_command.value == SAFE
            assert not (fault and actuator_command.in_control)
            if actuator_command.in_control and event != "jump":
                assert (
                    abs(actuator_command.value - last) <= 0.5 * (now.steady - last_at) + 1e-9
                    or last_at < 0
                )
            last, last_at = actuator_command.value, -1.0 if event == "jump" else now.steady
            commands += actuator_command.in_control
        assert not (fault and (last != SAFE or control.state in IN_CONTROL))
        off |= control.state is State.TRIPPED
        pushed_since = now.steady if event == "flip" or last == SAFE else pushed_since
        assert now.steady - pushed_since < 6
    assert commands > 20


def test_a_managed_controller_commands_only_while_active_and_drops_its_reference():
    bench = Bench(managed=True)
    assert (bench.read(flip=True), bench.wait(2)) == (None, [])
    bench.control.activate()
    assert bench.read().in_control
    assert bench.control.deactivate(bench.now).value == SAFE
    assert [actuator_command.value for actuator_command in bench.wait(0.25)] == [SAFE] * 4
    assert bench.control.kept == Kept()
    assert (bench.read(), bench.wait(2)) == (None, [])
    bench.control.activate()
    assert bench.read() is None
    bench.control.reference.set(41, bench.time)
    assert bench.read().in_control


@pytest.mark.parametrize("start", [None, State.TRIPPED, State.DISABLED])
def test_a_check_or_a_stop_that_would_do_nothing_says_so(start):
    control = Bench(Kept(start), reference=None).control
    with pytest.raises(ValueError, match=control.state.value):
        control.check()
    with pytest.raises(ValueError, match="reference"):
        control.hold(Now(0.0, 0.0))


def test_an_axis_stops_at_once_when_the_estimator_loses_its_input():
    config = schema.resolve(
        {**files.read_values("lift", "controller"), "controller.reference": 0.2}
    )
    learner, control = make_learner(config), Control(config)
    for k, value in enumerate([0.0, -1.0, -1.0, math.nan]):
        now = Now(0.05 * k, 0.05 * k)
        control.observe(learner.learn(Sample([value], 1, config.threshold, time=now.plant)), now)
        assert control.due
        assert control.act(now).value == (0 if math.isnan(value) else -1)
