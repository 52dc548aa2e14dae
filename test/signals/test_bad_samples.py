"""What must not mislead a plant's model: a short pulse, a step of the clock, a wild disturbance."""

import math
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binary_adaptive.config import build, schema
from binary_adaptive.signals.fields import Padded
from binary_adaptive.signals.log_order import pair_log
from binary_adaptive.signals.pairing import make_pairing
from binary_adaptive.signals.simulated_clock import SimulatedClock
from binary_adaptive.signals.wiring import INDEXED_BIT, REGRESSOR, UNREAD, Tally

MS, EPOCH = 10**6, 1_750_000_000 * 10**9
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
LIMITS = {"controller.input": "u", "controller.input_min": -1, "controller.input_max": 1}
AXIS = {**LIMITS, "bit": ["low", "high"], "threshold": [0.02, 0.48], "sample_period": 0.05}
AXIS |= {"plant.rate": [0.03, 0.15]}
TANK = {**AXIS, "bit": "low", "threshold": 0.3, "plant.signals": ["d"]}
TANK |= {"plant.signal_gains": [-0.01, 0.0]}


class Run:
    """Messages are (ms sent, signal, value). `clock` gives the sender's time, `late` a delay."""

    def __init__(self, values, messages, live=True, clock=lambda t: t, late=lambda t: 1):
        wiring, self.samples, self.tally = build.wiring(schema.resolve(values)), [], Tally()
        timed = [
            ([(signal, float(value))], EPOCH + clock(t) * MS, (t + late(t)) * MS)
            for t, signal, value in sorted(messages, key=lambda message: message[0])
        ]
        if not live:
            log = ((each, 0, sent, sent) for each, sent, _ in timed)
            pair_log(log, wiring, self.tally, self.samples.append)
            return
        pairing = make_pairing(wiring, self.tally, self.samples.append)
        for each, sent, arrived in timed:
            if late(arrived // MS) < 100:  # A node that is behind does not tick.
                pairing.tick(arrived)
            pairing.feed(each, 0, sent, arrived)
        pairing.finish()

    @property
    def codes(self):
        return [finding.code for finding in self.tally.findings]

    @property
    def unknown(self):
        return [place for place, s in enumerate(self.samples) if math.isnan(sum(s.phi))]

    @property
    def travel(self):
        """The integral of the input wherever it is said to be known."""
        steps = np.diff([sample.time for sample in self.samples])
        return np.nansum(steps * [sample.phi[0] for sample in self.samples[1:]])


def commands(end):
    return [(t, "u", 1.0) for t in range(0, end, 50)]


@seeded
@given(
    spells=st.lists(st.integers(1, 12), min_size=1, max_size=15),
    pairing=st.sampled_from(["time", "hold"]),
    switch=st.sampled_from(["low", "high"]),
    debounce=st.sampled_from([0, 15]),
    live=st.booleans(),
    latency=st.integers(1, 40),
)
def test_every_pulse_that_outlasts_the_debounce_makes_a_sample(
    spells, pairing, switch, debounce, live, latency
):
    spells = [20, *spells, 20]  # in polls of 10 ms
    pressed = np.repeat(np.arange(len(spells)) % 2, spells)
    messages = commands(10 * len(pressed))
    for k, state in enumerate(pressed):
        states = {"low": 1, "high": 0, switch: state if switch == "high" else 1 - state}
        if pairing == "time" or not k:
            messages += [(10 * k + 3, name, value) for name, value in states.items()]
        elif state != pressed[k - 1]:
            messages.append((10 * k + 3, switch, states[switch]))
    values = {**AXIS, "pairing": pairing, "debounce": debounce / 1000}
    run = Run(values, messages, live, late=lambda t: latency if t > 100 else 1)
    lasting = [place % 2 for place, polls in enumerate(spells) if 10 * polls > debounce]
    seen = [int(sample.level != 1) for sample in run.samples if sample.level != UNREAD]
    if live and debounce and latency > 1:  # A late release may come after its bounce was believed.
        assert len(list(groupby(seen))) >= len(list(groupby(lasting)))
    else:
        assert [key for key, _ in groupby(seen)] == [key for key, _ in groupby(lasting)]
    assert (np.diff([sample.time for sample in run.samples]) > 0).all()
    assert run.travel == pytest.approx(run.samples[-1].time - run.samples[0].time, abs=0.11)


def moving(pairing, end=6000):
    polls = range(3, end, 20) if pairing == "time" else [3]
    return commands(end) + [(t, *each) for t in polls for each in (("high", 0), ("low", 1))]


@pytest.mark.parametrize("step", [300, 2000, 10**7, -300, -2000, -(10**7)])
@pytest.mark.parametrize(("pairing", "live"), [("time", True), ("hold", True), ("time", False)])
def test_a_step_of_the_clock_is_no_travel_and_leaves_the_position_unknown(pairing, live, step):
    values = {**AXIS, "pairing": pairing}
    run = Run(values, moving(pairing), live, clock=lambda t: t + step * (t >= 3010))
    assert 5.7 < run.travel < 6
    assert any(50 < place < 70 for place in run.unknown) and max(run.unknown) < 70
    assert run.tally.restarts == 1
    assert not live or run.codes == ["clock_stepped"]


@pytest.mark.parametrize("live", [True, False])
def test_a_long_silence_of_signals_that_are_sent_on_change_is_no_step_of_the_clock(live):
    run = Run({**AXIS, "pairing": "hold"}, [*moving("hold"), (200_000, "high", 1)], live)
    assert not run.tally.restarts and "clock_stepped" not in run.codes


@pytest.mark.parametrize("pairing", ["time", "hold"])
@pytest.mark.parametrize(
    "late",
    [lambda t: max(1500 - t, 1), lambda t: 4000 - t if 2000 < t < 4000 else 1],
    ids=["a backlog at the start", "a stall"],
)
def test_a_node_that_falls_behind_sees_no_step(pairing, late):
    run = Run({**AXIS, "pairing": pairing}, moving(pairing), late=late)
    assert (run.tally.restarts, run.codes) == (0, []) and max(run.unknown) < 2


def test_a_silence_that_the_nodes_own_clock_confirms_is_travel():
    run = Run(AXIS, [message for message in moving("time") if not 2000 < message[0] < 4000])
    assert run.travel == pytest.approx(6, abs=0.1) and not run.tally.restarts


@pytest.mark.parametrize(("real", "leapt"), [(10, 2000), (2000, 0)])
def test_simulated_time_leaps_only_if_no_real_time_passes(real, leapt):
    clock = SimulatedClock()
    for k in range(1, 21):
        clock.tick(10 * k * MS, 10 * k * MS)
    clock.tick(2200 * MS, (200 + real) * MS)
    assert clock.leapt == leapt * MS


def disturbed(value_at):
    polls = [(t, *each) for t in range(0, 6000, 20) for each in (("d", value_at(t)), ("low", 1))]
    return Run(TANK, commands(6000) + polls)


@pytest.mark.parametrize(
    ("outlier", "start", "end"), [(1e30, 2000, 2060), (-9999, 2000, 2060), (1e30, 1000, 4000)]
)
def test_a_wild_disturbance_is_passed_over_and_reported(outlier, start, end):
    run = disturbed(lambda t: outlier if start <= t < end else 3.0)
    assert np.array([sample.phi[1] for sample in run.samples[1:]]) == pytest.approx(3)
    assert run.codes == ["wild_disturbance"]


def test_a_real_step_of_a_disturbance_is_taken_at_once_and_a_huge_one_once_it_lasts():
    ordinary, huge = (disturbed(lambda t, to=to: to * (t >= 2000)) for to in (20, 500))
    assert ordinary.samples[43].phi[1] == 20 and not ordinary.codes
    assert (huge.samples[43].phi[1], huge.samples[63].phi[1]) == (0, 500)


def test_a_wild_disturbance_inside_a_steps_regressor_is_passed_over():
    samples, tally = [], Tally()
    wiring = build.wiring(schema.resolve({**TANK, "bit": None, "pairing": "step"}))
    pairing = make_pairing(wiring, tally, samples.append)
    for k, value in enumerate([3.0, 1e30, 4.0]):
        pairing.feed([(REGRESSOR, Padded(k, None, [0.5, value]))], 0, k, k)
        pairing.feed([(INDEXED_BIT, Padded(k, None, [1]))], 0, k, k)
    assert [sample.phi for sample in samples] == [[0.5, 3], [0.5, 3], [0.5, 4]]
    assert [finding.code for finding in tally.findings] == ["wild_disturbance"]
