"""Workbooks and compressed tables, and the limits on a table's size."""

import gzip
import io
import signal
import subprocess
import sys
import zipfile

import pytest
from conftest import ENVIRONMENT
from table_writing import BITS, CLEAN, FLAGS, U, expected, moment, write


def workbook():
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Bench run"])
    sheet = book.create_sheet("data")
    sheet.append(["when", "drive_u", "switch"])
    for k in reversed(range(120)):
        sheet.append([moment(k), U[k], bool(BITS[k])])
    book.save(file := io.BytesIO())
    return file


def test_a_workbook_is_read_from_its_longest_sheet(tmp_path, command):
    undeclared = with_sheet(lambda xml: xml.replace(b'ref="A1:C121"', b'ref="A1"'))
    for content in (workbook().getvalue(), undeclared):
        assert command.json("replay", write(tmp_path, content), *FLAGS)["theta"] == expected()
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


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.parametrize("content", BOMBS.values(), ids=BOMBS)
def test_what_unpacks_without_end_is_refused_under_caps(content, tmp_path):
    caps = 'ulimit -v 1000000 -t 20 -f 100000; exec "$@"'
    line = ["bash", "-c", caps, "-", sys.executable, "-m", "binary_adaptive", "inspect"]
    done = subprocess.run([*line, write(tmp_path, content())], env=ENVIRONMENT, capture_output=True)
    assert done.returncode == 2 and b"limit" in done.stderr


def test_a_note_may_stand_beside_a_workbooks_table(tmp_path, command):
    book = pytest.importorskip("openpyxl").Workbook()
    for line in CLEAN.split():
        book.active.append(line.split(","))
    book.active["F4"] = "door was open"
    book.save(tmp_path / "log.xlsx")
    assert command.json("replay", tmp_path / "log.xlsx", *FLAGS)["theta"] == expected()


def test_a_table_with_too_many_rows_is_refused_unread(tmp_path, command):
    assert "10,000,000" in command.refusal("inspect", write(tmp_path, "1\n" * 10_000_001))


def test_sigterm_unwinds_a_command_so_that_its_temporary_files_go(tmp_path, command, monkeypatch):
    path, before = write(tmp_path, CLEAN), signal.getsignal(signal.SIGTERM)
    monkeypatch.setattr(
        "binary_adaptive.logs.tables.reader.Table.feed",
        lambda *_: signal.raise_signal(signal.SIGTERM),
    )
    with pytest.raises(SystemExit, match="143"):
        command.text("replay", path, *FLAGS, "--out", path.parent / "out")
    assert not list((path.parent / "out").iterdir())
    assert signal.getsignal(signal.SIGTERM) == before
