"""What differs between the replay of a plant that settles and that of one that integrates."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from ...core.checks import Array
from ...core.plant import summary
from ...findings import Finding
from . import verdict
from .replay import PlantReplay

_LOAD_WINDOW = 9  # The load is a median over this many stretches that have a flip.
_FADED = 0.1  # A flip says little of a start that has faded to this share.
_SECOND_LAG = 0.05  # A second lag below this share of the first passes for dead time.


class _CheckedReplay(PlantReplay):
    def _check_model(self) -> list[Finding]:
        return verdict.findings(self)


class LagReplay(_CheckedReplay):
    """The plant forgets its errors, so only a lasting miss at the flips is taken for a load."""

    def _joined(self, runs: list[Array]) -> Array:
        """After a gap, the estimator may take the start for a passing load, so flips set it."""
        record, response = self.record, np.concatenate(runs)[self.rows]
        if not len(flips := record.flips()):
            return response
        fading = np.exp((record.run_starts - record.times) / self.learner.theta[2])
        fading[record.runs <= record.runs[flips[0]]] = 0.0
        products, squares = (
            np.bincount(record.runs[flips], fading[flips] * each, record.runs[-1] + 1)
            for each in (record.misses(response), fading[flips])
        )
        return response + fading * (products / (squares + _FADED**2))[record.runs]

    def _loads(self, flips: Array) -> tuple[Array, Array]:
        misses, elapsed, (lag, dead_time) = self.misses, self.elapsed(), self.learner.theta[2:4]
        # Chatter must count once, or the output would be pinned to the edge at every crossing.
        _, stretch = np.unique(elapsed[flips] // ((lag + dead_time) / 2), return_inverse=True)
        counts = np.bincount(stretch)
        times, means = (np.bincount(stretch, x) / counts for x in (elapsed[flips], misses))
        if len(means) < _LOAD_WINDOW:
            loads = np.full(len(elapsed), np.median(means))
        else:
            loads = np.interp(elapsed, times, median_filter(means, _LOAD_WINDOW, mode="mirror"))
        return loads, misses - loads[flips]

    def _second_lag(self) -> float | None:
        """The area above a step response is the sum of its lags and its dead time."""
        lag, dead_time = self.learner.theta[2:4].tolist()
        times = (dead_time + 40 * lag) * np.linspace(0, 1, 200) ** 2
        curve = summary.step_response(self.estimator, times, with_wall=False)[0]
        above = 1 - curve / curve[-1]
        second = float((above[1:] + above[:-1]) @ np.diff(times)) / 2 - lag - dead_time
        rings = np.abs(curve).max() > 1.02 * abs(curve[-1])
        least = max(_SECOND_LAG * lag, self.estimator.period)
        return second if second > least and not rings else None


class IntegratorReplay(_CheckedReplay):
    """The plant keeps every error, so each flip sets its output right."""

    def _joined(self, runs: list[Array]) -> Array:
        starts = np.cumsum([0.0, *(run[-1] for run in runs[:-1])])
        joined = np.concatenate([start + run for start, run in zip(starts, runs, strict=True)])
        return joined[self.rows]

    def _loads(self, flips: Array) -> tuple[Array, Array]:
        before, after, share = self.record.flips_around(np.arange(len(self.rows)))
        # The load takes up each miss, so the error is what a miss adds to the one before.
        errors = np.diff(self.misses)[np.diff(self.record.runs[flips]) == 0]
        return (1 - share) * self.misses[before] + share * self.misses[after], errors
