"""Telling a topic's real subscribers from observers, and checking the actuator's topic."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any, NamedTuple

from rclpy.node import NodeNameNonExistentError
from rclpy.qos import DurabilityPolicy, QoSCompatibility, qos_check_compatible

from ..findings import Finding, Severity, warning
from .field_writer import FieldWriter

NO_ACTUATOR = warning(
    "no_actuator",
    "no actuator subscribes to {topic}",
    "start its driver, or check controller.input; ros2 topic echo and recorders do not count",
)
LATCHED_ACTUATOR = warning(
    "latched_actuator",
    "the actuator on {topic} takes only latched commands",
    "set qos_overrides.{topic}.publisher.durability to transient_local",
)
MISTYPED_ACTUATOR = warning(
    "mistyped_actuator",
    "{node} subscribes to {topic} as {wanted_type}, and gets nothing as {sent_type} is sent",
    "set controller.input_type to the type that the actuator expects",
)
SECOND_PUBLISHER = warning(
    "second_publisher",
    "a second publisher, {node}, also commands {topic}",
    "stop it, as it can overrule the safe input",
)

WATCH_NODE = "_binary_adaptive_watch"  # The name of each node of `watch` begins with this.
# The names of observers begin like this. An underscore hides a node, such as ros2 topic echo's.
_OBSERVERS = ("_", "rosbag2_recorder", "rqt_gui", "plotjuggler", "foxglove_bridge")
# Whatever its name, rosbag2's recorder publishes the first of these, and an estimator the second.
_OBSERVERS_TOPICS = ("/events/write_split", "/estimate/outlook")
# ROS uses these placeholders for an unknown node name.
_BARE_DDS, _UNNAMED = "_CREATED_BY_BARE_DDS_APP_", "_NODE_NAME_UNKNOWN_"
_NAME_DELAY = 10.0  # Seconds by which a node's name may be discovered after its subscription.
_unnamed_since: dict[bytes, float] = {}


class ActuatorFindings(NamedTuple):
    """The findings about the actuator's topic. Each is None if there is no such problem."""

    absent: Finding | None  # No actuator would get a command.
    mistyped: Finding | None  # A subscriber expects another type.
    duplicate: Finding | None  # Another node publishes on the topic too.


def check_actuator(
    node: Any, publisher: Any, writer: FieldWriter, state_estimate_topic: str
) -> ActuatorFindings:
    """Inspect the actuator's topic. The estimator subscribes to it too, but is no actuator."""
    # These queries apply the remapping themselves, so they must be given the names from before it.
    estimators = {_name(each) for each in node.get_publishers_info_by_topic(state_estimate_topic)}
    subscribers = node.get_subscriptions_info_by_topic(writer.topic)
    publishers = node.get_publishers_info_by_topic(writer.topic)
    own = node.get_fully_qualified_name()
    senders = [_name(each) for each in publishers]
    topic, kind = publisher.topic_name, writer.type
    now = time.monotonic()
    others = [e for e in subscribers if _name(e) not in estimators and may_actuate(node, e, now)]
    absent = mistyped = duplicate = None
    has_match = any(
        each.topic_type == kind and _can_match(endpoint, each)
        for each in others
        for endpoint in publishers
        if _name(endpoint) == own
    )
    if not (has_match and publisher.get_subscription_count()):
        latched = any(map(_is_latched, others)) and not _is_latched(publisher)
        absent = (LATCHED_ACTUATOR if latched else NO_ACTUATOR).about(topic=topic)
    for each in others:
        if each.topic_type != kind:
            mistyped = MISTYPED_ACTUATOR.about(
                node=_name(each), topic=topic, wanted_type=each.topic_type, sent_type=kind
            )
            if absent:  # The subscriber with the wrong type is then the only actuator.
                mistyped = replace(mistyped, severity=Severity.ERROR)
    if len(senders) > 1:
        if own in senders:
            senders.remove(own)
        duplicate = SECOND_PUBLISHER.about(node=", ".join(senders), topic=topic)
    return ActuatorFindings(absent, mistyped, duplicate)


def count_listeners(node: Any, publisher: Any) -> int:
    """Count a publisher's subscribers, except those of `binary-adaptive watch`."""
    now, subscribers = time.monotonic(), node.get_subscriptions_info_by_topic(publisher.topic)
    named = [each.node_name for each in subscribers if not _awaits_name(each, now)]
    listeners = sum(not name.startswith(WATCH_NODE) for name in named)
    return min(listeners, publisher.get_subscription_count())


def may_actuate(node: Any, subscriber: Any, now: float) -> bool:
    """Whether a subscriber can be an actuator's driver, judged by its node's name and topics."""
    name, namespace = subscriber.node_name, subscriber.node_namespace
    if name in (_BARE_DDS, _UNNAMED):
        return not _awaits_name(subscriber, now)
    if name.startswith(_OBSERVERS):
        return False
    try:
        published = node.get_publisher_names_and_types_by_node(name, namespace)
    except NodeNameNonExistentError:  # The node has just left.
        return False
    except RuntimeError:  # Another client library has allowed a name that rcl refuses.
        return True
    return not any(topic.endswith(_OBSERVERS_TOPICS) for topic, _ in published)


def _awaits_name(subscriber: Any, now: float) -> bool:
    """Whether a subscriber's node has no name yet, but may still get one."""
    if subscriber.node_name != _UNNAMED:
        return False
    return now - _unnamed_since.setdefault(bytes(subscriber.endpoint_gid), now) <= _NAME_DELAY


def _can_match(endpoint: Any, subscriber: Any) -> bool:
    """Whether two QoS profiles match. Both must come from the graph, which rewrites defaults."""
    verdict, _ = qos_check_compatible(endpoint.qos_profile, subscriber.qos_profile)
    return bool(verdict != QoSCompatibility.ERROR)


def _is_latched(endpoint: Any) -> bool:
    return endpoint.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL


def _name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
