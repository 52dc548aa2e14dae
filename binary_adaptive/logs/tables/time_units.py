"""Recognising the name of a time column, and the unit of its values."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from ...core.checks import Array

SECONDS_IN = {
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "days": 86400.0,
}
_SPELLINGS = {
    "ns": r"n(ano)?s(ec(ond)?s?)?",
    "us": r"(u|µ|μ|micro)s(ec(ond)?s?)?",
    "ms": r"m(illi)?s(ec(ond)?s?)?",
    "s": r"s(ec(ond)?s?)?",
    "min": r"min(ute)?s?",
    "h": r"h(ours?|rs?)?",
    "days": r"d(ays?)?",
}
_TIME = re.compile(
    r"(?:(?:elapsed|unix|epoch|system|local|utc|rel(?:ative)?|ros|sim)\W?)?"
    r"(?:time\W?stamp|date\W?time|time|stamp|elapsed|epoch|uptime|zeit"
    r"|last\W(?:changed|updated)(?: ts)?)"
    r"\W*(?:in )?(.*)"
)
_BARE_UNITS = {"seconds", "millis", "micros", "milliseconds", "microseconds", "nanoseconds"}
_COUNTER = re.compile(
    r"(?:.*\W)?(?:seq(?:uence)?|index|idx|sample|step|frame|record|row)"
    r"(?:\W*(?:no|nr|num(?:ber)?))?|[kn#]?|no|nr"
)
_BRACKETS = re.compile(r"\s*[(\[](.*?)[)\]]?$")
_ROSTOPIC_TIME = "%time"
_USUAL_PERIODS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600])  # seconds


def unit_named(text: str) -> str | None:
    """Return the key in `SECONDS_IN` for any spelling of a unit, or else None."""
    text = text.lower().strip("()[] ")
    return next((unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, text)), None)


def is_time(name: str) -> bool:
    """Return whether a column's name says that it holds the time."""
    return _unit_text(name) is not None


def unit_in_name(name: str) -> str | None:
    """Return the unit in a name such as `time (ms)`, `t_us` or `millis`."""
    brackets = _BRACKETS.search(name)
    text = _unit_text(name) or (brackets[1] if brackets else re.split(r"[\W_]", name)[-1])
    return unit_named(re.split(r" (?:since|from|after) ", text)[0])


def may_be_time(name: str) -> bool:
    """Return whether a name, such as `ts` or `Temps (s)`, suggests times without proving it."""
    words = re.split(r"[\W_]+", name)
    spelt_so = _BRACKETS.search(name) or name[:1] in "tT" or (len(words) == 1 and len(name) > 1)
    in_seconds = unit_in_name(name) in ("s", "ms", "us", "ns")
    return name == "ts" or (in_seconds and bool(spelt_so or "stamp" in words))


def counts(name: str) -> bool:
    """Return whether a name is that of a row counter. pandas gives its index an empty name."""
    return bool(_COUNTER.fullmatch(name.lower().replace("_", " ").strip(". ")))


def _unit_text(name: str) -> str | None:
    """Return the part of a time column's name that states the unit, or None for other names."""
    if name == _ROSTOPIC_TIME:
        return "ns"
    name = unicodedata.normalize("NFKC", name)
    brackets = _BRACKETS.search(name)
    bare = _BRACKETS.sub("", name).replace("_", " ").strip()
    if bare.lower() in _BARE_UNITS:
        return bare
    # A capital T is a temperature, and so is t (°C).
    match = re.fullmatch(r"t(?:\W+(?:in )?(.*))?", bare) or _TIME.fullmatch(bare.lower())
    if not match or (match[1] and not unit_named(match[1]) and match[1] != "utc"):
        return None
    if brackets and bare == "t" and not unit_named(brackets[1]):
        return None
    return brackets[1] if brackets else match[1] or ""


def unit_from_size(values: Array) -> str | None:
    """Return the unit that makes the values dates of this century, or None if no unit does."""
    middle = float(np.median(values))
    for unit in ("s", "ms", "us", "ns"):
        if 0.9e9 < middle * SECONDS_IN[unit] < 4.2e9:
            return unit
    steps = np.abs(np.diff(values))
    if not 36_526 < middle < 73_051 or not steps.any():
        return None
    # Values of this size could also be seconds. They are taken as days only if the rows are then a
    # common logging period apart.
    step = np.median(steps[steps > 0])
    period = steps[np.abs(steps - step) < step / 2].mean() if step in steps else step
    usual = np.abs(period * SECONDS_IN["days"] / _USUAL_PERIODS - 1).min() < 0.005
    return "days" if usual or period < 0.9e-4 else None
