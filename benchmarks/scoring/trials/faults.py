"""Loop on lifts and heaters whose wiring or switches fail."""

from functools import partial

import guard

from ..rows import Row, Trial, count


def _fault(title, name, rows, seeds=8):
    """`name` and the keys of `rows` are as guard.py has them."""
    return Trial(title, guard.TRIALS[name], rows, seeds)


_PUSHING = {"s against a stop": Row("seconds against a hard stop", style=".1f", resolution=0.2)}
_NEXT = {"next goal's error, %": Row("next goal's error, in %", style=".1f", resolution=0.3)}
_TRIPS = {"tripped": count("trips")}
_small = partial(Row, resolution=0.02)
_CEILING = {"spans past the ceiling": _small("peak above the ceiling, in spans")}
TRIALS = {
    "swapped": _fault("a lift with swapped leads or plugs", "swapped", _PUSHING),
    "swapped_on_switch": _fault("the same, starting on a switch", "swapped_on_switch", _PUSHING),
    "broken_end_switch": _fault(
        "a broken end switch",
        "broken_end_switch",
        {"strokes' time against the stop": _small("time against the stop, in strokes")},
    ),
    "magnet": _fault("a magnet of 1% of the stroke", "magnet", _NEXT | _TRIPS),
    "brushed": _fault("a switch is brushed", "brushed", _NEXT, seeds=12),
    "mended": _fault("a switch sticks and is mended", "mended", _NEXT),
    "changed_speed": _fault("the lift's speeds change by 20%", "changed_speed", _TRIPS),
    "heater_losses": _fault(
        "a heater under a tight ceiling has 1.4 times the losses",
        "heater_losses",
        _CEILING | _TRIPS,
    ),
    "heater_broken": _fault(
        "its wire breaks",
        "heater_broken",
        _CEILING | {"lags to the safe input": Row("lags to the safe input", style=".1f")},
    ),
}
