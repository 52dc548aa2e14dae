"""`inspect` notices readings that pile up at a limit."""

import re
from math import inf

import numpy as np
import pytest

from binary_adaptive.config import schema
from binary_adaptive.logs.clipping import clip_limits

NOISE = np.random.default_rng(0).standard_normal(2000)
STEPS = np.arange(2000)


@pytest.mark.parametrize("digits", [1, 9])
@pytest.mark.parametrize("limits", [(-0.5, 0.5), (-inf, 1.0), (0.0, inf), (1.0, inf)])
def test_a_pile_gives_its_limits(limits, digits):
    assert clip_limits(NOISE.round(digits).clip(*limits)) == limits


UNCLIPPED = {
    "noise": NOISE,
    "rounded noise": NOISE.round(1),
    "a rounded sine": (100 * np.sin(STEPS / 50) + 0.49).round(),
    "counts": np.random.default_rng(0).geometric(0.3, 2000) * 1.0,
    "a start from rest": np.maximum(STEPS, 300.0),
    "a switch": (NOISE > 1) * 1.0,
    "out of range": np.where(NOISE > 1, inf, NOISE),
    "nothing": NOISE[:0],
}


@pytest.mark.parametrize("values", UNCLIPPED.values(), ids=UNCLIPPED)
def test_other_signals_have_no_limits(values):
    assert clip_limits(values) is None


def named_clip(found, signal):
    assert found["codes"] == ["piles_up"] and signal in found["warnings"][0]
    return schema.convert("clip", re.search(r"clip=\[(.*)\]", found["warnings"][0])[1].split(","))


def test_inspect_names_the_clip_of_a_column(tmp_path, command):
    rows = (f"{k},{value},{np.clip(value, -1, 0.5)}\n" for k, value in enumerate(NOISE))
    (tmp_path / "log.csv").write_text("t,u,current\n" + "".join(rows))
    assert named_clip(command.json("inspect", tmp_path / "log.csv"), "current") == [-1, 0.5]


def test_inspect_names_the_clip_of_a_field_to_its_last_digit(tmp_path, command):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    from bag_writing import standard, steps, write_mcap

    messages = steps(lambda k, bit: standard("Float32", min(NOISE[k], 0.7)))
    found = command.json("inspect", write_mcap(tmp_path / "bag.mcap", messages))
    assert named_clip(found, "/io.data") == [-inf, float(np.float32(0.7))]
