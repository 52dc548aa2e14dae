"""Derived terms in the parser, the plant and the control law, against NumPy's own arithmetic."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binary_adaptive import Box, Controller, Gaussian, Plant
from binary_adaptive.core.regression.regressors import Term, parse_terms, signals_of

PERIOD = 0.1


def earlier(values, lag):
    return np.roll(values, lag)


def expressions(signals):
    """Pairs of a text and its values, which are right once the lags have filled."""

    def grow(inner):
        functions = {"sign": np.sign, "abs": np.abs, "sin": np.sin, "cos": np.cos}
        functions["diff"] = lambda x: (x - earlier(x, 1)) / PERIOD
        call = st.tuples(st.sampled_from(sorted(functions)), inner, st.integers(0, 2))
        return st.one_of(
            call.map(
                lambda c: (f"{c[0]}({c[1][0]})@{c[2]}", earlier(functions[c[0]](c[1][1]), c[2]))
            ),
            st.tuples(inner, inner).map(lambda p: (f"{p[0][0]} * {p[1][0]}", p[0][1] * p[1][1])),
        )

    leaves = [(f"{name}@{lag}", earlier(signals[name], lag)) for name in signals for lag in (0, 1)]
    return st.recursive(st.sampled_from(leaves), grow, max_leaves=4)


SIGNALS = dict(zip("ux", np.random.default_rng(0).standard_normal((2, 40)), strict=True))


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(expressions(SIGNALS))
def test_any_term_has_the_value_that_numpy_gives_it(expression):
    text, expected = expression
    plant, found = Plant([1, 0], Gaussian(), [text, "x@5"], sample_period=PERIOD), []
    for u, x in zip(*SIGNALS.values(), strict=True):
        plant.measure("x", x)
        found.append(plant.step(u).phi[0])
    depth = max(signals_of(parse_terms([text])).values())
    assert found[depth:] == pytest.approx(expected[depth:], rel=1e-6, abs=1e-6)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*'()*@"[] x1.', "diff(", "abs(", "tan(", "@0..2"]), max_size=12))
def test_any_text_is_a_term_or_gets_one_line(pieces):
    try:
        assert all(depth >= 0 for depth in signals_of(parse_terms(["".join(pieces)])).values())
    except ValueError as error:
        assert "term" in str(error) and "\n" not in str(error)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sin(x", "sin(x<here>"),
        ("a**b", "a*<here>*b"),
        ("abs()", "abs(<here>)"),
        ("u*tan(x)", "u*<here>tan(x)"),
        ("abs(x))", "abs(x)<here>)"),
        ("sin(2)", "expected a signal"),
        ("abs(" * 5000 + "x" + ")" * 5000, "nest more than"),
        ("diff(" * 7 + "a*b*c" + ")" * 7, "too many"),
        ("abs(x@9000)@9000", "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_malformed_term_shows_where(text, words):
    with pytest.raises(ValueError) as caught:
        Plant([1], Gaussian(), [text])
    assert words in str(caught.value) and len(str(caught.value)) < 250


def test_a_range_of_lags_may_stand_anywhere_and_a_name_may_hold_brackets():
    terms = parse_terms(["x*u@0..1", "abs(u)@1..2", "power(W)", '"a*b"', "/js.effort[a*b]"])
    assert [*map(str, terms[:4])] == ["x*u", "x*u@1", "abs(u)@1", "abs(u)@2"]
    assert signals_of(terms) == {"x": 0, "u": 2, "power(W)": 0, '"a*b"': 0, "/js.effort[a*b]": 0}
    assert Term("sin(s)*s@1").renamed(lambda name: f"/r/{name}") == Term("sin(/r/s)*/r/s@1")


def test_the_law_solves_a_model_that_is_affine_in_the_present_input():
    terms = ["u", "u*cos(q)", "diff(u)", "sign(diff(q))", "abs(u@1)*q"]
    theta, rng = [1.0, 0.5, 0.02, -0.3, 0.1], np.random.default_rng(0)
    controller = Controller(Box([0.6] + [-1] * 4, [2] * 5), terms, sample_period=PERIOD)
    plant = Plant(theta, Gaussian(), terms, sample_period=PERIOD)
    controller.measure("q", 0.0)
    for q, reference in rng.standard_normal((50, 2)):
        controller.measure("q", q)
        plant.measure("q", q)
        response = plant.step(controller.command(theta, reference).input)
        assert response.output - response.noise == pytest.approx(reference)


@pytest.mark.parametrize("term", ["u*u", "abs(u)", "sign(u)", "x*sin(u)", "u*diff(u)"])
def test_the_law_refuses_any_other(term):
    with pytest.raises(ValueError, match="not affine"):
        Controller(Box([1, 1], [2, 2]), ["u", term], sample_period=PERIOD)


def test_the_law_sends_nothing_where_the_input_has_no_effect():
    controller = Controller(Box([1], [2]), ["u*x"])
    controller.measure("x", 0.0)
    with pytest.raises(ValueError, match="no effect"):
        controller.command([1.5], 1.0)


def test_diff_takes_the_times_that_are_given_and_never_guesses_one():
    controller = Controller(Box([1, 0], [2, 2]), ["u", "diff(x)"])
    with pytest.raises(ValueError, match="sample_period"):
        controller.measure("x", 0.0)
    for value, time in ((1.0, 5.0), (2.0, 5.25), (2.0, 5.25)):  # The last is the same message.
        controller.measure("x", value, time)
    assert controller.command([1, 1], 0.0).input == pytest.approx(-4)
