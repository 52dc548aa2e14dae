"""What a node's executable prints for `--help`. Nothing here needs ROS."""

from __future__ import annotations

import json
import sys
import textwrap
from collections.abc import Sequence

from ..config import schema
from .command_line import words

_PURPOSES = {
    "estimator": """\
Learns a plant's parameters from a one-bit sensor.

Its main topics, with types from std_msgs:
  in   binary_sensor  Bool               the switch, unless `bit` names another signal
  in   regressor      Float64MultiArray  the regressor, unless `regressors` names its terms
  out  estimate       Float64MultiArray  the parameters
  out  covariance     Float64MultiArray  their covariance, by rows""",
    "controller": """\
Commands an actuator so that the estimated output follows a reference. It needs estimator_node.

Its main topics, with types from std_msgs:
  in   reference        Float64  the goal
  out  control_input    Float64  the command, unless `controller.input` names another signal
  out  controller_mode  String   the controller's state
  out  at_reference     Bool     whether the output has arrived""",
    "simulator": """\
Simulates a plant and its switch, in place of a robot.

Its main topics, with types from std_msgs:
  in   control_input  Float64            the command, if `simulator.input` is controller
  out  binary_sensor  Bool               the switch
  out  regressor      Float64MultiArray  the regressor
  out  plant_output   Float64            the true output""",
}
_USAGE = "{role}_node --ros-args --params-file FILE [-p NAME:=VALUE] [-r TOPIC:=NAME]"


def answer(role: str, arguments: Sequence[str]) -> bool:
    """Print the help if it is asked for, and return whether it was. Refuse ignored arguments."""
    if {"-h", "--help"} & set(arguments):
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")  # A console may lack θ.
        print(_help(role))
        return True
    for _, word, for_ros in words(arguments):
        if not for_ros and ":=" not in word:
            raise ValueError(f"{word} would be ignored: write {_USAGE.format(role=role)}")
    return False


def _help(role: str) -> str:
    lines = [f"usage: ros2 run binary_adaptive {_USAGE.format(role=role)}", "", _PURPOSES[role]]
    lines += ["", "docs/nodes.md lists every topic and service.", "", "Its parameters:"]
    for each in schema.NODES[role]:
        default = "" if each.default is None else f", default {json.dumps(each.default)}"
        lines.append(f"  {each.name} ({each.kind.label}{default})")
        lines.append(textwrap.indent(textwrap.fill(each.description, 90), " " * 6))
    return "\n".join(lines)
