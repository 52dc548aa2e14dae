"""A table gives the same result in every spelling, or is refused with the place."""

import gzip
import json

import numpy as np
import pytest
from findings_of import numbers_in
from table_writing import BITS, CLEAN, FLAGS, U, expected, moment, with_row, write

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
    "utf-16, big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16, cut within a character": (CLEAN + "# end").encode("utf-16")[:-1],
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 unmarked, not Latin": ("Опыт 3\n" + CLEAN).replace("\n", "\r").encode("utf-16-be"),
    "noise from a serial port": b"\xff\x81\x9d\n" + CLEAN.encode(),
    "quotes, cut before the last": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-3],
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
def test_every_saved_form_gives_the_clean_result(content, tmp_path, command):
    assert command.json("replay", write(tmp_path, content), *FLAGS)["theta"] == expected()
    assert list(command.json("inspect", write(tmp_path, content))["counts"].values()) == [120] * 3


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A", "inf"])
def test_a_missing_value_skips_the_samples_that_need_it(gap, tmp_path, command):
    result = command.json("replay", write(tmp_path, with_row(50, f"5.0,{gap},{BITS[50]}")), *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (50, 51)])
    assert (result["samples"], result["skipped"]) == (117, 3)


def test_a_short_row_is_not_guessed_at(tmp_path, command):
    result = command.json("replay", write(tmp_path, with_row(50, "5.0,1")), *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (50, 51)])
    assert numbers_in(result, "short_row") == [52, 2, 3]


def test_delay_is_in_the_seconds_of_the_time_column(tmp_path, command):
    flags = ("--bit", "switch", "--bound", 3, "--regressors")
    lagged = command.json("replay", write(tmp_path, CLEAN), *flags, "drive_u@3")
    assert (
        command.json("replay", write(tmp_path, CLEAN), *flags, "drive_u", "--delay", 0.3)["theta"]
        == lagged["theta"]
    )
    assert "--time" in command.refusal(
        "replay", write(tmp_path, "k" + CLEAN[1:]), *flags, "drive_u", "--delay", 0.3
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
def test_what_cannot_be_read_is_refused_with_its_place(content, words, tmp_path, command):
    assert words in command.refusal("replay", write(tmp_path, content), *FLAGS)


@pytest.mark.parametrize(
    "content",
    [
        "drive_u:0.5,switch:1\n" * 9,
        "14:10:00.000 -> drive_u,switch\n" + "14:10:00.100 -> 0.5,1\n" * 9,
    ],
)
def test_a_serial_monitors_output_is_recognised_and_refused(content, tmp_path, command):
    found = command.json("inspect", write(tmp_path, content))
    warning = found["warnings"][found["codes"].index("serial_output")]
    assert warning in command.refusal("replay", write(tmp_path, content), *FLAGS)


def test_a_decimal_comma_before_an_exponent_is_not_ambiguous(tmp_path, command):
    rows = (f"{U[k]:.3E};{BITS[k]}\n".replace(".", ",") for k in range(120))
    result = command.json("replay", write(tmp_path, "drive_u;switch\n" + "".join(rows)), *FLAGS)
    assert result["theta"] == pytest.approx(expected(), abs=1e-3)


@pytest.mark.parametrize("delimiter", ", ;\t")
def test_a_note_may_hold_line_breaks_and_stray_quotes(delimiter, tmp_path, command):
    notes = {0: "note", 2: '"door\n0,1,1\n""open"""', 9: '5"', 11: '6"'}
    lines = with_row(50, "5.0,nan,1").replace(",", delimiter).splitlines()
    text = "".join(f"{line}{delimiter}{notes.get(n, 'ok')}\n" for n, line in enumerate(lines))
    result = command.json("replay", write(tmp_path, text), *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (50, 51)])
    assert numbers_in(result, "missing_values") == [54, 2]


def test_a_cell_does_not_end_at_a_zero_byte(tmp_path, command):
    path = write(tmp_path, with_row(50, "5.0,1\0\0.5,1"))
    assert "row 52, column 2" in command.refusal("replay", path, *FLAGS)


def test_decimal_settles_an_ambiguous_file(tmp_path, command):
    path = write(tmp_path, "u;y\n" + "1,250;2,500\n2,250;4,500\n" * 3)
    flags = ("--measured", "y", "--regressors", "u", "--threshold", "3", "--bound", "9")
    losses = [
        json.loads(command.text("replay", path, *flags, "--decimal", mark, "--json"))
        for mark in ",."
    ]
    assert [each["constant_log_loss"] for each in losses] == pytest.approx([np.log(2), 0])


