"""The types that a parameter can have, and the conversion of users' values to them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

from ..core.checks import MAX_MAGNITUDE


class Kind(NamedTuple):
    """A parameter's type. `convert` returns a value of that type, or raises ValueError."""

    label: str
    convert: Callable[[Any], Any]


def _number(value: Any) -> float:
    if isinstance(value, bool) or (isinstance(value, str) and "_" in value):
        raise ValueError
    result = float(value)
    if not abs(result) < MAX_MAGNITUDE:
        raise ValueError
    return result


def _count(value: Any) -> int:
    result = _number(value)
    if result != int(result) or not 0 <= result <= 2**53:
        raise ValueError
    return int(result)


def _switch(value: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if str(value).lower() not in words:
        raise ValueError
    return words[str(value).lower()]


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, (str, int)) or not str(value).strip():
        raise ValueError
    return str(value).strip()


def _list_of(convert: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    def each(value: Any) -> list[Any]:
        if isinstance(value, (str, Real)):
            return [convert(value)]
        if isinstance(value, dict) or not len(value):
            raise ValueError
        # The rows of a matrix are joined, as ROS has only flat lists.
        return [item for part in value for item in each(part)]

    return each


def _threshold(value: Any) -> float | list[float] | str:
    if isinstance(value, str) and re.match(r"\s*[^\d\s.,+\-−–]", value):
        if value.strip().lower() not in ("nan", "inf", "infinity"):
            return value.strip()
    levels = _list_of(_number)(value)
    if levels != sorted(set(levels)):
        raise ValueError
    return levels if len(levels) > 1 else levels[0]


def _range(value: Any) -> list[float]:
    ends = _list_of(_number)(value)
    if len(ends) > 2 or ends[0] > ends[-1]:
        raise ValueError
    return [ends[0], ends[-1]]


def _interval(value: Any) -> list[float]:
    def end(each: Any) -> float:
        infinite = re.fullmatch(r"([+-]?)\.?inf(inity)?", str(each).strip().lower())
        return float(f"{infinite[1]}inf") if infinite else _number(each)

    least, greatest = _list_of(end)(value)
    if least >= greatest:
        raise ValueError
    return [least, greatest]


def number(least: float = -math.inf, most: float = math.inf, *, exclude: Any = ()) -> Kind:
    """A number within limits, of which those in `exclude` are not themselves allowed."""

    def convert(value: Any) -> float:
        result = _number(value)
        if not least <= result <= most or result in exclude:
            raise ValueError
        return result

    limits = [
        f"{sign}{'' if limit in exclude else '='} {limit:g}"
        for sign, limit in ((">", least), ("<", most))
        if math.isfinite(limit)
    ]
    return Kind(" ".join(["number", " and ".join(limits)]).strip(), convert)


def choice(*options: str) -> Kind:
    """The type of a parameter that is one of some words."""
    return Kind(
        f"one of {', '.join(options)}", lambda value: options[options.index(_text(value).lower())]
    )


NUMBER, POSITIVE, AT_LEAST_0 = number(), number(0, exclude=[0]), number(0)
DURATION = number(0, 1e6)._replace(label="seconds (0 to 1e6)")
RATE = number(0, 1e5)._replace(label="hertz (0 to 1e5)")
COUNT = Kind("whole number >= 0", _count)
SWITCH = Kind("true or false", _switch)
TEXT = Kind("text", _text)
NUMBERS = Kind("list of numbers", _list_of(_number))
TEXTS = Kind("list of texts", _list_of(_text))
RANGE = Kind("[least, greatest]", _range)
INTERVAL = Kind("[least, greatest], of which either may be -.inf or .inf", _interval)
THRESHOLD = Kind("number, rising list of numbers, or signal", _threshold)
