"""estimates.mcap, which holds the topics that the estimator node would have published."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from ..core.checks import Array
from ..logs.bags.writer import Layout, NumberBag, Stream
from ..signals.clock_faults import SECOND
from .steps import Steps
from .trajectory import BAG_WRITER


class EstimateBag:
    """Writes each row's messages at the time at which the log recorded its reading."""

    def __init__(self, file: BinaryIO, namespace: str) -> None:
        self._bag = NumberBag(file, namespace, BAG_WRITER)

    def begin(self, names: Sequence[str], settings: str, earliest: float) -> None:
        """Start with the parameters. MCAP has no negative times, so they are moved up to 0."""
        self._origin, size = min(earliest, 0.0), len(names)
        self._theta = _labelled("theta", names)
        self._matrix = [("rows", size, size * size), ("columns", size, size)]
        self._last_theta = self._last_covariance = np.empty(0)
        (self._now,) = self._nanoseconds(np.array([earliest]))
        self._bag.write_text(self._now, "estimator_config", settings)

    def add(self, seconds: Array, steps: Steps, rows: Array) -> None:
        """Write these rows of a block."""
        columns = {
            "next_threshold": steps.next_threshold,
            "prediction": steps.prediction,
            "probability": steps.probability[:, steps.probability.shape[1] // 2],
            "surprise": steps.surprise,
            "estimated_load": steps.load,
        }
        streams = [Stream(name, x[:, None]) for name, x in columns.items() if x is not None]
        streams += [
            Stream("estimate", steps.theta, self._theta),
            Stream(
                "estimated_output", steps.output, _labelled("estimated_output", ["output", "std"])
            ),
        ]
        # The block is cut after each row that has a rare message, to keep the file in time order.
        rare = sorted({*steps.covariances, *steps.before_change, len(seconds) - 1})
        for previous, row in pairwise([-1, *rare]):
            part = rows[slice(*rows.searchsorted([previous, row], "right"))]
            if not len(part):
                continue
            times = self._nanoseconds(seconds[part])
            self._bag.write(times, [each._replace(values=each.values[part]) for each in streams])
            self._now = times[-1]
            if row in steps.before_change:
                self._write_one("estimate_before_change", steps.before_change[row])
            if row in steps.covariances:
                self._last_covariance = steps.covariances[row]
                self._write_one("covariance", self._last_covariance)
        self._last_theta = steps.theta[rows[-1]]

    def finish(self, theta: Array, covariance: Array | None) -> None:
        """End with the final result. A trip may have revised it after the last reading."""
        if not np.array_equal(theta, self._last_theta):
            self._write_one("estimate", theta)
        if covariance is not None and not np.array_equal(covariance, self._last_covariance):
            self._write_one("covariance", covariance)
        self._bag.close()

    def _write_one(self, topic: str, values: Array) -> None:
        layout = self._matrix if values.ndim == 2 else self._theta
        self._bag.write([self._now], [Stream(topic, values.reshape(1, -1), layout)])

    def _nanoseconds(self, seconds: Array) -> list[int]:
        whole, fraction = np.divmod(seconds - self._origin, 1.0)
        return (whole.astype(np.int64) * SECOND + np.rint(fraction * SECOND).astype(int)).tolist()


def _labelled(title: str, names: Sequence[str]) -> Layout:
    """The layout of a vector whose entries are named, as in `nodes.messages.labelled_message`."""
    return [(title, len(names), len(names)), *((name, 1, 1) for name in names)]
