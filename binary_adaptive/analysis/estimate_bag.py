"""estimates.mcap, which holds the topics that the estimator node would have published."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
        self._layouts = {
            "estimate": _labelled("theta", names),
            "estimate_before_change": _labelled("theta", names),
            "estimated_output": _labelled("estimated_output", ["output", "std"]),
            "covariance": [("rows", size, size * size), ("columns", size, size)],
        }
        self._last: dict[str, Array] = {}  # The last values of each topic.
        self._now = self._nanoseconds(np.array([earliest]))
        self._bag.write_text(self._now[0], "estimator_config", settings)

    def add(self, seconds: Array, steps: Steps, rows: Array) -> None:
        """Write these rows of a block."""
        regular = {
            "next_threshold": steps.next_threshold,
            "prediction": steps.prediction,
            "probability": steps.probability[:, steps.probability.shape[1] // 2],
            "surprise": steps.surprise,
            "estimated_load": steps.load,
            "estimate": steps.theta,
            "estimated_output": steps.output,
        }
        rare = {"estimate_before_change": steps.before_change, "covariance": steps.covariances}
        times = self._nanoseconds(seconds[rows])
        topics = {name: (times, x[rows]) for name, x in regular.items() if x is not None}
        for name, by_row in rare.items():
            if by_row:  # A row without a reading takes the time of the reading before it.
                places = rows.searchsorted([*by_row], "right") - 1
                topics[name] = times[places.clip(0)], np.array([*by_row.values()])
        self._write(topics)
        self._now = times[-1:]

    def finish(self, theta: Array, covariance: Array | None) -> None:
        """End with the final result. A trip may have revised it after the last reading."""
        for name, values in (("estimate", theta), ("covariance", covariance)):
            if values is not None and not np.array_equal(values, self._last.get(name, ())):
                self._write({name: (self._now, values[None])})
        self._bag.close()

    def _write(self, topics: Mapping[str, tuple[Array, Array]]) -> None:
        """Write each topic's values at its times."""
        streams = []
        for name, (times, values) in topics.items():
            self._last[name], layout = values[-1], self._layouts.get(name)
            streams.append(Stream(name, times, values.reshape(len(times), -1), layout))
        self._bag.write(streams)

    def _nanoseconds(self, seconds: Array) -> Array:
        whole, fraction = np.divmod(seconds - self._origin, 1.0)
        return whole.astype(np.int64) * SECOND + np.rint(fraction * SECOND).astype(np.int64)


def _labelled(title: str, names: Sequence[str]) -> Layout:
    """The layout of a vector whose entries are named, as in `nodes.messages.labelled_message`."""
    return [(title, len(names), len(names)), *((name, 1, 1) for name in names)]
