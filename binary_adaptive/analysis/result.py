"""What both kinds of replay share: the summary, the score against a sensor, and the verdict."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..config import build, schema
from ..config.settings import Config
from ..core.checks import Array
from ..logs.interface import Log
from ..loop.regression.health import stuck_bit
from ..signals.fields import Signal
from ..signals.wiring import UNREAD, UNUSABLE
from .spool import Spool
from .step_response import StepResponse

POOR, GOOD = 0.7, 0.9  # R² against the measured signal
# Only a regression has these figures. A plant's summary gives them as null.
_FIGURES = ("batch_theta", "batch_log_loss", "lambda_min", "excitation_ratio", "least_known")
_EDGES_ONLY = (
    "the bit changes at every sample, as one that is sent only on change does: learning from its "
    "edges biases the estimate, so use pairing hold"
)


def alternates(levels: Array) -> bool:
    """Whether the readings look like those of a driver that sends only changes."""
    return len(levels) > 10 and bool(np.diff(levels).all())


def never_changes(levels: Array, spool: Spool, config: Config) -> str:
    """What to say of a bit with one value. In a log, that is often the fault of its spelling."""
    seen = f"the bit is stuck at {levels[0]} in all {len(levels)} samples"
    if (unusable := spool.tally.skipped[UNUSABLE]) > len(levels) / 10:
        return (
            f"{seen}, while {unusable} were skipped for a missing or unusable value: if those are "
            "its other state, name the bit as inspect does, and drop any term that they lack"
        )
    if any(Signal.parse(text).comparison or "=" in text for text in config.bit or ()):
        return f"{seen}: check the switch, and its comparison or selector against inspect"
    return str(stuck_bit(levels, enough=1))


class Judgement(NamedTuple):
    """Sentences of the form "what was seen: what to do"."""

    faults: list[str]  # the model is wrong
    doubts: list[str]  # it may be right, but is less sure than it says


class Result(ABC):
    """Each array has an entry for each sample."""

    estimator: Any  # what a checkpoint holds
    probabilities: Array  # that the switch at `rung` is on, before it was read; or NaN
    outputs: Array  # by the final model

    def __init__(self, log: Log, config: Config, spool: Spool) -> None:
        self.log, self.config, self.spool = log, config, spool
        self.rung = np.size(config.threshold) // 2
        levels = spool.column("level").astype(np.int32)
        self.rows = np.flatnonzero(levels != UNREAD)  # of the spool
        self.levels = levels[self.rows]
        self.fitted_to_measured = False  # whether the settings were, by `suggest`

    @property
    @abstractmethod
    def inputs(self) -> dict[str, int]:
        """Each signal that drives the model, with a column of φ that shows it."""

    @abstractmethod
    def band(self, samples: Array) -> Array | None:
        """The two ends of the 95% interval of some of the `outputs`, if the model has one."""

    @abstractmethod
    def step_responses(self) -> list[StepResponse]:
        """One for each input that acts over time."""

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The summary's entries that depend on the kind of model."""

    @abstractmethod
    def _judge(self) -> Judgement:
        """For a log in which the bit changes."""

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The summary's numbers."""
        tally = self.spool.tally
        shares = np.unique(self.levels, return_counts=True)[1] / len(self.levels)
        scores = {"r2": self.r2(self.outputs), "least_squares_r2": None}
        return {
            "names": list(self.estimator.names),
            "samples": len(self.levels),
            "skipped": tally.skipped.total(),
            "skipped_by_reason": dict(tally.skipped),
            "rejected": tally.rejected,
            "thinned": tally.thinned,
            "constant_log_loss": abs(float(shares @ np.log(shares))),
            **dict.fromkeys(_FIGURES),
            **(scores if self.config.measured else {}),
            **self._figures(),
        }

    @cached_property
    def judgement(self) -> Judgement:
        """What speaks against the model."""
        if not np.ptp(self.levels):
            return Judgement([never_changes(self.levels, self.spool, self.config)], [])
        faults, doubts = self._judge()
        edges_only = self.config.pairing == "time" and alternates(self.levels)
        faults = [_EDGES_ONLY] * edges_only + faults
        if self.confirmed:  # a fault is only a sign of a wrong output, and here that was seen
            return Judgement([], faults + doubts)
        if contact := self._inverted_contact():  # every other sign follows from this
            return Judgement([contact], [])
        return Judgement(faults, doubts)

    @property
    def confirmed(self) -> bool:
        """Whether the model follows a measured signal well."""
        return (self.figures.get("r2") or 0.0) >= GOOD

    def _inverted_contact(self) -> str | None:
        if not (self.config.bit and self.figures.get("r2") is not None):
            return None
        known = ~np.isnan(self.measured)
        above = (self.measured - self.spool.column("rungs")[self.rows].mean(axis=1))[known]
        if not np.ptp(self.levels[known]) or np.corrcoef(self.levels[known], above)[0, 1] > -0.3:
            return None
        return (
            f"the bit is 1 when {self.config.measured} is low, and 0 when it is high: the "
            "contact is inverted, so add or remove 'not' before the bit's signal"
        )

    @cached_property
    def measured(self) -> Array:
        """The full-precision output. Beside a real switch it may have gaps, which are NaN."""
        return self.spool.column("measured")[self.rows]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The result as plain values."""
        faults, doubts = self.judgement
        return {
            "verdict": "unsound" if faults else "doubtful" if doubts else "sound",
            **self.figures,
            "warnings": [*self.log.warnings, *faults, *doubts],
        }

    def settings(self) -> schema.Values:
        """The parameters that let a node or a `Loop` go on from here."""
        for_control = build.given(self.config, *(each.name for each in schema.CONTROLLER))
        kept = {name: self.config.value_of(name) for name in for_control}
        return {**schema.settings(self.config, "estimator"), **kept}

    def r2(self, outputs: Array) -> float | None:
        """The share of the measured signal's variance that some outputs explain."""
        known = ~np.isnan(self.measured)
        outputs, measured = outputs[known], self.measured[known]
        if not len(measured) or not measured.var() > 0:
            return None
        if self.spool.clipped:  # the sensor could not have shown more
            outputs = outputs.clip(measured.min(), measured.max())
        return float(1 - np.mean((measured - outputs) ** 2) / measured.var())

    def elapsed(self) -> Array:
        """Seconds since the first sample, with each restart closed up; or else a count."""
        if not self.spool.timed:
            return np.arange(len(self.rows), dtype=float)
        steps = np.diff(self.spool.column("time")[self.rows])
        return np.cumsum(np.append(0.0, np.where(steps < 0, self.spool.interval() or 0.0, steps)))
