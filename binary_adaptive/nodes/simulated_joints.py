"""The simulator's joints: signals such as `joint_states.velocity[elbow]`, sent as a JointState."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

from ..config import build
from .base import BaseNode
from .messages import message_class

JOINT_STATE = "sensor_msgs/msg/JointState"

_SIGNAL = re.compile(r"([\w/~]+)\.(position|velocity)\[([A-Za-z_][^\]=]*)\]")
# Each sine's amplitude and frequency, as shares of the first's. With one alone, the acceleration
# would follow the position, and inertia could not be told from gravity.
_SINES = ((1.0, 1.0), (0.3, math.e))


def joint_topics(signals: Iterable[str]) -> set[str]:
    """The topics of those signals that name a joint's position or velocity."""
    return {match[1] for match in map(_SIGNAL.fullmatch, signals) if match}


class SimulatedJoints:
    """Swings each joint by `simulator.amplitude` radians, once in `simulator.period` steps."""

    def __init__(self, node: BaseNode, signals: Iterable[str]) -> None:
        self._node, self._start = node, node.stamp()
        self._period = build.simulated_period(node.config) or 1.0
        matches = filter(None, map(_SIGNAL.fullmatch, signals))
        self.signals = {match[0]: match.groups() for match in matches}
        self._names = list(dict.fromkeys(name for _, _, name in self.signals.values()))
        self._publishers: list[Any] = [
            node.add_publisher(message_class(JOINT_STATE), topic)
            for topic in joint_topics(self.signals)
        ]

    def publish(self, step: int) -> list[tuple[str, float, float]]:
        """Send the joints' state, and return each signal with its value and time."""
        stamp, config = self._node.stamp(), self._node.config
        counted = config.pairing == "step" or not config.simulator.rate
        time = (step + 1) * self._period if counted else (stamp - self._start) / 1e9
        states = [self._state(place, time) for place in range(len(self._names))]
        for publisher in self._publishers:
            fields = {key: [state[key] for state in states] for key in ("position", "velocity")}
            message = publisher.msg_type(name=self._names, **fields)
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
            publisher.publish(message)
        return [
            (signal, states[self._names.index(name)][field], time)
            for signal, (_, field, name) in self.signals.items()
        ]

    def _state(self, place: int, time: float) -> dict[str, float]:
        settings = self._node.config.simulator
        slowest = 2 * math.pi * math.sqrt(place + 1) / (settings.period * self._period)
        sines = [(size * settings.amplitude, pace * slowest) for size, pace in _SINES]
        return {
            "position": sum(size * math.sin(pace * time) for size, pace in sines),
            "velocity": sum(size * pace * math.cos(pace * time) for size, pace in sines),
        }
