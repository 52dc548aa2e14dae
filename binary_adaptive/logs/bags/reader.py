"""Reading a rosbag2 folder, one of its files or a ROS 1 bag as a log."""

from __future__ import annotations

import math
import re
import tempfile
from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...config import files
from ...core.checks import Array
from ...findings import warning
from ...signals.fields import BadMessage, FieldReader, Signal, header_stamp
from ...signals.log_order import Message, pair_log
from ...signals.mixed_switches import WATCHED
from ...signals.sampler import MessageReader
from ...signals.wiring import BIT, INDEXED_BIT, Emit, Tally, Wiring
from ..failures import Refusal, check_length, raise_unless_damage
from ..interface import Log, Summary, not_found, progress
from .file_formats import open_file
from .folder import contents, without_copies
from .lapses import with_lapses
from .message_types import Decoders, full_type_name
from .offers import Offers
from .topic import READABLE, ROS1, Raw, Topic
from .unpacking import ZSTD_MAGIC, unpack

_CONFIG_TOPIC, _INITIAL_TOPIC = "estimator_config", "initial_reading"
_MODE_TOPIC, _ESTIMATE_TOPIC = "controller_mode", "estimate"
MAX_MESSAGES = 20_000_000  # This limit counts only the topics that a replay uses.
_INSPECTED = 5000  # About this many messages of each topic are searched for bits.
# Multiples of the golden ratio select messages evenly, without aliasing a periodic signal.
_GOLDEN = 0.6180339887

Decoded = tuple[str, int, int, Any]  # This is a `Raw` with its message decoded, or else None.

MESSAGES_NOT_STORED = warning(
    "messages_not_stored",
    "the metadata lists {listed} messages on {topic}, but the bag's files hold only {stored}",
    "check that the bag was copied whole",
)
BAG_FILE_DAMAGED = warning(
    "bag_file_damaged",
    "a file of the bag is damaged, so its remaining messages were skipped ({cause})",
    "copy the bag again from where it was recorded",
)
MESSAGES_UNREADABLE = warning(
    "messages_unreadable",
    "only {count} of the {listed} messages that the bag lists could be read, so it is probably "
    "damaged",
    "copy the bag again from where it was recorded",
)
SETTINGS_CHANGED = warning(
    "settings_changed",
    "the estimator's parameters changed during the recording and replay uses the first set, so "
    "its result may differ from the node's",
    "split the bag where they changed",
)
MODES_UNREADABLE = warning(
    "modes_unreadable",
    "controller_mode cannot be read ({cause}), so replay cannot tell whether the controller "
    "stopped or tripped",
    "if it did, cut that period from the bag",
)
MESSAGES_UNDECODABLE = warning(
    "messages_undecodable",
    "{count} messages on {topic} cannot be decoded as {type}, perhaps because they were recorded "
    "with another definition",
    "give that definition with --msg-path",
)
TYPE_REFUSED = warning(
    "type_refused",
    "{topic} was not decoded ({cause})",
    "use another topic, since the others are not affected",
)


