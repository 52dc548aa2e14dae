"""The checks of a plant.* model. Each gives a warning with a likely cause and a remedy."""

from __future__ import annotations

from ...core.plant.estimator import PlantEstimator
from ...core.plant.forecast import SETTLING_LAGS, SURE, Forecast
from ...core.plant.ranges import SYMMETRIC, PlantRanges, middle, width
from ...core.plant.summary import PlantSummary
from ...findings import Finding, warning
from .steering import THERMOSTAT_SWITCHINGS

_LOOSE_SCALE = 0.25  # From this relative deviation of the gain on, the scale is unknown.
# These say when an estimate is at the end of its range. They are tight, as a wide posterior comes
# near an end by chance.
# The distance from the end, as a share of the end's value.
_NEAR_END = {"gain": 0.03, "rate": 0.03, "time_constant": 0.08}
# The distance for the other parameters, in deviations. It is the mean of a half-normal
# distribution.
_AT_END = 1.3
_OUTERMOST = 0.2  # No more than this share of a range counts as its end.
_EXPLAINED_NOISE = 0.02  # Below this process noise, the model explains the plant.
_UNEXPLAINED_NOISE = 0.43  # Above this, the flips keep coming when they are not expected.
_LARGE_LOAD = 0.12  # A load is large if it leaves the offset's range by this share of the span.
_BEYOND_REST = 0.25  # The same share applies to the initial output.
_BAND_ERROR = 0.25  # The estimate of a correct band may be off by this share.
# It may also be off by this share of the stroke, since friction shifts an axis's flips.
_HARMLESS = 0.01
# It may be this many sigmas narrower or wider. Noise and ringing make a switch flip early.
_NARROWER, _WIDER = 4.0, 2.0
_HEAVY_NOISE = 0.09  # Noise is heavy from this share of the span, which is at least ten sigmas.


STUCK = warning(
    "flip_missing",
    "the bit is stuck where the model says that it should have changed",
    "check the switch, its wiring and the actuator, and for a large load",
)
SPURIOUS_PULSES = warning(
    "stray_pulses",
    "the switch gives spurious pulses that the plant cannot have caused",
    "check its wiring, and only then set debounce or flip_probability",
)
FEW_SWITCHINGS = warning(
    "few_switchings",
    "the model has seen too few switchings ({count})",
    "let the output cross the threshold more often",
)
OUTSIDE_RANGES = warning(
    "outside_ranges",
    "the plant may be outside its ranges, as {evidence}",
    "check the switch, the actuator, threshold and hysteresis, and only then widen the range",
)
HEAVY_NOISE = warning(
    "heavy_noise",
    "the noise is large beside the distance from the offset to the threshold, which biases gain "
    "and time constant",
    "check noise.sigma, filter the signal, or use a regression model",
)
LOOSE_SCALE = warning(
    "loose_scale",
    "the data cannot fix the scale, as the {name} is known only to {share}, and so is any "
    "distance from the threshold",
    "narrow plant.{name} or the other ranges, state hysteresis, or add a second switch",
)
LARGE_LOAD = warning(
    "large_load",
    "the output at zero input now seems to be {value}, outside plant.offset",
    "look for a large load or a weak actuator, or else the plant is outside its ranges",
)
OTHER_BAND = warning(
    "other_band",
    "the switch acts as if its band were {seen}, not {stated}",
    "check hysteresis, and whether the plant is outside its ranges of offset or time",
)
UNEXPECTED_FLIPS = warning(
    "unexpected_flips",
    "the switch flips when the model does not expect it",
    "if nothing has disturbed the plant, check its wiring, hysteresis and noise.sigma, and "
    "whether the plant is outside its ranges of time_constant or dead_time",
)


