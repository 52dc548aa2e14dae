"""The pairing modes, fed with values directly. test/nodes sends them real messages."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binary_adaptive import Box, Estimator, Gaussian
from binary_adaptive.config import build, schema
from binary_adaptive.signals.fields import Padded
from binary_adaptive.signals.pairing import make_pairing
from binary_adaptive.signals.step_pairing import WINDOW
from binary_adaptive.signals.wiring import INDEXED_BIT, REGRESSOR, Tally


class Rig:
    def __init__(self, **values):
        self.tally, self.samples = Tally(), []
        self.pairing = make_pairing(
            build.wiring(schema.resolve(values)), self.tally, self.samples.append
        )

    def send(self, *events):
        """Each event is (seconds, signal, value), with a header stamp as a fourth if it has one."""
        for seconds, signal, value, *stamp in events:
            time = round(seconds * 1e9)
            self.pairing.feed([(signal, value)], round(sum(stamp) * 1e9), time, time)
        return self

    def finish(self):
        self.pairing.finish()
        return [(list(sample.phi), sample.level) for sample in self.samples]


def halves(k, time, run=0):
    return [
        (time, REGRESSOR, Padded(k, None, [k, run])),
        (time, INDEXED_BIT, Padded(k, None, [(k + run) % 2])),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_step_makes_no_wrong_pair_and_the_counts_add_up(seed):
    rng, events = np.random.default_rng(seed), []
    for k in range(12_000):
        for _, signal, value in halves(k, 0):
            for _ in range(rng.choice(3, p=[0.1, 0.8, 0.1])):
                events.append(
                    ((k + (rng.random() < 0.1) * rng.uniform(0, 50)) / 100, signal, value)
                )
    rig = Rig(pairing="step").send(*sorted(events, key=lambda event: event[0]))
    samples, tally = rig.finish(), rig.tally
    complete = set.intersection(
        *({v.step for _, s, v in events if s == name} for name in (REGRESSOR, INDEXED_BIT))
    )
    assert sorted(samples) == [([k, 0], k % 2) for k in sorted(complete)]
    assert 2 * tally.samples + tally.skipped.total() + tally.duplicates == len(events)


@pytest.mark.parametrize("bit_first", [False, True])
@pytest.mark.parametrize(("length", "run"), [(5, 1), (300, 0), (300, 1), (WINDOW + 50, 1)])
def test_step_never_pairs_across_a_restart(length, run, bit_first):
    old = [event for k in range(length) for event in halves(k, k / 100)]
    del old[4], old[6]  # leaves a bit and a regressor waiting
    new = [
        e
        for k in range(20)
        for e in halves(k, length / 100 + 2 + k / 100, run)[:: 1 - 2 * bit_first]
    ]
    samples = Rig(pairing="step").send(*old, *new).finish()
    assert samples[length - 2 :] == [([k, run], (k + run) % 2) for k in range(20)]


def test_step_takes_the_threshold_from_the_bit_then_the_regressor_then_the_topic():
    rig = Rig(pairing="step", threshold=1.0)
    for k, (with_regressor, with_bit) in enumerate(
        [(None, None), (None, None), (3.0, None), (3.0, 4.0)]
    ):
        rig.send(
            (k, REGRESSOR, Padded(k, with_regressor, [1])),
            (k, INDEXED_BIT, Padded(k, with_bit, [1])),
        )
        rig.send((k, "threshold", 2.0))
    assert [sample.threshold for sample in rig.samples] == [1, 2, 3, 4]


@pytest.mark.parametrize("pairing", ["step", "time", "hold"])
@pytest.mark.parametrize("side", [0, 1])
def test_buffers_are_bounded_when_one_topic_stops(pairing, side):
    rig = Rig(pairing=pairing)
    for k in range(30_000):
        time, signal, value = halves(k, k / 1000)[side]
        rig.send(
            (time, "binary_sensor", 1.0) if side and pairing != "step" else (time, signal, value)
        )
    assert rig.pairing.waiting <= WINDOW
    tracks = [] if pairing == "step" else rig.pairing.stream.tracks.values()
    assert all(len(track.times) < 5000 for track in tracks)
    assert not rig.samples


def stream(n, period=0.1, lag=0.03):
    """u[k] = k, and a little later a bit that is k's parity."""
    return [
        e
        for k in range(n)
        for e in ((k * period, "u", float(k)), (k * period + lag, "s", float(k % 2)))
    ]


