"""What the command line prints for bad input."""


def test_an_error_holds_no_terminal_escape_from_a_table(tmp_path, command):
    (log := tmp_path / "log.csv").write_text("\x1b[2Jduty,door\n0.5,1\n0.2,0\n")
    error = command.refusal("replay", log, "--bit", "door", "--regressors", "u")
    assert "duty" in error and "\x1b" not in error
