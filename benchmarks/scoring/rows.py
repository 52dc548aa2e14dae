"""How a trial and its rows are declared, and how a row's values are summarised."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


class NotAvailable(Exception):
    """The package lacks the feature that a trial measures."""


class NotRun(Exception):
    """This machine lacks a record or an optional package that a trial needs."""


@dataclass(frozen=True)
class Row:
    """One figure of quality, which has a value for each seed.

    Attributes:
        label: What is measured.
        peer: The simple method that it is compared with.
        target: The limit that the typical value should keep.
        worst_target: The limit that the worst value should keep.
        higher: Whether a higher value is better.
        resolution: A change smaller than this does not matter. Unset: 5% of the typical value.
        style: The format of a value.
        typical: "median", "mean" for a rate, or "total" for a count.
    """

    label: str
    peer: str = ""
    target: float | None = None
    worst_target: float | None = None
    higher: bool = False
    resolution: float | None = None
    style: str = ".2f"
    typical: str = "median"

    def typical_of(self, values):
        return float({"median": np.median, "mean": np.mean, "total": np.sum}[self.typical](values))

    def worst_of(self, values):
        return min(values) if self.higher else max(values)

    def meets_target(self, values):
        """True or False, or None if the row has no target."""
        pairs = (self.typical_of(values), self.target), (self.worst_of(values), self.worst_target)
        kept = [
            x >= limit if self.higher else x <= limit for x, limit in pairs if limit is not None
        ]
        return all(kept) if kept else None

    def format(self, value):
        return f"{value:{self.style}}"

    def format_typical(self, values):
        prefix = "" if self.typical == "median" else f"{self.typical} "
        return prefix + self.format(self.typical_of(values))

    def format_worst(self, values):
        """Empty for a count or a single seed, where it would add nothing."""
        is_useful = self.typical != "total" and len(values) > 1
        return self.format(self.worst_of(values)) if is_useful else ""

    def format_target(self):
        sign = "≥" if self.higher else "≤"
        limits = ("", self.target), ("worst ", self.worst_target)
        return ", ".join(f"{kind}{sign} {self.format(x)}" for kind, x in limits if x is not None)


def count(label, **options):
    """A row that adds up events, such as trips."""
    return Row(label, **{"style": ".0f", "typical": "total", "resolution": 0.0, **options})


def share(label, **options):
    """A row whose values lie between 0 and 1."""
    return Row(label, **{"style": ".0%", "resolution": 0.02, **options})


@dataclass(frozen=True)
class Trial:
    """An experiment that is repeated for several seeds.

    Attributes:
        title: The plant, and what happens to it.
        run: Takes a seed, and returns a dict with an entry for each row. An entry is a number, or
            a pair of the package's number and the peer's.
        rows: Each row under the key of its entry.
        seeds: The number of seeds in a full run.
        quick: The number of seeds in a quick run, which leaves the trial out if this is 0.
    """

    title: str
    run: Callable
    rows: dict[str, Row]
    seeds: int = 8
    quick: int = 2
