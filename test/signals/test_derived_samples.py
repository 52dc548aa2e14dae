"""Derived terms as a node and replay make them of messages."""

import numpy as np
import pytest

from binary_adaptive.config import build, schema
from binary_adaptive.signals.log_order import pair_log
from binary_adaptive.signals.pairing import make_pairing
from binary_adaptive.signals.wiring import Tally

EPOCH, MS = 1_750_000_000 * 10**9, 10**6


def samples_of(values, messages, live):
    wiring, samples = build.wiring(schema.resolve({"bit": "s", **values})), []
    messages = sorted(messages, key=lambda message: message[2])
    if live:
        pairing = make_pairing(wiring, Tally(), samples.append)
        for each, stamp, sent in messages:
            pairing.feed(each, stamp, sent, sent - EPOCH)
        pairing.finish()
    else:
        pair_log(((*each, each[2]) for each in messages), wiring, Tally(), samples.append)
    return np.array([sample.phi for sample in samples])


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("clock", [EPOCH, 5000 * MS], ids=["the system's", "from a boot"])
def test_diff_goes_by_the_stamps_though_the_sending_jitters(clock, live):
    late = np.random.default_rng(0).integers(0, 4 * MS, 200).tolist()
    messages = [
        ([("x", 0.06 * k)], clock + 20 * k * MS, EPOCH + 20 * k * MS + late[k]) for k in range(200)
    ]
    messages += [([("s", 1.0)], 0, EPOCH + (20 * k + 10) * MS) for k in range(200)]
    phi = samples_of({"regressors": ["diff(x)", "x*sign(x@1)"]}, messages, live)
    assert phi[:, 0] == pytest.approx(3) and len(phi) == 199
    assert phi[1:, 1] == pytest.approx(0.06 * np.arange(2, 200))


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("period", [0, 0.1])
def test_diff_of_two_signals_at_different_rates_and_with_frozen_stamps(period, live):
    messages = [([("a", 2 * t / 1000)], EPOCH, EPOCH + t * MS) for t in range(0, 3000, 10)]
    messages += [([("b", 5 + t / 1000)], 0, EPOCH + t * MS) for t in range(0, 3000, 25)]
    messages += [([("s", 1.0)], 0, EPOCH + (t + 2) * MS) for t in range(0, 3000, 100)]
    phi = samples_of({"regressors": ["a", "diff(a*b)"], "sample_period": period}, messages, live)
    assert phi[:, 1] == pytest.approx(10 + 2 * phi[:, 0], abs=0.03) and len(phi) == 29


def test_the_reading_cannot_explain_itself_inside_a_term():
    with pytest.raises(ValueError, match="s@1"):
        build.wiring(schema.resolve({"bit": "s", "regressors": ["u*s"]}))


@pytest.mark.parametrize("live", [False, True])
def test_an_outlier_is_left_out_behind_any_term_but_a_sudden_diff_is_not(live):
    values = np.where(np.arange(400) < 200, 0.0, 1.0) + np.random.default_rng(0).normal(
        0, 0.01, 400
    )
    values[300] = -127
    messages = [([("x", x)], 0, EPOCH + 20 * k * MS) for k, x in enumerate(values.tolist())]
    messages += [([("s", 1.0)], 0, EPOCH + (20 * k + 10) * MS) for k in range(400)]
    phi = samples_of({"regressors": ["diff(x)", "sin(x)"]}, messages, live)
    assert phi[:, 0] == pytest.approx(np.delete(np.diff(values) / 0.02, [299, 300]))
