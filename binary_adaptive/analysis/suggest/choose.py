"""Trying both lags and plant.* on a log, and keeping the one that explains it better."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter

import numpy as np

from ...config import build, plant
from ...config.schema import Values
from ...findings import Finding, error, warning
from ...logs.clipping import clip_limits, piles_up
from ...logs.interface import Log
from ...logs.tables.reader import Table
from ..plant.model import Record
from ..plant.replay import FROM_THE_LOG, PlantReplay
from ..replay import replay
from ..result import POOR, Result, alternates, never_changes
from ..rounding import rounded
from ..spool import Spool, log_wiring
from .columns import Columns
from .lags import free_terms, suggest_lags
from .plant_ranges import input_wiring, mean_rows, suggest_plant, unclipped
from .sensors import leave_out_sensors
from .suggestion import Suggestion

_MOST_REPLAYED = 4000  # A plant.* model is slow, so it is tried on at most this many samples.
_MOST_INPUTS = 6  # A plant.* model is tried on at most this many inputs.
_SENSOR_SIGNALS = ("bit", "measured", "threshold")

INPUTS_LEFT_OUT = warning(
    "inputs_left_out",
    "plant.* has one input, so these were left out: {signals}",
    "to keep them, list them in plant.signals, or all the terms in --regressors",
)

CLIP_CHOSEN = warning(
    "clip_chosen",
    "{signal} piles up at a limit, so it was taken for a sensor that clips (clip: {limits})",
    "if those values are exact, give --set 'clip=[-.inf,.inf]'",
)
LOW_R2 = error(
    "low_r2",
    "its R² against the measured signal is {r2}",
    "unless the rest is noise, add a missing signal, or move the threshold to where the output "
    "crosses it often",
)


def suggest(log: Log, given: Values, max_lag: int, bound: float | None) -> Suggestion:
    """Complete the `given` parameters, and try the result on the log.

    Unless the user chose the terms, plant.* may take one of their signals and drop the others.
    """
    terms_given, as_plant = "regressors" in given, bool(given.keys() & plant.NAMES)
    given = _with_plant_input(log, given) if as_plant else _with_default_terms(log, given)
    found = Suggestion(dict(given))

    def read() -> Spool:
        return Spool(log, (input_wiring if as_plant else log_wiring)(found.config))

    spool = _choose_reading(found, read)
    if not terms_given and leave_out_sensors(found, free_terms(found.config), spool.excerpt()):
        spool = read()
    optional = {*([] if terms_given else free_terms(found.config))}
    optional.discard(given.get("controller.input", ""))
    limits = None if found.config.clip else clip_limits(spool.column("measured"))
    candidates = [] if bound or as_plant else _plant_candidates(found, terms_given)
    if required := _unsuited_to_lags(candidates[:_MOST_INPUTS], log, spool):
        found = required
    if required or as_plant:
        result = _complete_plant(found, log, spool)
    else:
        if limits:
            _try_clip(found, list(limits))
        suggest_lags(found, spool.excerpt(), log, max_lag, optional)
        if bound:
            size = len(found.values["domain.upper"])
            found.set("domain.lower", [-bound] * size, "As --bound asked.")
            found.set("domain.upper", [bound] * size, "")
        result = replay(log, found.config)
        findings_before = list(log.findings)
        found, result = _better_plant(candidates, found, result, spool) or (found, result)
        log.findings[:] = findings_before  # Drop the warnings about the trials' own settings.
    if limits and not found.config.clip:
        found.warnings.append(piles_up(given["measured"], limits))
    if isinstance(result, PlantReplay):
        for name, limit in result.input_limits().items():
            found.set(name, limit, FROM_THE_LOG)
    found.warnings += _reworded_findings(result)
    return found


def _with_default_terms(log: Log, given: Values) -> Values:
    """Add the default terms: a bias, and the input or else all of a table's other columns."""
    named_input = given.get("controller.input")
    if not isinstance(log, Table):
        return {"regressors": ["1", named_input], **given} if named_input else given
    columns = Columns(log, given)
    if "regressors" not in given:
        given = {**given, "regressors": ["1", *columns.inputs(named_input)]}
    return columns.as_topics(given, (*_SENSOR_SIGNALS, "regressors"))


def _with_plant_input(log: Log, given: Values) -> Values:
    """Name the plant's input: the one signal in `regressors`, or a table's one other column."""
    given = dict(given)
    if terms := given.pop("regressors", None):
        signals = {text.partition("@")[0] for text in terms}
        signals -= {"1", *given.get("plant.signals", ())}
        signals |= {given["controller.input"]} if "controller.input" in given else set()
        if len(signals) != 1:
            raise ValueError(
                "plant.* has one input and no regressors: name it with --set "
                "controller.input=NAME, and measured disturbances with --set 'plant.signals=[NAME]'"
            )
        given["controller.input"] = signals.pop()
    if not isinstance(log, Table):
        return given
    columns = Columns(log, given)
    if "controller.input" not in given:
        if len(inputs := columns.inputs(None)) != 1:
            raise ValueError(
                "plant.* has one input: name it with --set controller.input=NAME; the table has: "
                f"{', '.join(columns.sheet.names):.2000}"
            )
        given["controller.input"] = inputs[0]
    return columns.as_topics(given, (*_SENSOR_SIGNALS, "controller.input", "plant.signals"))


def _choose_reading(found: Suggestion, read: Callable[[], Spool]) -> Spool:
    """Choose the threshold and the pairing, which both models need, and return the samples."""
    spool = read()
    if found.config.measured and not found.is_given("threshold"):
        found.set("threshold", *_threshold(spool, bool(found.config.bit)))
        spool = read()
    if not found.is_given("pairing") and alternates(spool.column("level")):
        found.set("pairing", "hold", "The bit is sent only when it changes.")
        spool = read()
    if not np.ptp(levels := spool.column("level")) and not found.config.clip:
        raise ValueError(str(never_changes(levels, spool, found.config)))
    return spool


