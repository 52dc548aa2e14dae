"""`binary-adaptive suggest`."""

from __future__ import annotations

import math
import re
import unicodedata
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

from ..analysis.suggest.choose import suggest
from ..checkpoint import write_atomically
from ..config import build, files, schema
from ..findings import warning
from ..logs.interface import as_plain_values
from ..logs.tables.reader import Table
from ..logs.tables.sheet import Sheet
from ..signals.fields import Signal
from . import options as shared

_NODE_SIGNAL = re.compile(r"/?[A-Za-z]\w*(/[A-Za-z]\w*)*((\.[a-z]\w*(\[[^\]]+\])?)+)?", re.A)
_CHOSEN = ("domain.", "theta0", "P0", "checkpoint.")
_MEASURED = "The bit is derived from this signal. On the robot, replace this line by bit: SIGNAL."

COLUMN_IS_NO_TOPIC = warning(
    "column_is_no_topic",
    "{column} cannot be a topic",
    "put the topic's name in its place for the node",
)
COLUMNS_LEFT_OUT = warning(
    "columns_left_out",
    "these columns were left out: {columns}",
    "to use one, list it with the others in --regressors",
)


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
                or not (name.startswith(_CHOSEN) or value == schema.SCHEMA[name].default)
            }
        terms_given = "regressors" in given
        if terms_given and given.keys() & {*build.PLANT}:
            given = _term_as_input(given)
        if isinstance(log, Table):
            given = _for_table(given, log)
        elif "controller.input" in given and not given.keys() & {"regressors", *build.PLANT}:
            given["regressors"] = ["1", given["controller.input"]]
        found = suggest(log, given, options.max_lag, bound, terms_given)
    values = {name: found.values[name] for name in schema.SCHEMA if name in found.values}
    warnings = [*log.findings, *found.warnings]
    comments = {name: schema.SCHEMA[name].description for name in values}
    comments.update(
        {} if values.keys() & {"bit", "clip"} else {"measured": _MEASURED}, **found.reasons
    )
    text = f"# Suggested from {ascii(log.path.absolute().name)[1:-1]}. Each signal is a topic.\n"
    text += files.render({"/**": values}, comments)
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


def _term_as_input(given: dict[str, Any]) -> dict[str, Any]:
    """Beside plant.*, the one signal in `regressors` names the input."""
    signals = {text.partition("@")[0] for text in given["regressors"]} - {
        "1",
        *given.get("plant.signals", ()),
    }
    signals |= {given["controller.input"]} if "controller.input" in given else set()
    if len(signals) != 1:
        raise ValueError(
            "plant.* has one input and no regressors: name it with --set controller.input=NAME, "
            "and measured disturbances with --set 'plant.signals=[NAME]'"
        )
    others = {name: value for name, value in given.items() if name != "regressors"}
    return {**others, "controller.input": signals.pop()}


def _for_table(given: dict[str, Any], table: Table) -> dict[str, Any]:
    """Take all other numeric columns as the default terms, and spell each as a topic name."""
    threshold = [given["threshold"]] if isinstance(given.get("threshold"), str) else []
    named = [*given.get("bit", []), *filter(None, [given.get("measured")]), *threshold]
    named += given.get("plant.signals", [])
    signals = [Signal.parse(text) for text in named]
    sheet = table.sheet([each.name for each in signals])

    def as_topic(text: str) -> str:
        signal, at, lags = text.partition("@")
        name = Signal.parse(signal).among(sheet.names).name
        if text == "1" or _NODE_SIGNAL.fullmatch(name):
            return text
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        topic = re.sub(r"[\W_]+", "_", plain).strip("_")
        if topic[:1].isalpha() and sheet.column(topic) == sheet.require(name):
            return signal.replace(f'"{name}"', name).replace(name, topic, 1) + at + lags
        table.warn(COLUMN_IS_NO_TOPIC.about(column=repr(name)))
        return text

    lagged = bool(given.keys() & {*build.PLANT})
    if "regressors" not in given and not (lagged and "controller.input" in given):
        taken = {sheet.names[sheet.require(each.among(sheet.names).name)] for each in signals}
        if (named_input := given.get("controller.input")) and sheet.column(named_input) is not None:
            others = [named_input]
        else:
            usable = _usable_columns(table, sheet, {*taken, "threshold"})
            others = [name.replace("@", " ") for name in usable]
        if lagged and len(others) != 1:
            raise ValueError(
                "plant.* has one input: name it with --set controller.input=NAME; the table has: "
                f"{', '.join(sheet.names):.2000}"
            )
        chosen: Any = {"controller.input": others[0]} if lagged else {"regressors": ["1", *others]}
        given = {**given, **chosen}
    spelt = {}
    texts = {"regressors", "plant.signals", "bit", "measured", *["threshold"] * len(threshold)}
    for name in given.keys() & {*texts, *["controller.input"] * lagged}:
        value = given[name]
        spelt[name] = list(map(as_topic, value)) if isinstance(value, list) else as_topic(value)
    return {**given, **spelt}


def _usable_columns(table: Table, sheet: Sheet, taken: set[str]) -> list[str]:
    """The columns that can be regressors. A warning names all the others except the time."""
    columns, clock = table.survey(sheet), table.time_column(sheet)
    rows = max(each.count for each in columns)
    taken = taken if clock is None else {*taken, sheet.names[clock]}
    usable, left_out = [], []
    for each in (each for each in columns if each.name not in taken):
        if not each.count or (2 * each.count < rows and not sheet.sparse):
            left_out.append(f"{each.name} (it has a value in {each.count} of {rows} rows)")
        elif each.type == "index":
            left_out.append(f"{each.name} (it counts rows or time)")
        elif each.type != "number":
            left_out.append(f"{each.name} (it holds text)")
        elif each.flaw:
            left_out.append(f"{each.name} ({each.flaw})")
        else:
            usable.append(each.name)
    if left_out:
        table.warn(COLUMNS_LEFT_OUT.about(columns=", ".join(left_out)[:2000]))
    return usable
