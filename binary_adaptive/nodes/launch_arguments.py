"""Interpreting a launch file's arguments. This module does not need `launch` itself."""

from __future__ import annotations

import atexit
import difflib
import shutil
import tempfile
from collections.abc import Collection, Mapping, MutableMapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ..config import files, schema
from ..config.sections import Warn, choose
from ..findings import warning
from .topics import TYPES

PACKAGE = "binary_adaptive"
TOPIC_ARGUMENTS = {f"{topic}_topic": topic for topic in TYPES}

_LAUNCH_OWN = (
    *("launch-prefix", "launch-prefix-filter", "sigterm_timeout", "sigkill_timeout"),
    *("emulate_tty", "ros_namespace"),
)

MISSPELT = warning(
    "misspelt_launch_argument",
    "{name} is not an argument of binary_adaptive's launch file",
    "did you mean {guess}?",
)
INHERITED = warning(
    "inherited_launch_argument",
    "this include inherits {arguments} from an earlier one",
    "put each include in a scoped GroupAction, or give each all of its arguments",
)
CONTROLLER_NOT_INHERITED = warning(
    "controller_not_inherited",
    "controller:=true was given to an earlier include, so this one starts no controller",
    "give this include its own controller argument",
)


class _Used(str):
    """A value that one of our launch files has read. Setting the argument again replaces it."""


class Arguments:
    """The values of the launch arguments, and the parameters that they give each node."""

    def __init__(self, configurations: Mapping[str, Any], warn: Warn) -> None:
        self._given, self._warn = dict(configurations), warn

    def __getitem__(self, name: str) -> str:
        return self._given[name]

    def flag(self, name: str) -> bool:
        """The value of a true-or-false argument."""
        return files.switch(name, self[name])

    def parameters(self, **names: str) -> dict[str, Any]:
        """The parameters that arguments set. An empty argument leaves the file's value."""
        return {name: schema.convert(name, self[key]) for key, name in names.items() if self[key]}

    @property
    def namespace(self) -> str:
        """The nodes' namespace, within any that an including launch file has pushed."""
        outer = "" if self["namespace"].startswith("/") else self._given.get("ros_namespace")
        parts = f"{outer or ''}/{self['namespace']}".split("/")
        return "/" + "/".join(filter(None, parts))

    @property
    def remappings(self) -> list[tuple[str, str]]:
        """The topics that were given other names."""
        names = {topic: self._given.get(key, topic) for key, topic in TOPIC_ARGUMENTS.items()}
        return [(topic, name) for topic, name in names.items() if name != topic]

    @cached_property
    def scratch(self) -> Path:
        """A folder that lasts as long as the launch."""
        folder = tempfile.mkdtemp(prefix=f"{PACKAGE}_")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    def file_values(self, role: str) -> dict[str, Any]:
        """What `params_file` sets for a node."""
        sections = files.read_sections(self["params_file"])
        return choose([sections], role, self.namespace, role, self._warn)

    def parameter_file(self, role: str, values: Mapping[str, Any]) -> str:
        """Check a node's values, and write them to a file that a respawned node can read too."""
        values = dict(values)
        if self["use_sim_time"]:
            values["use_sim_time"] = self.flag("use_sim_time")
        schema.resolve(values)
        file = self.scratch / f"{role}.yaml"
        file.write_text(files.render({"/**": values}), "utf-8")
        return str(file)

    def check_names(self, defaults: Mapping[str, str | None], included: bool) -> None:
        """Refuse an unknown argument. Under an include, only warn of likely misspellings."""
        known = [*defaults, *TOPIC_ARGUMENTS, *_LAUNCH_OWN]
        for name in (name for name in self._given if name not in known):
            guess = "".join(difflib.get_close_matches(name.lower(), known, 1, 0.8))
            if not included:
                remedy = f"did you mean {guess}?" if guess else "--show-args lists them."
                if name in schema.SCHEMA:
                    remedy = "it is a parameter, so set it in params_file."
                raise ValueError(f"{name} is no argument of this launch file: {remedy}")
            if guess in defaults and self[guess] == defaults[guess]:
                self._warn(MISSPELT.about(name=name, guess=guess))

    def check_inherited(self, defaults: Mapping[str, str | None]) -> None:
        """Warn of values inherited from an earlier include. Such a value starts no controller."""
        inherited = [
            name
            for name, default in defaults.items()
            if isinstance(self[name], _Used) and self[name] != default
        ]
        if "controller" in inherited and self.flag("controller"):
            self._given["controller"] = "false"
            self._warn(CONTROLLER_NOT_INHERITED)
        if others := [f"{name}:={self[name]}" for name in inherited if name != "controller"]:
            self._warn(INHERITED.about(arguments=", ".join(others)))


def mark_as_used(
    configurations: MutableMapping[str, Any], names: Collection[str], command: Sequence[str]
) -> None:
    """Mark the arguments, so that the next include can recognise them as inherited.

    Arguments from the command line are not marked, as they are meant for every include.
    """
    for name in names:
        if f"{name}:={configurations[name]}" not in command:
            configurations[name] = _Used(configurations[name])


def is_launched_directly(file: str, command: Sequence[str]) -> bool:
    """Whether the command names this launch file, and not one that includes it."""
    path = Path(file)
    words = [word for word in command if ":=" not in word]
    return (PACKAGE in words and path.name in words) or any(
        word.endswith(path.name) and Path(word).resolve() == path.resolve() for word in words
    )
