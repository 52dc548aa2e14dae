import numpy as np
import pytest

from binary_adaptive.signals.simulated_clock import SimulatedClock

MS = 1_000_000
START = 5000 * MS


@pytest.mark.parametrize("speed", [0.5, 1, 4])
def test_messages_between_the_ticks_of_a_slow_clock_get_their_own_times(speed):
    rng, clock = np.random.default_rng(0), SimulatedClock()
    ticks = [(25 * MS * k + int(rng.integers(3 * MS)), True) for k in range(200)]
    messages = [(100 * MS + 10 * MS * k + MS // 2, False) for k in range(450)]
    for real, is_tick in sorted(ticks + messages):
        simulated = START + round(speed * real)
        if is_tick:
            clock.tick(simulated, real)
        else:
            error = abs(clock.time_of(real) - simulated)
            assert error < (speed * MS if real < 150 * MS else MS / 10)


def test_messages_that_follow_their_tick_stay_at_it_and_in_order_over_two_laps():
    clock, real = SimulatedClock(), 0
    for k in 2 * list(range(50)):
        clock.tick(START + 20 * MS * k, real := real + 20 * MS)
        held_up = 8 * MS * (k % 10 == 9)
        first, second = (clock.time_of(real + held_up + after) for after in (50_000, 90_000))
        assert (first, second) == (START + 20 * MS * k, START + 20 * MS * k + 1)


def test_time_stops_with_the_clock():
    clock = SimulatedClock()
    for k in range(10):
        clock.tick(START + 25 * MS * k, 25 * MS * k)
    assert clock.time_of(60_000 * MS) <= clock.now + 50 * MS


@pytest.mark.parametrize("held_up", [{0}, {1}, {0, 2}, {3, 4, 5}])
def test_a_few_held_up_messages_do_not_move_the_others_off_their_ticks(held_up):
    clock = SimulatedClock()
    for k in range(40):
        clock.tick(START + 100 * MS * k, 5 * MS * k)
        given = clock.time_of(5 * MS * k + (2 * MS if k in held_up else MS // 10))
        assert given == START + 100 * MS * k


@pytest.mark.parametrize("seed", range(20))
def test_a_simulator_that_jumps_from_event_to_event_is_followed_on_a_busy_machine(seed):
    rng, clock, now, real = np.random.default_rng(seed), SimulatedClock(), START, 0
    for step in 20 * [100, 20, 28, 4, 48]:
        ticked, real = real + rng.integers(MS, 2 * MS, 2).cumsum()
        clock.tick(now := now + step * MS, ticked)
        assert clock.time_of(real) == now


def test_a_slow_clock_whose_ticks_go_out_late_still_places_messages_between_them():
    rng, clock, errors = np.random.default_rng(0), SimulatedClock(), []
    for k in range(200):
        clock.tick(START + 25 * MS * k, 25 * MS * k + int(rng.uniform(0, 4) * MS))
        errors.append(abs(clock.time_of(real := 25 * MS * k + 20 * MS) - START - real))
    assert max(errors[5:]) < 6 * MS
