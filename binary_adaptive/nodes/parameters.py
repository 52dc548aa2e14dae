"""The parameters that a node is started with."""

from __future__ import annotations

from typing import Any

from ..config import schema, substitutions
from .rclpy_private import parameter_overrides


def given_parameters(node: Any, role: str) -> dict[str, Any]:
    """The parameters that the command line and its files set for this node, known or not."""
    values = parameter_overrides(node)
    # Substitutions in files are expanded already, but those in values from -p are not.
    for each in schema.NODES[role]:
        if each.name in values:
            try:
                values[each.name] = substitutions.expand(values[each.name])
            except ValueError as error:
                raise ValueError(f"{each.name}: {error}") from None
    return values
