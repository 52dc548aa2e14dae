"""A table's times. Each row's `u` is its own step number, so a wrong pairing shows."""

from contextlib import ExitStack
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from findings_of import numbers

from binary_adaptive.config import build, schema
from binary_adaptive.logs.opening import Hints, open_log
from binary_adaptive.signals.wiring import Tally

STEPS = range(200)
NO_HINTS = Hints()


@pytest.fixture
def read(tmp_path):
    """Gives the (step of the reading, steps of the regressors) of each sample."""

    def run(header, times, steps=STEPS, term="u", hints=NO_HINTS, **values):
        rows = (f"{time},{k},{k}\n" for time, k in zip(times, steps, strict=True))
        (tmp_path / "log.csv").write_text(f"{header},u,y\n{''.join(rows)}", "utf-8")
        wiring = build.wiring(schema.resolve({"regressors": [term], "measured": "y", **values}))
        run.samples = []
        with ExitStack() as stack:
            run.log = open_log(tmp_path / "log.csv", hints, stack)
            run.log.feed(wiring, Tally(), run.samples.append)
        run.said = {each.code: each.text for each in run.log.findings}
        return [(sample.measured, *sample.phi) for sample in run.samples]

    return run


def lagged(*lags, steps=STEPS):
    return [(k, *(k - lag for lag in lags)) for k in steps if all(k - j in steps for j in lags)]


def dated(form, start=datetime(2026, 3, 14, 23, 59), period=2):
    return [(start + timedelta(seconds=period * k)).strftime(form) for k in STEPS]


EVERY_TWO_SECONDS = {
    "time (ms)": [2000 * k for k in STEPS],
    "Time [µs]": [2_000_000 * k for k in STEPS],
    "t_ns": [2 * 10**9 * k for k in STEPS],
    "TimeUS": [2_000_000 * k for k in STEPS],
    "millis": [2000 * k for k in STEPS],
    "elapsed (min)": [k / 30 for k in STEPS],
    "%time": [10**10 + 2 * 10**9 * k for k in STEPS],
    "timestamp": [1_750_000_000_000 + 2000 * k for k in STEPS],
    "stamp": [1_750_000_000_000_000 + 2_000_000 * k for k in STEPS],
    "time": [1_750_000_000_123_456_789 + 2 * 10**9 * k for k in STEPS],
    "Time": [f"{46_000.5 + k / 43_200:.10f}" for k in STEPS],
    "t": [46_000 + 2 * k for k in STEPS],
    "ts": [1_750_000_000 + 2 * k for k in STEPS],
    "time_boot_ms": [2000 * k for k in STEPS],
    "Temps (ms)": [2000 * k for k in STEPS],
    "Time (ms since boot)": [2000 * k for k in STEPS],
    "elapsed": [f'"{timedelta(seconds=86_300 + 2 * k)}"' for k in STEPS],
    "Date,Time": dated("%d/%m/%Y,%H:%M:%S"),
    **{
        f"when {number}": dated(form)
        for number, form in enumerate(
            [
                "%Y-%m-%dT%H:%M:%S.123456789+01:00",
                "%Y-%m-%d %H:%M:%S.%fZ",
                "%Y/%m/%d %H:%M:%S",
                "%d.%m.%y %H:%M:%S",
                "%d/%m/6 %H:%M:%S",
                "%m/%d/%Y %I:%M:%S %p",
                "%d-%b-%Y %H:%M:%S UTC",
                '"%a, %B %d, %Y %H:%M:%S"',
                "%Y%m%dT%H%M%SZ",
                "%H:%M:%S.%f",
                "[%H:%M:%S]",
                "%Y%m%d%H%M%S",
                "%Y-%m-%d_%H-%M-%S",
                "%d/%m/%Y %H.%M.%S",
                "%y/%m/%d %H:%M:%S:250",
                "%H:%M:%S %d.%m.%Y",
                "%Y-%m-%d %H:%M:%S +0200 CEST",
                "%Y-%m-%d %H:%M:%S GMT+1",
                "%a %b %d %H:%M:%S UTC %Y",
                "%b %d %H:%M:%S",
            ]
        )
    },
}


@pytest.mark.parametrize(("header", "times"), EVERY_TWO_SECONDS.items(), ids=EVERY_TWO_SECONDS)
def test_each_form_of_time_gives_seconds(header, times, read):
    assert read(header, times, delay=6) == lagged(3)
    assert np.diff([sample.time for sample in read.samples]) == pytest.approx(2)
    assert read.log.timed and ("times_in_days" in read.said) == (header == "Time")


def test_a_unit_that_nothing_shows_gets_a_warning_and_can_be_given(read):
    times = [50 * k for k in STEPS]
    read("time", times, delay=0.15)
    assert "time_unit_assumed" in read.said
    assert read("time", times, hints=Hints(time_unit="ms"), delay=0.15) == lagged(3)
    assert not read.said


