"""A replay's results as sentences and tables, for both the terminal and the report."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import singledispatch
from typing import Any

from ..analysis.plant.replay import PlantReplay
from ..analysis.regression.replay import RegressionReplay
from ..analysis.result import Result
from ..analysis.rounding import rounded
from ..analysis.step_response import Z95, StepResponse
from . import words
from .words import Table, sentences

HEADLINES = {
    "sound": "The model can be trusted.",
    "doubtful": "Use the model with care.",
    "unsound": "Do not trust the model.",
}
_CHECK_SCALE = "check it once against a real sensor, with --measured"


@singledispatch
def answers_for(result: Result) -> Answers:
    """The answers that suit a result. Each subclass of `Answers` registers the kind it serves."""
    raise TypeError(f"no answers are registered for {type(result).__name__}")


class Answers(ABC):
    """Whether to trust the model, why, what to do next, and the figures behind that."""

    fitted_settings: str  # These are what `suggest` fits to a measured signal.
    parameter_note = ""
    shows_final_model = False  # The report plots the final model's output, besides the online one.

    def __init__(self, result: Any) -> None:
        self.result, self.summary = result, result.summary
        self.problems = [*filter(None, [result.trip]), *result.findings]

    @property
    def headline(self) -> str:
        """The verdict in words."""
        return "The controller tripped. " * bool(self.result.trip) + HEADLINES[self.result.verdict]

    @property
    def reasons(self) -> list[str]:
        """The problems, with the most severe first, or else the evidence for the model."""
        return sentences([each.text for each in self.problems] or self._evidence())

    @property
    def advice(self) -> list[str]:
        """What to do next."""
        result = self.result
        found = list(dict.fromkeys(each.remedy for each in self.problems if each.remedy))
        if result.verdict != "unsound" and not result.config.measured:
            found += self._scale_advice()
        if not result.trip and (result.confirmed or not result.findings):
            found += ["to go on live, give a node the config.yaml and checkpoint.npz from --out"]
        return sentences(found)

    @property
    def details(self) -> list[str]:
        """How much data there was, and the figures that the verdict left out."""
        summary = self.summary
        reasons = "; ".join(f"{n} as {why}" for why, n in summary["skipped_by_reason"].items())
        sigma = "unknown" if summary.get("estimate_of") == "θ/σ" else f"{summary['sigma']:.4g}"
        counts = (
            f"{summary['samples']} samples, {summary['skipped']} skipped"
            + f" ({reasons})" * bool(reasons)
            + f", {summary['thinned']} thinned to sample_period" * bool(summary["thinned"])
        )
        evidence = sentences(self._evidence()) if self.problems else []
        scores = [*evidence, *self._predictions(), *self._tracking()]
        return [f"{counts}. Noise sigma: {sigma}.", *scores, *self._details()]

    @abstractmethod
    def parameter_table(self) -> Table:
        """A header, then a row for each parameter."""

    def stretch_table(self) -> Table:
        """A header, then the batch fit of each stretch. It is empty if there was no change."""
        result, seconds = self.result, self.result.elapsed()
        if not result.changes:
            return []
        rows = [["batch fit from sample", "term", "estimate", "95% interval"]]
        for stretch in self.summary["stretches"]:
            start, fit = stretch["start"], (stretch["batch_theta"], stretch["batch_std"])
            label = f"{start}" + f" ({seconds[start]:.4g} s)" * result.spool.timed
            for name, value, std in zip(self.summary["names"], *fit, strict=True):
                least, greatest = self.limits(name)
                ends = [max(value - Z95 * std, least), min(value + Z95 * std, greatest)]
                rows.append([label, name, f"{value:.5g}", words.interval(ends)])
                label = ""
        return rows

    def limits(self, name: str) -> tuple[float, float]:
        """The limits of a parameter, to which its plotted band is clipped."""
        return -math.inf, math.inf

    @abstractmethod
    def _evidence_of_readings(self) -> list[str]: ...

    @abstractmethod
    def _scale_advice(self) -> list[str]: ...

    @abstractmethod
    def _details(self) -> list[str]: ...

    def _against_constant(self, how: str, loss: float) -> str:
        constant = self.summary["constant_log_loss"]
        return (
            f"{how} gave a log loss of {loss:.3f}, against {constant:.3f} for a constant guess "
            "(lower is better)"
        )

    def _evidence(self) -> list[str]:
        found, result = self._evidence_of_readings(), self.result
        if (r2 := self.summary.get("r2")) is not None:
            forgets = result.config.forgetting < 1
            whose = "the predictions" if forgets else "the model with hindsight"
            best = self.summary["least_squares_r2"]
            text = f"the R² of {whose} against the measured signal is {r2:.3f}"
            text += "" if best is None else f" (least squares on the signal itself: {best:.3f})"
            if result.sensor_limits and not result.spool.clip:
                text += ", within the limits that it piles up at"
            if result.fitted_to_measured:
                text += (
                    f", but {self.fitted_settings} were fitted to that signal, so try another log"
                )
            found.append(text)
        return found

    def _predictions(self) -> list[str]:
        if (r2 := self.summary.get("online_r2")) is None:
            return []
        return [f"R² of the predictions while learning, after the log's first tenth: {r2:.3f}."]

    def _tracking(self) -> list[str]:
        if (rms := self.summary["tracking_rms"]) is None:
            return []
        output = "the measured signal" if self.result.config.measured else "the model's output"
        when = " while the controller was tracking" * bool(self.result.loop.modes)
        when += ", apart from what led to a trip" * bool(self.result.trip)
        return [f"RMS tracking error of {output}{when}: {rms:.3g}."]


@answers_for.register(RegressionReplay)
class RegressionAnswers(Answers):
    """The answers for the paper's model, which set the estimate beside a batch fit."""

    result: RegressionReplay
    fitted_settings = "sigma and the bounds"

    def parameter_table(self) -> Table:
        beside = "batch fit since the last change" if self.result.changes else "batch fit"
        return words.parameter_table(self.summary, beside, self.result.stretch_fits[-1].theta)

    def _evidence_of_readings(self) -> list[str]:
        count = self.summary["samples"]
        if clip := self.result.spool.clip:
            share = self.summary["clipped_share"]
            return [
                f"{share:.0%} of the {count} readings were clipped at {clip[0]:g} or {clip[1]:g}, "
                "and the model was checked against what the sensor could show"
            ]
        how = f"predicting each of {count} bits before it was used"
        return [self._against_constant(how, self.summary["log_loss"])]

    def _scale_advice(self) -> list[str]:
        if self.result.relative:
            return [
                "this is an ordinary probit fit, which gives θ/σ: for θ in the output's units, "
                "give --threshold and --sigma"
            ]
        sigma, is_shown = self.summary["sigma"], self.result.sigma_shows
        text = f"the size of θ is proportional to sigma, which is {sigma:.4g}: {_CHECK_SCALE}"
        return [] if is_shown else [text]

    def _details(self) -> list[str]:
        summary = self.summary
        losses = (
            f"Log loss with hindsight: {summary['final_log_loss']:.4f} "
            f"(one batch fit to the whole log: {summary['batch_log_loss']:.4f})."
        )
        excitation = (
            f"Excitation: λmin {summary['lambda_min']:.3g}, log λmax / λmin "
            f"{summary['excitation_ratio'] or math.inf:.3g}; "
            f"least known: {summary['least_known']}."
        )
        return [excitation] if self.result.config.forgetting < 1 else [losses, excitation]


