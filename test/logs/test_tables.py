import json

import numpy as np
import pytest

from binary_adaptive import Box, Estimator, Gaussian

RNG = np.random.default_rng(0)
U = np.round(RNG.standard_normal(120), 4)
BITS = (U + RNG.standard_normal(120) > 0) * 1
CLEAN = "t,drive_u,switch\n" + "".join(f"{k / 10},{U[k]},{BITS[k]}\n" for k in range(120))
FLAGS = ("--bit", "switch", "--regressors", "1", "drive_u@0..1", "--bound", "3")


def expected(keep=range(1, 120)):
    estimator = Estimator(Box([-3] * 3, [3] * 3), Gaussian())
    estimator.run([[1, U[k], U[k - 1]] for k in keep], BITS[list(keep)])
    return estimator.theta.tolist()


@pytest.fixture
def table(tmp_path):
    def write(content):
        (tmp_path / "log.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return tmp_path / "log.csv"

    return write


def with_row(k, text):
    lines = CLEAN.splitlines()
    lines[k + 1] = text
    return "\n".join(lines)


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.split()
    ),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page with units": CLEAN.replace("drive_u", "drive_u (°C)").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "Bench run 3, hot,\nExported,2024-05-01,\n\n" + CLEAN,
    "units row": CLEAN.replace("switch\n", "switch\ns,V,-\n"),
    "empty rows": CLEAN.replace(",1\n", ",1\n\n,,\n"),
    "headers": CLEAN.replace("drive_u,switch", " Drive U , SWITCH"),
    "words": CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ", off\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_saved_form_gives_the_clean_result(content, table, command):
    assert command.json("replay", table(content), *FLAGS)["theta"] == expected()
    assert list(command.json("inspect", table(content))["counts"].values()) == [120] * 3


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A", "inf"])
def test_a_missing_value_skips_the_samples_that_need_it(gap, table, command):
    result = command.json("replay", table(with_row(50, f"5.0,{gap},{BITS[50]}")), *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (50, 51)])
    assert (result["samples"], result["skipped"]) == (117, 3)


def test_a_short_row_is_not_guessed_at(table, command):
    result = command.json("replay", table(with_row(50, "5.0,1")), *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (50, 51)])
    assert "row 52 has 2 of 3 cells" in command.errors


def test_plotjuggler_export_takes_the_signals_of_the_robot(table, command):
    rows = [
        f"{1.7e9 + k / 10:.6f},{U[k]},\n{1.7e9 + k / 10 + 0.02:.6f},,{BITS[k]}\n"
        for k in range(120)
    ]
    path = table("__time,/joint_states/elbow/position,/gpio/data\n" + "".join(rows))
    for bit, term in (
        ("/gpio", "/joint_states.position[elbow]"),
        ("/gpio/data", "/joint_states/elbow/position"),
    ):
        result = command.json(
            "replay", path, "--bit", bit, "--regressors", "1", f"{term}@0..1", "--bound", 3
        )
        assert result["theta"] == expected()


def test_delay_is_in_the_seconds_of_the_time_column(table, command):
    flags = ("--bit", "switch", "--bound", 3, "--regressors")
    lagged = command.json("replay", table(CLEAN), *flags, "drive_u@3")
    assert (
        command.json("replay", table(CLEAN), *flags, "drive_u", "--delay", 0.3)["theta"]
        == lagged["theta"]
    )
    assert "--time" in command.refusal(
        "replay", table("k" + CLEAN[1:]), *flags, "drive_u", "--delay", 0.3
    )


REFUSED = {
    "text": (with_row(7, "0.7,high?,1"), "row 9, column 2 ('drive_u'): 'high?' is not a number"),
    "long row": (with_row(7, "0.7,1,5,1"), "row 9 has 4 cells"),
    "open quote": (with_row(7, '0.7,"1,1'), "row 9, column 2: a quote is never closed"),
    "mixed marks": (with_row(7, '0.7,"1,5",1'), "row 9, column 2"),
    "thousands": (
        "t;drive_u;switch\n0;1,234;1\n1;2,500;0\n",
        "row 2, column 2 ('drive_u'): '1,234' may be",
    ),
    "wrong name": (
        CLEAN.replace("drive_u", "drive_v"),
        "(did you mean drive_v?); the log has: t, drive_v",
    ),
    "twice": (CLEAN.replace("t,", "switch,", 1), "columns 1 ('switch') and 3"),
    "no bit": (CLEAN.replace(",1\n", ",7\n").replace(",0\n", ",3\n"), "a bit is one 0 or 1"),
    "no header": (CLEAN.partition("\n")[2], "no header"),
    "no rows": ("t,drive_u,switch\n", "holds no data"),
    "empty": ("", "no header"),
    "workbook": (b"PK\x03\x04\x14\x00", "save it as CSV"),
    "endless line": ("x" * 3_000_000, "limit of 1000000 characters"),
    "columns": (",".join(f"c{i}" for i in range(20_000)), "limit of 10000"),
}


@pytest.mark.parametrize(("content", "words"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_read_is_refused_with_its_place(content, words, table, command):
    assert words in command.refusal("replay", table(content), *FLAGS)


def test_decimal_settles_an_ambiguous_file(table, command):
    path = table("u;y\n" + "1,250;2,500\n2,250;4,500\n" * 3)
    flags = ("--measured", "y", "--regressors", "u", "--threshold", "3", "--bound", "9")
    losses = [
        json.loads(command.text("replay", path, *flags, "--decimal", mark, "--json"))
        for mark in ",."
    ]
    assert [each["constant_log_loss"] for each in losses] == pytest.approx([np.log(2), 0])
