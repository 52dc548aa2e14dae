from pathlib import Path

import pytest

from binary_adaptive import Loop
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
