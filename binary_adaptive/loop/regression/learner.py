"""Learning a regression model, and undoing what a faulty switch has taught."""

from __future__ import annotations

import math
from array import array
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...config import build
from ...config.schema import SCHEMA
from ...config.settings import Config
from ...core.checks import Array
from ...core.regression.estimator import Estimator, Prediction
from ...core.regression.readings import Reading, checked_reading, clipped_reading
from ...core.regression.recent import LENGTH
from ...findings import Finding, Severity
from ...signals.wiring import UNREAD, Sample
from ..causes import CHECKPOINT_REJECTED
from ..learning import Learner, OnPrediction
from ..state_estimate import StateEstimate
from . import clipping, health
from .changes import parameters_changed
from .overdue import OverdueFlip
from .report import Report
from .resumed import GainTest, Verdict

_RECENT = 4000  # The readings kept for the health checks: four times the longest sound run.
_JOURNAL = 256  # The samples between two copies of the estimator's state.
_CHANGE_STANDS = 1000  # The samples for which a change of θ or a rejected checkpoint is reported.
_CHECKED = 500  # The most readings for which a resumed θ is checked.
_CHECKED_IF_ADAPTIVE = 40  # A threshold that follows the output measures it directly.


@dataclass
class _Detection:
    start: int  # The sample at which the change began.
    sample: int  # The sample at which it was detected.
    delay: str  # The time between the two as text, if it is known.
    finding: Finding | None = None  # It is worded once, since a node logs each new text.


class RegressionLearner(Learner):
    """Feeds an `Estimator`."""

    estimator: Estimator

    def __init__(self, config: Config, size: int | None = None) -> None:
        super().__init__(config)
        self.estimator = build.estimator(config, size)
        if config.clip and self.estimator.std is None:
            raise ValueError(f"clip needs gain efficient, and not {config.gain}: remove either")
        self._rung = np.size(config.threshold) // 2  # The switch that the health checks use.
        self._recent = _RecentReadings()
        self._journal, self._overdue = _Journal(self.estimator), OverdueFlip(self.estimator)
        self._times: deque[float] = deque(maxlen=LENGTH)  # Those of the samples that were learnt.
        self._detection: _Detection | None = None
        self._most_checked = _CHECKED_IF_ADAPTIVE if config.adaptive_threshold else _CHECKED
        # Without a controller that crosses the threshold, slow noise can pass for another gain.
        has_controller = build.given(config, *(x for x in SCHEMA if x.startswith("controller.")))
        self._is_probed = bool(has_controller) and not config.adaptive_threshold
        self._test: GainTest | None = None  # It is there while a resumed θ is being checked.
        self._fresh: deque[Sample] = deque(maxlen=LENGTH)  # The samples of that check.
        self._rejection: tuple[Finding, int] | None = None  # With the count of readings then.

    def initial_estimate(self, level: int = UNREAD) -> StateEstimate:
        self._begin_check()
        return self._state_estimate(Report.pack(self.estimator), level, checked=not self._test)

    def learn(self, sample: Sample, on_prediction: OnPrediction | None = None) -> StateEstimate:
        estimator = self.estimator
        self._begin_check()
        if sample.level == UNREAD:
            self._count(sample)
            self.surprise = math.nan
            return self.initial_estimate()
        phi, reading = np.array(sample.phi), _reading(sample)
        expected = estimator.predict(phi, sample.threshold)
        ladder = isinstance(sample.threshold, list)
        probability = float(expected.probability[self._rung] if ladder else expected.probability)
        if on_prediction:
            on_prediction(expected.output, probability)
        if not self.blind:
            value = sample.measured if sample.clip else sample.level
            self._recent.add(value, probability, expected.output, expected.std or math.nan)
        std = estimator.sigma
        if expected.std is not None:  # Unlike the prediction's, this allows for correlated noise.
            std = math.hypot(std, *phi.dot(estimator.root).tolist())
        flipped = self._count(sample)
        if self.blind or self.paused:
            self.surprise = estimator.surprise_at(phi, reading)
        else:
            self._update(flipped, phi, reading, sample.time)
        if self._test and not self.blind:
            self._check(self._test, sample, expected, flipped)
        estimate = self._state_estimate(Report.pack(estimator, phi), sample.level)
        estimate.output, estimate.std, estimate.checked = expected.output, std, not self._test
        if flipped:
            self._overdue.note_flip()
        else:
            quiet = estimate.low, estimate.high
            estimate.overdue = self._overdue.note_stay(phi, expected, probability, quiet)
        return estimate

    def teach(self, sample: Sample) -> None:
        """Pass a sample to the estimator alone, as when it is learnt for a second time."""
        self.estimator.learn(sample.phi, _reading(sample))

    def reset(self, theta: Any = None) -> None:
        self.estimator.reset(theta)
        self._recent, self._detection, self._test = _RecentReadings(), None, None
        self._journal, self._overdue = _Journal(self.estimator), OverdueFlip(self.estimator)

    def warnings(self) -> list[Finding]:
        estimator, since = self.estimator, self._samples_since_detection()
        values, probabilities, outputs, stds = self._recent.columns()
        start = 0 if since is None else max(len(values) - since, 0)
        if self._clip:
            errors, warnings = clipping.check_model(
                estimator, values, outputs, stds, self._clip, start=start
            )
            found = errors + warnings
        else:
            found = health.findings(estimator, values, probabilities, self._rung, start)
        # A live loop goes on whatever is found, so each finding is only a warning.
        found = [replace(finding, severity=Severity.WARNING) for finding in found]
        if (change := self._detection) and since is not None and since < _CHANGE_STANDS:
            change.finding = change.finding or parameters_changed(estimator, [change.delay])
            found.insert(0, change.finding)
        if self._rejection and self.readings < self._rejection[1] + _CHANGE_STANDS:
            found.insert(0, self._rejection[0])
        return found

    def figures(self) -> dict[str, Any]:
        excitation = self.estimator.excitation()
        return {
            "lambda_min": excitation.lambda_min,
            "excitation_ratio": excitation.ratio,
            "least_known": excitation.least_known,
        }

    @property
    def theta(self) -> Array:
        return self.estimator.theta

    @property
    def covariance(self) -> Array | None:
        return None if self.estimator.std is None else self.estimator.P

    @property
    def theta_before_change(self) -> Array | None:
        return self.estimator.theta_before_change

    def _samples_since_detection(self) -> int | None:
        """Since the last change of θ was detected. None if there was none, or it was unlearnt."""
        detection = self._detection
        if detection is None or detection.start not in self.estimator.changes:
            return None
        return self.estimator.samples - detection.sample

    def _begin_check(self) -> None:
        """The checkpoint is loaded after this learner is made, and before its first reading."""
        estimator = self.estimator
        # Only the efficient gain gives calibrated probabilities.
        if not self.readings and estimator.samples and estimator.std is not None:
            self._test = GainTest(self._most_checked)

    def _check(self, test: GainTest, sample: Sample, expected: Prediction, flipped: bool) -> None:
        """Compare a reading with the resumed θ, and at a flip decide whether to keep that."""
        test.note(expected, sample.level)
        self._fresh.append(sample)
        if not flipped:
            return
        verdict = test.verdict(may_disagree=self._is_probed and not self.paused)
        if self._samples_since_detection() is not None:  # The estimator has begun anew by itself.
            self._reject("the switch flips at another input")
        elif verdict in (Verdict.WEAKER, Verdict.STRONGER):
            self._reject(f"the plant is {verdict.name.lower()}")
            self.reset()
            for each in self._fresh:
                self.teach(each)
        elif verdict is Verdict.AGREES:
            self._test = None

    def _reject(self, evidence: str) -> None:
        self._test, self.rejected_checkpoint = None, True
        self._rejection = CHECKPOINT_REJECTED.about(evidence=evidence), self.readings

    def _update(self, flipped: bool, phi: Array, reading: Reading, time: float) -> None:
        """Learn from a reading, and note a change of θ that it reveals."""
        estimator, known, times = self.estimator, self.estimator.changes, self._times
        self._journal.learn(flipped, phi, reading)
        self.surprise = estimator.surprise
        times.append(time)
        if estimator.changes != known:
            start, now = estimator.changes[-1], estimator.samples
            seconds = time - times[-min(now - start, len(times))]
            delay = f"{seconds:.3g} s before it was detected" if seconds > 0 else ""
            self._detection = _Detection(start, now, delay)

    def _unlearn(self) -> None:
        self._journal.rewind()
        if self._test:
            self._test = GainTest(self._most_checked)
            self._fresh.clear()
        self._recent.drop_last(self._overdue.run + 1)


