"""The parts of an HTML report: one file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterable
from html import escape

from matplotlib.figure import Figure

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


def page(title: str, parts: Iterable[str]) -> str:
    """The whole document."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join([f"<h1>{escape(title)}</h1>", *parts])
        + "\n</body></html>\n"
    )


def bullets(items: Iterable[str]) -> str:
    """A list of escaped texts."""
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def table(rows: list[list[str]]) -> str:
    """The first row is the header."""

    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row('th', rows[0])}{''.join(row('td', each) for each in rows[1:])}</table>"


def picture(caption: str, figure: Figure) -> str:
    """A figure under its caption, which is not escaped."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        # A font may lack the letters of a name, which the table shows anyway.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<p>{caption}</p><img alt="{caption}" src="{source}">'
