"""Starts the estimator on a robot, and the controller if it is asked for."""

from launch import Action, LaunchDescription

from binary_adaptive.nodes.launch_arguments import Arguments
from binary_adaptive.nodes.launching import describe, fail_on_bad_parameter, node


def actions(given: Arguments) -> list[Action]:
    roles = ["estimator", "controller"] if given.flag("controller") else ["estimator"]
    # A node that crashes does not end the other: the controller must stay to send the safe input.
    # The delay also lets a failing launch cancel the respawn.
    return [
        node(
            given,
            role,
            given.file_values(role),
            respawn=given.flag("respawn"),
            respawn_delay=1.0,
            on_exit=fail_on_bad_parameter,
        )
        for role in roles
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "params_file": (None, "A parameter file, such as examples/estimator.yaml."),
        "controller": ("false", "true to start the controller too, which drives the actuator."),
        "respawn": ("true", "false to leave a node dead if it crashes."),
    }
    return describe(actions, arguments)