@answers_for.register(PlantReplay)
class PlantAnswers(Answers):
    """The answers for plant.*, which set the estimate beside the stated ranges."""

    result: PlantReplay
    fitted_settings = "the ranges"
    parameter_note = (
        "The table's intervals also hold the other models that explain the bits. Where one is "
        "marked as stated, the log added nothing to your range."
    )
    shows_final_model = True

    def parameter_table(self) -> Table:
        rows, summary = [["parameter", "estimate", "95% interval", "stated range"]], self.summary
        for (name, value), ends in zip(summary["plant"].items(), summary["intervals"], strict=True):
            stated = self.limits(name)
            interval = words.interval(ends) + " (as stated)" * _is_as_wide(ends, stated)
            rows.append([name, f"{value:.4g}", interval, "{:g} to {:g}".format(*stated)])
        return rows

    def limits(self, name: str) -> tuple[float, float]:
        return self.result.ranges.by_name[name]

    def _evidence_of_readings(self) -> list[str]:
        summary = self.summary
        how = f"predicting the {summary['samples']} bits by the final model"
        found = [self._against_constant(how, summary["final_log_loss"])]
        if summary["agreement"] is not None and not self.result.findings:
            found.append(
                "the bits determine the output: it has an R² of at least "
                f"{summary['agreement']:.2f} against four in five of the models that explain them"
            )
        return found

    def _scale_advice(self) -> list[str]:
        return [f"the output's scale depends on {self.result.scale}: {_CHECK_SCALE}"]

    def _details(self) -> list[str]:
        extras = ", ".join(f"{name} {value:.3g}" for name, value in self.summary["extras"].items())
        flips = f"Switchings learnt from: {self.result.estimator.known.switchings}."
        return [f"Also learnt: {extras}.", flips] if extras else [flips]


def _is_as_wide(ends: Sequence[float], stated: Sequence[float]) -> bool:
    """Whether an interval is nearly the whole of the stated range, so the log added nothing."""
    if stated[0] * stated[1] > 0:
        ends, stated = ([math.log(abs(end)) for end in each] for each in (ends, stated))
    return abs(ends[1] - ends[0]) >= 0.85 * abs(stated[1] - stated[0])


def step_table(responses: Sequence[StepResponse]) -> Table:
    """A header, then each input's figures. It is empty if there is no response."""
    second = any(each.second_lag for each in responses)
    gain = "steady rate" if any(each.integrates for each in responses) else "steady gain"
    rows = [["input", gain, "dead time", "time constant", *["second lag"] * second]]
    for each in responses:
        uncertainty = "" if each.gain_std is None else f" ± {rounded(Z95 * each.gain_std, 2):g}"
        times = (each.dead_time, each.time_constant, *[each.second_lag] * second)
        texts = ("unclear" if time is None else f"{rounded(time):g} {each.unit}" for time in times)
        rows.append([each.signal, f"{rounded(each.gain):g}{uncertainty}", *texts])
    return rows if responses else []
