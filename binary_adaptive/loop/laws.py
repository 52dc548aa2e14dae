"""The two control laws, behind what the controller asks of either."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ..config import build
from ..config.schema import Config
from ..core import checks
from ..core.control import Command, limited
from ..core.lagged import law
from ..core.lagged.law import Forecast
from ..core.lagged.ranges import PlantRanges
from ..core.regressors import parse_terms, signals_of
from .outlook import Outlook

Limits = tuple[float, float]


class Law(ABC):
    """`signals` are the measured signals that it needs, each with its greatest lag."""

    signals: dict[str, int]
    limits: Limits

    @abstractmethod
    def tune(self, config: Config, limits: Limits) -> None:
        """Take new live parameters, which `vet` has passed."""

    @abstractmethod
    def check(self, outlook: Outlook) -> None:
        """Raise ValueError if the outlook is of another model."""

    @abstractmethod
    def command(self, outlook: Outlook, reference: float, max_step: float) -> Command:
        """The next input."""

    @abstractmethod
    def override(self, value: float) -> None:
        """This step's input was `value`, and not one from `command`."""

    @abstractmethod
    def pushes(self, outlook: Outlook, reference: float, value: float) -> bool:
        """Whether a command pushes against a switch that should have moved."""

    @abstractmethod
    def still_learning(self, outlook: Outlook, reference: float) -> str | None:
        """Why the model is not yet to be trusted."""

    @abstractmethod
    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[str]:
        """What keeps the law from reaching the reference."""

    def measure(self, signal: str, value: float) -> None:
        """Give the next value of one of `signals`."""
        raise ValueError(f"{signal!r} is not among the model's signals")

    def rounded(self, value: float) -> None:  # noqa: B027
        """The actuator could take the last command only as `value`."""

    def patience(self, outlook: Outlook, value: float) -> float | None:
        """The longest push with this input in seconds, if the model knows of time."""
        return None

    def vet(self, config: Config, limits: Limits) -> Limits:
        """The outputs that these parameters make possible, or ValueError if they do not suit."""
        return -math.inf, math.inf


_SATURATED = (
    "saturated input: the reference is out of reach; check the switch, the actuator and the "
    "reference, and only then controller.input_min and input_max"
)


class RegressionLaw(Law):
    """Theorem 3's law."""

    def __init__(self, config: Config) -> None:
        self._law, self._safe_input = build.controller(config), config["controller.safe_input"]
        own, self._terms = config["controller.input"], parse_terms(build.loop_regressors(config))
        self.signals = {name: lag for name, lag in signals_of(self._terms).items() if name != own}
        self._typical_theta, self._sigma = build.domain(config).center, build.noise(config).at(0)[1]
        self._own_lags = {lag: at for at, (name, lag) in enumerate(self._terms) if name == own}

    def tune(self, config: Config, limits: Limits) -> None:
        self._law.tune(limits, config["controller.dither"])
        self.limits, self._safe_input = limits, config["controller.safe_input"]

    def check(self, outlook: Outlook) -> None:
        if outlook.lagged:
            raise ValueError("it is of plant.*: give estimator and controller the same model")
        checks.vector("it", outlook.model, len(self._terms))

    def command(self, outlook: Outlook, reference: float, max_step: float) -> Command:
        return self._law.command(outlook.model, reference, max_step)

    def override(self, value: float) -> None:
        self._law.override(value)

    def measure(self, signal: str, value: float) -> None:
        self._law.measure(signal, value)

    def rounded(self, value: float) -> None:
        self._law._amend(value)

    def pushes(self, outlook: Outlook, reference: float, value: float) -> bool:
        low, high = outlook.low, outlook.high
        if low == high:  # a switch that has never spoken is taken to be as it is at rest
            resting = self._law._output_for(np.asarray(outlook.model), self._safe_input)
            low, high = (low, math.inf) if resting >= low else (-math.inf, high)
        if outlook.flips:
            return outlook.overdue or not low < reference < high
        # The estimate learns to agree with a switch that never answers, so ask the domain too.
        typical = self._law._output_for(self._typical_theta, value)
        if value in self.limits and not low < typical < high:
            return True
        return not low + self._sigma < reference < high - self._sigma

    def still_learning(self, outlook: Outlook, reference: float) -> str | None:
        return None if outlook.flips else "the switch has not been seen to answer yet"

    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[str]:
        found = [_SATURATED] if value in self.limits else []
        if 0 < max(self._own_lags) <= 200:  # the roots of a longer one take too long
            polynomial = np.zeros(max(self._own_lags) + 1)
            polynomial[list(self._own_lags)] = np.take(outlook.model, list(self._own_lags.values()))
            if np.abs(np.roots(polynomial)).max() >= 1:
                found.append(
                    "the model's inverse is unstable, as the input's past outweighs its present, "
                    "so the input will swing: describe a plant that lags with plant.*"
                )
        return found


