"""`$(env NAME)` in parameters. The other substitutions have a meaning only in a launch file."""

from __future__ import annotations

import os
import re
from typing import Any

_ENV = re.compile(r"""\$\(\s*env\s+(\w+)(?:\s+(['"]?)([^()'"]*?)\2)?\s*\)""")
_OTHER = re.compile(r"\$\([a-z][^)]*\)?|\$\{[^}]*\}?|^\$[A-Za-z_]\w*(?=/)")


def expand(value: Any) -> Any:
    """A value with `$(env NAME)` and `$(env NAME DEFAULT)` filled in. Others are refused."""
    if isinstance(value, list):
        return [expand(each) for each in value]
    if not isinstance(value, str):
        return value
    if other := _OTHER.search(_ENV.sub("_", value)):
        raise ValueError(
            f"the substitution {other[0]:.80} cannot be expanded here: write the value itself, "
            "or $(env NAME)"
        )
    return _ENV.sub(_variable, value)


def _variable(found: re.Match[str]) -> str:
    value = os.environ.get(found[1], found[3])
    if value is None:
        raise ValueError(f"{found[0]} is not set: export it, or write $(env {found[1]} DEFAULT)")
    return value
