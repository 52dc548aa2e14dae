"""The parameters by their dotted names, and the checks on each value."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

from .kinds import SWITCH, Kind
from .settings import (
    Config,
    ControllerSettings,
    EstimatorSettings,
    InputSettings,
    ModelSettings,
    SimulatorSettings,
)

Values = dict[str, Any]  # Some parameters, by name.


class Parameter(NamedTuple):
    """A field of the settings, under the name that users know."""

    name: str
    kind: Kind
    default: Any
    description: str
    live: bool


def _parameters(section: Any, prefix: str = "") -> Iterator[Parameter]:
    for each in fields(section):
        if is_dataclass(each.default):
            yield from _parameters(each.default, f"{prefix}{each.name}.")
        else:
            yield Parameter(prefix + each.name, default=each.default, **each.metadata)


MODEL, ESTIMATOR = tuple(_parameters(ModelSettings)), tuple(_parameters(EstimatorSettings))
INPUT = tuple(_parameters(InputSettings, "controller."))
CONTROLLER = tuple(_parameters(ControllerSettings, "controller."))[len(INPUT) :]
SIMULATOR = tuple(_parameters(SimulatorSettings, "simulator."))

SCHEMA = {each.name: each for each in (*MODEL, *ESTIMATOR, *INPUT, *CONTROLLER, *SIMULATOR)}
NODES = {
    "estimator": (*MODEL, *ESTIMATOR, *INPUT),
    "controller": (*MODEL, *INPUT, *CONTROLLER),
    "simulator": (*MODEL, *INPUT, *SIMULATOR),
}
ROS_SWITCHES = ("use_sim_time", "start_type_description_service")
_ROS_OWN = (*ROS_SWITCHES, "qos_overrides.")
# Other nodes are as likely to have these names, so they are not taken for our misspelt ones.
_COMMON_WORDS = ("offset", "load", "damping", "input_type", "drift", "signals")


def convert(name: str, value: Any) -> Any:
    """A parameter's value in its proper type."""
    kind = SCHEMA[name].kind
    try:
        return kind.convert(value)
    except (ValueError, TypeError, OverflowError):
        hint = ""
        if isinstance(value, bool) and kind is not SWITCH:
            hint = " (YAML reads y, n, on and off as truth values: put it in quotes)"
        elif isinstance(value, str) and "," in value:
            hint = " (write decimals with a point, and lists in [brackets])"
        got = "no value" if value is None else f"{value!r:.80}"
        raise ValueError(f"{name}: expected {kind.label}, got {got}{hint}") from None


def resolve(values: Mapping[str, Any]) -> Config:
    """Check the given values and add the defaults. A name close to one of ours is an error."""
    for name in foreign(values):
        if right := nearest_name(name):
            raise ValueError(f"{name} is not a parameter: did you mean {right}?")
    ours = {name: value for name, value in values.items() if name in SCHEMA and value is not None}
    return Config().with_values({name: convert(name, value) for name, value in ours.items()})


def foreign(names: Iterable[str]) -> list[str]:
    """The names that are neither ours nor ROS's own."""
    return [name for name in names if name not in SCHEMA and not name.startswith(_ROS_OWN)]


def nearest_name(name: str) -> str | None:
    """The parameter that a misspelt or misplaced name was probably meant to be."""
    spellings = {known.lower(): known for known in SCHEMA}
    for known in sorted(SCHEMA, key=lambda name: name.startswith(("plant.", "simulator."))):
        if (last := known.lower().rpartition(".")[2]) not in _COMMON_WORDS:
            spellings.setdefault(last, known)
    close = difflib.get_close_matches(name.lower(), spellings, 1, 0.75)
    if not close and any(known.startswith(name.partition(".")[0] + ".") for known in SCHEMA):
        close = difflib.get_close_matches(name.lower(), spellings, 1, 0.0)
    return spellings[close[0]] if close else None


def settings(config: Config, node: str | None = None) -> Values:
    """The parameters that have a value: all, or those of one node."""
    parameters = NODES[node] if node else SCHEMA.values()
    values = {each.name: config.value_of(each.name) for each in parameters}
    return {name: value for name, value in values.items() if value is not None}
