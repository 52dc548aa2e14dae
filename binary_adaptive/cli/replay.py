"""`binary-adaptive replay`."""

from __future__ import annotations

import gc
import tempfile
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..analysis.plant.replay import FROM_THE_LOG
from ..analysis.replay import replay
from ..analysis.result import Result
from ..analysis.suggest.suggestion import FITTED
from ..analysis.trajectory import Trajectory
from ..checkpoint import encode
from ..config import build, files, schema
from ..config.settings import Config
from ..report import terminal
from . import options as shared

RESULTS = ("trajectory.csv", "config.yaml", "checkpoint.npz", "report.html")


def run(options: Namespace) -> None:
    """Print the answer, and write the results if asked to."""
    # A log makes millions of small objects with no cycles, so collect garbage seldom.
    gc.set_threshold(50_000)
    bound = shared.bound(options)
    if isinstance(options.log, list):
        (options.log,) = options.log
    if options.out:
        shared.refuse_overwrite([options.out / name for name in RESULTS], options)
    with ExitStack() as stack:
        log = shared.open_log(options, stack)
        config = schema.resolve(shared.given_values(options, log))
        fixed = options.threshold is not None  # The flag also overrides the log's threshold topic.

        def learn(trajectory: Trajectory | None = None) -> Result:
            result = replay(log, config, trajectory, bound=bound, fixed_threshold=fixed)
            result.fitted_to_measured = _says_fitted(options.config)
            if _has_the_nodes_settings(options, config):
                result.compare_with_node()
            return result

        result = _replay_into(options.out, learn) if options.out else learn()
        if options.json:
            shared.print_json(result.summary)
        else:
            print(terminal.render(result), flush=True)
            if options.out:
                print(f"\nWrote {', '.join(RESULTS)} to {options.out}", flush=True)
    shared.print_warnings([*log.findings, *result.findings])


def _has_the_nodes_settings(options: Namespace, config: Config) -> bool:
    """Whether the log's own parameters are in force, apart from a signal for scoring."""
    changed = shared.flag_values(options).keys() - ({"measured"} if config.bit else set())
    return not (changed or options.config or options.bound)


def _says_fitted(file: str | None) -> bool:
    """Whether a parameter file's comments say that `suggest` fitted it to a measured signal."""
    if not file or not Path(file).is_file():
        return False
    words = Path(file).read_text("utf-8", "replace").replace("#", " ").lower().split()
    return FITTED in " ".join(words)


def _hardware(result: Result) -> dict[str, Any]:
    """The hardware to record. A table's columns and a measured signal are not the robot's names."""
    hardware, config = build.hardware(result.config), result.config
    if result.log.in_rows or (config.measured and not config.bit):
        return {"threshold": hardware["threshold"]}
    return hardware


def _replay_into(folder: Path, learn: Callable[..., Result]) -> Result:
    """Write the results to a temporary folder and then move them, so a failure loses nothing."""
    from ..report import html_page  # Matplotlib is slow to load

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial") as scratch:
        table, settings, checkpoint, page = (Path(scratch, name) for name in RESULTS)
        with table.open("w", encoding="utf-8", newline="") as file:
            trajectory = Trajectory(file)
            result = learn(trajectory)
        values = result.settings()
        added = [name for name in values if result.config.value_of(name) is None]
        configuration = files.render({"/**": values}, dict.fromkeys(added, FROM_THE_LOG))
        if result.fitted_to_measured:
            configuration = f"# These settings came from {FITTED}.\n{configuration}"
        settings.write_text(configuration, "utf-8")
        checkpoint.write_bytes(encode(result.estimator, _hardware(result)))
        page.write_text(html_page.render(result, trajectory, configuration), "utf-8")
        for name in RESULTS:
            Path(scratch, name).replace(folder / name)
    return result
