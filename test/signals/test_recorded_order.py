"""A bag with no sending times, whose recorder stored messages of one moment in any order."""

import numpy as np
import pytest

from binary_adaptive.config import build, schema
from binary_adaptive.signals.log_order import pair_log
from binary_adaptive.signals.wiring import Tally

STEPS, MS = 1200, 10**6
RNG = np.random.default_rng(0)
APART, TOGETHER = RNG.uniform(1, 4, STEPS), RNG.uniform(0.02, 0.2, STEPS)
SWAPPED = RNG.random(STEPS) < 0.25


def replayed(signal, offsets):
    """The signal of step k is k, and is stored so many milliseconds after reading k."""
    values = {"measured": "y", "regressors": ["u"] if signal == "u" else ["1"]}
    messages = [([("y", float(k))], 40 * (k + 1) * MS) for k in range(STEPS)]
    messages += [
        ([(signal, float(k))], round((40 * (k + 1) + offsets[k]) * MS)) for k in range(STEPS)
    ]
    log = [(each, 0, time, time) for each, time in sorted(messages, key=lambda each: each[1])]
    samples, tally = [], Tally()
    pair_log(log, build.wiring(schema.resolve(values)), tally, samples.append)
    lags = {s.measured - (s.phi[0] if signal == "u" else s.threshold) for s in samples[1:]}
    return lags, [finding.code for finding in tally.findings]


@pytest.mark.parametrize("signal", ["threshold", "u"])
def test_what_was_sent_before_its_reading_goes_back_before_it(signal):
    assert replayed(signal, np.where(SWAPPED, TOGETHER, -APART)) == ({0}, ["recorded_out_of_order"])


def test_a_command_that_answers_a_reading_stays_after_it():
    assert replayed("u", np.where(SWAPPED, -TOGETHER, APART)) == ({1}, ["recorded_out_of_order"])
    assert replayed("u", np.where(SWAPPED, TOGETHER, APART)) == ({1}, [])
    assert replayed("u", TOGETHER) == ({1}, [])


@pytest.mark.parametrize(
    ("signal", "offsets"), [("u", np.where(SWAPPED, TOGETHER, -TOGETHER)), ("threshold", TOGETHER)]
)
def test_an_order_that_nothing_shows_is_named(signal, offsets):
    assert replayed(signal, offsets)[1] == ["recorded_order_unknown"]


def test_a_signal_on_a_timer_of_its_own_is_left_alone():
    assert "recorded" not in "".join(replayed("u", 0.37 * np.arange(STEPS))[1])
