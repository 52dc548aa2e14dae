"""Pinned parameters, and domains of a user's own."""

import numpy as np
import pytest
from conftest import code_blocks
from scipy import optimize, stats

from binary_adaptive import (
    Ball,
    Box,
    Domain,
    Estimator,
    Gaussian,
    Loop,
    load_checkpoint,
    save_checkpoint,
)
from binary_adaptive.loop.regression.changes import parameters_changed
from binary_adaptive.loop.regression.health import check_estimate

THETA, PINNED = np.array([0.5, -1.0, 0.8]), Box([-3, -1, -3], [3, -1, 3])


class Sphere(Domain):
    def __init__(self, radius):
        super().__init__([-2] * 3, [2] * 3)
        self.radius = radius

    def constraints(self, theta):
        return 1e3 * (self.radius**2 - theta @ theta)  # This is far from being a distance.


class Diamond(Domain):
    def constraints(self, theta):
        return [1 - np.abs(theta).sum(), theta[0] - theta[1]]


def record(n=2500, sigma=0.5):
    rng = np.random.default_rng(0)
    phi = np.column_stack([np.ones(n), rng.standard_normal((n, 2))])
    return phi, phi @ THETA + sigma * rng.standard_normal(n)


@pytest.mark.parametrize("options", [{}, {"gain": "paper", "beta": 0.3}, {"forgetting": 0.99}])
def test_a_pinned_term_is_a_known_part_of_the_output(options):
    phi, y = record(500)
    pinned = Estimator(PINNED, Gaussian(0.5), **options)
    reduced = Estimator(Box([-3, -3], [3, 3]), Gaussian(0.5), **options)
    history, expected = pinned.run(phi, y >= 0), reduced.run(phi[:, ::2], y >= 0, phi[:, 1])
    assert (history.theta[:, 1] == -1).all()
    assert history.theta[:, ::2] == pytest.approx(expected.theta)
    assert history.prediction == pytest.approx(expected.prediction - phi[:, 1])
    assert pinned.P[::2, ::2] == pytest.approx(reduced.P) and not pinned.P[1].any()


def test_a_pinned_slope_gives_the_scale_and_so_sigma():
    phi, y = record()
    estimator = Estimator(PINNED, Gaussian(2.0), estimate_sigma=True)
    estimator.run(phi, y >= 0)
    assert estimator.sigma == pytest.approx(0.5, rel=0.1)
    assert (np.abs(estimator.theta - THETA) <= 4 * estimator.std).all()
    assert check_estimate(estimator) == ([], [])


def test_a_pinned_parameter_outlasts_a_change_and_a_checkpoint(tmp_path):
    phi, y = record()
    saved, resumed = (Estimator(PINNED, Gaussian(0.5), names=["a", "b", "c"]) for _ in range(2))
    saved.run(phi, y + (np.arange(len(y)) >= 1200) >= 0)
    save_checkpoint(saved, tmp_path / "state")
    load_checkpoint(resumed, tmp_path / "state")
    assert resumed.theta - resumed.theta_before_change == pytest.approx([1, 0, 0], abs=0.25)
    assert "[a]" in (text := parameters_changed(resumed, [""]).text) and "[b]" not in text
    with pytest.raises(ValueError, match="theta"):
        resumed.reset([0, 0, 0])


@pytest.mark.parametrize(("lower", "upper"), [([0.4, 0.3], [0.4, 3.0]), ([-2.0, 0.9], [2.0, 0.9])])
def test_a_loop_tracks_with_a_pinned_parameter(lower, upper):
    limits = {"controller.input_min": -5.0, "controller.input_max": 5.0}
    loop = Loop(
        {"noise.sigma": 0.3, "threshold": 1.0, "domain": {"lower": lower, "upper": upper}, **limits}
    )
    output = 0.4
    for noise in np.random.default_rng(0).normal(0, 0.3, 600):
        step = loop.step(output + noise >= 1.0, 1.2)
        output = 0.4 + 0.9 * step.input
    assert (step.mode, step.codes, output) == ("tracking", (), pytest.approx(1.2, abs=0.1))


def test_a_box_with_a_pin_projects_onto_its_plane():
    P, point = np.array([[2, 1, 0.5], [1, 1, 0], [0.5, 0, 1]]), np.array([0.0, 0.0, 1.0])
    assert PINNED.project(point, P) == pytest.approx(point - P[1] / P[1, 1])


def test_a_sphere_of_ones_own_projects_like_a_ball():
    rng, own, ball = np.random.default_rng(1), Sphere(1.0), Ball([0] * 3, 1.0)
    for scale in 10.0 ** np.arange(-8, 3):
        root, point = rng.standard_normal((3, 3)), 1.5 * rng.standard_normal(3)
        P = scale * (root @ root.T + 0.01 * np.eye(3))
        assert own.project(point, P) == pytest.approx(ball.project(point, P), abs=1e-3)
        assert own.contains(own.project(point, P))


@pytest.mark.parametrize("domain", [Sphere(1.0), Diamond([-1, -1, -1], [1, 0, 0.2])])
def test_the_estimate_is_the_best_fit_within_a_domain_of_ones_own(domain):
    phi, y = record(300)
    estimator = Estimator(domain, Gaussian(0.5), flip_probability=0)
    mean, information = estimator.theta, np.linalg.inv(estimator.P)
    assert all(map(domain.contains, estimator.run(phi, y >= 0).theta))

    def cost(theta):
        prior = (theta - mean) @ information @ (theta - mean) / 2
        return prior - stats.norm.logcdf(np.sign(y) * (phi @ theta) / 0.5).sum()

    bounds = [domain.extent(axis) for axis in np.eye(3)]
    inside = {"type": "ineq", "fun": domain.constraints}
    batch = optimize.minimize(cost, mean, method="SLSQP", bounds=bounds, constraints=inside).x
    assert (np.abs(estimator.theta - batch) < 0.5 * estimator.std).all()
    estimator.run(phi[:50], np.sign(phi[:50] @ estimator.theta) > 0)  # These push θ outward.
    assert [finding.code for finding in check_estimate(estimator)[0]] == ["estimate_on_bound"]


def test_a_point_on_the_box_must_still_meet_the_constraints():
    assert not Sphere(1.0).contains([2 + 1e-14, 0, 0])


def test_a_checkpoint_of_other_constraints_is_refused(tmp_path):
    save_checkpoint(Estimator(Sphere(1.0), Gaussian()), tmp_path / "state")
    load_checkpoint(Estimator(Sphere(1.0), Gaussian()), tmp_path / "state")
    with pytest.raises(ValueError, match="domain"):
        load_checkpoint(Estimator(Sphere(1.1), Gaussian()), tmp_path / "state")


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Sphere(0.0), "Sphere"),
        (lambda: Sphere(np.nan), "Sphere.constraints"),
        (lambda: Diamond([2, 2], [3, 3]), "Diamond"),
        (lambda: Diamond([0, 0], [0, 1]), "Box"),
        (lambda: Diamond.__new__(Diamond), "__init__"),
    ],
)
def test_a_bad_domain_of_ones_own_is_refused(make, named):
    with pytest.raises(ValueError, match=named):
        Estimator(make(), Gaussian())


def test_the_manuals_domain_holds_the_estimate():
    (program,) = (each for each in code_blocks("docs/library.md") if "(Domain)" in each)
    exec(program, names := {})
    phi = np.random.default_rng(2).standard_normal((100, 2))
    theta = Estimator(names["domain"], Gaussian()).run(phi, phi[:, 0] > 0).theta
    assert (theta[:, 1] - theta[:, 0] ** 2).min() == pytest.approx(0, abs=1e-6)
