"""A sine and its cosine, sent just after their bit, fit either pairing with a different θ."""

import numpy as np
import pytest

pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
from bag_writing import EPOCH, standard, write_mcap


def test_a_replay_with_an_open_tie_is_not_sound(tmp_path, command):
    noise, messages = np.random.default_rng(0).standard_normal(600), []
    for k in range(600):
        time, bit = EPOCH + k * 10**7, bool(1.5 * np.sin(k) + noise[k] >= 0)
        messages.append(("/bit", standard("Bool", bit), time))
        messages.append(("/q", standard("Float64", float(k)), time + 50_000))
    bag = write_mcap(tmp_path / "run.mcap", messages)
    flags = ["--bit", "/bit", "--regressors", "sin(/q)", "cos(/q)", "--sigma", 1, "--bound", 3]
    result = command.json("replay", bag, *flags)
    assert result["verdict"] == "doubtful" and result["codes"] == ["tie_undecided"]
