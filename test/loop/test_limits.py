"""A limit of the output holds with any switch, and a sound plant does not trip."""

from dataclasses import replace

import numpy as np
import pytest
from robot_plants import Run

from binary_adaptive import Loop
from binary_adaptive.config import files, schema
from binary_adaptive.loop.control import Control, Now
from binary_adaptive.loop.models import make_learner
from binary_adaptive.signals.wiring import Sample
from binary_adaptive_machines import thermal
from binary_adaptive_machines.plants import Rig
from binary_adaptive_machines.robots import Air, Cistern, Lift, Receiver, Sump, Winch, WiredLift

RELAY = {"controller.input_type": "std_msgs/msg/Bool"}
TWO_FLOATS = {"threshold": [0.3, 0.7], "controller.output_max": None}


def causes(steps):
    """Why the loop sent the safe input, in order of first appearance."""
    return list(dict.fromkeys(step.codes[0] for step in steps if step.mode == "safe"))


def cistern(level=0.45, rate=0.003, load=-0.001, **settings):
    machine = Cistern(0, **settings)
    machine.output, machine.rate, machine.load = level, rate, load
    machine.step(0.0)
    return Run(machine)


def confirmed(run, reference, seconds):
    """Hold a reference while an operator answers each halt. Returns the count of those."""
    count = 0
    for _ in range(round(seconds / run.machine.period)):
        run.hold(reference, run.machine.period)
        if "switch_unproven" in run.steps[-1].codes:
            run.loop.confirm_switch()
            count += 1
    return count


class Heater:
    """A body within the ranges of config/robot_heater.yaml, under a ceiling."""

    def __init__(self, gain, lag, ceiling=60.0, ambient=20.0, **settings):
        settings = thermal.HEATER.settings | {"controller.output_max": ceiling} | settings
        body = thermal.Body(ambient, gain, lag, lag / 10, 0.3, 0.1)
        self.rig = Rig(replace(thermal.HEATER, make=lambda _: body, settings=settings), 0)
        self.loop, self.steps, self.peak = Loop(settings), [], ambient

    def until(self, done, most=3000):
        for _ in range(most):
            self.steps.append(self.loop.step(self.rig.bit, 40))
            self.rig.step(self.steps[-1].input)
            self.peak = max(self.peak, self.rig.plant.output)
            if done(self.steps[-1]):
                return self.steps[-1]
        raise AssertionError(self.steps[-1])


def is_safe(step):
    return step.mode == "safe"


@pytest.mark.parametrize("settings", [{}, RELAY | {"controller.relay_min_on": 10.0}])
def test_an_open_wire_on_the_first_run_keeps_the_strongest_heater_under_its_ceiling(settings):
    heater = Heater(80, 1.0, ambient=25.0, **settings)
    heater.rig.wire = False
    step = heater.until(is_safe)
    assert (step.input, step.codes[0]) == (0, "switch_unproven")
    assert 45 < heater.peak <= 60


@pytest.mark.parametrize("beforehand", [False, True])
@pytest.mark.parametrize(("gain", "lag", "ceiling"), [(25, 3, 60), (60, 10, 44)])
def test_one_confirmation_lets_a_sound_heater_learn_under_its_ceiling(
    gain, lag, ceiling, beforehand
):
    heater = Heater(gain, lag, ceiling)
    if not beforehand:
        assert heater.until(is_safe).codes[0] == "switch_unproven"
    heater.loop.confirm_switch()
    assert heater.until(lambda step: step.mode != "learning").mode == "tracking"
    assert heater.peak < ceiling


def test_a_confirmation_lapses_at_the_flip_and_the_wire_may_break_just_then():
    heater = Heater(45, 5, 48)
    heater.loop.confirm_switch()
    heater.until(lambda _: heater.rig.bit)
    heater.until(lambda step: not step.input)
    heater.rig.wire = False
    assert heater.until(is_safe).codes[0] == "switch_unproven"
    assert heater.peak < 48


def test_a_confirmation_allows_one_search_only():
    heater = Heater(45, 5)
    heater.rig.wire = False
    heater.loop.confirm_switch()
    assert heater.until(is_safe).codes[0] == "switch_not_answering"
    heater.loop.enable()
    first = len(heater.steps)
    assert heater.until(is_safe).codes[0] == "switch_unproven"
    assert max(step.input for step in heater.steps[first:]) == (60 - 25) / 80


@pytest.mark.parametrize("settings", [{}, RELAY | {"controller.relay_min_on": 300.0}])
def test_a_blind_fill_is_held_to_the_room_above_the_float_however_often_it_is_enabled(settings):
    run = cistern(0.52, rate=0.006, load=0.0, **settings)
    run.machine.wire = 0
    for _ in range(3):
        run.hold(0.5, 300)
        run.loop.disable()
        run.hold(0.5, 20)
        run.loop.enable()
    assert 0.9 < max(run.outputs) <= 0.95 + 1e-9
    assert causes(run.steps) == ["switch_unproven", "disabled"]


