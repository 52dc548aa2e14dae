"""Rewriting a node's command line, so that our rule reads its parameter files and not ROS's."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..config import files
from ..config.sections import choose


@contextmanager
def ros_arguments(arguments: Sequence[str], role: str) -> Iterator[list[str]]:
    """The arguments, with all parameter files replaced by one that is resolved for this node."""
    places = _file_places(arguments)
    if not places:
        yield list(arguments)
        return
    name = _remapped(arguments, role, "__node", "__name") or role
    namespace = _remapped(arguments, name, "__ns") or "/"
    values = choose([files.read_sections(arguments[i]) for i in places], role, namespace, name)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "parameters.yaml")
        file.write_text(files.render({"/**": values}), "utf-8")
        dropped = {*places[1:], *(place - 1 for place in places[1:])}
        kept = [word for place, word in enumerate(arguments) if place not in dropped]
        kept[places[0]] = str(file)
        yield kept


def _file_places(arguments: Sequence[str]) -> list[int]:
    """The positions of the parameter files' names among the arguments."""
    return [
        place + 1
        for place, word, for_ros in words(arguments[:-1])
        if for_ros and word == "--params-file"
    ]


def words(arguments: Sequence[str]) -> Iterator[tuple[int, str, bool]]:
    """Each argument with its place, and whether it stands in a section for ROS."""
    for_ros = False
    for place, word in enumerate(arguments):
        if word in ("--ros-args", "--"):
            for_ros = word == "--ros-args"
        else:
            yield place, word, for_ros


def _remapped(arguments: Sequence[str], node: str, *keys: str) -> str | None:
    """Apply the first matching remapping rule, as ROS does, even if no flag precedes it."""
    for word in arguments:
        key, _, value = word.partition(":=")
        if key.removeprefix(f"{node}:") in keys:
            return value
    return None
