"""Watching the efficient gain's readings for a change of θ, and for correlated noise."""

from __future__ import annotations

from bisect import bisect_right
from math import inf
from typing import Any

import numpy as np

from ...checks import Array
from ..changes import Change, ChangeTest
from ..correlation import autocorrelation, widening
from ..estimate import Estimate
from ..likelihood import Likelihood
from ..recent import LENGTH, RecentSamples
from ..stateful import Stateful

_INTERVAL = 256  # The most samples from one check to the next.
_SURPRISING = 8.0  # Nats. A run of equal readings that is this unlikely is checked at once.
_USUAL = 1.5  # Nats. The mean surprise of a sound model is less.
_SUSPECT = 4.0  # Nats. From here on, a programmable threshold is moved to test the run.
_FURTHEST_PROBE = 4.0  # In standard deviations of the output.
_CORRELATED = 3.0  # Standard errors of the correlation, from which the intervals are widened.
_KEPT_CHANGES = 100
_TRANSIENT = 500  # Changes within so many samples of each other are one event, such as a collision.
_SNAPSHOTS = LENGTH // _INTERVAL + 4


class Monitor(Stateful):
    """The owner adds each sample to `recent`, and calls `check` when it is due."""

    SAVED = ("changes", "before_change", "_snapshots", "_snapshot_samples", "widening")
    PARTS = ("recent",)

    def __init__(self, estimate: Estimate, likelihood: Likelihood, track_changes: bool) -> None:
        self._estimate = estimate
        self._test = ChangeTest(estimate, likelihood) if track_changes else None
        self.recent = RecentSamples(estimate.domain.size)
        self.widening: Array | None = None  # As in correlation.py.
        self.changes: list[int] = []
        self.before_change = np.empty((0, 2, estimate.domain.size))  # θ and its deviations.
        # The same at the latest regular checks, each with its count of samples.
        self._snapshots, self._snapshot_samples = np.array([self.snapshot()]), [0]
        self.next_check = self._next_widening = 32
        self._surprising = _SURPRISING
        # The present run of equal readings: its side (+1 above, −1 below), and its surprise.
        self.side, self.surprise, self.surprise_limit = 0.0, 0.0, _SURPRISING

    def check(self, forgetting: float, sigma_factor: float, is_testable: bool) -> Change | None:
        """Return the change that the recent samples show, and note it in `changes`."""
        estimate, window = self._estimate, self.recent.window()
        age = estimate.samples - max(self.changes, default=0)
        memory = min(age, 0.5 / (1 - forgetting) if forgetting < 1 else inf)
        surprised = self.surprise > self.surprise_limit
        self.surprise_limit = max(1.2 * self.surprise, self._surprising)
        test = self._test if is_testable else None
        change = test.find(window, memory, sigma_factor, surprised) if test else None
        if change:
            age = len(window.g) - change.start
            self.changes = [*self.changes, estimate.samples - age][-_KEPT_CHANGES:]
            earlier = bisect_right(self._snapshot_samples, self.changes[-1]) - 1
            before = self._snapshots[max(earlier, 0)]
            after = [change.theta, np.linalg.norm(change.root, axis=1)]
            self._snapshots, self._snapshot_samples = np.array([after]), [self.changes[-1]]
            self.before_change = np.concatenate([self.before_change, [before]])[-_KEPT_CHANGES:]
            self.start_run(0.0, 0.0)
            self.widening, self._next_widening = None, 0
        elif estimate.samples >= self._next_widening:
            rho, share = autocorrelation(window, _CORRELATED), min(LENGTH / memory, 1.0)
            self.widening = widening(window, rho, estimate.root, share) if rho else None
            # Correlated noise makes long runs, and too small a sigma makes readings surprising.
            usual = -window.log_likelihood.mean() / _USUAL
            self._surprising = _SURPRISING * max(1 + sum(rho), usual)
            self._next_widening = estimate.samples + min(age // 4, LENGTH // 4)
        if change or estimate.samples >= self.next_check:
            self.next_check = estimate.samples + min(max(age // 2, 32), _INTERVAL)
            if not change:
                self._snapshots = np.concatenate([self._snapshots[-_SNAPSHOTS:], [self.snapshot()]])
                self._snapshot_samples = [*self._snapshot_samples[-_SNAPSHOTS:], estimate.samples]
        return change

    def theta_before_change(self) -> Array | None:
        """θ before the last change, or before the first of several in quick succession."""
        last = len(self.changes) - 1
        while last > 0 and self.changes[last] - self.changes[last - 1] < _TRANSIENT:
            last -= 1
        return self.before_change[last, 0] if self.changes else None

    def start_run(self, side: float, surprise: float) -> None:
        """Note a reading that differs from the last."""
        self.side, self.surprise, self.surprise_limit = side, surprise, self._surprising

    def probe(self) -> float:
        """How many deviations to move a programmable threshold, so that it tests a suspect run.

        At the prediction, each equal reading only doubles the odds of a change. Further out, a
        reading either ends the run or is strong evidence.
        """
        if self._test is None:
            return 0.0
        return self.side * min(max(0.5 * (self.surprise - _SUSPECT), 0.0), _FURTHEST_PROBE)

    def root(self) -> Array:
        """A square root of the estimate's covariance, which allows for correlated noise."""
        root = self._estimate.root
        return root if self.widening is None else self.widening @ root

    def snapshot(self) -> list[Array]:
        """θ and its deviations."""
        return [self._estimate.theta.copy(), np.linalg.norm(self.root(), axis=1)]

    def state(self) -> dict[str, Any]:
        schedule = [self.next_check, self._next_widening]
        run = [self.side, self.surprise, self.surprise_limit, self._surprising]
        return super().state() | {"monitor_schedule": schedule, "run": run}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.next_check, self._next_widening = state["monitor_schedule"]
        self.side, self.surprise, self.surprise_limit, self._surprising = state["run"]