@pytest.mark.parametrize("delimiter", ", ;\t")
def test_columns_without_a_header_are_numbered(delimiter, tmp_path, command):
    rows = (f"base,{U[k]},{bool(BITS[k])}\n".replace(",", delimiter) for k in range(120))
    path = write(tmp_path, "".join(rows))
    found = command.json("inspect", path)
    assert found["counts"] == {"column1": 120, "column2": 120, "column3": 120}
    flags = ("--bit", *found["binary"], "--regressors", "1", "column2@0..1", "--bound", 3)
    assert command.json("replay", path, *flags)["theta"] == expected()


def test_a_date_and_its_time_are_one_cell_among_spaces(tmp_path, command):
    rows = "".join(f"{moment(k)} {U[k]} {BITS[k]}\n" for k in reversed(range(120)))
    for header in ("time", "date time"):
        path = write(tmp_path, f"{header} drive_u switch\n{rows}")
        assert command.json("replay", path, *FLAGS)["theta"] == expected()


@pytest.mark.parametrize("error", ["#VALUE!", "-nan(ind)", "ovf"])
def test_a_programs_error_is_a_missing_value(error, tmp_path, command):
    result = command.json("replay", write(tmp_path, with_row(50, f"5.0,{error},1")), *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (50, 51)])


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("name", ['"{}"', "{}", '"run {}"'])
@pytest.mark.parametrize("end", [(), ("",)])
def test_row_names_from_r_are_an_unnamed_first_column(end, name, delimiter, tmp_path, command):
    rows = [(name.format(k + 1), str(U[k]), str(BITS[k]), *end) for k in range(120)]
    log = write(tmp_path, "\n".join(map(delimiter.join, [('"drive_u"', '"switch"', *end), *rows])))
    assert command.json("inspect", log)["counts"] == {"drive_u": 120, "switch": 120}
    assert command.json("replay", log, *FLAGS)["theta"] == expected()
    assert "[row_names]" in command.errors


def test_a_count_beside_decimal_commas_is_not_taken_for_row_names(tmp_path, command):
    log = write(tmp_path, "n,u\n" + "".join(f"{k + 1},0,{k}\n" for k in range(20)))
    assert "row 2" in command.refusal("inspect", log)


def test_an_empty_comment_may_be_left_off_the_end_of_a_row(tmp_path, command):
    path = write(tmp_path, CLEAN.replace("switch\n", "switch,Comment\n"))
    assert command.json("replay", path, *FLAGS)["theta"] == expected()


def test_a_short_row_is_missing_where_the_other_rows_have_their_note(tmp_path, command):
    lines = [f"{line},ok" for line in with_row(50, "5.0,1").split()]
    path = write(tmp_path, "\n".join(["t,drive_u,switch,note", *lines[1:]]))
    result = command.json("replay", path, *FLAGS)
    assert result["theta"] == expected([k for k in range(1, 120) if k not in (50, 51)])
    assert numbers_in(result, "short_row") == [52, 3, 4]


def test_any_column_can_be_named_by_its_place(tmp_path, command):
    path = write(tmp_path, CLEAN.replace("drive_u,switch", "Volt,Volt"))
    assert command.json("inspect", path)["binary"] == ["column3"]
    flags = ("--bit", "column3", "--regressors", "1", "column2@0..1", "--bound", 3)
    assert command.json("replay", path, *flags)["theta"] == expected()


STAMPS = {
    "logging": lambda k: f"{moment(k * 1.3 / 60):%Y-%m-%d %H:%M:%S,%f}"[:-3],
    "topic echo": lambda k: f"{1_760_000_000 + k // 10},{k % 10 * 10**8 + 1234}",
}


@pytest.mark.parametrize("stamp", STAMPS.values(), ids=STAMPS)
def test_an_unnamed_column_of_fractions_is_part_of_the_time(stamp, tmp_path, command):
    path = write(tmp_path, "".join(f"{stamp(k)},{U[k]},{BITS[k]}\n" for k in range(120)))
    flags = ("--bit", "column4", "--regressors", "1", "column3@0..1", "--bound", 3)
    assert command.json("replay", path, *flags)["theta"] == expected()
    assert list(command.json("inspect", path)["types"].values())[:3] == ["index", "index", "number"]


def test_an_unnamed_column_of_readings_is_no_part_of_the_time(tmp_path, command):
    path = write(
        tmp_path, "".join(f"{moment(k / 60)},{abs(int(U[k] * 200))}\n" for k in range(120))
    )
    assert command.json("inspect", path)["types"]["column2"] == "number"
