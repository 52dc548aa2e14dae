"""Steps that the subcommands share: opening the log, merging settings and protecting files."""

from __future__ import annotations

import json
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..config import build, files, schema
from ..config.kinds import POSITIVE
from ..core.checks import errors_about
from ..findings import Finding, warning
from ..logs import opening
from ..logs.interface import Log
from ..report.words import printable
from ..signals.fields import Signal
from ..signals.wiring import BIT, INDEXED_BIT
from .main import PARAMETER_FLAGS

_LOOP_TOPICS = (BIT, INDEXED_BIT, "control_input", "estimator_config")

OTHER_MODEL_SET_ASIDE = warning(
    "other_model_set_aside",
    "the flags select another kind of model, so these parameters from {origin} are ignored "
    "({names})",
    "to keep them, remove the flags that set regressors or plant.*",
)


def exit_on_sigterm(stack: ExitStack) -> None:
    """Let SIGTERM raise SystemExit while `stack` is open, so that it removes temporary files."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    stack.callback(signal.signal, signal.SIGTERM, previous)


def open_log(options: Namespace, stack: ExitStack) -> Log:
    """Open the log that the command names, as its flags direct."""
    exit_on_sigterm(stack)
    hints = opening.Hints(**{each.name: vars(options)[each.name] for each in fields(opening.Hints)})
    return opening.open_log(options.log, hints, stack)


def assignments(texts: Iterable[str]) -> dict[str, Any]:
    """Return the parameters that --set gives."""
    values = {}
    for text in texts:
        name, _, value = text.partition("=")
        name = name.removesuffix(":").strip()
        if name not in schema.SCHEMA or not value:
            guess = schema.nearest_name(name) or "NAME"
            raise ValueError(f"--set {text:.80}: expected {guess}=VALUE; see docs/parameters.md")
        values[name] = files.parse_value(name, value)
    return values


def flag_values(options: Namespace) -> dict[str, Any]:
    """Return the parameters that all flags give, including --set."""
    values = assignments(options.set)
    for name, (usage, _) in PARAMETER_FLAGS.items():
        value = getattr(options, name)
        if name == "threshold" and str(value).startswith("["):
            value = value.strip("[]").split(",")
        if value is not None:
            with errors_about(usage.split()[0]):
                values[name] = schema.convert(name, value)
    return values


def bound(options: Namespace) -> float | None:
    """Return the value of --bound, or None if it is not given."""
    try:
        return None if options.bound is None else POSITIVE.convert(options.bound)
    except ValueError:
        raise ValueError(f"--bound: expected a number above 0, got {options.bound!r}") from None


def namespace_of(options: Namespace, log: Log) -> str | None:
    """Return --namespace, or else the namespace of the bag's loop if it has only one."""
    if options.namespace is not None:
        return options.namespace
    topics = (name.rpartition("/") for name in getattr(log, "topics", ()))
    found = {namespace for namespace, _, topic in topics if topic in _LOOP_TOPICS}
    return (found.pop() or None) if len(found) == 1 else None


def given_values(options: Namespace, log: Log) -> dict[str, Any]:
    """Return the parameters of --config, or else those of the log, overridden by the flags."""
    flags = flag_values(options)
    values = (
        files.read_values(options.config, "estimator", namespace_of(options, log), log.warn)
        if options.config
        else log.recorded_parameters()
    )
    schema.resolve(values)
    for name in schema.foreign(values):
        log.warn(files.FOREIGN_PARAMETER.about(name=name))

    if displaced := build.of_other_model(values, flags):
        origin = options.config or "the log's own parameters"
        log.warn(OTHER_MODEL_SET_ASIDE.about(origin=origin, names=", ".join(displaced)))
    replaced = [*_replaced(values, flags, options), *displaced]
    kept = {k: v for k, v in values.items() if k in schema.SCHEMA and k not in replaced}
    given = {name: value for name, value in {**kept, **flags}.items() if value is not None}
    if options.bound is not None:
        build.check_bound_applies(given)
    return _with_relay_as_bit(given)


def _with_relay_as_bit(given: dict[str, Any]) -> dict[str, Any]:
    """If a thermostat's relay is both the input and the bit, define the bit as `relay>0`."""
    relay, bits = given.get("controller.input"), given.get("bit", ())
    if relay is None or bits not in ([relay], [f"not {relay}"]) or Signal.parse(relay).comparison:
        return given
    inverted, gains = bits != [relay], given.get("plant.gain") or given.get("plant.rate")
    if gains and (gains[0] > 0) != inverted:
        does, bit = ("lowers", relay) if inverted else ("raises", f"not {relay}")
        raise ValueError(
            f"by the sign of its gain, {relay} {does} the output, and a bit is 1 above the "
            f"threshold: for a thermostat's relay, give --bit '{bit}'"
        )
    return {**given, "bit": [f"{bits[0]}>0"]}


def _replaced(values: dict[str, Any], flags: dict[str, Any], options: Namespace) -> list[str]:
    """Return the parameters of the file or the log that the flags make invalid."""
    replaced = [*build.DOMAIN_NAMES] if options.bound is not None else []
    if "bit" in flags:
        replaced += ["measured"]
    if flags.get("gain", "paper") != "paper":
        replaced += ["beta", "regressor_bound", "threshold_bound"]
    if not options.config:
        # The recorded parameters apply to the recorded regressors, and not to others.
        if flags.get("regressors", values.get("regressors")) != values.get("regressors"):
            replaced += [*build.DOMAIN_NAMES, "theta0", "P0", "pairing"]
        if options.bound is not None:
            replaced += ["theta0"]
        sensor = flags.get("measured") or (flags.get("bit") or [INDEXED_BIT])[0]
        if values.get("pairing") == "step" and not sensor.endswith(INDEXED_BIT):
            replaced += ["pairing", "bit"]
        if values.get("pairing") == "step" and "regressors" in flags and "pairing" in replaced:
            replaced += ["sample_period"]  # It was the duration of one lockstep step.
    return replaced


def refuse_overwrite(paths: Iterable[Path], options: Namespace) -> None:
    """Refuse to overwrite a result without --force, and the log itself in any case."""
    logs = vars(options).get("log") or []
    logs = [log for log in (logs if isinstance(logs, list) else [logs]) if log.exists()]
    for path in filter(os.path.lexists, paths):
        if path.exists() and any(map(path.samefile, logs)):
            raise ValueError(f"{path} is the log itself: choose another --out")
        if path.is_dir():
            raise ValueError(f"{path} is a folder: move it, or choose another --out")
        if not options.force:
            raise ValueError(f"{path} exists: choose another --out, or overwrite it with --force")


def print_json(result: dict[str, Any]) -> None:
    """Print one JSON object on standard output."""
    print(json.dumps(result, allow_nan=False))


def print_warnings(findings: Iterable[Finding | str]) -> None:
    """Print warnings on standard error, so that standard output holds only the result."""
    for each in findings:
        code = f" [{each.code}]" if isinstance(each, Finding) else ""
        print(f"warning: {printable(str(each))}{code}", file=sys.stderr)