def test_time_a_lost_bit_affects_no_other_sample():
    events = [e for e in stream(50) if not (e[1] == "s" and round(e[0] * 10) % 7 == 0)]
    samples = Rig(bit="s", regressors=["1", "u@0..2"]).send(*events).finish()
    assert samples == [([1, k, k - 1, k - 2], k % 2) for k in range(2, 50) if k % 7]


def test_time_uses_the_regressor_in_force_delay_earlier():
    samples = Rig(bit="s", regressors=["u"], delay=0.2).send(*sorted(stream(20, lag=0.23))).finish()
    assert samples == [([k], k % 2) for k in range(20)]


def test_time_waits_for_a_regressor_that_is_stamped_earlier_but_comes_later():
    events = [(1 + t + (0.04 if s == "u" else 0), s, v, 1 + t) for t, s, v in stream(20, lag=0.0)]
    samples = Rig(bit="s", regressors=["u"]).send(*sorted(events)).finish()
    assert samples == [([k], k % 2) for k in range(20)]


@pytest.mark.parametrize("bit_clock", [None, 1.7e9])
def test_times_from_different_clocks_are_never_compared(bit_clock):
    events = [
        (t, s, v, 5 + t if s == "u" else bit_clock + t if bit_clock else 0)
        for t, s, v in stream(20)
    ]
    assert Rig(bit="s", regressors=["u"]).send(*events).finish() == [
        ([k], k % 2) for k in range(20)
    ]


def test_a_bad_value_skips_the_samples_that_need_it_and_shifts_no_lag():
    events = [(t, s, math.nan if (s, v) == ("u", 5) else v) for t, s, v in stream(10)]
    rig = Rig(bit="s", regressors=["u@0", "u@2"]).send(*events)
    assert rig.finish() == [([k, k - 2], k % 2) for k in (2, 3, 4, 6, 8, 9)]
    assert rig.tally.skipped.total() == 4


def test_max_age_skips_an_old_regressor_and_lags_across_a_gap():
    events = [e for e in stream(12) if not (e[1] == "u" and e[2] in (4, 5))]
    samples = Rig(bit="s", regressors=["u@0..1"], max_age=0.12).send(*events).finish()
    assert [phi[0] for phi, _ in samples] == [1, 2, 3, 7, 8, 9, 10, 11]


def test_thinning_spaces_samples_and_lags():
    rig = Rig(bit="s", regressors=["u@0..1"], sample_period=0.1).send(*stream(100, 0.01, 0.002))
    assert rig.finish() == [([k, k - 10], 0) for k in range(10, 100, 10)]
    assert rig.tally.thinned == 90


@pytest.mark.parametrize("period", [0.0104, 0.013, 0.017, 0.025])
def test_thinning_keeps_the_rate_of_a_period_that_is_no_multiple(period):
    rig = Rig(bit="s", regressors=["u"], sample_period=period).send(*stream(500, 0.01, 0.002))
    assert len(rig.finish()) == pytest.approx(5 / period, abs=2)


@pytest.mark.parametrize("jitter", [0.002, 0.015])
def test_a_switch_that_is_polled_once_a_period_is_not_thinned_for_its_jitter(jitter):
    times = 0.02 * np.arange(1800) + np.random.default_rng(0).uniform(0, jitter, 1800)
    rig = Rig(bit="s", regressors=["1"], sample_period=0.02).send(*((t, "s", 1.0) for t in times))
    assert len(rig.finish()) >= 1795


def test_a_jump_back_in_time_clears_the_lags():
    samples = Rig(bit="s", regressors=["u@0..1"]).send(*stream(20), *stream(20)).finish()
    assert samples == 2 * [([k, k - 1], k % 2) for k in range(1, 20)]


def test_hold_is_unknown_until_the_first_message_and_ignores_chatter():
    switch = [
        (0.25, 0),
        (0.499, 1),
        (0.502, 0),
        (0.64, 1),
        (0.642, 0),
        (0.644, 1),
        (0.799, 0),
        (0.801, 1),
    ]
    events = [(k / 10, "u", float(k)) for k in range(10)] + [(t, "s", float(v)) for t, v in switch]
    rig = Rig(pairing="hold", bit="s", regressors=["u"], debounce=0.01).send(*sorted(events))
    assert rig.finish() == [([k], int(k > 6)) for k in range(3, 10)]


