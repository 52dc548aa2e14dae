"""What `binary-adaptive` does before it runs a subcommand."""

import subprocess
import sys

import pytest
from conftest import ENVIRONMENT

from binary_adaptive.installing import missing_package

LIST_LIBRARIES = """
import contextlib, io, sys
before = set(sys.modules)
from binary_adaptive.cli.main import _parser, main
(commands,) = (action.choices for action in _parser()._actions if action.dest == "command")
for arguments in [["--help"], ["--version"], *([name, "--help"] for name in commands)]:
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        main(arguments)
    assert shown.getvalue()
loaded = {name.partition(".")[0] for name in set(sys.modules) - before}
print(*loaded - sys.stdlib_module_names)
"""


def test_no_help_imports_a_library():
    command = [sys.executable, "-c", LIST_LIBRARIES]
    loaded = subprocess.check_output(command, env=ENVIRONMENT, text=True)
    assert loaded.split() == ["binary_adaptive"]


@pytest.mark.parametrize(
    ("module", "package"), [("rich.live", "rich"), ("bs4", "beautifulsoup4"), ("yaml", "PyYAML")]
)
def test_a_missing_module_is_installed_by_its_packages_name(module, package):
    assert f"pip install {package}" in missing_package(module)
