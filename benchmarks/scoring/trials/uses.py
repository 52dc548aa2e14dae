"""The paper's estimator at work: on a robot's joint, an engine, and sensors that clip."""

import itertools
from functools import partial

import joint
import numpy as np
from scipy import optimize, stats

from binary_adaptive import Box, Estimator, Gaussian, Loop
from binary_adaptive_machines import engine

from ..fits import relative_error, scenario
from ..product import require, require_package, takes
from ..rows import NotAvailable, Row, Trial, count, share

THETA = np.array([0.5, -1.0, 0.8])
PAYLOAD = 0.3  # kg
ENGINE = {
    "regressors": [
        "u*inv(air)",
        "lowpass(u@1, 0.06)*inv(air)",
        "lowpass(u@1, 0.19)*inv(air)",
        "inv(air)",
    ],
    "domain.lower": [0.4, -0.5, -0.5, -0.5],
    "domain.upper": [1.0, 0.7, 0.7, 0.0],
    "threshold": 1.0,
    "noise.sigma": engine.NOISE,
    "sample_period": engine.PERIOD,
    "delay": (engine.DELAY - 0.5) * engine.PERIOD,
    "controller.input": "u",
    "controller.input_min": 0.0,
    "controller.input_max": 4.0,
}


def arm(seed):
    require_package("mujoco")
    truth, ours, batch, errors, _ = joint.trial(seed)
    pairs = zip(np.abs(ours / truth - 1), np.abs(batch / truth - 1), strict=True)
    return dict(zip(joint.NAMES, pairs, strict=True), distance=max(np.abs(ours - batch) / errors))


def payload(seed):
    """The payload is the change of the gravity term since just before it was picked up."""
    require(takes(Estimator, "track_changes"), "track_changes")
    require_package("mujoco")
    rows, told = joint.swing(np.random.default_rng(seed), PAYLOAD)[1], joint.SETTINGS
    phi, bits = joint.regressors(rows), rows[1:, 3] >= told["threshold"]
    domain, half = Box(told["domain.lower"], told["domain.upper"]), len(phi) // 2

    def weigh(**options):
        estimator = Estimator(domain, Gaussian(joint.NOISE), **options)
        gravity = estimator.run(phi, bits, told["threshold"]).theta[:, -1]
        mass = (
            (gravity[-1] - gravity[half - 1]) * joint.TORQUE_PER_AMPERE / (9.81 * joint.LENGTH / 2)
        )
        return abs(mass / PAYLOAD - 1), any(abs(start - half) < 500 for start in estimator.changes)

    (ours, announced), (theirs, _) = weigh(), weigh(forgetting=0.999, track_changes=False)
    return {"error": (ours, theirs), "missed": not announced}


def _engine_error(seed, reference):
    try:
        loop, plant = Loop(ENGINE), engine.Engine(seed)
    except ValueError as refusal:
        if "lowpass" in str(refusal) or "inv" in str(refusal):
            raise NotAvailable("the package has no terms inv and lowpass") from None
        raise

    def control(air):
        loop.measure("air", air)
        return loop.step(plant.rich, reference).input

    return engine.error(plant, control, reference)


def _jump_and_ramp_error(seed):
    """The least of 12 tunings."""
    errors = []
    for tuning in itertools.product((0.0, 0.001, 0.003), (0.0002, 0.0005, 0.001, 0.002)):
        plant = engine.Engine(seed)
        errors.append(engine.error(plant, engine.jump_and_ramp(plant, *tuning), 1.0))
    return min(errors)


def mixture(seed):
    at_one, rich = _engine_error(seed, 1.0), _engine_error(seed, 1 / 0.97)
    theirs = _jump_and_ramp_error(seed)
    return {"at_one": (at_one, theirs), "ratio": at_one / theirs, "rich": rich}


def _tobit(phi, values, limit):
    """The batch fit to values that are clipped at ±limit, and its standard errors, for σ = 1."""
    side = np.sign(values) * (np.abs(values) >= limit)

    def weights(theta):
        """The first and second derivatives of each sample's log likelihood by its output."""
        z = side * (phi @ theta - values)
        ratio = np.exp(stats.norm.logpdf(z) - stats.norm.logcdf(z))
        return np.where(side, side * ratio, values - phi @ theta), np.where(
            side, ratio * (z + ratio), 1
        )

    theta = optimize.root(lambda x: weights(x)[0] @ phi, np.zeros(phi.shape[1])).x
    return theta, np.sqrt(np.diag(np.linalg.inv((phi.T * weights(theta)[1]) @ phi)))


def _samples(seed, samples=3000):
    rng = np.random.default_rng(seed)
    return rng, np.column_stack([np.ones(samples), rng.standard_normal((samples, 2))])


def clipped(seed):
    require(hasattr(Estimator, "update_clipped"), "Estimator.update_clipped")
    rng, phi = _samples(seed)
    outputs = phi @ THETA + rng.standard_normal(len(phi))
    limit = np.quantile(np.abs(outputs), 1 - (0.1, 0.4, 0.68, 0.95)[seed % 4])
    estimator, values = scenario(phi, THETA, 1.0).estimator(), np.clip(outputs, -limit, limit)
    for row, value in zip(phi, values.tolist(), strict=True):
        estimator.update_clipped(row, value, -limit, limit)
    theta, errors = _tobit(phi, values, limit)
    return {"distance": max(np.abs(estimator.theta - theta) / errors)}


def two_sensors(seed):
    """The peer reads only the first, which has twice the noise of the second."""
    require(takes(Estimator.update, "sigma"), "keyword sigma in Estimator.update")
    rng, phi = _samples(seed)
    both, alone = (scenario(phi, THETA, 1.0).estimator() for _ in range(2))
    for row in phi:
        first, second = row @ THETA + rng.normal(0, [1.0, 0.5]) >= [0.0, 1.0]
        alone.update(row, first)
        both.update(row, first)
        both.update(row, second, 1.0, sigma=0.5)
    return {"error": (relative_error(both.theta, THETA), relative_error(alone.theta, THETA))}


_percent = partial(share, style=".1%", resolution=0.005)
_mixture = partial(Row, target=0.0035, style=".2%")
TRIALS = {
    "joint": Trial(
        "a MuJoCo joint with a comparator on its current",
        arm,
        {
            **{name: _percent(f"error of {name}", peer="batch fit") for name in joint.NAMES},
            "distance": Row("greatest distance in standard errors", "batch fit", resolution=0.1),
        },
        quick=1,
    ),
    "payload": Trial(
        "it picks up 0.3 kg",
        payload,
        {
            "error": _percent("error of the mass", peer="`forgetting` 0.999", target=0.15),
            "missed": count("changes not announced", target=0),
        },
        seeds=6,
        quick=1,
    ),
    "engine": Trial(
        "an engine with a switching oxygen sensor, through throttle steps",
        mixture,
        {
            "at_one": _mixture("RMS error of λ at 1", "jump and ramp"),
            "ratio": Row("the same, ratio", "jump and ramp", target=1.0),
            "rich": _mixture("RMS error of λ at 0.97"),
        },
        seeds=6,
        quick=1,
    ),
    "clipped": Trial(
        "10% to 95% of a sensor's readings are clipped",
        clipped,
        {
            "distance": Row(
                "distance in standard errors", "Tobit fit", worst_target=0.5, resolution=0.1
            )
        },
    ),
    "two_sensors": Trial(
        "two comparators with different noise",
        two_sensors,
        {"error": _percent("error of θ", peer="one comparator")},
    ),
}
