"""Plays a bag into the estimator, from its very first message."""

import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

from launch import Action, LaunchDescription
from launch.actions import ExecuteProcess, Shutdown, TimerAction

from binary_adaptive.installing import BAG_PACKAGES, missing_package
from binary_adaptive.nodes.isolation import Isolation
from binary_adaptive.nodes.launch_arguments import Arguments
from binary_adaptive.nodes.launching import describe, fail_or, isolated_nodes
from binary_adaptive.process import child_environment


def settings(path: Path, given: Arguments) -> tuple[dict[str, object], Isolation]:
    """The estimator's parameters, and where the player will publish."""
    from binary_adaptive.cli.play import open_bag

    with ExitStack() as stack:
        try:
            bag, isolation = open_bag(path, stack, given.namespace)
            if given["params_file"]:
                return given.file_values("estimator"), isolation
            values = bag.recorded_parameters()
        except ValueError as error:
            raise ValueError(str(error).replace("--namespace", "namespace:=NAME")) from None
    if not values:
        raise ValueError(f"{path} holds no estimator_config topic: give params_file")
    return values, isolation


def actions(given: Arguments) -> list[Action]:
    for module in BAG_PACKAGES:
        if not find_spec(module):
            raise ValueError(missing_package(module))
    bag = Path(given["bag"]).expanduser()
    values, isolation = settings(bag, given)
    file = given.parameter_file("player", values)
    command = [sys.executable, "-m", "binary_adaptive", "play", str(bag), "--config", file]
    ending = [] if given.flag("stay") else [TimerAction(period=1.0, actions=[Shutdown()])]
    player = ExecuteProcess(
        cmd=[*command, "--rate", given["rate"], f"--namespace={given.namespace}"],
        name="player",
        output="screen",
        additional_env=child_environment(),
        on_exit=fail_or(ending),
    )
    return [*isolated_nodes(given, isolation, {"estimator": values}, ["/clock"]), player]


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "bag": (None, "A rosbag2 folder or file."),
        "namespace": ("", "The estimator's namespace within /bag. It picks one of several loops."),
        "params_file": ("", "A parameter file. Empty: the parameters recorded in the bag."),
        "use_sim_time": ("true", "Follow the bag's clock."),
        "rate": ("1.0", "Times as fast as recorded."),
        "stay": ("false", "true to keep the estimator running after the bag has ended."),
    }
    return describe(
        actions, arguments, topics=("estimate", "covariance", "prediction", "probability")
    )
