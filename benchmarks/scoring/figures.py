"""The file of accepted figures. It holds each row's value for each seed, under the trial's name."""

import json
import re

from .running import Status


def load(path):
    return json.loads(path.read_text("utf-8")) if path.is_file() else {}


def accept(accepted, name, result):
    """A trial that failed, or that could not run on this machine, keeps its earlier figures."""
    if result.status is Status.MEASURED:
        accepted[name] = result.rows
    elif result.status is Status.NOT_AVAILABLE:
        accepted[name] = {}


def save(accepted, path):
    """Each list takes one line, so that a diff shows which rows have changed."""
    text = json.dumps(accepted, indent=1)
    text = re.sub(r"\[[^\]]*\]", lambda found: json.dumps(json.loads(found[0])), text)
    path.write_text(text + "\n", "utf-8")
