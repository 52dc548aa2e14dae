"""Checking a resumed plant.* model against fresh flips, as it may be that of another plant."""

from __future__ import annotations

import math

from ...core.plant.estimator import PlantEstimator
from ...core.plant.summary import summarise

FRESH_SWITCHINGS = 6  # This many flips reveal a gain or a lag that has halved or doubled.
_GREATEST_CHANGE = math.log(1.25)  # A smaller change is learnt in service.
_DEVIATIONS = 1.5  # A difference within this many of the fresh model's deviations is no evidence.
# The stored model mistimes the flips from this process noise on, if a fresh one needs far less.
_MISTIMED, _WORSE = 0.03, 4.0


def stroke_disagreement(modelled: float, true: float) -> str | None:
    """The evidence against an axis's model, if any, from a stroke's modelled and true length."""
    if modelled > 0 and abs(math.log(modelled / true)) <= _GREATEST_CHANGE:
        return None
    return f"its speed is {true / max(modelled, true / 100):.2g} times the stored one"


def disagreement(stored: PlantEstimator, fresh: PlantEstimator, value: float) -> str | None:
    """The evidence against the stored model, if any. `value` is the largest input used."""
    effects = _effect(stored, value), _effect(fresh, value)
    if ratio := _clear_ratio(*effects, fresh.forecast().scale_std):
        return f"its {stored.ranges.gain_name} seems to be {ratio:.2g} times the stored one"
    # A fresh model that starts on a warm plant misjudges the lag, so it is believed on that only
    # if the stored one mistimes the flips.
    if stored.process_noise <= _MISTIMED:
        return None
    if ratio := lag_ratio(stored, fresh):
        return f"its lag seems to be {ratio:.2g} times the stored one"
    if stored.process_noise > _WORSE * fresh.process_noise:
        return "the switch does not flip when the stored model expects it"
    return None


def lag_ratio(stored: PlantEstimator, fresh: PlantEstimator) -> float | None:
    """The fresh model's lag over the stored one's, if the plant settles and they clearly differ.

    Flips at the switch cannot tell a warm start from a cold start of a plant with a shorter lag, so
    both models may be on time.
    """
    if stored.ranges.integrates:
        return None
    old, new = stored.forecast().lag, fresh.forecast().lag
    return _clear_ratio(old, new, float(summarise(fresh).std[2]) / new)


def _clear_ratio(old: float, new: float, std: float) -> float | None:
    """new / old, unless that is near 1. `std` is the relative deviation of `new`."""
    differs = old * new > 0 and abs(math.log(new / old)) > max(_GREATEST_CHANGE, _DEVIATIONS * std)
    return new / old if differs else None


def _effect(estimator: PlantEstimator, value: float) -> float:
    """The effect of an input. A wall is left out, as it is too slow to show in a few flips."""
    forecast, wall = estimator.forecast(), summarise(estimator).extras.get("wall_share", 0.0)
    return forecast.gain * (1 - wall) * forecast.actuator.drive(value)
