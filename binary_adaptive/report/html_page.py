"""The HTML report: one file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import io
import warnings
from html import escape

from matplotlib.figure import Figure

from ..analysis.replay import Replay
from ..analysis.trajectory import Trajectory
from . import plots, words

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1b1b; background: #fff; overflow-wrap: anywhere; }
h2 { margin-top: 2rem; border-bottom: 1px solid #ddd; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem 1rem; text-align: right; border-bottom: 1px solid #eee; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
img { max-width: 100%; }
pre { background: #f5f5f5; padding: 1rem; white-space: pre-wrap; }
.warning { background: #fff4e0; border-left: 4px solid #e69f00; padding: .5rem 1rem; }
"""


def render(result: Replay, trajectory: Trajectory, configuration: str) -> str:
    """The page. Everything that came from the log is escaped."""
    summary, title = result.summary, escape(f"Replay of {result.log.path.absolute().name}")
    header, *rows = words.parameter_table(summary, "batch fit", summary["batch_theta"])
    shown = min(len(rows), plots.MOST_PANELS)
    parts = [
        f"<h1>{title}</h1>",
        *(f'<p class="warning">Warning: {escape(text)}</p>' for text in summary["warnings"]),
        "<h2>Parameters</h2><table>",
        _row("th", header),
        *(_row("td", row) for row in rows),
        "</table>",
        *(f"<p>{escape(line)}</p>" for line in words.verdict(summary)),
        _section(
            "Estimates over time",
            f"{shown} of {len(rows)} parameters. Blue: the online estimate, with its 95% band "
            "under the efficient gain. Dashed: the batch fit to the whole log.",
            plots.estimates(result, trajectory),
        ),
        _section(
            "Predictions against bits",
            "Above: the whole log, averaged in stretches. Below: the last samples with a change.",
            plots.predictions(result),
        ),
    ]
    if result.config["measured"]:
        caption = "The final estimate never saw this signal; least squares was fitted to it."
        parts.append(
            _section("Against the measured signal", caption, plots.against_measured(result))
        )
    parts += [
        _section(
            "Calibration and excitation",
            "Calibrated predictions lie on the diagonal. The estimate converges if the last ratio "
            "keeps falling.",
            plots.trust(result, trajectory),
        ),
        f"<h2>Configuration</h2><pre>{escape(configuration)}</pre>",
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _section(title: str, caption: str, figure: Figure) -> str:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the table has the names that a font lacks
        figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<h2>{title}</h2><p>{caption}</p><img alt="{title}" src="{source}">'
