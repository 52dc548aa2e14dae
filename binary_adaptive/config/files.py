"""Reading ROS parameter files tolerantly, and writing them in the strict form that rcl needs."""

from __future__ import annotations

import json
import math
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from bs4 import UnicodeDammit

from ..core.checks import errors_about
from ..findings import warning
from . import substitutions, yaml_tree
from .kinds import SWITCH
from .schema import ROS_SWITCHES, SCHEMA, convert, foreign, nearest_name
from .sections import Sections, Warn, choose, log_warning

FOREIGN_PARAMETER = warning(
    "foreign_parameter",
    "{name} is not a parameter of binary_adaptive, so it is ignored",
    "check its spelling against docs/parameters.md",
)

_MARKER = "ros__parameters"

Expand = Callable[[Any], Any]


def example_folder() -> Path:
    """Return the folder of the example files, in a checkout or in an installation."""
    package = Path(__file__).absolute().parents[1]
    for folder in (package.parent, *(up / "share" / "binary_adaptive" for up in package.parents)):
        if (folder / "config" / "demo.yaml").is_file():
            return folder / "config"
    raise ValueError("the example files are not installed: reinstall binary_adaptive")


def locate(name: str | Path) -> Path:
    """Return a file's path, or the path of the example with that name."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    examples = {file.stem: file for file in sorted(example_folder().glob("*.yaml"))}
    if str(name).removesuffix(".yaml") not in examples:
        raise ValueError(f"there is no parameter file {name}; examples: {', '.join(examples)}")
    return examples[path.stem]


def read_sections(name: str | Path) -> Sections:
    """Read a parameter file, and convert this package's parameters to their types."""
    path = locate(name)
    if path.stat().st_size > yaml_tree.MAX_LENGTH:
        raise ValueError(f"{path} is too large for a parameter file: is it the right file?")
    data = path.read_bytes()
    encodings = [json.detect_encoding(data), "windows-1252", "latin-1"]
    text = UnicodeDammit(data, user_encodings=encodings).unicode_markup or ""
    return parse_sections(text, str(path), substitutions.expand)


def parse_sections(text: str, origin: str, expand: Expand = lambda value: value) -> Sections:
    """Parse the text of a parameter file. Substitutions are made only if `expand` is given."""
    # Old editors append Ctrl-Z, and text copied from a web page has no-break spaces.
    cleaned = text.rstrip("\x1a").replace("\xa0", " ")
    sections: Sections = {}
    try:
        documents = yaml_tree.documents(cleaned)
        if len(documents) != 1 or not isinstance(documents[0], yaml.MappingNode):
            raise ValueError(f"expected one block that begins with '/**:' and '{_MARKER}:'")
        stated = set()
        for keys, node, merged in _leaves(documents[0], []):
            line = f"line {node.start_mark.line + 1}"
            if _MARKER not in keys[1:]:
                raise ValueError(
                    f"{line}: {'.'.join(keys):.200} must stand under '/**:' and '{_MARKER}:'"
                )
            split = keys.index(_MARKER, 1)
            pattern = re.sub("/+", "/", expand("/".join(keys[:split])))
            section, name = sections.setdefault(pattern, {}), ".".join(keys[split + 1 :])
            if not name or (merged and name in section):
                continue
            try:
                if (pattern, name) in stated:
                    raise ValueError(f"{name} is set twice: keep one")
                if not merged:
                    stated.add((pattern, name))
                section[name] = _value(name, node, expand)
            except ValueError as error:
                section[name] = ValueError(f"{origin}: {line}: {error}")
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        hint = " (indent with spaces, not tabs)" if "\t" in text else ""
        raise ValueError(f"{origin} is not valid YAML: {problem:.300}{hint}") from None
    except ValueError as error:
        raise ValueError(f"{origin}: {error}") from None
    return sections


def _leaves(
    node: Any, keys: list[str], merged: bool = False
) -> Iterator[tuple[list[str], Any, bool]]:
    """Yield each value with its keys, and whether it came from a YAML merge (`<<`).

    Merged values come last, so that a value stated directly takes precedence.
    """
    if not isinstance(node, yaml.MappingNode) or (not node.value and _MARKER in keys[-1:]):
        yield keys, node, merged
        return
    for key, child in sorted(node.value, key=lambda pair: pair[0].value == "<<"):
        if not isinstance(key, yaml.ScalarNode):
            raise ValueError(f"line {key.start_mark.line + 1}: expected a name before the colon")
        if key.value == "<<":
            for block in child.value if isinstance(child, yaml.SequenceNode) else [child]:
                yield from _leaves(block, keys, True)
        else:
            yield from _leaves(child, [*keys, key.value.strip()], merged)


def _value(name: str, node: yaml.Node, expand: Expand) -> Any:
    """Convert a value by the schema, since YAML's own typing would read the name `y` as true.

    `null` unsets a parameter that has no default.
    """
    if yaml_tree.is_null(node) and (name not in SCHEMA or SCHEMA[name].default is None):
        return None
    text = yaml_tree.plain(node)
    if foreign([name]):
        return str(text)  # Only the name of an unknown parameter is used.
    with errors_about(name):
        text = expand(text)
    if name in SCHEMA:
        return convert(name, text)
    if name in ROS_SWITCHES:
        return switch(name, text)
    # The remaining parameters are QoS policies.
    return int(text) if str(text).isdecimal() else text


def switch(name: str, text: Any) -> bool:
    """Convert a boolean parameter that is not in the schema."""
    try:
        return SWITCH.convert(text)
    except ValueError:
        raise ValueError(f"{name}: expected true or false, got {text!r:.80}") from None


def parse_value(name: str, text: str) -> Any:
    """Convert a parameter's value from the YAML text that would follow its name in a file."""
    try:
        documents = yaml_tree.documents(text)
    except yaml.YAMLError:
        raise ValueError(f"{name}: the value is not YAML; write a list as [1, 2]") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if len(documents) != 1:
        return convert(name, [])
    return _value(name, documents[0], substitutions.expand)


def values_for(sections: Sections, role: str) -> dict[str, Any]:
    """Return the values that the sections set for one of our nodes, even if it is renamed."""
    return choose([sections], role)


def read_values(
    name: str | Path, role: str, namespace: str | None = None, warn: Warn = log_warning
) -> dict[str, Any]:
    """Return the values that a file sets for one of our nodes. Refuse a file that sets none."""
    values = choose([read_sections(name)], role, namespace, warn=warn)
    if not values.keys() & SCHEMA.keys() and not any(map(nearest_name, foreign(values))):
        raise ValueError(f"{name} sets no parameter of the {role}: is it the right file?")
    return values


def render(sections: Sections, comments: Mapping[str, str] | None = None) -> str:
    """Return a parameter file's text, with strings quoted so that rcl gives each the same type."""
    lines = []
    for pattern, values in sections.items():
        lines.append(f"{pattern if pattern == '/**' else json.dumps(pattern)}:")
        lines.append(f"  {_MARKER}:" if values else f"  {_MARKER}: {{}}")
        for name, value in values.items():
            comment = textwrap.wrap((comments or {}).get(name, ""), 92)
            key = name if re.fullmatch(r"[\w./]+", name) else json.dumps(name)
            lines += [*(f"    # {part}" for part in comment), f"    {key}: {_yaml_text(value)}"]
    return "\n".join(lines) + "\n"


def _yaml_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml_text, value))}]"
    if isinstance(value, float) and math.isinf(value):
        return ".inf" if value > 0 else "-.inf"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return re.sub(r"^(-?\d+)e", r"\1.0e", text)  # YAML 1.1 would read 1e-05 as a string.
