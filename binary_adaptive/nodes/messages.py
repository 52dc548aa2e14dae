"""The QoS profiles and array layouts of our topics."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

STREAM = QoSProfile(depth=1000)
# Fast DDS resends a lost message when the publisher's queue fills, or else only after three
# seconds, and holds all later ones back until then. Topics that a loop waits for therefore have a
# short queue.
NEWEST = QoSProfile(depth=1)
# The guard must see every reading, so a lost one is resent. That holds back at most three others.
STATE_ESTIMATES = QoSProfile(depth=4)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_FORMS = (r"\w+/msg/(Bool|Float\d+|U?Int\d+)", r"\w+/msg/(Float|U?Int)\d+MultiArray")


def array_message(
    values: Iterable[float] | bytes, offset: int = 0, **sizes: int
) -> Float64MultiArray:
    """An array message whose first `offset` values are padding, with any labelled dimensions."""
    message = Float64MultiArray(data=array("d", values))
    message.layout.data_offset = offset
    stride = len(message.data) - offset
    for label, size in sizes.items():
        message.layout.dim.append(MultiArrayDimension(label=label, size=size, stride=stride))
        stride //= size
    return message


def labelled_message(title: str, names: Sequence[str]) -> Float64MultiArray:
    """An empty vector message. Each entry is named by a dimension of size 1."""
    message = array_message([0.0] * len(names), 0, **{title: len(names)})
    message.layout.dim.extend(MultiArrayDimension(label=name, size=1, stride=1) for name in names)
    return message


def message_class(kind: str) -> Any:
    """The class of a type such as std_msgs/msg/Bool."""
    package, _, name = kind.partition("/msg/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError, ValueError, TypeError):
        raise ValueError(
            f"the type {kind} is unknown: source the workspace with {package}"
        ) from None


def can_stand_for(kind: str, expected: str) -> bool:
    """Whether a type reads like the expected one, as a Float32 does for a Float64."""
    return kind == expected or any(
        re.fullmatch(form, kind) and re.fullmatch(form, expected) for form in _FORMS
    )
