"""A regressor that is sent with each reading, lost messages, and a regressor that stops."""

import numpy as np
import pytest

from binary_adaptive import Box, Estimator, Gaussian
from binary_adaptive.config import build, schema
from binary_adaptive.loop.models import make_learner
from binary_adaptive.loop.relearning import Relearning
from binary_adaptive.signals.fields import Padded
from binary_adaptive.signals.log_order import pair_log
from binary_adaptive.signals.pairing import make_pairing
from binary_adaptive.signals.wiring import BIT, REGRESSOR, Tally

MS, THETA = 10**6, np.array([0.5, -1.0, 0.8])
MODEL = {"domain.lower": [-3] * 3, "domain.upper": [3] * 3, "noise.sigma": 1}


class Live:
    """The estimator node without ROS. A message is (nanoseconds, signal, value)."""

    def __init__(self, messages, controlled=False, **settings):
        config = schema.resolve({**MODEL, **settings})
        self.learner, self.relearning = make_learner(config), Relearning()
        self.samples, self.decisions, self.withheld, self.waits = [], [], [], []
        self.tally, wiring = Tally(), build.wiring(config)
        wiring.controlled = controlled
        pairing = make_pairing(
            wiring, self.tally, self.learn, on_withheld=self.withheld.append, on_tie=self.decide
        )
        for time, signal, value in messages:
            if callable(value):
                value(self, pairing)
            else:
                pairing.feed([(signal, value)], 0, time, time)
                self.waits += [pairing.waiting] * (signal == BIT)
        pairing.finish()

    def learn(self, sample):
        self.samples.append(sample)
        self.relearning.note(self.learner, sample)
        self.learner.learn(sample)

    def decide(self, decision):
        self.decisions.append(decision)
        self.relearning.revise(self.learner, decision)


def logged(messages, **settings):
    samples, tally = [], Tally()
    wiring = build.wiring(schema.resolve({**MODEL, **settings}))
    log = (([(signal, value)], 0, time, time) for time, signal, value in messages)
    pair_log(log, wiring, tally, samples.append)
    assert tally.samples == len(samples)
    return samples, [finding.code for finding in (*tally.findings, *tally.standing.values())]


def record(count, correlation=0.7, seed=0):
    """φ[k], and the bit that answers it."""
    rng = np.random.default_rng(seed)
    phi = rng.standard_normal((count, 3))
    for k in range(1, count):
        phi[k] = correlation * phi[k - 1] + np.sqrt(1 - correlation**2) * phi[k]
    phi[:, 0] = 1
    return phi, (phi @ THETA + rng.standard_normal(count) >= 0) * 1.0


def callbacks(phi, bits, bit_first, lag=0, period=10 * MS, apart=50_000):
    """Callback k publishes φ[k], and the bit that answers φ[k - lag]."""
    messages = []
    for k in range(lag, len(bits)):
        pair = [(REGRESSOR, Padded(None, None, list(phi[k]))), (BIT, bits[k - lag])]
        first, second = pair[::-1] if bit_first[k % len(bit_first)] else pair
        messages += [(10**9 + k * period, *first), (10**9 + k * period + apart, *second)]
    return messages


def fitted(phi, bits):
    estimator = Estimator(Box([-3] * 3, [3] * 3), Gaussian(1))
    estimator.run(phi, bits)
    return estimator


def wrong_pairs(samples, phi, bits):
    answers = {tuple(row): bit for row, bit in zip(phi, bits, strict=True)}
    return sum(answers[tuple(sample.phi)] != sample.level for sample in samples)


ORDERS = {"bit first": [1], "regressor first": [0], "either": [0, 1, 1, 0, 1]}


@pytest.mark.parametrize("pace", [{}, {"period": 60_000, "apart": 30_000}], ids=["100 Hz", "burst"])
@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("order", ORDERS)
def test_one_callback_gives_the_right_pairs_from_the_first_sample_on(order, lag, pace):
    if order == "either" and pace:
        pace = {"period": MS}  # Evenly spaced messages in no order could belong to any reading.
    phi, bits = record(600)
    messages = callbacks(phi, bits, ORDERS[order], lag, **pace)
    live, (samples, codes) = Live(messages), logged(messages)
    assert len(samples) >= 596 and not wrong_pairs(samples, phi, bits)
    assert live.learner.estimator.samples == len(samples) == live.tally.samples
    right = fitted([each.phi for each in samples], [each.level for each in samples])
    assert live.learner.theta == pytest.approx(right.theta, abs=1e-9)
    (decision,) = live.decisions
    assert decision.changed == (ORDERS[order] != [lag]) == (codes == ["tie_decided"])


def test_no_reading_waits_while_a_tie_is_open():
    live = Live(callbacks(*record(90), [1]))
    assert len(live.samples) == 89 and not any(live.waits[5:])


@pytest.mark.parametrize("delay", [0, 0.005])
def test_a_stated_delay_wins(delay):
    phi, bits = record(400)
    live = Live(callbacks(phi, bits, [1]), delay=delay)
    assert not live.decisions
    assert [each.phi for each in live.samples] == phi[:-1].tolist()


