"""What inspect, suggest and replay say about a table's columns."""

import re

import numpy as np
import pytest
from findings_of import numbers_in
from table_writing import BITS, CLEAN, FLAGS, U, expected, with_row, write


@pytest.mark.parametrize(
    ("bit", "code"),
    [("switch", "one_state_unusable"), ("switch==25", "comparison_never_changes")],
)
def test_a_bit_that_is_misspelt_is_not_blamed_on_the_wiring(bit, code, tmp_path, command):
    path = write(tmp_path, CLEAN.replace(",1\n", ",255\n"))
    result = command.json("replay", path, "--bit", bit, *FLAGS[2:])
    assert result["codes"][-1] == code
    remedy = result["warnings"][-1].rpartition(": ")[2]
    assert remedy in command.refusal("suggest", path, "--bit", bit, "--regressors", "1", "drive_u")
    assert "--measured" in command.refusal("suggest", path)


def left_out(result):
    return re.findall(r"(\w+) \(", result["warnings"][result["codes"].index("columns_left_out")])


def test_suggest_works_round_gaps_and_useless_columns(tmp_path, command):
    rows = (f"{U[k] if k % 8 else ''},3,{k if k % 2 else 'inf'}.5,{BITS[k]}\n" for k in range(120))
    path = write(tmp_path, "u,set,range,switch\n" + "".join(rows).replace("inf.5", "inf"))
    found = command.json("suggest", path, "--bit", "switch", "--bound", 3)
    assert found["parameters"]["regressors"] == ["1", "u"]
    assert left_out(found) == ["set", "range"] and numbers_in(found, "columns_left_out") == [60]


@pytest.mark.parametrize("row", [0, 50])
def test_an_outlier_is_left_out_and_its_row_named(row, tmp_path, command):
    result = command.json("replay", write(tmp_path, with_row(row, f"{row / 10},-127,1")), *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (row, row + 1)])
    assert numbers_in(result, "wild_value")[:2] == [row + 2, -127]


@pytest.mark.slow
def test_suggest_keeps_a_sweep_and_names_what_it_leaves_out(tmp_path, command):
    bits = (np.linspace(-2, 2, 120) + U > 0) * 1
    rows = (f"{k / 10},{k},{k / 99},{'' if k else 4},run,{bits[k]}\n" for k in range(120))
    path = write(tmp_path, "t,k,volts,Ts,note,switch\n" + "".join(rows))
    found = command.json("suggest", path, "--bit", "switch", "--max-lag", 0)
    assert found["parameters"]["regressors"] == ["1", "volts"]
    assert left_out(found) == ["k", "Ts", "note"]
    assert numbers_in(found, "columns_left_out") == [1, 120]


COMPARED = {
    "door==closed": ("door", "Open", "closed"),
    "hazard==bump": ("hazard", "none", "bump"),
    "level==high": ("level", "medium", "high"),
    "mode==4": ("mode", "0", "4"),
    "range<inf": ("range", "inf", "-inf"),
    "T>40": ("T>40", "0", "1"),
    '"not ready"': ("not ready", "off", "on"),
}


def with_switch(name, off, on):
    cells = ["#N/A" if k == 50 else [off, on][BITS[k]] for k in range(120)]
    return f"drive_u;{name}\n" + "".join(f"{U[k]};{cells[k]}\n" for k in range(120))


@pytest.mark.parametrize(("bit", "column"), COMPARED.items(), ids=COMPARED)
def test_inspect_offers_comparisons_that_work(bit, column, tmp_path, command):
    path = write(tmp_path, with_switch(*column))
    offered = command.json("inspect", path)["binary"]
    assert bit in offered and not any("drive_u" in each for each in offered)
    result = command.json("replay", path, "--bit", bit, *FLAGS[2:])
    assert result["theta"] == expected([k for k in range(1, 120) if k != 50])


@pytest.mark.parametrize("flags", [("--bit", "range>0.2"), ("--measured", "range")])
def test_an_infinite_range_is_above_or_below(flags, tmp_path, command):
    path = write(tmp_path, with_switch("range", "-inf", "Infinity").replace("-inf", "-0.1", 20))
    result = command.json("replay", path, *flags, *FLAGS[2:], "--sigma", 1)
    assert result["theta"] == expected([k for k in range(1, 120) if k != 50])
