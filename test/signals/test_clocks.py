"""Faulty clocks and late messages, as a node meets them and as replay does.

The regressor of step k is k and so is its reading, so a sample shows whether it is paired rightly.
"""

import tracemalloc

import numpy as np
import pytest

from binary_adaptive.config import build, schema
from binary_adaptive.signals import log_order
from binary_adaptive.signals.pairing import make_pairing
from binary_adaptive.signals.wiring import Tally

EPOCH, STEPS, PERIOD, LAG = 1.75e9, 600, 0.05, 0.025


def nanoseconds(seconds):
    return round(seconds * 1e6) * 1000


def true(t):
    return EPOCH + t


def prompt(k):
    return 0.0


def unstamped(t):
    return 0


def record(u=true, y=true, u_late=prompt, y_late=prompt, u_sender=true, on_the_way=False):
    """(values, stamp, sent, arrived). Lateness is the driver's, or else the network's."""
    messages = []
    for k in range(STEPS):
        for signal, t, stamp, late, sender in (
            ("u", k * PERIOD, u, u_late(k), u_sender),
            ("y", k * PERIOD + LAG, y, y_late(k), true),
        ):
            times = stamp(t), sender(t + late * (not on_the_way)), true(t + late) + 0.0002
            messages.append(([(signal, float(k))], *map(nanoseconds, times)))
    return sorted(messages, key=lambda message: message[3])


class Run:
    def __init__(self, messages, live, **values):
        values = {"measured": "y", "regressors": ["u@0..1"], **values}
        wiring, self.notes, self.samples = build.wiring(schema.resolve(values)), [], []
        self.tally = Tally(on_finding=lambda note: self.notes.append(note))
        if not live:
            log_order.pair_log(messages, wiring, self.tally, self.samples.append)
            return
        self.pairing = make_pairing(wiring, self.tally, self.samples.append)
        for values, stamp, sent, arrived in messages:
            monotonic = arrived - nanoseconds(EPOCH - 777)
            self.pairing.tick(monotonic)
            self.pairing.feed(values, stamp, sent, monotonic)
        self.pairing.finish()

    @property
    def wrong(self):
        return [s.measured for s in self.samples if list(s.phi) != [s.measured, s.measured - 1]]

    @property
    def codes(self):
        return {note.code for note in self.notes}


def from_step(k, before, after):
    return lambda t: before(t) if t < k * PERIOD else after(t)


def random_lateness(most, share=1.0):
    draws = np.random.default_rng(1).random((STEPS, 2))
    return lambda k: most * draws[k, 0] * (draws[k, 1] < share) * (k > 20)


