"""Choosing the plants to rehearse on, by the kind of model."""

from __future__ import annotations

from ...config import build
from ...config.settings import Config
from ...core.plant.variants import Axis, Lag, Tank
from .lagged_plants import Axes, LaggedPlants, Lags, Tanks
from .plants import Plants
from .regression_plants import RegressionPlants

_KINDS: dict[type, type[LaggedPlants]] = {Lag: Lags, Tank: Tanks, Axis: Axes}


def plants_of(config: Config) -> Plants:
    """Return the simulated plants for the model that the parameters describe."""
    ranges = build.plant_ranges(config)
    return _KINDS[type(ranges)](config, ranges) if ranges else RegressionPlants(config)
