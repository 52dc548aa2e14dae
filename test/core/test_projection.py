import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from binary_adaptive import Ball, Box, Polytope


def random_domain(kind, rng, size=4):
    """A domain, and its constraints as a function that is >= 0 inside."""
    if kind == "ball":
        center = rng.standard_normal(size)
        return Ball(center, 1.5), lambda x: np.array([2.25 - (x - center) @ (x - center)])
    A, b = np.vstack([np.eye(size), -np.eye(size)]), rng.uniform(0.5, 2, 2 * size)
    if kind == "box":
        return Box(-b[size:], b[:size]), lambda x: b - A @ x
    A, b = np.vstack([A, rng.standard_normal((3, size))]), np.append(b, rng.uniform(0.3, 1, 3))
    return Polytope(A, b), lambda x: b - A @ x


def random_metric(rng, condition, size=4):
    """P, and W with WᵀW = P⁻¹."""
    axes = stats.ortho_group.rvs(size, random_state=rng)
    variances = np.geomspace(1, 1 / condition, size)
    return (axes * variances) @ axes.T, (axes / np.sqrt(variances)).T


@pytest.mark.parametrize("condition", [1, 1e3, 1e10])
@pytest.mark.parametrize("kind", ["box", "ball", "polytope"])
def test_no_general_solver_finds_a_nearer_point_and_no_distance_grows(kind, condition):
    rng = np.random.default_rng(0)
    for _ in range(20):
        (domain, slack), (P, W) = random_domain(kind, rng), random_metric(rng, condition)
        x, y = 4 * rng.standard_normal((2, 4))
        near_x, near_y = domain.project(x, P), domain.project(y, P)
        assert slack(near_x).min() > -1e-9
        assert np.linalg.norm(W @ (near_x - near_y)) <= np.linalg.norm(W @ (x - y)) * (1 + 1e-6)

        def distance(point, W=W, x=x):
            return np.sum((W @ (point - x)) ** 2)

        unit = distance(domain.center)
        solved = optimize.minimize(
            lambda point, unit=unit, distance=distance: distance(point) / unit,
            domain.center,
            method="SLSQP",
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-14, "maxiter": 500},
        )
        assert distance(near_x) <= distance(solved.x) * (1 + 1e-5) + 1e-7 * unit


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    kind=st.sampled_from(["box", "ball", "polytope"]),
    point=st.lists(st.floats(-1e3, 1e3), min_size=3, max_size=3),
    decades=st.integers(0, 6),
    seed=st.integers(0, 1000),
)
def test_a_projection_is_inside_stays_put_and_has_the_set_behind_it(kind, point, decades, seed):
    rng = np.random.default_rng(seed)
    (domain, slack), (P, W) = random_domain(kind, rng, 3), random_metric(rng, 10.0**decades, 3)
    near = domain.project(point, P)
    assert slack(near).min() > -1e-7
    assert domain.project(near, P) == pytest.approx(near, abs=1e-5)
    away = W @ (point - near)
    for inside in (x for x in domain.center + rng.uniform(-2, 2, (200, 3)) if slack(x).min() > 0):
        towards = W @ (inside - near)
        assert away @ towards <= 1e-6 * (1 + np.linalg.norm(away)) * np.linalg.norm(towards)


@pytest.mark.parametrize("condition", [10, 1e10])
def test_box_projection_is_the_best_of_all_faces(condition):
    rng = np.random.default_rng(1)
    for _ in range(40):
        P, W = random_metric(rng, condition)
        x = rng.uniform(-1.5, 1.5, 4) * rng.choice([1, 10])
        candidates = []
        for face in map(np.array, itertools.product((-1.0, 0.0, 1.0), repeat=4)):
            free = face == 0
            if free.any():
                face[free] = np.linalg.lstsq(W[:, free], W @ (x - face), rcond=None)[0]
            if np.abs(face).max() <= 1:
                candidates.append(face)
        best = min(candidates, key=lambda point: np.linalg.norm(W @ (point - x)))
        assert Box([-1] * 4, [1] * 4).project(x, P) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("kind", ["box", "ball", "polytope"])
def test_centre_covariance_and_extent_are_those_of_a_uniform_draw(kind):
    rng = np.random.default_rng(2)
    domain, slack = random_domain(kind, rng, size=2)
    inside = np.array([x for x in rng.uniform(-4, 4, (60_000, 2)) if slack(x).min() >= 0])
    assert domain.center == pytest.approx(inside.mean(axis=0), abs=0.04)
    assert domain.covariance == pytest.approx(np.cov(inside.T), abs=0.04)
    along = inside @ [1.0, -2.0]
    assert domain.extent(np.array([1.0, -2.0])) == pytest.approx(
        (along.min(), along.max()), abs=0.2
    )


def test_a_large_polytope_works_without_its_vertices():
    simplex = Polytope(np.vstack([-np.eye(8), np.ones(8)]), [0] * 8 + [1])
    assert simplex.extent(np.arange(8.0)) == pytest.approx((0, 7))
    assert simplex.project(np.ones(8), np.eye(8)) == pytest.approx([1 / 8] * 8)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Box([0, 2], [1, 1]), r"lower\[1\]"),
        (lambda: Box([0, 1], [0, 1]), "lower"),
        (lambda: Box([0], [1, 1]), "upper.* 2.* 1"),
        (lambda: Box([0], [np.inf]), "finite"),
        (lambda: Box([0] * 1001, [1] * 1001), "1000"),
        (lambda: Ball([0], 0), "radius"),
        (lambda: Polytope([[1, 0], [0, 1]], [1, 1]), "unbounded"),
        (lambda: Polytope([[1, 0], [-1, 0]], [1, 1]), "unbounded"),
        (lambda: Polytope([[1], [-1]], [0, -1]), "empty"),
    ],
)
def test_a_bad_domain_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()
