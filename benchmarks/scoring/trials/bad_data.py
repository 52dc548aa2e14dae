"""The default settings on misread bits, awkward regressors and awkward timing."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from ..fits import correlated, relative_error, scenario
from ..product import replay
from ..rows import Trial, share

THETA, SAMPLES = [0.5, -1.0, 0.8], 3000
PERIOD = 20_000_000  # nanoseconds


def misread(rate, seed, runs=8):
    """The noise is small beside the signal. Only the peer is told how often a bit is misread."""
    rng, errors = np.random.default_rng(seed), []
    for _ in range(runs):
        phi = np.column_stack([np.ones(SAMPLES), rng.standard_normal((SAMPLES, 2))])
        case = scenario(phi, THETA, 0.1)
        estimator, bits = case.estimator(), case.bits(rng, rate)
        estimator.run(phi, bits)
        errors.append(
            [relative_error(x, THETA) for x in (estimator.theta, case.batch_mode(bits, rate))]
        )
    return {"error": tuple(np.mean(errors, axis=0))}


def _settings(terms):
    return {"bit": ["bit"], "regressors": terms, "threshold": 0.0, "noise.sigma": 1.0}


def regressors(seed):
    """The error of the awkward term's coefficient. The peer gets that term as it truly was."""
    rng = np.random.default_rng(seed)
    k, smooth = np.arange(SAMPLES), correlated(rng, SAMPLES, 0.9)
    pulses = np.where(rng.random(SAMPLES) < 0.02, 3.0, rng.normal(0, 0.05, SAMPLES))
    alternating = np.where(k % 2, np.sign(correlated(rng, SAMPLES, 0.99)), 0.0)
    ramp = np.linspace(-1.5, 1.5, SAMPLES)
    terms = {  # as it was, and as it was logged
        "pulses": (pulses, pulses),
        "alternating": (alternating, alternating),
        "outlier": (smooth, np.where(k == rng.integers(500, SAMPLES), -127.0, smooth)),
        "offset": (ramp, ramp + 1.75e9),  # Unix time
    }
    figures = {}
    for key, (true, logged) in terms.items():
        other = rng.standard_normal(SAMPLES)
        case = scenario(np.column_stack([np.ones(SAMPLES), other, true]), [0.5, 0.8, -0.6], 1.0)
        bits = case.bits(rng)
        ours = replay({"u": other, "x": logged, "bit": bits}, _settings(["1", "u", "x"]))["theta"]
        figures[key] = tuple(abs(theta[2] / -0.6 - 1) for theta in (ours, case.batch_mode(bits)))
    return figures


def _replay_messages(messages):
    """θ from a bag of (nanoseconds, topic, value), where a value is a bool or a float."""
    store, kinds = get_typestore(Stores.ROS2_JAZZY), {"a": "Float64", "b": "Float64", "bit": "Bool"}
    with tempfile.TemporaryDirectory() as folder:
        with Writer(Path(folder, "bag"), version=8) as writer:
            topics = {
                name: writer.add_connection(f"/{name}", f"std_msgs/msg/{kind}", typestore=store)
                for name, kind in kinds.items()
            }
            for time, name, value in sorted(messages):
                kind = topics[name].msgtype
                data = store.serialize_cdr(store.types[kind](value), kind)
                writer.write(topics[name], 1_750_000_000 * 10**9 + time, data)
        return replay(Path(folder, "bag"), _settings(["1", "a", "b"]))["theta"]


def timing(seed):
    """The regressors have a correlation of 0.7 from one sample to the next."""
    rng = np.random.default_rng(seed)
    phi = np.column_stack([np.ones(SAMPLES), *(correlated(rng, SAMPLES, 0.7) for _ in "ab")])
    case = scenario(phi, THETA, 1.0)
    bits, times = case.bits(rng), (PERIOD * np.arange(1, SAMPLES + 1)).tolist()
    a, b = (
        [(time + place, name, x) for time, x in zip(times, phi[:, place].tolist(), strict=True)]
        for place, name in ((1, "a"), (2, "b"))
    )

    def readings(later):
        return [(time + later, "bit", x) for time, x in zip(times, bits.tolist(), strict=True)]

    logs = {
        "bit_first": a + b + readings(-50_000),
        "previous": a + b + readings(PERIOD + 50_000),
        "absent": a + [x for k, x in enumerate(b) if k % 1000 < 850] + readings(PERIOD // 2),
    }
    theirs = relative_error(case.batch_mode(bits), THETA)
    return {key: (relative_error(_replay_messages(x), THETA), theirs) for key, x in logs.items()}


_error = partial(share, peer="batch fit to the right data")
_told = {"error": share("error of θ", peer="batch fit that knows the rate", resolution=0.01)}
TRIALS = {
    "misread": Trial("0.3% of bits are misread, and σ is small", partial(misread, 0.003), _told),
    "clean": Trial("the same with no bit misread", partial(misread, 0.0), _told),
    "regressors": Trial(
        "`replay` of a table; the error of one term's coefficient",
        regressors,
        {
            "pulses": _error("it has rare pulses of one height"),
            "alternating": _error("it alternates with zero"),
            "outlier": _error("it has one false value of −127"),
            "offset": _error("it has a huge offset"),
        },
    ),
    "timing": Trial(
        "`replay` of a bag; the error of θ",
        timing,
        {
            "bit_first": _error("one callback sends the bit, then its regressor"),
            "previous": _error("it sends the regressor, then the bit for the one before"),
            "absent": _error("a regressor's driver is absent 15% of the time"),
        },
        seeds=6,
    ),
}
