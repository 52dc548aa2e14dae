"""The findings against a plant's replay, each with its remedy."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...findings import Finding, Severity, error, warning
from ...loop.regression import health
from ..outliers import far_input
from ..result import POOR, graded
from ..rounding import rounded
from .changes import find_change
from .replay import AGREEMENT, ENDS, PlantReplay

_ON_TIME = 1 / 3  # The RMS miss that is allowed at the flips, as a share of the swing between them.
_MIN_GAINED = 0.2  # The share of a constant guess's log loss that the model must save.
_ENOUGH_EXPERIMENTS = 12  # With this many distinct flips, recording more would not help.
_UNAVOIDABLE = 0.3  # After a real change, any model needs noise or drift of this share of the miss.
_MIN_SPEED_CHANGE = 0.05  # A smaller change of speed is named only if there are other findings.

FLIPS_UNEXPLAINED = error(
    "flips_unexplained",
    "from the input alone, the model misses the flips or is no better than a constant guess",
    "check controller.input, the sign of plant.{gain}, the switch's polarity, the other ranges, "
    "and the signals' clocks or the table's time unit",
)
CHANGES_UNEXPLAINED = warning(
    "changes_unexplained",
    "{count} changes of the switches came with no input in that direction, and were not learnt",
    "check the switches and their wiring, the order of bit, the sign of plant.rate, and "
    "plant.drift",
)
POOR_FIT = warning(
    "poor_fit",
    "the model follows the measured signal poorly (R² {r2})",
    "the output's scale depends on {settings}, so check those first",
)
POOR_FIT_UNPINNED = warning(
    "poor_fit_unpinned",
    "the model follows the measured signal poorly (R² {r2})",
    "the bits of this log fit many models, so record more flips under a varied input",
)
NO_FLIP_WITH_INPUT = warning(
    "no_flip_with_input",
    "the bit never flips while the input is known",
    "record the input throughout",
)
STROKES_TOO_FEW = warning(
    "strokes_too_few",
    "the bits do not determine the output, as other models within the ranges explain them as well, "
    "with an output of {low} to {high} where this one has {output}",
    "record more strokes from switch to switch, at two speeds each way; with one switch, narrow "
    "plant.rate or state hysteresis",
)
OTHER_MODELS_FIT_BETTER = warning(
    "other_models_fit_better",
    "the log as a whole is better explained by other models, with time constants of {fast} to "
    "{slow} s, and an output of {low} to {high} where this one has {output}",
    "narrow plant.time_constant towards those, or record more, so that the estimator can settle",
)
INPUT_TOO_PLAIN = warning(
    "input_too_plain",
    "the bits do not determine the output, as other models within the ranges explain them as well, "
    "with time constants of {fast} to {slow} s, and an output of {low} to {high} where this one "
    "has {output}",
    "record a start from rest, then pulses and pauses of varied lengths, from about {shortest} to "
    "{longest} s, until the switch has flipped a dozen times; a cycle that repeats is only one "
    "experiment",
)
SCALE_NOT_PINNED = warning(
    "scale_not_pinned",
    "the bits do not determine the output, as other models within the ranges explain them as well, "
    "with an output of {low} to {high} where this one has {output}",
    "the input is varied enough, but nothing fixes the scale, so {remedy}",
)
LOAD_CHANGED = warning(
    "load_changed",
    "the flips show a change of load about {time} s into the log, which added {size} to "
    "plant.{offset}",
    "one model cannot fit both parts, so cut the log there and replay the later part; a change in "
    "the actuator's strength can look the same",
)
SPEED_CHANGED = warning(
    "speed_changed",
    "the flips show that the input's effect changed by {change} about {time} s into the log, as "
    "when a supply sags",
    "one model cannot fit both parts, so cut the log there and replay the later part",
)


def findings(replay: PlantReplay) -> list[Finding]:
    """All the findings. An outlier in the input is named only if the model is wrong."""
    outlier = far_input(replay.spool.column("phi"), [*replay.inputs])
    unpushed = CHANGES_UNEXPLAINED.about(count=replay.unexplained_changes)
    if replay.unexplained_changes > len(replay.record.flips()) / 2:
        return [replace(unpushed, severity=Severity.ERROR)]
    unexplained, unpinned, poor = _unexplained(replay), _other_outputs(replay), _poor_fit(replay)
    found = [each for each in (unexplained, poor, unpinned) if each]
    if outlier and any(each.is_error for each in found):
        found.insert(0, outlier)
    elif change := _change(replay, bool(found)):
        # The other signs follow from the change, and their advice would mislead. The estimator
        # follows such a change, so only a measured signal can show that its output was wrong.
        return [replace(change, severity=poor.severity) if poor else change]
    warnings = [health.stuck_bit(replay.levels), *replay.learner.warnings()]
    warnings += [unpushed] * bool(replay.unexplained_changes)
    return found + graded(warnings, Severity.WARNING)


def _allowed_miss(replay: PlantReplay) -> float:
    flips = np.flatnonzero(np.diff(replay.levels)) + 1
    highs, lows = (end.reduceat(replay.outputs, flips) for end in (np.maximum, np.minimum))
    return max(3 * replay.estimator.sigma, _ON_TIME * math.sqrt(np.mean((highs - lows) ** 2)))


def _unexplained(replay: PlantReplay) -> Finding | None:
    """The next bit is easy to guess from the last, so judge the model by the input alone."""
    bits, figures = replay.levels, replay.figures
    if replay.miss < 3 * replay.estimator.sigma and health.follows(bits, bits) < 0.5:
        return None  # The output is held at the threshold, and the noise decides the bit.
    # A band makes any output within it look right, so the flips must be hit as well.
    gained = 1 - figures["final_log_loss"] / figures["constant_log_loss"]
    if replay.miss < _allowed_miss(replay) and gained > _MIN_GAINED:
        return None
    return FLIPS_UNEXPLAINED.about(gain=replay.ranges.gain_name)


def _poor_fit(replay: PlantReplay) -> Finding | None:
    r2, noise = replay.figures.get("r2"), (3 * replay.estimator.sigma) ** 2
    if r2 is None or r2 > AGREEMENT or (1 - r2) * np.nanvar(replay.measured) < noise:
        return None
    pinned = replay.posterior and replay.posterior.experiments > 2 and not _other_outputs(replay)
    found = POOR_FIT if pinned else POOR_FIT_UNPINNED
    severity = Severity.WARNING if r2 > POOR else Severity.ERROR
    return replace(found.about(r2=f"{r2:.2f}", settings=replay.scale), severity=severity)


def _other_outputs(replay: PlantReplay) -> Finding | None:
    """A model may predict every bit and still be wrong about all that lies between."""
    if replay.posterior is None:
        return NO_FLIP_WITH_INPUT
    if replay.figures["agreement"] >= AGREEMENT:
        return None
    estimated, others = replay.compared
    ends = np.quantile(others, ENDS, axis=0)
    worst = int(np.abs(ends - estimated).max(axis=0).argmax())
    values = (f"{each:.3g}" for each in (*ends[:, worst], estimated[worst]))
    seen = dict(zip(("low", "high", "output"), values, strict=True))
    if replay.ranges.integrates:
        return STROKES_TOO_FEW.about(**seen)
    fast, lag, slow = np.quantile(replay.posterior.models.time_constant, [ENDS[0], 0.5, ENDS[1]])
    seen |= {"fast": f"{rounded(fast, 2):g}", "slow": f"{rounded(slow, 2):g}"}
    if not fast / 1.5 < replay.figures["plant"]["time_constant"] < 1.5 * slow:
        return OTHER_MODELS_FIT_BETTER.about(**seen)
    if replay.posterior.experiments >= _ENOUGH_EXPERIMENTS and slow < 3 * fast:
        return SCALE_NOT_PINNED.about(**seen, remedy=replay.ranges.scale_remedy)
    shortest, longest = (f"{rounded(each, 1):g}" for each in (lag / 10, lag))
    return INPUT_TOO_PLAIN.about(**seen, shortest=shortest, longest=longest)


def _change(replay: PlantReplay, has_findings: bool) -> Finding | None:
    """The output follows a load, so a change of that matters only if there are other findings."""
    ranges, record = replay.ranges, replay.record
    offset = replay.learner.theta[1] + replay.learner.summary.load
    forced = replay.response - offset * ranges.offset_effect(record.times)
    change = find_change(record, ranges, replay.response, forced)
    if change is None or replay.posterior is None or change.miss > _allowed_miss(replay):
        return None
    others = replay.posterior.models
    if np.median(np.hypot(others.noise, others.drift)) < _UNAVOIDABLE * change.unchanged_miss:
        return None  # Other models fit with no change, so the error is in this model.
    time = f"{rounded(replay.elapsed()[change.reading]):g}"
    if change.speed is None:
        found = LOAD_CHANGED.about(time=time, size=f"{change.load:+.2g}", offset=ranges.offset_name)
    else:
        found = SPEED_CHANGED.about(time=time, change=f"{change.speed - 1:+.0%}")
    if not has_findings and abs((change.speed or 1) - 1) <= _MIN_SPEED_CHANGE:
        return None
    replay.changes = [change.reading]  # The report marks it.
    return found
