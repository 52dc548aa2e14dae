"""Signs that a plant.* model should not be trusted, in words that lead to the fix."""

from __future__ import annotations

from ...core.plant.estimator import PlantEstimator
from ...core.plant.ranges import PlantRanges, width
from ...core.plant.summary import PlantSummary
from .steering import THERMOSTAT_SWITCHINGS

_LOOSE_SCALE = 0.25  # the gain's deviation, over the gain
# What counts as the end of a range. A wide posterior comes near it by chance, so these are tight.
_NEAR_END = {"gain": 0.03, "rate": 0.03, "time_constant": 0.08}  # of that end
_AT_END = 1.3  # deviations, for the others: the mean of a Gaussian that is cut off at its peak
_OUTERMOST = 0.2  # of the range, at most
_CALM = 0.98  # the calmness of a plant that its model explains
_LARGE_LOAD = 0.12  # of the way from rest to the threshold
_BAND_ERROR = 0.25  # of the band, by which a sound one may seem off
_NARROWER, _WIDER = 4.0, 3.0  # the same in sigmas; noise and ringing flip a switch early
_HEAVY_NOISE = 0.09  # likewise; the span is at least ten sigmas
_UNRULY = 0.7  # the calmness below which flips keep coming unexpected

STUCK = (
    "the bit is stuck where the model says that it should have changed: check the switch, its "
    "wiring and the actuator, and for a large load"
)
_STRAY_PULSES = (
    "the switch gives stray pulses that the plant cannot have caused: check its wiring, and only "
    "then set debounce or flip_probability"
)


def findings(estimator: PlantEstimator, summary: PlantSummary) -> list[str]:
    """What is doubtful about the model, once there is one."""
    if estimator.pulses.unexpected:  # the other signs would follow from this, and mislead
        return [_STRAY_PULSES]
    switchings = estimator.known.switchings
    if switchings and estimator.level is None:  # resumed, and the threshold is yet to be seen
        return []
    if switchings <= THERMOSTAT_SWITCHINGS:
        return [
            f"the model rests on only {switchings} switchings: let the output cross the "
            "threshold more often"
        ]
    checks = outside_ranges, loose_scale, load_beyond_offset, other_band
    found = [check(estimator, summary) for check in checks]
    return list(filter(None, [*found, unexplained_flips(estimator), heavy_noise(estimator)]))


def outside_ranges(estimator: PlantEstimator, summary: PlantSummary) -> str | None:
    """The estimate has settled at the end of a range."""
    ranges, pressed = estimator.ranges, []
    # An integrator's flips say little of its drive. Small lags pass for dead time, so the end of
    # that range counts only if the model also mistimes the flips.
    judged = ranges.names[: 1 if ranges.integrates else 3 if estimator.calmness > _CALM else 4]
    for name, value, std in zip(judged, summary.theta, summary.std, strict=False):
        for end in ranges.by_name[name]:
            room = _NEAR_END[name] * abs(end) if name in _NEAR_END else _AT_END * std
            room = min(room, _OUTERMOST * width(ranges.by_name[name]))
            # A load may since have led the offset back from that end.
            back = summary.load if name == "offset" and (end - value) * summary.load < 0 else 0.0
            if abs(value + back - end) < room and (name, end) != ("dead_time", 0):
                pressed.append(f"plant.{name} is pressed against {end:g}")
    if not pressed:
        return None
    return (
        f"the plant may be outside its ranges, as {' and '.join(pressed)}: check the switch, the "
        "actuator, threshold and hysteresis, and only then widen the range"
    )


def heavy_noise(estimator: PlantEstimator) -> str | None:
    """Flips then come from the noise as much as from the plant."""
    if estimator.ranges.integrates or estimator.sigma < _HEAVY_NOISE * estimator.loads.span:
        return None
    return (
        "the noise is large beside the distance from the offset to the threshold, which biases "
        "gain and time constant: check noise.sigma, filter the signal, or use a regression model"
    )


def scale_remedy(ranges: PlantRanges) -> str:
    """What would fix the output's scale."""
    if ranges.integrates:
        return "narrow plant.rate, state hysteresis, or add a second switch"
    return "narrow plant.offset or plant.gain, or state hysteresis"


def loose_scale(estimator: PlantEstimator, summary: PlantSummary) -> str | None:
    """One threshold says little of the output's scale."""
    doubt = summary.std[0] / abs(summary.theta[0])
    if doubt < _LOOSE_SCALE:
        return None
    return (
        f"the data cannot fix the scale: the {estimator.names[0]} is known only to {doubt:.0%}, "
        f"and so is any distance from the threshold; {scale_remedy(estimator.ranges)}"
    )


def load_beyond_offset(estimator: PlantEstimator, summary: PlantSummary) -> str | None:
    """The load is not bounded, so it takes up whatever the ranges forbid."""
    (least, greatest), resting = estimator.ranges.offset, summary.theta[1] + summary.load
    if (
        estimator.ranges.integrates
        or max(least - resting, resting - greatest) < _LARGE_LOAD * estimator.loads.span
    ):
        return None
    return (
        f"the output at zero input now seems to be {resting:.4g}, outside plant.offset: there is a "
        "large load or a weak actuator, or the plant is outside its ranges"
    )


def other_band(estimator: PlantEstimator, summary: PlantSummary) -> str | None:
    """The band is the one check on the scale. A wrong band also stands in for a wrong speed."""
    sigma, share = estimator.sigma, _BAND_ERROR * estimator.band
    if -_NARROWER * sigma - share < summary.band - estimator.band < max(_WIDER * sigma, share):
        return None
    return (
        f"the switch acts as if its band were {max(summary.band, 0):.2g}, not {estimator.band:g}: "
        "check hysteresis, and whether the plant is outside its ranges of offset or time"
    )


def unexplained_flips(estimator: PlantEstimator) -> str | None:
    """Flip after flip needs a large change of load to explain it."""
    if estimator.calmness > _UNRULY:
        return None
    return (
        "the switch flips when the model does not expect it: if nothing has disturbed the plant, "
        "check its wiring, hysteresis and noise.sigma, and whether the plant is outside its ranges "
        "of time_constant or dead_time"
    )
