"""A replay's HTML report."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

from ..analysis.regression.replay import RegressionReplay
from ..analysis.result import Result
from ..analysis.trajectory import Trajectory
from . import answers, replay_plots, trust_plots
from .markup import bullets, page, picture, table


def render(result: Result, trajectory: Trajectory, configuration: str) -> str:
    """The page. Everything that came from the log is escaped."""
    parts = [
        *_verdict(result),
        *_signals(result),
        *_step_responses(result),
        *_parameters(result, trajectory),
        *_details(result, trajectory),
        f"<h3>Configuration</h3><pre>{escape(configuration)}</pre>",
    ]
    return page(f"Replay of {result.log.path.absolute().name}", parts)


def _verdict(result: Result) -> Iterator[str]:
    verdict = answers.verdict(result)
    yield f'<section class="verdict {result.summary["verdict"]}"><h2>{verdict.headline}</h2>'
    yield f"<h3>Why</h3>{bullets(verdict.reasons)}<h3>What to do next</h3>{bullets(verdict.advice)}"
    if result.log.warnings:
        yield f"<h3>Notes on reading the log</h3>{bullets(result.log.warnings)}"
    yield "</section>"


def _signals(result: Result) -> Iterator[str]:
    yield "<h2>Input, bit and estimated output</h2>"
    caption = "The output is what the final model makes of the input."
    if "plant" in result.figures:
        caption += (
            " Its load follows what the flips showed at the time. Shading holds 95% of the models"
            " within the ranges that explain the bits."
        )
    elif result.figures["std"]:
        caption += " Shading is its 95% band, without the noise."
    if result.config.measured and result.fitted_to_measured:
        caption += " It learnt from the bit, but its settings were fitted to the measured signal."
    elif result.config.measured:
        caption += " The model never saw the measured signal, only the bit."
    if not result.spool.timed:
        caption += " The log has no times: for seconds, set sample_period."
    yield picture(caption, replay_plots.signals(result))


def _step_responses(result: Result) -> Iterator[str]:
    if responses := result.step_responses():
        yield "<h2>Step response</h2>"
        yield table(answers.step_table(responses))
        caption = "The output's change after an input rises by 1. Shading is the 95% band."
        yield picture(caption, replay_plots.step_responses(responses))


def _parameters(result: Result, trajectory: Trajectory) -> Iterator[str]:
    yield "<h2>Parameters</h2>"
    yield table(answers.parameter_table(result))
    caption = "Each estimate as it was learnt, scaled to its last values. Shading is the 95% band"
    if "plant" in result.figures:
        yield "<p>Where an interval is <i>as stated</i>, the log added nothing to your range.</p>"
        caption += " that the estimator gave itself; the table also counts the other models"
    caption += "."
    if result.summary["batch_theta"]:
        caption += " Dashed: the batch fit, which sees the whole log at once."
    if len(result.estimator.names) > replay_plots.MOST_PANELS:
        caption += f" The first {replay_plots.MOST_PANELS} are shown."
    yield picture(caption, replay_plots.estimates(result, trajectory))


def _details(result: Result, trajectory: Trajectory) -> Iterator[str]:
    yield f"<h2>Details</h2>{bullets(answers.details(result))}"
    if isinstance(result, RegressionReplay):
        yield picture(
            "Calibrated predictions lie on the diagonal. The estimate converges if the last ratio "
            "keeps falling.",
            trust_plots.calibration_and_excitation(result, trajectory),
        )
    if result.figures.get("r2") is not None:
        caption = "A model of the right scale lies on the diagonal."
        yield picture(caption, trust_plots.against_measured(result))
