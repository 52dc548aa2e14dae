"""Loop with plant.*, against plants that share no code with it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import real_plants

from binary_adaptive import Loop, load_checkpoint
from binary_adaptive.config import build, files, schema
from binary_adaptive_machines import plants
from binary_adaptive_machines.plants import CASES, Linear, Rig

OVEN = CASES["oven"]


def oven(truth=(), **settings):
    named = {name.replace("__", "."): value for name, value in settings.items()}
    return replace(
        OVEN, make=partial(OVEN.make, **dict(truth)), settings={**OVEN.settings, **named}
    )


def run(loop, rig, reference, steps, read=lambda bit: bit):
    taken, outputs = [], []
    for _ in range(steps):
        outputs.append(rig.plant.output)
        taken.append(loop.step(read(rig.bit), reference))
        rig.step(taken[-1].input)
    return taken, np.array(outputs)


PLANTS = {
    "spring": CASES["spring"],
    "warm": oven({"warm": 0.8}),
    "third-order cooler": oven(
        {"offset": 80, "gain": -60, "denominator": np.poly([-1 / 100, -1 / 30, -1 / 10]) * 30_000},
        plant__offset=[74, 86],
        plant__gain=[-120, -30],
    ),
}


@pytest.mark.parametrize("case", PLANTS.values(), ids=PLANTS)
def test_it_holds_a_plant_far_better_than_a_thermostat(case):
    references = np.repeat([case.settings["threshold"], case.references[0]], [700, 400])
    control = real_plants.Recorded(case)
    truth, theirs = (
        plants.drive(case, x, 3, references) for x in (control, plants.thermostat(case))
    )
    for part in (slice(450, 700), slice(900, None)):
        assert plants.rms((truth - references)[part]) < plants.rms((theirs - references)[part]) / 2
    output, std = np.transpose([(step.output, step.std) for step in control.steps])
    assert np.mean(abs(output - truth) < 2 * std) > 0.85
    assert (control.steps[0].mode, control.steps[699].reason) == ("learning", "ok")
    assert all(step.mode != "safe" for step in control.steps)
    for name, value in control.loop.estimate.items():
        assert case.settings[f"plant.{name}"][0] <= value <= case.settings[f"plant.{name}"][1]


def test_it_names_the_plant_and_doubts_itself_away_from_the_threshold():
    loop, rig = Loop({**OVEN.settings, "controller.check_period": 0}), Rig(OVEN, 0)
    near = run(loop, rig, 50, 700)[0]
    truth = {"gain": 60, "offset": 20, "time_constant": 120, "dead_time": 20}
    assert loop.estimate == pytest.approx(truth, rel=0.2)
    far = run(loop, rig, 58, 1500)[0]
    assert np.median([step.std for step in near[-200:]]) < far[200].std / 1.5
    assert far[200].std < far[-1].std
    assert rig.plant.output == pytest.approx(58, abs=1)


@pytest.mark.parametrize(("seed", "fault"), list(enumerate(real_plants.FAULTS, 1)))
def test_a_fault_gives_the_safe_input_within_five_lags(fault, seed):
    assert 0 < real_plants.time_to_safe(("oven", fault, seed)) <= 5


def test_a_wire_that_breaks_far_from_the_threshold_leaves_no_trace():
    loop, rig = Loop(OVEN.settings), Rig(OVEN, 0)
    run(loop, rig, 50, 500)
    run(loop, rig, 57, 200)
    before = loop.estimate
    assert run(loop, rig, 57, 350, lambda _: False)[0][-1].mode == "safe"
    assert loop.estimate == before
    loop.enable()
    assert np.median(run(loop, rig, 57, 650)[1][-200:]) == pytest.approx(57, abs=1.2)


def test_with_the_watchdog_off_a_stuck_switch_is_still_named():
    loop, rig = Loop({**OVEN.settings, "controller.blind_time": 0}), Rig(OVEN, 0)
    run(loop, rig, 50, 400)
    # The flip is due after a rest of up to two lags, and counts as missing three lags later.
    step = run(loop, rig, 50, 400, lambda _: False)[0][-1]
    assert (step.mode, step.input) == ("tracking", 1)
    assert "flip_missing" in step.codes


def test_a_glitch_far_from_the_threshold_is_not_believed():
    loop, rig = Loop(OVEN.settings), Rig(OVEN, 0)
    run(loop, rig, 50, 500)
    run(loop, rig, 57, 200)
    run(loop, rig, 57, 1, np.logical_not)
    assert np.abs(run(loop, rig, 57, 300)[1] - 57).max() < 1.2


@pytest.mark.parametrize(("pulses", "reference"), [(0.02, 50), (0.5, 56)])
@pytest.mark.slow
def test_a_broken_wire_that_picks_up_pulses_or_floats_trips_too(pulses, reference):
    def lags_to_trip(rng):
        steps, _ = run(loop, rig, reference, 560, lambda _: rng.random() < pulses)
        assert (steps[-1].mode, steps[-1].input) == ("safe", 0)
        return [step.mode for step in steps].index("safe") * rig.period / OVEN.lag

    lags = []
    for seed in range(3):
        loop, rig = Loop(OVEN.settings), Rig(OVEN, seed)
        run(loop, rig, reference, 500)
        lags.append(lags_to_trip(np.random.default_rng(seed)))
    assert np.median(lags) <= 5
    loop.enable()
    steps, outputs = run(loop, rig, 50, 500)
    assert "safe" not in {step.mode for step in steps}
    assert np.abs(outputs[-200:] - 50).max() < 3


def test_a_sound_switch_on_a_noisy_wire_is_named_and_still_followed():
    reference = 56
    loop, rig, rng = Loop(OVEN.settings), Rig(OVEN, 1), np.random.default_rng(1)
    run(loop, rig, reference, 500)
    steps, outputs = run(loop, rig, reference, 700, lambda bit: bit ^ (rng.random() < 0.05))
    assert "stray_pulses" in steps[-1].codes
    assert np.median(np.abs(outputs[-400:] - reference)) < 1.5


@pytest.mark.slow
def test_a_noisy_wire_a_rate_limit_and_a_relay():
    rng = np.random.default_rng(0)
    for settings, read in (
        ({"flip_probability": 0.02}, lambda bit: bit ^ (rng.random() < 0.02)),
        ({"controller.max_rate": 0.01}, bool),
        ({"controller.input_type": "std_msgs/msg/Bool"}, bool),
    ):
        loop, rig = Loop({**OVEN.settings, **settings}), Rig(OVEN, 0)
        steps, outputs = run(loop, rig, 55, 800, read)
        inputs = [0.0, *(step.input for step in steps)]
        assert np.median(np.abs(outputs[-300:] - 55)) < 1.2, settings
        assert np.abs(np.diff(inputs)).max() <= 2 * settings.get("controller.max_rate", 1) + 1e-12
    assert set(inputs) == {0, 1}


def test_uneven_steps():
    case = replace(OVEN, make=partial(OVEN.make, period=0.5))
    loop, rig, rng, seconds = Loop(OVEN.settings), Rig(case, 0), np.random.default_rng(0), None
    for k in range(1100):
        value, ticks = loop.step(rig.bit, 50 if k < 700 else 55, seconds).input, rng.integers(1, 9)
        for _ in range(ticks):
            rig.step(value)
        seconds = 0.5 * ticks
    assert rig.plant.output == pytest.approx(55, abs=1)
    assert loop.estimate["time_constant"] == pytest.approx(120, rel=0.2)


def test_a_resumed_loop_skips_the_learning(tmp_path):
    settings = {
        **OVEN.settings,
        "checkpoint.path": str(tmp_path / "oven.npz"),
        "checkpoint.period": 0,
    }
    first = Loop(settings)
    run(first, Rig(OVEN, 0), 50, 600)
    first.close()
    for warm in (0.0, 0.8):
        resumed = Loop(settings)
        assert resumed.estimate == first.estimate
        steps, outputs = run(resumed, Rig(oven({"warm": warm}), 1), 55, 400)
        assert not any(step.mode == "safe" or "learning" in step.codes for step in steps)
        assert np.median(outputs[-200:]) == pytest.approx(55, abs=1.2)
        del resumed
    with pytest.raises(ValueError, match=r"plant\.gain"):
        Loop({**settings, "plant.gain": [30, 100]})
    regression = build.estimator(schema.resolve(files.read_values("demo", "estimator")))
    with pytest.raises(ValueError, match=r"plant\.\*"):
        load_checkpoint(regression, settings["checkpoint.path"])


@pytest.mark.parametrize(
    ("case", "code"),
    [
        (oven(plant__gain=[90, 200]), "outside_ranges"),
        (oven(plant__offset=[-30, -20], plant__gain=[30, 200]), "other_band"),
        (oven(plant__time_constant=[20, 70], controller__blind_time=0), "outside_ranges"),
        (oven(noise__sigma=4), "heavy_noise"),
        (oven(plant__offset=[-20, 45], plant__gain=[10, 200], hysteresis=0), "loose_scale"),
    ],
)
@pytest.mark.slow
def test_wrong_or_loose_ranges_are_named(case, code):
    steps, _ = run(Loop(case.settings), Rig(case, 0), 50, 800)
    assert code in steps[-1].codes


@pytest.mark.slow
def test_an_offset_range_that_misses_by_half_the_span_is_mostly_named():
    case = oven(plant__offset=[0, 10])
    lasts = [run(Loop(case.settings), Rig(case, seed), 50, 800)[0][-1] for seed in range(3)]
    assert sum("other_band" in step.codes for step in lasts) >= 2


@pytest.mark.parametrize(("stated", "code"), [(1.0, "other_band"), (4.0, "outside_ranges")])
def test_half_or_twice_the_true_band_is_named(stated, code):
    steps, _ = run(Loop(OVEN.settings | {"hysteresis": stated}), Rig(OVEN, 0), 50, 800)
    assert code in steps[-1].codes


def test_a_dead_time_beyond_its_range_is_named_or_a_second_lag_stands_in_for_it():
    case = oven(plant__dead_time=[0, 6])
    steps, outputs = run(Loop(case.settings), Rig(case, 0), 50, 700)
    assert "outside_ranges" in steps[-1].codes or plants.rms(outputs[-200:] - 50) < 1.2


def test_ranges_of_one_value_and_an_impossible_reference():
    known = {"gain": 60, "offset": 20, "time_constant": 120, "dead_time": 20}
    case = oven(**{f"plant__{name}": value for name, value in known.items()})
    loop, rig = Loop(case.settings), Rig(case, 0)
    assert run(loop, rig, 55, 800)[1][-1] == pytest.approx(55, abs=0.7)
    step = loop.step(rig.bit, 550)
    assert step.input < 0.7
    assert "reference_rejected" in step.codes and "550" in step.reason


@pytest.mark.parametrize(
    "settings",
    [
        {"plant.gain": [120, 30]},
        {"plant.gain": [-1, 30]},
        {"plant.time_constant": [0, 30]},
        {"plant.dead_time": [0, 1e5]},
        {"plant.offset": None},
        {"regressors": ["1", "u"]},
        {"sample_period": 0},
        {"controller.input_max": None},
    ],
)
def test_bad_settings_are_refused_in_one_line_that_names_them(settings):
    with pytest.raises(ValueError, match=next(iter(settings))) as refusal:
        Loop({**OVEN.settings, **settings})
    assert "\n" not in str(refusal.value)


def test_the_simulated_plant_is_the_transfer_function():
    config = schema.resolve({**files.read_values("heater", "simulator"), "simulator.damping": 0.3})
    config = config.with_values({"simulator.dead_time": 2.4, "simulator.initial_input": 0.5})
    rng, ours = np.random.default_rng(0), build.plant(config)
    theirs = Linear(rng, 21, 45, np.polymul([3600, 36, 1], [8, 1]), 2.4, 1.0, warm=0.5)
    for value in rng.random(300):
        ours.step(value), theirs.step(value)
        assert ours.output == pytest.approx(theirs.output, abs=1e-6)
