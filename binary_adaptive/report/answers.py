"""What a replay found, in words and tables, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..analysis.regression_replay import RegressionReplay
from ..analysis.result import Result
from ..analysis.rounding import rounded
from ..analysis.step_response import StepResponse
from . import words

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
    """The gravest finding comes first."""
    faults, doubts = result.judgement
    findings = [each.partition(": ") for each in (*faults, *doubts)]
    reasons = [*(seen for seen, _, _ in findings), *_evidence(result)]
    advice = [remedy for _, _, remedy in findings if remedy]
    if not faults:
        advice += _ways_on(result)
    sentences = ([f"{text[0].upper()}{text[1:]}." for text in each] for each in (reasons, advice))
    return Verdict(_HEADLINES[result.summary["verdict"]], *sentences)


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
    if summary.get("r2") is not None:
        best = summary["least_squares_r2"]
        beside = "" if best is None else f" (least squares on the signal itself: {best:.3f})"
        found.append(f"R² against the measured signal is {summary['r2']:.3f}{beside}")
    return found


def _ways_on(result: Result) -> list[str]:
    found = []
    if not result.config["measured"]:
        check = "check it once against a real sensor, with --measured"
        if not isinstance(result, RegressionReplay):
            found.append(f"the output's scale rests on plant.offset and hysteresis: {check}")
        elif not result.sigma_shows:
            sigma = result.summary["sigma"]
            found.append(f"the estimate's scale rests on sigma being {sigma:.4g}: {check}")
    return [*found, "to go on live, give a node the config.yaml and checkpoint.npz from --out"]


def step_table(responses: Sequence[StepResponse]) -> list[list[str]]:
    """A header, then each input's figures."""
    rows = [["input", "steady gain", "dead time", "time constant"]]
    for each in responses:
        doubt = "" if each.gain_std is None else f" ± {1.96 * each.gain_std:.2g}"
        times = (each.dead_time, each.time_constant)
        spelt = ("unclear" if time is None else f"{_short(time)} {each.unit}" for time in times)
        rows.append([each.signal, _short(each.gain) + doubt, *spelt])
    return rows


def _short(value: float) -> str:
    return f"{rounded(value):g}"


def parameter_table(result: Result) -> list[list[str]]:
    """A header, then each parameter beside the batch fit, or else its stated range."""
    summary = result.summary
    if "plant" not in summary:
        return words.parameter_table(summary, "batch fit", summary["batch_theta"])
    rows = [["parameter", "estimate", "95% interval", "stated range"]]
    for name, value, std in zip(summary["names"], summary["theta"], summary["std"], strict=True):
        least, greatest = result.config[f"plant.{name}"]
        low, high = max(value - 1.96 * std, least), min(value + 1.96 * std, greatest)
        rows.append(
            [name, f"{value:.4g}", f"{low:.4g} to {high:.4g}", f"{least:g} to {greatest:g}"]
        )
    return rows


def details(result: Result) -> list[str]:
    """How much data there was, and the figures that the verdict left out."""
    summary = result.summary
    reasons = "; ".join(f"{n} as {reason}" for reason, n in summary["skipped_by_reason"].items())
    lines = [
        f"{summary['samples']} samples, {summary['skipped']} skipped"
        + (f" ({reasons})" if reasons else "")
        + f". Noise sigma: {summary['sigma']:.4g}."
    ]
    if "plant" in summary:
        return [*lines, f"Switchings learnt from: {result.estimator.known.switchings}."]
    return [
        *lines,
        f"Log loss of the final estimate over the whole log: {summary['final_log_loss']:.4f} "
        f"(batch fit: {summary['batch_log_loss']:.4f}).",
        f"Excitation: λmin {summary['lambda_min']:.3g}, log λmax / λmin "
        f"{summary['excitation_ratio'] or float('inf'):.3g}; "
        f"least known: {summary['least_known']}.",
    ]
