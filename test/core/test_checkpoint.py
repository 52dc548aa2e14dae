import io
import json
import os
import subprocess
import sys
import time
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scenarios import sharp

from binary_adaptive import (
    Box,
    Estimator,
    Gaussian,
    Laplace,
    Loop,
    load_checkpoint,
    save_checkpoint,
)
from binary_adaptive_machines.robots import Lift

BOX = Box([-2, -2], [2, 2])


@pytest.mark.filterwarnings("ignore::binary_adaptive.EstimatorWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gain": "paper"},
        {"gain": "tight"},
        {"forgetting": 0.999},
        {"flip_probability": 0.02, "estimate_sigma": True},
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(options, tmp_path):
    rng = np.random.default_rng(0)
    scenario = sharp(rng, 3200)
    bits, unbroken = scenario.bits(rng), scenario.estimator(**options)
    unbroken.run(scenario.phi, bits, scenario.threshold)
    # Breaks come at each of the first steps and where the store fills, so some fall within a solve.
    breaks = [*range(30), *range(1980, 1995), 2047, 2048, 2049, 3200]
    resumed = scenario.estimator(**options)
    for part in map(slice, breaks, breaks[1:]):
        resumed.run(scenario.phi[part], bits[part], scenario.threshold[part])
        save_checkpoint(resumed, tmp_path / "state")
        resumed = scenario.estimator(**options)
        load_checkpoint(resumed, tmp_path / "state")
    assert np.array_equal(resumed.theta, unbroken.theta)
    assert np.array_equal(resumed.P, unbroken.P)
    assert (resumed.sigma, resumed.excitation()) == (unbroken.sigma, unbroken.excitation())


def test_format_5_still_opens(tmp_path):
    saved, resumed = Estimator(BOX, Gaussian()), Estimator(BOX, Gaussian())
    saved.run([[1, 1], [1, -1]] * 20, [1, 0, 0, 1] * 10)
    save_checkpoint(saved, path := tmp_path / "state.npz")
    arrays = dict(np.load(path))
    header = json.loads(arrays["header"].tobytes()) | {"version": 5}
    for name in ("surprise", "exact_readings", "summary_scaled"):  # Format 6 added these.
        del header["state"][name]
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    load_checkpoint(resumed, path)
    later = [[1, 1], [1, -1]] * 30, [1, 0] * 30
    assert np.array_equal(resumed.run(*later).theta, saved.run(*later).theta)


def test_format_1_still_opens():
    estimator = Estimator(BOX, Gaussian())
    load_checkpoint(estimator, Path(__file__).with_name("checkpoint_format_1.npz"))
    assert estimator.samples == 40
    estimator.run([[1, 1], [1, -1]] * 30, [1, 0] * 30)
    unbroken = Estimator(BOX, Gaussian())
    unbroken.run([[1, 1], [1, -1]] * 50, [1, 0, 0, 1] * 10 + [1, 0] * 30)
    assert estimator.theta == pytest.approx(unbroken.theta, abs=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"domain": Box([-2] * 3, [2] * 3)},
        {"noise": Gaussian(2)},
        {"noise": Laplace()},
        {"gain": "tight"},
        {"names": ["b", "a"]},
    ],
)
def test_a_mismatched_file_is_refused_by_name(change, tmp_path):
    settings = {"domain": BOX, "noise": Gaussian()}
    save_checkpoint(Estimator(**settings), tmp_path / "state")
    with pytest.raises(ValueError, match=f"state .* ({next(iter(change))}|names)"):
        load_checkpoint(Estimator(**{**settings, **change}), tmp_path / "state")


