"""The parameters that a node is started with."""

from __future__ import annotations

from typing import Any

from ..config import schema, substitutions
from .rclpy_private import parameter_overrides


def given_parameters(node: Any, role: str) -> dict[str, Any]:
    """Everything that the command line and its files set for this node, ours or not."""
    values = parameter_overrides(node)
    for each in schema.NODES[role]:  # files are expanded already, but what -p gives is not
        if each.name in values:
            try:
                values[each.name] = substitutions.expand(values[each.name])
            except ValueError as error:
                raise ValueError(f"{each.name}: {error}") from None
    return values
