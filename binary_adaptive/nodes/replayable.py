"""What a bag of a running estimator must hold, so that it replays with no flags."""

from __future__ import annotations

import os
from typing import Any

from ..config import build, schema
from ..config.settings import Config
from ..signals.fields import Signal
from ..signals.wiring import REGRESSOR, THRESHOLD, Wiring


def recorded_settings(node: Any, config: Config) -> schema.Values:
    """The parameters, with each remapped topic under the name that it has in a bag."""
    settings, wiring = schema.settings(config, "estimator"), build.wiring(config)
    heard = {signal.topic for signal in wiring.signals}

    def renamed(text: str) -> str:
        signal = Signal.parse(text)
        if signal.topic not in heard or not _moved(node, signal.topic):
            return text
        start = len("not") if signal.inverted else 0
        name = node.resolve_topic_name(signal.topic)
        return text[:start] + text[start:].replace(signal.topic, name, 1)

    for name in ("measured", "threshold", "controller.input"):
        if isinstance(config.value_of(name), str):
            settings[name] = renamed(config.value_of(name))
    bits = [renamed(text) for text in wiring.sensors]
    if bits != wiring.sensors and wiring.sensors != [wiring.measured]:
        settings["bit"] = bits
    terms = build.terms(config) or []
    if (found := [term.renamed(renamed) for term in terms]) != terms:
        settings["regressors"] = [*map(str, found)]
    return settings


def record_advice(node: Any, wiring: Wiring) -> str:
    """A sentence for the log that ends in the command which records such a bag."""
    topics = ["estimator_config", "controller_mode", "initial_reading", "estimate"]
    topics += ["reference", "controller_state"]  # The report compares the output with these.
    topics += [signal.topic for signal in wiring.signals]
    words = ["ros2 bag record", *["--use-sim-time"] * node.sim_time]
    if os.environ.get("ROS_DISTRO") not in ("humble", "iron"):
        words.append("--topics")
    command = " ".join([*words, *dict.fromkeys(map(node.resolve_topic_name, topics))])
    # No parameter can give these another name.
    for topic in ("estimator_config", REGRESSOR, THRESHOLD):
        if topic in topics and _moved(node, topic) and topic != node.config.threshold:
            return f"replay will not find {topic}, as it is remapped; to record anyway: {command}"
    return f"to record a bag that replays with no flags: {command}"


def _moved(node: Any, topic: str) -> bool:
    """Whether replay cannot tell the topic's name in a bag from the name in the parameters."""
    return topic.startswith("~") or node.is_remapped(topic)
