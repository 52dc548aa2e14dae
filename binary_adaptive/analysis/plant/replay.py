"""A plant's replay: the final model's output, the other models that fit, and the verdict."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.plant import summary
from ...logs.interface import Log
from ...loop.plant.learner import PlantLearner
from ..result import Result
from ..rounding import rounded
from ..spool import Block, Spool
from ..step_response import Z95, StepResponse
from ..trajectory import Trajectory
from .model import Record, coarsest_step
from .online import PlantPass
from .posterior import PlantPosterior

AGREEMENT = 0.8  # The bits determine the output if it has this R² against most other models.
ENDS = (0.025, 0.975)  # The quantiles of a 95% interval.
_AGREEING = 0.8  # The share of the other models that the estimated output must agree with.
_COMPARED = 1000  # The outputs are compared at no more samples than this.
FROM_THE_LOG = "As far as the log's input went. Put your actuator's limit here."


class PlantReplay(Result):
    """The constructor runs the estimator over the log. kinds.py has a subclass for each plant."""

    learner: PlantLearner

    def __init__(
        self, log: Log, config: Config, spool: Spool, trajectory: Trajectory | None
    ) -> None:
        super().__init__(log, config, spool)
        ranges = build.plant_ranges(config)
        assert ranges is not None
        if (span := self.elapsed()[-1]) < ranges.time_constant[0]:
            raise ValueError(
                f"the log lasts {span:.3g} s, which is less than the least plant.time_constant: "
                "check that range and the log's time unit; a lockstep run needs pairing step"
            )
        self.ranges, online = ranges, PlantPass(config, ranges, trajectory)
        self.learner, self.estimator = online.learner, online.learner.estimator
        if trajectory:
            trajectory.begin(self)
        if config.pairing == "step" and (level := log.initial_reading()) is not None:
            self.learner.initial_estimate(level)
        for heard in spool.as_heard():
            online.learn(*heard)
        self.learnt_std = self.learner.summary.std
        self.predictions, self.probabilities = np.concatenate(online.predictions)[self.rows].T

        self._believed, self.unexplained_changes = online.as_believed(spool.whole())
        self.record = self._record(self._believed)
        self.response = self._joined(online.responses())
        self.misses = self.record.misses(self.response)
        loads, errors = self._loads(self.record.flips()) if len(self.misses) else (0.0, self.misses)
        self.outputs = self.response + loads
        self.miss = math.sqrt(np.mean(errors**2)) if len(errors) else 0.0

    @property
    def inputs(self) -> dict[str, int]:
        names = self.config.controller.input, *self.ranges.signals
        return {name: place for place, name in enumerate(names)}

    def step_responses(self) -> list[StepResponse]:
        gain, _, lag, dead_time = self.learner.theta[:4].tolist()
        times = np.linspace(0, dead_time + 6 * lag, 200)
        mean, std = summary.step_response(self.estimator, times)
        band = mean + np.outer([-Z95, Z95], std)
        if self.posterior:
            band = _hull(band, self.posterior.step_responses(times))
        gain_std, second_lag = self.figures["std"][0], self.figures["second_lag"]
        figures = gain, gain_std, dead_time, lag, second_lag, self.ranges.integrates
        return [StepResponse(self.config.controller.input, "s", times, mean, band, *figures)]

    @cached_property
    def posterior(self) -> PlantPosterior | None:
        """The other models that explain the bits. None if the bit never flips."""
        return self._batch_fit(self.record) if len(self.misses) else None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The result as plain values. The findings come first, as they locate any change."""
        found = super().summary
        return found | {"changes": self.changes, "stretches": self._stretches() or None}

    def _stretches(self) -> list[dict[str, Any]]:
        """The batch fit of each stretch between the changes, if there is a change."""
        starts, found = [0, *self.changes] if self.changes else [], []
        for start, ends in zip(starts, pairwise([0, *self.rows[self.changes], None]), strict=False):
            fit = self._batch_fit(self._record(self._believed.part(slice(*ends))))
            draws = np.array([fit.parameters[name] for name in self.estimator.names])
            theta, std = draws.mean(axis=1).tolist(), draws.std(axis=1).tolist()
            found.append({"start": start, "batch_theta": theta, "batch_std": std})
        return found

    def _record(self, rows: Block) -> Record:
        return Record.of(rows, self.config.hysteresis, coarsest_step(self.ranges))

    def _batch_fit(self, record: Record) -> PlantPosterior:
        return PlantPosterior(record, self.ranges, self.estimator.sigma, self.config.hysteresis)

    def band(self, samples: Array) -> Array | None:
        if self.posterior is None:
            return None
        # Half way between two flips, an integrator has gained half the deviation of a miss.
        slip = Z95 * self.miss / 2 * self.ranges.integrates
        ends = self.outputs[samples] + np.array([[-slip], [slip]])
        return _hull(ends, self.posterior.outputs(samples))

    def _intervals(self) -> Array:
        """The estimator's own, widened to hold the other models, within the stated ranges."""
        names, plant = self.estimator.names, self.learner.summary
        ends = self.learner.theta + np.outer([-Z95, Z95], plant.std)
        stated = np.transpose([self.ranges.by_name[name] for name in names])
        if self.posterior is None:
            return stated.T
        draws = np.transpose([self.posterior.parameters[name] for name in names])
        return _hull(ends, draws).clip(*stated).T

    def settings(self) -> dict[str, Any]:
        return {**super().settings(), **self.input_limits()}

    def input_limits(self) -> dict[str, float]:
        """The law needs limits. Where none is given, the range of the log's input serves."""
        names = ("controller.input_min", "controller.input_max")
        inputs = self.spool.column("phi")[:, 0]
        known = inputs[~np.isnan(inputs)]
        if build.given(self.config, *names) or not len(known) or not np.ptp(known):
            return {}
        least, greatest = rounded(known.min(), 6), rounded(known.max(), 6)
        safe = least <= self.config.controller.safe_input <= greatest
        return dict(zip(names, (least, greatest), strict=True)) if safe else {}

    @abstractmethod
    def _joined(self, runs: list[Array]) -> Array:
        """The output at each reading, from those of all runs."""

    @abstractmethod
    def _loads(self, flips: Array) -> tuple[Array, Array]:
        """The load at each sample, less the final one, and the errors that it leaves at flips."""

    def _second_lag(self) -> float | None:
        """In seconds, if the model has one that shows."""
        return None

    def _figures(self) -> dict[str, Any]:
        plant, theta = self.learner.summary, self.learner.theta.tolist()
        right = np.where(self.levels > self.rung, self.probabilities, 1 - self.probabilities)
        right = right[~np.isnan(right)]
        intervals, least_error = self._intervals(), math.hypot(self.estimator.sigma, self.miss)
        reach = np.abs(intervals.T - theta).max(axis=0)
        return {
            "theta": theta,
            "std": np.maximum(plant.std, reach / Z95).tolist(),
            "intervals": intervals.tolist(),
            "second_lag": self._second_lag(),
            "agreement": self._agreement(),
            "plant": dict(zip(self.estimator.names, theta, strict=True)),
            "extras": plant.extras,
            "sigma": self.estimator.sigma,
            "log_loss": -float(np.log(right).mean()) if len(right) else None,
            "final_log_loss": self.record.log_loss(self.outputs, least_error),
        }

    @cached_property
    def compared(self) -> tuple[Array, Array]:
        """Some of the estimated outputs, and each other model's at the same samples."""
        assert self.posterior
        fitted = self.posterior.fitted
        samples = fitted[np.linspace(0, len(fitted) - 1, min(len(fitted), _COMPARED)).astype(int)]
        return self.outputs[samples], self.posterior.outputs(samples)

    def _agreement(self) -> float | None:
        """The R² that the estimated outputs reach against most of the other models."""
        if self.posterior is None:
            return None
        estimated, others = self.compared
        errors = np.mean((others - estimated) ** 2, axis=1)
        # An output that is held still has no variance to explain, so an error of sigma is allowed.
        spreads = np.maximum(others.var(axis=1), self.estimator.sigma**2 / (1 - AGREEMENT))
        return float(np.quantile(1 - errors / spreads, 1 - _AGREEING))

    @property
    def scale(self) -> str:
        """The settings that fix the output's scale."""
        if np.size(self.config.threshold) > 1:
            return "the switches' thresholds"
        return f"plant.{self.ranges.scale_name} and hysteresis"


def _hull(ends: Array, draws: Array) -> Array:
    """Pairs of ends, moved out where they do not hold 95% of the draws."""
    low, high = np.quantile(draws, ENDS, axis=0)
    return np.array([np.minimum(ends[0], low), np.maximum(ends[1], high)])
