"""A bag in which the controller dies at 10 s, and is back at 20 s."""

import math
from contextlib import ExitStack

import pytest

pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
from bag_writing import EPOCH, standard, write_mcap

from binary_adaptive.config import build, files, schema
from binary_adaptive.logs.bags.reader import Bag
from binary_adaptive.signals.wiring import Tally

PLANT = files.read_values("robot_heater", "estimator")
MODELS = {
    "plant": PLANT,
    "plant on change": {**PLANT, "pairing": "hold"},
    "regression": {"regressors": ["1", "control_input"]},
}


def seconds_with_a_known_input(path, settings, last_mode, heartbeat=0.5):
    messages = []
    for k in range(300):
        time, alive = EPOCH + k * 10**8, not 100 < k < 200
        if alive:
            messages.append(("/control_input", standard("Float64", 0.5), time))
        if alive and k % round(10 * heartbeat) == 0:
            mode = last_mode if k == 100 else "tracking"
            messages.append(("/controller_mode", standard("String", mode), time + 1))
        if settings.get("pairing") != "hold" or k == 0:
            messages.append(("/binary_sensor", standard("Bool", k % 7 < 3), time + 10**7))
    samples = []
    with ExitStack() as stack:
        bag = Bag(write_mcap(path / "run.mcap", messages), stack)
        bag.feed(build.wiring(schema.resolve(settings)), Tally(), samples.append)
    known = {int(each.time - EPOCH / 1e9) for each in samples if math.isfinite(sum(each.phi))}
    return known, [each.code for each in bag.findings]


@pytest.mark.parametrize("settings", MODELS.values(), ids=MODELS)
def test_its_last_command_lapses_after_about_a_second(settings, tmp_path):
    known, codes = seconds_with_a_known_input(tmp_path, settings, "tracking")
    assert known - {11} == {*range(11), *range(20, 30)}
    assert codes == ["controller_silent_in_log"]


@pytest.mark.parametrize("settings", MODELS.values(), ids=MODELS)
def test_the_safe_input_of_one_that_was_stopped_holds(settings, tmp_path):
    assert seconds_with_a_known_input(tmp_path, settings, "halted") == (set(range(30)), [])


def test_a_slower_heartbeat_is_given_longer(tmp_path):
    known, _ = seconds_with_a_known_input(tmp_path, PLANT, "tracking", heartbeat=2.0)
    assert known - {14} == {*range(14), *range(20, 30)}
