"""Building objects from parameters, with the checks that involve more than one parameter."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.checks import errors_about
from ..core.noise import Gaussian, GaussianMixture, Laplace, Logistic, Noise, StudentT
from ..core.plant.estimator import PlantEstimator
from ..core.plant.ranges import PlantRanges
from ..core.plant.simulation import LaggedPlant
from ..core.regression.domains import Ball, Box, Domain, Polytope
from ..core.regression.estimator import Estimator
from ..core.regression.law import Controller
from ..core.regression.regressors import Term, parse_terms
from ..core.regression.simulation import Plant, fading_sigma
from ..signals.sampling import MeanSampling, PointSampling
from ..signals.wiring import BIT, THRESHOLD, Wiring
from . import plant as plant_parameters
from .controller_limits import input_limits, stated_limits
from .schema import SCHEMA, Values
from .settings import Config

DOMAINS = (
    ("domain.lower", "domain.upper"),
    ("domain.center", "domain.radius"),
    ("domain.A", "domain.b"),
)
_PER_PARAMETER = ("domain.lower", "domain.upper", "domain.center")
DOMAIN_NAMES = tuple(name for pair in DOMAINS for name in pair)
_REGRESSION = ("regressors", *DOMAIN_NAMES, "theta0", "P0")
_NOT_FOR_PLANTS = (
    *_REGRESSION,
    *("gain", "beta", "regressor_bound", "threshold_bound", "forgetting", "estimate_sigma"),
    *("adaptive_threshold", "noise.mean", "noise.sigma_decay", "controller.dither"),
    *("track_changes", "clip"),
)
_LAGGED = tuple(
    f"simulator.{name}"
    for name in (
        *("gain", "offset", "time_constants", "damping", "dead_time", "initial_input"),
        *("initial_output", "dead_band", "reverse_ratio", "signal_gains"),
    )
)
_ESTIMATOR_KEYWORDS = (
    *("gain", "theta0", "beta", "regressor_bound", "threshold_bound", "forgetting"),
    *("flip_probability", "track_changes", "estimate_sigma"),
)
_MIXTURE = ("noise.weights", "noise.means", "noise.sigmas")


def given(config: Config, *names: str) -> list[str]:
    """Those of the parameters that differ from their defaults."""
    return [name for name in names if config.value_of(name) != SCHEMA[name].default]


def has_domain(config: Config) -> bool:
    """Whether any kind of domain is set."""
    return bool(given(config, *DOMAIN_NAMES))


def awaits_size(config: Config) -> bool:
    """Whether only the first message on `regressor` can tell how many parameters there are.

    That is so where no terms are named, and the domain has one number for all parameters.
    """
    lists = [config.value_of(name) for name in given(config, *_PER_PARAMETER)]
    return not config.regressors and bool(lists) and all(len(each) == 1 for each in lists)


def of_other_model(values: Values, overrides: Values) -> list[str]:
    """The parameters in `values` that belong to one model, if `overrides` select the other."""
    of_plant = plant_parameters.NAMES
    for selecting, other in ((["regressors"], of_plant), (of_plant, _REGRESSION)):
        displaced = [name for name in other if values.get(name) is not None]
        if displaced and overrides.keys() & selecting:
            return displaced
    return []


def check_bound_applies(values: Values) -> None:
    """Raise ValueError unless the parameters describe a model that --bound can limit."""
    if values.keys() & plant_parameters.NAMES:
        raise ValueError(
            "--bound is for a regression model, and plant.* has ranges of its own: drop --bound, "
            "or give --regressors in place of plant.*"
        )


def plant_ranges(config: Config) -> PlantRanges | None:
    """The ranges of plant.*, or None for a regression model."""
    if not plant_parameters.is_named(config):
        return None
    for name in given(config, *_NOT_FOR_PLANTS):
        raise ValueError(f"{name} belongs to a regression model, not to plant.*: keep one of them")
    return plant_parameters.ranges(config)


def plant_estimator(config: Config, ranges: PlantRanges) -> PlantEstimator:
    """The estimator of a plant.* model."""
    flips = config.flip_probability or 0.0
    return PlantEstimator(ranges, config.sample_period, sigma(config), config.hysteresis, flips)


def terms(config: Config) -> list[Term] | None:
    """The regressor's terms, if they are named."""
    with errors_about("regressors"):
        return parse_terms(config.regressors) if config.regressors else None


