"""Replay's entry point: reads a log, and hands it to the kind of model that the parameters name."""

from __future__ import annotations

from ..config.settings import Config
from ..logs.interface import Log
from ..loop.models import PlantModel, RegressionModel, model_of
from .plant.preparation import replay_plant
from .regression.preparation import replay_regression
from .result import Result
from .spool import ALL, Spool, log_wiring
from .trajectory import Trajectory

_REPLAYS = {RegressionModel: replay_regression, PlantModel: replay_plant}


def replay(
    log: Log,
    config: Config,
    trajectory: Trajectory | None = None,
    *,
    bound: float | None = None,
    fixed_threshold: bool = False,
    most: int = ALL,
) -> Result:
    """Learn from each sample in turn, or from the first `most`.

    A regression's domain is the box ±bound, else the configuration's, else one from the data.
    A `fixed_threshold` holds whatever the log's own `threshold` says.
    """

    def read(completed: Config) -> Spool:
        wiring = log_wiring(completed)
        return Spool(log, wiring.with_fixed_threshold() if fixed_threshold else wiring, most=most)

    result = _REPLAYS[type(model_of(config))](log, config, read, trajectory, bound)
    if trajectory:
        trajectory.finish()
    return result
