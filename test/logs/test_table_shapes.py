"""Tables whose rows are messages or changes instead of time steps."""

import numpy as np
import pytest
from scipy.stats import norm
from table_writing import BITS, FLAGS, U, expected, moment, write


def test_plotjuggler_export_takes_the_signals_of_the_robot(tmp_path, command):
    rows = [
        f"{1.7e9 + k / 10:.6f},{U[k]},\n{1.7e9 + k / 10 + 0.02:.6f},,{BITS[k]}\n"
        for k in range(120)
    ]
    path = write(tmp_path, "__time,/joint_states/elbow/position,/gpio/data\n" + "".join(rows))
    for bit, term in (
        ("/gpio", "/joint_states.position[elbow]"),
        ("/gpio/data", "/joint_states/elbow/position"),
    ):
        result = command.json(
            "replay", path, "--bit", bit, "--regressors", "1", f"{term}@0..1", "--bound", 3
        )
        assert result["theta"] == expected()


def test_home_assistant_has_a_row_for_each_entity(tmp_path, command):
    states = ["unavailable" if k == 50 else ["off", "on"][BITS[k]] for k in range(120)]
    rows = [f"binary_sensor.door,{states[k]},{moment(k + 0.5).isoformat()}Z\n" for k in range(120)]
    rows = [row for k, row in enumerate(rows) if not k or states[k] != states[k - 1]]
    rows += [f"sensor.drive,{U[k]},{moment(k).isoformat()}Z\n" for k in range(120)]
    rows += [f"sensor.drive,0,{moment(120).isoformat()}Z\n", f"sun.sun,set,{moment(3)}\n"]
    path = write(tmp_path, "entity_id,state,last_changed\n" + "".join(rows))
    assert command.json("inspect", path)["binary"] == ["binary_sensor.door"]
    flags = ("--bit", "binary_sensor.door", "--pairing", "hold", "--delay", 45, "--bound", 3)
    result = command.json("replay", path, *flags, "--regressors", "1", "sensor.drive@0..1")
    assert result["theta"] == expected([k for k in range(1, 120) if k != 50])


def test_only_some_entities_have_attributes(tmp_path, command):
    rows = (f"drive_u,{U[k]},{moment(k)},heat\nswitch,{BITS[k]},{moment(k)}\n" for k in range(120))
    path = write(tmp_path, "entity_id,state,last_changed,hvac_action\n" + "".join(rows))
    assert command.json("replay", path, *FLAGS)["theta"] == expected()


def test_entities_at_one_time_are_one_step(tmp_path, command):
    rows = (f"{k},switch,{BITS[k]}\n{k},drive_u,{U[k]}\n" for k in range(120))
    path = write(tmp_path, "time,name,value\n" + "".join(rows))
    assert command.json("replay", path, *FLAGS)["theta"] == expected()


def test_a_list_of_changes_is_weighed_by_time(tmp_path, command):
    lengths = np.random.default_rng(0).exponential([0.9, 0.1], (30, 2))
    times = np.r_[0, lengths.cumsum()]
    rows = [f"{time},{min(k, 59) % 2}\n" for k, time in enumerate(times)]
    path = write(tmp_path, "Time [s],Channel 0\n" + "".join(rows))
    result = command.json("replay", path, "--bit", "Channel 0", "--regressors", "1", "--bound", 5)
    assert norm.cdf(result["theta"][0]) == pytest.approx(lengths[:, 1].sum() / times[-1], abs=0.005)
    assert "[list_of_changes]" in command.errors


def test_a_list_of_changes_may_have_words_a_counter_and_a_repeat(tmp_path, command):
    lengths = np.random.default_rng(0).exponential([0.9, 0.1], (30, 2))
    times = np.r_[0, 0.01, 0.01 + lengths.cumsum()]
    states = ["open", *["open", "shut"] * 30, "open"]
    rows = (f"{k},{time},{states[k]}\n" for k, time in enumerate(times))
    path = write(tmp_path, "seq,t,door\n" + "".join(rows))
    flags = ("--bit", "door==shut", "--regressors", "1", "--bound", 5)
    theta = command.json("replay", path, *flags)["theta"]
    assert norm.cdf(theta[0]) == pytest.approx(lengths[:, 1].sum() / times[-1], abs=0.005)
    assert "sample_period" in command.refusal("replay", path, *flags, "--set=sample_period=1e-8")


def test_rows_that_each_hold_one_signal_are_messages(tmp_path, command):
    rows = (f"{k / 10},{U[k]},\n{k / 10 + 0.02},,{BITS[k]}\n" for k in range(120))
    path = write(tmp_path, "timestamp,drive_u,switch\n" + "".join(rows))
    assert command.json("replay", path, *FLAGS)["theta"] == expected()