def _reading(sample: Sample) -> Reading:
    if sample.clip:
        return clipped_reading(sample.measured, *sample.clip)
    return checked_reading(sample.level, sample.threshold)


class _RecentReadings:
    """Each reading, with the probability, output and deviation that were predicted for it."""

    def __init__(self) -> None:
        self._numbers = array("d")

    def add(self, *row: float) -> None:
        """Append the four numbers of a reading."""
        self._numbers.extend(row)
        if len(self._numbers) > 8 * _RECENT:
            del self._numbers[: -4 * _RECENT]

    def drop_last(self, count: int) -> None:
        """Forget the latest readings."""
        del self._numbers[-4 * count :]

    def columns(self) -> Array:
        """A row for each of the four numbers."""
        return np.frombuffer(self._numbers).reshape(-1, 4)[-_RECENT:].T.copy()


class _Journal:
    """A copy of the state and the samples since. Copying at every flip would cost too much."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._base: dict[str, Any] | None = None
        self._samples: list[tuple[Array, Reading]] = []
        self._trusted = 0  # How many of the samples came before the last flip.

    def learn(self, flipped: bool, phi: Array, reading: Reading) -> None:
        """Learn from a sample."""
        if self._base is None or (flipped and len(self._samples) >= _JOURNAL):
            self._base, self._samples = self._estimator.state(), []
        if flipped:
            self._trusted = len(self._samples)
        if len(self._samples) < _JOURNAL:
            self._samples.append((phi, reading))
        self._estimator.learn(phi, reading)

    def rewind(self) -> None:
        """Undo the last flip and all that followed."""
        if self._base is not None:
            self._estimator.restore(self._base)
            del self._samples[self._trusted :]
            for sample in self._samples:
                self._estimator.learn(*sample)
