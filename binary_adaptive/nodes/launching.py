"""What the launch files share."""

from __future__ import annotations

import atexit
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ..config import files, schema
from ..config.kinds import SWITCH
from .topics import TYPES

_PACKAGE = "binary_adaptive"


class Arguments:
    """The values of the launch arguments, and the nodes that they describe."""

    def __init__(self, context: Any) -> None:
        self._values = context.launch_configurations
        self._file: str | None = None

    def __getitem__(self, name: str) -> str:
        return self._values[name]

    def flag(self, name: str) -> bool:
        """A true-or-false argument."""
        try:
            return SWITCH.convert(self[name])
        except ValueError:
            raise ValueError(f"{name}: expected true or false, got {self[name]!r}") from None

    def parameters(self, **names: str) -> dict[str, Any]:
        """The parameters that arguments set. An empty argument leaves the file's value."""
        return {name: schema.convert(name, self[key]) for key, name in names.items() if self[key]}

    def parameter_file(self, sections: files.Sections | None = None) -> str:
        """A copy of the user's file in a form that rcl accepts: it would refuse [1, 1.5]."""
        if self._file is None:
            folder = tempfile.mkdtemp(prefix="binary_adaptive_")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            self._file = str(Path(folder, "parameters.yaml"))
            sections = sections or files.read_sections(self["params_file"])
            kept = {
                key: {k: v for k, v in part.items() if v not in (None, [])}
                for key, part in sections.items()
            }
            Path(self._file).write_text(files.render({k: v for k, v in kept.items() if v}), "utf-8")
        return self._file

    def node(self, role: str, parameters: Mapping[str, Any] | None = None, **options: Any) -> Node:
        """One of our nodes, with the parameter file, the namespace and the topic names."""
        overrides = dict(parameters or {})
        if self["use_sim_time"]:
            overrides["use_sim_time"] = self.flag("use_sim_time")
        executable = f"{role}_node"
        if Path(get_package_prefix(_PACKAGE), "lib", _PACKAGE, executable).exists():
            options["package"] = _PACKAGE
        else:  # pip puts the executables beside Python
            executable = shutil.which(executable) or str(Path(sys.executable).with_name(executable))
        renamed = {topic: self._values.get(f"{topic}_topic", topic) for topic in TYPES}
        return Node(
            executable=executable,
            name=role,
            namespace=self["namespace"] or None,
            parameters=[self.parameter_file(), *([overrides] if overrides else [])],
            remappings=[(topic, name) for topic, name in renamed.items() if name != topic],
            output="screen",
            **options,
        )


def describe(
    actions: Callable[[Arguments], list[Any]],
    arguments: Mapping[str, tuple[str | None, str]],
    topics: Any = TYPES,
) -> LaunchDescription:
    """A launch file with the common arguments, and its own as name: (default, description)."""
    declared = {
        "namespace": ("", "The nodes' namespace."),
        "use_sim_time": ("", "true to follow /clock. Empty: as the parameter file says."),
        **arguments,
        **{f"{topic}_topic": (topic, f"The name of the topic {topic}.") for topic in topics},
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in declared.items()
            ),
            OpaqueFunction(function=lambda context: actions(Arguments(context))),
        ]
    )


def simulation(example: str, controlled: bool) -> LaunchDescription:
    """The simulator and the estimator, with or without the controller. All end when one does."""

    def actions(given: Arguments) -> list[Any]:
        plant = given.parameters(
            steps="simulator.steps", rate="simulator.rate", seed="simulator.seed"
        )
        config = schema.resolve(
            files.values_for(files.read_sections(given["params_file"]), "simulator")
        )
        if controlled:
            plant["simulator.input"] = "controller"
        elif given["input"] or config["simulator.input"] == "controller":
            plant["simulator.input"] = given["input"] or "gaussian"
        roles = {"simulator": plant, "estimator": {}, **({"controller": {}} if controlled else {})}
        return [given.node(role, values, on_exit=Shutdown()) for role, values in roles.items()]

    arguments = {
        "params_file": (example, "A parameter file, or the name of an example in config/."),
        "steps": ("", "End after this many steps. Empty: as the file says."),
        "rate": ("", "Steps a second, or 0 for lockstep. Empty: as the file says."),
        "seed": ("", "The simulator's seed. Empty: as the file says."),
    }
    if not controlled:
        arguments["input"] = (
            "",
            "gaussian, decaying, prbs or sine. Empty: the file's, or gaussian.",
        )
    return describe(actions, arguments)
