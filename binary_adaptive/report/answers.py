"""A replay's results as sentences and tables, for both the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..analysis.plant.replay import PlantReplay
from ..analysis.regression.replay import RegressionReplay
from ..analysis.result import Result
from ..analysis.rounding import rounded
from ..analysis.step_response import Z95, StepResponse
from . import words
from .words import sentences

_HEADLINES = {
    "sound": "The model can be trusted.",
    "doubtful": "Use the model with care.",
    "unsound": "Do not trust the model.",
}


class Verdict(NamedTuple):
    """Whether to trust the model, why, and what to do next."""

    headline: str
    reasons: list[str]
    advice: list[str]


def verdict(result: Result) -> Verdict:
    """The verdict on a result, with the most severe finding first."""
    findings = result.findings
    reasons = [each.text for each in findings] or _evidence(result)
    advice = list(dict.fromkeys(each.remedy for each in findings if each.remedy))
    if result.verdict != "unsound":
        advice += _check_of_scale(result)
    if not findings or result.confirmed:
        advice.append("to go on live, give a node the config.yaml and checkpoint.npz from --out")
    return Verdict(_HEADLINES[result.verdict], sentences(reasons), sentences(advice))


def _evidence(result: Result) -> list[str]:
    summary = result.summary
    bits = f"{summary['samples']} bits"
    loss, how = summary["log_loss"], f"predicting each of {bits} before it was used"
    if "plant" in summary:
        loss, how = summary["final_log_loss"], f"predicting the {bits} by the final model"
    found = [
        f"{how} gave a log loss of {loss:.3f}, against {summary['constant_log_loss']:.3f} for a "
        "constant guess (lower is better)"
    ]
    if summary.get("agreement") is not None and not result.findings:
        found.append(
            "the bits determine the output: it has an R² of at least "
            f"{summary['agreement']:.2f} against four in five of the models that explain them"
        )
    if summary.get("r2") is not None:
        best = summary["least_squares_r2"]
        beside = "" if best is None else f" (least squares on the signal itself: {best:.3f})"
        found.append(f"R² against the measured signal is {summary['r2']:.3f}{beside}")
        if result.fitted_to_measured:
            settings = "ranges were" if "plant" in summary else "sigma and bounds were"
            found[-1] += f", but the {settings} fitted to that signal, so try another log too"
    return found


def _check_of_scale(result: Result) -> list[str]:
    found = []
    if not result.config.measured:
        check = "check it once against a real sensor, with --measured"
        if isinstance(result, PlantReplay):
            found.append(f"the output's scale depends on {result.scale}: {check}")
        elif isinstance(result, RegressionReplay) and result.relative:
            found.append(
                "this is an ordinary probit fit, which gives θ/σ: for θ in the output's units, "
                "give --threshold and --sigma"
            )
        elif isinstance(result, RegressionReplay) and not result.sigma_shows:
            sigma = result.summary["sigma"]
            found.append(f"the size of θ is proportional to sigma, which is {sigma:.4g}: {check}")
    return found


def step_table(responses: Sequence[StepResponse]) -> list[list[str]]:
    """A header, then each input's figures."""
    second = any(each.second_lag for each in responses)
    gain = "steady rate" if any(each.integrates for each in responses) else "steady gain"
    rows = [["input", gain, "dead time", "time constant", *["second lag"] * second]]
    for each in responses:
        uncertainty = "" if each.gain_std is None else f" ± {rounded(Z95 * each.gain_std, 2):g}"
        times = (each.dead_time, each.time_constant, *[each.second_lag] * second)
        spelt = ("unclear" if time is None else f"{_short(time)} {each.unit}" for time in times)
        rows.append([each.signal, _short(each.gain) + uncertainty, *spelt])
    return rows


def _short(value: float) -> str:
    return f"{rounded(value):g}"


def parameter_table(result: Result) -> list[list[str]]:
    """A header, then each parameter beside the batch fit, or else its stated range."""
    summary = result.summary
    if not isinstance(result, PlantReplay):
        return words.parameter_table(summary, "batch fit", summary["batch_theta"])
    rows = [["parameter", "estimate", "95% interval", "stated range"]]
    for (name, value), ends in zip(summary["plant"].items(), summary["intervals"], strict=True):
        stated = result.stated[name]
        interval = "{:.4g} to {:.4g}".format(*ends) + " (as stated)" * _repeats(ends, stated)
        rows.append([name, f"{value:.4g}", interval, "{:g} to {:g}".format(*stated)])
    return rows


def _repeats(ends: Sequence[float], stated: Sequence[float]) -> bool:
    """Whether an interval is nearly the whole of the stated range, so the log added nothing."""
    if stated[0] * stated[1] > 0:
        ends, stated = ([math.log(abs(end)) for end in each] for each in (ends, stated))
    return abs(ends[1] - ends[0]) >= 0.85 * abs(stated[1] - stated[0])


def details(result: Result) -> list[str]:
    """How much data there was, and the figures that the verdict left out."""
    summary = result.summary
    reasons = "; ".join(f"{n} as {reason}" for reason, n in summary["skipped_by_reason"].items())
    sigma = "unknown" if summary.get("estimate_of") == "θ/σ" else f"{summary['sigma']:.4g}"
    lines = [
        f"{summary['samples']} samples, {summary['skipped']} skipped"
        + (f" ({reasons})" if reasons else "")
        + (f", {summary['thinned']} thinned to sample_period" if summary["thinned"] else "")
        + f". Noise sigma: {sigma}.",
        *(sentences(_evidence(result)) if result.findings else []),
    ]
    if "plant" in summary:
        extras = ", ".join(f"{name} {value:.3g}" for name, value in summary["extras"].items())
        lines += [f"Also learnt: {extras}."] * bool(extras)
        return [*lines, f"Switchings learnt from: {result.estimator.known.switchings}."]
    return [
        *lines,
        f"Log loss of the final estimate over the whole log: {summary['final_log_loss']:.4f} "
        f"(batch fit: {summary['batch_log_loss']:.4f}).",
        f"Excitation: λmin {summary['lambda_min']:.3g}, log λmax / λmin "
        f"{summary['excitation_ratio'] or float('inf'):.3g}; "
        f"least known: {summary['least_known']}.",
    ]
