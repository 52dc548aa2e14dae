"""The three choices of w and g in  P⁻¹ ← P⁻¹ + w φφᵀ,  θ ← Π{θ + g P φ}."""

from typing import Any

from .beta import PaperGain, TightGain
from .efficient import EfficientGain
from .interface import Gain

GAINS: dict[str, type[Gain]] = {"efficient": EfficientGain, "paper": PaperGain, "tight": TightGain}


def options_of(gain: str, **options: Any) -> dict[str, Any]:
    """The options that are set, all of which must belong to this gain."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in GAINS[gain].OPTIONS:
            owner = next(each for each, kind in GAINS.items() if name in kind.OPTIONS)
            raise ValueError(f"{name} belongs to gain {owner!r}: set that gain, or drop {name}")
    return given
