"""The estimated output, in the message that a real sensor would send."""

from __future__ import annotations

from rclpy.qos import QoSProfile

from ..core.checks import errors_about
from ..signals.fields import Signal, field_names
from .base import BaseNode
from .field_writer import FieldWriter
from .topics import TYPES, full_type


class VirtualSensor:
    """Publishes one field of a message, with the header and the variance if it has those."""

    def __init__(self, node: BaseNode, writer: FieldWriter, frame: str | None) -> None:
        _check(writer, frame)
        _check_topic(node, writer.topic)
        self._writer = writer
        self._publisher = node.add_publisher(writer.kind, writer.topic, QoSProfile(depth=10))
        self._has_variance = "variance" in field_names(writer.holder)
        if frame:
            writer.message.header.frame_id = frame

    def publish(self, output: float, std: float, nanoseconds: int) -> None:
        """Send the estimate for the sample that was taken at this time."""
        if self._has_variance:
            self._writer.holder.variance = float(std) ** 2
        self._publisher.publish(self._writer.holding(output, nanoseconds))


def virtual_sensor(node: BaseNode) -> VirtualSensor | None:
    """The sensor that `output` asks for, if it is set. A bad setting raises ValueError."""
    config = node.config
    if config.output is None:
        if config.output_type or config.output_frame:
            raise ValueError("output_type and output_frame need a topic: set output")
        return None
    with errors_about("output", "output_type"):
        writer = FieldWriter(config.output, full_type(config.output_type))
        return VirtualSensor(node, writer, config.output_frame)


def _check(writer: FieldWriter, frame: str | None) -> None:
    if writer.field_type not in ("double", "float"):
        raise ValueError(f"the field is a {writer.field_type}: name a floating-point one")
    if writer.lacks_names:
        raise ValueError("this type names its entries: write, say, joint_states.position[lift]")
    if frame and not hasattr(getattr(writer.message, "header", None), "frame_id"):
        raise ValueError(f"{writer.type} has no header: unset output_frame, or use a stamped type")


def _check_topic(node: BaseNode, topic: str) -> None:
    """Refuse the actuator's topic and `reference`, where the estimate would pass for a command."""
    name = node.resolved(topic)
    for own in (Signal.parse(node.config.controller.input).topic, *TYPES):
        if node.resolved(own) == name:
            raise ValueError(f"{name} is the loop's own topic {own}: choose another")
