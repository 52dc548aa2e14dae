"""`binary-adaptive suggest`."""

from __future__ import annotations

import math
from argparse import Namespace
from contextlib import ExitStack

from ..analysis.suggest.choose import suggest
from ..checkpoint import write_atomically
from ..config import files, schema
from ..logs.interface import as_plain_values
from . import options as shared

_CHOSEN_ANEW = ("domain.", "theta0", "P0", "checkpoint.")
_MEASURED = "The bit is derived from this signal. On the robot, replace this line by bit: SIGNAL."


def run(options: Namespace) -> None:
    """Write or print the parameter file."""
    if options.max_lag < 0:
        raise ValueError(f"--max-lag: expected 0 or more, got {options.max_lag}")
    if options.out:
        shared.refuse_overwrite([options.out], options)
    bound = shared.bound(options)
    with ExitStack() as stack:
        log = shared.open_log(options, stack)
        given = shared.given_values(options, log)
        # A bag's own parameters say how to read it, but do not fix the choices.
        if not options.config:
            flags = shared.flag_values(options)
            given = {
                name: value
                for name, value in given.items()
                if name in flags
                or not (name.startswith(_CHOSEN_ANEW) or value == schema.SCHEMA[name].default)
            }
        found = suggest(log, given, options.max_lag, bound)
    values = {name: found.values[name] for name in schema.SCHEMA if name in found.values}
    warnings = [*log.findings, *found.warnings]
    comments = {name: schema.SCHEMA[name].description for name in values}
    if not values.keys() & {"bit", "clip"}:
        comments["measured"] = _MEASURED
    text = f"# Suggested from {ascii(log.path.absolute().name)[1:-1]}. Each signal is a topic.\n"
    text += files.render({"/**": values}, comments | found.reasons)
    if options.out:
        options.out.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(options.out, text.encode())
    if options.json:
        if "clip" in values:  # JSON has no infinity.
            values["clip"] = [end if math.isfinite(end) else str(end) for end in values["clip"]]
        shared.print_json({"parameters": values, **as_plain_values(warnings)})
    else:
        print(f"Wrote {options.out}\n" if options.out else text, end="", flush=True)
    shared.print_warnings(warnings)
