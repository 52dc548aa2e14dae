"""Comparing the estimates from several logs.

Each parameter gets Cochran's Q test for one true value. A bit often determines a combination of the
parameters far better than any one of them, so the whole vector gets the same test too.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..core.checks import Array
from ..core.regression.posterior import square_root

# Logs of one plant fail the tests of single parameters with this probability, and the joint test
# with a tenth of it, since it depends more on the estimates being Gaussian.
_FALSE_ALARM = 0.01


class Replayed(NamedTuple):
    """What a comparison needs of one log's result."""

    path: Path
    summary: dict[str, Any]
    root: Array | None  # A square root of the estimate's covariance, if it has a reliable one.


class Entry(NamedTuple):
    """One log's estimate of one parameter."""

    log: str
    verdict: str
    value: float
    std: float | None
    interval: Sequence[float | None] | None  # An open end is None.

    @property
    def is_testable(self) -> bool:
        """Whether the interval is closed and has a width."""
        return bool(self.std and self.interval and None not in self.interval)


class Comparison:
    """The results of several replays, whose parameters need not be the same."""

    def __init__(self, logs: Sequence[Replayed]) -> None:
        self.logs, paths = logs, [each.path.resolve() for each in logs]
        folder = os.path.commonpath([path.parent for path in paths])
        self.labels = [str(path.relative_to(folder)) for path in paths]
        self.entries: dict[str, list[Entry]] = {}  # They are listed by parameter.
        for label, (_, summary, _) in zip(self.labels, logs, strict=True):
            unknown = [None] * len(summary["names"])
            columns = (summary[key] or unknown for key in ("names", "theta", "std", "intervals"))
            for name, *figures in zip(*columns, strict=True):
                name += " / σ" * (summary.get("estimate_of") == "θ/σ")
                self.entries.setdefault(name, []).append(Entry(label, summary["verdict"], *figures))
        chances = {}
        for name, entries in self.entries.items():
            if len(known := [each for each in entries if each.is_testable]) > 1:
                chances[name] = _chance([([x.value], np.array([[x.std]])) for x in known])
        self.compared = [*chances]
        self.differing = [
            x for x, chance in chances.items() if chance * len(chances) < _FALSE_ALARM
        ]
        self.differ = bool(self.differing) or self._differ_jointly()

    @property
    def summary(self) -> dict[str, Any]:
        """The result as plain values."""
        return {
            "logs": [{"log": str(each.path), **each.summary} for each in self.logs],
            "compared": self.compared,
            "differ": self.differ,
            "differing": self.differing,
        }

    def _differ_jointly(self) -> bool:
        """Test the parameters that every log has an interval for."""
        counts = {x: sum(each.is_testable for each in self.entries[x]) for x in self.compared}
        names = [name for name, count in counts.items() if count == len(self.logs)]
        estimates = []
        for _, summary, root in self.logs:
            if root is None or not names:
                return False
            places = [summary["names"].index(name.removesuffix(" / σ")) for name in names]
            square = square_root(root[places])
            estimates.append((np.take(summary["theta"], places), square))
        return _chance(estimates) < _FALSE_ALARM / 10


def _chance(estimates: Sequence[tuple[Any, Array]]) -> float:
    """The p-value of one true vector, given estimates with square roots of their covariances."""
    weights = [np.linalg.inv(root) for _, root in estimates]
    first = estimates[0][0]
    errors = [w @ np.subtract(x, first) for w, (x, _) in zip(weights, estimates, strict=True)]
    basis, whitened = np.linalg.qr(np.vstack(weights))[0], np.concatenate(errors)
    left = whitened - basis @ (basis.T @ whitened)
    return float(chdtrc(len(left) - len(first), left @ left))
