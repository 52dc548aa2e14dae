"""Rewriting a node's command line, so that config/sections.py chooses its parameters.

ROS would silently drop each section of a parameter file that does not match the node's name.
"""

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
    flags = [place for place, word, ros in words(arguments[:-1]) if ros and word == "--params-file"]
    if not flags:
        yield list(arguments)
        return
    name = _remapped(arguments, role, "__node", "__name") or role
    namespace = _remapped(arguments, name, "__ns") or "/"
    values = choose([files.read_sections(arguments[i + 1]) for i in flags], role, namespace, name)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "parameters.yaml")
        file.write_text(files.render({"/**": values}), "utf-8")
        dropped = {*flags[1:], *(place + 1 for place in flags[1:])}
        kept = [word for place, word in enumerate(arguments) if place not in dropped]
        kept[flags[0] + 1] = str(file)
        yield kept


def words(arguments: Sequence[str]) -> Iterator[tuple[int, str, bool]]:
    """Yield each argument with its position, and whether it follows `--ros-args`."""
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
