"""The command line as a function, and checks for features that a checkout may lack."""

import contextlib
import importlib.util
import inspect
import io
import json
import runpy
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import yaml

from .rows import NotAvailable, NotRun


def command(*arguments):
    """What `binary-adaptive` prints. It runs in this process, which saves its start-up time."""
    printed, errors = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["binary-adaptive", *map(str, arguments)]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(errors),
    ):
        try:
            runpy.run_module("binary_adaptive", run_name="__main__")
        except SystemExit as end:
            if end.code:
                raise RuntimeError(errors.getvalue()) from None
    return printed.getvalue()


def replay(log, settings, *flags):
    """Replay's JSON result for a file, or for a dict of columns, under these parameters."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(log, dict):
            columns, log = log, Path(folder, "log.csv")
            table = np.column_stack(list(columns.values()))
            np.savetxt(log, table, "%.15g", ",", header=",".join(columns), comments="")
        config = Path(folder, "config.yaml")
        plain = json.loads(json.dumps(settings))  # YAML would tag NumPy's numbers.
        config.write_text(yaml.safe_dump({"/**": {"ros__parameters": plain}}))
        return json.loads(command("replay", log, "--config", config, "--json", *flags))


def takes(function, keyword):
    return keyword in inspect.signature(function).parameters


def require(is_present, feature):
    if not is_present:
        raise NotAvailable(f"the package has no {feature}")


def require_package(name):
    if importlib.util.find_spec(name) is None:
        raise NotRun(f"{name} is not installed: pip install -e '.[bench]'")
