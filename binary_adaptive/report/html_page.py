"""The HTML report: one file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterable, Iterator
from html import escape

from matplotlib.figure import Figure

from ..analysis.regression_replay import RegressionReplay
from ..analysis.result import Result
from ..analysis.trajectory import Trajectory
from . import answers, replay_plots, trust_plots

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1b1b; background: #fff; overflow-wrap: anywhere; }
h2 { margin-top: 2rem; border-bottom: 1px solid #ddd; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem 1rem; text-align: right; border-bottom: 1px solid #eee; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
img { max-width: 100%; }
pre { background: #f5f5f5; padding: 1rem; white-space: pre-wrap; }
.verdict { border-left: 6px solid; padding: .1rem 1.2rem .4rem; }
.verdict h2 { margin: .7rem 0 0; border: 0; }
.verdict h3 { margin: .8rem 0 0; font-size: 1rem; }
.verdict ul { margin: .2rem 0; padding-left: 1.3rem; }
.sound { background: #e8f6f0; border-color: #009e73; }
.doubtful { background: #fff4e0; border-color: #e69f00; }
.unsound { background: #fdece4; border-color: #d55e00; }
"""


def render(result: Result, trajectory: Trajectory, configuration: str) -> str:
    """The page. Everything that came from the log is escaped."""
    title = escape(f"Replay of {result.log.path.absolute().name}")
    parts = [
        f"<h1>{title}</h1>",
        *_verdict(result),
        *_signals(result),
        *_step_responses(result),
        *_parameters(result, trajectory),
        *_details(result, trajectory),
        f"<h3>Configuration</h3><pre>{escape(configuration)}</pre>",
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _verdict(result: Result) -> Iterator[str]:
    verdict = answers.verdict(result)
    yield f'<section class="verdict {result.summary["verdict"]}"><h2>{verdict.headline}</h2>'
    yield f"<h3>Why</h3>{_list(verdict.reasons)}<h3>What to do next</h3>{_list(verdict.advice)}"
    if result.log.warnings:
        yield f"<h3>Notes on reading the log</h3>{_list(result.log.warnings)}"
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
    if result.config["measured"] and result.fitted_to_measured:
        caption += " It learnt from the bit, but its settings were fitted to the measured signal."
    elif result.config["measured"]:
        caption += " The model never saw the measured signal, only the bit."
    if not result.spool.timed:
        caption += " The log has no times: for seconds, set sample_period."
    yield _figure(caption, replay_plots.signals(result))


def _step_responses(result: Result) -> Iterator[str]:
    if responses := result.step_responses():
        yield "<h2>Step response</h2>"
        yield _table(answers.step_table(responses))
        caption = "The output's change after an input rises by 1. Shading is the 95% band."
        yield _figure(caption, replay_plots.step_responses(responses))


def _parameters(result: Result, trajectory: Trajectory) -> Iterator[str]:
    yield "<h2>Parameters</h2>"
    yield _table(answers.parameter_table(result))
    caption = "Each estimate as it was learnt, scaled to its last values. Shading is the 95% band"
    if "plant" in result.figures:
        yield "<p>Where an interval is <i>as stated</i>, the log added nothing to your range.</p>"
        caption += " that the estimator gave itself; the table also counts the other models"
    caption += "."
    if result.summary["batch_theta"]:
        caption += " Dashed: the batch fit, which sees the whole log at once."
    if len(result.estimator.names) > replay_plots.MOST_PANELS:
        caption += f" The first {replay_plots.MOST_PANELS} are shown."
    yield _figure(caption, replay_plots.estimates(result, trajectory))


def _details(result: Result, trajectory: Trajectory) -> Iterator[str]:
    yield f"<h2>Details</h2>{_list(answers.details(result))}"
    if isinstance(result, RegressionReplay):
        yield _figure(
            "Calibrated predictions lie on the diagonal. The estimate converges if the last ratio "
            "keeps falling.",
            trust_plots.calibration_and_excitation(result, trajectory),
        )
    if result.figures.get("r2") is not None:
        caption = "A model of the right scale lies on the diagonal."
        yield _figure(caption, trust_plots.against_measured(result))


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _table(rows: list[list[str]]) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row('th', rows[0])}{''.join(row('td', each) for each in rows[1:])}</table>"


def _figure(caption: str, figure: Figure) -> str:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the table has the names that a font lacks
        figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<p>{caption}</p><img alt="{caption}" src="{source}">'
