"""A replay's summary as text, in the order of the report."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from ..analysis.result import Result
from .answers import answers_for, step_table
from .words import aligned, printable

_WIDTH = 100


def render(result: Result) -> str:
    """The verdict, the step response, the parameters, and the details."""
    answers = answers_for(result)
    parts = [
        answers.headline,
        _listed("Why", answers.reasons),
        _listed("What to do next", answers.advice),
        aligned(step_table(result.step_responses())),
        aligned(answers.parameter_table()),
        aligned(answers.stretch_table()),
        "\n".join(textwrap.fill(printable(line), _WIDTH) for line in answers.details),
    ]
    return "\n\n".join(filter(None, parts))


def _listed(title: str, items: Iterable[str]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, "  - ", "    ", break_on_hyphens=False)
    return "\n".join([f"{title}:", *(wrapper.fill(printable(item)) for item in items)])
