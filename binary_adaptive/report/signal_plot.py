"""The report's plot over time: the inputs, the bit, the output, and what the controller did."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.result import Result
from ..analysis.step_response import Z95
from ..analysis.trajectory import Trajectory
from ..core.checks import Array
from ..loop.states import State
from .plots import BLUE, GREEN, GREY, ORANGE, RED, legend_above, literal, mark_changes, panels
from .words import Table

_MOST_POINTS, _MOST_INPUTS = 3000, 4
_LEGIBLE_FLIPS = 60
_BINS = 200  # Flips that are too dense to see are drawn as their mean in this many bins.
_COLOURS = {State.LEARNING: BLUE, State.TRACKING: GREEN, State.HALTED: ORANGE, State.TRIPPED: RED}

Draw = Callable[[Any, Array], None]  # It draws some of the readings in one panel.


class SignalPlot:
    """Plots every reading, including those of a trip, with a close-up if the flips are dense."""

    def __init__(self, result: Result, trajectory: Trajectory, with_final_model: bool) -> None:
        self._result, self._with_final_model = result, with_final_model
        self._data, self._times = trajectory.readings, trajectory.times
        self._kept = np.flatnonzero(self._data("kept"))  # This is the reading of each sample.
        self.modes = self._mode_intervals()

    def figure(self) -> Figure:
        """The panels share their time axis."""
        rows, parts = self._panels(), [range(len(self._times))]
        flips = np.flatnonzero(np.diff(self._data("level")))
        if self._result.spool.clip:  # There are no flips, so the close-up counts readings instead.
            flips = np.arange(len(self._times) - 1)[::4]
        if len(flips) > _LEGIBLE_FLIPS:
            parts.append(range(flips[-_LEGIBLE_FLIPS // 4], flips[-1] + 2))
        heights = [height for _, height, _ in rows]
        ratios = {"height_ratios": heights, "width_ratios": [3, 1][: len(parts)]}
        figure, axes = panels(
            len(rows), len(parts), float(np.mean(heights)), sharex="col", gridspec_kw=ratios
        )
        for place, part in enumerate(parts):
            column = axes[place :: len(parts)]
            shown = np.arange(part.start, part.stop, -(-len(part) // _MOST_POINTS))
            for (label, _, draw), each in zip(rows, column, strict=True):
                draw(each, shown)
                each.set_ylabel("" if place else literal(label, 14), fontsize=9)
                self._mark_events(each, is_labelled=draw == self._draw_online_estimate)
                if draw == self._draw_online_estimate and not place:
                    legend_above(each)
            column[-1].set_xlabel(self._result.time_unit)
            start, end = self._times[[part.start, part.stop - 1]]
            if end > start:
                column[-1].set_xlim(start, end + 0.005 * (end - start))
            column[0].set_title("close-up" if place else "", fontsize=10)
        figure.align_ylabels()
        return figure

    def mode_table(self) -> Table:
        """A header, then when the controller first entered each mode, how often and how long."""
        unit = self._result.time_unit
        rows = [["mode", f"first entered ({unit})", "times entered", f"{unit} in all"]]
        for mode, intervals in self._intervals_by_mode().items():
            total = sum(length for _, length in intervals)
            rows.append([mode, f"{intervals[0][0]:.6g}", f"{len(intervals)}", f"{total:.6g}"])
        return rows

    def _panels(self) -> list[tuple[str, float, Draw]]:
        """Each panel's label, its height in inches, and the method that draws it."""
        result = self._result
        rows: list[tuple[str, float, Draw]] = [
            (name, 1.0, partial(self._draw_input, place=place))
            for name, place in [*result.inputs.items()][:_MOST_INPUTS]
        ]
        rows += [("bit", 0.7, self._draw_bit)] * (not result.spool.clip)
        rows += [("output", 2.8, self._draw_online_estimate)]
        rows += [("final model", 2.0, self._draw_final_model)] * self._with_final_model
        rows += [("tracking error", 1.4, self._draw_error)] * bool(result.loop.reference)
        return rows + [("mode", 1.1, self._draw_modes)] * bool(self.modes)

    def _draw_input(self, axes: Any, shown: Array, place: int) -> None:
        values = self._data("phi", place)[shown]
        axes.plot(self._times[shown], values, drawstyle="steps-pre", color="#444444", lw=0.7)

    def _draw_bit(self, axes: Any, shown: Array) -> None:
        part = slice(shown[0], shown[-1] + 1)
        times, levels = self._times[part], self._data("level")[part]
        is_dense = np.count_nonzero(np.diff(levels)) > _BINS
        edges = np.flatnonzero(np.diff(levels, prepend=-1))
        if is_dense:
            edges = np.linspace(0, len(levels), _BINS, endpoint=False).astype(int)
        means = np.add.reduceat(levels, edges) / np.diff(edges, append=len(levels))
        # A reading is drawn over the step that it ends, as an input is.
        ends = [*times[(edges - 1).clip(0)], times[-1]]
        axes.stairs(means, ends, fill=True, color=GREY, alpha=0.6)
        axes.set_yticks([0, np.size(self._result.config.threshold)])

    def _draw_online_estimate(self, axes: Any, shown: Array) -> None:
        output, std = self._data("output")[shown].T
        self._draw_output(axes, shown, output, output + np.outer([-Z95, Z95], std))

    def _draw_final_model(self, axes: Any, shown: Array) -> None:
        samples = np.flatnonzero(np.isin(self._kept, shown))
        output, band = np.full(len(shown), np.nan), np.full((2, len(shown)), np.nan)
        if len(samples):
            known = self._data("kept")[shown]
            output[known] = self._result.outputs[samples]
            band[:, known] = self._result.band(samples)
        self._draw_output(axes, shown, output, band)

    def _draw_output(self, axes: Any, shown: Array, output: Array, band: Array) -> None:
        result, times, measured = self._result, self._times[shown], self._data("measured")[shown]
        limits = self._data("rungs")[shown]
        if result.spool.clip:
            limits = np.tile(result.spool.clip, (len(shown), 1))
        if result.config.measured:
            axes.plot(times, measured, color=ORANGE, linewidth=1.6, label="measured")
        label = "sensor's limits" if result.spool.clip else "threshold"
        axes.plot(times, limits, ":", color=RED, linewidth=1.2, zorder=3)[0].set_label(label)
        if reference := result.loop.reference:
            targets = reference.at(self._data("log_time")[shown])
            style = {"color": "black", "linewidth": 1, "zorder": 3, "drawstyle": "steps-post"}
            axes.plot(times, targets, "--", label="reference", **style)
        # Neither the band nor a regression's first estimates set the scale, as they can be huge.
        settled = slice(0 if shown[0] or self._with_final_model else len(shown) // 20, None)
        axes.plot(times[settled], output[settled], linestyle="")
        axes.margins(y=0.15)
        axes.set_ylim(axes.get_ylim())
        axes.fill_between(times, *band, color=BLUE, alpha=0.15, linewidth=0, label="95% band")
        axes.plot(times, output, color=BLUE, linewidth=0.9, label="estimated")

    def _draw_error(self, axes: Any, shown: Array) -> None:
        result, output = self._result, self._data("measured")
        if not result.config.measured:
            output[self._kept] = result.outputs
        assert result.loop.reference
        errors = output[shown] - result.loop.reference.at(self._data("log_time")[shown])
        axes.axhline(0, color=GREY, linewidth=0.8)
        tracked = errors[result.loop.is_tracking(self._data("log_time")[shown])]
        if reach := 1.2 * np.abs(tracked[np.isfinite(tracked)]).max(initial=0.0):
            axes.set_ylim(-reach, reach)
        colour = ORANGE if result.config.measured else BLUE
        axes.plot(self._times[shown], errors, color=colour, lw=1)

    def _draw_modes(self, axes: Any, shown: Array) -> None:
        lanes = self._intervals_by_mode()
        for lane, (mode, intervals) in enumerate(lanes.items()):
            axes.broken_barh(intervals, (lane - 0.35, 0.7), color=_COLOURS.get(State(mode), GREY))
        axes.set_yticks(range(len(lanes)), [""] * len(lanes) if shown[0] else [*lanes], fontsize=9)

    def _mark_events(self, axes: Any, is_labelled: bool) -> None:
        mark_changes(axes, self._times[self._kept[self._result.changes]], is_labelled)
        trips = [(start, end) for mode, start, end in self.modes if mode == State.TRIPPED.value]
        for place, (start, end) in enumerate(trips[:_BINS]):
            label = "tripped" if is_labelled and not place else None
            axes.axvspan(start, end, color=RED, alpha=0.15, label=label)

    def _mode_intervals(self) -> list[tuple[str, float, float]]:
        """Each mode in turn, with its start and end. The last one ends at the last reading."""
        if not self._result.loop.modes:
            return []
        entered, modes = zip(*self._result.loop.modes, strict=True)
        places = np.maximum.accumulate(self._data("log_time")).searchsorted(entered)
        starts = self._times[places.clip(max=len(self._times) - 1)]
        return list(zip(modes, starts, [*starts[1:], self._times[-1]], strict=True))

    def _intervals_by_mode(self) -> dict[str, list[tuple[float, float]]]:
        """The start and the length of each interval, by mode."""
        found: dict[str, list[tuple[float, float]]] = {}
        for mode, start, end in self.modes:
            found.setdefault(mode, []).append((start, end - start))
        return found
