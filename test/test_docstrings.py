import doctest
import inspect

import pytest

import binary_adaptive


@pytest.mark.parametrize("name", binary_adaptive.__all__)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(binary_adaptive, name)
    runner, names = doctest.DocTestRunner(), vars(inspect.getmodule(public))
    for example in doctest.DocTestFinder().find(public, globs=dict(names)):
        runner.run(example)
    assert runner.tries and not runner.failures
