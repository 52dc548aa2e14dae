"""The outlier filter, behind the real pairing."""

import numpy as np
import pytest

from binary_adaptive.config import build, schema
from binary_adaptive.signals.fields import Padded
from binary_adaptive.signals.pairing import make_pairing
from binary_adaptive.signals.screening import HAS_OUTLIER
from binary_adaptive.signals.wiring import BIT, INDEXED_BIT, REGRESSOR, Tally


def names(finding, code, *values):
    return finding.code == code and set(values) <= set(finding.text.replace(",", " ").split())


class Run:
    """Sends a signal's values, each with a bit. `waits` is how many were held after each.

    `silences` is how many bits had come since the last that was handed on or said to be withheld.
    """

    def __init__(self, values, term="x", bits_to_a_value=1, bits=None, **options):
        wiring = build.wiring(schema.resolve({"regressors": ["1", term], "bit": ["b"]}))
        self.said, self.waits, self.silences, samples, withheld = [], [], [], [], []
        self.tally = Tally(on_finding=self.said.append)
        pairing = make_pairing(
            wiring, self.tally, samples.append, on_withheld=withheld.append, **options
        )
        for k in range(len(values) * bits_to_a_value):
            new = [(term.partition("@")[0], float(values[k // bits_to_a_value]))]
            pairing.feed(
                [*new[k % bits_to_a_value :], ("b", 1.0 if bits is None else float(bits[k]))],
                0,
                k * 10**8,
                k * 10**8,
            )
            self.waits.append(self.tally.samples - len(samples))
            told = [sample.time for sample in samples[-1:] + withheld[-1:]]
            self.silences.append(k - round(10 * max(told, default=0)))
        pairing.finish()
        self.rows = [list(sample.phi[1:]) for sample in samples]
        assert self.tally.samples == len(samples)


def every_row(values, term):
    size = 4 if term == "x@0..3" else 1
    return np.lib.stride_tricks.sliding_window_view(values, size)[:, ::-1].tolist()


def noise(count=400, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def spiked(values, places, outliers=-127.0):
    values = np.array(values, float)
    values[places] = outliers
    return values


AMBIENT = 20 + 2 * noise()
OUTLIER_SIGNALS = {
    "once": spiked(AMBIENT, 200),
    "a dropout to zero": spiked(AMBIENT, 200, 0),
    "an error code that recurs": spiked(AMBIENT, [50, 90, 91, 200, 300, 350]),
    "the sixth": spiked(AMBIENT, 5),
    "the last": spiked(AMBIENT, 399),
    "after a long sleep": spiked(np.r_[np.full(1100, 20), AMBIENT], 1200),
    "in a step test": spiked(np.repeat([20, 21], 200), 300),
    "in an on/off input": spiked(noise() > 0, 200),
}


@pytest.mark.parametrize("from_log", [False, True])
@pytest.mark.parametrize("values", OUTLIER_SIGNALS.values(), ids=OUTLIER_SIGNALS)
def test_an_outlier_is_left_out_and_named(values, from_log):
    run = Run(values, from_log=from_log)
    assert run.rows == [[value] for value in values if value != values.min()]
    assert run.tally.skipped[HAS_OUTLIER] == np.sum(values == values.min())
    assert names(run.said[0], "wild_value", "x", f"{values.min():g}")


@pytest.mark.parametrize(("place", "from_log"), [(0, True), (10, False), (200, False)])
def test_a_slow_signal_repeats_its_outlier_to_no_avail(place, from_log):
    run = Run(spiked(AMBIENT, place), bits_to_a_value=10, from_log=from_log)
    assert run.tally.skipped[HAS_OUTLIER] == 10 and [-127] not in run.rows


@pytest.mark.parametrize("place", [0, 2, 7, 200])
def test_every_lag_that_holds_an_outlier_is_left_out(place):
    values = spiked(AMBIENT, place)
    rows = [list(values[k - 7 : k + 1][::-1]) for k in range(7, 400)]
    assert Run(values, "x@0..7").rows == [row for row in rows if -127 not in row]


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_wild_start_is_left_out_of_a_log_and_owned_up_to_live(place):
    values = spiked(AMBIENT, place)
    assert Run(values, from_log=True).rows == [[v] for v in values if v != -127]
    live = Run(values)
    assert names(live.said[0], "wild_value_learnt" if [-127] in live.rows else "wild_value", "-127")


ORDINARY = {
    **{f"noise {seed}": noise(seed=seed) for seed in range(5)},
    "a random walk": noise().cumsum(),
    "waking up late": np.r_[np.zeros(300), 1000 * noise()],
    "waking up after a long sleep": np.r_[np.zeros(1100), 1000 * noise()],
    "waking up far away": np.r_[np.zeros(30), 1000 + noise()],
    "on and off": 100.0 * (noise() > 0),
    "rare pulses": spiked(np.zeros(400), [100, 250, 390], 100),
    "a ramp": np.arange(400.0),
}


@pytest.mark.parametrize("term", ["x", "x@0..3"])
@pytest.mark.parametrize("values", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_samples_go_on_at_once(values, term):
    run = Run(values, term)
    assert run.rows == every_row(values, term)
    assert run.rows == Run(values, term, from_log=True).rows
    assert not any(run.waits) and not run.said


STEPS = {
    "a step": np.r_[AMBIENT, AMBIENT + 500],
    "to a limit": np.r_[0.01 * noise(), np.full(20, 5.0), 0.01 * noise()],
    "waking from a whisper": np.r_[1e-6 * noise(), noise(seed=1)],
    "one far level": np.repeat(spiked(noise(60), [0, 40], 500), 10),
    "a staircase": np.repeat([0, 0.1, 0.2, 90, 0.1, -4000], 60),
}


@pytest.mark.parametrize("term", ["x", "x@0..3"])
@pytest.mark.parametrize("values", STEPS.values(), ids=STEPS)
def test_a_step_loses_nothing_and_waits_two_samples_at_most(values, term):
    run = Run(values, term)
    assert run.rows == every_row(values, term)
    assert run.rows == Run(values, term, from_log=True).rows
    assert max(run.waits) <= 2 and not run.said


@pytest.mark.parametrize("term", ["x", "x@0..3"])
@pytest.mark.parametrize("after", [500, 20], ids=["a step", "an outlier"])
def test_every_reading_is_answered_while_a_slow_signal_is_in_doubt(after, term):
    run = Run(np.r_[AMBIENT[:50], 520, AMBIENT[:9] + after - 20], term, bits_to_a_value=20)
    assert max(run.waits) >= 19 and max(run.silences[80:]) <= 1  # pairing waits for one
    assert bool(run.tally.skipped[HAS_OUTLIER]) == (after == 20)


def test_a_slow_signal_of_two_levels_loses_only_its_wild_message():
    said, samples = [], []
    wiring = build.wiring(schema.resolve({"regressors": ["x"], "bit": ["b"]}))
    pairing = make_pairing(wiring, Tally(on_finding=said.append), samples.append)
    levels = [20.0, 21.0, -127.0]
    for k in range(4000):
        new = [("x", levels[2 if k == 3000 else k // 200 % 2])] * (k % 10 == 0)
        pairing.feed([*new, ("b", 1.0)], 0, k * 10**8, k * 10**8)
    pairing.finish()
    assert len(samples) == 3990 and names(said[0], "wild_value", "-127")


@pytest.mark.parametrize("from_log", [False, True])
@pytest.mark.parametrize("share", [0.02, 0.1])
def test_pulses_of_one_height_are_kept_as_the_readings_respond_to_them(share, from_log):
    pulses = np.random.default_rng(1).random(4000) < share
    values = np.where(pulses, 3.0, 0.05 * noise(4000))
    run = Run(values, bits=0.5 - 0.6 * values + noise(4000, 2) > 0, from_log=from_log)
    assert run.tally.skipped[HAS_OUTLIER] <= (0 if from_log else 20) < pulses.sum() / 3


@pytest.mark.parametrize("gain", [0.0, 0.05, 0.5])
@pytest.mark.parametrize("share", [0.02, 0.2])
def test_an_error_code_stays_out_however_often_it_comes(share, gain):
    ambient, failed = 20 + 2 * noise(3000), np.random.default_rng(1).random(3000) < share
    failed[:30], failed[2::3] = False, False  # Three in a row would be a step.
    run = Run(spiked(ambient, failed), bits=gain * (ambient - 20) + noise(3000, 2) > 0)
    assert run.rows == [[value] for value in ambient[~failed]]


@pytest.mark.parametrize("from_log", [False, True])
@pytest.mark.parametrize("gain", [0.0, 0.5])
def test_a_sign_that_alternates_with_zero_is_kept(gain, from_log):
    values = np.sign(np.sin(np.arange(2000) / 100)) * (np.arange(2000) % 2)
    run = Run(values, bits=gain * values + noise(2000) > 0, from_log=from_log)
    assert run.tally.skipped[HAS_OUTLIER] == 0


def whole(rows, **options):
    """The samples and the findings' codes, for a regressor that is sent as one array."""
    samples, tally = [], Tally()
    wiring = build.wiring(schema.resolve({"delay": 0}))
    pairing = make_pairing(wiring, tally, samples.append, **options)
    for k, row in enumerate(rows.tolist()):
        pairing.feed([(REGRESSOR, Padded(None, None, row)), (BIT, k % 3 % 2.0)], 0, k, k)
    pairing.finish()
    return [sample.phi for sample in samples], [finding.code for finding in tally.findings]


def swinging(count=1000):
    """A joint's acceleration, velocity and its sign. It first reverses after 150 samples."""
    velocity = np.sin(np.arange(1, count + 2) / 48)
    return np.column_stack([100 * np.diff(velocity), velocity[1:], np.sign(velocity[1:])])


@pytest.mark.parametrize("from_log", [False, True])
@pytest.mark.parametrize("sensors", [2, 3, 5])
@pytest.mark.parametrize("in_turn", [True, False])
def test_sensors_that_take_turns_lose_only_the_sample_with_an_error_code(
    in_turn, sensors, from_log
):
    own = np.column_stack([swinging(), 20 + noise(1000) + 500 * (np.arange(1000) > 700)])
    turns = np.arange(1000) % sensors if in_turn else np.random.default_rng(0).permutation(1000) % 2
    rows = own * (turns == 0)[:, None]
    assert whole(rows, from_log=from_log) == (rows.tolist(), [])
    bad = np.flatnonzero(turns == 0)[100]
    rows[bad, 1] = -127
    assert whole(rows, from_log=from_log) == (np.delete(rows, bad, 0).tolist(), ["wild_value"])


@pytest.mark.parametrize("share_on", [0.1, 0.5])
def test_an_error_code_stays_out_of_an_input_that_is_often_zero(share_on):
    on, failed = np.random.default_rng(2).random((2, 3000)) < [[share_on], [0.03]]
    failed[:100] = False
    assert Run(spiked(on, failed)).rows == [[value] for value in on[~failed]]


@pytest.mark.parametrize("from_log", [False, True])
@pytest.mark.parametrize("rebound", [0, 0.5])
def test_a_collision_is_learnt_and_the_same_peak_alone_is_an_outlier(rebound, from_log):
    rows = swinging(600)
    rows[500, 0] = -100 * (1 + rebound) * rows[499, 1]
    assert whole(rows, from_log=from_log) == (np.delete(rows, 500, 0).tolist(), ["wild_value"])
    rows[500:, 1] += rows[500, 0] / 100
    assert whole(rows, from_log=from_log) == (rows.tolist(), [])


def test_a_misreading_is_no_impact_although_its_lags_and_its_difference_follow_it():
    x = spiked(swinging(600)[:, 1], 500)
    rows = np.column_stack([x[2:], x[1:-1], x[:-2], np.diff(x)[1:]])
    assert whole(rows)[0] == np.delete(rows, [498, 499, 500], 0).tolist()


def test_the_control_input_is_never_doubted():
    run = Run(spiked(0.01 * noise(), 200, 5), "control_input")
    assert len(run.rows) == 400 and not any(run.waits)


def test_a_regressor_that_comes_whole_is_screened_too():
    said, samples = [], []
    tally = Tally(on_finding=said.append)
    pairing = make_pairing(build.wiring(schema.resolve({"pairing": "step"})), tally, samples.append)
    for k, value in enumerate(spiked(AMBIENT, 200)):
        pairing.feed([(REGRESSOR, Padded(k, None, [1.0, value]))], 0, k, k)
        pairing.feed([(INDEXED_BIT, Padded(k, None, [1.0]))], 0, k, k)
    assert [sample.phi[1] for sample in samples] == list(np.delete(AMBIENT, 200))
    assert names(said[0], "wild_value", "regressor[1]", "-127")
