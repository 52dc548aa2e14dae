"""Laying out one frame. Every word is a rich `Text`, so nothing is ever read as markup."""

from __future__ import annotations

import math
import textwrap
import time
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rich.text import Text

from ..findings import Finding
from ..report.words import printable
from . import chart
from .chart import ESTIMATE, LIMIT, REFERENCE, SWITCH, Mark, Scale
from .reports import LoopReports
from .state import LoopState, Watch
from .switches import Switch

_LEFT, _RIGHT = 11, 17  # The widths of the margins, which hold the labels.
_BAR, _VALUE = 24, 22  # The width of a bar, and the room kept for a parameter's value.
_CHART_HEIGHTS = 4, 7, 28  # The least, that of a single frame, and the greatest.
_ROOM_FOR_GAPS = 14  # A chart with this many lines gives up four, to set the parts apart.
_MOST_STRIPS = 3  # The past of a ladder with more switches is not drawn.
_LONGEST_FINDING = 1000  # A finding is cut after this many characters.
_MODE_STYLES = {
    "tracking": "green",
    "estimator only": "green",
    "learning": "cyan",
    "waiting": "yellow",
    "disabled": "yellow",
}
_ASCII_SHAPES = str.maketrans(
    dict(zip("─┄═◆┊║░█▄▁·━●○│┤└↑↓…", "-.=R|!:#+_.#*o|+`^v~", strict=True))
    | dict.fromkeys(map(chr, range(0x2800, 0x2900)), "*")
)


class Terminal(NamedTuple):
    """What a frame is drawn for. With no `height`, nothing is left out for lack of room."""

    width: int
    height: int | None
    unicode: bool = True
    shades: bool = False  # Whether it has 256 colours.


@np.errstate(over="ignore", invalid="ignore")  # An absurd value is simply off the scale.
def draw(watch: Watch, terminal: Terminal) -> list[Text]:
    """The lines of a frame."""
    page = _Page(terminal)
    lines = page.loop(watch.loop) if watch.loop else page.listing(watch)
    for line in lines:
        line.rstrip_end(terminal.width)
        line.truncate(terminal.width, overflow="ellipsis")
        if not terminal.unicode:
            line.plain = line.plain.translate(_ASCII_SHAPES)
    return lines[: terminal.height]


def with_deviation(value: float, std: float) -> str:
    """A value with as many digits as its standard deviation justifies."""
    if not 0 < std < math.inf:
        return f"{value:.4g}"
    decimals = 1 - math.floor(math.log10(std))
    if decimals > 6 or max(abs(value), std) >= 1e6:
        return f"{value:.5g} ± {std:.2g}"
    return f"{value:.{max(decimals, 0)}f} ± {std:.{max(decimals, 0)}f}"


