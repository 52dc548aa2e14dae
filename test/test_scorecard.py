"""How the scorecard decides that a figure has become worse, and what it does with the result."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scorecard
from scoring import comparison, figures, running, tables
from scoring.rows import NotAvailable, NotRun, Row, Trial, count
from scoring.trials import SECTIONS, TRIALS

ERROR = Row("error")
ACCEPTED = [0.61, 0.72, 0.66, 0.58, 0.69, 0.64, 0.70, 0.63]


def scaled(factor, seeds=8):
    return [factor * value for value in ACCEPTED[:seeds]]


@pytest.mark.parametrize(
    ("row", "values", "verdict"),
    [
        (ERROR, ACCEPTED, "same"),
        (ERROR, ACCEPTED[::-1], "within scatter"),
        (ERROR, scaled(1.02), "within scatter"),
        (ERROR, scaled(1.1), "worse"),
        (ERROR, scaled(0.8), "better"),
        (replace(ERROR, higher=True), scaled(0.8), "worse"),
        (replace(ERROR, higher=True), scaled(1.2), "better"),
        (replace(ERROR, resolution=0.2), scaled(1.2), "within scatter"),
        (ERROR, [*ACCEPTED[:-1], 1.5], "worse"),
        (replace(ERROR, target=0.66), scaled(1.02), "worse"),
        (replace(ERROR, worst_target=0.73), scaled(1.02), "worse"),
        (replace(ERROR, target=0.645), scaled(0.98), "better"),
        (ERROR, scaled(1.7, seeds=1), "worse"),
    ],
)
def test_a_row_is_judged_by_its_mean_its_worst_seed_and_its_target(row, values, verdict):
    assert comparison.compare(row, values, ACCEPTED) == verdict


def test_one_trip_where_there_was_none_is_worse():
    assert comparison.compare(count("trips"), [0] * 19 + [1], [0] * 20) == "worse"


def test_a_quick_run_is_compared_with_its_own_seeds():
    accepted = [9.0, 9.1, 1.0, 1.1, 0.9, 1.0]
    assert comparison.compare(ERROR, [9.05, 9.0], accepted) == "within scatter"
    assert comparison.compare(ERROR, [13.0, 13.1], accepted) == "worse"


def test_values_that_are_only_drawn_anew_are_rarely_worse():
    draws = np.random.default_rng(0).normal(1, 0.2, (500, 2, 8)).tolist()
    assert sum(comparison.compare(ERROR, *pair) == "worse" for pair in draws) <= 15


def raising(error):
    def run(seed):
        raise error

    return run


@pytest.mark.parametrize(
    ("run", "was_measured", "counts_against", "stored"),
    [
        (raising(NotAvailable()), False, False, {}),
        (raising(NotAvailable()), True, True, {}),
        (raising(NotRun()), True, False, "as before"),
        (raising(ValueError()), True, True, "as before"),
        (lambda seed: {"error": np.nan}, True, True, "as before"),
    ],
)
def test_a_row_with_no_value_never_meets_its_target(run, was_measured, counts_against, stored):
    trial = Trial("a plant", run, {"error": replace(ERROR, target=1.0)}, seeds=1)
    before = {"error": {"values": [0.5]}} if was_measured else {}
    result = running.join([running.run_seed(trial, 0)])
    [(_, line, is_flagged)] = comparison.report(trial, result, before)
    assert is_flagged == counts_against and "met" not in line
    figures.accept(accepted := {"name": before}, "name", result)
    assert accepted["name"] == (before if stored == "as before" else stored)


def test_the_command_accepts_some_trials_and_exits_1_when_one_is_worse(tmp_path, monkeypatch):
    def run(names, quick, jobs):
        for name in names:
            yield name, running.Result(rows={"error": {"values": scaled(factor)}})

    monkeypatch.setattr(running, "run", run)
    path = tmp_path / "figures.json"
    path.write_text('{"tracking.jump": {}}')
    arguments, factor = ["accuracy.unknown_sigma", "--figures", str(path)], 1.0
    assert scorecard.main([*arguments, "--accept"]) == 0
    assert set(json.loads(path.read_text())) == {"accuracy.unknown_sigma", "tracking.jump"}
    assert scorecard.main(arguments) == 0
    factor = 1.5
    assert scorecard.main(arguments) == 1


def test_the_accepted_figures_fit_the_trials_and_the_page_shows_them():
    accepted, page = figures.load(scorecard.FIGURES), scorecard.PAGE.read_text("utf-8")
    assert list(accepted) == list(TRIALS)
    for name, rows in accepted.items():
        seeds = {key: len(lists["values"]) for key, lists in rows.items()}
        assert seeds in ({}, dict.fromkeys(TRIALS[name].rows, TRIALS[name].seeds)), name
    assert tables.fill(page, SECTIONS, accepted) == page