CLOCK_CODES = {"faulty_clock", "clock_behind", "sender_behind"}
# The clocks, the signals that a warning must name, and the samples that a node may need to notice.
FAULTS = {
    "frozen": ({"y": lambda t: EPOCH}, "y", 0),
    "freezes": ({"u": from_step(200, true, lambda t: true(9.95))}, "u", 4),
    "whole seconds": ({"y": lambda t: int(true(t))}, "y", 3),
    "both in whole seconds": (dict.fromkeys("uy", lambda t: int(true(t))), "uy", 3),
    "tenths": ({"y": lambda t: EPOCH + int(10 * t) / 10}, "y", 12),
    "ticks just shorter than the period": ({"y": lambda t: true(t // 0.04 * 0.04)}, "y", 8),
    "both from a 28 Hz clock": (
        {"u": lambda t: 1 + t // 0.036 * 0.036, "y": lambda t: 1 + t // 0.036 * 0.036},
        "uy",
        8,
    ),
    "two boots": ({"u": lambda t: 8 + t, "y": lambda t: 5 + t}, "uy", 0),
    "two boots, other way": ({"u": lambda t: 5 + t, "y": lambda t: 6 + t}, "uy", 0),
    "one boot": ({"u": lambda t: 8 + t}, "u", 0),
    "ahead": ({"y": lambda t: true(t) + 0.04}, "y", 0),
    "behind": ({"u": lambda t: true(t) - 2}, "u", 0),
    "fast": ({"u": lambda t: true(1.002 * t)}, "u", 0),
    "slow": ({"y": lambda t: true(0.998 * t)}, "y", 0),
    "very slow": ({"y": lambda t: true(0.98 * t)}, "y", 65),
    "boards that drift apart": ({"u": lambda t: 5 + t, "y": lambda t: 5 + 0.998 * t}, "y", 0),
    "reading reboots": ({"y": from_step(200, true, lambda t: t - 9)}, "y", 0),
    "regressor reboots": ({"u": from_step(200, true, lambda t: t - 9)}, "u", 0),
    "one of two boards reboots": (
        {"u": lambda t: 5 + t, "y": from_step(200, lambda t: 5 + t, lambda t: t - 9)},
        "y",
        2,
    ),
    "small step back": ({"y": from_step(200, true, lambda t: true(t) - 0.3)}, "y", 42),
    "step ahead": ({"u": from_step(200, true, lambda t: true(t) + 30)}, "u", 0),
    "a sender far behind": (
        {"u": unstamped, "y": unstamped, "u_sender": lambda t: true(t) - 3},
        "u",
        2,
    ),
    "a sender steps back": (
        {"u": unstamped, "y": unstamped, "u_sender": from_step(200, true, lambda t: true(t) - 60)},
        "u",
        2,
    ),
}


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("clocks", "faulty", "to_notice"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_clock_is_named_and_not_used(clocks, faulty, to_notice, live):
    run = Run(record(**clocks), live)
    named = {word for note in run.notes if note.code in CLOCK_CODES for word in note.text.split()}
    assert set(faulty) <= named, run.notes
    assert len(run.wrong) <= to_notice * live
    assert len(run.samples) >= STEPS - 1 - live * (5 + to_notice)
    assert len(run.samples) + run.tally.skipped.total() == STEPS


@pytest.mark.parametrize("fault", ["behind", "ahead", "one boot", "frozen"])
def test_more_patience_is_advised_only_where_latency_may_be_the_cause(fault):
    run = Run(record(**FAULTS[fault][0]), live=False)
    assert ("clock_behind" in run.codes) == (fault == "behind")


def stall(k):
    return max(3 - (k - 200) * PERIOD * 0.999, 0) if k >= 200 else 0


# What is late, and the samples that a node may lose.
LATE = {
    "regressor": ({"u_late": lambda k: 0.12}, 5),
    "reading": ({"y_late": lambda k: 0.3}, 1),
    "regressor, beside an unstamped reading": ({"u_late": lambda k: 0.12, "y": unstamped}, 5),
    "for a while": ({"u_late": lambda k: 0.2 * (200 <= k < 400)}, 10),
    "overtaken regressors": ({"u_late": random_lateness(0.2, 0.1)}, 20),
    "overtaken readings": ({"y_late": random_lateness(0.3)}, 1),
    "overtaken on the way": ({"u_late": random_lateness(0.2, 0.1), "on_the_way": True}, 20),
    "stamped with its reading": (
        {"y": lambda t: true(t - LAG), "u_late": random_lateness(0.2, 0.1)},
        20,
    ),
    "one straggler": ({"u_late": lambda k: 5.01 * (k == 200)}, 3),
    "three stragglers": ({"y_late": lambda k: 5.01 * (k in (200, 250, 300))}, 1),
    "a stall": ({"u_late": stall}, 62),
    "in a simulator": ({"u": lambda t: 1 + t, "y": lambda t: 1 + t, "u_late": lambda k: 0.12}, 5),
}


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("lateness", "lost"), LATE.values(), ids=LATE)
def test_a_late_message_is_put_in_its_place_or_its_sample_is_counted(lateness, lost, live):
    run = Run(record(**lateness), live)
    assert not run.wrong
    assert len(run.samples) >= STEPS - (lost if live else 1)
    assert len(run.samples) + run.tally.skipped.total() == STEPS
    assert not run.codes & CLOCK_CODES


@pytest.mark.parametrize("stamps", [true, unstamped])
@pytest.mark.parametrize("signal", "uy")
@pytest.mark.parametrize(("seconds", "speed"), [(1, 1000), (3, 1000), (3, 5)])
def test_a_topic_that_is_held_back_at_the_start_is_no_clock_that_is_behind(
    seconds, speed, signal, stamps
):
    late = {f"{signal}_late": lambda k: max(seconds - k * PERIOD, 0) * (1 - 1 / speed)}
    run = Run(record(stamps, stamps, on_the_way=True, **late), live=True)
    assert not run.codes & CLOCK_CODES
    # A reading cannot wait that long for its regressor, but a regressor keeps for its reading.
    assert len(run.samples) >= STEPS - 1 - (signal == "u") * seconds / PERIOD
    # While regressors trickle in, their period is not known for the first few.
    assert len(run.wrong) <= ((signal, speed) == ("u", 5))


@pytest.mark.parametrize("live", [False, True])
def test_a_steady_latency_is_reported_since_it_may_be_a_skew(live):
    skewed = record(y=lambda t: true(t) - 0.2)
    (note,) = Run(skewed, live).notes
    assert note.code == "steady_latency" and {"y", "0.2"} <= set(note.text.split())
    assert not Run(skewed, live, time_source="source").wrong


@pytest.mark.parametrize("live", [False, True])
def test_patience_vouches_for_a_long_latency(live):
    run = Run(record(u_late=lambda k: 2.0), live, patience=2.5)
    assert (run.wrong, len(run.samples)) == ([], STEPS - 1)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("speed", [0.3, 1, 5])
def test_a_simulators_stamps_are_used_at_any_speed_and_after_a_reset(speed, live):
    def simulated(t):
        return 1 + speed * (t % 15)

    run = Run(record(simulated, simulated), live, delay=speed * LAG / 2)
    assert (run.wrong, run.notes, run.tally.restarts) == ([], [], 1)
    assert len(run.samples) == STEPS - 2
    assert run.samples[-1].time == pytest.approx(simulated((STEPS - 1) * PERIOD + LAG))
    assert not live or run.pairing.clock == "header stamps of u, y"


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("step_back", [0, 100])
def test_a_threshold_and_a_switch_that_are_latched_hold_even_if_time_steps_back(step_back, live):
    def message(signal, value, t, age=0):
        sent = true(t) - age - step_back * (t >= 10)
        return [(signal, value)], 0, nanoseconds(sent), nanoseconds(true(t))

    messages = [message("c", 7.0, 0, age=3600), message("s", 1.0, 0, age=60)]
    for k in range(1, 400):
        messages.append(message("u", float(k), k * PERIOD))
        if k == 300:
            messages.append(message("s", 0.0, k * PERIOD + LAG))
    run = Run(messages, live, measured=None, bit="s", threshold="c", pairing="hold", regressors="u")
    expected = [([k], k <= 300, 7.0) for k in range(1, 400)]
    assert [(s.phi, s.level, s.threshold) for s in run.samples] == expected
    assert step_back or not run.notes


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("stepping", ["u", "s", "us"])
@pytest.mark.parametrize("change", [202, 300])
def test_a_switch_is_followed_whichever_sender_steps_back(change, stepping, live):
    events = [("s", 1.0, 0), ("s", 0.0, change * PERIOD + LAG)]
    events += [("u", float(k), k * PERIOD) for k in range(1, 400)]
    messages = []
    for signal, value, t in sorted(events, key=lambda event: event[2]):
        sent = true(t) - 5 * (signal in stepping and t >= 10)
        messages.append(([(signal, value)], 0, nanoseconds(sent), nanoseconds(true(t)) + 1000))
    run = Run(messages, live, measured=None, bit="s", pairing="hold", regressors="u")
    wrong = [s.phi for s in run.samples if s.level != (s.phi[0] <= change)]
    assert len(wrong) <= live and len(run.samples) == 399


def test_a_slow_stamped_command_that_answers_each_reading_is_never_taken_for_late():
    rng, messages = np.random.default_rng(0), []
    for k in range(40):
        t = 5 * k + rng.uniform(0, 0.2)
        for signal, value, time in (("y", k - 1, t), ("u", k, t + 0.06)):
            messages.append(([(signal, float(value))], *[nanoseconds(true(time))] * 3))
    run = Run(messages, live=True)
    assert (run.wrong, len(run.samples)) == ([], 38)


def test_replay_sorts_a_long_log_in_little_memory():
    wiring = build.wiring(schema.resolve({"bit": "s", "regressors": "u"}))

    def topic_by_topic():
        for signal, lag in (("s", 1), ("u", 0)):
            for k in range(15_000):
                time = 10**7 * (k + 1) + lag
                yield [(signal, float(k))], 0, time, time

    tracemalloc.start()
    ordered = log_order.in_order(topic_by_topic(), wiring, Tally())
    assert all(values == [("us"[i % 2], i // 2)] for i, (_, _, values, _) in enumerate(ordered))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6  # As Python objects, the log takes 10 MB.


def test_a_damaged_time_beyond_any_date_costs_only_its_own_sample():
    messages = record(unstamped, unstamped)
    messages[-1] = (messages[-1][0], 0, 2**64 - 1, 2**64 - 1)
    run = Run(messages, live=False)
    assert not run.wrong and len(run.samples) >= STEPS - 2


LOSSES = {
    "here and there": np.flatnonzero(np.random.default_rng(3).random(STEPS - 20) < 0.1) + 20,
    "an outage": range(200, 260),
    "the end": range(500, STEPS),
}


def without(lost, messages):
    gone = [[("u", float(k))] for k in lost]
    return [message for message in messages if message[0] not in gone]


@pytest.mark.parametrize("y", [true, unstamped])
@pytest.mark.parametrize("lost", LOSSES.values(), ids=LOSSES)
def test_replay_skips_the_samples_that_need_a_lost_stamped_message(lost, y):
    run = Run(without(lost, record(y=y)), live=False)
    whole = [k for k in range(1, STEPS) if k not in lost and k - 1 not in lost]
    assert [sample.measured for sample in run.samples] == whole
    assert not run.wrong and "messages_lost" in run.codes


@pytest.mark.parametrize("lost", LOSSES.values(), ids=LOSSES)
@pytest.mark.parametrize("live", [False, True])
def test_the_gaps_of_an_unstamped_signal_cost_samples_and_make_no_wrong_pair(lost, live):
    run = Run(without(lost, record(u=unstamped)), live)
    assert len(run.samples) > 400 and not run.wrong
    assert ("messages_lost" in run.codes) != live


@pytest.mark.parametrize("lost", LOSSES.values(), ids=LOSSES)
def test_the_gaps_of_a_command_are_named_with_a_remedy_that_works(lost):
    messages, command = without(lost, record(u=unstamped)), {"controller.input": "u"}
    (note,) = Run(messages, live=False, **command).notes
    assert note.code == "messages_absent"
    max_age = float(note.remedy.split()[-1])
    run = Run(messages, live=False, max_age=max_age, **command)
    assert len(run.samples) > 400 and not run.wrong and not run.notes


@pytest.mark.parametrize("heard", range(1, 8))
def test_a_stamped_regressor_that_stalls_at_its_start_leaves_no_stale_value(heard):
    def held_back(k):
        return 0.999 * max(1.5 - k * PERIOD, 0) * (k >= heard)

    run = Run(record(u_late=held_back, on_the_way=True), live=True, regressors=["u"])
    assert all(sample.phi == [sample.measured] for sample in run.samples)
    assert len(run.samples) >= STEPS - 1.5 / PERIOD


@pytest.mark.parametrize("count", [1, 3])
def test_a_stamped_regressor_that_is_sent_on_change_holds_after_a_few_seconds(count):
    messages = [each for each in record() if each[0][0][0] == "y" or each[0][0][1] < count]
    run = Run(messages, live=True, regressors=["u"])
    assert [sample.phi for sample in run.samples[-500:]] == [[count - 1]] * 500
