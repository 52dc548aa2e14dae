"""Loop on heaters and other plants with lag, in steady surroundings or after passing events."""

from functools import partial

import changes
import real_plants
import recovery

from binary_adaptive_machines import plants, thermal

from ..rows import Row, Trial, count, share

EVENTS = {
    "no power for 8 s": "no power for 8 s",
    "losses × 1.8 for 30 s": "1.8 times the losses for 30 s",
    "wire open for 10 s": "an open wire for 10 s",
    "killed for 5 s": "a controller that is killed for 5 s",
    "restart, cold": "a cold restart, at 7 °C below the switch",
    "restart, warm": "a warm restart, at 10 °C above the switch",
    "sun for 6 h": "six hours of sun on a room, at its switch",
}


def against_pi(seed):
    """It is scored from 30 to 60 lags, and the PI controller is tuned on this very run."""
    case = thermal.random_case(seed)
    threshold = case.settings["threshold"]

    def error(control):
        outputs = recovery.run(case, control, seed, threshold, 60 * case.lag, [])
        return plants.rms(outputs[len(outputs) // 2 :] - threshold)

    return {"error": error(recovery.Ours(case)) / error(plants.best_pi(case, error)(case))}


def against_thermostat(seed):
    ours, theirs, covered, tripped = real_plants.score(seed)
    ratios = zip(("at", "away", "after_load", "later"), ours / theirs, strict=True)
    return dict(ratios, covered=covered, trips=tripped)


def oven(with_wall, seed):
    return dict(zip(("error", "covered", "ok"), changes.oven(seed, with_wall), strict=True))


def events(seed):
    found = {name: recovery.event(name, seed) for name in EVENTS}
    trips = sum(tripped for *_, tripped in found.values())
    return {name: figures[:2] for name, figures in found.items()} | {"trips": trips}


def random_events(seed):
    error, peak, tripped = recovery.random_run(seed)
    return {"lost": error > 1, "peak": peak, "trips": tripped}


_thermostat = partial(Row, peer="thermostat", resolution=0.02)
_COVERED = share("steps within two deviations", higher=True)
_OK = share("steps that say `ok`", higher=True)
TRIALS = {
    "against_pi": Trial(
        "random heaters at their switch",
        against_pi,
        {"error": Row("RMS error, ratio", "best of 25 PI tunings", target=0.65)},
        seeds=12,
        quick=4,
    ),
    "against_thermostat": Trial(
        "random heaters and coolers, of order one to four",
        against_thermostat,
        {
            "at": _thermostat("RMS error at the switch, ratio"),
            "away": _thermostat("RMS error away from it, ratio"),
            "after_load": _thermostat(
                "RMS error just after a step of the load, ratio", target=0.85
            ),
            "later": _thermostat("RMS error from then on, ratio"),
            "covered": _COVERED,
            "trips": count("trips"),
        },
        seeds=16,
        quick=3,
    ),
    "wall": Trial(
        "random ovens with a wall, away from their switch",
        partial(oven, True),
        {"error": _thermostat("RMS error, ratio", target=0.2), "covered": _COVERED, "ok": _OK},
        seeds=16,
        quick=3,
    ),
    "no_wall": Trial(
        "the same with no wall",
        partial(oven, False),
        {"error": _thermostat("RMS error, ratio"), "ok": _OK},
    ),
    "events": Trial(
        "a heater at 3 °C above its switch; the error in °C from ten lags after an event",
        events,
        {key: Row(label, "PI", resolution=0.1) for key, label in EVENTS.items()}
        | {"trips": count("trips")},
        seeds=5,
        quick=1,
    ),
    "random_events": Trial(
        "random heaters meet three such events",
        random_events,
        {
            "lost": count("runs that do not recover"),
            "peak": Row("peak above the ceiling, in spans", resolution=0.05),
            "trips": count("trips"),
        },
        quick=1,
    ),
}