def loop_regressors(config: Config) -> list[str]:
    """The terms for the controller and the simulator. The default is a constant and the input."""
    if plant_parameters.is_named(config):
        return [config.controller.input, *(config.plant.signals or ())]
    return config.regressors or ["1", config.controller.input]


def domain(config: Config, size: int | None = None) -> Domain:
    """Build the domain of θ. `size` is the regressor's, if the parameters leave that open."""
    chosen = [pair for pair in DOMAINS if given(config, *pair)]
    if len(chosen) != 1 or given(config, *chosen[0]) != list(chosen[0]):
        found = given(config, *DOMAIN_NAMES)
        pairs = ", or ".join(" and ".join(pair) for pair in DOMAINS)
        raise ValueError(
            f"set {pairs}; got {', '.join(found) or 'none of them'}. "
            "For a plant with lag, set plant.* instead"
        )
    names, count = chosen[0], len(terms(config) or ())
    first, second = (config.value_of(name) for name in names)
    # Until a regressor shows its size, the model is the paper's: a bias and the input.
    repeats = (size or 2) if awaits_size(config) else count or max(len(first), np.size(second))

    def for_each_term(values: list[float]) -> list[float]:
        return values * repeats if len(values) == 1 else values

    with errors_about(*names):
        result: Domain
        if names == DOMAINS[0]:
            result = Box(for_each_term(first), for_each_term(second))
        elif names == DOMAINS[1]:
            result = Ball(for_each_term(first), second)
        elif len(first) % len(second):
            raise ValueError(f"{len(first)} numbers do not make {len(second)} equal rows")
        else:
            result = Polytope(np.reshape(first, (len(second), -1)), second)
        if count and result.size != count:
            raise ValueError(f"the size is {result.size}, but regressors has {count} terms")
    return result


def lacks_sigma(config: Config) -> bool:
    """Whether the noise model needs noise.sigma, and it is not set."""
    return config.noise.sigma is None and config.noise.kind != "mixture"


def sigma(config: Config) -> float:
    """The standard deviation of the noise in the first sample."""
    return noise(config).at(0)[1]


def noise(config: Config) -> Noise:
    """The noise model."""
    kind = config.noise.kind
    needed = {"student_t": ("noise.dof",), "mixture": _MIXTURE}.get(kind, ())
    scale = ["noise.mean", "noise.sigma_decay"] if kind == "mixture" else []
    if scale and config.noise.sigma != 1:  # Bags of version 0.2 recorded 1 for an unset sigma.
        scale.append("noise.sigma")
    for name in ("noise.dof", *_MIXTURE, *scale):
        if name in needed and config.value_of(name) is None:
            raise ValueError(f"noise.kind {kind} needs {name}: set it")
        if name not in needed and given(config, name):
            raise ValueError(f"{name} has no meaning for noise.kind {kind}: change either")
    if kind == "mixture":
        with errors_about(*_MIXTURE):
            return GaussianMixture(*(config.value_of(name) for name in _MIXTURE))
    stated, decay = config.noise.sigma, config.noise.sigma_decay
    if stated is None:
        raise ValueError(
            "noise.sigma is not set, and the scale of the estimate depends on it: add the line "
            "'noise.sigma: VALUE', with the noise's standard deviation in the output's units"
        )
    shapes: dict[str, Any] = {"gaussian": Gaussian, "laplace": Laplace, "logistic": Logistic}
    shape = shapes[kind] if config.noise.dof is None else partial(StudentT, config.noise.dof)
    return shape(partial(fading_sigma, stated, decay) if decay else stated, config.noise.mean)