class Bag(Log):
    """A bag, whose files stay open until `stack` is closed.

    Relative topic names are resolved in `namespace`, if one is given.
    """

    def __init__(
        self,
        path: Path,
        stack: ExitStack,
        message_paths: Sequence[Path] = (),
        namespace: str | None = None,
    ) -> None:
        super().__init__(path)
        self._decoders, self._namespace = Decoders(message_paths), namespace
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        paths, listed = contents(path, self.warn) if path.is_dir() else ([path], {})
        opened = {p.name: open_file(p, scratch / p.name, stack, self.warn) for p in paths}
        self._files = without_copies({name: x for name, x in opened.items() if x}, self.warn)
        if not self._files:
            raise ValueError(" ".join(self.warnings) or f"{path} holds no .db3 or .mcap file")
        self.topics: dict[str, Topic] = {}
        for file in self._files:
            for name, topic in file.topics.items():
                self.topics.setdefault(name, replace(topic, count=0)).count += topic.count
        for name, topic in listed.items():
            stored = self.topics.get(name) or replace(topic, count=0)
            if stored.count < topic.count:
                self.warn(
                    MESSAGES_NOT_STORED.about(listed=topic.count, topic=name, stored=stored.count)
                )
            if topic.serialisation not in READABLE:
                stored.serialisation = topic.serialisation
        if self.topics and not any(x.serialisation in READABLE for x in self.topics.values()):
            self._require_readable(next(iter(self.topics)))

    def _require_readable(self, name: str) -> Topic:
        if (topic := self.topics[name]).serialisation not in READABLE:
            raise Refusal(
                f"{name} is serialised as {topic.serialisation!r}, and only CDR can be read: "
                "convert the bag with ros2 bag convert"
            )
        return topic

    def _decoder(self, name: str) -> Callable[[bytes], Any]:
        return self._decoders.for_topic(self._require_readable(name))

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        """Yield the serialised messages on these topics, and warn if some cannot be read."""
        read = 0
        for file in self._files:
            try:
                for topic, recorded, sent, data in file.messages(topics):
                    read += 1
                    if data[:4] == ZSTD_MAGIC and self.topics[topic].serialisation != ROS1:
                        data = unpack(data, f"a message on {topic}", partly=True)
                    yield topic, recorded, sent, data
            except Exception as error:  # A damaged file can raise almost any exception.
                raise_unless_damage(error, self.path.name)
                self.warn(BAG_FILE_DAMAGED.about(cause=error))
        if read < (listed := self.count(topics)):
            self.warn(MESSAGES_UNREADABLE.about(count=read, listed=listed))

    def count(self, topics: Collection[str]) -> int:
        """Return the number of messages on these topics."""
        return sum(self.topics[topic].count for topic in topics)

    def find(self, wanted: str) -> str | None:
        """Return the bag's name for a topic. A relative name may be in any one namespace."""
        bare = wanted.lstrip("/")
        full = {name: "/" + name.lstrip("/") for name, each in self.topics.items() if each.count}
        relative = not wanted.startswith("/")
        prefix = f"/{self._namespace.strip('/')}" if self._namespace and relative else ""
        found = [name for name in full if full[name] == f"{prefix.rstrip('/')}/{bare}"]
        if not found and relative and self._namespace is None:
            found = [name for name in full if full[name].endswith(f"/{bare}")]
        if len(found) > 1:
            raise ValueError(f"{wanted} could be {' or '.join(found)}: choose with --namespace")
        return found[0] if found else None

    def locate(self, wiring: Wiring) -> dict[str, list[str]]:
        """Map each topic of the bag that the wiring needs to the wiring's names for it."""
        located = defaultdict(list)
        for wanted in dict.fromkeys(signal.topic for signal in wiring.signals):
            if not (name := self.find(wanted)) and wanted != wiring.optional:
                if wanted == BIT and self.find(INDEXED_BIT):
                    raise ValueError(f"the bag has {INDEXED_BIT}, not {BIT}: use --pairing step")
                raise not_found("topic", wanted, [n for n, t in self.topics.items() if t.count])
            # A threshold topic in another namespace belongs to another loop.
            if name and (wanted != wiring.optional or self._beside_sensor(name, wiring)):
                self._require_readable(name)
                located[name].append(wanted)
        return dict(located)

    def _beside_sensor(self, name: str, wiring: Wiring) -> bool:
        namespace = name.lstrip("/").rpartition("/")[0]
        sensor = self.find(wiring.signals[-1].topic) or ""
        return bool(self._namespace) or sensor.lstrip("/").startswith(namespace)

    def recorded_parameters(self) -> dict[str, Any]:
        texts = [text for _, text in self._data(self.find(_CONFIG_TOPIC), "String")]
        if not texts:
            return {}
        if len(set(texts)) > 1:
            self.warn(SETTINGS_CHANGED)
        return files.values_for(files.parse_sections(texts[0], _CONFIG_TOPIC), "estimator")

    def recorded_estimate(self) -> list[float] | None:
        """Read `estimate` in the namespace of `estimator_config`, as other nodes may have one."""
        beside = self.find(_CONFIG_TOPIC)
        name = beside and beside.removesuffix(_CONFIG_TOPIC) + _ESTIMATE_TOPIC
        last = deque(self._data(name, "Float64MultiArray"), maxlen=1)
        return last[0][1].tolist() if last else None

    def initial_reading(self) -> int | None:
        return next((int(bit) for _, bit in self._data(self.find(_INITIAL_TOPIC), "Bool")), None)

    def modes(self) -> list[tuple[int, str]]:
        try:
            return list(self._data(self.find(_MODE_TOPIC), "String"))
        except ValueError as error:
            self.warn(MODES_UNREADABLE.about(cause=error))
            return []

    def _data(self, name: str | None, kind: str) -> Iterator[tuple[int, Any]]:
        """Yield the time and `data` of each message, if the topic has this type of std_msgs."""
        if name in self.topics and full_type_name(self.topics[name].type) == f"std_msgs/msg/{kind}":
            yield from ((time, each.data) for _, time, _, each in self._decoded([name]) if each)

    def _decoded(self, names: Collection[str], needed: bool = False) -> Iterator[Decoded]:
        """Yield the decoded messages. Refuse a `needed` topic of which none can be decoded."""
        decoders, failures = {name: self._decoder(name) for name in names}, Counter[str]()
        for name, recorded, sent, data in self.messages(names):
            if (message := decoders[name](data)) is None:
                failures[name] += 1
            yield name, recorded, sent, message
        for name, count in failures.items():
            topic = self.topics[name]
            problem = MESSAGES_UNDECODABLE.about(count=count, topic=name, type=topic.type)
            if needed and count == topic.count:
                raise ValueError(problem)
            self.warn(problem)

    def feed(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        wiring = wiring.among(self._signal_like)
        if not any(wiring.optional in names for names in self.locate(wiring).values()):
            wiring = wiring.with_fixed_threshold()
        messages, modes = self._signals(wiring, tally), self.modes()
        if wiring.commanded in wiring.sources and len(modes) > 1:
            messages = with_lapses(messages, modes, wiring, self.warn)
        pair_log(messages, replace(wiring, controlled=bool(modes)), tally, emit)

    def _signal_like(self, text: str) -> str | None:
        """Return the text if it names a topic or a field of one. A topic may hold a hyphen."""
        match = re.fullmatch(r"([^.\[]+)(?:\.\w+|\[[^\]]*\])*", text)
        return text if match and self.find(match[1]) else None

    def series(self, signal: str) -> tuple[Array, Array] | None:
        parsed, pairs = Signal.parse(signal), array("d")
        read = FieldReader(parsed)
        with suppress(ValueError):  # The topic is ambiguous, or has a foreign type.
            for _, time, _, message in self._decoded([*filter(None, [self.find(parsed.topic)])]):
                try:
                    value = read(message) if message else math.nan
                except BadMessage:
                    value = math.nan
                pairs.extend(() if value is None else (time / 1e9, value))
            return (np.array(pairs[::2]), np.array(pairs[1::2])) if pairs else None
        return None

    def _signals(self, wiring: Wiring, tally: Tally) -> Iterator[Message]:
        """Yield the wiring's signals in each message, with the message's times."""
        located = self.locate(wiring)
        check_length(self.path, self.count(located), MAX_MESSAGES, "messages on these topics")
        reader = MessageReader(wiring, tally)
        stamped = wiring.use_stamps and wiring.pairing != "step"
        messages = progress(self._decoded(located, needed=True), "reading", self.count(located))
        for name, recorded, sent, message in messages:
            for wanted in located[name]:
                if values := reader.read(wanted, message):
                    yield values, header_stamp(message) if stamped else 0, sent, recorded
        for problem in reader.absent_names():
            raise ValueError(problem)

    def summarise(self) -> list[Summary]:
        decoders = {}
        notes = dict.fromkeys(self.topics, " (not decoded: try --msg-path)")
        for name in self.topics:
            try:
                decoders[name] = self._decoder(name)
            except Refusal as refusal:
                self.warn(TYPE_REFUSED.about(topic=name, cause=refusal))
                notes[name] = " (not decoded)"
            except ValueError:  # The summary marks this topic as not decoded.
                continue
        counts: Counter[str] = Counter()
        spans: dict[str, list[int]] = {}
        offers = {name: Offers(name) for name in self.topics}
        everything = self.messages(self.topics)
        for name, time, _, data in progress(everything, "reading", self.count(self.topics)):
            spans.setdefault(name, [time, time])[1] = time
            counts[name] += 1
            chosen = counts[name] * _GOLDEN % 1 * self.topics[name].count < _INSPECTED
            if name in decoders and (chosen or counts[name] <= WATCHED):
                if message := decoders[name](data):
                    offers[name].observe(message)
                else:
                    del decoders[name]
        return [
            Summary(
                name,
                full_type_name(self.topics[name].type) + ("" if name in decoders else notes[name]),
                counts[name],
                (counts[name] - 1) * 1e9 / (last - first) if last > first else None,
                offers[name].signals(),
                clipped=offers[name].clipped(),
            )
            for name, (first, last) in sorted(spans.items())
        ]
