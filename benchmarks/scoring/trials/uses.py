"""The paper's estimator at work: on a robot's joint, with sensors that clip, and with several."""

from functools import partial

import joint
import numpy as np
from scipy import optimize, stats

import binary_adaptive
from binary_adaptive import Box, Estimator, Gaussian
from binary_adaptive_machines.arm import AMPERES_PER_KG

from ..fits import relative_error, scenario
from ..product import replay, require, require_package, takes
from ..rows import Row, Trial, count, share

THETA = np.array([0.5, -1.0, 0.8])
PAYLOAD = 0.3  # kg


def arm(seed):
    require_package("mujoco")
    truth, ours, batch, errors, _ = joint.trial(seed)
    pairs = zip(np.abs(ours / truth - 1), np.abs(batch / truth - 1), strict=True)
    return dict(zip(joint.NAMES, pairs, strict=True), distance=max(np.abs(ours - batch) / errors))


def _arm_record(seed, **events):
    """The arguments of `run`."""
    require(hasattr(Estimator, "theta_before_change"), "Estimator.theta_before_change")
    require_package("mujoco")
    rows, threshold = (
        joint.swing(np.random.default_rng(seed), **events)[1],
        joint.SETTINGS["threshold"],
    )
    return joint.regressors(rows), rows[1:, 3] >= threshold, threshold


def _arm_estimator(**options):
    """It has the settings of config/joint.yaml."""
    told = joint.SETTINGS
    domain, noise = Box(told["domain.lower"], told["domain.upper"]), Gaussian(told["noise.sigma"])
    return Estimator(domain, noise, estimate_sigma=True, **options)


def _weighed(estimator):
    before = estimator.theta_before_change
    return 0.0 if before is None else (estimator.theta - before)[-1] / AMPERES_PER_KG


def payload(seed):
    """The peer is told when the payload is picked up."""
    record, ours = _arm_record(seed, payload=PAYLOAD), _arm_estimator()
    half = len(ours.run(*record).theta) // 2
    gravity = _arm_estimator(forgetting=0.999, track_changes=False).run(*record).theta[:, -1]
    masses = _weighed(ours), (gravity[-1] - gravity[half - 1]) / AMPERES_PER_KG
    return {
        "error": tuple(abs(mass / PAYLOAD - 1) for mass in masses),
        "missed": not any(abs(start - half) < 500 for start in ours.changes),
    }


def collision(seed):
    """The detector is that of examples/payload.py. The first ten seconds are for learning."""
    hit, estimator, surprises = 4000 + 271 * (seed % 16), _arm_estimator(), []
    phi, bits, threshold = _arm_record(seed, collision=hit)
    for row, bit in zip(phi, bits.tolist(), strict=True):
        estimator.update(row, bit, threshold)
        surprises.append(estimator.surprise)
    alarms = np.convolve(surprises, np.ones(10))[: len(bits)] > 35
    return {
        "seen": alarms[hit : hit + 50].any(),
        "false": alarms[1000:hit].any() or alarms[hit + 1000 :].any(),
        "mass": abs(_weighed(estimator)),
    }


def _tobit(phi, values, least, greatest):
    """The batch fit to clipped values, with its standard errors, for σ = 1."""
    side = 1.0 * (values >= greatest) - (values <= least)

    def weights(theta):
        """The first and second derivatives of each sample's log likelihood by its output."""
        z = side * (phi @ theta - values)
        ratio = np.exp(stats.norm.logpdf(z) - stats.norm.logcdf(z))
        slope = np.where(side, side * ratio, values - phi @ theta)
        return slope, np.where(side, ratio * (z + ratio), 1)

    theta = optimize.root(lambda x: weights(x)[0] @ phi, np.zeros(phi.shape[1])).x
    return theta, np.sqrt(np.diag(np.linalg.inv((phi.T * weights(theta)[1]) @ phi)))


def _samples(seed, samples=3000):
    rng = np.random.default_rng(seed)
    return rng, np.column_stack([np.ones(samples), rng.standard_normal((samples, 2))])


def clipped(seed):
    require(hasattr(Estimator, "update_clipped"), "Estimator.update_clipped")
    rng, phi = _samples(seed)
    outputs = phi @ THETA + rng.standard_normal(len(phi))
    share = (0.0, 0.1, 0.4, 0.68, 0.95, 0.99)[seed % 6]
    below = share * (0.5, 0.0, 1.0)[seed // 6 % 3]  # It clips at both limits, or at one.
    least = np.quantile(outputs, below).round(4) if below else -np.inf
    greatest = np.quantile(outputs, 1 - share + below).round(4) if share > below else np.inf
    estimator, values = scenario(phi, THETA, 1.0).estimator(), np.clip(outputs, least, greatest)
    for row, value in zip(phi, values.tolist(), strict=True):
        estimator.update_clipped(row, value, least, greatest)
    settings = {"regressors": ["1", "a", "b"], "measured": "y", "noise.sigma": 1.0}
    settings |= {"domain.lower": -3.0, "domain.upper": 3.0, "clip": [least, greatest]}
    replayed = replay({"a": phi[:, 1], "b": phi[:, 2], "y": values}, settings)["theta"]
    theta, errors = _tobit(phi, values, least, greatest)
    squares = np.linalg.lstsq(phi, values, rcond=None)[0]
    return {
        "distance": max(np.abs(estimator.theta - theta) / errors),
        "replay": max(np.abs(replayed - theta) / errors),
        "error": (relative_error(estimator.theta, THETA), relative_error(squares, THETA)),
    }


def prior_knowledge(seed):
    """The truth is close to the cone's surface. The peer knows only the box."""
    require(hasattr(binary_adaptive, "Domain"), "public Domain")

    class Cone(binary_adaptive.Domain):
        def constraints(self, theta):
            return 1.4 * theta[2] - np.linalg.norm(theta[:2])

    rng, phi = _samples(seed, 300)
    bits, bounds = phi @ THETA + rng.standard_normal(len(phi)) >= 0, np.full(3, 3.0)
    pinned = Box([-3, THETA[1], -3], [3, THETA[1], 3])
    errors = []
    for domain in (pinned, Cone(-bounds, bounds), Box(-bounds, bounds)):
        history = Estimator(domain, Gaussian(1.0)).run(phi, bits)
        errors.append(np.mean([relative_error(theta, THETA) for theta in history.theta[20:]]))
    return {"pinned": (errors[0], errors[2]), "own": (errors[1], errors[2])}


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
_distance = partial(Row, peer="Tobit fit", worst_target=0.5, resolution=0.1)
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
    "collision": Trial(
        "it hits something for 0.3 s",
        collision,
        {
            "seen": share("collisions that show on `surprise`", higher=True, typical="mean"),
            "false": count("runs of two minutes with a false alarm"),
            "mass": Row("payload that the collision suggests, in kg", resolution=0.02),
        },
        quick=1,
    ),
    "clipped": Trial(
        "0% to 99% of a sensor's readings are clipped",
        clipped,
        {
            "distance": _distance("distance in standard errors"),
            "replay": _distance("the same in `replay`"),
            "error": _percent("error of θ", peer="least squares"),
        },
        seeds=18,
    ),
    "prior_knowledge": Trial(
        "the first 300 bits, with more knowledge than a box",
        prior_knowledge,
        {
            "pinned": _percent("mean error of θ, with one of three pinned", peer="the box"),
            "own": _percent("the same within a cone", peer="the box"),
        },
    ),
    "two_sensors": Trial(
        "two comparators with different noise",
        two_sensors,
        {"error": _percent("error of θ", peer="one comparator")},
    ),
}
