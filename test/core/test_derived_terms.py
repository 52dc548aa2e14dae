"""Derived terms in the parser, the plant and the control law, against NumPy's own arithmetic."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from binary_adaptive import Box, Controller, Gaussian, Plant
from binary_adaptive.core.regression.regressors import Term, parse_terms, signals_of

PERIOD = 0.1
PIECES = [*'()*@"[] x1.+-,>', "diff(", "abs(", "tan(", "lowpass(", "@0..2"]


def earlier(values, lag):
    return np.roll(values, lag)


def lowpass(values, seconds):
    pole = np.exp(-PERIOD / seconds)
    return lfilter([1 - pole], [1, -pole], values, zi=[pole * values[0]])[0]


def expressions(signals):
    """Pairs of a text and its values, which are right once the start has faded."""

    def grow(inner):
        functions = {"sign": np.sign, "abs": np.abs, "sin": np.sin, "cos": np.cos}
        functions["diff"] = lambda x: (x - earlier(x, 1)) / PERIOD
        functions["-"] = np.negative
        call = st.tuples(st.sampled_from(sorted(functions)), inner, st.integers(0, 2))
        pair = st.tuples(inner, inner)
        return st.one_of(
            call.map(
                lambda c: (f"{c[0]}({c[1][0]})@{c[2]}", earlier(functions[c[0]](c[1][1]), c[2]))
            ),
            pair.map(lambda p: (f"{p[0][0]} * {p[1][0]}", p[0][1] * p[1][1])),
            pair.map(lambda p: (f"({p[0][0]}+{p[1][0]})", p[0][1] + p[1][1])),
            pair.map(lambda p: (f"({p[0][0]}-2e-1*{p[1][0]})", p[0][1] - 0.2 * p[1][1])),
            inner.map(lambda c: (f"inv(1 + abs({c[0]}))", 1 / (1 + np.abs(c[1])))),
            inner.map(lambda c: (f"lowpass({c[0]}, 0.1)@1", earlier(lowpass(c[1], 0.1), 1))),
        )

    leaves = [(f"{name}@{lag}", earlier(signals[name], lag)) for name in signals for lag in (0, 1)]
    return st.recursive(st.sampled_from(leaves), grow, max_leaves=4)


SIGNALS = dict(zip("ux", np.random.default_rng(0).standard_normal((2, 70)), strict=True))


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(expressions(SIGNALS))
def test_any_term_has_the_value_that_numpy_gives_it(expression):
    text, expected = expression
    plant, found = Plant([1, 0], Gaussian(), [text, "x@5"], sample_period=PERIOD), []
    for u, x in zip(*SIGNALS.values(), strict=True):
        plant.measure("x", x)
        found.append(plant.step(u).phi[0])
    assert found[-10:] == pytest.approx(expected[-10:], rel=1e-6, abs=1e-6)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=12))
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
        ("a+", "a+<here>"),
        ("lowpass(x)", "lowpass(x<here>)"),
        ("lowpass(x, 0)", "lowpass(x<here>, 0)"),
        ("sin(2)", "<here>sin(2)"),
        ("abs(" * 300 + "x" + ")" * 300, "abs(<here>abs("),
        ("diff(" * 7 + "a*b*c" + ")" * 7, "<here>diff("),
        ("abs(x@9000)@9000", "10000"),
        ("x-" * 50_000 + "x", "2000"),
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
    terms = ["u", "u*cos(q)", "diff(u)", "sign(diff(q))", "abs(u@1)*q", "u-lowpass(u+q, 0.3)"]
    theta, rng = [1.0, 0.5, 0.02, -0.3, 0.1, 0.2], np.random.default_rng(0)
    controller = Controller(Box([0.6] + [-1] * 5, [2] * 6), terms, sample_period=PERIOD)
    plant = Plant(theta, Gaussian(), terms, sample_period=PERIOD)
    for _ in range(2):  # The plant has been at rest.
        controller.measure("q", 0.0)
        controller.override(0.0)
    for q, reference in rng.standard_normal((50, 2)):
        controller.measure("q", q)
        plant.measure("q", q)
        response = plant.step(controller.command(theta, reference).input)
        assert response.output - response.noise == pytest.approx(reference)


@pytest.mark.parametrize("term", ["u*u", "abs(u)", "sign(u)", "x*sin(u)", "u*diff(u)", "inv(u+x)"])
def test_the_law_refuses_any_other(term):
    with pytest.raises(ValueError, match=re.escape(term)):
        Controller(Box([1, 1], [2, 2]), ["u", term], sample_period=PERIOD)


def test_the_law_sends_nothing_where_the_input_has_no_effect():
    controller = Controller(Box([1], [2]), ["u*x"])
    controller.measure("x", 0.0)
    with pytest.raises(ValueError, match="'u'"):
        controller.command([1.5], 1.0)


def test_diff_takes_the_times_that_are_given_and_never_guesses_one():
    controller = Controller(Box([1, 0], [2, 2]), ["u", "diff(x)"])
    with pytest.raises(ValueError, match="sample_period"):
        controller.measure("x", 0.0)
    for value, time in ((1.0, 5.0), (2.0, 5.25), (2.0, 5.25)):  # The last is the same message.
        controller.measure("x", value, time)
    assert controller.command([1, 1], 0.0).input == pytest.approx(-4)


def test_a_sign_within_a_comparison_or_brackets_is_part_of_the_signal():
    names = ["x>-1", "x<1e-3", "door==half-open", "js.effort[left-wheel]", "T (a-b)", '"a-b"']
    assert [*signals_of(parse_terms(names))] == names
    assert [*signals_of(parse_terms([f"u-{name}" for name in names]))] == ["u", *names]


def test_a_lag_belongs_to_the_last_part_of_a_sum():
    assert signals_of(parse_terms(["a-b@1..2", "(c+d)@3"])) == {"a": 0, "b": 2, "c": 3, "d": 3}


def test_a_name_with_a_hyphen_is_the_input_or_stands_in_quotes():
    controller = Controller(Box([1, 0], [2, 2]), ["fuel-pulse", '"air-flow"'], input="fuel-pulse")
    controller.measure("air-flow", 3.0)
    assert controller.command([2, 1], 5.0).input == 1


def test_lowpass_reaches_63_percent_after_its_time_constant_and_needs_a_period():
    plant = Plant([1], Gaussian(), ["lowpass(u, 2)"], sample_period=PERIOD)
    assert [plant.step(1.0) for _ in range(20)][-1].phi[0] == pytest.approx(1 - np.exp(-1))
    with pytest.raises(ValueError, match="sample_period"):
        Plant([1], Gaussian(), ["lowpass(u, 2)"]).step(1.0)


@pytest.mark.parametrize("zero", [0.0, 1e-300, 0.3 - 0.1 - 0.2])
def test_inv_of_zero_gives_no_command_and_does_no_lasting_harm(zero):
    terms = ["u", "lowpass(inv(x), 1)"]
    controller = Controller(Box([1, 0], [2, 2]), terms, sample_period=PERIOD)
    plant = Plant([1, 1], Gaussian(), terms, sample_period=PERIOD)
    for each, step in (
        (controller, lambda: controller.command([1, 1], 0.0)),
        (plant, lambda: plant.step(1.0)),
    ):
        each.measure("x", 2.0)
        before = step()
        each.measure("x", zero)
        with pytest.raises(ValueError, match="inv"):
            step()
        each.measure("x", 2.0)
        after = step()
        assert (after == before) if each is controller else (after.phi == before.phi).all()


def test_a_filter_holds_the_input_as_it_was_amended():
    amended, direct = (
        Controller(Box([1, 0], [2, 2]), ["u", "lowpass(u@1, 1)"], sample_period=PERIOD)
        for _ in "ab"
    )
    for reference in (1.4, 2.2, 3.9):
        amended.amend(value := round(amended.command([1, 1], reference).input))
        direct.override(value)
    assert amended.regressor_for(0.0) == pytest.approx(direct.regressor_for(0.0))
