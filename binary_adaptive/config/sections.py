"""Which sections of a parameter file apply to a node. docs/launching.md states the rule."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..findings import Finding, warning
from .schema import NODES, SCHEMA, foreign

# Maps a node pattern to its parameters by flat name, where None means unset. A bad value is kept as
# its ValueError, since it may be valid for the other node that its section is for.
Sections = dict[str, dict[str, Any]]
Warn = Callable[[Finding], Any]

log_warning: Warn = logging.getLogger(__name__).warning

BORROWED = warning(
    "section_borrowed",
    "no section is for {node}, so it takes its values from {section}",
    "name the section /** or after the node",
)
SEVERAL = warning(
    "several_sections",
    "the file configures {others} too, and the section {role} is used",
    "to use another, give a file that holds only that one",
)
TAKEN = warning(
    "section_taken",
    "the section {section} is taken for the {role}'s",
    "remove it if it is not",
)
PASSED_OVER = warning(
    "section_passed_over",
    "the section {section} is taken for another node's",
    "if it is not, name it {role}",
)

_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}
_LIMITS = {"controller.input_min", "controller.input_max"}
_NAMES = {role: {each.name for each in parameters} for role, parameters in NODES.items()}
# Other packages' nodes have these names too, so they do not show that a section is ours.
_COMMON = {
    *("beta", "bit", "debounce", "delay", "gain", "hysteresis", "input_timeout", "max_age"),
    *("patience", "sample_period", "threshold", "time_source"),
}


@dataclass(eq=False)
class _Section:
    pattern: str
    values: dict[str, Any]

    def __post_init__(self) -> None:
        *self.place, self.node = self.pattern.strip("/").split("/")
        self.names_namespace = any(part not in _WILDCARDS for part in self.place)

    def matches(self, namespace: str, name: str) -> bool:
        """Whether the section applies to a node by ROS's own rule."""
        parts = (_WILDCARDS.get(part, f"/{re.escape(part)}") for part in (*self.place, self.node))
        return bool(re.fullmatch("".join(parts), f"{namespace}/{name}"))

    def reaches(self, namespace: str, name: str) -> bool:
        """Like `matches`, but a section that names no namespace applies in every namespace."""
        return self.matches(namespace if self.place else "", name)

    def is_for(self, role: str) -> bool:
        """Whether it configures a node of this kind, of whatever name, in whatever namespace."""
        ours = self.values.keys() & SCHEMA.keys()
        elsewhere = set().union(*(_NAMES[other] for other in NODES if other != role))
        exclusive = ours - elsewhere - _COMMON
        if not ours & _NAMES[role]:
            return False
        if self.node in (role, *_WILDCARDS) or any(n.startswith(f"{role}.") for n in exclusive):
            return True
        if role in self.node:
            return bool(ours - _COMMON) or self.could_be_for(role)
        if role != "estimator" or any(other in self.node for other in NODES):
            return False
        mostly_ours = bool(ours - _COMMON) and len(ours) > len(foreign(self.values))
        return mostly_ours and (bool(exclusive) or ours <= _NAMES[role])

    def could_be_for(self, role: str) -> bool:
        """Whether the section holds only valid values for a node of this kind."""
        ours = self.values.keys() & SCHEMA.keys()
        has_error = any(isinstance(value, ValueError) for value in self.values.values())
        return bool(ours) and ours <= _NAMES[role] and not has_error and not foreign(self.values)


def choose(
    files: Sequence[Sections],
    role: str,
    namespace: str | None = None,
    name: str | None = None,
    warn: Warn = log_warning,
) -> dict[str, Any]:
    """The values that files set for a node. The files may supply its namespace and its name."""
    parsed = [[_Section(*each) for each in file.items()] for file in files]
    every = [section for file in parsed for section in file]
    namespace = _only_namespace(every, role) if namespace is None else namespace.strip("/")
    namespace = namespace and f"/{namespace}"
    name = name or _likely_name(every, role, namespace, warn)

    values: dict[str, Any] = {}
    applied = []
    for file in parsed:
        # A renamed node uses the section of its old name if there is none of its new name.
        knows_name = any(each.node == name and each.reaches(namespace, name) for each in file)
        known_as = name if knows_name else role
        applied.append(_applying(file, namespace, known_as))
        values.update(_merge(applied[-1], namespace, known_as))
    if not values.keys() & _NAMES[role] and (lone := _lone_section(every, role)):
        warn(BORROWED.about(node=f"{namespace}/{name}", section=lone.pattern))
        values.update(lone.values)
    else:
        for file, used in zip(parsed, applied, strict=True):
            for section in file:
                if section not in used and section.is_for(role):
                    _check_unused(section, role, namespace, name, values, used)
    for value in values.values():
        if isinstance(value, ValueError):
            raise value
    return {key: value for key, value in values.items() if value is not None}