def _threshold(spool: Spool, real_switch: bool) -> tuple[float, str]:
    """The threshold that the measured signal suggests, and the reason for it."""
    measured, flips = spool.column("measured"), np.flatnonzero(np.diff(spool.column("level")))
    values, reason = unclipped(measured), "The measured signal's median. Put your switch's here."
    if real_switch and len(flips):
        values = (measured[flips] + measured[flips + 1]) / 2
        reason = "The measured signal's mean where the switch flips."
    if np.isnan(values).all():
        raise ValueError(
            "the measured signal has no value where the switch flips: give --threshold"
        )
    return rounded((np.nanmean if real_switch else np.nanmedian)(values), 6), reason


def _try_clip(found: Suggestion, limits: list[float]) -> None:
    """Set `clip`, unless the given parameters describe a switch or a gain that cannot use it."""
    with suppress(ValueError):
        build.wiring(found.config.with_values({"clip": limits}))
        if found.config.gain == "efficient":
            found.set("clip", limits, "The measured signal piles up at these limits.")
            found.warnings.append(CLIP_CHOSEN.about(signal=found.config.measured, limits=limits))


def _complete_plant(found: Suggestion, log: Log, spool: Spool) -> Result:
    if suggest_plant(found, log, spool) is None:
        raise ValueError(
            "plant.* cannot be fitted, as the log is too short or its input never changes: check "
            "controller.input, or record more; one step from rest needs --measured"
        )
    return replay(log, found.config, most=_MOST_REPLAYED)


def _plant_candidates(found: Suggestion, terms_given: bool) -> list[Suggestion]:
    """A suggestion of plant.* for each possible input, unless a given parameter rules that out."""
    config = found.config
    free = free_terms(config)
    if not free or (terms_given and sorted(config.regressors or ()) != sorted(["1", free[0]])):
        return []
    if found.is_given("controller.input"):
        free = [text for text in free if text == config.controller.input]
    candidates = [found.without("regressors") for _ in free]
    any_ranges = {"plant.rate": (1.0, 2.0), "sample_period": 1.0}
    try:
        for candidate, text in zip(candidates, free, strict=True):
            candidate.set_default("controller.input", text, "Lags were tried too, and did worse.")
            build.wiring(candidate.config.with_values(any_ranges))
    except ValueError:
        return []
    return candidates


def _unsuited_to_lags(candidates: list[Suggestion], log: Log, spool: Spool) -> Suggestion | None:
    """The first candidate whose input reacts to the switch or is a single step, if there is one.

    A regression on the lags of such an input would learn only the thermostat's rule, or nothing.
    """
    findings_before = list(log.findings)
    for candidate in candidates:
        record = Record.of(mean_rows(candidate.config, log, spool), 0.0)
        log.findings[:] = findings_before  # Drop the warnings about the trials' own settings.
        name = candidate.config.controller.input
        if record.is_one_step and candidate.is_given("controller.input"):
            return candidate
        if record.thermostat_sign():
            reason = "It answers each flip, as under a thermostat."
            candidate.set_default("controller.input", name, reason)
            return candidate
    return None


def _better_plant(
    candidates: list[Suggestion], lags: Suggestion, by_lags: Result, spool: Spool
) -> tuple[Suggestion, Result] | None:
    """The best plant with its replay, or None unless it fits clearly better than the lags."""
    log, r2 = by_lags.log, by_lags.figures.get("r2")
    # In a log with no times, a plant's seconds are arbitrary, so it must fit much better than lags.
    margin = 0.9 if spool.timed else 0.5
    cost_of_lags = lags.loss if r2 is None else (1 - r2) * np.nanvar(by_lags.measured)
    signals = [text.partition("@")[0] for text in lags.values["regressors"]]
    useful_first = sorted(candidates, key=lambda each: each.config.controller.input not in signals)
    costs = []
    for candidate in useful_first[:_MOST_INPUTS]:
        fit = suggest_plant(candidate, log, spool)
        period = candidate.config.sample_period
        if fit and ("rate" in fit.values or fit.values["time_constant"] > period):
            costs.append((fit.cost, candidate))
    cost, candidate = min(costs, key=itemgetter(0), default=(math.inf, lags))
    if cost >= margin * cost_of_lags:
        return None
    result = replay(log, candidate.config, most=_MOST_REPLAYED)
    if r2 is None:
        better = by_lags.verdict == "unsound" or result.verdict != "unsound"
    else:
        # If the bits determine neither model, prefer the plant, whose ranges come from the sensor.
        better = r2 < POOR or 1 - (result.figures["r2"] or 0.0) < margin * (1 - r2)
    tried = dict.fromkeys([*signals, *(each.config.controller.input for each in candidates)])
    if others := [text for text in tried if text not in ("1", candidate.config.controller.input)]:
        candidate.warnings.append(INPUTS_LEFT_OUT.about(signals=", ".join(others)[:2000]))
    return (candidate, result) if better else None


def _reworded_findings(result: Result) -> list[Finding]:
    """Replay's findings, reworded to refer to the suggested model."""
    findings, r2 = result.findings, result.figures.get("r2")
    if r2 is not None and r2 < POOR and result.verdict != "unsound":
        findings = [LOW_R2.about(r2=f"{r2:.2f}"), *findings]
    prefixes = {True: "the suggested model is poor, as", False: "with the suggested model,"}
    return [replace(each, text=f"{prefixes[each.is_error]} {each.text}") for each in findings]
