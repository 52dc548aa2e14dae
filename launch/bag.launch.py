"""A bag played into the estimator, from its very first message."""

import sys
from contextlib import ExitStack
from pathlib import Path

from launch import Action, LaunchDescription
from launch.actions import ExecuteProcess, Shutdown, TimerAction

from binary_adaptive.config.files import read_sections
from binary_adaptive.nodes.launching import Arguments, describe


def recorded_parameters(path: Path) -> dict[str, object]:
    try:
        from binary_adaptive.logs.bags.reader import Bag
    except ModuleNotFoundError:
        raise ValueError("playing a bag needs: pip install rosbags zstandard") from None
    with ExitStack() as stack:
        values = Bag(path, stack).recorded_parameters()
    if not values:
        raise ValueError(f"{path} holds no estimator_config topic: give params_file")
    # Playing a bag must not touch the robot's own checkpoint.
    return {name: value for name, value in values.items() if name != "checkpoint.path"}


def actions(given: Arguments) -> list[Action]:
    bag = Path(given["bag"]).expanduser()
    if given["params_file"]:
        file = given.parameter_file(read_sections(given["params_file"]))
    else:
        file = given.parameter_file({"/**": recorded_parameters(bag)})
    command = [sys.executable, "-m", "binary_adaptive", "play", str(bag), "--config", file]
    player = ExecuteProcess(
        cmd=[*command, "--rate", given["rate"], f"--namespace={given['namespace']}"],
        name="player",
        output="screen",
        on_exit=[] if given.flag("stay") else [TimerAction(period=1.0, actions=[Shutdown()])],
    )
    return [given.node("estimator", on_exit=Shutdown()), player]


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "bag": (None, "A rosbag2 folder or file."),
        "params_file": ("", "A parameter file. Empty: the parameters recorded in the bag."),
        "use_sim_time": ("true", "Follow the bag's clock."),
        "rate": ("1.0", "Times as fast as recorded."),
        "stay": ("false", "true to keep the estimator running after the bag has ended."),
    }
    return describe(
        actions, arguments, topics=("estimate", "covariance", "prediction", "probability")
    )
