"""Samples for plant.*, and the switch's band."""

import math

import numpy as np
import pytest

from binary_adaptive.config import build, files, schema
from binary_adaptive.signals.pairing import make_pairing
from binary_adaptive.signals.wiring import UNREAD, Tally

HEATER = {**files.read_values("heater", "estimator"), "bit": "bit", "controller.input": "u"}


def paired(settings, messages):
    samples = []
    pairing = make_pairing(build.wiring(schema.resolve(settings)), Tally(), samples.append)
    for seconds, signal, value in sorted(messages):
        pairing.feed([(signal, value)], 0, round(seconds * 1e9), round(seconds * 1e9))
    pairing.finish()
    return samples


@pytest.mark.parametrize("pairing", ["time", "hold"])
def test_no_input_is_lost_between_readings_or_in_a_gap(pairing):
    rng = np.random.default_rng(0)
    times, values = np.append(100, 100 + np.sort(rng.uniform(0, 60, 300))), rng.random(301)
    readings = [t for t in np.arange(100.01, 160, 0.3) if not 120 < t < 135]
    messages = [(t, "u", v) for t, v in zip(times, values, strict=True)]
    messages += [(t, "bit", float(t > 140)) for t in readings]
    samples = paired({**HEATER, "pairing": pairing}, messages)
    when, means = np.transpose([(sample.time, sample.phi[0]) for sample in samples])
    integral = np.append(0, np.cumsum(np.diff(times) * values[:-1]))
    inside = when[1:] < times[-1]
    assert math.isnan(means[0])
    assert means[1:][inside] == pytest.approx(
        (np.diff(np.interp(when, times, integral)) / np.diff(when))[inside]
    )
    assert 0.4 < np.diff(when).min() <= np.diff(when).max() <= 2
    unread = [sample.time for sample in samples[1:] if sample.level == UNREAD]
    assert len(unread) in ((13, 14, 15) if pairing == "time" else (0,))
    assert all(
        s.level == (s.time > 140)
        for s in samples[1:]
        if abs(s.time - 140) > 0.4 and s.time not in unread
    )


def test_an_on_change_switch_is_sampled_while_nothing_comes():
    samples = []
    wiring = build.wiring(schema.resolve({**HEATER, "pairing": "hold"}))
    pairing = make_pairing(wiring, Tally(), samples.append)
    pairing.feed([("bit", 1.0)], 0, 5 * 10**9, 0)
    pairing.tick(3_500_000_000)
    assert [(sample.time, sample.level) for sample in samples] == [(t, 1) for t in (5, 6, 7, 8)]


@pytest.mark.parametrize(
    ("sensor", "values", "levels", "edges"),
    [
        ("measured", [39, 41, 43, 39, 37, 41], [0, 0, 1, 1, 0, 0], [42, 42, 42, 38, 38, 42]),
        ("bit", [1, 0, 0, math.nan, 1, 0], [1, 0, 0, 1, 0], [38, 38, 42, 38, 38]),
    ],
)
def test_the_threshold_is_the_edge_in_force(sensor, values, levels, edges):
    settings = {sensor: "y", "regressors": ["1"], "threshold": 40, "hysteresis": 4}
    samples = paired(settings, [(k + 1, "y", float(value)) for k, value in enumerate(values)])
    assert [(s.level, s.threshold) for s in samples] == list(zip(levels, edges, strict=True))


AXIS = {**files.read_values("robot_axis", "estimator"), "bit": ["low", "high"]}


def test_a_polled_ladder_reads_its_level_until_one_switch_falls_silent():
    messages = [(1.0, "control_input", 0.5)]
    for k in range(100):
        messages += [(1.001 + k / 50, "low", float(k >= 20))]
        messages += [(1.0 + k / 50, "high", float(k >= 40))] * (k < 60)
    for sample in paired(AXIS, messages):
        silent = sample.time > 1.0 + 59 / 50 + 2 * AXIS["sample_period"]
        assert sample.level == (UNREAD if silent else (sample.time > 1.4) + (sample.time >= 1.8))


@pytest.mark.parametrize(
    ("said", "level"),
    [
        ({}, UNREAD),
        ({"low": 0}, 0),
        ({"low": 1}, 1),
        ({"high": 0}, 1),
        ({"high": 1}, 2),
        ({"low": 0, "high": 1}, None),
    ],
)
def test_a_silent_switch_of_an_on_change_ladder_is_as_the_others_allow(said, level):
    messages = [(seconds, "control_input", 0.5) for seconds in (1.0, 2.0)]
    messages += [(1.2, signal, float(value)) for signal, value in said.items()]
    last = paired({**AXIS, "pairing": "hold"}, messages)[-1]
    assert (last.level, last.impossible) == (UNREAD if level is None else level, level is None)


def test_one_driver_of_a_ladder_leaves_and_the_other_switch_keeps_its_state():
    samples, wiring = [], build.wiring(schema.resolve({**AXIS, "pairing": "hold"}))
    pairing = make_pairing(wiring, Tally(), samples.append)
    pairing.feed([("low", 1.0), ("high", 1.0)], 0, 10**9, 0)
    pairing.forget_sensor("low")
    pairing.tick(10**9)
    assert samples[-1].level == 2


def test_a_measured_signal_is_averaged_beside_the_input():
    settings = {**HEATER, "pairing": "time", "plant.signals": ["d"], "plant.signal_gains": [0, 1]}
    messages = [(10.0, "u", 0.5), (10.0, "d", 2.0), (11.25, "d", 6.0)]
    messages += [(seconds, "bit", 0.0) for seconds in (11.0, 12.0)]
    assert paired(settings, messages)[-1].phi == pytest.approx([0.5, 5.0])


@pytest.mark.parametrize("jitter", [0.02, 0.05, 0.1])
def test_a_switch_that_is_polled_once_a_period_is_not_thinned_for_its_jitter(jitter):
    times = 100 + np.arange(1000) + jitter * np.random.default_rng(0).standard_normal(1000)
    messages = [(99, "u", 0.5), *((t, "bit", 0.0) for t in times)]
    samples = paired({**HEATER, "pairing": "time"}, messages)
    assert sum(sample.level != UNREAD for sample in samples) > 995


def test_a_stamped_switch_that_always_comes_over_a_period_late_is_still_read():
    samples, ms = [], 10**6
    wiring = build.wiring(schema.resolve({**AXIS, "bit": "low", "threshold": 0.1}))
    pairing, period = make_pairing(wiring, Tally(), samples.append), AXIS["sample_period"] * 1000
    for now in range(1000, 6000):
        pairing.tick(now * ms)
        if now % period == 0:
            pairing.feed([("control_input", 0.5)], 0, now * ms, now * ms)
            pairing.feed([("low", 1.0)], (now - 190) * ms, now * ms, now * ms)
    assert [sample.level for sample in samples[10:]] == [1] * (len(samples) - 10)
    assert len(samples) >= 4500 / period
