"""Loop on heaters whose surroundings change: day and night, a cold charge, and a slow relay."""

from dataclasses import replace
from functools import partial

import numpy as np
import recovery

from binary_adaptive_machines import plants
from binary_adaptive_machines.thermal import DAY, Body, daily_swing

from ..rows import Row, Trial, count, share


def _case(rng, ambient, gain, lag, threshold, band, period, offset, **settings):
    """An element, a mass and a probe, within 15% of this gain and lag. The ranges are wide."""
    rise, mass = np.array([gain, 0.8 * lag]) * rng.uniform(0.85, 1.15, 2)
    ranges = offset, (0.4 * gain, 1.6 * gain), (lag / 4, 4 * lag), lag / 6
    told = plants.described(period, threshold, band, 0.05 * band, *ranges)
    body = partial(Body, ambient, rise, mass, 0.15 * lag, 0.0, period, 0.05 * lag)
    return plants.Case(lambda rng: body(), told | settings, (), rise, lag)


def _cabinet(seed):
    rng = np.random.default_rng([30, seed])
    case = _case(rng, 20.0, 50.0, 750.0, 40.0, 1.0, 20.0, (14.0, 26.0))
    return case, daily_swing(5, rng.uniform(0, 2 * np.pi))


def swing(seed):
    """The cabinet starts at rest, as the ambient passes its mean upward or downward."""
    case, weather = _cabinet(seed)[0], daily_swing(5, np.pi * seed)
    ours, thermostat = recovery.Ours(case), plants.thermostat(case)
    runs = [recovery.run(case, x, seed, 40.0, 2 * DAY, [weather]) for x in (ours, thermostat)]
    return {
        "error": tuple(plants.rms(outputs[len(outputs) // 2 :] - 40) for outputs in runs),
        "gain": abs(ours.loop.estimate["gain"] / case.span - 1),
        "warns": np.mean([step.reason != "ok" for step in ours.steps[len(ours.steps) // 2 :]]),
    }


def measured_swing(seed):
    """After a day at the switch it never returns, so the error shows what it has learnt there."""
    case, weather = _cabinet(seed)
    told = {
        "plant.offset": [-1.0, 1.0],
        "plant.signals": ["ambient"],
        "plant.signal_gains": [0.7, 1.4],
        "controller.check_period": 0,
    }
    case = replace(case, settings=case.settings | told)
    ours = recovery.Ours(case)

    def control(rig, reference):
        ours.loop.measure("ambient", rig.plant.ambient + rig.plant.load)
        return ours(rig, reference if len(ours.steps) * rig.period > DAY else 40.0)

    outputs = recovery.run(case, control, seed, 44.0, 1.25 * DAY, [weather])
    return {"error": plants.rms(outputs[-len(outputs) // 6 :] - 44)}


def cold_charge(seed):
    """A glue pot is held at 170 by a contact at 150. A quarter of it is swapped for cold glue."""
    rng = np.random.default_rng([31, seed])
    case = _case(rng, 20.0, 235.0, 600.0, 150.0, 6.0, 15.0, (14.0, 26.0))
    start = round(rng.uniform(20, 30) * 40)  # in steps, of which a lag has 40

    def charge(rig, time):
        if round(time / rig.period) == start:
            rig.plant.state[1] += (rig.plant.ambient - rig.plant.state[1]) / 4

    def overshoot(**ceiling):
        ours = recovery.Ours(replace(case, settings=case.settings | ceiling), attended=True)
        outputs = recovery.run(
            case, ours, seed, 170.0, 15.0 * start + 30 * case.lag, [charge], ours.is_tracking
        )
        return (outputs[start:].max() - 170) / 20

    return {"overshoot": (overshoot(**{"controller.output_max": 200.0}), overshoot())}


def slow_relay(seed):
    """A room is held 1 °C above its contact by a boiler that loses 40 s at each ignition."""
    relay = {
        "controller.input_type": "std_msgs/msg/Bool",
        "controller.relay_period": 1800.0,
        "controller.relay_min_on": 600.0,
        "controller.relay_min_off": 600.0,
    }
    rng, period = np.random.default_rng([32, seed]), 120.0
    case = _case(rng, 5.0, 25.0, 14_000.0, 20.0, 0.5, period, (0.0, 10.0), **relay)

    def error(**ceiling):
        ours = recovery.Ours(replace(case, settings=case.settings | ceiling), attended=True)

        def boiler(rig, reference):
            is_lit = bool(ours.steps) and ours.steps[-1].input
            return ours(rig, reference) * (1.0 if is_lit else 1 - 40 / period)

        outputs = recovery.run(case, boiler, seed, 21.0, 20 * case.lag, [], ours.is_tracking)
        return abs(outputs[len(outputs) // 4 :].mean() - 21), ours.tripped

    (ours, tripped), (theirs, _) = error(**{"controller.output_max": 24.0}), error()
    return {"error": (ours, theirs), "trips": tripped}


_UNLIMITED = "`Loop` with no ceiling"
TRIALS = {
    "swing": Trial(
        "a cabinet at its switch, while the ambient swings by ±5 °C a day",
        swing,
        {
            "error": Row("RMS error in °C", "thermostat"),
            "gain": share("error of the learnt gain", target=0.12),
            "warns": share("steps of the second day that warn", target=0.05, typical="mean"),
        },
        seeds=10,
    ),
    "measured_swing": Trial(
        "it then moves 4 °C above the switch, with the ambient measured and no checks",
        measured_swing,
        {"error": Row("RMS error in °C", target=0.85)},
        seeds=16,
    ),
    "cold_charge": Trial(
        "a glue pot under a ceiling gets one cold charge",
        cold_charge,
        {"overshoot": Row("overshoot, over the distance from the switch", _UNLIMITED, target=0.6)},
        seeds=6,
        quick=1,
    ),
    "slow_relay": Trial(
        "a room under a ceiling, with a relay period of an eighth of its lag",
        slow_relay,
        {
            "error": Row("mean error in °C at 1 °C above the switch", _UNLIMITED, target=0.4),
            "trips": count("trips"),
        },
        seeds=6,
        quick=1,
    ),
}