def test_an_empty_tank_stops_short_and_fills_once_its_float_is_confirmed():
    run = cistern(0.0)
    assert run.hold(0.5, 300).max() < 0.2
    assert run.steps[-1].codes[0] == "switch_unproven"
    assert confirmed(run, 0.5, 1200) == 1
    assert (run.steps[-1].mode, run.machine.output) == ("tracking", pytest.approx(0.5, abs=0.03))


def test_what_a_disabled_tank_must_have_lost_is_refilled_with_no_confirmation():
    ranges = {"plant.drift": [-0.0011, -0.0009], "controller.output_max": 0.7}
    run = cistern(0.5, **ranges).learn(0.5)
    run.loop.disable()
    assert run.hold(0.5, 400)[-1] < 0.15
    run.loop.enable()
    assert run.hold(0.5, 400)[-1] == pytest.approx(0.5, abs=0.03)
    assert causes(run.steps) == ["disabled"]


@pytest.mark.parametrize("reference", [0.3, 0.5, 0.8])
def test_a_float_that_sticks_in_service_never_takes_a_slow_tank_past_its_ceiling(reference):
    """At 0.8 the float is on, so the break looks like a sudden heavy draw."""
    run = cistern(0.5, rate=0.002, load=-0.0005).learn(0.5)
    run.hold(reference, 600)
    assert not causes(run.steps)
    run.machine.wire = 0
    assert run.hold(reference, 2500).max() < 0.95
    assert run.steps[-1].codes[0] == "switch_unproven"


@pytest.mark.parametrize("level", [0, 1])
def test_a_wire_that_breaks_in_either_state_keeps_a_compressor_under_its_ceiling(level):
    run = Run(Air(0, **{"controller.blind_time": 20.0}))
    confirmed(run, 6.5, 450)
    while run.machine.level != level:
        run.hold(6.5, 1)
        assert run.steps[-1].mode != "safe"
    run.machine.wire = 0
    assert run.hold(6.5, 600).max() < 9
    assert run.steps[-1].mode == "safe"


@pytest.mark.slow
def test_under_a_tight_ceiling_the_limit_wins_over_supply():
    run = Run(Receiver(2))
    assert confirmed(run, 107.5, 1500) == 2  # The flip between two fills may be a wire breaking.
    run.machine.load = -0.5
    run.hold(107.5, 400)
    assert run.steps[-1].codes[0] == "switch_unproven"
    assert confirmed(run, 107.5, 1200) <= 2
    run.machine.wire = 0
    run.hold(107.5, 600)
    assert run.steps[-1].codes[0] == "switch_unproven"
    assert max(run.outputs) < 125


def test_a_sump_whose_safe_input_pumps_stays_under_its_ceiling_with_a_stuck_float():
    run = Run(Sump(0, **{"controller.safe_input": 1.0}))
    run.machine.load = 0.15
    confirmed(run, 22.5, 1500)
    run.machine.wire = 0
    assert run.hold(22.5, 900).max() < 50
    assert (run.steps[-1].input, run.steps[-1].codes[0]) == (1, "switch_unproven")


def test_a_sumps_ceiling_never_stops_its_pump():
    run = Run(Sump(0, **{"controller.output_max": 33.0}))
    run.machine.load = 0.2
    run.learn(22.5)
    run.machine.load = 0.4
    run.hold(22.5, 600)
    assert not causes(run.steps)


@pytest.mark.parametrize(
    ("settings", "line"),
    [
        ({"controller.reference_min": None, "controller.reference_max": None}, "reference_min: "),
        ({"controller.blind_time": 0}, "controller.blind_time"),
    ],
)
def test_an_axis_that_could_push_its_stop_for_ever_is_refused(settings, line):
    with pytest.raises(ValueError, match=line):
        Loop(Winch.settings | settings)


def test_the_top_float_cuts_a_relays_least_time_on_short():
    floats = {"threshold": [0.2, 0.8], "controller.output_max": 0.9, "plant.rate": [0.008, 0.012]}
    run = cistern(0.5, rate=0.01, **floats, **RELAY, **{"controller.relay_min_on": 60.0})
    run.machine.lag = 1.0
    confirmed(run, 0.75, 3000)
    assert 0.82 < max(run.outputs) < 0.86


def test_the_first_command_obeys_the_guard():
    settings = {"threshold": [15.0, 35.0], "controller.safe_input": 1, "controller.max_rate": 0.05}
    assert Loop(Sump.settings | settings).step([0, 0], 25).input == 0


