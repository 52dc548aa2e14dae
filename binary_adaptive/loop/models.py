"""Choosing between plant.* and a regression: the learner and the law for the parameters."""

from __future__ import annotations

from ..config import build
from ..config.settings import Config
from .laws import Law
from .learning import Learner
from .plant.law import PlantLaw
from .plant.learner import PlantLearner
from .regression.law import RegressionLaw
from .regression.learner import RegressionLearner


def make_learner(config: Config) -> Learner:
    """For plant.*, or else for a regression model."""
    ranges = build.plant_ranges(config)
    return PlantLearner(config, ranges) if ranges else RegressionLearner(config)


def make_law(config: Config) -> Law:
    """The law that goes with that learner."""
    ranges = build.plant_ranges(config)
    return PlantLaw(config, ranges) if ranges else RegressionLaw(config)
