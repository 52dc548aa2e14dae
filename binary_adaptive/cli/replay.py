"""`binary-adaptive replay`."""

from __future__ import annotations

import gc
import tempfile
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..analysis.replay import Replay, replay
from ..analysis.trajectory import Trajectory
from ..checkpoint import save_checkpoint
from ..config import build, files, schema
from ..report import words
from . import options as shared

RESULTS = ("trajectory.csv", "config.yaml", "checkpoint.npz", "report.html")


def run(options: Namespace) -> None:
    """Print the answer, and write the results if asked to."""
    gc.set_threshold(50_000)  # a log is millions of small objects, none in a cycle
    bound = shared.bound(options)
    if options.out:
        shared.refuse_overwrite([options.out / name for name in RESULTS], options)
    with ExitStack() as stack:
        log = shared.open_log(options, stack)
        config = schema.resolve(shared.given_values(options, log))
        wiring = build.wiring(config)
        if wiring.optional and options.threshold is not None:  # the flag beats the topic too
            wiring = replace(wiring, threshold_signal=None)
        learn = partial(replay, log, config, wiring, bound, stack)
        result = (
            _replay_into(options.out, learn, config["adaptive_threshold"])
            if options.out
            else learn()
        )
        summary = result.summary
    if options.json:
        shared.print_json(summary)
    else:
        print(words.aligned(words.parameter_table(summary, "batch fit", summary["batch_theta"])))
        print("", *map(words.printable, words.verdict(summary)), sep="\n", flush=True)
        if options.out:
            print(f"Wrote {', '.join(RESULTS)} to {options.out}", flush=True)
    shared.print_warnings(summary["warnings"])


def _replay_into(folder: Path, learn: Callable[..., Replay], adaptive: bool) -> Replay:
    """Write the results aside and move them in at the end, so that a failure loses nothing."""
    from ..report import html_page  # Matplotlib is slow to load

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial") as scratch:
        table, settings, checkpoint, page = (Path(scratch, name) for name in RESULTS)
        with table.open("w", encoding="utf-8", newline="") as file:
            trajectory = Trajectory(file, adaptive)
            result = learn(trajectory.expecting)
        configuration = files.render({"/**": schema.settings(result.config, "estimator")})
        settings.write_text(configuration, "utf-8")
        save_checkpoint(result.estimator, checkpoint)
        page.write_text(html_page.render(result, trajectory, configuration), "utf-8")
        for name in RESULTS:
            Path(scratch, name).replace(folder / name)
    return result
