"""The README's picture: a heater through a power cut, beside a thermostat.

Usage: picture.py [FILE]
"""

import sys

import numpy as np
import recovery
from matplotlib.figure import Figure

from binary_adaptive_machines import plants
from binary_adaptive_machines.thermal import HEATER, passing

REFERENCE, SECONDS = 46, 230
CUT_AT, CUT_FOR = 90, 8


def main(path="docs/figures/heater.png"):
    happenings = [passing(CUT_AT, CUT_FOR, power=0.0)]
    ours, theirs = (
        recovery.run(HEATER, control, 0, REFERENCE, SECONDS, happenings)
        for control in (recovery.Ours(HEATER), plants.thermostat(HEATER))
    )
    times = np.arange(len(ours)) * HEATER.settings["sample_period"]
    figure = Figure((9, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(times, theirs, color="0.75", linewidth=0.8, label="a thermostat on that switch")
    axes.axhline(HEATER.settings["threshold"], color="0.3", linestyle=":", label="the switch")
    axes.axhline(REFERENCE, color="C1", linestyle="--", linewidth=1, label="the reference")
    axes.plot(times, ours, label="binary_adaptive")
    axes.axvspan(CUT_AT, CUT_AT + CUT_FOR, color="C3", alpha=0.12, linewidth=0)
    axes.text(1, 49, "learning")
    axes.text(CUT_AT + CUT_FOR / 2, 49, "power cut", horizontalalignment="center")
    axes.text(CUT_AT + 40, 49, "checks at the switch, ever rarer")
    axes.set(xlim=(0, SECONDS), ylim=(19, 52), xlabel="seconds", ylabel="true temperature, °C")
    axes.legend(loc="lower right", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
