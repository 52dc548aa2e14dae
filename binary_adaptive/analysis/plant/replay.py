"""A plant's replay: the final model's output, the other models that fit, and the verdict."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.plant import summary
from ...core.plant.ranges import Range
from ...findings import Finding, Severity
from ...logs.interface import Log, progress
from ...loop.regression import health
from ..result import POOR, Result, graded
from ..rounding import rounded
from ..spool import Spool
from ..step_response import Z95, StepResponse
from ..trajectory import Trajectory
from .model import Record, coarsest_step
from .online import PlantPass
from .posterior import PlantPosterior

_LOAD_WINDOW = 9  # stretches with a flip, over which the load is a median
_ENDS = (0.025, 0.975)
# An output is pinned down if it has this R² against that share of the models that explain the bits.
_AGREEMENT, _AGREEING = 0.8, 0.8
_ON_TIME = 1 / 3  # of the output's swing between flips: the RMS miss that is allowed at them
_LEAST_GAINED = 0.2  # of a constant guess's log loss
_COMPARED = 1000  # samples
_SECOND_LAG = 0.05  # of the first; less, or less than a step, passes for dead time
_NOT_PINNED = (
    "the bits do not pin the output down, as other models within the ranges explain them as well"
)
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
        if config.pairing == "step" and (level := log.initial_reading()) is not None:
            online.open(level)
        for _, block in progress(spool, "learning", len(spool)):
            online.learn(block)
        self.probabilities = np.concatenate(online.probabilities)[self.rows]
        run_times = np.concatenate(online.run_times)
        self._inputs = spool.column("phi")[:, 0]

        self.ranges = ranges
        self._record = Record.of(spool.whole(), config.hysteresis, coarsest_step(ranges))
        response = self._response(run_times, online.starts)[self.rows]
        flips = self._record.flips()
        misses = self._record.crossed(flips) - (response[flips] + response[flips - 1]) / 2
        loads = self._loads(flips, misses)
        self.outputs = response + loads
        # An integrator's load takes up each miss, so its error is what one adds to the last.
        errors = np.diff(misses) if self.ranges.integrates else misses - loads[flips]
        self._miss = math.sqrt(np.mean(errors**2)) if len(errors) else 0.0

    @property
    def inputs(self) -> dict[str, int]:
        names = self.config.controller.input, *self.ranges.signals
        return {name: place for place, name in enumerate(names)}

    @property
    def stated(self) -> dict[str, Range]:
        """Each parameter's range, as the user gave it."""
        return self.estimator.ranges.by_name

    def step_responses(self) -> list[StepResponse]:
        gain, _, lag, dead_time = self._learner.theta[:4].tolist()
        times = np.linspace(0, dead_time + 6 * lag, 200)
        mean, std = summary.step_response(self.estimator, times)
        band = mean + np.outer([-Z95, Z95], std)
        if self.posterior:
            band = _hull(band, self.posterior.step_responses(times))
        figures = (
            gain,
            self.figures["std"][0],
            dead_time,
            lag,
            self.figures["second_lag"],
            self.ranges.integrates,
        )
        return [StepResponse(next(iter(self.inputs)), "s", times, mean, band, *figures)]

    @cached_property
    def posterior(self) -> PlantPosterior | None:
        """The other models that explain the bits. None if the bit never flips."""
        record = self._record.without_pulses() if self.config.flip_probability else self._record
        if not len(record.flips()):
            return None
        return PlantPosterior(record, self.ranges, self.estimator.sigma, self.config.hysteresis)

    def band(self, samples: Array) -> Array | None:
        if self.posterior is None:
            return None
        return _hull(np.tile(self.outputs[samples], (2, 1)), self.posterior.outputs(samples))

    def _intervals(self) -> Array:
        """The estimator's own, widened to hold the other models, within the stated ranges."""
        names, plant = self.estimator.names, self._learner.summary
        ends = self._learner.theta + np.outer([-Z95, Z95], plant.std)
        stated = np.transpose([self.stated[name] for name in names])
        if self.posterior is None:
            return stated.T
        draws = np.transpose([self.posterior.parameters[name] for name in names])
        return _hull(ends, draws).clip(*stated).T

    def _second_lag(self) -> float | None:
        """The area above a step response is the sum of its lags and its dead time."""
        if self.ranges.integrates:
            return None
        lag, dead_time = self._learner.theta[2:4].tolist()
        times = np.linspace(0, dead_time + 40 * lag, 2000)
        curve = summary.step_response(self.estimator, times)[0]
        second = float((1 - curve / curve[-1]).sum() - 0.5) * times[1] - lag - dead_time
        rings = np.abs(curve).max() > 1.02 * abs(curve[-1])
        least = max(_SECOND_LAG * lag, self.estimator.period)
        return second if second > least and not rings else None

    def settings(self) -> dict[str, Any]:
        return {**super().settings(), **self.input_limits()}

    def input_limits(self) -> dict[str, float]:
        """The law needs limits. Where none is given, the log shows what the plant has borne."""
        names = ("controller.input_min", "controller.input_max")
        known = self._inputs[~np.isnan(self._inputs)]
        if build.given(self.config, *names) or not len(known) or not np.ptp(known):
            return {}
        least, greatest = rounded(known.min(), 6), rounded(known.max(), 6)
        safe = least <= self.config.controller.safe_input <= greatest
        return dict(zip(names, (least, greatest), strict=True)) if safe else {}

    def _response(self, run_times: Array, starts: list[float]) -> Array:
        """The final model's output, from the input and each run's own start."""
        firsts = np.union1d([0], np.flatnonzero(run_times == 0))[1:]
        runs = zip(
            np.split(self.spool.column("phi"), firsts),
            np.split(run_times, firsts),
            starts[-len(firsts) - 1 :],
            strict=True,
        )
        return np.concatenate([summary.open_loop(self.estimator, *run) for run in runs])

    def _loads(self, flips: Array, misses: Array) -> Array:
        """The load at each sample, less the final one: what nearby flips agree that it was."""
        if not len(flips):
            return np.zeros(len(self.rows))
        elapsed, (lag, dead_time) = self.elapsed(), self._learner.theta[2:4]
        if self.ranges.integrates:  # it forgets no error, so each flip sets it right
            return np.interp(elapsed, elapsed[flips], misses)
        # Chatter must count once, or the output would be pinned to the edge at every crossing.
        _, stretch = np.unique(elapsed[flips] // ((lag + dead_time) / 2), return_inverse=True)
        times, means = (
            np.bincount(stretch, x) / np.bincount(stretch) for x in (elapsed[flips], misses)
        )
        if len(means) < _LOAD_WINDOW:
            return np.full(len(elapsed), np.median(means))
        return np.interp(elapsed, times, median_filter(means, _LOAD_WINDOW, mode="mirror"))

    def _figures(self) -> dict[str, Any]:
        plant, theta = self._learner.summary, self._learner.theta.tolist()
        right = np.where(self.levels > self.rung, self.probabilities, 1 - self.probabilities)
        right = right[~np.isnan(right)]
        intervals, least_error = self._intervals(), math.hypot(self.estimator.sigma, self._miss)
        reach = np.abs(intervals.T - theta).max(axis=0)
        return {
            "theta": theta,
            "std": np.maximum(plant.std, reach / Z95).tolist(),
            "intervals": intervals.tolist(),
            "second_lag": self._second_lag(),
            "agreement": self._agreement(),
            "plant": dict(zip(self.estimator.names, theta, strict=True)),
            "sigma": self.estimator.sigma,
            "log_loss": -float(np.log(right).mean()) if len(right) else None,
            "final_log_loss": self._record.log_loss(self.outputs, least_error),
        }

    def _judge(self) -> list[Finding]:
        faults = [self._unexplained(), self._poor_fit(POOR)]
        faults.insert(0, self._wild_input() if any(faults) else None)
        doubts = [health.stuck_bit(self.levels), self._other_outputs(), *self._learner.doubts()]
        doubts.append(None if faults[-1] else self._poor_fit(_AGREEMENT))
        return graded(faults, Severity.ERROR) + graded(doubts, Severity.WARNING)

    @cached_property
    def _compared(self) -> tuple[Array, Array]:
        """Some of the estimated outputs, and each other model's at the same samples."""
        assert self.posterior
        samples = np.linspace(0, len(self.rows) - 1, min(len(self.rows), _COMPARED)).astype(int)
        return self.outputs[samples], self.posterior.outputs(samples)

    def _agreement(self) -> float | None:
        """The R² that the estimated outputs reach against most of the other models."""
        if self.posterior is None:
            return None
        estimated, others = self._compared
        errors = np.mean((others - estimated) ** 2, axis=1)
        # An output that is held still has no variance to explain, so an error of sigma is allowed.
        spreads = np.maximum(others.var(axis=1), self.estimator.sigma**2 / (1 - _AGREEMENT))
        return float(np.quantile(1 - errors / spreads, 1 - _AGREEING))

    def _other_outputs(self) -> str | None:
        """A model may predict every bit and still be wrong about all that lies between."""
        if self.posterior is None:
            return "the bit never flips while the input is known: record the input throughout"
        if self.figures["agreement"] >= _AGREEMENT:
            return None
        estimated, others = self._compared
        ends = np.quantile(others, _ENDS, axis=0)
        worst = int(np.abs(ends - estimated).max(axis=0).argmax())
        low, high = ends[:, worst]
        fast, lag, slow = np.quantile(self.posterior.models.time_constant, [0.025, 0.5, 0.975])
        seen = f"an output of {low:.3g} to {high:.3g} where this one has {estimated[worst]:.3g}"
        if self.ranges.integrates:
            return (
                f"{_NOT_PINNED}, with {seen}: record more strokes from switch to switch, at two "
                "speeds each way; with one switch, narrow plant.rate or state hysteresis"
            )
        seen = f"with time constants of {rounded(fast, 2):g} to {rounded(slow, 2):g} s, and {seen}"
        if not fast / 1.5 < self.figures["plant"]["time_constant"] < 1.5 * slow:
            return (
                f"the log as a whole points to other models, {seen}: narrow plant.time_constant "
                "towards those, or record more, so that the estimator can settle"
            )
        return (
            f"{_NOT_PINNED}, {seen}: record a start from rest, then pulses and pauses of unlike "
            f"lengths, from about {rounded(lag / 10, 1):g} to {rounded(lag, 1):g} s, until the "
            "switch has flipped a dozen times; a cycle that repeats is only one experiment"
        )

    def _wild_input(self) -> str | None:
        """The input is never screened, since a real pulse drives the plant like any other value."""
        inputs = self._inputs[~np.isnan(self._inputs)]
        low, high = np.quantile(inputs, [0.01, 0.99]) if len(inputs) else (0.0, 0.0)
        value = max(inputs.min(initial=low), inputs.max(initial=high), key=lambda x: abs(x - low))
        if not 0 < 3 * (high - low) < abs(value - low):
            return None
        return (
            f"{self.config.controller.input} reaches {value:g}, far from its other values "
            f"({low:g} to {high:g}): if the actuator never got that, remove it from the log"
        )

    def _unexplained(self) -> str | None:
        """The next bit is easy to guess from the last, so judge the model by the input alone."""
        bits, flips = self.levels, np.flatnonzero(np.diff(self.levels)) + 1
        within_noise = self._miss < 3 * self.estimator.sigma
        if within_noise and health.follows(bits, bits) < 0.5:
            return None  # the output is held at the threshold, and the noise decides the bit
        # A band makes any output within it look right, so the flips must be hit as well.
        swings = np.maximum.reduceat(self.outputs, flips) - np.minimum.reduceat(self.outputs, flips)
        on_time = within_noise or self._miss < _ON_TIME * math.sqrt(np.mean(swings**2))
        gained = 1 - self.figures["final_log_loss"] / self.figures["constant_log_loss"]
        if on_time and gained > _LEAST_GAINED:
            return None
        return (
            "from the input alone, the model misses the flips or is no better than a constant "
            f"guess: check controller.input, the sign of plant.{self.ranges.gain_name}, the "
            "switch's polarity, the other ranges, and the signals' clocks or the table's time unit"
        )

    def _poor_fit(self, least: float) -> str | None:
        r2, noise = self.figures.get("r2"), (3 * self.estimator.sigma) ** 2
        if r2 is None or r2 > least or (1 - r2) * np.nanvar(self.measured) < noise:
            return None
        seen = f"the model follows the measured signal poorly (R² {r2:.2f})"
        if (self.figures["agreement"] or 0.0) < _AGREEMENT:  # that finding has the remedy
            return seen
        return f"{seen}: its scale rests on {self.scale}, so check those first"

    @property
    def scale(self) -> str:
        """The settings that fix the output's scale."""
        if np.size(self.config.threshold) > 1:
            return "the switches' thresholds"
        return f"plant.{'rate' if self.ranges.integrates else 'offset'} and hysteresis"


def _hull(ends: Array, draws: Array) -> Array:
    """Pairs of ends, moved out where they do not hold 95% of the draws."""
    low, high = np.quantile(draws, _ENDS, axis=0)
    return np.array([np.minimum(ends[0], low), np.maximum(ends[1], high)])
