"""What a rehearsal found, in words and a table, for the terminal and the report alike."""

from __future__ import annotations

import textwrap
from typing import Any

from ..analysis.rehearsal.plants import Plants
from ..analysis.rounding import rounded
from .words import aligned, printable

_LABELS = {
    "learning_time": "learning takes, {time}",
    "confirmations": "calls of confirm_switch, where needed",
    "overshoot": "learning overshoots the switch by",
    "learning_relay_cycles": "learning takes, relay cycles",
    "holding_time": "the reference was held for, {time}",
    "rms_error": "RMS error at the reference",
    "greatest_error": "greatest error, with the returns",
    "return_rate": "returns to the switch, {rate}",
    "switch_cycle_rate": "switch cycles, {rate}",
    "relay_cycle_rate": "relay cycles, {rate}",
    "stuck_off_output": "broken wire reads off: highest output",
    "stuck_off_time": "broken wire reads off: safe after, {time}",
    "stuck_on_output": "broken wire reads on: lowest output",
    "stuck_on_time": "broken wire reads on: safe after, {time}",
}


def render(plants: Plants, summary: dict[str, Any]) -> str:
    """Return the result as text for the terminal."""
    notes = (textwrap.fill(printable(note), 100) for note in conditions(plants, summary))
    rows = table(summary)
    return "\n\n".join([headline(summary), *[aligned(rows)] * (len(rows) > 1), "\n".join(notes)])


def headline(summary: dict[str, Any]) -> str:
    """How many runs got through learning, and how many needed the operator for that."""
    plants, count = summary["plants"], summary["need_confirmation"]
    learnt = f"The loop learnt {summary['learnt']} of {plants} plants from the stated ranges."
    if not count:
        return f"{learnt} None needed confirm_switch."
    return f"{learnt} {count} of {plants} needed confirm_switch."


def table(summary: dict[str, Any]) -> list[list[str]]:
    """Return a header row, and a row for each figure that some plant gave."""
    time = summary["time_unit"]
    rate = "an hour" if time == "s" else "in 1000 steps"
    rows = [["", "median", "worst", "plants"]]
    for name, label in _LABELS.items():
        if figure := summary["figures"].get(name):
            digits = 4 if name.endswith("_output") else 3
            values = (f"{rounded(figure[each], digits):g}" for each in ("median", "worst"))
            rows.append([label.format(time=time, rate=rate), *values, str(figure["plants"])])
    return rows


def conditions(plants: Plants, summary: dict[str, Any]) -> list[str]:
    """What the rehearsal assumed."""
    notes = [f"The reference was {summary['reference']:g}, and the load was steady."]
    if plants.config.controller.reference is None:
        notes[0] += " For your own, add --set controller.reference=VALUE."
    truths = [run["truth"] for run in summary["runs"]]
    if count := sum(bool(truth.get("wall_share")) for truth in truths):
        notes.append(f"{count} of the plants had a wall, which delays a part of the gain.")
    if count := sum(bool(truth.get("speed_change")) for truth in truths):
        notes.append(f"{count} of the axes changed their speed after learning.")
    for name, (least, greatest) in summary["signals"].items():
        notes.append(f"The signal {name} was taken to swing from {least:.3g} to {greatest:.3g}.")
    if summary["need_confirmation"]:
        notes.append(
            "A loop that halted with switch_unproven was confirmed at once. It halts so less often "
            "with narrower ranges, or with more room between the switch and the output's limit."
        )
    if not plants.has_relay:
        notes.append("There are no relay cycles, as controller.input_type is no Bool.")
    return notes
