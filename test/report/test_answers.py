import re

import numpy as np
import pytest
from scipy import signal

from binary_adaptive.report.answers import HEADLINES

KEPT = np.exp(-0.5 / 2)
ORDER = ["Why", "What to do next", "steady gain", "95% interval", "Noise sigma"]


@pytest.fixture
def noise():
    return 0.3


@pytest.fixture
def log(noise, tmp_path):
    """2 e^(−1.5 s) / (2 s + 1), every half second."""
    rng = np.random.default_rng(0)
    u = rng.choice([-1.0, 1.0], 300).repeat(5)
    y = 2 * signal.lfilter([0, 0, 0, 0, 1 - KEPT], [1, -KEPT], u) + noise * rng.standard_normal(
        1500
    )
    table = np.column_stack([0.5 * np.arange(1500), u, y])
    np.savetxt(tmp_path / "log.csv", table, "%.6g", ",", header="t,u,y", comments="")
    return tmp_path / "log.csv"


LAGS = ("--regressors", "1", "u@0..19")
RANGES = {"gain": [1, 4], "offset": [-0.03, 0.03], "time_constant": [1, 8], "dead_time": [0, 3]}
PLANT = ["--set=controller.input=u", *(f"--set=plant.{k}={v}" for k, v in RANGES.items())]


@pytest.mark.parametrize(("model", "noise"), [(LAGS, 0.3), (PLANT, 0.02)], ids=["lags", "plant"])
@pytest.mark.slow
def test_the_terminal_and_the_page_answer_in_one_order(model, noise, log, tmp_path, command):
    flags = ("--measured", "y", "--threshold", 0.8, "--sigma", noise, "--out", tmp_path / "out")
    text = command.text("replay", log, *flags, *model)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert text.startswith(HEADLINES["sound"])
    assert page.index(HEADLINES["sound"]) < page.index("<img") < page.index("steady gain")
    for each in (text, page):
        places = [each.index(words) for words in ORDER]
        assert places == sorted(places)
    figures = re.search(r"^u +(\S+) ± \S+ +(\S+) s +(\S+) s$", text, re.M).groups()
    assert list(map(float, figures)) == pytest.approx([2, 1.5, 2], rel=0.2)


def test_a_fault_leads_the_verdict_with_its_remedy(log, command):
    arguments = ("replay", log, "--bit", "y>9", *LAGS)
    headline, why, advice, *_ = command.text(*arguments).split("\n\n")
    result = command.json(*arguments)
    assert (headline, result["codes"][-1]) == (HEADLINES["unsound"], "comparison_never_changes")
    text, remedy = result["warnings"][-1].split(": ")
    assert text in why.lower() and remedy in advice.lower() and "checkpoint.npz" not in advice


def test_a_model_without_lags_has_no_step_response(log, command):
    assert "steady gain" not in command.text(
        "replay", log, "--bit", "y>0", "--regressors", "1", "u"
    )
