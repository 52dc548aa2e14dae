"""Choosing between plant.* and a regression: the learner, law and guard for the parameters."""

from __future__ import annotations

from ..config import build
from ..config.settings import Config
from ..core.plant.variants import Axis, Lag, Tank
from .laws import Law
from .learning import Learner
from .plant.axis import AxisLaw
from .plant.guard import Guard, IntegratorGuard
from .plant.lag import LagLaw
from .plant.law import PlantLaw
from .plant.learner import PlantLearner
from .plant.tank import TankLaw
from .regression.law import RegressionLaw
from .regression.learner import RegressionLearner

_LAWS: dict[type, type[PlantLaw]] = {Lag: LagLaw, Tank: TankLaw, Axis: AxisLaw}


def make_learner(config: Config, size: int | None = None) -> Learner:
    """For plant.*, or else for a regression model, whose regressor may have shown its `size`."""
    ranges = build.plant_ranges(config)
    return PlantLearner(config, ranges) if ranges else RegressionLearner(config, size)


def make_law(config: Config) -> Law:
    """The law that goes with that learner."""
    ranges = build.plant_ranges(config)
    if ranges is None:
        return RegressionLaw(config)
    return _LAWS[type(ranges)](config, ranges)


def make_guard(config: Config) -> Guard:
    """Only an integrator has end switches, and a direction in which it must move."""
    ranges = build.plant_ranges(config)
    return IntegratorGuard(config, ranges) if ranges and ranges.integrates else Guard()
