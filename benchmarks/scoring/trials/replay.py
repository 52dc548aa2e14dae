"""Whether `replay` earns its verdict and its intervals on logs of plants with lag."""

from functools import partial

import verdicts

from ..product import replay
from ..rows import Row, Trial, count, share


def score(make, seed):
    sound, r2, scale, lag = verdicts.score(make(seed))
    good = r2 >= 0.8
    checked = {"unearned": sound and not good, "withheld": good and not sound}
    return {"r2": max(r2, 0.0), "scale": scale, "lag": lag, **checked}


def growing(seed):
    log = (verdicts.heater_log, verdicts.lift_log)[seed // 4 % 2](seed, verdicts.LONGER)
    part, whole = (
        replay(x.columns, x.settings)["verdict"] for x in (verdicts.first_part(log), log)
    )
    return {"lost": part == "sound" != whole}


_held = partial(share, higher=True, typical="mean")
_ROWS = {
    "r2": Row("R² against the true output, or 0 if negative", higher=True, resolution=0.02),
    "unearned": count("logs called `sound` with an R² under 0.8"),
    "withheld": count("logs not called `sound` with a higher R²"),
    "scale": _held("95% intervals that hold the gain or rate"),
    "lag": _held("95% intervals that hold the lag"),
}
TRIALS = {
    "heaters": Trial(
        "heaters under a thermostat, pulses, steps or a varied input",
        partial(score, verdicts.heater_log),
        _ROWS,
        seeds=24,
        quick=4,
    ),
    "lifts": Trial("lifts", partial(score, verdicts.lift_log), _ROWS, quick=1),
    "growing": Trial(
        "a log grows eight times as long",
        growing,
        {"lost": count("logs that lose their `sound` verdict")},
        quick=0,
    ),
}
