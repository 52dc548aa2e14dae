"""A replay's summary as text, in the order of the report."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from ..analysis.result import Result
from . import answers
from .words import aligned, printable

_WIDTH = 100


def render(result: Result) -> str:
    """The verdict, the step response, the parameters, and the details."""
    verdict, responses = answers.verdict(result), result.step_responses()
    parts = [
        verdict.headline,
        _listed("Why", verdict.reasons),
        _listed("What to do next", verdict.advice),
        *([aligned(answers.step_table(responses))] if responses else []),
        aligned(answers.parameter_table(result)),
        "\n".join(textwrap.fill(printable(line), _WIDTH) for line in answers.details(result)),
    ]
    return "\n\n".join(parts)


def _listed(title: str, items: Iterable[str]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, "  - ", "    ", break_on_hyphens=False)
    return "\n".join([f"{title}:", *(wrapper.fill(printable(item)) for item in items)])
