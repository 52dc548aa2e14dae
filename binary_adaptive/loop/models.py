"""Choosing between plant.* and a regression: the learner, law and guard for the parameters."""

from __future__ import annotations

from ..config import build
from ..config.settings import Config
from ..core import switch
from ..core.plant.variants import Axis, Lag, Tank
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


def make_learner(config: Config, size: int | None = None) -> Learner:
    """For plant.*, or else for a regression model, whose regressor may have shown its `size`."""
    ranges = build.plant_ranges(config)
    return PlantLearner(config, ranges) if ranges else RegressionLearner(config, size)


def make_law(config: Config) -> Law:
    """The law that goes with that learner."""
    ranges = build.plant_ranges(config)
    if ranges is None:
        return RegressionLaw(config)
    kind = Axis if isinstance(ranges, Tank) and _only_creeps(config, ranges) else type(ranges)
    return _LAWS[kind](config, ranges)


def make_guard(config: Config) -> Guard:
    """Only an integrator has end switches, and a direction in which it must move."""
    ranges = build.plant_ranges(config)
    return IntegratorGuard(config, ranges) if ranges and ranges.integrates else Guard()


def _only_creeps(config: Config, ranges: Tank) -> bool:
    """Whether it is an axis between end switches, for which the user has stated a slight drift."""
    drift = max(map(abs, ranges.offset))
    is_slight = drift < _NEGLIGIBLE_DRIFT * slowest_drive(config, ranges) and not ranges.signals
    return is_slight and bool(switch.stroke(config.threshold))
