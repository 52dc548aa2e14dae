"""Building a plant's ranges from the parameters under plant.*, and checking its input limits."""

from __future__ import annotations

import math
from itertools import product

from ..core.plant.ranges import NO_DEAD_BAND, SYMMETRIC, PlantRanges, Range
from ..core.plant.variants import kind_of
from .schema import SCHEMA
from .settings import Config

NAMES = tuple(name for name in SCHEMA if name.startswith("plant."))
_OF_A_LAG = ("plant.gain", "plant.offset", "plant.time_constant", "plant.dead_time")
# These are an integrator's ranges where none is stated, in sample periods.
_USUAL_LAG, _USUAL_DEAD_TIME = (0.1, 10.0), (0.0, 2.0)


def is_named(config: Config) -> bool:
    """Whether the model is plant.*, and not a regression."""
    return any(config.value_of(name) is not None for name in NAMES)


def ranges(config: Config) -> PlantRanges:
    """Build the ranges. Raises ValueError if a parameter is missing or does not fit."""
    named = [name for name in NAMES if config.value_of(name) is not None]
    period = config.sample_period
    for pair in product(("plant.rate", "plant.drift"), ("plant.gain", "plant.offset")):
        if set(pair) <= set(named):
            raise ValueError(
                f"{pair[0]} is for a plant that integrates, and {pair[1]} for one that settles: "
                "give rate and drift, or gain and offset"
            )
    integrates = "plant.rate" in named or "plant.drift" in named
    if missing := [n for n in (["plant.rate"] if integrates else _OF_A_LAG) if n not in named]:
        raise ValueError(f"{named[0]} needs {', '.join(missing)} too: give [least, greatest]")
    if not period:
        raise ValueError("plant.* steps at sample_period: set it, to a 20th of the lag or less")

    def stated(name: str, otherwise: Range = (0.0, 0.0), unit: float = 1.0) -> Range:
        least, greatest = config.value_of(f"plant.{name}") or (unit * end for end in otherwise)
        return least, greatest

    lag = stated("time_constant", _USUAL_LAG, period)
    if integrates and lag[0] == 0:  # A drive may be too quick to measure.
        lag = min(_USUAL_LAG[0] * period, lag[1] or math.inf), lag[1] or _USUAL_LAG[0] * period
    offset, signals = stated("drift" if integrates else "offset"), _signals(config)
    kind = kind_of(integrates, offset, signals)
    return kind(
        stated(kind.gain_name),
        offset,
        lag,
        stated("dead_time", _USUAL_DEAD_TIME, period),
        stated("dead_band", NO_DEAD_BAND),
        stated("reverse_ratio", SYMMETRIC),
        signals,
    )


def _signals(config: Config) -> dict[str, Range]:
    names, gains = config.plant.signals or [], config.plant.signal_gains or []
    if len(gains) != 2 * len(names):
        raise ValueError(
            f"plant.signal_gains has {len(gains)} numbers, but plant.signals needs "
            f"{2 * len(names)}: give a least and a greatest gain for each signal"
        )
    found = dict(zip(names, zip(gains[::2], gains[1::2], strict=True), strict=True))
    own = [name.partition(".")[2] for name in NAMES]
    for name, (least, greatest) in found.items():
        if least > greatest:
            raise ValueError(f"plant.signal_gains of {name}: give the least first, not {least:g}")
        if names.count(name) > 1 or name in (config.controller.input, "1", *own) or "@" in name:
            raise ValueError(
                f"plant.signals cannot hold {name}: name each measured signal once, with no lag, "
                "and not as the input or a parameter of the plant is named"
            )
    return found


def reachable_outputs(config: Config, ranges: PlantRanges, limits: Range) -> Range:
    """The range of references that these input limits can reach. Raises ValueError if none."""
    if None in (config.controller.input_min, config.controller.input_max):
        raise ValueError(
            "plant.* starts as a thermostat between controller.input_min and "
            "controller.input_max: set both"
        )
    if ranges.dead_band[1] >= (size := min(abs(value) for value in limits if value)) and (
        ranges.dead_band[1] >= max(map(abs, limits)) or limits[0] < 0 < limits[1]
    ):
        raise ValueError(
            f"plant.dead_band reaches {ranges.dead_band[1]:g}, so an input of {size:g} might do "
            "nothing: narrow it, or widen controller.input_min and input_max"
        )
    return ranges.reachable(limits, config.threshold)
