"""The files that `replay --out` writes."""

from __future__ import annotations

import tempfile
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..analysis.comparison import Comparison
from ..analysis.plant.replay import FROM_THE_LOG
from ..analysis.result import Result
from ..analysis.suggest.suggestion import FITTED
from ..analysis.trajectory import BAG_WRITER, Trajectory
from ..checkpoint import encode
from ..config import build, files
from ..findings import warning
from ..installing import missing_package
from ..logs.interface import Log
from . import options as shared

_NAMES = ("report.html", "trajectory.csv", "estimates.mcap", "config.yaml", "checkpoint.npz")
_REPORT, _TABLE, _BAG, _SETTINGS, _CHECKPOINT = _NAMES

NO_BAG_WRITTEN = warning(
    "estimates_not_written",
    "estimates.mcap was not written, although trajectory.csv has the same estimates",
    "{remedy}",
)


class Results:
    """Writes to a temporary folder, and moves the files at the end, so a failure loses nothing.

    Each of several logs gets a numbered subfolder. The constructor raises ValueError if a result
    would replace a file that must be kept.
    """

    def __init__(self, options: Namespace, stack: ExitStack) -> None:
        self._out, logs = options.out, options.log
        self._folders = {
            log_root(log): Path(f"{number}_{log_root(log).stem}" if len(logs) > 1 else "")
            for number, log in enumerate(logs, 1)
        }
        self._files = [folder / name for folder in self._folders.values() for name in _NAMES]
        self._files += [Path(_REPORT)] * (len(logs) > 1)
        for folder in self._folders.values():
            _protect_bags(self._out / folder, [*self._folders])
        shared.refuse_overwrite([self._out / file for file in self._files], options)
        self._out.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=self._out, prefix=".partial")
        self._scratch = Path(stack.enter_context(scratch))

    def trajectory(self, log: Log, namespace: str | None, stack: ExitStack) -> Trajectory:
        """Open the files that are written during a log's replay. `stack` closes them."""
        (folder := self._folder_of(log)).mkdir(exist_ok=True)
        table = stack.enter_context((folder / _TABLE).open("w", encoding="utf-8", newline=""))
        try:
            from ..analysis.estimate_bag import EstimateBag
        except ModuleNotFoundError as error:  # A table can be replayed without these packages.
            log.warn(NO_BAG_WRITTEN.about(remedy=missing_package(error.name or str(error))))
            return Trajectory(table, None)
        file = stack.enter_context((folder / _BAG).open("wb"))
        return Trajectory(table, EstimateBag(file, f"/{(namespace or '').strip('/')}"))

    def write(self, result: Result, trajectory: Trajectory) -> None:
        """Write the rest of a log's files."""
        from ..report import html_page  # Matplotlib is slow to load.

        values, folder = result.settings(), self._folder_of(result.log)
        added = [name for name in values if result.config.value_of(name) is None]
        configuration = files.render({"/**": values}, dict.fromkeys(added, FROM_THE_LOG))
        if result.fitted_to_measured:
            configuration = f"# These settings came from {FITTED}.\n{configuration}"
        (folder / _SETTINGS).write_text(configuration, "utf-8")
        (folder / _CHECKPOINT).write_bytes(encode(result.estimator, _hardware(result)))
        page = html_page.render(result, trajectory, configuration)
        (folder / _REPORT).write_text(page, "utf-8", "replace")

    def write_comparison(self, comparison: Comparison) -> None:
        """Write the report that compares the logs."""
        from ..report import comparison_page

        reports = [(folder / _REPORT).as_posix() for folder in self._folders.values()]
        page = comparison_page.render(comparison, reports)
        (self._scratch / _REPORT).write_text(page, "utf-8", "replace")

    def publish(self) -> str:
        """Move the files to their places, and return a sentence that names them."""
        written = [file for file in self._files if (self._scratch / file).exists()]
        for file in written:
            (self._out / file).parent.mkdir(exist_ok=True)
            (self._scratch / file).replace(self._out / file)
        return f"Wrote {', '.join(dict.fromkeys(x.parts[0] for x in written))} to {self._out}"

    def _folder_of(self, log: Log) -> Path:
        return self._scratch / self._folders[log_root(log.path)]


def log_root(log: Path) -> Path:
    """A log's file, or a bag's folder."""
    return (log.parent if log.name == "metadata.yaml" else log).resolve()


def _protect_bags(folder: Path, logs: list[Path]) -> None:
    """Refuse to add a file to a bag, or to replace one that replay did not write."""
    if (folder.is_dir() and folder.resolve() in logs) or (folder / "metadata.yaml").is_file():
        raise ValueError(f"{folder} is a bag, which {_BAG} would change: choose another --out")
    if (bag := folder / _BAG).is_file():
        with bag.open("rb") as file:
            if BAG_WRITER.encode() not in file.read(100):
                raise ValueError(f"{bag} is not a result of replay: move it, or change --out")


def _hardware(result: Result) -> dict[str, Any]:
    """The hardware to record. A table's columns and a measured signal are not the robot's names."""
    hardware, config = build.hardware(result.config), result.config
    if result.log.in_rows or (config.measured and not config.bit):
        return {"threshold": hardware["threshold"]}
    return hardware
