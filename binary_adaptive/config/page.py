"""docs/parameters.md, from the schema: `python -m binary_adaptive.config.page` prints it."""

from __future__ import annotations

import json

from . import schema

_OPENING = """\
# Parameters

<!-- Made by: python -m binary_adaptive.config.page > docs/parameters.md -->

One file, under `/**:` and `ros__parameters:`, serves all three nodes and `replay`.
Start from a commented example: a [heater](../config/robot_heater.yaml), an
[axis](../config/robot_axis.yaml) or a [regression](../config/robot.yaml).
[Launch files](launching.md#which-sections-apply) says what else a file may hold.

| model | needs |
|---|---|
| a plant that settles | `plant.gain`, `offset`, `time_constant`, `dead_time`; `sample_period` |
| a plant that integrates | `plant.rate`; `sample_period` |
| a regression | `regressors`, and a domain (a box, a ball or a polytope) that holds the true θ |

- **Live** parameters can be changed with `ros2 param set`. The others are read-only.
- A bad value, or a name close to one of these, stops the node with one line and exit code 2.
  Any other unknown name gets a warning, since it may belong to another node.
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