def test_a_tie_is_decided_when_the_regressors_begin_to_move():
    phi, bits = record(3000)
    phi[:2500] = phi[0]
    bits[:2500] = phi[0] @ THETA + np.random.default_rng(1).standard_normal(2500) >= 0
    live = Live(callbacks(phi, bits, [1]))
    assert live.learner.theta == pytest.approx(fitted(phi[1:], bits[1:]).theta, abs=1e-9)


def undecidable(kind, count, seed=0):
    """Open-loop data that the test cannot tell from feedback, or from a shift of phase."""
    rng, steps = np.random.default_rng(seed), np.arange(count)
    phi = np.column_stack([np.ones(count), np.sin(steps / 2), np.cos(steps / 2)])
    if kind == "sharp switch":
        phi[:, 1:] = np.column_stack([rng.choice([-6, 6], count), rng.standard_normal(count)])
    return phi, (phi @ THETA + rng.standard_normal(count) >= 0) * 1.0


@pytest.mark.parametrize("kind", ["sharp switch", "sine and cosine"])
def test_an_open_tie_that_changes_the_estimate_is_reported(kind):
    messages = callbacks(*undecidable(kind, 700), [1])
    live = Live(messages)
    assert np.abs(live.learner.theta - THETA).max() > 0.3
    assert [each.code for each in live.tally.standing.values()] == ["tie_undecided"]
    assert logged(messages)[1] == ["tie_undecided"]
    assert not logged(messages, delay=0)[1]


@pytest.mark.parametrize("seed", range(3))
def test_an_open_tie_that_changes_nothing_is_not_reported(seed):
    phi, bits = record(2500, correlation=0.9995, seed=seed)
    assert not logged(callbacks(phi, bits, [1]))[1]
    unrelated = record(2500, correlation=0, seed=seed + 10)[0]
    assert not logged(callbacks(unrelated, bits, [1]))[1]


@pytest.mark.parametrize(("count", "codes"), [(500, []), (2100, ["tie_decided_late"])])
def test_a_decision_ends_the_warning_unless_wrong_pairs_remain_learnt(count, codes):
    first, second = undecidable("sine and cosine", count), record(1400)
    live = Live(callbacks(*map(np.concatenate, zip(first, second, strict=True)), [1]))
    assert live.decisions[0].changed
    assert [each.code for each in live.tally.standing.values()] == codes


def test_named_signals_on_either_side_of_the_bit_are_decided_each_by_itself():
    phi, bits = record(800)
    messages = []
    for k in range(1, 800):  # Both belong to the bit, but only `a` is sent a step ahead.
        sent = [("a", phi[k % 799 + 1, 1]), (BIT, bits[k]), ("b", phi[k, 2])]
        messages += [(k * 10 * MS + place * 50_000, *each) for place, each in enumerate(sent)]
    samples, _ = logged(messages, regressors=["1", "a", "b"])
    assert len(samples) > 790 and not wrong_pairs(samples, phi, bits)
    theta = Live(messages, regressors=["1", "a", "b"]).learner.theta
    assert theta == pytest.approx(fitted(phi[2:], bits[2:]).theta, abs=0.01)


def test_what_was_reset_or_paused_is_not_learnt_anew():
    phi, bits = record(300)
    messages = callbacks(phi, bits, [1])
    messages.insert(120, (0, "", lambda live, _: setattr(live.learner, "paused", False)))
    messages.insert(80, (0, "", lambda live, _: setattr(live.learner, "paused", True)))
    messages.insert(40, (0, "", lambda live, _: live.learner.reset()))
    live = Live(messages)
    # The reading at which the tie is decided is lost, as its regressor has yet to come.
    last = round((live.decisions[0].revised[-1].time - 1) * 100) + 1
    kept = np.r_[20:40, 60:last, last + 1 : 300]
    assert live.learner.theta == pytest.approx(fitted(phi[kept], bits[kept]).theta)


LAWS = {
    "relay": lambda u, sign, dither: -0.5 * sign,
    "dithered relay": lambda u, sign, dither: -0.5 * sign + 0.3 * dither,
    "integrator": lambda u, sign, dither: u - 0.1 * sign,
    "leaky integrator": lambda u, sign, dither: 0.7 * u - 0.3 * sign + 0.2 * dither,
}


@pytest.mark.parametrize("order", ["bit first", "regressor first"])
@pytest.mark.parametrize("law", LAWS)
def test_a_bit_is_never_paired_with_the_input_that_was_computed_from_it(law, order):
    noise, dither, tags = np.random.default_rng(0).standard_normal((3, 1900))
    phi, bits = np.column_stack([np.ones(1900), np.zeros(1900), tags]), np.zeros(1900)
    for k in range(1899):
        bits[k] = phi[k, 1] + noise[k] >= 0
        phi[k + 1, 1] = LAWS[law](phi[k, 1], 2 * bits[k] - 1, dither[k])
    samples, _ = logged(callbacks(phi, bits, ORDERS[order], lag=1))
    assert len(samples) > 1890 and not wrong_pairs(samples, phi, bits)


