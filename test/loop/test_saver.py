import gc
from pathlib import Path

import pytest

from binary_adaptive import Loop
from binary_adaptive.config import files
from binary_adaptive.loop.saver import checkpoint_file


@pytest.mark.parametrize(
    ("path", "namespace", "file"),
    [
        ("/d/a.npz", "/left", "/d/a.npz"),
        ("/d/{namespace}/a.npz", "/r1/left", "/d/r1/left/a.npz"),
        ("/d/{namespace}/a.npz", "/", "/d/a.npz"),
        ("/d/a_{namespace}.npz", "/left", "/d/a_left.npz"),
        ("{namespace}/a.npz", "/", "a.npz"),
        ("/d/{other}/a.npz", "/left", "/d/{other}/a.npz"),
    ],
)
def test_one_path_names_a_file_for_each_namespace(path, namespace, file):
    assert checkpoint_file(path, namespace) == Path(file).absolute()


def test_a_loop_is_in_the_root_namespace(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Loop("robot_heater").save()
    assert (tmp_path / ".ros/heater.npz").exists()


def stored(tmp_path, **others):
    domain = {"lower": [5, 15], "upper": [35, 80]}
    path = str(tmp_path / "model.npz")
    return {"domain": domain, "noise.sigma": 2, "threshold": 40, "checkpoint.path": path, **others}


def learn(loop):
    for k in range(50):
        loop.step(k % 2, 40)


def test_closing_saves_and_lets_the_next_loop_in(tmp_path):
    with Loop(stored(tmp_path)) as loop:
        learn(loop)
        with pytest.raises(ValueError, match=r"\.npz"):
            Loop(stored(tmp_path))
    loop.close()
    assert Loop(stored(tmp_path)).estimate == loop.estimate
    with pytest.raises(ValueError, match="closed"):
        loop.step(0)


def test_a_loop_that_is_dropped_releases_the_lock_at_once(tmp_path):
    gc.disable()
    try:
        loop = Loop(stored(tmp_path, **{"checkpoint.period": 1}))
        learn(loop)
        first = Loop(stored(tmp_path, **{"checkpoint.path": None})).estimate
        del loop
        assert Loop(stored(tmp_path)).estimate != first
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "other", [{"threshold": 45}, {"threshold": [40, 45]}, {"bit": "not binary_sensor"}]
)
def test_a_checkpoint_is_refused_under_other_switches(other, tmp_path):
    Loop(stored(tmp_path)).close()
    content = (tmp_path / "model.npz").read_bytes()
    with pytest.raises(ValueError, match=next(iter(other))):
        Loop(stored(tmp_path, **other))
    assert (tmp_path / "model.npz").read_bytes() == content
    Loop(stored(tmp_path)).close()  # The refused Loop has not kept the lock.


def test_a_plants_checkpoint_is_refused_under_another_actuator(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    values = files.read_values("robot_heater", "controller") | {"checkpoint.path": "~/a.npz"}
    Loop(values).close()
    with pytest.raises(ValueError, match=r"controller\.input"):
        Loop(values | {"controller.input": "/other/heater"})


def test_a_trip_outlasts_a_restart_until_enable_and_a_disable_does_not(tmp_path):
    loop = Loop(stored(tmp_path))
    assert "switch_not_answering" in [loop.step(0, 45) for _ in range(400)][-1].codes
    del loop
    with Loop(stored(tmp_path)) as loop:
        steps = [loop.step(0, 45) for _ in range(20)]
        assert {(step.mode, step.input) for step in steps} == {("safe", 0)}
        assert "left_tripped" in steps[-1].codes
        loop.enable()
        loop.disable()
    assert Loop(stored(tmp_path)).step(0, 45).input > 0


def test_restarts_do_not_add_up_to_an_overflow(tmp_path):
    """The float of config/tank.yaml is stuck off, and the program is restarted again and again."""
    values = files.read_values("tank", "controller") | {"checkpoint.path": str(tmp_path / "a.npz")}
    pumped = []
    for _ in range(3):
        with Loop(values) as loop:
            steps = [loop.step(0, 0.7) for _ in range(1500)]
        pumped.append(sum(step.input for step in steps))
        assert "switch_unproven" in steps[-1].codes
    assert pumped[0] > 0 and pumped[1:] == [0, 0]
    with Loop(values) as loop:
        loop.confirm_switch()
        assert max(loop.step(0, 0.7).input for _ in range(5)) > 0


def test_a_run_on_a_dead_switch_leaves_a_resumed_checkpoint_as_it_was(tmp_path):
    with Loop(settings := stored(tmp_path, **{"checkpoint.period": 5})) as loop:
        learn(loop)
    content = (tmp_path / "model.npz").read_bytes()
    with Loop(settings) as loop:
        for _ in range(100):
            loop.step(0, 40)
    assert (tmp_path / "model.npz").read_bytes() == content
