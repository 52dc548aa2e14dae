from types import SimpleNamespace

import pytest

from binary_adaptive.config import build, files, schema
from binary_adaptive.findings import Lingering, warning
from binary_adaptive.loop.feeds import CommandWatch, Inputs


def watching(pairing):
    config = schema.resolve({"regressors": ["1", "u"], "bit": "switch", "pairing": pairing})
    inputs = Inputs(build.wiring(config))
    feeds = {
        topic: SimpleNamespace(name=topic, publishers=0, heard_at=None, problem=None)
        for topic in ("u", "switch", "threshold")
    }
    feeds["u"].publishers, feeds["u"].heard_at = 1, 99.5
    return inputs, feeds


@pytest.mark.parametrize(
    ("pairing", "publishers", "heard_at", "code"),
    [
        ("time", 0, None, "no_input"),
        ("time", 1, None, "no_input"),
        ("time", 1, 90.0, "stale_input"),
        ("time", 1, 99.0, None),
        ("hold", 0, None, "no_input"),
        ("hold", 0, 90.0, "no_input"),
        ("hold", 1, None, None),
        ("hold", 1, 1.0, None),
    ],
)
def test_a_dead_switch_is_an_error(pairing, publishers, heard_at, code):
    inputs, feeds = watching(pairing)
    feeds["switch"].publishers, feeds["switch"].heard_at = publishers, heard_at
    found = inputs.findings(feeds, 100.0, 2.0)
    assert [(each.code, each.is_error) for each in found] == [(code, True)] * bool(code)
    assert code != "stale_input" or "10" in found[0].text.split()


def test_an_on_change_switch_lives_and_dies_with_a_driver_that_can_be_read():
    inputs, feeds = watching("hold")
    switch = feeds["switch"]
    switch.publishers, switch.problem = 1, "the type is unknown"
    assert not inputs.switch_is_held(feeds)
    switch.problem = None
    assert inputs.switch_is_quiet(feeds)
    switch.heard_at = 1.0
    assert (inputs.switch_is_quiet(feeds), inputs.driver_has_left(feeds)) == (False, False)
    switch.publishers = 0
    assert [inputs.driver_has_left(feeds) for _ in range(2)] == [True, False]
    assert switch.heard_at is None


@pytest.mark.parametrize(
    ("heard", "lapsed_seconds"),
    [
        pytest.param({0: "u"}, [], id="another source"),
        pytest.param({0: "u tracking"}, [2, 3, 4, 5], id="killed"),
        pytest.param({0: "u learning", 1: "u"}, [3, 4, 5], id="killed between heartbeats"),
        pytest.param({0: "u tracking", 1: "waiting", 4: "u tracking"}, [2, 3], id="respawned"),
        pytest.param({0: "u tracking", 3: "u"}, [2], id="another source takes over"),
        pytest.param({0: "u tracking", 1: "u halted"}, [], id="left safe"),
        pytest.param({0: "u tracking"} | dict.fromkeys(range(1, 6), "tracking"), [], id="slow"),
    ],
)
def test_only_the_command_of_a_dead_controller_lapses(heard, lapsed_seconds):
    watch, lapsed = CommandWatch(0.1), []
    for now in range(6):
        for word in heard.get(now, "").split():
            watch.hear_command(now) if word == "u" else watch.hear_mode(word, now)
        watch.check(now)
        lapsed += [now] * watch.lapsed
    assert lapsed == lapsed_seconds


def test_a_command_that_waited_in_a_backlog_lapses_too():
    watch = CommandWatch(0.1)
    watch.hear_mode("tracking", 0.0)
    watch.hear_command(3.0)
    watch.check(3.0)
    assert not watch.lapsed
    watch.check(5.0)
    assert watch.lapsed


def test_a_doubt_that_comes_and_goes_does_not_flap():
    warnings = Lingering(5.0)
    skipped = warning("skipped", "{count} skipped", "wait")
    shown = [warnings.standing(k, [skipped.about(count=k)] * (k in (0, 3))) for k in range(10)]
    assert [[each.text for each in found] for found in shown] == (
        [["0 skipped"]] * 3 + [["3 skipped"]] * 5 + [[]] * 2
    )


def test_a_slow_plant_is_given_two_periods_more_for_its_command():
    settings = files.read_values("robot_heater", "estimator") | {"sample_period": 60.0}
    inputs = Inputs(build.wiring(schema.resolve(settings)))
    feeds = {"control_input": SimpleNamespace(name="u", publishers=1, heard_at=0.0, problem=None)}
    assert [len(inputs.findings(feeds, now, 2.0)) for now in (121.0, 123.0)] == [0, 1]