@pytest.mark.parametrize("answer", ["act", "watch"])
def test_an_end_switch_stops_the_axis_between_two_ticks_of_the_rate(answer):
    values = {"controller.rate": 1.0, "controller.reference": 0.25}
    config = schema.resolve(files.read_values("robot_axis", "controller") | values)
    learner, control = make_learner(config), Control(config)
    control.observe(learner.initial_estimate(), Now(0, 0))
    assert control.act(Now(0, 0)).in_control is False  # The level is not known yet.
    for time, value, level in ((0.05, 0.0, 1), (0.1, -1.0, 0)):
        now = Now(time, time)
        control.observe(learner.learn(Sample([value], level, config.threshold, time=time)), now)
        assert control.due == (not level)
        assert getattr(control, "act" if level else answer)(now).value == -level


def test_steps_with_no_reading_save_up_no_allowance_of_max_rate():
    loop = Loop(Lift.settings | {"controller.max_rate": 2.0})
    inputs = [loop.step(bit, 0.25).input for bit in (1, None, None, None, 1, None, 1)]
    assert np.diff([0, *inputs]) == pytest.approx([-0.1, 0, 0, 0, -0.1, 0, -0.1])


@pytest.mark.parametrize(
    "settings",
    [{"plant.drift": [-1e-5, 1e-5]}, {"plant.signals": ["wind"], "plant.signal_gains": [0, 1e-5]}],
)
@pytest.mark.parametrize(
    ("height", "fault", "code"),
    [(0.25, {"leads": -1.0}, "wiring_reversed"), (0.01, {"leads": 0.0}, "end_switch_not_released")],
)
def test_a_lift_that_may_drift_keeps_the_guards_rules(settings, height, fault, code):
    run = Run(WiredLift(0, **settings))
    vars(run.machine).update(fault, wind=1.0)
    run.machine.place(height)
    run.hold(0.25, 8)
    assert (causes(run.steps), run.machine.pushed_stop) == ([code], 0)


def test_a_lift_with_a_slight_drift_learns_from_strokes_and_needs_no_confirmation():
    limits = {"controller.output_max": 0.5, "controller.reference_min": 0.1}
    run = Run(WiredLift(0, **limits, **{"plant.drift": [-1e-5, 1e-5]})).learn(0.25)
    run.go(0.15)
    assert (causes(run.steps), run.machine.output) == ([], pytest.approx(0.15, abs=0.014))


@pytest.mark.parametrize("friction", [0.19, 0.24, 0.28])
def test_a_limit_is_not_judged_by_an_axis_that_is_still_learning(friction):
    run = Run(Lift(0, **{"controller.output_max": 0.5}))
    run.machine.friction, run.machine.up = friction, 0.075 * (1 - friction)
    assert run.learn(0.25).steps[-1].mode == "tracking"


def test_learning_ends_although_half_speed_would_only_balance_the_draw():
    class Sticky(Cistern):
        def move(self, value, seconds):
            super().move(max(value - 0.124, 0.0), seconds)

    machine = Sticky(0, **TWO_FLOATS, **{"plant.dead_band": [0.0, 0.35]})
    machine.rate, machine.load = 0.005, -0.0009
    run = Run(machine).learn(0.5)
    assert run.steps[-1].mode == "tracking"
    assert len(run.steps) < 1200  # Four strokes at full speed take 600.


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("settings", [{"controller.output_max": None}, TWO_FLOATS])
@pytest.mark.parametrize(("rate", "load"), [(0.003, -0.001), (0.006, -0.002)])
def test_a_float_that_hangs_once_for_three_minutes_leaves_the_tank_running(
    rate, load, settings, level
):
    run = cistern(rate=rate, load=load, **settings).learn(0.5)
    machine, float_height = run.machine, np.min(run.machine.settings["threshold"])
    goal = max(float_height + 0.1 * (1 - 2 * level), 0.3)
    while machine.level != level or abs(machine.output - float_height) > 0.019:
        run.loop.check()
        run.hold(float_height, 2)
        assert machine.time < 10_000
    machine.wire = level
    run.loop.check()
    run.hold(goal, 180)
    machine.wire = None
    levels = run.hold(0.5, 900)[-200:]  # The loop goes back to a float now and then.
    assert 0.25 < levels.min() < levels.max() < 0.75
    assert not run.tripped and run.steps[-1].mode != "safe"


@pytest.mark.slow
def test_a_heaters_floor_starts_a_pulse_before_the_relays_least_time_on_is_due():
    relay = RELAY | {"controller.relay_min_on": 4.0}
    limits = {"controller.output_min": 32.0, "controller.output_max": 56.0}
    loop, rig, outputs = Loop(thermal.HEATER.settings | relay | limits), Rig(thermal.HEATER, 0), []
    loop.confirm_switch()
    for _ in range(1800):
        rig.step(loop.step(rig.bit, 36.0).input)
        outputs.append(rig.plant.output)
    assert min(outputs[200:]) > 32 and max(outputs) < 56
