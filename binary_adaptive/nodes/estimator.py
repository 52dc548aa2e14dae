"""The estimator node."""

from __future__ import annotations

import time
import warnings
from array import array
from collections import deque
from typing import Any

import numpy as np
from std_msgs.msg import Float64, Float64MultiArray, String

from ..config import build, files, schema
from ..config.schema import Config
from ..core.checks import EstimatorWarning
from ..loop import health
from ..signals.fields import read_padded
from ..signals.wiring import Sample
from .base import BaseNode
from .inbox import DEPTH
from .intake import Intake
from .messages import LATCHED, array_message
from .saver import Saver
from .topics import ARRAY

_RECENT = 4000  # readings that the diagnostics judge


class EstimatorNode(BaseNode):
    """Publishes an estimate for each sample and no heartbeat, so silence means a dead input."""

    def __init__(self) -> None:
        super().__init__("estimator")
        self._estimator = build.estimator(self.config)
        self._intake = Intake(self, self._on_sample, self._on_regressor)
        path = self.config["checkpoint.path"]
        self._saver = Saver(self._estimator, path) if path else None
        self._paused = False
        self._covariance_due = True
        self._recent: deque[tuple[int, float]] = deque(maxlen=_RECENT)
        self._rung = np.size(self.config["threshold"]) // 2  # the switch whose odds are published
        self._judged_until = 0.0
        self._judgement: tuple[list[str], dict[str, Any]] = ([], {})
        warnings.simplefilter("always", EstimatorWarning)
        warnings.showwarning = lambda message, *_, **__: self.get_logger().warning(str(message))

        self._estimate = self.outlet(Float64MultiArray, "estimate", LATCHED)
        self._covariance = self.outlet(Float64MultiArray, "covariance", LATCHED)
        self._prediction = self.outlet(Float64, "prediction")
        self._probability = self.outlet(Float64, "probability")
        self._settings = self.outlet(String, "estimator_config", LATCHED)
        if self.config["adaptive_threshold"]:
            self._next_threshold = self.outlet(Float64, "next_threshold")
        # Making a message costs more than the update, so these are reused.
        self._theta_message = array_message(self._estimator.theta, theta=len(self._estimator.theta))
        self._number = Float64()
        self.inbox.listen("set_estimate", self._on_set_estimate, ARRAY)
        self.trigger("reset", self._reset)
        self.trigger("pause", lambda: self._pause(True))
        self.trigger("resume", lambda: self._pause(False))
        self.trigger("save", self._save)

    def start(self) -> None:
        super().start()
        if self._saver and self._estimator.samples:
            self.get_logger().info(
                f"resumed at {self._estimator.samples} samples from {self._saver.path}"
            )
        self._publish_settings(self.config)
        self._publish_estimate()

    def _on_sample(self, sample: Sample) -> None:
        phi = np.array(sample.phi)
        expected = self._estimator.predict(phi, sample.threshold)
        probability = expected.probability
        if isinstance(sample.threshold, list):
            probability = probability[self._rung]
        for publisher, value in (
            (self._prediction, expected.output),
            (self._probability, probability),
        ):
            self._number.data = float(value)
            publisher.publish(self._number)
        if not self._paused:
            self._estimator.update(phi, sample.level, sample.threshold)
        self._publish_estimate()
        self._recent.append((sample.level, probability))
        self._changed()

    def _on_regressor(self) -> None:
        if self.config["adaptive_threshold"]:
            phi = self._intake.sampler.pairing.latest_regressor
            if phi is not None:
                self._next_threshold.publish(Float64(data=self._estimator.best_threshold(phi)))
        elif self._intake.switch_is_quiet_but_alive:
            # The controller must move the plant before such a switch has anything to say.
            self._publish_estimate()

    def _publish_estimate(self) -> None:
        self._theta_message.data = array("d", self._estimator.theta.tobytes())
        self._estimate.publish(self._theta_message)

    def _publish_settings(self, config: Config) -> None:
        self._settings.publish(
            String(data=files.render({"/**": schema.settings(config, "estimator")}))
        )

    def _changed(self) -> None:
        self._covariance_due = True
        if self._saver:
            self._saver.stale = True

    def _on_set_estimate(self, message: Any, _: int) -> None:
        try:
            self._reset(read_padded(message).data)
        except ValueError as error:
            self._intake.tally.reject(f"set_estimate: {error}")

    def _reset(self, theta: Any = None) -> str:
        self._estimator.reset(theta)
        self._recent.clear()
        self._judged_until = 0.0
        self._publish_estimate()
        self._changed()
        return f"the estimate is {self._estimator.theta.tolist()}, and all data are forgotten"

    def _pause(self, paused: bool) -> str:
        self._paused = paused
        return "the estimate is held" if paused else "learning"

    def _save(self) -> str:
        if self._saver is None:
            raise ValueError("checkpoint.path is not set: restart the node with it")
        return self._saver.save()

    def can_change(self, name: str) -> bool:
        fixed = (
            isinstance(self.config["threshold"], float) and not self.config["adaptive_threshold"]
        )
        return fixed or name != "threshold"

    def change(self, config: Config) -> None:
        if self.can_change("threshold") and not isinstance(config["threshold"], float):
            raise ValueError("threshold can change live only to a number")
        wiring = build.wiring(config)
        if self.sim_time and wiring.uses_durations != self._intake.wiring.uses_durations:
            raise ValueError("turning max_age on or off would change the clock: restart the node")
        self.inbox.drain()
        self._intake.wiring.threshold, self._intake.wiring.max_age = (
            wiring.threshold,
            wiring.max_age,
        )
        self._estimator.forgetting = config["forgetting"]
        self._publish_settings(config)

    def time_jumped_back(self) -> None:
        self.get_logger().info("time jumped back: the pairing buffers are cleared")
        self._intake.clear()

    def housekeep(self) -> None:
        self._intake.tick()
        self._publish_covariance()
        if self._saver:
            self._saver.save_if_due(self.config["checkpoint.period"])

    def _publish_covariance(self) -> None:
        if self._covariance_due and self.config["gain"] == "efficient":
            size, P = self._estimator.domain.size, self._estimator.P
            self._covariance.publish(
                array_message(array("d", P.tobytes()), rows=size, columns=size)
            )
        self._covariance_due = False

    def status(self) -> tuple[list[str], dict[str, Any]]:
        tally = self._intake.tally
        findings, excitation = self._judge()
        problems = [*self._intake.problems(), *findings]
        if self._paused:
            problems.append("paused: call the resume service to go on learning")
        if self._saver and self._saver.problem:
            problems.append(self._saver.problem)
        return problems, {
            "samples": self._estimator.samples,
            "paired": tally.samples,
            "unpaired": tally.skipped.total(),
            "waiting": self._intake.sampler.pairing.waiting,
            "rejected": tally.rejected,
            "duplicates": tally.duplicates,
            "thinned": tally.thinned,
            "restarts": tally.restarts,
            "sigma": self._estimator.sigma,
            **excitation,
        }

    def _judge(self) -> tuple[list[str], dict[str, Any]]:
        """Judging costs p³, so it may take only 2% of the time."""
        start = time.monotonic()
        if start >= self._judged_until:
            work = time.thread_time()
            levels, probabilities = np.reshape(self._recent, (-1, 2)).T
            excitation = self._estimator.excitation()
            self._judgement = (
                health.findings(self._estimator, levels, probabilities, self._rung),
                {
                    "lambda_min": excitation.lambda_min,
                    "excitation_ratio": excitation.ratio,
                    "least_known": excitation.least_known,
                },
            )
            self._judged_until = start + 50 * (time.thread_time() - work)
        return self._judgement

    def stop(self) -> None:
        self.inbox.drain(2 * DEPTH)
        self._intake.sampler.pairing.finish()
        self._publish_covariance()
        if self._saver:
            try:
                self.get_logger().info(self._saver.save())
            except ValueError as error:
                self.get_logger().error(str(error))