def estimator(config: Config, size: int | None = None) -> Estimator:
    """The estimator of a regression model. `size` is as for `domain`."""
    region, named = domain(config, size or len(config.theta0 or ())), terms(config)
    P0: Any = config.P0
    if P0 is not None and len(P0) != region.size:
        if len(P0) not in (1, region.size**2):
            raise ValueError(f"P0 has size {len(P0)}, expected 1, {region.size} or its square")
        P0 = P0[0] if len(P0) == 1 else np.reshape(P0, (region.size, -1))
    return Estimator(
        region,
        noise(config),
        P0=P0,
        names=[str(term) for term in named] if named else None,
        **{name: config.value_of(name) for name in _ESTIMATOR_KEYWORDS},
    )


def wiring(config: Config) -> Wiring:
    """The pairing's settings, which say how messages become samples."""
    threshold, bits, pairing = config.threshold, config.bit or (), config.pairing
    ladder, adaptive = isinstance(threshold, list), config.adaptive_threshold
    if len(bits) > 1 and not (np.size(threshold) == len(bits) and pairing != "step"):
        raise ValueError(f"bit names {len(bits)} switches: give threshold as many, and not step")
    if adaptive and (ladder or pairing == "hold"):
        raise ValueError("adaptive_threshold needs one switch, under pairing time or step")
    timed = [name for name in ("measured", "debounce", "max_age") if config.value_of(name)]
    if pairing == "step" and timed:
        raise ValueError(f"{timed[0]} has no meaning under pairing step: use time or hold")
    ranges = plant_ranges(config)
    if config.clip:
        _check_clip(config)
    named = list(map(Term, loop_regressors(config))) if ranges else terms(config)
    if pairing == "hold" and named == [Term(None)]:
        raise ValueError("pairing hold makes a sample for each regressor: add one to regressors")
    sized = has_domain(config) and not awaits_size(config)
    result = Wiring(
        PointSampling(),
        pairing=pairing,
        terms=named,
        size=domain(config).size if sized and not named else len(named or ()) or None,
        bits=bits,
        measured=None if bits else config.measured,
        clip=(config.clip[0], config.clip[1]) if config.clip else None,
        threshold=None if isinstance(threshold, str) or adaptive else threshold,
        threshold_signal=threshold if isinstance(threshold, str) else None if ladder else THRESHOLD,
        hysteresis=config.hysteresis,
        commanded=config.controller.input,
        use_stamps=config.time_source == "auto",
        use_sending_times=config.time_source != "arrival",
        max_wait=config.patience,
        delay=0.0 if pairing == "step" else config.delay or 0.0,  # Indices pair the messages.
        delay_is_stated=config.delay is not None,
        **{key: config.value_of(key) for key in ("debounce", "max_age", "sample_period")},
    )
    if ranges:
        result = _plant_wiring(result, config, ranges)
    # `a-b` may be one column's name, so the pairing repeats this check once the names are known.
    result.refuse_reading_in([each for term in named or () for each in term.readings()[-1:]])
    return result


def _check_clip(config: Config) -> None:
    if not config.measured:
        raise ValueError("clip gives the limits of a measured signal: name that signal in measured")
    for name in given(config, "bit", "hysteresis", "debounce", "adaptive_threshold"):
        raise ValueError(f"{name} belongs to a switch, and clip to a sensor that clips: keep one")
    if isinstance(config.threshold, list):
        raise ValueError("threshold lists several switches, and clip is for one sensor: keep one")


