"""Who else is on the actuator's topic."""

from __future__ import annotations

from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy

_RECORDERS = ("rosbag2_recorder",)


class Audience(NamedTuple):
    """Sentences, or None where all is well."""

    absent: str | None  # no actuator would get a command
    mistyped: str | None  # a subscriber wants another type
    rival: str | None  # another publisher


def survey(node: Any, publisher: Any, kind: str, outlook_topic: str) -> Audience:
    """The estimator listens to the input too, but is no actuator."""
    topic = publisher.topic_name
    estimators = {_name(each) for each in node.get_publishers_info_by_topic(outlook_topic)}
    subscribers = node.get_subscriptions_info_by_topic(topic)
    others = [
        e for e in subscribers if _name(e) not in estimators and e.node_name not in _RECORDERS
    ]
    bystanders = sum(each.topic_type == kind for each in subscribers if each not in others)
    absent = mistyped = rival = None
    fitting = any(each.topic_type == kind for each in others)
    if not fitting or publisher.get_subscription_count() <= bystanders:
        absent = f"no actuator subscribes to {topic} (start its driver, or check controller.input)"
        if any(map(_is_latched, others)) and not _is_latched(publisher):
            absent = (
                f"the actuator on {topic} takes only latched commands (set "
                f"qos_overrides.{topic}.publisher.durability to transient_local)"
            )
    for each in others:
        if each.topic_type != kind:
            mistyped = (
                f"{_name(each)} subscribes to {topic} as {each.topic_type}, and gets nothing as "
                f"{kind} is sent: set controller.input_type"
            )
    senders = [_name(each) for each in node.get_publishers_info_by_topic(topic)]
    if len(senders) > 1:
        if (own := node.get_fully_qualified_name()) in senders:
            senders.remove(own)
        rival = (
            f"a second publisher, {', '.join(senders)}, also commands {topic}: stop it, as it can "
            "overrule the safe input"
        )
    return Audience(absent, mistyped, rival)


def _is_latched(endpoint: Any) -> bool:
    return endpoint.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL


def _name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