def test_feedback_under_correlated_noise_does_not_overturn_a_right_order():
    shocks, dither, tags = np.random.default_rng(0).standard_normal((3, 1900))
    phi, bits, noise = np.column_stack([np.ones(1900), np.zeros(1900), tags]), np.zeros(1900), 0.0
    for k in range(1, 1900):
        phi[k, 1], noise = 0.5 - bits[k - 1] + 0.2 * dither[k], 0.9 * noise + 0.44 * shocks[k]
        bits[k] = phi[k, 1] + noise >= 0
    samples, _ = logged(callbacks(phi, bits, [0]))
    assert len(samples) == 1900 and not wrong_pairs(samples, phi, bits)


def test_a_decision_lapses_when_two_publishers_drift_apart():
    phi, bits = record(1500)
    messages = [(k * 10 * MS, REGRESSOR, Padded(None, None, list(phi[k]))) for k in range(1500)]
    # The plant answers after 1 ms, and the readings slip from 0.1 ms to 6 ms after the regressor.
    offsets = np.r_[np.full(500, MS // 10), np.full(1000, 6 * MS)].tolist()
    messages += [(k * 10 * MS + x, BIT, bits[k - (x < MS)]) for k, x in enumerate(offsets)]
    samples, _ = logged(sorted(messages, key=lambda each: each[0]))
    assert not wrong_pairs(samples[:490] + samples[560:], phi, bits)


@pytest.mark.parametrize(("order", "lag"), [([0], 0), ([1], 0), ([0], 1), ([1], 1)])
def test_lost_messages_cost_samples_and_make_no_wrong_pair(order, lag):
    (phi, bits), rng = record(2500), np.random.default_rng(1)
    sent = callbacks(phi, bits, order, lag, period=60_000, apart=30_000)
    lost = np.repeat(rng.random(len(sent)) < 0.1, rng.integers(1, 9, len(sent)))
    messages, last = [], {}
    for place, (time, signal, value) in enumerate(sent):
        if place < 800 or not lost[place + 999 * (signal == BIT)]:
            # The inbox reads a topic's next message, and so its gap, once the last is handled.
            before, index = last.get(signal, (place - 2, 0))
            if count := (place - before) // 2 - 1:
                tell = lambda _, pairing, x=([signal], count): pairing.lose(*x)  # noqa: E731
                messages[index].append((0, "", tell))
            last[signal] = place, len(messages)
            messages.append([(time, signal, value)])
    live = Live([each for group in messages for each in group])
    assert len(live.samples) > 1500 and not wrong_pairs(live.samples[400:], phi, bits)


@pytest.mark.parametrize("readings_per_message", [0.2, 1, 5])
def test_a_periodic_regressor_that_stops_is_stale_and_no_lag_spans_the_gap(readings_per_message):
    period = round(10 * MS * readings_per_message)
    times = [time for time in range(0, 6000 * MS, period) if not 3000 * MS <= time < 4000 * MS]
    messages = [(time, "x", time / period) for time in times]
    messages += [(time, BIT, 1.0) for time in range(5 * MS + 1, 6000 * MS, 10 * MS)]
    messages.sort()
    live = Live(messages, regressors=["1", "x@0..1"])
    for samples in (live.samples, logged(messages, regressors=["1", "x@0..1"])[0]):
        assert len(samples) > 480
        assert all(each.time * 1e9 / period - each.phi[1] < 1.3 for each in samples)
        assert all(each.phi[1] - each.phi[2] == 1 for each in samples)
    assert len(live.withheld) >= 95  # The controller still hears that the switch is alive.


@pytest.mark.parametrize("name", ["control_input", "duty"])
def test_a_command_that_is_sent_on_change_holds(name):
    dwells = np.random.default_rng(0).integers(1, 30, 100)
    if name == "control_input":  # This may even ramp steadily, and then rest.
        dwells[:50] = 1
    messages = [(time, name, time % 7 * 1.0) for time in (np.cumsum(dwells) * 10 * MS).tolist()]
    readings = range(messages[0][0] + 5 * MS, 20_000 * MS, 10 * MS)
    messages = sorted(messages + [(time, BIT, 1.0) for time in readings])
    settings = {"regressors": [name], "domain.lower": [-3], "domain.upper": [3]}
    assert len(Live(messages, **settings).samples) == len(readings)
    assert len(logged(messages, **settings)[0]) == len(readings)


def test_no_reading_waits_for_the_command_that_answers_it_nor_long_for_a_slow_signal():
    messages = [(k * 10 * MS, BIT, k % 2.0) for k in range(300)]
    messages += [(k * 10 * MS + MS // 2, "control_input", k % 3.0) for k in range(300)]
    messages += [(k * 100 * MS + 4 * MS, "x", k % 5.0) for k in range(30)]
    live = Live(sorted(messages), controlled=True, regressors=["1", "control_input", "x"])
    assert len(live.samples) == 299 and not any(live.waits[20:]) and not live.decisions
