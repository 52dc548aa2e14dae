"""What a program can rely on, as plain values. Each release's copy is its surface.json."""

import argparse
import dataclasses
import inspect
import math

import binary_adaptive
from binary_adaptive.cli.main import _parser
from binary_adaptive.config.schema import SCHEMA
from binary_adaptive.loop.standalone import Step

ROLES = ("estimator", "controller", "simulator")
INTERNAL = {"Estimator.fingerprint", "Estimator.state", "Estimator.restore"}  # for checkpoints


def python_names():
    """The arguments of each public function, class and method; None for a property."""
    found = {}
    for name in binary_adaptive.__all__:
        thing = getattr(binary_adaptive, name)
        is_class = inspect.isclass(thing)
        if is_class and issubclass(thing, Warning):
            found[name] = None
            continue
        found[name] = _arguments(thing)
        for member, value in inspect.getmembers(thing) if is_class else ():
            if not member.startswith("_") and f"{name}.{member}" not in INTERNAL:
                found[f"{name}.{member}"] = _arguments(value) if callable(value) else None
    return found


def _arguments(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def step_fields():
    """What `Loop.step` returns, in order."""
    return [field.name for field in dataclasses.fields(Step)]


def flags():
    """Each subcommand's flags, with how many values they take and their defaults."""
    (commands,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {flag}": [action.nargs, str(action.default)]
        for name, command in commands.choices.items()
        for action in command._actions
        for flag in action.option_strings or [action.metavar]
    }


def parameters():
    """Each parameter's default, and whether it is live."""
    return {name: [each.default, each.live] for name, each in SCHEMA.items()}


def start_nodes(graph):
    """All three nodes, with every optional topic turned on."""
    settings = {
        "regressors": ["1", "control_input"],
        "domain.lower": [-2.0, 0.3],
        "domain.upper": [2.0, 3.0],
        "adaptive_threshold": True,
        "pairing": "step",
        "simulator.theta": [0.4, 0.9],
        "simulator.reference": [0.5],
        "simulator.rate": 20.0,
    }
    for role in ROLES:
        graph.start(role, settings)
    graph.until(lambda: all(graph.status(role)["message"] for role in ROLES))


def interfaces(graph):
    """The running nodes' topics, services and diagnostic keys."""
    node, found = graph.node, set()
    for role in ROLES:
        for verb, ask in (
            ("publishes", node.get_publisher_names_and_types_by_node),
            ("subscribes to", node.get_subscriber_names_and_types_by_node),
            ("serves", node.get_service_names_and_types_by_node),
        ):
            for name, types in ask(role, graph.namespace):
                if types[0].startswith(("std_", "diagnostic_")):
                    found.add(
                        f"{role} {verb} {name.removeprefix(graph.namespace + '/')} {types[0]}"
                    )
        found |= {f"{role} reports {key}" for key in graph.status(role)}
    return found


def heat(loop, reference, steps):
    """Yields each step, the bit before it and the output after it, for a cold heater.

    It is 21 + 45 e^(-4s) / (60s + 1), with a switch that closes at 40.5 and opens at 39.5.
    """
    output, bit, inputs = 21.0, False, [0.0] * 4
    for _ in range(steps):
        step = loop.step(bit, reference)
        inputs.append(step.input)
        output += (21 + 45 * inputs.pop(0) - output) * -math.expm1(-1 / 60)
        yield step, bit, output
        bit = output >= (39.5 if bit else 40.5)
