"""The parameters that a node is started with."""

from __future__ import annotations

from typing import Any

from .rclpy_private import parameter_overrides


def given_parameters(node: Any, role: str) -> dict[str, Any]:
    """Everything that the command line and its files set for this node, ours or not."""
    return parameter_overrides(node)
