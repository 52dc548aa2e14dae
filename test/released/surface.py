"""What a program can rely on, as plain values. Each release's copy is its surface.json."""

import argparse
import dataclasses
import inspect
import math

import binary_adaptive
from binary_adaptive import Box, Controller, Estimator, Gaussian, Plant
from binary_adaptive.cli.main import _parser
from binary_adaptive.config.schema import SCHEMA
from binary_adaptive.loop.standalone import Step

ROLES = ("estimator", "controller", "simulator")
RUNGS = (0.02, 0.48)  # These are the heights of the lift's switches.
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


def returned_fields():
    """The fields of each result that a public method returns, in order."""
    domain = Box([-2, 0.3], [2, 3])
    estimator = Estimator(domain, Gaussian(1.0))
    results = {
        "Estimator.predict": estimator.predict([1, 0]),
        "Estimator.run": estimator.run([[1, 0], [1, 1]], [0, 1]),
        "Estimator.excitation": estimator.excitation(),
        "Controller.command": Controller(domain).command([0, 1], 0.5),
        "Plant.step": Plant([0, 1], Gaussian(1.0)).step(0.5),
    }
    return {name: [x.name for x in dataclasses.fields(each)] for name, each in results.items()}


def flags():
    """Each subcommand's flags, with how many values they take and their defaults."""
    return {name: [each.nargs, str(each.default)] for name, each in _actions().items()}


def choices():
    """The words that each flag or parameter allows."""
    found = {name: list(each.choices) for name, each in _actions().items() if each.choices}
    for name, each in SCHEMA.items():
        if each.kind.label.startswith("one of "):
            found[name] = each.kind.label.removeprefix("one of ").split(", ")
    return found


def _actions():
    (commands,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {flag}": action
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


def lift(loop, reference, steps):
    """Yields each step, the level before it and the height after it, for a lift that starts at 0.2.

    It rises at 0.075 and sinks at 0.1 m/s for each unit of input beyond 0.2, with a lag of 0.1 s.
    """
    height, speed, level = 0.2, 0.0, 1
    for _ in range(steps):
        step = loop.step(level, reference)
        wanted = 0.075 * max(step.input - 0.2, 0) + 0.1 * min(step.input + 0.2, 0)
        gained = (wanted - speed) * -math.expm1(-1)
        height, speed = height + 0.1 * (wanted - gained), speed + gained
        yield step, level, height
        level = sum(height >= rung + (0.5 - (at < level)) / 1000 for at, rung in enumerate(RUNGS))
