import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import pytest

from binary_adaptive.process import limit_blas_threads

ROOT = Path(__file__).resolve().parents[1]

limit_blas_threads()

from binary_adaptive.cli.main import main  # noqa: E402
from binary_adaptive.cli.node_processes import keep_dds_local  # noqa: E402

keep_dds_local()
os.environ["ROS_HOME"] = (_home := tempfile.TemporaryDirectory()).name
with suppress(metadata.PackageNotFoundError):  # Kilted, with rclpy 9, renamed the variable.
    _prefix = "FASTRTPS" if int(metadata.version("rclpy").partition(".")[0]) < 9 else "FASTDDS"
    os.environ[f"{_prefix}_DEFAULT_PROFILES_FILE"] = str(ROOT / "test/quick_discovery.xml")

DEMO = [sys.executable, "-m", "binary_adaptive", "demo"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}


def code_blocks(page, language="python"):
    """The text of each block of code on a page of the docs."""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.S | re.M)
    return [text for name, text in blocks if name == language]


def shown_commands(page):
    """The words of each line in a page's shell blocks."""
    lines = "".join(code_blocks(page, "bash")).replace("\\\n", " ").splitlines()
    return list(filter(None, (shlex.split(line, comments=True) for line in lines)))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Every test that starts nodes is slow. Slow tests go first, and quick ones fill the end."""
    for item in items:
        if {"ros", "demo"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: not item.get_closest_marker("slow"))


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A copy of the real records, as SQLite may write beside a bag."""
    source = ROOT.parent / "shared" / "data"
    if not source.is_dir():
        pytest.skip("the real records in ../shared/data are absent")
    return Path(shutil.copytree(source, tmp_path_factory.mktemp("real") / "data"))


class Command:
    """Runs `binary-adaptive` in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def text(self, *arguments):
        code = main([str(argument) for argument in arguments])
        out, self.errors = self._capsys.readouterr()
        assert code == 0, self.errors
        return out

    def json(self, *arguments):
        return json.loads(self.text(*arguments, "--json"))

    def refusal(self, *arguments):
        assert main([str(argument) for argument in arguments]) == 2
        out, error = self._capsys.readouterr()
        assert not out
        return error


@pytest.fixture
def command(capsys):
    return Command(capsys)


@pytest.fixture(scope="session")
def ros():
    rclpy = pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
    rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    # Fast DDS can hang if a process's last node ends just as a peer leaves, so this one outlasts
    # every test, and ends only once the graph is quiet.
    last = rclpy.create_node(f"_tests_{os.getpid()}", start_parameter_services=False)
    yield
    time.sleep(1)
    last.destroy_node()
    rclpy.shutdown()


@pytest.fixture
def graph(ros, tmp_path):
    from harness import Graph

    with Graph(tmp_path) as made:
        yield made
        for role in made.processes:
            assert "Traceback" not in made.log(role)


@pytest.fixture
def demo(tmp_path):
    def run(*arguments):
        done = subprocess.run(
            [*DEMO, "--json", *arguments],
            cwd=tmp_path,
            env=ENVIRONMENT,
            capture_output=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr.decode()
        return json.loads(done.stdout)

    return run
