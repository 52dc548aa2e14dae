import gzip
import io
import json
import re
import signal
import subprocess
import sys
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from conftest import ENVIRONMENT
from findings_of import numbers_in
from scipy.stats import norm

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
    "utf-16 unmarked, not Latin": ("Опыт 3\n" + CLEAN).replace("\n", "\r").encode("utf-16-be"),
    "padded quotes": '"' + CLEAN.replace(",", '" , "').replace("\n", '"\n"')[:-1],
    "code page with units": CLEAN.replace("drive_u", "drive_u (°C)").encode("cp1252"),
    "line breaks in the header": CLEAN.replace("t,drive_u", '"t\n(s)","drive_u\r\n[V]"', 1),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "Bench run 3, hot,\nExported,2024-05-01,\n\n" + CLEAN,
    "long preamble": "; a setting\n" * 300 + CLEAN,
    "header again": CLEAN.replace("\n5.0,", "\nt,drive_u,switch\n5.0,"),
    "hexadecimal": CLEAN.replace(",1\n", ",0x01\n"),
    "units row": CLEAN.replace("switch\n", "switch\ns,V,-\n"),
    "empty rows": CLEAN.replace(",1\n", ",1\n\n,,\n"),
    "headers": CLEAN.replace("drive_u,switch", " Drive U , SWITCH"),
    "words": CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ", off\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "spaces": CLEAN.replace(",", " "),
    "aligned with tabs and spaces": CLEAN.replace(",", " \t  ").replace("\n", " \n  "),
    "spaces and units": CLEAN.replace("t,drive_u", "t (s),drive_u [V]").replace(",", " "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "header in a comment": "# made by hand\n# " + CLEAN.replace(",", " "),
    "semicolon comments": "; CSV, by sigrok, 0.5, of today\n; Rate: 10 Hz\n"
    + CLEAN.replace("\n5.0,", "\n; a trigger, here\n5.0,"),
    "semicolons for both": "; a log\n" + EUROPEAN.replace("\n5,0;", "\n; a trigger\n5,0;"),
    "gzip": gzip.compress(EUROPEAN.encode("utf-16")),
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
    assert numbers_in(result, "short_row") == [52, 2, 3]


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
    "text": (with_row(7, "0.7,high?,1"), "row 9, column 2 ('drive_u'): 'high?'"),
    "long row": (with_row(7, "0.7,1,5,1"), "row 9"),
    "open quote": (with_row(7, '0.7,"1,1'), "row 9, column 2"),
    "mixed marks": (with_row(7, '0.7,"1,5",1'), "row 9, column 2"),
    "thousands": (
        "t;drive_u;switch\n0;1,234;1\n1;2,500;0\n",
        "row 2, column 2 ('drive_u'): '1,234'",
    ),
    "thousands with points": ("t\tdrive_u\tswitch\n0\t512\t1\n1\t1.024\t0\n", "'1.024'"),
    "wrong name": (
        CLEAN.replace("drive_u", "drive_v"),
        "t, drive_v",
    ),
    "twice": (CLEAN.replace("t,", "switch,", 1), "column1"),
    "no bit": (CLEAN.replace(",1\n", ",7\n").replace(",0\n", ",3\n"), "switch"),
    "no header": (CLEAN.partition("\n")[2], "column3"),
    "gzip cut short": (gzip.compress(CLEAN.encode())[:-40], "log.csv"),
    "gzip damaged": (gzip.compress(CLEAN.encode())[:99] + bytes(900), "log.csv"),
    "no rows": ("t,drive_u,switch\n", "log.csv"),
    "empty": ("", "log.csv"),
    "workbook": (b"PK\x03\x04\x14\x00", "log.csv"),
    "endless line": ("x" * 3_000_000, "1,000,000"),
    "columns": (",".join(f"c{i}" for i in range(20_000)), "20,000"),
}


