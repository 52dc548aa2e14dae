"""Comparisons and text, on single values. test/logs/test_driver_bags.py has whole messages."""

import math

import numpy as np
import pytest

from binary_adaptive.signals.fields import Signal

INF, NAN = math.inf, math.nan


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("x==4", [4, 4.0, 5, "4", "idle", NAN], [1, 1, 0, 1, 0, NAN]),
        ("x != 0x10", [16, 3], [0, 1]),
        ("x<0.2", [-INF, 0.1, 0.2, INF, NAN, "0.1", "far"], [1, 1, 0, 0, NAN, 1, NAN]),
        ("x<=0.1", [float(np.float32(0.1)), 0.1001], [1, 0]),
        ("x>=-1e3", [-1000, -1001], [1, 0]),
        ("x<inf", [3.0, INF], [1, 0]),
        ("not x>2", [3, 2, NAN], [0, 1, NAN]),
        ("x&6==4", [4, 5, 6, 0.5], [1, 1, 0, NAN]),
        ("x=='half open'", [" Half Open", "open", "unavailable", "", 1], [1, 0, NAN, NAN, NAN]),
        ("x!=unknown", ["unknown", "idle"], [0, 1]),
        ("x==on", ["ON", "true", True, 0], [1, 1, 1, 0]),
        ("x", ["On", "FALSE", "2.5", "ajar", INF], [1, 0, 2.5, NAN, NAN]),
        ("not x&4", ["5", 3], [0, 1]),
    ],
)
def test_values_become_bits(text, values, expected):
    signal = Signal.parse(text)
    assert signal.name == "x"
    np.testing.assert_array_equal([signal.modify(value) for value in values], expected)


@pytest.mark.parametrize("name", ["a->5", "T (>0)", "x[i<3]", "R=5", "<b>", "low<high", "u [V]"])
def test_a_column_name_is_not_taken_for_a_comparison(name):
    assert (Signal.parse(name).name, Signal.parse(name).comparison) == (name, None)
    assert Signal.parse(f'"{name}" > 1').name == name


def test_a_column_that_is_named_like_a_comparison_can_be_reached():
    assert Signal.parse("not T>40").among(["T", "T>40"]).name == "T>40"
    assert Signal.parse("not T>40").among(["T", "T>40"]).modify(1) == 0
    assert Signal.parse("T>40").among(["T"]).name == "T"
    assert Signal.parse('"T>40"').name == Signal.parse('"T>40"==0').name == "T>40"
