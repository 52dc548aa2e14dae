"""From messages to samples: the one path that the estimator node and replay both take."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from .fields import BadMessage, FieldReader, Padded, header_stamp, read_padded
from .pairing import make_pairing
from .wiring import REGRESSOR, Sample, Tally, Wiring


class Sampler:
    """Reads the wiring's signals out of messages, and hands each sample to `emit`."""

    def __init__(self, wiring: Wiring, tally: Tally, emit: Callable[[Sample], None]) -> None:
        self.pairing = make_pairing(wiring, tally, emit)
        self._tally, self._size = tally, wiring.size
        self.readers: dict[str, list[tuple[str, Callable[[Any], Any]]]] = {}
        for signal in wiring.signals:
            reader: Callable[[Any], Any] = FieldReader(signal)
            if signal.text in wiring.arrays:
                reader = self._read_regressor if signal.text == REGRESSOR else read_padded
            self.readers.setdefault(signal.topic, []).append((signal.text, reader))

    def receive(self, topic: str, message: Any, sent: int, arrived: int) -> None:
        """Take one message, or None for one that did not decode.

        FieldError means that the wiring does not fit the message's type.
        """
        values = []
        for signal, reader in self.readers[topic]:
            try:
                if message is None:
                    raise BadMessage("the message does not decode")
                value = reader(message)
                if type(value) is float and value != value:
                    raise BadMessage(f"{signal} is not finite, or is not the bit that it should be")
            except BadMessage as error:
                # It keeps its place, so that no lag shifts and no older value stands in for it.
                value = math.nan
                self._tally.reject(f"{topic}: {error}")
            if value is not None:
                values.append((signal, value))
        if values:
            stamp = header_stamp(message) if self.pairing.stamped else 0
            self.pairing.feed(values, stamp, sent, arrived)

    def absent_names(self) -> list[str]:
        """A sentence for each joint name that messages came without, and never with."""
        return [
            f"no message has {signal}; the names are: {', '.join(sorted(reader.names_seen))}"
            for readers in self.readers.values()
            for signal, reader in readers
            if isinstance(reader, FieldReader) and reader.names_seen and not reader.found
        ]

    def _read_regressor(self, message: Any) -> Padded:
        regressor = read_padded(message)
        if len(regressor.data) != self._size:
            if self._size is not None:
                raise BadMessage(f"it has size {len(regressor.data)}, expected {self._size}")
            self._size = len(regressor.data)
        return regressor