def test_a_row_of_units_gives_the_unit(read):
    assert read("time,u,y\nms,V,V\n#", [50 * k for k in STEPS], delay=0.15) == lagged(3)


@pytest.mark.parametrize("order", ["dmy", "mdy"])
@pytest.mark.parametrize("values", [{"delay": 6}, {"term": "u@3"}])
def test_an_ambiguous_date_is_refused_where_it_changes_the_intervals(order, values, read):
    form = f"%{order[0]}/%{order[1]}/%Y %H:%M:%S"
    times = dated(form, datetime(2026, 3, 4, 23, 59))
    with pytest.raises(ValueError, match=f"{times[0][:10]}.*'time'.*--date-order"):
        read("time", times, **values)
    assert read("time", times, hints=Hints(date_order=order), **values) == lagged(3)
    assert read.samples[0].time == datetime(2026, 3, 4, 23, 59, 6, 0, timezone.utc).timestamp()
    assert read("time", dated(form, datetime(2026, 3, 4)), **values) == lagged(3)
    assert not read.said


def test_inspect_refuses_an_ambiguous_date_until_it_is_given_the_order(tmp_path, command):
    (path := tmp_path / "log.csv").write_text("day,u\n01/02/2026,5\n02/02/2026,7\n")
    assert "--date-order" in command.refusal("inspect", path)
    for order, days in (("dmy", 1), ("mdy", 31)):
        rates = command.json("inspect", path, "--date-order", order)["rates"]
        assert rates["u"] == pytest.approx(1 / (days * 86_400))


def test_a_year_of_two_digits_is_read_as_strptime_reads_it(read):
    read("time", dated("%d-%b-%y %H:%M:%S", datetime(1970, 1, 1)))
    assert read.samples[0].time == 0


def test_a_row_that_lacks_its_date_or_its_clock_has_no_time(read):
    times = dated("%Y-%m-%d,%H:%M:%S")
    times[7], times[50] = times[7][:11], times[50][10:]
    kept = [k for k in STEPS if k not in (7, 50)]
    assert read("Date,Time", times, delay=4) == lagged(2, steps=kept)


def test_rows_are_put_in_order(read):
    assert read("t", STEPS[::-1], STEPS[::-1], "u@3") == lagged(3)
    assert "newest_row_first" in read.said
    shuffled = np.random.default_rng(0).permutation(200)
    assert read("t", shuffled, shuffled, "u@3") == lagged(3)
    assert "rows_sorted" in read.said


@pytest.mark.parametrize("jitter", [0, 0.1])
@pytest.mark.parametrize("lost", [0.02, 0.3])
def test_missing_rows_shift_no_lag(lost, jitter, read):
    rng = np.random.default_rng(1)
    steps = [k for k in STEPS if rng.random() > lost and not 100 < k < 130]
    times = ((steps + rng.uniform(-jitter, jitter, len(steps))) / 10).round(4)
    assert read("t", times, steps, "u@1..2") == lagged(1, 2, steps=steps)
    assert "missing_rows" in read.said
    assert read("t", times, steps, delay=0.15) == lagged(2, steps=steps)


def test_every_fifth_row_lost_is_not_taken_for_rounding(read):
    steps = [k for k in STEPS if k % 5]
    assert read("t", steps, steps, "u@0..2") == lagged(0, 1, 2, steps=steps)


