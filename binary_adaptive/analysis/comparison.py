"""Comparing the estimates from several logs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

# Logs of one plant are said to differ in some parameter with at most this probability.
_FALSE_ALARM = 0.01


class Entry(NamedTuple):
    """One log's estimate of one parameter."""

    log: str
    verdict: str
    value: float
    std: float | None
    interval: Sequence[float | None] | None  # An open end is None.


class Comparison:
    """The summaries of several replays, by each log's name. Their parameters need not be alike."""

    def __init__(self, summaries: Mapping[str, dict[str, Any]]) -> None:
        self.summaries = summaries
        self.entries: dict[str, list[Entry]] = {}  # They are listed by parameter.
        for log, summary in summaries.items():
            unknown = [None] * len(summary["names"])
            columns = (summary[key] or unknown for key in ("names", "theta", "std", "intervals"))
            for name, *figures in zip(*columns, strict=True):
                name += " / σ" * (summary.get("estimate_of") == "θ/σ")
                self.entries.setdefault(name, []).append(Entry(log, summary["verdict"], *figures))
        chances = {name: _chance(entries) for name, entries in self.entries.items()}
        self.compared = [name for name, chance in chances.items() if chance is not None]
        self.differing = [
            x for x in self.compared if chances[x] * len(self.compared) < _FALSE_ALARM
        ]

    @property
    def summary(self) -> dict[str, Any]:
        """The result as plain values."""
        logs = [{"log": log, **summary} for log, summary in self.summaries.items()]
        return {"logs": logs, "compared": self.compared, "differing": self.differing}


def _chance(entries: Sequence[Entry]) -> Any:
    """The p-value of Cochran's Q test for one true value, or None without two closed intervals."""
    closed = [(x.value, x.std) for x in entries if x.std and x.interval and None not in x.interval]
    if len(closed) < 2:
        return None
    values, stds = np.transpose(closed)
    mean = np.average(values, weights=stds**-2.0)
    return chdtrc(len(values) - 1, np.sum(((values - mean) / stds) ** 2))