def _plant_wiring(base: Wiring, config: Config, ranges: PlantRanges) -> Wiring:
    """Sample the mean input, since a plant's state depends on its input at all times."""
    if base.commanded in base.sensors:
        raise ValueError(
            f"{base.commanded} is the reading and also controller.input: name the input"
        )
    result = replace(base, sampling=MeanSampling(), reaches=signal_reaches(config))
    if ranges.integrates:  # A missed pulse or a skipped second would be a lasting error.
        result.sampling = MeanSampling(ends_at_silence=True)
        result.samples_changes = not base.measured
    if base.pairing == "hold" and len(base.sensors) > 1:
        result.resting_level = ranges.resting_level(config.threshold)
    return result


def signal_reaches(config: Config) -> dict[str, float]:
    """For each of plant.signals, the change whose effect may equal that of the input and load."""
    ranges = plant_ranges(config)
    if ranges is None:
        return {}
    limits = [abs(each) for each in stated_limits(config, "input") if math.isfinite(each)]
    effect = max(map(abs, ranges.gain)) * (max(limits, default=0.0) or 1.0) + np.ptp(ranges.offset)
    largest = {name: max(map(abs, gains)) for name, gains in ranges.signals.items()}
    return {name: float(effect) / gain if gain else math.inf for name, gain in largest.items()}


def hardware(config: Config) -> dict[str, Any]:
    """The thresholds, the switches and the actuator, as a checkpoint records them."""
    return {
        "threshold": str(config.threshold),  # It may be a number, a list or a signal.
        "bit": config.bit or [config.measured or BIT],
        "controller.input": config.controller.input,
    }


def step_period(config: Config) -> float:
    """The seconds in a step of `Loop`, or 0 if no parameter says."""
    rate = config.controller.rate
    return config.sample_period or (1 / rate if rate else 0.0)


def simulated_period(config: Config) -> float:
    """The seconds in a step of the simulator, or 0 if no parameter says."""
    rate, period = config.simulator.rate, step_period(config)
    return period if not rate or (period and config.pairing == "step") else 1 / rate


def controller(config: Config) -> Controller:
    """The control law."""
    if config.clip:
        raise ValueError(
            "clip is for an estimator alone, since the controller supervises a switch: remove "
            "clip, and set threshold to use measured as a switch"
        )
    region, limits, mean = domain(config), input_limits(config), noise(config).at(0)[0]
    with errors_about("regressors", *given(config, *DOMAIN_NAMES)):
        return Controller(
            region,
            loop_regressors(config),
            input=config.controller.input,
            limits=limits,
            initial_input=config.controller.safe_input,
            noise_mean=mean,
            dither=config.controller.dither,
            dither_decay=config.controller.dither_decay,
            sample_period=step_period(config) or None,
        )


def plant(config: Config) -> Plant | LaggedPlant:
    """The simulated plant."""
    model, lagged = noise(config), given(config, *_LAGGED)
    if lagged and config.simulator.theta is not None:
        raise ValueError(f"simulator.theta and {lagged[0]} are two kinds of plant: keep one")
    if lagged:
        for name in ("simulator.gain", "simulator.time_constants", "sample_period"):
            if not config.value_of(name):
                raise ValueError(f"{lagged[0]} needs {name}: set it")
        values = {name.partition(".")[2]: config.value_of(name) for name in _LAGGED}
        signals, gains = config.plant.signals or [], values["signal_gains"] or []
        if len(signals) != len(gains):
            raise ValueError(
                f"simulator.signal_gains has {len(gains)} numbers: give one for each of the "
                f"{len(signals)} in plant.signals"
            )
        values["signal_gains"] = dict(zip(signals, gains, strict=True))
        with errors_about("simulator.time_constants"):
            return LaggedPlant(config.sample_period, model, config.simulator.seed, **values)
    if config.simulator.theta is None:
        raise ValueError(
            "simulator.theta is not set: give the plant's true parameters, or simulator.gain and "
            "simulator.time_constants"
        )
    with errors_about("simulator.theta", "regressors"):
        return Plant(
            config.simulator.theta,
            model,
            loop_regressors(config),
            input=config.controller.input,
            seed=config.simulator.seed,
            sample_period=simulated_period(config) or None,
        )
