"""A plant's checkpoint, for any ranges and any history. test/released has the stored files."""

import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binary_adaptive import load_checkpoint, save_checkpoint
from binary_adaptive.checkpoint import encode
from binary_adaptive.core.plant.estimator import PlantEstimator
from binary_adaptive.core.plant.summary import summarise
from binary_adaptive.core.plant.variants import Axis, Lag, Tank

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=20)


@st.composite
def plants(draw):
    kind, offset = draw(st.sampled_from([(Lag, (-1, 1)), (Tank, (-0.5, 0)), (Axis, (0, 0))]))
    return kind(
        gain=draw(st.sampled_from([(2, 8), (-8, -2)])),
        offset=offset,
        time_constant=(2, 2.5),
        dead_time=(0, draw(st.sampled_from([0, 0.5]))),
        dead_band=(0, draw(st.sampled_from([0, 0.3]))),
        reverse_ratio=(1, draw(st.sampled_from([1, 2]))),
    )


# Each entry is an input, and the steps for which it lasts before the switch flips.
histories = st.lists(st.tuples(st.floats(-1, 1), st.integers(2, 6)), max_size=5)


def fresh(ranges):
    return PlantEstimator(ranges, period=1.0, sigma=0.05, band=0.2)


def taught(estimator, history):
    estimator.begin(0, 2.0)
    for number, (value, steps) in enumerate(history):
        for step in range(steps + 2):
            estimator.advance(value, 1.0)
            estimator.update((number + (step >= steps)) % 2, 2.0)
    return estimator


@SEEDED
@given(plants(), histories)
def test_what_was_learnt_comes_back(tmp_path_factory, ranges, history):
    path, saved = tmp_path_factory.mktemp("plant") / "state", taught(fresh(ranges), history)
    save_checkpoint(saved, path)
    load_checkpoint(resumed := fresh(ranges), path)
    assert summarise(resumed).theta == pytest.approx(summarise(saved).theta, rel=1e-3, abs=1e-4)
    assert (resumed.samples, resumed.known.switchings) == (saved.samples, saved.known.switchings)
    for name, value in saved.state().items():
        assert np.array_equal(resumed.state()[name], value), name
    assert np.isfinite(taught(resumed, history).forecast()).all()


@SEEDED
@given(plants(), histories, st.data())
def test_a_damaged_file_is_refused_or_harmless(tmp_path_factory, ranges, history, data):
    path, saved = tmp_path_factory.mktemp("plant") / "state", taught(fresh(ranges), history)
    content, resumed = bytearray(encode(saved, {})), fresh(ranges)
    place = data.draw(st.integers(0, len(content) - 1))
    content[place] ^= data.draw(st.integers(1, 255))
    path.write_bytes(content[:place] if data.draw(st.booleans()) else content)
    try:
        load_checkpoint(resumed, path)
    except ValueError:
        saved = fresh(ranges)
    for name, value in saved.state().items():
        assert np.array_equal(resumed.state()[name], value), name


@SEEDED
@given(plants(), histories)
def test_format_3_keeps_every_entry_and_gains_the_new_ones(tmp_path_factory, ranges, history):
    path, saved = tmp_path_factory.mktemp("plant") / "state.npz", taught(fresh(ranges), history)
    arrays = dict(np.load(io.BytesIO(encode(saved, {}))))
    header = json.dumps(json.loads(arrays["header"].tobytes()) | {"version": 3})
    size = 7 + 2 * bool(ranges.dead_band[1]) + (ranges.reverse_ratio[1] > 1)
    old = {"theta": arrays["theta"][:size], "P": arrays["P"][:size, :size]}
    np.savez(path, **arrays | old | {"header": np.frombuffer(header.encode(), np.uint8)})
    load_checkpoint(resumed := fresh(ranges), path)
    state = resumed.state()
    assert np.array_equal(state["theta"][:size], old["theta"])
    assert np.array_equal(state["P"][:size, :size], old["P"])
    assert np.array_equal(state["log_weights"], arrays["log_weights"])
    assert not state["theta"][size:].any() and (state["P"].diagonal().T[size:] > 0).all()
    assert np.isfinite(taught(resumed, history).forecast()).all()