def test_a_switch_sent_on_change_teaches_what_the_same_switch_polled_does():
    rng = np.random.default_rng(0)
    u = rng.standard_normal(3000)
    bits = (0.8 + u + rng.standard_normal(3000) >= 0) * 1.0
    inputs = [(k / 10, "u", value) for k, value in enumerate(u)]
    polled = [(k / 10 + 0.03, "s", bit) for k, bit in enumerate(bits)]
    changes = [event for k, event in enumerate(polled) if k in (0, 2999) or bits[k] != bits[k - 1]]
    common = {"bit": "s", "regressors": ["1", "u"]}
    held = Rig(pairing="hold", delay=0.03, **common).send(*sorted(inputs + changes)).finish()
    assert held == Rig(**common).send(*sorted(inputs + polled)).finish()
    estimator = Estimator(Box([-3, -3], [3, 3]), Gaussian())
    estimator.run(*zip(*held, strict=True))
    assert estimator.theta == pytest.approx([0.8, 1], abs=0.1)


def test_a_ladder_of_switches_gives_a_level_and_rejects_a_contradiction():
    rig = Rig(bit=["low", "high"], threshold=[0, 1], regressors=["1"])
    for k, (low, high) in enumerate([(0, 0), (1, 0), (0, 1), (1, 1)]):
        rig.send((k, "high", high), (k, "low", low))
    assert [level for _, level in rig.finish()] == [0, 1, 2]
    assert rig.tally.rejected == 1


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    events=st.lists(st.tuples(st.integers(1, 60), st.sampled_from("us")), max_size=60),
    delay=st.integers(0, 100),
    lag=st.integers(0, 2),
    pairing=st.sampled_from(["time", "hold"]),
)
def test_any_timing_gives_the_samples_that_a_plain_search_does(events, delay, lag, pairing):
    """Times are in milliseconds. Half of one keeps a delayed time from meeting a message."""
    times = np.cumsum([gap for gap, _ in events]).tolist()
    inputs = [t for t, (_, signal) in zip(times, events, strict=True) if signal == "u"]
    readings = [t for t in times if t not in inputs]
    delay += 0.5
    if pairing == "time":
        moments = [(t - delay, t) for t in readings]
    else:
        moments = [(t, t + delay) for t in inputs if t + delay <= times[-1]]
    expected = []
    for input_time, reading_time in moments:
        past, read = (
            [t for t in inputs if t <= input_time],
            [t for t in readings if t <= reading_time],
        )
        if len(past) > lag and read:
            expected.append(([past[-1 - lag]], read[-1] % 2))
    values = {"delay": delay / 1000, "pairing": pairing, "controller.input": "u"}
    rig = Rig(bit="s", regressors=[f"u@{lag}"], **values)
    rig.send(*((t / 1000, "u", float(t)) if t in inputs else (t / 1000, "s", t % 2) for t in times))
    assert rig.finish() == expected


@pytest.mark.parametrize("pairing", ["time", "hold"])
@pytest.mark.parametrize(("threshold", "band"), [(0.5, 0), (0.5, 0.6), ([-3.0, 0.5], 0)])
def test_debounce_applies_to_the_level_of_a_noisy_measured_signal(pairing, threshold, band):
    states = np.repeat([0, 1] * 5, 30)
    noisy = states + np.random.default_rng(0).uniform(-0.1, 0.1, len(states))
    for start in range(10, len(states), 30):
        noisy[start : start + 2] = 1 - noisy[start : start + 2]  # These bounce.
        if band:
            noisy[start + 5 : start + 15] = np.resize([0.45, 0.55], 10)  # These stay in the band.
    settings = {"threshold": threshold, "hysteresis": band, "debounce": 0.035, "delay": 0}
    rig = Rig(pairing=pairing, measured="y", regressors=["1", "control_input"], **settings)
    for k, value in enumerate(noisy.tolist()):
        rig.send((k / 100, "y", value), (k / 100, "control_input", float(k)))
    below = np.size(threshold) - 1
    assert [level - below for _, level in rig.finish()] == states.tolist()
