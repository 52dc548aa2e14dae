"""`lowpass` and `inv` as a node and replay make them of messages, against SciPy's filters."""

import numpy as np
import pytest
from scipy.signal import lfilter

from binary_adaptive.config import build, schema
from binary_adaptive.signals.log_order import pair_log
from binary_adaptive.signals.pairing import make_pairing
from binary_adaptive.signals.wiring import Tally

EPOCH, MS = 1_750_000_000 * 10**9, 10**6
both_ways = pytest.mark.parametrize("live", [False, True])


def paired(terms, values, bits, live, **settings):
    """`values` and `bits` map milliseconds to the messages on x and on s."""
    wiring = build.wiring(schema.resolve({"bit": "s", "regressors": terms, **settings}))
    messages = [([("x", float(x))], 0, EPOCH + t * MS) for t, x in values.items()]
    messages += [([("s", float(x))], 0, EPOCH + t * MS) for t, x in bits.items()]
    messages.sort(key=lambda message: message[2])
    samples, tally = [], Tally()
    if live:
        pairing = make_pairing(wiring, tally, samples.append)
        for each, stamp, sent in messages:
            pairing.feed(each, stamp, sent, sent - EPOCH)
        pairing.finish()
    else:
        pair_log(((*each, each[2]) for each in messages), wiring, tally, samples.append)
    return np.array([sample.phi for sample in samples]), tally


def lowpass(values, steps):
    pole = np.exp(-1 / steps)
    return lfilter([1 - pole], [1, -pole], values, zi=[pole * values[0]])[0]


def every(milliseconds, values, start=0):
    return {start + milliseconds * k: x for k, x in enumerate(values)}


@both_ways
def test_lowpass_takes_in_every_message_of_a_signal_that_is_faster_than_the_bit(live):
    x = np.random.default_rng(0).standard_normal(2000)
    bits = every(100, np.ones(200), 1)
    phi, _ = paired(["lowpass(x, 0.3)"], every(10, x), bits, live, delay=0)
    assert phi[:, 0] == pytest.approx(lowpass(x, 30)[::10], abs=0.02)


@both_ways
def test_lowpass_moves_on_between_the_messages_of_a_signal_that_is_sent_on_change(live):
    terms = ["lowpass(x, 0.5)", "diff(lowpass(x, 0.5))"]
    phi, _ = paired(terms, {0: 0, 1000: 1}, every(20, np.ones(200), 10), live, delay=0)
    expected = lowpass(1.0 * (np.arange(200) >= 50), 25)
    assert phi[:, 0] == pytest.approx(expected)
    assert phi[:, 1] == pytest.approx(np.diff(expected, prepend=0) / 0.02)


@both_ways
@pytest.mark.parametrize("bad", [np.nan, -127, 1e30])
def test_a_bad_value_costs_a_filter_one_sample(bad, live):
    x = np.sin(np.arange(600) / 20)
    values = every(20, np.where(np.arange(600) == 400, bad, x))
    phi, _ = paired(["lowpass(x, 1)"], values, every(20, np.ones(600), 10), live)
    assert phi[:, 0] == pytest.approx(np.delete(lowpass(x, 50), 400), abs=0.002)


@both_ways
def test_a_step_far_beyond_the_range_so_far_is_filtered_as_it_is(live):
    x = np.random.default_rng(0).normal(0, 0.01, 400) + (np.arange(400) >= 300)
    phi, _ = paired(["lowpass(x, 1)"], every(20, x), every(20, np.ones(400), 10), live)
    assert phi[:, 0] == pytest.approx(lowpass(x, 50), abs=0.005)


def test_a_tie_that_is_decided_the_other_way_shifts_the_filter_too():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(1500)
    bits = x + 3 * lowpass(x, 5) + rng.normal(0, 0.5, 1500) > 0
    phi, _ = paired(["x", "lowpass(x, 0.1)"], every(20, x, 1), every(20, bits), live=False)
    assert phi[-1000:] == pytest.approx(np.column_stack([x, lowpass(x, 5)])[-1000:], abs=1e-4)


@both_ways
def test_inv_of_zero_skips_the_sample_and_says_so(live):
    x = np.arange(100) % 4
    phi, tally = paired(["inv(x)"], every(20, x), every(20, np.ones(100), 10), live)
    assert phi[:, 0] == pytest.approx(1 / x[x != 0]) and tally.skipped.total() == 25
    assert [finding.code for finding in tally.findings] == ["division_by_zero"]


def test_the_reading_cannot_explain_itself_inside_a_sum():
    with pytest.raises(ValueError, match="s@1"):
        paired(["x-s"], {}, {}, live=True)
