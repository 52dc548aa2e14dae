"""Decoding messages with definitions from the bag, from --msg-path or from standard ROS."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from ..failures import raise_unless_damage
from .topic import ROS1, Topic

_MAX_EMPTY_ARRAYS = 8  # Padding is tolerated for this many empty arrays in one message.


class Decoders:
    """Builds decoders. Each has its own type store, so a bad definition affects only its topic."""

    def __init__(self, message_paths: Sequence[Path]) -> None:
        self._files: dict[str, Path] = {}
        for folder in message_paths:
            found = [folder] if folder.is_file() else sorted(folder.rglob("*.msg"))
            if not found:
                raise ValueError(f"--msg-path {folder} holds no .msg file: give a package's folder")
            for file in (each.absolute() for each in found):
                package = file.parent.parent if file.parent.name == "msg" else file.parent
                self._files[f"{package.name}/msg/{file.stem}"] = file

    def for_topic(self, topic: Topic) -> Callable[[bytes], Any]:
        """Return a function that deserialises the topic's messages, or gives None."""
        name = full_type_name(topic.type)
        store = get_typestore(Stores.EMPTY)
        try:
            known = _parse(topic.definition, name) if topic.definition.strip() else {}
            store.register(self._closure(name, known))
            store.get_msgdef(name)
        except KeyError as missing:
            raise ValueError(
                f"the bag does not define the type {missing.args[0]}: give --msg-path, a folder "
                "that holds PACKAGE/msg/NAME.msg"
            ) from None
        except Exception as error:
            raise_unless_damage(error, f"the definition of {name}")
            raise ValueError(f"the definition of {name} cannot be read: {error!s:.200}") from None

        deserialise = (
            store.deserialize_ros1 if topic.serialisation == ROS1 else store.deserialize_cdr
        )

        def decode(data: bytes) -> Any:
            # Fast DDS may leave four spare bytes at the end for each empty array of doubles.
            for spare in range(_MAX_EMPTY_ARRAYS + 1):
                try:
                    message = deserialise(data[: len(data) - 4 * spare], name)
                    if not spare or _empty_arrays(message) >= spare:
                        return message
                except Exception as error:
                    raise_unless_damage(error, f"a message of type {name}")
            return None

        # A switch sends only a few distinct messages, so their decoded forms are cached.
        return (
            lru_cache(16)(decode) if re.fullmatch(r"std_msgs/msg/(Bool|U?Int\d+)", name) else decode
        )

    def _closure(self, name: str, known: dict[str, Any]) -> dict[str, Any]:
        """Return the definitions of a type and of every type that it contains."""
        found: dict[str, Any] = {}
        wanted = [name]
        while wanted:
            if (each := wanted.pop()) not in found:
                found[each] = known[each] if each in known else self._look_up(each)
                _, members = found[each]
                for _, (kind, detail) in members:
                    if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                        (kind, detail), _ = detail
                    if kind == Nodetype.NAME:
                        wanted.append(detail)
        return found

    def _look_up(self, name: str) -> Any:
        file = self._files.get(name)
        if file is None and name not in self._standard:
            # A source folder may have another name than its package.
            alike = [f for f in self._files.values() if f.stem == name.rpartition("/")[2]]
            file = alike[0] if len(alike) == 1 else None
        if file is None:
            return self._standard[name]
        return get_types_from_msg(file.read_text("utf-8-sig", "replace"), name)[name]

    @cached_property
    def _standard(self) -> dict[str, Any]:
        # Bags hold their own definitions since Iron, so one without them is Humble's or older.
        return get_typestore(Stores.ROS2_HUMBLE).fielddefs


def _empty_arrays(value: Any) -> int:
    """Count the empty arrays of eight-byte numbers in a message."""
    if isinstance(value, np.ndarray):
        return int(value.itemsize == 8 and not value.size)
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    return sum(map(_empty_arrays, value)) if isinstance(value, list) else 0


def full_type_name(name: str) -> str:
    """Return a type's name with the `/msg/` that old bags leave out."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def _parse(definition: str, name: str) -> dict[str, Any]:
    parts = re.split(r"^={80}\nIDL: .*\n", definition, flags=re.M)
    if len(parts) == 1 and not re.search(r"^\s*module \w+\s*\{", definition, re.M):
        return get_types_from_msg(definition, name)
    # rosbags rejects the preprocessor's lines. The bag holds each included type as another part.
    parts = [re.sub(r"^[ \t]*#.*", "", part, flags=re.M) for part in parts]
    return {k: v for part in parts if part.strip() for k, v in get_types_from_idl(part).items()}
