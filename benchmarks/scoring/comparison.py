"""Decides whether a row is worse than its accepted values.

A closed loop is chaotic, so a harmless change moves each seed's value. The rules below allow for
that scatter. They always compare the same seeds, so a quick run is judged like a full one.
"""

import numpy as np
from scipy import stats

from .running import Status

CONFIDENCE = 0.995  # One-sided. It is high because a run compares over a hundred rows.
RELATIVE_RESOLUTION = 0.05
WORST_CASE_SPREADS = 2


def compare(row, values, accepted):
    """Returns "worse", "better", "same" or "within scatter".

    `values` belong to the first seeds of `accepted`. A row is worse if any of these holds:

    - The mean change over the seeds is larger than its own scatter, by a paired t-test.
    - A value lies beyond the accepted worst by more than twice the spread of the accepted values.
    - The same seeds met the row's target before, and miss it now.

    The first two ignore a change below the row's resolution.
    """
    before = accepted[: len(values)]
    if values == before:
        return "same"
    sign, resolution = -1 if row.higher else 1, row.resolution
    if resolution is None:
        resolution = RELATIVE_RESOLUTION * abs(np.median(accepted))
    changes = sign * np.subtract(values, before)
    scatter = max(_scatter_of_mean(changes, accepted), resolution)
    beyond_worst = sign * (row.worst_of(values) - row.worst_of(accepted))
    if (
        changes.mean() > scatter
        or beyond_worst > max(WORST_CASE_SPREADS * np.ptp(accepted), resolution)
        or (row.meets_target(before) and not row.meets_target(values))
    ):
        return "worse"
    is_newly_met = row.meets_target(values) and not row.meets_target(before)
    return "better" if changes.mean() < -scatter or is_newly_met else "within scatter"


def _scatter_of_mean(changes, accepted):
    """The mean change that chance can explain.

    A few changes say little about their own scatter. The accepted seeds also bound it, since at
    worst each value is drawn anew, so the smaller of the two bounds is used.
    """
    bounds = [
        stats.t.ppf(CONFIDENCE, len(sample) - 1) * factor * np.std(sample, ddof=1)
        for sample, factor in ((changes, 1.0), (accepted, 2**0.5))
        if len(sample) > 1
    ]
    return min(bounds, default=0.0) / len(changes) ** 0.5


def report(trial, result, accepted):
    """Yields each row, a line that describes it, and whether it counts against the run."""
    for key, row in trial.rows.items():
        earlier = (accepted or {}).get(key, {}).get("values")
        if result.status is not Status.MEASURED:
            is_lost = result.status is Status.NOT_AVAILABLE and earlier is not None
            state = "WORSE" if is_lost else result.status.value
            yield row, f"{state:15}{row.label}", is_lost or result.status is Status.FAILED
            continue
        values, peer = result.rows[key]["values"], result.rows[key].get("peer")
        parts, state = [_summary(row, values)], "new"
        if earlier is not None and len(earlier) == trial.seeds:
            state = compare(row, values, earlier)
            parts += [f"was {_summary(row, earlier[: len(values)])}"] * (state != "same")
        if peer:
            parts.append(f"{row.peer}: {row.format_typical(peer)}")
        if (met := row.meets_target(values)) is not None:
            outcome = "met" if met else "MISSED"
            partial = len(values) < trial.seeds
            parts.append(f"target {row.format_target()} {outcome}" + " on these seeds" * partial)
        shown = "WORSE" if state == "worse" else state
        yield row, f"{shown:15}{row.label}: {'; '.join(parts)}", state == "worse"


def _summary(row, values):
    worst = row.format_worst(values)
    return row.format_typical(values) + f", worst {worst}" * bool(worst)
