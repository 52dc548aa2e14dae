"""A plant.* model's run over a log, and how well the final model explains all of it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import log_ndtr

from ..config import build
from ..config.schema import Config
from ..core import switch
from ..core.checks import Array
from ..core.lagged import summary
from ..core.lagged.filters import FilterBank
from ..logs.interface import Log, progress
from ..loop import health
from .plant_pass import PlantPass
from .result import Judgement, Result
from .rounding import rounded
from .spool import Spool
from .step_response import StepResponse
from .trajectory import Trajectory

_LOAD_WINDOW = 9  # stretches with a flip, over which the load is a median
POOR = 0.7  # R²
FROM_THE_LOG = "As far as the log's input went. Put your actuator's limit here."


class PlantReplay(Result):
    """Learns from the spool as it is made."""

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
        online = PlantPass(config, ranges, trajectory)
        self._learner, self.estimator = online.learner, online.learner.estimator
        if trajectory:
            trajectory.begin(self.estimator.names, len(self.rows))
        if config["pairing"] == "step" and (level := log.initial_reading()) is not None:
            online.open(level)
        for _, block in progress(spool, "learning", len(spool)):
            online.learn(block)
        self.probabilities = np.concatenate(online.probabilities)[self.rows]
        run_times = np.concatenate(online.run_times)
        self._inputs = spool.column("phi")[:, 0]

        last_levels: Any = np.append(self.levels[0], self.levels[:-1])
        middles = spool.column("rungs")[self.rows, 0]
        self._edges = switch.edges(middles, config["hysteresis"], last_levels)
        response = self._response(run_times, online.starts)[self.rows]
        flips = np.flatnonzero((self.levels != last_levels) & ~np.isnan(self.probabilities))
        misses = self._edges[flips] - (response[flips] + response[flips - 1]) / 2
        loads = self._loads(flips, misses)
        self.outputs = response + loads
        self._miss = math.sqrt(np.mean((misses - loads[flips]) ** 2)) if len(flips) else 0.0

    @property
    def inputs(self) -> dict[str, int]:
        return {self.config["controller.input"]: 0}

    def step_responses(self) -> list[StepResponse]:
        gain, _, lag, dead_time = self._learner.theta.tolist()
        times = np.linspace(0, dead_time + 6 * lag, 200)
        curve = summary.step_response(self.estimator, times)
        doubt = float(self._learner.summary.std[0])
        return [
            StepResponse(next(iter(self.inputs)), "s", times, *curve, gain, doubt, dead_time, lag)
        ]

    def settings(self) -> Config:
        return {**super().settings(), **self.input_limits()}

    def input_limits(self) -> dict[str, float]:
        """The law needs limits. Where none is given, the log shows what the plant has borne."""
        names = ("controller.input_min", "controller.input_max")
        known = self._inputs[~np.isnan(self._inputs)]
        if build.given(self.config, *names) or not len(known) or not np.ptp(known):
            return {}
        least, greatest = rounded(known.min(), 6), rounded(known.max(), 6)
        safe = least <= self.config["controller.safe_input"] <= greatest
        return dict(zip(names, (least, greatest), strict=True)) if safe else {}

    def _response(self, run_times: Array, starts: list[float]) -> Array:
        """The final model's output, from the input and each run's own start."""
        level, of_input, _ = summary.settled_terms(self.estimator)
        filters = FilterBank(self.estimator.ranges, self.estimator.period)
        outputs, remaining = np.empty(len(run_times)), iter(starts)
        start = next(remaining) if run_times[0] else 0.0
        for row, (value, time) in enumerate(zip(self._inputs, run_times, strict=True)):
            if time:
                filters.advance(value, time - filters.time)
            else:
                filters.restart()
                start = next(remaining)
            filtered, fading = filters.now()
            outputs[row] = level + of_input @ (filtered + start * fading)
        return outputs

    def _loads(self, flips: Array, misses: Array) -> Array:
        """The load at each sample, less the final one: what nearby flips agree that it was."""
        if not len(flips):
            return np.zeros(len(self.rows))
        elapsed, (_, _, lag, dead_time) = self.elapsed(), self._learner.theta
        # Chatter must count once, or the output would be pinned to the edge at every crossing.
        _, stretch = np.unique(elapsed[flips] // ((lag + dead_time) / 2), return_inverse=True)
        times, means = (
            np.bincount(stretch, x) / np.bincount(stretch) for x in (elapsed[flips], misses)
        )
        if len(means) < _LOAD_WINDOW:
            return np.full(len(elapsed), np.median(means))
        return np.interp(elapsed, times, median_filter(means, _LOAD_WINDOW, mode="mirror"))

    def _final_log_loss(self) -> float:
        """The final model is taken to be as far off at any time as it was at the flips."""
        margins = (self.outputs - self._edges) / math.hypot(self.estimator.sigma, self._miss)
        return -float(log_ndtr(np.where(self.levels, margins, -margins)).mean())

    def _figures(self) -> dict[str, Any]:
        plant, theta = self._learner.summary, self._learner.theta.tolist()
        right = np.where(self.levels, self.probabilities, 1 - self.probabilities)
        right = right[~np.isnan(right)]
        return {
            "theta": theta,
            "std": plant.std.tolist(),
            "plant": dict(zip(self.estimator.names, theta, strict=True)),
            "sigma": self.estimator.sigma,
            "log_loss": -float(np.log(right).mean()) if len(right) else None,
            "final_log_loss": self._final_log_loss(),
        }

    def _judge(self) -> Judgement:
        faults = [self._unexplained(), self._poor_fit()]
        faults.insert(0, self._wild_input() if any(faults) else None)
        doubts = [health.stuck_bit(self.levels), *self._learner.doubts()]
        return Judgement(list(filter(None, faults)), list(filter(None, doubts)))

    def _wild_input(self) -> str | None:
        """The input is never screened, since a real pulse drives the plant like any other value."""
        inputs = self._inputs[~np.isnan(self._inputs)]
        low, high = np.quantile(inputs, [0.01, 0.99]) if len(inputs) else (0.0, 0.0)
        value = max(inputs.min(initial=low), inputs.max(initial=high), key=lambda x: abs(x - low))
        if not 0 < 3 * (high - low) < abs(value - low):
            return None
        return (
            f"{self.config['controller.input']} reaches {value:g}, far from its other values "
            f"({low:g} to {high:g}): if the actuator never got that, remove it from the log"
        )

    def _unexplained(self) -> str | None:
        """The next bit is easy to guess from the last, so judge the model by the input alone."""
        bits, flips = self.levels, np.flatnonzero(np.diff(self.levels)) + 1
        if health.follows(bits, bits) < 0.5 and self._miss < 3 * self.estimator.sigma:
            return None  # the output is held at the threshold, and the noise decides the bit
        # A band makes any output within it look right, so the flips must be hit as well.
        swings = np.maximum.reduceat(self.outputs, flips) - np.minimum.reduceat(self.outputs, flips)
        on_time = self._miss < 0.7 * math.sqrt(np.mean(swings**2))
        if on_time and self.figures["final_log_loss"] < 0.8 * self.figures["constant_log_loss"]:
            return None
        return (
            "from the input alone, the predictions are no better than a constant guess: check "
            "controller.input, the sign of plant.gain, the switch's polarity, the other ranges, "
            "and the signals' clocks or the table's time unit"
        )

    def _poor_fit(self) -> str | None:
        r2, measured = self.figures.get("r2"), self.spool.column("measured")[self.rows]
        if r2 is None or r2 > POOR or (1 - r2) * measured.var() < (3 * self.estimator.sigma) ** 2:
            return None
        return (
            f"the model follows the measured signal poorly (R² {r2:.2f}): its scale rests on "
            "plant.offset and hysteresis, so check those, then the other ranges"
        )
