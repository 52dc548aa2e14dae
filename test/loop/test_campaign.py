"""The safety campaign of benchmarks/campaign.py, on its first seeds."""

import math

import campaign
import pytest

from binary_adaptive.loop.plant.guard import IntegratorGuard
from binary_adaptive.loop.regression.plausible import PlausiblePlants

SEEDS = range(30)  # Each ten of them run every kind of machine, in Loop and in Control.
RELAY_DISABLED_BRIEFLY = 10520  # It is enabled again within its least time off.
LONG_PULSE_PAST_SWITCH = 30391  # The least time on outlasts the flip, under a ceiling.
STRONGER_SUMP_PUMP = 10254  # After a restart, its least time on would drain it past its floor.
PULSES_CUT_SHORT_OF_SWITCH = 10941  # The ceiling cuts each pulse, so the loop must ask for help.
RIPPLE_UNDER_DEBOUNCE = 10470  # The estimate passes the reference after the output has left it.
PULSE_DELAYED_PAST_FLOOR = 30541  # Waiting until its least time on is due lets a heater cool.
LAG_HALVED = 20050, 20301, 20420, 20470  # After a restart, the stored model sees a warm start.
FOUND = [
    RELAY_DISABLED_BRIEFLY,
    LONG_PULSE_PAST_SWITCH,
    STRONGER_SUMP_PUMP,
    PULSES_CUT_SHORT_OF_SWITCH,
    RIPPLE_UNDER_DEBOUNCE,
    PULSE_DELAYED_PAST_FLOOR,
    *LAG_HALVED,
]


@pytest.mark.parametrize("seed", [*SEEDS, *FOUND])
@pytest.mark.slow
def test_every_promise_holds_and_a_sound_plant_reaches_its_goal(seed):
    result = campaign.run(seed)
    assert result.broken == {}, f"see: python benchmarks/campaign.py --trace {seed}"
    assert result.outcome not in ("tripped", "stalled")
    assert result.false_arrival is None


@pytest.mark.parametrize(
    ("owner", "method", "answer", "first_seed", "promise"),
    [
        (IntegratorGuard, "bounds", (-math.inf, math.inf), 6, "guard"),
        (PlausiblePlants, "reach", None, 8, "limit"),
    ],
)
def test_it_notices_a_missing_safeguard(monkeypatch, owner, method, answer, first_seed, promise):
    monkeypatch.setattr(owner, method, lambda _, *given: answer or -1e9 * given[-1])
    assert any(promise in campaign.run(seed).broken for seed in range(first_seed, 300, 10))
