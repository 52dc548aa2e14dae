"""The actions that the launch files share."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.logging import get_logger
from launch_ros.actions import Node

from ..config import schema
from ..process import BAD_PARAMETER, child_environment
from .isolation import Isolation, without_checkpoint
from .launch_arguments import PACKAGE, Arguments, is_launched_directly, mark_as_used
from .topics import TYPES


def node(given: Arguments, role: str, values: Mapping[str, Any], **options: Any) -> Node:
    """The action that starts one of our nodes. The node stops if the launch is killed."""
    options = {"namespace": given["namespace"] or None, "remappings": given.remappings, **options}
    options["additional_env"] = {**child_environment(), **options.get("additional_env", {})}
    executable = f"{role}_node"
    if Path(get_package_prefix(PACKAGE), "lib", PACKAGE, executable).exists():
        options["package"] = PACKAGE
    else:  # pip installs the executables beside Python.
        executable = shutil.which(executable) or str(Path(sys.executable).with_name(executable))
    return Node(
        executable=executable,
        name=role,
        parameters=[given.parameter_file(role, values)],
        output="screen",
        **options,
    )


def isolated_nodes(
    given: Arguments,
    isolation: Isolation,
    values: Mapping[str, Mapping[str, Any]],
    also_moved: Collection[str] = (),
) -> list[Any]:
    """A node for each role in `values`, isolated from the robot. All end when one does."""
    also_moved = [*also_moved, "/diagnostics"]
    renamed = [(topic, isolation.moved(name)) for topic, name in given.remappings]
    note = f"The nodes run in {isolation.namespace}, and use no checkpoint."
    actions = [LogInfo(msg=note)]
    for role in values:
        kept = without_checkpoint(values[role])
        options = {
            "namespace": isolation.namespace,
            "remappings": [*renamed, *isolation.remappings(kept, also_moved)],
            # The controller's state file goes here.
            "additional_env": {"ROS_HOME": str(given.scratch)},
        }
        actions.append(node(given, role, kept, on_exit=fail_or([Shutdown()]), **options))
    return actions


def fail_on_bad_parameter(event: Any, _: Any) -> None:
    """An `on_exit` handler that fails the launch if a node has refused its parameters."""
    if event.returncode == BAD_PARAMETER:
        raise RuntimeError(f"{event.process_name} refused its settings: its last line says why")


def fail_or(actions: Sequence[Any]) -> Callable[[Any, Any], Sequence[Any]]:
    """An `on_exit` handler that runs the actions after a clean end, and otherwise fails."""

    def on_exit(event: Any, context: Any) -> Sequence[Any]:
        if event.returncode and not context.is_shutdown:
            raise RuntimeError(f"{event.process_name} failed: its last line says why")
        return actions

    return on_exit


def describe(
    actions: Callable[[Arguments], list[Any]],
    arguments: Mapping[str, tuple[str | None, str]],
    topics: Collection[str] = TYPES,
) -> LaunchDescription:
    """A launch file with the common arguments, and its own as name: (default, description)."""
    declared = {
        "namespace": ("", "The nodes' namespace."),
        "use_sim_time": ("", "true to follow /clock. Empty: as the parameter file says."),
        **arguments,
        **{f"{topic}_topic": (topic, f"The name of the topic {topic}.") for topic in topics},
    }

    def start(context: Any) -> list[Any]:
        logger = get_logger(PACKAGE)
        given = Arguments(
            context.launch_configurations, lambda found: logger.warning(f"{found} [{found.code}]")
        )
        file = context.get_locals_as_dict().get("current_launch_file_path")
        direct = file and is_launched_directly(file, sys.argv)
        defaults = {name: default for name, (default, _) in declared.items()}
        given.check_names(defaults, included=not direct)
        given.check_inherited(defaults)
        mark_as_used(context.launch_configurations, defaults, sys.argv)
        return actions(given)

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def simulation(name: str, example: str, controlled: bool) -> LaunchDescription:
    """A launch of the simulator, the estimator and perhaps the controller, under `name`."""

    def actions(given: Arguments) -> list[Any]:
        roles = ["simulator", "estimator", *(["controller"] if controlled else [])]
        values = {role: given.file_values(role) for role in roles}
        plant = values["simulator"]
        plant |= given.parameters(
            steps="simulator.steps", rate="simulator.rate", seed="simulator.seed"
        )
        if controlled:
            plant["simulator.input"] = "controller"
        elif given["input"] or schema.resolve(plant).simulator.input == "controller":
            plant["simulator.input"] = given["input"] or "gaussian"
        return isolated_nodes(given, Isolation.under(name, given.namespace), values)

    arguments = {
        "namespace": ("", f"The nodes' namespace within /{name}."),
        "params_file": (example, "A parameter file, or the name of an example in config/."),
        "steps": ("", "End after this many steps. Empty: as the file says."),
        "rate": ("", "Steps a second, or 0 for lockstep. Empty: as the file says."),
        "seed": ("", "The simulator's seed. Empty: as the file says."),
    }
    if not controlled:
        arguments["input"] = "", "gaussian, decaying, prbs or sine. Empty: the file's, or gaussian."
    return describe(actions, arguments)
