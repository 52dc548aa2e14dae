"""The figures and warnings that summarise the runs of a rehearsal."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...config import controller_limits
from ...core.checks import Array
from ...findings import Finding, warning
from .plants import Plants
from .run import Run, Trace

# Above this relative RMS error of the learnt gain, the ranges do not fix the scale.
_LOOSE_SCALE = 0.2
_COMMON = 0.25  # A warning of the loop's is passed on if this share of the plants gets it.
_RELAY_STEPS = 4  # Whole steps cannot show the pulses of a relay whose cycle is shorter.
_LEAST_IS_WORST = ("holding_time", "stuck_on_output")

_NARROW_OR_WIDEN = "narrow the ranges if yours is not one of them, or else check the input's limits"
CANNOT_SWITCH = warning(
    "switch_out_of_reach", "{plants} cannot drive the output across the switch", _NARROW_OR_WIDEN
)
CANNOT_HOLD = warning(
    "reference_out_of_reach",
    "the reference {reference:g} is out of reach for {plants}, so their errors are left out",
    _NARROW_OR_WIDEN,
)
NO_LIMIT = warning(
    "no_output_limit",
    "there is no {limit}, so a broken wire drives the output on until the loop gives up",
    "set controller.{name}",
)
LIMIT_PASSED = warning(
    "output_limit_passed",
    "{plants} pass controller.{name} = {limit:g} {when}, as far as {peak:.4g}",
    "narrow the ranges, or limit the input",
)
SCALE_NOT_FIXED = warning(
    "ranges_fix_no_scale",
    "these ranges cannot fix the scale: the learnt {name} is typically {error:.0%} off, and so is "
    "any distance from the switch",
    "narrow plant.{name} or plant.{other}, state hysteresis, or add a second switch",
)
CUT_SHORT = warning(
    "rehearsal_cut_short",
    "the run was too short for {plants}, so the figures favour the quicker ones",
    "raise --steps, or sample_period",
)
FALSE_STOP = warning(
    "stopped_with_no_fault",
    "with no fault, the loop stopped on {plants} (no. {numbers}), saying ({reason})",
    "see those plants with --out, and widen the range that they lie at the end of",
)
NOT_STOPPED = warning(
    "stuck_switch_unnoticed",
    "a switch stuck {state} had not stopped the loop by the end of the test, on {plants}",
    "see docs/safety.md for what it cannot detect",
)
LOOP_WARNED = warning(
    "loop_warned",
    "on {plants} the loop ended with the warning {code}, as in ({reason})",
    "look up {code} in docs/troubleshooting.md",
)
FAST_RELAY = warning(
    "relay_cycles_unseen",
    "the node pulses the relay between steps too, for up to {cycles:.0f} cycles an hour",
    "to spare it, set controller.relay_period, relay_min_on and relay_min_off",
)


def summarise(plants: Plants, reference: float, runs: list[Run]) -> dict[str, Any]:
    """Return the figures of all runs as plain values."""
    each = [_figures(plants, reference, run) for run in runs]
    figures = {}
    for name in dict.fromkeys(name for found in each for name in found):
        values = [found[name] for found in each if name in found]
        worst = min(values) if name in _LEAST_IS_WORST else max(values)
        figures[name] = {"median": float(np.median(values)), "worst": worst, "plants": len(values)}
    return {
        "plants": len(runs),
        "learnt": sum("learning_time" in found for found in each),
        "need_confirmation": sum(bool(run.confirmations) for run in runs),
        "cut_short": sum(run.cut_short for run in runs),
        "reference": reference,
        "time_unit": "s" if plants.timed else "steps",
        "signals": {name: list(values) for name, values in plants.signals.items()},
        "figures": figures,
        "runs": [{"truth": run.truth, **found} for run, found in zip(runs, each, strict=True)],
    }


def findings(plants: Plants, reference: float, runs: list[Run]) -> list[Finding]:
    """Return the warnings that the runs call for."""
    return [
        *_reach_warnings(plants, reference, runs),
        *_limit_warnings(plants, runs),
        *_scale_warnings(plants, runs),
        *_stop_warnings(plants, runs),
        *_loop_warnings(runs),
        *_relay_warnings(plants),
    ]


def _figures(plants: Plants, reference: float, run: Run) -> dict[str, float]:
    found: dict[str, float] = {"confirmations": run.confirmations} if run.confirmations else {}
    learning = run.learning
    if learning.mode[-1] == "tracking":
        found["learning_time"] = len(learning.mode) * plants.period
        if plants.has_relay:
            found["learning_relay_cycles"] = _rises(learning.input)
    if (flips := np.flatnonzero(np.diff(learning.level[: _stopped_at(learning) + 1]))).size:
        since = learning.output[flips[0] : _stopped_at(learning) + 1]
        found["overshoot"] = max(since.max() - plants.rungs[-1], plants.rungs[0] - since.min(), 0)
    can_hold = plants.can_hold(run.truth, reference)
    if run.holding and run.settling < len(run.holding.mode) and can_hold:
        output, value, level = (each[run.settling :] for each in run.holding[:3])
        hours = len(output) * plants.period / 3600 if plants.timed else len(output) / 1000
        found["holding_time"] = len(output) * plants.period
        found["rms_error"] = math.hypot(*(output - reference)) / math.sqrt(len(output))
        found["greatest_error"] = np.abs(output - reference).max()
        if plants.has_lag:
            found["return_rate"] = _returns(level, plants.lag(run.truth) / plants.period) / hours
        else:
            found["switch_cycle_rate"] = _rises(level) / hours
        if plants.has_relay:
            found["relay_cycle_rate"] = _rises(value) / hours
    for stuck, trace in run.wires.items():
        if run.cut_short and trace.mode[-1] != "safe":  # The output would have gone further.
            continue
        found[f"stuck_{stuck}_output"] = (max if stuck == "off" else min)(trace.output)
        if trace.mode[-1] == "safe":
            found[f"stuck_{stuck}_time"] = _stopped_at(trace) * plants.period
    # This turns 1e-17 into 0.
    return {name: round(float(value), 12) for name, value in found.items()}


def _rises(values: Array) -> int:
    return int(np.count_nonzero(np.diff(values.astype(float)) > 0))


def _returns(levels: Array, lag: float) -> int:
    """Count the returns to the switch. Cycles of the switch within one lag count as one."""
    cycles = np.flatnonzero(np.diff(levels))[::2]
    return int(np.count_nonzero(np.diff(cycles, prepend=-np.inf) > lag))


def _stopped_at(trace: Trace) -> int:
    """The step from which a trace has the safe input until its end."""
    return int(np.flatnonzero(trace.mode != "safe").max(initial=-1)) + 1


def _count_text(count: int, runs: list[Run]) -> str:
    return f"{count} of {len(runs)} plants"


def _reach_warnings(plants: Plants, reference: float, runs: list[Run]) -> Iterator[Finding]:
    if count := sum(not plants.can_switch(run.truth) for run in runs):
        yield CANNOT_SWITCH.about(plants=_count_text(count, runs))
    if count := sum(not plants.can_hold(run.truth, reference) for run in runs):
        yield CANNOT_HOLD.about(reference=reference, plants=_count_text(count, runs))


def _limit_warnings(plants: Plants, runs: list[Run]) -> Iterator[Finding]:
    limits = controller_limits.stated_limits(plants.config, "output")
    rest = plants.steady(plants.typical, plants.config.controller.safe_input)
    for side, name, kind in ((-1, "output_min", "floor"), (1, "output_max", "ceiling")):
        limit = limits[side > 0]
        driven = any(side * (plants.steady(plants.typical, x) - rest) > 0 for x in plants.inputs)
        has_end_switches = plants.is_axis and len(plants.rungs) > 1
        if math.isinf(limit) and driven and not has_end_switches:
            yield NO_LIMIT.about(limit=kind, name=name)
        stages = {
            "while learning": [[run.learning] for run in runs],
            "while holding the reference": [[run.holding] for run in runs if run.holding],
            "on a broken wire": [[*run.wires.values()] for run in runs if run.wires],
        }
        for when, traces in stages.items() if driven else ():
            peaks = [max((side * part.output).max() for part in parts) for parts in traces]
            if count := sum(peak > side * limit for peak in peaks):
                share, peak = _count_text(count, runs), side * max(peaks)
                yield LIMIT_PASSED.about(plants=share, name=name, limit=limit, when=when, peak=peak)


def _scale_warnings(plants: Plants, runs: list[Run]) -> Iterator[Finding]:
    if not plants.scale_names:  # A regression has the scale of its stated noise.
        return
    name, other = plants.scale_names
    errors = [run.estimate[name] / run.truth[name] - 1 for run in runs if run.estimate]
    if errors and (error := math.sqrt(np.mean(np.square(errors)))) > _LOOSE_SCALE:
        yield SCALE_NOT_FIXED.about(name=name, error=error, other=other)


def _stop_warnings(plants: Plants, runs: list[Run]) -> Iterator[Finding]:
    if count := sum(run.cut_short for run in runs):
        yield CUT_SHORT.about(plants=_count_text(count, runs))
    stops = {
        str(number): trace.steps[-1].reason
        for number, run in enumerate(runs, 1)
        if (trace := run.holding or run.learning).mode[-1] == "safe"
        and plants.can_switch(run.truth)
    }
    if stops:
        share, reason = _count_text(len(stops), runs), next(iter(stops.values()))
        yield FALSE_STOP.about(plants=share, numbers=", ".join(stops), reason=reason)
    for stuck in ("off", "on"):
        traces = [run.wires[stuck] for run in runs if run.wires and not run.cut_short]
        if count := sum(trace.mode[-1] != "safe" for trace in traces):
            yield NOT_STOPPED.about(state=stuck, plants=_count_text(count, runs))


def _loop_warnings(runs: list[Run]) -> Iterator[Finding]:
    """Pass on the warnings that the loop gave at its last step of tracking."""
    last_steps = []
    for trace in (run.holding for run in runs if run.holding):
        last_steps += [step for step in trace.steps if step.mode == "tracking"][-1:]
    for code, count in Counter(code for step in last_steps for code in step.codes).most_common():
        if count >= _COMMON * len(runs):
            reason = next(step.reason for step in last_steps if code in step.codes)
            yield LOOP_WARNED.about(plants=_count_text(count, runs), code=code, reason=reason)


def _relay_warnings(plants: Plants) -> Iterator[Finding]:
    settings = plants.config.controller
    least = settings.relay_min_on + settings.relay_min_off
    cycle = max(settings.relay_period or plants.period, least)
    if plants.has_relay and cycle < _RELAY_STEPS * plants.period:
        yield FAST_RELAY.about(cycles=3600 / cycle)