class _Page:
    """Draws the parts of a frame."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal, self._width = terminal, terminal.width
        self._inner = max(self._width - _LEFT - _RIGHT, 10)  # The width of the chart and the gauge.

    def loop(self, loop: LoopState) -> list[Text]:
        """A loop's frame. On a short screen, the chart is cut first and the findings last."""
        marks = _marks(loop)
        top = [self._title(loop.reports), self._estimate(loop), *self._gauge(loop, marks)]
        switches = self._grid("switch", [*map(self._switch, reversed(loop.switches))])
        status = [*self._input(loop), *self._learning(loop)]
        parameters, findings = self._parameters(loop), self._findings(loop.findings)
        strips = len(loop.switches) if len(loop.switches) <= _MOST_STRIPS else 0
        least, rows, most = _CHART_HEIGHTS
        gap = [Text()]
        if (height := self._terminal.height) is not None:
            room = height - len(top) - len(status)
            switches = _cut(switches, max(room // 3, 2))
            room -= len(switches)
            findings = _cut(findings, room - min(len(parameters), 2))
            room -= len(findings)
            parameters = _cut(parameters, max(room - 2 * least - strips - 1, min(room, 4)))
            room -= len(parameters) + 1  # The chart's axis takes a line.
            strips = strips if room - strips >= least else 0
            gap = gap if room - strips >= _ROOM_FOR_GAPS else []
            rows = min(room - strips - 4 * len(gap), most)
        past = self._past(loop, marks, rows, strips) if rows >= least else []
        parts = [top[:1], top[1:] + past, switches + status, parameters, findings]
        return [line for part in parts if part for line in (*gap, *part)][len(gap) :]

    def listing(self, watch: Watch) -> list[Text]:
        """The frame that lists the loops, for a namespace that has none or several."""
        is_shared = any(loop.is_in(watch.namespace) for loop in watch.loops)
        problem = "Several loops are" if is_shared else "No loop is seen"
        lines = self._wrapped(f"{problem} in the namespace {watch.namespace}.", "bold")
        if not watch.loops:
            advice = "None is seen elsewhere. Start one, and check that ROS_DOMAIN_ID is the same."
            return lines + self._wrapped(advice)
        lines += [*self._wrapped("Choose one of these with --namespace:"), Text()]
        counts = Counter(loop.main.namespace for loop in watch.loops)
        leads = [loop.main for loop in watch.loops]
        names = [self._text(r.node if counts[r.namespace] > 1 else r.namespace) for r in leads]
        widest = max(name.cell_len for name in names)
        for loop, name in zip(watch.loops, names, strict=True):
            name.align("left", widest)
            codes = ", ".join(dict.fromkeys(finding.code for finding in loop.findings))
            cells = [Text(), name, self._mode(loop), self._text(codes, "dim")]
            lines.append(Text("  ").join(cells))
        return _cut(lines, self._terminal.height or len(lines))

    def _text(self, words: str, style: str = "") -> Text:
        """Words that are safe to print, whoever wrote them."""
        words = printable(words)
        words = words if self._terminal.unicode else "".join(map(_in_ascii, words))
        return Text.assemble((words, style))

    def _wrapped(self, words: str, style: str = "", indent: int = 0) -> list[Text]:
        words = self._text(words[:_LONGEST_FINDING]).plain
        lines = textwrap.wrap(words, max(self._width - indent, 10), break_on_hyphens=False)
        return [Text.assemble((line, style)) for line in lines]

    def _row(self, label: str, *parts: Text | str, style: str = "dim") -> Text:
        texts = (self._text(part) if isinstance(part, str) else part for part in parts)
        return Text.assemble((label.ljust(_LEFT), style), *texts)

    def _mode(self, reports: LoopReports) -> Text:
        has_error = any(finding.is_error for finding in reports.findings)
        colour = "red" if has_error else _MODE_STYLES.get(reports.mode, "red")
        return self._text(f" {reports.mode.upper()} ", f"bold reverse {colour}")

    def _title(self, reports: LoopReports) -> Text:
        # The clock shows whether the picture itself is alive, as on a stalled connection.
        title = Text.assemble(self._mode(reports), " ", self._text(reports.main.namespace, "bold"))
        title.truncate(max(self._width - 9, 20), overflow="ellipsis", pad=True)
        return title.append(time.strftime(" %H:%M:%S"), "dim")

    def _estimate(self, loop: LoopState) -> Text:
        value, std, heard_at = loop.output
        shown = self._text(with_deviation(value, std), ESTIMATE)
        if math.isnan(value):
            age = loop.now - heard_at
            shown = self._text(f"none for {age:.0f} s" if age < math.inf else "unknown", "bold")
        row = self._row("estimate", shown)
        if math.isfinite(loop.reference):
            row.append("   reference ", "dim").append(f"{loop.reference:.5g}", f"bold {REFERENCE}")
            if math.isfinite(tolerance := loop.figure("tolerance")):
                row.append("   tolerance ", "dim").append(f"{tolerance:.2g}")
        if goal := loop.words("goal"):
            row.append(self._text(f"   {goal}"))
        if loop.has_arrived:
            row.append("   arrived", f"bold {REFERENCE}")
        return row

    def _gauge(self, loop: LoopState, marks: Sequence[Mark]) -> list[Text]:
        value, std, _ = loop.output
        past = chart.chart_scale(loop.history, marks)
        marks = _present(marks)
        scale = Scale.around([*past, value, *(mark.value for mark in marks)], margin=0.02)
        return [self._row("", line) for line in chart.gauge(value, std, marks, scale, self._inner)]

    def _past(self, loop: LoopState, marks: Sequence[Mark], rows: int, strips: int) -> list[Text]:
        history, scale = loop.history, chart.chart_scale(loop.history, marks)
        legends = _legends(marks, scale, rows)
        ticks, lines = scale.ticks(rows), []
        picture = chart.chart(history, marks, scale, (self._inner, rows), self._terminal.shades)
        for place, line in zip(reversed(range(rows)), picture, strict=True):
            axis = f"{ticks[place]:.6g} ┤" if place in ticks else "│"
            axis = axis if len(axis) <= _LEFT else f"{ticks[place]:.2g} ┤"
            lines.append(self._row(axis.rjust(_LEFT), line, legends.get(place, "")))
        for place in reversed(range(strips)):
            name, past = f"switch {place + 1}" if strips > 1 else "switch", f"switch {place}"
            parts = chart.strip(history, past, self._inner), " ", _lamp(loop.switches[place])
            lines.append(self._row(f"{name} │".rjust(_LEFT), *parts))
        span = f"{history.span} s" if history.span < 120 else f"{history.span // 60} min"
        axis = f" {span} ago ".ljust(self._inner - 4, "─") + " now"
        return [*lines, self._row("└".rjust(_LEFT), Text.assemble((axis, "dim")))]

    def _switch(self, switch: Switch) -> Text:
        name = self._text(f"  {switch.signal}")
        if switch.is_on is None:
            return Text.assemble(_lamp(switch), self._text(f" {switch.problem}", "red"), name)
        side = "above" if switch.is_on else "below"
        level = f" {side} {switch.threshold:.4g}" if math.isfinite(switch.threshold) else ""
        changes = f"  {switch.changes} change{'s' * (switch.changes != 1)}"
        return Text.assemble(_lamp(switch), level, name, (changes, "dim"))

    def _input(self, loop: LoopState) -> list[Text]:
        value, least, most = loop.input, loop.figure("input_min"), loop.figure("input_max")
        if not math.isfinite(value):
            words = "none yet" if loop.reports.mode == "waiting" else "unknown"
            return [self._row("input", words)] if "controller" in loop.reports.by_role else []
        if not 0 < most - least < math.inf:
            return [self._row("input", self._text(f"{value:.4g}", "bold"))]
        shown = self._text(f"{value:.4g}" if abs(value) > 1e-9 * (most - least) else "0", "bold")
        bar = chart.bar(-least / (most - least), (value - least) / (most - least), _BAR, "magenta")
        limits = self._text(f" of {least:g} to {most:g}", "dim")
        return [self._row("input", bar, "  ", shown, limits)]

    def _learning(self, loop: LoopState) -> list[Text]:
        share, words = loop.learning
        if not 0 <= share <= 1:
            return [self._row("learning", words)] if words else []
        bar = chart.bar(0, share, _BAR, "green" if share >= 1 else "cyan")
        percent = self._text(f"{math.floor(100 * share)}%", "bold")
        return [self._row("learning", bar, "  ", percent, "  ", words)]

    def _parameters(self, loop: LoopState) -> list[Text]:
        is_live = loop.reports.main in map(loop.reports.live, loop.reports.by_role)
        names = [self._text(name) for name, _, _ in loop.parameters]
        room = max(self._width - _LEFT - _VALUE, 10)
        widest = min(max((name.cell_len for name in names), default=0), room)
        cells = []
        for name, (_, value, std) in zip(names, loop.parameters, strict=True):
            name.truncate(widest, overflow="ellipsis", pad=True)
            shown = self._text(with_deviation(value, std), "bold" if is_live else "dim")
            cells.append(name + " " + shown)
        return self._grid("parameters" if is_live else "last known", cells)

    def _findings(self, findings: Sequence[Finding]) -> list[Text]:
        lines = []
        for finding in findings:
            label, colour = ("error", "red") if finding.is_error else ("warning", "yellow")
            text = self._wrapped(f"{finding.text} [{finding.code}]", colour, _LEFT)
            remedy = self._wrapped(finding.remedy, "", _LEFT)
            for name, style, part in ((label, f"bold {colour}", text), ("  remedy", "dim", remedy)):
                lines += [self._row(name * (not n), x, style=style) for n, x in enumerate(part)]
        return lines or [self._row("warnings", self._text("none", "green"))]

    def _grid(self, label: str, cells: Sequence[Text]) -> list[Text]:
        """Cells in as many columns as fit. One or two cells get a line each."""
        widest = max((cell.cell_len for cell in cells), default=0) + 3
        columns = max((self._width - _LEFT + 3) // widest, 1) if len(cells) > 2 else 1
        rows = math.ceil(len(cells) / columns)
        for cell in cells[:-rows]:
            cell.align("left", widest)
        return [self._row(label * (not row), *cells[row::rows]) for row in range(rows)]


def _marks(loop: LoopState) -> list[Mark]:
    """The levels to draw, the most important first. One that is NaN now may still have a past."""
    marks = [Mark("reference", loop.reference, REFERENCE, "reference")]
    marks += [Mark("limit", loop.figure(key), LIMIT) for key in ("output_min", "output_max")]
    for place, switch in enumerate(loop.switches):
        marks.append(Mark("switch at", switch.threshold, SWITCH, f"threshold {place}"))
    return marks


def _present(marks: Sequence[Mark]) -> list[Mark]:
    return [mark for mark in marks if abs(mark.value) < chart.LARGEST]


def _legends(marks: Sequence[Mark], scale: Scale, rows: int) -> dict[int, Text]:
    """The marks' names by row from the bottom, each as near to its level as the others allow."""
    shown = sorted(_present(marks)[:rows], key=lambda mark: mark.value)
    legends, row = {}, -1
    for place, mark in enumerate(shown):
        row = int(scale.place(mark.value, rows).clip(row + 1, rows - len(shown) + place))
        arrow = " ↑" if mark.value > scale.high else " ↓" if mark.value < scale.low else ""
        legends[row] = Text.assemble((f" {mark.name} {mark.value:.4g}{arrow}", mark.style))
    return legends


def _lamp(switch: Switch) -> Text:
    lamps = {True: ("● on ", f"bold {SWITCH}"), False: ("○ off", "bold"), None: ("?", "bold red")}
    return Text.assemble(lamps[switch.is_on])


def _cut(lines: list[Text], most: int) -> list[Text]:
    """At most `most` lines, of which the last says so if some are left out."""
    if len(lines) <= max(most, 1):
        return lines
    kept = lines[: max(most - 1, 1)]
    note = f"{'':{_LEFT}}{len(lines) - len(kept)} more lines: enlarge the window, or use --once"
    return [*kept, Text(note, "dim")]


def _in_ascii(character: str) -> str:
    if character.isascii():
        return character
    if (name := unicodedata.name(character, "")).startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda")
    return {"±": "+/-", "−": "-"}.get(character, "?")
