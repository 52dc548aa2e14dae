"""Records of real machines, which lie beside the repository in ../shared/data."""

import json
import tempfile
from functools import partial
from pathlib import Path

from binary_adaptive_machines.plants import DRYER_RECORD

from ..product import command
from ..rows import NotRun, Row, Trial


def _record(name):
    path = DRYER_RECORD.with_name(name)
    if not path.is_file():
        raise NotRun(f"{path} is absent")
    return path


def suggested(name, threshold, _seed):
    log = _record(name)
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "suggested.yaml")
        command("suggest", log, "--measured", "y", "--threshold", threshold, "--out", config)
        result = json.loads(command("replay", log, "--config", config, "--json"))
    theirs = result.get("least_squares_r2")
    return {"r2": result["r2"] if theirs is None else (result["r2"], theirs)}


def room(_seed):
    terms = "1", "S1_Temp", "S1_Light", "S1_Sound", "S2_Sound", "S5_CO2_Slope"
    flags = "--bit", "S6_PIR", "--threshold", 0, "--sigma", 1, "--bound", 50, "--json"
    result = json.loads(command("replay", _record("room_pir.csv"), *flags, "--regressors", *terms))
    return {"loss": (result["log_loss"], result["batch_log_loss"])}


def _once(title, run, **rows):
    return Trial(title, run, rows, seeds=1, quick=1)


_r2 = partial(Row, "R²", higher=True, resolution=0.003, style=".3f")
_SQUARES = "least squares on the signal"
TRIALS = {
    "dryer": _once("a hair dryer", partial(suggested, "hair_dryer.csv", 4.9), r2=_r2(_SQUARES)),
    "heater": _once(
        "a heater with six switchings", partial(suggested, "tclab_sine.csv", 56), r2=_r2()
    ),
    "motor": _once("a DC motor", partial(suggested, "dc_motor.csv", 5130), r2=_r2(_SQUARES)),
    "room": _once(
        "a room's motion sensor",
        room,
        loss=Row("log loss of each next bit", "batch fit", resolution=0.001, style=".3f"),
    ),
}
