"""Writing the parameters that suit a log: lags or plant.*, whichever explains it better."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

import numpy as np

from ..config import build
from ..config.schema import Config
from ..logs.interface import Log
from ..loop.health import stuck_bit
from .plant_replay import FROM_THE_LOG, POOR, PlantReplay
from .regression_replay import alternates
from .replay import replay
from .result import Result
from .spool import Block, Spool
from .suggest_lags import free_terms, suggest_lags
from .suggest_plant import suggest_plant, unpaced_wiring
from .suggestion import Suggestion

_TRIED = 4000  # samples of a plant.* model, which is slow


def suggest(log: Log, given: dict[str, Any], max_lag: int, bound: float | None) -> Suggestion:
    """Complete the `given` parameters, and try the result on the log."""
    found = Suggestion(dict(given))
    with ExitStack() as stack:
        spool = _settle_reading(found, log, stack)
        if build.given(found.config, *build.PLANT):
            result = _complete_plant(found, log, spool, stack)
        else:
            rival = None if bound else _as_plant(found)
            result = _complete_lags(found, log, spool, stack, max_lag, bound)
            said = list(log.warnings)
            if rival and (better := _try_plant(rival, found, result, spool, stack)):
                found, result = rival, better
            log.warnings[:] = said  # the trial's own settings are no news
        if isinstance(result, PlantReplay):
            for name, limit in result.input_limits().items():
                found.set(name, limit, FROM_THE_LOG)
        found.warnings += _misgivings(result)
    return found


def _settle_reading(found: Suggestion, log: Log, stack: ExitStack) -> Spool:
    """Choose what makes a bit, whatever the model, and return the samples."""

    def read() -> Spool:
        return Spool(log, unpaced_wiring(found.config), stack)

    spool = read()
    if found.config["measured"] and not found.is_given("threshold"):
        median = float(f"{np.median(spool.column('measured')):.6g}")
        found.set("threshold", median, "The measured signal's median. Put your switch's here.")
        spool = read()
    if not found.is_given("pairing") and alternates(spool.column("level")):
        found.set("pairing", "hold", "The bit is sent only when it changes.")
        spool = read()
    if not np.ptp(levels := spool.column("level")):
        raise ValueError(stuck_bit(levels, enough=1))
    return spool


def _complete_lags(
    found: Suggestion, log: Log, spool: Spool, stack: ExitStack, max_lag: int, bound: float | None
) -> Result:
    def read(config: Config) -> Block:
        return Spool(log, build.wiring(config), stack).excerpt()

    suggest_lags(found, spool.excerpt(), read, max_lag)
    if bound:
        size = len(found.values["domain.upper"])
        found.set("domain.lower", [-bound] * size, "As --bound asked.")
        found.set("domain.upper", [bound] * size, "")
    return replay(log, found.config, stack)


def _complete_plant(found: Suggestion, log: Log, spool: Spool, stack: ExitStack) -> Result:
    fit = suggest_plant(found, log, spool.interval(), stack)
    if fit is None:
        raise ValueError(
            "plant.* cannot be fitted, as the log is too short or its input never changes: check "
            "controller.input, or record more"
        )
    return replay(log, found.config, stack, most=_TRIED)


def _as_plant(found: Suggestion) -> Suggestion | None:
    """The same reading with plant.* in place of the terms, if nothing given rules that out."""
    config = found.config
    free = free_terms(config)
    if len(free) != 1 or sorted(config["regressors"]) != sorted(["1", *free]):
        return None
    rival = found.without("regressors")
    rival.offer("controller.input", free[0], "Lags of this signal were tried too, and did worse.")
    any_ranges = {**dict.fromkeys(build.PLANT, (1.0, 2.0)), "sample_period": 1.0}
    try:
        build.wiring({**rival.config, **any_ranges})
    except ValueError:
        return None
    return rival if rival.values["controller.input"] == free[0] else None


def _try_plant(
    rival: Suggestion, lags: Suggestion, by_lags: Result, spool: Spool, stack: ExitStack
) -> Result | None:
    """The plant's replay, if it is the better model. With no times, lags suit a node better."""
    log, r2, interval = by_lags.log, by_lags.figures.get("r2"), spool.interval()
    clearly = 0.9 if interval else 0.5  # the plant's error over that of the lags
    fit = suggest_plant(rival, log, interval, stack)
    if fit is None or fit.time_constant < 1:
        return None
    if r2 is None:
        if fit.cost >= clearly * lags.loss:
            return None
        result = replay(log, rival.config, stack, most=_TRIED)
        return result if by_lags.judgement.faults or not result.judgement.faults else None
    error = clearly * (1 - r2)
    if fit.cost >= error * spool.column("measured").var():
        return None
    result = replay(log, rival.config, stack, most=_TRIED)
    return result if 1 - (result.figures["r2"] or 0.0) < error else None


def _misgivings(result: Result) -> list[str]:
    faults, doubts = result.judgement
    r2 = result.figures.get("r2")
    if r2 is not None and r2 < POOR and not faults:
        faults = [
            f"its R² against the measured signal is {r2:.2f}: unless the rest is noise, add a "
            "missing signal, or move the threshold to where the output crosses it often"
        ]
    return [
        *(f"the suggested model is poor, as {text}" for text in faults),
        *(f"with the suggested model, {text}" for text in doubts),
    ]
