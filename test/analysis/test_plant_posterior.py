import numpy as np
import pytest
from scipy import signal

from binary_adaptive.analysis.plant.model import Record, forced_response, free_response
from binary_adaptive.analysis.plant.posterior import PlantPosterior
from binary_adaptive.analysis.spool import Block
from binary_adaptive.core.plant.dynamics import Dynamics
from binary_adaptive.core.plant.variants import Axis, Lag, Tank


@pytest.mark.parametrize(
    ("dynamics", "denominator"),
    [
        (Dynamics.of_lags([[5.0], [2.0]]), [10, 7, 1]),
        (Dynamics.of_lags([[2 + 2j], [2 - 2j]]), [8, 4, 1]),
        (Dynamics.of_lags([[2.0]]).integrated(), [2, 1, 0]),
    ],
    ids=["lags", "resonance", "integrator"],
)
def test_the_batch_model_agrees_with_scipy(dynamics, denominator):
    u, times = np.random.default_rng(0).random(80), 0.5 * np.arange(80)
    _, expected, _ = signal.lsim(([1], denominator), u, times, interp=False)
    forced = forced_response(dynamics, np.array([1.5]), u[None], 0.5, times + 1.5)
    assert forced[0, 0] == pytest.approx(expected)
    few = forced_response(dynamics, np.array([1.5]), u[None], 0.5, times[[17, 75]] + 1.75)
    assert few[0, 0] == pytest.approx((expected[[17, 75]] + expected[[18, 76]]) / 2)
    _, risen = signal.step(([denominator[-1] or 1e-12], denominator), T=times)
    assert free_response(dynamics, times)[0, 0] == pytest.approx(1 - risen, abs=1e-9)


def run(slope, command, start, rungs, band, period, rows, signals=lambda time: []):
    """Euler's steps of a plant behind a ladder. `command` sees the time and the level."""
    output, level, inputs, log = start, int(np.sum(start >= np.array(rungs))), [0.0], []
    for time in period * np.arange(rows):
        level = sum(output >= rung + band * (0.5 - (k < level)) for k, rung in enumerate(rungs))
        log.append(([inputs[-1], *signals(time)], level, rungs, output, time, time))
        inputs.append(command(time, level, inputs[-1]))
        output += period * slope(time, output, inputs[-1])
    return Block(*map(np.array, zip(*log, strict=True)))


def lift():
    speed, speeds = [0.0], iter(np.resize([-1.0, 0.6, -0.5, 1.0], 99))

    def slope(time, output, u):
        goal = max(abs(u) - 0.2, 0) * (0.075 if u > 0 else -0.1)
        speed[0] += 0.4 * (goal - speed[0])
        return speed[0]

    def command(time, level, u):
        return next(speeds) if not u or level == 1 + np.sign(u) else u

    ranges = {"dead_band": (0, 0.35), "reverse_ratio": (0.5, 2)}
    prior = Axis((0.03, 0.15), (0, 0), (0.03, 0.5), (0, 0.1), **ranges), 2e-4, 0.001
    truth = {"rate": 0.075, "dead_band": 0.2, "reverse_ratio": 4 / 3}
    return run(slope, command, 0.3, [0.02, 0.48], 0.001, 0.05, 2000), prior, truth


def tank():
    def slope(time, output, u):
        return 0.003 * u - 0.001 * (1 + 0.2 * np.sin(time / 1100))

    def command(time, level, u):
        return (1.0, u, 0.0)[level]

    prior = Tank((0.0015, 0.006), (-0.002, 0), (1, 20), (0, 5)), 1e-3, 0.01
    return run(slope, command, 0.1, [0.3, 0.7], 0.01, 2, 2500), prior, {"rate": 0.003}


def room():
    def outdoors(time):
        return [10 + 6 * np.sin(time / 300)]

    def slope(time, output, u):
        return (5 + 30 * u + 0.8 * outdoors(time)[0] - output) / 100

    pulses = np.resize([1.0, 0.0], 99).repeat(np.random.default_rng(0).integers(15, 120, 99))
    prior = Lag((10, 60), (4, 6), (30, 400), (0, 10), signals={"outdoors": (0.2, 1.5)}), 0.02, 1
    rows = run(slope, lambda time, *_: pulses[int(time)], 13, [28.0], 1, 2, 1500, outdoors)
    return rows, prior, {"gain": 30, "outdoors": 0.8}


@pytest.mark.parametrize("plant", [lift, tank, room])
@pytest.mark.slow
def test_the_draws_follow_the_output_and_hold_the_truth(plant):
    rows, (ranges, sigma, band), truth = plant()
    posterior = PlantPosterior(Record.of(rows, band), ranges, sigma, band)
    errors = posterior.outputs(np.arange(0, len(rows.time), 5)) - rows.measured[::5]
    assert np.quantile(np.mean(errors**2, axis=1), 0.8) < 0.1 * rows.measured.var()
    for name, value in truth.items():
        # The tails of 240 draws vary with their seed, so they may end 2% short of the truth.
        low, median, high = np.quantile(posterior.parameters[name], [0.01, 0.5, 0.99])
        assert 0.98 * low < value < 1.02 * high and median == pytest.approx(value, rel=0.2), name
