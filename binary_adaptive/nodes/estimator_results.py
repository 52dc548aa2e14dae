"""The topics on which the estimator node publishes a learner's results."""

from __future__ import annotations

import math
from array import array
from dataclasses import replace
from typing import Any

from std_msgs.msg import Float64, Float64MultiArray

from ..loop.learning import Learner
from ..loop.state_estimate import StateEstimate
from .base import BaseNode
from .messages import LATCHED, STATE_ESTIMATES, array_message, labelled_message
from .topics import state_estimate_topic


class ResultTopics:
    """The publishers. Frequent messages are reused, as making one costs more than an update."""

    def __init__(self, node: BaseNode) -> None:
        add, self._inbox = node.add_publisher, node.inbox
        # This publisher is created first, so that a controller never finds `estimate` without it.
        self._state = add(Float64MultiArray, state_estimate_topic(node), STATE_ESTIMATES)
        self._estimate = add(Float64MultiArray, "estimate", LATCHED)
        self._before_change = add(Float64MultiArray, "estimate_before_change", LATCHED)
        self._covariance = add(Float64MultiArray, "covariance", LATCHED)
        self._output = add(Float64MultiArray, "estimated_output")
        names = ["estimated_load", "prediction", "probability", "surprise"]
        names += ["next_threshold"] * node.config.adaptive_threshold
        self._numbers = {name: add(Float64, name) for name in names}
        self._theta_message: Any = None
        self._output_message = labelled_message("estimated_output", ("output", "std"))
        self._state_message, self._number = Float64MultiArray(), Float64()
        self._sent_before_change = b""

    def number(self, topic: str, value: float) -> None:
        """Publish on one of the Float64 topics, unless the value is NaN."""
        if not math.isnan(value):
            self._number.data = float(value)
            self._numbers[topic].publish(self._number)

    def prediction(self, output: float, probability: float) -> None:
        """Publish what was expected of a reading."""
        self.number("prediction", output)
        self.number("probability", probability)

    def estimate(self, learner: Learner) -> None:
        """Publish θ, and its value before the last change if that is new.

        If a reset or a trip has undone every change, an empty message replaces the latched one.
        """
        message = self._theta_message or labelled_message("theta", learner.estimator.names)
        self._theta_message, before = message, learner.theta_before_change
        if (content := b"" if before is None else before.tobytes()) != self._sent_before_change:
            self._sent_before_change, message.data = content, array("d", content)
            self._before_change.publish(message if content else Float64MultiArray())
        message.data = array("d", learner.theta.tobytes())
        self._estimate.publish(message)

    def state_estimate(self, estimate: StateEstimate) -> None:
        """Publish for a controller, with the time that the reading waited in the queue."""
        if self._state.get_subscription_count() and len(estimate.model):
            aged = replace(estimate, age=self._inbox.waited)
            self._state_message.data = array("d", aged.values())
            self._state.publish(self._state_message)

    def output(self, estimate: StateEstimate) -> None:
        """Publish the estimated output and the load."""
        self._output_message.data = array("d", (estimate.output, estimate.std))
        self._output.publish(self._output_message)
        self.number("estimated_load", estimate.load)

    def covariance(self, learner: Learner) -> None:
        """Publish the estimate's covariance, if it has one."""
        if (P := learner.covariance) is not None:
            self._covariance.publish(array_message(P.tobytes(), rows=len(P), columns=len(P)))
