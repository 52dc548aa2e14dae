"""`binary-adaptive demo`."""

from __future__ import annotations

import math
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..analysis import demo_run
from ..config import build, files, schema
from ..config.settings import Config
from ..loop.models import make_learner
from ..nodes.isolation import without_checkpoint
from ..nodes.topics import TYPES
from ..process import require_ros
from ..report import words
from ..signals.fields import Signal
from . import options as shared
from .node_processes import run_nodes

_STEPS = 1200
_MAX_STEPS = 200_000  # The steps are limited because every message is kept in memory.


def run(options: Namespace) -> None:
    """Run the loop, then report, plot and record it."""
    values, config = _read(options)
    require_ros()
    from ..nodes.input_message import input_type
    from ..nodes.simulated_signals import signal_types
    from ..report import demo_plots

    build.plant(config)
    if options.record:
        from ..logs.bags.writer import write_bag

        if options.record.exists():
            raise ValueError(
                f"{options.record} exists, and a bag is never overwritten: name a new one"
            )
        options.record.parent.mkdir(parents=True, exist_ok=True)
    types = {
        **signal_types(config),
        **TYPES,
        Signal.parse(config.controller.input).topic: input_type(config),
        "diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    }

    every, steps = 0.1 if sys.stderr.isatty() else 2.0, config.simulator.steps
    with (
        tempfile.TemporaryDirectory() as scratch,
        tqdm(desc=" + ".join(values), total=steps, unit="step", mininterval=every) as bar,
    ):
        parameters = Path(scratch, "parameters.yaml")
        sections = {f"/**/{role}": values[role] for role in values}
        parameters.write_text(files.render(sections), "utf-8")
        recorded = run_nodes(
            list(values), parameters, types, lambda steps: bar.update(steps - bar.n)
        )

    if options.record:
        from rclpy.serialization import serialize_message

        messages = [
            (sent, x, serialize_message(each)) for x in recorded for sent, each in recorded[x]
        ]
        write_bag(options.record, types, messages)
    series = demo_run.series_of(recorded, config)
    names = make_learner(schema.resolve(values["estimator"])).estimator.names
    summary = demo_run.summary_of(recorded, series, names, config)
    _print(summary, options)
    shared.print_warnings(summary["warnings"])
    if config.simulator.gain:
        figure = demo_plots.lagged(series)
    else:
        signals = demo_run.signals_of_run(recorded, config)
        figure = demo_plots.regression(series, signals, summary["names"], summary["truth"])
    figure.savefig(options.plot, dpi=100, metadata=None)
    print(f"Plot: {options.plot}", file=sys.stderr if options.json else sys.stdout)


def _read(options: Namespace) -> tuple[dict[str, dict[str, Any]], Config]:
    """Return the parameters of each node that is needed, and the simulator's settings."""
    sections = files.read_sections(options.config or files.example_folder() / "demo.yaml")
    values = {role: without_checkpoint(files.values_for(sections, role)) for role in schema.NODES}
    given = shared.assignments(options.set)
    stated = schema.resolve(values["simulator"] | given)
    if stated.simulator.theta is None and stated.simulator.gain is None:
        raise ValueError(
            f"{options.config} has no simulator: to try it on plants from its ranges, run "
            f"binary-adaptive rehearse {options.config}; or set simulator.theta or simulator.gain"
        )
    if (steps := options.steps or stated.simulator.steps or _STEPS) > _MAX_STEPS:
        raise ValueError(
            f"--steps is limited to {_MAX_STEPS}: use the launch files for longer runs"
        )
    if stated.delay and not given.keys() & {"pairing", "simulator.rate"}:
        # The delay is counted in steps, since a busy machine would pair the wrong messages by time.
        period = build.simulated_period(stated)
        given |= {"pairing": "step", "bit": None, "simulator.rate": 0.0, "sample_period": period}
    # The estimator and the recorder both listen to the bit.
    given |= {"simulator.steps": steps, "simulator.subscribers": 2}
    values = {role: each | given for role, each in values.items()}
    if stated.simulator.input != "controller":
        del values["controller"]
    elif not stated.simulator.reference:
        raise ValueError("simulator.reference is not set: give the levels to follow")
    return values, schema.resolve(values["simulator"])


def _print(summary: dict[str, Any], options: Namespace) -> None:
    if options.json:
        shared.print_json(summary)
        return
    truth = summary["truth"] or [math.nan] * len(summary["names"])
    print(words.aligned(words.parameter_table(summary, "truth", truth)))
    print(f"\n{summary['samples']} bits learnt from, {summary['skipped']} skipped.")
    if summary["tracking_mse"] is not None:
        beside = f"noise floor: {summary['noise_mse']:.4g}"
        if "late_thermostat_mse" in summary:
            beside = f"a thermostat: {summary['late_thermostat_mse']:.4g}"
        print(
            f"Mean squared tracking error: {summary['tracking_mse']:.4g} in all, "
            f"{summary['late_tracking_mse']:.4g} in the second half ({beside})."
        )
    if summary.get("late_rms_error") is not None:
        print(f"RMS error without the noise: {summary['late_rms_error']:.2g} in the second half.")
    if options.record:
        print(f"Bag: {options.record}")