def _applying(file: list[_Section], namespace: str, name: str) -> list[_Section]:
    """The sections of one file that apply, in the file's order."""
    # If this robot has a section such as `/r1/controller`, then `/controller` is another robot's.
    placed = any(s.node == name and s.names_namespace and s.matches(namespace, name) for s in file)
    return [
        each
        for each in file
        if each.matches(namespace, name)
        or (each.reaches(namespace, name) and not (placed and each.pattern.startswith("/")))
    ]


def _merge(used: list[_Section], namespace: str, name: str) -> dict[str, Any]:
    """Merge the sections. A later one wins, unless ROS itself would not have applied it."""
    values: dict[str, Any] = {}
    reserved: set[str] = set()
    for section in used:
        borrowed = not section.matches(namespace, name)
        values.update({k: v for k, v in section.values.items() if not (borrowed and k in reserved)})
        if section.names_namespace and not borrowed:
            reserved.update(section.values)
    return values


def _lone_section(sections: list[_Section], role: str) -> _Section | None:
    """The only section that can be meant for this node, as in a file from `ros2 param dump`."""
    found = [each for each in sections if each.is_for(role)]
    found = found or [each for each in sections if any(map(each.is_for, NODES))]
    return found[0] if len(found) == 1 and found[0].values.keys() & _NAMES[role] else None


def _check_unused(
    section: _Section,
    role: str,
    namespace: str,
    name: str,
    values: dict[str, Any],
    used: list[_Section],
) -> None:
    """Raise ValueError if a section for this kind of node is unused and not clearly another's."""
    offered = {k for k, v in section.values.items() if k in _NAMES[role] and v is not None}
    lacking = offered - values.keys()
    has_own = any(
        each.node not in _WILDCARDS or (each.names_namespace and section.names_namespace)
        for each in used
    )
    # Unless the node has a name or a namespace of its own, the user may have forgotten to give one.
    is_distinct = bool(namespace) if section.names_namespace else name != role
    if limits := sorted(lacking & _LIMITS):
        lost, remedy = limits, f"set {' and '.join(limits)} for this node too (null for no limit)"
    elif has_own or (is_distinct and not lacking):
        return
    else:
        lost, remedy = sorted(lacking or offered), f"add a section {namespace}/{name}, even empty"
    raise ValueError(
        f"the section {section.pattern} sets {', '.join(lost)}, but this node is "
        f"{namespace}/{name}: correct the section's name or the node's name or namespace. If it "
        f"is for another node, {remedy}"
    )


def _only_namespace(sections: list[_Section], role: str) -> str:
    ours = [each for each in sections if each.is_for(role)]
    namespaces = {_example(each.place) for each in ours if each.names_namespace}
    if any(each.pattern == f"/{role}" for each in ours):
        namespaces.add("")
    if len(namespaces) > 1:
        raise ValueError(
            f"the file configures the namespaces {_listed(f'/{each}' for each in namespaces)}: "
            "choose one with --namespace, or keep only one in the file"
        )
    possible = (each for each in sections if each in ours or each.could_be_for(role))
    return max(namespaces or {_example(each.place) for each in possible}, default="")


def _example(place: list[str]) -> str:
    """A namespace that the pattern matches."""
    return "/".join(part.replace("*", "any") for part in place if part != "**")


def _likely_name(sections: list[_Section], role: str, namespace: str, warn: Warn) -> str:
    """The node's default name, or another if the file was written for a renamed node."""
    near = [each for each in sections if each.reaches(namespace, each.node.replace("*", role))]
    named = [each for each in near if each.node not in (*_WILDCARDS, *NODES)]
    names = {each.node for each in named if each.is_for(role)}
    if any(each.node == role for each in near):
        if names:
            warn(SEVERAL.about(others=_listed(names), role=role))
        return role
    if len(names) > 1:
        raise ValueError(f"the file configures {_listed(names)}: keep one {role} in it")
    if names or role != "estimator":
        return max(names, default=role)
    possible = [each for each in named if each.could_be_for(role)]
    shared = {key for each in near if each.node in _WILDCARDS for key in each.values}
    if len(possible) == 1 and not possible[0].values.keys() & shared & SCHEMA.keys():
        warn(TAKEN.about(section=possible[0].pattern, role=role))
        return possible[0].node
    for each in possible:
        warn(PASSED_OVER.about(section=each.pattern, role=role))
    return role


def _listed(names: Iterable[str]) -> str:
    return " and ".join(sorted(names))
