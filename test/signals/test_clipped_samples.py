"""The samples of a sensor that clips, and each sample's time on the log's own clock."""

import math

import numpy as np
import pytest

from binary_adaptive.config import build, schema
from binary_adaptive.signals.log_order import pair_log
from binary_adaptive.signals.wiring import Tally

MS, EPOCH = 10**6, 1_750_000_000 * 10**9


def clipped(readings, clip):
    config = schema.resolve({"measured": "y", "regressors": ["1"], "clip": list(clip)})
    samples, tally = [], Tally()
    log = [([("y", float(y))], 0, k * MS, k * MS) for k, y in enumerate(readings, 1)]
    pair_log(log, build.wiring(config), tally, samples.append)
    assert all(sample.clip == clip for sample in samples)
    return [sample.measured for sample in samples], tally


def test_a_reading_at_or_beyond_a_limit_is_that_limit_and_any_other_is_exact():
    readings = [0.7, 0.1, np.float32(0.1), -math.inf, 0.0, np.float32(3.3), math.inf, 65535, 3.2]
    measured, tally = clipped(readings, (0.1, 3.3))
    assert measured == [0.7, 0.1, 0.1, 0.1, 0.1, 3.3, 3.3, 3.3, 3.2]
    assert not tally.findings and not tally.skipped


def test_an_infinity_on_a_side_with_no_limit_is_rejected():
    measured, tally = clipped([1, math.inf, -math.inf, math.nan], (0.0, math.inf))
    assert measured == [1, 0]
    assert (tally.samples, tally.skipped.total()) == (2, 2)
    assert [finding.code for finding in tally.findings] == ["message_rejected"]


@pytest.mark.parametrize("pairing", ["time", "hold"])
def test_a_sample_has_the_bags_time_although_a_simulators_stamps_pair_it(pairing):
    config = schema.resolve({"measured": "y", "regressors": ["u"], "pairing": pairing})
    log, samples = [], []
    for k in range(200):
        for signal, at in (("u", 50 * k), ("y", 50 * k + 25)):
            recorded = EPOCH + 2 * at * MS
            log.append(([(signal, float(k))], (1000 + at % 5000) * MS, recorded, recorded))
    pair_log(log, build.wiring(config), Tally(), samples.append)
    assert len(samples) >= 198 and max(sample.time for sample in samples) < 6
    expected = [1.75e9 + 0.1 * s.phi[0] + 0.05 * (pairing == "time") for s in samples]
    assert [sample.log_time for sample in samples] == pytest.approx(expected, abs=1e-6)