@pytest.mark.parametrize(("content", "words"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_read_is_refused_with_its_place(content, words, table, command):
    assert words in command.refusal("replay", table(content), *FLAGS)


@pytest.mark.parametrize(
    "content",
    [
        "drive_u:0.5,switch:1\n" * 9,
        "14:10:00.000 -> drive_u,switch\n" + "14:10:00.100 -> 0.5,1\n" * 9,
    ],
)
def test_a_serial_monitors_output_is_recognised_and_refused(content, table, command):
    found = command.json("inspect", table(content))
    warning = found["warnings"][found["codes"].index("serial_output")]
    assert warning in command.refusal("replay", table(content), *FLAGS)


def test_decimal_settles_an_ambiguous_file(table, command):
    path = table("u;y\n" + "1,250;2,500\n2,250;4,500\n" * 3)
    flags = ("--measured", "y", "--regressors", "u", "--threshold", "3", "--bound", "9")
    losses = [
        json.loads(command.text("replay", path, *flags, "--decimal", mark, "--json"))
        for mark in ",."
    ]
    assert [each["constant_log_loss"] for each in losses] == pytest.approx([np.log(2), 0])


@pytest.mark.parametrize("delimiter", ", ;\t")
def test_columns_without_a_header_are_numbered(delimiter, table, command):
    rows = (f"base,{U[k]},{bool(BITS[k])}\n".replace(",", delimiter) for k in range(120))
    path = table("".join(rows))
    found = command.json("inspect", path)
    assert found["counts"] == {"column1": 120, "column2": 120, "column3": 120}
    flags = ("--bit", *found["binary"], "--regressors", "1", "column2@0..1", "--bound", 3)
    assert command.json("replay", path, *flags)["theta"] == expected()


def moment(k):
    return datetime(2026, 1, 5) + timedelta(minutes=k)


def test_a_date_and_its_time_are_one_cell_among_spaces(table, command):
    rows = "".join(f"{moment(k)} {U[k]} {BITS[k]}\n" for k in reversed(range(120)))
    for header in ("time", "date time"):
        path = table(f"{header} drive_u switch\n{rows}")
        assert command.json("replay", path, *FLAGS)["theta"] == expected()


def workbook():
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Bench run"])
    sheet = book.create_sheet("data")
    sheet.append(["when", "drive_u", "switch"])
    for k in reversed(range(120)):
        sheet.append([moment(k), U[k], bool(BITS[k])])
    book.save(file := io.BytesIO())
    return file


def test_a_workbook_is_read_from_its_longest_sheet(table, command):
    undeclared = with_sheet(lambda xml: xml.replace(b'ref="A1:C121"', b'ref="A1"'))
    for content in (workbook().getvalue(), undeclared):
        assert command.json("replay", table(content), *FLAGS)["theta"] == expected()
    assert "[several_sheets]" in command.errors and "'data'" in command.errors


def with_sheet(change):
    with zipfile.ZipFile(workbook()) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = change(old.read(name)) if "sheet2" in name else old.read(name)
            new.writestr(name, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


BOMBS = {
    "gzip": lambda: gzip.compress(b"0.1,1,1\n" * 1_000_000) * 1000,
    "workbook": lambda: with_sheet(lambda xml: xml + b" " * 20_000_000),
    "far row": lambda: with_sheet(lambda xml: xml.replace(b'<row r="121"', b'<row r="9999999999"')),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.parametrize("content", BOMBS.values(), ids=BOMBS)
def test_what_unpacks_without_end_is_refused_under_caps(content, table):
    caps = 'ulimit -v 1000000 -t 20 -f 100000; exec "$@"'
    line = ["bash", "-c", caps, "-", sys.executable, "-m", "binary_adaptive", "inspect"]
    done = subprocess.run([*line, table(content())], env=ENVIRONMENT, capture_output=True)
    assert done.returncode == 2 and b"limit" in done.stderr


def test_home_assistant_has_a_row_for_each_entity(table, command):
    states = ["unavailable" if k == 50 else ["off", "on"][BITS[k]] for k in range(120)]
    rows = [f"binary_sensor.door,{states[k]},{moment(k + 0.5).isoformat()}Z\n" for k in range(120)]
    rows = [row for k, row in enumerate(rows) if not k or states[k] != states[k - 1]]
    rows += [f"sensor.drive,{U[k]},{moment(k).isoformat()}Z\n" for k in range(120)]
    rows += [f"sensor.drive,0,{moment(120).isoformat()}Z\n", f"sun.sun,set,{moment(3)}\n"]
    path = table("entity_id,state,last_changed\n" + "".join(rows))
    assert command.json("inspect", path)["binary"] == ["binary_sensor.door"]
    flags = ("--bit", "binary_sensor.door", "--pairing", "hold", "--delay", 45, "--bound", 3)
    result = command.json("replay", path, *flags, "--regressors", "1", "sensor.drive@0..1")
    assert result["theta"] == expected([k for k in range(1, 120) if k != 50])


def test_only_some_entities_have_attributes(table, command):
    rows = (f"drive_u,{U[k]},{moment(k)},heat\nswitch,{BITS[k]},{moment(k)}\n" for k in range(120))
    path = table("entity_id,state,last_changed,hvac_action\n" + "".join(rows))
    assert command.json("replay", path, *FLAGS)["theta"] == expected()


def test_entities_at_one_time_are_one_step(table, command):
    rows = (f"{k},switch,{BITS[k]}\n{k},drive_u,{U[k]}\n" for k in range(120))
    path = table("time,name,value\n" + "".join(rows))
    assert command.json("replay", path, *FLAGS)["theta"] == expected()


def test_a_list_of_changes_is_weighed_by_time(table, command):
    lengths = np.random.default_rng(0).exponential([0.9, 0.1], (30, 2))
    times = np.r_[0, lengths.cumsum()]
    rows = [f"{time},{min(k, 59) % 2}\n" for k, time in enumerate(times)]
    path = table("Time [s],Channel 0\n" + "".join(rows))
    result = command.json("replay", path, "--bit", "Channel 0", "--regressors", "1", "--bound", 5)
    assert norm.cdf(result["theta"][0]) == pytest.approx(lengths[:, 1].sum() / times[-1], abs=0.005)
    assert "[list_of_changes]" in command.errors


def test_a_list_of_changes_may_have_words_a_counter_and_a_repeat(table, command):
    lengths = np.random.default_rng(0).exponential([0.9, 0.1], (30, 2))
    times = np.r_[0, 0.01, 0.01 + lengths.cumsum()]
    states = ["open", *["open", "shut"] * 30, "open"]
    rows = (f"{k},{time},{states[k]}\n" for k, time in enumerate(times))
    path = table("seq,t,door\n" + "".join(rows))
    flags = ("--bit", "door==shut", "--regressors", "1", "--bound", 5)
    theta = command.json("replay", path, *flags)["theta"]
    assert norm.cdf(theta[0]) == pytest.approx(lengths[:, 1].sum() / times[-1], abs=0.005)
    assert "sample_period" in command.refusal("replay", path, *flags, "--set=sample_period=1e-8")


@pytest.mark.parametrize("error", ["#VALUE!", "-nan(ind)", "ovf"])
def test_a_programs_error_is_a_missing_value(error, table, command):
    result = command.json("replay", table(with_row(50, f"5.0,{error},1")), *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (50, 51)])


def test_a_note_may_stand_beside_a_workbooks_table(tmp_path, command):
    book = pytest.importorskip("openpyxl").Workbook()
    for line in CLEAN.split():
        book.active.append(line.split(","))
    book.active["F4"] = "door was open"
    book.save(tmp_path / "log.xlsx")
    assert command.json("replay", tmp_path / "log.xlsx", *FLAGS)["theta"] == expected()


@pytest.mark.parametrize(
    ("bit", "code"),
    [("switch", "one_state_unusable"), ("switch==25", "comparison_never_changes")],
)
def test_a_bit_that_is_misspelt_is_not_blamed_on_the_wiring(bit, code, table, command):
    path = table(CLEAN.replace(",1\n", ",255\n"))
    result = command.json("replay", path, "--bit", bit, *FLAGS[2:])
    assert result["codes"][-1] == code
    remedy = result["warnings"][-1].rpartition(": ")[2]
    assert remedy in command.refusal("suggest", path, "--bit", bit, "--regressors", "1", "drive_u")
    assert "--measured" in command.refusal("suggest", path)


def left_out(result):
    return re.findall(r"(\w+) \(", result["warnings"][result["codes"].index("columns_left_out")])


def test_suggest_works_round_gaps_and_useless_columns(table, command):
    rows = (f"{U[k] if k % 8 else ''},3,{k if k % 2 else 'inf'}.5,{BITS[k]}\n" for k in range(120))
    path = table("u,set,range,switch\n" + "".join(rows).replace("inf.5", "inf"))
    found = command.json("suggest", path, "--bit", "switch", "--bound", 3)
    assert found["parameters"]["regressors"] == ["1", "u"]
    assert left_out(found) == ["set", "range"] and numbers_in(found, "columns_left_out") == [60]


@pytest.mark.parametrize("row", [0, 50])
def test_an_outlier_is_left_out_and_its_row_named(row, table, command):
    result = command.json("replay", table(with_row(row, f"{row / 10},-127,1")), *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (row, row + 1)])
    assert numbers_in(result, "wild_value")[:2] == [row + 2, -127]


def test_suggest_keeps_a_sweep_and_names_what_it_leaves_out(table, command):
    bits = (np.linspace(-2, 2, 120) + U > 0) * 1
    rows = (f"{k / 10},{k},{k / 99},{'' if k else 4},run,{bits[k]}\n" for k in range(120))
    path = table("t,k,volts,Ts,note,switch\n" + "".join(rows))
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
def test_inspect_offers_comparisons_that_work(bit, column, table, command):
    path = table(with_switch(*column))
    offered = command.json("inspect", path)["binary"]
    assert bit in offered and not any("drive_u" in each for each in offered)
    result = command.json("replay", path, "--bit", bit, *FLAGS[2:])
    assert result["theta"] == expected([k for k in range(1, 120) if k != 50])


@pytest.mark.parametrize("flags", [("--bit", "range>0.2"), ("--measured", "range")])
def test_an_infinite_range_is_above_or_below(flags, table, command):
    path = table(with_switch("range", "-inf", "Infinity").replace("-inf", "-0.1", 20))
    result = command.json("replay", path, *flags, *FLAGS[2:], "--sigma", 1)
    assert result["theta"] == expected([k for k in range(1, 120) if k != 50])


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("name", ['"{}"', "{}", '"run {}"'])
@pytest.mark.parametrize("end", [(), ("",)])
def test_row_names_from_r_are_an_unnamed_first_column(end, name, delimiter, table, command):
    rows = [(name.format(k + 1), str(U[k]), str(BITS[k]), *end) for k in range(120)]
    log = table("\n".join(map(delimiter.join, [('"drive_u"', '"switch"', *end), *rows])))
    assert command.json("inspect", log)["counts"] == {"drive_u": 120, "switch": 120}
    assert command.json("replay", log, *FLAGS)["theta"] == expected()
    assert "[row_names]" in command.errors


def test_a_count_beside_decimal_commas_is_not_taken_for_row_names(table, command):
    log = table("n,u\n" + "".join(f"{k + 1},0,{k}\n" for k in range(20)))
    assert "row 2" in command.refusal("inspect", log)


def test_an_empty_comment_may_be_left_off_the_end_of_a_row(table, command):
    path = table(CLEAN.replace("switch\n", "switch,Comment\n"))
    assert command.json("replay", path, *FLAGS)["theta"] == expected()


def test_a_short_row_is_missing_where_the_other_rows_have_their_note(table, command):
    lines = [f"{line},ok" for line in with_row(50, "5.0,1").split()]
    path = table("\n".join(["t,drive_u,switch,note", *lines[1:]]))
    result = command.json("replay", path, *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (50, 51)])
    assert numbers_in(result, "short_row") == [52, 3, 4]


def test_any_column_can_be_named_by_its_place(table, command):
    path = table(CLEAN.replace("drive_u,switch", "Volt,Volt"))
    assert command.json("inspect", path)["binary"] == ["column3"]
    flags = ("--bit", "column3", "--regressors", "1", "column2@0..1", "--bound", 3)
    assert command.json("replay", path, *flags)["theta"] == expected()


def test_rows_that_each_hold_one_signal_are_messages(table, command):
    rows = (f"{k / 10},{U[k]},\n{k / 10 + 0.02},,{BITS[k]}\n" for k in range(120))
    path = table("timestamp,drive_u,switch\n" + "".join(rows))
    assert command.json("replay", path, *FLAGS)["theta"] == expected()


STAMPS = {
    "logging": lambda k: f"{moment(k * 1.3 / 60):%Y-%m-%d %H:%M:%S,%f}"[:-3],
    "topic echo": lambda k: f"{1_760_000_000 + k // 10},{k % 10 * 10**8 + 1234}",
}


@pytest.mark.parametrize("stamp", STAMPS.values(), ids=STAMPS)
def test_an_unnamed_column_of_fractions_is_part_of_the_time(stamp, table, command):
    path = table("".join(f"{stamp(k)},{U[k]},{BITS[k]}\n" for k in range(120)))
    flags = ("--bit", "column4", "--regressors", "1", "column3@0..1", "--bound", 3)
    assert command.json("replay", path, *flags)["theta"] == expected()
    assert list(command.json("inspect", path)["types"].values())[:3] == ["index", "index", "number"]


def test_an_unnamed_column_of_readings_is_no_part_of_the_time(table, command):
    path = table("".join(f"{moment(k / 60)},{abs(int(U[k] * 200))}\n" for k in range(120)))
    assert command.json("inspect", path)["types"]["column2"] == "number"


def test_a_table_with_too_many_rows_is_refused_unread(table, command):
    assert "10,000,000" in command.refusal("inspect", table("1\n" * 10_000_001))


def test_sigterm_unwinds_a_command_so_that_its_temporary_files_go(table, command, monkeypatch):
    path, before = table(CLEAN), signal.getsignal(signal.SIGTERM)
    monkeypatch.setattr(
        "binary_adaptive.logs.tables.reader.Table.feed",
        lambda *_: signal.raise_signal(signal.SIGTERM),
    )
    with pytest.raises(SystemExit, match="143"):
        command.text("replay", path, *FLAGS, "--out", path.parent / "out")
    assert not list((path.parent / "out").iterdir())
    assert signal.getsignal(signal.SIGTERM) == before
