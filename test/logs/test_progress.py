import pytest

from binary_adaptive.logs import interface


@pytest.mark.parametrize(("long_job", "shown"), [(1e9, False), (-1.0, True)])
def test_a_pipe_gets_every_item_and_a_bar_only_for_a_long_job(long_job, shown, monkeypatch, capsys):
    monkeypatch.setattr(interface, "_LONG_JOB", long_job)
    assert list(interface.progress(range(5), "reading", 5)) == [0, 1, 2, 3, 4]
    assert ("reading" in capsys.readouterr().err) == shown
