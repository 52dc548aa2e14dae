"""Every trial of the scorecard. Each module is a section, with a table in docs/benchmarks.md."""

from importlib import import_module

_NAMES = (
    *("accuracy", "tracking", "bad_data", "uses", "engine", "records"),
    *("heaters", "loads", "motion", "goals"),
    *("limits", "priorities", "false_trips", "faults", "restarts", "campaign"),
    "replay",
)
SECTIONS = {name: import_module(f"{__name__}.{name}").TRIALS for name in _NAMES}
TRIALS = {
    f"{section}.{name}": trial
    for section, trials in SECTIONS.items()
    for name, trial in trials.items()
}
