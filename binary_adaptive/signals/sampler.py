"""Reading a wiring's signals from each message."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ..findings import Finding, error, warning
from .fields import BadMessage, FieldReader, Padded, read_padded
from .mixed_switches import WATCHED, Mixing
from .wiring import REGRESSOR, Tally, Wiring

ABSENT_NAME = error(
    "name_not_in_messages", "no message has {signal}", "correct it; the names are: {names}"
)
MIXED_SWITCHES = warning(
    "mixed_switches",
    "{signal} mixes the messages whose {field} is {labels}",
    "if these are different switches, choose one, as in {choice}",
)


class MessageReader:
    """Reads the wiring's signals out of messages."""

    def __init__(self, wiring: Wiring, tally: Tally) -> None:
        self._tally, self._size, self._topics = tally, wiring.size, wiring.topics
        self.readers: dict[str, list[tuple[str, Callable[[Any], Any]]]] = {}
        self._watched: dict[str, Mixing] = {}
        for signal in wiring.signals:
            fields = FieldReader(signal)
            reader: Callable[[Any], Any] = fields
            if signal.text in wiring.arrays:
                reader = self._read_regressor if signal.text == REGRESSOR else read_padded
            elif signal.text in wiring.sensors and fields.plain_field:
                self._watched[signal.text] = Mixing(fields.plain_field)
            self.readers.setdefault(signal.topic, []).append((signal.text, reader))

    def read(self, topic: str, message: Any) -> list[tuple[str, Any]]:
        """The values of the signals in a message. `message` is None if it did not decode.

        Raises FieldError if the wiring does not fit the message's type.
        """
        values = []
        for signal, reader in self.readers[topic]:
            try:
                if message is None:
                    raise BadMessage("the message does not decode")
                value = reader(message)
                if type(value) is float and value != value:
                    raise BadMessage(f"{signal} is not finite, or is not the bit that it should be")
                if signal in self._watched:
                    self._watch(signal, message, value)
            except BadMessage as cause:
                # The value keeps its place, so that no lag shifts and no older value stands in.
                value = math.nan
                self._tally.reject(f"{topic}: {cause}")
            if value is not None:
                values.append((signal, value))
        return values

    def absent_names(self) -> list[Finding]:
        """An error for each name or selector that no message has contained."""
        return [
            ABSENT_NAME.about(signal=signal, names=", ".join(sorted(reader.names_seen)))
            for readers in self.readers.values()
            for signal, reader in readers
            if isinstance(reader, FieldReader) and reader.names_seen and not reader.found
        ]

    def _watch(self, text: str, message: Any, value: float) -> None:
        topic, mixing = self._topics[text], self._watched[text]
        mixing.observe(message, value)
        found = mixing.found() if mixing.count % 10 == 0 else None
        if found:
            field, labels = found
            chosen = text.replace(topic, f"{topic}[{field}={labels[0]}]", 1)
            listed = " or ".join(map(str, labels))
            mixed = MIXED_SWITCHES.about(signal=text, field=field, labels=listed, choice=chosen)
            self._tally.report(mixed, text)
        if found or mixing.count >= WATCHED:
            del self._watched[text]

    def _read_regressor(self, message: Any) -> Padded:
        regressor = read_padded(message)
        if len(regressor.data) != self._size:
            if self._size is not None:
                raise BadMessage(f"it has size {len(regressor.data)}, expected {self._size}")
            self._size = len(regressor.data)
        return regressor
