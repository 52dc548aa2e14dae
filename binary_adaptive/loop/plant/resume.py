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
    # A fresh model that starts on a warm plant misjudges the lag, so it is believed on that only
    # if the stored one mistimes the flips. A lag that has halved can therefore pass the check.
    mistimes = stored.process_noise > _MISTIMED
    names = [stored.ranges.gain_name] + ["lag"] * (mistimes and not stored.ranges.integrates)
    for name, (old, _), (new, std) in zip(
        names, _figures(stored, value), _figures(fresh, value), strict=False
    ):
        if old * new > 0 and abs(math.log(new / old)) > max(_GREATEST_CHANGE, _DEVIATIONS * std):
            return f"its {name} seems to be {new / old:.2g} times the stored one"
    if mistimes and stored.process_noise > _WORSE * fresh.process_noise:
        return "the switch does not flip when the stored model expects it"
    return None


def _figures(estimator: PlantEstimator, value: float) -> list[tuple[float, float]]:
    """The effect of that input and the lag, each with its relative deviation.

    A wall is left out, as it is too slow to show in a few flips.
    """
    forecast, summary = estimator.forecast(), summarise(estimator)
    gain = forecast.gain * (1 - summary.extras.get("wall_share", 0.0))
    return [
        (gain * forecast.actuator.drive(value), forecast.scale_std),
        (forecast.lag, float(summary.std[2]) / forecast.lag),
    ]
