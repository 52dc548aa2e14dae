"""A replay's HTML report."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

from ..analysis.result import Result
from ..analysis.trajectory import Trajectory
from . import replay_plots, trust_plots
from .answers import Answers, answers_for, step_table
from .markup import bullets, page, picture, table
from .signal_plot import SignalPlot
from .words import sentences


def render(result: Result, trajectory: Trajectory, configuration: str) -> str:
    """The page. Everything that came from the log is escaped."""
    answers = answers_for(result)
    parts = [
        *_verdict(answers),
        *_signals(answers, trajectory),
        *_step_responses(result),
        *_parameters(answers, trajectory),
        *_details(answers, trajectory),
        f"<h3>Configuration</h3><pre>{escape(configuration)}</pre>",
    ]
    return page(f"Replay of {result.log.path.absolute().name}", parts)


def _verdict(answers: Answers) -> Iterator[str]:
    result = answers.result
    yield f'<section class="verdict {result.verdict}"><h2>{answers.headline}</h2>'
    yield f"<h3>Why</h3>{bullets(answers.reasons)}<h3>What to do next</h3>{bullets(answers.advice)}"
    if notes := [str(each) for each in result.log.findings if each not in answers.problems]:
        yield f"<h3>Notes on reading the log</h3>{bullets(sentences(notes))}"
    yield "</section>"


def _signals(answers: Answers, trajectory: Trajectory) -> Iterator[str]:
    result = answers.result
    plot = SignalPlot(result, trajectory, answers.shows_final_model)
    yield f"<h2>{'The closed loop' if result.loop.reference or plot.modes else 'Signals'}</h2>"
    caption = "The estimated output is what the estimator believed at each moment."
    if answers.shows_final_model:
        caption += (
            " Below it is what the final model makes of the input, in a band that holds 95% of the"
            " models that explain the bits."
        )
    if result.config.measured and not result.spool.clip:
        caption += " The model learnt only from the bit."
    if result.config.measured and result.fitted_to_measured:
        caption += " Its settings were fitted to the measured signal."
    if result.loop.reference and not result.config.measured:
        caption += " With no measured signal, the tracking error is the model's, with hindsight."
    if not result.spool.timed:
        caption += " The log has no times: for seconds, set sample_period."
    yield picture(caption, plot.figure())
    if plot.modes:
        yield table(plot.mode_table())


def _step_responses(result: Result) -> Iterator[str]:
    if responses := result.step_responses():
        yield f"<h2>Step response</h2>{table(step_table(responses))}"
        caption = "The output's change after an input rises by 1. Shading is the 95% band."
        yield picture(caption, replay_plots.step_responses(responses))


def _parameters(answers: Answers, trajectory: Trajectory) -> Iterator[str]:
    result = answers.result
    yield f"<h2>Parameters</h2>{table(answers.parameter_table())}<p>{answers.parameter_note}</p>"
    caption = "Each estimate as it was learnt, with the 95% band that the estimator gave itself."
    if result.summary["stretches"]:
        seen = "each stretch between the changes" if result.changes else "the whole log"
        caption += f" Dashed: the batch fit to {seen}."
    if len(result.estimator.names) > replay_plots.MOST_PANELS:
        caption += f" The first {replay_plots.MOST_PANELS} are shown."
    yield picture(caption, replay_plots.estimates(answers, trajectory))
    if rows := answers.stretch_table():
        yield f"<h3>Between the changes</h3>{table(rows)}"


def _details(answers: Answers, trajectory: Trajectory) -> Iterator[str]:
    result = answers.result
    yield f"<h2>Details</h2>{bullets(answers.details)}"
    if trajectory.excitation:
        caption = "Calibrated predictions lie on the diagonal. " * (not result.spool.clip)
        caption += "The estimate converges if the last ratio keeps falling."
        yield picture(caption, trust_plots.calibration_and_excitation(result, trajectory))
    if result.best_r2 is not None:
        caption = "A model of the right scale lies on the diagonal."
        yield picture(caption, trust_plots.against_measured(result))