AS_STEPS = {
    "coarse": [k // 10 for k in STEPS],
    "a few repeats": [k - k // 30 for k in STEPS],
    "rounded": [round(0.15 * k + 0.01, 1) for k in STEPS],
    "rounded a little": [int(1.13 * k) for k in STEPS],
    "in bursts": [k // 4 + k % 4 / 1000 for k in STEPS],
    "uneven": np.random.default_rng(0).exponential(1, 200).cumsum(),
    "a late row": [k + 0.7 * (k == 90) for k in STEPS],
    "two runs": [k % 120 for k in STEPS],
    "a few blanks": ["" if k % 50 == 7 else k for k in STEPS],
    "frozen": [0] * 200,
    "unreadable": [f"run {k}" for k in STEPS],
    "no clock at all": np.random.default_rng(0).random(200),
}


@pytest.mark.parametrize(("name", "times"), AS_STEPS.items(), ids=AS_STEPS)
def test_rows_remain_steps_under_poor_times(name, times, read):
    assert read("time", times, term="u@0..2") == lagged(0, 1, 2)
    assert read.log.timed == (name not in ("frozen", "unreadable", "no clock at all"))


def test_coarse_times_are_spread_for_a_delay(read):
    assert read("time", [(k + 4) // 10 for k in STEPS], delay=0.3) == lagged(3)
    assert "shared_times" in read.said


def test_an_unreadable_time_is_refused_where_it_is_needed(read):
    with pytest.raises(ValueError, match=r"row 9, column 1 .* 'soon'"):
        read("time", ["soon" if k == 7 else k for k in STEPS], delay=2)


def test_a_row_with_no_time_is_a_missing_row_where_times_are_needed(read):
    times = ["" if k == 7 else k for k in STEPS]
    assert read("time", times, delay=2) == lagged(2, steps=[k for k in STEPS if k != 7])
    assert numbers(read.said["rows_without_time"]) == [1]


def test_without_times_a_row_is_a_second_or_a_sample_period(read):
    assert read("k", STEPS, term="u@3") == lagged(3)
    assert not read.log.timed and read.samples[-1].time == 199
    assert read("k", STEPS, term="u@1", sample_period=0.08, delay=0.16) == lagged(3)
    assert read.log.timed and read.samples[-1].time == pytest.approx(199 * 0.08)
    assert numbers(read.said["no_time_column"]) == [0.08]


KEPT = [k for k in STEPS if np.random.default_rng(k).random() > 0.15]


def test_a_name_with_a_unit_of_time_is_no_clock_unless_it_runs_one_way(read):
    assert read("pulse (ms)", [k * 7 % 5 for k in STEPS], term="u@2") == lagged(2)
    assert not read.log.timed and not read.said


@pytest.mark.parametrize(("header", "whole"), [("sec,nanosec", 10**9), ("time,ms", 1000)])
def test_whole_seconds_take_their_fraction_from_the_next_column(header, whole, read):
    times = [f"{k // 20},{k % 20 * whole // 20}" for k in KEPT]
    assert read(header, times, KEPT, delay=0.125) == lagged(3, steps=KEPT)


@pytest.mark.parametrize("header", ["seq", "Sample No.", ""])
def test_a_counter_shows_the_missing_rows_of_a_table_without_times(header, read):
    assert read(header, KEPT, KEPT, "u@0..2") == lagged(0, 1, 2, steps=KEPT)
    assert "missing_rows" in read.said and not read.log.timed


WRITTEN_TWICE = {
    "some": sorted([*STEPS, *KEPT[::4]]),
    "all": sorted([*STEPS, *STEPS]),
    "exports that overlap": [*STEPS[:150], *STEPS[100:]],
}


@pytest.mark.parametrize("steps", WRITTEN_TWICE.values(), ids=WRITTEN_TWICE)
def test_a_row_that_is_written_twice_counts_once(steps, read):
    assert read("t", steps, steps, "u@0..2") == lagged(0, 1, 2)
    assert numbers(read.said["repeated_rows"]) == [len(steps) - 200]


@pytest.mark.parametrize(("steps", "jitter"), [(KEPT, 0), (STEPS, 0.2)])
def test_rows_are_sorted_despite_gaps_or_jitter(steps, jitter, read):
    rng = np.random.default_rng(2)
    written = sorted(steps, key=lambda k: k + rng.normal())
    times = written + rng.uniform(-jitter, jitter, len(steps))
    assert read("t", times, written, "u@1..2") == lagged(1, 2, steps=steps)


@pytest.mark.parametrize("phase", [0, 1 / 3, 0.5])
def test_two_runs_are_neither_mixed_nor_robbed_of_their_gaps(phase, read):
    times = [k % 100 + phase * (k >= 100) for k in KEPT]
    runs = [k for k in KEPT if k < 100], [k for k in KEPT if k >= 100]
    assert read("t", times, KEPT, delay=1.5) == [s for run in runs for s in lagged(2, steps=run)]


def test_rows_that_are_lost_under_a_coarse_clock_are_suspected(read):
    read("t", [k // 10 for k in KEPT], KEPT, "u@2")
    assert "coarse_times" in read.said


@pytest.mark.parametrize("limit", [10**7, 2**24])
def test_a_counter_of_microseconds_may_overflow(limit, read):
    assert read("micros", [k * 10**6 % limit for k in STEPS], delay=3) == lagged(3)


def test_an_impossible_date_costs_only_its_row(read):
    times = dated("%Y/%m/%d %H:%M:%S")
    times[7] = "2026/02/30 12:00:00"
    assert read("time", times, delay=4) == lagged(2, steps=[k for k in STEPS if k != 7])


@pytest.mark.parametrize("start", [0, 1.7e9, 5e9])
def test_samples_and_series_keep_the_tables_own_times_across_a_restart(start, read):
    times = [start + k % 120 for k in KEPT]
    read("time (s)", times, KEPT, "u@0..1")
    assert all(sample.log_time == start + sample.measured % 120 for sample in read.samples)
    assert [each.tolist() for each in read.log.series("u")] == [times, KEPT]
    assert read.log.series("reference") is None
