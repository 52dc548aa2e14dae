"""The simulator's signals other than the input.

| signal | its values |
|---|---|
| a joint's position or velocity | a swing, sent as a JointState |
| one of plant.signals | a sine, since a lag would average white noise away |
| one inside `inv` | steps to levels from 0.5 to 2 times `simulator.amplitude`, as of a throttle |
| any other | white noise |
"""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from std_msgs.msg import Float64

from ..config import build
from ..config.settings import Config
from ..core.regression.regressors import arguments_of, parse_terms, signals_of
from ..signals.fields import Signal
from .base import BaseNode
from .messages import LATCHED, message_class
from .topics import FLOAT

_JOINT_STATE = "sensor_msgs/msg/JointState"
_JOINT = re.compile(r"([\w/~]+)\.(position|velocity)\[([A-Za-z_][^\]=]*)\]")
# Each sine's amplitude and frequency, as shares of the first's. With one alone, the acceleration
# would follow the position, and inertia could not be told from gravity.
_SINES = ((1.0, 1.0), (0.3, math.e))
_STEP_LEVELS = (0.5, 2.0)


def signal_types(config: Config) -> dict[str, str]:
    """The message type of each topic on which the simulator sends a signal."""
    types = {}
    for signal in _measured(config):
        if joint := _JOINT.fullmatch(signal):
            types[joint[1]] = _JOINT_STATE
        elif Signal.parse(signal).topic == signal:
            types[signal] = FLOAT
        else:
            raise ValueError(
                "regressors: the simulator sends plain topics and a joint's position or velocity "
                f"only, not {signal}"
            )
    return types


def _measured(config: Config) -> list[str]:
    signals = signals_of(parse_terms(build.loop_regressors(config)))
    return [signal for signal in signals if signal != config.controller.input]


class SimulatedSignals:
    """Publishes the signals, and gives the same values to the plant."""

    def __init__(self, node: BaseNode, plant: Any, rng: np.random.Generator) -> None:
        self._node, self._plant, self._rng, self._start = node, plant, rng, node.stamp()
        config = node.config
        self._period = build.simulated_period(config) or 1.0
        self._joints = {x[0]: x.groups() for x in map(_JOINT.fullmatch, _measured(config)) if x}
        self._names = list(dict.fromkeys(name for _, _, name in self._joints.values()))
        self._plain, self._joint_states = {}, []
        for topic, kind in signal_types(config).items():
            if kind == FLOAT:
                self._plain[topic] = node.add_publisher(Float64, topic, LATCHED)
            else:
                self._joint_states.append(node.add_publisher(message_class(kind), topic))
        inverted = arguments_of(parse_terms(build.loop_regressors(config)), "inv")
        self._levels = dict.fromkeys(inverted & set(self._plain), config.simulator.amplitude)
        self._is_regression = config.simulator.theta is not None
        if self._is_regression:
            plant.rest(self._levels)

    def publish(self, step: int) -> None:
        """Send the values for a step."""
        if self._joints:
            self._publish_joints(step)
        for place, (signal, publisher) in enumerate(self._plain.items(), 1):
            value = self._value(signal, place, step)
            self._measure(signal, value)
            publisher.publish(Float64(data=value))

    def _measure(self, signal: str, value: float, time: float | None = None) -> None:
        if self._is_regression:
            self._plant.measure(signal, value, time)
        elif signal in (self._node.config.plant.signals or ()):
            self._plant.measure(signal, value)

    def _value(self, signal: str, place: int, step: int) -> float:
        config = self._node.config
        amplitude, period = config.simulator.amplitude, config.simulator.period
        if signal in self._levels:
            if step // period > (step - 1) // period:
                self._levels[signal] = amplitude * self._rng.uniform(*_STEP_LEVELS)
            return self._levels[signal]
        noise = self._rng.standard_normal()
        if signal in (config.plant.signals or ()):
            return amplitude * math.sin(2 * math.pi * (place * step / period))
        return noise

    def _publish_joints(self, step: int) -> None:
        stamp, config = self._node.stamp(), self._node.config
        counted = config.pairing == "step" or not config.simulator.rate
        time = (step + 1) * self._period if counted else (stamp - self._start) / 1e9
        states = {name: self._swing(place, time) for place, name in enumerate(self._names)}
        fields = {key: [x[key] for x in states.values()] for key in ("position", "velocity")}
        for publisher in self._joint_states:
            message = publisher.msg_type(name=self._names, **fields)
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
            publisher.publish(message)
        for signal, (_, field, name) in self._joints.items():
            self._measure(signal, states[name][field], time)

    def _swing(self, place: int, time: float) -> dict[str, float]:
        """A joint swings by `simulator.amplitude` radians, once in `simulator.period` steps."""
        settings = self._node.config.simulator
        slowest = 2 * math.pi * math.sqrt(place + 1) / (settings.period * self._period)
        sines = [(size * settings.amplitude, pace * slowest) for size, pace in _SINES]
        return {
            "position": sum(size * math.sin(pace * time) for size, pace in sines),
            "velocity": sum(size * pace * math.cos(pace * time) for size, pace in sines),
        }
