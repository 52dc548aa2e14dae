"""docs/troubleshooting.md, from the findings: `python -m binary_adaptive.troubleshooting`."""

from __future__ import annotations

import re
from importlib import import_module
from pathlib import Path

from .findings import Finding

_OPENING = """\
# Troubleshooting

<!-- Made by: python -m binary_adaptive.troubleshooting > docs/troubleshooting.md -->

Every warning and error has a code that stays the same between releases. Search this page for the
code, or for the words. A node gives its codes in the value `codes` on `/diagnostics`, `Loop` in
`Step.codes`, and `replay` in `--json`. Errors are in bold. A bad parameter or file is not listed
here: it stops the program with one line that names the cause and the remedy.

## Faults with no message

| symptom | cause | remedy |
|---|---|---|
| a regression's parameters have the wrong sign | an active-low switch, in a domain that allows \
both signs | write `not` before the signal, and bound a sign that you know |
| they have the right ratios, but the wrong scale | with one fixed threshold, `noise.sigma` sets \
the scale | calibrate once with `suggest --measured` |
| a node that was killed and restarted hears nothing | Fast DDS's shared memory can fail after a \
kill | restart the other node too |
"""
_DEFINITION = re.compile(r"^(\w+) = (?:warning|error)\(", re.MULTILINE)
# A finding stands under the first title that names its module, or a package above that.
_SECTIONS = {
    "A regression model": ("loop.regression", "core"),
    "A plant.* model": ("loop.plant",),
    "Control": ("loop",),
    "Inputs and clocks": ("signals",),
    "Nodes and parameter files": ("nodes", "config", "watch"),
    "Rehearsing": ("analysis.rehearsal",),
    "Logs, replay and suggest": ("",),
}


def catalogue() -> dict[Finding, str]:
    """Each finding of the package, with the module that defines it. This needs rclpy."""
    found: dict[Finding, str] = {}
    root = Path(__file__).parent
    for path in sorted(root.rglob("*.py")):
        name = ".".join(path.relative_to(root).with_suffix("").parts)
        for constant in _DEFINITION.findall(path.read_text("utf-8")):
            found[getattr(import_module(f".{name}", __package__), constant)] = name
    return found


def page() -> str:
    """The whole page."""
    left, lines = catalogue(), [_OPENING]
    for title, packages in _SECTIONS.items():
        here = [finding for finding, module in left.items() if module.startswith(packages)]
        lines += [f"## {title}", "", "| code | what was seen | remedy |", "|---|---|---|"]
        for finding in sorted(here, key=lambda each: each.code):
            del left[finding]
            code = f"**`{finding.code}`**" if finding.is_error else f"`{finding.code}`"
            lines.append(f"| {code} | {_cell(finding.text)} | {_cell(finding.remedy)} |")
        lines.append("")
    return "\n".join(lines)


def _cell(text: str) -> str:
    """A table cell, in which each placeholder is shown by its name."""
    escaped = re.sub(r"([|*<])", r"\\\1", text)
    return re.sub(r"\{(\w+)[^}]*\}", lambda field: field[1].upper(), escaped)


if __name__ == "__main__":
    print(page(), end="")
