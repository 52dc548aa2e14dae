"""ROS parameter files: reading them as people write them, and writing them as rcl wants them."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ..text import detect_encoding
from .schema import NODES, SCHEMA, convert, foreign, nearest_name

Sections = dict[str, dict[str, Any]]  # node pattern → flat parameter name → value

_MARKER = "ros__parameters"
_MAX_BYTES = 20_000_000


def example_folder() -> Path:
    """Where the example files are: in a checkout, or under the prefix of an installation."""
    package = Path(__file__).absolute().parents[1]
    for folder in (package.parent, *(up / "share" / "binary_adaptive" for up in package.parents)):
        if (folder / "config" / "demo.yaml").is_file():
            return folder / "config"
    raise ValueError("the example files are not installed: reinstall binary_adaptive")


def locate(name: str | Path) -> Path:
    """A file's path, or the path of the example with that name."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    examples = {file.stem: file for file in sorted(example_folder().glob("*.yaml"))}
    if str(name).removesuffix(".yaml") not in examples:
        raise ValueError(f"there is no parameter file {name}; examples: {', '.join(examples)}")
    return examples[path.stem]


def read_sections(name: str | Path) -> Sections:
    """Read a parameter file, with our parameters in their proper types."""
    path = locate(name)
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path} is too large for a parameter file: is it the right file?")
    return parse_sections(path.read_text(detect_encoding(path), errors="replace"), str(path))


def parse_sections(text: str, origin: str) -> Sections:
    """`read_sections` for text. The schema types the values, so `y` stays a name."""
    cleaned = text.rstrip("\x1a").replace("\xa0", " ")  # as editors and web pages leave them
    try:
        documents = [node for node in yaml.compose_all(cleaned) if node.value]
        if len(documents) != 1 or not isinstance(documents[0], yaml.MappingNode):
            raise ValueError(f"expected one block that begins with '/**:' and '{_MARKER}:'")
        sections: Sections = {}
        _collect(documents[0], [], sections)
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        hint = " (indent with spaces, not tabs)" if "\t" in text else ""
        raise ValueError(f"{origin} is not valid YAML: {problem:.300}{hint}") from None
    except RecursionError:
        raise ValueError(f"{origin} contains itself: remove the anchor that loops") from None
    except ValueError as error:
        raise ValueError(f"{origin}: {error}") from None
    return sections


def _collect(node: Any, keys: list[str], sections: Sections) -> None:
    if isinstance(node, yaml.MappingNode):
        for key, child in node.value:
            _collect(
                child, keys if key.value == "<<" else [*keys, str(key.value).strip()], sections
            )
        return
    line = f"line {node.start_mark.line + 1}"
    if _MARKER not in keys[1:]:
        raise ValueError(f"{line}: {'.'.join(keys)} must stand under '/**:' and '{_MARKER}:'")
    split = keys.index(_MARKER, 1)
    section = sections.setdefault("/".join(keys[:split]), {})
    name = ".".join(keys[split + 1 :])
    if name in section:
        raise ValueError(f"{line}: {name} is set twice: keep one")
    if name in SCHEMA:
        try:
            section[name] = convert(name, _plain(node))
        except ValueError as error:
            raise ValueError(f"{line}: {error}") from None
    elif name:
        section[name] = yaml.safe_load(yaml.serialize(node))


def _plain(node: Any) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_plain(child) for child in node.value]
    is_text = isinstance(node, yaml.ScalarNode) and not node.tag.endswith(":null")
    return node.value if is_text else None


def values_for(sections: Sections, node: str) -> dict[str, Any]:
    """What a file sets for one of our nodes, which the user may have renamed."""

    def last(pattern: str) -> str:
        return pattern.rpartition("/")[2]

    shared = [pattern for pattern in sections if last(pattern) in ("*", "**")]
    named = [pattern for pattern in sections if node in last(pattern)] or [
        pattern
        for pattern, values in sections.items()
        if pattern not in shared
        and not any(other in last(pattern) for other in NODES)
        and any(name in SCHEMA for name in values)
    ]
    if len(named) > 1:
        raise ValueError(f"the file configures {' and '.join(named)}: keep one {node} in it")
    return {name: value for pattern in shared + named for name, value in sections[pattern].items()}


def read_values(name: str | Path, node: str) -> dict[str, Any]:
    """What a file sets for one of our nodes."""
    values = values_for(read_sections(name), node)
    if len(foreign(values)) == len(values) and not any(map(nearest_name, values)):
        raise ValueError(f"{name} sets no parameter of the {node}: is it the right file?")
    return values


def render(sections: Sections, comments: Mapping[str, str] | None = None) -> str:
    """A file that rcl reads as we do: texts quoted, and every number of a list a double."""
    lines = []
    for pattern, values in sections.items():
        lines += [f"{pattern if pattern == '/**' else json.dumps(pattern)}:", f"  {_MARKER}:"]
        for name, value in values.items():
            comment = textwrap.wrap((comments or {}).get(name, ""), 92)
            lines += [*(f"    # {part}" for part in comment), f"    {name}: {_spell(value)}"]
    return "\n".join(lines) + "\n"


def _spell(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spell, value))}]"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return re.sub(r"^(-?\d+)e", r"\1.0e", text)  # YAML 1.1 reads 1e-05 as text