class PlantLaw(Law):
    """A thermostat at first, then the law that looks ahead."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self._ranges, self._band = ranges, config["hysteresis"]
        self._last = config["controller.safe_input"]
        self.signals = {}

    def vet(self, config: Config, limits: Limits) -> Limits:
        build.plant_ranges(config)
        if None in (config["controller.input_min"], config["controller.input_max"]):
            raise ValueError(
                "plant.* starts as a thermostat between controller.input_min and "
                "controller.input_max: set both"
            )
        effects = [gain * value for gain in self._ranges.gain for value in limits]
        return self._ranges.offset[0] + min(effects), self._ranges.offset[1] + max(effects)

    def tune(self, config: Config, limits: Limits) -> None:
        self.limits, self._safe_input = limits, config["controller.safe_input"]

    def check(self, outlook: Outlook) -> None:
        if not outlook.lagged:
            raise ValueError("it is not of plant.*: give estimator and controller the same model")
        checks.vector("it", outlook.model, len(Forecast.__annotations__))
        if _forecast(outlook).reach * self._ranges.direction <= 0:
            raise ValueError("its gain has the other sign: give both nodes the same plant.gain")

    def command(self, outlook: Outlook, reference: float, max_step: float) -> Command:
        forecast = _forecast(outlook)
        wanted = law.input_for(forecast, self._aim(outlook, reference))
        self._last = value = limited(wanted, self._last, max_step, self.limits)
        return Command(value, forecast.coasting + forecast.reach * value, value != wanted)

    def override(self, value: float) -> None:
        self._last = value

    def pushes(self, outlook: Outlook, reference: float, value: float) -> bool:
        forecast, aim = _forecast(outlook), self._aim(outlook, reference)
        if forecast.swamped:
            return True
        if outlook.low < aim < outlook.high:
            return False
        settled, doubt = forecast.resting + forecast.gain * value, 3 * forecast.blur
        hopeless = value in self.limits and outlook.low - doubt < settled < outlook.high + doubt
        return math.isinf(aim) or hopeless

    def still_learning(self, outlook: Outlook, reference: float) -> str | None:
        forecast = _forecast(outlook)
        if not law.is_learning(forecast, reference, outlook.low, outlook.high, self._band):
            return None
        return (
            f"learning the plant at the threshold, with {forecast.switchings:.0f} switchings so far"
        )

    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[str]:
        forecast = _forecast(outlook)
        least, greatest = sorted(forecast.resting + forecast.gain * each for each in self.limits)
        return (
            []
            if least <= reference <= greatest or self.still_learning(outlook, reference)
            else [_SATURATED]
        )

    def patience(self, outlook: Outlook, value: float) -> float:
        edge = outlook.high if math.isfinite(outlook.high) else outlook.low
        return law.patience(
            _forecast(outlook), self._ranges, edge, value, value == self._safe_input
        )

    def _aim(self, outlook: Outlook, reference: float) -> float:
        return law.aim(_forecast(outlook), reference, outlook.low, outlook.high, self._band)


def _forecast(outlook: Outlook) -> Forecast:
    return Forecast(*outlook.model)  # type: ignore[arg-type]
