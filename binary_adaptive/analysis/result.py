"""What both kinds of replay share: the summary, the score against a sensor, and the verdict."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..config import build, schema
from ..config.settings import Config
from ..core.checks import Array
from ..findings import Finding, Severity, error, warning
from ..logs.clipping import clip_limits
from ..logs.interface import Log, as_plain_values
from ..loop.regression.health import stuck_bit
from ..signals.fields import Signal
from ..signals.wiring import UNREAD, UNUSABLE
from .closed_loop import ClosedLoop
from .spool import RECORDED_TRIP, Spool
from .step_response import StepResponse

POOR, GOOD = 0.7, 0.9  # R² against the measured signal
# Only a regression has these figures. A plant's summary gives them as null.
_FIGURES = (
    *("batch_theta", "batch_log_loss", "stretches"),
    *("lambda_min", "excitation_ratio", "least_known"),
)
# A contact is inverted if at least this net share of the motion at the flips opposes it.
_AGAINST = 0.4
_CLEAR = 1.9  # The standard errors that this needs. It takes at least four flips that all agree.

# An estimate agrees with the node's within this many deviations, or else within this share.
_SAME_STDS, _SAME_SHARE = 0.5, 0.02
_WARM_UP = 0.1  # The R² of the predictions leaves out this first share of the samples.

NO_SIGMA = (
    "noise.sigma is not set, and the scale of the estimate depends on it: give the noise's "
    "standard deviation in the output's units with --sigma, or the line 'noise.sigma: VALUE'; "
    "suggest --measured can estimate it"
)

DIFFERS_FROM_NODE = warning(
    "differs_from_node",
    "the node ended with {theirs} for {name}, and replay with {ours}",
    "the node may have started before the recording, resumed a checkpoint, or heard other "
    "messages than the recorder, so start the recorder first",
)
EDGES_ONLY = error(
    "edges_only",
    "the bit changes at every sample, as one that is sent only on change does",
    "learning from its edges biases the estimate, so use pairing hold",
)
ONE_STATE_UNUSABLE = error(
    "one_state_unusable",
    "the bit is stuck at {level} in all {count} samples, while {skipped} were skipped for a "
    "missing or unusable value",
    "if those are its other state, name the bit as inspect does, and drop any term that they lack",
)
COMPARISON_NEVER_CHANGES = error(
    "comparison_never_changes",
    "the bit is stuck at {level} in all {count} samples",
    "check the switch, and its comparison or selector against inspect",
)
CONTACT_INVERTED = error(
    "contact_inverted",
    "the bit rises as {measured} falls, and falls as it rises",
    "the contact is inverted, so add or remove 'not' before the bit's signal",
)


def graded(findings: Iterable[Finding | None], severity: Severity) -> list[Finding]:
    """The findings that are not None, with this severity. An error means a wrong model."""
    return [replace(each, severity=severity) for each in findings if each]


def alternates(levels: Array) -> bool:
    """Whether the readings look like those of a driver that sends only changes."""
    return len(levels) > 10 and bool(np.diff(levels).all())


def never_changes(levels: Array, spool: Spool, config: Config) -> Finding:
    """The finding for a bit that never changes. In a log, its signal is often written wrongly."""
    seen = {"level": levels[0], "count": len(levels)}
    if (unusable := spool.tally.skipped[UNUSABLE]) > len(levels) / 10:
        return ONE_STATE_UNUSABLE.about(**seen, skipped=unusable)
    if any(Signal.parse(text).comparison or "=" in text for text in config.bit or ()):
        return COMPARISON_NEVER_CHANGES.about(**seen)
    return graded([stuck_bit(levels, enough=1)], Severity.ERROR)[0]


def is_inverted(levels: Array, outputs: Array) -> bool:
    """Whether the output falls before the flips at which the level rises, and the reverse.

    The output's mean in each state is no evidence, since a thermostat holds it between the same two
    edges. The motion is measured over the last quarter of each interval between flips, since the
    input may reverse at the flip.
    """
    flips = np.flatnonzero(np.diff(levels)) + 1
    earlier = flips - np.maximum(np.diff(flips, prepend=0) // 4, 1)
    moves = (outputs[flips] - outputs[earlier]) * np.sign(levels[flips] - levels[flips - 1])
    return bool(-moves.sum() > max(_AGAINST * np.abs(moves).sum(), _CLEAR * np.linalg.norm(moves)))


class Result(ABC):
    """The result of a replay. Each array has an entry for each sample."""

    learner: Any  # The model's `Learner`.
    estimator: Any  # The estimator, which goes into the checkpoint.
    learnt_std: Array | None  # The deviations that the estimator gives itself.
    probabilities: Array  # The predicted probability that the switch at `rung` is on, or NaN.
    outputs: Array  # The output according to the final model, or that of each stretch.
    root: Array | None = None  # A square root of the covariance that gives the intervals, if any.
    predictions: Array | None = None  # The output as predicted before each reading, or NaN.

    def __init__(self, log: Log, config: Config, spool: Spool) -> None:
        self.log, self.config, self.spool = log, config, spool
        self.rung = np.size(config.threshold) // 2
        levels = spool.column("level").astype(np.int32)
        self.rows = np.flatnonzero(levels != UNREAD)  # of the spool
        self.levels = levels[self.rows]
        self.changes: list[int] = []  # The sample at which each change of the plant began.
        self.loop = ClosedLoop(log, config)
        # Whether `suggest` fitted the settings to the measured signal.
        self.fitted_to_measured = False

    @property
    @abstractmethod
    def inputs(self) -> dict[str, int]:
        """Each signal that drives the model, with a column of φ that shows it."""

    @property
    def terms(self) -> Sequence[str]:
        """The name of each entry of φ."""
        return [*self.inputs]

    def band(self, samples: Array) -> Array | None:
        """The two ends of the 95% interval of some of the `outputs`, if the model has one."""
        return None

    @abstractmethod
    def step_responses(self) -> list[StepResponse]:
        """One for each input that acts over time."""

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The summary's entries that depend on the kind of model."""

    @abstractmethod
    def _check_model(self) -> list[Finding]:
        """The findings about the model, for a log in which the bit changes."""

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The summary's numbers."""
        tally = self.spool.tally
        shares = np.unique(self.levels, return_counts=True)[1] / len(self.levels)
        scores = {"r2": self.r2(self.outputs), "online_r2": self._online_r2()}
        return {
            "names": list(self.estimator.names),
            "samples": len(self.levels),
            "skipped": tally.skipped.total(),
            "skipped_by_reason": dict(tally.skipped),
            "rejected": tally.rejected,
            "thinned": tally.thinned,
            "constant_log_loss": abs(float(shares @ np.log(shares))),
            "tracking_rms": self._tracking_rms(),
            **dict.fromkeys(_FIGURES),
            **({**scores, "least_squares_r2": None} if self.config.measured else {}),
            **self._figures(),
        }

    @cached_property
    def findings(self) -> list[Finding]:
        """The findings against the model, the most severe first."""
        found = self._check_readings() + list(self.spool.tally.standing.values())
        found.sort(key=lambda each: -each.severity)
        # The errors only suggest a wrong output, and the measured signal shows that it is right.
        if self.confirmed and self._readings_vary:
            return graded(found, Severity.WARNING)
        if self._contact_is_inverted():  # An inverted contact would cause all the other findings.
            return [CONTACT_INVERTED.about(measured=self.config.measured)]
        return found

    @property
    def _readings_vary(self) -> bool:
        return bool(np.ptp(self.measured if self.spool.clip else self.levels))

    def _check_readings(self) -> list[Finding]:
        if not self._readings_vary:
            return [never_changes(self.levels, self.spool, self.config)]
        edges_only = self.config.pairing == "time" and alternates(self.levels)
        return [EDGES_ONLY] * edges_only + self._check_model()

    @property
    def verdict(self) -> str:
        """One of sound, doubtful and unsound."""
        if not self.findings:
            return "doubtful" if self.trip else "sound"
        return "unsound" if self.findings[0].is_error else "doubtful"

    @property
    def trip(self) -> Finding | None:
        """The log's finding that the controller tripped, if it did."""
        return next((each for each in self.log.findings if each.code == RECORDED_TRIP.code), None)

    @property
    def best_r2(self) -> float | None:
        """The R² of the final model, or that of the predictions if it is higher."""
        scores = (self.figures.get(name) for name in ("r2", "online_r2"))
        return max((each for each in scores if each is not None), default=None)

    @property
    def confirmed(self) -> bool:
        """Whether the estimator followed a measured signal well."""
        return (self.best_r2 or 0.0) >= GOOD

    def _contact_is_inverted(self) -> bool:
        if not (self.config.bit and self.config.measured):
            return False
        known = ~np.isnan(self.measured)
        above = self.measured - self.spool.column("rungs")[self.rows].mean(axis=1)
        return is_inverted(self.levels[known], above[known])

    @cached_property
    def measured(self) -> Array:
        """The full-precision output. Beside a real switch it may have gaps, which are NaN."""
        return self.spool.column("measured")[self.rows]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The result as plain values."""
        said = as_plain_values([*self.log.findings, *self.findings])
        return {"verdict": self.verdict, **self.figures, **said}

    def compare_with_node(self) -> None:
        """Warn if the node that made the log ended with another estimate."""
        theirs, ours = self.log.recorded_estimate(), np.array(self.figures["theta"])
        if theirs is None or len(theirs) != len(ours):
            return
        std = self.learnt_std
        allowed = _SAME_SHARE * np.linalg.norm(ours) if std is None else _SAME_STDS * std
        excess = np.nan_to_num(np.abs(theirs - ours) - allowed)
        if excess.max() > 0:
            worst = int(np.argmax(excess / np.maximum(allowed, 1e-300)))
            values = {"theirs": f"{theirs[worst]:.4g}", "ours": f"{ours[worst]:.4g}"}
            self.log.warn(DIFFERS_FROM_NODE.about(name=self.estimator.names[worst], **values))

    def settings(self) -> schema.Values:
        """The parameters with which a node or a `Loop` can resume from this result."""
        for_control = build.given(self.config, *(each.name for each in schema.CONTROLLER))
        kept = {name: self.config.value_of(name) for name in for_control}
        return {**schema.settings(self.config, "estimator"), **kept}

    def r2(self, outputs: Array, start: int = 0) -> float | None:
        """The share of the measured signal's variance that `outputs` explain, from `start` on."""
        known = start + np.flatnonzero(~np.isnan(self.measured + outputs)[start:])
        outputs, measured = outputs[known], self.measured[known]
        if not len(measured) or not measured.var() > 0:
            return None
        return float(1 - np.mean((measured - self.as_shown(outputs)) ** 2) / measured.var())

    def as_shown(self, outputs: Array) -> Array:
        """The outputs, limited to what the measuring sensor could show."""
        return outputs.clip(*self.sensor_limits) if self.sensor_limits else outputs

    @cached_property
    def sensor_limits(self) -> tuple[float, float] | None:
        """The limits of the measuring sensor, if they are stated or the log shows them."""
        if self.spool.clipped:
            return np.nanmin(self.measured), np.nanmax(self.measured)
        return self.spool.clip or clip_limits(self.measured)

    def _online_r2(self) -> float | None:
        if self.predictions is None:
            return None
        return self.r2(self.predictions, int(_WARM_UP * len(self.rows)))

    def _tracking_rms(self) -> float | None:
        """The error of the measured output, or else of the model's, while the loop was tracking."""
        if self.loop.reference is None:
            return None
        times = self.spool.column("log_time")[self.rows]
        outputs = self.measured if self.config.measured else self.outputs
        errors = (outputs - self.loop.reference.at(times))[self.loop.is_tracking(times)]
        errors = errors[np.isfinite(errors)]
        return float(np.sqrt(np.mean(errors**2))) if len(errors) else None

    @property
    def time_unit(self) -> str:
        """The unit of `elapsed`."""
        return "seconds" if self.spool.timed else "samples"

    def elapsed(self, times: Array | None = None) -> Array:
        """Each sample's seconds since the first, or its number if the log has no times.

        Other readings than the samples can be given by their `Block.time`.
        """
        times = self.spool.column("time")[self.rows] if times is None else times
        if not self.spool.timed:
            return np.arange(len(times), dtype=float)
        steps = np.diff(times)
        return np.cumsum(np.append(0.0, np.where(steps < 0, self.spool.interval() or 0.0, steps)))
