import itertools

import numpy as np
import pytest

from binary_adaptive.config import schema
from binary_adaptive.loop.drives import make_drive


def configured(**settings):
    return schema.resolve({f"controller.{name}": value for name, value in settings.items()})


def send(relay, duty, now):
    value = relay.within(relay.propose(duty, now), relay.bounds(now))
    relay.note_sent(value, now)
    return value


def switched(relay, duty, seconds=200.0, tick=0.005):
    return np.array([send(relay, duty, now) for now in np.arange(0, seconds, tick)])


@pytest.mark.parametrize("duty", [0.0, 0.03, 0.25, 0.5, 0.9, 0.98, 1.0])
def test_a_relay_gives_the_share_and_keeps_its_least_times(duty):
    relay = make_drive(configured(relay_period=2, relay_min_on=0.3, relay_min_off=0.5), "boolean")
    states = switched(relay, duty)
    assert states.mean() == pytest.approx(duty, abs=0.01)
    runs = [(state, len(list(run)) * 0.005) for state, run in itertools.groupby(states)][1:-1]
    assert all(length >= (0.3 if state else 0.5) - 1e-6 for state, length in runs)
    assert len(runs) <= 2 * 100


def test_the_safe_input_does_not_wait_for_the_least_time_on():
    relay = make_drive(configured(relay_min_on=60, relay_min_off=5), "boolean")
    relay.note_sent(0, -5, safe=True)
    assert send(relay, 1, 0) == 1
    relay.note_sent(0, 1, safe=True)
    assert [send(relay, 1, now) for now in (2, 5.9, 6.0)] == [0, 0, 1]


def test_a_relay_that_is_overruled_stays_so_until_the_next_period():
    relay = make_drive(configured(relay_period=10), "boolean")
    assert send(relay, 1, 0) == relay.propose(1, 1) == 1
    relay.note_sent(0, 1)
    assert [send(relay, 1, now) for now in (1.005, 9.9, 10)] == [0, 0, 1]


@pytest.mark.parametrize(("field_type", "bound"), [("uint8", 112.6), ("float", 0.1)])
def test_rounding_never_passes_a_bound(field_type, bound):
    drive = make_drive(configured(), field_type)
    value = drive.within(drive.propose(bound, 0), (0, bound))
    assert 0.99 * bound < value < bound and drive.nearest(value) == value


@pytest.mark.parametrize("start", [0.0, 1234.5])
def test_a_relay_rests_at_the_start_as_the_last_run_may_have_left_it_on(start):
    relay = make_drive(configured(relay_min_off=5), "boolean")
    sent = [send(relay, 1, start + seconds) for seconds in (0, 4.9, 5)]
    assert sent == [0, 0, 1]
    assert send(make_drive(configured(relay_min_on=5), "boolean"), 1, start) == 1


def test_limits_are_drawn_in_to_what_the_field_holds():
    config = configured(input_min=-0.1, input_max=300.7)
    assert make_drive(config, "uint8").limits(config) == (0, 255)
    assert make_drive(config, "int16").limits(config) == (0, 300)
    drive = make_drive(config, "float")
    least, greatest = map(drive.nearest, drive.limits(config))
    assert -0.1 <= least < -0.0999999
    assert 300.6999 < greatest <= 300.7


@pytest.mark.parametrize(
    ("field_type", "settings", "words"),
    [
        ("uint8", {"safe_input": 0.5}, "uint8"),
        ("uint8", {"safe_input": -1}, "uint8"),
        ("boolean", {"safe_input": 0.2}, "controller.safe_input"),
        ("double", {"relay_period": 1}, "controller.relay_period"),
    ],
)
def test_settings_that_do_not_suit_the_field_are_refused(field_type, settings, words):
    with pytest.raises(ValueError, match=words):
        make_drive(configured(**settings), field_type).limits(configured(**settings))


@pytest.mark.parametrize("tick", [0.1, 0.03])
def test_pulses_start_with_their_periods_and_are_even(tick):
    states = switched(make_drive(configured(relay_period=1), "boolean"), 0.3, 50, tick)
    starts, ends = (tick * np.flatnonzero(np.diff(states, prepend=0) == way) for way in (1, -1))
    assert starts == pytest.approx(np.arange(50), abs=0.9 * tick)
    assert ends - starts == pytest.approx(0.3, abs=0.9 * tick)


def test_a_small_share_waits_until_a_pulse_is_owed():
    states = switched(make_drive(configured(relay_min_on=10), "boolean"), 0.01, 1000, 0.1)
    assert not states[:4000].any() and states.mean() == pytest.approx(0.01, abs=0.001)


def test_a_stall_is_not_repaid_with_a_long_pulse():
    relay = make_drive(configured(relay_period=1), "boolean")
    assert [send(relay, 0.5, now) for now in (0, 0.5)] == [1, 0]
    assert sum(send(relay, 0.5, now) for now in np.arange(100, 120, 0.1)) <= 100 + 10