def findings(estimator: PlantEstimator, summary: PlantSummary) -> list[Finding]:
    """The warnings about the model."""
    # Spurious pulses would cause the other warnings too, which would mislead.
    if estimator.pulses.unexpected:
        return [SPURIOUS_PULSES]
    switchings = estimator.known.switchings
    if switchings and estimator.level is None:  # It has resumed, but has no threshold yet.
        return []
    if switchings <= THERMOSTAT_SWITCHINGS:
        return [FEW_SWITCHINGS.about(count=switchings)]
    found = [check(estimator, summary) for check in (outside_ranges, loose_scale, other_band)]
    found += [UNEXPECTED_FLIPS] * (estimator.process_noise >= _UNEXPLAINED_NOISE)
    if not estimator.ranges.integrates:
        found.append(load_beyond_offset(estimator, summary))
        found += [HEAVY_NOISE] * (estimator.sigma >= _HEAVY_NOISE * estimator.loads.span)
    return list(filter(None, found))


def is_stuck(forecast: Forecast, ranges: PlantRanges) -> bool:
    """Whether a flip is too late for any load to explain. This works without a controller."""
    if ranges.integrates and forecast.overrun < SURE * forecast.uncertainty:
        return False
    learnt = forecast.switchings >= THERMOSTAT_SWITCHINGS
    return forecast.overdue > SETTLING_LAGS * (forecast.lag if learnt else ranges.time_constant[1])


def outside_ranges(estimator: PlantEstimator, summary: PlantSummary) -> Finding | None:
    """Warn if an estimate has settled at the end of its range."""
    ranges, pressed = estimator.ranges, []
    # An integrator's flips say little about its motor's lag. Small lags are fitted as dead time, so
    # the end of that range counts only if the model also mistimes the flips.
    mistimed = estimator.process_noise > _EXPLAINED_NOISE
    checked = ranges.names[: 1 if ranges.integrates else 3 + mistimed]
    for name, value, std in zip(checked, summary.theta, summary.std, strict=False):
        for end in ranges.by_name[name]:
            room = _NEAR_END[name] * abs(end) if name in _NEAR_END else _AT_END * std
            room = min(room, _OUTERMOST * width(ranges.by_name[name]))
            # An offset may begin at one end of its daily swing, and leave that end later.
            loads = (summary.load, *estimator.seen_loads) if name == "offset" else (0.0,)
            back = min(loads) if end > middle(ranges.by_name[name]) else max(loads)
            if abs(value + back - end) < room and (name, end) != ("dead_time", 0):
                pressed.append(f"plant.{name} is pressed against {end:g}")
    # Without a reverse drive or measured signals, nothing takes a lag beyond its resting output.
    if not ranges.integrates and ranges.reverse_ratio == SYMMETRIC and not ranges.signals:
        began, rest = summary.theta[1] + summary.start, ranges.offset[ranges.direction < 0]
        if ranges.direction * (rest - began) > _BEYOND_REST * estimator.loads.span:
            pressed.append(f"the output seems to have begun at {began:.3g}, beyond plant.offset")
    return OUTSIDE_RANGES.about(evidence=" and ".join(pressed)) if pressed else None


def loose_scale(estimator: PlantEstimator, summary: PlantSummary) -> Finding | None:
    """Warn if the prompt gain is too uncertain. One threshold says little about the scale."""
    uncertainty = estimator.forecast().scale_std
    if uncertainty < _LOOSE_SCALE:
        return None
    return LOOSE_SCALE.about(name=estimator.names[0], share=f"{uncertainty:.0%}")


def load_beyond_offset(estimator: PlantEstimator, summary: PlantSummary) -> Finding | None:
    """Warn of a load far outside the offset's range. The load absorbs any wrong range."""
    (least, greatest), resting = estimator.ranges.offset, summary.theta[1] + summary.load
    if max(least - resting, resting - greatest) < _LARGE_LOAD * estimator.loads.span:
        return None
    return LARGE_LOAD.about(value=f"{resting:.4g}")


def other_band(estimator: PlantEstimator, summary: PlantSummary) -> Finding | None:
    """Warn if the flips suggest another band. At one switch, nothing else checks the scale."""
    sigma, share = estimator.sigma, _BAND_ERROR * estimator.band + _HARMLESS * estimator.stroke
    if -_NARROWER * sigma - share < summary.band - estimator.band < max(_WIDER * sigma, share):
        return None
    return OTHER_BAND.about(seen=f"{max(summary.band, 0):.2g}", stated=f"{estimator.band:g}")
