"""`binary-adaptive demo`."""

from __future__ import annotations

import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..config import build, files, schema
from ..core.checks import Array
from ..core.regressors import parse_terms, signals_of
from ..nodes.topics import FLOAT, TYPES
from ..process import require_ros
from ..report import words
from . import options as shared
from .node_processes import run_nodes

Heard = dict[str, list[tuple[int, Any]]]

_MAX_STEPS = 200_000  # everything said is kept in memory
_LOST = "the recorder lost messages: run again on a quieter machine, or at a lower simulator.rate"


def run(options: Namespace) -> None:
    """Run the loop, then report, plot and record it."""
    require_ros()
    if options.steps > _MAX_STEPS:
        raise ValueError(
            f"--steps is limited to {_MAX_STEPS}: use the launch files for longer runs"
        )
    if options.record:
        from ..logs.bags.writer import write_bag

        if options.record.exists():
            raise ValueError(
                f"{options.record} exists, and a bag is never overwritten: name a new one"
            )
        options.record.parent.mkdir(parents=True, exist_ok=True)
    sections = files.read_sections(options.config or files.example_folder() / "demo.yaml")
    # The estimator and the recorder both listen to the bit.
    forced = {
        **shared.assignments(options.set),
        "simulator.steps": options.steps,
        "simulator.subscribers": 2,
    }
    values = {role: {**files.values_for(sections, role), **forced} for role in schema.NODES}
    config = schema.resolve(values["simulator"])
    build.plant(config)
    if config["simulator.input"] != "controller":
        del values["controller"]
    elif not config["simulator.reference"]:
        raise ValueError("simulator.reference is not set: give the levels to follow")
    signals = signals_of(parse_terms(build.loop_regressors(config)))
    types = {
        **dict.fromkeys(signals, FLOAT),
        **TYPES,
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
    series = _series(heard, config)
    summary = _summary(
        heard, series, build.estimator(schema.resolve(values["estimator"])).names, config
    )
    _print(summary, options)
    from ..report import plots

    figure = plots.demo(series, summary["names"], summary["truth"])
    figure.savefig(options.plot, dpi=100, metadata=None)
    print(f"Plot: {options.plot}", file=sys.stderr if options.json else sys.stdout)


def _series(heard: Heard, config: schema.Config) -> dict[str, Array]:
    series = {
        topic: np.array([message.data for _, message in heard[topic]])
        for topic in ("plant_output", "estimate", "probability", "threshold")
    }
    steps = np.arange(config["simulator.steps"])
    series["phi"] = np.array([m.data[m.layout.data_offset :] for _, m in heard["regressor"]])
    series["level"] = np.array([message.data[-1] for _, message in heard["binary_sensor_indexed"]])
    if not len(steps) == len(series["plant_output"]) == len(series["phi"]) == len(series["level"]):
        raise ValueError(_LOST)
    levels = config["simulator.reference"] or []
    places = steps // max(config["simulator.reference_steps"], 1) % max(len(levels), 1)
    series["reference"] = np.array(levels)[places] if levels else np.empty(0)
    if not len(series["threshold"]):
        series["threshold"] = np.tile(config["threshold"], (len(steps), 1))
    return series


def _summary(
    heard: Heard, series: dict[str, Array], names: tuple[str, ...], config: schema.Config
) -> dict[str, Any]:
    statuses = [report.status[0] for _, report in heard["diagnostics"]]
    last = [status for status in statuses if status.name.endswith("/estimator")][-1]
    counts = {each.key: each.value for each in last.values}
    std = None
    if heard["covariance"]:
        std = np.sqrt(np.array(heard["covariance"][-1][1].data)[:: len(names) + 1]).tolist()
    odds = series["probability"]
    if len(odds) != int(counts["paired"]):
        raise ValueError(_LOST)
    ones = series["level"][len(series["level"]) - len(odds) :] > np.size(config["threshold"]) // 2
    losses = -np.log(np.maximum(np.where(ones, odds, 1 - odds), 1e-300))
    output, truth = series["plant_output"], config["simulator.theta"]
    errors = (output - series["reference"]) ** 2 if len(series["reference"]) else None
    return {
        "names": list(names),
        "theta": series["estimate"][-1].tolist(),
        "std": std,
        "truth": truth,
        "samples": int(counts["samples"]),
        "skipped": int(counts["unpaired"]),
        "log_loss": float(losses.mean()) if len(losses) else None,
        "tracking_mse": None if errors is None else float(errors.mean()),
        "late_tracking_mse": None if errors is None else float(errors[len(errors) // 2 :].mean()),
        "noise_mse": float(np.mean((output - series["phi"] @ truth - config["noise.mean"]) ** 2)),
    }


def _print(summary: dict[str, Any], options: Namespace) -> None:
    if options.json:
        shared.print_json(summary)
        return
    print(words.aligned(words.parameter_table(summary, "truth", summary["truth"])))
    print(f"\n{summary['samples']} bits learnt from, {summary['skipped']} skipped.")
    if summary["tracking_mse"] is not None:
        print(
            f"Mean squared tracking error: {summary['tracking_mse']:.4f} in all, "
            f"{summary['late_tracking_mse']:.4f} in the second half "
            f"(noise floor: {summary['noise_mse']:.4f})."
        )
    if options.record:
        print(f"Bag: {options.record}")
