"""docs/parameters.md, from the schema: `python -m binary_adaptive.config.page` prints it."""

from __future__ import annotations

import json

from . import schema

_OPENING = """\
# Parameters

<!-- Made by: python -m binary_adaptive.config.page > docs/parameters.md -->

One file, under `/**:` and `ros__parameters:`, serves all three nodes and `replay`.
[config/robot_heater.yaml](../config/robot_heater.yaml) is a commented example, and
[Launch files](launching.md#which-sections-apply) says how sections for single nodes apply.

- The estimator and the controller need one model: all four `plant.*` with `sample_period`, or
  `regressors` with a domain (a box, a ball or a polytope that holds the true parameters).
- **Live** parameters can be changed with `ros2 param set`. The others are read-only.
- A bad value, or a name close to one of these, stops the node with one line and exit code 2.
  Any other unknown name gets a warning, since it may belong to another node.
- With `ros2 run`, ROS parses the file, and refuses a list of mixed types: write `[1.0, 1.5]` and
  `["1", "u"]`, and quote `y`, `n`, `on` and `off`. The launch files and `replay` accept these.
"""


def page() -> str:
    """The whole page."""
    groups = {
        "The model": schema.MODEL,
        "Estimator": schema.ESTIMATOR,
        "Controller": (*schema.INPUT, *schema.CONTROLLER),
        "Simulator": schema.SIMULATOR,
    }
    lines = [_OPENING]
    for title, parameters in groups.items():
        lines += [f"## {title}", "", "| name | type | default | meaning |", "|---|---|---|---|"]
        for name, kind, default, description, live in parameters:
            shown = "unset" if default is None else f"`{json.dumps(default)}`"
            lines.append(
                f"| `{name}` | {kind.label} | {shown} | {description}{' **Live.**' * live} |"
            )
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(page(), end="")
