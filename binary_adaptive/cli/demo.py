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
from ..core.regression.regressors import parse_terms, signals_of
from ..loop.models import make_learner
from ..nodes.isolation import without_checkpoint
from ..nodes.topics import FLOAT, TYPES
from ..process import require_ros
from ..report import words
from ..signals.fields import Signal
from . import options as shared
from .node_processes import run_nodes

_MAX_STEPS = 200_000  # The steps are limited because every message is kept in memory.


def run(options: Namespace) -> None:
    """Run the loop, then report, plot and record it."""
    if options.steps > _MAX_STEPS:
        raise ValueError(
            f"--steps is limited to {_MAX_STEPS}: use the launch files for longer runs"
        )
    sections = files.read_sections(options.config or files.example_folder() / "demo.yaml")
    # The estimator and the recorder both listen to the bit.
    forced = {
        **shared.assignments(options.set),
        "simulator.steps": options.steps,
        "simulator.subscribers": 2,
    }
    values = {
        role: without_checkpoint(files.values_for(sections, role)) | forced for role in schema.NODES
    }
    config = schema.resolve(values["simulator"])
    if config.simulator.theta is None and config.simulator.gain is None:
        raise ValueError(
            f"{options.config} has no simulator: to try it on plants from its ranges, run "
            f"binary-adaptive rehearse {options.config}; or set simulator.theta or simulator.gain"
        )
    require_ros()
    build.plant(config)
    if options.record:
        from ..logs.bags.writer import write_bag

        if options.record.exists():
            raise ValueError(
                f"{options.record} exists, and a bag is never overwritten: name a new one"
            )
        options.record.parent.mkdir(parents=True, exist_ok=True)
    if config.simulator.input != "controller":
        del values["controller"]
    elif not config.simulator.reference:
        raise ValueError("simulator.reference is not set: give the levels to follow")
    from ..nodes.input_message import input_type
    from ..nodes.simulated_joints import JOINT_STATE, joint_topics

    signals = signals_of(parse_terms(build.loop_regressors(config)))
    types = {
        **{Signal.parse(text).topic: FLOAT for text in signals},
        **dict.fromkeys(joint_topics(signals), JOINT_STATE),
        **TYPES,
        Signal.parse(config.controller.input).topic: input_type(config),
        "diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    }

    every = 0.1 if sys.stderr.isatty() else 2.0
    with (
        tempfile.TemporaryDirectory() as scratch,
        tqdm(desc=" + ".join(values), total=options.steps, unit="step", mininterval=every) as bar,
    ):
        parameters = Path(scratch, "parameters.yaml")
        parameters.write_text(
            files.render({f"/**/{role}": values[role] for role in values}), "utf-8"
        )
        heard = run_nodes(list(values), parameters, types, lambda steps: bar.update(steps - bar.n))

    if options.record:
        from rclpy.serialization import serialize_message

        write_bag(
            options.record,
            types,
            [
                (sent, topic, serialize_message(message))
                for topic in heard
                for sent, message in heard[topic]
            ],
        )
    series = demo_run.series_of(heard, config)
    names = make_learner(schema.resolve(values["estimator"])).estimator.names
    summary = demo_run.summary_of(heard, series, names, config)
    _print(summary, options)
    shared.print_warnings(summary["warnings"])
    from ..report import demo_plots

    if config.simulator.gain:
        figure = demo_plots.lagged(series)
    else:
        figure = demo_plots.regression(series, summary["names"], summary["truth"])
    figure.savefig(options.plot, dpi=100, metadata=None)
    print(f"Plot: {options.plot}", file=sys.stderr if options.json else sys.stdout)


def _print(summary: dict[str, Any], options: Namespace) -> None:
    if options.json:
        shared.print_json(summary)
        return
    truth = summary["truth"] or [math.nan] * len(summary["names"])
    print(words.aligned(words.parameter_table(summary, "truth", truth)))
    print(f"\n{summary['samples']} bits learnt from, {summary['skipped']} skipped.")
    if summary["tracking_mse"] is not None:
        beside = f"noise floor: {summary['noise_mse']:.4f}"
        if "late_thermostat_mse" in summary:
            beside = f"a thermostat: {summary['late_thermostat_mse']:.4f}"
        print(
            f"Mean squared tracking error: {summary['tracking_mse']:.4f} in all, "
            f"{summary['late_tracking_mse']:.4f} in the second half ({beside})."
        )
    if options.record:
        print(f"Bag: {options.record}")
