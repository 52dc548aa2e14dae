"""The command line. Each subcommand is imported only when it is run."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from .. import __version__
from ..installing import missing_package
from ..process import limit_blas_threads

# These flags set a parameter, and the schema checks their values. Their help does not come from the
# schema, because importing it loads SciPy.
PARAMETER_FLAGS = {
    "bit": ("--bit SIGNAL", "the switch (repeat for a ladder)"),
    "measured": ("--measured SIGNAL", "the true output, to derive the bit or to score a replay"),
    "regressors": ("--regressors TERM", "such as: 1 u@0..19"),
    "threshold": ("--threshold NUMBER|SIGNAL", "where the switch trips (default 0)"),
    "noise.sigma": ("--sigma S", "the noise's standard deviation"),
    "gain": ("--gain G", "efficient (default), paper or tight"),
    "pairing": ("--pairing MODE", "time (default), hold or step"),
    "delay": ("--delay SECONDS", "the time from a regressor to its bit"),
}
_LIST_FLAGS: dict[str, dict[str, Any]] = {"bit": {"action": "append"}, "regressors": {"nargs": "+"}}


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"expected a whole number above 0, got {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="binary-adaptive",
        description="Learn, predict and control a plant from a one-bit sensor.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    demo = command("demo", "run the simulator, estimator and controller on ROS 2")
    watch = command("watch", "show a running loop live in the terminal")
    rehearse = command("rehearse", "try a parameter file on simulated plants from its ranges")
    replay = command("replay", "learn from a bag or a table")
    inspect = command("inspect", "list a log's signals, and those that look binary")
    suggest = command("suggest", "write a parameter file that suits a log")
    paper = command("paper", "reproduce the paper's figures, with their data")
    play = command("play", "publish a bag's inputs to an estimator in /bag, with /bag/clock")

    log = "a rosbag2 folder or file, or a table"
    _add(replay, "log LOG", f"{log}; several are compared", Path, nargs="+")
    for each in (inspect, suggest, play):
        _add(each, "log LOG", log, Path)
    for each in (demo, replay, suggest, play):
        _add(each, "--config YAML", "a parameter file, or an example's name")
    for each in (replay, suggest):
        for name, (usage, purpose) in PARAMETER_FLAGS.items():
            _add(each, usage, purpose, dest=name, **_LIST_FLAGS.get(name, {}))
        _add(each, "--bound B", "limit each parameter to ±B (default: from the data)")
    for each in (demo, rehearse, replay, suggest):
        _add(each, "--set NAME=VALUE", "set any parameter", action="append", default=[])
    for each in (replay, inspect, suggest):
        group = each.add_argument_group("reading the log")
        _add(group, "--msg-path DIR", "custom .msg files", Path, action="append", default=[])
        _add(group, "--namespace NS", "the loop to use, if the bag holds several")
        _add(group, "--time COLUMN", "a table's column of times")
        units = ("ns", "us", "ms", "s", "min", "h", "days")
        _add(group, "--time-unit", "the times' unit, if the table does not show it", choices=units)
        _add(group, "--decimal MARK", "a table's decimal mark: . or ,", choices=".,")
        orders = ("dmy", "mdy", "ymd")
        _add(group, "--date-order ORDER", "a table's dates: dmy, mdy or ymd", choices=orders)
        _add(group, "--encoding NAME", "a table's encoding, such as cp1251")

    _add(demo, "--steps N", "the steps to simulate (default: simulator.steps, or 1200)", _count)
    _add(demo, "--record DIR", "write a new bag there", Path)
    _add(demo, "--plot FILE", "draw the run there", Path, default="demo.png")
    _add(watch, "--namespace NS", "the loop's namespace", default="/")
    watch.add_argument("--once", action="store_true", help="print one frame, and exit")
    _add(rehearse, "file FILE", "a parameter file, or an example's name")
    _add(rehearse, "--out DIR", "write report.html there", Path)
    _add(rehearse, "--steps N", "the most steps for each plant", _count, default=5000)
    _add(rehearse, "--namespace NS", "the loop to use, if the file describes several")
    _add(replay, "--out DIR", "write a report, a checkpoint and more", Path)
    _add(suggest, "--out FILE", "write the file there, and not to standard output", Path)
    _add(suggest, "--max-lag N", "the last lag to try", int, default=30)
    _add(paper, "--out DIR", "write the figures there", Path, default="paper_figures")
    _add(paper, "--seeds N", "the runs of each example", _count, default=20)
    _add(paper, "--steps N", "the steps in each run", _count, default=10_000)
    gains = ("paper", "tight", "constant", "gradient", "efficient")
    purpose = f"run only these of: {', '.join(gains)}"
    _add(paper, "--gain G", purpose, nargs="+", action="extend", choices=gains)
    _add(play, "--rate R", "times as fast as recorded", float, default=1.0)
    _add(play, "--namespace NS", "the estimator's namespace within /bag", default="")
    for each in (rehearse, replay, suggest, paper):
        each.add_argument("--force", action="store_true", help="overwrite earlier results")
    for each in (demo, rehearse, replay, inspect, suggest):
        each.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def _add(parser: Any, usage: str, purpose: str, kind: Any = str, **options: Any) -> None:
    """Add an argument that takes a value. `usage` is its name, then the value's placeholder."""
    name, _, placeholder = usage.partition(" ")
    purpose += " (default: %(default)s)" if options.get("default") else ""
    parser.add_argument(name, metavar=placeholder or None, type=kind, help=purpose, **options)


def _joined_negatives(arguments: Sequence[str]) -> list[str]:
    """Join --threshold to its value, since argparse takes -1e-3 and -1,0,1 for flags."""
    joined: list[str] = []
    for argument in arguments:
        if joined[-1:] == ["--threshold"] and not argument.startswith("--"):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand. Bad input gives a one-line message and the exit status 2."""
    limit_blas_threads()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A console may lack λ and ±.
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        options = _parser().parse_args(_joined_negatives(arguments))
        import_module(f".{options.command}", __package__).run(options)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except ModuleNotFoundError as error:
        problem = missing_package(error.name or str(error))
    except (ValueError, OSError) as error:
        # The import is late because the module needs NumPy, which may be missing.
        from ..report.words import printable

        problem = " ".join(map(printable, str(error).splitlines()))
    else:
        return 0
    print(f"binary-adaptive: {problem}", file=sys.stderr)
    return 2
