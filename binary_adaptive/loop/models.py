"""The factory that chooses between a regression and plant.*, for the nodes and `Loop`."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..config import build, plant
from ..config.settings import Config
from ..core import switch
from ..core.plant.ranges import PlantRanges
from ..core.plant.variants import Axis, Lag, Tank
from ..core.regression.regressors import parse_terms, signals_of
from ..signals.wiring import Wiring
from .laws import Law
from .learning import Learner
from .plant.axis import AxisLaw
from .plant.guard import Guard, IntegratorGuard
from .plant.lag import LagLaw
from .plant.law import PlantLaw
from .plant.learner import PlantLearner
from .plant.motion import slowest_drive
from .plant.tank import TankLaw
from .regression.law import RegressionLaw
from .regression.learner import RegressionLearner

_NEGLIGIBLE_DRIFT = 0.01  # A share of the slowest drive.
_LAWS: dict[type, type[PlantLaw]] = {Lag: LagLaw, Tank: TankLaw, Axis: AxisLaw}
_GAINS = {
    "efficient": "with this package's gain, which learns faster than the paper's own",
    "paper": "with the paper's own gain, which is Algorithm 1 as published",
    "tight": "with the paper's gain and a tighter bound on β",
}


def model_of(config: Config) -> Model:
    """The model that the parameters name."""
    return PlantModel(config) if plant.is_named(config) else RegressionModel(config)


def make_learner(config: Config, size: int | None = None) -> Learner:
    """The model's learner. `size` is the regressor's, if the parameters leave it open."""
    return model_of(config).learner(size)


def make_law(config: Config) -> Law:
    """The model's control law."""
    return model_of(config).law()


def make_guard(config: Config) -> Guard:
    """The model's checks of the end switches and of the direction of motion."""
    return model_of(config).guard()


class Model(ABC):
    """Builds the parts of one kind of model, and checks the parameters that only it restricts.

    The methods that are not abstract suit a model with no special need.
    """

    def __init__(self, config: Config) -> None:
        self._config = config

    @abstractmethod
    def learner(self, size: int | None) -> Learner:
        """A new learner."""

    @abstractmethod
    def law(self) -> Law:
        """A new control law."""

    @abstractmethod
    def method(self) -> str:
        """A sentence for the log that says which estimator runs."""

    def guard(self) -> Guard:
        """A new guard."""
        return Guard()

    def lockstep_wiring(self, values: Mapping[str, Any]) -> Wiring:
        """The wiring for a `Loop`, with these parameters replaced."""
        return build.wiring(self._config.with_values(values))

    def tune(self, learner: Learner) -> None:  # noqa: B027
        """Apply the live parameters to a learner."""

    def reading_period(self) -> float:
        """The seconds between state estimates, or 0 if each reading gives one."""
        return 0.0

    def check_controller_rate(self) -> None:  # noqa: B027
        """Raise ValueError if the controller node cannot run the model at controller.rate."""

    def check_simulator_rate(self) -> None:  # noqa: B027
        """Raise ValueError if the model cannot be learnt at simulator.rate."""

    def labels(self, names: Sequence[str]) -> Sequence[str]:
        """The labels of the estimator's parameters in a line of the log."""
        return names

    def lacks_predictions(self, predictions: int, readings: int) -> bool:
        """Whether these counts show lost messages. Not every model predicts each reading."""
        return False

    def true_parameters(self, names: Sequence[str]) -> list[float] | None:
        """The true parameters of a simulated plant with lag, or None if the model has others."""
        return None


class RegressionModel(Model):
    """The paper's model, in which the output is φᵀθ plus noise."""

    def learner(self, size: int | None) -> Learner:
        return RegressionLearner(self._config, size)

    def law(self) -> Law:
        return RegressionLaw(self._config)

    def lockstep_wiring(self, values: Mapping[str, Any]) -> Wiring:
        terms = build.loop_regressors(self._config)
        wiring = super().lockstep_wiring({**values, "regressors": terms})
        # A step's input is stored at the time of its reading, but cannot explain that reading.
        # Under a delay of n periods, rounding must not hide the input of n steps ago.
        return replace(wiring, sample_period=0.0, delay=max(wiring.delay - 1e-6, 1e-9))

    def tune(self, learner: Learner) -> None:
        learner.estimator.forgetting = self._config.forgetting

    def check_controller_rate(self) -> None:
        config = self._config
        lags = signals_of(parse_terms(build.loop_regressors(config)))
        rate, period = config.controller.rate, config.sample_period
        spaced = period and any(lags.values()) and config.pairing != "step"
        if spaced and not math.isclose(rate * period, 1, rel_tol=0.01):
            raise ValueError(f"lags are sample_period apart: set controller.rate to {1 / period:g}")
        if config.pairing == "hold" and config.regressors and rate * config.controller.timeout <= 1:
            raise ValueError(
                "under pairing hold each command leads to an estimate: set controller.rate, and "
                "controller.timeout to more than its period"
            )

    def method(self) -> str:
        config = self._config
        gain = _GAINS[config.gain]
        if config.beta is not None:
            gain = f"with the paper's gain and a constant β of {config.beta:g}"
        return f"running the recursion of Zhang, Zhao and Guo {gain} (gain: {config.gain})"

    def labels(self, names: Sequence[str]) -> Sequence[str]:
        return [_coefficient(name) for name in names]

    def lacks_predictions(self, predictions: int, readings: int) -> bool:
        return predictions != readings


class PlantModel(Model):
    """A plant with lag or an integrator, within the ranges under plant.*."""

    @property
    def _ranges(self) -> PlantRanges:
        ranges = build.plant_ranges(self._config)
        assert ranges
        return ranges

    def learner(self, size: int | None) -> Learner:
        return PlantLearner(self._config, self._ranges)

    def law(self) -> Law:
        config, ranges = self._config, self._ranges
        is_axis = isinstance(ranges, Tank) and _is_axis_with_drift(config, ranges)
        return _LAWS[Axis if is_axis else type(ranges)](config, ranges)

    def guard(self) -> Guard:
        ranges = self._ranges
        return IntegratorGuard(self._config, ranges) if ranges.integrates else Guard()

    def reading_period(self) -> float:
        return self._config.sample_period

    def check_simulator_rate(self) -> None:
        if not self._config.simulator.rate and self._config.pairing != "step":
            raise ValueError(
                "in lockstep plant.* must count steps: set pairing to step, or simulator.rate to "
                "1 / sample_period"
            )

    def method(self) -> str:
        return "running this package's filter bank for plant.*, and not the paper's recursion"

    def true_parameters(self, names: Sequence[str]) -> list[float] | None:
        simulator = self._config.simulator
        truth: dict[str, Any] = dict(vars(simulator), rate=simulator.gain, drift=simulator.offset)
        truth["time_constant"] = max(truth["time_constants"])
        truth |= zip(self._config.plant.signals or (), truth["signal_gains"] or (), strict=True)
        return [truth[name] for name in names]


def _coefficient(term: str) -> str:
    """The label of a term's coefficient. A bare name would read as the value of that signal."""
    if term == "1":
        return "bias"
    return term if re.fullmatch(r"theta\[\d+\]", term) else f"theta[{term}]"


def _is_axis_with_drift(config: Config, ranges: Tank) -> bool:
    """Whether it is an axis between end switches, for which the user has stated a slight drift."""
    drift = max(map(abs, ranges.offset))
    is_slight = drift < _NEGLIGIBLE_DRIFT * slowest_drive(config, ranges) and not ranges.signals
    return is_slight and bool(switch.stroke(config.threshold))