@pytest.mark.slow
def test_damage_anywhere_is_refused_or_harmless(tmp_path):
    saved, path, rng = Estimator(BOX, Gaussian()), tmp_path / "state", np.random.default_rng(1)
    saved.run(rng.standard_normal((30, 2)), rng.random(30) < 0.5)
    save_checkpoint(saved, path)
    whole = path.read_bytes()
    for place in [0, *rng.integers(len(whole), size=150)]:
        for damaged in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :],
        ):
            path.write_bytes(damaged)
            estimator = Estimator(BOX, Gaussian())
            try:
                load_checkpoint(estimator, path)
            except ValueError as error:
                assert str(path) in str(error)
                assert (estimator.samples, path.read_bytes()) == (0, damaged)
            else:
                assert np.array_equal(estimator.theta, saved.theta)


@pytest.mark.slow
def test_a_killed_writer_leaves_a_loadable_file(tmp_path):
    script = (
        "import sys; from binary_adaptive import *\n"
        "e = Estimator(Box([-2] * 50, [2] * 50), Gaussian()); e.run([[1] * 50] * 900, [1] * 900)\n"
        "save_checkpoint(e, sys.argv[1]); print(flush=True)\n"
        "while True: save_checkpoint(e, sys.argv[1])"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    for delay in (0.003, 0.011, 0.027):
        arguments = [sys.executable, "-c", script, str(tmp_path / "state")]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, env=environment) as writer:
            writer.stdout.readline()
            time.sleep(delay)
            writer.kill()
        estimator = Estimator(Box([-2] * 50, [2] * 50), Gaussian())
        load_checkpoint(estimator, tmp_path / "state")
        assert estimator.samples == 900


@pytest.mark.parametrize("fault", ["declares an array", "unpacks to"])
def test_a_file_that_would_fill_the_memory_is_refused(fault, tmp_path):
    path, header = tmp_path / "state", io.BytesIO()
    shape = (10**12,) if "declares" in fault else (40 << 20,)
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("theta.npy", "w") as member,
    ):
        member.write(header.getvalue())
        for _ in range(320 * ("unpacks" in fault)):
            member.write(bytes(1 << 20))
    tracemalloc.start()
    with pytest.raises(ValueError, match=path.name):
        load_checkpoint(Estimator(BOX, Gaussian()), path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def run_lift(loop, steps):
    lift = Lift(seed=0)
    for _ in range(steps):
        lift.step(loop.step(lift.level, 0.25).input)
    return lift.output


@pytest.fixture(scope="module")
def learnt_lift(tmp_path_factory):
    settings = {**Lift.settings, "checkpoint.path": str(tmp_path_factory.mktemp("lift") / "state")}
    run_lift(loop := Loop(settings), 1100)
    loop.close()
    return settings, loop.estimate


def test_format_4_brings_a_lift_back_whole(learnt_lift):
    settings, estimate = learnt_lift
    saved = Path(settings["checkpoint.path"]).read_bytes()
    assert json.loads(np.load(io.BytesIO(saved))["header"].tobytes())["version"] == 4
    loop = Loop({**settings, "checkpoint.period": 0})
    assert loop.estimate == estimate
    loop.save()
    before, after = np.load(io.BytesIO(saved)), np.load(settings["checkpoint.path"])
    assert all(np.array_equal(before[name], after[name]) for name in before)
    # These steps are enough to check the model with a stroke each way, but too few to learn anew.
    assert run_lift(loop, 600) == pytest.approx(0.25, abs=0.014)
    loop.close()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"plant.rate": [0.03, 0.2]}, "plant.rate"),
        ({"plant.drift": [-0.001, 0.0]}, "plant.drift|names"),
        ({"plant.dead_band": [0.0, 0.3]}, "plant.dead_band"),
        ({"plant.dead_band": None}, "names"),
        ({"plant.reverse_ratio": [0.5, 3.0]}, "plant.reverse_ratio"),
        ({"plant.signals": ["d"], "plant.signal_gains": [0.0, 1.0]}, "names"),
        ({"plant.rate": None, "plant.gain": [0.03, 0.15], "plant.offset": [0.0, 0.0]}, "names"),
    ],
)
def test_a_file_of_other_ranges_is_refused_by_name(change, named, learnt_lift):
    with pytest.raises(ValueError, match=f"state .* ({named})"):
        Loop({**learnt_lift[0], **change})
