"""The estimator node, which passes samples to a `Learner` and publishes its results."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Sequence
from typing import Any

from std_msgs.msg import String

from ..config import build, files
from ..config.settings import Config
from ..core.checks import EstimatorWarning
from ..findings import Finding, Lingering
from ..loop.checkpoint_lock import CheckpointLock
from ..loop.feeds import HEARTBEAT
from ..loop.models import make_learner, model_of
from ..loop.relearning import Relearning
from ..loop.saver import Saver, checkpoint_file
from ..loop.states import State
from ..signals.fields import read_padded
from ..signals.ties import Decision
from ..signals.wiring import UNREAD, Sample
from . import estimator_log
from .base import BaseNode, Status
from .estimator_results import ResultTopics
from .inbox import DEPTH
from .intake import Intake
from .messages import LATCHED
from .replayable import record_advice, recorded_settings
from .topics import ARRAY, BOOL, TEXT
from .virtual_sensor import virtual_sensor

_TALLIED = ("rejected", "duplicates", "thinned", "restarts")


class EstimatorNode(BaseNode):
    """Publishes a state estimate for each new reading. Silence therefore means a dead input."""

    def __init__(self) -> None:
        super().__init__("estimator")
        self._learner = make_learner(self.config)
        self._awaits_size = build.awaits_size(self.config)  # The learner is then provisional.
        self._intake = Intake(
            self, self._on_sample, self._on_regressor, self._on_withheld, self._on_tie
        )
        self._relearning = Relearning()
        path = self.config.checkpoint.path
        self._checkpoint = checkpoint_file(path, self.get_namespace()) if path else None
        self._lock = self._checkpoint and CheckpointLock(
            self._checkpoint, self.get_fully_qualified_name()
        )
        # These are the values at the start, which the next start will have too.
        self._hardware = build.hardware(self.config)
        self._saver: Saver | None = None
        if self._checkpoint and not self._awaits_size:
            self._saver = Saver(self._learner, self._checkpoint, self._hardware)
        self._covariance_due = True
        self._switch_checked_at = self._next_check = self._tripped_at = -math.inf
        self._health: tuple[list[Finding], dict[str, Any]] = ([], {})
        self._input_warnings, self._model_warnings = Lingering(5.0), Lingering(5.0)
        # `status` reports these warnings with their codes.
        warnings.simplefilter("ignore", EstimatorWarning)

        self._results = ResultTopics(self)
        self._settings = self.add_publisher(String, "estimator_config", LATCHED)
        self._sensor = virtual_sensor(self)

        self.inbox.listen("set_estimate", self._on_set_estimate, ARRAY)
        self.inbox.listen("controller_mode", self._on_mode, TEXT, stateful=True)
        self.inbox.listen("initial_reading", self._on_initial_reading, BOOL)
        if (period := model_of(self.config).reading_period()) and self.config.pairing != "step":
            self.every(min(period / 10, 0.05), self._intake.tick)
        self.trigger("reset", self._reset)
        self.trigger("pause", self._pause)
        self.trigger("resume", self._resume)
        self.trigger("save", self._save)

    @property
    def _estimator(self) -> Any:
        return self._learner.estimator

    def start(self) -> None:
        self.get_logger().info(model_of(self.config).method())
        super().start()
        if self._lock and self._lock.problem:
            self.log(self._lock.problem)
        self.get_logger().info(record_advice(self, self._intake.wiring))
        self._publish_settings(self.config)
        self._publish_first_estimate()

    def _publish_first_estimate(self) -> None:
        if self._saver and (samples := self._estimator.samples):
            self.get_logger().info(f"resumed at {samples} samples from {self._saver.path}")
        self._publish_estimate()

    def _resize_learner(self, size: int) -> None:
        """Replace the provisional learner, now that a regressor has shown its size."""
        try:
            learner = make_learner(self.config, size)
            if self._checkpoint:
                self._saver = Saver(learner, self._checkpoint, self._hardware)
        except ValueError as refusal:
            self.refusal, self.finished = refusal, True
            return
        learner.paused, learner.blind = self._learner.paused, self._learner.blind
        self._learner, self._awaits_size = learner, False
        self._next_check, self._covariance_due = -math.inf, True
        self._publish_first_estimate()

    def _is_sized_for(self, phi: Sequence[float]) -> bool:
        if self._awaits_size and len(phi) and not self.refusal:
            self._resize_learner(len(phi))
        return not (self._awaits_size and len(phi))

    def _on_sample(self, sample: Sample) -> None:
        if not self._is_sized_for(sample.phi):
            return
        self._relearning.note(self._learner, sample)
        estimate = self._learner.learn(sample, self._results.prediction)
        quiet = self._intake.inputs.switch_is_quiet
        if sample.level != UNREAD or sample.impossible or quiet(self._intake.ports):
            self._publish_estimate()
            self._results.state_estimate(estimate)
            if estimate.readings and math.isfinite(estimate.output):
                self._results.output(estimate)
                if self._sensor and estimate.located:
                    stamp = self._intake.stamp_of(sample)
                    self._sensor.publish(estimate.output, estimate.std, stamp)
            self._results.number("surprise", self._learner.surprise)
            self._mark_changed()

    def _on_withheld(self, sample: Sample) -> None:
        """Publish the unchanged model, since the reading shows that the switch is alive."""
        self._publish_estimate()
        self._results.state_estimate(self._learner.initial_estimate(sample.level))

    def _on_tie(self, decision: Decision) -> None:
        self.get_logger().info(str(decision.finding))
        if decision.changed:
            self._relearning.revise(self._learner, decision)
            self._publish_revision()

    def _on_regressor(self) -> None:
        intake = self._intake
        if self.config.adaptive_threshold:
            phi = intake.pairing.latest_regressor
            if phi is not None and self._is_sized_for(phi):
                self._results.number("next_threshold", self._estimator.best_threshold(phi))
        elif intake.inputs.switch_is_quiet(intake.ports):
            # The controller must move the plant before an on-change switch can send anything.
            if sample := intake.unread_sample():
                self._on_sample(sample)

    def _publish_initial_estimate(self, level: int = UNREAD) -> None:
        """Publish the initial estimate, since there can be no sample before the first command."""
        if not self._learner.readings:
            self._results.state_estimate(self._learner.initial_estimate(level))

    def _on_initial_reading(self, message: Any, _: int) -> None:
        """Take the simulator's first reading. For a ladder, a Bool cannot give the level."""
        is_ladder = isinstance(self.config.threshold, list)
        self._publish_initial_estimate(UNREAD if is_ladder else int(bool(message.data)))

    def _on_mode(self, message: Any, _: int) -> None:
        self._intake.hear_mode(message.data)
        blind = message.data == State.TRIPPED.value
        self._tripped_at = time.monotonic() if blind else -math.inf
        if blind != self._learner.blind:
            self._learner.set_blind(blind)
            self._publish_revision()

    def _on_set_estimate(self, message: Any, _: int) -> None:
        try:
            self._reset(read_padded(message).data)
        except ValueError as error:
            self._intake.tally.reject(f"set_estimate: {error}")

    def _publish_estimate(self) -> None:
        if not self._awaits_size:
            self._results.estimate(self._learner)

    def _publish_covariance(self) -> None:
        if self._covariance_due and not self._awaits_size:
            self._results.covariance(self._learner)
        self._covariance_due = False

    def _publish_settings(self, config: Config) -> None:
        self._settings.publish(String(data=files.render({"/**": recorded_settings(self, config)})))

    def _mark_changed(self) -> None:
        self._covariance_due = True
        if self._saver:
            self._saver.stale = True

    def _publish_revision(self) -> None:
        """Publish and save an estimate that has changed by other means than a reading."""
        self._next_check, self._model_warnings = -math.inf, Lingering(5.0)
        self._publish_estimate()
        self._mark_changed()

    def _require_size(self) -> None:
        if self._awaits_size:
            raise ValueError(
                "there is no estimate until the first sample shows its size: try again then, or "
                "give domain.lower a number for each parameter"
            )

    def _reset(self, theta: Any = None) -> str:
        self._require_size()
        self._learner.reset(theta)
        self._intake.tally.standing.clear()
        self._publish_revision()
        return f"the estimate is {self._learner.theta.tolist()}, and all data are forgotten"

    def _pause(self) -> str:
        was_paused, self._learner.paused = self._learner.paused, True
        return "the estimate was held already" if was_paused else "the estimate is held"

    def _resume(self) -> str:
        """Resume learning. This also ends the wait for a tripped controller that has gone."""
        learner = self._learner
        was_learning, learner.paused = not (learner.paused or learner.blind), False
        if time.monotonic() - self._tripped_at < 3 * HEARTBEAT:
            raise ValueError("nothing is learnt while the controller is tripped: enable it")
        learner.set_blind(False)
        return "it was learning already" if was_learning else "learning"

    def _save(self) -> str:
        self._require_size()
        if self._saver is None:
            raise ValueError("checkpoint.path is not set: restart the node with it")
        return self._saver.save()

    def can_change(self, name: str) -> bool:
        fixed = isinstance(self.config.threshold, float) and not self.config.adaptive_threshold
        return fixed or name != "threshold"

    def change(self, config: Config) -> None:
        if self.can_change("threshold") and not isinstance(config.threshold, float):
            raise ValueError("threshold can change live only to a number")
        wiring, present = build.wiring(config), self._intake.wiring
        if self.sim_time and wiring.uses_durations != present.uses_durations:
            raise ValueError("turning max_age on or off would change the clock: restart the node")
        self.inbox.drain()
        present.threshold, present.max_age = wiring.threshold, wiring.max_age
        model_of(config).tune(self._learner)
        self._publish_settings(config)

    def time_jumped_back(self) -> None:
        self.get_logger().info("time jumped back: the pairing buffers are cleared")
        self._intake.clear()

    def housekeep(self) -> None:
        self._intake.tick()
        since, self._switch_checked_at = self._switch_checked_at, time.monotonic()
        if self._intake.switch_is_alive(since):
            self._publish_initial_estimate()
        self._publish_covariance()
        if self._saver:
            self._saver.save_if_due(self.config.checkpoint.period, time.monotonic())

    def status(self) -> Status:
        learner, intake, now = self._learner, self._intake, time.monotonic()
        (found, figures), tally = self._check_health(), intake.tally
        inputs = intake.findings() + self._input_warnings.standing(now, intake.warnings())
        model = learner.findings() + self._model_warnings.standing(now, found)
        problem = self._saver and self._saver.problem
        tasks = {"inputs": inputs, "model": model, "checkpoint": [problem] if problem else []}
        counts = {
            "samples": self._estimator.samples,
            "paired": tally.samples,
            "unpaired": tally.skipped.total(),
            "waiting": intake.pairing.waiting,
            **{name: getattr(tally, name) for name in _TALLIED},
            "flips": learner.flips,
            "clock": intake.pairing.clock,
            "sigma": self._estimator.sigma,
            "switches": ",".join(map(str, intake.switch_values())),
            "controlled": intake.commands.is_in_control,
        }
        return Status(tasks, {**counts, **figures})

    def _check_health(self) -> tuple[list[Finding], dict[str, Any]]:
        """Health checks cost O(p³), so they are limited to 2% of the processor time."""
        start = time.monotonic()
        if start >= self._next_check:
            work = time.thread_time()
            self._health = self._learner.warnings(), self._learner.figures()
            self._next_check = start + 50 * (time.thread_time() - work)
        return self._health

    def stop(self) -> None:
        self.inbox.drain(2 * DEPTH)
        self._intake.pairing.finish()
        self._publish_covariance()
        self._next_check = -math.inf  # The last report covers every sample.
        if self._saver:
            try:
                self.get_logger().info(self._saver.save_at_exit())
            except ValueError:  # `status` reports the cause.
                self.get_logger().error(f"the last samples were not saved to {self._saver.path}")

    def log_result(self) -> None:
        samples, names, learner = self._estimator.samples, self._estimator.names, self._learner
        line = estimator_log.result(self.config, samples, names, learner.theta, learner.covariance)
        self.get_logger().info("learnt from 0 samples" if self._awaits_size else line)
