"""The default estimator on a θ that changes."""

from functools import partial

import numpy as np

from binary_adaptive import Box, Controller, Estimator, Gaussian, Loop
from binary_adaptive_machines.plants import rms

from ..fits import correlated, scenario
from ..product import require, takes
from ..rows import Row, Trial, count, share

THETA = np.array([0.5, -1.0, 0.8])
FORGETTING = 0.99, 0.995, 0.998, 0.999, 0.9995
DEMO = {
    "regressors": ["1", "control_input"],
    "domain.lower": [-2.0, 0.3],
    "domain.upper": [2.0, 3.0],
    "noise.sigma": 0.3,
    "threshold": 0.5,
    "controller.input_min": -5.0,
    "controller.input_max": 5.0,
}


def _regressors(rng, samples):
    return np.column_stack([np.ones(samples), rng.standard_normal((samples, 2))])


def jump(seed, before=4000, after=5000, block=100):
    """θ moves by 1 in a random direction. The peer's `forgetting` is chosen for each seed."""
    rng = np.random.default_rng(seed)
    phi, direction = _regressors(rng, before + after), rng.standard_normal(3)
    truth = THETA + direction / np.linalg.norm(direction)
    outputs = np.concatenate([phi[:before] @ THETA, phi[before:] @ truth])
    case, bits = scenario(phi, THETA, 1.0), outputs + rng.standard_normal(len(phi)) >= 0

    def follow(**options):
        estimator, found = case.estimator(**options), []
        for start in range(0, len(phi), block):
            estimator.run(phi[start : start + block], bits[start : start + block])
            if start + block >= before + 1000:
                found.append((estimator.theta - truth, estimator.std))
        errors, std = np.transpose(found, (1, 0, 2))
        return rms(errors), np.mean(np.abs(errors) <= 1.96 * std)

    untracked = {"track_changes": False} if takes(Estimator, "track_changes") else {}
    ours, theirs = follow(), min(follow(forgetting=x, **untracked) for x in FORGETTING)
    return {"error": ours[0] / theirs[0], "covered": (ours[1], theirs[1])}


def false_alarms(correlation, seed, samples=50_000):
    rng = np.random.default_rng(seed)
    phi = _regressors(rng, samples)
    estimator = scenario(phi, THETA, 1.0).estimator()
    require(hasattr(estimator, "changes"), "Estimator.changes")
    estimator.run(phi, phi @ THETA + correlated(rng, samples, correlation) >= 0)
    return {"alarms": len(estimator.changes)}


def led(seed):
    """Light is ambient + 400 u at 100 Hz, with a noise of 5. The ambient steps at 10 s.

    The seeds spread the sine's phase, since its slope at the step helps or hinders the peer.
    """
    time = np.arange(2000) / 100
    references, ambients = (
        300 + 100 * np.sin(0.4 * np.pi * time + 2.4 * seed),
        np.where(time < 10, 100, 160),
    )
    noises, domain = np.random.default_rng(seed).normal(0, 5, len(time)), Box([0, 100], [300, 1000])
    estimator, controller = Estimator(domain, Gaussian(5.0)), Controller(domain, limits=(0, 1))
    their_input, errors = 0.5, []
    for reference, ambient, noise in zip(references, ambients, noises, strict=True):
        phi = 1.0, controller.command(estimator.theta, reference).input
        light, their_light = ambient + 400 * phi[1], ambient + 400 * their_input
        threshold = estimator.best_threshold(phi)
        estimator.update(phi, light + noise >= threshold, threshold)
        their_input += -0.006 if their_light + noise >= reference else 0.006
        errors.append((light - reference, their_light - reference))
    ours, theirs = np.transpose(errors)
    parts = {"before": slice(500, 1000), "during": slice(1000, 1200), "later": slice(1200, None)}
    return {key: rms(ours[part]) / rms(theirs[part]) for key, part in parts.items()}


def load(seed):
    """The demo's plant gets a load of three noise deviations, up or down, at step 2,000."""
    rng, loop = np.random.default_rng(seed), Loop(DEMO)
    references = np.resize(np.repeat([0.7, 0.2, 0.9, 0.4], 100), 3500)
    value, their_value, errors, tripped = 0.0, 0.0, [], False
    for k, reference in enumerate(references):
        bias, noise = 0.4 + (-1) ** seed * 0.9 * (k >= 2000), rng.normal(0, 0.3)
        step = loop.step(bias + 0.9 * value + noise >= 0.5, reference)
        their_value += -0.02 if bias + 0.9 * their_value + noise >= 0.5 else 0.02
        value, tripped = step.input, tripped or (k > 2000 and step.mode == "safe")
        errors.append(bias + 0.9 * np.array([value, their_value]) - reference)
    return {"error": tuple(map(rms, np.transpose(errors[2400:]))), "trips": tripped}


_integrator = partial(Row, peer="sign integrator")
TRIALS = {
    "jump": Trial(
        "θ jumps; from 1,000 samples later",
        jump,
        {
            "error": Row("RMS error, ratio", "best `forgetting`", target=0.7),
            "covered": share(
                "95% intervals that hold the truth",
                peer="best `forgetting`",
                target=0.9,
                higher=True,
                typical="mean",
            ),
        },
        seeds=16,
        quick=3,
    ),
    "white_noise": Trial(
        "θ is constant for 50,000 samples, white noise",
        partial(false_alarms, 0.0),
        {"alarms": count("false alarms", target=0)},
        seeds=4,
        quick=1,
    ),
    "correlated_noise": Trial(
        "the same, noise with a correlation of 0.9",
        partial(false_alarms, 0.9),
        {"alarms": count("false alarms", worst_target=5, typical="median", resolution=1)},
    ),
    "led": Trial(
        "an LED follows a sine, and the ambient light steps",
        led,
        {
            "before": _integrator("RMS error before the step, ratio", target=0.5, resolution=0.02),
            "during": _integrator("RMS error in the next 2 s, ratio", target=1.0),
            "later": _integrator("RMS error later, ratio", target=0.5, resolution=0.02),
        },
        seeds=16,
        quick=4,
    ),
    "load": Trial(
        "`Loop` on a regression meets a load of 3 σ",
        load,
        {"error": _integrator("RMS error from 400 steps later"), "trips": count("trips", target=0)},
    ),
}
