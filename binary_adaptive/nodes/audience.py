"""Who else is on the actuator's topic."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy

from ..findings import Finding, Severity, warning
from .field_writer import FieldWriter

NO_ACTUATOR = warning(
    "no_actuator",
    "no actuator subscribes to {topic}",
    "start its driver, or check controller.input",
)
LATCHED_ACTUATOR = warning(
    "latched_actuator",
    "the actuator on {topic} takes only latched commands",
    "set qos_overrides.{topic}.publisher.durability to transient_local",
)
MISTYPED_ACTUATOR = warning(
    "mistyped_actuator",
    "{node} subscribes to {topic} as {wanted_type}, and gets nothing as {sent_type} is sent",
    "set controller.input_type",
)
SECOND_PUBLISHER = warning(
    "second_publisher",
    "a second publisher, {node}, also commands {topic}",
    "stop it, as it can overrule the safe input",
)

_RECORDERS = ("rosbag2_recorder",)


class Audience(NamedTuple):
    """Each is None where all is well."""

    absent: Finding | None  # No actuator would get a command.
    mistyped: Finding | None
    rival: Finding | None


def survey(node: Any, publisher: Any, writer: FieldWriter, outlook_topic: str) -> Audience:
    """The estimator listens to the input too, but is no actuator."""
    # These queries apply the remapping themselves, so they must be given the names from before it.
    estimators = {_name(each) for each in node.get_publishers_info_by_topic(outlook_topic)}
    subscribers = node.get_subscriptions_info_by_topic(writer.topic)
    senders = [_name(each) for each in node.get_publishers_info_by_topic(writer.topic)]
    topic, kind = publisher.topic_name, writer.type
    others = [
        e for e in subscribers if _name(e) not in estimators and e.node_name not in _RECORDERS
    ]
    bystanders = sum(each.topic_type == kind for each in subscribers if each not in others)
    absent = mistyped = rival = None
    fitting = any(each.topic_type == kind for each in others)
    if not fitting or publisher.get_subscription_count() <= bystanders:
        latched = any(map(_is_latched, others)) and not _is_latched(publisher)
        absent = (LATCHED_ACTUATOR if latched else NO_ACTUATOR).about(topic=topic)
    for each in others:
        if each.topic_type != kind:
            mistyped = MISTYPED_ACTUATOR.about(
                node=_name(each), topic=topic, wanted_type=each.topic_type, sent_type=kind
            )
            if absent:  # Then that subscriber is the actuator.
                mistyped = replace(mistyped, severity=Severity.ERROR)
    if len(senders) > 1:
        if (own := node.get_fully_qualified_name()) in senders:
            senders.remove(own)
        rival = SECOND_PUBLISHER.about(node=", ".join(senders), topic=topic)
    return Audience(absent, mistyped, rival)


def _is_latched(endpoint: Any) -> bool:
    return endpoint.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL


def _name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
