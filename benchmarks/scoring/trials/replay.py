"""Whether `replay` earns its verdicts and its intervals, and whether its files are right."""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import verdicts
from scipy import optimize, stats

from ..product import command, replay, require
from ..rows import Row, Trial, count, share


def score(make, seed):
    sound, r2, scale, lag = verdicts.score(make(seed))
    good = r2 >= 0.8
    checked = {"unearned": sound and not good, "withheld": good and not sound}
    return {"r2": max(r2, 0.0), "scale": scale, "lag": lag, **checked}


def growing(seed):
    log = (verdicts.heater_log, verdicts.lift_log)[seed // 4 % 2](seed, verdicts.LONGER)
    part, whole = (
        replay(x.columns, x.settings)["verdict"] for x in (verdicts.first_part(log), log)
    )
    return {"lost": part == "sound" != whole}


_COUNT = 3000
_LINE = {"regressors": ["1", "u"], "noise.sigma": 0.5, "measured": "y", "threshold": "c"}
_LINE |= {"domain.lower": [-20, -20], "domain.upper": [20, 20]}


def line(rng, slope):
    """A log of y = 1 + slope u + noise, with a threshold that varies."""
    u, noise, threshold = rng.standard_normal((3, _COUNT))
    return {"u": u, "c": 3 * threshold, "y": 1 + slope * u + 0.5 * noise}


def changing(seed):
    rng = np.random.default_rng(seed)
    swing, start = rng.uniform(2, 4), rng.integers(_COUNT // 4, _COUNT - 50)
    following = {"forgetting": 0.98, "track_changes": False}
    drift = replay(line(rng, np.linspace(swing, -swing, _COUNT)), _LINE | following)
    jump = replay(line(rng, np.where(np.arange(_COUNT) < start, swing, -1.0)), _LINE)
    require("stretches" in jump, "batch fit of each stretch")
    fits = [jump["stretches"][place] for place in (0, -1)]
    misses = [
        (x["batch_theta"][1] - y) / x["batch_std"][1]
        for x, y in zip(fits, (swing, -1), strict=True)
    ]
    return {
        "r2": (drift["online_r2"], drift["least_squares_r2"]),
        "condemned": sum(each["verdict"] == "unsound" for each in (drift, jump)),
        "overlooked": jump["verdict"] == "sound",
        "held": np.mean(np.abs(misses) < 1.96),
    }


def clipped(seed):
    rng = np.random.default_rng(seed)
    log, reach = line(rng, 2.0), rng.uniform(0.3, 3)
    least, greatest = round(1 - reach, 2), round(1 + reach, 2)
    u, y = log["u"], log["y"].clip(least, greatest)

    def tobit(theta):
        z = (y - theta[0] - theta[1] * u) / 0.5
        tails = stats.norm.logcdf(z), stats.norm.logsf(z)
        return -np.select([y == least, y == greatest], tails, stats.norm.logpdf(z)).sum()

    settings = {**_LINE, "threshold": 0.0, "clip": [least, greatest]}
    try:
        result = replay({"u": u, "y": y}, settings)
    except RuntimeError as refusal:
        require("clip" not in str(refusal), "clip")
        raise
    gaps = np.abs(result["theta"] - optimize.minimize(tobit, [0, 1]).x) / result["std"]
    return {"gap": gaps.max(), "withheld": result["verdict"] != "sound"}


def _write(path, columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.15g", ",", header=",".join(columns), comments="")
    return path


def _command(*arguments):
    flags = "--measured y --threshold c --sigma 0.5 --bound 20 --json --regressors 1 u"
    return json.loads(command("replay", *arguments, *flags.split()))


def compared(seed):
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        *alike, other = (
            _write(Path(folder, f"{place}.csv"), line(rng, slope))
            for place, slope in enumerate((2.0, 2.0, 2.0, 2.3))
        )
        require("tracking_rms" in _command(other), "comparison of logs")
        same, changed = (_command(*logs) for logs in (alike, [*alike[1:], other]))
    return {"false": same["differ"], "found": "u" in changed["differing"]}


def closed_loop(seed):
    from rosbags.highlevel import AnyReader

    rng = np.random.default_rng(seed)
    reference, (dither, noise) = rng.uniform(-3, 3, 6).repeat(100), rng.standard_normal((2, 600))
    u, times = (reference - 1) / 2 + 0.3 * dither, 1.76e9 + np.arange(600) / 50
    y = 1 + 2 * u + 0.5 * noise
    with tempfile.TemporaryDirectory() as folder:
        columns = {"time": times, "u": u, "c": reference, "y": y, "reference": reference}
        result = _command(_write(Path(folder, "log.csv"), columns), "--out", folder)
        require("tracking_rms" in result, "report of a closed loop")
        table = np.genfromtxt(Path(folder, "trajectory.csv"), delimiter=",", names=True)
        with AnyReader([Path(folder, "estimates.mcap")]) as bag:
            stamps = [time / 1e9 for topic, time, _ in bag.messages() if topic.topic == "/estimate"]
    return {
        "time": 1e6 * np.abs([table["time"] - times, stamps - times]).max(),
        "tracking": abs(result["tracking_rms"] / np.sqrt(np.mean((y - reference) ** 2)) - 1),
    }


_held = partial(share, higher=True, typical="mean")
_ROWS = {
    "r2": Row("R² against the true output, or 0 if negative", higher=True, resolution=0.02),
    "unearned": count("logs called `sound` with an R² under 0.8"),
    "withheld": count("logs not called `sound` with a higher R²"),
    "scale": _held("95% intervals that hold the gain or rate"),
    "lag": _held("95% intervals that hold the lag"),
}
TRIALS = {
    "heaters": Trial(
        "heaters under a thermostat, pulses, steps or a varied input",
        partial(score, verdicts.heater_log),
        _ROWS,
        seeds=24,
        quick=4,
    ),
    "lifts": Trial("lifts", partial(score, verdicts.lift_log), _ROWS, quick=1),
    "growing": Trial(
        "a log grows eight times as long",
        growing,
        {"lost": count("logs that lose their `sound` verdict")},
        quick=0,
    ),
    "changing": Trial(
        "a slope drifts under `forgetting`, or jumps",
        changing,
        {
            "r2": Row("R² of the predictions under drift", "least squares", 0.8, higher=True),
            "condemned": count("runs called `unsound`", target=0),
            "overlooked": count("jumps called `sound`", target=0),
            "held": _held("95% intervals of a stretch's batch fit that hold its slope"),
        },
        seeds=16,
    ),
    "clipped": Trial(
        "a sensor clips 15 to 90% of its readings",
        clipped,
        {
            "gap": Row("distance from a Tobit fit, in standard errors", worst_target=0.5),
            "withheld": count("logs not called `sound`", target=0),
        },
        seeds=16,
    ),
    "compared": Trial(
        "three logs are compared",
        compared,
        {
            "false": count("logs of one plant that are said to differ"),
            "found": _held("differences of 15% in one log's slope that are named"),
        },
        seeds=16,
        quick=1,
    ),
    "closed_loop": Trial(
        "the files of a closed loop's table, in Unix time",
        closed_loop,
        {
            "time": Row("greatest error of a time, in µs", worst_target=1, resolution=1),
            "tracking": share("error of the reported RMS tracking error", worst_target=0.01),
        },
        seeds=2,
        quick=1,
    ),
}
